//! Guarantees 2, 3, 5 and 6 across generations. At the end, each entity's whole history is read from storage and held
//! against all that players were told and all that was sent between groups.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use vnet_content::pool;
use vnet_protocol::{Generation, Outcome};
use vnet_rendezvous_state::NamespaceState;
use vnet_wire::proto::{Checkpoint, Saved};

use super::{Confirmation, Incarnation};
use crate::Violation;
use crate::system::game::{self, Action};
use crate::system::journal::{Entry, Gift, Head, OperationId};
use crate::system::sessions::Submitted;
use crate::system::{SECOND, System};

/// A gift may be given up as unknown if a fault was in force from this long before it was sent to this long after.
const FAULT_BEFORE: Duration = Duration::from_secs(15);
const FAULT_AFTER: Duration = Duration::from_secs(30);

/// All entities' final histories, by kind of entry.
#[derive(Default)]
struct Books {
    operations: BTreeSet<OperationId>,
    /// These three are by the gift's ID.
    sent: BTreeMap<u64, Sending>,
    received: BTreeMap<u64, Sending>,
    refunded: BTreeSet<u64>,
    /// The operations whose gift has been received.
    delivered: BTreeSet<OperationId>,
    /// The entities whose last checkpoint holds refunds that have yet to run, and the rooms that have dropped theirs by ending.
    owed_refunds: BTreeSet<usize>,
}

#[derive(Clone, Copy, Debug)]
struct Sending {
    gift: Gift,
    from: usize,
    to: usize,
}

impl Books {
    fn enter(&mut self, entity: usize, history: Head) -> Result<(), Violation> {
        let mut last: BTreeMap<usize, u64> = BTreeMap::new();
        for entry in history.entries_after(0) {
            let is_sound = match entry {
                Entry::Operation(id) => {
                    self.operations.insert(id) && last.insert(id.session, id.number) < Some(id.number)
                }
                Entry::Sent { gift, to } => self.sent.insert(gift.id, Sending { gift, from: entity, to }).is_none(),
                Entry::Received { gift, from } => {
                    self.received.insert(gift.id, Sending { gift, from, to: entity }).is_none()
                        && gift.cause.is_none_or(|cause| self.delivered.insert(cause))
                }
                Entry::Refunded(gift) => self.refunded.insert(gift.id),
                _ => true,
            };
            if !is_sound {
                return Err(Violation::ExactlyOnce(format!("entity {entity} has {entry:?} twice or out of turn")));
            }
        }
        Ok(())
    }
}

impl System {
    /// Stops the world in order, cuts the power of everything, and audits what storage then holds.
    pub(in crate::system) fn stop_and_audit(&mut self) -> Result<(), Violation> {
        let checkpoints = self.stop_and_load()?;
        let mut books = Books::default();
        for (entity, checkpoint) in checkpoints.into_iter().enumerate() {
            self.check_loaded(entity, &checkpoint)?;
            self.excuse_lost_generations(entity, Generation(u64::MAX));
            let saved = checkpoint.saved.map(|saved| Saved::from_bytes(saved).expect("a host has written it"));
            let history = saved.as_ref().map(|saved| game::head_of_state(&saved.state)).unwrap_or_default();
            let mut histories = self.ended_histories(entity, saved.as_ref().is_none_or(|saved| saved.state.is_empty()));
            if !histories.is_empty() || saved.is_some_and(|saved| !saved.refunds.is_empty()) {
                books.owed_refunds.insert(entity);
            }
            histories.push(history);
            self.audit_generations(entity, &histories)?;
            for history in histories {
                books.enter(entity, history)?;
                if entity >= self.setup.users {
                    self.audit_seats(entity, history)?;
                }
            }
        }
        self.audit_gifts(&books)?;
        self.audit_outcomes(&books)
    }

