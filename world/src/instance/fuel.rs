//! A group's fuel: what each hook is given, what it pays, and what the group earns.
//!
//! A call is run only while the group has fuel, and may then overdraw it. So whether a call runs out of fuel depends on
//! that call alone. Under the earlier rules a call gets no more than the group has.

use serde::{Deserialize, Serialize};
use vnet_protocol::{Cycle, Refusal, UserName};

use super::Instance;
use super::seats::Seat;
use crate::limits::{self, first};
use crate::logic::{Call, Hook, Running};
use crate::{Limits, Rules};

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Fuel {
    /// How far the group's fuel is below its reserve.
    pub(super) used: u64,
    /// How often the price of running out of fuel has doubled, and the cycle in which that lapses.
    doublings: u32,
    doubled_until: Cycle,
}

impl Instance {
    fn earned_per_cycle(&self) -> u64 {
        let per_second = self.limits().map_or(first::FUEL_PER_SECOND, |limits| limits.fuel_per_second);
        (per_second / 1000).saturating_mul(self.cycle_micros() / 1000)
    }

    /// The most that the group can save up.
    fn reserve(&self, limits: &Limits) -> u64 {
        (limits.fuel_per_second / 2).max(self.earned_per_cycle())
    }

    pub(super) fn earn_fuel(&mut self) {
        self.state.avatar.fuel.used = self.state.avatar.fuel.used.saturating_sub(self.earned_per_cycle());
    }

    /// Steps, refunds and transfers wait for this, which leaves fuel for the players' operations.
    pub(super) fn has_fuel_to_spare(&self) -> bool {
        let spare = self.limits().map_or(first::FUEL_RESERVE - first::CALL_FUEL, |limits| self.reserve(limits) / 2);
        self.state.avatar.fuel.used <= spare
    }

    /// These hooks cannot wait, and each comes at most every few seconds for a player.
    pub(super) fn may_call(&self, hook: Hook) -> bool {
        matches!(hook, Hook::Arrived | Hook::Left | Hook::Disconnected | Hook::Reconnected | Hook::Leave | Hook::End)
            || self.limits().is_none_or(|limits| self.state.avatar.fuel.used < self.reserve(limits))
    }

    /// How much of its share of a room's fuel the member has used.
    fn used_by(&self, seat: &Seat) -> u64 {
        let (cycle, used) = seat.fuel;
        let earned = self.earned_per_cycle() / limits::MEMBERS_PART_OF_FUEL;
        used.saturating_sub(earned.saturating_mul(self.state.cycle.since(cycle)))
    }

    /// Runs a member's operation within that member's share. The penalty for an endless loop falls on the member alone,
    /// so that the others can still play.
    pub(super) fn within_share<T>(
        &mut self,
        user: &UserName,
        operate: impl FnOnce(&mut Self) -> Result<T, Refusal>,
    ) -> Result<T, Refusal> {
        let Some((seat, limits)) = self.seat(user).zip(self.limits().copied()) else { return operate(self) };
        let (used, before) = (self.used_by(seat), self.state.avatar.fuel.used);
        if used >= self.reserve(&limits) / limits::MEMBERS_PART_OF_FUEL {
            return Err(Refusal::new("this member has used up its share of the room's fuel for now"));
        }
        let outcome = operate(self);
        let fuel = &mut self.state.avatar.fuel;
        let price = fuel.used.saturating_sub(before);
        if outcome.is_err() {
            fuel.used = fuel.used.min(before.saturating_add(limits.fuel_per_call));
        }
        let cycle = self.state.cycle;
        if let Some(seat) = self.seat_mut(user) {
            seat.fuel = (cycle, used.saturating_add(price));
        }
        outcome
    }

    pub(super) fn fuel_for(&self, running: &Running, hook: Hook, call: &Call) -> u64 {
        let is_handover = matches!(call.hook, Hook::Create | Hook::Load);
        let Some(limits) = self.limits() else {
            let available = first::FUEL_RESERVE.saturating_sub(self.state.avatar.fuel.used);
            return if is_handover { available } else { available.min(first::CALL_FUEL) };
        };
        let state_bytes = match hook {
            Hook::Save | Hook::Inspect => call.most_state_bytes,
            _ if hook == Hook::Load || !running.pays_for_loading_apart() => call.state.len(),
            _ => 0,
        };
        let calls = if is_handover { limits::HANDOVER_CALLS } else { 1 };
        limits.fuel_per_call.saturating_mul(calls).saturating_add(limits::STATE_BYTE_FUEL * state_bytes as u64)
    }

    /// `hook` is what the call was for.
    pub(super) fn charge_fuel(&mut self, hook: Hook, used: u64, has_run_out: bool) {
        let cycle = self.state.cycle;
        // No player asks for these calls, and they wait longer after each failure, so their price need not double.
        let backs_off = hook == Hook::Step
            || matches!(hook, Hook::Returned | Hook::Delivered) && self.state.rules >= Rules::KEEPS_REFUNDS;
        let fuel = &mut self.state.avatar.fuel;
        let price = match used {
            1.. if has_run_out && backs_off => limits::OUT_OF_FUEL_PRICE,
            1.. if has_run_out => {
                let doublings =
                    if cycle < fuel.doubled_until { fuel.doublings.min(limits::OUT_OF_FUEL_DOUBLINGS) } else { 0 };
                fuel.doublings = limits::OUT_OF_FUEL_DOUBLINGS.min(doublings + 1);
                fuel.doubled_until = cycle.plus(self.settings.cycles(limits::OUT_OF_FUEL_WINDOW, 1));
                limits::OUT_OF_FUEL_PRICE << doublings
            }
            _ => 1,
        };
        fuel.used = fuel.used.saturating_add(used.saturating_mul(price));
    }
}
