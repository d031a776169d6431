//! What a replica shows of itself, to the Rendezvous, the console and the simulator's checkers.

use std::time::Duration;

use super::{GroupSettings, Replica};
use crate::message::Leadership;
use crate::{Application, Cycle, Epoch, Member, Moment, Point, Progress, ReplicaId, Roster, UserName};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Report {
    pub epoch: Epoch,
    /// The replica leads, and is in contact with a majority.
    pub leading: bool,
    pub confirmed: Cycle,
    pub delivered: Cycle,
    /// Senders heard in the last few seconds.
    pub senders: usize,
}

/// The length of each of a replica's queues.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Backlog {
    /// Cycles in the log, confirmed or not.
    pub log: usize,
    /// Events, operations and proposals that are not yet confirmed.
    pub inbox: usize,
}

macro_rules! activities {
    ($($(#[$doc:meta])* $name:ident,)*) => {
        /// A branch of the protocol whose uses are counted.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum Activity {
            $($(#[$doc])* $name,)*
        }

        impl Activity {
            pub const ALL: &[Self] = &[$(Self::$name,)*];
        }
    };
}

activities! {
    /// Delivered a cycle with every awaited event.
    Delivered,
    /// Delivered a cycle at its deadline, without some sender.
    DeliveredIncomplete,
    /// Heard of an event from a peer before hearing it from its sender.
    Relayed,
/// Stored a proposal for a coming cycle.
    Proposed,
    /// Took confirmed cycles from a peer.
    CaughtUp,
    /// Undid tentative cycles because the others confirmed different ones.
    Outvoted,
/// Undid tentative cycles on entering an epoch.
    RolledBack,
    InstalledSnapshot,
    /// Ignored a snapshot that was malformed, or that the application could not restore.
    RefusedSnapshot,
/// Ignored a peer's log, because it was malformed or the application could not yet apply a proposal in it.
    RefusedLogSuffix,
/// Began a recovery because a majority had no leader.
    Elected,
/// Began a recovery because voters differ or are gone.
    RecoveryForQuorum,
/// Began a recovery because nothing was confirmed for too long.
RecoveryForStall,
/// Began a recovery to change the members.
RecoveryForMembers,
/// Began a recovery because more members are fit to vote.
    RecoveryForVoters,
/// Began a recovery because it was asked to lead.
    RecoveryOnRequest,
    StartedEpoch,
    EnteredConfiguration,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Counts([u64; Activity::ALL.len()]);

impl Counts {
    pub fn get(&self, activity: Activity) -> u64 {
        self.0[activity as usize]
    }

    pub(super) fn add(&mut self, activity: Activity) {
        self.0[activity as usize] += 1;
    }
}

impl<A: Application> Replica<A> {
    pub fn id(&self) -> ReplicaId {
        self.id
    }

    pub fn settings(&self) -> &GroupSettings {
        &self.settings
    }

    pub fn is_leading(&self) -> bool {
        self.announced.map_or_else(|| self.leadership(), |announced| announced.leadership) == Leadership::Leading
    }

    pub fn report(&self) -> Report {
        Report {
            epoch: self.active.epoch,
            leading: self.is_leading(),
            confirmed: self.log.confirmed().point.cycle,
            delivered: self.log.tip().point.cycle,
            senders: self.recipients.len(),
        }
    }

    /// The last confirmed point, and the application's state there.
    pub fn confirmed(&self) -> (Point, &A) {
        (self.log.confirmed().point, &self.log.confirmed().application)
    }

    /// The last cycle delivered, and the application's state there. It may yet be rolled back.
    pub fn delivered(&self) -> (Cycle, &A) {
        (self.log.tip().point.cycle, &self.log.tip().application)
    }

    /// Whether some sender has had a slot in the last cycle delivered, and is expected in the next.
    pub(super) fn awaits_a_sender(&self) -> bool {
        self.log.tip().sessions.awaited().next().is_some()
    }

    /// The same, of that user's senders.
    pub fn awaits(&self, user: &UserName) -> bool {
        self.log.tip().sessions.awaited().any(|sender| sender.user == *user)
    }

    /// The confirmed members, youngest first.
    pub fn members(&self) -> &[Member] {
        &self.configuration().members
    }

    /// Which operations the last confirmed state reflects.
    pub fn progress(&self) -> Progress {
        let confirmed = self.log.confirmed();
        confirmed.sessions.progress(&confirmed.application)
    }

    /// How long ago the cycle was due, as of the last input. Time that the group spent quiescent does not count.
    pub fn age_of(&self, cycle: Cycle) -> Duration {
        self.now.since(self.clock.moment(self.timing().due(cycle)).max(self.quiescence.awake_since(self.now)))
    }

    /// The latest cycle that is due at `now`, delivered or not.
    pub fn cycle_at(&self, now: Moment) -> Cycle {
        self.timing().cycle_at(self.time() + now.since(self.now))
    }

    pub fn epoch(&self) -> Epoch {
        self.active.epoch
    }

    pub fn counts(&self) -> &Counts {
        &self.counts
    }

    pub fn backlog(&self) -> Backlog {
        Backlog { log: self.log.len(), inbox: self.inbox.len() + self.proposals.len() }
    }

    pub fn roster(&self) -> Roster {
        let configuration = self.configuration();
        Roster {
            generation: self.settings.generation,
            configuration: configuration.number(),
            members: configuration.members.to_vec(),
        }
    }
}
