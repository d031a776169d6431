//! What a group replicates. It changes only by the log: by its players' operations, and by proposed [`Change`]s.

mod avatar;
mod calls;
mod change;
mod clock;
mod comparison;
mod environment;
mod fuel;
mod inbound;
mod log;
mod messages;
mod outbound;
mod presence;
mod refunds;
mod rehearsal;
mod room;
mod room_requests;
mod seats;
mod sightings;
mod storing;
#[cfg(test)]
mod tests;
mod transfers;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use vnet_protocol::small::SmallBytes;
use vnet_protocol::{
    Application, BadSnapshot, Completion, Cycle, Effect, EntityId, Generation, GroupSettings, OperationId, Refusal,
    SenderId, Seq, Session, UserName, Version,
};

use self::avatar::Avatar;
use self::calls::CycleWork;
pub(crate) use self::change::Change;
use self::clock::Clock;
pub use self::environment::Environment;
pub(crate) use self::inbound::Acks;
use self::inbound::Inbound;
use self::log::Log;
pub use self::log::{LinePlace, LogLine};
use self::messages::MessageQueue;
pub(crate) use self::messages::Told;
pub(crate) use self::outbound::RemoteEvent;
use self::outbound::{Cause, Outbound};
pub(crate) use self::presence::Presence;
use self::refunds::Refunds;
pub(crate) use self::room::Room;
pub use self::room::{Listing, RoomMember, RoomStatus, StoredRoom};
pub use self::room_requests::RoomRequest;
use self::room_requests::RoomRequests;
pub use self::seats::SeatRequest;
pub(crate) use self::sightings::{Sighting, Sightings, Watch};
use self::storing::Storing;
use self::transfers::Transfers;
use crate::ledger::Ledger;
use crate::logic::Hook;
use crate::{Library, LogicName, Perception, Position, Rules};

const SAMPLE_EVERY: Duration = Duration::from_secs(4);

/// What all replicas of one generation of a group share.
#[derive(Clone)]
pub struct InstanceSettings {
    pub group: GroupSettings,
    pub perception: Perception,
    /// A number that sets this group apart. Players know it. Before [`Rules::COMPILES`], it seeds the logic's generator.
    pub seed: u64,
    pub library: Library,
    /// What an initial member starts with. A replica that joins takes all that from its snapshot.
    pub environment: Environment,
    /// What a new room is made with.
    pub options: Bytes,
    pub start: Start,
}

/// Why a generation has been created.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Start {
    #[default]
    ForPlay,
    ForTransfers,
    /// The entity does not exist and is not to be made. The group refuses transfers, and closes those that it has sent.
    Missing,
}

impl InstanceSettings {
    /// The cycles in `span`, but at least as many as a few exchanges between groups take.
    fn cycles(&self, span: Duration, fewest: u64) -> u64 {
        fewest.max(span.as_micros() as u64 / self.group.timing.cycle().as_micros() as u64)
    }
}

/// What outlasts a generation. A room that has ended and a user who has been erased leave an empty state.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Stored {
    /// The logic that wrote the state.
    pub logic: LogicName,
    pub state: Bytes,
    /// The last operation of each session of other users that has sent a remote event here. This is a stored format.
    pub watermarks: Bytes,
    /// Remote events that wait for the `returned` hook. This is a stored format.
    pub refunds: Bytes,
    /// The group's time when the state last changed.
    pub unix_millis: u64,
    /// The earliest rules that can take all this over.
    pub rules: Rules,
    pub room: Option<StoredRoom>,
    pub ledger: Ledger,
}

impl Stored {
    /// The version that the game has given the state.
    pub fn version(&self) -> u32 {
        vnet_guest::abi::split_version(&self.state).0
    }
}

/// The perception neighbors.
pub(crate) type Neighbors = BTreeMap<EntityId, Neighbor>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Neighbor {
    pub(crate) generation: Generation,
    /// A cycle that the neighbor's group had confirmed when the join was proposed.
    pub(crate) known: Cycle,
}

