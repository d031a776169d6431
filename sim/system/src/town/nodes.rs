//! The nodes that a town's replicas are on, as the Rendezvous's own placement chooses them.

use vnet_rendezvous::placement::{Site, choose};

/// One for each core of a common board.
pub(super) const NODES_PER_MACHINE: usize = 4;

pub(super) struct Node {
    name: String,
    machine: String,
    pub(super) is_alive: bool,
    pub(super) replicas: usize,
    pub(super) messages: u64,
}

pub(super) struct Nodes {
    pub(super) all: Vec<Node>,
    /// The node of each host.
    pub(super) of_host: Vec<usize>,
}

impl Nodes {
    pub(super) fn new(count: usize) -> Self {
        let node = |index: usize| {
            let (name, machine) = (index.to_string(), (index / NODES_PER_MACHINE).to_string());
            Node { name, machine, is_alive: true, replicas: 0, messages: 0 }
        };
        Self { all: (0..count).map(node).collect(), of_host: Vec::new() }
    }

    /// Finds a node for the town's next host, whose group has these others.
    pub(super) fn place(&mut self, others: impl Iterator<Item = usize>) {
        let taken: Vec<usize> = others.map(|host| self.of_host[host]).collect();
        let sites = self.all.iter().enumerate().filter(|(_, node)| node.is_alive).map(|(index, node)| {
            let (load, hosts_group) = (node.replicas, taken.contains(&index));
            Site { node: &node.name, machine: &node.machine, zone: "", load, hosts_group }
        });
        let chosen = choose(sites.collect(), taken.len() + 1, taken.len() + 1);
        let new = chosen.iter().find(|site| !site.hosts_group).and_then(|site| site.node.parse().ok());
        let index: usize = new.expect("there are more nodes than a group has replicas");
        self.all[index].replicas += 1;
        self.of_host.push(index);
    }

    pub(super) fn count_message(&mut self, host: usize) {
        self.all[self.of_host[host]].messages += 1;
    }

    /// The least and the most of something, over the living nodes.
    pub(super) fn spread(&self, of: impl Fn(&Node) -> u64) -> [u64; 2] {
        let each = || self.all.iter().filter(|node| node.is_alive).map(&of);
        [each().min(), each().max()].map(Option::unwrap_or_default)
    }
}
