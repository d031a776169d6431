//! Taking tidings in. Most are of no use until the replica's next input, and are read then, all together: fetching a
//! replica from memory costs more than what is done with it.

use std::sync::Arc;

use smallvec::SmallVec;
use vnet_protocol::{Cycle, Moment, Peer};

use super::Resident;
use super::tidings::{Body, Interest, Tidings};

const ROOM: usize = 32;

/// Tidings as they have come to a node, with the replica that sent them. All its recipients there share it.
pub struct Delivery(Peer, Tidings);

impl Delivery {
    /// The caller vouches that `from` is a replica of a group of the recipients' world.
    pub fn open(from: Peer, bytes: &[u8]) -> Option<Arc<Self>> {
        Some(Arc::new(Self(from, postcard::from_bytes(bytes).ok()?)))
    }
}

#[derive(Default)]
pub(super) struct Mail {
    waiting: SmallVec<[Arc<Delivery>; ROOM]>,
    /// These two are as of the replica's last input.
    is_awake: bool,
    is_listener: bool,
}

impl Resident {
    /// It runs no logic. If it returns `false`, there is nothing new to poll.
    pub fn handle_tidings(&mut self, now: Moment, delivery: &Arc<Delivery>) -> bool {
        let Delivery(_, tidings) = &**delivery;
        let can_wait = match &tidings.body {
            Body::View { .. } => self.mail.is_awake,
            Body::Beat(beat) if beat.request > Interest::Nothing => false,
            Body::Beat(beat) if beat.is_stirring(tidings.cycle) => self.mail.is_awake,
            Body::Beat(_) => self.mail.is_awake || self.mail.is_listener,
            _ => false,
        };
        self.mail.waiting.push(delivery.clone());
        let is_urgent = !can_wait || self.mail.waiting.len() == ROOM;
        if is_urgent {
            self.read_mail(now);
        }
        is_urgent
    }

    pub(super) fn read_mail(&mut self, now: Moment) {
        self.now = self.now.max(now);
        if !self.mail.waiting.is_empty() {
            std::mem::take(&mut self.mail.waiting).iter().for_each(|delivery| self.read(delivery.0, &delivery.1));
        }
    }

    pub(super) fn sort_mail(&mut self) {
        (self.mail.is_awake, self.mail.is_listener) = (!self.replica.is_dozing(), self.speaking_since.is_none());
    }

    fn read(&mut self, from: Peer, tidings: &Tidings) {
        if tidings.user == self.founding.group.owner || self.tended == Cycle(0) {
            return;
        }
        if let Body::Beat(beat) = &tidings.body {
            self.on_beat(from, tidings, beat);
        }
        let mut contact = self.contacts.get_mut(&tidings.user).filter(|known| known.generation == tidings.generation);
        let mut is_news = matches!(tidings.body, Body::View { .. } | Body::Letters(_));
        if let Some(contact) = &mut contact {
            is_news |= contact.hear(self.now, tidings);
            self.surveyed.take_if(|_| !self.founding.perception.overlooks(contact.surveyed, contact.spot.position));
        }
        match &tidings.body {
            Body::View { changed, base, patch } => {
                contact.into_iter().for_each(|known| known.take_view(*changed, *base, patch))
            }
            Body::Hint { lead, hops } => self.on_hint(lead, *hops),
            Body::Letters(letters) => self.on_letters(from, tidings, letters),
            Body::Answers(generation, answers) if *generation == self.founding.group.generation => {
                self.on_answers(&tidings.user, tidings.generation, answers);
            }
            Body::Answers(..) | Body::Beat(_) => {}
        }
        let should_wake = match &tidings.body {
            Body::Beat(beat) if self.speaking_since.is_none() => {
                beat.is_stirring(tidings.cycle) && beat.interest == Some(Interest::Views)
            }
            _ => is_news,
        };
        if should_wake {
            self.rouse(self.now);
        }
    }
}
