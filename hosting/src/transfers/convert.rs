//! Between a ledger's types and the Rendezvous's messages.

use std::collections::BTreeMap;

use vnet_protocol::{EntityId, Refusal};
use vnet_wire::BadMessage;
use vnet_wire::proto::transfer_order::Input;
use vnet_wire::proto::{self, KeyAnswer, RefusedTransfer, TransferOrder, TransferQueue, WaitingTransfers};
use vnet_world::ledger::{
    Delivery, KeyedTransfer, OpenTransfer, Outbox, Party, Receipt, Transfer, TransferInput, UsedKey,
};

fn to_entity(address: &str) -> Result<EntityId, BadMessage> {
    EntityId::parse(address).map_err(|_| BadMessage("address"))
}

fn address_of(party: &Party) -> String {
    match party {
        Party::Entity(entity) => entity.address().into(),
        Party::Backend => String::new(),
    }
}

pub(crate) fn to_input(order: TransferOrder) -> Result<TransferInput, BadMessage> {
    Ok(match order.input.ok_or(BadMessage("input"))? {
        Input::Delivery(proto::Delivery { sender, previous, closed_before, transfers }) => {
            let transfer = |proto::Transfer { number, stamp, payload, .. }| Transfer { number, stamp, payload };
            let transfers = transfers.into_iter().map(transfer).collect();
            TransferInput::Delivery(Delivery { from: to_entity(&sender)?, previous, closed_before, transfers })
        }
        Input::Receipt(proto::Receipt { recipient, first, last, refusals, horizon, .. }) => {
            let from = if recipient.is_empty() { Party::Backend } else { Party::Entity(to_entity(&recipient)?) };
            let refusals = refusals.into_iter().map(|refused| (refused.number, Refusal::new(refused.reason))).collect();
            TransferInput::Receipt(from, Receipt { first, last, refusals, horizon })
        }
        Input::Keyed(proto::KeyedTransfer { key, digest, payload }) => {
            let key = key[..].try_into().map_err(|_| BadMessage("key"))?;
            TransferInput::Keyed(KeyedTransfer { key, digest, payload })
        }
        Input::Forget(taken) => TransferInput::Forget(to_entity(&taken.sender)?, taken.number),
    })
}

pub(super) fn from_receipt(sender: &EntityId, recipient: &str, receipt: Receipt) -> proto::Receipt {
    let Receipt { first, last, refusals, horizon } = receipt;
    let refusals = refusals.into_iter().map(|(number, why)| RefusedTransfer { number, reason: why.to_string() });
    let (sender, recipient) = (sender.address().into(), recipient.into());
    proto::Receipt { sender, recipient, first, last, refusals: refusals.collect(), horizon }
}

pub(super) fn from_key(used: &UsedKey) -> KeyAnswer {
    let refusal = used.refusal.as_ref().map(ToString::to_string);
    KeyAnswer { key: used.key.to_vec().into(), digest: used.digest, refusal, is_full: false }
}

fn from_transfer(open: &OpenTransfer) -> proto::Transfer {
    let Transfer { number, stamp, payload } = open.transfer.clone();
    let refused = open.refused.as_ref().map(|(by, why)| (by.address().into(), why.to_string()));
    let (refused_by, refusal) = refused.unwrap_or_default();
    proto::Transfer { number, stamp, payload, unix_millis: open.unix_millis, refused_by, refusal }
}

fn summarize<'a>(mut waiting: impl Iterator<Item = &'a OpenTransfer>) -> Option<WaitingTransfers> {
    let oldest = waiting.next()?;
    let count = 1 + waiting.count() as u32;
    Some(WaitingTransfers { count, recipient: address_of(&oldest.to), unix_millis: oldest.unix_millis })
}

/// Only transfers of the `stored` outbox may leave. `latest` is the same or a later one, which may have closed some.
pub(crate) fn from_outbox(stored: &Outbox, latest: &Outbox) -> proto::Outbox {
    let is_still_open = |open: &OpenTransfer| {
        let index = latest.open().binary_search_by_key(&open.transfer.number, |own| own.transfer.number);
        index.is_ok_and(|index| latest.open()[index].outcome.is_none() && latest.open()[index].to == open.to)
    };
    let mut queues = BTreeMap::<&Party, TransferQueue>::new();
    for open in stored.open().iter().filter(|open| open.outcome.is_none()) {
        let queue = queues.entry(&open.to).or_insert_with(|| TransferQueue {
            recipient: address_of(&open.to),
            closed_before: open.transfer.number,
            transfers: Vec::new(),
        });
        // The backend's acknowledgement is answered only once storage has it.
        if open.to == Party::Backend || is_still_open(open) {
            queue.transfers.push(from_transfer(open));
        }
    }
    proto::Outbox {
        last_number: stored.last_number(),
        queues: queues.into_values().filter(|queue| !queue.transfers.is_empty()).collect(),
        unsaved: summarize(latest.open().iter().filter(|open| open.transfer.number > stored.last_number())),
        unhandled: summarize(latest.open().iter().filter(|open| open.outcome.is_some())),
    }
}
