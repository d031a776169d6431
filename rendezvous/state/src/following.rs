//! Passing on the details that the replicas of one group report. They report details only while somebody asks.

use std::collections::HashMap;

use vnet_wire::proto::order::Action;
use vnet_wire::proto::{Detail, Follow, GroupDetail};

use crate::NamespaceState;

/// For each replica, the last cycle that one receiver has been sent.
#[derive(Default)]
pub struct Follower(HashMap<u64, u64>);

impl NamespaceState {
    /// Call it a few times a second, for as long as the group is of interest.
    pub fn follow(&mut self, name: &str, follower: &mut Follower) -> GroupDetail {
        let Ok(key) = self.find_group(name) else { return GroupDetail::default() };
        let group = &self.groups[&key];
        let before = std::mem::take(&mut follower.0);
        let mut detail = GroupDetail { group: Some(self.group_view(&key, group)), replicas: HashMap::new() };
        for member in group.incarnation.iter().flat_map(|incarnation| &incarnation.membership.members) {
            let Some(hosted) = self.nodes.hosted(member) else { continue };
            let sent = before.get(&member.replica).copied().unwrap_or(0);
            if let Some(Detail { cycles, vicinity }) = &hosted.report.detail {
                let cycles: Vec<_> = cycles.iter().filter(|record| record.cycle > sent).cloned().collect();
                follower.0.insert(member.replica, cycles.last().map_or(sent, |record| record.cycle));
                detail.replicas.insert(member.node.clone(), Detail { cycles, vicinity: vicinity.clone() });
            }
            self.nodes.order(self.now, &member.node, member.replica, Action::Follow(Follow {}));
        }
        detail
    }
}
