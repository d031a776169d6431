//! Calling the logic.
//!
//! Logic of the second ABI loads its state for the first call of a cycle, and saves it and makes its views after the
//! last. A call that is refused is undone in the logic's own memory. If the saving fails, no one call is known to be at
//! fault, so the cycle is applied again with a save after each call.

use std::sync::Arc;

use vnet_guest::abi::split_version;
use vnet_protocol::small::SmallBytes;
use vnet_protocol::{EntityId, OperationId, Refusal, UserName};

use super::Instance;
use crate::ledger::Party;
use crate::logic::{Call, Effects, Generator, Hook, Rejection, Running};
use crate::{Logic, limits};

/// What the calls of the present cycle share. Nothing of it is replicated, and it is empty between cycles.
#[derive(Default)]
pub(super) struct CycleWork {
    /// The logic, with its state loaded.
    running: Option<Running>,
    /// A call has changed the loaded state.
    is_unsaved: bool,
    has_refused: bool,
    pub(super) has_failed_to_save: bool,
    /// The cycle is being applied again. This is what the first attempt has used.
    redo_fuel: Option<u64>,
}

impl Clone for CycleWork {
    fn clone(&self) -> Self {
        assert!(!self.is_unsaved, "invariant: an instance is copied only between cycles");
        Self::default()
    }
}

impl Instance {
    /// Runs one hook, and then those that follow from what it has asked of its room.
    pub(super) fn call(
        &mut self,
        hook: Hook,
        peer: Option<&EntityId>,
        payload: SmallBytes,
        operation: Option<&OperationId>,
    ) -> Result<usize, Refusal> {
        self.run(hook, peer, payload, operation).inspect(|_| self.settle_room())
    }

    /// Runs a hook that is about a player.
    pub(super) fn run_for(
        &mut self,
        user: &UserName,
        hook: Hook,
        payload: SmallBytes,
        operation: Option<&OperationId>,
    ) -> Result<usize, Refusal> {
        self.run(hook, Some(&EntityId::Avatar(user.clone())), payload, operation)
    }

    /// Runs one hook, and returns how many remote events it has sent. A refused call changes only the fuel.
    pub(super) fn run(
        &mut self,
        hook: Hook,
        peer: Option<&EntityId>,
        payload: SmallBytes,
        operation: Option<&OperationId>,
    ) -> Result<usize, Refusal> {
        let mut call = self.prepare(hook);
        call.peer = peer.cloned().map(Party::Entity);
        call.payload = payload;
        self.run_prepared(call, operation)
    }

    pub(super) fn run_prepared(
        &mut self,
        mut call: Box<Call>,
        operation: Option<&OperationId>,
    ) -> Result<usize, Refusal> {
        let (hook, avatar) = (call.hook, &self.state.avatar);
        let Some(logic) = self.settings.library.get(&avatar.logic).filter(|_| avatar.is_running) else {
            let why = self.state.refused.as_ref().map(|refused| refused.1.to_string()).unwrap_or_default();
            let what = if self.room().is_some() { "room" } else { "avatar" };
            return Err(Refusal::new(format!("no logic can run this {what}: {why}")));
        };
        let brings_secret = hook == Hook::Receive || call.reason.is_some();
        if self.has_ended() {
            return Err(Refusal::new("the room has ended"));
        } else if logic.has_secrets() && (brings_secret || self.work.running.is_none() && self.hides_state()) {
            self.state.last_secret = self.state.cycle;
        }
        // The first ABI names no peer for an operation.
        call.peer.take_if(|_| hook == Hook::Apply && !logic.has_second_abi());
        if self.may_call(hook) {
            call = self.run_call(&logic, call);
        } else {
            call.fail(limits::NO_FUEL);
        }
        let effects = self.conclude(*call).map_err(|Rejection { refusal, detail, is_failure }| {
            if !is_failure && hook == Hook::Create && self.room().is_some() {
                // Any player can give bad options, so that is no failure of the logic.
                self.log_line(hook, format!("refused: {detail}"));
            } else if is_failure || !matches!(hook, Hook::Apply | Hook::Receive | Hook::Join) {
                // A refusal of any other hook would reach nobody.
                self.log_failure(hook, detail);
            }
            refusal
        })?;
        let sent = effects.events.len();
        self.take_effects(effects, operation);
        Ok(sent)
    }

    fn hides_state(&self) -> bool {
        let avatar = &self.state.avatar;
        split_version(&avatar.state).1 != &avatar.view[..]
    }

