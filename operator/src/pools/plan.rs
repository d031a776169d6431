//! What to do next with a pool's nodes. The steps follow from the pool's state alone, so a successor carries on where a
//! leader stopped, and a stale cache leads to the same step twice and not to a second one.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use vnet_crds::Role;
use vnet_rendezvous::{NodeView, StorageReport};

use super::autoscale::Load;

/// A node only ever moves down this list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stage {
    Staying,
    /// The node keeps working while its replacement starts.
    Outgoing,
    /// The node hands over what it holds.
    Leaving,
}

pub(crate) struct PoolState {
    pub(super) role: Role,
    pub(super) replicas: usize,
    pub(super) replace_after: Duration,
    /// Whether every running node has had time to reach the Rendezvous, so that one which is not heard is really down.
    pub(super) is_settled: bool,
    pub(super) nodes: Vec<Node>,
    /// Storage pods with no claim.
    pub(super) orphans: Vec<u32>,
    pub(super) machines: BTreeMap<String, Machine>,
}

pub(super) struct Node {
    pub(super) number: u32,
    pub(super) stage: Stage,
    /// The machine on which the node's volume was last in use.
    pub(super) recorded_machine: Option<String>,
    pub(super) pod: Option<PodState>,
    /// The Rendezvous's view of the node, while it hears the node.
    pub(super) view: Option<NodeView>,
}

pub(super) struct PodState {
    pub(super) name: String,
    pub(super) machine: Option<String>,
    pub(super) stage: Stage,
    pub(super) is_ready: bool,
    pub(super) unready_for: Duration,
    /// Why the pod is not ready, for people.
    pub(super) obstacle: &'static str,
    pub(super) is_current: bool,
    pub(super) is_guarded: bool,
    pub(super) is_ending: bool,
    pub(super) has_ended: bool,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Machine {
    pub(super) is_up: bool,
    pub(super) is_cordoned: bool,
    pub(super) takes_pods: bool,
}

/// Each step names a node by its number. A reason that is not empty goes into a Kubernetes event.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Step {
    Add,
    /// Creates a pod for a claim that has none.
    Start(u32),
    Mark(u32, Stage, &'static str),
    /// Sets whether the disruption budget covers the node's pod.
    Guard(u32, bool),
    Record(u32, String),
    /// Deletes the node's pod.
    Stop(u32, &'static str),
    /// Deletes the node's pod and its claim.
    Remove(u32, &'static str),
}

impl Stage {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Staying => "staying",
            Self::Outgoing => "outgoing",
            Self::Leaving => "leaving",
        }
    }
}

impl Node {
    fn machine(&self) -> Option<&String> {
        self.pod.as_ref().and_then(|pod| pod.machine.as_ref()).or(self.recorded_machine.as_ref())
    }

    fn has(&self, holds: impl Fn(&PodState) -> bool) -> bool {
        self.pod.as_ref().is_some_and(holds)
    }

    fn is_up(&self) -> bool {
        self.view.is_some() && self.has(|pod| pod.is_ready && !pod.is_ending)
    }

    /// Whether neither the Rendezvous nor the kubelet says that the node runs.
    fn is_down(&self) -> bool {
        self.view.is_none() && !self.has(|pod| pod.is_ready)
    }

    fn is_drained(&self) -> bool {
        self.stage == Stage::Staying && self.view.as_ref().is_some_and(|view| view.drained)
    }

    fn report(&self) -> Option<&StorageReport> {
        self.view.as_ref()?.storage.as_ref()
    }
}

impl PoolState {
    pub(super) fn steps(&self) -> Vec<Step> {
        if self.role == Role::Storage && self.replicas == 0 {
            let running = self.nodes.iter().filter(|node| node.has(|pod| !pod.is_ending));
            return running
                .map(|node| Step::Stop(node.number, "the pool has no nodes, and keeps its volumes"))
                .collect();
        }
        let evictable = self.evictable_machine();
        let reconcile = |node| {
            if self.role == Role::Cache { self.reconcile_cache(node) } else { self.reconcile_storage(node, evictable) }
        };
        let mut steps: Vec<Step> = self.nodes.iter().filter_map(reconcile).collect();
        steps.extend(self.orphans.iter().map(|number| Step::Stop(*number, "its claim has been deleted")));
        // New pods wait for the labels of the old, by which the scheduler spreads them.
        if steps.is_empty() {
            steps = vec![Step::Add; self.replicas.saturating_sub(self.staying().count())];
        }
        if steps.is_empty() && self.is_settled {
            if let Some(step) = self.shrink() {
                steps.push(step);
            } else if self.is_steady()
                && let Some(step) = self.pick_replacement()
            {
                steps.push(step);
            }
        }
        steps
    }

    fn staying(&self) -> impl Iterator<Item = &Node> {
        self.nodes.iter().filter(|node| node.stage == Stage::Staying)
    }

    fn members(&self) -> impl Iterator<Item = &Node> {
        self.nodes.iter().filter(|node| node.stage != Stage::Leaving)
    }

    /// A machine that Kubernetes no longer lists is down.
    fn machine(&self, node: &Node) -> Option<Machine> {
        node.machine().map(|name| self.machines.get(name).copied().unwrap_or_default())
    }

