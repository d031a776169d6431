//! The messages. Their field order is the wire format, so any change here is a change of wire version.

use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::batch::Batch;
use crate::membership::{ActiveEpoch, Configuration};
use crate::sessions::SessionTable;
use crate::small::SmallBytes;
use crate::{
    ConfigurationNumber, Cycle, Digest, EntityId, Epoch, Failure, Generation, GroupTime, Moment, Patch, Point, Roster,
    SenderId, Seq, Slowdown, Version,
};

/// A sender's event for one cycle: its operations up to `end`.
///
/// It covers every earlier operation that has not been applied, so a late event is delivered with the next one, and
/// none is delivered out of order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Event {
    pub cycle: Cycle,
    pub end: Seq,
    /// The sender knows the outcome of every operation before this number.
    pub settled: Seq,
    /// No event follows for now, so later cycles need not wait.
    pub leaving: bool,
}

/// A sender's latest events, with the operations that the receiver may lack.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Events {
    pub sender: SenderId,
    /// The cycle in which the session began.
    pub since: Cycle,
    /// How many operations the session settled in earlier generations.
    pub earlier: Seq,
    /// The oldest event comes first. There are none until the sender has learnt the group's time.
    pub events: SmallVec<[Event; 3]>,
    pub first: Seq,
    pub operations: Operations,
}

pub type Operations = SmallVec<[SmallBytes; 1]>;

/// From a sender to each replica, once per cycle.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Submission {
    /// The latest configuration that the sender knows.
    pub configuration: ConfigurationNumber,
    /// The time of sending, on the sender's clock. It comes back in an [`Echo`].
    pub sent: Moment,
    pub paths: Paths,
    /// The last point that the sender has seen confirmed. Updates are patches against the view there.
    pub seen: Option<Point>,
    /// Set only for the replica to which the sender subscribes: the serial of the last [`NeighborDelta`] that the
    /// sender holds, or 0.
    pub subscription: Option<u64>,
    pub events: Events,
}

/// The quality of a sender's paths to the replicas, which decides how many redundant copies are sent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Paths {
    /// Each replica relays what it hears to all the others.
    #[default]
    Usual,
    /// The paths differ widely in delay. The sender asks for [`Answer::Votes`], and for a second hop of relays.
    Uneven,
    /// Nothing has been lost for a while. The sender deals only with the voters, which need not relay to each other.
    Clear,
}

/// From a replica to a sender.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Answer {
    Update(Update),
    Roster(Roster),
    /// Votes that the replica has heard from its peers. They reach the sender by a second path.
    Votes {
        epoch: Epoch,
        point: Point,
        votes: Votes,
    },
    NeighborDelta(NeighborDelta),
    /// This and all that follow go only to a sender that speaks version 2 of the wire.
    Messages(Messages),
    /// The replica has delivered the messages before this number. A sender that is leaving waits a little for them.
    MessagesComing(u64),
    /// The user has no seat in the room as of this confirmed cycle.
    Unseated(Cycle),
    /// It comes before each update while the world is slowed, and for a while after.
    Slowdown(Slowdown),
}

/// Confirmed messages from the application to a sender. They are numbered within a generation, and the sender
/// acknowledges them.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Messages {
    /// The number of the oldest message that the group still has for this sender.
    pub oldest: u64,
    /// The group has dropped earlier ones that were for this sender.
    pub has_dropped: bool,
    /// The number of the first of `bodies`.
    pub first: u64,
    pub bodies: Vec<Bytes>,
}

/// An entity's neighbors and their confirmed views, as changes to a neighbor set that the sender has acknowledged.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct NeighborDelta {
    /// Identifies the resulting neighbor set. A replica never gives one serial to two sets.
    pub serial: u64,
    /// The serial of the set that the changes apply to. Serial 0 is the empty set.
    pub base: u64,
    /// The confirmed cycle after which these were the neighbors.
    pub cycle: Cycle,
    /// Each patch is against that neighbor's view in the base. A neighbor has no patch until the replica has its view.
    pub changed: Vec<(EntityId, Option<(Version, Patch)>)>,
    pub gone: Vec<EntityId>,
}

