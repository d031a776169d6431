//! The controls and readings of a group that only the scenarios need.

use vnet_protocol::{CycleRecord, Roster};

use super::Group;

impl Group {
    pub(crate) fn roster_of(&self, replica: usize) -> Roster {
        self.hosts[replica].replica.roster()
    }

    pub(crate) fn roster_known_to(&self, sender: usize) -> Roster {
        self.players[sender].sender.roster().clone()
    }

    /// What the replica has recorded since the last call.
    pub(crate) fn records(&mut self, replica: usize) -> Vec<CycleRecord> {
        self.hosts[replica].replica.keep_journal(true);
        self.hosts[replica].replica.take_records()
    }

    /// How often the sender was told that tentative updates were wrong.
    pub(crate) fn replaced(&self, sender: usize) -> u64 {
        self.players[sender].replaced
    }

    /// The sender whose operation is the last that the replica has confirmed.
    pub(crate) fn last_applied(&self, replica: usize) -> usize {
        self.hosts[replica].replica.confirmed().1.account.last as usize
    }
}
