//! What logic costs: a module against the same code built in, how much a group can step, and what a loop costs others.
//!
//! Arguments choose parts: `moves`, `things`, `cycles` and `loops`. The default is all of them.

#[allow(dead_code, reason = "the benchmark of players uses the rest")]
mod crowd;
#[allow(dead_code, reason = "the benchmark of players uses the rest")]
mod meters;
#[path = "../games/things.rs"]
mod things;
#[allow(dead_code, reason = "the process tests use the rest")]
#[path = "../processes/world.rs"]
mod world;

use std::hint::black_box;
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tokio::time::sleep;
use vnet_client::{Client, Notice};
use vnet_harness::modules::{
    MIGRATES, build, build_source, counter, game_source, present_guest, released_guest, repository,
};
use vnet_protocol::{
    Application, Cycle, EntityId, Generation, GroupSettings, OperationId, SenderId, Seq, Session, Timing, UserName,
};
use vnet_world::{Environment, Instance, InstanceSettings, Library, Logic, Perception};

use self::crowd::Crowd;
use self::meters::{Servers, resident_kib};
use self::world::World;

const CYCLE: Duration = Duration::from_millis(50);
const MOVERS: usize = 300;
const MOVE_CYCLE: Duration = Duration::from_millis(200);
const ROUNDS: usize = 5;
const WINDOW: Duration = Duration::from_secs(4);

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

fn cpu_time(servers: &Servers) -> Duration {
    servers.cpu_times().iter().sum()
}

fn node_mib(servers: &Servers) -> f64 {
    servers.pids("cache").map(resident_kib).sum::<f64>() / 3.0 / 1024.0
}

/// Two worlds are up together and take turns to move, so that the machine's moods fall on both alike.
async fn moves() {
    let module = build(&repository(), "plaza");
    let mut worlds = Vec::new();
    for is_module in [false, true] {
        let mut world = World::of(&crowd::manifest(MOVE_CYCLE));
        let servers = Servers::of(&world);
        let empty = node_mib(&servers);
        if is_module {
            world.push(&module, &[]).succeeded();
            println!(
                "a node has {empty:.1} MiB when empty, and {:.1} once it has compiled `plaza`",
                node_mib(&servers)
            );
        }
        let crowd = Crowd::gather(&Client::new(&world.url()).unwrap(), MOVERS).await;
        worlds.push((world, servers, crowd));
    }
    println!(
        "server µs for a move, with {MOVERS} players at {MOVE_CYCLE:?}\n{:>10}{:>10}{:>8}",
        "built in", "module", "ratio"
    );
    let mut ratios = Vec::new();
    for _ in 0..ROUNDS {
        let mut micros = Vec::new();
        for (_, servers, crowd) in &mut worlds {
            crowd.start_moving();
            sleep(WINDOW).await;
            crowd.tally();
            let before = cpu_time(servers);
            sleep(WINDOW * 5 / 2).await;
            micros.push((cpu_time(servers) - before).as_secs_f64() * 1e6 / crowd.tally().moves as f64);
            crowd.settle().await;
        }
        ratios.push(micros[1] / micros[0]);
        println!("{:>10.1}{:>10.1}{:>8.2}", micros[0], micros[1], micros[1] / micros[0]);
    }
    println!("the median ratio is {:.2}", median(ratios));
}

/// One group of three replicas steps that many things, on the real daemon and within the usual limits.
async fn step_things(name: &str, module: &[u8], counts: &[u64]) {
    let mut world = World::of(&crowd::manifest(CYCLE));
    world.push(module, &[]).succeeded();
    let servers = Servers::of(&world);
    let client = Client::new(&world.url()).unwrap();
    for count in counts {
        let session = client.login(&count.to_string()).await.unwrap();
        session.submit(json!({"op": "fill", "count": count, "moving": true}).to_string()).unwrap();
        // The cycle and the steps of the first view after that time.
        let read_after = async |wait: Duration| {
            let until = Instant::now() + wait;
            loop {
                if let Some(Notice::Confirmed(seen)) = session.next().await
                    && Instant::now() >= until
                {
                    let view: Value = serde_json::from_slice(&seen.view).unwrap();
                    assert_eq!(view["count"], *count);
                    return (seen.cycle.0 as f64, view["steps"].as_f64().unwrap(), Instant::now(), cpu_time(&servers));
                }
            }
        };
        let (first, last) = (read_after(WINDOW / 2).await, read_after(WINDOW * 2).await);
        let (cycles, steps) = (last.0 - first.0, last.1 - first.1);
        let pace = cycles / (last.2 - first.2).div_duration_f64(CYCLE);
        let micros = (last.3 - first.3).as_secs_f64() * 1e6 / steps / 3.0;
        println!("{name:>16}{count:>8}{:>16.2}{pace:>18.2}{micros:>24.0}", steps / cycles);
        session.logout().await;
    }
}

