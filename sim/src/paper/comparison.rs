//! Table 2 and Figures 11 to 13: the protocols side by side.

use std::time::Duration;

use super::figure::{Figure, Series};
use super::{Parameters, churn};
use crate::session::{Measurement, Protocol, REPLICAS, Session};
use crate::{Network, Violation, parallel};

/// One protocol's results along an axis.
struct Sweep {
    axis: Vec<f64>,
    results: Vec<Measurement>,
}

impl Sweep {
    fn of(axis: &[f64], run: impl Fn(f64) -> Result<Measurement, Violation> + Sync) -> Result<Self, Violation> {
        Ok(Self { axis: axis.into(), results: parallel::map(axis, |x| run(*x)).into_iter().collect::<Result<_, _>>()? })
    }

    fn series(&self, name: &str, value: impl Fn(f64, &Measurement) -> Option<f64>) -> Series {
        Series::new(name, self.axis.iter().zip(&self.results).map(|(x, result)| (*x, value(*x, result))))
    }
}

const BASELINES: [(&str, Protocol); 4] = [
    ("Raft", Protocol::Raft),
    ("consensus each cycle", Protocol::Consensus),
    ("reliable primary-backup", Protocol::ReliablePrimaryBackup),
    ("primary-backup", Protocol::PrimaryBackup),
];

fn millis(value: f64) -> Duration {
    Duration::from_secs_f64(value / 1e3)
}

fn lossy(parameters: Parameters, loss: f64) -> Session {
    parameters.session(Network::paper_loss(loss).expect("the axis holds probabilities"))
}

/// Mean latencies: of `fast`, first and confirmed, and of each baseline.
fn latencies(
    fast: &Sweep,
    session: impl Fn(f64) -> Session + Sync,
    less: impl Fn(f64) -> f64,
) -> Result<Vec<Series>, Violation> {
    let confirmed = |x, result: &Measurement| Some((result.confirmed_ms.mean? - less(x)).max(0.0));
    let first = |x, result: &Measurement| Some((result.first_ms.mean? - less(x)).max(0.0));
    let mut series = vec![fast.series("fast, confirmed", confirmed), fast.series("fast, first answer", first)];
    for (name, protocol) in BASELINES {
        series.push(Sweep::of(&fast.axis, |x| session(x).run(protocol))?.series(name, confirmed));
    }
    Ok(series)
}

pub(super) fn table_2(parameters: Parameters) -> Result<Vec<Figure>, Violation> {
    let steady = |delay| parameters.steady(millis(delay));
    let fast = Sweep::of(&[25.0, 50.0, 100.0], |delay| steady(delay).run(Protocol::Fast))?;
    let delay = Figure {
        name: "table-2-delay",
        title: "Table 2: synchronisation delay",
        x: "delay of every link (ms)",
        y: "mean latency beyond one round trip (ms)",
        series: latencies(&fast, steady, |delay| 2.0 * delay)?,
    };

    let axis = [0.1, 0.3, 0.5, 0.7];
    let lost = |name, protocol| {
        let both_ways = |loss| {
            let mut session = lossy(parameters, loss);
            session.link_faults.answer_loss = loss;
            session.run_with(protocol, false)
        };
        Ok(Sweep::of(&axis, both_ways)?.series(name, |_, result| Some(1.0 - result.delivery_rate)))
    };
    let formula = |name, copies| Series::new(name, axis.map(|p: f64| (p, Some(1.0 - (1.0 - p.powi(copies)).powi(2)))));
    let series = vec![
        formula("the table's formula, 1 copy", 1),
        formula("the table's formula, 5 copies", REPLICAS as i32),
        lost("primary-backup, sent once", Protocol::PrimaryBackup)?,
        lost("consensus, sent once", Protocol::Consensus)?,
        lost("fast", Protocol::Fast)?,
    ];
    let x = "loss to and from senders";
    let y = "share of updates lost";
    Ok(vec![delay, Figure { name: "table-2-loss", title: "Table 2: update loss", x, y, series }])
}

pub(super) fn jitter(parameters: Parameters) -> Result<Vec<Figure>, Violation> {
    let session = |jitter| parameters.session(Network::paper_jitter(millis(jitter)));
    let fast = Sweep::of(&[50.0, 100.0, 150.0, 200.0, 250.0], |jitter| churn::measure(&session(jitter)))?;
    let series = latencies(&fast, session, |_| 0.0)?;
    let x = "deviation of jitter (ms)";
    let y = "mean latency (ms)";
    Ok(vec![Figure { name: "figure-11", title: "Figure 11: latency under jitter", x, y, series }])
}

pub(super) fn loss(parameters: Parameters) -> Result<Vec<Figure>, Violation> {
    let axis = [0.3, 0.4, 0.5, 0.6, 0.7];
    let x = "loss of senders' datagrams";
    let rate = |_, result: &Measurement| Some(result.delivery_rate);
    let delivered = |name, protocol, resends| {
        Ok(Sweep::of(&axis, |loss| lossy(parameters, loss).run_with(protocol, resends))?.series(name, rate))
    };
    let fast = Sweep::of(&axis, |loss| churn::measure(&lossy(parameters, loss)))?;
    let series = vec![
        fast.series("fast", rate),
        delivered("Raft, with resends", Protocol::Raft, true)?,
        delivered("consensus, sent once", Protocol::Consensus, false)?,
        delivered("primary-backup, sent once", Protocol::PrimaryBackup, false)?,
    ];
    let latency = latencies(&fast, |loss| lossy(parameters, loss), |_| 0.0)?;
    Ok(vec![
        Figure {
            name: "figure-12",
            title: "Figure 12: delivery under loss",
            x,
            y: "share confirmed within 5 s",
            series,
        },
        Figure {
            name: "figure-13",
            title: "Figure 13: latency under loss",
            x,
            y: "mean latency (ms)",
            series: latency,
        },
    ])
}
