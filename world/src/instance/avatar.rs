//! The authoritative copy of one entity's state, and the calls of the logic that change it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use vnet_guest::abi::Hook;
use vnet_protocol::small::SmallBytes;
use vnet_protocol::{Cycle, EntityId, OperationId, Refusal};

use super::Instance;
use crate::logic::Call;
use crate::{LogicName, Position, Rules, limits};

/// A step that fails is put off for twice as long each time, up to this many doublings.
const STEP_BACKOFF: u32 = 8;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Avatar {
    pub(super) logic: LogicName,
    /// The logic has taken the state over.
    is_running: bool,
    pub(super) state: SmallBytes,
    pub(super) view: SmallBytes,
    pub(super) position: Position,
    /// When the view or the position last changed.
    pub(super) changed: Cycle,
    random: u64,
    /// How far the group's fuel is below its reserve.
    fuel_used: u64,
    penalty: FuelPenalty,
    pub(super) next_step: Cycle,
    failed_steps: u32,
}

/// The surcharge on a group whose calls keep running out of fuel.
#[derive(Clone, Default, Serialize, Deserialize)]
struct FuelPenalty {
    /// How often the price of running out of fuel has doubled.
    doublings: u32,
    /// The cycle in which the doublings lapse.
    until: Cycle,
}

impl Avatar {
    pub(super) fn new(seed: u64, logic: LogicName, state: SmallBytes) -> Self {
        Self { logic, state, view: "null".into(), random: seed, ..Self::default() }
    }
}

impl Instance {
    /// Has `logic` create or migrate the state, and run it from now on. If it cannot, nothing changes.
    pub(super) fn hand_over(&mut self, logic: &LogicName) -> Result<(), Refusal> {
        let before = self.state.avatar.clone();
        let logic = self.settings.library.intern(logic);
        let avatar = &mut self.state.avatar;
        let hook = if avatar.state.is_empty() { Hook::Create } else { Hook::Migrate };
        avatar.logic = logic;
        avatar.is_running = true;
        avatar.fuel_used = 0;
        avatar.penalty = FuelPenalty::default();
        avatar.next_step = Cycle(0);
        avatar.failed_steps = 0;
        self.call(hook, None, SmallBytes::default(), None).inspect_err(|_| self.state.avatar = before)?;
        self.state.stored_changed = self.state.cycle;
        self.retry_refunds_soon();
        Ok(())
    }

    pub(super) fn has_fuel_for_a_call(&self) -> bool {
        limits::FUEL_RESERVE.saturating_sub(self.state.avatar.fuel_used) >= limits::CALL_FUEL
    }

    pub(super) fn step(&mut self) {
        let cycle = self.state.cycle;
        let avatar = &mut self.state.avatar;
        let earned = limits::FUEL_PER_SECOND / 1000 * self.settings.group.timing.cycle().as_millis() as u64;
        avatar.fuel_used = avatar.fuel_used.saturating_sub(earned);
        if cycle < avatar.next_step {
            return;
        }
        let failed = self.call(Hook::Step, None, SmallBytes::default(), None).is_err();
        let avatar = &mut self.state.avatar;
        avatar.failed_steps = if failed { STEP_BACKOFF.min(avatar.failed_steps.saturating_add(1)) } else { 0 };
        if failed {
            avatar.next_step = cycle.plus(1 << avatar.failed_steps);
        }
    }

    /// Runs one hook, and returns how many remote events it has sent. A refused call changes only the fuel.
    pub(super) fn call(
        &mut self,
        hook: Hook,
        peer: Option<&EntityId>,
        message: SmallBytes,
        operation: Option<&OperationId>,
    ) -> Result<usize, Refusal> {
        let cycle = self.state.cycle;
        let avatar = &mut self.state.avatar;
        let Some(logic) = self.settings.library.get(&avatar.logic).filter(|_| avatar.is_running) else {
            let why = self.state.refused.as_ref().map(|refused| refused.1.to_string()).unwrap_or_default();
            return Err(Refusal::new(format!("no logic can run this avatar: {why}")));
        };
        let is_handover = matches!(hook, Hook::Create | Hook::Migrate);
        let available = limits::FUEL_RESERVE.saturating_sub(avatar.fuel_used);
        let fuel = if is_handover { available } else { available.min(limits::CALL_FUEL) };
        let call = Call {
            state: avatar.state.clone(),
            message,
            entity: self.settings.group.entity.clone(),
            peer: peer.cloned(),
            neighbors: Arc::clone(&self.state.neighbors),
            cycle,
            cycle_micros: self.settings.group.timing.cycle().as_micros() as u64,
            random: avatar.random,
            fuel,
            effects: Default::default(),
        };
        let Call { random, fuel: left, effects, .. } = logic.run(hook, call);
        // No player asks for these calls, and they wait longer after each failure, so their price need not double.
        let backs_off = match hook {
            Hook::Returned => self.state.rules >= Rules::KEEPS_REFUNDS,
            hook => matches!(hook, Hook::Step),
        };
        avatar.fuel_used += match fuel - left {
            used @ 1.. if left == 0 && backs_off => used * limits::OUT_OF_FUEL_PRICE,
            used @ 1.. if left == 0 => {
                let penalty = &mut avatar.penalty;
                let doublings =
                    if cycle < penalty.until { penalty.doublings.min(limits::OUT_OF_FUEL_DOUBLINGS) } else { 0 };
                penalty.doublings = limits::OUT_OF_FUEL_DOUBLINGS.min(doublings + 1);
                penalty.until = cycle.plus(self.settings.cycles(limits::OUT_OF_FUEL_WINDOW, 1));
                (used * limits::OUT_OF_FUEL_PRICE) << doublings
            }
            used => used,
        };

        if let Some(refusal) = effects.refusal {
            return Err(refusal);
        } else if is_handover && effects.view.is_none() {
            return Err(Refusal::new("the logic gave no view"));
        } else if !effects.events.is_empty() && self.state.departed {
            return Err(Refusal::new("the group is ending"));
        } else if self.state.outbound.len() + self.state.refunds.len() + effects.events.len() > limits::OPEN_EVENTS {
            return Err(Refusal::new(format!("{} events are waiting for neighbors", limits::OPEN_EVENTS)));
        }
        let view = effects.view.filter(|view| *view != avatar.view);
        let position = effects.position;
        if view.is_some() || position.is_some_and(|position| position != avatar.position) {
            avatar.changed = cycle;
        }
        avatar.random = random;
        avatar.position = position.unwrap_or(avatar.position);
        if let Some(view) = view {
            avatar.view = view;
        }
        if let Some(state) = effects.state.filter(|state| *state != avatar.state) {
            avatar.state = state;
            self.state.stored_changed = cycle;
        }
        if let Some(cycles) = effects.step_in {
            avatar.next_step = cycle.plus(cycles);
        }
        let sent = effects.events.len();
        self.enqueue_events(effects.events, operation);
        Ok(sent)
    }
}
