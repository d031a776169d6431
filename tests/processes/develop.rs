//! `vnet new`, `vnet dev` and a local world's conveniences, as far as they need no compiler. `tutorial.rs` has the rest.

use std::net::TcpListener;

use nix::sys::signal::Signal;
use serde_json::json;
use vnet_harness::modules::{MIGRATES, counter};
use vnet_harness::{manifests, replica_nodes, wait_until};

use crate::developer::Developer;
use crate::world::{World, fetch};

#[test]
fn bad_input_to_new_and_dev_gets_a_message_that_says_what_to_do() {
    let developer = Developer::new(None);
    let refusal = |folder, script: &str, advice| developer.start(folder, script).finish().refused_with(advice);
    refusal("", "vnet dev", "make one with `vnet new DIR`");
    refusal("", "vnet new bin", "name a folder that is new or empty");
    refusal("", "vnet new bin/vnet", "cannot make a game in bin/vnet");
    assert!(!developer.path("bin/src").exists());

    let made = developer.start("", "mkdir -p 'No 1/.git' && vnet new 'No 1' -o json").finish().succeeded();
    assert_eq!(made.last_json(), json!({"name": "no-1", "folder": "No 1"}));
    developer.start("No 1", "vnet validate -f world.yaml").wait_for("World no-1 is valid");
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    refusal("No 1/src", &format!("installed dev --port {}", taken.local_addr().unwrap().port()), "another with --port");
    refusal("", "vnet new bad && cd bad && sed -i s/50ms/5s/ world.yaml && vnet dev", "spec.cycle: must be from");
    refusal("No 1", "vnet dev --context other", "for a cluster, use `kubectl apply`");

    // What rustc says without the target.
    developer
        .install("cargo", "echo '  = note: the `wasm32-unknown-unknown` target may not be installed' >&2; exit 101");
    refusal("No 1", "rm package.json && vnet dev", "run `rustup target add wasm32-unknown-unknown`");
}

#[test]
fn commands_find_a_local_world_unless_a_cluster_can_be_meant() {
    let developer = Developer::new(None);
    let mut up = developer.start("", "mkdir -p game/src && VNET_DATA_DIR=game/.vnet exec vnet up --headless");
    up.wait_for("Ctrl-C");
    let finds = |folder, script| developer.start(folder, script).finish().stdout.contains("fog-0");
    assert!(finds("game/src", "vnet get nodes") && !finds("", "vnet get nodes"));
    assert!(finds("", "KUBECONFIG=none VNET_DATA_DIR=game/.vnet vnet get nodes"));
    assert!(finds("game", "VNET_DATA_DIR=elsewhere vnet get nodes --data-dir .vnet"));
    assert!(!finds("game", "vnet get nodes -n default"));
    assert!(!finds("game", "VNET_DATA_DIR=.vnet vnet get nodes --context other"));
    for script in ["KUBECONFIG=none vnet get nodes", "mkdir ~/.kube && touch ~/.kube/config && vnet get nodes"] {
        developer.start("game", script).finish().refused_with("this is for your cluster");
    }
    up.interrupt().succeeded();
}

#[test]
fn a_module_needs_no_logic_in_the_manifest_and_gets_the_inspector_as_its_page() {
    let module = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(module.path(), counter(1, MIGRATES)).unwrap();
    let manifest = manifests::edited("  logic:\n    builtin: plaza\n", "");
    let world = World::with_flags(&manifest, &["--logic", module.path().to_str().unwrap()]);
    assert_eq!(world.play("ann").write("1\n").finish().succeeded().last_json()["state"], 100_000_001);
    assert!(fetch(&world.address("rendezvous"), &[]).contains("<title>Inspector</title>"));
}

#[test]
fn the_pages_token_kills_a_cache_node_but_never_a_groups_majority() {
    let mut world =
        World::of(&manifests::edited("replicas: 6", "replicas: 3").replace("extraReplicas: 2", "extraReplicas: 0"));
    let (url, nodes) = (world.url(), replica_nodes(&world.wait_for_group("host", |_| true)));
    let (url, guest) = url.split_once('#').unwrap();
    let kill = |token: &str, node: &str| {
        let client = reqwest::blocking::Client::builder().tls_backend_preconfigured(vnet_wire::public_client_config());
        let request = client.no_proxy().build().unwrap().post(format!("{url}v1/local/kill")).bearer_auth(token);
        let body = json!({"namespace": "default", "node": node}).to_string();
        let answer = request.header("content-type", "application/json").body(body).send().unwrap();
        (answer.status().as_u16(), answer.text().unwrap())
    };
    assert_eq!([kill("", &nodes[0]).0, kill(&world.token(&["--user", "ann"]), &nodes[0]).0], [403, 403]);
    assert_eq!(kill(guest, "cloud-0"), (409, "no cache node named \"cloud-0\" is up".into()));
    assert_eq!(kill(guest, &nodes[0]).0, 200);
    world.up.wait_for(&format!("node {} has ended (signal: 9", nodes[0]));

    // A node that is stopped stays down for as long as the test needs.
    world.wait_for_group("host", |_| world.all("nodes", |node| node["ready"] == true));
    let stopped = world.signal_nodes(&nodes[1..2], Signal::SIGSTOP)[0];
    wait_until("a node is down", || world.all("nodes", |node| node["ready"] == true), |is_up| !is_up);
    let refusal = kill(guest, &nodes[2]);
    nix::sys::signal::kill(stopped, Signal::SIGCONT).unwrap();
    assert!(refusal.0 == 409 && refusal.1.contains("would lose its majority"), "{refusal:?}");
}
