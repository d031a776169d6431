//! A group's cycles as a grid: a column for each cycle, and for each sender a row as each replica saw it. A room
//! has many senders, so there each has one row, with the worst that any replica saw.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::ops::RangeInclusive;

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Color, Style, Stylize};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Padding, Paragraph};
use vnet_wire::proto::{Arrival, CycleRecord, SlotRecord};

use crate::console::Console;
use crate::history::History;
use crate::printable;
use crate::text::shorten_name;

/// Cycles from one number on the ruler to the next.
const TICKS: u64 = 20;

/// How a cell is drawn, and what the legend calls it.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Glyph {
    sign: &'static str,
    name: &'static str,
    colour: Color,
}

const ON_TIME: Glyph = Glyph { sign: "•", name: "on time", colour: Color::Green };
const RELAYED: Glyph = Glyph { sign: ">", name: "relayed", colour: Color::Cyan };
const LATE: Glyph = Glyph { sign: "L", name: "late", colour: Color::Magenta };
const RECOVERED: Glyph = Glyph { sign: "R", name: "recovered", colour: Color::Red };
const EMPTY: Glyph = Glyph { sign: "_", name: "empty", colour: Color::Reset };
const PROPOSALS: Glyph = Glyph { sign: "+", name: "neighbors", colour: Color::Cyan };
const MEMBERS: Glyph = Glyph { sign: "M", name: "members", colour: Color::Magenta };
const BLANK: Glyph = Glyph { sign: " ", name: "", colour: Color::Reset };

fn of_arrival(arrival: Arrival) -> Glyph {
    match arrival {
        Arrival::OnTime => ON_TIME,
        Arrival::Relayed => RELAYED,
        Arrival::Late => LATE,
        Arrival::Recovered => RECOVERED,
        Arrival::Empty => EMPTY,
    }
}

fn of_cycle(record: &CycleRecord) -> Glyph {
    match record {
        _ if record.member_change => MEMBERS,
        _ if record.recovered => RECOVERED,
        _ if record.proposals > 0 => PROPOSALS,
        _ => ON_TIME,
    }
}

/// Shows enough of a session's ID to tell one user's sessions apart.
fn session_name(session: u64) -> String {
    format!("session {:06x}", session >> 40)
}

/// How well an event came, from the best to the worst.
fn rank(slot: &&SlotRecord) -> Option<usize> {
    [Arrival::OnTime, Arrival::Relayed, Arrival::Late, Arrival::Recovered, Arrival::Empty]
        .iter()
        .position(|own| *own == slot.arrival())
}

impl Console {
    pub(super) fn draw_cycles(&mut self, frame: &mut Frame, area: Rect, name: &str) {
        let paused = self.paused.as_ref().map(|paused| paused.cycle);
        let state = paused.map(|cycle| format!(" PAUSED at {cycle}")).unwrap_or_default();
        let panel = self.panel(&format!("Cycles of {name}{state}")).padding(Padding::left(1));
        let rows = [Constraint::Length(2), Constraint::Fill(1), Constraint::Length(1)];
        let [top, grid, bottom] = Layout::vertical(rows).areas(panel.inner(area));
        frame.render_widget(panel, area);
        let legend = [ON_TIME, RELAYED, LATE, RECOVERED, EMPTY, PROPOSALS, MEMBERS]
            .map(|Glyph { sign, name, colour }| [Span::styled(sign, self.tint(colour)), format!(" {name}  ").into()]);
        frame.render_widget(Line::from(legend.concat()), bottom);

        let history = self.history();
        let Some((_, last)) = history.span() else {
            let why =
                if self.group().is_some() { "Waiting for a cycle to be confirmed." } else { "This group has ended." };
            return frame.render_widget(Line::from(why), top);
        };
        let label = history.records.keys().map(|node| node.len() + 9).max().unwrap_or(0).clamp(15, 26);
        let columns = u64::from(grid.width).saturating_sub(label as u64).max(1);
        // The selected cycle is kept in the middle, once it has got there.
        let end = paused.map_or(last, |cycle| last.min(cycle + columns / 2)).max(columns - 1);
        let cycles = end + 1 - columns..=end;
        frame.render_widget(Paragraph::new(ruler(history, &cycles, label, paused)), top);
        let lines = self.grid(&cycles, label, paused);
        self.page.scroll = self.page.scroll.min(lines.len().saturating_sub(grid.height.into()));
        frame.render_widget(Paragraph::new(lines).scroll((self.page.scroll as u16, 0)), grid);
    }

