//! The picture that the console, `vnet get` and the operator's status are drawn from.

use vnet_protocol::UserName;
use vnet_wire::proto::{GroupView, Health, Member, NodeView, Overview, PoolView, Problem, ReplicaView, Role};

use crate::NamespaceState;
use crate::PoolPlan;
use crate::groups::{Group, GroupKey};
use crate::nodes::Node;

impl NamespaceState {
    pub fn overview(&self) -> Overview {
        let node = |node: &Node| NodeView {
            identity: Some(node.identity.clone()),
            ready: node.ready,
            replicas: node.load() as u32,
            slots: self.declaration.pools.get(&node.identity.pool).map_or(0, |pool| pool.slots as u32),
            storage: node.storage.clone().filter(|_| node.ready),
            leaving: node.is_leaving(),
            public: node.plan.public.clone(),
            certificate: node.certificate.clone(),
            usage: node.usage.filter(|_| node.ready),
            clock_offset_micros: node.clock.map_or(0, |clock| clock.started_micros.saturating_sub(self.started_micros)),
            drained: node.is_drained,
            busy: node.ready && self.is_busy(node),
            lateness_micros: node
                .loads
                .iter()
                .filter(|_| node.ready)
                .map(|load| load.lateness_micros)
                .max()
                .unwrap_or(0),
        };
        let pool = |(name, pool): (&String, &PoolPlan)| {
            let role = if pool.storage.is_some() { Role::Storage } else { Role::Cache };
            PoolView { name: name.clone(), role: role.into(), nodes: pool.nodes as u32 }
        };
        let listed = self.groups.iter().filter(|(_, group)| group.is_listed());
        let mut groups: Vec<GroupView> = listed.map(|(key, group)| self.group_view(key, group)).collect();
        groups.sort_unstable_by(|a, b| a.name.cmp(&b.name));
        Overview {
            nodes: self.nodes.iter().map(node).collect(),
            groups,
            pools: self.declaration.pools.iter().map(pool).collect(),
            events: self.events.all(),
            uptime_millis: self.now.as_millis() as u64,
            version: vnet_wire::VERSION.into(),
            authority: self.declaration.access.authority(),
            settled: self.settled,
            worlds: self.declaration.worlds.iter().map(|(name, world)| self.world_view(name, world)).collect(),
            ..Overview::default()
        }
    }

    pub(crate) fn group_view(&self, key: &GroupKey, group: &Group) -> GroupView {
        let view = GroupView {
            name: group.name().into(),
            world: key.world.clone(),
            owner: key.entity.owner().map_or("", UserName::as_str).into(),
            room: key.entity.room().map(ToString::to_string).unwrap_or_default(),
            declared: group.declared.is_some(),
            generation: group.generation,
            ..GroupView::default()
        };
        let Some(incarnation) = &group.incarnation else {
            let obstacle = self.declaration.worlds.get(&key.world).and_then(|world| self.obstacle(&key.world, world));
            let obstacle = obstacle.or_else(|| self.room_kind(&key.world, key.entity.room()?.kind()).err());
            let why = obstacle.map_or("it is being loaded".into(), |denial| denial.to_string());
            return GroupView { problem: Problem::Pending.into(), why, ..view };
        };
        let members = &incarnation.membership.members;
        let reports = || self.nodes.reports(&incarnation.membership).map(|(_, report)| report);
        let leader = self.leader(&incarnation.membership);
        let health = match leader {
            None => Health::Leaderless,
            Some(_)
                if self
                    .declaration
                    .worlds
                    .get(&key.world)
                    .is_some_and(|world| reports().count() < world.min_replicas) =>
            {
                Health::Degraded
            }
            Some(_) => Health::Ready,
        };
        let mut delays: Vec<u32> = reports().map(|report| report.delay_micros).collect();
        delays.sort_unstable();
        let view = GroupView {
            delay_micros: delays.get(members.len() / 2).or(delays.last()).copied().unwrap_or(0),
            is_for_transfers: incarnation.is_for_transfers(),
            cycle_micros: incarnation.spec.cycle_micros,
            perception_range: incarnation.spec.perception_range,
            health: health.into(),
            configuration: incarnation.membership.configuration,
            round: reports().map(|report| report.round).max().unwrap_or(0),
            leader: leader.map(|leader| leader.node.clone()).unwrap_or_default(),
            cycle: incarnation.confirmed,
            saved: incarnation.saved,
            summary: incarnation.summary.clone().map(|summary| self.without_old_refusal(&key.world, summary)),
            senders: reports().map(|report| report.senders).max().unwrap_or(0),
            replicas: members.iter().map(|member| self.replica_view(member)).collect(),
            ..view
        };
        let (problem, why) = self.problem(incarnation, &view).unwrap_or_default();
        GroupView { problem: problem.into(), why, ..view }
    }

    fn replica_view(&self, member: &Member) -> ReplicaView {
        let report = self.nodes.hosted(member).map(|hosted| &hosted.report);
        ReplicaView {
            node: member.node.clone(),
            machine: self.nodes.get(&member.node).map(|node| node.identity.machine.clone()).unwrap_or_default(),
            ready: report.is_some(),
            confirmed: report.map_or(0, |report| report.confirmed),
            delivered: report.map_or(0, |report| report.delivered),
            delay_micros: report.map_or(0, |report| report.delay_micros),
            queue: report.map_or(0, |report| report.queue),
        }
    }
}
