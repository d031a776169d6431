//! What the users do. Each walks towards one goal after another, and gives things to others on the way.

use rand::RngExt;
use vnet_wire::proto::RoomChoice;

use super::game::{self, Action, TABLE, VAULT};
use super::journal::GiftKind;
use super::{Due, System, entities};
use crate::names::name;

const STRIDE: i64 = 8;

#[derive(Default)]
pub(super) struct User {
    /// The session through which the user acts. It may be over.
    pub(super) session: Option<usize>,
    /// The sessions with rooms. They may be over.
    pub(super) seats: Vec<usize>,
    /// Whether the user acts in every cycle, or only when a scenario or a fault says so.
    pub(super) is_active: bool,
    has_timer: bool,
    pub(super) at: [i64; 2],
    /// The user's goals lie around this place.
    pub(super) home: [i64; 2],
    pub(super) goal: [i64; 2],
}

impl System {
    /// The user's session, if it is logging in or playing.
    pub(super) fn session_of(&self, user: usize) -> Option<usize> {
        self.users[user].session.filter(|session| !self.sessions[*session].is_over)
    }

    /// Starts a session for the user to act through. Any earlier one stays as it is.
    pub(super) fn log_in(&mut self, user: usize) -> usize {
        let session = self.start_session(user);
        self.users[user].session = Some(session);
        session
    }

    /// Starts a session with that room, or with any of that kind.
    pub(super) fn join(&mut self, user: usize, room: &str) -> usize {
        let session = self.start_session_in(user, Some(RoomChoice { room: room.into(), ..RoomChoice::default() }));
        self.users[user].seats.retain(|seat| !self.sessions[*seat].is_over);
        self.users[user].seats.push(session);
        session
    }

    pub(super) fn set_active(&mut self, user: usize, is_active: bool) {
        self.users[user].is_active = is_active;
        if is_active && !std::mem::replace(&mut self.users[user].has_timer, true) {
            let phase = self.setup.cycle.mul_f64(self.random.random());
            self.agenda.add(self.now() + phase, Due::Act { user });
        }
    }

    /// Returns the operation's number, unless the user has no session that takes it.
    pub(super) fn perform(&mut self, user: usize, action: Action) -> Option<usize> {
        let number = self.submit(self.session_of(user)?, action)?;
        if let Action::Go(to) = action {
            self.users[user].at = to;
        }
        Some(number)
    }

    /// Has the user's avatar stand there when it is first created.
    pub(super) fn place(&mut self, user: usize, at: [i64; 2]) {
        game::set_home(user, at);
        self.users[user].at = at;
        self.users[user].goal = at;
    }

    pub(super) fn anywhere(&mut self) -> [i64; 2] {
        [(); 2].map(|()| self.random.random_range(-self.setup.reach..=self.setup.reach))
    }

    pub(super) fn give(&mut self, user: usize, other: usize) {
        let gift = self.gift_for(other);
        self.perform(user, gift);
    }

    pub(super) fn gift_for(&mut self, entity: usize) -> Action {
        Action::Give(entity, self.any_kind())
    }

    pub(super) fn any_kind(&mut self) -> GiftKind {
        [GiftKind::Plain, GiftKind::Unwanted, GiftKind::Sale][self.random.random_range(0..3)]
    }

    /// A user, or a room that may be awake, asleep, ended or not yet made.
    pub(super) fn any_entity(&mut self) -> usize {
        match self.random.random_range(0..10) {
            number @ (0 | 1) => entities::room_named(&format!("{VAULT}/{number}")),
            2 => entities::room_named(&format!("{TABLE}/0")),
            _ => self.random.random_range(0..self.setup.users),
        }
    }

    pub(super) fn any_payment(&mut self) -> Action {
        match self.random.random_range(0..12) {
            0 => Action::Purchase,
            1 => Action::Pay(None, GiftKind::Plain),
            _ => Action::Pay(Some(self.any_entity()), self.any_kind()),
        }
    }

    /// A player whose game has frozen stops pressing keys.
    fn is_responsive(&self, session: usize) -> bool {
        self.sessions[session].operations.len() < self.sessions[session].settled + 40
    }

    fn act_in_room(&mut self, session: usize) {
        let action = match self.random.random_range(0..30) {
            0 => Action::Invalid,
            1..3 => {
                let other = self.random.random_range(0..self.setup.users);
                self.gift_for(other)
            }
            3..12 => Action::Go([(); 2].map(|()| self.random.random_range(-STRIDE..=STRIDE))),
            12 if self.setup.has_transfers => self.any_payment(),
            _ => return,
        };
        if self.is_responsive(session) {
            self.submit(session, action);
        }
    }

    pub(super) fn act(&mut self, user: usize) {
        let User { is_active, at, home, goal, .. } = self.users[user];
        self.users[user].has_timer = is_active;
        if !is_active {
            return;
        }
        self.agenda.add(self.now() + self.setup.cycle, Due::Act { user });
        for seat in self.users[user].seats.clone() {
            self.act_in_room(seat);
        }
        let Some(session) = self.session_of(user).filter(|session| self.is_responsive(*session)) else { return };
        if at == goal {
            let offset = self.anywhere();
            self.users[user].goal = [0, 1].map(|axis| home[axis] + offset[axis]);
        }
        self.perform(user, Action::Go([0, 1].map(|axis| at[axis] + (goal[axis] - at[axis]).clamp(-STRIDE, STRIDE))));
        let other = self.random.random_range(0..self.setup.users);
        let is_seen = self.sessions[session].sees.contains_key(name(other).as_str());
        if other != user && self.random.random_ratio(1, if is_seen { 4 } else { 100 }) {
            self.give(user, other);
        } else if self.random.random_ratio(1, 50) {
            self.perform(user, Action::Invalid);
        } else if self.setup.has_transfers && self.random.random_ratio(1, 8) {
            let payment = self.any_payment();
            self.perform(user, payment);
        }
    }
}