    pub(super) fn prepare(&self, hook: Hook) -> Box<Call> {
        let state = &self.state;
        let limits = self.limits();
        let most_state_bytes = limits.map_or(limits::first::STATE_BYTES, |limits| limits.state_bytes as usize);
        Box::new(Call {
            hook,
            state: if self.work.running.is_none() { state.avatar.state.clone() } else { SmallBytes::default() },
            payload: SmallBytes::default(),
            entity: self.settings.group.entity.clone(),
            peer: None,
            reason: None,
            neighbors: Arc::clone(&state.neighbors),
            sightings: state.extras.sightings.clone(),
            room: state.room.clone(),
            cycle: state.cycle,
            cycle_micros: self.cycle_micros(),
            unix_millis: self.unix_millis(),
            random: match limits {
                None => Generator::Seeded(state.avatar.random),
                Some(_) => Generator::Secret {
                    secret: state.extras.environment.secret,
                    cycle: state.cycle,
                    drawn: state.avatar.random,
                },
            },
            // A limit that has been lowered must not lock a user out.
            most_state_bytes: most_state_bytes.max(state.avatar.state.len()),
            fuel: 0,
            effects: Effects::default(),
            log: Vec::new(),
            rejection: None,
        })
    }

    fn run_call(&mut self, logic: &Logic, mut call: Box<Call>) -> Box<Call> {
        let hook = call.hook;
        let is_handover = matches!(hook, Hook::Create | Hook::Load);
        let was_loaded = self.work.running.is_some();
        let mut running = match self.work.running.take().map_or_else(|| logic.start(self.limits()), Ok) {
            Ok(running) => running,
            Err(why) => {
                call.fail(why.to_string());
                return call;
            }
        };
        let has_second_abi = logic.has_second_abi();
        if has_second_abi && !was_loaded && !is_handover {
            call = self.run_hook(&mut running, Hook::Load, call);
            call.effects = Effects::default();
            call.fail_in_private("the logic cannot load its state");
        }
        let stays_loaded = has_second_abi
            && !is_handover
            && self.has_environment()
            && self.work.redo_fuel.is_none()
            && call.rejection.is_none();
        // Most cycles have one call. It needs no savepoint, since stopping the logic undoes it just as well.
        let has_savepoint = stays_loaded && (self.work.is_unsaved || self.work.has_refused);
        if has_savepoint {
            running.save();
        }
        call = self.run_hook(&mut running, hook, call);
        if has_second_abi && !stays_loaded {
            call = self.run_saving_hooks(&mut running, call);
        } else if has_second_abi {
            (call.effects.state, call.effects.view, call.effects.listing) = (None, None, None);
        }
        self.check_effects(logic, &mut call, is_handover);

        let is_refused = call.rejection.is_some();
        if has_savepoint && is_refused {
            running.undo();
        }
        self.work.has_refused |= is_refused;
        if stays_loaded && (has_savepoint || !is_refused) {
            self.work.is_unsaved |= !is_refused;
            self.work.running = Some(running);
        } else {
            self.stop(running);
        }
        call
    }

    /// Does nothing if the call has been refused already.
    pub(super) fn run_hook(&mut self, running: &mut Running, hook: Hook, mut call: Box<Call>) -> Box<Call> {
        if call.rejection.is_none() {
            let fuel = self.fuel_for(running, hook, &call);
            call.fuel = fuel;
            call = running.run(hook, call);
            self.charge_fuel(call.hook, fuel - call.fuel, call.fuel == 0);
        }
        call
    }

    /// Adds the state and the views to the call's effects. Whatever else these hooks ask for counts for nothing.
    fn run_saving_hooks(&mut self, running: &mut Running, mut call: Box<Call>) -> Box<Call> {
        if call.rejection.is_some() {
            return call;
        }
        let mut effects = std::mem::take(&mut call.effects);
        call = self.run_hook(running, Hook::Save, call);
        effects.state = call.effects.state.take();
        effects.listing = call.effects.listing.take();
        let owner = self.settings.group.entity.owner().cloned();
        (call, effects.view) = self.run_view(running, owner.clone(), call);
        if owner.is_some() {
            (call, effects.public_view) = self.run_view(running, None, call);
        }
        for (member, _) in self.state.room.clone().iter().flat_map(|room| room.members()) {
            let view;
            (call, view) = self.run_view(running, Some(member.clone()), call);
            effects.members_views.extend(view);
        }
        call.fail_in_private("the logic cannot save its state");
        if effects.state.as_ref().is_none_or(|state| state.is_empty()) {
            call.fail("the logic has saved no state");
        }
        call.effects = effects;
        call
    }

