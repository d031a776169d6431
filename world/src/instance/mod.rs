//! What a group replicates. It changes only by the log: by the owner's operations, and by proposed [`Change`]s.

mod avatar;
mod change;
mod inbound;
mod outbound;
mod refunds;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use vnet_guest::abi::Hook;
use vnet_protocol::small::SmallBytes;
use vnet_protocol::{
    Application, BadSnapshot, Cycle, Effect, EntityId, Failure, Generation, GroupSettings, OperationId, Refusal,
    Timing, Version,
};

use self::avatar::Avatar;
pub(crate) use self::change::Change;
pub(crate) use self::inbound::Acks;
use self::inbound::Inbound;
use self::outbound::Outbound;
pub(crate) use self::outbound::RemoteEvent;
use self::refunds::Refunds;
use crate::{Library, Logic, LogicName, Perception, Position, Rules};

const SAMPLE_EVERY: Duration = Duration::from_secs(4);

/// What all replicas of one generation of a group share.
#[derive(Clone)]
pub struct InstanceSettings {
    pub group: GroupSettings,
    pub perception: Perception,
    /// The seed of the logic's random number generator.
    pub seed: u64,
    pub library: Library,
    /// The rules of an initial member. A replica that joins takes the rules from its snapshot.
    pub rules: Rules,
}

impl InstanceSettings {
    /// The cycles in `span`, but at least as many as a few exchanges between groups take.
    fn cycles(&self, span: Duration, fewest: u64) -> u64 {
        fewest.max(span.as_micros() as u64 / self.group.timing.cycle().as_micros() as u64)
    }
}

/// What outlasts a generation.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Stored {
    /// The logic that wrote the state.
    pub logic: LogicName,
    pub state: Bytes,
    /// The last operation of each session of other users that has sent a remote event here. This is a stored format.
    pub watermarks: Bytes,
    /// Remote events that wait for the `returned` hook. This is a stored format.
    pub refunds: Bytes,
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
    /// What is stored has been the same since this cycle. After a snapshot, a replica knows only an upper bound.
    #[serde(skip)]
    stored_changed: Cycle,
}

/// A hash of what would have been stored after a cycle.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Sample {
    cycle: Cycle,
    hash: u64,
}

/// The pending operations that a cycle has completed, with their outcomes.
type Completions = Vec<(OperationId, Result<(), Failure>)>;

impl Instance {
    /// Makes an instance with no state, for a replica that will get one from a snapshot.
    pub fn blank(settings: InstanceSettings) -> Self {
        let state = State { cycle: Cycle(1), rules: settings.rules, ..State::default() };
        Self { settings: settings.into(), state }
    }

    /// Starts a generation under `logic`, with a new avatar or a stored one. If that logic cannot take the stored one
    /// over, the logic that wrote it runs on. If none can, the state is kept as it is, and every call is refused.
    ///
    /// It gives `None` while the library lacks a logic that is needed.
    pub fn start(settings: InstanceSettings, logic: &LogicName, stored: Option<&Stored>) -> Option<Self> {
        settings.library.get(logic)?;
        let mut instance = Self::load(settings, logic, stored);
        if let Err(refusal) = instance.hand_over(logic) {
            let earlier = instance.logic().clone();
            instance.settings.library.get(&earlier)?;
            instance.state.refused = Some((logic.clone(), refusal).into());
            let _ = instance.hand_over(&earlier);
        }
        instance.state.stored_changed = Cycle(0);
        Some(instance)
    }

    /// Checks that `logic` could start a group of this entity, take a step, and start again from there.
    pub fn rehearse(logic: &Logic, entity: EntityId, stored: Option<&Stored>) -> Result<(), Refusal> {
        let library = Library::default();
        let name = LogicName::from("rehearsed");
        library.insert(name.clone(), logic.clone());
        let group = GroupSettings { entity, generation: Generation(1), timing: Timing::new(Duration::from_millis(50)) };
        let settings =
            InstanceSettings { group, perception: Perception { range: 0 }, seed: 0, library, rules: Rules::LATEST };
        let mut instance = Self::load(settings, &name, stored);
        instance.hand_over(&name)?;
        let failed = |stage: &'static str| move |why| Refusal::new(format!("{stage}, {why}"));
        instance.call(Hook::Step, None, SmallBytes::default(), None).map_err(failed("in its step"))?;
        instance.hand_over(&name).map_err(failed("on loading its own state"))
    }

