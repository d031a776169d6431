//! A world at three times its capacity. It runs `plaza` as a module, with all servers on one core and the clients on another.
//!
//! A number as an argument is taken for the capacity, which is otherwise measured first.

mod players;
#[allow(dead_code, reason = "the process tests use the rest")]
#[path = "../../processes/world.rs"]
mod world;

use std::time::{Duration, Instant};

use nix::sched::{CpuSet, sched_getaffinity, sched_setaffinity};
use nix::unistd::Pid;
use tokio::time::sleep;
use vnet_client::Client;
use vnet_harness::{manifests, modules};

use self::players::Players;
use self::world::World;

const CYCLE: Duration = Duration::from_millis(50);
const SECOND: Duration = Duration::from_secs(1);
const EXCESS: Duration = Duration::from_secs(20);
/// Capacity is found in steps of this many players.
const STEP: usize = 10;

/// Holds this thread, and whatever it starts from now on, to one core.
fn pin(core: usize) {
    let mut set = CpuSet::new();
    set.set(core).unwrap();
    sched_setaffinity(Pid::from_raw(0), &set).unwrap();
}

fn start([servers, clients]: [usize; 2], wasm: &[u8]) -> (World, Players) {
    pin(servers);
    let sample = manifests::edited("replicas: 6", "replicas: 3").replace("extraReplicas: 2", "extraReplicas: 0");
    let mut world = World::of(sample.rsplit_once("---").unwrap().0);
    pin(clients);
    world.push(wasm, &[]).succeeded();
    let players = Players::new(Client::new(&world.url()).unwrap());
    (world, players)
}

/// Says whether all have logged in, with hardly a move left open, in the time allowed.
async fn gather(players: &mut Players, count: usize, allowed: Duration) -> bool {
    let deadline = Instant::now() + allowed;
    players.grow_to(count);
    let is_done = || {
        let record = players.record.lock().unwrap();
        record.logged_in == count && record.open_moves <= 2 * count
    };
    while !is_done() && Instant::now() < deadline {
        sleep(CYCLE).await;
    }
    is_done()
}

async fn measure(span: Duration) -> std::ops::Range<Instant> {
    let began = Instant::now();
    sleep(span).await;
    began..Instant::now()
}

/// The most players who can all move in every cycle at full speed, with 99% of moves confirmed in two cycles. It ends
/// after two steps in a row have failed.
async fn capacity(mut players: Players) -> usize {
    players.moving.send_replace(usize::MAX);
    let (mut best, mut count) = (0, 0);
    while count < best + 2 * STEP && gather(&mut players, count + STEP, SECOND * 10).await {
        count += STEP;
        sleep(SECOND).await;
        players.record.lock().unwrap().most_slowdown = 1.0;
        let span = measure(SECOND * 2).await;
        let [median, p99] = players.latency(|own| span.contains(&own.confirmed));
        println!("{count} players: median {:.2} cycles, 99th percentile {:.2}", cycles(median), cycles(p99));
        if p99 <= CYCLE * 2 && players.record.lock().unwrap().most_slowdown == 1.0 {
            best = count;
        }
    }
    best
}

fn cycles(span: Duration) -> f64 {
    span.div_duration_f64(CYCLE)
}

/// Prints one line for each second, if `VNET_TIMELINE` is set.
fn timeline(players: &Players, from: Instant) {
    let seconds = if std::env::var_os("VNET_TIMELINE").is_some() { from.elapsed().as_secs() as u32 } else { 0 };
    for (second, span) in (0..seconds).map(|second| (second, from + SECOND * second..from + SECOND * (second + 1))) {
        let [median, p99] = players.latency(|own| span.contains(&own.submitted)).map(cycles);
        let record = players.record.lock().unwrap();
        let moves = || record.moves.iter().filter(|own| span.contains(&own.confirmed));
        let slowdown = moves().map(|own| own.slowdown).fold(1.0, f64::max);
        println!(
            "  {second:3} s  {:5} confirmed  slowdown {slowdown:.2}  median {median:.2}  99th {p99:.2}",
            moves().count()
        );
    }
}

