//! Pods and machines that die under play.

use std::process::Command;

use serde_json::Value;
use vnet_harness::{Running, Terminal, assert_nothing_lost, replica_nodes, wait_until};

use crate::namespace::{Namespace, SYSTEM, items, kubectl, operator_machine, setting, text};

/// A machine without power, which gets it back when this is dropped.
struct PowerCut(String);

impl PowerCut {
    fn of(machine: &str) -> Self {
        Running::start(Command::new(setting("VNET_POWER")).args(["stop", machine])).finish().succeeded();
        Self(machine.into())
    }
}

impl Drop for PowerCut {
    fn drop(&mut self) {
        let started = Command::new(setting("VNET_POWER")).args(["start", &self.0]).status();
        let ready = kubectl(SYSTEM, &format!("wait --for=condition=Ready node/{} --timeout=120s", self.0)).finish();
        assert!(std::thread::panicking() || started.unwrap().success() && ready.success, "{ready:?}");
    }
}

fn machines(status: &Value) -> Vec<String> {
    status["replicas"].as_array().unwrap().iter().map(|replica| text(&replica["machine"])).collect()
}

fn survives_any_machine(status: &Value) -> bool {
    let machines = machines(status);
    machines.iter().all(|lost| 2 * machines.iter().filter(|machine| *machine != lost).count() > machines.len())
}

#[test]
#[ignore = "needs a cluster: run e2e/run"]
fn bots_lose_nothing_through_a_deleted_pod_and_a_power_cut() {
    let world = Namespace::with_sample("outage");
    let safe = operator_machine();
    let mut bots = world.start_bots(&safe, "60s");
    let statuses =
        || items(world.get("replicagroups")).into_iter().map(|mut group| group["status"].take()).collect::<Vec<_>>();
    let is_healed = |status: &Value| status["readyReplicas"].as_u64() >= Some(3) && survives_any_machine(status);
    wait_until("each bot has a ReplicaGroup", statuses, |all| all.len() == 11 && all.iter().all(is_healed));
    let mut console = Terminal::start(&world.vnet.command(&["console"]));
    console.wait_for_row(&["11 of 11 groups ready"]);
    console.press(":groups\r/host\r\r");

    let leader = text(&world.wait_for_status("host", |_| true)["leader"]);
    console.wait_for_row(&[&leader, "leader"]);
    world.kubectl(&format!("delete pod {leader} --force --grace-period=0")).finish().succeeded();
    let is_rid_of_it = |status: &Value| is_healed(status) && !replica_nodes(status).contains(&leader);
    wait_until("every group has healed", statuses, |all| all.iter().all(is_rid_of_it));
    world.wait_for_condition("nodepool/fog", "True", "6 of 6");
    let healed = world.wait_for_status("host", is_rid_of_it);
    console.wait_for_row(&[&text(&healed["leader"]), "leader"]);

    let victim = machines(&healed).into_iter().find(|machine| *machine != safe).unwrap();
    let cut = PowerCut::of(&victim);
    let is_elsewhere = |status: &Value| !machines(status).contains(&victim);
    let after = world.wait_for_status("host", is_elsewhere);
    wait_until("no group counts on the dead machine", statuses, |all| all.len() == 11 && all.iter().all(is_elsewhere));
    world.wait_for_condition("nodepool/fog", "False", "4 of 6");
    console.wait_for_row(&[&format!("Replicas ({})", after["readyReplicas"])]);
    console.press(":nodes\r");
    console.wait_for_row(&["vnet-fog", "Down", &victim]);
    assert!(!bots.is_over(), "the power was cut too late to matter");
    assert_nothing_lost(bots.finish());
    console.quit();

    drop(cut);
    assert_eq!(
        world.wait_for_status("host", |status| status["readyReplicas"] == 5 && is_healed(status))["generation"],
        1
    );
    wait_until("the bots' groups are released", statuses, |all| all.len() == 1);
}

#[test]
#[ignore = "needs a cluster: run e2e/run"]
fn a_power_cut_under_the_operator_stops_no_play_and_its_successor_adopts_the_groups() {
    let world = Namespace::with_sample("successor");
    let victim = operator_machine();
    let safe =
        machines(&world.wait_for_status("host", survives_any_machine)).into_iter().find(|m| *m != victim).unwrap();
    let mut bots = world.start_bots(&safe, "20s");
    let console = Terminal::start(&world.vnet.command(&["console"]));
    console.wait_for_row(&["11 of 11 groups ready"]);

    let _cut = PowerCut::of(&victim);
    console.wait_for_row(&["STALE"]);
    assert_nothing_lost(bots.finish());
    let status = world.wait_for_status("host", |status| !machines(status).contains(&victim));
    assert_eq!(status["generation"], 1);
    console.wait_for_row(&["host", "Ready", &text(&status["leader"])]);
    console.quit();
}
