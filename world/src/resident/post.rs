//! Carrying events between groups. Only confirmed letters leave, and only confirmed outcomes are answered, so no
//! rollback in one group can reach another.

use std::collections::BTreeMap;
use std::time::Duration;

use vnet_protocol::{Generation, Moment, Peer, UserName};

use super::Resident;
use super::tidings::{Body, Tidings};
use crate::instance::{Answers, Change, Letter};
use crate::limits;

/// Letters beyond this many bytes wait for the answers to those before them.
const BUNDLE_BYTES: usize = 8 * 1024;
/// About what a letter takes beside its event.
const ENVELOPE_BYTES: usize = 32;
const RESEND: Duration = Duration::from_millis(100);

#[derive(Default)]
pub(super) struct Post {
    /// For each recipient, the last letter that has been sent and when to send them again.
    sent: BTreeMap<UserName, (u64, Moment)>,
    /// For each sender that waits for answers: its generation, its replica, and its last letter.
    owed: BTreeMap<UserName, (Generation, Peer, u64)>,
}

impl Resident {
    pub(super) fn send_letters(&mut self) {
        let mut bundles = BTreeMap::<&UserName, (usize, Vec<Letter>)>::new();
        for (to, generation, letter) in self.replica.confirmed().1.letters() {
            if self.contacts.get(to).is_some_and(|contact| contact.generation == generation) {
                let (bytes, letters) = bundles.entry(to).or_default();
                *bytes += ENVELOPE_BYTES + letter.event.len();
                letters.extend((*bytes <= BUNDLE_BYTES).then(|| letter.clone()));
            }
        }
        self.post.sent.retain(|to, _| bundles.contains_key(to));
        let (resend, mut due) = (self.now + RESEND + self.founding.group.timing.cycle() * 4, Vec::new());
        for (to, (_, letters)) in bundles {
            let last = letters.last().map_or(0, |letter| letter.number);
            if self.post.sent.get(to).is_none_or(|(sent, again)| *sent != last || self.now >= *again) {
                self.post.sent.insert(to.clone(), (last, resend));
                due.push((
                    self.contacts.get(to).map(|own| own.beat.members.to_vec()).unwrap_or_default(),
                    Body::Letters(letters),
                ));
            }
        }
        due.into_iter().for_each(|(members, body)| self.tell(members, body));
        // Letters may have been written since their recipient said farewell.
        let farewell = |to: &UserName| {
            self.contacts.get(to).and_then(|contact| Some((to.clone(), contact.generation, *contact.farewell.clone()?)))
        };
        for (user, generation, answers) in Vec::from_iter(self.post.sent.keys().filter_map(farewell)) {
            self.on_answers(&user, generation, &answers);
        }
    }

    pub(super) fn on_letters(&mut self, from: Peer, tidings: &Tidings, letters: &[Letter]) {
        let (user, generation) = (&tidings.user, tidings.generation);
        let Some(last) = letters.last().filter(|_| self.speaking_since.is_some()) else { return };
        if self.post.owed.len() < limits::CORRESPONDENTS {
            self.post.owed.insert(user.clone(), (generation, from, last.number));
        }
        if self.replica.delivered().1.answers(user, generation).next <= last.number {
            self.note(vec![Change::Letters(user.clone(), generation, letters.into())]);
        }
    }

    pub(super) fn send_answers(&mut self) {
        let instance = self.replica.confirmed().1;
        let mut due = Vec::new();
        // A sender whose letters are not on their way into the log will send them again.
        let is_coming = |user: &UserName, generation: Generation, last: u64| {
            self.replica.delivered().1.answers(user, generation).next > last
                || self.noted.iter().any(|(_, change)| matches!(change, Change::Letters(from, ..) if from == user))
        };
        self.post.owed.retain(|user, (generation, peer, last)| {
            let answers = instance.answers(user, *generation);
            let waits = answers.next <= *last && is_coming(user, *generation, *last);
            due.extend((answers != Answers::default()).then(|| (vec![*peer], Body::Answers(*generation, answers))));
            waits
        });
        if instance.has_departed() {
            for (user, contact) in self.contacts.iter().filter(|(_, contact)| contact.is_linked()) {
                let answers = instance.answers(user, contact.generation);
                due.push((vec![contact.beat.speaker], Body::Answers(contact.generation, answers)));
            }
        }
        due.into_iter().for_each(|(peers, body)| self.tell(peers, body));
    }

    pub(super) fn on_answers(&mut self, user: &UserName, generation: Generation, answers: &Answers) {
        if let Some(contact) =
            self.contacts.get_mut(user).filter(|known| known.generation == generation && answers.is_last)
        {
            contact.farewell = Some(answers.clone().into());
        }
        let is_answered = |(to, addressed, letter): (&UserName, Generation, &Letter)| {
            (to, addressed) == (user, generation) && (answers.is_last || letter.number < answers.next)
        };
        if self.replica.delivered().1.letters().any(is_answered) {
            self.note(vec![Change::Answered(user.clone(), generation, answers.clone())]);
        }
    }
}
