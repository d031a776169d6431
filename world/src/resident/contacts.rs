//! The connectivity neighbors: what this replica has heard of other groups. None of it is replicated, and none of it
//! reaches the logic except through a note.

use std::time::Duration;

use vnet_protocol::small::SmallBytes;
use vnet_protocol::{Cycle, Generation, Moment, Patch, Peer, Scene, Sight, UserName, Version};

use super::Resident;
use super::geometry::Spot;
use super::publishing::{IDLE_BEAT, QUICK_BEAT};
use super::tidings::{Beat, Body, Interest, Lead, Tidings};
use crate::instance::Answers;
use crate::{Position, limits};

/// How long a silent group is remembered, and how long one that is wanted is tried again.
const MEMORY: Duration = Duration::from_secs(10);
const SEARCH: Duration = Duration::from_secs(300);
const SEARCH_INTERVAL: Duration = Duration::from_secs(2);
const SPARE_ROOM: usize = 3;

pub(super) struct Contact {
    pub(super) generation: Generation,
    pub(super) spot: Spot,
    /// Where it was when this group last chose its contacts.
    pub(super) surveyed: Position,
    /// Its last.
    pub(super) beat: Beat,
    beat_cycle: Cycle,
    pub(super) cycle: Cycle,
    /// When `cycle` last rose. A group that only repeats itself has stopped.
    heard: Moment,
    pub(super) is_live: bool,
    pub(super) sight: Option<Sight>,
    /// The last change of its view that is known of.
    changed: Cycle,
    /// What it wants of this group, and what this group wants of it.
    pub(super) theirs: Interest,
    pub(super) ours: Interest,
    /// The change of this group's view that it was last sent.
    pub(super) shown: Option<Cycle>,
    pub(super) needs_beat: bool,
    pub(super) has_new_leads: bool,
    /// Its last answers to this group's letters, once it has departed.
    pub(super) farewell: Option<Box<Answers>>,
    next_request: Moment,
    turn: usize,
}

impl Contact {
    pub(super) fn lead(&self, user: &UserName) -> Lead {
        Lead { user: user.clone(), position: self.spot.position, speaker: self.beat.speaker }
    }

    /// Its members take turns.
    pub(super) fn next_member(&mut self) -> Option<Peer> {
        self.turn += 1;
        self.beat.members.get(self.turn % self.beat.members.len().max(1)).copied()
    }

    pub(super) fn is_linked(&self) -> bool {
        self.is_live && self.ours.max(self.theirs) > Interest::Nothing
    }

    /// Says whether it has moved, or come back to life.
    pub(super) fn hear(&mut self, now: Moment, tidings: &Tidings) -> bool {
        let before = (self.spot.position, self.is_live);
        if tidings.cycle > self.cycle {
            (self.cycle, self.heard, self.spot.position) = (tidings.cycle, now, tidings.position);
            self.is_live = !self.beat.departed;
        }
        before != (self.spot.position, self.is_live)
    }

    pub(super) fn lacks_view(&self) -> bool {
        self.sight.as_ref().is_none_or(|sight| sight.version.cycle < self.changed)
    }

    pub(super) fn take_view(&mut self, changed: Cycle, base: Option<Cycle>, patch: &Patch) {
        self.changed = self.changed.max(changed);
        let held = self.sight.as_ref().map(|sight| sight.version.cycle);
        let view = match &self.sight {
            _ if held >= Some(changed) => None,
            _ if base.is_none() => patch.apply(&SmallBytes::default()),
            Some(sight) if held == base => patch.apply(&sight.view),
            _ => None,
        };
        if let Some(view) = view {
            self.sight = Some(Sight { version: Version { generation: self.generation, cycle: changed }, view });
        }
    }
}

impl Resident {
    /// If this replica speaks for its group: each group that it hears, where that is, and its view if that is known.
    pub fn vicinity(&self) -> Option<impl Iterator<Item = (&UserName, Position, Option<&[u8]>)>> {
        let live = self.contacts.iter().filter(|(_, contact)| contact.is_live);
        self.speaking_since.map(|_| {
            live.map(|(user, contact)| {
                (user, contact.spot.position, contact.sight.as_ref().map(|sight| &sight.view[..]))
            })
        })
    }

    /// A group that has confirmed nothing for this long, as far as this replica can tell, is out of view.
    pub(super) fn silence(&self) -> Duration {
        let timing = self.founding.group.timing;
        IDLE_BEAT.max(timing.doze()) * 3 + timing.cycle() * 4
    }

