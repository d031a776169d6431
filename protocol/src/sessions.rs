//! The session table, which the paper calls the sender set: how far each session has come, and whether cycles wait for
//! it.
//!
//! The table is part of the replicated state and changes only when a batch is applied, so all replicas agree on it.

use serde::{Deserialize, Serialize};

use crate::batch::Slot;
use crate::message::Receipt;
use crate::small::SmallMap;
use crate::{
    Application, Completion, Cycle, Effect, Failure, OperationId, Progress, SenderId, Seq, SessionProgress, limits,
};

/// A sender's probation doubles if it misses a cycle within this many cycles of becoming awaited.
const RELAPSE_CYCLES: u64 = 100;
const LONGEST_PROBATION: u32 = 256;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct SessionTable {
    records: SmallMap<SenderId, Record, 1>,
    /// The latest start of any session that was dropped for room. An unknown session that began no later may be one
    /// of those, and admitting it could apply its operations twice.
    forgotten: Cycle,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct Record {
    since: Cycle,
    earlier: Seq,
    next: Seq,
    last_present: Cycle,
    state: SessionState,
    /// The session's last probation, or 0 if it has never missed a cycle.
    last_probation: u32,
    /// Each failure is kept until the sender says that it has seen it.
    failures: Vec<(Seq, Failure)>,
    /// Operations that wait for another group or for storage, in order.
    pending: Vec<Seq>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum SessionState {
    /// Cycles after `from` wait for the session's event.
    Awaited { from: Cycle },
    /// No cycle waits for the session. Its events after `from` are delivered late, if they have arrived. After
    /// `probation` such events it is awaited again.
    Dormant { from: Cycle, probation: u32 },
}

impl SessionState {
    const NEWCOMER: Self = Self::Dormant { from: Cycle(0), probation: 1 };
}

impl Record {
    fn is_awaited(&self) -> bool {
        matches!(self.state, SessionState::Awaited { .. })
    }

    fn miss(&mut self, cycle: Cycle) {
        if let SessionState::Awaited { from } = self.state {
            let relapsed = cycle.since(from) < RELAPSE_CYCLES;
            self.last_probation =
                if relapsed { self.last_probation.saturating_mul(2).clamp(1, LONGEST_PROBATION) } else { 1 };
            self.state = SessionState::Dormant { from: cycle, probation: self.last_probation };
        }
    }

    fn apply_slot(&mut self, cycle: Cycle, slot: &Slot, application: &mut impl Application) {
        application.attend(&slot.sender);
        for operation in &slot.operations {
            let id = OperationId { sender: slot.sender.clone(), number: self.next.plus(self.earlier.0) };
            match application.apply(&id, operation) {
                Ok(Effect::Applied) => {}
                Ok(Effect::Pending) => self.pending.push(self.next),
                Err(refusal) => self.failures.push((self.next, Failure::Refused(refusal))),
            }
            self.next = self.next.plus(1);
        }
        let next = self.next;
        self.failures.retain(|(seq, _)| *seq >= slot.settled && next.since(*seq) <= limits::IN_FLIGHT_OPERATIONS);
        self.last_present = cycle;
        self.state = match self.state {
            _ if slot.leaving => SessionState::Dormant { from: cycle, probation: 1 },
            SessionState::Dormant { probation: ..=1, .. } => SessionState::Awaited { from: cycle },
            SessionState::Dormant { from, probation } => SessionState::Dormant { from, probation: probation - 1 },
            awaited => awaited,
        };
    }
}

impl SessionTable {
    pub(crate) fn apply(&mut self, cycle: Cycle, slots: &[Slot], application: &mut impl Application) {
        for slot in slots {
            if let Some(record) = self.admit(slot, application) {
                record.apply_slot(cycle, slot, application);
            }
        }
        for (_, record) in self.records.iter_mut() {
            if record.last_present < cycle {
                record.miss(cycle);
            }
        }
    }

    pub(crate) fn conclude(&mut self, Completion { session, number, outcome }: Completion) {
        let Some((_, record)) = self.records.iter_mut().find(|(sender, _)| sender.session == session) else { return };
        if let Some(index) = record.pending.iter().position(|seq| seq.plus(record.earlier.0) == number) {
            let seq = record.pending.remove(index);
            if let Err(failure) = outcome {
                record.failures.push((seq, failure));
            }
        }
    }

    /// Drops the session that has been dormant for longest, but each player's latest session only if no other can go.
    /// So nobody can push an idle player out by opening sessions.
    fn make_room(&mut self, application: &impl Application) -> Option<()> {
        let is_latest = |sender: &SenderId, record: &Record| {
            self.records
                .iter()
                .all(|(other, later)| later.last_present <= record.last_present || other.user != sender.user)
        };
        let dormant = self.records.iter().filter(|(_, record)| !record.is_awaited());
        let (oldest, record) = dormant.min_by_key(|(sender, record)| {
            (application.has_player(&sender.user) && is_latest(sender, record), record.last_present)
        })?;
        self.forgotten = self.forgotten.max(record.since);
        self.records.remove(&oldest.clone()).map(drop)
    }

    fn admit(&mut self, slot: &Slot, application: &impl Application) -> Option<&mut Record> {
        if !self.records.contains_key(&slot.sender) {
            self.state(&slot.sender, slot.since)?;
            if self.records.len() >= application.most_sessions() {
                self.make_room(application)?;
            }
            let record = Record {
                since: slot.since,
                earlier: slot.earlier,
                next: Seq(0),
                last_present: Cycle(0),
                state: SessionState::NEWCOMER,
                last_probation: 0,
                failures: Vec::new(),
                pending: Vec::new(),
            };
            self.records.insert(slot.sender.clone(), record);
        }
        self.records.get_mut(&slot.sender)
    }

    /// Returns `None` for a session that may have been forgotten.
    pub(crate) fn state(&self, sender: &SenderId, since: Cycle) -> Option<SessionState> {
        match self.records.get(sender) {
            Some(record) => Some(record.state),
            None => (since > self.forgotten).then_some(SessionState::NEWCOMER),
        }
    }

    pub(crate) fn awaited(&self) -> impl Iterator<Item = &SenderId> {
        self.records.iter().filter(|(_, record)| record.is_awaited()).map(|(sender, _)| sender)
    }

    /// The first of the sender's operations that has not been applied.
    pub(crate) fn next(&self, sender: &SenderId) -> Seq {
        self.records.get(sender).map_or(Seq(0), |record| record.next)
    }

    pub(crate) fn progress(&self, application: &impl Application) -> Progress {
        let session = |(sender, record): (&SenderId, &Record)| {
            let failed = |unknown: bool| {
                let failures = record.failures.iter();
                failures.filter(move |(_, failure)| (*failure == Failure::Unknown) == unknown).map(|(seq, _)| *seq)
            };
            let is_open = |seq: &Seq| !application.waits_only_for_storage(sender.session, seq.plus(record.earlier.0));
            SessionProgress {
                session: sender.session,
                next: record.next,
                refused: failed(false).collect(),
                // The remote events that pending operations wait for are not saved.
                unknown: failed(true).chain(record.pending.iter().copied().filter(is_open)).collect(),
            }
        };
        let active = self.records.iter().filter(|(_, record)| record.next > Seq(0));
        Progress { sessions: active.map(session).collect(), forgotten: self.forgotten }
    }

    pub(crate) fn receipt(&self, sender: &SenderId, since: Option<Cycle>) -> Receipt {
        match self.records.get(sender) {
            Some(Record { next, pending, failures, .. }) => {
                Receipt::Applied { next: *next, settled: *pending.first().unwrap_or(next), failures: failures.clone() }
            }
            None if since.is_some_and(|since| since <= self.forgotten) => Receipt::Forgotten,
            None => Receipt::Applied { next: Seq(0), settled: Seq(0), failures: Vec::new() },
        }
    }
}

#[cfg(test)]
mod tests {
    use bytes::Bytes;

    use super::*;
    use crate::small::SmallBytes;
    use crate::{BadSnapshot, Refusal, Session, UserName};

    #[derive(Clone, Default)]
    struct Count(u32);

    impl Application for Count {
        fn apply(&mut self, _: &OperationId, operation: &[u8]) -> Result<Effect, Refusal> {
            if operation == b"bad" {
                return Err(Refusal::new("no"));
            }
            self.0 += 1;
            Ok(if operation == b"wait" { Effect::Pending } else { Effect::Applied })
        }
        fn view(&self, _: &UserName) -> SmallBytes {
            SmallBytes::default()
        }
        fn snapshot(&self) -> Bytes {
            Bytes::new()
        }
        fn restore(&mut self, _: &[u8]) -> Result<(), BadSnapshot> {
            Ok(())
        }
    }

    fn slot(session: u64, operation: &'static str) -> Slot {
        let sender = SenderId { user: UserName::new("a").unwrap(), session: Session(session) };
        let operations = [operation.into()].into();
        Slot { sender, since: Cycle(session), earlier: Seq(10), settled: Seq(0), leaving: false, operations }
    }

    #[test]
    fn a_sender_that_keeps_missing_cycles_waits_twice_as_long_each_time() {
        let mut sessions = SessionTable::default();
        let mut count = Count::default();
        let mut cycle = 0;
        let mut probations = Vec::new();
        for _ in 0..5 {
            let mut present = 0;
            while sessions.awaited().count() == 0 {
                cycle += 1;
                present += 1;
                sessions.apply(Cycle(cycle), &[slot(1, "ok")], &mut count);
            }
            probations.push(present);
            cycle += 1;
            sessions.apply(Cycle(cycle), &[], &mut count);
        }
        assert_eq!(probations, [1, 1, 2, 4, 8]);
    }

    #[test]
    fn a_session_dropped_for_room_is_never_admitted_again() {
        let mut sessions = SessionTable::default();
        let mut count = Count::default();
        for session in 1..=65 {
            sessions.apply(Cycle(session), &[slot(session, "ok")], &mut count);
        }
        sessions.apply(Cycle(66), &[slot(1, "ok")], &mut count);
        assert_eq!((count.0, sessions.records.len()), (65, 64));
        assert_eq!(sessions.receipt(&slot(1, "").sender, Some(Cycle(1))), Receipt::Forgotten);
    }

    #[test]
    fn a_refusal_is_kept_until_its_sender_has_seen_it() {
        let mut sessions = SessionTable::default();
        let mut count = Count::default();
        let sender = slot(1, "").sender;
        sessions.apply(Cycle(1), &[slot(1, "bad")], &mut count);
        sessions.apply(Cycle(2), &[slot(1, "ok")], &mut count);
        let failures = vec![(Seq(0), Failure::Refused(Refusal::new("no")))];
        assert_eq!(sessions.receipt(&sender, None), Receipt::Applied { next: Seq(2), settled: Seq(2), failures });
        sessions.apply(Cycle(3), &[Slot { settled: Seq(1), ..slot(1, "ok") }], &mut count);
        assert_eq!(
            sessions.receipt(&sender, None),
            Receipt::Applied { next: Seq(3), settled: Seq(3), failures: vec![] }
        );
    }

    #[test]
    fn nothing_is_settled_from_a_pending_operation_on_until_that_is_concluded() {
        let mut sessions = SessionTable::default();
        let mut count = Count::default();
        let sender = slot(1, "").sender;
        for (cycle, operation) in [(1, "ok"), (2, "wait"), (3, "ok")] {
            sessions.apply(Cycle(cycle), &[slot(1, operation)], &mut count);
        }
        assert_eq!(
            sessions.receipt(&sender, None),
            Receipt::Applied { next: Seq(3), settled: Seq(1), failures: vec![] }
        );
        assert_eq!(sessions.progress(&count).sessions[0].unknown, [Seq(1)]);
        sessions.conclude(Completion { session: sender.session, number: Seq(11), outcome: Err(Failure::Unknown) });
        let failures = vec![(Seq(1), Failure::Unknown)];
        assert_eq!(sessions.receipt(&sender, None), Receipt::Applied { next: Seq(3), settled: Seq(3), failures });
    }
}