    fn is_cordoned(&self, node: &Node) -> bool {
        self.machine(node).is_some_and(|machine| machine.is_cordoned)
    }

    fn is_on_dead_machine(&self, node: &Node) -> bool {
        self.is_settled && node.view.is_none() && self.machine(node).is_some_and(|machine| !machine.is_up)
    }

    /// Whether the node's volume has been out of reach for `replace_after`.
    fn is_stranded(&self, node: &Node) -> bool {
        let is_unscheduled =
            self.is_settled && node.recorded_machine.is_some() && node.has(|pod| pod.machine.is_none());
        (is_unscheduled || self.is_on_dead_machine(node)) && node.has(|pod| pod.unready_for >= self.replace_after)
    }

    fn nodes_on(&self, machine: Option<&String>) -> usize {
        self.staying().filter(|node| node.machine() == machine).count()
    }

    fn are_replacements_up(&self) -> bool {
        self.staying().count() >= self.replicas && self.staying().all(Node::is_up)
    }

    /// A node's report, if it is about the pool's current members.
    fn current_report<'a>(&self, node: &'a Node) -> Option<&'a StorageReport> {
        node.report().filter(|report| report.members.iter().copied().eq(self.members().map(|node| node.number)))
    }

    fn is_fully_replicated(&self) -> bool {
        self.role == Role::Cache
            || self.members().all(|node| self.current_report(node).is_some_and(|report| report.whole))
    }

    fn is_redundant(&self) -> bool {
        self.members().filter_map(Node::report).map(|report| report.losses).min() >= Some(1)
    }

    /// On fewer than three machines, a pool counts its losses in nodes, and one machine may hold most of them.
    fn can_lose_a_machine(&self) -> bool {
        self.is_redundant() && self.members().filter_map(Node::machine).collect::<BTreeSet<_>>().len() >= 3
    }

    /// Whether the pool has its size, all its nodes are up, and no change is under way.
    fn is_steady(&self) -> bool {
        self.nodes.len() == self.replicas && self.are_replacements_up() && self.is_fully_replicated()
    }

    fn reconcile_cache(&self, node: &Node) -> Option<Step> {
        let number = node.number;
        let pod = node.pod.as_ref()?;
        let is_empty = node.view.as_ref().is_some_and(|view| view.leaving && view.replicas == 0);
        Some(match node.stage {
            _ if pod.has_ended => Step::Remove(number, "its pod has ended"),
            _ if !self.is_settled => return None,
            _ if self.is_on_dead_machine(node) => Step::Remove(number, "its machine is down"),
            stage if node.is_down() && (stage != Stage::Staying || !pod.is_current) => {
                Step::Remove(number, "it is not running")
            }
            Stage::Leaving if is_empty => Step::Remove(number, "its replicas have been moved"),
            Stage::Leaving => return None,
            // There may be no room for a replacement. The Rendezvous moves no group below its minimum.
            _ if self.is_cordoned(node) => Step::Mark(number, Stage::Leaving, "its machine is cordoned"),
            _ if node.is_drained() => Step::Mark(number, Stage::Outgoing, "it was drained"),
            Stage::Outgoing if self.are_replacements_up() => Step::Mark(number, Stage::Leaving, ""),
            _ => return None,
        })
    }

    fn reconcile_storage(&self, node: &Node, evictable: Option<&String>) -> Option<Step> {
        let Node { number, stage, .. } = *node;
        let Some(pod) = &node.pod else { return Some(Step::Start(number)) };
        let is_guarded = evictable.is_none() || node.machine() != evictable;
        let is_serving = self.nodes.iter().filter_map(Node::report).any(|report| report.serving);
        Some(match stage {
            Stage::Leaving if self.current_report(node).is_some_and(|report| report.retired) => {
                Step::Remove(number, "it has handed over all that it held")
            }
            Stage::Leaving if self.is_stranded(node) && self.is_fully_replicated() && self.is_redundant() => {
                Step::Remove(number, "what it held has been rebuilt")
            }
            Stage::Leaving if node.machine().is_none() && self.is_fully_replicated() => {
                Step::Remove(number, "it has never run")
            }
            _ if node.is_drained() => Step::Mark(number, Stage::Outgoing, "it was drained"),
            Stage::Staying if self.is_stranded(node) && is_serving => {
                Step::Mark(number, Stage::Outgoing, "its machine has stayed away")
            }
            Stage::Outgoing if self.are_replacements_up() => Step::Mark(number, Stage::Leaving, ""),
            _ if pod.is_ending || self.is_on_dead_machine(node) && pod.stage == stage => return None,
            _ if pod.stage != stage => Step::Mark(number, stage, ""),
            _ if pod.has_ended => Step::Stop(number, "its pod has ended"),
            _ if self.is_settled && node.is_down() && !pod.is_current => Step::Stop(number, "its pod is out of date"),
            _ if node.machine() != node.recorded_machine.as_ref() => Step::Record(number, node.machine()?.clone()),
            _ if self.is_settled && pod.is_guarded != is_guarded && pod.machine.is_some() => {
                Step::Guard(number, is_guarded)
            }
            _ => return None,
        })
    }

    /// Whether the storage nodes of a cordoned machine are better moved than waited for.
    fn must_move(&self) -> bool {
        let is_free = |(name, machine): (&String, &Machine)| machine.takes_pods && self.nodes_on(Some(name)) == 0;
        !self.can_lose_a_machine() || self.machines.iter().any(is_free)
    }

    /// The one cordoned machine whose storage pods may be evicted. Their volumes wait there for them.
    fn evictable_machine(&self) -> Option<&String> {
        let can_spare = |node: &&Node| {
            let (here, elsewhere): (Vec<&Node>, Vec<&Node>) =
                self.nodes.iter().partition(|other| other.machine() == node.machine());
            let has_begun = here.iter().any(|node| node.has(|pod| !pod.is_guarded));
            elsewhere.iter().all(|other| other.is_up() && other.has(|pod| pod.is_guarded))
                && (has_begun || self.is_steady() && !self.must_move())
        };
        self.nodes.iter().filter(|node| self.is_cordoned(node)).find(can_spare)?.machine()
    }

    fn shrink(&self) -> Option<Step> {
        let rank = |node: &&Node| {
            (!node.is_up(), self.is_cordoned(node), self.nodes_on(node.machine()), node.has(|pod| !pod.is_current))
        };
        let surplus = self.staying().max_by_key(rank).filter(|_| self.staying().count() > self.replicas)?;
        Some(Step::Mark(surplus.number, Stage::Outgoing, "the pool has shrunk"))
    }

    /// Picks one node of a steady pool to replace or restart: for a cordon, for an upgrade, or to rebalance.
    fn pick_replacement(&self) -> Option<Step> {
        let replace = |node: &Node, why| Some(Step::Mark(node.number, Stage::Outgoing, why));
        if let Some(node) = self.nodes.iter().find(|node| self.is_cordoned(node)) {
            return if self.must_move() { replace(node, "its machine is cordoned") } else { None };
        }
        if let Some(node) = self.nodes.iter().find(|node| node.has(|pod| !pod.is_current)) {
            let is_misplaced = self.machine(node).is_some_and(|machine| !machine.takes_pods);
            return match self.role {
                Role::Storage if !is_misplaced => Some(Step::Stop(node.number, "its pod is out of date")),
                _ => replace(node, "its pod is out of date"),
            };
        }
        let open = self.machines.iter().filter(|(_, machine)| machine.takes_pods);
        let fewest = open.map(|(name, _)| self.nodes_on(Some(name))).min()?;
        let crowded = self.nodes.iter().max_by_key(|node| self.nodes_on(node.machine()))?;
        let is_unbalanced = self.nodes_on(crowded.machine()) > fewest + 1;
        if is_unbalanced { replace(crowded, "another machine has fewer of the pool's nodes") } else { None }
    }

    /// `None` while replicas are moving, when some are counted twice, or while a node is silent.
    pub(super) fn load(&self, is_overloaded: bool) -> Option<Load> {
        let views = || self.nodes.iter().filter_map(|node| node.view.as_ref());
        let slots = views().map(|view| u64::from(view.replicas)).sum();
        let cpu_millis = views().filter_map(|view| view.usage).map(|usage| u64::from(usage.cpu_millis)).sum();
        (self.is_settled && self.is_steady()).then_some(Load { slots, cpu_millis, is_overloaded })
    }

    /// The nodes that are heard, and are not handing over.
    pub(crate) fn ready_nodes(&self) -> usize {
        self.members().filter(|node| node.view.is_some()).count()
    }

    /// The first pod that should be running and is not, for people.
    pub(crate) fn obstacle(&self) -> Option<String> {
        let pod = self.staying().filter(|node| node.is_down()).find_map(|node| node.pod.as_ref())?;
        Some(format!("{} {}", pod.name, pod.obstacle))
    }

    /// What is left to do, as a condition's reason and message.
    pub(crate) fn backlog(&self) -> Option<(&'static str, String)> {
        let first = |holds: &dyn Fn(&Node) -> bool| {
            self.nodes.iter().filter(|node| holds(node)).find_map(|node| node.pod.as_ref())
        };
        let cause = self.obstacle().map(|obstacle| format!(", but {obstacle}")).unwrap_or_default();
        if first(&|node| node.has(|pod| !pod.is_current)).is_some() {
            Some(("Upgrading", format!("pods are being replaced one at a time{cause}")))
        } else if let Some(pod) = first(&|node| node.stage != Stage::Staying) {
            Some(("HandingOver", format!("{} stays until other nodes can take what it holds{cause}", pod.name)))
        } else if self.nodes.len() > self.replicas && (self.role == Role::Cache || self.replicas > 0) {
            Some(("HandingOver", "the pool is shrinking".into()))
        } else {
            let pod = first(&|node| self.is_cordoned(node) && node.has(|pod| pod.is_guarded && pod.machine.is_some()))?;
            Some((
                "HoldingDrain",
                format!("{} may not be evicted until the rest of the pool is whole{cause}", pod.name),
            ))
        }
    }
}