#[derive(Clone)]
pub struct Instance {
    settings: Arc<InstanceSettings>,
    state: State,
    work: CycleWork,
    log: Option<Arc<Log>>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct State {
    /// The cycle that is being applied.
    cycle: Cycle,
    avatar: Avatar,
    neighbors: Arc<Neighbors>,
    outbound: Arc<Outbound>,
    inbound: Arc<Inbound>,
    /// The last logic that could not take the state over, and why.
    refused: Option<Arc<(LogicName, Refusal)>>,
    /// The group is ending. It takes no more remote events or steps, so its last checkpoint holds all that it has acked.
    departed: bool,
    sample: Sample,
    /// A snapshot holds `rules` and `refunds` after the other fields, and only if the rules are not the first version.
    #[serde(skip)]
    rules: Rules,
    #[serde(skip)]
    refunds: Arc<Refunds>,
    /// These three follow in a snapshot, from [`Rules::COMPILES`] on.
    #[serde(skip)]
    extras: Arc<Extras>,
    #[serde(skip)]
    stored_millis: u64,
    #[serde(skip)]
    room: Option<Arc<Room>>,
    /// The last cycle in which the logic has drawn a number, or could read what its player cannot.
    #[serde(skip)]
    last_secret: Cycle,
    /// What is stored has been the same since this cycle. After a snapshot, a replica knows only an upper bound.
    #[serde(skip)]
    stored_changed: Cycle,
}

/// What a group has from [`Rules::COMPILES`] on. Most cycles change none of it, and then share it.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Extras {
    environment: Environment,
    clock: Clock,
    /// It is absent if the neighbors see what the owner sees.
    public_view: Option<SmallBytes>,
    /// It is absent for logic of the first ABI.
    presence: Option<Presence>,
    watch: Watch,
    sightings: Option<Arc<Sightings>>,
    messages: Option<Arc<MessageQueue>>,
    room_requests: RoomRequests,
    transfers: Transfers,
    storing: Storing,
    /// It is an avatar that has been woken for its transfers, and its owner has not come since.
    is_unattended: bool,
}

/// A hash of what would have been stored after a cycle.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Sample {
    cycle: Cycle,
    hash: u64,
}

type Completions = Vec<Completion>;

impl Instance {
    /// Makes an instance with no state, for a replica that will get one from a snapshot.
    pub fn blank(settings: InstanceSettings) -> Self {
        let state = State { cycle: Cycle(1), rules: settings.environment.rules, ..State::default() };
        Self { settings: settings.into(), state, work: CycleWork::default(), log: None }
    }

    /// Starts a generation under `logic`, with a new entity or a stored one. If that logic cannot take the stored one
    /// over, the logic that wrote it runs on. If none can, the state is kept as it is, and every call is refused.
    ///
    /// It gives `None` while the library lacks a logic that is needed.
    pub fn start(settings: InstanceSettings, logic: &LogicName, stored: Option<&Stored>) -> Option<Self> {
        settings.library.get(logic)?;
        let mut instance = Self::load(settings, logic, stored);
        if instance.settings.start == Start::Missing {
            instance.state.avatar.next_step = Cycle(u64::MAX);
        } else if let Err(refusal) = instance.hand_over(logic) {
            let earlier = instance.logic().clone();
            instance.settings.library.get(&earlier)?;
            instance.state.refused = Some((logic.clone(), refusal).into());
            if earlier != *logic {
                let _ = instance.hand_over(&earlier);
            }
        }
        instance.state.stored_changed = Cycle(0);
        instance.state.last_secret = Cycle(0);
        Some(instance)
    }

    fn load(settings: InstanceSettings, logic: &LogicName, stored: Option<&Stored>) -> Self {
        let mut stored = stored.cloned().unwrap_or_default();
        if stored.state.is_empty() {
            stored.logic = logic.clone();
        }
        let start = settings.start;
        let mut instance = Self::blank(settings);
        instance.state.inbound = Inbound::with_watermarks(&stored.watermarks).into();
        instance.load_refunds(&stored.refunds);
        instance.state.avatar = Avatar::new(instance.settings.seed, stored.logic, stored.state.into());
        if instance.settings.group.entity.room().is_some() {
            instance.load_room(stored.room, &instance.settings.options.clone());
            if start == Start::Missing {
                instance.room_mut().phase = room::Phase::Ended;
            }
        }
        if instance.has_environment() {
            instance.state.stored_millis = stored.unix_millis;
            instance.extras_mut().is_unattended = start != Start::ForPlay && instance.room().is_none();
            let is_erased = stored.ledger.is_erased && start == Start::Missing;
            // A replica that joins later learns only by a save which ledger storage has.
            if !stored.ledger.is_empty() {
                *instance.ledger_mut() = Ledger { is_erased, ..stored.ledger };
                instance.ask_for_save();
            }
            instance.adopt_environment(instance.settings.environment, Cycle(0));
        }
        instance
    }

