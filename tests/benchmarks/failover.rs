//! How much a fault delays confirmation, on real processes, in cycles of the same world.
//!
//! A player submits an operation in every cycle, so confirmations come a cycle apart. The delay is the longest gap
//! between two of them, less that cycle, from the fault until the group has been repaired.

#[allow(dead_code, reason = "the process tests use the rest")]
#[path = "../processes/world.rs"]
mod world;

use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use vnet_client::{Client, Notice, Session};
use vnet_harness::{manifests, replica_nodes};

use self::world::{MOVE, World};

const CYCLE: Duration = Duration::from_millis(50);
const WATCH: Duration = Duration::from_secs(4);
const REPEATS: usize = 3;

/// Plays for `span`, and returns the delay in cycles of each confirmation.
async fn play(session: &Session, span: Duration, fault: impl FnOnce()) -> Vec<f64> {
    let end = Instant::now() + span;
    let mut ticks = tokio::time::interval(CYCLE / 2);
    let mut fault = Some(fault);
    let mut last = None;
    let mut delays = Vec::new();
    while Instant::now() < end {
        tokio::select! {
            _ = ticks.tick() => drop(session.submit(MOVE).unwrap()),
            notice = session.next() => if let Notice::Confirmed(_) = notice.unwrap() {
                delays.extend(last.replace(Instant::now()).map(|last| last.elapsed().div_duration_f64(CYCLE) - 1.0));
                if let Some(fault) = fault.take_if(|_| delays.len() == 5) {
                    fault();
                }
            },
        }
    }
    assert!(fault.is_none() && last.is_some_and(|last| last.elapsed() < CYCLE * 10), "play has stopped");
    delays
}

/// `victims` are places in the roster, where 0 leads.
async fn trial(extra_replicas: u32, victims: &[usize], silent_sender: bool) -> Vec<f64> {
    let mut world = World::of(&manifests::edited("extraReplicas: 2", &format!("extraReplicas: {extra_replicas}")));
    let client = Client::new(&world.url()).unwrap();
    let session = client.login("alice").await.unwrap();
    let other = if silent_sender { Some(client.login("alice").await.unwrap()) } else { None };
    let nodes = replica_nodes(&world.wait_for_group("alice", |_| true));
    let pids = world.signal_nodes(&victims.iter().map(|victim| &nodes[*victim]).collect::<Vec<_>>(), Signal::SIGCONT);
    play(&session, WATCH / 4, || {}).await;
    let fault = || {
        drop(other);
        for pid in pids {
            kill(pid, Signal::SIGKILL).unwrap();
        }
    };
    play(&session, WATCH, fault).await
}

#[tokio::main]
async fn main() {
    println!("{:<36}{:>24}{:>34}", "fault", "worst delay (cycles)", "most delays of over half a cycle");
    for (name, extra_replicas, choices, silent_sender) in [
        ("none", 2, &[&[][..]][..], false),
        ("the leader of five is killed", 2, &[&[0]], false),
        ("another of five is killed", 2, &[&[1], &[2], &[3], &[4]], false),
        ("two of five are killed", 2, &[&[0, 1], &[0, 4], &[3, 4]], false),
        ("one of three is killed", 0, &[&[0], &[1], &[2]], false),
        ("another sender falls silent", 2, &[&[]], true),
    ] {
        let mut worst = 0.0;
        let mut most = 0;
        for victims in choices.iter().cycle().take(choices.len() * REPEATS) {
            let delays = trial(extra_replicas, victims, silent_sender).await;
            most = most.max(delays.iter().filter(|delay| **delay > 0.5).count());
            worst = delays.into_iter().fold(worst, f64::max);
        }
        println!("{name:<36}{worst:>24.2}{most:>34}");
    }
}
