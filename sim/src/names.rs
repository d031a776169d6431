//! The names and addresses of simulated users and replicas, which follow from their numbers.

use vnet_protocol::{Peer, ReplicaId, UserName};

pub fn name(user: usize) -> UserName {
    UserName::new(&format!("u{user}")).expect("the name is short")
}

pub fn peer(replica: usize) -> Peer {
    Peer { id: ReplicaId(replica as u64), address: ([127, 0, 0, 1], replica as u16).into() }
}
