//! Guarantees 4, 7 and 8, and true views: what must hold once the faults are over. These checkers ask for play, and see
//! what comes of it.

use std::time::Duration;

use vnet_audit::{Flaws, Witness};
use vnet_protocol::{Application, Cycle, Outcome};
use vnet_world::{Instance, Rules};

use crate::Violation;
use crate::names::name;
use crate::system::game::{self, Action};
use crate::system::{RANGE, SECOND, System, WORLD};

/// Ample for the longest probation of a sender, and for an introduction to join up a world that has split.
const TIMEOUT: Duration = Duration::from_secs(400);
const PACE_CYCLES: u32 = 24;

impl System {
    /// The confirmed state of the entity's latest generation, as its leader has it.
    pub(in crate::system) fn state_of(&self, entity: usize) -> Option<&Instance> {
        let (node, id) = self.leader_of(entity)?;
        Some(self.nodes[node].host()?.replica(id)?.core().confirmed().1)
    }

    /// Every user logs in if need be, and stands still. Each must then get a new operation and all older ones settled,
    /// have every refund, and see the truth under the declared logic.
    pub(in crate::system) fn require_rest(&mut self) -> Result<(), Violation> {
        let limit = self.now() + TIMEOUT;
        let mut asked = vec![None; self.setup.users];
        loop {
            for (user, asked) in asked.iter_mut().enumerate() {
                self.set_active(user, false);
                let session = self.session_of(user).unwrap_or_else(|| self.log_in(user));
                // A rollback may undo the operation, and so may a late one from another session.
                let is_jammed = self.state_of(user).is_some_and(|state| game::read_state(&state.stored().state).jammed);
                if is_jammed && self.sessions[session].settled == self.sessions[session].operations.len() {
                    *asked = None;
                }
                let place = Some((session, self.sessions[session].generation()));
                if *asked != place && self.perform(user, Action::Jam(false)).is_some() {
                    *asked = place;
                }
            }
            self.run_for(self.setup.cycle.max(SECOND / 5))?;
            match self.check_rest() {
                Err(_) if self.now() < limit => {}
                result => return result,
            }
        }
    }

    pub(in crate::system) fn check_rest(&mut self) -> Result<(), Violation> {
        let logic = self.rendezvous.declaration.worlds[WORLD].logic.name().to_owned();
        let mut witnesses = Vec::new();
        let mut refusals = 0;
        for user in 0..self.setup.users {
            let stuck = |what: &str| Err(Violation::PlayGoesOn(format!("user {user} {what}")));
            let Some(session) = self.session_of(user).map(|session| &self.sessions[session]) else {
                return stuck("has no session");
            };
            let Some(instance) = self.state_of(user).filter(|instance| !instance.has_departed()) else {
                return stuck("has no group");
            };
            let has_refused = instance
                .refused()
                .is_some_and(|(refused, _)| **refused == logic && logic == game::module_name(game::UNFIT));
            if session.sender.is_none() {
                return stuck("cannot log in");
            } else if session.settled < session.operations.len() {
                return stuck("has operations that were never settled");
            } else if **instance.logic() != logic && !has_refused {
                return stuck("never changed to the declared logic");
            } else if !instance.stored().refunds.is_empty() {
                return stuck("is owed a refund");
            } else if *session.view != *instance.view(&name(user)) {
                return Err(Violation::Views(format!("user {user} is not shown their own state")));
            }
            refusals += u64::from(has_refused);
            let state = game::read_state(&instance.stored().state);
            let has_acted = session
                .operations
                .iter()
                .filter_map(|submitted| submitted.settlement.as_ref())
                .any(|settled| settled.outcome == Outcome::Applied && settled.generation == session.generation());
            let is_owed = has_acted && instance.environment().rules >= Rules::COMPILES;
            if session.last_message.map_or(is_owed, |last| last != state.told) {
                return Err(Violation::ExactlyOnce(format!("user {user} lacks their last message")));
            }
            let position = state.view.at;
            witnesses.push(Witness {
                user: name(user).as_str().into(),
                position,
                view: session.view.clone(),
                sees: session.sees.clone(),
            });
        }
        let most_refusals = self.marks.entry("RefusedLogic".into()).or_default();
        *most_refusals = refusals.max(*most_refusals);
        let flaws = Flaws::of(&witnesses, RANGE, |_| false);
        (flaws == Flaws::default()).then_some(()).ok_or_else(|| Violation::Views(format!("{flaws:?}")))
    }

