//! The faults that can be injected into a group.

use std::time::Duration;

use bytes::Bytes;

use super::{Group, Packet, Verdict};
use crate::{LinkFaults, Place};

impl Group {
    /// The replica's memory is gone for good. A machine that restarts hosts a new replica.
    pub(crate) fn crash_replica(&mut self, replica: usize) {
        self.hosts[replica].alive = false;
    }

    pub(crate) fn crash_sender(&mut self, sender: usize) {
        self.players[sender].alive = false;
    }

    /// Stops a machine. Its clock runs on, and what is sent to it waits.
    pub(crate) fn pause(&mut self, place: Place, span: Duration) {
        let until = self.now() + span;
        let clock = self.clock(place);
        clock.paused_until = clock.paused_until.max(until);
    }

    /// Steps a machine's clock, and sets how fast it runs from now on.
    pub(crate) fn skew(&mut self, place: Place, step_micros: i64, rate: f64) {
        let now = self.now();
        self.clock(place).adjust(now, step_micros, rate);
        let reading = self.clock(place).read(now);
        self.arm(place, reading);
    }

    /// Drops everything from `from` to `to`, in that direction only.
    pub(crate) fn cut(&mut self, from: Place, to: Place) {
        self.links.cuts.insert((from, to));
    }

    /// Cuts these places off from all others, both ways.
    pub(crate) fn partition(&mut self, side: &[Place]) {
        for other in self.places().into_iter().filter(|place| !side.contains(place)) {
            for place in side {
                self.cut(*place, other);
                self.cut(other, *place);
            }
        }
    }

    pub(crate) fn set_link_faults(&mut self, link_faults: LinkFaults) {
        self.links.link_faults = link_faults;
    }

    /// Passes every packet to `script`, which decides its fate and may also change it.
    pub(crate) fn set_script(&mut self, script: impl FnMut(Place, Place, &mut Packet) -> Verdict + 'static) {
        self.script = Some(Box::new(script));
    }

    /// Ends all cuts, the link faults and the script.
    pub(crate) fn heal_network(&mut self) {
        self.links.cuts.clear();
        self.links.link_faults = LinkFaults::default();
        self.script = None;
    }

    /// Has every replica refuse snapshots and proposals, as replicas do that lack a module, or accept them again.
    pub(crate) fn set_module_missing(&mut self, is_missing: bool) {
        self.ledger.is_module_missing.set(is_missing);
    }

    pub(crate) fn propose(&mut self, replica: usize, proposal: Bytes) {
        let place = Place::Replica(replica);
        let now = self.now();
        let reading = self.clock(place).read(now);
        self.hosts[replica].replica.propose(reading, proposal);
        self.arm(place, reading);
    }

    pub(crate) fn request_leadership(&mut self, replica: usize) {
        let place = Place::Replica(replica);
        let now = self.now();
        let reading = self.clock(place).read(now);
        self.hosts[replica].replica.request_leadership(reading);
        self.arm(place, reading);
    }

    /// Every machine that is running.
    pub(crate) fn places(&self) -> Vec<Place> {
        let senders = (0..self.players.len()).filter(|index| self.players[*index].alive);
        self.living().map(Place::Replica).chain(senders.map(Place::Sender)).collect()
    }
}
