//! What a seed has players, the backend and an administrator do with transfers.

use rand::RngExt;
use rand::seq::IndexedMutRandom;

use super::{Fault, Run, Trade};
use crate::system::SECOND;
use crate::system::game::Action;
use crate::system::journal::GiftKind;
use crate::{Place, Violation};

impl Run<'_> {
    /// `faults` are those that the seed may inflict.
    pub(super) fn trade(&mut self, trade: Trade, user: usize, faults: &[Fault]) -> Result<(), Violation> {
        let system = &mut self.system;
        let other = (user + 1) % system.setup.users;
        let kind = system.any_kind();
        match trade {
            Trade::Burst => (0..30).for_each(|_| {
                let payment = system.any_payment();
                system.perform(user, payment);
            }),
            Trade::PayAndLogOut => {
                system.perform(user, Action::Pay(Some(other), kind));
                self.wait_some_cycles()?;
                let leaver = if self.random.random() { user } else { other };
                self.system.session_of(leaver).into_iter().for_each(|session| self.system.leave(session));
            }
            Trade::PayIntoFault => {
                system.perform(user, Action::Purchase);
                system.perform(user, Action::Pay(Some(other), kind));
                self.wait_some_cycles()?;
                if !faults.is_empty() {
                    let fault = faults[self.random.random_range(0..faults.len())];
                    let victim = if self.random.random() { user } else { other };
                    self.log(format_args!("{fault:?}, with user {victim}"));
                    self.inflict(fault, victim, victim)?;
                }
            }
            Trade::PayAndLoseUnsaved if !faults.is_empty() => self.pay_and_lose_unsaved(user, other)?,
            Trade::PayAndLoseUnsaved => {}
            Trade::Grant => {
                let to = system.any_entity();
                system.grant(to, kind);
            }
            Trade::GrantAgain => {
                system.backend.grants.choose_mut(&mut self.random).into_iter().for_each(|grant| grant.sendings += 1)
            }
            Trade::Backup => system.begin_backup(),
        }
        Ok(())
    }

    /// One side cannot save while transfers are sent, and then loses its majority. Chance alone seldom does both.
    fn pay_and_lose_unsaved(&mut self, sender: usize, recipient: usize) -> Result<(), Violation> {
        let victim = if self.random.random() { sender } else { recipient };
        let Some((leader, _)) = self.system.leader_of(victim) else { return Ok(()) };
        self.log(format_args!("node {leader}, which leads user {victim}, loses storage"));
        for node in self.system.storage_nodes() {
            self.system.cut(Place::Replica(leader), Place::Replica(node));
        }
        for _ in 0..3 {
            self.system.perform(sender, Action::Pay(Some(recipient), GiftKind::Plain));
            self.system.run_for(SECOND + self.system.setup.cycle * 6)?;
        }
        self.inflict(Fault::CrashMajority, victim, victim)
    }

    fn wait_some_cycles(&mut self) -> Result<(), Violation> {
        self.system.run_for(self.system.setup.cycle.mul_f64(self.random.random_range(0.0..6.0)))
    }

    /// Restores the latest backup into a new cluster, where play goes on. Then all must add up again.
    pub(super) fn play_from_backup(&mut self) -> Result<(), Violation> {
        let Some(snapshot) = self.system.backups.latest.take() else { return Ok(()) };
        self.log("restoring");
        self.system.restore(&snapshot)?;
        for user in 0..self.system.setup.users {
            if self.random.random() {
                self.system.log_in(user);
                self.system.set_active(user, true);
            }
        }
        self.wait(0..4000)?;
        self.system.require_rest()?;
        self.system.require_transfers_to_end()?;
        self.system.stop_and_load().map(drop)
    }
}
