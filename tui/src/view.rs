//! Drawing. It uses the terminal's own foreground and background, and says in words whatever it says in colour.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Style, Stylize};
use ratatui::text::{Line, Span};
use ratatui::widgets::{self, Block, Paragraph, TableState};
use vnet_wire::proto::{GroupView, Health};

use crate::keys::BINDINGS;
use crate::printable;
use crate::state::{Mode, State, View};

pub(crate) fn draw(frame: &mut Frame, state: &mut State) {
    let [top, body, bottom] =
        Layout::vertical([Constraint::Length(2), Constraint::Fill(1), Constraint::Length(1)]).areas(frame.area());
    frame.render_widget(header(state), top);
    frame.render_widget(footer(state), bottom);
    match state.view.clone() {
        _ if state.mode == Mode::Help => frame.render_widget(help(), body),
        View::Groups => draw_table(frame, body, state, "Groups"),
        View::Nodes => draw_table(frame, body, state, "Nodes"),
        View::Group(name) => {
            let [facts, replicas] = Layout::vertical([Constraint::Length(5), Constraint::Fill(1)]).areas(body);
            let block = Block::bordered().title(format!(" Group {} ", printable(&name)));
            frame.render_widget(Paragraph::new(group_facts(state.group(&name))).block(block), facts);
            draw_table(frame, replicas, state, "Replicas");
        }
    }
}

fn header(state: &State) -> Paragraph<'_> {
    let (feed, overview) = (&state.feed, &state.feed.overview);
    let connection = match (&feed.trouble, feed.received) {
        (None, None) => Span::raw("connecting"),
        (None, Some(_)) if !overview.settled => Span::raw("waiting for nodes"),
        (None, Some(_)) => "live".green(),
        (Some(_), None) => "NOT CONNECTED".red().bold(),
        (Some(_), Some(received)) => format!("STALE for {}s", received.elapsed().as_secs()).red().bold(),
    };
    let summary = feed.trouble.as_deref().map_or_else(
        || {
            let nodes = overview.nodes.iter().filter(|node| node.ready).count();
            let groups = overview.groups.iter().filter(|group| group.health() == Health::Ready).count();
            format!(
                "{nodes} of {} nodes ready   {groups} of {} groups ready",
                overview.nodes.len(),
                overview.groups.len()
            )
        },
        |trouble| format!("Retrying: {}", printable(trouble)),
    );
    let title =
        Line::from(vec!["Virtual Net".bold(), "   ".into(), connection, "   ".into(), state.place.as_str().into()]);
    Paragraph::new(vec![title, summary.into()])
}

fn footer(state: &State) -> Line<'_> {
    match (&state.mode, &state.complaint) {
        (Mode::Command(command), _) => format!(":{}_", printable(command)).into(),
        (Mode::Filtering, _) => format!("/{}_", printable(&state.filter)).into(),
        (_, Some(complaint)) => complaint.as_str().red().into(),
        _ => (BINDINGS.iter().filter(|binding| !binding.hint.is_empty()))
            .flat_map(|binding| [binding.label.bold(), format!(" {}   ", binding.hint).into()])
            .collect(),
    }
}

fn help() -> Paragraph<'static> {
    let lines =
        BINDINGS.iter().map(|binding| Line::from(vec![format!(" {:<7}", binding.label).bold(), binding.help.into()]));
    Paragraph::new(lines.collect::<Vec<_>>()).block(Block::bordered().title(" Help: any key closes it "))
}

fn group_facts(group: Option<&GroupView>) -> Vec<Line<'static>> {
    let Some(group) = group else { return vec!["This group has ended.".into()] };
    let kind = if group.declared { "always on" } else { "made at login" };
    let lines = [
        format!("Owner {}   World {}   {kind}", group.owner, group.world),
        format!("{}   Cycle {}   Senders {}", group.health().name(), group.cycle, group.senders),
        format!(
            "Generation {}   Configuration {}   Recoveries in it {}",
            group.generation, group.configuration, group.round
        ),
    ];
    lines.map(|line| printable(&line).into()).into()
}

