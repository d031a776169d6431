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
    /// A narrow screen drops the highest priority first, and never 0. From [`Column::WIDE`] on, `vnet get` needs `-o
    /// wide`.
    pub(crate) drop_priority: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Layout {
    Name,
    Number,
    /// A number that changes all the time.
    Gauge,
    /// Free text, which gets the width that is left.
    Text,
}

#[derive(Clone, Debug)]
pub struct Row {
    /// The name of the object that the row shows.
    pub key: String,
    pub(crate) cells: Vec<Cell>,
    pub(crate) severity: Severity,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Severity {
    Muted,
    Normal,
    Warning,
    Critical,
}

/// Cells sort by rank, highest first, and then alphabetically.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Cell {
    rank: Reverse<i64>,
    pub(crate) text: String,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Order {
    /// `None` means the table's default column.
    pub(crate) column: Option<&'static str>,
    pub(crate) is_inverted: bool,
}

impl Column {
    const WIDE: u8 = 5;

    pub(super) const fn new(title: &'static str, layout: Layout, drop_priority: u8) -> Self {
        Self { title, layout, drop_priority }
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

/// Gives a dash for a value that does not apply, or is not known.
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

    /// Keeps the rows that hold the text, ignoring case. A leading `!` keeps the other rows instead.
    pub(crate) fn filter(&mut self, filter: &str) {
        let wanted = filter.strip_prefix('!').unwrap_or(filter).to_lowercase();
        let is_inverted = filter.starts_with('!');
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

    /// A row's cells, without those that change all the time.
    pub fn stable_cells(&self, row: &Row) -> Vec<String> {
        let lasting = |(column, _): &(&Column, &Cell)| !matches!(column.layout, Layout::Gauge | Layout::Text);
        self.columns.iter().zip(&row.cells).filter(lasting).map(|(_, cell)| cell.text.clone()).collect()
    }

    /// The header and then the rows, in aligned columns. `widths` only grows, so that later rows line up with these.
    pub fn lines(&self, is_wide: bool, widths: &mut Vec<usize>) -> Vec<String> {
        widths.resize(self.columns.len(), 0);
        for (width, needed) in widths.iter_mut().zip(self.widths()) {
            *width = needed.max(*width);
        }
        let line = |cells: &mut dyn Iterator<Item = &str>| {
            let shown = cells
                .zip(&*widths)
                .zip(self.columns)
                .filter(|(_, column)| is_wide || column.drop_priority < Column::WIDE);
            let padded = shown.map(|((cell, width), _)| format!("{cell}{}", " ".repeat(width + 2 - cell.width())));
            padded.collect::<String>().trim_end().to_owned()
        };
        let rows = self.rows.iter().map(|row| line(&mut row.cells.iter().map(|cell| cell.text.as_str())));
        std::iter::once(line(&mut self.columns.iter().map(|column| column.title))).chain(rows).collect()
    }
}
