//! What an overview shows to be wrong.

use std::collections::BTreeSet;
use std::time::Duration;

use vnet_operator::spread::{MIN_MACHINES, find_risk};
use vnet_wire::proto::{self, Overview};

use crate::findings::Findings;
use crate::findings::Level::{Problem, Warning};

const NODE_OFFSET: Duration = Duration::from_secs(1);
/// Beyond this, a short-lived token is refused from the start, or lasts too long.
const RENDEZVOUS_OFFSET: Duration = Duration::from_secs(60);

/// `now` is this machine's wall clock.
pub(crate) fn check(overview: &Overview, now: Duration, findings: &mut Findings) {
    let ready = || overview.nodes.iter().filter(|node| node.ready);
    for pool in overview.pools.iter().filter(|pool| pool.nodes > 0) {
        let name = &pool.name;
        let up = overview.ready_in(&pool.name).count();
        if up < pool.nodes as usize {
            findings.add("nodes", Problem, format!("pool {name} has {up} of its {} nodes", pool.nodes));
        }
        if let Some(risk) = find_risk(overview, name) {
            findings.add("machines", Problem, format!("pool {name} {}", risk.detail));
        }
    }
    for (node, storage) in ready().filter_map(|node| Some((node.name(), node.storage.as_ref()?))) {
        if !storage.trouble.is_empty() {
            findings.add("nodes", Problem, format!("the volume of {node} does not answer: {}", storage.trouble));
        }
    }
    for world in &overview.worlds {
        if ((world.min_replicas + world.extra_replicas) as usize) < MIN_MACHINES {
            let why =
                format!("groups of world {} need {MIN_MACHINES} replicas to survive the loss of a machine", world.name);
            findings.add("machines", Problem, why);
        }
        if !world.obstacle.is_empty() {
            findings.add("worlds", Problem, format!("nobody can log in to {}: {}", world.name, world.obstacle));
        } else if !world.refusal.is_empty() {
            findings.add(
                "worlds",
                Warning,
                format!("the declared logic of {} is refused: {}", world.name, world.refusal),
            );
        }
        if !world.failure.is_empty() {
            findings.add("logic", Warning, format!("in world {}, {}. `vnet logs` has more", world.name, world.failure));
        }
    }
    check_transfers(overview, findings);
    if overview.worlds.is_empty() {
        findings.add("worlds", Problem, "this namespace has no World that can be run");
    }
    let unhealthy = || overview.groups.iter().filter(|group| group.problem() > proto::Problem::Patchy);
    if let Some(worst) = unhealthy().max_by_key(|group| group.problem) {
        let why = format!(
            "{} groups are ailing. {} is {}: {}",
            unhealthy().count(),
            worst.name,
            worst.problem().name(),
            worst.why
        );
        findings.add("worlds", Warning, why);
    }
    findings.pass("nodes", format!("all {} are up", ready().count()));
    findings.pass("machines", "each pool survives the loss of one");
    findings.pass("worlds", "players can log in");
    findings.pass("logic", "no hook has failed lately");

    for node in ready().filter(|node| node.clock_offset_micros.unsigned_abs() > NODE_OFFSET.as_micros() as u64) {
        let name = node.name();
        let machine = node.machine();
        let seconds = node.clock_offset_micros as f64 / 1e6;
        let why = format!(
            "{name} on {machine} is {seconds:+.0} s off the Rendezvous. Play does not mind, but logs and traces do: run NTP"
        );
        findings.add("clocks", Warning, why);
    }
    let apart = now.abs_diff(Duration::from_millis(overview.clock_millis));
    if apart > RENDEZVOUS_OFFSET {
        let why = format!(
            "the Rendezvous and this machine are {} s apart, so tokens may be misjudged: run NTP",
            apart.as_secs()
        );
        findings.add("clocks", Problem, why);
    }
    findings.pass("clocks", "the nodes are within a second of the Rendezvous");

    let mut versions: BTreeSet<&str> =
        ready().filter_map(|node| Some(node.identity.as_ref()?.version.as_str())).collect();
    versions.extend([overview.version.as_str(), vnet_wire::VERSION]);
    if versions.len() > 1 {
        findings.add("versions", Warning, format!("this vnet, the Rendezvous and the nodes run {versions:?}"));
    }
    findings.pass("versions", format!("all run {}", vnet_wire::VERSION));
    if ready().map(|node| &node.certificate).collect::<BTreeSet<_>>().len() > 1 {
        findings.add("certificates", Warning, "the nodes have different ones: if that lasts, a rotation is stuck");
    }
}

fn check_transfers(overview: &Overview, findings: &mut Findings) {
    for world in &overview.worlds {
        let Some(summary) = &world.transfers else { continue };
        let mut named = BTreeSet::new();
        for oldest in summary.oldest.iter().filter(|stuck| named.insert(&stuck.cause)) {
            let (count, seconds) = (summary.stuck.get(&oldest.cause).unwrap_or(&0), oldest.age_millis / 1000);
            let why = format!(
                "{count} in world {} are stuck as {}, the oldest for {seconds} s: {}. `vnet get transfers` has more",
                world.name, oldest.cause, oldest.why
            );
            findings.add("transfers", Warning, why);
        }
    }
    findings.pass("transfers", "none is stuck");
}

#[cfg(test)]
mod tests {
    use vnet_wire::proto::{NodeIdentity, NodeView};

    use super::*;

    #[test]
    fn a_board_in_1970_an_old_node_and_a_stuck_rotation_are_named() {
        let node = |name: &str, version: &str, clock_offset_micros| {
            let identity =
                NodeIdentity { name: name.into(), machine: "pi".into(), version: version.into(), ..Default::default() };
            NodeView {
                identity: Some(identity),
                ready: true,
                certificate: name.into(),
                clock_offset_micros,
                ..Default::default()
            }
        };
        let nodes = vec![node("a", vnet_wire::VERSION, 900_000), node("b", "0.0.1", -1_700_000_000_000_000)];
        let mut findings = Findings::default();
        check(
            &Overview { nodes, version: vnet_wire::VERSION.into(), ..Overview::default() },
            Duration::from_secs(61),
            &mut findings,
        );
        let said: Vec<String> =
            findings.0.iter().map(|own| format!("{:?} {} {:.36}", own.level, own.check, own.message)).collect();
        let expected = [
            "Warning clocks b on pi is -1700000000 s off the Ren",
            "Problem clocks the Rendezvous and this machine are ",
            "Warning versions this vnet, the Rendezvous and the no",
            "Warning certificates the nodes have different ones: if th",
        ];
        assert_eq!(said[5..], expected);
    }
}