/// The state after a cycle, as one replica has it.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Update {
    pub generation: Generation,
    pub epoch: Epoch,
    pub point: Point,
    pub weight: Weight,
    /// The latest point that the replica knows to be confirmed.
    pub confirmed: Point,
    /// The confirmed cycle whose view the patch is against. Without a base, the patch holds the whole view.
    pub base: Option<Cycle>,
    pub view: Patch,
    pub receipt: Receipt,
    /// The replica holds every operation before this number, so the sender need not send those to it again.
    pub held: Seq,
    pub echo: Option<Echo>,
    /// The replica is its group's gateway, and so has the freshest [`NeighborDelta`].
    pub is_gateway: bool,
}

/// How much an [`Update`] counts towards confirming its point.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Weight {
    /// Only the owner's part of the cycle is applied so far.
    Partial,
    /// The update has the whole cycle but is not a vote: the replica is not a voter, or the state is already confirmed.
    NonVoter,
    /// The replica's own vote, with those that it has heard for the same point.
    Vote(Votes),
}

/// Votes for one point in one epoch. Votes from `quorum` different voters confirm the point.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Votes {
    /// One bit for each member index.
    pub voters: u16,
    pub quorum: u8,
}

/// What became of the recipient's operations, as of an update's point.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Receipt {
    /// The view reflects the operations before `next`. Those before `settled` have an outcome: they took effect,
    /// unless they are among the failures.
    Applied { next: Seq, settled: Seq, failures: Vec<(Seq, Failure)> },
    /// The group no longer remembers the session.
    Forgotten,
}

impl Receipt {
    /// The bytes in the reasons for its refusals.
    pub(crate) fn size(&self) -> usize {
        let Self::Applied { failures, .. } = self else { return 0 };
        failures.iter().map(|(_, failure)| if let Failure::Refused(why) = failure { why.0.len() } else { 0 }).sum()
    }
}

/// When a submission arrived, from which the sender learns how early to send.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Echo {
    pub sent: Moment,
    pub arrived: GroupTime,
}

/// From one replica to another of the same group and generation.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum PeerMessage {
    /// Events heard from their sender. `prompt` says that the last event was on time. `onward` asks a receiver to which
    /// the events are new to relay them once more.
    Relay {
        events: Events,
        prompt: bool,
        onward: bool,
    },
    Status(Status),
    /// Asks for a [`LogSuffix`] of what follows `after`.
    Fetch {
        after: Point,
    },
    /// Asks the receiver to promise `epoch`, and then to answer with a [`LogSuffix`] of what follows `after`.
    Prepare {
        epoch: Epoch,
        after: Point,
    },
    LogSuffix(Box<LogSuffix>),
    /// Bytes that a replica puts into a coming cycle. `onward` asks a receiver to which they are new to relay them once
    /// more.
    Proposal {
        cycle: Cycle,
        proposal: Bytes,
        onward: bool,
    },
}

/// A heartbeat that carries a replica's votes and progress. Each status replaces the one before it, so none is resent.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Status {
    pub(crate) serial: u64,
    pub(crate) time: GroupTime,
    pub(crate) promised: Epoch,
    /// The epoch in which `votes` were cast.
    pub(crate) epoch: Epoch,
    pub(crate) confirmed: Point,
    /// The digest of each cycle after `confirmed`.
    pub(crate) votes: SmallVec<[Digest; 2]>,
    pub(crate) leadership: Leadership,
    pub(crate) hears_you: bool,
    /// The replica has work of its own, and needs its peers to stay awake too.
    pub(crate) keeps_awake: bool,
}

impl Status {
    pub(crate) fn points(&self) -> impl DoubleEndedIterator<Item = Point> {
        let vote = |(index, digest): (usize, &Digest)| Point {
            cycle: self.confirmed.cycle.plus(index as u64 + 1),
            digest: *digest,
        };
        std::iter::once(self.confirmed).chain(self.votes.iter().enumerate().map(vote))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Leadership {
    Leading,
    Following,
    Leaderless,
}

/// The end of a replica's log. It serves as catch-up, as the answer to a prepare, and as the start of an epoch.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct LogSuffix {
    pub(crate) time: GroupTime,
    pub(crate) promised: Epoch,
    pub(crate) active: ActiveEpoch,
    /// A confirmed point, which `batches` follow.
    pub(crate) after: Point,
    /// The state at `after`, for a receiver that cannot get there by batches.
    pub(crate) snapshot: Option<Snapshot>,
    pub(crate) batches: Vec<Arc<Batch>>,
    /// Batches beyond this cycle are tentative.
    pub(crate) confirmed: Cycle,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Snapshot {
    pub(crate) configuration: Arc<Configuration>,
    pub(crate) sessions: SessionTable,
    pub(crate) application: Bytes,
}
