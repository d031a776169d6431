//! The arm64 binary under qemu, alone and in one group with this machine's.

use serde_json::{Value, json};
use vnet_harness::modules::{MIGRATES, counter};
use vnet_harness::{Running, Vnet, assert_nothing_lost, manifests, replica_nodes, wait_until};

use crate::logic::{prospectors, submit};
use crate::world::{World, vnet};

/// The largest page of an arm64 kernel. A Raspberry Pi 5 has 16K.
const LARGEST_PAGE: u64 = 64 << 10;
const NATIVE_NODES: [&str; 3] = ["fog-0", "fog-1", "fog-2"];
const ARM64_NODES: [&str; 2] = ["arm-0", "arm-1"];

fn binary() -> String {
    std::env::var("VNET_ARM64").expect("VNET_ARM64 is not set: run these tests with tests/arm64/run")
}

fn arm64() -> Vnet {
    Vnet { program: vec!["qemu-aarch64".into(), binary()], target: Vec::new() }
}

/// A world with five cache nodes, so that every group has replicas on both architectures, and its arm64 nodes.
fn mixed_world() -> (World, [Running; 2]) {
    // An emulated debug build needs the longer cycle. The host's group would start before the arm64 nodes join.
    let manifest = manifests::edited("replicas: 6", "replicas: 3").replace("cycle: 50ms", "cycle: 200ms");
    let world = World::of(manifest.rsplit_once("---").unwrap().0);
    // Like a Raspberry Pi's kernel, with 16K pages, and with far less than its 39 bits of address space.
    let board = arm64().with_environment(&["QEMU_PAGESIZE=16384", "QEMU_RESERVED_VA=8G"]);
    let nodes = ARM64_NODES.map(|name| world.start_cache_node(&board, name, &world.address("rendezvous")));
    let is_ready = |node: &&Value| node["role"] == "cache" && node["ready"] == true;
    wait_until("the arm64 nodes have joined", || world.nodes(), |all| all.iter().filter(is_ready).count() == 5);
    (world, nodes)
}

fn is_on(group: &Value, native_nodes: &[&str]) -> bool {
    let mut nodes = replica_nodes(group);
    nodes.sort();
    nodes == [&ARM64_NODES, native_nodes].concat()
}

#[test]
#[ignore = "needs the arm64 binary: run tests/arm64/run"]
fn the_arm64_binary_is_static_and_aligned_for_the_largest_pages() {
    const AARCH64: u64 = 183;
    const LOAD: u64 = 1;
    const INTERPRETER: u64 = 3;
    let elf = std::fs::read(binary()).unwrap();
    let number =
        |at: u64, size: usize| elf[at as usize..][..size].iter().rfold(0, |high, low| high << 8 | u64::from(*low));
    assert_eq!((&elf[..6], number(18, 2)), (&b"\x7fELF\x02\x01"[..], AARCH64));

    let table = number(32, 8);
    let header_size = number(54, 2);
    let headers = number(56, 2);
    let segments =
        |kind| (0..headers).map(|index| table + index * header_size).filter(move |at| number(*at, 4) == kind);
    assert_eq!(segments(INTERPRETER).count(), 0, "the image has no dynamic loader");
    assert_ne!(segments(LOAD).count(), 0);
    for header in segments(LOAD) {
        let [offset, address, alignment] = [8, 16, 48].map(|field| number(header + field, 8));
        assert!(alignment >= LARGEST_PAGE, "the segment at {address:#x} is aligned to {alignment}");
        assert_eq!(offset % LARGEST_PAGE, address % LARGEST_PAGE, "the segment at {address:#x} cannot be mapped");
    }
}

#[test]
#[ignore = "needs the arm64 binary: run tests/arm64/run"]
fn the_arm64_binary_assumes_no_page_size() {
    let elf = std::fs::read(binary()).unwrap();
    let text = String::from_utf8_lossy(&elf);
    // Each fixes a page size when it is built, and names itself in its messages.
    for allocator in ["<jemalloc>", "tcmalloc", "snmalloc"] {
        assert!(!text.contains(allocator), "{allocator} is linked in");
    }
    // Before version 9, qemu tells the program that pages are of this size. Later ones ignore it.
    for page in [16 << 10, LARGEST_PAGE] {
        let mut storage = arm64().command(&["sim", "storage", "--seeds", "0..1", "-o", "json"]);
        let summary = Running::start(storage.env("QEMU_PAGESIZE", page.to_string())).finish().succeeded().last_json();
        assert_eq!([&summary["runs"], &summary["violations"]], [1, 0]);
    }
}

