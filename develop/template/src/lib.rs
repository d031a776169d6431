//! The game's rules: players race for a coin. Several nodes run them in step, so the game outlives any one node.

#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use ts_rs::TS;
use vnet_guest::v2::{NoOptions, Refusal, Room, RoomContext};

const SIZE: i32 = 400;
/// How far one operation moves a player, and how near the coin must be.
const STRIDE: i32 = 8;
const REACH: i32 = 20;
const POINTS: u32 = 1;

/// The state of one match.
#[derive(Serialize, Deserialize)]
struct Field {
    players: BTreeMap<String, Player>,
    coin: [i32; 2],
}

#[derive(Serialize, Deserialize, TS)]
#[ts(export_to = "../page/types.ts")]
struct Player {
    at: [i32; 2],
    score: u32,
}

/// What a player can do. The page sends `{ op: "move", dx: 8, dy: 0 }`.
#[derive(Deserialize, TS)]
#[serde(rename_all = "lowercase")]
#[ts(export, export_to = "../page/types.ts", tag = "op")]
enum Operation {
    Move { dx: i32, dy: i32 },
}

/// What a player sees. Whatever is left out of it never leaves the servers.
#[derive(Serialize, TS)]
#[ts(export, export_to = "../page/types.ts")]
struct View<'a> {
    rules: String,
    players: &'a BTreeMap<String, Player>,
    coin: [i32; 2],
}

fn anywhere(context: &mut RoomContext<Field>) -> [i32; 2] {
    [(); 2].map(|()| (context.random() % SIZE as u64) as i32)
}

impl Room for Field {
    const KIND: &str = "field";
    const SEATS: usize = 8;
    type Options = NoOptions;
    type Operation = Operation;
    type Event = ();

    fn new(context: &mut RoomContext<Self>, _: NoOptions) -> Result<Self, Refusal> {
        Ok(Self { players: BTreeMap::new(), coin: anywhere(context) })
    }

    fn join(&mut self, context: &mut RoomContext<Self>, user: &str, _: NoOptions) -> Result<(), Refusal> {
        self.players.insert(user.into(), Player { at: anywhere(context), score: 0 });
        Ok(())
    }

    fn leave(&mut self, _: &mut RoomContext<Self>, user: &str) {
        self.players.remove(user);
    }

    fn apply(&mut self, context: &mut RoomContext<Self>, user: &str, operation: Operation) -> Result<(), Refusal> {
        let player = self.players.get_mut(user).ok_or("you are not on the field")?;
        let Operation::Move { dx, dy } = operation;
        if ![dx, dy].iter().all(|step| (-STRIDE..=STRIDE).contains(step)) {
            return Err("that is too far".into());
        }
        let [x, y] = [player.at[0] + dx, player.at[1] + dy].map(|along| along.clamp(0, SIZE));
        player.at = [x, y];
        if (x - self.coin[0]).abs() < REACH && (y - self.coin[1]).abs() < REACH {
            player.score += POINTS;
            self.coin = anywhere(context);
            context.log(format!("{user} has {} points", player.score));
        }
        Ok(())
    }

    fn view(&self, _user: &str) -> impl Serialize {
        View { rules: format!("A coin is worth {POINTS}"), players: &self.players, coin: self.coin }
    }
}

vnet_guest::v2::export!(rooms: [Field]);
