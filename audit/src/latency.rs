//! The mean and the tail of measured delays.

use std::fmt;
use std::time::Duration;

use serde::Serialize;

/// In milliseconds. Both are absent if nothing was answered.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Latency {
    pub mean: Option<f64>,
    pub p99: Option<f64>,
}

impl Latency {
    pub fn of(samples: impl IntoIterator<Item = Duration>) -> Self {
        let mut samples: Vec<Duration> = samples.into_iter().collect();
        samples.sort_unstable();
        let millis = |span: Duration| (span.as_secs_f64() * 1e5).round() / 100.0;
        Self {
            mean: samples.iter().sum::<Duration>().checked_div(samples.len() as u32).map(millis),
            p99: samples.get((samples.len() * 99).div_ceil(100).saturating_sub(1)).copied().map(millis),
        }
    }
}

impl fmt::Display for Latency {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.mean.zip(self.p99) {
            Some((mean, p99)) => write!(f, "mean {mean:.1} ms, 99th percentile {p99:.1} ms"),
            None => f.write_str("none"),
        }
    }
}
