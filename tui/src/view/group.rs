//! One group: its summary, its replicas, their delays and its cluster events.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::text::Line;
use ratatui::widgets::{Padding, Paragraph};
use vnet_wire::proto::{GroupView, Problem};

use crate::console::Console;
use crate::listing::{Kind, Scope, Severity};
use crate::printable;
use crate::text::{age, shorten_name, span};

const BARS: [char; 8] = ['▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];
/// Each bar shows the worst delay of this many cycles.
const CYCLES_PER_BAR: u64 = 4;

impl Console {
    pub(super) fn draw_group(&mut self, frame: &mut Frame, area: Rect, name: &str) {
        let members = self.group().map_or(0, |group| group.replicas.len()) as u16;
        let heights =
            [Constraint::Length(5), Constraint::Length(members + 3), Constraint::Max(members + 2), Constraint::Fill(1)];
        let [facts, replicas, delays, events] = Layout::vertical(heights).areas(area);
        let lines = self.group().map_or_else(|| vec!["This group has ended.".into()], |group| self.facts(group));
        let panel = self.panel(&format!("Group {name}")).padding(Padding::left(1));
        frame.render_widget(Paragraph::new(lines).block(panel), facts);
        self.draw_table(frame, replicas, "Replicas");
        self.draw_delays(frame, delays);
        if events.height >= 4 {
            let mut table = Kind::Events.table(&self.overview, &Scope::Object(format!("group/{name}")));
            table.rows.reverse();
            let lines: Vec<Line> = table.lines(false, &mut Vec::new()).into_iter().map(Line::from).collect();
            frame.render_widget(Paragraph::new(lines).block(self.panel("Events").padding(Padding::left(1))), events);
        }
    }

    fn facts(&self, group: &GroupView) -> Vec<Line<'static>> {
        let kind = if group.declared { "always on" } else { "made at login" };
        let status = match group.problem() {
            Problem::None => {
                let title = if group.room.is_empty() { "Owner" } else { "Room" };
                Line::from(printable(&format!("Ready   {title} {}   World {}, {kind}", group.entity(), group.world)))
            }
            problem => {
                Line::styled(printable(&format!("{}: {}", problem.name(), group.why)), self.style(Severity::Critical))
            }
        };
        let leader = if group.leader.is_empty() { "none" } else { &group.leader };
        let checkpoint = match group.saved {
            0 => "none in this generation".into(),
            saved => {
                format!("at cycle {saved}, {} ago", age(group.cycle.saturating_sub(saved) * group.cycle_micros / 1000))
            }
        };
        let GroupView { generation, configuration, round, cycle, senders, .. } = group;
        vec![
            status,
            printable(&format!(
                "Leader {leader}   Generation {generation}   Epoch {configuration}.{round}   Sessions {senders}"
            ))
            .into(),
            format!("Cycle {cycle} of {}   Checkpoint {checkpoint}", span(group.cycle_micros)).into(),
        ]
    }

    fn draw_delays(&self, frame: &mut Frame, area: Rect) {
        let Some(group) = self.group().filter(|_| area.height > 2) else { return };
        let label = self.table.rows.iter().map(|row| row.key.len()).max().unwrap_or(0).min(20);
        let history = self.history();
        let bars = u64::from(area.width).saturating_sub(label as u64 + 13);
        let last = history.span().map_or(0, |(_, last)| last / CYCLES_PER_BAR);
        let series = |node: &str| -> Vec<Option<u32>> {
            let worst = |back: u64| {
                let first = last.checked_sub(back)? * CYCLES_PER_BAR;
                history.records.get(node)?.range(first..first + CYCLES_PER_BAR).map(|(_, own)| own.delay_micros).max()
            };
            (0..bars).rev().map(worst).collect()
        };
        let all: Vec<_> = self.table.rows.iter().map(|row| (&row.key, series(&row.key))).collect();
        let top = all
            .iter()
            .flat_map(|(_, delays)| delays)
            .flatten()
            .fold(group.cycle_micros.max(1), |top, own| top.max((*own).into()));
        let line = |(node, delays): &(&String, Vec<Option<u32>>)| {
            let bar =
                |delay: &Option<u32>| delay.map_or(' ', |delay| BARS[(u64::from(delay) * 7).div_ceil(top) as usize]);
            let worst = delays.iter().flatten().max().map_or("-".into(), |worst| span((*worst).into()));
            let node = shorten_name(&printable(node), label);
            let bars = delays.iter().map(bar).collect::<String>();
            Line::from(format!(" {node:<label$} {bars} {worst:>7}"))
        };
        let title = format!(
            "Delay until confirmed: 0 to {}, over {}",
            span(top),
            age(bars * CYCLES_PER_BAR * group.cycle_micros / 1000)
        );
        frame.render_widget(Paragraph::new(all.iter().map(line).collect::<Vec<_>>()).block(self.panel(&title)), area);
    }
}
