//! Mutual notification: choosing which groups to stay in contact with, and finding new ones through those.

use std::collections::BTreeSet;

use vnet_protocol::{EntityId, Moment, Peer};

use super::WorldReplica;
use super::geometry::{Enclosure, Spot};
use super::message::{Body, Interest, PeerHint};
use super::publishing::QUICK_HEARTBEAT;
use crate::Position;
use crate::limits::NEIGHBORS;

/// The nearest whose views are wanted, which leaves a few ready to take a neighbor's place, and whose beats are.
const WATCHED: usize = NEIGHBORS + NEIGHBORS / 8;
const EXPECTED: usize = NEIGHBORS + NEIGHBORS / 2;
const HINTS: usize = 32;
const GREETINGS_PER_CYCLE: usize = 16;
/// Each hop gets closer, so this only ends a chase after users that move.
const HOPS: u8 = 200;
const INTRODUCTIONS: usize = 8;
const INTRODUCTION_TRIES: u32 = 8;

/// The live contacts, nearest first.
struct Survey {
    ranked: Vec<(f64, EntityId, Spot)>,
    enclosure: Enclosure,
}

impl WorldReplica {
    /// Names replicas of other groups of this world, anywhere in it. The speaker finds its way from there.
    pub fn introduce(&mut self, now: Moment, peers: impl IntoIterator<Item = Peer>) {
        self.introductions = peers.into_iter().take(INTRODUCTIONS).map(|peer| (peer, INTRODUCTION_TRIES)).collect();
        self.keep_awake(now);
    }

    /// The groups that this one is in contact with.
    pub fn contacts(&self) -> usize {
        self.contacts.values().filter(|contact| contact.is_live).count()
    }

    pub(super) fn greet_introduced(&mut self) {
        if !self.introductions.is_empty() && self.now >= self.next_introduction {
            self.next_introduction = self.now + QUICK_HEARTBEAT / 2;
            self.greet(self.introductions.iter().map(|(peer, _)| *peer).collect());
            self.introductions.iter_mut().for_each(|(_, tries)| *tries -= 1);
            self.introductions.retain(|(_, tries)| *tries > 0);
        }
    }

    fn greet(&mut self, peers: Vec<Peer>) {
        self.tell(peers, Body::Heartbeat(self.heartbeat(None, Interest::Heartbeats)));
    }

    fn survey(&self) -> Survey {
        let live = self.contacts.iter().filter(|(_, contact)| contact.is_live);
        let mut ranked: Vec<_> =
            live.map(|(entity, contact)| (self.spot.distance(contact.spot), entity.clone(), contact.spot)).collect();
        ranked.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        Survey { enclosure: Enclosure::new(self.spot, ranked.iter().map(|(_, _, spot)| *spot)), ranked }
    }

    fn wants(&self, survey: &Survey, spot: Spot) -> bool {
        survey.enclosure.would_take(spot)
            || self.settings.perception.expects(self.spot.position, spot.position)
                && survey.ranked.get(EXPECTED - 1).is_none_or(|(last, ..)| self.spot.distance(spot) < *last)
    }

    fn is_stranger(&self, entity: &EntityId) -> bool {
        *entity != self.settings.group.entity && self.contacts.get(entity).is_none_or(|contact| !contact.is_linked())
    }

    pub(super) fn on_hint(&mut self, hint: &PeerHint, hops: u8) {
        if self.is_stranger(&hint.entity) {
            let survey = self.survey();
            if self.wants(&survey, Spot::of(&hint.entity, hint.position)) {
                self.greet(vec![hint.gateway]);
            } else if let Some(hops) = hops.checked_sub(1) {
                self.pass_on(hint.clone(), hops);
            }
        }
    }

