//! The TypeScript client and the page, against a real world. The scripts ask for faults on their standard output.

#[allow(dead_code, reason = "it is here to be linted, and runs as a module")]
#[path = "../games/echo.rs"]
mod echo;

use std::io::{Read, Write};
use std::net::TcpStream;

use vnet_harness::modules::{build, build_source, game_source, node, present_guest, repository};
use vnet_harness::{Running, replica_nodes, wait_until};

use crate::world::{World, fetch, vnet};

const PICTURE: &[u8] = include_bytes!("../fixtures/lamp.png");

/// Starts a script with the world's address and the hash of an object that has a picture, many files and a large one.
fn start(world: &mut World, script: &str) -> Running {
    for folder in ["look", "parts"] {
        std::fs::create_dir_all(world.path("things/lamp").join(folder)).unwrap();
    }
    std::fs::write(world.path("things/lamp/look/lamp.png"), PICTURE).unwrap();
    if script.contains("live") {
        for n in 0..100 {
            std::fs::write(world.path(&format!("things/lamp/parts/{n}")), n.to_string()).unwrap();
        }
        std::fs::write(world.path("things/lamp/parts/large"), vec![7; 5 << 20]).unwrap();
    }
    world.content("put", "alice", "things").succeeded();
    let listing = world.start(&["content", "ls", "--user", "alice"]).finish().succeeded().last_json();
    node(&repository().join("client/typescript"), script, &[&world.url(), listing["objects"]["lamp"].as_str().unwrap()])
}

#[test]
#[ignore = "needs Node.js and Chromium"]
fn in_chromium_two_pages_play_see_each_other_and_ride_through_a_killed_node() {
    let mut world = World::sample();
    start(&mut world, "test/page.js").finish().succeeded();
    world.up.wait_for("has ended (signal: 9");
}

#[test]
#[ignore = "needs Node.js and Chromium"]
fn in_chromium_the_inspector_plays_an_avatar_and_a_room() {
    let mut world = World::sample();
    node(&repository().join("client/typescript"), "test/inspector.js", &[&world.url()]).finish().succeeded();
}

#[test]
#[ignore = "needs Node.js, Chromium and Rust for WebAssembly"]
fn in_chromium_two_pages_play_arena_through_a_killed_node() {
    let page = repository().join("examples/arena/page");
    let mut world = World::of_module_with(&build(&repository(), "arena"), &["--page", page.to_str().unwrap()]);
    let mut script = node(&repository().join("client/typescript"), "test/arena.js", &[&world.url()]);
    script.wait_for("kill a node");
    let room = world.get("rooms").remove(0);
    assert_eq!(room["players"].as_array().unwrap().len(), 2);
    world.kill_nodes(&[room["leader"].as_str().unwrap()]);
    let group = world.wait_for_group(room["room"].as_str().unwrap(), |group| group["leader"] != room["leader"]);
    script.write("killed\n").finish().succeeded();
    assert_eq!((&group["generation"], world.start(&["logs"]).finish().stdout.as_str()), (&1.into(), ""));
}

#[test]
#[ignore = "needs Node.js"]
fn the_typescript_client_joins_lists_and_leaves_rooms_over_shared_sockets() {
    let mut world = World::of(&vnet_harness::manifests::edited("replicas: 6", "replicas: 5"));
    let mut script = node(&repository().join("client/typescript"), "test/rooms.js", &[&world.url()]);
    script.wait_for("kill two nodes");
    world.kill_nodes(&replica_nodes(&world.wait_for_group("hall/a", |_| true))[..2]);
    script.write("killed\n").wait_for("end the room");
    world.control("end-session hall/a").succeeded();
    script.finish().succeeded();
}

#[test]
#[ignore = "needs Node.js and Rust for WebAssembly"]
fn the_typescript_client_keeps_a_proxys_path_a_long_id_and_every_digit() {
    let mut world = World::of_module(&build_source("echo", &game_source("echo"), &present_guest()));
    node(&repository().join("client/typescript"), "test/proxied.js", &[&world.url()]).finish().succeeded();
}

#[test]
fn a_games_own_page_is_served_without_the_other_files_of_its_folder() {
    let folder = tempfile::TempDir::new().unwrap();
    let flags = ["--page", folder.path().to_str().unwrap()];
    let refusal = |cause| vnet().start(&[&["up"], &flags[..]].concat()).finish().refused_with(cause);
    refusal("has no index.html");
    for name in ["index.html", "game.js", "key.pem", "{odd}.js"] {
        std::fs::write(folder.path().join(name), name).unwrap();
    }
    refusal("cannot serve \"{odd}.js\"");
    std::fs::remove_file(folder.path().join("{odd}.js")).unwrap();
    let world = World::with_flags(vnet_harness::manifests::SAMPLE, &flags);
    let get = |path| fetch(&format!("{}/{path}", world.address("rendezvous")), &[]);
    assert_eq!(["", "game.js", "key.pem"].map(get), ["index.html", "game.js", r#"{"error":"there is no such route"}"#]);
}

#[test]
#[ignore = "needs Node.js"]
fn the_typescript_client_counts_each_operation_once_through_new_members_and_a_lost_majority() {
    let mut world = World::sample();
    let mut script = start(&mut world, "test/live.js");
    for (request, victims) in [("kill two nodes", 2), ("kill a majority", 3)] {
        script.wait_for(request);
        let group = world.wait_for_group("alice", |group| victims == 2 || replica_nodes(group).len() != 5);
        world.kill_nodes(&replica_nodes(&group)[..victims]);
        script.write("killed\n");
    }
    script.finish().succeeded();
}

#[test]
fn the_page_is_served_and_any_page_may_log_in_with_a_token() {
    let mut world = World::sample();
    let url = world.url();
    let (host, guest) = url.trim_start_matches("http://").split_once("/#").unwrap();
    let ask = |request: &str, token: &str, body: &str| {
        let mut stream = TcpStream::connect(host).unwrap();
        let mut answer = String::new();
        let headers = format!("authorization: Bearer {token}\r\ncontent-type: application/json\r\nconnection: close");
        write!(stream, "{request} HTTP/1.1\r\n{headers}\r\ncontent-length: {}\r\n\r\n{body}", body.len()).unwrap();
        let _ = stream.read_to_string(&mut answer);
        answer
    };
    let login = r#"{"namespace":"default","user":"alice","session":"1"}"#;
    let blob = "0".repeat(64);
    for (request, token, body, expected) in [
        ("GET /", "", "", "<title>Plaza</title>"),
        ("OPTIONS /v1/login", "", "", "access-control-allow-origin: *"),
        ("POST /v1/login", guest, login, "\"cycleMicros\":50000"),
        ("POST /v1/login", "", login, "401 Unauthorized"),
        ("POST /v1/logout", "", login, "401 Unauthorized"),
        (&format!("GET /v1/blobs/{blob}?namespace=default"), "", "", "401 Unauthorized"),
        ("POST /v1/login", &world.token(&["--user", "bob"]), login, "403 Forbidden"),
        ("POST /v1/login", guest, &login.replace("alice", ""), "a user name has 1 to 64 characters"),
        ("POST /v1/login", guest, &login.replace("alice", &"a".repeat(5000)), "413 Payload Too Large"),
        ("POST /v1/login", guest, &login.replace('1', "one"), "a session is a number"),
        ("GET /v1/blobs/..?namespace=default", guest, "", "64 hexadecimal digits"),
    ] {
        let answer =
            wait_until("it is not busy", || ask(request, token, body), |answer| !answer.contains("retry-after: "));
        assert!(answer.contains(expected), "{request} with {token:?}: {answer}");
    }
}