    fn load(settings: InstanceSettings, logic: &LogicName, stored: Option<&Stored>) -> Self {
        let stored = stored.cloned().unwrap_or(Stored { logic: logic.clone(), ..Stored::default() });
        let mut instance = Self::blank(settings);
        instance.state.inbound = Inbound::with_watermarks(&stored.watermarks).into();
        instance.state.refunds = Refunds::from_stored(&stored.refunds).into();
        instance.state.avatar = Avatar::new(instance.settings.seed, stored.logic, stored.state.into());
        instance
    }

    pub fn stored(&self) -> Stored {
        let avatar = &self.state.avatar;
        Stored {
            logic: avatar.logic.clone(),
            state: avatar.state.clone().into(),
            watermarks: self.state.inbound.watermarks(),
            refunds: self.state.refunds.to_stored(),
        }
    }

    /// [`Self::stored`] has given the same after every cycle from this one on.
    pub fn stored_changed(&self) -> Cycle {
        self.state.stored_changed
    }

    pub fn logic(&self) -> &LogicName {
        &self.state.avatar.logic
    }

    /// The last logic that could not take the state over, and why.
    pub fn refused(&self) -> Option<&(LogicName, Refusal)> {
        self.state.refused.as_deref()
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
            let hash = blake3::Hasher::new()
                .update(&self.state.avatar.state)
                .update(&self.state.inbound.watermarks())
                .finalize();
            let hash = hash.as_bytes().first_chunk().map_or(0, |start| u64::from_le_bytes(*start));
            self.state.sample = Sample { cycle, hash };
        }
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
    fn apply(&mut self, id: &OperationId, operation: &[u8]) -> Result<Effect, Refusal> {
        if !self.settings.group.entity.admits(&id.sender.user) {
            return Err(Refusal::new("only its owner can operate an avatar"));
        }
        let sent = self.call(Hook::Apply, None, operation.into(), Some(id))?;
        Ok(if sent == 0 { Effect::Applied } else { Effect::Pending })
    }

    fn finish_cycle(&mut self, cycle: Cycle, proposals: &[Bytes]) -> Completions {
        let mut completions = Completions::new();
        for change in proposals.iter().flat_map(|proposal| Change::decode(proposal)) {
            self.change(change, &mut completions);
        }
        self.give_up_overdue(&mut completions);
        if !self.state.departed {
            self.step();
            self.retry_refunds();
        }
        self.sample_if_due(cycle);
        self.state.cycle = cycle.plus(1);
        completions
    }

    fn admits(&self, proposal: &[u8]) -> bool {
        let is_at_hand =
            |change: &Change| !matches!(change, Change::Upgrade(logic) if self.settings.library.get(logic).is_none());
        Change::decode(proposal).iter().all(is_at_hand)
    }

    fn is_still_for(&self, cycles: u64) -> bool {
        let last = self.state.cycle.plus(cycles);
        self.state.avatar.next_step > last && self.state.outbound.len() == 0 && !self.state.refunds.is_due_by(last)
    }

    fn view(&self) -> SmallBytes {
        self.state.avatar.view.clone()
    }

    fn snapshot(&self) -> Bytes {
        let state = &self.state;
        let encoded = match state.rules {
            Rules(0) => postcard::to_stdvec(state),
            rules => postcard::to_stdvec(&(state, rules, &state.refunds)),
        };
        encoded.expect("a state has a known length").into()
    }

    fn restore(&mut self, snapshot: &[u8]) -> Result<(), BadSnapshot> {
        let malformed = |error: postcard::Error| BadSnapshot(error.to_string());
        let (mut state, rest): (State, _) = postcard::take_from_bytes(snapshot).map_err(malformed)?;
        if !rest.is_empty() {
            (state.rules, state.refunds) = postcard::from_bytes(rest).map_err(malformed)?;
        }
        if state.rules > Rules::LATEST {
            return Err(BadSnapshot("its group follows the rules of a later version of vnet".into()));
        }
        state.stored_changed = state.cycle;
        let logic = &state.avatar.logic;
        self.settings.library.get(logic).ok_or_else(|| BadSnapshot(format!("logic {logic} is not here yet")))?;
        self.state = state;
        Ok(())
    }
}
