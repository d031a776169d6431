//! Runs of the whole system in which one thing is put to the test. Each asserts that its schedule has happened, and every
//! checker runs throughout.

mod administration;
mod checkpoints;
mod ending;
mod logic;
mod lost_majority;
mod neighbors;
mod overload;
mod repair;
mod rooms;
mod transfers;

use std::time::Duration;

use vnet_protocol::{Generation, Outcome};
use vnet_rendezvous_state::{Denial, Ending, NamespaceState};
use vnet_wire::proto::{GroupView, LoginRequest, Placement};

use super::game::{self, Action};
use super::journal::{Entry, GiftKind};
use super::{RENDEZVOUS, SECOND, Setup, System, WORLD};
use crate::names::name;
use crate::{Network, Place, Violation};

type Verdict = Result<(), Violation>;

const CYCLE: Duration = Duration::from_millis(100);
const FOR_GOOD: Duration = Duration::from_secs(100_000);

/// One user, whose three replicas are on six nodes that each have a machine.
const SETUP: Setup = Setup {
    seed: 1,
    network: Network::Uniform {
        cycle: CYCLE,
        delay: Duration::from_millis(5),
        jitter: Duration::from_millis(2),
        loss: 0.0,
    },
    cycle: CYCLE,
    users: 1,
    declared: 0,
    reach: 300,
    cache_nodes: 6,
    nodes_per_machine: 1,
    storage_nodes: 1,
    min_replicas: 3,
    extra_replicas: 0,
    eager: false,
    checkpoint_every: Duration::from_secs(600),
    has_transfers: false,
};

/// The users stand at these places, are logged in, and see each other truly.
fn standing(setup: Setup, places: &[[i64; 2]]) -> Result<System, Violation> {
    let mut system = System::new(Setup { users: places.len(), ..setup })?;
    for (user, place) in places.iter().enumerate() {
        system.place(user, *place);
    }
    system.require_rest()?;
    system.run_for(SECOND)?;
    Ok(system)
}

fn alone(setup: Setup) -> Result<System, Violation> {
    standing(setup, &[[0, 0]])
}

impl System {
    fn state(&mut self) -> &mut NamespaceState {
        self.rendezvous.state.as_mut().unwrap()
    }

    fn group(&self, user: usize) -> Option<GroupView> {
        let groups = self.rendezvous.state.as_ref().unwrap().overview().groups;
        groups.into_iter().find(|group| group.owner == name(user).as_str())
    }

    fn session(&self, user: usize) -> &super::Session {
        &self.sessions[self.users[user].session.unwrap()]
    }

    fn generation(&self, user: usize) -> u64 {
        self.session(user).generation().map_or(0, |Generation(number)| number)
    }

    fn outcome(&self, user: usize, operation: usize) -> Option<&Outcome> {
        self.session(user).operations[operation].settlement.as_ref().map(|settlement| &settlement.outcome)
    }

    fn rolled_back(&self, user: usize) -> usize {
        self.session(user).operations.iter().filter(|submitted| submitted.is_rolled_back).count()
    }

    fn hosted(&self) -> usize {
        self.nodes.iter().filter_map(|node| node.host()).map(|host| host.replicas().len()).sum()
    }

    fn events(&self, reason: &str) -> u64 {
        let mut counts = self.rendezvous.state.as_ref().unwrap().event_counts();
        counts.find(|(counted, _)| counted == reason).map_or(0, |(_, count)| count)
    }

    /// Every ending so far, under this Rendezvous.
    fn endings(&self) -> Vec<Ending> {
        let count = |ending| self.rendezvous.state.as_ref().unwrap().endings(ending) as usize;
        Ending::ALL.into_iter().flat_map(|ending| vec![ending; count(ending)]).collect()
    }

    fn count_in_history(&self, entity: usize, is_wanted: impl Fn(&Entry) -> bool) -> usize {
        let head = game::head_of_state(&self.state_of(entity).unwrap().stored().state);
        head.entries_after(0).iter().filter(|entry| is_wanted(entry)).count()
    }

    fn log_out(&mut self, user: usize) {
        self.leave(self.session_of(user).unwrap());
    }

    /// Asks the Rendezvous once, with no client behind it.
    fn ask(&mut self, user: usize, session: u64) -> Result<Placement, Denial> {
        let request =
            LoginRequest { world: WORLD.into(), user: name(user).as_str().into(), session, ..LoginRequest::default() };
        self.with_rendezvous(|state, _| state.login(&request, "")).unwrap()
    }

    /// Runs until `done` holds, which must be after `earliest` and before `latest` seconds.
    #[track_caller]
    fn expect_between(&mut self, earliest: f64, latest: f64, done: impl FnMut(&Self) -> bool) -> Verdict {
        let began = self.now();
        let is_done = self.run_until(SECOND.mul_f64(latest), done)?;
        let took = (self.now() - began).as_secs_f64();
        assert!(is_done && took >= earliest, "done is {is_done} after {took} s");
        Ok(())
    }

    fn replace_rendezvous(&mut self) {
        self.kill_rendezvous(false);
        self.start_rendezvous();
    }
}
