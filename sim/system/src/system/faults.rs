//! What can be done to the system. Each fault tells the checkers what it may disturb.

use std::time::Duration;

use super::{Due, ForNode, RENDEZVOUS, SECOND, System};
use crate::{LinkFaults, Place};

impl System {
    /// The nodes that host the entity's latest generation.
    pub(super) fn nodes_of(&self, entity: usize) -> Vec<usize> {
        self.observer.members(entity).iter().map(|member| self.node_named(&member.node)).collect()
    }

    pub(super) fn places(&self) -> Vec<Place> {
        let nodes = (0..self.nodes.len()).map(Place::Replica);
        nodes.chain((0..self.setup.users).map(Place::Sender)).chain([RENDEZVOUS]).collect()
    }

    fn disturb(&mut self, node: usize, span: Duration) {
        let span = self.now()..self.now() + span;
        match self.storage_number(node) {
            Some(_) => self.observer.storage_faults.add(span),
            None => self.observer.play_faults.add(span),
        }
    }

    /// Kills the node's process, and starts it again after `downtime`.
    pub(super) fn crash(&mut self, node: usize, downtime: Duration) {
        self.disturb(node, downtime);
        self.kill(node);
        self.agenda.add(self.now() + downtime, Due::Boot { node });
    }

    pub(super) fn crash_machine(&mut self, machine: usize, downtime: Duration) {
        for node in 0..self.nodes.len() {
            if self.nodes[node].machine == machine {
                self.crash(node, downtime);
            }
        }
    }

    /// Nothing starts again by itself.
    pub(super) fn cut_all_power(&mut self) {
        self.kill_rendezvous(true);
        for node in 0..self.nodes.len() {
            self.kill(node);
        }
    }

    /// Stops a cache node. Its clock runs on, and what is sent to it waits.
    pub(super) fn pause(&mut self, node: usize, span: Duration) {
        self.disturb(node, span);
        let clock = &mut self.nodes[node].clock;
        clock.paused_until = clock.paused_until.max(self.agenda.now() + span);
    }

    /// Steps a cache node's clock, and sets how fast it runs from now on.
    pub(super) fn skew(&mut self, node: usize, step_micros: i64, rate: f64) {
        let now = self.now();
        let clock = &mut self.nodes[node].clock;
        clock.adjust(now, step_micros, rate);
        if let Some(alarm) = clock.arm(now, clock.read(now)) {
            self.add_for_node(alarm, node, ForNode::Timer);
        }
    }

    /// Drops everything from `from` to `to`, in that direction only.
    pub(super) fn cut(&mut self, from: Place, to: Place) {
        self.links.cuts.insert((from, to));
        let (Place::Replica(a), Place::Replica(b)) = (from, to) else { return };
        if from == RENDEZVOUS || to == RENDEZVOUS {
            // A storage node that the Rendezvous does not hear gets no saves.
            if self.storage_number(a.min(b)).is_some() {
                self.observer.storage_faults.begin(self.agenda.now());
            }
            return;
        }
        match (self.storage_number(a), self.storage_number(b)) {
            (None, None) => self.observer.play_faults.begin(self.agenda.now()),
            (a, b) => {
                self.observer.storage_faults.begin(self.agenda.now());
                if let Some((a, b)) = a.zip(b) {
                    self.storage.nodes.cut(a, b);
                }
            }
        }
    }

    /// Cuts these places off from all others, both ways.
    pub(super) fn partition(&mut self, side: &[Place]) {
        for other in self.places().into_iter().filter(|place| !side.contains(place)) {
            for place in side {
                self.cut(*place, other);
                self.cut(other, *place);
            }
        }
    }

    /// Cuts these nodes off from the Rendezvous alone.
    pub(super) fn hide(&mut self, nodes: &[usize]) {
        for node in nodes {
            self.cut(Place::Replica(*node), RENDEZVOUS);
        }
    }

    pub(super) fn set_link_faults(&mut self, faults: LinkFaults) {
        self.observer.play_faults.begin(self.agenda.now());
        self.observer.storage_faults.begin(self.agenda.now());
        self.links.link_faults = faults;
        self.storage.nodes.set_link_faults(faults.loss / 10.0);
    }

    /// Ends every fault of links, clocks and disks, and starts whatever is not running.
    pub(super) fn heal(&mut self) {
        let now = self.now();
        self.links.cuts.clear();
        self.links.link_faults = LinkFaults::default();
        self.slows_recoveries = false;
        self.storage.nodes.heal();
        // Messages that were held up are still on their way.
        self.observer.play_faults.end(now + SECOND * 3);
        self.observer.storage_faults.end(now + SECOND * 8);
        for node in 0..self.nodes.len() {
            self.boot(node);
            self.nodes[node].is_doomed = false;
            self.skew(node, 0, 1.0);
        }
        for session in &mut self.sessions {
            session.clock.adjust(now, 0, 1.0);
        }
        self.start_rendezvous();
        self.rendezvous.clock.adjust(now, 0, 1.0);
    }
}
