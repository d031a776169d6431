//! What processes use, as the kernel and their own metrics tell it.

use std::time::Duration;

use serde_json::Value;

use crate::world::World;

pub(crate) fn cpu_time(pid: u64) -> Duration {
    let clock = nix::time::clock_getcpuclockid(nix::unistd::Pid::from_raw(pid as i32)).unwrap();
    clock.now().unwrap().into()
}

pub(crate) fn resident_kib(pid: u64) -> f64 {
    let status = std::fs::read_to_string(format!("/proc/{pid}/status")).unwrap();
    status.lines().find_map(|line| line.strip_prefix("VmRSS:")?.split_whitespace().next()?.parse().ok()).unwrap()
}

/// The sum of the series whose line begins with `name` and holds all of `labels`.
pub(crate) fn metric(scraped: &str, name: &str, labels: &[&str]) -> f64 {
    let own = scraped.lines().filter(|line| line.starts_with(name) && labels.iter().all(|label| line.contains(label)));
    own.filter_map(|line| line.rsplit(' ').next()?.parse::<f64>().ok()).sum()
}

pub(crate) fn scrape(address: &str) -> String {
    tokio::task::block_in_place(|| crate::world::fetch(&format!("http://{address}/metrics"), &[]))
}

/// Every server process of a world.
pub(crate) struct Servers {
    pub(crate) rendezvous: u64,
    nodes: Vec<Value>,
}

impl Servers {
    pub(crate) fn of(world: &World) -> Self {
        Self { rendezvous: world.up.id().into(), nodes: world.nodes() }
    }

    pub(crate) fn nodes(&self, role: &str) -> impl Iterator<Item = &Value> {
        self.nodes.iter().filter(move |node| node["role"] == role && node["ready"] == true)
    }

    pub(crate) fn pids(&self, role: &str) -> impl Iterator<Item = u64> {
        self.nodes(role).map(|node| node["pid"].as_u64().unwrap())
    }

    /// Returns the CPU time of the cache nodes, the storage nodes and the Rendezvous.
    pub(crate) fn cpu_times(&self) -> [Duration; 3] {
        [self.pids("cache").map(cpu_time).sum(), self.pids("storage").map(cpu_time).sum(), cpu_time(self.rendezvous)]
    }

    /// The cache nodes' metrics, end to end.
    pub(crate) fn scrape(&self) -> String {
        self.nodes("cache").map(|node| scrape(node["metrics"].as_str().unwrap())).collect()
    }
}
