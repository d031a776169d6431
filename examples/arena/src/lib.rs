//! Cells eat pellets and each other, and a monster hunts the heaviest. Bots take the places of missing players.

mod cell;
#[cfg(test)]
mod tests;
mod view;

use serde::{Deserialize, Serialize};
use ts_rs::TS;
use vnet_guest::v2::{Format, Refusal, Room, RoomContext};

use crate::cell::{Cell, Point, SIZE, START_MASS, distance, toward};

const PELLETS: usize = 600;
const MOST_BOTS: usize = 16;

/// The monster sleeps until a cell is this heavy. It then goes after the heaviest, bites a third off, and rests.
const MONSTER_WAKES_AT: u32 = 90;
const MONSTER_SPEED: f32 = 150.0;
const MONSTER_RADIUS: f32 = 45.0;
const MONSTER_RESTS: f32 = 4.0;

type Context<'a> = RoomContext<'a, Arena>;

#[derive(Serialize, Deserialize)]
pub struct Arena {
    cells: Vec<Cell>,
    pellets: Vec<[u16; 2]>,
    monster: Point,
    /// In seconds.
    monster_rest: f32,
    bots: usize,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Options {
    /// How many cells there are at least.
    bots: Option<usize>,
}

#[derive(Deserialize, TS)]
#[serde(rename_all = "lowercase")]
#[ts(export, export_to = "../page/types.ts", tag = "op")]
pub enum Operation {
    /// Each of the two is from -100 to 100. The cell goes on that way until it is steered again.
    Steer { dx: i8, dy: i8 },
    /// A short burst of speed, which costs mass.
    Dash {},
}

#[derive(Serialize, TS)]
#[serde(rename_all = "camelCase")]
#[ts(export, export_to = "../page/types.ts")]
enum Message<'a> {
    Ate(&'a str),
    EatenBy(&'a str),
    Bitten(u32),
}

fn random_place(context: &mut Context) -> [u16; 2] {
    [(); 2].map(|()| (context.random() % SIZE as u64) as u16)
}

fn tell(context: &mut Context, cell: &Cell, message: Message) {
    if !cell.is_bot {
        context.tell(&cell.name, message);
    }
}

impl Arena {
    fn cell_of(&mut self, user: &str) -> Option<&mut Cell> {
        self.cells.iter_mut().find(|cell| cell.belongs_to(user))
    }

    /// Adds or removes one bot in a cycle.
    fn balance_bots(&mut self, context: &mut Context) {
        if self.cells.len() < self.bots {
            let name = format!("bot {}", context.random() % 100);
            self.cells.push(Cell::new(name, true, random_place(context)));
        } else if let Some(bot) = self.cells.iter().position(|cell| cell.is_bot && self.cells.len() > self.bots) {
            self.cells.remove(bot);
        }
    }

    /// A bot flees from what can eat it, chases what it can eat, and otherwise grazes.
    fn bot_heading(&self, bot: &Cell) -> Point {
        let near =
            |reach: f32| self.cells.iter().filter(move |other| distance(bot.at, other.at) < reach + other.radius());
        if let Some(threat) = near(130.0).find(|other| other.can_eat(bot)) {
            return toward(threat.at, bot.at, 0.85);
        }
        let prey = near(200.0).find(|other| bot.can_eat(other)).map(|prey| prey.at);
        let pellets = self.pellets.iter().map(|pellet| pellet.map(f32::from));
        let goal = prey.or_else(|| pellets.min_by_key(|pellet| distance(bot.at, *pellet) as u32));
        toward(bot.at, goal.unwrap_or(bot.at), if prey.is_some() { 0.85 } else { 0.45 })
    }

    fn eat_pellets(&mut self, context: &mut Context) {
        for cell in &mut self.cells {
            let (at, radius) = (cell.at, cell.radius());
            for pellet in self.pellets.iter_mut().filter(|pellet| distance(at, pellet.map(f32::from)) < radius) {
                *pellet = random_place(context);
                cell.mass += 1;
            }
        }
    }

    fn eat_cells(&mut self, context: &mut Context) {
        for eater in 0..self.cells.len() {
            for eaten in 0..self.cells.len() {
                let Ok([eater, eaten]) = self.cells.get_disjoint_mut([eater, eaten]) else { continue };
                if eater.can_eat(eaten) && distance(eater.at, eaten.at) < eater.radius() {
                    tell(context, eater, Message::Ate(&eaten.name));
                    tell(context, eaten, Message::EatenBy(&eater.name));
                    eater.mass += eaten.mass;
                    *eaten = Cell {
                        heading: eaten.heading,
                        ..Cell::new(eaten.name.clone(), eaten.is_bot, random_place(context))
                    };
                }
            }
        }
    }

    fn prey(&self) -> Option<usize> {
        let heaviest = (0..self.cells.len()).max_by_key(|index| self.cells[*index].mass);
        heaviest.filter(|index| self.cells[*index].mass >= MONSTER_WAKES_AT && self.monster_rest <= 0.0)
    }

    fn move_monster(&mut self, context: &mut Context, seconds: f32) {
        self.monster_rest = (self.monster_rest - seconds).max(0.0);
        let Some(prey) = self.prey().map(|index| &mut self.cells[index]) else { return };
        let [dx, dy] = toward(self.monster, prey.at, MONSTER_SPEED * seconds);
        self.monster = [self.monster[0] + dx, self.monster[1] + dy];
        if distance(self.monster, prey.at) < MONSTER_RADIUS + prey.radius() {
            tell(context, prey, Message::Bitten(prey.mass / 3));
            prey.mass -= prey.mass / 3;
            self.monster_rest = MONSTER_RESTS;
        }
    }
}

impl Room for Arena {
    const KIND: &str = "arena";
    const SEATS: usize = 32;
    const FORMAT: Format = Format::Binary;
    type Options = Options;
    type Operation = Operation;
    type Event = ();

    fn new(context: &mut Context, options: Options) -> Result<Self, Refusal> {
        let bots = options.bots.unwrap_or(12);
        if bots > MOST_BOTS {
            return Err(format!("bots: must be at most {MOST_BOTS}").into());
        }
        let pellets = (0..PELLETS).map(|_| random_place(context)).collect();
        Ok(Self { cells: Vec::new(), pellets, monster: [SIZE / 2.0; 2], monster_rest: 0.0, bots })
    }

    fn join(&mut self, context: &mut Context, user: &str, _: Options) -> Result<(), Refusal> {
        self.cells.push(Cell::new(user.into(), false, random_place(context)));
        Ok(())
    }

    fn apply(&mut self, _: &mut Context, user: &str, operation: Operation) -> Result<(), Refusal> {
        let cell = self.cell_of(user).ok_or("you have no cell")?;
        match operation {
            Operation::Steer { dx, dy } => cell.steer([dx, dy].map(|along| f32::from(along) / 100.0)),
            Operation::Dash {} if cell.mass <= START_MASS => return Err("you are too light to dash".into()),
            Operation::Dash {} => cell.dash(),
        }
        Ok(())
    }

    fn disconnected(&mut self, _: &mut Context, user: &str) {
        if let Some(cell) = self.cell_of(user) {
            cell.steer([0.0; 2]);
        }
    }

    fn leave(&mut self, _: &mut Context, user: &str) {
        self.cells.retain(|cell| !cell.belongs_to(user));
    }

    fn step(&mut self, context: &mut Context) {
        let seconds = context.cycle_length().as_secs_f32();
        self.balance_bots(context);
        for index in 0..self.cells.len() {
            // A bot thinks only now and then, which gives players a chance.
            if self.cells[index].is_bot && context.random().is_multiple_of(4) {
                self.cells[index].heading = self.bot_heading(&self.cells[index]);
            }
            self.cells[index].advance(seconds);
        }
        self.eat_pellets(context);
        self.eat_cells(context);
        self.move_monster(context, seconds);
    }

    fn view(&self, user: &str) -> impl Serialize {
        view::of(self, user)
    }
}

vnet_guest::v2::export!(rooms: [Arena]);
