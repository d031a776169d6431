//! Statuses: what this replica tells its peers, and what it last heard from each.

use std::time::Duration;

use super::Replica;
use crate::message::{PeerMessage, Status};
use crate::{Application, Moment, Peer, ReplicaId, Timing};

/// The other members, and at the leader also the replicas that are about to join.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Peers {
    links: Vec<Link>,
    suspicion: Duration,
    serial: u64,
    next_heartbeat: Moment,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Link {
    pub(super) peer: Peer,
    /// A new link counts as just heard, which gives the peer time to speak.
    heard: Moment,
    pub(super) status: Option<Status>,
}

impl Peers {
    pub(super) fn new(now: Moment, timing: Timing) -> Self {
        Self { links: Vec::new(), suspicion: timing.suspicion(), serial: 0, next_heartbeat: now }
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Link> {
        self.links.iter()
    }

    pub(super) fn next_heartbeat(&self) -> Moment {
        self.next_heartbeat
    }

    fn link(&self, id: ReplicaId) -> Option<&Link> {
        self.links.iter().find(|link| link.peer.id == id)
    }

    pub(super) fn status(&self, id: ReplicaId) -> Option<&Status> {
        self.link(id)?.status.as_ref()
    }

    pub(super) fn silence(&self, id: ReplicaId, now: Moment) -> Duration {
        self.link(id).map_or(Duration::MAX, |link| now.since(link.heard))
    }

    fn hears(&self, id: ReplicaId, now: Moment) -> bool {
        self.silence(id, now) < self.suspicion
    }

    /// Makes the links exactly `peers`. Those that stay keep what was heard on them.
    pub(super) fn set(&mut self, now: Moment, peers: &[Peer]) {
        self.links.retain(|link| peers.contains(&link.peer));
        for peer in peers {
            if self.link(peer.id).is_none() {
                self.links.push(Link { peer: *peer, heard: now, status: None });
            }
        }
    }
}

impl<A: Application> Replica<A> {
    /// Whether messages get through both ways. A replica is in contact with itself.
    pub(super) fn in_contact(&self, id: ReplicaId) -> bool {
        id == self.id || self.peers.hears(id, self.now) && self.peers.status(id).is_none_or(|status| status.hears_you)
    }

    pub(super) fn has_majority(&self) -> bool {
        let configuration = self.configuration();
        configuration.seats().filter(|(_, id)| self.in_contact(*id)).count() >= configuration.majority()
    }

    /// The longest that the last status of a peer in contact was on its way.
    pub(super) fn slowest_hop(&self) -> Duration {
        let hop = |link: &Link| Some(link.heard.since(self.clock.moment(link.status.as_ref()?.time)));
        self.peers.iter().filter(|link| self.in_contact(link.peer.id)).filter_map(hop).max().unwrap_or_default()
    }

    pub(super) fn on_status(&mut self, from: Peer, status: Status) {
        if self.peers.status(from.id).is_some_and(|newest| newest.serial >= status.serial) {
            return;
        }
        self.promise(status.promised);
        self.learn_confirmed(status.confirmed);
        self.follow_clock(status.time);
        self.fetch_if_behind(from, &status);
        let votes = if self.recipients.want_detours() { self.new_votes(from.id, &status) } else { Vec::new() };
        match self.peers.links.iter_mut().find(|link| link.peer.id == from.id) {
            Some(link) => (link.heard, link.status) = (self.now, Some(status)),
            // It has missed a member change, and its only acquaintances may be replicas that no longer write to it.
            None if status.epoch.configuration < self.term.epoch.configuration => self.send_status(from),
            None => {}
        }
        votes.into_iter().rev().for_each(|vote| self.forward_vote(vote));
    }

    /// Sends a status when there is a new vote, promise or stance to tell, and otherwise as a heartbeat.
    pub(super) fn announce(&mut self) {
        let news = Some((self.promised, self.term.epoch, self.log.tip().point, self.stance()));
        if news != self.announced || self.now >= self.peers.next_heartbeat {
            self.announced = news;
            self.peers.next_heartbeat = self.now + Timing::HEARTBEAT;
            for index in 0..self.peers.links.len() {
                self.send_status(self.peers.links[index].peer);
            }
        }
    }

    fn send_status(&mut self, to: Peer) {
        self.peers.serial += 1;
        let status = Status {
            serial: self.peers.serial,
            time: self.time(),
            promised: self.promised,
            epoch: self.term.epoch,
            confirmed: self.log.confirmed().point,
            votes: self.log.tentative().map(|entry| entry.point.digest).collect(),
            stance: self.stance(),
            hears_you: self.peers.hears(to.id, self.now),
        };
        self.send(to, PeerMessage::Status(status));
    }
}
