//! The authoritative copy of one user's state, and the calls of the logic that change it.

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
    burnt: u64,
    /// How often the price of running out of fuel has doubled, and until when.
    runaways: (u32, Cycle),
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
        let (before, logic) = (self.state.avatar.clone(), self.settings.library.intern(logic));
        let avatar = &mut self.state.avatar;
        let hook = if avatar.state.is_empty() { Hook::Create } else { Hook::Migrate };
        (avatar.is_running, avatar.runaways) = (true, Default::default());
        (avatar.logic, avatar.burnt, avatar.next_step, avatar.failed_steps) = (logic, 0, Cycle(0), 0);
        self.call(hook, None, SmallBytes::default(), None).inspect_err(|_| self.state.avatar = before)?;
        self.state.stored_changed = self.state.cycle;
        self.retry_refunds_soon();
        Ok(())
    }

    pub(super) fn has_fuel_for_a_call(&self) -> bool {
        limits::FUEL_RESERVE.saturating_sub(self.state.avatar.burnt) >= limits::CALL_FUEL
    }

    pub(super) fn step(&mut self) {
        let (cycle, avatar) = (self.state.cycle, &mut self.state.avatar);
        let earned = limits::FUEL_PER_SECOND / 1000 * self.settings.group.timing.cycle().as_millis() as u64;
        avatar.burnt = avatar.burnt.saturating_sub(earned);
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

    /// Returns how many events it has sent. If it is refused, all that changes is the fuel.
    pub(super) fn call(
        &mut self,
        hook: Hook,
        peer: Option<&EntityId>,
        message: SmallBytes,
        operation: Option<&OperationId>,
    ) -> Result<usize, Refusal> {
        let (cycle, avatar) = (self.state.cycle, &mut self.state.avatar);
        let Some(logic) = self.settings.library.get(&avatar.logic).filter(|_| avatar.is_running) else {
            let why = self.state.refused.as_ref().map(|refused| refused.1.to_string()).unwrap_or_default();
            return Err(Refusal::new(format!("no logic can run this avatar: {why}")));
        };
        let is_handover = matches!(hook, Hook::Create | Hook::Migrate);
        let fuel = limits::FUEL_RESERVE.saturating_sub(avatar.burnt).min(if is_handover {
            u64::MAX
        } else {
            limits::CALL_FUEL
        });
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
        avatar.burnt += match fuel - left {
            burnt @ 1.. if left == 0 && backs_off => burnt * limits::RUNAWAY_PRICE,
            burnt @ 1.. if left == 0 => {
                let doublings =
                    if cycle < avatar.runaways.1 { avatar.runaways.0.min(limits::RUNAWAY_DOUBLINGS) } else { 0 };
                let until = cycle.plus(self.settings.cycles(limits::RUNAWAY_MEMORY, 1));
                avatar.runaways = (limits::RUNAWAY_DOUBLINGS.min(doublings + 1), until);
                (burnt * limits::RUNAWAY_PRICE) << doublings
            }
            burnt => burnt,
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
        let (view, position) = (effects.view.filter(|view| *view != avatar.view), effects.position);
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
