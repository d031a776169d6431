//! Mutual notification: choosing which groups to stay in contact with, and finding new ones through those.

use std::collections::BTreeSet;

use vnet_protocol::{Moment, Peer, UserName};

use super::Resident;
use super::geometry::{Enclosure, Spot};
use super::publishing::QUICK_BEAT;
use super::tidings::{Body, Interest, Lead};
use crate::Position;
use crate::limits::NEIGHBORS;

/// The nearest whose views are wanted, which leaves a few ready to take a neighbor's place, and whose beats are.
const WATCHED: usize = NEIGHBORS + NEIGHBORS / 8;
const EXPECTED: usize = NEIGHBORS + NEIGHBORS / 2;
const LEADS: usize = 32;
const GREETINGS_PER_CYCLE: usize = 16;
/// Each hop gets closer, so this only ends a chase after users that move.
const HOPS: u8 = 200;
const INTRODUCTIONS: usize = 8;
const INTRODUCTION_TRIES: u32 = 8;

/// The live contacts, nearest first.
struct Survey {
    ranked: Vec<(f64, UserName, Spot)>,
    enclosure: Enclosure,
}

impl Resident {
    /// Names replicas of other groups of this world, anywhere in it. The speaker finds its way from there.
    pub fn introduce(&mut self, now: Moment, peers: impl IntoIterator<Item = Peer>) {
        self.introductions = peers.into_iter().take(INTRODUCTIONS).map(|peer| (peer, INTRODUCTION_TRIES)).collect();
        self.rouse(now);
    }

    /// The groups that this one is in contact with.
    pub fn contacts(&self) -> usize {
        self.contacts.values().filter(|contact| contact.is_live).count()
    }

    pub(super) fn greet_introduced(&mut self) {
        if !self.introductions.is_empty() && self.now >= self.next_introduction {
            self.next_introduction = self.now + QUICK_BEAT / 2;
            self.greet(self.introductions.iter().map(|(peer, _)| *peer).collect());
            self.introductions.iter_mut().for_each(|(_, tries)| *tries -= 1);
            self.introductions.retain(|(_, tries)| *tries > 0);
        }
    }

    fn greet(&mut self, peers: Vec<Peer>) {
        self.tell(peers, Body::Beat(self.beat(None, Interest::Beats)));
    }

    fn survey(&self) -> Survey {
        let live = self.contacts.iter().filter(|(_, contact)| contact.is_live);
        let mut ranked: Vec<_> =
            live.map(|(user, contact)| (self.spot.distance(contact.spot), user.clone(), contact.spot)).collect();
        ranked.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        Survey { enclosure: Enclosure::new(self.spot, ranked.iter().map(|(_, _, spot)| *spot)), ranked }
    }

    fn wants(&self, survey: &Survey, spot: Spot) -> bool {
        survey.enclosure.would_take(spot)
            || self.founding.perception.expects(self.spot.position, spot.position)
                && survey.ranked.get(EXPECTED - 1).is_none_or(|(last, ..)| self.spot.distance(spot) < *last)
    }

    fn is_stranger(&self, user: &UserName) -> bool {
        *user != self.founding.group.owner && self.contacts.get(user).is_none_or(|contact| !contact.is_linked())
    }

    pub(super) fn on_hint(&mut self, lead: &Lead, hops: u8) {
        if self.is_stranger(&lead.user) {
            let survey = self.survey();
            if self.wants(&survey, Spot::of(&lead.user, lead.position)) {
                self.greet(vec![lead.speaker]);
            } else if let Some(hops) = hops.checked_sub(1) {
                self.pass_on(lead.clone(), hops);
            }
        }
    }

    /// Hands a group to the contact that is closest to it. So dropping a link never splits the world, and two parts of
    /// it that one link has joined grow together.
    fn pass_on(&mut self, lead: Lead, hops: u8) {
        let spot = Spot::of(&lead.user, lead.position);
        let others = self.contacts.iter().filter(|(user, contact)| contact.is_linked() && **user != lead.user);
        let closest = others
            .map(|(_, contact)| (contact.spot.distance(spot), contact.beat.speaker))
            .min_by(|a, b| a.0.total_cmp(&b.0));
        if let Some((_, speaker)) = closest.filter(|(distance, _)| *distance < self.spot.distance(spot)) {
            self.tell(vec![speaker], Body::Hint { lead, hops });
        }
    }

