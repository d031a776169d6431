//! What an administrator does on purpose, while bots play.

use serde_json::json;
use vnet_harness::{MOVE, wait_until};

use crate::cluster::{Cordon, items, text};
use crate::namespace::Namespace;

#[test]
#[ignore = "needs a cluster: run e2e/run"]
fn each_machine_is_drained_in_turn_and_a_drain_that_would_cost_a_majority_waits() {
    let world = Namespace::with_sample("drain");
    let (bots, machines) = (world.vnet.start_bots(4), Vec::from_iter(world.machines()));
    let drain = |machine: &str, flags: &str| {
        world.kubectl(&format!("drain {machine} --ignore-daemonsets --delete-emptydir-data {flags}")).finish()
    };
    for machine in &machines {
        let cordon = Cordon::of(machine);
        drain(machine, "--timeout=200s").succeeded();
        if *machine == machines[0] {
            let _second = Cordon::of(&machines[1]);
            world.wait_for_condition("vpool/cloud", ("Current", "False"), "may not be evicted");
            drain(&machines[1], "--timeout=8s --pod-selector virtualnet.dev/pool=cloud")
                .refused_with("disruption budget");
        }
        drop(cordon);
        world.wait_for_condition("vpool/cloud", ("Ready", "True"), "3 of 3");
    }
    world.wait_for_rest(6, 3);
    world.judge(bots);
    assert!(world.run("events --for vpool/fog").contains("its machine is cordoned"));
}

#[test]
#[ignore = "needs a cluster: run e2e/run"]
fn pools_shrink_by_handing_over_and_grow_by_slot_use() {
    let world = Namespace::with_sample("scale");
    let walk = || world.vnet.play("ann").write(MOVE).finish().succeeded().last_json()["state"]["x"].take();
    world.run("scale vpool cloud --replicas=5");
    world.wait_for_rest(6, 5);
    assert_eq!(walk(), 1);
    let bots = world.vnet.start_bots(4);
    world.run("scale vpool cloud fog --replicas=3");
    world.wait_for_rest(3, 3);
    wait_until("the surplus volumes are given up", || items(world.get("pvc")).len(), |claims| *claims == 3);

    // Five groups of three already need five such nodes.
    let bounds = json!({"minReplicas": 3, "maxReplicas": 5, "slotUse": 30, "shrinkAfter": "1s"});
    world.patch("vpool/fog", json!({"slots": 10, "autoscale": bounds}));
    world.wait_for_rest(5, 3);
    world.judge(bots);
    world.wait_for_rest(3, 3);
    assert_eq!(walk(), 2);
}

#[test]
#[ignore = "needs a cluster: run e2e/run"]
fn the_authority_is_replaced_under_play_by_a_new_one_and_by_one_that_is_supplied() {
    let (world, folder) = (Namespace::with_sample("rotate"), tempfile::TempDir::new().unwrap());
    let (bots, first) = (world.vnet.start_bots(4), world.secret("vnet-admin", "ca.crt"));
    let wait_for_root = |holds: &dyn Fn(&str) -> bool| {
        let is_alone = |roots: &String| roots.matches("BEGIN").count() == 1 && holds(roots.trim());
        wait_until("one new root is trusted", || world.secret("vnet-admin", "ca.crt"), is_alone);
    };
    world.run("annotate secret vnet-credentials virtualnet.dev/rotate=now");
    wait_for_root(&|root| root != first.trim());
    // The bots trust only the first root, and must follow their groups to a new node.
    let old = text(&world.wait_for_status("host", |_| true)["leader"]);
    world.run(&format!("delete pod {old}"));
    world.wait_for_rest(6, 3);

    let [certificate, key] = crate::reach::certificate(folder.path(), "-addext basicConstraints=critical,CA:TRUE");
    world.run(&format!("create secret tls vnet-authority --cert {certificate} --key {key}"));
    wait_for_root(&|root| root == std::fs::read_to_string(&certificate).unwrap().trim());
    assert_eq!(world.vnet.play("ann").write(MOVE).finish().succeeded().last_json()["state"]["x"], 1);
    world.judge(bots);
    assert!(world.pods("cloud").iter().all(|pod| pod["status"]["containerStatuses"][0]["restartCount"] == 0));
}
