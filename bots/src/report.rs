//! What a fleet has found, as JSON, as text and as a verdict.

use std::fmt;

use anyhow::{Result, ensure};
use serde_json::{Value, json};
use vnet_audit::{Flaws, Latency};

use crate::auditor::Findings;
use crate::views::Views;

pub struct Report {
    total: Findings,
    /// The number of bots that never sent an operation.
    idle: usize,
    views: Views,
}

impl Report {
    pub(crate) fn new(each: Vec<Findings>, views: Views) -> Self {
        let idle = each.iter().filter(|findings| findings.sent == 0).count();
        let mut total = Findings::default();
        for findings in each {
            total.add(findings);
        }
        Self { total, idle, views }
    }

    /// Fails if the bots could not play, or found a fault.
    pub fn verdict(&self) -> Result<()> {
        let Self { total, idle, views } = self;
        ensure!(
            *idle == 0 || total.contradicted == 0,
            "the bots cannot read their views: they play only plaza and its halls"
        );
        ensure!(
            *idle == 0,
            "{idle} bots never heard from their group: can this machine reach the nodes' UDP addresses?"
        );
        ensure!(
            total.lost + total.duplicated + total.contradicted == 0,
            "operations were lost, duplicated or contradicted"
        );
        ensure!(views.flaws == Flaws::default(), "what the bots see of each other has not become true");
        Ok(())
    }

    pub fn json(&self) -> Value {
        let Self { total, views, .. } = self;
        json!({
            "sent": total.sent,
            "confirmed": total.confirmed,
            "lost": total.lost,
            "duplicated": total.duplicated,
            "contradicted": total.contradicted,
            "rolledBack": total.rolled_back,
            "longestPauseMs": total.longest_pause.as_millis(),
            "firstMs": self.first_latency(),
            "confirmedMs": self.confirmed_latency(),
            "views": {
                "missing": views.flaws.missing,
                "ghosts": views.flaws.ghosts,
                "stale": views.flaws.stale,
                "convergedMs": views.took.as_millis(),
                "meetings": views.meetings,
                "meanNeighbors": self.mean_neighbors(),
            },
        })
    }

    fn first_latency(&self) -> Latency {
        Latency::of(self.total.first_times.iter().copied())
    }

    fn confirmed_latency(&self) -> Latency {
        Latency::of(self.total.confirmed_times.iter().copied())
    }

    fn mean_neighbors(&self) -> f64 {
        (self.views.mean_neighbors * 10.0).round() / 10.0
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Findings { sent, confirmed, lost, duplicated, contradicted, rolled_back, longest_pause, .. } = &self.total;
        let Views { flaws: Flaws { missing, ghosts, stale }, took, meetings, .. } = &self.views;
        write!(f, "{sent} sent, {confirmed} confirmed, {lost} lost, {duplicated} duplicated, ")?;
        writeln!(f, "{contradicted} contradicted, {rolled_back} rolled back")?;
        writeln!(f, "first answer   {}", self.first_latency())?;
        writeln!(f, "confirmed      {}", self.confirmed_latency())?;
        writeln!(f, "longest pause  {} ms", longest_pause.as_millis())?;
        write!(
            f,
            "views          {missing} missing, {ghosts} ghosts and {stale} stale after {} ms; ",
            took.as_millis()
        )?;
        write!(f, "{meetings} meetings, {} neighbors each", self.mean_neighbors())
    }
}
