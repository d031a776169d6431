//! A line chart, as CSV and SVG.

use std::fmt::Write;
use std::path::Path;

use plotters::prelude::*;

use super::Error;

/// Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(86, 180, 233),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(0, 0, 0),
];

pub(super) struct Figure {
    pub(super) name: &'static str,
    pub(super) title: &'static str,
    pub(super) x: &'static str,
    pub(super) y: &'static str,
    pub(super) series: Vec<Series>,
}

pub(super) struct Series {
    name: String,
    points: Vec<(f64, f64)>,
}

impl Series {
    /// Leaves out the points that have no value.
    pub(super) fn new(name: impl Into<String>, points: impl IntoIterator<Item = (f64, Option<f64>)>) -> Self {
        Self { name: name.into(), points: points.into_iter().filter_map(|(x, y)| Some((x, y?))).collect() }
    }
}

impl Figure {
    pub(super) fn write(&self, folder: &Path) -> Result<(), Error> {
        for (extension, content) in [("csv", Ok(self.csv())), ("svg", self.svg())] {
            let path = folder.join(self.name).with_extension(extension);
            let written = content.and_then(|content| Ok(std::fs::write(&path, content)?));
            written.map_err(|error| Error::Write(path.display().to_string(), error.to_string()))?;
        }
        Ok(())
    }

    fn csv(&self) -> String {
        let mut csv = format!("series,\"{}\",\"{}\"\n", self.x, self.y);
        for series in &self.series {
            for (x, y) in &series.points {
                let _ = writeln!(csv, "\"{}\",{x},{}", series.name, (y * 1e4).round() / 1e4);
            }
        }
        csv
    }

    fn svg(&self) -> Result<String, Box<dyn std::error::Error>> {
        let points = || self.series.iter().flat_map(|series| &series.points);
        let (left, right) = points().fold((f64::MAX, 0.0), |(low, high), (x, _)| (x.min(low), x.max(high)));
        let top = points().fold(0.01, |top, (_, y)| y.max(top)) * 1.05;
        let mut svg = String::new();
        {
            let page = SVGBackend::with_string(&mut svg, (860, 380)).into_drawing_area();
            page.fill(&WHITE)?;
            let (plot, legend) = page.split_horizontally(590);
            let mut chart = ChartBuilder::on(&plot)
                .caption(self.title, ("sans-serif", 20))
                .margin(14)
                .x_label_area_size(42)
                .y_label_area_size(64)
                .build_cartesian_2d(left.min(right)..right, 0.0..top)?;
            let number = |value: &f64| format!("{}", (value * 1e3).round() / 1e3);
            (chart.configure_mesh().max_light_lines(0).x_labels(8).y_labels(8).label_style(("sans-serif", 15)))
                .x_label_formatter(&number)
                .y_label_formatter(&number)
                .x_desc(self.x)
                .y_desc(self.y)
                .draw()?;
            for (index, (series, colour)) in self.series.iter().zip(COLOURS).enumerate() {
                // Lines that coincide would hide each other, so each later one is thinner.
                let style = colour.stroke_width(if index < 2 { 4 - index as u32 } else { 2 });
                chart.draw_series(LineSeries::new(series.points.iter().copied(), style))?;
                let y = 56 + 24 * index as i32;
                legend.draw(&PathElement::new([(0, y), (22, y)], style))?;
                legend.draw(&Text::new(series.name.as_str(), (28, y - 6), ("sans-serif", 15)))?;
            }
            page.present()?;
        }
        Ok(svg)
    }
}
