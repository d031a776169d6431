//! What the API server and the operator make of manifests.

use serde_json::Value;
use vnet_harness::manifests::{SAMPLE, bad_fields, bad_references, edited};
use vnet_harness::wait_until;

use crate::namespace::{Namespace, items};

#[test]
#[ignore = "needs a cluster: run e2e/run"]
fn the_api_server_has_the_same_refusals_and_defaults_as_vnet() {
    let namespace = Namespace::empty("schema");
    for bad in bad_fields() {
        namespace.apply(&bad.manifest, "--dry-run=server").refused_with(bad.field);
    }
    let bare = edited("  cycle: 50ms\n  perceptionRange: 100\n  checkpointEvery: 10s\n", "");
    for manifest in [
        bare.replace("    minReplicas: 3\n", ""),
        bare.replace("  group:\n    minReplicas: 3\n    extraReplicas: 2\n", ""),
    ] {
        let specs = |resources: &[Value]| resources.iter().map(|resource| resource["spec"].clone()).collect::<Vec<_>>();
        let theirs = serde_json::from_str(&namespace.apply(&manifest, "--dry-run=server -o json").succeeded().stdout);
        let ours = namespace.vnet.start(&["validate", "-f", "-"]).write(&manifest).finish().succeeded().last_json();
        assert_eq!(specs(&items(theirs.unwrap())), specs(ours.as_array().unwrap()));
    }
}

#[test]
#[ignore = "needs a cluster: run e2e/run"]
fn a_bad_reference_shows_in_the_ready_condition_with_its_field() {
    let namespace = Namespace::empty("references");
    for bad in bad_references() {
        // No cache pod is needed to judge a reference.
        let manifest = bad.manifest.replace("replicas: 6", "replicas: 0");
        namespace.apply(&manifest, "").succeeded();
        namespace.wait_for_condition(&bad.resource.replace(' ', "/"), "False", &format!("{}: ", bad.field));
        namespace.kubectl("delete replicagroups,worlds --all").finish().succeeded();
    }
}

#[test]
#[ignore = "needs a cluster: run e2e/run"]
fn a_quiet_world_causes_no_writes_and_a_deleted_one_leaves_no_pods() {
    let world = Namespace::with_sample("quiet");
    let versions = || {
        items(world.get("virtualnet"))
            .into_iter()
            .map(|mut r| r["metadata"]["resourceVersion"].take())
            .collect::<Vec<_>>()
    };
    let (before, start) = (versions(), world.vnet.wait_for_group("host", |_| true)["cycle"].as_u64().unwrap());
    world.vnet.wait_for_group("host", |group| group["cycle"].as_u64() > Some(start + 200));
    assert_eq!((versions(), before.len()), (before, 4));

    world.apply(&edited("role: cache", "role: storage"), "").refused_with("cannot be changed");
    world.kubectl("delete -f -").write(SAMPLE).finish().succeeded();
    wait_until("the pods are gone", || items(world.get("pods")).len(), |pods| *pods == 0);
}

#[test]
#[ignore = "needs a cluster: run e2e/run"]
fn a_kubeconfig_is_enough_to_play_where_the_pod_network_is_routed() {
    let world = Namespace::with_sample("routed");
    let mut alice = world.vnet.play("Alice Ü");
    alice.write("{\"op\":\"move\",\"dx\":7,\"dy\":0}\n").wait_for("\"x\":7");
    let owners = || {
        items(world.get("replicagroups")).into_iter().map(|mut group| group["spec"]["owner"].take()).collect::<Vec<_>>()
    };
    wait_until("the session has a ReplicaGroup", owners, |owners| *owners == ["host", "Alice Ü"]);
    assert_eq!(alice.finish().succeeded().last_json()["state"]["x"], 7);
    wait_until("its ReplicaGroup is gone", owners, |owners| *owners == ["host"]);
}
