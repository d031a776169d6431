//! Checks that the bots' views of each other become true once all stand still.

use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{Instant, sleep};
use vnet_audit::{Flaws, Witness};

use crate::bot::Observed;

/// How long the bots stand still before what they see of each other must be true.
const VIEW_TIMEOUT: Duration = Duration::from_secs(45);

pub(crate) struct Views {
    pub(crate) flaws: Flaws,
    /// The time from when the last bot stood still until no view had a flaw.
    pub(crate) took: Duration,
    pub(crate) meetings: u64,
    pub(crate) mean_neighbors: f64,
}

pub(crate) async fn check_views(mut bots: Vec<(String, watch::Receiver<Observed>)>, range: u32) -> Views {
    for (_, bot) in &mut bots {
        let _ = bot.wait_for(|observed| observed.is_still).await;
    }
    // A bot whose session has ended has nothing to see, and is reported as having lost operations.
    bots.retain(|(_, bot)| bot.has_changed().is_ok());
    let began = Instant::now();
    let mut pause = Duration::from_millis(20);
    loop {
        let mut witnesses = Vec::new();
        let mut meetings = 0;
        for (user, bot) in &bots {
            let observed = bot.borrow().clone();
            let avatar: serde_json::Value = serde_json::from_slice(&observed.own).unwrap_or_default();
            let position = ["x", "y"].map(|axis| avatar[axis].as_i64().unwrap_or(0));
            meetings += observed.meetings;
            witnesses.push(Witness { user: user.clone(), position, view: observed.own, sees: observed.neighbors });
        }
        let took = began.elapsed();
        let flaws = Flaws::of(&witnesses, range, |_| true);
        if flaws == Flaws::default() || took > VIEW_TIMEOUT {
            let neighbors: usize = witnesses.iter().map(|witness| witness.sees.len()).sum();
            return Views { flaws, took, meetings, mean_neighbors: neighbors as f64 / bots.len().max(1) as f64 };
        }
        pause = pause.max((began.elapsed() - took) * 4);
        sleep(pause).await;
    }
}