    /// Returns each entity's checkpoint, once the transfers in them have been audited.
    pub(in crate::system) fn stop_and_load(&mut self) -> Result<Vec<Checkpoint>, Violation> {
        self.require("the Rendezvous does not answer", SECOND * 60, Self::is_rendezvous_responsive)?;
        self.with_rendezvous(|state, _| state.stop());
        let is_empty =
            |system: &Self| system.nodes.iter().filter_map(|node| node.host()).all(|host| host.replicas().len() == 0);
        if !self.run_until(SECOND * 60, is_empty)? {
            return Err(Violation::Bounded("replicas are left after the world has stopped".into()));
        } else if self.rendezvous.state.as_mut().map(NamespaceState::stop) != Some(0) {
            return Err(Violation::Bounded("the Rendezvous keeps groups that have no replicas".into()));
        }
        for session in 0..self.sessions.len() {
            self.abandon(session)?;
        }
        self.cut_all_power();
        // With no cache node, the Rendezvous can wake nobody.
        self.start_rendezvous();
        self.declare(|declaration| declaration.groups.clear());
        for node in self.storage_nodes() {
            self.boot(node);
        }
        if !self.run_until(SECOND * 120, Self::is_storage_serving)? {
            let statuses =
                Vec::from_iter(self.storage_nodes().map(|node| self.cloud(node).map(|cloud| cloud.status())));
            return Err(Violation::Stored(format!("the pool does not serve after a power cut: {statuses:?}")));
        }
        let checkpoints = self.load_checkpoints()?;
        let stored =
            checkpoints.iter().cloned().enumerate().filter_map(|(entity, Checkpoint { generation, cycle, saved })| {
                Some((entity, pool::Checkpoint { generation, cycle, state: saved? }))
            });
        self.audit_transfers(&stored.collect())?;
        Ok(checkpoints)
    }

    fn incarnation(&self, entity: usize, generation: Generation) -> &Incarnation {
        &self.observer.entities[entity].incarnations[&generation]
    }

    fn audit_generations(&mut self, entity: usize, histories: &[Head]) -> Result<(), Violation> {
        let is_kept = |known: &Incarnation| histories.iter().any(|history| history.extends(known.told));
        let incarnations = &self.observer.entities[entity].incarnations;
        let mut rolled_back = 0;
        for (generation, incarnation) in incarnations.iter().filter(|(_, known)| !is_kept(known)) {
            if !incarnation.may_roll_back {
                let what =
                    format!("generation {} of entity {entity} kept its majority, and was rolled back", generation.0);
                return Err(Violation::ConfirmedIsFinal(what));
            }
            rolled_back += 1;
        }
        *self.marks.entry("RolledBackGeneration".into()).or_default() += rolled_back;
        Ok(())
    }

    /// Whether a rollback of that generation can have reached back to what it did at that time.
    fn may_have_undone(&self, entity: usize, generation: Generation, at: Duration) -> bool {
        let incarnation = self.incarnation(entity, generation);
        incarnation.may_roll_back && incarnation.saved_at <= at + FAULT_AFTER && incarnation.began <= at + FAULT_AFTER
    }

    /// Whether one of the two groups was rolled back at about the time of the gift, or they were kept from each other.
    fn may_be_lost(&self, Sending { gift, from, to }: Sending) -> bool {
        let Confirmation { generation, at } = self.observer.sent[&gift.id];
        let recipients = &self.observer.entities[to].incarnations;
        // A generation without a majority confirms nothing, and its neighbors address it until it is replaced.
        let was_addressed = |generation: &Generation, known: &Incarnation| {
            let successor = recipients.range(generation..).nth(1).map(|(_, next)| next.began);
            at <= known.last_seen + FAULT_BEFORE
                || successor.is_some_and(|began| (at..at + FAULT_AFTER).contains(&began))
        };
        self.may_have_undone(from, generation, at)
            || recipients.iter().any(|(own, known)| was_addressed(own, known) && self.may_have_undone(to, *own, at))
            || self.observer.play_faults.overlap(at.saturating_sub(FAULT_BEFORE)..at + FAULT_AFTER)
    }

