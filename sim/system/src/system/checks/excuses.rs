//! When guarantee 5 applies in place of guarantee 2: a generation may lose what it has confirmed only if a later one was
//! claimed while a majority of it had lost its memory, or had been out of the Rendezvous's reach for long.

use std::ops::Range;
use std::time::Duration;

use vnet_protocol::{Generation, ReplicaId};
use vnet_wire::proto::order::Action;
use vnet_wire::proto::{Member, Order};
use vnet_world::WorldReplica;

use super::{Configuration, Entity, Incarnation};
use crate::system::{SECOND, System, entities, game};

/// A node counts as heard for this long after a heartbeat. It is less than the Rendezvous allows on its fastest clock.
const HEARD_FOR: Duration = Duration::from_secs(1);
/// The Rendezvous's ten seconds of silence, on its fastest clock.
const LONG_UNHEARD: Duration = Duration::from_millis(6500);
/// How long the Rendezvous may take to act on what it hears.
const REACTION: Duration = Duration::from_secs(2);

/// When faults of some kind were in force.
#[derive(Default)]
pub(in crate::system) struct Disturbances {
    past: Vec<Range<Duration>>,
    lasting_since: Option<Duration>,
}

impl Disturbances {
    pub(in crate::system) fn add(&mut self, span: Range<Duration>) {
        self.past.push(span);
    }

    pub(in crate::system) fn begin(&mut self, now: Duration) {
        self.lasting_since.get_or_insert(now);
    }

    pub(in crate::system) fn end(&mut self, now: Duration) {
        self.past.extend(self.lasting_since.take().map(|since| since..now));
    }

    pub(in crate::system) fn has_any(&self) -> bool {
        !self.past.is_empty()
    }

    pub(super) fn overlap(&self, span: Range<Duration>) -> bool {
        self.lasting_since.is_some_and(|since| since <= span.end)
            || self.past.iter().any(|past| past.start <= span.end && span.start <= past.end)
    }
}

fn is_majority(members: &[Member], counts: impl Fn(&Member) -> bool) -> bool {
    2 * members.iter().filter(|member| counts(member)).count() > members.len()
}

impl System {
    pub(in crate::system) fn replica_of(&self, member: &Member) -> Option<&WorldReplica> {
        self.nodes[self.node_named(&member.node)].host()?.replica(ReplicaId(member.replica))
    }

    fn keeps_memory(&self, member: &Member) -> bool {
        self.replica_of(member).is_some() || self.observer.released.contains(&member.replica)
    }

    fn is_heard(&self, member: &Member) -> bool {
        let heard = self.observer.heard.get(&self.node_named(&member.node));
        self.observer.released.contains(&member.replica)
            || self.replica_of(member).is_some() && heard.is_some_and(|heard| self.now() < *heard + HEARD_FOR)
    }

    fn is_majority_heard(&self, incarnation: &Incarnation) -> bool {
        incarnation.configurations.iter().all(|known| is_majority(&known.members, |member| self.is_heard(member)))
    }

    fn has_lost_majority(&self, incarnation: &Incarnation) -> bool {
        let is_lost =
            |configuration: &Configuration| !is_majority(&configuration.members, |member| self.keeps_memory(member));
        incarnation.configurations.iter().any(is_lost)
            || incarnation.long_unheard_at.is_some_and(|at| self.now() <= at + REACTION)
    }

    pub(super) fn observe_majorities(&mut self) {
        let now = self.now();
        let mut entities = std::mem::take(&mut self.observer.entities);
        for incarnation in entities.iter_mut().flat_map(|entity| entity.incarnations.values_mut()) {
            let Some(last) = incarnation.configurations.last_mut().filter(|_| !incarnation.may_roll_back) else {
                continue;
            };
            let has_entered = |member: &Member| {
                self.is_heard(member)
                    && self
                        .replica_of(member)
                        .is_none_or(|replica| replica.core().epoch().configuration.0 == last.number)
            };
            last.heard_since = is_majority(&last.members, has_entered).then(|| last.heard_since.unwrap_or(now));
            if last.heard_since.is_some_and(|since| now >= since + REACTION) {
                incarnation.configurations.drain(..incarnation.configurations.len() - 1);
            }
            let is_unheard = !self.is_majority_heard(incarnation);
            incarnation.unheard_since = is_unheard.then(|| incarnation.unheard_since.unwrap_or(now));
            if incarnation.unheard_since.is_some_and(|since| now >= since + LONG_UNHEARD) {
                incarnation.long_unheard_at = Some(now);
                let members = incarnation.configurations.iter().flat_map(|known| &known.members);
                let missed = members.filter(|member| !self.is_heard(member));
                incarnation.missed_at.extend(missed.map(|member| (member.replica, now)));
            }
        }
        self.observer.entities = entities;
    }

