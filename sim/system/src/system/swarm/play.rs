//! What a seed has a player do.

use rand::RngExt;

use super::{Play, Run};
use crate::Violation;
use crate::system::game::Action;

impl Run<'_> {
    pub(super) fn act(&mut self, play: Play, user: usize) -> Result<(), Violation> {
        let system = &mut self.system;
        let other = (user + 1) % system.setup.users;
        let Some(session) = system.session_of(user) else {
            system.log_in(user);
            return Ok(());
        };
        match play {
            Play::Leap => {
                let to = system.anywhere();
                system.perform(user, Action::Go(to));
            }
            Play::Pack => _ = system.perform(user, Action::Pack([0, 0, 400, 5000][self.random.random_range(0..4)])),
            Play::Burst => (0..20).for_each(|_| system.give(user, other)),
            Play::Pledge => _ = system.perform(user, Action::Pledge(self.random.random_range(1..12))),
            Play::Jam => _ = system.perform(user, Action::Jam(self.random.random_ratio(2, 3))),
            Play::IdleOrAct => system.set_active(user, !system.users[user].is_active),
            Play::LogOut => system.leave(session),
            Play::TradeAndLogOut => {
                system.give(other, user);
                system.run_for(system.setup.cycle.mul_f64(self.random.random_range(0.0..6.0)))?;
                system.leave(session);
            }
            Play::LogIn => {
                system.leave(session);
                system.run_for(system.setup.cycle.mul_f64(self.random.random_range(0.0..12.0)))?;
                system.log_in(user);
            }
            Play::SecondSession => _ = system.log_in(user),
            Play::Vanish => system.vanish(session),
            Play::GiveUp => system.abandon(session)?,
        }
        Ok(())
    }
}
