//! Logs, telemetry and signals.

use std::io::{self, IsTerminal};

use tokio::signal::unix::{Signal, SignalKind, signal};
use tracing_subscriber::EnvFilter;
use tracing_subscriber::fmt::writer::BoxMakeWriter;
use vnet_node::usage;
use vnet_telemetry::export::{ProcessUsage, Telemetry};

/// Logs at `level`, unless `RUST_LOG` says otherwise, to the file or else to standard error. With
/// `VNET_LOG_FORMAT=json`, each line is an object.
pub(crate) fn log(level: &str, file: Option<std::fs::File>) {
    let colour = file.is_none() && io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
    let logger = tracing_subscriber::fmt()
        .with_env_filter(
            EnvFilter::try_from_default_env().unwrap_or_else(|_| EnvFilter::new(format!("warn,vnet={level}"))),
        )
        .with_writer(file.map_or_else(|| BoxMakeWriter::new(io::stderr), BoxMakeWriter::new))
        .with_ansi(colour)
        .with_target(false);
    match std::env::var("VNET_LOG_FORMAT").unwrap_or_default().as_str() {
        "json" => logger.json().flatten_event(true).init(),
        "text" | "" => logger.init(),
        other => {
            logger.init();
            tracing::warn!("VNET_LOG_FORMAT must be text or json, not {other:?}");
        }
    }
}

pub(crate) fn telemetry(service: &'static str, instance: &str, labels: &[(&str, &str)]) -> anyhow::Result<Telemetry> {
    let usage = ProcessUsage { cpu_time: usage::cpu_time, resident_bytes: usage::resident_bytes };
    Telemetry::start(service, instance, labels, usage)
}

/// SIGINT and SIGTERM. From the moment this is made, neither ends the process by itself.
pub(crate) struct Stop {
    interrupt: Signal,
    terminate: Signal,
}

impl Stop {
    pub(crate) fn listen() -> io::Result<Self> {
        Ok(Self { interrupt: signal(SignalKind::interrupt())?, terminate: signal(SignalKind::terminate())? })
    }

    pub(crate) async fn requested(&mut self) {
        let Self { interrupt, terminate } = self;
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    }

    /// Runs `work` until it ends or a signal comes.
    pub(crate) async fn interrupt<E: Into<anyhow::Error>>(
        mut self,
        work: impl Future<Output = Result<(), E>>,
    ) -> anyhow::Result<()> {
        tokio::select! {
            result = work => result.map_err(Into::into),
            () = self.requested() => Ok(()),
        }
    }
}
