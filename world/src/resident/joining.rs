//! The perception neighbors: which joins and leaves the speaker notes.

use smallvec::SmallVec;
use vnet_protocol::UserName;

use super::Resident;
use super::contacts::Contact;
use super::publishing::IDLE_BEAT;
use crate::instance::{Change, Neighbor};
use crate::limits::NEIGHBORS;

fn join(user: &UserName, contact: &Contact) -> Change {
    Change::Join(user.clone(), Neighbor { generation: contact.generation, known: contact.cycle }, contact.spot.position)
}

impl Resident {
    pub(super) fn plan_neighbors(&self) -> Vec<Change> {
        if self.noted.iter().any(|(_, change)| matches!(change, Change::Join(..) | Change::Leave(..))) {
            return Vec::new();
        }
        let (instance, perception) = (self.replica.delivered().1, self.founding.perception);
        let speaking = self.now.since(self.speaking_since.unwrap_or(self.now));
        let (here, mut changes, mut staying) = (instance.position(), Vec::new(), SmallVec::<[_; NEIGHBORS]>::new());
        let leave =
            |user: &UserName| instance.neighbor(user).map(|known| Change::Leave(user.clone(), known.generation));
        for (user, neighbor) in instance.neighbor_entries() {
            match self.contacts.get(user) {
                Some(contact) if contact.is_live && perception.keeps(here, contact.spot.position) => {
                    if neighbor.generation < contact.generation || neighbor.known < contact.beat.forgotten {
                        changes.push(join(user, contact));
                    }
                    staying.push((self.spot.distance(contact.spot), user));
                }
                // A new speaker has yet to hear from everyone.
                None if speaking < self.silence() => staying.push((0.0, user)),
                Some(contact) if contact.is_live && speaking < IDLE_BEAT => staying.push((0.0, user)),
                _ => changes.extend(leave(user)),
            }
        }

        // A view comes only from a group that has heard this one ask for it, so holding one completes the handshake.
        let is_ready = |(user, contact): &(&UserName, &Contact)| {
            let is_new = contact.is_live && contact.sight.is_some() && instance.neighbor(user).is_none();
            is_new && perception.notices(here, contact.spot.position)
        };
        let ready = self.contacts.iter().filter(is_ready);
        let mut newcomers: Vec<_> =
            ready.map(|(user, contact)| (self.spot.distance(contact.spot), join(user, contact))).collect();
        newcomers.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        staying.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let room = NEIGHBORS.saturating_sub(staying.len());
        for (index, (distance, join)) in newcomers.into_iter().enumerate() {
            if index >= room {
                let is_displaced = |(farthest, _): &(f64, _)| *farthest > distance + f64::from(perception.margin());
                let Some((_, user)) = staying.pop().filter(is_displaced) else { break };
                changes.extend(leave(user));
            }
            changes.push(join);
        }
        changes
    }
}
