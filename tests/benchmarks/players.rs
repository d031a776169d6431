//! What a player costs the servers, here and under Colyseus, for the same work in the same run.
//!
//! Arguments such as `200x300` choose other loads: a cycle in milliseconds, and a number of players.

mod colyseus;
mod crowd;
mod meters;
#[allow(dead_code, reason = "the process tests use the rest")]
#[path = "../processes/world.rs"]
mod world;

use std::time::{Duration, Instant};

use futures::{StreamExt, TryStreamExt, stream};
use tokio::time::sleep;
use vnet_client::Client;
use vnet_wire::{Dialer, Keyring};

use self::crowd::{CLUSTER, Crowd};
use self::meters::{Servers, cpu_time, metric, resident_kib};
use self::world::World;

const LOADS: [&str; 3] = ["200x50", "200x500", "50x150"];
const WARM_UP: Duration = Duration::from_secs(15);
/// Two checkpoints of each avatar.
const MEASURED: Duration = Duration::from_secs(20);

/// What one player costs in one cycle.
struct Cost {
    /// The CPU time of the cache nodes, the storage nodes and the Rendezvous.
    micros: [f64; 3],
    /// To the nodes, and from them.
    datagrams: [f64; 2],
    /// All that cache nodes send or get, counted once.
    bytes: f64,
    /// The share of all cores that servers and bots have used.
    load: f64,
}

async fn measure(servers: &Servers, cycle: Duration, players: usize) -> Cost {
    let own = || cpu_time(std::process::id().into());
    let scraped_before = servers.scrape();
    let cpu_before = servers.cpu_times();
    let bots_before = own();
    let began = Instant::now();
    sleep(MEASURED).await;
    let cpu = servers.cpu_times();
    let bots = own() - bots_before;
    let took = began.elapsed();
    let scraped = servers.scrape();
    let cpu = [0, 1, 2].map(|part| cpu[part] - cpu_before[part]);
    let count = players as f64 * took.div_duration_f64(cycle);
    let grown =
        |name, labels: &[&str]| (metric(&scraped, name, labels) - metric(&scraped_before, name, labels)) / count;
    let cores = std::thread::available_parallelism().unwrap().get() as u32;
    Cost {
        micros: cpu.map(|time| time.as_secs_f64() * 1e6 / count),
        datagrams: ["\"in\"", "\"out\""].map(|way| grown("vnet_datagrams_total", &["\"player\"", way])),
        bytes: grown("vnet_traffic_bytes_total", &["\"out\""])
            + grown("vnet_traffic_bytes_total", &["\"player\"", "\"in\""]),
        load: (cpu.iter().sum::<Duration>() + bots).div_duration_f64(took * cores),
    }
}

/// Returns microseconds per move.
async fn ours(cycle: Duration, players: usize) -> f64 {
    let mut world = World::of(&crowd::manifest(cycle));
    let servers = Servers::of(&world);
    let memory = || servers.pids("cache").map(resident_kib).sum::<f64>() / 3.0;
    let empty = memory();
    let mut crowd = Crowd::gather(&Client::new(&world.url()).unwrap(), players).await;
    crowd.start_moving();
    sleep(WARM_UP).await;
    crowd.tally();
    let moving = measure(&servers, cycle, players).await;
    let tally = crowd.tally();
    let full = memory();
    crowd.settle().await;
    sleep(WARM_UP).await;
    let idle = measure(&servers, cycle, players).await;
    crowd.settle().await;

    let [cache, storage, rendezvous] = moving.micros;
    let [up, down] = moving.datagrams;
    let total = cache + storage + rendezvous;
    let at_rest = idle.micros.iter().sum::<f64>();
    let [median, p99] = [50, 99].map(|percent| tally.percentile(percent).div_duration_f64(cycle));
    let seen = tally.neighbor_updates as f64 / (tally.moves * (CLUSTER as u64 - 1)) as f64;
    println!("  Virtual Net  {total:.1} µs a move: {cache:.1} cache, {storage:.1} storage, {rendezvous:.1} Rendezvous");
    println!("    traffic    {up:.2} datagrams up and {down:.2} down, {:.0} bytes in all", moving.bytes);
    println!("    idle       {:.2} of the CPU, {:.2} of the bytes", at_rest / total, idle.bytes / moving.bytes);
    println!(
        "    confirmed  median {median:.2} cycles, 99th percentile {p99:.2}, with the machine {:.0}% busy",
        moving.load * 100.0
    );
    println!("    updates    all arrived, and {:.1}% of neighbors' moves were shown singly", seen * 100.0);
    drop((crowd, world));
    let each = (full - empty) / players as f64;
    let connection = connection_kib(cycle, players).await;
    let memory = format!(
        "{:.1} MiB empty; {:.1} KiB a replica, and {connection:.1} a connection",
        empty / 1024.0,
        each - connection
    );
    println!("    a node     {memory}");
    total
}

/// What a connection that has done nothing costs a fresh node. One that plays costs no less.
async fn connection_kib(cycle: Duration, count: usize) -> f64 {
    let world = World::of(&crowd::manifest(cycle));
    let dialer = Dialer::new(&Keyring::trusting("default", &world.address("authority")).unwrap());
    let node = Servers::of(&world).nodes("cache").next().unwrap().clone();
    let pid = node["pid"].as_u64().unwrap();
    let to = node["address"].as_str().unwrap().parse().unwrap();
    let endpoint = quinn::Endpoint::client(([127, 0, 0, 1], 0).into()).unwrap();
    let dial = |count| {
        stream::iter(0..count).map(|_| dialer.clone().dial(endpoint.clone(), to)).buffered(8).try_collect::<Vec<_>>()
    };
    let _first = dial(16).await.unwrap();
    let before = resident_kib(pid);
    let _others = dial(count.min(2000)).await.unwrap();
    (resident_kib(pid) - before) / count.min(2000) as f64
}

/// Returns microseconds per move.
async fn colyseus(cycle: Duration, players: usize) -> f64 {
    let (server, mut bots) = colyseus::start(cycle, players, &[]);
    sleep(WARM_UP).await;
    let before = cpu_time(server.id().into());
    bots.write("count\n");
    sleep(MEASURED).await;
    let used = cpu_time(server.id().into()) - before;
    let report = bots.finish().succeeded().last_json();
    let micros = used.as_secs_f64() * 1e6 / report["moves"].as_f64().unwrap();
    println!("  Colyseus     {micros:.1} µs a move; all {} updates arrived", report["moves"]);
    micros
}

#[tokio::main]
async fn main() {
    vnet_node::raise_open_files();
    let chosen: Vec<String> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    for load in if chosen.is_empty() { LOADS.map(String::from).into() } else { chosen } {
        let (cycle, players) = load.split_once('x').expect("a load is given as 200x300");
        let cycle = Duration::from_millis(cycle.parse().unwrap());
        let players = players.parse().unwrap();
        println!("{players} players at {cycle:?}");
        let own = ours(cycle, players).await;
        let theirs = colyseus(cycle, players).await;
        println!("  Players per server CPU-second, against Colyseus: {:.2} times", theirs / own);
    }
}
