//! Selling an item for gold, so that both change hands or neither does. Copy this file, and call its three hooks from yours.
//!
//! One rule makes it safe: **whatever has value is in exactly one state or one transfer.** The fields are private, so the rest
//! of the game cannot break that rule.
//!
//! 1. The buyer's gold moves into a [`Trade::Bid`]. If the seller refuses that, the buyer's `returned` puts it back.
//! 2. The seller moves the item into a [`Trade::Sale`], and the gold too, where it cannot yet be spent.
//! 3. The buyer takes the item, and the seller's `delivered` takes the gold. If the sale comes back, the seller has the item
//!    again and refunds the gold.

use serde::{Deserialize, Serialize};
use vnet_guest::v2::Refusal;

/// Far below what the number holds, so that gold which comes back always fits.
const MOST_GOLD: u64 = 1_000_000_000_000;

#[derive(Serialize, Deserialize)]
pub struct Goods {
    gold: u64,
    items: Vec<String>,
    offers: Vec<Offer>,
}

#[derive(PartialEq, Serialize, Deserialize)]
pub struct Offer {
    item: String,
    price: u64,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Trade {
    /// It holds the price.
    Bid(Offer),
    /// It holds the item and the price.
    Sale(Offer),
}

fn remove<T>(list: &mut Vec<T>, is_wanted: impl Fn(&T) -> bool) -> Option<T> {
    list.iter().position(is_wanted).map(|index| list.remove(index))
}

impl Goods {
    pub fn new(gold: u64, item: &str) -> Self {
        Self { gold, items: vec![item.into()], offers: Vec::new() }
    }

    pub fn gold(&self) -> u64 {
        self.gold
    }

    pub fn offers(&self) -> &[Offer] {
        &self.offers
    }

    pub fn take_gold(&mut self, gold: u64) -> Result<(), Refusal> {
        self.gold = self.gold.checked_sub(gold).ok_or("you do not have that much")?;
        Ok(())
    }

    pub fn add_gold(&mut self, gold: u64) -> Result<(), Refusal> {
        self.gold = self.gold.checked_add(gold).filter(|sum| *sum <= MOST_GOLD).ok_or("the purse is full")?;
        Ok(())
    }

    /// For the hooks that cannot refuse.
    pub fn put_back(&mut self, gold: u64) {
        self.gold += gold;
    }

    pub fn offer(&mut self, item: String, price: u64) -> Result<(), Refusal> {
        let item = remove(&mut self.items, |own| *own == item).ok_or("you have no such item")?;
        self.offers.push(Offer { item, price });
        Ok(())
    }

    pub fn withdraw(&mut self, item: &str) -> Result<(), Refusal> {
        let offer = remove(&mut self.offers, |offer| offer.item == item).ok_or("you offer no such item")?;
        self.items.push(offer.item);
        Ok(())
    }

    /// Returns what to transfer to the seller.
    pub fn bid(&mut self, item: String, price: u64) -> Result<Trade, Refusal> {
        self.take_gold(price)?;
        Ok(Trade::Bid(Offer { item, price }))
    }

    /// Returns what to transfer to the sender, if anything.
    pub fn receive(&mut self, trade: Trade) -> Result<Option<Trade>, Refusal> {
        match trade {
            Trade::Bid(bid) => {
                let offer =
                    remove(&mut self.offers, |offer| *offer == bid).ok_or("that is not for sale at that price")?;
                Ok(Some(Trade::Sale(offer)))
            }
            Trade::Sale(Offer { item, .. }) => {
                self.items.push(item);
                Ok(None)
            }
        }
    }

    pub fn delivered(&mut self, trade: Trade) {
        if let Trade::Sale(Offer { price, .. }) = trade {
            self.put_back(price);
        }
    }

    /// Returns the gold to refund to the other side, if any.
    pub fn returned(&mut self, trade: Trade) -> Option<u64> {
        match trade {
            Trade::Bid(Offer { price, .. }) => {
                self.put_back(price);
                None
            }
            Trade::Sale(Offer { item, price }) => {
                self.items.push(item);
                Some(price)
            }
        }
    }
}