fn draw_table(frame: &mut Frame, area: Rect, state: &mut State, title: &str) {
    let (table, selected) = state.table();
    let filter = if state.filter.is_empty() { String::new() } else { format!("/{} ", printable(&state.filter)) };
    let block = Block::bordered().title(format!(" {title} ({}) {filter}", table.rows.len()));
    let widths = fit(table.widths(), usize::from(block.inner(area).width));
    let rows = table.rows.iter().map(|row| {
        let cells = row.cells.iter().zip(&widths).map(|(cell, width)| shorten(cell, *width));
        widgets::Row::new(cells).style(if row.troubled { Style::new().red() } else { Style::new() })
    });
    let widget = widgets::Table::new(rows, widths.iter().map(|width| Constraint::Length(*width as u16)))
        .header(widgets::Row::new(table.header.iter().copied()).bold())
        .column_spacing(GAP as u16)
        .row_highlight_style(Style::new().reversed())
        .block(block);
    let mut position = TableState::new().with_offset(state.scroll).with_selected(selected);
    frame.render_stateful_widget(widget, area, &mut position);
    state.scroll = position.offset();
}

const GAP: usize = 2;

/// Takes from the widest columns until all fit.
fn fit(mut widths: Vec<usize>, room: usize) -> Vec<usize> {
    let needed = widths.iter().sum::<usize>() + GAP * (widths.len() - 1);
    for _ in room..needed {
        widths.iter_mut().max().into_iter().for_each(|widest| *widest = widest.saturating_sub(1));
    }
    widths
}

/// Cuts from the middle, because the names of pods and groups differ at their ends.
fn shorten(cell: &str, width: usize) -> String {
    let (length, kept) = (cell.chars().count(), width.saturating_sub(1));
    if length <= width {
        return cell.into();
    }
    cell.chars().take(kept - kept / 3).chain(['…']).chain(cell.chars().skip(length - kept / 3)).collect()
}

#[cfg(test)]
mod tests {
    use std::time::Instant;

    use crossterm::event::KeyCode;
    use ratatui::Terminal;
    use ratatui::backend::TestBackend;
    use vnet_wire::proto::{Overview, ReplicaView};

    use super::*;

    fn console() -> State {
        let replica = |node: &str, ready| ReplicaView {
            node: node.into(),
            machine: "m".into(),
            ready,
            confirmed: 41,
            delivered: 42,
        };
        let group = |name: &str, owner: &str| GroupView {
            name: name.into(),
            owner: owner.into(),
            health: Health::Ready.into(),
            leader: "fog-1".into(),
            generation: 1,
            cycle: 41,
            replicas: vec![replica("fog-1", true), replica("fog-2", true), replica("fog-3", false)],
            ..GroupView::default()
        };
        let groups = vec![group("host", "host"), group("plaza-eve", "eve\u{1b}[2J")];
        let mut state = State::new("here");
        state.feed.overview = Overview { groups, settled: true, ..Overview::default() }.into();
        state.feed.received = Some(Instant::now());
        state
    }

    fn screen(state: &mut State, keys: &str, width: u16, height: u16) -> String {
        keys.chars().for_each(|c| state.press(if c == '\n' { KeyCode::Enter } else { KeyCode::Char(c) }.into()));
        let mut terminal = Terminal::new(TestBackend::new(width, height)).unwrap();
        terminal.draw(|frame| draw(frame, state)).unwrap();
        terminal.backend().to_string().split_whitespace().collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn groups_are_listed_with_escape_sequences_as_text() {
        let shown = screen(&mut console(), ":groups\n", 80, 24);
        assert!(shown.contains(r"plaza-eve eve\u{1b}[2J Ready 2/3 fog-1 1 41"), "{shown}");
    }

    #[test]
    fn a_filtered_group_opens_to_its_replicas_and_their_cycles() {
        let shown = screen(&mut console(), "/EVE\n\n", 80, 24);
        for expected in ["Group plaza-eve", "fog-1 m leader Up 41 42", "fog-3 m member Down - -"] {
            assert!(shown.contains(expected), "{shown}");
        }
    }

    #[test]
    fn data_stays_through_an_outage_and_is_marked_stale() {
        let mut state = console();
        state.feed.trouble = Some("connection refused".into());
        let shown = screen(&mut state, "", 80, 24);
        assert!(["STALE", "Retrying: connection refused", "host"].iter().all(|text| shown.contains(text)), "{shown}");
    }

    #[test]
    fn a_terminal_of_any_size_gets_the_title_if_it_fits() {
        for (width, height) in [(1, 0), (1, 1), (11, 3), (30, 6)] {
            let shown = screen(&mut console(), "G\nj", width, height);
            assert_eq!(shown.contains("Virtual Net"), width >= 11, "{shown}");
        }
    }
}
