//! How each cycle came about, for the console. The journal is kept only while someone watches, and never affects the
//! protocol.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use super::Replica;
use crate::batch::{Batch, Entry};
use crate::message::Events;
use crate::sessions::SessionState;
use crate::{Application, Cycle, Epoch, GroupTime, SenderId, limits};

const KEPT_RECORDS: usize = 256;

/// A confirmed cycle, as one replica saw it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct CycleRecord {
    pub cycle: Cycle,
    pub epoch: Epoch,
    /// The time from when the cycle was due until it was known to be confirmed.
    pub delay: Duration,
    /// A recovery decided the cycle, or this replica took it from a peer.
    pub recovered: bool,
    pub member_change: bool,
    pub proposals: usize,
    /// One record for each sender that is in the cycle, or has been heard lately.
    pub slots: Vec<SlotRecord>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct SlotRecord {
    pub sender: SenderId,
    pub arrival: Arrival,
    pub operations: usize,
    /// Microseconds from when the cycle was due until the sender's event for it came, if it has.
    pub after: Option<i64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Arrival {
    Empty,
    OnTime,
    /// The event was on time, but came first from a peer.
    Relayed,
    Late,
    Recovered,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct FirstHeard {
    time: GroupTime,
    is_relayed: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Journal {
    /// When and how each event was first heard.
    arrivals: BTreeMap<(Cycle, SenderId), FirstHeard>,
    /// The senders that were dormant after the last recorded cycle. Their events are delivered late.
    dormant: Vec<SenderId>,
    recovered: Cycle,
    recorded: Cycle,
    records: VecDeque<CycleRecord>,
}

impl<A: Application> Replica<A> {
    /// Begins or ends the keeping of records.
    pub fn keep_journal(&mut self, keep: bool) {
        // Events of the next cycles may have come already.
        let recorded = self.log.tip().point.cycle.plus(2);
        let fresh = || Box::new(Journal { recorded, ..Journal::default() });
        self.journal = keep.then(|| self.journal.take().unwrap_or_else(fresh));
    }

    /// The records since the last call. If there were too many, the oldest are missing.
    pub fn take_records(&mut self) -> Vec<CycleRecord> {
        self.journal.as_mut().map(|journal| journal.records.drain(..).collect()).unwrap_or_default()
    }

    pub(super) fn record_arrival(&mut self, message: &Events, is_relayed: bool) {
        let time = self.time();
        let Some(journal) = &mut self.journal else { return };
        for event in message.events.iter().filter(|event| event.cycle > journal.recorded) {
            if journal.arrivals.len() < self.settings.entity.most_sessions() * limits::TENTATIVE_CYCLES as usize {
                journal
                    .arrivals
                    .entry((event.cycle, message.sender.clone()))
                    .or_insert(FirstHeard { time, is_relayed });
            }
        }
    }

    /// The cycles up to `cycle` that are not yet recorded did not take the fast path.
    pub(super) fn record_recovery(&mut self, cycle: Cycle) {
        if let Some(journal) = &mut self.journal {
            journal.recovered = journal.recovered.max(cycle);
        }
    }

    pub(super) fn record_confirmed(&mut self) {
        let Some(mut journal) = self.journal.take() else { return };
        let confirmed = self.log.confirmed();
        for entry in self.log.after(journal.recorded).take_while(|entry| entry.point.cycle <= confirmed.point.cycle) {
            journal.records.drain(..journal.records.len().saturating_sub(KEPT_RECORDS - 1));
            journal.records.push_back(self.record(&journal, entry));
        }
        journal.recorded = journal.recorded.max(confirmed.point.cycle);
        journal.arrivals.retain(|(cycle, _), _| *cycle > journal.recorded);
        let is_dormant = |id: &&SenderId| {
            matches!(confirmed.sessions.state(id, Cycle(u64::MAX)), Some(SessionState::Dormant { .. }))
        };
        journal.dormant = self.inbox.iter().map(|(id, _)| id).filter(is_dormant).cloned().collect();
        self.journal = Some(journal);
    }

    fn record(&self, journal: &Journal, entry: &Entry) -> CycleRecord {
        let cycle = entry.point.cycle;
        let timing = self.timing();
        let slots = entry.batch.slots();
        let recovered = cycle <= journal.recovered;
        let absent = self.inbox.iter().map(|(id, _)| id).filter(|id| slots.iter().all(|slot| slot.sender != **id));
        let record = |sender: &SenderId, operations: Option<usize>| {
            let heard = journal.arrivals.get(&(cycle, sender.clone()));
            let arrival = match heard {
                _ if operations.is_none() => Arrival::Empty,
                _ if recovered => Arrival::Recovered,
                Some(heard) if heard.time < timing.due(cycle.next()) && !journal.dormant.contains(sender) => {
                    if heard.is_relayed { Arrival::Relayed } else { Arrival::OnTime }
                }
                _ => Arrival::Late,
            };
            let after = heard.map(|heard| (heard.time.0 as i64).wrapping_sub(timing.due(cycle).0 as i64));
            SlotRecord { sender: sender.clone(), arrival, operations: operations.unwrap_or(0), after }
        };
        let present = slots.iter().map(|slot| record(&slot.sender, Some(slot.operations.len())));
        CycleRecord {
            cycle,
            epoch: self.active.epoch,
            delay: self.age_of(cycle),
            recovered,
            member_change: matches!(*entry.batch, Batch::Change(_)),
            proposals: entry.batch.proposals().len(),
            slots: present.chain(absent.map(|sender| record(sender, None))).collect(),
        }
    }
}
