//! Figures 14 and 18: senders whose clocks are wrong.

use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use super::figure::{Figure, Series};
use super::{Parameters, STEADY_DELAY};
use crate::session::{Measurement, Protocol, SENDERS, Session};
use crate::{Packet, Place, Random, Verdict, Violation, parallel};

const DEVIATIONS: [u64; 6] = [0, 100, 200, 300, 400, 500];
const CYCLES_BETWEEN_STEPS: u32 = 50;

/// The paper's experiment: each clock has one error throughout.
fn constant(session: &Session) -> Result<Measurement, Violation> {
    let mut errors = Some(session.clock_errors());
    let mut group = session.run_group(|group| {
        let Some(errors) = errors.take() else { return };
        for (sender, error) in errors.into_iter().enumerate() {
            group.skew(Place::Sender(sender), error, 1.0);
        }
    })?;
    Ok(session.measure_group(&mut group))
}

/// A sender measures its offset to the group's clock, so a constant error has no effect. To give senders something to
/// correct, each clock jumps to a new error every ten seconds.
fn stepping(session: &Session) -> Result<Measurement, Violation> {
    let mut random = Random::seed_from_u64(!session.seed);
    let mut errors = [0; SENDERS];
    let mut cycle = 0;
    let mut group = session.run_group(|group| {
        cycle += 1;
        let sender = (cycle % CYCLES_BETWEEN_STEPS) as usize / (CYCLES_BETWEEN_STEPS as usize / SENDERS);
        if cycle % (CYCLES_BETWEEN_STEPS / SENDERS as u32) == 0 {
            let error = (random.sample::<f64, _>(StandardNormal) * session.clock_error.as_micros() as f64) as i64;
            group.skew(Place::Sender(sender), error - std::mem::replace(&mut errors[sender], error), 1.0);
        }
    })?;
    Ok(session.measure_group(&mut group))
}

/// An error that goes uncorrected, because the network falsifies the times that senders measure by.
fn uncorrected(session: &Session) -> Result<Measurement, Violation> {
    let errors = session.clock_errors();
    let falsify = move |from, _, packet: &mut Packet| {
        if let (Place::Sender(sender), Packet::Submission(submission)) = (from, packet) {
            submission.sent.0 = submission.sent.0.saturating_add_signed(errors[sender]);
        }
        Verdict::Pass
    };
    Ok(session.measure_group(&mut session.run_group(|group| group.set_script(falsify))?))
}

pub(super) fn errors(parameters: Parameters) -> Result<Vec<Figure>, Violation> {
    type Variant = fn(&Session) -> Result<Measurement, Violation>;
    let variants: [(&str, Variant); 4] = [
        ("fast, constant error", constant),
        ("fast, clocks jump every 10 s", stepping),
        ("fast, kept from correcting", uncorrected),
        ("consensus, discards late events", |session| session.run_with(Protocol::Consensus, false)),
    ];
    let mut delivery = Vec::new();
    let mut latency = Vec::new();
    for (name, variant) in variants {
        let run = |deviation: &u64| {
            let mut session = parameters.steady(STEADY_DELAY);
            session.clock_error = Duration::from_millis(*deviation);
            Ok((*deviation as f64, variant(&session)?))
        };
        let results: Vec<(f64, Measurement)> = parallel::map(&DEVIATIONS, run).into_iter().collect::<Result<_, _>>()?;
        delivery.push(Series::new(name, results.iter().map(|(x, result)| (*x, Some(result.delivery_rate)))));
        latency.push(Series::new(name, results.iter().map(|(x, result)| (*x, result.confirmed_ms.mean))));
    }
    let x = "deviation of senders' clock error (ms)";
    Ok(vec![
        Figure {
            name: "figure-14",
            title: "Figure 14: delivery under clock error",
            x,
            y: "share confirmed within 5 s",
            series: delivery,
        },
        Figure {
            name: "figure-18",
            title: "Figure 18: latency under clock error",
            x,
            y: "mean confirmed latency (ms)",
            series: latency,
        },
    ])
}
