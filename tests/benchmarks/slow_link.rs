//! How old a player's view gets on a link of 20 kB/s, among neighbors who give it more than that to hear. It needs root,
//! `ip`, `tc` and `nft`.

#[allow(dead_code, reason = "the process tests use the rest")]
#[path = "../processes/lab.rs"]
mod lab;
#[allow(dead_code, reason = "the process tests use the rest")]
#[path = "../processes/world.rs"]
mod world;

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use vnet_harness::{Vnet, wait_until};

use self::lab::Lab;

const CYCLE: Duration = Duration::from_millis(50);
const NEIGHBORS: usize = 20;
/// How long each measurement lasts.
const CYCLES: usize = 400;
/// The link buffers two seconds, as a poor mobile one does.
const SHAPE: &str = "root tbf rate 160kbit burst 3000 latency 2s";

struct Player(Child);

impl Player {
    fn start(vnet: &Vnet, user: &str, stdout: Stdio) -> Self {
        let mut command = vnet.command(&["play", "--user", user, "-o", "json"]);
        Self(command.stdin(Stdio::piped()).stdout(stdout).spawn().unwrap())
    }

    fn submit(&mut self, operation: &Value) {
        self.0.stdin.as_mut().unwrap().write_all(format!("{operation}\n").as_bytes()).unwrap();
    }
}

impl Drop for Player {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// In each cycle, every neighbor says the cycle's number. The watcher moves, and notes the last that it has from each.
struct Scene {
    neighbors: Vec<Player>,
    watcher: Player,
    heard: Arc<[AtomicUsize; NEIGHBORS]>,
    said_at: Vec<Instant>,
}

impl Scene {
    fn new(lab: &Lab) -> Self {
        let neighbors =
            (0..NEIGHBORS).map(|user| Player::start(&lab.world, &user.to_string(), Stdio::null())).collect();
        let mut watcher = Player::start(&lab.player, "watcher", Stdio::piped());
        let heard = Arc::<[AtomicUsize; NEIGHBORS]>::default();
        let (lines, shared) = (BufReader::new(watcher.0.stdout.take().unwrap()).lines(), heard.clone());
        std::thread::spawn(move || {
            for line in lines.map_while(Result::ok).map(|line| serde_json::from_str::<Value>(&line).unwrap()) {
                let number = |text: &Value| text.as_str()?.split(' ').next()?.parse::<usize>().ok();
                if let Some((user, said)) = number(&line["user"]).zip(number(&line["state"]["said"])) {
                    shared[user].store(said + 1, Relaxed);
                }
            }
        });
        wait_until("all play", || lab.world.groups().len(), |count| *count == NEIGHBORS + 2);
        Self { neighbors, watcher, heard, said_at: Vec::new() }
    }

    /// Returns the view's age in each cycle, sorted: the time since the oldest words that the watcher has yet to hear.
    fn play(&mut self, cycles: usize) -> Vec<Duration> {
        let began = Instant::now();
        let mut ages = Vec::new();
        for cycle in 1..=cycles {
            for neighbor in &mut self.neighbors {
                neighbor.submit(
                    &json!({"op": "say", "text": format!("{} {:x}", self.said_at.len(), rand::random::<u128>())}),
                );
            }
            self.said_at.push(Instant::now());
            self.watcher.submit(&json!({"op": "move", "dx": if cycle % 2 == 0 { 1 } else { -1 }, "dy": 0}));
            std::thread::sleep((began + CYCLE * cycle as u32).saturating_duration_since(Instant::now()));
            let unheard = self.heard.iter().map(|heard| heard.load(Relaxed)).min().unwrap();
            ages.push(self.said_at.get(unheard).map(Instant::elapsed).unwrap_or_default());
        }
        ages.sort();
        ages
    }
}

fn main() {
    for transport in ["QUIC", "WebSocket"] {
        let lab = Lab::new("slow");
        if transport == "WebSocket" {
            lab.servers.drop_packets("iif wifi meta l4proto udp");
        }
        let mut scene = Scene::new(&lab);
        scene.play(120);
        let received = || lab.phone.run("cat /sys/class/net/wifi/statistics/rx_bytes").trim().parse::<f64>().unwrap();
        let mut measure = |link: &str, cycles: usize| {
            let (before, ages) = (received(), scene.play(cycles));
            let rate = (received() - before) / 1000.0 / (CYCLE * cycles as u32).as_secs_f64();
            let [median, oldest] = [ages[cycles / 2], ages[cycles - 1]].map(|age| age.as_millis());
            println!("{transport}, {link}: {rate:.0} kB/s, and the view is {median} ms old, {oldest} ms at most");
        };
        measure("with no limit", CYCLES / 4);
        lab.servers.run(&format!("tc qdisc add dev wifi {SHAPE}"));
        measure("as the limit sets in", CYCLES / 4);
        measure("under the limit", CYCLES);
        lab.phone.run(&format!("tc qdisc add dev wifi {SHAPE}"));
        measure("as it sets in upwards too", CYCLES / 4);
        measure("under both limits", CYCLES / 2);
    }
}
