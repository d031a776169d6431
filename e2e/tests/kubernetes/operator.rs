//! The operator's own absence.

use serde_json::json;
use vnet_harness::{Terminal, replica_nodes, wait_until};

use crate::cluster::{OPERATOR, PowerCut, SYSTEM, get, items, kubectl, operator_machine_off_the_servers, text};
use crate::namespace::{Namespace, machines};

#[test]
#[ignore = "needs a cluster: run e2e/run"]
fn what_changed_while_the_operator_was_stopped_is_put_right_when_it_starts() {
    let world = Namespace::with_sample("restart");
    let bots = world.vnet.start_bots(4);
    let leader = text(&world.wait_for_status("host", |_| true)["leader"]);

    kubectl(SYSTEM, &format!("scale {OPERATOR} --replicas=0")).finish().succeeded();
    let operators = || items(get(SYSTEM, "pods --selector app.kubernetes.io/component=operator"));
    wait_until("the operator has stopped", operators, Vec::is_empty);
    world.run(&format!("delete pod {leader} vnet-cloud-1 --grace-period=1"));
    world.run("delete poddisruptionbudget vnet-pool-fog");
    world.patch("vpool/fog", json!({"replicas": 7}));
    kubectl(SYSTEM, &format!("scale {OPERATOR} --replicas=2")).finish().succeeded();

    world.wait_for_rest(7, 3);
    let pods: Vec<String> = world.pods("fog").iter().map(|pod| text(&pod["metadata"]["name"])).collect();
    world.wait_for_status("host", |status| replica_nodes(status).iter().all(|node| pods.contains(node)));
    world.run("get poddisruptionbudget vnet-pool-fog");
    world.judge(bots);
    wait_until("the bots' groups are released", || items(world.get("replicagroups")).len(), |groups| *groups == 1);
}

#[test]
#[ignore = "needs a cluster: run e2e/run"]
fn after_a_power_cut_under_the_leading_operator_the_other_adopts_the_groups() {
    let world = Namespace::with_sample("successor");
    let (victim, bots) = (operator_machine_off_the_servers(), world.vnet.start_bots(4));
    let console = Terminal::start(&world.vnet.command(&["console"]));
    console.wait_for_row(&["Groups 5", "Ailing 0"]);

    let (_cut, began) = (PowerCut::of(&victim), std::time::Instant::now());
    console.wait_for_row(&["STALE"]);
    let status = world.wait_for_status("host", |status| !machines(status).contains(&victim));
    println!("the successor had repaired the group {:?} after the cut", began.elapsed());
    console.wait_for_row(&["host", "Ready", &text(&status["leader"])]);
    console.quit();
    world.judge(bots);
}
