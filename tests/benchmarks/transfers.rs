//! Transfers in the module `market` on real processes: how long one takes beside one synced write to the same pool, and how
//! many go through in a second.
//!
//! Arguments choose between `latency` and `throughput`.

#[allow(dead_code, reason = "the other benchmarks use the rest")]
mod meters;
#[allow(dead_code, reason = "the process tests use the rest")]
#[path = "../processes/world.rs"]
mod world;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tokio::task::{JoinSet, block_in_place};
use tokio::time::{MissedTickBehavior, interval, sleep};
use vnet_client::internal::Remote;
use vnet_client::{Client, Notice, Outcome, Session};
use vnet_content::{Head, Store, User};
use vnet_harness::modules::{build, repository};
use vnet_harness::wait_until;

use self::meters::{Servers, metric};
use self::world::World;

const CYCLE: Duration = Duration::from_millis(50);
const REPEATS: usize = 60;
const WARM_UP: Duration = Duration::from_secs(4);
const MEASURED: Duration = Duration::from_secs(15);

fn start(module: &[u8], cycle: Duration) -> (World, Client) {
    let (mut world, _) = World::of_pushed(module, &format!("{}ms", cycle.as_millis()));
    let client = Client::new(&world.url()).unwrap();
    (world, client)
}

/// Submits at a random moment of the cycle, and returns the time until `watcher` gets a notice that `holds`.
async fn time(actor: &Session, operation: Value, watcher: &Session, holds: fn(&Notice) -> bool) -> Duration {
    tokio::select! {
        () = sleep(CYCLE.mul_f64(6.0 + rand::random::<f64>())) => {}
        _ = async { loop { tokio::select! { _ = actor.next() => {} _ = watcher.next() => {} } } } => {}
    }
    let began = Instant::now();
    actor.submit(operation.to_string()).unwrap();
    while !holds(&watcher.next().await.unwrap()) {}
    began.elapsed()
}

