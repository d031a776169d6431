//! Each player has five cards that the other cannot see. Both lay one face down, and the higher takes the trick.

use serde::{Deserialize, Serialize};
use vnet_guest::v2::{Refusal, Room, RoomContext};

/// From the lowest to the highest. The suit decides between equal ranks.
const RANKS: &str = "23456789TJQKA";
const SUITS: &str = "CDHS";
const HAND: usize = 5;

#[derive(Default, Serialize, Deserialize)]
pub struct Table {
    invited: Vec<String>,
    players: Vec<Player>,
    last_trick: Vec<String>,
    winner: Option<String>,
}

#[derive(Default, Serialize, Deserialize)]
struct Player {
    user: String,
    hand: Vec<String>,
    laid: Option<String>,
    tricks: usize,
}

/// With nobody invited, anybody may sit down.
#[derive(Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Invitation {
    pub invited: Vec<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Operation {
    Lay { card: String },
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct View<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    hand: Option<&'a [String]>,
    laid: Option<&'a String>,
    players: Vec<SeenPlayer<'a>>,
    last_trick: &'a [String],
    winner: &'a Option<String>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct SeenPlayer<'a> {
    user: &'a str,
    has_laid: bool,
    tricks: usize,
}

fn strength(card: &Option<String>) -> Option<[Option<usize>; 2]> {
    card.as_ref().map(|card| [RANKS.find(&card[..1]), SUITS.find(&card[1..])])
}

impl Table {
    fn deal(&mut self, context: &mut RoomContext<Self>) {
        let mut deck: Vec<String> =
            RANKS.chars().flat_map(|rank| SUITS.chars().map(move |suit| format!("{rank}{suit}"))).collect();
        for player in &mut self.players {
            let hand = (0..HAND).map(|_| deck.swap_remove((context.random() % deck.len() as u64) as usize)).collect();
            *player = Player { user: player.user.clone(), hand, ..Player::default() };
        }
        (self.last_trick, self.winner) = (Vec::new(), None);
    }

    fn finish_trick(&mut self) {
        let taker = usize::from(strength(&self.players[1].laid) > strength(&self.players[0].laid));
        self.last_trick = self.players.iter_mut().filter_map(|player| player.laid.take()).collect();
        let taker = &mut self.players[taker];
        taker.tricks += 1;
        self.winner = (taker.tricks > HAND / 2).then(|| taker.user.clone());
    }
}

impl Room for Table {
    const KIND: &str = "table";
    const SEATS: usize = 2;
    type Options = Invitation;
    type Operation = Operation;
    type Event = ();

    fn new(_: &mut RoomContext<Self>, Invitation { invited }: Invitation) -> Result<Self, Refusal> {
        Ok(Self { invited, ..Self::default() })
    }

    fn join(&mut self, context: &mut RoomContext<Self>, user: &str, _: Invitation) -> Result<(), Refusal> {
        if self.is_private() && !self.invited.iter().any(|invited| invited == user) {
            return Err("you are not invited".into());
        }
        self.players.push(Player { user: user.into(), ..Player::default() });
        if self.players.len() == Self::SEATS {
            self.deal(context);
        }
        Ok(())
    }

    fn apply(
        &mut self,
        _: &mut RoomContext<Self>,
        user: &str,
        Operation::Lay { card }: Operation,
    ) -> Result<(), Refusal> {
        if self.winner.is_some() {
            return Err("the game is over".into());
        }
        let player = self.players.iter_mut().find(|player| player.user == user && player.laid.is_none());
        let player = player.ok_or("you have laid a card already")?;
        let held = player.hand.iter().position(|held| *held == card).ok_or("you do not have that card")?;
        player.laid = Some(player.hand.remove(held));
        if self.players.iter().all(|player| player.laid.is_some()) {
            self.finish_trick();
        }
        Ok(())
    }

    /// Whoever leaves a game loses it.
    fn leave(&mut self, _: &mut RoomContext<Self>, user: &str) {
        self.players.retain(|player| player.user != user);
        self.winner = self.winner.take().or(self.players.first().map(|player| player.user.clone()));
    }

    fn view(&self, user: &str) -> impl Serialize {
        let own = self.players.iter().find(|player| player.user == user);
        let is_dealt = self.players.len() == Self::SEATS || self.winner.is_some();
        let players = self.players.iter();
        View {
            hand: own.filter(|_| is_dealt).map(|own| &own.hand[..]),
            laid: own.and_then(|own| own.laid.as_ref()),
            players: players
                .map(|Player { user, laid, tricks, .. }| SeenPlayer { user, has_laid: laid.is_some(), tricks: *tricks })
                .collect(),
            last_trick: &self.last_trick,
            winner: &self.winner,
        }
    }

    fn is_private(&self) -> bool {
        !self.invited.is_empty()
    }
}