    /// Watches an order as the Rendezvous gives it.
    pub(in crate::system) fn observe_order(&mut self, order: &Order) {
        match &order.action {
            Some(Action::Claim(claim)) => {
                let entity = entities::number_of(claim.entity.as_ref().map_or("", |entity| &entity.address));
                let known = &mut self.observer.entities;
                known.resize_with(known.len().max(entity + 1), Entity::default);
                self.excuse_lost_generations(entity, Generation(claim.generation));
            }
            Some(Action::Host(host)) if !host.initial_members.is_empty() => {
                let spec = host.spec.clone().unwrap_or_default();
                let origin = host.saved.as_ref().map(|saved| game::head_of_state(&saved.state)).unwrap_or_default();
                let now = self.now();
                let incarnations = &mut self.observer.entities[entities::number_of(&spec.entity)].incarnations;
                let incarnation = incarnations.entry(Generation(spec.generation)).or_insert_with(|| Incarnation {
                    id: spec.id,
                    began: now,
                    last_seen: now,
                    saved_at: now,
                    confirmed: origin,
                    is_fresh: host.saved.as_ref().is_none_or(|saved| saved.state.is_empty()),
                    configurations: vec![Configuration {
                        number: 1,
                        members: host.initial_members.clone(),
                        heard_since: None,
                    }],
                    ..Incarnation::default()
                });
                assert_eq!(incarnation.id, spec.id, "two groups have one generation");
            }
            _ => {}
        }
    }

    /// Watches an order as it reaches a cache node.
    pub(in crate::system) fn observe_order_at(&mut self, node: usize, order: &Order) {
        let replica = self.nodes[node].host().and_then(|host| host.replica(ReplicaId(order.replica)));
        let Some(replica) = replica.filter(|_| matches!(order.action, Some(Action::Release(_)))) else { return };
        let settings = replica.core().settings();
        let entity = entities::number_of(settings.entity.name());
        let generation = settings.generation;
        if replica.core().confirmed().1.has_departed() {
            self.mark("Departed");
        }
        let incarnation = &self.observer.entities[entity].incarnations[&generation];
        // A silence is no excuse for destroying the replicas that end it.
        let has_returned = incarnation.missed_at.get(&order.replica).is_some_and(|at| self.now() <= *at + REACTION);
        if has_returned || !self.has_lost_majority(incarnation) {
            self.observer.released.insert(order.replica);
        }
        if has_returned && self.is_majority_heard(&self.observer.entities[entity].incarnations[&generation]) {
            self.observer.entities[entity]
                .incarnations
                .entry(generation)
                .and_modify(|known| known.long_unheard_at = None);
        }
    }

    /// Decides for the generations before `claimed`.
    pub(super) fn excuse_lost_generations(&mut self, entity: usize, claimed: Generation) {
        let earlier = self.observer.entities[entity].incarnations.range(..claimed);
        let lost: Vec<Generation> = earlier
            .filter(|(_, incarnation)| self.has_lost_majority(incarnation))
            .map(|(generation, _)| *generation)
            .collect();
        for generation in lost {
            self.observer.entities[entity]
                .incarnations
                .entry(generation)
                .and_modify(|known| known.may_roll_back = true);
        }
    }

    /// For an administrator who deletes storage, or stops the Rendezvous before it has saved every group.
    pub(in crate::system) fn excuse_running_generations(&mut self) {
        let mut entities = std::mem::take(&mut self.observer.entities);
        for incarnation in entities.iter_mut().flat_map(|entity| entity.incarnations.values_mut()) {
            let mut members = incarnation.configurations.iter().flat_map(|configuration| &configuration.members);
            let is_starting = self.now() < incarnation.began + SECOND * 5;
            incarnation.may_roll_back |= is_starting || members.any(|member| self.replica_of(member).is_some());
        }
        self.observer.entities = entities;
    }
}