    /// Hands a group to the contact that is closest to it. So dropping a link never splits the world, and two parts of
    /// it that one link has joined grow together.
    fn pass_on(&mut self, hint: PeerHint, hops: u8) {
        let spot = Spot::of(&hint.entity, hint.position);
        let others = self.contacts.iter().filter(|(entity, contact)| contact.is_linked() && **entity != hint.entity);
        let closest = others
            .map(|(_, contact)| (contact.spot.distance(spot), contact.heartbeat.gateway))
            .min_by(|a, b| a.0.total_cmp(&b.0));
        if let Some((_, gateway)) = closest.filter(|(distance, _)| *distance < self.spot.distance(spot)) {
            self.tell(vec![gateway], Body::Hint { hint, hops });
        }
    }

    /// For the speaker. While everyone only strolls, a few times a second is enough.
    pub(super) fn choose_contacts(&mut self) {
        let is_recent = |(when, place): (Moment, Position)| {
            self.now < when + QUICK_HEARTBEAT && self.settings.perception.overlooks(place, self.spot.position)
        };
        if self.surveyed.is_some_and(is_recent) {
            return;
        }
        self.surveyed = Some((self.now, self.spot.position));
        let (survey, instance, perception) = (self.survey(), self.core.delivered().1, self.settings.perception);
        let mut enclosing: Vec<usize> = survey.enclosure.members().collect();
        enclosing.sort_unstable();
        let written: BTreeSet<&EntityId> = instance.events().map(|(to, ..)| to).collect();
        let (mut hints, mut dropped) = (Vec::new(), Vec::new());
        for (rank, (_, entity, spot)) in survey.ranked.iter().enumerate() {
            let Some(contact) = self.contacts.get_mut(entity) else { continue };
            let (here, encloses) = (self.spot.position, enclosing.contains(&rank));
            let interest = if instance.neighbor(entity).is_some()
                || rank < WATCHED && perception.keeps(here, spot.position)
            {
                Interest::Views
            } else if encloses || rank < EXPECTED && perception.expects(here, spot.position) || written.contains(entity)
            {
                Interest::Heartbeats
            } else {
                Interest::Nothing
            };
            contact.needs_heartbeat |= std::mem::replace(&mut contact.ours, interest) != interest;
            contact.surveyed = spot.position;
            contact.neighbor_view.take_if(|_| interest < Interest::Views);
            hints.extend((encloses && hints.len() < HINTS).then(|| contact.hint(entity)));
            dropped.extend((!contact.is_linked()).then(|| entity.clone()));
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
            self.tell(
                vec![contact.heartbeat.gateway],
                Body::Heartbeat(self.heartbeat(Some(Interest::Nothing), Interest::Nothing)),
            );
            self.pass_on(contact.hint(&entity), HOPS);
        }
        self.follow_hints(&survey);
    }

    fn follow_hints(&mut self, survey: &Survey) {
        let now = self.now;
        self.greeted.retain(|_, again| now < *again);
        let news = self.contacts.iter_mut().filter_map(|(_, contact)| {
            std::mem::take(&mut contact.has_new_hints).then(|| contact.heartbeat.hints.clone())
        });
        let (news, mut wanted): (Vec<_>, Vec<(f64, &PeerHint)>) = (news.collect(), Vec::new());
        let mut considered = BTreeSet::new();
        for hint in news.iter().flat_map(|hints| hints.iter()) {
            if self.is_stranger(&hint.entity)
                && !self.greeted.contains_key(&hint.entity)
                && considered.insert(&hint.entity)
            {
                let spot = Spot::of(&hint.entity, hint.position);
                wanted.extend(self.wants(survey, spot).then(|| (self.spot.distance(spot), hint)));
            }
        }
        wanted.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        wanted.truncate(GREETINGS_PER_CYCLE);
        self.greeted.extend(wanted.iter().map(|(_, hint)| (hint.entity.clone(), now + QUICK_HEARTBEAT)));
        self.greet(wanted.iter().map(|(_, hint)| hint.gateway).collect());
    }
}