    /// With no viewer, it is the public view.
    fn run_view(
        &mut self,
        running: &mut Running,
        viewer: Option<UserName>,
        mut call: Box<Call>,
    ) -> (Box<Call>, Option<SmallBytes>) {
        call.peer = viewer.map(|viewer| Party::Entity(EntityId::Avatar(viewer)));
        call = self.run_hook(running, Hook::View, call);
        let view = call.effects.view.take().or(Some("null".into()));
        (call, view)
    }

    fn check_effects(&self, logic: &Logic, call: &mut Call, is_handover: bool) {
        let Effects { state, view, events, transfers, room_requests, settles_when_stored, .. } = &call.effects;
        let mut kinds = room_requests.iter().filter_map(|request| Some(request.room.split_once('/')?.0));
        let is_unknown = |kind: &&str| logic.room_kind(kind).is_none();
        let unknown_kind = kinds.find(is_unknown);
        let kind_of = |(to, _): &(Party, _)| match to {
            Party::Entity(EntityId::Room(room)) => Some(room.kind()).filter(is_unknown).map(str::to_owned),
            _ => None,
        };
        if call.rejection.is_some() {
            // A refusal has no view, and must not become a failure for that.
        } else if is_handover && view.is_none() {
            call.fail("the logic gave no view");
        } else if !events.is_empty() && self.state.departed {
            call.refuse("the group is ending");
        } else if self.state.outbound.len() + self.state.refunds.len() + events.len() > limits::OPEN_EVENTS {
            call.refuse(format!("{} events are waiting for neighbors", limits::OPEN_EVENTS));
        } else if let Some(kind) = unknown_kind {
            call.fail(format!("the logic has no room of kind {kind}"));
        } else if let Some(kind) = transfers.iter().find_map(kind_of) {
            call.refuse(format!("the logic has no room of kind {kind}"));
        } else if !transfers.is_empty() && !self.has_environment() {
            call.refuse("transfers need a later version of vnet on every node of the pool");
        } else if let Some(why) = self.ledger().outbox.objection(transfers) {
            call.refuse(why);
        } else if *settles_when_stored && self.unstored_operations() >= limits::UNSTORED_OPERATIONS {
            call.refuse(format!("{} operations are waiting for storage", limits::UNSTORED_OPERATIONS));
        } else if self.state.extras.room_requests.len() + room_requests.len() > limits::OPEN_ROOM_REQUESTS {
            call.refuse(format!("{} rooms are waiting to be made", limits::OPEN_ROOM_REQUESTS));
        } else if let Some(why) = state.as_ref().filter(|_| is_handover).and_then(|state| self.forbid_downgrade(state))
        {
            call.fail(why);
        }
    }

    /// Keeps what a call leaves behind whether or not it was refused.
    fn conclude(&mut self, call: Call) -> Result<Effects, Rejection> {
        if call.random.has_drawn_secret(self.state.avatar.random) {
            self.state.last_secret = self.state.cycle;
        }
        if let Some(random) = call.random.state_after(call.rejection.is_some()) {
            self.state.avatar.random = random;
        }
        for line in call.log {
            self.log_line(call.hook, line);
        }
        call.rejection.map_or(Ok(call.effects), Err)
    }

    fn stop(&mut self, running: Running) {
        self.charge_fuel(Hook::Save, running.stop(), false);
    }

    /// Has the logic save the state that it has loaded, and stops the logic.
    pub(super) fn save_state(&mut self) {
        if std::mem::take(&mut self.work.is_unsaved) {
            let call = self.prepare(Hook::Save);
            let mut running = self.work.running.take().expect("an unsaved state is loaded");
            let call = self.run_saving_hooks(&mut running, call);
            self.stop(running);
            match self.conclude(*call) {
                Ok(effects) => self.take_effects(effects, None),
                Err(_) => self.work.has_failed_to_save = true,
            }
        } else if let Some(running) = self.work.running.take() {
            self.stop(running);
        }
    }

    pub(super) fn finish_work(&mut self) {
        self.save_state();
        // It is charged only now, so that it takes nothing from the calls of this cycle.
        if let Some(fuel) = self.work.redo_fuel.take() {
            self.charge_fuel(Hook::Save, fuel, false);
        }
        self.work.has_refused = false;
    }

    /// This state, set to apply the cycle that has led to `failed` with a save after each call.
    pub(crate) fn for_redo(&self, failed: &Self) -> Self {
        let mut again = self.clone();
        again.work.redo_fuel = Some(failed.state.avatar.fuel.used.saturating_sub(self.state.avatar.fuel.used));
        again
    }
}
