//! A table that gives up columns as the screen narrows. Only the rows that are on the screen are laid out.

use ratatui::Frame;
use ratatui::layout::{Constraint, Rect};
use ratatui::style::Style;
use ratatui::text::Line;
use ratatui::widgets::{self, HighlightSpacing, TableState};

use crate::console::Console;
use crate::listing::{Column, Layout, Row, Table};
use crate::text::{shorten_name, shorten_prose};

const GAP: usize = 2;
/// What is set aside for prose, whether there is any or not, so that other columns stay put as troubles come and go.
const PROSE: usize = 18;
/// A name is shortened to this before a column is given up for it.
const NAME: usize = 26;

impl Console {
    pub(super) fn draw_table(&mut self, frame: &mut Frame, area: Rect, title: &str) {
        let (table, selected) = (&self.table, self.selected_index());
        let filter = if self.page.filter.is_empty() { String::new() } else { format!(" /{}", self.page.filter) };
        let mut block = self.panel(&format!("{title} ({}){filter}", table.rows.len()));
        let inner = block.inner(area);
        let (shown, height) =
            (fit(table, usize::from(inner.width).saturating_sub(1)), usize::from(inner.height).saturating_sub(1));
        let scroll = self.page.scroll.min(table.rows.len().saturating_sub(height));
        let scroll = scroll.max((selected + 1).saturating_sub(height)).min(selected);

        // The selected row's prose stands whole beneath, if its column has no room for it.
        let prose = table.columns.iter().position(|column| column.layout == Layout::Prose);
        if let Some((text, index)) = self.selected().zip(prose).map(|(row, index)| (&row.cells[index].text, index)) {
            let room = shown.iter().find(|(own, _)| *own == index).map_or(1, |(_, width)| *width);
            if shorten_prose(text, room) != *text {
                block = block
                    .title_bottom(format!(" {} ", shorten_prose(text, usize::from(inner.width).saturating_sub(2))));
            }
        }
        let cell = |text: &str, (index, width): &(usize, usize)| match table.columns[*index].layout {
            Layout::Name => Line::from(shorten_name(text, *width)),
            Layout::Number | Layout::Figure => Line::from(shorten_prose(text, *width)).right_aligned(),
            Layout::Prose => Line::from(shorten_prose(text, *width)),
        };
        let row = |row: &Row| {
            widgets::Row::new(shown.iter().map(|place| cell(&row.cells[place.0].text, place)))
                .style(self.style(row.mood))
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
        (self.page.scroll, self.drawn) = (scroll, shown.iter().map(|(index, _)| table.columns[*index].title).collect());
    }
}

/// The index and the width of each column that is shown.
fn fit(table: &Table, room: usize) -> Vec<(usize, usize)> {
    let wanted = table.widths();
    let least = |(index, column): (usize, &Column)| {
        let title = column.title.len() + usize::from(column.title == table.sorted_by);
        (index, if column.layout == Layout::Prose { PROSE } else { wanted[index].min(NAME).max(title) })
    };
    let mut shown: Vec<(usize, usize)> = table.columns.iter().enumerate().map(least).collect();
    let used = |shown: &[(usize, usize)]| shown.iter().map(|(_, width)| width + GAP).sum::<usize>().saturating_sub(GAP);
    let spare = |(index, _): &(usize, usize)| table.columns[*index].spare;
    while used(&shown) > room
        && let Some(level) = shown.iter().map(spare).max().filter(|level| *level > 0)
    {
        shown.retain(|place| spare(place) < level);
    }
    for _ in room..used(&shown) {
        shown
            .iter_mut()
            .map(|(_, width)| width)
            .max()
            .into_iter()
            .for_each(|widest| *widest = widest.saturating_sub(1));
    }
    let mut left = room.saturating_sub(used(&shown));
    for (index, width) in &mut shown {
        let more =
            if table.columns[*index].layout == Layout::Prose { left } else { wanted[*index].saturating_sub(*width) };
        (*width, left) = (*width + more.min(left), left - more.min(left));
    }
    shown
}
