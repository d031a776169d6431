//! The stand-in for the Rendezvous: it drops members that it takes for dead, and adds new ones.

use std::collections::BTreeSet;
use std::time::Duration;

use rand::RngExt;
use vnet_protocol::ConfigurationNumber;

use super::replicas::{index, member};
use super::{Due, Group};

const INTERVAL: Duration = Duration::from_millis(250);
/// Rounds that a removed replica is left running, as on a node that cannot be reached.
const LINGER: u32 = 12;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Repair {
    /// No Rendezvous at all.
    Never,
    /// Back to full size after every loss.
    Eager,
    /// Back to full size once fewer than this many are left.
    Lazy { minimum: usize },
}

pub(super) struct Keeper {
    size: usize,
    pub(super) repair: Repair,
    pub(super) suspects: BTreeSet<usize>,
    /// Every change ever asked for, with the configuration that it would replace. The last is being repeated.
    requests: Vec<(ConfigurationNumber, Vec<usize>)>,
    calm_rounds: u32,
}

impl Keeper {
    pub(super) fn new(size: usize, repair: Repair) -> Self {
        Self { size, repair, suspects: BTreeSet::new(), requests: Vec::new(), calm_rounds: 0 }
    }
}

impl Group {
    pub(super) fn keep(&mut self) {
        self.agenda.add(self.now() + INTERVAL, Due::Keeper);
        if self.keeper.repair == Repair::Never {
            return;
        }
        self.hand_out_roster();
        let (from, members) = (self.roster().configuration, self.members());
        let trusted = |index: &usize| self.hosts[*index].alive && !self.keeper.suspects.contains(index);
        let mut wanted: Vec<usize> = members.iter().copied().filter(trusted).collect();
        if let Some((_, asked)) =
            self.keeper.requests.last().filter(|(f, asked)| *f == from && asked.iter().all(trusted))
        {
            wanted = asked.clone();
        } else if wanted == members {
            return self.stop_removed_replicas();
        } else if !matches!(self.keeper.repair, Repair::Lazy { minimum } if wanted.len() >= minimum) {
            while wanted.len() < self.keeper.size {
                wanted.push(self.add_host(None));
            }
        }
        self.request_members(wanted);
    }

    /// Asks the leader, once, for these members.
    pub(crate) fn request_members(&mut self, wanted: Vec<usize>) {
        let from = self.roster().configuration;
        self.keeper.calm_rounds = 0;
        if let Some(to) = self.leader() {
            let at = self.now() + Duration::from_millis(self.random.random_range(0..50));
            self.agenda.add(at, Due::Request { to, from, members: wanted.iter().copied().map(member).collect() });
        }
        let request = (from, wanted);
        if self.keeper.requests.last() != Some(&request) {
            self.keeper.requests.push(request);
        }
    }

    /// What a sender gets by asking the Rendezvous, as it must when every member that it knew has gone.
    pub(super) fn hand_out_roster(&mut self) {
        let roster = self.roster();
        let is_stranded = |known: &[vnet_protocol::Member]| {
            !known.iter().any(|m| roster.members.contains(m) && self.hosts[index(m)].alive)
        };
        for player in self.players.iter_mut().filter(|player| is_stranded(&player.sender.roster().members)) {
            player.sender.handle_roster(roster.clone());
        }
    }

    fn stop_removed_replicas(&mut self) {
        let (number, members) = (self.roster().configuration, self.members());
        self.keeper.calm_rounds += 1;
        if self.keeper.calm_rounds > LINGER && members.iter().all(|m| self.report(*m).epoch.configuration == number) {
            (0..self.hosts.len()).filter(|index| !members.contains(index)).for_each(|index| self.crash_replica(index));
        }
    }

    /// Whether a majority would be left in each set of members that is, or may yet come to be, in charge.
    pub(crate) fn can_lose(&self, replica: usize) -> bool {
        let survives =
            |set: &[usize]| 2 * set.iter().filter(|m| **m != replica && self.hosts[**m].alive).count() > set.len();
        let (latest, members) = (self.roster().configuration, self.members());
        let settled = members.iter().all(|m| !self.hosts[*m].alive || self.report(*m).epoch.configuration == latest);
        let mut pending = self.keeper.requests.iter().filter(|(from, _)| *from >= latest);
        settled && survives(&members) && pending.all(|(_, asked)| survives(asked))
    }
}
