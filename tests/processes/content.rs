//! `vnet content`.

use std::fs;
use std::os::unix::ffi::OsStrExt;

use nix::sys::signal::Signal;
use serde_json::json;
use vnet_harness::{Terminal, wait_until};

use crate::files::{self, MIB, held, noise, write};
use crate::world::World;

#[test]
fn only_what_differs_is_sent_fetched_or_removed() {
    let world = World::sample();
    let mine = world.path("mine");
    let copy = world.path("copy");
    files::write_assorted(&mine, 1);
    let first = world.content("put", "ann", "mine").succeeded().last_json();
    assert_eq!(world.content("get", "ann", "copy").succeeded().last_json()["changed"], first["changed"]);
    assert_eq!(files::digest(&copy), files::digest(&mine));
    let listing = world.start(&["content", "ls", "--user", "ann"]).finish().succeeded().last_json();
    assert_eq!((&listing["root"], &listing["files"][0]["size"]), (&first["root"], &(9 * MIB).into()));
    let text = vnet_harness::Running::start(&mut world.command(&["content", "ls", "--user", "ann"])).finish().stdout;
    assert!(text.contains(".hidden\\n\\u{1b}[31m") && text.lines().count() == 9, "{text}");

    write(&mine, "hat/mesh/empty", "no longer");
    fs::remove_dir_all(mine.join("-rf")).unwrap();
    let changed = json!(["-rf/видео/large", "hat/mesh/empty"]);
    assert_eq!(world.content("verify", "ann", "mine").refused_with("differs").last_json()["changed"], changed);
    assert_eq!(world.content("put", "ann", "mine").succeeded().last_json()["changed"], changed);

    write(&copy, "notes/own/unsaved", "this was never stored");
    let fetched = world.content("get", "ann", "copy").succeeded();
    assert_eq!(fetched.last_json()["changed"], changed);
    assert!(fetched.stderr.contains("notes/own/unsaved is not in the inventory") && !copy.join("-rf").exists());
    fs::remove_dir_all(copy.join("notes")).unwrap();
    assert_eq!(files::digest(&copy), files::digest(&mine));
    assert_eq!(world.content("verify", "ann", "copy").succeeded().last_json()["comparisons"], 1);

    // Another user's inventory is empty, and that is no reason to remove anything.
    assert_eq!(
        world.content("get", "ben", "copy").succeeded().last_json(),
        json!({"root": null, "changed": [], "comparisons": 0})
    );
    assert_eq!(files::digest(&copy), files::digest(&mine));
}

#[test]
fn what_an_inventory_cannot_hold_is_refused_by_name_and_changes_nothing() {
    let world = World::sample();
    let mine = world.path("mine");
    let outside = world.path("outside");
    write(&mine, "a/b/c", "kept");
    fs::create_dir(&outside).unwrap();
    world.content("put", "ann", "mine").succeeded();
    let sparse = |path: &str, size: u64| fs::File::create(mine.join(path)).unwrap().set_len(size).unwrap();
    let cases: [(&str, &dyn Fn()); 8] = [
        ("bad/b/link: it is a symbolic link", &|| {
            std::os::unix::fs::symlink(mine.join("a/b/c"), mine.join("bad/b/link")).unwrap()
        }),
        ("bad/shallow: a file must stand at", &|| write(&mine, "bad/shallow", "")),
        ("bad/b/deep: it is a folder", &|| write(&mine, "bad/b/deep/file", "")),
        ("bad/b/..\\..\\x: a name cannot", &|| write(&mine, "bad/b/..\\..\\x", "")),
        ("bad/b/\u{fffd}: a name must be UTF-8", &|| {
            fs::write(mine.join("bad/b").join(std::ffi::OsStr::from_bytes(b"\xff")), "").unwrap()
        }),
        ("bad/b/pipe: it is a device, pipe", &|| {
            nix::unistd::mkfifo(&mine.join("bad/b/pipe"), nix::sys::stat::Mode::S_IRWXU).unwrap()
        }),
        ("bad/b/huge: a file has at most 16 GiB", &|| sparse("bad/b/huge", 17 << 30)),
        ("past its limit of 256 GiB", &|| {
            for n in 0..17 {
                sparse(&format!("bad/b/{n}"), 16 << 30);
            }
        }),
    ];
    for (refusal, set_up) in cases {
        fs::create_dir_all(mine.join("bad/b")).unwrap();
        set_up();
        world.content("put", "ann", "mine").refused_with(refusal);
        fs::remove_dir_all(mine.join("bad")).unwrap();
    }
    world.content("put", "ann", "absent").refused_with("absent");
    world.content("put", "", "mine").refused_with("a user name has");
    world.content("verify", "ann", "mine").succeeded();

    fs::create_dir(world.path("trap")).unwrap();
    std::os::unix::fs::symlink(&outside, world.path("trap/a")).unwrap();
    world.content("get", "ann", "trap").refused_with("a: it is a symbolic link");
    assert_eq!(outside.read_dir().unwrap().count(), 0);
}

