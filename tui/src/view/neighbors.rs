//! Who is around a group, as a map and as a list.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Color, Style};
use ratatui::text::Line;
use ratatui::widgets::Paragraph;
use ratatui::widgets::canvas::{Canvas, Circle, Context, Points};
use vnet_wire::proto::EntityView;

use crate::console::Console;
use crate::listing::Severity;
use crate::printable;
use crate::text::shorten_name;

/// The map reaches at least this many ranges from its middle.
const REACH: f64 = 1.6;

impl Console {
    pub(super) fn draw_neighbors(&mut self, frame: &mut Frame, area: Rect, name: &str) {
        let width = (area.height * 2).min(area.width * 11 / 20);
        let [map, list] = Layout::horizontal([Constraint::Length(width), Constraint::Fill(1)]).areas(area);
        self.draw_table(frame, list, "Neighbors");
        let range = self.group().map_or(0, |group| group.perception_range);
        let panel = self.panel(name).title_bottom(format!(" @ own  * seen  o known  range {range} "));
        let vicinity = self.history().vicinity.as_ref();
        let Some((own, others)) = vicinity.and_then(|vicinity| Some((vicinity.own.as_ref()?, &vicinity.others))) else {
            let why = if self.group().is_some() { " Waiting for the group." } else { " This group has ended." };
            return frame.render_widget(Paragraph::new(why).block(panel), map);
        };

        // A cell is about twice as high as it is wide.
        let inner = panel.inner(map);
        let radius = f64::from(range);
        let wide = f64::from(inner.width.max(1));
        let high = f64::from(inner.height.max(1)) * 2.0;
        let [x, y] = [wide, high].map(|side| radius.max(1.0) * REACH * side / wide.min(high));
        // Games count y downwards, as the page does.
        let place = |other: &EntityView| {
            ((i128::from(other.x) - i128::from(own.x)) as f64, (i128::from(own.y) - i128::from(other.y)) as f64)
        };
        let selected = self.selected().and_then(|row| others.iter().find(|other| other.user == row.key));
        let colour = |colour| self.tint(colour).fg.unwrap_or(Color::Reset);
        let paint = |context: &mut Context| {
            // The selected one's range is dotted, and the group's own is solid.
            if let Some((x, y)) = selected.map(place) {
                let dot = |degrees: u32| f64::from(degrees).to_radians().sin_cos();
                let coords: Vec<_> =
                    (0..360).step_by(8).map(dot).map(|(sin, cos)| (x + radius * cos, y + radius * sin)).collect();
                context.draw(&Points { coords: &coords, color: colour(Color::Magenta) });
            }
            context.draw(&Circle { x: 0.0, y: 0.0, radius, color: colour(Color::Green) });
            let everyone = || others.iter().chain(selected).chain([own]);
            let sign = |other: &EntityView| match other.neighbor {
                _ if other.user == own.user => ('@', Style::new().bold()),
                true if Some(other) == selected => ('*', Style::new().reversed()),
                false if Some(other) == selected => ('o', Style::new().reversed()),
                true => ('*', Style::new()),
                false => ('o', self.style(Severity::Muted)),
            };
            // Signs go last, so that no name hides one. A small map has room only for the selected name.
            for other in everyone().filter(|other| inner.height >= 30 || Some(*other) == selected) {
                let (x, y) = place(other);
                let (sign, style) = sign(other);
                context.print(
                    x,
                    y,
                    Line::styled(format!("{sign} {}", shorten_name(&printable(&other.user), 14)), style),
                );
            }
            for other in everyone() {
                let (x, y) = place(other);
                let (sign, style) = sign(other);
                context.print(x, y, Line::styled(sign.to_string(), style));
            }
        };
        frame.render_widget(Canvas::default().block(panel).x_bounds([-x, x]).y_bounds([-y, y]).paint(paint), map);
    }
}
