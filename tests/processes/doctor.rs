use nix::sys::signal::Signal;
use vnet_harness::{Finished, manifests, wait_until};

use crate::world::World;

fn problems(visit: Finished) -> Vec<String> {
    let findings = visit.last_json();
    let bad = findings.as_array().unwrap().iter().filter(|finding| finding["level"] == "problem");
    let bad: Vec<String> = bad.map(|finding| format!("{} {}", finding["check"], finding["message"])).collect();
    assert_eq!(visit.success, bad.is_empty());
    bad
}

#[test]
fn the_doctor_passes_the_sample_and_names_a_stopped_node_and_a_world_that_is_gone() {
    let mut world = World::sample();
    assert_eq!(problems(world.start(&["doctor"]).finish()), [""; 0]);
    let stopped = world.signal_nodes(&["fog-2"], Signal::SIGSTOP);
    let names_it = |found: &Vec<String>| found.iter().any(|problem| problem.contains("pool fog has 5 of its 6 nodes"));
    wait_until("the node is missed", || problems(world.start(&["doctor"]).finish()), names_it);
    nix::sys::signal::kill(stopped[0], Signal::SIGCONT).unwrap();
    world.stop(Signal::SIGTERM);
    assert!(problems(world.start(&["doctor"]).finish())[0].contains("no world is running"));
}

#[test]
fn the_doctor_names_too_few_machines() {
    let world = World::of(&manifests::edited("replicas: 3", "replicas: 1"));
    let expected = r#""machines" "pool cloud is up on 1 machines, and needs 3 to survive the loss of one""#;
    assert_eq!(problems(world.start(&["doctor"]).finish()), [expected]);
}