    /// For the speaker. While everyone only strolls, a few times a second is enough.
    pub(super) fn choose_contacts(&mut self) {
        let is_recent = |(when, place): (Moment, Position)| {
            self.now < when + QUICK_BEAT && self.founding.perception.overlooks(place, self.spot.position)
        };
        if self.surveyed.is_some_and(is_recent) {
            return;
        }
        self.surveyed = Some((self.now, self.spot.position));
        let (survey, instance, perception) = (self.survey(), self.replica.delivered().1, self.founding.perception);
        let mut enclosing: Vec<usize> = survey.enclosure.members().collect();
        enclosing.sort_unstable();
        let written: BTreeSet<&UserName> = instance.letters().map(|(to, ..)| to).collect();
        let (mut leads, mut dropped) = (Vec::new(), Vec::new());
        for (rank, (_, user, spot)) in survey.ranked.iter().enumerate() {
            let Some(contact) = self.contacts.get_mut(user) else { continue };
            let (here, encloses) = (self.spot.position, enclosing.contains(&rank));
            let interest = if instance.neighbor(user).is_some()
                || rank < WATCHED && perception.keeps(here, spot.position)
            {
                Interest::Views
            } else if encloses || rank < EXPECTED && perception.expects(here, spot.position) || written.contains(user) {
                Interest::Beats
            } else {
                Interest::Nothing
            };
            contact.needs_beat |= std::mem::replace(&mut contact.ours, interest) != interest;
            contact.surveyed = spot.position;
            contact.sight.take_if(|_| interest < Interest::Views);
            leads.extend((encloses && leads.len() < LEADS).then(|| contact.lead(user)));
            dropped.extend((!contact.is_linked()).then(|| user.clone()));
        }
        let is_alike = |(old, new): (&Lead, &Lead)| {
            (&old.user, old.speaker) == (&new.user, new.speaker) && perception.overlooks(old.position, new.position)
        };
        leads.sort_unstable_by(|a: &Lead, b| a.user.cmp(&b.user));
        if self.leads.len() != leads.len() || !self.leads.iter().zip(&leads).all(is_alike) {
            self.leads = leads.into();
        }
        for user in dropped {
            let Some(contact) = self.contacts.remove(&user) else { continue };
            self.tell(vec![contact.beat.speaker], Body::Beat(self.beat(Some(Interest::Nothing), Interest::Nothing)));
            self.pass_on(contact.lead(&user), HOPS);
        }
        self.follow_leads(&survey);
    }

    fn follow_leads(&mut self, survey: &Survey) {
        let now = self.now;
        self.greeted.retain(|_, again| now < *again);
        let news = self
            .contacts
            .iter_mut()
            .filter_map(|(_, contact)| std::mem::take(&mut contact.has_new_leads).then(|| contact.beat.leads.clone()));
        let (news, mut wanted): (Vec<_>, Vec<(f64, &Lead)>) = (news.collect(), Vec::new());
        let mut considered = BTreeSet::new();
        for lead in news.iter().flat_map(|leads| leads.iter()) {
            if self.is_stranger(&lead.user) && !self.greeted.contains_key(&lead.user) && considered.insert(&lead.user) {
                let spot = Spot::of(&lead.user, lead.position);
                wanted.extend(self.wants(survey, spot).then(|| (self.spot.distance(spot), lead)));
            }
        }
        wanted.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        wanted.truncate(GREETINGS_PER_CYCLE);
        self.greeted.extend(wanted.iter().map(|(_, lead)| (lead.user.clone(), now + QUICK_BEAT)));
        self.greet(wanted.iter().map(|(_, lead)| lead.speaker).collect());
    }
}
