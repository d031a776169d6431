//! Guarantee 10. In every backup, and in what storage holds at the end, gold and items add up to what was ever made, and
//! each transfer counts once and in its turn. No fault excuses anything here.

use std::collections::BTreeMap;
use std::time::Duration;

use futures::future::join_all;
use vnet_wire::proto::Saved;
use vnet_world::ledger::Ledger;

use crate::Violation;
use crate::system::backups::Snapshot;
use crate::system::game::{self, Action, ENDOWMENT, Event};
use crate::system::journal::{Entry, Goods, Head, Payment};
use crate::system::storage::stored_entity;
use crate::system::{SECOND, System, entities};

/// Ample for a new Rendezvous's wait for nodes, and for the longest pause between tries of a hook.
const TIMEOUT: Duration = Duration::from_secs(400);

/// All that a snapshot and the backend hold. The maps are by the payment's ID.
#[derive(Default)]
struct Books {
    /// Where each stands in which history, and its recipient.
    paid: BTreeMap<u64, Sending>,
    credited: BTreeMap<u64, Option<usize>>,
    /// Whether its sender was told that it was delivered, or else returned.
    ended: BTreeMap<u64, bool>,
    /// For each history, the payments that it has taken from entities, in order.
    takings: Vec<Vec<u64>>,
    held: Goods,
    made: Goods,
}

#[derive(Clone, Copy, Debug)]
struct Sending {
    history: usize,
    place: usize,
    to: Option<usize>,
}

fn broken<T>(what: String) -> Result<T, Violation> {
    Err(Violation::Conserved(what))
}

fn read(state: &bytes::Bytes) -> (Saved, Ledger) {
    let saved = Saved::from_bytes(state.clone()).expect("a host has written it");
    let ledger = Ledger::from_bytes(&saved.ledger).expect("a host has written it");
    (saved, ledger)
}

impl Books {
    fn enter(&mut self, entity: usize, head: Head, goods: Goods) -> Result<(), Violation> {
        let history = self.takings.len();
        self.takings.push(Vec::new());
        self.held.add(1, goods);
        for (place, entry) in head.entries_after(0).into_iter().enumerate() {
            let is_first = match entry {
                Entry::Paid { payment, to } => self.paid.insert(payment.id, Sending { history, place, to }).is_none(),
                Entry::Credited { payment, from } => {
                    match from {
                        Some(_) => self.takings[history].push(payment.id),
                        None => self.made.add(1, payment.goods),
                    }
                    self.credited.insert(payment.id, Some(entity)).is_none()
                }
                Entry::Delivered(payment) => self.ended.insert(payment.id, true).is_none(),
                Entry::Returned(payment) => self.ended.insert(payment.id, false).is_none(),
                _ => true,
            };
            if !is_first {
                return broken(format!("{} has {entry:?}, which has happened before", entities::id(entity)));
            }
        }
        Ok(())
    }

    /// A payment that is on its way, or that the backend has collected.
    fn enter_loose(&mut self, payment: Payment, is_collected: bool) -> Result<(), Violation> {
        if is_collected && self.credited.insert(payment.id, None).is_some() {
            return broken(format!("{payment:?} was taken, and the backend has it too"));
        } else if is_collected || !self.credited.contains_key(&payment.id) {
            self.held.add(1, payment.goods);
        }
        Ok(())
    }

    fn check(&self) -> Result<(), Violation> {
        if self.held != self.made {
            return broken(format!("the world has {:?}, and {:?} was made", self.held, self.made));
        }
        for taken in &self.takings {
            let mut last = BTreeMap::new();
            for id in taken {
                let Some(sent) = self.paid.get(id).filter(|sent| sent.to == self.credited[id]) else {
                    return broken(format!("payment {id} was taken by one to whom it was not sent"));
                };
                if last.insert(sent.history, sent.place) > Some(sent.place) {
                    return broken(format!("payment {id} was taken after a later one"));
                }
            }
        }
        match self.ended.iter().find(|(id, is_delivered)| self.credited.contains_key(id) != **is_delivered) {
            Some((id, true)) => broken(format!("payment {id} is said to be delivered, and nobody has it")),
            Some((id, false)) => broken(format!("payment {id} was both taken and returned")),
            None => Ok(()),
        }
    }
}

/// Whether the backend's transfer is one that its sender in the snapshot has seen the end of.
fn is_closed(snapshot: &Snapshot, (sender, number): (usize, u64)) -> bool {
    snapshot.get(&sender).map(|checkpoint| read(&checkpoint.state).1.outbox).is_some_and(|outbox| {
        let is_open = outbox.open().iter().any(|open| open.transfer.number == number && open.outcome.is_none());
        number <= outbox.last_number() && !is_open
    })
}