    pub(super) fn on_beat(&mut self, from: Peer, tidings: &Tidings, beat: &Beat) {
        let known = self.contacts.get(&tidings.user).map(|contact| contact.generation);
        // A last word from a group that was already dropped must not bring it back.
        let is_parting = beat.interest == Some(Interest::Nothing) && !beat.departed;
        let has_room = known.is_some() || self.contacts.len() < limits::CONTACTS;
        let (mut is_urgent, mut is_news) = (false, beat.request > Interest::Nothing);
        if known < Some(tidings.generation) && !is_parting && has_room {
            is_urgent = true;
            let contact = Contact {
                generation: tidings.generation,
                spot: Spot::of(&tidings.user, tidings.position),
                surveyed: tidings.position,
                beat: beat.clone(),
                beat_cycle: Cycle(0),
                cycle: tidings.cycle,
                heard: self.now,
                is_live: true,
                sight: None,
                changed: beat.changed,
                theirs: Interest::Nothing,
                ours: Interest::Nothing,
                shown: None,
                needs_beat: true,
                has_new_leads: false,
                farewell: None,
                next_request: self.now + QUICK_BEAT,
                turn: 0,
            };
            self.contacts.insert(tidings.user.clone(), contact);
        }
        if let Some(contact) = self.contacts.get_mut(&tidings.user)
            && contact.generation == tidings.generation
            && contact.beat_cycle <= tidings.cycle
        {
            // A new speaker may know nothing of this group.
            if beat.speaker != contact.beat.speaker || beat.interest.is_some_and(|new| new != contact.theirs) {
                (contact.needs_beat, contact.shown, is_urgent) = (true, None, true);
            }
            is_urgent |= beat.departed;
            is_news |= beat.changed > contact.changed && contact.ours == Interest::Views
                || beat.forgotten != contact.beat.forgotten
                || beat.leads != contact.beat.leads;
            (contact.beat, contact.beat_cycle, contact.has_new_leads) = (beat.clone(), tidings.cycle, true);
            (contact.theirs, contact.changed) =
                (beat.interest.unwrap_or(contact.theirs), contact.changed.max(beat.changed));
            contact.is_live &= !beat.departed;
        }
        self.surveyed.take_if(|_| is_urgent);
        if (is_urgent || is_news) && self.speaking_since.is_some() {
            self.rouse(self.now);
        }
        self.introductions.retain(|(peer, _)| !beat.members.contains(peer));
        if beat.request >= Interest::Beats {
            self.tell(vec![from], Body::Beat(self.beat(None, Interest::Nothing)));
        }
        if beat.request == Interest::Views {
            self.tell(vec![from], self.whole_view());
        }
    }

    /// Gives silent groups up, and asks those for more that are quiet or whose view is missing. Each member is asked in
    /// turn, so one bad link or one dead speaker hides nobody.
    pub(super) fn chase_contacts(&mut self) {
        let (now, silence, instance) = (self.now, self.silence(), self.replica.confirmed().1);
        let (is_speaking, mut requests) = (self.speaking_since.is_some(), Vec::new());
        let is_watched = self.feeds.is_watched(now, self.founding.group.timing);
        if !is_speaking && !is_watched && now < self.next_chase {
            return;
        }
        self.next_chase = now + SEARCH_INTERVAL;
        let mut forgotten = Vec::new();
        for (user, contact) in self.contacts.iter_mut() {
            let quiet = now.since(contact.heard);
            if is_speaking && contact.is_live && quiet > silence {
                // Those around it are now next to each other.
                (contact.is_live, contact.has_new_leads, contact.theirs) = (false, true, Interest::Nothing);
                self.surveyed = None;
            }
            let is_seen = match is_speaking {
                true => contact.ours == Interest::Views,
                false => is_watched && instance.neighbor(user).is_some(),
            };
            let is_wanted = (is_seen || is_speaking && contact.ours > Interest::Nothing) && !contact.beat.departed;
            let lacks_view = is_seen && contact.lacks_view();
            if is_wanted && (lacks_view || quiet > silence / 2) && now >= contact.next_request {
                contact.next_request = now + if contact.is_live { QUICK_BEAT } else { SEARCH_INTERVAL };
                let (interest, request) =
                    (is_speaking.then_some(contact.ours), if lacks_view { Interest::Views } else { Interest::Beats });
                requests.extend(contact.next_member().map(|peer| (peer, interest, request)));
            }
            forgotten.extend((quiet >= silence + if is_wanted { SEARCH } else { MEMORY }).then(|| user.clone()));
        }
        forgotten.iter().for_each(|user| drop(self.contacts.remove(user)));
        // Whoever has passed through a crowd would otherwise keep room for it.
        let mut all = std::mem::take(&mut self.contacts).into_tuple_vec();
        if all.capacity() > all.len() + SPARE_ROOM + all.len() / 8 {
            all.shrink_to(all.len() + SPARE_ROOM / 2);
        }
        self.contacts = super::Contacts::from_sorted_store_unchecked(all);
        for (peer, interest, request) in requests {
            self.tell(vec![peer], Body::Beat(self.beat(interest, request)));
        }
    }

    /// As a listener, it has heard of each contact only now and then, and none knows yet to write to it.
    pub(super) fn begin_speaking(&mut self) {
        for (_, contact) in self.contacts.iter_mut() {
            (contact.heard, contact.is_live) = (self.now, !contact.beat.departed);
            (contact.ours, contact.shown, contact.needs_beat) = (Interest::Nothing, None, true);
            contact.sight.take_if(|sight| sight.version.cycle < contact.changed);
        }
    }
}

/// The confirmed neighbors, with the copies that this replica has of them.
pub(super) fn scene(instance: &crate::Instance, contacts: &super::Contacts) -> Scene {
    let sight = |user: &UserName| contacts.get(user)?.sight.clone();
    Scene::from_sorted_store_unchecked(instance.neighbors().map(|user| (user.clone(), sight(user))).collect())
}
