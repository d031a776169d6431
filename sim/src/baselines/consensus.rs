//! The paper's consensus for every cycle. When a cycle ends, the leader asks every replica what it has received,
//! and announces the union. Unlike in the paper, the instances overlap, so no backlog can build up.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::{Baseline, LEADER, Operations, Transport};
use crate::session::{REPLICAS, SENDERS};

/// For each sender, the latest event that is known, by the end of its operations.
type Latest = [usize; SENDERS];

#[derive(Clone)]
pub(crate) enum Message {
    Query { cycle: usize },
    Proposal { cycle: usize, latest: Latest },
    Decision { latest: Latest },
}

/// A cycle that waits for proposals.
#[derive(Default)]
struct OpenCycle {
    proposals: usize,
    union: Latest,
}

#[derive(Default)]
pub(crate) struct Consensus {
    received: [[BTreeSet<usize>; SENDERS]; REPLICAS],
    open: BTreeMap<usize, OpenCycle>,
}

impl Baseline for Consensus {
    type Message = Message;
    const RECEIVERS: Range<usize> = 0..REPLICAS;

    fn on_event(&mut self, _: &mut Transport<Message>, replica: usize, event: Operations) {
        self.received[replica][event.sender].insert(event.numbers.end);
    }

    fn on_cycle(&mut self, transport: &mut Transport<Message>, cycle: usize) {
        if let Some(ended) = cycle.checked_sub(1) {
            for replica in 0..REPLICAS {
                transport.send(LEADER, replica, Message::Query { cycle: ended });
            }
        }
    }

    fn on_message(&mut self, transport: &mut Transport<Message>, _: usize, to: usize, message: Message) {
        match message {
            Message::Query { cycle } => {
                // Where events are sent once, one that is late for its cycle is discarded.
                let eligible = if transport.resends { 0..usize::MAX } else { cycle + 1..cycle + 2 };
                let newest = |ends: &BTreeSet<usize>| ends.range(eligible.clone()).next_back().copied().unwrap_or(0);
                transport.send(
                    to,
                    LEADER,
                    Message::Proposal { cycle, latest: self.received[to].each_ref().map(newest) },
                );
            }
            Message::Proposal { cycle, latest } => {
                let open = self.open.entry(cycle).or_default();
                open.proposals += 1;
                for (known, proposed) in open.union.iter_mut().zip(latest) {
                    *known = proposed.max(*known);
                }
                if open.proposals == REPLICAS {
                    for replica in 0..REPLICAS {
                        transport.send(LEADER, replica, Message::Decision { latest: open.union });
                    }
                    self.open.remove(&cycle);
                }
            }
            Message::Decision { latest } => {
                for (sender, end) in latest.into_iter().enumerate().filter(|(_, end)| *end > 0) {
                    transport.answer(to, Operations { sender, numbers: end - 1..end });
                }
            }
        }
    }
}
