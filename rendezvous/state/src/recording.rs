//! Asking a group for its confirmed history. Whoever records keeps the place, so a recording outlasts a Rendezvous.

use vnet_wire::proto::order::Action;
use vnet_wire::proto::task_result::Result as Outcome;
use vnet_wire::proto::{RecordOrder, RecordingPart, RecordingPlace};

use crate::{Denial, NamespaceState};

impl NamespaceState {
    /// Returns the task for [`Self::take_recorded`]. The leader answers it, and the other members keep their cycles too,
    /// in case one of them has to answer the next.
    pub fn order_recording(&mut self, group: &str, after: Option<RecordingPlace>) -> Result<u64, Denial> {
        let key = self.find_group(group)?;
        if self.declaration.worlds.get(&key.world).is_some_and(|world| self.has_old_nodes(world)) {
            return Err(Denial::OldNodes);
        }
        let membership = &self.incarnation(&key).ok_or(Denial::NoMajority)?.membership;
        let (leader, members) =
            (self.leader(membership).ok_or(Denial::NoMajority)?.replica, membership.members.clone());
        let task = self.add_task(&key.world, Some(&key.entity));
        for member in members {
            let order = RecordOrder { after, task: if member.replica == leader { task } else { 0 } };
            self.nodes.order(self.now, &member.node, member.replica, Action::Record(order));
        }
        Ok(task)
    }

    pub fn take_recorded(&mut self, task: u64) -> Option<RecordingPart> {
        if let Outcome::Recorded(part) = self.take_outcome(task)? { Some(part) } else { None }
    }
}
