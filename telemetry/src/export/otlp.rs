//! OTLP exporters, as the standard `OTEL_*` variables describe them. Where those are silent, nothing is sent.

use std::time::Duration;

use anyhow::{Context, Result, bail};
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
        let (url, variable) = match (setting(&format!("OTEL_{signal}_EXPORTER")).as_deref(), option("ENDPOINT")) {
            _ if is_disabled => return Ok(None),
            (Some("none"), _) | (None, None) => return Ok(None),
            (Some("otlp") | None, endpoint) => endpoint.unwrap_or(("http://localhost:4317".into(), String::new())),
            (Some(other), _) => bail!("OTEL_{signal}_EXPORTER must be otlp or none, not {other:?}"),
        };
        let endpoint = vnet_wire::rendezvous_endpoint(&url)
            .with_context(|| format!("{variable} must be a URL such as http://collector:4318, not {url:?}"))?;
        let timeout =
            Duration::from_millis(option("TIMEOUT").and_then(|(millis, _)| millis.parse().ok()).unwrap_or(10_000));
        Ok(Some(match option("PROTOCOL") {
            Some((protocol, _)) if protocol == "grpc" => {
                let runtime = match self.runtime.take() {
                    Some(runtime) => runtime,
                    None => Builder::new_multi_thread().worker_threads(1).enable_all().build()?,
                };
                let _inside = self.runtime.insert(runtime).enter();
                Transport::Grpc(vnet_wire::public_channel(endpoint.timeout(timeout)))
            }
            Some((protocol, variable)) if protocol != "http/protobuf" => {
                bail!("{variable} must be http/protobuf or grpc, not {protocol:?}")
            }
            _ => {
                let client =
                    reqwest::blocking::Client::builder().tls_backend_preconfigured(vnet_wire::public_client_config());
                // It cannot be built inside a runtime.
                let built = std::thread::spawn(move || client.timeout(timeout).build()).join();
                Transport::Http(built.ok().context("cannot start an HTTP client")??)
            }
        }))
    }
}

impl Drop for Otlp {
    fn drop(&mut self) {
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}
