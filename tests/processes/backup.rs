//! `vnet backup` and `vnet restore`.

use std::fs;
use std::io::{Read, Write};
use std::process::Command;

use vnet_harness::{Finished, Running, assert_nothing_lost};

use crate::files::{self, write};
use crate::world::{MOVE, World};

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
        restore(&[]).refused_with(path.file_stem().unwrap().to_str().unwrap());
        fs::write(&path, sound).unwrap();
    }
    assert_eq!(new.start(&["content", "ls", "--user", "ann"]).finish().last_json()["root"], serde_json::Value::Null);
    restore(&[]).succeeded();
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
