//! The paper's consensus for every cycle. When a cycle ends, the leader asks every replica what it has received,
//! and announces the union. Unlike in the paper, the instances overlap, so no backlog can build up.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::{Baseline, LEADER, Operations, Wires};
use crate::session::{REPLICAS, SENDERS};

/// For each sender, the latest event that is known, by the end of its operations.
type Latest = [usize; SENDERS];

#[derive(Clone)]
pub(crate) enum Message {
    Query { cycle: usize },
    Proposal { cycle: usize, latest: Latest },
    Decision { latest: Latest },
}

#[derive(Default)]
pub(crate) struct Consensus {
    received: [[BTreeSet<usize>; SENDERS]; REPLICAS],
    /// For each open cycle, how many have proposed, and the union so far.
    open: BTreeMap<usize, (usize, Latest)>,
}

impl Baseline for Consensus {
    type Message = Message;
    const RECEIVERS: Range<usize> = 0..REPLICAS;

    fn on_event(&mut self, _: &mut Wires<Message>, replica: usize, event: Operations) {
        self.received[replica][event.sender].insert(event.numbers.end);
    }

    fn on_cycle(&mut self, wires: &mut Wires<Message>, cycle: usize) {
        if let Some(ended) = cycle.checked_sub(1) {
            (0..REPLICAS).for_each(|replica| wires.send(LEADER, replica, Message::Query { cycle: ended }));
        }
    }

    fn on_message(&mut self, wires: &mut Wires<Message>, _: usize, to: usize, message: Message) {
        match message {
            Message::Query { cycle } => {
                // Where events are sent once, one that is late for its cycle is discarded.
                let eligible = if wires.resends { 0..usize::MAX } else { cycle + 1..cycle + 2 };
                let newest = |ends: &BTreeSet<usize>| ends.range(eligible.clone()).next_back().copied().unwrap_or(0);
                wires.send(to, LEADER, Message::Proposal { cycle, latest: self.received[to].each_ref().map(newest) });
            }
            Message::Proposal { cycle, latest } => {
                let (count, union) = self.open.entry(cycle).or_default();
                *count += 1;
                union.iter_mut().zip(latest).for_each(|(known, proposed)| *known = proposed.max(*known));
                if *count == REPLICAS {
                    (0..REPLICAS).for_each(|replica| wires.send(LEADER, replica, Message::Decision { latest: *union }));
                    self.open.remove(&cycle);
                }
            }
            Message::Decision { latest } => {
                for (sender, end) in latest.into_iter().enumerate().filter(|(_, end)| *end > 0) {
                    wires.answer(to, Operations { sender, numbers: end - 1..end });
                }
            }
        }
    }
}
