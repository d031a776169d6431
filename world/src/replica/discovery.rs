//! Mutual notification: choosing which groups to stay in contact with, and finding new ones through those.

use std::collections::BTreeSet;

use vnet_protocol::{EntityId, Moment, Peer};

use super::WorldReplica;
use super::geometry::{Enclosure, Location};
use super::message::{Body, Interest, PeerHint};
use super::publishing::QUICK_HEARTBEAT;
use crate::Position;
use crate::limits::NEIGHBORS;

/// How many of the nearest contacts' views are wanted. The surplus keeps a few ready to take a neighbor's place.
const WATCHED: usize = NEIGHBORS + NEIGHBORS / 8;
/// How many of the nearest contacts' heartbeats are wanted.
const EXPECTED: usize = NEIGHBORS + NEIGHBORS / 2;
const HINTS: usize = 32;
const PROBES_PER_CYCLE: usize = 16;
/// Each hop brings a peer hint closer to its position, so this limit matters only while entities keep moving.
const HOPS: u8 = 200;
const INTRODUCTIONS: usize = 8;
const INTRODUCTION_TRIES: u32 = 8;

/// The live contacts, nearest first, and which of them enclose this group.
struct Ranking {
    ranked: Vec<RankedContact>,
    enclosure: Enclosure,
}

struct RankedContact {
    distance: f64,
    entity: EntityId,
    location: Location,
}

/// When this group last chose its contacts, and where it was then.
#[derive(Clone, Copy)]
pub(super) struct Selection {
    at: Moment,
    position: Position,
}

/// A replica that the Rendezvous has named, and whose group has not replied yet.
pub(super) struct Introduction {
    pub(super) peer: Peer,
    tries_left: u32,
}

impl WorldReplica {
    /// Names replicas of other groups of this world, anywhere in it. The gateway replica finds its way from there.
    pub fn introduce(&mut self, now: Moment, peers: impl IntoIterator<Item = Peer>) {
        let introduction = |peer| Introduction { peer, tries_left: INTRODUCTION_TRIES };
        self.introductions = peers.into_iter().take(INTRODUCTIONS).map(introduction).collect();
        self.keep_awake(now);
    }

    /// Counts the groups that this one is in contact with.
    pub fn contacts(&self) -> usize {
        self.contacts.values().filter(|contact| contact.is_live).count()
    }

    pub(super) fn probe_introduced(&mut self) {
        if !self.introductions.is_empty() && self.now >= self.next_introduction {
            self.next_introduction = self.now + QUICK_HEARTBEAT / 2;
            self.probe(self.introductions.iter().map(|introduction| introduction.peer).collect());
            for introduction in &mut self.introductions {
                introduction.tries_left -= 1;
            }
            self.introductions.retain(|introduction| introduction.tries_left > 0);
        }
    }

    /// Sends these replicas a heartbeat that asks for one in return.
    fn probe(&mut self, peers: Vec<Peer>) {
        self.send_message(peers, Body::Heartbeat(self.heartbeat(None, Interest::Heartbeats)));
    }

    fn rank_contacts(&self) -> Ranking {
        let live = self.contacts.iter().filter(|(_, contact)| contact.is_live);
        let mut ranked: Vec<_> = live
            .map(|(entity, contact)| RankedContact {
                distance: self.location.distance(contact.location),
                entity: entity.clone(),
                location: contact.location,
            })
            .collect();
        ranked.sort_unstable_by(|a, b| a.distance.total_cmp(&b.distance));
        Ranking { enclosure: Enclosure::new(self.location, ranked.iter().map(|contact| contact.location)), ranked }
    }

    fn wants(&self, ranking: &Ranking, location: Location) -> bool {
        ranking.enclosure.would_take(location)
            || self.settings.perception.expects(self.location.position, location.position)
                && ranking.ranked.get(EXPECTED - 1).is_none_or(|last| self.location.distance(location) < last.distance)
    }

    fn is_unlinked(&self, entity: &EntityId) -> bool {
        *entity != self.settings.group.entity && self.contacts.get(entity).is_none_or(|contact| !contact.is_linked())
    }

    pub(super) fn on_hint(&mut self, hint: &PeerHint, hops: u8) {
        if self.is_unlinked(&hint.entity) {
            let ranking = self.rank_contacts();
            if self.wants(&ranking, Location::of(&hint.entity, hint.position)) {
                self.probe(vec![hint.gateway]);
            } else if let Some(hops) = hops.checked_sub(1) {
                self.forward_hint(hint.clone(), hops);
            }
        }
    }

