//! The avatar.

use serde::{Deserialize, Serialize};
use vnet_guest::v2::{Address, Avatar, Context, Refusal};

use crate::trade::Goods;
use crate::{Transfer, board, town};

const DAY_MILLIS: u64 = 24 * 3600 * 1000;
const DAILY_GOLD: u64 = 10;
const PARCEL_GOLD: u64 = 25;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Trader {
    at: [i64; 2],
    #[serde(flatten)]
    goods: Goods,
    /// In days since 1970.
    last_reward: u64,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Operation {
    Move { dx: i8, dy: i8 },
    Give { to: String, gold: u64 },
    Offer { item: String, price: u64 },
    Withdraw { item: String },
    Buy { from: String, item: String, price: u64 },
    Order { parcel: String },
    Claim {},
    Rank {},
}

impl Avatar for Trader {
    type Operation = Operation;
    type Event = Transfer;

    /// It also runs for a user who gets a gift before their first login.
    fn new(context: &mut Context<Self>) -> Self {
        Self { at: town::place_on_street(context.random()), goods: Goods::new(100, "sword"), last_reward: 0 }
    }

    fn apply(&mut self, context: &mut Context<Self>, operation: Operation) -> Result<(), Refusal> {
        match operation {
            Operation::Move { dx, dy } => self.at = town::walk(self.at, [dx, dy]),
            Operation::Give { to, gold } => {
                self.goods.take_gold(gold)?;
                context.transfer(to, Transfer::Gift(gold));
            }
            Operation::Offer { item, price } => self.goods.offer(item, price)?,
            Operation::Withdraw { item } => self.goods.withdraw(&item)?,
            Operation::Buy { from, item, price } => {
                context.transfer(from, Transfer::Trade(self.goods.bid(item, price)?))
            }
            Operation::Order { parcel } => {
                self.goods.take_gold(PARCEL_GOLD)?;
                context.transfer(Address::Backend, Transfer::Order { parcel, gold: PARCEL_GOLD });
                context.settle_when_stored();
            }
            Operation::Claim {} => {
                let today = context.unix_millis() / DAY_MILLIS;
                if std::mem::replace(&mut self.last_reward, today) == today {
                    return Err("come back tomorrow".into());
                }
                self.goods.add_gold(DAILY_GOLD)?;
                context.settle_when_stored();
            }
            Operation::Rank {} => context.transfer(board::address(), Transfer::Score(self.goods.gold())),
        }
        Ok(())
    }

    fn receive(&mut self, context: &mut Context<Self>, from: &Address, transfer: Transfer) -> Result<(), Refusal> {
        match (transfer, from) {
            (Transfer::Gift(gold), Address::User(_)) | (Transfer::Grant(gold), Address::Backend) => {
                self.goods.add_gold(gold)?;
                context.tell(format!("{from} has given you {gold} gold"));
            }
            (Transfer::Trade(trade), Address::User(_)) => {
                if let Some(answer) = self.goods.receive(trade)? {
                    context.transfer(from, Transfer::Trade(answer));
                }
            }
            _ => return Err("a trader has no use for that".into()),
        }
        Ok(())
    }

    fn delivered(&mut self, _: &mut Context<Self>, _to: &Address, transfer: Transfer) {
        if let Transfer::Trade(trade) = transfer {
            self.goods.delivered(trade);
        }
    }

    fn returned(&mut self, context: &mut Context<Self>, to: &Address, transfer: Transfer) {
        match transfer {
            Transfer::Gift(gold) => self.goods.put_back(gold),
            Transfer::Trade(trade) => {
                if let Some(refund) = self.goods.returned(trade) {
                    context.transfer(to, Transfer::Gift(refund));
                }
            }
            _ => {}
        }
        context.tell(format!("it has come back: {}", context.reason()));
    }

    fn position(&self) -> [i64; 2] {
        self.at
    }

    fn public_view(&self) -> impl Serialize {
        #[derive(Serialize)]
        struct Stall<T> {
            at: [i64; 2],
            offers: T,
        }
        Stall { at: self.at, offers: self.goods.offers() }
    }
}
