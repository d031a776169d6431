//! Gold and items, which move only by transfer.

use vnet_guest::v2::{Address, Refusal};

use super::{Event, Sends, View};
use crate::system::entities;
use crate::system::journal::{Entry, GiftKind, Goods, Payment};

/// What a new avatar has. A new room has nothing.
pub(in crate::system) const ENDOWMENT: Goods = Goods { gold: 1000, items: 10 };

impl View {
    /// Sends some gold, if there is any. `None` is the backend.
    pub(super) fn pay(&mut self, context: &mut impl Sends, to: Option<usize>, kind: GiftKind) {
        let gold = self.goods.gold.min(1 + (context.draw() % 9) as i64);
        self.send_goods(context, to, kind, Goods { gold, items: 0 });
    }

    fn send_goods(&mut self, context: &mut impl Sends, to: Option<usize>, kind: GiftKind, goods: Goods) {
        let payment = Payment { id: context.draw(), kind, goods };
        self.goods.add(-1, goods);
        self.head.append(Entry::Paid { payment, to });
        self.secret = self.head;
        context.send_transfer(to.map_or(Address::Backend, entities::address), Event::Payment(payment));
    }

    pub(super) fn credit(&mut self, context: &mut impl Sends, from: &Address, payment: Payment) -> Result<(), Refusal> {
        let from = (*from != Address::Backend).then(|| entities::number_of(from.name()));
        self.goods.add(1, payment.goods);
        self.head.append(Entry::Credited { payment, from });
        match payment.kind {
            GiftKind::Plain => {}
            GiftKind::Unwanted => return Err("not that one".into()),
            GiftKind::Sale if self.goods.items == 0 => return Err("sold out".into()),
            GiftKind::Sale => {
                let kind = if payment.id.is_multiple_of(4) { GiftKind::Unwanted } else { GiftKind::Plain };
                self.send_goods(context, from, kind, Goods { gold: 0, items: 1 });
            }
        }
        Ok(())
    }

    pub(super) fn note_delivery(&mut self, event: Event) {
        let Event::Payment(payment) = event else { panic!("{event:?} was said to be delivered") };
        self.head.append(Entry::Delivered(payment));
    }

    /// A room that ends gives the backend all that it has, with its history.
    pub(super) fn close_books(&self, context: &mut impl Sends) {
        let is_payment = |entry: &Entry| matches!(entry, Entry::Paid { .. } | Entry::Credited { .. });
        if self.head.entries_after(0).iter().any(is_payment) {
            context.send_transfer(Address::Backend, Event::Remains { history: self.head, goods: self.goods });
        }
    }
}
