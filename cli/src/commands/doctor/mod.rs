//! Naming what is wrong with an installation. It changes nothing, and each check runs whatever the others have found.

mod installation;
mod reach;
mod world;

use anyhow::{Result, ensure};
use serde::Serialize;

use crate::output::Format;
use crate::target::Target;

#[derive(Debug, clap::Args)]
pub(crate) struct Doctor {}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
enum Level {
    Ok,
    /// The check could not be made.
    Skipped,
    Warning,
    Problem,
}

#[derive(Debug, Serialize)]
struct Finding {
    check: &'static str,
    level: Level,
    message: String,
}

#[derive(Default)]
struct Findings(Vec<Finding>);

impl Findings {
    fn add(&mut self, check: &'static str, level: Level, message: impl Into<String>) {
        self.0.push(Finding { check, level, message: message.into() });
    }

    /// Ends a check, with this if it has found nothing.
    fn pass(&mut self, check: &'static str, message: impl Into<String>) {
        if self.0.iter().all(|finding| finding.check != check) {
            self.add(check, Level::Ok, message);
        }
    }
}

impl Doctor {
    pub(super) async fn run(self, target: &Target, output: Format) -> Result<()> {
        let mut findings = Findings::default();
        let with_tls = if target.is_cluster() { installation::check(target, &mut findings).await } else { Vec::new() };
        let reached = async {
            let connection = target.connect_to_view().await?;
            anyhow::Ok((connection.overview().await?, connection))
        };
        match reached.await {
            Ok((overview, connection)) => {
                findings.pass("rendezvous", format!("it answers, for {}", connection.place));
                world::check(&overview, vnet_telemetry::wall_clock(), &mut findings);
                reach::check(&overview, &connection.namespace, &with_tls, &mut findings).await;
            }
            Err(error) => findings.add("rendezvous", Level::Problem, format!("{error:#}")),
        }
        let line = |Finding { check, level, message }: &Finding| {
            let level = match level {
                Level::Ok => "ok",
                Level::Skipped => "skipped",
                Level::Warning => "warning",
                Level::Problem => "PROBLEM",
            };
            format!("{level:<8} {check:<13} {message}")
        };
        output.print(&findings.0, || findings.0.iter().map(line).collect::<Vec<_>>().join("\n"))?;
        let problems = findings.0.iter().filter(|finding| finding.level == Level::Problem).count();
        ensure!(problems == 0, "problems found: {problems}");
        Ok(())
    }
}
