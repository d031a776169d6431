//! Figures 15 and 16: the length of the delivery queue, in events as the paper counts it.

use std::time::Duration;

use vnet_protocol::message::PeerMessage;

use super::figure::{Figure, Series};
use super::{Parameters, STEADY_DELAY};
use crate::session::{REPLICAS, SENDERS};
use crate::{Packet, Place, Verdict, Violation, parallel};

/// The paper watches for 500 s.
const WATCHED_CYCLES: u32 = 2500;

pub(super) fn lengths(parameters: Parameters) -> Result<Vec<Figure>, Violation> {
    let session = Parameters { cycles: parameters.cycles.min(WATCHED_CYCLES), ..parameters }.steady(STEADY_DELAY);
    let events = |cycles: u64| Some((cycles * SENDERS as u64) as f64);

    // Collection cannot be switched off. Without it, a replica would hold every cycle that it has delivered.
    let mut held = Vec::new();
    let mut delivered = Vec::new();
    session.run_group(|group| {
        if group.now().as_millis().is_multiple_of(10_000) {
            held.push((group.now().as_secs_f64(), events(group.take_peak().log as u64)));
            delivered.push((group.now().as_secs_f64(), events(group.report(0).delivered.0)));
        }
    })?;
    let over_time = vec![Series::new("with collection", held), Series::new("everything delivered", delivered)];

    // Every status reports progress, so there is no gossip period to set. Instead, one member is heard only once per
    // period.
    let mean_length = |seconds: &u64| {
        let period = Duration::from_secs(*seconds).as_millis();
        let mut lengths = Vec::new();
        session.run_group(|group| {
            let heard = period == 0 || group.now().as_millis().is_multiple_of(period);
            group.set_script(move |from, _, packet| match packet {
                Packet::Peer(PeerMessage::Status(_)) if from == Place::Replica(REPLICAS - 1) && !heard => Verdict::Drop,
                _ => Verdict::Pass,
            });
            lengths.push(group.take_peak().log as u64);
        })?;
        Ok((*seconds as f64, events(lengths.iter().sum()).map(|total| total / lengths.len() as f64)))
    };
    let by_period: Vec<_> =
        parallel::map(&[0, 1, 2, 4, 6, 8, 10], mean_length).into_iter().collect::<Result<_, _>>()?;

    Ok(vec![
        Figure {
            name: "figure-15",
            title: "Figure 15: queue length over time",
            x: "time (s)",
            y: "events in the longest queue",
            series: over_time,
        },
        Figure {
            name: "figure-16",
            title: "Figure 16: queue length by gossip period",
            x: "time between one member's reports (s); 0 is the protocol as it is",
            y: "mean events in the longest queue",
            series: vec![Series::new("fast", by_period)],
        },
    ])
}
