//! How a sender lies.

use bytes::Bytes;
use rand::RngExt;
use vnet_protocol::message::{Paths, Submission};
use vnet_protocol::{Cycle, Seq};

use crate::Random;

/// Replaces each operation by one from `forged`, and often some number of the submission by an extreme one.
pub fn forge(submission: &mut Submission, random: &mut Random, forged: impl Fn(&mut Random) -> Bytes) {
    let events = &mut submission.events;
    for operation in &mut events.operations {
        *operation = forged(random).into();
    }
    let extreme = [0, 1, 1000, u64::MAX - 1, u64::MAX][random.random_range(0..5)];
    match (random.random_range(0..16), events.events.last_mut()) {
        (0, Some(event)) => event.end = Seq(extreme),
        (1, Some(event)) => event.cycle = Cycle(extreme),
        (2, Some(event)) => event.cycle.0 += random.random_range(0..12),
        (3, Some(event)) => event.leaving = true,
        (4, Some(event)) => event.settled = Seq(extreme),
        (5, _) => events.first = Seq(extreme),
        (6, _) => events.since = Cycle(extreme),
        (7, _) => events.operations.resize(500, "invalid".into()),
        (8..12, _) => submission.paths = Paths::Clear,
        _ => {}
    }
}