    pub fn stored(&self) -> Stored {
        let avatar = &self.state.avatar;
        let ledger = self.ledger().clone();
        if self.has_ended() || self.room().is_some() && avatar.state.is_empty() {
            let rules = if ledger.is_empty() { Rules(0) } else { Rules::COMPILES };
            return Stored { logic: avatar.logic.clone(), rules, ledger, ..Stored::default() };
        }
        let for_logic = self.settings.library.get(&avatar.logic).map_or(Rules(0), |logic| logic.least_rules());
        let for_logic = if self.room().is_some() || !ledger.is_empty() { Rules::COMPILES } else { for_logic };
        Stored {
            logic: avatar.logic.clone(),
            state: avatar.state.clone().into(),
            watermarks: self.state.inbound.watermarks(),
            refunds: self.state.refunds.to_stored(),
            unix_millis: self.state.stored_millis,
            rules: if self.state.refunds.len() > 0 { for_logic.max(Rules::KEEPS_REFUNDS) } else { for_logic },
            room: self.stored_room(),
            ledger,
        }
    }

    /// [`Self::stored`] has given the same after every cycle from this one on.
    pub fn stored_changed(&self) -> Cycle {
        self.state.stored_changed
    }

    /// The cycle that is applied next.
    pub(crate) fn cycle(&self) -> Cycle {
        self.state.cycle
    }

    pub(crate) fn has_open_events(&self) -> bool {
        self.state.outbound.len() > 0
    }

    pub fn logic(&self) -> &LogicName {
        &self.state.avatar.logic
    }

    /// The last logic that could not take the state over, and why.
    pub fn refused(&self) -> Option<&(LogicName, Refusal)> {
        self.state.refused.as_deref()
    }

    /// What the neighbors see.
    pub fn public_view(&self) -> &SmallBytes {
        self.state.extras.public_view.as_ref().unwrap_or(&self.state.avatar.view)
    }

    pub fn position(&self) -> Position {
        self.state.avatar.position
    }

    pub fn neighbors(&self) -> impl ExactSizeIterator<Item = &EntityId> {
        self.state.neighbors.keys()
    }

    pub fn has_departed(&self) -> bool {
        self.state.departed
    }

    /// Whether the group has departed, and every remote event that it has sent is acked or overdue. Until then a refund
    /// may yet change the state, so the last checkpoint must wait.
    pub fn is_final(&self) -> bool {
        self.state.departed && self.state.outbound.len() == 0
    }

    /// Digests show that replicas have the same log. A sample shows that they have made the same state of it.
    pub fn sample(&self) -> Option<(Cycle, u64)> {
        let Sample { cycle, hash } = self.state.sample;
        (cycle > Cycle(0)).then_some((cycle, hash))
    }

    fn sample_if_due(&mut self, cycle: Cycle) {
        // Each group samples at its own offset, so that groups created together do not all hash at once.
        let every = self.settings.cycles(SAMPLE_EVERY, 1);
        if cycle.0 % every == self.settings.seed % every {
            let mut hasher = blake3::Hasher::new();
            hasher.update(&self.state.avatar.state).update(&self.state.inbound.watermarks());
            if self.has_environment() {
                hasher.update(&self.state.avatar.fuel.used.to_le_bytes());
            }
            let hash = hasher.finalize();
            let hash = hash.as_bytes().first_chunk().map_or(0, |start| u64::from_le_bytes(*start));
            self.state.sample = Sample { cycle, hash };
        }
    }

    fn extras_mut(&mut self) -> &mut Extras {
        Arc::make_mut(&mut self.state.extras)
    }

    pub(crate) fn settings(&self) -> &Arc<InstanceSettings> {
        &self.settings
    }

    pub(crate) fn neighbor_entries(&self) -> impl Iterator<Item = (&EntityId, &Neighbor)> {
        self.state.neighbors.iter()
    }

    pub(crate) fn neighbor(&self, entity: &EntityId) -> Option<Neighbor> {
        self.state.neighbors.get(entity).copied()
    }

    pub(crate) fn version(&self) -> Version {
        Version { generation: self.settings.group.generation, cycle: self.state.avatar.changed }
    }
}

impl Application for Instance {
    fn attend(&mut self, sender: &SenderId) {
        self.hear(&sender.user, true);
    }

