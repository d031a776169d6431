//! Metrics, traces and logs, as a real Prometheus and a real OpenTelemetry Collector get them.

use std::collections::BTreeSet;
use std::net::TcpListener;
use std::process::Command;

use nix::sys::signal::Signal;
use serde_json::Value;
use tempfile::TempDir;
use vnet_harness::{Running, assert_nothing_lost, manifests, wait_until};

use crate::world::{World, fetch, free_port, vnet_in};

const FILES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../charts/virtual-net/files");

fn world_with(variables: &[&str]) -> World {
    World::start(manifests::SAMPLE, "127.0.0.1", |vnet| vnet.with_environment(variables))
}

#[test]
#[ignore = "needs prometheus and promtool"]
fn prometheus_scrapes_every_process_and_evaluates_each_query_and_rule() {
    let fixture = concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/fixtures/alerts.yaml");
    Running::start(Command::new("promtool").args(["test", "rules", fixture])).finish().succeeded();

    let folder = TempDir::new().unwrap();
    let targets = free_port();
    let port = free_port();
    let mut world = World::with_flags(manifests::SAMPLE, &["--metrics-port", &targets.to_string()]);
    let discovery = format!("http_sd_configs: [{{url: 'http://127.0.0.1:{targets}/targets', refresh_interval: 1s}}]");
    let config = format!(
        "global: {{scrape_interval: 1s, evaluation_interval: 1s}}\nrule_files: ['{FILES}/alerts.yaml']\n\
         scrape_configs: [{{job_name: vnet, {discovery}}}]"
    );
    std::fs::write(folder.path().join("config"), config).unwrap();
    let flags =
        ["--config.file=config", "--storage.tsdb.path=samples", &format!("--web.listen-address=127.0.0.1:{port}")];
    let _prometheus = Running::start(Command::new("prometheus").current_dir(folder.path()).args(flags));
    let ask = |path: &str, query: &[(&str, &str)]| -> Value {
        serde_json::from_str(&fetch(&format!("http://127.0.0.1:{port}/api/v1/{path}"), query)).unwrap_or_default()
    };
    let query =
        |query: &str| ask("query", &[("query", query)])["data"]["result"].as_array().cloned().unwrap_or_default();
    wait_until("all ten processes are scraped", || query("up == 1"), |targets| targets.len() == 10);

    let dashboard: Value =
        serde_json::from_str(&std::fs::read_to_string(format!("{FILES}/dashboard.json")).unwrap()).unwrap();
    for panel in dashboard["panels"].as_array().unwrap() {
        let expression = panel["targets"][0]["expr"].as_str().unwrap();
        let expression = expression.replace("$namespace", "default").replace("$__rate_interval", "1m");
        let has_number = |series: &Vec<Value>| series.iter().any(|one| one["value"][1] != "NaN");
        let observe = || {
            if !has_number(&query(&expression)) {
                world.walk("a-player", 1);
            }
            query(&expression)
        };
        wait_until(&format!("{expression} has a value"), observe, has_number);
    }
    let rules = || ask("rules", &[])["data"]["groups"][0]["rules"].as_array().cloned().unwrap_or_default();
    let evaluated = wait_until("each rule is evaluated", rules, |rules| {
        rules.len() == 18 && rules.iter().all(|rule| rule["health"] == "ok")
    });
    for word in evaluated
        .iter()
        .flat_map(|rule| rule["query"].as_str().unwrap().split(|c: char| !c.is_alphanumeric() && c != '_'))
    {
        assert!(
            !word.starts_with("vnet_") && !word.starts_with("process_") || !query(word).is_empty(),
            "no process has {word}"
        );
    }
    world.signal_nodes(&["fog-1"], Signal::SIGSTOP);
    wait_until(
        "the lost node is alerted on",
        || query(r#"ALERTS{alertname="VnetNodesMissing",pool="fog"}"#),
        |all| all.len() == 1,
    );
    let series = Value::from(query(r#"{job="vnet"}"#)).to_string();
    assert!(series.contains("vnet_sessions") && !series.contains("a-player"));
    world.up.interrupt().succeeded();
}

/// Each span that the Collector has printed, as its trace, its parent, its ID and its name.
fn spans(printed: &str) -> Vec<[String; 4]> {
    let field = |span: &str, name: &str| {
        let value = span.lines().filter_map(|line| line.split_once(':')).find(|(own, _)| own.trim() == name);
        value.map(|(_, value)| value.trim().to_owned()).unwrap_or_default()
    };
    printed
        .split("\nSpan #")
        .skip(1)
        .map(|span| ["Trace ID", "Parent ID", "ID", "Name"].map(|name| field(span, name)))
        .collect()
}

#[test]
#[ignore = "needs otelcol, from tests/tools/collector"]
fn a_collector_gets_metrics_and_one_trace_of_a_login_by_either_protocol() {
    for (receiver, protocol) in [("http", "http/protobuf"), ("grpc", "grpc")] {
        let folder = TempDir::new().unwrap();
        let port = free_port();
        let pipeline = "{receivers: [otlp], exporters: [debug]}";
        let config = format!(
            "receivers: {{otlp: {{protocols: {{{receiver}: {{endpoint: '127.0.0.1:{port}'}}}}}}}}\n\
             exporters: {{debug: {{verbosity: detailed, use_internal_logger: false}}}}\n\
             service: {{telemetry: {{metrics: {{level: none}}}}, pipelines: {{traces: {pipeline}, metrics: {pipeline}}}}}"
        );
        std::fs::write(folder.path().join("config"), config).unwrap();
        let mut collector = Running::start(Command::new("otelcol").arg("--config").arg(folder.path().join("config")));
        collector.wait_for("Everything is ready");
        let world = world_with(&[
            &format!("OTEL_EXPORTER_OTLP_ENDPOINT=http://127.0.0.1:{port}"),
            &format!("OTEL_EXPORTER_OTLP_PROTOCOL={protocol}"),
            "OTEL_BSP_SCHEDULE_DELAY=100",
            "OTEL_METRIC_EXPORT_INTERVAL=2000",
        ]);
        world.walk("ann", 1);

        let all = wait_until("the trace is complete", || spans(&collector.output()), |spans| spans.len() >= 8);
        let parent =
            |[_, parent, ..]: &[String; 4]| all.iter().find(|span| span[2] == *parent).map_or("", |span| &span[3]);
        let mut tree: Vec<String> = all.iter().map(|span| format!("{} > {}", parent(span), span[3])).collect();
        tree.sort();
        assert_eq!(tree[..3], [" > login", "login > load checkpoint", "login > place group"]);
        assert_eq!(tree[3..], ["place group > start replica"; 5]);
        assert_eq!(all.iter().map(|span| &span[0]).collect::<BTreeSet<_>>().len(), 1);
        collector.wait_for("Name: vnet.cycles").wait_for("Name: vnet.groups").wait_for("service.name: Str(vnet-node)");
    }
}

#[test]
fn play_goes_on_and_a_world_stops_beside_a_collector_that_never_answers() {
    let collector = TcpListener::bind("127.0.0.1:0").unwrap();
    for protocol in ["http/protobuf", "grpc"] {
        let mut world = world_with(&[
            &format!("OTEL_EXPORTER_OTLP_ENDPOINT=http://{}", collector.local_addr().unwrap()),
            &format!("OTEL_EXPORTER_OTLP_PROTOCOL={protocol}"),
            // An export that held anything up would do so for longer than any test waits.
            "OTEL_EXPORTER_OTLP_TIMEOUT=3600000",
            "OTEL_BSP_SCHEDULE_DELAY=10",
            "OTEL_METRIC_EXPORT_INTERVAL=10",
        ]);
        let _unanswered: Vec<_> = collector.incoming().take(10).collect();
        assert_nothing_lost(world.start(&["bots", "--count", "3", "--duration", "1s"]).finish());
        world.stop(Signal::SIGTERM);
    }
}

#[test]
fn logs_can_be_json_and_a_bad_variable_is_named() {
    let mut world = world_with(&["VNET_LOG_FORMAT=json"]);
    world.kill_nodes(&["fog-1"]);
    let output = world.up.wait_for("NodeDown").output();
    let line: Value = serde_json::from_str(output.lines().find(|line| line.contains("NodeDown")).unwrap()).unwrap();
    assert_eq!([&line["level"], &line["object"], &line["namespace"]], ["WARN", "node/fog-1", "default"]);

    let folder = TempDir::new().unwrap();
    let misled = vnet_in(folder.path()).with_environment(&["OTEL_EXPORTER_OTLP_ENDPOINT=collector:4318"]);
    misled.start(&["up", "--headless"]).finish().refused_with("OTEL_EXPORTER_OTLP_ENDPOINT must be a URL");
    // As the OpenTelemetry specification has it, an unknown choice is ignored with a warning.
    for (variables, cause) in [
        (["OTEL_TRACES_EXPORTER=zipkin", "A="], "OTEL_TRACES_EXPORTER takes otlp or none"),
        (
            ["OTEL_EXPORTER_OTLP_ENDPOINT=http://127.0.0.1:1", "OTEL_EXPORTER_OTLP_PROTOCOL=http/json"],
            "http/protobuf or grpc",
        ),
    ] {
        vnet_in(folder.path())
            .with_environment(&variables)
            .start(&["up", "--headless"])
            .wait_for(cause)
            .wait_for("ready")
            .interrupt()
            .succeeded();
    }
}
