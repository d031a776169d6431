//! A town of traders, in which nothing of value can be lost or doubled: gifts, trades, a shop, a daily reward, a
//! leaderboard and world chat.

mod board;
mod chat;
mod town;
mod trade;
mod trader;

use serde::{Deserialize, Serialize};

/// All that goes by transfer. The backend writes one as `{"grant":5}`.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Transfer {
    /// Gold, from a friend or from the shop.
    Gift(u64),
    Grant(u64),
    /// For the backend: the trader has paid that much gold for a parcel from the shop.
    Order {
        parcel: String,
        gold: u64,
    },
    Trade(trade::Trade),
    /// For the leaderboard, which the backend can also have forget a user.
    Score(u64),
    Forget(String),
    Chat(chat::Chat),
}

vnet_guest::v2::export!(trader::Trader, rooms: [board::Board, chat::Channel, chat::Hub]);
