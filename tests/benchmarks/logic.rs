//! What one operation of `snowballs` costs as a WebAssembly module, beside the same code compiled into the binary. And
//! what a module that loops costs the players of another world on the same nodes.
//!
//! Each round is a cycle as a replica runs it: a copy of the state, one operation, and the end of the cycle, with a
//! step in every fifth.

#[allow(dead_code, reason = "the process tests use the rest")]
#[path = "../processes/world.rs"]
mod world;

use std::hint::black_box;
use std::time::{Duration, Instant};

use vnet_harness::modules::{MIGRATES, build, counter, repository};
use vnet_protocol::{
    Application, Cycle, Generation, GroupSettings, OperationId, SenderId, Seq, Session, Timing, UserName,
};
use vnet_world::{Instance, InstanceSettings, Library, Logic, Perception};

use self::world::World;

const CYCLES: u64 = 10_000;
const ROUNDS: usize = 5;

/// Returns the microseconds per cycle, and the last view.
fn run(logic: &Logic) -> (f64, Vec<u8>) {
    let library = Library::default();
    let owner = UserName::new("alice").unwrap();
    library.insert("game".into(), logic.clone());
    let id = OperationId { sender: SenderId { user: owner.clone(), session: Session(1) }, number: Seq(0) };
    let group = GroupSettings {
        entity: vnet_protocol::EntityId::avatar(owner),
        generation: Generation(1),
        timing: Timing::new(Duration::from_millis(50)),
    };
    let settings = InstanceSettings {
        group,
        perception: Perception { range: 100 },
        seed: 1,
        library,
        rules: vnet_world::Rules::LATEST,
    };
    let mut instance = Instance::start(settings, &"game".into(), None).unwrap();
    let began = Instant::now();
    for cycle in 1..=CYCLES {
        instance = black_box(instance.clone());
        instance.apply(&id, br#"{"op":"walk","dx":1,"dy":-1}"#).unwrap();
        instance.finish_cycle(Cycle(cycle), &[]);
    }
    (began.elapsed().as_secs_f64() * 1e6 / CYCLES as f64, instance.view().to_vec())
}

/// Ten bots play `plaza` while that many players of the other world send nothing but endless loops.
fn beside_loops(players: usize) -> serde_json::Value {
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
    bots.finish().succeeded().last_json()
}

fn main() {
    let wasm = build(&repository(), "snowballs");
    let native = Logic::native::<snowballs::Fighter>();
    let began = Instant::now();
    let module = Logic::compile(&wasm).unwrap();
    println!("a module of {} KiB, compiled in {:.1?}", wasm.len() / 1024, began.elapsed());
    println!("{:>12}{:>12}{:>8}", "native, µs", "module, µs", "ratio");
    for _ in 0..ROUNDS {
        let (native, expected) = run(&native);
        let (module, found) = run(&module);
        assert_eq!(found, expected, "the two have played different games");
        println!("{native:>12.2}{module:>12.1}{:>8.1}", module / native);
    }
    println!("{:>16}{:>24}{:>22}", "players looping", "confirmed: mean, p99 ms", "longest pause, ms");
    for players in [0, 1, 10] {
        let report = beside_loops(players);
        let times = format!("{}, {}", report["confirmedMs"]["mean"], report["confirmedMs"]["p99"]);
        println!("{players:>16}{times:>24}{:>22}", report["longestPauseMs"].to_string());
    }
}
