//! The experiments of the paper's sections 3, 7 and 8. Those of sections 7 and 8 use the paper's set-up: ten senders,
//! five replicas and a cycle of 200 ms.

mod churn;
mod clocks;
mod comparison;
mod figure;
mod integrity;
mod queues;

use std::path::Path;
use std::time::Duration;

use self::figure::Figure;
use crate::session::Session;
use crate::{Network, Violation};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Violation(#[from] Violation),
    #[error("cannot write {0}: {1}")]
    Write(String, String),
}

/// A session is half an hour in the paper.
pub const CYCLES: u32 = 9000;

#[derive(Clone, Copy)]
struct Parameters {
    seed: u64,
    cycles: u32,
}

impl Parameters {
    fn session(self, network: Network) -> Session {
        Session::new(network, self.seed, self.cycles)
    }

    /// For the experiments that keep jitter and loss out of the way.
    fn steady(self, delay: Duration) -> Session {
        self.session(Network::Uniform { cycle: Duration::from_millis(200), delay, jitter: Duration::ZERO, loss: 0.0 })
    }
}

const STEADY_DELAY: Duration = Duration::from_millis(100);

/// Writes a CSV and an SVG file for each figure into `folder`, and tells `written` of each figure's name.
pub fn run(folder: &Path, seed: u64, cycles: u32, mut written: impl FnMut(&str)) -> Result<(), Error> {
    type Experiment = fn(Parameters) -> Result<Vec<Figure>, Violation>;
    let experiments: [Experiment; 7] = [
        integrity::comparisons,
        comparison::table_2,
        comparison::jitter,
        comparison::loss,
        clocks::errors,
        queues::lengths,
        churn::bursts,
    ];
    std::fs::create_dir_all(folder).map_err(|error| Error::Write(folder.display().to_string(), error.to_string()))?;
    for experiment in experiments {
        for figure in experiment(Parameters { seed, cycles })? {
            figure.write(folder)?;
            written(figure.name);
        }
    }
    Ok(())
}