    /// Forwards a peer hint to the contact that is closest to it. So dropping a link never splits the world, and two
    /// parts of the world that one link has joined grow together.
    fn forward_hint(&mut self, hint: PeerHint, hops: u8) {
        let location = Location::of(&hint.entity, hint.position);
        let others = self.contacts.iter().filter(|(entity, contact)| contact.is_linked() && **entity != hint.entity);
        let closest = others
            .map(|(_, contact)| (contact.location.distance(location), contact.heartbeat.gateway))
            .min_by(|a, b| a.0.total_cmp(&b.0));
        if let Some((_, gateway)) = closest.filter(|(distance, _)| *distance < self.location.distance(location)) {
            self.send_message(vec![gateway], Body::Hint { hint, hops });
        }
    }

    /// Decides what the gateway replica wants of each contact. While all move slowly, a few times a second is enough.
    pub(super) fn choose_contacts(&mut self) {
        let is_recent = |last: Selection| {
            self.now < last.at + QUICK_HEARTBEAT
                && self.settings.perception.overlooks(last.position, self.location.position)
        };
        if self.last_selection.is_some_and(is_recent) {
            return;
        }
        self.last_selection = Some(Selection { at: self.now, position: self.location.position });
        let ranking = self.rank_contacts();
        let instance = self.core.delivered().1;
        let perception = self.settings.perception;
        let here = self.location.position;
        let mut enclosing: Vec<usize> = ranking.enclosure.members().collect();
        enclosing.sort_unstable();
        let written: BTreeSet<&EntityId> = instance.events().map(|(to, ..)| to).collect();
        let mut hints = Vec::new();
        let mut dropped = Vec::new();
        for (rank, RankedContact { entity, location, .. }) in ranking.ranked.iter().enumerate() {
            let Some(contact) = self.contacts.get_mut(entity) else { continue };
            let encloses = enclosing.contains(&rank);
            let interest =
                if instance.neighbor(entity).is_some() || rank < WATCHED && perception.keeps(here, location.position) {
                    Interest::Views
                } else if encloses
                    || rank < EXPECTED && perception.expects(here, location.position)
                    || written.contains(entity)
                {
                    Interest::Heartbeats
                } else {
                    Interest::Nothing
                };
            contact.needs_heartbeat |= std::mem::replace(&mut contact.our_interest, interest) != interest;
            contact.position_at_selection = location.position;
            if interest < Interest::Views {
                contact.neighbor_view = None;
            }
            if encloses && hints.len() < HINTS {
                hints.push(contact.hint(entity));
            }
            if !contact.is_linked() {
                dropped.push(entity.clone());
            }
        }
        let is_alike = |(old, new): (&PeerHint, &PeerHint)| {
            (&old.entity, old.gateway) == (&new.entity, new.gateway) && perception.overlooks(old.position, new.position)
        };
        hints.sort_unstable_by(|a: &PeerHint, b| a.entity.cmp(&b.entity));
        if self.hints.len() != hints.len() || !self.hints.iter().zip(&hints).all(is_alike) {
            self.hints = hints.into();
        }
        for entity in dropped {
            let Some(contact) = self.contacts.remove(&entity) else { continue };
            self.send_message(
                vec![contact.heartbeat.gateway],
                Body::Heartbeat(self.heartbeat(Some(Interest::Nothing), Interest::Nothing)),
            );
            self.forward_hint(contact.hint(&entity), HOPS);
        }
        self.follow_hints(&ranking);
    }

    fn follow_hints(&mut self, ranking: &Ranking) {
        let now = self.now;
        self.probed.retain(|_, again| now < *again);
        let news = self.contacts.iter_mut().filter_map(|(_, contact)| {
            std::mem::take(&mut contact.has_new_hints).then(|| contact.heartbeat.hints.clone())
        });
        let news: Vec<_> = news.collect();
        let mut wanted: Vec<(f64, &PeerHint)> = Vec::new();
        let mut considered = BTreeSet::new();
        for hint in news.iter().flat_map(|hints| hints.iter()) {
            if self.is_unlinked(&hint.entity)
                && !self.probed.contains_key(&hint.entity)
                && considered.insert(&hint.entity)
            {
                let location = Location::of(&hint.entity, hint.position);
                if self.wants(ranking, location) {
                    wanted.push((self.location.distance(location), hint));
                }
            }
        }
        wanted.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        wanted.truncate(PROBES_PER_CYCLE);
        self.probed.extend(wanted.iter().map(|(_, hint)| (hint.entity.clone(), now + QUICK_HEARTBEAT)));
        self.probe(wanted.iter().map(|(_, hint)| hint.gateway).collect());
    }
}
