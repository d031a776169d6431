//! What the API server and the operator make of manifests.

use serde_json::{Value, json};
use vnet_harness::manifests::{SAMPLE, bad_fields, bad_references, edited};
use vnet_harness::wait_until;

use crate::cluster::{SYSTEM, items, kubectl, setting};
use crate::namespace::Namespace;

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
        namespace.wait_for_condition(&bad.resource.replace(' ', "/"), ("Ready", "False"), &format!("{}: ", bad.field));
        namespace.kubectl("delete vgroup,vworld --all").finish().succeeded();
    }
}

/// Apart from those by which Kubernetes and the operator show that they live.
fn writes() -> f64 {
    count_writes(&["leases", "nodes", "subjectaccessreviews", "tokenreviews"], false)
}

fn writes_of_groups() -> f64 {
    count_writes(&["replicagroups"], true)
}

fn bots_pod(namespace: &str) -> String {
    let rendezvous = format!("--rendezvous=https://vnet-operator.{SYSTEM}.svc:7300");
    let container = json!({
        "name": "bots",
        "image": setting("VNET_IMAGE"),
        "args": ["bots", "--count=4", "--duration=5m", "-o=json", "-n", namespace, rendezvous, "--authority=/admin/ca.crt"],
        "env": [{"name": "VNET_TOKEN", "valueFrom": {"secretKeyRef": {"name": "vnet-admin", "key": "token"}}}],
        "volumeMounts": [{"name": "admin", "mountPath": "/admin"}],
        "securityContext": {"allowPrivilegeEscalation": false, "capabilities": {"drop": ["ALL"]}},
    });
    let spec = json!({
        "restartPolicy": "Never",
        "containers": [container],
        "volumes": [{"name": "admin", "secret": {"secretName": "vnet-admin"}}],
        "securityContext": {"runAsNonRoot": true, "seccompProfile": {"type": "RuntimeDefault"}},
    });
    json!({"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "bots"}, "spec": spec}).to_string()
}

/// How many writes the API server has been asked for, to these resources or to all others.
fn count_writes(resources: &[&str], are_counted: bool) -> f64 {
    let metrics = kubectl(SYSTEM, "get --raw /metrics").finish().succeeded().stdout;
    let is = |line: &str, label: &str, values: &[&str]| {
        values.iter().any(|value| line.contains(&format!(",{label}=\"{value}\"")))
    };
    let lines = metrics.lines().filter(|line| line.starts_with("apiserver_request_total{"));
    let lines = lines.filter(|line| is(line, "verb", &["POST", "PUT", "PATCH", "APPLY", "DELETE"]));
    let lines = lines.filter(|line| is(line, "resource", resources) == are_counted);
    lines.map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap()).sum()
}

#[test]
#[ignore = "needs a cluster: run e2e/run"]
fn a_quiet_world_causes_no_writes_a_session_three_and_a_deleted_world_leaves_no_pods() {
    let world = Namespace::empty("quiet");
    world.run(&format!("label namespace {} pod-security.kubernetes.io/enforce=restricted", world.name));
    let world = world.filled(SAMPLE);
    let pool = |name: &str, spec: &str| {
        format!(
            "apiVersion: virtualnet.dev/v1alpha1\nkind: NodePool\nmetadata: {{name: {name}}}\nspec: {{role: cache, replicas: 1, {spec}}}"
        )
    };
    world.apply(&pool("homeless", "nodeSelector: {board: none}"), "").succeeded();
    world.wait_for_condition("vpool/homeless", ("Ready", "False"), "vnet-homeless-0 cannot be scheduled");

    let versions = || {
        items(world.get("virtualnet"))
            .into_iter()
            .map(|mut r| r["metadata"]["resourceVersion"].take())
            .collect::<Vec<_>>()
    };
    let writes_in = |cycles: u64| {
        let (before, start) = (writes(), world.vnet.wait_for_group("host", |_| true)["cycle"].as_u64().unwrap());
        world.vnet.wait_for_group("host", |group| group["cycle"].as_u64() > Some(start + cycles));
        writes() - before
    };
    let before = versions();
    // Kubernetes has writes of its own to finish, for these pods and for earlier tests.
    wait_until("nobody writes for 20 s", || writes_in(400), |writes| *writes == 0.0);
    assert_eq!((versions(), before.len()), (before, 5));

    // A pod inside the cluster, since this pool has no host ports.
    let (before, groups) = (writes_of_groups(), || items(world.get("replicagroups")));
    world.apply(&bots_pod(&world.name), "").succeeded();
    wait_until("each bot has a status", groups, |all| {
        all.len() == 5 && all.iter().all(|group| group["status"].is_object())
    });
    let mut logs = world.kubectl("logs --follow bots");
    logs.wait_for("bots are playing");
    world.run("delete pod bots");
    vnet_harness::assert_nothing_lost(logs.finish());
    wait_until("their groups are gone", groups, |all| all.len() == 1);
    let each = (writes_of_groups() - before) / 4.0;
    println!("a session cost {each} writes");
    assert!((3.0..=4.0).contains(&each));

    world.apply(&pool("open", "public: {firstPort: 7400}"), "").succeeded();
    world.wait_for_condition("vpool/open", ("Ready", "False"), "violates PodSecurity");
    world.run("delete vpool homeless open");
    world.apply(&edited("role: cache", "role: storage"), "").refused_with("cannot be changed");
    world.kubectl("delete -f -").write(SAMPLE).finish().succeeded();
    wait_until("the pods are gone", || items(world.get("pods")).len(), |pods| *pods == 0);
}

#[test]
#[ignore = "needs a cluster: run e2e/run"]
fn a_kubeconfig_is_enough_to_play_where_the_pod_network_is_routed() {
    let world = Namespace::empty("routed").filled(SAMPLE);
    let mut alice = world.vnet.play("Alice Ü");
    alice.write("{\"op\":\"move\",\"dx\":7,\"dy\":0}\n").wait_for("\"x\":7");
    let owners = || {
        items(world.get("replicagroups")).into_iter().map(|mut group| group["spec"]["owner"].take()).collect::<Vec<_>>()
    };
    wait_until("the session has a ReplicaGroup", owners, |owners| *owners == ["host", "Alice Ü"]);
    assert_eq!(alice.finish().succeeded().last_json()["state"]["x"], 7);
    wait_until("its ReplicaGroup is gone", owners, |owners| *owners == ["host"]);
}
