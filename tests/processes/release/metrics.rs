//! The names, types and labels of the metrics.

use vnet_harness::{MOVE, wait_until};

use super::frozen::small_plaza;
use super::http::{node_targets, request};
use super::recording::Recording;
use crate::world::{World, free_port};

/// Those that appear only once something has happened.
const LATE_SERIES: [&str; 7] = [
    "vnet_checkpoint_duration_seconds_count",
    "vnet_confirmation_delay_seconds_count",
    "vnet_events_total",
    "vnet_login_duration_seconds_count",
    "vnet_node_clock_offset_seconds",
    "vnet_recoveries_total",
    "state=\"Ready\"",
];

/// The labels whose values are the project's own words, which queries select by. Others hold users' names for things.
const ENUMERATED_LABELS: [&str; 5] = ["cause", "direction", "outcome", "peer", "state"];

fn record_line(recording: &mut Recording, line: &str) {
    if let Some(name_and_type) = line.strip_prefix("# TYPE ") {
        recording.add(name_and_type.into());
    } else if !line.starts_with('#')
        && let Some((name, rest)) = line.split_once('{')
    {
        for (label, value) in rest.split("\",").filter_map(|pair| pair.split_once("=\"")) {
            recording.add(format!("{name} by {label}"));
            if ENUMERATED_LABELS.contains(&label) {
                recording.add(format!("{name} by {label}={}", value.split('"').next().unwrap()));
            }
        }
    }
}

#[test]
fn each_metric_keeps_its_name_type_and_labels() {
    let port = free_port().to_string();
    let (world, own) = (World::with_flags(&small_plaza(), &["--metrics-port", &port]), format!("127.0.0.1:{port}"));
    let mut ann = world.play("ann");
    ann.write(MOVE).wait_to_see("ann", |ann| ann["x"] == 1);
    world.control("checkpoint").succeeded();
    world.wait_for_pool(3, |_| true);

    let scrape = || -> String {
        let targets = node_targets(&own, 6).into_iter().chain([own.clone()]);
        targets.map(|target| request(&target, "GET /metrics", &[], "").body).collect()
    };
    let text =
        wait_until("each series has a sample", scrape, |text| LATE_SERIES.iter().all(|name| text.contains(name)));
    let mut recording = Recording::default();
    text.lines().for_each(|line| record_line(&mut recording, line));
    recording.assert_keeps("metrics.txt");
}