    fn grid(&self, cycles: &RangeInclusive<u64>, label: usize, selected: Option<u64>) -> Vec<Line<'static>> {
        let history = self.history();
        let shown = || history.records.iter().filter(|(_, records)| records.range(cycles.clone()).next().is_some());
        let row = |name: String, glyph: &dyn Fn(u64) -> Option<Glyph>| -> Line<'static> {
            let cell = |cycle: u64| {
                let Glyph { sign, colour, .. } = glyph(cycle).unwrap_or(BLANK);
                Span::styled(sign, if selected == Some(cycle) { Style::new().reversed() } else { self.tint(colour) })
            };
            let padding = " ".repeat(label.saturating_sub(Span::raw(&name).width()));
            [Span::raw(name + &padding)].into_iter().chain(cycles.clone().map(cell)).collect()
        };
        let by_replica = |title: String, glyph: &dyn Fn(&CycleRecord) -> Option<Glyph>| {
            let rows = shown().map(|(node, records)| {
                let name = format!(" {} {}", shorten_name(&printable(node), label - 9), self.role(node));
                row(name, &|cycle| records.get(&cycle).and_then(glyph))
            });
            [Line::from(title.bold())].into_iter().chain(rows).collect::<Vec<_>>()
        };
        let slots =
            shown().flat_map(|(_, records)| records.range(cycles.clone())).flat_map(|(_, record)| &record.slots);
        let sessions: BTreeSet<u64> =
            slots.clone().filter(|slot| slot.user.is_empty()).map(|slot| slot.session).collect();
        let members: BTreeSet<&str> = slots.map(|slot| slot.user.as_str()).filter(|user| !user.is_empty()).collect();
        let mut lines = Vec::new();
        for session in sessions {
            let arrival = |record: &CycleRecord| {
                record.slots.iter().find(|slot| slot.session == session).map(SlotRecord::arrival)
            };
            lines.extend(by_replica(session_name(session), &|record| arrival(record).map(of_arrival)));
        }
        lines.extend((!members.is_empty()).then(|| Line::from("players".bold())));
        for user in members {
            let worst = |cycle: u64| {
                let slots = shown().filter_map(|(_, records)| records.get(&cycle)).flat_map(|record| &record.slots);
                slots.filter(|slot| slot.user == user).max_by_key(rank).map(|slot| of_arrival(slot.arrival()))
            };
            lines.push(row(format!(" {}", shorten_name(&printable(user), label - 2)), &worst));
        }
        lines.extend(by_replica("whole cycles".into(), &|record| Some(of_cycle(record))));
        lines
    }

    fn role(&self, node: &str) -> &'static str {
        match self.group().map(|group| (group, group.replicas.iter().find(|own| own.node == node))) {
            Some((group, _)) if group.leader == node => "leader",
            Some((_, Some(replica))) if replica.ready => "",
            Some((_, Some(_))) => "down",
            _ => "gone",
        }
    }
}

/// Cycle numbers, and beneath them where each epoch began.
fn ruler(history: &History, cycles: &RangeInclusive<u64>, label: usize, selected: Option<u64>) -> Vec<Line<'static>> {
    let epoch = |cycle: u64| {
        let records = history.records.values().filter_map(|records| records.get(&cycle));
        records.map(|record| (record.configuration, record.round)).max()
    };
    let mut numbers = format!("{:<label$}", "cycle");
    let mut epochs = format!("{:<label$}", "epoch");
    let mut current = None;
    for (column, cycle) in (label..).zip(cycles.clone()) {
        let put = |line: &mut String, text: String| {
            line.truncate(column);
            *line = format!("{line:<column$}{text}");
        };
        if cycle % TICKS == 0 && cycle + cycle.to_string().len() as u64 <= *cycles.end() {
            put(&mut numbers, format!("|{cycle}"));
        }
        if let Some((configuration, round)) = epoch(cycle).filter(|new| Some(*new) > current) {
            current = Some((configuration, round));
            put(&mut epochs, format!("|{configuration}.{round}"));
        }
    }
    if let Some(column) = selected.map(|cycle| label + (cycle - cycles.start()) as usize) {
        epochs = format!("{epochs:<width$}", width = column + 1);
        epochs.replace_range(column..=column, "v");
    }
    vec![numbers.into(), epochs.into()]
}

/// One cycle, as each replica saw it.
pub(crate) fn describe_cycle(history: &History, cycle: u64) -> String {
    let mut text = String::new();
    let millis = |micros: u32| f64::from(micros) / 1000.0;
    for (node, record) in history.records.iter().filter_map(|(node, records)| Some((node, records.get(&cycle)?))) {
        let CycleRecord { configuration, round, delay_micros, proposals, .. } = *record;
        let how = match of_cycle(record) {
            MEMBERS => "a change of members",
            RECOVERED => "recovered",
            _ => "fast path",
        };
        let _ = writeln!(
            text,
            "{node}: {how}, epoch {configuration}.{round}, confirmed {:.1} ms after due",
            millis(delay_micros)
        );
        for slot in &record.slots {
            let came = match slot.after_micros {
                Some(early @ ..0) => format!("came {:.1} ms before due", millis(early.unsigned_abs())),
                Some(late) => format!("came {:.1} ms after due", millis(late.unsigned_abs())),
                None => "had not come".into(),
            };
            let session = if slot.user.is_empty() { session_name(slot.session) } else { slot.user.clone() };
            let arrival = of_arrival(slot.arrival()).name;
            let _ = writeln!(text, "  {session}: {arrival}, {came}, operations: {}", slot.operations);
        }
        if proposals > 0 {
            let _ = writeln!(text, "  proposals about neighbors: {proposals}");
        }
    }
    if text.is_empty() { "No replica has a record of it.".into() } else { text }
}
