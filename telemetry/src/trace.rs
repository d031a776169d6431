//! Spans whose parent may be in another process. Without an exporter, they record nothing.

use std::collections::HashMap;

use opentelemetry::trace::{SpanKind, Status, TraceContextExt, Tracer};
use opentelemetry::{Context, KeyValue, Value, global};

/// A span, which ends when this is dropped.
pub struct Traced(Context);

impl Traced {
    /// The name of the header, and of the gRPC metadata, in which a caller can give a parent.
    pub const HEADER: &str = "traceparent";

    /// It begins a trace, unless `parent` is a W3C traceparent.
    pub fn request(name: &'static str, parent: &str) -> Self {
        Self::start(name, parent, SpanKind::Server)
    }

    /// It records nothing if `parent` is empty.
    pub fn step(name: &'static str, parent: &str) -> Self {
        if parent.is_empty() { Self(Context::new()) } else { Self::start(name, parent, SpanKind::Internal) }
    }

    fn start(name: &'static str, parent: &str, kind: SpanKind) -> Self {
        let carrier = HashMap::from([(Self::HEADER.to_owned(), parent.to_owned())]);
        let parent = global::get_text_map_propagator(|format| format.extract(&carrier));
        let tracer = global::tracer("vnet");
        Self(parent.with_span(tracer.span_builder(name).with_kind(kind).start_with_context(&tracer, &parent)))
    }

    pub fn set_attribute(&self, key: &'static str, value: impl Into<Value>) {
        self.0.span().set_attribute(KeyValue::new(key, value));
    }

    pub fn fail(&self, why: &impl ToString) {
        self.0.span().set_status(Status::error(why.to_string()));
    }

    /// What makes another span its child. It is empty if this one is not recorded.
    pub fn as_parent(&self) -> String {
        let mut carrier = HashMap::new();
        if self.0.span().is_recording() {
            global::get_text_map_propagator(|format| format.inject_context(&self.0, &mut carrier));
        }
        carrier.remove(Self::HEADER).unwrap_or_default()
    }
}