#[test]
fn the_same_bytes_are_stored_once_and_a_terminal_shows_progress() {
    let world = World::sample();
    let large = noise(1, 16 * MIB);
    write(&world.path("ann"), "a/b/one", &large);
    write(&world.path("ann"), "a/c/again", &large);
    write(&world.path("ben"), "x/y/longer", [&large[..], b"tail"].concat());
    world.content("put", "ben", "ben").succeeded();
    let stopped = world.signal_nodes(&["cloud-0"], Signal::SIGSTOP);
    let terminal =
        Terminal::start(&world.command(&["content", "put", "--user", "ann", world.path("ann").to_str().unwrap()]));
    terminal.wait_for_row(&["[=", "MiB/32.00 MiB"]);
    nix::sys::signal::kill(stopped[0], Signal::SIGCONT).unwrap();
    terminal.wait_for_row(&["2 changed"]);
    world.wait_for_pool(3, |pool| (24 * MIB..25 * MIB).contains(&held(pool)));
}

#[test]
fn transfers_that_are_cut_short_resume_and_a_lost_chunk_can_be_given_back() {
    let world = World::sample();
    write(&world.path("mine"), "a/b/large", noise(1, 96 * MIB));
    let cut = |verb, folder, growing: std::path::PathBuf| {
        let mut transfer = world.start_content(verb, "ann", folder);
        // Six chunks are on their way at a time, so by then the first has arrived.
        wait_until("part of it has moved", || files::size(&growing), |size| *size > 32 * MIB);
        transfer.signal(Signal::SIGKILL);
        assert!(!transfer.finish().success, "it was cut too late to matter");
    };
    let pieces = world.volume("cloud-0").join("pieces");
    cut("put", "mine", world.path("data/volumes"));
    assert_eq!(world.start(&["content", "ls", "--user", "ann"]).finish().last_json()["files"], json!([]));
    let written = |path: &std::path::PathBuf| path.metadata().unwrap().modified().unwrap();
    world.wait_for_pool(3, |pool| held(pool) > 0);
    let early: Vec<_> = files::all_files(&pieces)
        .into_iter()
        .filter(|path| path.metadata().unwrap().len() > 2 * MIB as u64)
        .map(|path| (written(&path), path))
        .collect();
    world.content("put", "ann", "mine").succeeded();
    assert!(!early.is_empty() && early.iter().all(|(time, path)| written(path) == *time));

    cut("get", "copy", world.path("copy"));
    assert!(!world.path("copy/a/b/large").exists());
    // With the first chunk gone from every node, only a transfer that resumes can succeed.
    let first = vnet_client::Address::of(&noise(1, 4 * MIB)).to_string();
    let doomed: Vec<_> = files::all_files(&world.path("data/volumes"))
        .into_iter()
        .filter(|path| path.to_str().unwrap().contains(&first))
        .collect();
    assert_eq!(doomed.iter().map(|path| fs::remove_file(path).unwrap()).count(), 3);
    world.content("get", "ann", "copy").succeeded();
    assert_eq!(files::digest(&world.path("copy")), files::digest(&world.path("mine")));
    world.content("get", "ann", "afresh").refused_with("content is missing");
    world
        .start(&["content", "put", "--all", "--user", "ann", world.path("copy").to_str().unwrap()])
        .finish()
        .succeeded();
    world.content("get", "ann", "afresh").succeeded();
}

#[test]
fn of_two_writers_at_once_the_later_is_told_and_changes_nothing() {
    let world = World::sample();
    write(&world.path("slow"), "a/b/large", noise(1, 96 * MIB));
    write(&world.path("quick"), "a/b/small", "first");
    let mut slow = world.start_content("put", "ann", "slow");
    wait_until("it has begun", || files::size(&world.volume("cloud-0").join("pieces")), |size| *size > 0);
    slow.signal(Signal::SIGSTOP);
    world.content("put", "ann", "quick").succeeded();
    slow.signal(Signal::SIGCONT);
    slow.finish().refused_with("another writer has changed the inventory");
    world.content("verify", "ann", "quick").succeeded();
}
