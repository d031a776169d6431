//! Metrics and traces of the daemons. Exporters have threads and bounded queues of their own, so nothing waits for
//! them.

mod otlp;
mod process;

use std::time::Duration;

use anyhow::Result;
use axum::Router;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::routing::get;
use opentelemetry::{KeyValue, global};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::metrics::SdkMeterProvider;
use opentelemetry_sdk::propagation::TraceContextPropagator;
use opentelemetry_sdk::trace::SdkTracerProvider;
use prometheus::{Registry, TEXT_FORMAT, TextEncoder};

use self::otlp::Otlp;
pub use self::process::ProcessUsage;

/// How long an exit waits for the last export.
const FLUSH_TIMEOUT: Duration = Duration::from_secs(1);

/// A process's exporters. Dropping this flushes them.
pub struct Telemetry {
    registry: Registry,
    /// `None` if no OTLP endpoint is configured.
    exporting: Option<Exporters>,
}

struct Exporters {
    meters: SdkMeterProvider,
    tracers: Option<SdkTracerProvider>,
    otlp: Otlp,
}

impl Telemetry {
    /// `labels` go on every metric. Call it inside the runtime, before anything makes an instrument.
    pub fn start(service: &'static str, instance: &str, labels: &[(&str, &str)], usage: ProcessUsage) -> Result<Self> {
        let mut resource = Resource::builder()
            .with_attribute(KeyValue::new("service.instance.id", instance.to_owned()))
            .with_attribute(KeyValue::new("service.version", vnet_wire::VERSION))
            .with_attributes(labels.iter().map(|(key, value)| KeyValue::new(format!("vnet.{key}"), value.to_string())));
        let attributes = otlp::setting("OTEL_RESOURCE_ATTRIBUTES").unwrap_or_default();
        let is_given =
            |name: &str| attributes.split(',').any(|pair| pair.split('=').next().map(str::trim) == Some(name));
        if otlp::setting("OTEL_SERVICE_NAME").is_none() && !is_given("service.name") {
            resource = resource.with_service_name(service);
        }
        // Nodes of two namespaces may have one name.
        if let Some((_, namespace)) =
            labels.iter().find(|(key, _)| *key == "namespace" && !is_given("service.namespace"))
        {
            resource = resource.with_attribute(KeyValue::new("service.namespace", namespace.to_string()));
        }
        let resource = resource.build();
        let mut otlp = Otlp::default();
        let labels = labels.iter().map(|(key, value)| (key.to_string(), value.to_string())).collect();
        let registry = Registry::new_custom(None, Some(labels))?;
        let scraped = opentelemetry_prometheus::exporter().with_registry(registry.clone()).without_target_info();
        let mut meters = SdkMeterProvider::builder()
            .with_resource(resource.clone())
            .with_reader(scraped.scope_info_enabled(false).build()?);
        let metrics = otlp.metrics()?;
        let spans = otlp.spans()?;
        let is_exporting = metrics.is_some() || spans.is_some();
        if let Some(metrics) = metrics {
            meters = meters.with_periodic_exporter(metrics);
        }
        let meters = meters.build();
        let tracers =
            spans.map(|spans| SdkTracerProvider::builder().with_resource(resource).with_batch_exporter(spans).build());
        global::set_meter_provider(meters.clone());
        global::set_text_map_propagator(TraceContextPropagator::new());
        if let Some(tracers) = &tracers {
            global::set_tracer_provider(tracers.clone());
        }
        process::observe(usage);
        Ok(Self { registry, exporting: is_exporting.then_some(Exporters { meters, tracers, otlp }) })
    }

    /// `/metrics`, for Prometheus.
    pub fn routes(&self) -> Router {
        let registry = self.registry.clone();
        let scrape = async move || match TextEncoder::new().encode_to_string(&registry.gather()) {
            Ok(text) => Ok(([(CONTENT_TYPE, TEXT_FORMAT)], text)),
            Err(error) => Err((StatusCode::INTERNAL_SERVER_ERROR, error.to_string())),
        };
        Router::new().route("/metrics", get(scrape))
    }
}

impl Drop for Telemetry {
    fn drop(&mut self) {
        let Some(Exporters { meters, tracers, otlp }) = self.exporting.take() else { return };
        let (done, waiting) = std::sync::mpsc::channel::<()>();
        std::thread::spawn(move || {
            if let Some(tracers) = tracers {
                let _ = tracers.shutdown();
            }
            let _ = meters.shutdown();
            drop((otlp, done));
        });
        let _ = waiting.recv_timeout(FLUSH_TIMEOUT);
    }
}
