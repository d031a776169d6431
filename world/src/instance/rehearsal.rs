//! Running logic on a state outside any group, to try the logic or to read the state.

use std::time::Duration;

use bytes::Bytes;
use vnet_guest::abi::split_version;
use vnet_protocol::small::SmallBytes;
use vnet_protocol::{EntityId, Generation, GroupSettings, Refusal, Timing};

use super::{Environment, Instance, InstanceSettings, LinePlace, Start, Stored};
use crate::logic::Hook;
use crate::{Library, Limits, Logic, LogicName, Perception, limits};

const NAME: &str = "rehearsed";
/// The start of 2026. A stored state brings its own time, if that is later.
const UNIX_MILLIS: u64 = 1_767_225_600_000;

impl Instance {
    /// Checks that `logic` could start a group of a stored entity or of a new one, take a step, and start again from
    /// there. Returns what it would then store, or else what its author should be told. A downgrade is allowed.
    pub fn rehearse(logic: &Logic, limits: Limits, stored: Option<(&EntityId, &Stored)>) -> Result<Stored, String> {
        let name = LogicName::from(NAME);
        let mut instance = Self::alone(logic, limits, stored);
        instance.hand_over(&name).map_err(|why| instance.explain(&why))?;
        // The handover has left the group in debt, perhaps, and a real one would wait until that is paid.
        instance.state.avatar.fuel = Default::default();
        let mut instance = instance.for_redo(&instance);
        let stepped = instance.call(Hook::Step, None, SmallBytes::default(), None);
        stepped.map_err(|why| format!("in its step, {}", instance.explain(&why)))?;
        if !instance.has_ended() {
            instance.hand_over(&name).map_err(|why| format!("on loading its own state, {}", instance.explain(&why)))?;
        }
        Ok(instance.stored())
    }

    /// What a module says of itself.
    #[cfg(feature = "modules")]
    pub(crate) fn describe(logic: &Logic) -> Result<vnet_guest::v2::abi::Description, String> {
        if !logic.has_second_abi() {
            return Ok(Default::default());
        }
        let mut instance = Self::alone(logic, Limits::MOST, None);
        let mut running = logic.start(instance.limits()).map_err(|why| why.to_string())?;
        let call = instance.run_hook(&mut running, Hook::Describe, instance.prepare(Hook::Describe));
        match (call.rejection, call.effects.view) {
            (Some(rejection), _) => Err(rejection.detail),
            (None, Some(json)) => serde_json::from_slice(&json).map_err(|error| error.to_string()),
            (None, None) => Ok(Default::default()),
        }
    }

    /// A stored state as the logic that wrote it shows it to an administrator or the backend. That should be JSON.
    pub fn inspect(logic: &Logic, limits: Limits, entity: &EntityId, stored: &Stored) -> Result<Bytes, String> {
        let mut instance = Self::alone(logic, limits, Some((entity, stored)));
        let mut call = instance.prepare(Hook::Inspect);
        // JSON is several times as long as a binary state.
        call.most_state_bytes = limits::INSPECTED_BYTES.min(64 * (stored.state.len() + 1024));
        if logic.has_second_abi() {
            let mut running = logic.start(instance.limits()).map_err(|why| why.to_string())?;
            for hook in [Hook::Load, Hook::Inspect] {
                call = instance.run_hook(&mut running, hook, call);
            }
        }
        match (call.rejection, call.effects.state) {
            (Some(rejection), _) => Err(rejection.detail),
            (None, Some(shown)) => Ok(shown.into()),
            (None, None) => Ok(stored.state.slice_ref(split_version(&stored.state).1)),
        }
    }

    fn alone(logic: &Logic, limits: Limits, stored: Option<(&EntityId, &Stored)>) -> Self {
        let library = Library::default();
        library.insert(NAME.into(), logic.clone());
        let someone = || EntityId::parse("someone").expect("the name is short");
        let entity = stored.map_or_else(someone, |(entity, _)| entity.clone());
        let group = GroupSettings { entity, generation: Generation(1), timing: Timing::new(Duration::from_millis(50)) };
        let environment =
            Environment { limits, allows_downgrade: true, unix_millis: UNIX_MILLIS, ..Environment::latest() };
        let (perception, options) = (Perception { range: 0 }, Bytes::new());
        let settings =
            InstanceSettings { group, perception, seed: 0, library, environment, options, start: Start::ForPlay };
        Self::load(settings, &NAME.into(), stored.map(|(_, stored)| stored))
    }

    /// The log says more of the last failure than a player is told.
    fn explain(&self, refusal: &Refusal) -> String {
        let failure = self.log_after(LinePlace::default()).filter(|line| line.is_failure).last();
        failure.map_or_else(|| refusal.to_string(), |line| line.text.to_string())
    }
}
