//! Twenty minutes of logins and logouts, with a node killed in each. Nothing may be lost, and nothing may keep growing.
//!
//! An argument gives another number of minutes.

#[allow(dead_code, reason = "the other benchmarks use the rest")]
mod meters;
#[allow(dead_code, reason = "the process tests use the rest")]
#[path = "../processes/world.rs"]
mod world;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use serde_json::Value;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, sleep_until, timeout};
use vnet_client::{Client, Notice, Outcome};
use vnet_harness::{manifests, wait_until};

use self::meters::{Servers, metric, scrape};
use self::world::{World, free_port};

const MINUTE: Duration = Duration::from_secs(60);
/// Each worker plays one session after another.
const WORKERS: u32 = 36;
const SESSION_EVERY: Duration = Duration::from_secs(4);
const MOVES: u64 = 10;
/// A worker logs each user in this many times, and then takes a new user.
const SESSIONS_PER_USER: u64 = 4;
/// The others are never killed, so that a leak has the whole run in which to show.
const VICTIMS: [&str; 7] = ["fog-1", "fog-2", "cloud-1", "fog-3", "fog-4", "cloud-2", "fog-5"];
const WATCHED: [&str; 3] = ["Rendezvous", "fog-0", "cloud-0"];
const GAUGES: [&str; 4] = ["MiB", "tasks", "descriptors", "series"];

/// The avatar must be where all its earlier sessions have left it.
async fn play_session(client: &Client, user: &str, earlier: u64) {
    let session = loop {
        match client.login(user).await {
            Ok(session) => break session,
            Err(error) => eprintln!("{user} logs in again: {error}"),
        }
        sleep(Duration::from_secs(1)).await;
    };
    for _ in 0..MOVES {
        session.submit(vnet_harness::MOVE.trim()).unwrap();
        sleep(session.cycle()).await;
    }
    let mut applied = 0;
    let mut x = None;
    while applied < MOVES || x != Some((earlier + 1) * MOVES) {
        match timeout(MINUTE, session.next()).await {
            Ok(Some(Notice::Settled { outcome: Outcome::Applied, .. })) => applied += 1,
            Ok(Some(Notice::Confirmed(seen))) => x = serde_json::from_slice::<Value>(&seen.view).unwrap()["x"].as_u64(),
            Ok(Some(Notice::Tentative(_) | Notice::Replaced | Notice::Neighbor(_) | Notice::Left(_))) => {}
            other => panic!("{user}, at {x:?} after {earlier} visits and {applied} moves, was told {other:?}"),
        }
    }
    session.logout().await;
}

async fn run_worker(client: Client, worker: u32, end: Instant, sessions: Arc<AtomicU64>) {
    let mut next = Instant::now() + SESSION_EVERY * worker / WORKERS;
    for number in 0.. {
        sleep_until(next).await;
        if Instant::now() >= end {
            return;
        }
        play_session(&client, &format!("user-{worker}-{}", number / SESSIONS_PER_USER), number % SESSIONS_PER_USER)
            .await;
        sessions.fetch_add(1, Ordering::Relaxed);
        next += SESSION_EVERY;
    }
}

fn gauges(address: &str) -> [f64; GAUGES.len()] {
    let scraped = scrape(address);
    let [bytes, tasks, descriptors] =
        ["process_resident_memory", "vnet_tasks", "process_open_fds"].map(|name| metric(&scraped, name, &[]));
    assert!(bytes > 0.0, "{address} has no metrics");
    [bytes / 1024.0 / 1024.0, tasks, descriptors, scraped.lines().filter(|line| !line.starts_with('#')).count() as f64]
}

#[tokio::main]
async fn main() {
    let minutes: usize = std::env::args().find_map(|argument| argument.parse().ok()).unwrap_or(20).max(4);
    let manifest = manifests::edited("cycle: 50ms", "cycle: 200ms");
    let port = free_port();
    let mut world = World::with_flags(&manifest, &["--metrics-port", &port.to_string()]);
    let client = Client::new(&world.url()).unwrap();
    let servers = Servers::of(&world);
    let addresses = WATCHED.map(|name| {
        let node = servers.nodes("cache").chain(servers.nodes("storage")).find(|node| node["name"] == name);
        node.map_or(format!("127.0.0.1:{port}"), |node| node["metrics"].as_str().unwrap().into())
    });
    let began = Instant::now();
    let sessions = Arc::<AtomicU64>::default();
    let mut workers = JoinSet::new();
    for worker in 0..WORKERS {
        workers.spawn(run_worker(client.clone(), worker, began + MINUTE * minutes as u32, sessions.clone()));
    }

    println!("minute sessions  {}, each as {}", WATCHED.join(", "), GAUGES.join(", "));
    let mut samples = Vec::new();
    for (minute, victim) in (1..=minutes as u32).zip(VICTIMS.iter().cycle()) {
        sleep_until(began + MINUTE * minute - MINUTE / 2).await;
        tokio::task::block_in_place(|| world.kill_nodes(&[victim]));
        sleep_until(began + MINUTE * minute - SESSION_EVERY).await;
        let sample = addresses.each_ref().map(|address| gauges(address));
        println!("{minute:>6} {:>8}  {sample:.0?}", sessions.load(Ordering::Relaxed));
        samples.push(sample);
        assert!(workers.try_join_next().is_none(), "a session has failed");
    }
    workers.join_all().await;
    let sessions = sessions.load(Ordering::Relaxed);
    println!("{sessions} sessions, {} moves and {minutes} killed nodes: nothing was lost", sessions * MOVES);
    wait_until("only the declared group is left", || world.groups().len(), |groups| *groups == 1);

    let quarter = minutes / 4;
    for (process, name) in WATCHED.iter().enumerate() {
        for (gauge, unit) in GAUGES.iter().enumerate() {
            let peak = |from: usize| {
                samples[from..from + quarter].iter().map(|sample| sample[process][gauge]).fold(0.0, f64::max)
            };
            let middle = peak(quarter);
            let last = peak(minutes - quarter);
            println!("{name} peaked at {middle:.0} {unit} in the second quarter, and {last:.0} in the last");
            assert!(last <= middle * 1.15 + 4.0, "that has not levelled off");
        }
    }
}
