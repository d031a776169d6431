//! What must hold of a town: at every step, and once it has come to rest.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{DefaultHasher, Hasher};
use std::time::Duration;

use vnet_protocol::{Application, Cycle, Generation, Neighbor, Outcome, UserName};
use vnet_world::LogicName;
use vnet_world::limits::NEIGHBORS;

use super::{RANGE, Town, game};
use crate::names::name;
use crate::{Flaws, Violation, Witness};

/// Ample for the longest probation of a sender, and for a chance introduction to join up a town that has split.
const TIMEOUT: Duration = Duration::from_secs(120);

#[derive(Default)]
pub(super) struct Records {
    /// The last confirmed cycle of each replica that has been checked, and its logic then.
    checked: BTreeMap<usize, (Cycle, LogicName)>,
    /// The hash of each user's whole state after each cycle.
    states: BTreeMap<(usize, Generation, Cycle), u64>,
    /// The hash of each view that a replica has confirmed.
    views: BTreeSet<(UserName, u64)>,
}

fn hash(bytes: &[u8]) -> u64 {
    let mut hasher = DefaultHasher::new();
    hasher.write(bytes);
    hasher.finish()
}

impl Records {
    pub(super) fn check_shown(&self, shown: &Neighbor) -> Result<(), Violation> {
        let unknown =
            || Violation::ConfirmedIsFinal(format!("{:?} was shown in a state that it never confirmed", shown.user));
        self.views.contains(&(shown.user.clone(), hash(&shown.view))).then_some(()).ok_or_else(unknown)
    }
}

impl Town {
    /// The state holds the neighbors, the events and the logic, so this shows that all change in one cycle everywhere.
    pub(super) fn check_host(&mut self, index: usize) -> Result<(), Violation> {
        let (user, replica) = (self.hosts[index].user, self.hosts[index].replica.core());
        let (point, instance) = replica.confirmed();
        if replica.members().is_empty()
            || self.records.checked.get(&index).is_some_and(|(cycle, _)| *cycle == point.cycle)
        {
            return Ok(());
        }
        self.records.views.insert((name(user), hash(&instance.view())));
        let (key, state) = ((user, replica.settings().generation, point.cycle), hash(&instance.snapshot()));
        if *self.records.states.entry(key).or_insert(state) != state {
            return Err(Violation::OneHistory(format!("replicas of user {user} differ after cycle {}", point.cycle.0)));
        } else if instance.neighbors().len() > NEIGHBORS {
            return Err(Violation::Bounded(format!("user {user} has {} neighbors", instance.neighbors().len())));
        }
        let before = self.records.checked.insert(index, (point.cycle, instance.logic().clone()));
        if before.is_some_and(|(_, logic)| logic != *instance.logic()) {
            self.mark("Upgraded");
        }
        Ok(())
    }

    /// With everyone standing still, each must come to see the truth under the declared logic, and each poke must have
    /// had the effect that its sender was told of.
    pub(super) fn require_rest(&mut self) -> Result<(), Violation> {
        self.players.iter_mut().for_each(|player| player.is_still = true);
        let limit = self.agenda.now() + TIMEOUT;
        while let Err(violation) = self.check_rest() {
            if self.agenda.now() >= limit {
                return Err(violation);
            }
            self.run_for(Duration::from_millis(100))?;
        }
        self.check_pokes()
    }

    pub(super) fn check_rest(&mut self) -> Result<(), Violation> {
        let (mut witnesses, mut refusals) = (Vec::new(), 0);
        for (user, player) in self.players.iter().enumerate() {
            let stuck = |what: &str| Err(Violation::PlayGoesOn(format!("user {user} {what}")));
            let instance = match (&player.sender, self.newest(user)) {
                (None, None) => continue,
                (Some(_), Some(replica)) if player.open.is_empty() => replica.core().confirmed().1,
                (Some(_), Some(_)) => return stuck("has operations that were never settled"),
                _ => return stuck("has a group and no session, or a session and no group"),
            };
            let has_refused =
                instance.refused().is_some_and(|(logic, _)| **logic == *game::UNFIT && *logic == self.logic);
            if *instance.logic() != self.logic && !has_refused {
                return stuck("never changed to the declared logic");
            } else if *player.view != *instance.view() {
                return Err(Violation::Views(format!("user {user} is not shown their own state")));
            }
            refusals += u64::from(has_refused);
            let position = game::read(&instance.stored().state).map(|state| state.seen.at).unwrap_or_default();
            witnesses.push(Witness {
                user: name(user).as_str().into(),
                position,
                view: instance.view().into(),
                sees: player.sees.clone(),
            });
        }
        self.marks.insert("RefusedLogic".into(), refusals);
        let flaws = Flaws::of(&witnesses, RANGE, |_| false);
        (flaws == Flaws::default()).then_some(()).ok_or_else(|| Violation::Views(format!("{flaws:?}")))
    }

    fn check_pokes(&self) -> Result<(), Violation> {
        let names: Vec<UserName> = (0..self.players.len()).map(name).collect();
        for (user, home) in self.homes.iter().enumerate() {
            let live = self.newest(user).map(|replica| replica.core().confirmed().1.stored());
            let stored = live.or_else(|| Some(home.saved.as_ref()?.1.clone()));
            let mut received = stored.and_then(|stored| game::read(&stored.state)).unwrap_or_default().pokes;
            for (from, player) in self.players.iter().enumerate() {
                let received = received.remove(names[from].as_str()).unwrap_or_default();
                let wrong =
                    |what: String| Err(Violation::ExactlyOnce(format!("from user {from} to user {user}, {what}")));
                if !received.is_sorted_by(|a, b| a < b) {
                    return wrong(format!("pokes came twice or out of turn: {received:?}"));
                }
                for (number, (_, outcome)) in player.pokes.iter().enumerate().filter(|(_, (to, _))| *to == user) {
                    // A lost group forgets what it received, and what it sent.
                    match (outcome, received.binary_search(&(number as u64)).is_ok()) {
                        (Some(Outcome::Applied), false) if !home.was_lost => {
                            return wrong(format!("poke {number} is lost"));
                        }
                        (Some(Outcome::Refused(_) | Outcome::NotApplied), true) if !self.homes[from].was_lost => {
                            return wrong(format!("poke {number} was refused and took effect"));
                        }
                        _ => {}
                    }
                }
            }
        }
        Ok(())
    }
}
