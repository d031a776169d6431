//! Member changes, which are an input like any other. Whoever drives the group decides which changes to ask for.

use std::time::Duration;

use rand::RngExt;
use vnet_protocol::{ConfigurationNumber, Member};

use super::replicas::{index, member};
use super::{Due, Group};

/// A request to change from one configuration to these members.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct MemberRequest {
    pub(crate) from: ConfigurationNumber,
    pub(crate) members: Vec<usize>,
}

impl Group {
    /// Starts a replica with no state, and returns its number.
    pub(crate) fn add_replica(&mut self) -> usize {
        self.add_host(None)
    }

    /// Asks the leader, once, to change from the latest configuration to these members.
    pub(crate) fn request_members(&mut self, members: Vec<usize>) {
        let request = MemberRequest { from: self.roster().configuration, members };
        if let Some(leader) = self.leader() {
            self.send_request(leader, &request);
        }
        if self.requests.last() != Some(&request) {
            self.requests.push(request);
        }
    }

    /// The request takes up to 50 ms to arrive. It must be among [`Self::requests`], or become so.
    pub(crate) fn send_request(&mut self, to: usize, request: &MemberRequest) {
        let at = self.now() + Duration::from_millis(self.random.random_range(0..50));
        let members = request.members.iter().copied().map(member).collect();
        self.agenda.add(at, Due::Request { to, from: request.from, members });
    }

    /// Every change that was ever asked for, oldest first.
    pub(crate) fn requests(&self) -> &[MemberRequest] {
        &self.requests
    }

    /// The members last asked for, unless the configuration has changed since.
    pub(crate) fn open_request(&self) -> Option<Vec<usize>> {
        let request = self.requests.last().filter(|request| request.from == self.roster().configuration)?;
        Some(request.members.clone())
    }

    /// Gives the latest roster to each sender that knows no living member, as a new login would.
    pub(crate) fn refresh_stranded_senders(&mut self) {
        let roster = self.roster();
        let is_living_member = |known: &Member| roster.members.contains(known) && self.hosts[index(known)].alive;
        for player in &mut self.players {
            if !player.sender.roster().members.iter().any(is_living_member) {
                player.sender.handle_roster(roster.clone());
            }
        }
    }

    pub(crate) fn is_alive(&self, replica: usize) -> bool {
        self.hosts[replica].alive
    }

    /// The living replicas that have been removed, or have yet to join.
    pub(crate) fn non_members(&self) -> Vec<usize> {
        let members = self.members();
        self.living().filter(|replica| !members.contains(replica)).collect()
    }

    /// Whether every living member has entered the latest configuration.
    pub(crate) fn members_agree(&self) -> bool {
        let latest = self.roster().configuration;
        self.members()
            .into_iter()
            .all(|member| !self.is_alive(member) || self.report(member).epoch.configuration == latest)
    }

    /// Whether a majority would be left in each set of members that is, or may yet come to be, in charge.
    pub(crate) fn can_lose(&self, replica: usize) -> bool {
        let survives = |members: &[usize]| {
            2 * members.iter().filter(|member| **member != replica && self.is_alive(**member)).count() > members.len()
        };
        let latest = self.roster().configuration;
        let mut possible = self.requests.iter().filter(|request| request.from >= latest);
        self.members_agree() && survives(&self.members()) && possible.all(|request| survives(&request.members))
    }
}
