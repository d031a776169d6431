//! Failure detection: which nodes are alive, and what each of them hosts.

use std::collections::BTreeMap;
use std::time::Duration;

use vnet_wire::proto::order::Action;
use vnet_wire::proto::{
    GroupSpec, Heartbeat, Loaded, Member, Membership, NodeIdentity, Order, ReplicaReport, Role, StorageReport, Usage,
    WorldLoad,
};

use crate::clocks::ClockReading;
use crate::events::{Events, Object, Reason};
use crate::groups::GroupKey;
use crate::{NodePlan, PoolPlan};

/// A node is taken for dead after six missed heartbeats. A wrong verdict costs a member change and nothing else.
const FAILURE_TIMEOUT: Duration = Duration::from_millis(1500);
/// A node that has been silent this long gets no new replicas, though it is not yet taken for dead.
const SUSPICION_TIMEOUT: Duration = Duration::from_millis(750);
/// A dead node stays listed this long, unless its pool has all its nodes again sooner.
const DEAD_NODE_RETENTION: Duration = Duration::from_secs(300);
/// How long a node has to report a replica that it was ordered to host.
const HOST_TIMEOUT: Duration = Duration::from_secs(3);
/// How many of a followed replica's cycles are kept.
const KEPT_CYCLES: usize = 256;

#[derive(Default)]
pub(crate) struct Nodes {
    by_name: BTreeMap<String, Node>,
    orders: Vec<(String, Order)>,
    /// Replicas with news, by their node's name.
    pub(crate) changed: Vec<(String, Vec<u64>)>,
    /// Some node has changed in a way that may bear on any group.
    pub(crate) have_changed: bool,
}

#[derive(Default)]
pub(crate) struct Node {
    pub(crate) identity: NodeIdentity,
    pub(crate) ready: bool,
    pub(crate) plan: NodePlan,
    /// The node has been told to stop.
    is_stopping: bool,
    /// An administrator has asked for the node to be replaced.
    pub(crate) is_drained: bool,
    /// The Rendezvous is to stop the node once it hosts no replicas.
    pub(crate) stops_when_empty: bool,
    pub(crate) certificate: String,
    pub(crate) usage: Option<Usage>,
    pub(crate) loads: Vec<WorldLoad>,
    /// One bit for each of the last eight seconds, which is set if the node was busy in it.
    pub(crate) busy_seconds: u8,
    pub(crate) clock: Option<ClockReading>,
    heard: Duration,
    /// When the node attached, or was last heard again after a silence.
    pub(crate) heard_since: Duration,
    pub(crate) replicas: BTreeMap<u64, Box<ReportedReplica>>,
    pub(crate) storage: Option<StorageReport>,
    /// What the node has said of each module that it has tried to load.
    pub(crate) modules: BTreeMap<String, Loaded>,
    /// Whether the node knows the storage pools as they are.
    pub(crate) informed: bool,
    /// Replicas that were ordered and have yet to be reported, with the time of the order or of the node's last stall.
    expected: BTreeMap<u64, Duration>,
}

pub(crate) struct ReportedReplica {
    pub(crate) key: GroupKey,
    pub(crate) spec: GroupSpec,
    pub(crate) membership: Membership,
    pub(crate) report: ReplicaReport,
    /// When the latest report arrived.
    pub(crate) heard: Duration,
    /// The last time that the replica's group had a use for it.
    pub(crate) needed: Duration,
    /// The last time that the replica reported a cycle delivered without a sender.
    pub(crate) missed: Option<Duration>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Presence {
    Up,
    /// Its node is not heard from. It may be dead, or only out of the Rendezvous's reach.
    Silent,
    /// Its node is alive and does not have it, so its memory is lost for certain.
    Gone,
}

impl ReportedReplica {
    fn update(&mut self, now: Duration, mut report: ReplicaReport) {
        report.summary = report.summary.or(self.report.summary.take()).filter(|_| report.leading);
        if let Some((new, old)) = report.detail.as_mut().zip(self.report.detail.take()) {
            new.cycles.splice(..0, old.cycles);
            new.cycles.drain(..new.cycles.len().saturating_sub(KEPT_CYCLES));
        }
        if report.missed > self.report.missed {
            self.missed = Some(now);
        }
        self.report = report;
        self.heard = now;
    }
}

impl Node {
    pub(crate) fn load(&self) -> usize {
        self.replicas.len() + self.expected.len()
    }