    fn audit_gifts(&mut self, books: &Books) -> Result<(), Violation> {
        let wrong = |sending: &Sending, what: &str| {
            let at = self.observer.sent[&sending.gift.id].at;
            Err(Violation::ExactlyOnce(format!("{sending:?}, sent at {at:?}, {what}")))
        };
        for (id, sending) in &books.received {
            let Confirmation { generation, at } = self.observer.sent[id];
            if books.refunded.contains(id) {
                return wrong(sending, "was both received and refunded");
            } else if !books.sent.contains_key(id) && !self.may_have_undone(sending.from, generation, at) {
                return wrong(sending, "was received, and its sender still has it");
            }
        }
        let mut lost = 0;
        for (id, sending) in &books.sent {
            // An operation that is submitted again after a rollback sends a gift that the recipient has seen before.
            let is_repeated = sending.gift.cause.is_some_and(|cause| self.was_submitted_again(sending, cause));
            if books.received.contains_key(id)
                || books.refunded.contains(id)
                || books.owed_refunds.contains(&sending.from)
            {
                continue;
            } else if !is_repeated && !self.may_be_lost(*sending) {
                return wrong(sending, "was neither received nor refunded");
            }
            lost += 1;
        }
        *self.marks.entry("GiftLostInFault".into()).or_default() += lost;
        *self.marks.entry("GiftRefunded".into()).or_default() += books.refunded.len() as u64;
        Ok(())
    }

    fn was_submitted_again(&self, sending: &Sending, cause: OperationId) -> bool {
        let generation = self.observer.sent[&sending.gift.id].generation;
        let submitted = self.sessions[cause.session].operations[cause.number as usize].at;
        submitted < self.incarnation(sending.from, generation).began
    }

    fn audit_outcomes(&self, books: &Books) -> Result<(), Violation> {
        for (index, session) in self.sessions.iter().enumerate().filter(|(_, session)| !session.lies) {
            for (number, submitted) in (0..).zip(&session.operations) {
                let id = OperationId { session: index, number };
                if let Err(what) = self.audit_outcome(books, session.entity, id, submitted) {
                    let (action, at) = (submitted.action, submitted.at);
                    return Err(Violation::ExactlyOnce(format!(
                        "{action:?} of user {}, {id:?} at {at:?}, {what}",
                        session.user
                    )));
                }
            }
        }
        Ok(())
    }

    fn audit_outcome(
        &self,
        books: &Books,
        entity: usize,
        id: OperationId,
        submitted: &Submitted,
    ) -> Result<(), &'static str> {
        let has_effect = books.operations.contains(&id);
        let Some(settlement) = &submitted.settlement else { return Ok(()) };
        // A session that ended before it met the next generation could not be told of a rollback.
        let may_be_undone =
            settlement.generation.is_some_and(|generation| self.incarnation(entity, generation).may_roll_back);
        match (&settlement.outcome, submitted.action) {
            (Outcome::Applied, Action::Purchase) if !has_effect || submitted.is_rolled_back => {
                Err("was to be settled once stored, and was rolled back")
            }
            _ if submitted.is_rolled_back => {
                if has_effect {
                    Err("was reported as rolled back, and has its effect")
                } else {
                    Ok(())
                }
            }
            (Outcome::Applied, _) if !has_effect && !may_be_undone => Err("was applied, and has no effect"),
            (Outcome::Applied, Action::Give(to, _)) if has_effect && !books.delivered.contains(&id) => {
                let gift = books.sent.values().find(|sent| sent.gift.cause == Some(id)).ok_or("sent no gift")?.gift;
                let mut receivers = self.observer.received.get(&gift.id).into_iter().flatten();
                let was_undone = receivers.any(|generation| self.incarnation(to, *generation).may_roll_back);
                was_undone.then_some(()).ok_or("was applied, and its gift was not received")
            }
            (Outcome::Refused(_), Action::Give(..)) => {
                let sent = books.sent.values().find(|sent| sent.gift.cause == Some(id));
                let Some(Sending { gift, from, .. }) = sent else { return Ok(()) };
                let Confirmation { generation, at } = self.observer.sent[&gift.id];
                let is_refunded = books.refunded.contains(&gift.id) || books.owed_refunds.contains(from);
                (is_refunded || self.may_have_undone(*from, generation, at))
                    .then_some(())
                    .ok_or("was refused, and not refunded")
            }
            (Outcome::Refused(_) | Outcome::NotApplied, _) if has_effect => Err("was not applied, and has an effect"),
            _ => Ok(()),
        }
    }
}
