//! What a leader tells the Rendezvous of its group's transfers. Both waits for storage are here: transfers leave, and
//! receipts are made, only from a ledger that storage has accepted.

mod convert;

use std::sync::Arc;

use vnet_protocol::{EntityId, Moment};
use vnet_wire::proto::{KeyAnswer, LastTaken, StoredEntity, TransferReport};
use vnet_world::ledger::{Ledger, Outbox, TransferInput};

use self::convert::{from_key, from_receipt};
pub(crate) use self::convert::{from_outbox, to_input};
use crate::replica::HostedReplica;

/// The most senders that one report asks to forget.
const IDLE_SENDERS: usize = 1024;

pub(crate) struct TransferProgress {
    /// The latest ledger that this replica knows to have been stored.
    stored: Ledger,
    /// The confirmed outbox when a report was last made due.
    seen: Arc<Outbox>,
    /// What the next heartbeat is to say.
    news: Option<Box<TransferReport>>,
    is_outbox_due: bool,
    /// Somebody waits for that.
    is_urgent: bool,
}

impl TransferProgress {
    pub(crate) fn new(stored: Ledger) -> Self {
        Self { seen: stored.outbox.clone(), stored, news: None, is_outbox_due: false, is_urgent: false }
    }

    fn urgent_news(&mut self) -> &mut TransferReport {
        self.is_urgent = true;
        self.news.get_or_insert_default()
    }
}

impl HostedReplica {
    fn send_receipt(&mut self, sender: &EntityId) {
        let receipt = from_receipt(sender, &self.spec.entity, self.transfers.stored.inbox.receipt(sender));
        let receipts = &mut self.transfers.urgent_news().receipts;
        match receipts.iter_mut().find(|earlier| earlier.sender == receipt.sender) {
            Some(earlier) => *earlier = receipt,
            None => receipts.push(receipt),
        }
    }

    /// Storage has accepted this ledger.
    pub(crate) fn release_transfers(&mut self, ledger: Ledger) {
        let earlier = std::mem::replace(&mut self.transfers.stored, ledger.clone());
        if ledger.outbox != earlier.outbox {
            self.transfers.is_outbox_due = true;
            self.transfers.is_urgent = true;
        }
        if !Arc::ptr_eq(&ledger.inbox, &earlier.inbox) {
            ledger.inbox.senders_since(&earlier.inbox).for_each(|sender| self.send_receipt(sender));
        }
        for used in ledger.keys.since(&earlier.keys) {
            self.transfers.urgent_news().answers.push(from_key(used));
        }
    }

    /// Answers what storage already has the answer to, and has the rest put into the log.
    pub(crate) fn handle_transfer_input(&mut self, now: Moment, input: TransferInput) {
        let stored = self.transfers.stored.clone();
        let confirmed = self.replica.core().confirmed().1;
        let is_new = match &input {
            TransferInput::Delivery(delivery) => {
                let (last, taken) = (stored.inbox.last_from(&delivery.from), confirmed.ledger().inbox.clone());
                if delivery
                    .transfers
                    .iter()
                    .any(|transfer| transfer.number <= last || stored.inbox.is_too_old(transfer))
                {
                    self.send_receipt(&delivery.from);
                }
                delivery.transfers.last().is_some_and(|transfer| transfer.number > taken.last_from(&delivery.from))
            }
            TransferInput::Receipt(from, receipt) => {
                let is_new = confirmed.ledger().outbox.needs(from, receipt);
                // Otherwise the Rendezvous has missed a report.
                self.transfers.is_outbox_due |= !is_new;
                is_new
            }
            TransferInput::Keyed(transfer) => {
                let is_new = confirmed.ledger().keys.find(&transfer.key).is_none();
                let is_full = is_new && confirmed.has_too_many_keys();
                let full = || KeyAnswer { key: transfer.key.to_vec().into(), is_full, ..KeyAnswer::default() };
                if let Some(answer) = stored.keys.find(&transfer.key).map(from_key).or(is_full.then(full)) {
                    self.transfers.urgent_news().answers.push(answer);
                }
                is_new && !is_full
            }
            TransferInput::Forget(..) => true,
        };
        if is_new {
            self.replica.offer_transfer_input(now, input);
        }
    }

    /// Call it after each input. If there is something to report, it says whether that is urgent.
    pub(crate) fn follow_transfers(&mut self) -> Option<bool> {
        let (core, own) = (self.replica.core(), &mut self.transfers);
        let outbox = &core.confirmed().1.ledger().outbox;
        if core.is_leading() && !Arc::ptr_eq(outbox, &own.seen) {
            own.seen = outbox.clone();
            own.is_outbox_due |= outbox.last_number() > 0;
        }
        (own.is_outbox_due || own.news.is_some()).then(|| std::mem::take(&mut own.is_urgent))
    }

    /// `is_routine` says that whatever is open is to be reported again.
    pub(crate) fn report_transfers(&mut self, now: Moment, is_routine: bool) -> Option<TransferReport> {
        let (core, own) = (self.replica.core(), &mut self.transfers);
        let (instance, is_routine) = (core.confirmed().1, is_routine && core.is_leading());
        let Ledger { outbox, inbox, .. } = instance.ledger();
        let mut report = own.news.take().map(|news| *news).unwrap_or_default();
        let is_open = !outbox.open().is_empty() || !own.stored.outbox.open().is_empty();
        if std::mem::take(&mut own.is_outbox_due) && core.is_leading() || is_routine && is_open {
            report.outbox = Some(from_outbox(&own.stored.outbox, outbox));
        }
        if is_routine {
            let idle = inbox.idle_senders(instance.true_unix_millis(core.cycle_at(self.clock.read(now))).unwrap_or(0));
            let taken = |(sender, number): (&EntityId, u64)| LastTaken { sender: sender.address().into(), number };
            report.idle_senders = idle.into_iter().take(IDLE_SENDERS).map(taken).collect();
        }
        (report != TransferReport::default()).then(|| TransferReport {
            group: self.spec.id,
            entity: Some(StoredEntity { world: self.spec.world.clone(), address: self.spec.entity.clone() }),
            is_full: inbox.is_full(),
            ..report
        })
    }
}
