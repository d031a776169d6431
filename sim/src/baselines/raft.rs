//! Raft, from the `noraft` crate. The leader proposes each event as it arrives, and answers when it is committed.
//!
//! No election timer runs and nothing waits for a disk. Every append carries all that its follower has yet to
//! acknowledge, so one that overtakes another is accepted. That is quicker than Raft over TCP, where it would wait.

use std::collections::VecDeque;
use std::time::Duration;

use noraft::{Action, LogIndex, LogPosition, Message, Node, NodeId};

use super::{Baseline, LEADER, Operations, Progress, Transport, followers};
use crate::session::REPLICAS;

pub(crate) struct Raft {
    nodes: Vec<Node>,
    progress: Progress,
    proposed: VecDeque<(LogIndex, Operations)>,
    /// For each follower, the last append that the leader sent to that follower alone.
    last_append: [Option<Append>; REPLICAS],
}

#[derive(Clone, Copy, PartialEq)]
struct Append {
    sent: Duration,
    last_index: LogIndex,
}

fn id(replica: usize) -> NodeId {
    NodeId::new(replica as u64)
}

impl Raft {
    pub(crate) fn new() -> Self {
        let ids: Vec<NodeId> = (0..REPLICAS).map(id).collect();
        let mut nodes: Vec<Node> = ids.iter().copied().map(Node::start).collect();
        nodes[LEADER].create_cluster(&ids);
        Self { nodes, progress: Progress::default(), proposed: VecDeque::new(), last_append: [None; REPLICAS] }
    }

    fn act(&mut self, transport: &mut Transport<Message>, replica: usize) {
        while let Some(action) = self.nodes[replica].actions_mut().next() {
            match action {
                Action::BroadcastMessage(message) => {
                    for to in followers() {
                        transport.send(replica, to, self.fill(message.clone(), to));
                    }
                }
                Action::SendMessage(to, message) => {
                    // The leader answers each reply that is behind with another append. On links of constant delay
                    // those multiply without end, and ones that leave together arrive together, so one of them is
                    // enough.
                    let to = to.get() as usize;
                    let append = Append {
                        sent: transport.agenda.now(),
                        last_index: self.nodes[LEADER].log().last_position().index,
                    };
                    if replica != LEADER || self.last_append[to].replace(append) != Some(append) {
                        transport.send(replica, to, message);
                    }
                }
                _ => {}
            }
        }
        let committed = self.nodes[LEADER].commit_index();
        while let Some((_, operations)) = self.proposed.pop_front_if(|(index, _)| *index <= committed) {
            transport.answer(LEADER, operations);
        }
    }

    fn fill(&self, mut message: Message, follower: usize) -> Message {
        let leader = &self.nodes[LEADER];
        let log = leader.log().entries();
        if let Message::AppendEntriesCall { entries, .. } = &mut message
            && let Some(index) = leader.follower_match_index(id(follower))
            && let Some(unacknowledged) = log.get_term(index).and_then(|term| log.since(LogPosition { term, index }))
        {
            *entries = unacknowledged;
        }
        message
    }
}

impl Baseline for Raft {
    type Message = Message;

    fn on_cycle(&mut self, transport: &mut Transport<Message>, cycle: usize) {
        if cycle == 0 {
            self.act(transport, LEADER);
        }
    }

    fn on_event(&mut self, transport: &mut Transport<Message>, _: usize, event: Operations) {
        if self.nodes[LEADER].role().is_leader()
            && let Some(new) = self.progress.take_new(event)
        {
            self.proposed.push_back((self.nodes[LEADER].propose_command().index, new));
            self.act(transport, LEADER);
        }
    }

    fn on_message(&mut self, transport: &mut Transport<Message>, _: usize, to: usize, message: Message) {
        self.nodes[to].handle_message(&message).expect("the message is from another node of this cluster");
        self.act(transport, to);
    }
}
