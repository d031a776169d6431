//! Nodes that play on while the Rendezvous cannot hear them.

use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use serde_json::Value;
use vnet_harness::{manifests, replica_nodes, wait_until};

use crate::world::{MOVE, World, vnet};

/// Forwards TCP connections on loopback, except while it is cut.
struct Proxy {
    address: SocketAddr,
    /// The connections that it has accepted, or `None` while it is cut.
    accepted: Arc<Mutex<Option<Vec<TcpStream>>>>,
}

impl Proxy {
    fn to(target: SocketAddr) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let proxy = Self { address: listener.local_addr().unwrap(), accepted: Arc::new(Mutex::new(Some(Vec::new()))) };
        let accepted = proxy.accepted.clone();
        std::thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let mut accepted = accepted.lock().unwrap();
                let Some(accepted) = accepted.as_mut() else { continue };
                let Ok(server) = TcpStream::connect(target) else { continue };
                forward(&client, &server);
                forward(&server, &client);
                accepted.push(client);
            }
        });
        proxy
    }

    fn cut(&self) {
        for connection in self.accepted.lock().unwrap().take().unwrap() {
            let _ = connection.shutdown(Shutdown::Both);
        }
    }

    fn heal(&self) {
        *self.accepted.lock().unwrap() = Some(Vec::new());
    }
}

fn forward(from: &TcpStream, to: &TcpStream) {
    let mut from = from.try_clone().unwrap();
    let mut to = to.try_clone().unwrap();
    to.set_nodelay(true).unwrap();
    std::thread::spawn(move || {
        let _ = std::io::copy(&mut from, &mut to);
        let _ = to.shutdown(Shutdown::Both);
    });
}

#[test]
fn a_group_that_only_the_rendezvous_cannot_hear_for_25_seconds_rolls_nothing_back() {
    const HIDDEN: [&str; 3] = ["hidden-0", "hidden-1", "hidden-2"];
    // With no periodic checkpoint, every move would be lost with the group.
    let manifest = manifests::edited("extraReplicas: 2", "extraReplicas: 0")
        .replace("replicas: 6", "replicas: 3")
        .replace("checkpointEvery: 10s", "checkpointEvery: 1h");
    let world = World::of(&manifest);
    let mut url = reqwest::Url::parse(&world.address("rendezvous")).unwrap();
    let proxy = Proxy::to(url.socket_addrs(|| None).unwrap()[0]);
    url.set_port(Some(proxy.address.port())).unwrap();
    let _nodes = HIDDEN.map(|name| world.start_cache_node(&vnet(), name, url.as_str()));
    let count_ready = || world.nodes().iter().filter(|node| node["role"] == "cache" && node["ready"] == true).count();
    wait_until("all six nodes are ready", count_ready, |ready| *ready == 6);

    // The declared group is on the other three, so these are the least loaded.
    let mut alice = world.play("alice");
    alice.write(MOVE).wait_to_see("alice", |avatar| avatar["x"] == 1);
    let mut nodes = replica_nodes(&world.wait_for_group("alice", |_| true));
    nodes.sort();
    assert_eq!(nodes, HIDDEN);

    proxy.cut();
    // The pace is part of the fault: ten moves a second, for 25 s.
    for _ in 0..250 {
        alice.write(MOVE);
        std::thread::sleep(Duration::from_millis(100));
    }
    alice.wait_to_see("alice", |avatar| avatar["x"] == 251);
    assert_eq!(count_ready(), 3);

    proxy.heal();
    wait_until("the three nodes are heard again", count_ready, |ready| *ready == 6);
    let group = world.wait_for_group("alice", |_| true);
    let last = alice.write(MOVE).finish().succeeded().last_json();
    assert_eq!((&last["state"]["x"], &group["generation"]), (&Value::from(252), &Value::from(1)), "{last}");
    assert_eq!(world.walk("alice", 1), 253);
}
