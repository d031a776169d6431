//! The operator's own absence.

use vnet_harness::{assert_nothing_lost, replica_nodes, wait_until};

use crate::namespace::{Namespace, OPERATOR, SYSTEM, get, items, kubectl, operator_machine, text};

#[test]
#[ignore = "needs a cluster: run e2e/run"]
fn what_changed_while_the_operator_was_stopped_is_put_right_when_it_starts() {
    let world = Namespace::with_sample("restart");
    let mut bots = world.start_bots(&operator_machine(), "25s");
    let leader = text(&world.wait_for_status("host", |_| true)["leader"]);

    kubectl(SYSTEM, &format!("scale {OPERATOR} --replicas=0")).finish().succeeded();
    wait_until("the operator has stopped", || items(get(SYSTEM, "pods")), Vec::is_empty);
    world.kubectl(&format!("delete pod {leader}")).finish().succeeded();
    world.kubectl("delete statefulset vnet-cloud").finish().succeeded();
    world.kubectl(r#"patch nodepool fog --type=merge -p {"spec":{"replicas":7}}"#).finish().succeeded();
    kubectl(SYSTEM, &format!("scale {OPERATOR} --replicas=1")).finish().succeeded();

    let status = world.wait_for_status("host", |status| !replica_nodes(status).contains(&leader));
    assert_eq!(status["generation"], 1);
    world.wait_for_condition("nodepool/fog", "True", "7 of 7");
    world
        .kubectl("wait --for=jsonpath={.status.readyReplicas}=3 statefulset/vnet-cloud --timeout=120s")
        .finish()
        .succeeded();
    assert_nothing_lost(bots.finish());
    wait_until("the bots' groups are released", || items(world.get("replicagroups")).len(), |groups| *groups == 1);
}
