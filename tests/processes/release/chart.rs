//! A release's values, given to this chart by Helm.

use std::path::Path;
use std::process::Command;

use tempfile::TempDir;
use vnet_harness::Running;
use vnet_harness::modules::repository;

use super::frozen::{files, read, releases};

fn render(chart: &Path, values: &Path) -> String {
    Running::start(Command::new("helm").args(["template", "vnet"]).arg(chart).arg("--values").arg(values))
        .finish()
        .succeeded()
        .stdout
}

#[test]
#[ignore = "needs Helm"]
fn released_values_still_take_effect_also_where_an_upgrade_reuses_the_old_defaults() {
    let chart = repository().join("charts/virtual-net");
    for release in releases() {
        // `helm upgrade --reuse-values` puts the old chart's defaults in place of the new one's.
        let folder = TempDir::new().unwrap();
        let reusing = folder.path().join("chart");
        Running::start(Command::new("cp").arg("-r").args([&chart, &reusing])).finish().succeeded();
        std::fs::copy(release.join("chart/values.yaml"), reusing.join("values.yaml")).unwrap();

        for file in files(&release.join("chart"), ".yaml").iter().filter(|file| !file.ends_with("crds.yaml")) {
            let values = read(file);
            let words = values.split(|c: char| !c.is_alphanumeric() && c != '-');
            let samples: Vec<&str> = words.filter(|word| word.starts_with("sample-")).collect();
            for rendered in [render(&chart, file), render(&reusing, file)] {
                let lost: Vec<_> = samples.iter().filter(|sample| !rendered.contains(**sample)).collect();
                assert!(lost.is_empty(), "these of {} have no effect: {lost:?}", file.display());
            }
        }
    }
}
