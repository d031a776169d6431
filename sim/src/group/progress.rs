//! The liveness checkers. They have to drive the group: they have senders play, and check the result.

use std::time::Duration;

use super::{Behavior, Group};
use crate::Violation;
use crate::session::Trip;

/// Ample for the longest probation and back-off at the longest simulated cycle.
const TIMEOUT: Duration = Duration::from_secs(90);

impl Group {
    /// Checks that play goes on. Each honest sender must get a new operation confirmed and all its old ones settled.
    /// Then each living member must reach one state, which agrees with all that the senders were told.
    pub(crate) fn require_progress(&mut self) -> Result<(), Violation> {
        let honest: Vec<usize> = (0..self.senders()).filter(|index| self.players[*index].outcomes.is_some()).collect();
        let before: Vec<usize> = self.players.iter().map(|player| player.trips.len()).collect();

        for index in &honest {
            self.set_behavior(*index, Behavior::Steady);
        }
        self.require("a sender got no new operation confirmed", |group| {
            honest.iter().all(|index| {
                let player = &group.players[*index];
                !player.alive || player.trips.get(before[*index]).is_some_and(|trip| trip.confirmed.is_some())
            })
        })?;

        for index in &honest {
            self.set_behavior(*index, Behavior::Idle);
        }
        self.require("operations were never settled", |group| {
            let playing = group.players.iter().filter(|player| player.alive);
            playing.filter_map(|player| player.outcomes.as_ref()).all(|outcomes| outcomes.unsettled() == 0)
        })?;

        let target = self.living().map(|index| self.report(index).delivered).max().unwrap_or_default();
        let living_members =
            |group: &Self| group.members().into_iter().filter(|m| group.hosts[*m].alive).collect::<Vec<_>>();
        self.require("a member never caught up", |group| {
            living_members(group).into_iter().all(|member| group.report(member).confirmed > target)
        })?;
        for member in living_members(self) {
            let (_, ledger) = self.hosts[member].replica.confirmed();
            for outcomes in self.players.iter().filter_map(|player| player.outcomes.as_ref()) {
                outcomes.check_final(&ledger.account)?;
            }
        }
        Ok(())
    }

    /// Checks the group's speed, once progress is back. Whatever clocks have done, cycles pass at the true rate, and
    /// whatever liars still do, an honest sender's usual wait is short.
    pub(crate) fn require_pace(&mut self) -> Result<(), Violation> {
        const CYCLES: u32 = 60;
        // A paused machine or a held-up message may still carry a step of a clock, which the group will follow once.
        let pauses = self.hosts.iter().map(|host| host.clock.paused_until);
        let over = pauses.fold(self.agenda.end(), Duration::max) + self.links.network.slow_hop() * 4;
        self.run_for(over - self.now())?;
        let network = self.links.network;
        let began = self.now();
        let reached = |group: &Self| group.living().map(|index| group.report(index).delivered.0).max().unwrap_or(0);
        let before = reached(self);
        for player in self.players.iter_mut().filter(|player| player.outcomes.is_some()) {
            player.behavior = Behavior::Steady;
        }
        self.run_for(network.cycle() * CYCLES)?;
        let passed = reached(self).saturating_sub(before);
        if passed.abs_diff(CYCLES.into()) > u64::from(CYCLES) / 3 {
            return Err(Violation::Clocks(format!("{passed} cycles passed in the time of {CYCLES}")));
        }
        // The bound allows for a sender on probation, the delivery timeout for a missing sender, and a recovery.
        let bound = network.cycle() * 6 + network.slow_hop() * 6;
        for player in self.players.iter().filter(|player| player.alive && player.outcomes.is_some()) {
            let trips = player.trips.iter().filter(|trip| trip.sent >= began && trip.sent + bound < self.now());
            let (quick, slow): (Vec<&Trip>, Vec<&Trip>) =
                trips.partition(|trip| trip.latency().is_some_and(|time| time <= bound));
            if slow.len() > quick.len() {
                return Err(Violation::Bounded(format!("most of an honest sender's operations took over {bound:?}")));
            }
        }
        Ok(())
    }

    fn require(&mut self, failure: &str, done: impl Fn(&Self) -> bool) -> Result<(), Violation> {
        let limit = self.now() + TIMEOUT;
        while !done(self) {
            if self.now() >= limit {
                return Err(Violation::PlayGoesOn(failure.into()));
            }
            self.refresh_stranded_senders();
            self.run_for(self.settings.timing.cycle())?;
        }
        Ok(())
    }
}
