//! Checks that the bots' views of each other become true once all stand still.

use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{Instant, sleep};
use vnet_audit::{Flaws, Witness};

use vnet_client::RoomName;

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

pub(crate) struct Watched {
    pub(crate) user: String,
    pub(crate) room: Option<RoomName>,
    pub(crate) observed: watch::Receiver<Observed>,
}

pub(crate) async fn check_views(mut bots: Vec<Watched>, range: u32) -> Views {
    for bot in &mut bots {
        let _ = bot.observed.wait_for(|observed| observed.is_still).await;
    }
    // A bot whose session has ended has nothing to see, and is reported as having lost operations.
    bots.retain(|bot| bot.observed.has_changed().is_ok());
    let began = Instant::now();
    let mut pause = Duration::from_millis(20);
    loop {
        let mut witnesses = Vec::new();
        let mut meetings = 0;
        for Watched { user, room, observed } in &bots {
            let observed = observed.borrow().clone();
            let avatar: serde_json::Value = serde_json::from_slice(&observed.own).unwrap_or_default();
            let position = match room {
                // The members of a room see each other and nobody else, as if each room were one place far from the others.
                Some(_) => {
                    [bots.iter().take_while(|other| other.room != *room).count() as i64 * 2 * (i64::from(range) + 1), 0]
                }
                None => ["x", "y"].map(|axis| avatar[axis].as_i64().unwrap_or(0)),
            };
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
