//! What node pods need in order to be scraped, and to export as the operator does.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;

pub struct Monitoring {
    /// The namespace whose pods may reach the nodes' metrics.
    pub(crate) namespace: Option<String>,
    pub(crate) variables: BTreeMap<String, String>,
}

impl Monitoring {
    /// `environment` is the operator's. Its headers may hold a secret, and are kept out of other namespaces' pods.
    pub fn new(namespace: Option<String>, environment: impl IntoIterator<Item = (OsString, OsString)>) -> Self {
        let is_shared = |(name, _): &(String, String)| {
            name.starts_with("OTEL_") && !name.ends_with("_HEADERS") && name != "OTEL_SERVICE_NAME"
                || name == "VNET_LOG_FORMAT"
                || name == "RUST_LOG"
        };
        let text = |(name, value): (OsString, OsString)| name.into_string().ok().zip(value.into_string().ok());
        Self { namespace, variables: environment.into_iter().filter_map(text).filter(is_shared).collect() }
    }

    pub(crate) fn collector_ports(&self) -> BTreeSet<u16> {
        let urls = self.variables.iter().filter(|(name, _)| name.ends_with("_ENDPOINT"));
        urls.filter_map(|(_, url)| reqwest::Url::parse(url).ok()?.port_or_known_default()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nodes_get_the_collector_but_not_its_headers() {
        let environment = [
            ("OTEL_EXPORTER_OTLP_ENDPOINT", "http://collector.monitoring:4318"),
            ("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT", "https://traces.example/v1/traces"),
            ("OTEL_EXPORTER_OTLP_TRACES_HEADERS", "key=secret"),
            ("HOME", "/"),
        ];
        let monitoring = Monitoring::new(None, environment.map(|(name, value)| (name.into(), value.into())));
        assert_eq!((monitoring.variables.len(), monitoring.collector_ports()), (2, [443, 4318].into()));
    }
}
