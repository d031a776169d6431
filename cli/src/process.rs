//! Logs, telemetry and signals.

use std::fs::File;
use std::io::{self, IsTerminal};

use tokio::signal::unix::{Signal, SignalKind, signal};
use tracing_subscriber::EnvFilter;
use tracing_subscriber::fmt::writer::BoxMakeWriter;
use vnet_node::usage;
use vnet_telemetry::export::{ProcessUsage, Telemetry};

use crate::log_queue::LogQueue;

/// Logs at `level`, unless `RUST_LOG` says otherwise, to standard error. With
/// `VNET_LOG_FORMAT=json`, each line is an object.
pub(crate) fn log(level: &str) {
    log_to(level, true, BoxMakeWriter::new(io::stderr));
}

/// The same for a server, to the file or else to standard error. Keep the result until the process is about to end.
pub(crate) fn log_in_background(level: &str, file: Option<File>) -> LogQueue {
    let is_stderr = file.is_none();
    let queue = file.map_or_else(|| LogQueue::new(io::stderr()), LogQueue::new);
    log_to(level, is_stderr, BoxMakeWriter::new(queue.writer()));
    queue
}

fn log_to(level: &str, is_stderr: bool, writer: BoxMakeWriter) {
    let colour = is_stderr && io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
    let logger = tracing_subscriber::fmt()
        .with_env_filter(
            EnvFilter::try_from_default_env().unwrap_or_else(|_| EnvFilter::new(format!("warn,vnet={level}"))),
        )
        .with_writer(writer)
        // A failed write would be reported on standard error, and panic if that is what has failed.
        .log_internal_errors(false)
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

/// SIGINT, SIGTERM and SIGQUIT. From the moment this is made, none of them ends the process by itself.
pub(crate) struct Stop {
    signals: [Signal; 3],
}

impl Stop {
    pub(crate) fn listen() -> io::Result<Self> {
        Ok(Self {
            signals: [signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?, signal(SignalKind::quit())?],
        })
    }

    pub(crate) async fn requested(&mut self) {
        futures::future::select_all(self.signals.iter_mut().map(|signal| Box::pin(signal.recv()))).await;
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
