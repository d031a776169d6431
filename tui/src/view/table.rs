//! A table that gives up columns as the screen narrows. Only the rows that are on the screen are laid out.

use ratatui::Frame;
use ratatui::layout::{Constraint, Rect};
use ratatui::style::Style;
use ratatui::text::Line;
use ratatui::widgets::{self, HighlightSpacing, TableState};

use crate::console::Console;
use crate::listing::{Column, Layout, Row, Table};
use crate::text::{shorten_name, shorten_text};

const GAP: usize = 2;
/// The width set aside for free text, even if there is none, so that other columns stay put as problems come and go.
const TEXT_WIDTH: usize = 18;
/// A name is shortened to this before a column is given up for it.
const NAME: usize = 26;

impl Console {
    pub(super) fn draw_table(&mut self, frame: &mut Frame, area: Rect, title: &str) {
        let table = &self.table;
        let selected = self.selected_index();
        let filter = if self.page.filter.is_empty() { String::new() } else { format!(" /{}", self.page.filter) };
        let mut block = self.panel(&format!("{title} ({}){filter}", table.rows.len()));
        let inner = block.inner(area);
        let shown = fit(table, usize::from(inner.width).saturating_sub(1));
        let height = usize::from(inner.height).saturating_sub(1);
        let scroll = self.page.scroll.min(table.rows.len().saturating_sub(height));
        let scroll = scroll.max((selected + 1).saturating_sub(height)).min(selected);

        // The selected row's free text is repeated in full beneath the table, if its column has no room for it.
        let free_text = table.columns.iter().position(|column| column.layout == Layout::Text);
        if let Some((text, index)) = self.selected().zip(free_text).map(|(row, index)| (&row.cells[index].text, index))
        {
            let room = shown.iter().find(|(own, _)| *own == index).map_or(1, |(_, width)| *width);
            if shorten_text(text, room) != *text {
                block =
                    block.title_bottom(format!(" {} ", shorten_text(text, usize::from(inner.width).saturating_sub(2))));
            }
        }
        let cell = |text: &str, (index, width): &(usize, usize)| match table.columns[*index].layout {
            Layout::Name => Line::from(shorten_name(text, *width)),
            Layout::Number | Layout::Gauge => Line::from(shorten_text(text, *width)).right_aligned(),
            Layout::Text => Line::from(shorten_text(text, *width)),
        };
        let row = |row: &Row| {
            widgets::Row::new(shown.iter().map(|place| cell(&row.cells[place.0].text, place)))
                .style(self.style(row.severity))
        };
        let title = |place: &(usize, usize)| match (table.columns[place.0].title, self.page.order.is_inverted) {
            (title, false) if title == table.sorted_by => cell(&format!("{title}↓"), place),
            (title, true) if title == table.sorted_by => cell(&format!("{title}↑"), place),
            (title, _) => cell(title, place),
        };
        let widths = shown.iter().map(|(_, width)| Constraint::Length(*width as u16));
        let widget = widgets::Table::new(table.rows.iter().skip(scroll).take(height).map(row), widths)
            .header(widgets::Row::new(shown.iter().map(title)).style(Style::new().bold()))
            .column_spacing(GAP as u16)
            .row_highlight_style(Style::new().reversed())
            .highlight_symbol(">")
            .highlight_spacing(HighlightSpacing::Always)
            .block(block);
        frame.render_stateful_widget(widget, area, &mut TableState::new().with_selected(selected - scroll));
        self.page.scroll = scroll;
        self.drawn = shown.iter().map(|(index, _)| table.columns[*index].title).collect();
    }
}

/// The index and the width of each column that is shown.
fn fit(table: &Table, room: usize) -> Vec<(usize, usize)> {
    let wanted = table.widths();
    let least = |(index, column): (usize, &Column)| {
        let title = column.title.len() + usize::from(column.title == table.sorted_by);
        (index, if column.layout == Layout::Text { TEXT_WIDTH } else { wanted[index].min(NAME).max(title) })
    };
    let mut shown: Vec<(usize, usize)> = table.columns.iter().enumerate().map(least).collect();
    let used = |shown: &[(usize, usize)]| shown.iter().map(|(_, width)| width + GAP).sum::<usize>().saturating_sub(GAP);
    let drop_priority = |(index, _): &(usize, usize)| table.columns[*index].drop_priority;
    while used(&shown) > room
        && let Some(level) = shown.iter().map(drop_priority).max().filter(|level| *level > 0)
    {
        shown.retain(|place| drop_priority(place) < level);
    }
    for _ in room..used(&shown) {
        if let Some(widest) = shown.iter_mut().map(|(_, width)| width).max() {
            *widest = widest.saturating_sub(1);
        }
    }
    let mut left = room.saturating_sub(used(&shown));
    for (index, width) in &mut shown {
        let more =
            if table.columns[*index].layout == Layout::Text { left } else { wanted[*index].saturating_sub(*width) };
        let granted = more.min(left);
        *width += granted;
        left -= granted;
    }
    shown
}
