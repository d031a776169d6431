//! How fast one large file is put and fetched, beside `cp` and `sync` of as many bytes as the pool writes.
//!
//! All nodes and the client share this machine's cores and its one disk.

#[allow(dead_code, reason = "the process tests use the rest")]
#[path = "../processes/files.rs"]
mod files;
#[allow(dead_code, reason = "the process tests use the rest")]
#[path = "../processes/world.rs"]
mod world;

use std::fs::{self, File};
use std::io::Write;
use std::process::Command;
use std::time::{Duration, Instant};

use vnet_harness::{Running, manifests};

use self::files::MIB;
use self::world::World;

const FILE_MIB: usize = 2048;
/// Of both pools, for large files.
const REDUNDANCY: f64 = 1.5;
const REPEATS: usize = 3;

fn peak_mib(pid: u64) -> Option<u64> {
    let status = fs::read_to_string(format!("/proc/{pid}/status")).ok()?;
    Some(status.split("VmHWM:").nth(1)?.split_whitespace().next()?.parse::<u64>().ok()? / 1024)
}

/// The seconds that it takes with a `sync` after it, and its peak of resident memory.
fn measure(start: impl FnOnce() -> Running) -> (f64, u64) {
    let sync = || assert!(Command::new("sync").status().unwrap().success());
    sync();
    let started = Instant::now();
    let mut running = start();
    let mut peak = 0;
    while !running.is_over() {
        peak = peak_mib(running.id().into()).unwrap_or(peak);
        std::thread::sleep(Duration::from_millis(10));
    }
    running.finish().succeeded();
    sync();
    (started.elapsed().as_secs_f64(), peak)
}

fn trial(nodes: usize) -> [f64; 6] {
    let world = World::of(&manifests::edited("replicas: 3", &format!("replicas: {nodes}")));
    world.wait_for_pool(nodes, |_| true);
    files::write(&world.path("mine"), "a/b/large", "");
    let source = world.path("mine/a/b/large");
    let half = world.path("half");
    let mut whole_file = File::create(&source).unwrap();
    let mut half_file = File::create(&half).unwrap();
    for number in 0..FILE_MIB {
        let bytes = files::noise(number as u64, MIB);
        whole_file.write_all(&bytes).unwrap();
        if number < (FILE_MIB as f64 * (REDUNDANCY - 1.0)) as usize {
            half_file.write_all(&bytes).unwrap();
        }
    }
    fs::create_dir(world.path("copies")).unwrap();
    let (copy, _) = measure(|| {
        Running::start(Command::new("cp").arg("--reflink=never").args([&source, &half, &world.path("copies")]))
    });
    fs::remove_dir_all(world.path("copies")).unwrap();
    let (put, put_peak) = measure(|| world.start_content("put", "ann", "mine"));
    let (get, get_peak) = measure(|| world.start_content("get", "ann", "fetched"));
    world.content("verify", "ann", "fetched").succeeded();
    let node_peak = world.nodes().iter().filter_map(|node| peak_mib(node["pid"].as_u64()?)).max().unwrap();
    let on_disk = files::size(&world.path("data/volumes")) as f64 / (FILE_MIB * MIB) as f64;
    [copy, put, get, put_peak.max(get_peak) as f64, node_peak as f64, on_disk]
}

fn main() {
    println!("nodes  cp MiB/s  put MiB/s  of cp  get MiB/s  of cp  client MiB  node MiB  on disk");
    for nodes in [3, 6].into_iter().flat_map(|nodes| [nodes; REPEATS]) {
        let [copy, put, get, client, node, on_disk] = trial(nodes);
        let [copy, put, get] = [copy, put, get].map(|seconds| FILE_MIB as f64 / seconds);
        println!(
            "{nodes:>5}{copy:>10.0}{put:>11.0}{:>7.2}{get:>11.0}{:>7.2}{client:>12}{node:>10}{on_disk:>9.3}",
            put / copy,
            get / copy
        );
    }
}
