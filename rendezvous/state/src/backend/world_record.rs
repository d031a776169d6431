//! Changing a world's record, and ending the sessions of those whom the change shuts out.

use vnet_wire::proto::task_result::Result as Outcome;
use vnet_wire::proto::{LoginRequest, RoomChoice, WorldRecord};

use super::Progress;
use super::stored::TASK_TIMEOUT;
use crate::groups::GroupKey;
use crate::{Denial, NamespaceState};

impl NamespaceState {
    pub(super) fn change_record(
        &mut self,
        world: &str,
        change: &WorldRecord,
        progress: &mut Progress,
    ) -> Result<(), Denial> {
        let shut_out = change.users.iter().filter(|(_, access)| access.is_banned() || access.revoked_at > 0);
        if !progress.has_begun {
            self.store_change(world, change, progress)?;
            progress.has_begun = true;
            for (user, _) in shut_out.clone() {
                let key = GroupKey::new(world, user).map_err(|error| Denial::BadRequest(error.to_string()))?;
                progress.save = self.ask_to_save(&key);
                self.dismiss_sessions(&key);
                self.void_passes();
            }
        }
        let seats_left = shut_out.filter(|(user, _)| !self.unseat(world, user, progress.task)).count();
        progress.save.take_if(|save| self.is_over(save));
        let is_done = seats_left == 0 && progress.save.is_none();
        is_done.then_some(()).ok_or_else(|| Denial::Waiting("the user's sessions have yet to end".into()))
    }

    fn store_change(&mut self, world: &str, change: &WorldRecord, progress: &mut Progress) -> Result<(), Denial> {
        if self.has_old_nodes(self.declaration.worlds.get(world).ok_or(Denial::NoWorld)?) {
            return Err(Denial::OldNodes);
        }
        match self.take_outcome(progress.task) {
            Some(Outcome::WorldRecord(_)) => return Ok(()),
            Some(Outcome::Failure(why)) => return Err(Denial::Unfit(why)),
            _ if self.now < progress.order_at => {}
            _ => {
                progress.task = self.order_record_change(world, change.clone())?;
                progress.order_at = self.now + TASK_TIMEOUT;
            }
        }
        Err(Denial::Waiting("storage has not recorded it".into()))
    }

    /// Gives up the user's seats as if a session of that ID left each. Says whether none is left.
    fn unseat(&mut self, world: &str, user: &str, session: u64) -> bool {
        let rooms = self.groups.iter().filter(|(key, group)| key.world == world && group.has_member(user));
        let leave = |(key, _): (&GroupKey, _)| LoginRequest {
            world: world.into(),
            user: user.into(),
            session,
            room: Some(RoomChoice { room: key.entity.name().into(), ..RoomChoice::default() }),
            ..LoginRequest::default()
        };
        Vec::from_iter(rooms.map(leave)).iter().filter(|request| !self.leave_room(request)).count() == 0
    }
}
