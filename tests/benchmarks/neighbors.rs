//! How long one player's doings take to reach another, on real processes, in cycles of the sample world.

#[allow(dead_code, reason = "the process tests use the rest")]
#[path = "../processes/world.rs"]
mod world;

use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use vnet_client::{Client, Notice, Session};
use vnet_harness::replica_nodes;

use self::world::World;

const REPEATS: usize = 40;

/// Submits at a random moment of the cycle, and returns the cycles until `watcher` gets a notice that `holds`.
async fn time(actor: &Session, operation: &str, watcher: &Session, holds: impl Fn(&Notice) -> bool) -> f64 {
    let pause = tokio::time::sleep(actor.cycle().mul_f64(4.0 + rand::random::<f64>()));
    tokio::select! {
        () = pause => {}
        _ = async { loop { tokio::select! { _ = actor.next() => {} _ = watcher.next() => {} } } } => {}
    }
    let began = Instant::now();
    actor.submit(operation.to_owned()).unwrap();
    while !holds(&watcher.next().await.unwrap()) {}
    began.elapsed().div_duration_f64(actor.cycle())
}

fn is_bob(notice: &Notice) -> bool {
    matches!(notice, Notice::Neighbor(other) if other.user.as_str() == "bob")
}

fn east(dx: i64) -> String {
    format!(r#"{{"op":"move","dx":{dx},"dy":0}}"#)
}

#[tokio::main]
async fn main() {
    let mut world = World::sample();
    let client = Client::new(&world.url()).unwrap();
    let alice = client.login("alice").await.unwrap();
    let bob = client.login("bob").await.unwrap();
    bob.submit(east(50)).unwrap();
    tokio::time::sleep(Duration::from_secs(2)).await;
    let is_settled = |notice: &Notice| matches!(notice, Notice::Settled { .. });
    let wave = r#"{"op":"wave","to":"bob"}"#;
    let mut times: [Vec<f64>; 7] = Default::default();
    for _ in 0..REPEATS {
        times[0].push(time(&bob, &east(1), &bob, is_settled).await);
        times[1].push(time(&bob, &east(-1), &alice, is_bob).await);
        times[2].push(time(&alice, wave, &bob, |notice| matches!(notice, Notice::Confirmed(_))).await);
        times[3].push(time(&alice, wave, &alice, is_settled).await);
        times[4].push(time(&bob, &east(90), &alice, |notice| matches!(notice, Notice::Left(_))).await);
        times[5].push(time(&bob, &east(-90), &alice, is_bob).await);
    }
    for _ in 0..4 {
        let gateway = replica_nodes(&world.wait_for_group("bob", |_| true)).pop().unwrap();
        kill(world.signal_nodes(&[gateway], Signal::SIGCONT)[0], Signal::SIGKILL).unwrap();
        bob.submit(east(1)).unwrap();
        let began = Instant::now();
        while !is_bob(&alice.next().await.unwrap()) {}
        times[6].push(began.elapsed().div_duration_f64(bob.cycle()));
        tokio::time::sleep(Duration::from_secs(6)).await;
    }
    let names = [
        "one's own move is confirmed",
        "a neighbor's move is seen",
        "a wave is seen by its recipient",
        "a wave is settled",
        "a step out of range is seen",
        "a step into range is seen",
        "a move, as its gateway is killed",
    ];
    println!("{:<36}{:>8}{:>8}", "cycles until", "mean", "worst");
    for (name, times) in names.into_iter().zip(times) {
        let mean = times.iter().sum::<f64>() / times.len() as f64;
        let worst = times.into_iter().fold(0.0, f64::max);
        println!("{name:<36}{mean:>8.1}{worst:>8.1}");
    }
}