    /// Whether each member of the user's group is alive and knows the others.
    pub(in crate::system) fn is_whole(&self, user: usize) -> bool {
        let members = self.observer.members(user);
        members.len() >= self.setup.min_replicas
            && members.iter().all(|member| {
                self.replica_of(member).is_some_and(|replica| replica.core().members().len() == members.len())
            })
    }

    /// From rest, the Rendezvous and all storage die, and a cache node too if every group survives that. Players must
    /// then be served in their usual time and at the true rate of cycles, whatever clocks did earlier and liars still do.
    pub(in crate::system) fn require_play_with_only_majorities(&mut self, victim: usize) -> Result<(), Violation> {
        self.kill_rendezvous(true);
        self.observer.storage_faults.begin(self.agenda.now());
        for node in self.storage_nodes() {
            self.kill(node);
        }
        let users = 0..self.setup.users;
        // A pause outlasts the healing, and the groups may not have missed that node yet.
        let all_run = self.nodes.iter().all(|node| node.clock.paused_until <= self.now());
        if all_run && users.clone().all(|user| self.is_whole(user) && self.observer.members(user).len() >= 3) {
            self.observer.play_faults.add(self.now()..self.now());
            self.kill(victim);
        }
        let sessions: Vec<usize> = users.clone().filter_map(|user| self.session_of(user)).collect();
        let is_settled = |system: &Self| {
            sessions
                .iter()
                .map(|index| &system.sessions[*index])
                .all(|session| session.settled == session.operations.len())
        };
        let step_in_place = |system: &mut Self| {
            users.clone().for_each(|user| _ = system.perform(user, Action::Go(system.users[user].at)))
        };
        step_in_place(self);
        self.require("an operation was not settled with only a majority", SECOND * 90, is_settled)?;

        let began = self.now();
        let before: Vec<Cycle> = sessions.iter().map(|index| self.sessions[*index].confirmed_cycle).collect();
        let since: Vec<Duration> = sessions.iter().map(|index| self.sessions[*index].confirmed_at).collect();
        for _ in 0..PACE_CYCLES {
            step_in_place(self);
            self.run_for(self.setup.cycle)?;
        }
        self.require("operations were not settled with only a majority", SECOND * 90, is_settled)?;
        // A sender on probation, the wait for a missing one, and a recovery.
        let bound = self.setup.cycle * 6 + self.setup.network.slow_hop() * 6;
        for ((index, before), since) in sessions.iter().zip(before).zip(since) {
            let session = &self.sessions[*index];
            let passed = (session.confirmed_cycle.0 - before.0) as f64;
            let expected = (session.confirmed_at - since).div_duration_f64(self.setup.cycle);
            let is_slow = |submitted: &&crate::system::sessions::Submitted| {
                submitted.at >= began
                    && submitted.settlement.as_ref().is_none_or(|settlement| settlement.at > submitted.at + bound)
            };
            if (passed - expected).abs() > expected / 3.0 + 8.0 {
                return Err(Violation::Clocks(format!("{passed} cycles passed in the time of {expected:.0}")));
            } else if 2 * session.operations.iter().filter(is_slow).count() > PACE_CYCLES as usize {
                return Err(Violation::Bounded(format!("most operations of session {index} took over {bound:?}")));
            }
        }
        self.mark("PlayedWithOnlyMajorities");
        Ok(())
    }
}
