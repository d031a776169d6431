//! Replicas that live for a Weibull-distributed time, and Figure 17: the bursts of latency that their deaths cause.

use std::collections::BTreeMap;
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_distr::Weibull;

use super::figure::{Figure, Series};
use super::{Parameters, STEADY_DELAY};
use crate::session::{Measurement, REPLICAS, SENDERS, Session};
use crate::{Group, Place, Random, Violation, parallel};

/// The shape and the shortest life are from the authors' simulator; the paper gives only the mean.
const SHAPE: f64 = 0.38;
const SHORTEST_LIFE: Duration = Duration::from_secs(10);
/// The mean over the scale, which is the gamma function at 1 + 1 / SHAPE.
const MEAN_PER_SCALE: f64 = 3.8534;
const MEAN_LIFE: Duration = Duration::from_secs(30 * 60);

/// The paper's lazy repair: new replicas are added, back to the full number, once fewer than this many are left.
const FEWEST_REPLICAS: usize = 3;
const REPAIR_INTERVAL: Duration = Duration::from_millis(250);
/// How many rounds of repair a replica that is not a member keeps running after the last request.
const ROUNDS_BEFORE_STOPPING: u32 = 12;

#[derive(Default)]
struct LazyRepair {
    rounds_since_request: u32,
}

impl LazyRepair {
    /// Asks for dead members to be removed at once, because they count against the majority.
    fn run_round(&mut self, group: &mut Group) {
        group.refresh_stranded_senders();
        let members = group.members();
        let mut wanted: Vec<usize> = members.iter().copied().filter(|member| group.is_alive(*member)).collect();
        if let Some(open) = group.open_request().filter(|open| open.iter().all(|member| group.is_alive(*member))) {
            wanted = open;
        } else if wanted == members {
            self.rounds_since_request += 1;
            if self.rounds_since_request > ROUNDS_BEFORE_STOPPING && group.members_agree() {
                for replica in group.non_members() {
                    group.crash_replica(replica);
                }
            }
            return;
        } else if wanted.len() < FEWEST_REPLICAS {
            wanted.resize_with(REPLICAS, || group.add_replica());
        }
        self.rounds_since_request = 0;
        group.request_members(wanted);
    }
}

/// A death that would cost the majority is put off until it would not, since that ends a group in any protocol.
fn run(session: &Session, mean_life: Duration) -> Result<Group, Violation> {
    let lives = Weibull::new(mean_life.as_secs_f64() / MEAN_PER_SCALE, SHAPE).expect("scale and shape are positive");
    let mut random = Random::seed_from_u64(!session.seed);
    let mut deaths = BTreeMap::new();
    let mut repair = LazyRepair::default();
    let mut next_repair = Duration::ZERO;
    let mut group = session.new_group();
    while group.now() < session.end() {
        for place in group.places() {
            let Place::Replica(replica) = place else { continue };
            let life = || group.now() + Duration::from_secs_f64(random.sample(lives)).max(SHORTEST_LIFE);
            if *deaths.entry(replica).or_insert_with(life) <= group.now() && group.can_lose(replica) {
                group.crash_replica(replica);
            }
        }
        let next_cycle = group.now() + session.network.cycle();
        while next_repair <= next_cycle {
            group.run_for(next_repair - group.now())?;
            repair.run_round(&mut group);
            next_repair += REPAIR_INTERVAL;
        }
        group.run_for(next_cycle - group.now())?;
    }
    Ok(group)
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
