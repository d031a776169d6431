//! A real network: the world in one network namespace, and the player in another, with two links between.

use std::process::Command;

use vnet_harness::{Running, Vnet, manifests, wait_until};

use crate::world::{World, vnet};

pub(crate) const WORLD_IP: &str = "10.201.0.1";

/// A namespace that leads nowhere but to the other one.
pub(crate) struct Host(String);

impl Host {
    pub(crate) fn new(name: &str) -> Self {
        let host = Self(format!("vnet-test-{name}-{}", std::process::id()));
        Running::start(Command::new("ip").args(["netns", "add", &host.0])).finish().succeeded();
        host.run("ip link set lo up");
        host.run("nft add table ip faults");
        host.run("nft add chain ip faults input { type filter hook input priority 0 ; }");
        host
    }

    pub(crate) fn run(&self, command: &str) -> String {
        let mut entered = Command::new("ip");
        Running::start(entered.args(["netns", "exec", &self.0]).args(command.split(' '))).finish().succeeded().stdout
    }

    pub(crate) fn enter(&self, mut vnet: Vnet) -> Vnet {
        vnet.program.splice(..0, ["ip", "netns", "exec", &self.0].map(String::from));
        vnet
    }

    /// Drops, and counts, the packets that arrive here and match.
    pub(crate) fn drop_packets(&self, rule: &str) {
        self.run(&format!("nft add rule ip faults input {rule} counter drop"));
    }

    pub(crate) fn wait_for_drops(&self) {
        let rules = || self.run("nft list chain ip faults input");
        wait_until("each rule has dropped a packet", rules, |rules| {
            rules.contains("packets") && !rules.contains("packets 0 ")
        });
    }

    pub(crate) fn heal(&self) {
        self.run("nft flush chain ip faults input");
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        let _ = Command::new("ip").args(["netns", "delete", &self.0]).status();
    }
}

pub(crate) struct Lab {
    pub(crate) world: World,
    /// `vnet` on the player's host.
    pub(crate) player: Vnet,
    pub(crate) phone: Host,
    pub(crate) servers: Host,
}

impl Lab {
    pub(crate) fn new(name: &str) -> Self {
        Self::of(name, manifests::SAMPLE)
    }

    pub(crate) fn of(name: &str, manifest: &str) -> Self {
        let servers = Host::new(&format!("{name}-servers"));
        let phone = Host::new(&format!("{name}-phone"));
        servers.run(&format!("ip address add {WORLD_IP}/32 dev lo"));
        for (link, subnet) in [("wifi", "10.201.1"), ("lte", "10.201.2")] {
            servers.run(&format!("ip link add {link} type veth peer name {link} netns {}", phone.0));
            for (host, number) in [(&servers, 1), (&phone, 2)] {
                host.run(&format!("ip address add {subnet}.{number}/24 dev {link}"));
                host.run(&format!("ip link set {link} up"));
            }
        }
        phone.run(&format!("ip route add {WORLD_IP} via 10.201.1.1"));
        let world = World::start(manifest, WORLD_IP, |vnet| servers.enter(vnet));
        Self { player: phone.enter(Vnet { target: world.target.clone(), ..vnet() }), world, phone, servers }
    }

    pub(crate) fn port(&self, node: &str) -> String {
        let node = self.world.nodes().into_iter().find(|listed| listed["name"] == node).unwrap();
        node["address"].as_str().unwrap().rsplit(':').next().unwrap().into()
    }
}
