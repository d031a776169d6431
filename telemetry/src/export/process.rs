//! What every daemon reports of its own process, under the names that Prometheus's clients use.

use std::time::Duration;

/// How to read the resources that this process uses.
pub struct ProcessUsage {
    pub cpu_time: fn() -> Duration,
    pub resident_bytes: fn() -> u64,
}

pub(super) fn observe(ProcessUsage { cpu_time, resident_bytes }: ProcessUsage) {
    let meter = opentelemetry::global::meter("vnet");
    let runtime = tokio::runtime::Handle::current();
    (meter.f64_observable_counter("process.cpu").with_unit("s").with_description("CPU time, in user and system mode"))
        .with_callback(move |counter| counter.observe(cpu_time().as_secs_f64(), &[]))
        .build();
    (meter.u64_observable_gauge("process.resident_memory").with_unit("By").with_description("Resident memory"))
        .with_callback(move |gauge| gauge.observe(resident_bytes(), &[]))
        .build();
    (meter.u64_observable_gauge("process.open_fds").with_description("Open file descriptors"))
        .with_callback(|gauge| gauge.observe(std::fs::read_dir("/proc/self/fd").map_or(0, Iterator::count) as u64, &[]))
        .build();
    (meter.u64_observable_gauge("vnet.tasks").with_description("Tasks of the async runtime"))
        .with_callback(move |gauge| gauge.observe(runtime.metrics().num_alive_tasks() as u64, &[]))
        .build();
}