fn report(players: &Players, excess: &std::ops::Range<Instant>, capacity: usize) {
    timeline(players, excess.start);
    let rate = players.rate(excess.start, excess.end);
    let record = players.record.lock().unwrap();
    println!("  confirmed   {rate:.0} a second, {:.2} of the peak", rate * CYCLE.as_secs_f64() / capacity as f64);
    println!("  slowdown    {:.2} at most", record.most_slowdown);
    println!("  sessions ended, groups rebuilt and moves not applied: {}", record.mishaps);
}

async fn new_logins(mut players: Players, capacity: usize) {
    let inside = capacity * 3 / 4;
    println!("{inside} are playing, and {} more log in at once", 3 * capacity - inside);
    players.moving.send_replace(usize::MAX);
    assert!(gather(&mut players, inside, SECOND * 120).await, "the players cannot log in");
    sleep(SECOND * 5).await;
    players.record.lock().unwrap().most_slowdown = 1.0;
    players.grow_to(3 * capacity);
    let excess = measure(EXCESS).await;
    let let_in = players.record.lock().unwrap().logged_in - inside;
    sleep(SECOND * 3).await;
    let [median, p99] = players.latency(|own| own.player < inside && excess.contains(&own.submitted)).map(cycles);
    println!("  let in      {let_in}");
    println!("  those who were in: median {median:.2} cycles, 99th percentile {p99:.2}");
    report(&players, &excess, capacity);
}

async fn all_begin_to_move(mut players: Players, capacity: usize) {
    let usual = capacity / 4;
    println!("{usual} are moving, and {} idle players begin to", 3 * capacity - usual);
    for count in (0..3 * capacity).step_by(STEP) {
        assert!(gather(&mut players, count + STEP, SECOND * 120).await, "the players cannot log in");
        sleep(SECOND / 2).await;
    }
    players.moving.send_replace(usual);
    sleep(SECOND * 8).await;
    let before = measure(SECOND * 5).await;
    players.moving.send_replace(usize::MAX);
    let excess = measure(EXCESS).await;
    players.moving.send_replace(usual);
    sleep(SECOND * 15).await;
    let [usual_median, usual_p99] = players.latency(|own| before.contains(&own.submitted));
    let [median, p99] = players.latency(|own| excess.contains(&own.submitted)).map(cycles);
    println!("  before      median {:.2} cycles, 99th percentile {:.2}", cycles(usual_median), cycles(usual_p99));
    println!("  meanwhile   median {median:.2} cycles, 99th percentile {p99:.2}");
    report(&players, &excess, capacity);
    // A player who acts in every cycle and has once fallen behind waits half a cycle more, until the next pause.
    for (name, margin) in [("a quarter of a cycle", CYCLE / 4), ("a cycle", CYCLE)] {
        let is_as_before = |half_seconds: &u32| {
            let from = excess.end + SECOND / 2 * *half_seconds;
            let [median, p99] = players.latency(|own| (from..from + SECOND * 2).contains(&own.submitted));
            median <= usual_median + margin && p99 <= usual_p99 + margin
        };
        let after = (0..24).find(is_as_before).map_or("over 12".into(), |halves| (f64::from(halves) / 2.0).to_string());
        println!("  latency is as before, to within {name}, after {after} s");
        let last = (0..24).rfind(|halves| !is_as_before(halves)).map_or(0.0, |halves| f64::from(halves + 1) / 2.0);
        println!("    and it stays so from {last} s on, of the 12 that are looked at");
    }
}

fn main() {
    vnet_node::raise_open_files();
    let allowed = sched_getaffinity(Pid::from_raw(0)).unwrap();
    let cores: Vec<usize> = (0..CpuSet::count()).filter(|core| allowed.is_set(*core).unwrap()).take(2).collect();
    let cores: [usize; 2] = cores.try_into().expect("this needs two cores");
    let wasm = modules::build(&modules::repository(), "plaza");
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    runtime.block_on(async {
        let capacity = match std::env::args().find_map(|argument| argument.parse().ok()) {
            Some(given) => given,
            None => {
                let (_world, players) = start(cores, &wasm);
                capacity(players).await
            }
        };
        println!("Capacity: {capacity} players at {CYCLE:?}");
        {
            let (_world, players) = start(cores, &wasm);
            new_logins(players, capacity).await;
        }
        let (_world, players) = start(cores, &wasm);
        all_begin_to_move(players, capacity).await;
    });
}
