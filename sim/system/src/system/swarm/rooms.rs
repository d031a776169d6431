//! What a seed has a player do with rooms.

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::{RoomPlay, Run};
use crate::Violation;
use crate::system::entities;
use crate::system::game::{Action, TABLE, VAULT};

impl Run<'_> {
    pub(super) fn join_some_room(&mut self, user: usize) -> usize {
        let rooms = [format!("{VAULT}/0"), format!("{VAULT}/0"), format!("{TABLE}/0"), TABLE.into(), TABLE.into()];
        self.system.join(user, &rooms[self.random.random_range(0..rooms.len())])
    }

    /// One of the user's sessions that has been given a seat, and is not over.
    pub(super) fn some_seat(&mut self, user: usize) -> Option<usize> {
        let is_seated = |seat: &usize| self.system.sessions[*seat].sender.is_some();
        Vec::from_iter(self.system.users[user].seats.iter().copied().filter(is_seated))
            .choose(&mut self.random)
            .copied()
    }

    pub(super) fn act_with_rooms(&mut self, play: RoomPlay, user: usize) -> Result<(), Violation> {
        let Some(seat) = self.some_seat(user) else {
            self.join_some_room(user);
            return Ok(());
        };
        let other = self.random.random_range(0..self.system.setup.users);
        let room = entities::id(self.system.sessions[seat].entity);
        match play {
            RoomPlay::Join => _ = self.join_some_room(user),
            RoomPlay::AllJoin => (0..self.system.setup.users).for_each(|user| _ = self.system.join(user, TABLE)),
            RoomPlay::Leave => self.system.leave(seat),
            RoomPlay::Vanish => self.system.vanish(seat),
            RoomPlay::Reload | RoomPlay::Rejoin => {
                if play == RoomPlay::Reload {
                    self.system.vanish(seat)
                } else {
                    self.system.leave(seat)
                }
                self.wait(0..1500)?;
                self.system.join(user, room.name());
            }
            RoomPlay::Pack => {
                _ = self.system.submit(seat, Action::Pack([0, 400, 5000][self.random.random_range(0..3)]))
            }
            RoomPlay::Remove => _ = self.system.submit(seat, Action::Remove(other)),
            RoomPlay::End => _ = self.system.submit(seat, Action::End),
            RoomPlay::Make => _ = self.system.perform(user, Action::MakeRoom(self.random.random_range(0..2))),
            RoomPlay::GiveToRoom => {
                (0..5).for_each(|_| self.system.give(user, entities::room_named(&format!("{VAULT}/0"))))
            }
        }
        Ok(())
    }
}
