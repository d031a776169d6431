//! Ordering deliveries and receipts, and ordering them again until their effect shows.

use std::time::Duration;

use vnet_wire::proto::order::Action;
use vnet_wire::proto::transfer_order::Input;
use vnet_wire::proto::{Delivery, Member, Receipt, Transfer, TransferOrder};

use super::waking::Errand;
use super::{BACKEND, Route};
use crate::NamespaceState;
use crate::groups::GroupKey;

/// What has no answer after this long and eight cycles is ordered again.
const RESEND: Duration = Duration::from_millis(500);
const RESEND_CYCLES: u32 = 8;
/// A delivery takes no further transfer once it has this many bytes.
const DELIVERY_BYTES: usize = 16 << 10;

fn answers(receipt: &Receipt, transfer: &Transfer) -> bool {
    (receipt.first..=receipt.last).contains(&transfer.number) || transfer.stamp <= receipt.horizon
}

impl Route {
    /// Drops the receipts that the sender no longer needs.
    pub(super) fn prune_receipts(&mut self) {
        let transfers = &self.queue.transfers;
        self.receipts.retain(|receipt| transfers.iter().any(|transfer| answers(receipt, transfer)));
    }

    pub(crate) fn is_answered(&self, transfer: &Transfer) -> bool {
        self.receipts.iter().any(|receipt| answers(receipt, transfer))
    }

    /// The place of the first transfer that the recipient may yet take as it is. The backend collects its own.
    pub(super) fn first_unanswered(&self) -> Option<usize> {
        let transfers = &self.queue.transfers;
        transfers.iter().position(|own| !self.is_answered(own)).filter(|_| self.queue.recipient != BACKEND)
    }

    pub(super) fn has_work(&self) -> bool {
        !self.receipts.is_empty() || self.queue.recipient != BACKEND
    }

    /// The deliveries that are due, in order.
    fn take_deliveries(&mut self, sender: &str, now: Duration, resend: Duration) -> Vec<Delivery> {
        let (Some(first), transfers) = (self.first_unanswered(), &self.queue.transfers) else { return Vec::new() };
        if now >= self.resend_at || self.ordered < transfers[first].number {
            (self.ordered, self.resend_at) = (0, now + resend);
        }
        let mut next = first.max(transfers.partition_point(|transfer| transfer.number <= self.ordered));
        let mut deliveries = Vec::new();
        while next < transfers.len() {
            let mut bytes = 0;
            let fits = |transfer: &&Transfer| {
                bytes += transfer.payload.len();
                bytes - transfer.payload.len() < DELIVERY_BYTES
            };
            let delivery = Delivery {
                sender: sender.into(),
                previous: next.checked_sub(1).map_or(0, |previous| transfers[previous].number),
                closed_before: self.queue.closed_before,
                transfers: transfers[next..].iter().take_while(fits).cloned().collect(),
            };
            next += delivery.transfers.len();
            self.ordered = transfers[next - 1].number;
            deliveries.push(delivery);
        }
        deliveries
    }
}

impl NamespaceState {
    pub(crate) fn resend_time(&self, world: &str) -> Duration {
        RESEND + self.declaration.worlds.get(world).map_or(Duration::ZERO, |world| world.cycle) * RESEND_CYCLES
    }

    pub(crate) fn order_transfer_input(&mut self, leader: &Member, input: Input) {
        self.nodes.order(
            self.now,
            &leader.node,
            leader.replica,
            Action::Transfer(TransferOrder { input: Some(input) }),
        );
    }

    pub(super) fn take_receipt(&mut self, sender: &GroupKey, receipt: Receipt) {
        let resend_at = self.now + self.resend_time(&sender.world);
        let route =
            self.transfers.outboxes.get_mut(sender).and_then(|outbox| outbox.routes.get_mut(&receipt.recipient));
        let Some(route) = route else { return };
        let is_news = |transfer: &Transfer| answers(&receipt, transfer) && !route.is_answered(transfer);
        if route.queue.transfers.iter().any(is_news) {
            route.receipts = vec![receipt];
            (route.receipts_at, route.resend_at) = (Duration::ZERO, resend_at);
            self.route(sender, false);
        }
    }

    /// Orders what is due for one sender's transfers. Only a tick `may_wake` groups, since only a tick has read which rooms
    /// the sender's logic has asked for.
    pub(crate) fn route(&mut self, sender: &GroupKey, may_wake: bool) {
        if !self.settled || self.is_held(&sender.world) {
            return;
        }
        let Some(outbox) = self.transfers.outboxes.get_mut(sender) else { return };
        let mut routes = std::mem::take(&mut outbox.routes);
        let resend = self.resend_time(&sender.world);
        for (address, route) in &mut routes {
            if !route.receipts.is_empty()
                && let Some(leader) = self.reach(sender, may_wake.then_some(Errand::Receipt))
                && self.now >= route.receipts_at
            {
                route.receipts_at = self.now + resend;
                self.note_source(&sender.world, address);
                for receipt in &route.receipts {
                    self.order_transfer_input(&leader, Input::Receipt(receipt.clone()));
                }
            }
            if route.first_unanswered().is_some()
                && let Ok(recipient) = GroupKey::new(&sender.world, address)
                && let Some(leader) = self.reach(&recipient, may_wake.then_some(Errand::Delivery))
            {
                let source = sender.entity.address();
                for delivery in route.take_deliveries(&source, self.now, resend) {
                    self.note_source(&sender.world, &source);
                    self.order_transfer_input(&leader, Input::Delivery(delivery));
                }
            }
        }
        if let Some(outbox) = self.transfers.outboxes.get_mut(sender) {
            outbox.routes = routes;
        }
    }
}
