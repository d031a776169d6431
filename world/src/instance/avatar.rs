//! The authoritative copy of one entity's state: which logic runs it, when it steps, and what a call changes in it.

use serde::{Deserialize, Serialize};
use vnet_guest::abi::split_version;
use vnet_protocol::small::SmallBytes;
use vnet_protocol::{Cycle, OperationId, Refusal};

use super::fuel::Fuel;
use super::outbound::Cause;
use super::{Instance, Watch};
use crate::logic::{Effects, Hook};
use crate::{LogicName, Position, limits};

/// A step that fails is put off for twice as long each time, up to this many doublings.
const STEP_BACKOFF: u32 = 8;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Avatar {
    pub(super) logic: LogicName,
    /// The logic has taken the state over.
    pub(super) is_running: bool,
    pub(super) state: SmallBytes,
    /// What the owner sees. For a room it is the public view.
    pub(super) view: SmallBytes,
    pub(super) position: Position,
    /// When the public view or the position last changed.
    pub(super) changed: Cycle,
    /// The state of the logic's generator.
    pub(super) random: u64,
    pub(super) fuel: Fuel,
    pub(super) next_step: Cycle,
    failed_steps: u32,
}

impl Avatar {
    pub(super) fn new(seed: u64, logic: LogicName, state: SmallBytes) -> Self {
        Self { logic, state, view: "null".into(), random: seed, ..Self::default() }
    }
}

impl Instance {
    /// Has `logic` create or migrate the state, and run it from now on. If it cannot, nothing changes.
    pub(super) fn hand_over(&mut self, logic: &LogicName) -> Result<(), Refusal> {
        self.save_state();
        let before = self.state.clone();
        let avatar = &mut self.state.avatar;
        let hook = if avatar.state.is_empty() { Hook::Create } else { Hook::Load };
        avatar.logic = self.settings.library.intern(logic);
        avatar.is_running = true;
        avatar.fuel = Fuel::default();
        avatar.next_step = Cycle(0);
        avatar.failed_steps = 0;
        if self.has_environment() {
            self.follow_presence();
            self.set_watch(Watch::Nothing);
        }
        let options = self.room().filter(|_| hook == Hook::Create).map(|room| room.options.clone()).unwrap_or_default();
        let adopted = self.adopt_kind(self.settings.library.get(logic));
        if let Err(refusal) = adopted.and_then(|()| self.call(hook, None, options, None)) {
            self.state = before;
            return Err(refusal);
        }
        self.state.stored_changed = self.state.cycle;
        self.retry_refunds_soon();
        Ok(())
    }

    /// Why a migration to this state must not stand, if it would go back to an earlier version.
    pub(super) fn forbid_downgrade(&self, migrated: &[u8]) -> Option<String> {
        let [before, after] = [&self.state.avatar.state[..], migrated].map(|state| split_version(state).0);
        let is_forbidden = self.has_environment() && !self.state.extras.environment.allows_downgrade;
        (is_forbidden && after < before).then(|| {
            format!("the state has version {before}, and version {after} may drop a part of it: to go back, allow a downgrade")
        })
    }

    /// An avatar that is awake only for its transfers takes no steps, so nobody can make its owner's time pass.
    pub(super) fn has_step_due_by(&self, cycle: Cycle) -> bool {
        self.state.avatar.next_step <= cycle && !self.state.extras.is_unattended
    }

    pub(super) fn step(&mut self) {
        let cycle = self.state.cycle;
        self.earn_fuel();
        if !self.has_step_due_by(cycle) {
            return;
        } else if self.has_environment() && !self.has_fuel_to_spare() {
            return self.log_failure(Hook::Step, format!("the step is put off: {}", limits::NO_FUEL));
        }
        let failed = self.call(Hook::Step, None, SmallBytes::default(), None).is_err();
        let avatar = &mut self.state.avatar;
        avatar.failed_steps = if failed { STEP_BACKOFF.min(avatar.failed_steps.saturating_add(1)) } else { 0 };
        if failed {
            avatar.next_step = cycle.plus(1 << avatar.failed_steps);
        }
    }

    /// Makes the effects of a call that has ended well take place.
    pub(super) fn take_effects(&mut self, effects: Effects, operation: Option<&OperationId>) {
        let Effects { state, view, public_view, position, events, messages, step_in, watch, .. } = effects;
        let cycle = self.state.cycle;
        if let Some(view) = view {
            let public_view = public_view.filter(|public_view| *public_view != view);
            if public_view.as_ref().unwrap_or(&view) != self.public_view() {
                self.state.avatar.changed = cycle;
            }
            if public_view != self.state.extras.public_view {
                self.extras_mut().public_view = public_view;
            }
            if view != self.state.avatar.view {
                self.state.avatar.view = view;
            }
        }
        if self.room().is_some() {
            self.take_room_effects(position.is_some(), effects.members_views, effects.removals, effects.ends);
        }
        if let Some(listing) = effects.listing {
            self.set_listing(listing);
        }
        if let Some(position) = position.filter(|position| *position != self.position()) {
            self.state.avatar.position = position;
            self.state.avatar.changed = cycle;
        }
        if let Some(state) = state.filter(|state| *state != self.state.avatar.state) {
            self.state.avatar.state = state;
            self.state.stored_changed = cycle;
            self.state.stored_millis = self.unix_millis();
        }
        if let Some(cycles) = step_in {
            self.state.avatar.next_step = cycle.plus(cycles);
        }
        if self.has_environment() {
            if let Some(watch) = watch {
                self.set_watch(watch);
            }
            self.enqueue_messages(messages);
            self.enqueue_room_requests(effects.room_requests);
            self.enqueue_transfers(effects.transfers);
            if let Some(id) = operation.filter(|_| effects.settles_when_stored) {
                self.hold_until_stored(Cause::of(id), !events.is_empty());
            }
        }
        self.enqueue_events(events, operation);
    }
}
