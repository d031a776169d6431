//! Exactly once, from a sender's side: each operation gets one outcome, in order, and the outcome is true.

use std::ops::RangeInclusive;

use vnet_protocol::{Outcome, Seq};

use super::Violation;
use crate::ledger::{Account, Operation};

pub(crate) struct Outcomes {
    session: u64,
    /// The number of valid operations among the first 0, 1, 2 and so on that were submitted.
    valid: Vec<u64>,
    settled: usize,
    /// How many valid operations the outcomes say have taken effect: at least, and at most.
    certain: u64,
    possible: u64,
}

impl Outcomes {
    pub(crate) fn new(session: u64) -> Self {
        Self { session, valid: vec![0], settled: 0, certain: 0, possible: 0 }
    }

    pub(crate) fn unsettled(&self) -> usize {
        self.valid.len() - 1 - self.settled
    }

    /// Makes the session's next operation.
    pub(crate) fn submit(&mut self, valid: bool) -> Operation {
        let index = self.valid[self.valid.len() - 1];
        self.valid.push(index + u64::from(valid));
        if valid { Operation::Valid { session: self.session, index } } else { Operation::Invalid }
    }

    pub(crate) fn settle(&mut self, operation: Seq, outcome: &Outcome) -> Result<(), Violation> {
        if operation.0 != self.settled as u64 || self.unsettled() == 0 {
            return Err(self.violation(format!("was told of operation {} out of turn", operation.0)));
        }
        let valid = self.valid[self.settled + 1] - self.valid[self.settled];
        self.settled += 1;
        match (outcome, valid) {
            (Outcome::Applied, 1) => {
                self.certain += 1;
                self.possible += 1;
            }
            (Outcome::Unknown, _) => self.possible += valid,
            (Outcome::Refused(_), 0) | (Outcome::NotApplied, _) => {}
            _ => return Err(self.violation(format!("was wrongly told {outcome:?} for operation {}", operation.0))),
        }
        Ok(())
    }

    /// A view that claims to reflect the operations before `applied` holds exactly the valid ones among them.
    pub(crate) fn check_view(&self, applied: Seq, account: &Account) -> Result<(), Violation> {
        let too_many =
            || self.violation(format!("was shown {} operations, which is more than it submitted", applied.0));
        let expected = *self.valid.get(applied.0 as usize).ok_or_else(too_many)?;
        self.check_count(expected..=expected, account)
    }

    /// The final state agrees with every outcome given.
    pub(crate) fn check_final(&self, account: &Account) -> Result<(), Violation> {
        let open = self.valid[self.valid.len() - 1] - self.valid[self.settled];
        self.check_count(self.certain..=self.possible + open, account)
    }

    fn check_count(&self, expected: RangeInclusive<u64>, account: &Account) -> Result<(), Violation> {
        match account.applied.get(&self.session).copied().unwrap_or(0) {
            count if expected.contains(&count) => Ok(()),
            count => Err(self.violation(format!("has {count} operations applied, but was told of {expected:?}"))),
        }
    }

    fn violation(&self, what: String) -> Violation {
        Violation::ExactlyOnce(format!("session {} {what}", self.session))
    }
}
