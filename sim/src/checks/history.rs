//! One history, and confirmed is final: everything that any replica or sender takes as confirmed lies on one history.

use std::collections::BTreeMap;

use vnet_protocol::{Cycle, Digest, Point};

use super::Violation;
use crate::ledger::{Account, Ancestry};

pub(crate) struct History {
    ancestry: Ancestry,
    /// The ledger's hash after each number of operations.
    hashes: Vec<u64>,
    /// The number of operations after each cycle that someone has seen confirmed.
    lengths: BTreeMap<Cycle, u64>,
    digests: BTreeMap<Cycle, Digest>,
    /// The most operations that a sender was told are confirmed. It tells which guarantee a conflict breaks.
    told_to_senders: u64,
}

impl History {
    pub(crate) fn new(ancestry: Ancestry) -> Self {
        Self { ancestry, hashes: vec![0], lengths: BTreeMap::new(), digests: BTreeMap::new(), told_to_senders: 0 }
    }

    /// A hash of every confirmed operation, in order.
    pub(crate) fn hash(&self) -> u64 {
        self.hashes[self.hashes.len() - 1]
    }

    pub(crate) fn replica_confirmed(&mut self, point: Point, account: &Account) -> Result<(), Violation> {
        if *self.digests.entry(point.cycle).or_insert(point.digest) != point.digest {
            return Err(Violation::OneHistory(format!("replicas confirmed two digests for cycle {}", point.cycle.0)));
        }
        if let Some((session, index)) = account.out_of_turn {
            return Err(Violation::ExactlyOnce(format!("operation {index} of session {session} came out of turn")));
        }
        let senders_ahead = self.told_to_senders + 1 == self.hashes.len() as u64;
        self.add(point.cycle, account).map_err(if senders_ahead {
            Violation::ConfirmedIsFinal
        } else {
            Violation::OneHistory
        })
    }

    pub(crate) fn sender_confirmed(&mut self, cycle: Cycle, account: &Account) -> Result<(), Violation> {
        self.add(cycle, account).map_err(Violation::ConfirmedIsFinal)?;
        self.told_to_senders = self.told_to_senders.max(account.length);
        Ok(())
    }

    fn add(&mut self, cycle: Cycle, account: &Account) -> Result<(), String> {
        let ancestry = self.ancestry.borrow();
        let mut hash = account.hash;
        let mut added = Vec::new();
        for _ in self.hashes.len() as u64..=account.length {
            added.push(hash);
            hash = *ancestry.get(&hash).ok_or_else(|| format!("no replica computed the state of cycle {}", cycle.0))?;
        }
        if self.hashes[account.length as usize - added.len()] != hash {
            return Err(format!("the state confirmed for cycle {} is on another history", cycle.0));
        }
        self.hashes.extend(added.iter().rev());

        let before = self.lengths.range(..=cycle).next_back().map_or(0, |(_, length)| *length);
        let after = self.lengths.range(cycle..).next().map_or(u64::MAX, |(_, length)| *length);
        if !(before..=after).contains(&account.length) {
            return Err(format!("operations were confirmed both in and after cycle {}", cycle.0));
        }
        self.lengths.insert(cycle, account.length);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use vnet_protocol::{Application, OperationId, SenderId, Seq, Session, UserName};

    use super::*;
    use crate::ledger::{Ledger, Operation};

    fn after(start: &Ledger, operations: &[Operation]) -> Account {
        let mut ledger = start.clone();
        let sender = SenderId { user: UserName::new("u").unwrap(), session: Session(0) };
        let id = OperationId { sender, number: Seq(0) };
        for operation in operations {
            ledger.apply(&id, &operation.encode()).unwrap();
        }
        ledger.account
    }

    fn point(cycle: u64) -> Point {
        Point { cycle: Cycle(cycle), ..Point::default() }
    }

    #[test]
    fn a_fork_is_caught_though_no_cycle_is_seen_twice() {
        let ledger = Ledger::default();
        let mut history = History::new(ledger.ancestry.clone());
        let [a, b] = [1, 2].map(Operation::Forged);
        history.replica_confirmed(point(1), &after(&ledger, &[a])).unwrap();
        let forked = history.replica_confirmed(point(3), &after(&ledger, &[b, a, b]));
        assert!(matches!(forked, Err(Violation::OneHistory(_))), "{forked:?}");
        assert_eq!(history.replica_confirmed(point(3), &after(&ledger, &[a, b, b])), Ok(()));
    }

    #[test]
    fn moving_an_operation_that_a_sender_saw_confirmed_is_caught() {
        let ledger = Ledger::default();
        let mut history = History::new(ledger.ancestry.clone());
        history.sender_confirmed(Cycle(4), &after(&ledger, &[Operation::Forged(1)])).unwrap();
        let moved = history.replica_confirmed(point(5), &ledger.account);
        assert!(matches!(moved, Err(Violation::ConfirmedIsFinal(_))), "{moved:?}");
    }

    #[test]
    fn an_operation_applied_twice_is_caught() {
        let ledger = Ledger::default();
        let twice = after(&ledger, &[Operation::Valid { session: 7, index: 0 }; 2]);
        let result = History::new(ledger.ancestry).replica_confirmed(point(1), &twice);
        assert!(matches!(result, Err(Violation::ExactlyOnce(_))), "{result:?}");
    }
}