    pub(crate) fn is_leaving(&self) -> bool {
        self.plan.leaving || self.is_stopping || self.is_drained
    }

    /// Whether the node was on its way out, and its pool can do without it.
    fn has_left(&self) -> bool {
        match self.storage.as_ref().zip(vnet_wire::node_number(&self.identity.name)) {
            Some((report, number)) => !report.members.is_empty() && !report.members.contains(&number),
            None => self.is_leaving() && self.load() == 0,
        }
    }

    pub(crate) fn member(&self, replica: u64) -> Member {
        let NodeIdentity { name, address, .. } = &self.identity;
        Member { replica, node: name.clone(), address: address.clone(), public: self.plan.public.clone() }
    }

    pub(crate) fn takes_replicas(&self, now: Duration) -> bool {
        self.identity.role() == Role::Cache && !self.is_leaving() && self.is_prompt(now)
    }

    pub(crate) fn is_prompt(&self, now: Duration) -> bool {
        now.saturating_sub(self.heard) < SUSPICION_TIMEOUT
    }
}

impl Nodes {
    pub(crate) fn attach(&mut self, now: Duration, identity: NodeIdentity, plan: NodePlan) {
        let node = Node { identity, ready: true, plan, heard: now, heard_since: now, ..Node::default() };
        self.have_changed = true;
        self.by_name.insert(node.identity.name.clone(), node);
    }

    /// A node whose plan has gone keeps its last plan, since the node may outlive its pod's record.
    pub(crate) fn follow(&mut self, plans: &BTreeMap<String, NodePlan>) {
        for (name, node) in &mut self.by_name {
            if let Some(plan) = plans.get(name).filter(|plan| **plan != node.plan) {
                node.plan = plan.clone();
                self.have_changed = true;
            }
        }
    }

    pub(crate) fn drain(&mut self, name: &str, and_stop: bool) {
        self.have_changed = true;
        if let Some(node) = self.by_name.get_mut(name) {
            node.is_drained = true;
            node.stops_when_empty = and_stop;
        }
    }

    pub(crate) fn heartbeat(&mut self, now: Duration, name: &str, heartbeat: Heartbeat, events: &mut Events) -> bool {
        let Heartbeat {
            reports,
            storage,
            loaded,
            leaving,
            certificate,
            clock_micros,
            usage,
            loads,
            partial,
            mut changed,
            released,
            ..
        } = heartbeat;
        let Some(node) = self.by_name.get_mut(name) else { return false };
        if !node.ready {
            node.heard_since = now;
            events.add(now, Reason::NodeUp, Object::Node(name), "it is heard again");
        }
        match node.storage.as_ref().zip(storage.as_ref()) {
            Some((old, new)) if old.trouble.is_empty() && !new.trouble.is_empty() => {
                events.add(now, Reason::StorageFault, Object::Node(name), &new.trouble);
            }
            Some((old, new)) if !old.whole && new.whole => {
                events.add(now, Reason::StorageWhole, Object::Node(name), "it has nothing left to repair");
            }
            _ => {}
        }
        node.clock = Some(ClockReading::update(node.clock, now, clock_micros));
        self.have_changed |= !node.ready || leaving != node.is_stopping;
        node.informed &= node.ready;
        if !node.is_prompt(now) {
            // A node that was stalled may have yet to read its orders.
            node.expected.values_mut().for_each(|ordered| *ordered = now);
        }
        node.heard = now;
        node.ready = true;
        node.storage = storage;
        node.is_stopping = leaving;
        node.certificate = certificate;
        node.usage = usage;
        node.loads = loads;
        node.modules.extend(loaded.into_iter().map(|loaded| (loaded.module.clone(), loaded)));
        for id in &released {
            node.replicas.remove(id);
        }
        let listed = reports.len();
        for mut report in reports {
            if let Some((spec, membership)) = report.spec.take().zip(report.membership.take()) {
                let Ok(key) = GroupKey::new(&spec.world, &spec.entity) else { continue };
                changed.push(report.replica);
                node.replicas.insert(
                    report.replica,
                    ReportedReplica { key, spec, membership, report, heard: now, needed: now, missed: None }.into(),
                );
            } else if let Some(known) = node.replicas.get_mut(&report.replica) {
                known.update(now, report);
            }
        }
        if !partial && node.replicas.len() > listed {
            node.replicas.retain(|_, hosted| hosted.heard == now);
        }
        if !changed.is_empty() {
            self.changed.push((name.to_owned(), changed));
        }
        node.expected.retain(|id, ordered| !node.replicas.contains_key(id) && now < *ordered + HOST_TIMEOUT);
        true
    }

