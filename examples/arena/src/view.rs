//! What one player sees: only what is near, so that a modified page sees no further.

use std::cmp::Reverse;

use serde::Serialize;
use ts_rs::TS;

use crate::Arena;
use crate::cell::{Cell, Point};

/// A player sees the square that the cell is in, and this many more each way. So the list of pellets changes only now
/// and then, and what has not changed is not sent.
const SQUARE: u16 = 125;
const SIGHT: u16 = 4;
const LEADERS: usize = 5;

#[derive(Serialize, TS)]
#[ts(export, export_to = "../page/types.ts")]
pub struct View<'a> {
    own: Option<SeenCell<'a>>,
    others: Vec<SeenCell<'a>>,
    monster: Option<SeenMonster>,
    leaders: Vec<(&'a str, u32)>,
    pellets: Vec<[u16; 2]>,
}

#[derive(Serialize, TS)]
#[ts(export, export_to = "../page/types.ts")]
#[serde(rename_all = "camelCase")]
struct SeenCell<'a> {
    name: &'a str,
    is_safe: bool,
    mass: u32,
    at: [u16; 2],
}

#[derive(Serialize, TS)]
#[ts(export, export_to = "../page/types.ts")]
#[serde(rename_all = "camelCase")]
struct SeenMonster {
    is_awake: bool,
    at: [u16; 2],
}

fn round(at: Point) -> [u16; 2] {
    at.map(|along| along as u16)
}

fn show(cell: &Cell) -> SeenCell<'_> {
    SeenCell { name: &cell.name, is_safe: cell.shield > 0.0, mass: cell.mass, at: round(cell.at) }
}

pub fn of<'a>(arena: &'a Arena, user: &str) -> View<'a> {
    let own = arena.cells.iter().find(|cell| cell.belongs_to(user));
    let [x, y] = own.map_or([0; 2], |own| round(own.at).map(|along| along / SQUARE));
    let is_near = |at: &[u16; 2]| x.abs_diff(at[0] / SQUARE) <= SIGHT && y.abs_diff(at[1] / SQUARE) <= SIGHT;
    let others = arena.cells.iter().filter(|cell| !cell.belongs_to(user));
    let monster = SeenMonster { is_awake: arena.prey().is_some(), at: round(arena.monster) };
    let mut leaders: Vec<_> = arena.cells.iter().map(|cell| (cell.name.as_str(), cell.mass)).collect();
    leaders.sort_by_key(|(_, mass)| Reverse(*mass));
    leaders.truncate(LEADERS);
    View {
        own: own.map(show),
        others: others.map(show).filter(|cell| is_near(&cell.at)).collect(),
        monster: Some(monster).filter(|monster| is_near(&monster.at)),
        leaders,
        pellets: arena.pellets.iter().copied().filter(is_near).collect(),
    }
}