/// Returns the microseconds of a cycle as a replica runs it, and the last view.
fn run_cycles(logic: &Logic, fill: &Value, operations: u64) -> (f64, Vec<u8>) {
    const CYCLES: u64 = 400;
    let library = Library::default();
    let owner = UserName::new("alice").unwrap();
    library.insert("game".into(), logic.clone());
    let id = OperationId { sender: SenderId { user: owner.clone(), session: Session(1) }, number: Seq(0) };
    let group = GroupSettings {
        entity: EntityId::Avatar(owner.clone()),
        generation: Generation(1),
        timing: Timing::new(CYCLE),
    };
    let (perception, environment) = (Perception { range: 100 }, Environment::latest());
    let settings = InstanceSettings {
        group,
        perception,
        seed: 1,
        library,
        environment,
        options: Default::default(),
        start: Default::default(),
    };
    let mut instance = Instance::start(settings, &"game".into(), None).unwrap();
    instance.apply(&id, fill.to_string().as_bytes()).unwrap();
    instance.finish_cycle(Cycle(1), &[]);
    let turns = Vec::from_iter((0..operations).map(|number| json!({"op": "turn", "index": number * 97}).to_string()));
    let began = Instant::now();
    for cycle in 2..2 + CYCLES {
        instance = black_box(instance.clone());
        for turn in &turns {
            instance.apply(&id, turn.as_bytes()).unwrap();
        }
        instance.finish_cycle(Cycle(cycle), &[]);
    }
    assert_eq!(instance.failures().count(), 0);
    (began.elapsed().as_secs_f64() * 1e6 / CYCLES as f64, instance.view(&owner).to_vec())
}

/// The daemon has only `plaza` built in, so these run in this process, on the daemon's own code.
fn cycles(wasm: &[u8]) {
    let began = Instant::now();
    let module = Logic::compile(wasm).unwrap();
    println!("a module of {} KiB, compiled in {:.1?}", wasm.len() / 1024, began.elapsed());
    let builtin = Logic::builtin::<things::Things, ()>();
    let moving = json!({"op": "fill", "count": 10_000, "moving": true});
    let still = json!({"op": "fill", "count": 100_000 / 16, "moving": false});
    let mut rounds: [Vec<f64>; 4] = Default::default();
    for _ in 0..ROUNDS {
        let runs = [(&builtin, &moving, 0), (&module, &moving, 0), (&module, &still, 1), (&module, &still, 64)];
        let runs = runs.map(|(logic, fill, operations)| run_cycles(logic, fill, operations));
        assert_eq!(runs[0].1, runs[1].1, "the two have played different games");
        rounds.iter_mut().zip(runs).for_each(|(round, (micros, _))| round.push(micros));
    }
    let [builtin, module, one, many] = rounds.map(median);
    println!(
        "a step of 10,000 things: {builtin:.0} µs built in, {module:.0} as a module, {:.2} times",
        module / builtin
    );
    println!("a cycle on 100 KB: {one:.0} µs with one operation, {many:.0} with 64, {:.2} times", many / one);
}

/// Ten bots play `plaza` while that many players of the other world send nothing but endless loops.
fn beside_loops(players: usize) {
    let world = World::with_second("wild");
    world.push(&counter(1, MIGRATES), &["--world", "wild"]).succeeded();
    let play = |number: usize| world.start(&["play", "--world", "wild", "--user", &number.to_string()]);
    let mut loopers: Vec<_> = (0..players).map(play).collect();
    let mut bots = world.start(&["bots", "--world", "plaza", "--count", "10", "--duration", "10s"]);
    bots.wait_for("bots are playing");
    while !bots.is_over() {
        for looper in &mut loopers {
            looper.write("\"l\"\n");
        }
        std::thread::sleep(Duration::from_millis(50));
    }
    let report = bots.finish().succeeded().last_json();
    let times = format!("{}, {}", report["confirmedMs"]["mean"], report["confirmedMs"]["p99"]);
    println!("{players:>16}{times:>26}{:>22}", report["longestPauseMs"].to_string());
}

#[tokio::main]
async fn main() {
    vnet_node::raise_open_files();
    let chosen: Vec<String> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let is_chosen = |part: &str| chosen.is_empty() || chosen.iter().any(|own| own == part);
    let binary = build_source("things", &game_source("things"), &present_guest());
    if is_chosen("moves") {
        moves().await;
    }
    if is_chosen("things") {
        let json = build_source("json_things", &game_source("json_things"), &released_guest());
        println!(
            "{:>16}{:>8}{:>16}{:>18}{:>24}",
            "", "things", "steps a cycle", "cycles on time", "µs a step and replica"
        );
        step_things("released, JSON", &json, &[1000, 2000, 4000]).await;
        step_things("new, binary", &binary, &[10_000, 30_000]).await;
    }
    if is_chosen("cycles") {
        cycles(&binary);
    }
    if is_chosen("loops") {
        println!("{:>16}{:>26}{:>22}", "players looping", "confirmed: mean, p99 ms", "longest pause, ms");
        [0, 1, 10].into_iter().for_each(beside_loops);
    }
}
