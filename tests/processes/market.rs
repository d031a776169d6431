//! The sample `market`.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use nix::sys::signal::Signal;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};
use tokio::sync::watch;
use vnet_client::{Client, Notice, Outcome};
use vnet_harness::modules::{build, repository};
use vnet_harness::{Running, wait_until};

use crate::backend::Backend;
use crate::logic::submit;
use crate::world::World;

const TRADERS: usize = 50;

fn market() -> (World, String) {
    World::of_pushed(&build(&repository(), "market"), "50ms")
}

/// The gold, and the items with those on offer.
fn goods(state: &Value) -> (u64, usize) {
    let count = |list: &str| state[list].as_array().map_or(0, Vec::len);
    (state["gold"].as_u64().unwrap_or(0), count("items") + count("offers"))
}

#[track_caller]
fn wait_for_goods(world: &World, users: [&str; 2], expected: [(u64, usize); 2]) {
    let read = || users.map(|user| goods(&world.state("--user", user)));
    wait_until("each has the right goods", read, |seen| *seen == expected);
}

fn wait_for_message(player: &Running, holds: impl Fn(&Value) -> bool) {
    wait_until("the message has come", || player.messages(), |messages| messages.iter().any(&holds));
}

#[test]
#[ignore = "needs Rust for WebAssembly"]
fn two_with_100_gold_each_end_with_200_whoever_logs_out_before_all_cache_nodes_die() {
    let (world, _) = market();
    for (users, leaver) in [(["a1", "b1"], 0), (["a2", "b2"], 1)] {
        let mut players = users.map(|user| world.play(user));
        wait_for_goods(&world, users, [(100, 1); 2]);
        submit(&mut players[0], json!({"op": "give", "to": users[1], "gold": 100}));
        players[1].wait_to_see(users[1], |view| view["gold"] == 200);
        players[leaver].finish().succeeded();
        world.kill_cache_nodes();
        wait_for_goods(&world, users, [(0, 1), (200, 1)]);
    }
}

#[test]
#[ignore = "needs Rust for WebAssembly"]
fn a_sale_leaves_one_with_the_sword_and_one_with_the_gold_whenever_either_tab_closes() {
    let (world, _) = market();
    for (run, millis) in (30..=140).step_by(10).flat_map(|millis| [millis; 2]).enumerate() {
        let [seller, buyer] = ["seller", "buyer"].map(|role| format!("{role}{run}"));
        let mut players = [world.play(&seller), world.play(&buyer)];
        submit(&mut players[0], json!({"op": "offer", "item": "sword", "price": 40}));
        players[0].wait_to_see(&seller, |view| view["offers"] != json!([]));
        submit(&mut players[1], json!({"op": "buy", "from": seller, "item": "sword", "price": 40}));
        players[1].wait_to_see(&buyer, |view| view["gold"] == 60);
        // The moment of the fault, and no wait for a result.
        std::thread::sleep(Duration::from_millis(millis));
        players[run % 2].signal(Signal::SIGKILL);
        wait_for_goods(&world, [&seller, &buyer], [(140, 0), (60, 2)]);
    }
    let mut late = world.play("late");
    submit(&mut late, json!({"op": "buy", "from": "seller0", "item": "sword", "price": 40}));
    wait_for_message(&late, |message| message == "it has come back: that is not for sale at that price");
    wait_for_goods(&world, ["seller0", "late"], [(140, 0), (100, 1)]);
}

