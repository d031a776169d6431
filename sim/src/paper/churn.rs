//! Replicas that live for a Weibull-distributed time, and Figure 17: the bursts of latency that their deaths cause.

use std::collections::BTreeMap;
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_distr::Weibull;

use super::figure::{Figure, Series};
use super::{Parameters, STEADY_DELAY};
use crate::session::{Measurement, SENDERS, Session};
use crate::{Group, Place, Random, Repair, Violation, parallel};

/// The shape and the shortest life are from the authors' simulator; the paper gives only the mean.
const SHAPE: f64 = 0.38;
const SHORTEST_LIFE: Duration = Duration::from_secs(10);
/// The mean over the scale, which is the gamma function at 1 + 1 / SHAPE.
const MEAN_PER_SCALE: f64 = 3.8534;
const MEAN_LIFE: Duration = Duration::from_secs(30 * 60);

/// A death that would cost the majority is put off until it would not, since that ends a group in any protocol.
fn run(session: &Session, mean_life: Duration) -> Result<Group, Violation> {
    let lives = Weibull::new(mean_life.as_secs_f64() / MEAN_PER_SCALE, SHAPE).expect("scale and shape are positive");
    let (mut random, mut deaths) = (Random::seed_from_u64(!session.seed), BTreeMap::new());
    session.run_group(Repair::Lazy { minimum: 3 }, |group| {
        for place in group.places() {
            let Place::Replica(replica) = place else { continue };
            let life = || group.now() + Duration::from_secs_f64(random.sample(lives)).max(SHORTEST_LIFE);
            if *deaths.entry(replica).or_insert_with(life) <= group.now() && group.can_lose(replica) {
                group.crash_replica(replica);
            }
        }
    })
}

/// Fast event delivery, with the paper's mean life of half an hour.
pub(super) fn measure(session: &Session) -> Result<Measurement, Violation> {
    Ok(session.measure_group(&mut run(session, MEAN_LIFE)?))
}

pub(super) fn bursts(parameters: Parameters) -> Result<Vec<Figure>, Violation> {
    const BUCKET_SECONDS: u64 = 10;
    let session = parameters.steady(STEADY_DELAY);
    let worst = |minutes: &u64| {
        let group = run(&session, Duration::from_secs(minutes * 60))?;
        let mut worst: BTreeMap<u64, Duration> = BTreeMap::new();
        for trip in
            (0..SENDERS).flat_map(|sender| group.trips(sender)).filter(|trip| session.window().contains(&trip.sent))
        {
            let bucket = worst.entry(trip.sent.as_secs() / BUCKET_SECONDS * BUCKET_SECONDS).or_default();
            *bucket = trip.latency().unwrap_or(session.end() - trip.sent).max(*bucket);
        }
        let points = worst.into_iter().map(|(second, latency)| (second as f64, Some(latency.as_secs_f64() * 1e3)));
        Ok(Series::new(format!("mean life {minutes} min"), points))
    };
    let series = parallel::map(&[30, 5, 1], worst).into_iter().collect::<Result<_, _>>()?;
    Ok(vec![Figure {
        name: "figure-17",
        title: "Figure 17: latency under churn",
        x: "time (s)",
        y: "worst confirmed latency in 10 s (ms)",
        series,
    }])
}
