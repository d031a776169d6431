use std::time::Duration;

use anyhow::{Result, bail};
use vnet_sim::{Network, session};

use crate::output::Format;

#[derive(Debug, clap::Subcommand)]
pub(crate) enum Sim {
    /// Measure one session of ten senders and five replicas
    Run(Run),
}

#[derive(Debug, clap::Args)]
pub(crate) struct Run {
    #[arg(long, value_enum)]
    network: NetworkName,
    /// For the paper network: the deviation of each link's jitter [default: 50]
    #[arg(long, value_name = "MS", conflicts_with = "loss", value_parser = clap::value_parser!(u64).range(..=10_000))]
    jitter: Option<u64>,
    /// For the paper network: the share of senders' datagrams that are lost
    #[arg(long, value_name = "P")]
    loss: Option<f64>,
    /// The same seed gives the same run
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// How many cycles are measured
    #[arg(long, default_value_t = 2000, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    cycles: u32,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum NetworkName {
    Paper,
    OneSite,
    ThreeSites,
}

impl Sim {
    pub(super) fn run(self, output: Format) -> Result<()> {
        match self {
            Self::Run(run) => run.run(output),
        }
    }
}

impl Run {
    fn run(self, output: Format) -> Result<()> {
        let network = match (self.network, self.jitter, self.loss) {
            (NetworkName::Paper, _, Some(loss)) => Network::paper_loss(loss)?,
            (NetworkName::Paper, jitter, None) => Network::paper_jitter(Duration::from_millis(jitter.unwrap_or(50))),
            (NetworkName::OneSite, None, None) => Network::ONE_SITE,
            (NetworkName::ThreeSites, None, None) => Network::THREE_SITES,
            _ => bail!("--jitter and --loss go only with --network paper"),
        };
        let measured = session::run(network, self.seed, self.cycles)?;
        Ok(output.print(&measured, || {
            format!(
                "delivery rate      {:.4} of {} operations\nfirst answer       {}\nowner's operations {}\nconfirmed          {}\ndigest             {}",
                measured.delivery_rate, measured.operations, measured.first_ms, measured.owner_first_ms, measured.confirmed_ms, measured.digest
            )
        })?)
    }
}
