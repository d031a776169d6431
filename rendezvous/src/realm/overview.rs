//! The picture that the console, `vnet get` and the operator's status are drawn from.

use vnet_wire::proto::{GroupView, Health, Member, NodeView, Overview, ReplicaView};

use super::Realm;
use super::groups::{Group, GroupKey};
use super::nodes::Node;

impl Realm {
    pub(crate) fn overview(&self) -> Overview {
        let node = |node: &Node| NodeView {
            identity: Some(node.identity.clone()),
            ready: node.ready,
            replicas: node.load() as u32,
            slots: self.declaration.pools.get(&node.identity.pool).map_or(0, |pool| pool.slots as u32),
            storage: node.storage.clone().filter(|_| node.ready),
            leaving: node.is_leaving(),
            public: node.plan.public.clone(),
            certificate: node.certificate.clone(),
        };
        // A group made at login is kept for a while after it is lost, but only to remember its generation.
        let groups = self.groups.iter().filter(|(_, group)| group.declared.is_some() || group.life.is_some());
        Overview {
            nodes: self.nodes.iter().map(node).collect(),
            groups: groups.map(|(key, group)| self.group_view(key, group)).collect(),
            settled: self.settled,
            worlds: self.declaration.worlds.iter().map(|(name, world)| self.world_view(name, world)).collect(),
        }
    }

    fn group_view(&self, key: &GroupKey, group: &Group) -> GroupView {
        let view = GroupView {
            name: group.declared.clone().unwrap_or_else(|| key.session_name()),
            world: key.world.clone(),
            owner: key.owner.clone(),
            declared: group.declared.is_some(),
            generation: group.generation,
            ..GroupView::default()
        };
        let Some(life) = &group.life else { return view };
        let members = &life.membership.members;
        let pulses = || self.nodes.pulses(&life.membership).map(|(_, pulse)| pulse);
        let leader = self.leader(&life.membership);
        let health = match leader {
            None => Health::Leaderless,
            Some(_)
                if self
                    .declaration
                    .worlds
                    .get(&key.world)
                    .is_some_and(|world| pulses().count() < world.min_replicas) =>
            {
                Health::Degraded
            }
            Some(_) => Health::Ready,
        };
        GroupView {
            health: health.into(),
            configuration: life.membership.configuration,
            round: pulses().map(|pulse| pulse.round).max().unwrap_or(0),
            leader: leader.map(|leader| leader.node.clone()).unwrap_or_default(),
            cycle: life.confirmed,
            saved: life.saved,
            outlook: life.outlook.clone().map(|outlook| self.without_old_refusal(&key.world, outlook)),
            senders: pulses().map(|pulse| pulse.senders).max().unwrap_or(0),
            replicas: members.iter().map(|member| self.replica_view(member)).collect(),
            ..view
        }
    }

    fn replica_view(&self, member: &Member) -> ReplicaView {
        let pulse = self.nodes.hosted(member).map(|hosted| &hosted.pulse);
        ReplicaView {
            node: member.node.clone(),
            machine: self.nodes.get(&member.node).map(|node| node.identity.machine.clone()).unwrap_or_default(),
            ready: pulse.is_some(),
            confirmed: pulse.map_or(0, |pulse| pulse.confirmed),
            delivered: pulse.map_or(0, |pulse| pulse.delivered),
        }
    }
}