async fn latency(module: &[u8]) {
    let (world, client) = start(module, CYCLE);
    let administrator = Client::new(&format!("{}#{}", world.address("rendezvous"), world.address("token"))).unwrap();
    let remote = Remote::find(&administrator).await.unwrap();
    let writer = User { world: remote.world.clone(), name: "writer".into() };
    let (ann, bob) = (client.login("ann").await.unwrap(), client.login("bob").await.unwrap());
    let is_told = |notice: &Notice| matches!(notice, Notice::Message(_));
    let is_settled = |notice: &Notice| matches!(notice, Notice::Settled { outcome: Outcome::Applied, .. });
    let bid = |seller: &str| json!({"op": "buy", "from": seller, "item": "crown", "price": 1});
    block_in_place(|| world.start(&["send", "--user", "ann", "--id", "1", r#"{"grant":9999}"#]).finish().succeeded());
    let mut times: [Vec<Duration>; 5] = Default::default();
    for repeat in 0..REPEATS {
        let (head, era) = remote.head(&writer).await.unwrap();
        let began = Instant::now();
        remote.advance(&writer, Head { version: head.version + 1, root: None }, era).await.unwrap();
        times[0].push(began.elapsed());
        times[1].push(time(&ann, json!({"op": "give", "to": "bob", "gold": 1}), &bob, is_told).await);
        times[2].push(time(&ann, bid("bob"), &ann, is_told).await);
        times[3].push(time(&ann, bid(&format!("absent{repeat}")), &ann, is_told).await);
        times[4].push(time(&ann, json!({"op": "order", "parcel": "hat"}), &ann, is_settled).await);
    }
    let mean = |times: &[Duration]| times.iter().sum::<Duration>() / times.len() as u32;
    let target = mean(&times[0]) * 3 + CYCLE * 4;
    let names = [
        "one synced write",
        "the recipient's player is told",
        "the sender's player is told of its end",
        "the same, with a recipient to wake",
        "a purchase is settled as stored",
    ];
    println!("{:<40}{:>9}{:>9}   of 3 writes and 4 cycles", "ms until", "mean", "worst");
    for (name, times) in names.into_iter().zip(times) {
        let [mean, worst] = [mean(&times), times.into_iter().max().unwrap()];
        let [mean_ms, worst_ms] = [mean, worst].map(|time| time.as_secs_f64() * 1000.0);
        println!("{name:<40}{mean_ms:>9.1}{worst_ms:>9.1}   {:.2}", mean.div_duration_f64(target));
    }
}

/// The flushes and the bytes written of all this machine's disks.
fn disk_counts() -> [f64; 2] {
    let disks = std::fs::read_dir("/sys/block").unwrap().map(|disk| disk.unwrap().path());
    disks.filter(|disk| disk.join("device").exists()).fold([0.0; 2], |[flushes, bytes], disk| {
        let text = std::fs::read_to_string(disk.join("stat")).unwrap();
        let fields = Vec::from_iter(text.split_whitespace().map(|field| field.parse::<f64>().unwrap()));
        [flushes + fields[15], bytes + fields[6] * 512.0]
    })
}

/// Sends scores at that pace until told to stop, and returns how many operations were applied.
async fn send_scores(session: Session, every: Duration, is_over: Arc<AtomicBool>) -> u64 {
    sleep(every.mul_f64(rand::random())).await;
    let mut pace = interval(every);
    pace.set_missed_tick_behavior(MissedTickBehavior::Burst);
    let (mut open, mut applied) = (0, 0);
    while open > 0 || !is_over.load(Ordering::Relaxed) {
        tokio::select! {
            _ = pace.tick() => if !is_over.load(Ordering::Relaxed) {
                open += u64::from(session.submit(r#"{"op":"rank"}"#).is_ok());
            },
            notice = session.next() => if let Notice::Settled { outcome, .. } = notice.unwrap() {
                open -= 1;
                applied += u64::from(outcome == Outcome::Applied);
            },
        }
    }
    applied
}

async fn throughput(module: &[u8]) {
    println!("cycle, ms  senders  offered/s  taken/s  behind, s | for each: checkpoints  flushes  KiB written  CPU µs");
    for (millis, senders, offered) in [(50, 100, 2000), (50, 100, 4000), (50, 20, 10_000), (200, 400, 2000)] {
        let (world, client) = start(module, Duration::from_millis(millis));
        let (is_over, taken) = (Arc::new(AtomicBool::new(false)), Arc::new(AtomicU64::new(0)));
        let (board, seen) = (client.join("watcher", "board/gold").await.unwrap(), taken.clone());
        let watching = tokio::spawn(async move {
            while let Some(notice) = board.next().await {
                if let Notice::Confirmed(own) = notice {
                    let view: Value = serde_json::from_slice(&own.view).unwrap();
                    seen.store(view["scores"].as_u64().unwrap(), Ordering::Relaxed);
                }
            }
        });
        let mut sessions = Vec::new();
        for number in 0..senders {
            sessions.push(client.login(&format!("u{number}")).await.unwrap());
        }
        let every = Duration::from_secs(1) * senders / offered;
        let tasks =
            JoinSet::from_iter(sessions.into_iter().map(|session| send_scores(session, every, is_over.clone())));
        let servers = block_in_place(|| Servers::of(&world));
        let count = || {
            let saves = metric(&servers.scrape(), "vnet_checkpoint_duration_seconds_count", &[]);
            let ([flushes, bytes], cpu) = (disk_counts(), servers.cpu_times().iter().sum::<Duration>());
            (
                Instant::now(),
                [taken.load(Ordering::Relaxed) as f64, saves, flushes, bytes / 1024.0, cpu.as_micros() as f64],
            )
        };
        sleep(WARM_UP).await;
        let (began, before) = count();
        sleep(MEASURED).await;
        let (ended, after) = count();
        is_over.store(true, Ordering::Relaxed);
        let applied: u64 = tasks.join_all().await.iter().sum();
        block_in_place(|| {
            wait_until("each score counts once", || taken.load(Ordering::Relaxed), |sum| *sum == applied)
        });
        let behind = ended.elapsed().as_secs_f64();
        watching.abort();
        let transfers = after[0] - before[0];
        let [saves, flushes, kib, cpu] = [1, 2, 3, 4].map(|index| (after[index] - before[index]) / transfers);
        let rate = transfers / (ended - began).as_secs_f64();
        println!(
            "{millis:>9}{senders:>9}{offered:>11}{rate:>9.0}{behind:>11.1} |{saves:>22.3}{flushes:>9.3}{kib:>13.1}{cpu:>8.0}"
        );
    }
}

#[tokio::main]
async fn main() {
    vnet_node::raise_open_files();
    let module = build(&repository(), "market");
    let chosen = Vec::from_iter(std::env::args().skip(1).filter(|argument| !argument.starts_with('-')));
    let is_chosen = |name: &str| chosen.is_empty() || chosen.iter().any(|own| own == name);
    if is_chosen("latency") {
        latency(&module).await;
    }
    if is_chosen("throughput") {
        throughput(&module).await;
    }
}
