//! OTLP exporters, as the standard `OTEL_*` variables describe them. Where those are silent, nothing is sent.

use std::time::Duration;

use anyhow::{Context, Result};
use opentelemetry_otlp::{MetricExporter, SpanExporter, WithHttpConfig, WithTonicConfig};
use tokio::runtime::{Builder, Runtime};
use tonic::transport::Channel;

#[derive(Default)]
pub(super) struct Otlp {
    /// For gRPC, which would otherwise run on a node's one thread.
    runtime: Option<Runtime>,
}

enum Transport {
    Grpc(Channel),
    Http(reqwest::blocking::Client),
}

pub(super) fn setting(name: &str) -> Option<String> {
    std::env::var(name).ok().map(|value| value.trim().to_owned()).filter(|value| !value.is_empty())
}

impl Otlp {
    pub(super) fn metrics(&mut self) -> Result<Option<MetricExporter>> {
        let build = |transport| match transport {
            Transport::Grpc(channel) => MetricExporter::builder().with_tonic().with_channel(channel).build(),
            Transport::Http(client) => MetricExporter::builder().with_http().with_http_client(client).build(),
        };
        self.transport("METRICS")?.map(build).transpose().context("cannot export metrics")
    }

    pub(super) fn spans(&mut self) -> Result<Option<SpanExporter>> {
        let build = |transport| match transport {
            Transport::Grpc(channel) => SpanExporter::builder().with_tonic().with_channel(channel).build(),
            Transport::Http(client) => SpanExporter::builder().with_http().with_http_client(client).build(),
        };
        self.transport("TRACES")?.map(build).transpose().context("cannot export traces")
    }

    /// The exporters would set TLS up with no roots, so they are given their connections.
    fn transport(&mut self, signal: &str) -> Result<Option<Transport>> {
        let option = |name: &str| {
            let names = [format!("OTEL_EXPORTER_OTLP_{signal}_{name}"), format!("OTEL_EXPORTER_OTLP_{name}")];
            names.into_iter().find_map(|name| Some((setting(&name)?, name)))
        };
        let is_disabled = setting("OTEL_SDK_DISABLED").is_some_and(|value| value.eq_ignore_ascii_case("true"));
        let exporters = setting(&format!("OTEL_{signal}_EXPORTER")).unwrap_or_default().to_lowercase();
        let (known, unknown): (Vec<_>, Vec<_>) =
            exporters.split_terminator(',').map(str::trim).partition(|name| ["otlp", "none"].contains(name));
        if !unknown.is_empty() {
            tracing::warn!("OTEL_{signal}_EXPORTER takes otlp or none, so {unknown:?} is ignored");
        }
        if is_disabled || !known.contains(&"otlp") && (!known.is_empty() || option("ENDPOINT").is_none()) {
            return Ok(None);
        }
        let is_grpc = match option("PROTOCOL") {
            Some((protocol, variable)) if !["grpc", "http/protobuf"].contains(&protocol.as_str()) => {
                tracing::warn!("{variable} takes http/protobuf or grpc, so {protocol:?} is ignored");
                false
            }
            protocol => protocol.is_some_and(|(protocol, _)| protocol == "grpc"),
        };
        let (mut url, variable) = option("ENDPOINT").unwrap_or(("http://localhost:4317".into(), String::new()));
        if is_grpc && !url.contains("://") {
            let is_insecure = option("INSECURE").is_some_and(|(value, _)| value.eq_ignore_ascii_case("true"));
            url.insert_str(0, if is_insecure { "http://" } else { "https://" });
        }
        let endpoint = vnet_wire::rendezvous_endpoint(&url)
            .with_context(|| format!("{variable} must be a URL such as http://collector:4318, not {url:?}"))?;
        let timeout = match option("TIMEOUT").and_then(|(millis, _)| millis.parse().ok()).unwrap_or(10_000) {
            0 => Duration::from_hours(24),
            millis => Duration::from_millis(millis),
        };
        if is_grpc {
            let runtime = match self.runtime.take() {
                Some(runtime) => runtime,
                None => Builder::new_multi_thread().worker_threads(1).enable_all().build()?,
            };
            let _inside = self.runtime.insert(runtime).enter();
            return Ok(Some(Transport::Grpc(vnet_wire::public_channel(endpoint.timeout(timeout)))));
        }
        let client = reqwest::blocking::Client::builder().tls_backend_preconfigured(vnet_wire::public_client_config());
        // It cannot be built inside a runtime.
        let built = std::thread::spawn(move || client.timeout(timeout).build()).join();
        Ok(Some(Transport::Http(built.ok().context("cannot start an HTTP client")??)))
    }
}

impl Drop for Otlp {
    fn drop(&mut self) {
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}