    pub(crate) fn judge(&mut self, now: Duration, pools: &BTreeMap<String, PoolPlan>, events: &mut Events) {
        for node in self.by_name.values_mut().filter(|node| node.ready && now > node.heard + FAILURE_TIMEOUT) {
            if !node.has_left() {
                let held = format!("it has fallen silent, with {} replicas", node.load());
                events.add(now, Reason::NodeDown, Object::Node(&node.identity.name), held);
            }
            node.ready = false;
            self.have_changed = true;
        }
        let short: Vec<&String> = pools
            .iter()
            .filter(|(name, pool)| self.ready_in(name).count() < pool.nodes)
            .map(|(name, _)| name)
            .collect();
        self.by_name.retain(|_, node| {
            node.ready || short.contains(&&node.identity.pool) && now < node.heard + DEAD_NODE_RETENTION
        });
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Node> {
        self.by_name.values()
    }

    pub(crate) fn ready_mut(&mut self) -> impl Iterator<Item = &mut Node> {
        self.by_name.values_mut().filter(|node| node.ready)
    }

    pub(crate) fn ready_in<'a>(&'a self, pool: &str) -> impl Iterator<Item = &'a Node> {
        self.iter().filter(move |node| node.ready && node.identity.pool == pool)
    }

    pub(crate) fn get(&self, name: &str) -> Option<&Node> {
        self.by_name.get(name)
    }

    /// What a member last reported, if its node is alive.
    pub(crate) fn hosted(&self, member: &Member) -> Option<&ReportedReplica> {
        self.get(&member.node).filter(|node| node.ready)?.replicas.get(&member.replica).map(Box::as_ref)
    }

    /// The members that are up, with what each last reported.
    pub(crate) fn reports<'a>(
        &'a self,
        membership: &'a Membership,
    ) -> impl Iterator<Item = (&'a Member, &'a ReplicaReport)> {
        membership.members.iter().filter_map(|member| Some((member, &self.hosted(member)?.report)))
    }

    pub(crate) fn presence(&self, member: &Member) -> Presence {
        match self.get(&member.node).filter(|node| node.ready) {
            Some(node) if node.replicas.contains_key(&member.replica) => Presence::Up,
            Some(node) if node.expected.contains_key(&member.replica) => Presence::Up,
            Some(_) => Presence::Gone,
            None => Presence::Silent,
        }
    }

    pub(crate) fn count(&self, members: &[Member], presence: Presence) -> usize {
        members.iter().filter(|member| self.presence(member) == presence).count()
    }

    pub(crate) fn has_majority_up(&self, members: &[Member]) -> bool {
        2 * self.count(members, Presence::Up) > members.len()
    }

    pub(crate) fn order(&mut self, now: Duration, node: &str, replica: u64, action: Action) {
        self.order_traced(now, node, replica, action, String::new());
    }

    pub(crate) fn order_traced(&mut self, now: Duration, node: &str, replica: u64, action: Action, trace: String) {
        if let (Action::Host(_), Some(node)) = (&action, self.by_name.get_mut(node)) {
            node.expected.insert(replica, now);
        }
        self.orders.push((node.to_owned(), Order { replica, action: Some(action), trace }));
    }

    pub(crate) fn take_orders(&mut self) -> Vec<(String, Order)> {
        std::mem::take(&mut self.orders)
    }
}