#[test]
#[ignore = "needs Rust for WebAssembly"]
fn the_market_has_absent_friends_a_shop_a_daily_reward_walls_a_leaderboard_and_world_chat() {
    let (mut world, _) = market();
    let backend = Backend::of(&mut world);
    let mut ann = world.play("ann");
    submit(&mut ann, json!({"op": "give", "to": "bob", "gold": 3}));
    wait_for_goods(&world, ["ann", "bob"], [(97, 1), (103, 1)]);
    for _ in 0..2 {
        world.start(&["send", "--user", "ann", "--id", "receipt-1", r#"{"grant":5}"#]).finish().succeeded();
    }
    submit(&mut ann, json!({"op": "order", "parcel": "hat"}));
    assert_eq!(backend.collect(1)[0]["transfer"], json!({"order": {"parcel": "hat", "gold": 25}}));
    submit(&mut ann, json!({"op": "move", "dx": 0, "dy": 100})).wait_to_see("ann", |view| view["at"][1] == 49);

    let mut bob = world.play("bob");
    // Of three claims, midnight lets at most two through.
    (0..3).for_each(|_| _ = submit(&mut bob, json!({"op": "claim"})));
    bob.wait_for("refused: come back tomorrow");
    let gold = bob.wait_to_see("bob", |view| view["gold"].as_u64() >= Some(113))["gold"].take();
    [&mut ann, &mut bob].into_iter().for_each(|player| _ = submit(player, json!({"op": "rank"})));
    let mut watcher = world.join("cat", "board/gold");
    watcher.wait_to_see("cat", |view| {
        view["top"] == json!([{"user": "bob", "score": gold}, {"user": "ann", "score": 77}])
    });
    backend.ask("POST transfers", json!({"to": {"room": "board/gold"}, "key": "k", "transfer": {"forget": "bob"}}));
    watcher.wait_to_see("cat", |view| view["top"][0]["user"] == "ann");

    let channels = || world.state("--room", "hub/world")["channels"].as_array().map(Vec::len);
    let mut talkers = [world.join("ann", "channel/1"), world.join("bob", "channel/2")];
    wait_until("both channels have subscribed", channels, |count| *count == Some(2));
    talkers
        .iter_mut()
        .for_each(|talker| (0..5).for_each(|n| _ = submit(talker, json!({"op": "say", "text": n.to_string()}))));
    let [first, second] =
        talkers.each_ref().map(|talker| wait_until("all is read", || talker.messages(), |read| read.len() == 10));
    assert_eq!(first, second);
    talkers.iter_mut().for_each(|talker| drop(talker.finish().succeeded()));
    wait_until("the channels have ended", channels, |count| *count == Some(0));
}

/// Gives, offers and buys at random while there is a URL, and logs in again whenever its session ends.
async fn trade(number: usize, mut url: watch::Receiver<Option<String>>, applied: Arc<AtomicU64>) {
    let mut random = rand::rngs::SmallRng::seed_from_u64(number as u64);
    while let Ok(present) = url.wait_for(Option::is_some).await.map(|present| present.clone().unwrap()) {
        let play = async {
            let mut pace = tokio::time::interval(Duration::from_millis(700));
            pace.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
            loop {
                pace.tick().await;
                let Ok(session) = Client::new(&present).unwrap().login(&format!("u{number}")).await else { continue };
                loop {
                    tokio::select! {
                        notice = session.next() => match notice {
                            Some(Notice::Settled { outcome: Outcome::Applied, .. }) => _ = applied.fetch_add(1, Ordering::Relaxed),
                            Some(_) => {}
                            None => break,
                        },
                        _ = pace.tick() => {
                            let other = format!("u{}", random.random_range(0..TRADERS));
                            let operation = match random.random_range(0..4) {
                                0 => json!({"op": "offer", "item": "sword", "price": 7}),
                                1 => json!({"op": "buy", "from": other, "item": "sword", "price": 7}),
                                _ => json!({"op": "give", "to": other, "gold": random.random_range(1..10)}),
                            };
                            _ = session.submit(operation.to_string());
                        }
                    }
                }
            }
        };
        tokio::select! {
            () = play => {}
            _ = url.changed() => {}
        }
    }
}

#[test]
#[ignore = "needs Rust for WebAssembly"]
fn fifty_trade_for_five_minutes_while_all_cache_nodes_and_then_all_processes_die_and_the_total_stays() {
    let (mut world, manifest) = market();
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let (url, applied) = (watch::Sender::new(None), Arc::new(AtomicU64::new(0)));
    (0..TRADERS).for_each(|number| drop(runtime.spawn(trade(number, url.subscribe(), applied.clone()))));
    let wait_for_trade = || {
        let goal = applied.load(Ordering::Relaxed) + 6 * TRADERS as u64;
        wait_until("they have traded", || applied.load(Ordering::Relaxed), |count| *count >= goal);
    };
    let (mut traded, mut rounds, mut before) = (Duration::ZERO, 0, Vec::new());
    while traded < Duration::from_secs(300) {
        let began = Instant::now();
        url.send_replace(Some(world.url()));
        wait_for_trade();
        world.kill_cache_nodes();
        wait_for_trade();
        world.stop(Signal::SIGKILL);
        url.send_replace(None);
        traded += began.elapsed();
        world.start_again(&manifest);

        let backend = Backend::of(&mut world);
        let read = |number| goods(&backend.call(&format!("GET state?user=u{number}"), Value::Null).1["state"]);
        let read_all = || Vec::from_iter((0..TRADERS).map(read));
        let is_whole = |[first, second]: &[Vec<(u64, usize)>; 2]| {
            let total = first.iter().fold((0, 0), |sum, own| (sum.0 + own.0, sum.1 + own.1));
            first == second && total == (100 * TRADERS as u64, TRADERS)
        };
        let [now, _] =
            wait_until("all transfers have ended, and the total is as before", || [read_all(), read_all()], is_whole);
        assert_ne!(now, before);
        (before, rounds) = (now, rounds + 1);
    }
    println!("{} operations were applied in {rounds} rounds", applied.load(Ordering::Relaxed));
}
