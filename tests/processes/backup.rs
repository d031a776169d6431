//! `vnet backup` and `vnet restore`.

use std::fs;
use std::io::{Read, Write};
use std::os::unix::fs::FileExt;
use std::process::Command;

use serde_json::{Value, json};
use vnet_harness::{Finished, Running, assert_nothing_lost};

use crate::files::{self, write};
use crate::world::{MOVE, World, vnet};

/// Backs a world up while it plays, and restores it into another. `run` runs a command on a world and the backup.
fn round_trip(run: impl Fn(&World, &str) -> Finished) -> (World, World) {
    let old = World::sample();
    let new = World::sample();
    files::write_assorted(&old.path("mine"), 1);
    old.content("put", "ann", "mine").succeeded();
    assert_eq!(old.walk("host", 2), 2);
    let mut ann = old.play("ann");
    ann.write(MOVE.repeat(5)).wait_for("\"x\":5");
    let mut bots = old.start(&["bots", "--count", "4", "--duration", "3s"]);
    bots.wait_for("bots are playing");
    let saved = run(&old, "backup").succeeded().last_json();
    assert_nothing_lost(bots.finish());

    assert_eq!(run(&new, "restore").succeeded().last_json(), saved);
    assert_eq!([new.walk("ann", 0), new.walk("host", 0)], [5, 2]);
    new.content("get", "ann", "fetched").succeeded();
    assert_eq!(files::digest(&new.path("fetched")), files::digest(&old.path("mine")));
    (old, new)
}

#[test]
fn a_backup_made_during_play_restores_into_an_empty_world_and_overwrites_nothing() {
    let folder = tempfile::TempDir::new().unwrap();
    let run = |world: &World, verb: &str| world.start(&[verb, folder.path().to_str().unwrap()]).finish();
    let (old, new) = round_trip(run);
    run(&new, "restore").succeeded();
    assert_eq!(new.walk("ann", 1), 6);
    run(&new, "restore").refused_with("user \"ann\" has another avatar or inventory");
    assert_eq!(new.walk("ann", 0), 6);

    let before = files::size(folder.path());
    write(&old.path("mine"), "new/small/file", "more");
    old.content("put", "ann", "mine").succeeded();
    assert!(run(&old, "backup").succeeded().last_json()["snapshot"].as_str().unwrap().starts_with("000002-"));
    assert!(files::size(folder.path()) < before + 20_000, "the second backup adds only what is new");
}

#[test]
fn a_backup_that_is_absent_or_damaged_is_refused_by_name() {
    let old = World::sample();
    let new = World::sample();
    let place = old.path("backup").display().to_string();
    let restore = |more: &[&str]| new.start(&[&["restore", &place], more].concat()).finish();
    restore(&[]).refused_with("No such file or directory");
    old.start(&["backup", "ftp://host/path"]).finish().refused_with("a folder or to s3://");
    write(&old.path("mine"), "a/b/c", files::noise(1, 50_000));
    old.content("put", "ann", "mine").succeeded();
    old.start(&["backup", &place]).finish().succeeded();
    restore(&["--snapshot", "last week"]).refused_with("there is no snapshot \"last week\", only 000001-");

    for path in files::all_files(&old.path("backup")) {
        let sound = fs::read(&path).unwrap();
        fs::write(&path, [&sound[..], b" "].concat()).unwrap();
        let is_snapshot = path.extension().is_some();
        let cause = if is_snapshot { path.file_stem().unwrap().to_str().unwrap() } else { "a damaged blob" };
        vnet().start(&["backup", "verify", &place]).finish().refused_with(cause);
        if is_snapshot {
            restore(&[]).refused_with(cause);
        }
        fs::write(&path, sound).unwrap();
    }
    assert_eq!(new.start(&["content", "ls", "--user", "ann"]).finish().last_json()["root"], serde_json::Value::Null);
    restore(&[]).succeeded();
}

