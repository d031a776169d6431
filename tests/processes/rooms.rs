//! Rooms, as the halls of `plaza` show them.

use std::collections::BTreeSet;

use futures::future::join_all;
use nix::sys::signal::Signal;
use serde_json::{Value, json};
use vnet_client::{Client, Ending, LoginError, Notice, RoomChoice, Session};
use vnet_harness::{Running, Terminal, assert_nothing_lost, manifests, replica_nodes, wait_until};

use crate::world::{MOVE, World, fetch, free_port};

pub(crate) fn wait_for_rooms(world: &World, holds: impl FnMut(&Vec<Value>) -> bool) -> Vec<Value> {
    wait_until("the rooms are as expected", || world.get("rooms"), holds)
}

pub(crate) fn wait_until_no_room_is_left(world: &World) {
    wait_until("no room has a group", || world.groups(), |groups| groups.iter().all(|group| group["room"].is_null()));
}

fn room_of(session: &Session) -> String {
    session.room().unwrap().to_string()
}

async fn refusal(client: &Client, user: &str, choice: impl Into<RoomChoice>) -> String {
    match client.join(user, choice).await {
        Err(LoginError::Refused(why)) => why,
        other => panic!("{:?}", other.map(|session| room_of(&session))),
    }
}

#[test]
fn ten_members_count_each_move_once_and_agree_while_each_node_of_their_room_is_killed_in_turn() {
    let world = World::of(&manifests::edited("extraReplicas: 2", "extraReplicas: 0"));
    let mut members: Vec<Running> = (0..10).map(|number| world.join(&format!("u{number}"), "hall/a")).collect();
    wait_for_rooms(&world, |rooms| rooms.iter().any(|room| room["players"].as_array().unwrap().len() == 10));
    let mut group = world.wait_for_group("hall/a", |_| true);
    for node in replica_nodes(&group) {
        members.iter_mut().for_each(|member| _ = member.write(MOVE.repeat(70)));
        world.kill_nodes(&[&node]);
        members.iter_mut().for_each(|member| _ = member.write(MOVE.repeat(30)));
        let before = group["configuration"].as_u64();
        group = world.wait_for_group("hall/a", |group| {
            group["configuration"].as_u64() > before && replica_nodes(group).len() == 3
        });
    }
    let expected =
        json!({"players": Value::from_iter((0..10).map(|number| (format!("u{number}"), json!({"x": 300, "y": 0}))))});
    for (number, member) in members.iter_mut().enumerate() {
        member.wait_to_see(&format!("u{number}"), |view| *view == expected);
    }
    assert_eq!(
        world.start(&["state", "--room", "hall/a"]).finish().succeeded().last_json()["state"]["players"],
        expected["players"]
    );
    for member in &mut members {
        let last = member.finish().succeeded().last_json();
        assert_eq!(
            (&last["room"], &last["state"]["players"][last["user"].as_str().unwrap()]["x"]),
            (&json!("hall/a"), &json!(300))
        );
    }
    assert_eq!(group["generation"], 1);
    wait_until_no_room_is_left(&world);
    world.start(&["state", "--room", "hall/a"]).finish().refused_with("nothing is stored for room \"hall/a\"");
}

#[test]
fn bots_in_halls_lose_nothing_while_two_nodes_are_killed_at_once() {
    let world = World::sample();
    let mut bots = world.with(&["--room", "hall"]).start_bots(12);
    let rooms = wait_for_rooms(&world, |rooms| rooms.len() == 2);
    let name = rooms[0]["room"].as_str().unwrap();
    let group = world.wait_for_group(name, |group| group["cycle"].as_u64() > Some(40));
    world.kill_nodes(&replica_nodes(&group)[..2]);
    world.wait_for_group(name, |group| replica_nodes(group).len() == 3);
    assert_nothing_lost(bots.interrupt());
}

#[tokio::test(flavor = "multi_thread")]
async fn those_who_ask_at_one_moment_fill_as_few_halls_as_can_be() {
    let mut world = World::of(&manifests::edited("cycle: 50ms", "cycle: 200ms"));
    let client = Client::new(&world.url()).unwrap();
    let users: Vec<String> = (0..45).map(|number| format!("u{number}")).collect();
    let sessions = join_all(users.iter().map(async |user| client.join(user, "hall").await.unwrap())).await;
    let mut sizes = Vec::from_iter(client.list_rooms("hall", "").await.unwrap().iter().map(|room| room.players));
    sizes.sort_unstable();
    assert_eq!((sizes, sessions.iter().map(room_of).collect::<BTreeSet<_>>().len()), (vec![5, 10, 10, 10, 10], 5));
    join_all(sessions.into_iter().map(Session::logout)).await;
    wait_until_no_room_is_left(&world);
}

