use std::ops::Range;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use vnet_sim::session::{Protocol, Session};
use vnet_sim::{Network, Summary, paper};
use vnet_system_sim::system::{self, cluster};
use vnet_system_sim::{storage, swarm};

use crate::output::{Format, remark};

#[derive(Debug, clap::Subcommand)]
pub(crate) enum Sim {
    /// Measure one session of ten senders and five replicas
    Run(Run),
    /// Break a group at random for each seed, and the whole system for every fourth, with every checker on
    Swarm(Swarm),
    /// Break the whole system at random, once per seed, with every checker on
    System(Swarm),
    /// Break a storage pool at random, once per seed, and check what it has acknowledged
    Storage(Swarm),
    /// Place many players on many nodes, and kill a machine under them
    Cluster(Cluster),
    /// Repeat the paper's experiments, as CSV and SVG
    Paper(Paper),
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
    #[arg(long, value_enum, default_value = "fast")]
    protocol: ProtocolName,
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

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum ProtocolName {
    Fast,
    Raft,
    Consensus,
    PrimaryBackup,
    ReliablePrimaryBackup,
}

#[derive(Debug, clap::Args)]
pub(crate) struct Swarm {
    /// A..B runs from A up to but without B, and A..=B includes B
    #[arg(long, value_name = "A..B", value_parser = parse_seeds)]
    seeds: Range<u64>,
    /// Print each set-up and each fault to standard error
    #[arg(long)]
    trace: bool,
}

#[derive(Debug, clap::Args)]
pub(crate) struct Cluster {
    /// Cache nodes, four to a machine
    #[arg(long, default_value_t = 100, value_parser = clap::value_parser!(u16).range(cluster::FEWEST_NODES as i64..=1000))]
    nodes: u16,
    /// Each takes about 120 KiB of memory
    #[arg(long, default_value_t = 10_000, value_parser = clap::value_parser!(u16).range(1..=20_000))]
    players: u16,
    #[arg(long, default_value_t = 1)]
    seed: u64,
}

#[derive(Debug, clap::Args)]
pub(crate) struct Paper {
    /// The folder to write to
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// The length of each session
    #[arg(long, default_value_t = paper::CYCLES, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    cycles: u32,
}

fn parse_seeds(text: &str) -> Result<Range<u64>> {
    let (start, end) = text.split_once("..").context("must be a range such as 0..1000")?;
    let (end, included) = end.strip_prefix('=').map_or((end, 0), |end| (end, 1));
    let seeds = start.parse()?..end.parse::<u64>()?.saturating_add(included);
    ensure!(!seeds.is_empty(), "holds no seed: for one, write {start}..={start}");
    Ok(seeds)
}

impl Sim {
    pub(super) fn run(self, output: Format) -> Result<()> {
        match self {
            Self::Run(run) => run.run(output),
            Self::Swarm(seeds) => seeds.run("swarm", |seeds, trace| swarm::run(seeds, trace), output),
            Self::System(seeds) => seeds.run("system", |seeds, trace| system::swarm::run(seeds, trace), output),
            Self::Storage(seeds) => seeds.run("storage", |seeds, trace| storage::run(seeds, trace), output),
            Self::Cluster(cluster) => cluster.run(output),
            Self::Paper(Paper { out, seed, cycles }) => {
                Ok(paper::run(&out, seed, cycles, |name| remark(&format!("wrote {name}.csv and {name}.svg")))?)
            }
        }
    }
}

type Trace<'a> = &'a (dyn Fn(u64, String) + Sync);

impl Swarm {
    fn run(self, command: &str, run: fn(Range<u64>, Trace) -> Summary, output: Format) -> Result<()> {
        let summary = run(self.seeds, &|seed, line| {
            if self.trace {
                remark(&format!("seed {seed}: {line}"));
            }
        });
        for (seed, violation) in &summary.failures {
            remark(&format!(
                "seed {seed}: {violation}. Replay it with: vnet sim {command} --seeds {seed}..={seed} --trace"
            ));
        }
        output.print(&summary, || {
            let marks = summary.marks.iter().map(|(branch, count)| format!("\n{count:>12}  {branch}"));
            format!("{} runs, {} violations{}", summary.runs, summary.violations, marks.collect::<String>())
        })?;
        ensure!(summary.violations == 0, "{} of {} runs broke a guarantee", summary.violations, summary.runs);
        Ok(())
    }
}

impl Cluster {
    fn run(self, output: Format) -> Result<()> {
        let measured = cluster::run(self.nodes.into(), self.players.into(), self.seed)?;
        let span = |[least, most]: [u64; 2]| format!("{least} to {most}");
        Ok(output.print(&measured, || {
            [
                format!("replicas on a node    {}", span(measured.replicas_before)),
                format!("messages to a node    {} a cycle", span(measured.messages_per_cycle)),
                format!("all views true        {:.1} s after the last login", measured.discovery_seconds),
                format!("a dead machine hit    {} groups, and nothing was lost", measured.groups_hit),
                format!("longest pause         {:.1} cycles", measured.longest_pause_cycles),
                format!("replicas after repair {}", span(measured.replicas_after)),
            ]
            .join("\n")
        })?)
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
        let protocol = match self.protocol {
            ProtocolName::Fast => Protocol::Fast,
            ProtocolName::Raft => Protocol::Raft,
            ProtocolName::Consensus => Protocol::Consensus,
            ProtocolName::PrimaryBackup => Protocol::PrimaryBackup,
            ProtocolName::ReliablePrimaryBackup => Protocol::ReliablePrimaryBackup,
        };
        let measured = Session::new(network, self.seed, self.cycles).run(protocol)?;
        Ok(output.print(&measured, || {
            format!(
                "delivery rate      {:.4} of {} operations\nfirst answer       {}\nowner's operations {}\nconfirmed          {}\ndigest             {}",
                measured.delivery_rate, measured.operations, measured.first_ms, measured.owner_first_ms, measured.confirmed_ms, measured.digest
            )
        })?)
    }
}
