//! What must hold of rooms: the limit on seats, that only members act, and that none is left behind.

use std::collections::BTreeSet;
use std::time::Duration;

use vnet_protocol::{Application, Outcome};

use crate::Violation;
use crate::names::name;
use crate::system::game::{Action, SEATS, TABLE, VAULT};
use crate::system::journal::{Entry, Head};
use crate::system::{SECOND, System, entities};

/// Ample for a silent group to be given up, and for every seat to be freed.
const TIMEOUT: Duration = Duration::from_secs(200);

impl System {
    pub(super) fn audit_seats(&self, room: usize, history: Head) -> Result<(), Violation> {
        let mut members = BTreeSet::new();
        for entry in history.entries_after(0) {
            let is_sound = match entry {
                Entry::Joined(user) => members.insert(user) && members.len() <= SEATS,
                Entry::Left(user) => members.remove(&user),
                Entry::Operation(id) => members.contains(&self.sessions[id.session].user),
                _ => true,
            };
            if !is_sound {
                return Err(Violation::Seats(format!("{} has {entry:?} with members {members:?}", entities::id(room))));
            }
        }
        Ok(())
    }

    /// The histories of the rooms of one name that have ended for good. `is_gone` says that storage now has none.
    pub(super) fn ended_histories(&self, room: usize, is_gone: bool) -> Vec<Head> {
        let incarnations = self.observer.entities[room].incarnations.values();
        let is_next_fresh = incarnations.clone().skip(1).map(|next| next.is_fresh).chain([is_gone]);
        incarnations
            .zip(is_next_fresh)
            .filter(|(known, is_last)| known.has_ended && *is_last)
            .map(|(known, _)| known.confirmed)
            .collect()
    }

    fn members(&self) -> impl Iterator<Item = usize> {
        (0..self.sessions.len()).filter(|index| self.sessions[*index].room.is_some() && !self.sessions[*index].is_over)
    }

    fn is_member_at_rest(&self, index: usize) -> bool {
        let session = &self.sessions[index];
        let view = self.state_of(session.entity).map(|room| room.view(&name(session.user)));
        session.settled == session.operations.len() && view.is_some_and(|view| *view == *session.view)
    }

    /// Once the faults are over, every member must be served or told that the seat is gone. Then all leave, a newcomer
    /// must be able to play in a room of each kind, and no temporary room may be left.
    pub(in crate::system) fn require_rooms_to_work(&mut self) -> Result<(), Violation> {
        (0..self.setup.users).for_each(|user| self.set_active(user, false));
        for liar in Vec::from_iter(self.members().filter(|index| self.sessions[*index].lies)) {
            self.vanish(liar);
        }
        self.require("a member is not served", TIMEOUT, |system| {
            system.members().all(|index| system.is_member_at_rest(index))
        })?;
        Vec::from_iter(self.members()).into_iter().for_each(|member| self.leave(member));
        for room in [format!("{VAULT}/0"), TABLE.into()] {
            self.require_play_in(&room)?;
        }
        let is_left_behind = |system: &Self, room: &str| {
            let mut declared = system.rendezvous.declaration.groups.iter();
            room.starts_with(TABLE) && declared.all(|group| group.entity.address() != room)
        };
        self.require("a temporary room is left behind", TIMEOUT, |system| {
            let mut replicas = system.nodes.iter().filter_map(|node| node.host()).flat_map(|host| host.replicas());
            !replicas.any(|(spec, _)| is_left_behind(system, &spec.entity))
        })
    }

    fn require_play_in(&mut self, room: &str) -> Result<(), Violation> {
        let limit = self.now() + TIMEOUT;
        while self.now() < limit {
            let index = self.join(0, room);
            self.run_until(TIMEOUT, |system| {
                system.sessions[index].is_over || system.sessions[index].sender.is_some()
            })?;
            self.submit(index, Action::Jam(false));
            self.leave(index);
            self.run_until(TIMEOUT, |system| system.sessions[index].is_over)?;
            let settlement = self.sessions[index].operations.first().and_then(|first| first.settlement.as_ref());
            if settlement.is_some_and(|settlement| settlement.outcome == Outcome::Applied) {
                return Ok(());
            }
            self.run_for(SECOND)?;
        }
        Err(Violation::PlayGoesOn(format!("nobody can play in {room}")))
    }
}
