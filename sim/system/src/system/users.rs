//! What the users do. Each walks towards one goal after another, and gives things to others on the way.

use rand::RngExt;

use super::game::{self, Action};
use super::journal::GiftKind;
use super::{Due, System};
use crate::names::name;

const STRIDE: i64 = 8;

#[derive(Default)]
pub(super) struct User {
    /// The session through which the user acts. It may be over.
    pub(super) session: Option<usize>,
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
        let kind = [GiftKind::Plain, GiftKind::Unwanted, GiftKind::Sale][self.random.random_range(0..3)];
        self.perform(user, Action::Give(other, kind));
    }

    pub(super) fn act(&mut self, user: usize) {
        let User { is_active, at, home, goal, .. } = self.users[user];
        self.users[user].has_timer = is_active;
        if !is_active {
            return;
        }
        self.agenda.add(self.now() + self.setup.cycle, Due::Act { user });
        // A player whose game has frozen stops pressing keys.
        let is_responsive =
            |session: &usize| self.sessions[*session].operations.len() < self.sessions[*session].settled + 40;
        let Some(session) = self.session_of(user).filter(is_responsive) else { return };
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
        }
    }
}
