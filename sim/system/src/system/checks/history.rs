//! Guarantees 1, 2 and 7 within one generation: all that replicas and players take as confirmed lies on one history, and
//! no queue outgrows its limit.

use std::time::Duration;

use vnet_protocol::{Application, EntityId, Generation, ReplicaId};
use vnet_sim::checks::bounds;
use vnet_world::limits::NEIGHBORS;
use vnet_world::{LinePlace, WorldReplica};

use super::{Configuration, Confirmation, ConfirmedState, Observer};
use crate::Violation;
use crate::system::journal::{Entry, Head, hash};
use crate::system::{System, entities, game};

impl Observer {
    pub(in crate::system) fn check_shown(&self, entity: usize, view: &[u8]) -> Result<(), Violation> {
        let unknown = || {
            Violation::ConfirmedIsFinal(format!(
                "{} was shown in a state that it never confirmed",
                entities::id(entity)
            ))
        };
        self.views.contains(&hash((entity, view))).then_some(()).ok_or_else(unknown)
    }

    /// Says whether the head is on the generation's one history, which it may make longer.
    pub(super) fn confirm(&mut self, now: Duration, entity: usize, generation: Generation, head: Head) -> bool {
        let Some(incarnation) = self.entities[entity].incarnations.get_mut(&generation) else { return false };
        let known = incarnation.confirmed;
        if known.len() >= head.len() {
            return known.extends(head);
        }
        incarnation.confirmed = head;
        for entry in head.entries_after(known.len()) {
            match entry {
                Entry::Sent { gift, .. } => drop(self.sent.insert(gift.id, Confirmation { generation, at: now })),
                Entry::Received { gift, .. } => self.received.entry(gift.id).or_default().push(generation),
                _ => {}
            }
        }
        head.extends(known)
    }

    /// The state holds the neighbors, the remote events and the logic, so this shows that all change in one cycle everywhere.
    /// Returns whether the logic has changed.
    fn check_state(&mut self, now: Duration, replica: &WorldReplica, sessions: usize) -> Result<bool, Violation> {
        let core = replica.core();
        let (point, instance) = core.confirmed();
        // A replica that has yet to get its state confirms nothing.
        if core.members().is_empty() {
            return Ok(false);
        }
        let entity = entities::number_of(core.settings().entity.name());
        let generation = core.settings().generation;
        let fork = |what: &str| Violation::OneHistory(format!("in cycle {} of entity {entity}, {what}", point.cycle.0));
        match self.checked.insert(core.id(), point.cycle) {
            Some(last) if last == point.cycle => return Ok(false),
            Some(last) if last > point.cycle => return Err(fork("a replica has taken a cycle back")),
            _ => {}
        }
        bounds::check(core.backlog(), sessions.max(1))?;
        if instance.neighbors().len() > NEIGHBORS {
            return Err(Violation::Bounded(format!("entity {entity} has {} neighbors", instance.neighbors().len())));
        }
        self.views.insert(hash((entity, &instance.public_view()[..])));
        let has_ended = instance.room_status().is_some_and(|room| room.has_ended);
        // A logic that could not start shows no view.
        let head = match &core.settings().entity {
            EntityId::Avatar(owner) => game::head_of(&instance.view(owner)),
            EntityId::Room(_) if has_ended => {
                instance.log_after(LinePlace::default()).last().and_then(|line| serde_json::from_str(&line.text).ok())
            }
            EntityId::Room(_) => Some(game::head_of_state(&instance.stored().state)),
        };
        if head.is_some_and(|head| !self.confirm(now, entity, generation, head)) {
            return Err(fork("a replica has confirmed another history"));
        }
        let incarnation = self.entities[entity]
            .incarnations
            .get_mut(&generation)
            .ok_or_else(|| fork("nobody has ordered the group"))?;
        incarnation.last_seen = now;
        incarnation.has_ended |= has_ended;
        let number = core.epoch().configuration.0;
        if incarnation.configurations.last().is_none_or(|last| last.number < number) {
            let members = core.members().iter().map(Into::into).collect();
            incarnation.configurations.push(Configuration { number, members, heard_since: None });
        }
        let state = hash(instance.snapshot());
        let is_new = !incarnation.states.contains_key(&point.cycle);
        let known = incarnation.states.entry(point.cycle).or_insert(ConfirmedState { hash: state, first_seen: now });
        if known.hash != state {
            return Err(fork("replicas have different states"));
        }
        let before = incarnation.logic.replace(instance.logic().clone());
        Ok(is_new && before.is_some_and(|before| before != *instance.logic()))
    }
}

impl System {
    pub(in crate::system) fn check_replica(&mut self, node: usize, id: ReplicaId) -> Result<(), Violation> {
        let Some(replica) = self.nodes[node].host().and_then(|host| host.replica(id)) else { return Ok(()) };
        if self.observer.check_state(self.agenda.now(), replica, self.sessions.len())? {
            self.mark("Upgraded");
        }
        Ok(())
    }

    /// A message must be the next of its session, and come from a state that is never taken back.
    pub(in crate::system) fn check_message(&mut self, index: usize, body: &[u8]) -> Result<(), Violation> {
        let game::Message { number, to, head } = serde_json::from_slice(body).expect("the game has sent it");
        let session = &mut self.sessions[index];
        if to != session.user {
            return Err(Violation::Secrets(format!("session {index} got a message for user {to}")));
        }
        // A session that lies about what it has read loses its own messages.
        if let Some(last) = session.last_message.replace(number).filter(|last| number != last + 1 && !session.lies) {
            return Err(Violation::ExactlyOnce(format!("session {index} got message {number} after {last}")));
        }
        let generation = session.generation().expect("a session that reads is logged in");
        if !self.observer.confirm(self.agenda.now(), session.entity, generation, head) {
            return Err(Violation::ConfirmedIsFinal(format!("session {index} got a message of another history")));
        }
        self.mark("Message");
        Ok(())
    }

    /// Checks the view that a session has just been told is confirmed.
    pub(in crate::system) fn check_told(&mut self, index: usize) -> Result<(), Violation> {
        let session = &self.sessions[index];
        let (Some(generation), Some(head)) = (session.generation(), game::head_of(&session.view)) else {
            return Ok(());
        };
        if !self.observer.confirm(self.agenda.now(), session.entity, generation, head) {
            return Err(Violation::ConfirmedIsFinal(format!("session {index} was told of another history")));
        }
        let incarnations = &mut self.observer.entities[session.entity].incarnations;
        let is_superseded = incarnations.keys().next_back() > Some(&generation);
        if let Some(incarnation) = incarnations.get_mut(&generation).filter(|known| head.len() > known.told.len()) {
            incarnation.told = head;
            if is_superseded {
                self.mark("TwoGenerations");
            }
        }
        Ok(())
    }
}