#[test]
#[ignore = "needs the arm64 binary: run tests/arm64/run"]
fn a_seed_gives_the_same_digest_on_both_architectures() {
    for (network, seed) in [("paper --loss 0.3", 7), ("paper --jitter 150", 8), ("three-sites", 9)] {
        let arguments = format!("sim run --cycles 200 --seed {seed} --network {network}");
        let digest = |vnet: Vnet| {
            let mut report = vnet.start(&arguments.split(' ').collect::<Vec<_>>()).finish().succeeded().last_json();
            report["digest"].take()
        };
        let native = digest(vnet());
        let emulated = digest(arm64());
        assert!(!native.is_null() && native == emulated, "{arguments}: {native} here, and {emulated} on arm64");
    }
}

#[test]
#[ignore = "needs the arm64 binary: run tests/arm64/run"]
fn bots_lose_nothing_when_no_majority_is_left_without_arm64() {
    let (world, _arm64_nodes) = mixed_world();
    let mut bots = world.start(&["bots", "--count", "3", "--duration", "30s"]);
    bots.wait_for("bots are playing");
    let wait_for_groups_on = |native_nodes| {
        let are_there =
            |groups: &Vec<Value>| groups.len() == 3 && groups.iter().all(|group| is_on(group, native_nodes));
        wait_until("each bot's group is on both architectures", || world.groups(), are_there);
    };
    wait_for_groups_on(&NATIVE_NODES[..]);
    world.kill_nodes(&NATIVE_NODES[1..]);
    wait_for_groups_on(&NATIVE_NODES[..1]);
    assert!(!bots.is_over(), "the nodes were killed too late to matter");
    assert_nothing_lost(bots.finish());
}

#[test]
#[ignore = "needs the arm64 binary: run tests/arm64/run"]
fn a_mixed_group_agrees_on_the_bits_of_a_nan() {
    // Adds the top three bits of 0/0 to the counter. Left to the processor, they are 7 on x86-64 and 3 on arm64.
    let nan = "(i32.reinterpret_f32 (f32.div (f32.load (i32.const 64)) (f32.load (i32.const 64))))";
    let migrate = format!("(call $load) (call $add (i32.const 8) (i32.shr_u {nan} (i32.const 29))) (call $show)");
    let (world, _arm64_nodes) = mixed_world();
    world.push(&counter(10, MIGRATES), &[]).succeeded();
    let mut alice = world.play("alice");
    alice.write("{}\n").wait_to_see("alice", |count| *count == 100_000_010);
    world.wait_for_group("alice", |group| is_on(group, &NATIVE_NODES));
    world.push(&counter(100, &migrate), &[]).succeeded();
    let count = |state: &Value| state.as_u64().unwrap_or_default();
    let before = count(&alice.write("{}\n").wait_to_see("alice", |state| count(state) > 100_000_100));

    // In two steps, so that a majority outlives each. Any later replica gets its state from arm64.
    world.kill_nodes(&NATIVE_NODES[1..]);
    world.wait_for_group("alice", |group| is_on(group, &NATIVE_NODES[..1]));
    world.kill_nodes(&NATIVE_NODES[..1]);
    let after = count(&alice.write("{}\n").wait_to_see("alice", |state| count(state) > before));
    assert_eq!((before, after), (100_000_113, 100_000_213));
    assert_eq!(world.wait_for_group("alice", |_| true)["generation"], 1);
}

#[test]
#[ignore = "needs the arm64 binary: run tests/arm64/run"]
fn a_mixed_group_agrees_on_a_module_that_uses_floats_runs_out_of_fuel_and_overflows_its_stack() {
    let module = prospectors();
    let (world, _arm64_nodes) = mixed_world();
    world.push(&module, &[]).succeeded();
    let mut alice = world.play("alice");
    let before = world.wait_for_group("alice", |group| is_on(group, &NATIVE_NODES));
    submit(&mut alice, json!({"op": "orbit", "rounds": 10_000}));
    submit(&mut alice, json!({"op": "recurse", "depth": 3000}));
    assert_eq!(alice.wait_to_see("alice", |own| own["gold"] != 100)["orbit"][1], 0x7ff8_u64 << 48);
    // Each sample covers the state and the fuel that the group has used, and the game's step uses some in every cycle.
    for (operation, cause) in [
        ("recurse", "line 3: refused: the logic trapped: it overflowed"),
        ("loop", "line 4: refused: the logic ran out"),
    ] {
        submit(&mut alice, json!({"op": operation})).wait_for(cause);
        let cycle = world.wait_for_group("alice", |_| true)["cycle"].as_u64().unwrap();
        let has_sampled_twice = |replica: &Value| replica["cycle"].as_u64() > Some(cycle + 50);
        world.wait_for_group("alice", |group| group["replicas"].as_array().unwrap().iter().all(has_sampled_twice));
    }
    let after = world.wait_for_group("alice", |group| is_on(group, &NATIVE_NODES));
    assert_eq!([&after["generation"], &after["configuration"]], [&before["generation"], &before["configuration"]]);
    assert!(!world.up.output().contains("state differs"), "{}", world.up.output());
}
