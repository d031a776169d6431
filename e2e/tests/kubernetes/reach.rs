//! Players outside the cluster, who see only a router's address.

use std::path::Path;
use std::process::Command;

use vnet_harness::modules::repository;
use vnet_harness::{MOVE, Running, wait_until};

use crate::cluster::{SYSTEM, helm_install, kubectl, operator_machine, run, setting, start, text};
use crate::namespace::{Namespace, machine_ip, public_sample, rendezvous_url};

const ROUTER: &str = "192.0.2.1";

/// The paths of a new certificate that has signed itself, and of its key.
pub(crate) fn certificate(folder: &Path, flags: &str) -> [String; 2] {
    let [certificate, key] = ["tls.crt", "tls.key"].map(|name| folder.join(name).display().to_string());
    let new = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=test";
    run("openssl", &format!("{new} -out {certificate} -keyout {key} {flags}"));
    [certificate, key]
}

/// In this network namespace, it forwards a hundred ports to each machine, and hides the pods.
struct Router(Vec<String>);

impl Router {
    fn start(machines: Vec<String>, rendezvous: &str) -> Self {
        let mut forwards =
            format!("ip daddr {ROUTER} tcp dport 443 dnat to {}\n", rendezvous.trim_start_matches("https://"));
        for (machine, offset) in machines.iter().zip((100..).step_by(100)) {
            let (ip, ports) = (machine_ip(machine), 7400..7440);
            forwards.extend(ports.map(|port| {
                format!(
                    "ip daddr {ROUTER} meta l4proto {{ tcp, udp }} th dport {} dnat to {ip}:{port}\n",
                    port + offset
                )
            }));
        }
        let forward = format!("chain forward_ports {{ type nat hook output priority -100\n{forwards}}}");
        let hide = "chain hide { type filter hook output priority 0\nip daddr 10.244.0.0/16 drop\n}";
        start("nft", "-f -").write(format!("table ip router {{\n{forward}\n{hide}\n}}\n")).finish().succeeded();
        run("ip", &format!("route add {ROUTER} dev lan"));
        for (machine, offset) in machines.iter().zip((100..).step_by(100)) {
            run(
                "kubectl",
                &format!(
                    "annotate node {machine} virtualnet.dev/public-host={ROUTER} virtualnet.dev/public-port-offset={offset}"
                ),
            );
        }
        Self(machines)
    }
}

impl Drop for Router {
    fn drop(&mut self) {
        start(
            "kubectl",
            &format!(
                "annotate node {} virtualnet.dev/public-host- virtualnet.dev/public-port-offset-",
                self.0.join(" ")
            ),
        )
        .finish();
        start("nft", "delete table ip router").finish();
        start("ip", &format!("route delete {ROUTER}")).finish();
    }
}

#[test]
#[ignore = "needs a cluster: run e2e/run"]
fn players_behind_a_router_get_public_addresses_and_tls_where_the_pod_network_is_routed() {
    let (world, folder) = (Namespace::empty("reach"), tempfile::TempDir::new().unwrap());
    let flags = format!("-addext basicConstraints=CA:FALSE -addext subjectAltName=IP:{ROUTER}");
    let [certificate, key] = certificate(folder.path(), &flags);
    for namespace in [SYSTEM, &world.name] {
        kubectl(namespace, &format!("create secret tls web --cert {certificate} --key {key}")).finish().succeeded();
    }
    helm_install(&setting("VNET_CHART"), &setting("VNET_IMAGE"), "--set tls.secretName=web");
    let world = world.filled(&public_sample().replace("firstPort: 7400", "firstPort: 7400, tlsSecret: web"));
    let bots = world.vnet.start_bots(4);

    // Every member of every group is replaced, so the bots learn the router's address from member changes.
    let _router = Router::start(Vec::from_iter(world.machines()), &rendezvous_url(&operator_machine()));
    let is_public = |nodes: &Vec<_>| {
        nodes.len() == 9 && nodes.iter().all(|node: &serde_json::Value| text(&node["public"][0]).starts_with(ROUTER))
    };
    wait_until("each node has its public address", || world.vnet.nodes(), is_public);

    let (url, token) = (format!("https://{ROUTER}"), world.vnet.token(&["--user", "ann"]));
    let ann = world.vnet.with(&["--rendezvous", &url, "--token", &token]);
    let outside = |arguments: &[&str]| {
        Running::start(ann.command(arguments).args(["-o", "json"]).env("SSL_CERT_FILE", &certificate))
    };
    assert_eq!(outside(&["play", "--user", "ann"]).write(MOVE).finish().succeeded().last_json()["state"]["x"], 1);
    outside(&["content", "ls", "--user", "ann"]).finish().succeeded();

    let mut node = Command::new("node");
    node.current_dir(repository().join("client/typescript")).env("NODE_EXTRA_CA_CERTS", &certificate);
    node.args(["--experimental-websocket", "--no-warnings", "test/outside.js", &url, &world.name, &token]);
    assert_eq!(Running::start(&mut node).finish().succeeded().last_json()["x"], 2);
    world.judge(bots);
}
