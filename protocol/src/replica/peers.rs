//! Statuses: what this replica tells its peers, and what it last heard from each.

use std::time::Duration;

use smallvec::SmallVec;

use super::Replica;
use crate::message::{Leadership, PeerMessage, Status};
use crate::{Application, Epoch, Moment, Peer, Point, ReplicaId};

/// The other members, and at the leader also the replicas that are about to join.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Peers {
    links: SmallVec<[Link; 4]>,
    serial: u64,
    /// When a status last went to every peer. This time advances even if there are no peers.
    last_status: Moment,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Link {
    pub(super) peer: Peer,
    /// A new link counts as just heard, which gives the peer time to send its first status.
    heard: Moment,
    pub(super) status: Option<Status>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Announced {
    promised: Epoch,
    epoch: Epoch,
    pub(super) leadership: Leadership,
    keeps_awake: bool,
    tip: Point,
}

impl Link {
    pub(super) fn keeps_awake(&self) -> bool {
        self.status.as_ref().is_none_or(|status| status.keeps_awake)
    }
}

impl Peers {
    pub(super) fn new(now: Moment) -> Self {
        Self { links: SmallVec::new(), serial: 0, last_status: now }
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Link> {
        self.links.iter()
    }

    pub(super) fn last_status(&self) -> Moment {
        self.last_status
    }

    pub(super) fn next_heartbeat(&self, heartbeat: Duration) -> Moment {
        self.last_status + heartbeat
    }

    fn link(&self, id: ReplicaId) -> Option<&Link> {
        self.links.iter().find(|link| link.peer.id == id)
    }

    pub(super) fn status(&self, id: ReplicaId) -> Option<&Status> {
        self.link(id)?.status.as_ref()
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
    /// Whether a peer has been silent for `span` while it should have been sending. A quiescent group allows two
    /// quiescent intervals more.
    pub(super) fn is_silent(&self, id: ReplicaId, span: Duration) -> bool {
        self.peers.link(id).is_none_or(|link| {
            self.now >= link.heard + span
                && (self.now >= self.quiescence.awake_since(self.now) + span
                    || self.now >= link.heard + self.timing().quiescent_interval() * 2 + span)
        })
    }

    /// Whether messages get through both ways. A replica is in contact with itself.
    pub(super) fn in_contact(&self, id: ReplicaId) -> bool {
        id == self.id
            || !self.is_silent(id, self.timing().suspicion())
                && self.peers.status(id).is_none_or(|status| status.hears_you)
    }

    pub(super) fn has_majority(&self) -> bool {
        let configuration = self.configuration();
        configuration.indexed_members().filter(|(_, id)| self.in_contact(*id)).count() >= configuration.majority()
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
        let votes = if self.recipients.want_forwarded_votes() { self.new_votes(from.id, &status) } else { Vec::new() };
        match self.peers.links.iter_mut().find(|link| link.peer.id == from.id) {
            Some(link) => {
                link.heard = self.now;
                link.status = Some(status);
            }
            // The peer has missed a member change, and the members that it knows may no longer send to it.
            None if status.epoch.configuration < self.active.epoch.configuration => self.send_status(from),
            None => {}
        }
        for vote in votes.into_iter().rev() {
            self.forward_vote(vote);
        }
    }

    /// Sends a status when a vote, the promise or the leadership has changed, and otherwise as a heartbeat. A new cycle
    /// alone goes only from voters to voters, unless a heartbeat is nearly due.
    pub(super) fn announce(&mut self) {
        let timing = self.timing();
        let tip = self.log.tip().point;
        let keeps_awake = self.quiescence.keeps_awake(self.now);
        let current = Announced {
            promised: self.promised,
            epoch: self.active.epoch,
            leadership: self.leadership(),
            keeps_awake,
            tip,
        };
        let before = self.announced.replace(current);
        assert!(current.promised >= current.epoch, "invariant: the promise is never below the active epoch");
        if let Some(before) = before {
            assert!(current.promised >= before.promised, "invariant: the promise never falls");
            assert!(current.epoch >= before.epoch, "invariant: the active epoch never falls");
        }
        let heartbeat = self.peers.next_heartbeat(if self.quiescence.is_quiescent() {
            timing.quiescent_interval()
        } else {
            timing.heartbeat()
        });
        if before == Some(current) && self.now < heartbeat {
            return;
        }
        let is_for_all = before.is_none_or(|before| Announced { tip, ..before } != current)
            || self.now + timing.cycle() / 2 >= heartbeat
            || !keeps_awake
            || self.log.is_changing_members();
        let mut has_reached_all = true;
        for index in 0..self.peers.links.len() {
            let peer = self.peers.links[index].peer;
            if is_for_all || self.is_voter(self.id) && self.is_voter(peer.id) {
                self.send_status(peer);
            } else {
                has_reached_all = false;
            }
        }
        if has_reached_all {
            self.peers.last_status = self.now;
        }
    }

    fn send_status(&mut self, to: Peer) {
        self.peers.serial += 1;
        let status = Status {
            serial: self.peers.serial,
            time: self.time(),
            promised: self.promised,
            epoch: self.active.epoch,
            confirmed: self.log.confirmed().point,
            votes: self.log.tentative().map(|entry| entry.point.digest).collect(),
            leadership: self.leadership(),
            hears_you: !self.is_silent(to.id, self.timing().suspicion()),
            keeps_awake: self.quiescence.keeps_awake(self.now),
        };
        self.send(to, PeerMessage::Status(status));
    }
}
