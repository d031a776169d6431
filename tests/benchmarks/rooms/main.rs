//! What the members of a room feel, with the modules `plaza` and `arena` on real processes.
//!
//! Arguments choose among `pause`, `latency`, `fairness` and `bytes`.

mod bad_link;
#[allow(dead_code, reason = "the process tests use the rest")]
#[path = "../../processes/bare.rs"]
mod bare;
#[path = "../colyseus/mod.rs"]
mod colyseus;
mod members;
#[allow(dead_code, reason = "the other benchmarks use the rest")]
#[path = "../meters.rs"]
mod meters;
#[allow(dead_code, reason = "the process tests use the rest")]
#[path = "../../processes/world.rs"]
mod world;

use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use tokio::time::sleep;
use vnet_audit::Latency;
use vnet_client::{Client, Notice, RoomChoice, Session};
use vnet_harness::modules::{build, repository};
use vnet_harness::{manifests, replica_nodes};

use self::members::{Members, ROOM};
use self::meters::{Servers, metric};
use self::world::World;

const CYCLE: Duration = Duration::from_millis(50);
const WARM_UP: Duration = Duration::from_secs(3);
const MEASURED: Duration = Duration::from_secs(15);

fn start(module: &[u8], cycle: Duration, replicas: u32) -> (World, Client) {
    let manifest = manifests::edited("extraReplicas: 2", &format!("extraReplicas: {}", replicas - 3));
    let mut world =
        World::of(&manifest.rsplit_once("---").unwrap().0.replace("50ms", &format!("{}ms", cycle.as_millis())));
    world.push(module, &[]).succeeded();
    let client = Client::new(&world.url()).unwrap();
    (world, client)
}

/// Each replica in turn is the victim, twice, until the room has been repaired or for four seconds.
async fn pause(plaza: &[u8]) {
    for replicas in [3, 5] {
        let mut longest = Vec::new();
        for victim in (0..replicas as usize).cycle().take(2 * replicas as usize) {
            let (world, client) = start(plaza, CYCLE, replicas);
            let members = Members::join(&client, 10).await;
            let nodes = replica_nodes(&world.wait_for_group(ROOM, |_| true));
            let pid = world.signal_nodes(&[&nodes[victim]], Signal::SIGCONT)[0];
            sleep(WARM_UP / 2).await;
            members.take_sightings();
            kill(pid, Signal::SIGKILL).unwrap();
            sleep(Duration::from_secs(4)).await;
            longest.push(members.finish().await.longest_gap.saturating_sub(CYCLE).as_millis());
        }
        println!("the longest pause of any member, for each of {replicas} replicas killed, in ms: {longest:?}");
    }
}

async fn latency(plaza: &[u8]) {
    for cycle in [CYCLE, CYCLE * 4] {
        let (server, mut bots) = colyseus::start(cycle, 10, &["--timed"]);
        sleep(WARM_UP).await;
        bots.write("count\n");
        sleep(MEASURED).await;
        let theirs = bots.finish().succeeded().last_json()["meanMs"].as_f64().unwrap();
        drop(server);
        for replicas in [3, 5] {
            let (_world, client) = start(plaza, cycle, replicas);
            let members = Members::join(&client, 10).await;
            let own = measure(&members).await;
            members.finish().await;
            println!("until the others see a move, at {cycle:?} with {replicas} replicas: {own}");
            println!("  Colyseus: mean {theirs:.1} ms; ratio {:.2}", own.mean.unwrap() / theirs);
        }
    }
}

async fn measure(members: &Members) -> Latency {
    sleep(WARM_UP).await;
    members.take_sightings();
    sleep(MEASURED).await;
    Latency::of(members.take_sightings().delays)
}

async fn fairness(plaza: &[u8]) {
    let (world, client) = start(plaza, CYCLE, 3);
    let members = Members::join(&client, 9).await;
    let mut p99 = Vec::new();
    for is_bad in [false, true] {
        let tenth = bare::BareClient::log_in(&world, "tenth", Some(ROOM)).await;
        let (others, own) = tokio::join!(measure(&members), bad_link::play(tenth, is_bad, WARM_UP + MEASURED));
        println!(
            "with a tenth member on a {} link: the others {others}; its own moves {own}",
            if is_bad { "bad" } else { "good" }
        );
        p99.push(others.p99.unwrap());
    }
    members.finish().await;
    println!("  it adds {:.2} cycles to their 99th percentile", (p99[1] - p99[0]) / CYCLE.as_millis() as f64);
}

/// Reads a session for that long, steering it to a standstill in each cycle if it `is_steering`. Returns how many views
/// differed from the one before.
async fn watch(session: &Session, span: Duration, is_steering: bool) -> usize {
    let (end, mut ticks) = (Instant::now() + span, tokio::time::interval(CYCLE));
    let mut views = Vec::new();
    while Instant::now() < end {
        tokio::select! {
            _ = ticks.tick() => if is_steering {
                session.submit(r#"{"op":"steer","dx":0,"dy":0}"#).unwrap();
            },
            notice = session.next() => if let Notice::Confirmed(seen) = notice.unwrap() {
                views.push(seen.view);
            },
        }
    }
    views.dedup();
    views.len().saturating_sub(1)
}

/// What all nodes send to one member, with QUIC's headers and acknowledgements and without UDP's.
async fn bytes(arena: &[u8]) {
    for replicas in [3, 5] {
        let (world, client) = start(arena, CYCLE, replicas);
        let servers = Servers::of(&world);
        let session = client.join("ann", RoomChoice::create("arena").options(r#"{"bots":0}"#)).await.unwrap();
        for is_steering in [false, true] {
            watch(&session, WARM_UP * 2, is_steering).await;
            let sent = || metric(&servers.scrape(), "vnet_traffic_bytes_total", &["\"player\"", "\"out\""]);
            let (before, began) = (sent(), Instant::now());
            assert_eq!(watch(&session, WARM_UP * 2, is_steering).await, 0, "the view has changed");
            let each = (sent() - before) / began.elapsed().div_duration_f64(CYCLE);
            let who = if is_steering { "submits in every cycle" } else { "only watches" };
            println!("to a member of arena who {who}, with {replicas} replicas: {each:.0} bytes a cycle");
        }
    }
}

#[tokio::main]
async fn main() {
    let chosen: Vec<String> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let is_chosen = |name: &str| chosen.is_empty() || chosen.iter().any(|own| own == name);
    let [plaza, arena] = ["plaza", "arena"].map(|name| build(&repository(), name));
    if is_chosen("pause") {
        pause(&plaza).await;
    }
    if is_chosen("latency") {
        latency(&plaza).await;
    }
    if is_chosen("fairness") {
        fairness(&plaza).await;
    }
    if is_chosen("bytes") {
        bytes(&arena).await;
    }
}