#[tokio::test(flavor = "multi_thread")]
async fn rooms_are_found_by_name_by_filter_and_in_lists_unless_they_are_private() {
    let mut world = World::sample();
    let client = Client::new(&world.url()).unwrap();
    let about = |topic: &str| RoomChoice::join_or_create("hall").filter(&json!({"topic": topic}).to_string());
    let chess = client.join("ann", about("chess")).await.unwrap();
    let go = client.join("bob", about("go")).await.unwrap();
    let private =
        client.join("cat", RoomChoice::create("hall").options(r#"{"private":true,"topic":"go"}"#)).await.unwrap();
    assert_eq!(room_of(&client.join("dan", about("go")).await.unwrap()), room_of(&go));
    assert_eq!(room_of(&client.join("eve", RoomChoice::join(&room_of(&private))).await.unwrap()), room_of(&private));

    let listed = client.list_rooms("", r#"{"topic":"go"}"#).await.unwrap();
    assert_eq!(
        Vec::from_iter(listed.iter().map(|room| (&room.room, room.players, room.seats))),
        [(&room_of(&go), 2, 10)]
    );
    assert_eq!(client.list_rooms("hall", "").await.unwrap().len(), 2);
    assert!(refusal(&client, "dan", RoomChoice::create(&room_of(&chess))).await.contains("exists already"));
    // A room's name is no user's.
    assert_eq!(world.walk(&room_of(&chess), 2), 2);
    assert_eq!(world.get("rooms").len(), 3);
}

#[tokio::test(flavor = "multi_thread")]
async fn each_bad_join_is_refused_with_its_reason_and_leaves_no_room() {
    let mut world = World::sample();
    let client = Client::new(&world.url()).unwrap();
    let with = |options: &str| RoomChoice::join_or_create("hall/a").options(options);
    for (choice, reason) in [
        ("cave".into(), "no room of kind cave; its kinds are [\"hall\"]"),
        ("Hall/a".into(), "a room's kind has"),
        ("hall/".into(), "a room's name has"),
        ("hall/a/b".into(), "a room's name has"),
        (with("[1]"), "options"),
        (with("{"), "options"),
        (with(r#"{"colour":1}"#), "unknown field `colour`"),
        (with(&json!({"topic": "t".repeat(65)}).to_string()), "topic: must have at most 64"),
        (with(&json!({"topic": "t".repeat(2000)}).to_string()), "1024 bytes"),
        (RoomChoice::join("hall/b"), "there is no room named \"hall/b\""),
        (RoomChoice::join("hall"), "has a free seat"),
    ] {
        let why = refusal(&client, "ann", choice).await;
        assert!(why.contains(reason), "{why}");
    }
    wait_until_no_room_is_left(&world);

    let mut sessions =
        join_all((0..10).map(async |number| client.join(&format!("u{number}"), "hall/full").await.unwrap())).await;
    assert_eq!(world.join("ann", "hall/full").finish().refused_with("the room is full").stdout, "");
    for number in 0..8 {
        sessions.push(client.join("ann", format!("hall/{number}").as_str()).await.unwrap());
    }
    assert!(refusal(&client, "ann", "hall/8").await.contains("too many rooms"));
    let bob = client.clone().token(&world.token(&["--user", "bob"]));
    assert!(refusal(&bob, "ann", "hall/0").await.contains("the token is for user \"bob\""));
    assert_eq!(world.get("rooms").len(), 9);
    join_all(sessions.into_iter().map(Session::logout)).await;
    wait_until_no_room_is_left(&world);
}

#[test]
fn a_member_who_comes_back_has_the_same_seat_and_one_who_has_left_has_a_new_one() {
    let world = World::sample();
    let x = |member: &mut Running| member.finish().succeeded().last_json()["state"]["players"]["ann"]["x"].take();
    let mut ann = world.join("ann", "hall");
    ann.write(MOVE.repeat(3)).wait_to_see("ann", |view| view["players"]["ann"]["x"] == 3);
    let mut bob = world.join("bob", "hall");
    bob.wait_to_see("bob", |view| view["players"]["ann"]["x"] == 3);
    ann.signal(Signal::SIGKILL);
    wait_for_rooms(&world, |rooms| rooms[0]["away"] == json!(["ann"]));
    assert_eq!(x(world.join("ann", "hall").write(MOVE)), 4);
    bob.wait_to_see("bob", |view| view["players"]["ann"].is_null());
    assert_eq!(x(world.join("ann", "hall").write(MOVE)), 1);
}

async fn move_once(session: &Session) {
    session.submit(MOVE).unwrap();
    while !matches!(session.next().await.unwrap(), Notice::Settled { .. }) {}
}

#[tokio::test(flavor = "multi_thread")]
async fn one_users_avatar_and_rooms_share_a_connection_to_each_node() {
    let mut world = World::of(manifests::edited("replicas: 6", "replicas: 3").rsplit_once("---").unwrap().0);
    let client = Client::new(&world.url()).unwrap();
    let node = world.nodes().into_iter().find(|node| node["role"] == "cache").unwrap();
    let wait_for_connections = |count: &str| {
        let scrape = || {
            tokio::task::block_in_place(|| fetch(&format!("http://{}/metrics", node["metrics"].as_str().unwrap()), &[]))
        };
        let is_counted = |line: &str| line.starts_with("vnet_connections") && line.ends_with(&format!(" {count}"));
        wait_until("the node counts its connections", scrape, |scraped| scraped.lines().any(is_counted));
    };
    let avatar = client.login("ann").await.unwrap();
    let (first, second) = (client.join("ann", "hall/a").await.unwrap(), client.join("ann", "hall/b").await.unwrap());
    join_all([&avatar, &first, &second].map(move_once)).await;
    wait_for_connections("1");
    // Answers for the old session may still come, so the new one needs connections of its own.
    drop(second);
    let second = client.join("ann", "hall/b").await.unwrap();
    move_once(&second).await;
    wait_for_connections("2");

    world.control("end-session hall/a").succeeded();
    let mut last = None;
    while let Some(notice) = first.next().await {
        last = Some(notice);
    }
    assert_eq!(last, Some(Notice::Ended(Ending::Removed)));
    move_once(&avatar).await;
}

#[test]
fn a_declared_room_is_always_on_and_shows_in_the_metrics_and_the_console() {
    let port = free_port().to_string();
    let world = World::with_flags(&manifests::edited("owner: host", "room: hall/main"), &["--metrics-port", &port]);
    world.join("ann", "hall").write(MOVE).finish().succeeded();
    let rooms = wait_for_rooms(&world, |rooms| rooms.len() == 1 && rooms[0]["players"] == json!([]));
    assert_eq!([&rooms[0]["room"], &rooms[0]["lifetime"]], ["hall/main", "always"]);
    let _bots = world.with(&["--room", "hall"]).start_bots(2);
    let has = |scraped: &str, name: &str, count: &str| {
        scraped.lines().any(|line| line.starts_with(name) && line.contains("kind=\"hall\"") && line.ends_with(count))
    };
    let scrape = || fetch(&format!("http://127.0.0.1:{port}/metrics"), &[]);
    wait_until("the metrics count them", scrape, |scraped| {
        has(scraped, "vnet_rooms", " 1") && has(scraped, "vnet_room_members", " 2")
    });

    let mut terminal = Terminal::start(&world.command(&["console"]));
    terminal.wait_for_row(&["live"]);
    terminal.press(":rooms\r");
    terminal.wait_for_row(&["hall/main", "2/10", "always"]);
    terminal.press("c");
    for bot in ["-1 ", "-2 "] {
        terminal.wait_for_row(&["bot-", bot, "•••••"]);
    }
    terminal.quit();
}

#[test]
fn a_match_goes_on_after_a_restart_of_everything_and_from_a_backup() {
    let mut world = World::sample();
    let x = |world: &World| {
        world.join("ann", "hall/a").write(MOVE).finish().succeeded().last_json()["state"]["players"]["ann"]["x"].take()
    };
    world.join("bob", "hall/ended").finish().succeeded();
    wait_until_no_room_is_left(&world);
    let mut ann = world.join("ann", "hall/a");
    ann.write(MOVE.repeat(5)).wait_to_see("ann", |view| view["players"]["ann"]["x"] == 5);
    let backup = world.path("backup").display().to_string();
    assert_eq!(world.start(&["backup", &backup]).finish().succeeded().last_json()["rooms"], 1);
    world.stop(Signal::SIGKILL);
    drop(ann);
    world.start_again(manifests::SAMPLE);
    assert_eq!(x(&world), 6);

    let restored = World::sample();
    restored.start(&["restore", &backup]).finish().succeeded();
    assert_eq!(x(&restored), 6);
}
