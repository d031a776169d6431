//! Pods and machines that die under play.

use serde_json::{Value, json};
use vnet_harness::{MOVE, Terminal, replica_nodes, wait_until};

use crate::cluster::{PowerCut, items, spare_machine, text};
use crate::namespace::{Namespace, machines, survives_any_machine};

#[test]
#[ignore = "needs a cluster: run e2e/run"]
fn bots_lose_nothing_through_a_deleted_pod_and_a_power_cut_that_strands_a_volume() {
    let world = Namespace::with_sample("outage");
    let walk = || world.vnet.play("ann").write(MOVE).finish().succeeded().last_json()["state"]["x"].take();
    assert_eq!(walk(), 1);
    let bots = world.vnet.start_bots(4);
    let statuses =
        || items(world.get("replicagroups")).into_iter().map(|mut group| group["status"].take()).collect::<Vec<_>>();
    let is_healed = |status: &Value| status["readyReplicas"].as_u64() >= Some(3) && survives_any_machine(status);
    wait_until("each bot has a ReplicaGroup", statuses, |all| all.len() == 5 && all.iter().all(is_healed));
    let mut console = Terminal::start(&world.vnet.command(&["console"]));
    console.wait_for_row(&["Groups 5", "Ailing 0"]);
    console.press(":groups\r/host\r\r");

    let leader = text(&world.wait_for_status("host", |_| true)["leader"]);
    console.wait_for_row(&[&leader, "leader"]);
    world.run(&format!("delete pod {leader} --force --grace-period=0"));
    let is_rid_of_it = |status: &Value| is_healed(status) && !replica_nodes(status).contains(&leader);
    wait_until("every group has healed", statuses, |all| all.iter().all(is_rid_of_it));
    world.patch("vpool/cloud", json!({"replaceAfter": "1s"}));
    world.wait_for_rest(6, 3);
    let healed = world.wait_for_status("host", is_rid_of_it);
    console.wait_for_row(&[&text(&healed["leader"]), "leader"]);

    let victim = spare_machine(machines(&healed));
    let cut = PowerCut::of(&victim);
    let is_elsewhere = |status: &Value| !machines(status).contains(&victim);
    wait_until("no group counts on the dead machine", statuses, |all| all.len() == 5 && all.iter().all(is_elsewhere));
    let is_evicted = world.pods("fog").iter().all(|pod| pod["spec"]["nodeName"] != *victim);
    assert!(!is_evicted, "the groups have waited for Kubernetes to notice");
    world.wait_for_condition("world/plaza", ("Spread", "False"), "up on 2 machines");
    console.press(":nodes\r");
    console.wait_for_row(&["vnet-fog", "Down", &victim]);
    console.quit();

    world.wait_for_condition("vpool/fog", ("Ready", "True"), "6 of 6");
    world.wait_for_condition("vpool/cloud", ("Ready", "True"), "3 of 3");
    assert!(world.pods("cloud").iter().any(|pod| pod["metadata"]["name"] == "vnet-cloud-3"));
    assert_eq!(walk(), 2);

    world.patch("vpool/cloud", json!({"replaceAfter": "10m"}));
    drop(cut);
    world.wait_for_rest(6, 3);
    world.wait_for_status("host", |status| status["readyReplicas"] == 5 && is_healed(status));
    wait_until("the old volumes are given up", || items(world.get("pvc")).len(), |claims| *claims == 3);
    world.judge(bots);
    assert_eq!(walk(), 3);
}