    fn apply(&mut self, id: &OperationId, operation: &[u8]) -> Result<Effect, Refusal> {
        let user = &id.sender.user;
        if !self.has_player(user) {
            return Err(Refusal::new(match self.room() {
                None => "only its owner can operate an avatar",
                Some(_) if self.has_ended() => "the room has ended",
                Some(_) => "the user has no seat in the room",
            }));
        }
        let sent = self.within_share(user, |own| own.run_for(user, Hook::Apply, operation.into(), Some(id)))?;
        self.settle_room();
        Ok(if sent == 0 && !self.is_unstored(Cause::of(id)) { Effect::Applied } else { Effect::Pending })
    }

    fn finish_cycle(&mut self, cycle: Cycle, proposals: &[Bytes]) -> Completions {
        let mut completions = Completions::new();
        for change in proposals.iter().flat_map(|proposal| Change::decode(proposal)) {
            self.change(change, &mut completions);
        }
        self.give_up_overdue(&mut completions);
        if !self.state.departed {
            self.check_presence();
            self.expire_seats();
            self.step();
            self.retry_refunds();
            self.run_transfer_hooks();
        }
        self.finish_work();
        self.expire_messages();
        self.expire_log();
        self.sample_if_due(cycle);
        self.state.cycle = cycle.plus(1);
        completions
    }

    fn redo(&self, before: &Self) -> Option<Self> {
        self.work.has_failed_to_save.then(|| before.for_redo(self))
    }

    fn admits(&self, proposal: &[u8]) -> bool {
        let is_at_hand =
            |change: &Change| !matches!(change, Change::Upgrade(logic) if self.settings.library.get(logic).is_none());
        Change::decode(proposal).iter().all(is_at_hand)
    }

    fn is_still_for(&self, cycles: u64) -> bool {
        let last = self.state.cycle.plus(cycles);
        !self.has_step_due_by(last)
            && !self.has_transfer_hooks_due_by(last)
            && self.state.outbound.len() == 0
            && !self.state.refunds.is_due_by(last)
            && !self.players().any(|(_, presence)| matches!(presence, Presence::Doubted { .. }))
    }

    fn view(&self, user: &UserName) -> SmallBytes {
        match self.room() {
            Some(room) => room.seats.get(user).map_or("null".into(), |seat| seat.view.clone()),
            None => self.state.avatar.view.clone(),
        }
    }

    fn last_secret(&self) -> Cycle {
        self.state.last_secret
    }

    fn waits_only_for_storage(&self, session: Session, operation: Seq) -> bool {
        self.has_succeeded_but_for_storage(Cause { session, operation })
    }

    fn has_player(&self, user: &UserName) -> bool {
        self.settings.group.entity.owner() == Some(user) || self.seat(user).is_some_and(|seat| seat.presence.is_some())
    }

    fn most_sessions(&self) -> usize {
        self.settings.group.entity.most_sessions()
    }

    fn snapshot(&self) -> Bytes {
        let state = &self.state;
        let encoded = match state.rules {
            Rules(0) => postcard::to_stdvec(state),
            rules if rules < Rules::COMPILES => postcard::to_stdvec(&(state, rules, &state.refunds)),
            rules => {
                postcard::to_stdvec(&(state, rules, &state.refunds, &state.extras, state.stored_millis, &state.room))
            }
        };
        encoded.expect("a state has a known length").into()
    }

    fn restore(&mut self, snapshot: &[u8]) -> Result<(), BadSnapshot> {
        let malformed = |error: postcard::Error| BadSnapshot(error.to_string());
        let (mut state, mut rest): (State, _) = postcard::take_from_bytes(snapshot).map_err(malformed)?;
        if !rest.is_empty() {
            ((state.rules, state.refunds), rest) = postcard::take_from_bytes(rest).map_err(malformed)?;
            if state.rules == Rules(0) {
                return Err(BadSnapshot("it has more than the first rules have".into()));
            }
        }
        if state.rules > Rules::LATEST {
            return Err(BadSnapshot("its group follows the rules of a later version of vnet".into()));
        } else if state.rules >= Rules::COMPILES {
            (state.extras, state.stored_millis, state.room) = postcard::from_bytes(rest).map_err(malformed)?;
        }
        if state.room.is_some() != self.settings.group.entity.room().is_some() {
            return Err(BadSnapshot("it is of another kind of entity".into()));
        }
        state.stored_changed = state.cycle;
        let logic = &state.avatar.logic;
        self.settings.library.get(logic).ok_or_else(|| BadSnapshot(format!("logic {logic} is not here yet")))?;
        self.state = state;
        Ok(())
    }
}
