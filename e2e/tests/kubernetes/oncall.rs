//! What someone on call does: the plugin, the doctor, the controls and the metrics.

use serde_json::{Value, json};
use vnet_harness::wait_until;

use crate::cluster::{SYSTEM, kubectl, leader, metrics, run, setting, start, text};
use crate::namespace::Namespace;

#[test]
#[ignore = "needs a cluster: run e2e/run"]
fn the_plugin_drains_and_scales_under_play_and_the_doctor_names_what_is_wrong() {
    let (world, folder) = (Namespace::with_sample("oncall"), tempfile::TempDir::new().unwrap());
    std::os::unix::fs::symlink(setting("VNET"), folder.path().join("kubectl-vnet")).unwrap();
    let path = format!("PATH={}:{}", folder.path().display(), setting("PATH"));
    let plugin = |line: &str| start("env", &format!("{path} kubectl vnet {line} -n {}", world.name)).finish();
    assert!(plugin("--help").succeeded().stdout.contains("Usage: kubectl vnet"));
    let findings = |level: &str| {
        let all = plugin("doctor -o json").last_json();
        let own = all.as_array().unwrap().iter().filter(|finding| finding["level"] == level);
        own.map(|finding| format!("{}: {}", text(&finding["check"]), text(&finding["message"]))).collect::<Vec<_>>()
    };
    wait_until("nothing is wrong", || findings("problem"), Vec::is_empty);
    assert!(findings("ok").contains(&"definitions: they are those of this version".into()));

    let bots = world.vnet.start_bots(4);
    let drained = ["fog", "cloud"].map(|pool| text(&world.pods(pool)[0]["metadata"]["name"]));
    drained.iter().for_each(|node| drop(plugin(&format!("drain {node} --yes")).succeeded()));
    plugin("scale fog --replicas 2 --yes").refused_with("pool fog needs at least 3 nodes");
    plugin("scale fog --replicas 5 --yes").succeeded();
    drained.iter().for_each(|node| drop(world.run(&format!("wait --for=delete --timeout=200s pod/{node}"))));
    world.wait_for_rest(5, 3);
    assert!(
        metrics(SYSTEM, &leader())
            .contains(&format!(r#"vnet_pool_ready_nodes{{namespace="{}",pool="fog"}} 5"#, world.name))
    );
    // A node that has just replaced another may host nothing yet.
    let scrape = || String::from_iter(world.pods("fog").iter().map(|pod| metrics(&world.name, pod)));
    wait_until("a node has counted cycles", scrape, |all| all.contains("vnet_cycles_total{"));
    world.judge(bots);

    let field = "/spec/versions/0/schema/openAPIV3Schema/properties/spec/properties/nodeSelector";
    let definition = "crd/nodepools.virtualnet.dev";
    let original = world.get(definition).pointer(field).cloned();
    let edit = |patch: Value| {
        kubectl(SYSTEM, &format!("patch {definition} --type=json --field-manager=helm --patch-file=/dev/stdin"))
            .write(patch.to_string())
            .finish()
            .succeeded()
    };
    edit(json!([{"op": "remove", "path": field}]));
    let problems = findings("problem");
    edit(json!([{"op": "add", "path": field, "value": original}]));
    assert!(problems[0].contains("lacks v1alpha1.spec.nodeSelector"), "{problems:?}");
    world.patch("vpool/cloud", json!({"public": {"firstPort": 7405}}));
    assert!(findings("warning").iter().any(|finding| finding.starts_with("ports: pool cloud may need 7405 to 7410")));
}

#[test]
#[ignore = "needs a cluster: run e2e/run"]
fn the_chart_offers_monitoring_only_when_asked() {
    let render = |flags: &str| start("helm", &format!("template vnet {} {flags}", setting("VNET_CHART"))).finish();
    let all = "--set monitoring.podMonitor=true,monitoring.alerts=true,monitoring.dashboard=true";
    assert!(!render("").succeeded().stdout.contains("vnet-monitoring"));
    render(all).refused_with("set monitoring.namespace");
    let rendered =
        render(&format!("{all},monitoring.namespace=watch,telemetry.env.OTEL_METRIC_EXPORT_INTERVAL=5000")).succeeded();
    let expected = [
        "kind: PodMonitor",
        "alert: VnetWorldClosed",
        "grafana_dashboard",
        "--monitoring-namespace=watch",
        "value: \"5000\"",
    ];
    assert!(expected.iter().all(|text| rendered.stdout.contains(text)), "{}", rendered.stdout);
    run("helm", &format!("lint --strict {} {all},monitoring.namespace=watch", setting("VNET_CHART")));
}
