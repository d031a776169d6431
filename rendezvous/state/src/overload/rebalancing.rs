//! Moving replicas from a node that is busy to one that has long had time to spare.

use std::time::Duration;

use rand::seq::SliceRandom;

use crate::NamespaceState;
use crate::events::{Object, Reason};
use crate::groups::GroupKey;
use crate::nodes::Node;

/// A move costs a snapshot and each player a handshake. So a node gives up replicas only after it has been busy in this
/// many of its last eight seconds, and only to a node that has been busy in none.
const HOT_SECONDS: u32 = 3;
/// A hot node gives up one in this many of its replicas each second.
const SHARE: usize = 20;

impl NamespaceState {
    /// It acts once a second, however often it is called.
    pub(crate) fn rebalance(&mut self) {
        if self.now < self.next_rebalance {
            return;
        }
        self.next_rebalance = self.now + Duration::from_secs(1);
        for node in self.nodes.ready_mut() {
            node.busy_seconds <<= 1;
        }
        let is_hot = |node: &&Node| node.ready && node.busy_seconds.count_ones() >= HOT_SECONDS;
        for name in Vec::from_iter(self.nodes.iter().filter(is_hot).map(|node| node.identity.name.clone())) {
            self.relieve(&name);
        }
    }

    fn relieve(&mut self, name: &str) {
        let is_cool = |node: &Node| node.busy_seconds == 0;
        let Some(hot) = self.nodes.get(name).filter(|hot| self.nodes.ready_in(&hot.identity.pool).any(is_cool)) else {
            return;
        };
        let most = hot.replicas.len().div_ceil(SHARE);
        // A node's only played group would be as much of a burden to any other node.
        let played = hot.replicas.values().filter(|hosted| hosted.report.senders > 0);
        let mut keys: Vec<GroupKey> = played.map(|hosted| hosted.key.clone()).collect();
        keys.shuffle(&mut self.random);
        let moved =
            keys.iter().skip(1).filter(|key| self.begin_move(key, name, "", is_cool).is_ok()).take(most).count();
        if moved > 0 {
            let message = format!("it is busy, so {moved} of its replicas go to other nodes");
            self.events.add(self.now, Reason::Rebalanced, Object::Node(name), message);
        }
    }
}
