//! Running many seeds, and summing them up.

use std::collections::BTreeMap;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Mutex, PoisonError};

use serde::Serialize;
use vnet_protocol::Activity;

use crate::{Violation, parallel};

const FAILURES_KEPT: usize = 20;

/// How often each rare branch was taken, by name.
pub type Marks = BTreeMap<String, u64>;

/// The name under which a branch of the protocol is counted. These names are in the JSON of a released command.
pub fn mark_of(activity: Activity) -> String {
    match activity {
        Activity::Proposed => "Noted".into(),
        Activity::RefusedLogSuffix => "RefusedExcerpt".into(),
        Activity::RecoveryForQuorum => "SealedForQuorum".into(),
        Activity::RecoveryForStall => "SealedForStall".into(),
        Activity::RecoveryForMembers => "SealedForMembers".into(),
        Activity::RecoveryForVoters => "SealedForVoters".into(),
        Activity::RecoveryOnRequest => "SealedOnRequest".into(),
        Activity::StartedEpoch => "StartedTerm".into(),
        other => format!("{other:?}"),
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Summary {
    pub runs: u64,
    pub violations: u64,
    /// What went wrong, for the lowest of the seeds that failed.
    pub failures: BTreeMap<u64, Violation>,
    /// How often each branch was taken, in the runs that passed.
    pub marks: Marks,
}

pub fn run(seeds: Range<u64>, run_seed: impl Fn(u64) -> Result<Marks, Violation> + Sync) -> Summary {
    let summary = Mutex::new(Summary::default());
    parallel::for_each(seeds, |seed| {
        let result = catch_unwind(AssertUnwindSafe(|| run_seed(seed)));
        let mut summary = summary.lock().unwrap_or_else(PoisonError::into_inner);
        summary.runs += 1;
        match result.unwrap_or_else(|_| Err(Violation::Panic("see standard error".into()))) {
            Ok(marks) => {
                for (mark, count) in marks {
                    *summary.marks.entry(mark).or_default() += count;
                }
            }
            Err(violation) => {
                summary.violations += 1;
                summary.failures.insert(seed, violation);
                if summary.failures.len() > FAILURES_KEPT {
                    summary.failures.pop_last();
                }
            }
        }
    });
    summary.into_inner().unwrap_or_else(PoisonError::into_inner)
}