impl System {
    fn audit_books(&self, snapshot: &Snapshot) -> Result<Books, Violation> {
        let mut books = Books::default();
        let collected = self.backend.collected.iter().filter(|(id, _)| is_closed(snapshot, **id));
        let mut loose = Vec::from_iter(collected.map(|((sender, _), event)| (*sender, *event, true)));
        for (entity, checkpoint) in snapshot {
            let (saved, ledger) = read(&checkpoint.state);
            if !saved.state.is_empty() {
                books.enter(*entity, game::head_of_state(&saved.state), game::goods_of_state(&saved.state))?;
                books.made.add((*entity < self.setup.users).into(), ENDOWMENT);
            }
            for open in ledger.outbox.open().iter().filter(|open| open.outcome != Some(Ok(()))) {
                loose.push((
                    *entity,
                    serde_json::from_slice(&open.transfer.payload).expect("the game has sent it"),
                    false,
                ));
            }
        }
        for (sender, event, _) in &loose {
            if let Event::Remains { history, goods } = event {
                books.enter(*sender, *history, *goods)?;
            }
        }
        for (_, event, is_collected) in loose {
            if let Event::Payment(payment) = event {
                books.enter_loose(payment, is_collected)?;
            }
        }
        books.check().map(|()| books)
    }

    pub(in crate::system) fn audit_snapshot(&mut self, snapshot: &Snapshot) -> Result<(), Violation> {
        if snapshot.values().any(|checkpoint| !read(&checkpoint.state).1.outbox.open().is_empty()) {
            self.mark("BackedUpOpenTransfer");
        }
        self.audit_books(snapshot).map(drop).or_else(|violation| match violation {
            Violation::Conserved(what) => broken(format!("in a backup, {what}")),
            other => Err(other),
        })
    }

    /// `stored` is all that storage holds at the end. Whatever the backend has been told must be so.
    pub(super) fn audit_transfers(&mut self, stored: &Snapshot) -> Result<(), Violation> {
        let books = self.audit_books(stored)?;
        for grant in &self.backend.grants {
            if grant.answers.iter().any(|is_taken| *is_taken != books.credited.contains_key(&grant.payment.id)) {
                return broken(format!("the backend was told {:?} of {:?}", grant.answers, grant.payment));
            }
        }
        for (is_delivered, mark) in [(true, "TransferDelivered"), (false, "TransferReturned")] {
            let count = books.ended.values().filter(|ended| **ended == is_delivered).count();
            *self.marks.entry(mark.into()).or_default() += count as u64;
        }
        *self.marks.entry("Granted".into()).or_default() += self.backend.grants.len() as u64;
        *self.marks.entry("Collected".into()).or_default() += self.backend.collected.len() as u64;
        Ok(())
    }

    /// The backend forgets what the snapshot will give it again, and sends nothing until the restore is done.
    pub(in crate::system) fn rewind_backend(&mut self, snapshot: &Snapshot) {
        self.backend.collected.retain(|id, _| is_closed(snapshot, *id));
        for grant in &mut self.backend.grants {
            (grant.answers, grant.sendings) = (Vec::new(), 0);
        }
    }

    /// The entities that have a transfer open, in their group or else in storage.
    fn open_senders(&mut self) -> Result<Vec<usize>, Violation> {
        let cloud = self.any_cloud()?;
        let load = |entity| {
            let cloud = cloud.clone();
            async move { cloud.checkpoint(&stored_entity(entity)).await }
        };
        let stored = self.wait_for(join_all((0..entities::count()).map(load)))?;
        let is_open = |entity: &usize| match (self.state_of(*entity), &stored[*entity]) {
            (Some(instance), _) => !instance.ledger().outbox.open().is_empty(),
            (None, Ok(checkpoint)) => {
                checkpoint.as_ref().is_some_and(|own| !read(&own.state).1.outbox.open().is_empty())
            }
            (None, Err(_)) => true,
        };
        Ok((0..stored.len()).filter(is_open).collect())
    }

    fn is_reported_as_jammed(&self, user: usize) -> bool {
        let overview = self.rendezvous.state.as_ref().map(|state| state.overview()).unwrap_or_default();
        let mut stuck = overview.stuck_transfers();
        stuck.any(|(_, stuck)| stuck.cause == "HookFails" && stuck.sender == entities::id(user).address())
    }

    /// Once the faults are over, every transfer must end, and the backend must have every answer.
    pub(in crate::system) fn require_transfers_to_end(&mut self) -> Result<(), Violation> {
        let limit = self.now() + TIMEOUT;
        loop {
            let senders = self.open_senders()?;
            if senders.is_empty() && self.backend.is_idle() && !self.is_backing_up() {
                return Ok(());
            } else if self.now() > limit {
                let senders = Vec::from_iter(senders.into_iter().map(entities::id));
                let is_idle = self.backend.is_idle();
                return broken(format!("transfers of {senders:?} never end, and the backend is idle: {is_idle}"));
            }
            for user in senders.into_iter().filter(|entity| *entity < self.setup.users).collect::<Vec<_>>() {
                if self.state_of(user).is_some_and(|state| game::read_state(&state.stored().state).jammed) {
                    self.perform(user, Action::Jam(false));
                } else if self.session_of(user).is_none() && self.is_reported_as_jammed(user) {
                    // Only its player can make that hook work again.
                    self.log_in(user);
                }
            }
            self.run_for(SECOND / 2)?;
        }
    }
}
