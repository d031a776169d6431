//! The transfers that logic has addressed to the backend. Each stays in its sender's outbox until it is acknowledged.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use vnet_protocol::EntityId;
use vnet_wire::proto::{Receipt, Transfer};

use crate::groups::GroupKey;
use crate::transfers::BACKEND;
use crate::{Denial, NamespaceState};

/// Names a transfer for good. As text it is the number, a hyphen, and the sender's bytes in hexadecimal.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TransferId {
    pub sender: EntityId,
    number: u64,
}

pub struct InboxEntry {
    pub id: TransferId,
    pub transfer: Transfer,
}

impl fmt::Display for TransferId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-", self.number)?;
        self.sender.to_bytes().iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

impl FromStr for TransferId {
    type Err = Denial;

    fn from_str(text: &str) -> Result<Self, Denial> {
        let parse = || {
            let (number, sender) = text.split_once('-')?;
            let byte = |start: usize| u8::from_str_radix(sender.get(start..start + 2)?, 16).ok();
            let bytes: Vec<u8> = (0..sender.len()).step_by(2).map(byte).collect::<Option<_>>()?;
            Some(Self { sender: EntityId::from_bytes(&bytes).ok()?, number: number.parse().ok()? })
        };
        parse().ok_or_else(|| {
            Denial::BadRequest(format!("{:?} is not the id of a transfer", text.chars().take(64).collect::<String>()))
        })
    }
}

impl NamespaceState {
    /// The oldest that have not been acknowledged. Those of one sender are in the order sent.
    pub fn backend_inbox(&self, world: &str, limit: usize) -> Result<Vec<InboxEntry>, Denial> {
        let world = self.choose_world(world)?;
        self.check_open()?;
        let mut waiting = Vec::new();
        for (sender, outbox) in self.transfers.outboxes.iter().filter(|(sender, _)| sender.world == world) {
            let Some(route) = outbox.routes.get(BACKEND) else { continue };
            waiting.extend(route.queue.transfers.iter().filter(|own| !route.is_answered(own)).map(|own| (sender, own)));
        }
        waiting.sort_by_key(|(_, transfer)| transfer.number);
        let entry = |(sender, transfer): (&GroupKey, &Transfer)| InboxEntry {
            id: TransferId { sender: sender.entity.clone(), number: transfer.number },
            transfer: transfer.clone(),
        };
        Ok(waiting.into_iter().take(limit).map(entry).collect())
    }

    /// It is done once no sender's stored outbox has any of them.
    pub(super) fn acknowledge(&mut self, world: &str, ids: &[TransferId]) -> Result<(), Denial> {
        let mut waits_for = (!self.has_surveyed(world)).then(|| "storage has yet to list the outboxes".to_owned());
        for TransferId { sender, number } in ids {
            let sender = GroupKey { world: world.into(), entity: sender.clone() };
            let route = self.transfers.outboxes.get_mut(&sender).and_then(|outbox| outbox.routes.get_mut(BACKEND));
            let is_open = route.is_some_and(|route| {
                let transfer = route.queue.transfers.iter().find(|transfer| transfer.number == *number);
                let is_open = transfer.is_some();
                if transfer.is_some_and(|transfer| !route.is_answered(transfer)) {
                    route.receipts.push(Receipt { first: *number, last: *number, ..Receipt::default() });
                    route.receipts_at = Duration::ZERO;
                }
                is_open
            });
            if is_open {
                self.transfers.active.insert(sender.clone());
            }
            let is_unknown = self.is_reading_outbox(&sender)
                || self.incarnation(&sender).is_some_and(|incarnation| incarnation.is_proving(self.now));
            if (is_open || is_unknown) && waits_for.is_none() {
                waits_for = Some(self.obstacle_at(&sender).1);
            }
        }
        waits_for.map_or(Ok(()), |why| Err(Denial::Waiting(why)))
    }
}
