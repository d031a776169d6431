//! Rows of printable text, which can be sorted and filtered.

use std::cmp::Reverse;

use unicode_width::UnicodeWidthStr;

use crate::printable;

#[derive(Clone, Debug, Default)]
pub struct Table {
    pub(crate) columns: &'static [Column],
    pub rows: Vec<Row>,
    /// The column that the console sorts by at first.
    pub(crate) sorted_by: &'static str,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Column {
    pub(crate) title: &'static str,
    pub(crate) layout: Layout,
    /// On a narrow screen the highest goes first, and 0 stays. From [`Column::WIDE`] on, `vnet get` needs `-o wide`.
    pub(crate) spare: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Layout {
    Name,
    Number,
    /// A number that changes all the time.
    Figure,
    /// It gets the room that is left.
    Prose,
}

#[derive(Clone, Debug)]
pub struct Row {
    /// What it is a row of, as that is named.
    pub key: String,
    pub(crate) cells: Vec<Cell>,
    pub(crate) mood: Mood,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Mood {
    Faint,
    Well,
    Uneasy,
    Bad,
}

/// The highest rank comes first, and then the alphabet decides.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Cell {
    rank: Reverse<i64>,
    pub(crate) text: String,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Order {
    /// With none, the table's own.
    pub(crate) column: Option<&'static str>,
    pub(crate) is_inverted: bool,
}

impl Column {
    const WIDE: u8 = 5;

    pub(super) const fn new(title: &'static str, layout: Layout, spare: u8) -> Self {
        Self { title, layout, spare }
    }
}

pub(super) fn word(text: &str) -> Cell {
    Cell { rank: Reverse(0), text: if text.is_empty() { "-".into() } else { printable(text) } }
}

/// `text` must be printable.
pub(super) fn ranked(rank: impl TryInto<i64>, text: impl Into<String>) -> Cell {
    Cell { rank: Reverse(rank.try_into().unwrap_or(i64::MAX)), text: text.into() }
}

pub(super) fn number(number: impl TryInto<i64> + ToString + Copy) -> Cell {
    ranked(number, number.to_string())
}

/// For something that does not apply, or is not known.
pub(super) fn or_none(cell: Option<Cell>) -> Cell {
    cell.unwrap_or_else(|| ranked(i64::MIN, "-"))
}

impl Table {
    pub(crate) fn sort(&mut self, order: Order) {
        let find = |title: &str| self.columns.iter().position(|column| column.title == title);
        let Some(index) = order.column.and_then(find).or_else(|| find(self.sorted_by)) else { return };
        self.sorted_by = self.columns[index].title;
        self.rows.sort_by(|a, b| {
            let ordering = a.cells[index].cmp(&b.cells[index]);
            if order.is_inverted { ordering.reverse() } else { ordering }
        });
    }

    /// Whatever the case. A leading `!` turns it round.
    pub(crate) fn filter(&mut self, filter: &str) {
        let (wanted, is_inverted) =
            (filter.strip_prefix('!').unwrap_or(filter).to_lowercase(), filter.starts_with('!'));
        let holds = |cell: &Cell| cell.text.len() >= wanted.len() && cell.text.to_lowercase().contains(&wanted);
        self.rows.retain(|row| wanted.is_empty() || row.cells.iter().any(holds) != is_inverted);
    }

    /// The width that each column needs.
    pub(crate) fn widths(&self) -> Vec<usize> {
        let width = |text: &str| if text.is_ascii() { text.len() } else { text.width() };
        let needed = |(index, column): (usize, &Column)| {
            self.rows.iter().map(|row| width(&row.cells[index].text)).fold(column.title.len(), usize::max)
        };
        self.columns.iter().enumerate().map(needed).collect()
    }

    /// What a row says beside the figures that change all the time.
    pub fn gist(&self, row: &Row) -> Vec<String> {
        let lasting = |(column, _): &(&Column, &Cell)| !matches!(column.layout, Layout::Figure | Layout::Prose);
        self.columns.iter().zip(&row.cells).filter(lasting).map(|(_, cell)| cell.text.clone()).collect()
    }

    /// The header and then the rows, in aligned columns. `widths` only grows, so that later rows line up with these.
    pub fn lines(&self, is_wide: bool, widths: &mut Vec<usize>) -> Vec<String> {
        widths.resize(self.columns.len(), 0);
        widths.iter_mut().zip(self.widths()).for_each(|(width, needed)| *width = needed.max(*width));
        let line = |cells: &mut dyn Iterator<Item = &str>| {
            let shown =
                cells.zip(&*widths).zip(self.columns).filter(|(_, column)| is_wide || column.spare < Column::WIDE);
            let padded = shown.map(|((cell, width), _)| format!("{cell}{}", " ".repeat(width + 2 - cell.width())));
            padded.collect::<String>().trim_end().to_owned()
        };
        let rows = self.rows.iter().map(|row| line(&mut row.cells.iter().map(|cell| cell.text.as_str())));
        std::iter::once(line(&mut self.columns.iter().map(|column| column.title))).chain(rows).collect()
    }
}