#[test]
fn a_damaged_blob_costs_only_its_owner_and_the_next_backup_mends_it() {
    let (old, new) = (World::sample(), World::sample());
    let place = old.path("backup").display().to_string();
    for (user, bytes) in [("ann", 50_000), ("bob", 10_000)] {
        write(&old.path(user), "a/b/c", files::noise(1, bytes));
        old.content("put", user, user).succeeded();
        assert_eq!(old.walk(user, 2), 2);
    }
    old.start(&["backup", &place]).finish().succeeded();
    let anns = files::all_files(&old.path("backup")).into_iter().max_by_key(|path| fs::metadata(path).unwrap().len());
    fs::File::options().write(true).open(anns.unwrap()).unwrap().write_all_at(&[0; 4096], 4096).unwrap();

    let verify = || vnet().start(&["backup", "verify", &place]).finish();
    let restore = || new.start(&["restore", &place]).finish();
    for found in [verify(), restore()] {
        assert_eq!(found.refused_with("all else is sound").last_json()["damaged"], json!(["ann"]));
    }
    new.content("get", "bob", "bob").succeeded();
    assert_eq!(files::digest(&new.path("bob")), files::digest(&old.path("bob")));

    assert_eq!(old.start(&["backup", &place]).finish().succeeded().last_json()["mended"], 1);
    verify().succeeded();
    restore().succeeded();
    new.content("get", "ann", "ann").succeeded();
    assert_eq!(files::digest(&new.path("ann")), files::digest(&old.path("ann")));
    assert_eq!([new.walk("ann", 0), new.walk("bob", 0)], [2, 2]);
}

#[test]
fn old_snapshots_go_with_the_blobs_that_only_they_name_unless_a_backup_is_under_way() {
    let world = World::sample();
    let place = world.path("backup").display().to_string();
    let back_up = |seed| {
        write(&world.path("mine"), "a/b/c", files::noise(seed, 100_000));
        world.content("put", "ann", "mine").succeeded();
        world.start(&["backup", &place, "--keep", "2"]).finish().succeeded().last_json()["snapshot"].take()
    };
    let verify =
        |name: &Value| vnet().start(&["backup", "verify", &place, "--snapshot", name.as_str().unwrap()]).finish();
    let names = [1, 2, 3].map(back_up);
    assert_eq!(names.each_ref().map(|name| verify(name).success), [false, true, true]);
    assert!((200_000..250_000).contains(&files::size(&world.path("backup"))));

    write(&world.path("backup"), "locks/backup/another", "");
    back_up(4);
    verify(&names[1]).succeeded();
}

#[test]
#[ignore = "needs an S3 server: `moto_server` on the PATH"]
fn a_backup_goes_to_an_s3_server_and_back() {
    let mut server = Running::start(Command::new("moto_server").args(["--host", "127.0.0.1", "--port", "0"]));
    let output = server.wait_for("Press CTRL+C").output();
    let address = output.split("http://").nth(1).unwrap().split_whitespace().next().unwrap();
    let mut stream = std::net::TcpStream::connect(address).unwrap();
    let mut answer = String::new();
    write!(stream, "PUT /saves HTTP/1.0\r\nHost: {address}\r\nContent-Length: 0\r\n\r\n").unwrap();
    stream.read_to_string(&mut answer).unwrap();
    assert!(answer.contains(" 200 "), "{answer}");

    round_trip(|world, verb| {
        let mut command = world.command(&[verb, "s3://saves/my worlds/plaza", "-o", "json"]);
        command.envs([
            ("AWS_ACCESS_KEY_ID", "test"),
            ("AWS_SECRET_ACCESS_KEY", "test"),
            ("AWS_ALLOW_HTTP", "true"),
            ("NO_PROXY", "*"),
        ]);
        Running::start(command.env("AWS_ENDPOINT", format!("http://{address}"))).finish()
    });
}
