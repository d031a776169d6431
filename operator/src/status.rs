//! What each resource's status should say. Readiness comes from the Rendezvous, which notices a dead machine in
//! seconds, and not from pods, which Kubernetes goes on calling ready for most of a minute.

use k8s_openapi::apimachinery::pkg::apis::meta::v1::{Condition, Time};
use k8s_openapi::jiff::Timestamp;
use kube::ResourceExt;
use kube::api::ObjectMeta;
use vnet_crds::{
    Manifest, NodePool, NodePoolStatus, ReplicaGroup, ReplicaGroupStatus, ReplicaStatus, World, WorldStatus,
};
use vnet_rendezvous::{GroupView, Health, Overview, StorageReport, WorldView};

use crate::pools::PoolState;
use crate::spread::{MIN_MACHINES, Risk, find_risk};

/// Whether a condition holds, with its reason and message.
struct Verdict {
    holds: bool,
    reason: &'static str,
    message: String,
}

impl Verdict {
    fn yes(reason: &'static str, message: String) -> Self {
        Self { holds: true, reason, message }
    }

    fn no(reason: &'static str, message: String) -> Self {
        Self { holds: false, reason, message }
    }

    fn conditions(self, meta: &ObjectMeta, before: Option<&Vec<Condition>>) -> Vec<Condition> {
        vec![self.condition("Ready", meta, before)]
    }

    /// The time changes only with the verdict, so that an unchanged resource gets an equal status and no write.
    fn condition(self, kind: &str, meta: &ObjectMeta, before: Option<&Vec<Condition>>) -> Condition {
        let status = if self.holds { "True" } else { "False" };
        let same = before.into_iter().flatten().find(|old| old.type_ == kind && old.status == status);
        Condition {
            type_: kind.into(),
            status: status.into(),
            reason: self.reason.into(),
            message: self.message,
            observed_generation: meta.generation,
            last_transition_time: same.map_or_else(|| Time(Timestamp::now()), |old| old.last_transition_time.clone()),
        }
    }
}

fn ready_nodes(overview: &Overview, pool: &str) -> i32 {
    overview.ready_in(pool).count() as i32
}

fn storage<'a>(overview: &'a Overview, pool: &'a str) -> impl Iterator<Item = &'a StorageReport> {
    overview.ready_in(pool).filter_map(|node| node.storage.as_ref())
}

/// Whether a pool can lose any one machine. Groups of fewer than three never can.
fn spread(overview: &Overview, pool: &str) -> Verdict {
    match find_risk(overview, pool) {
        Some(Risk { reason, detail }) => Verdict::no(reason, format!("NodePool {pool} {detail}")),
        None => Verdict::yes("Spread", "it survives the loss of any one machine".into()),
    }
}

/// `refusal` is why the pool's pods cannot be made.
pub(crate) fn of_pool(
    pool: &NodePool,
    overview: &Overview,
    state: &PoolState,
    refusal: Option<&str>,
) -> NodePoolStatus {
    let name = pool.name_any();
    let ready_nodes = state.ready_nodes() as i32;
    let desired = pool.spec.size();
    let count = format!("{} of {desired} nodes are ready", ready_nodes.min(desired));
    let ready = match refusal.map(Into::into).or(state.obstacle()) {
        Some(cause) if ready_nodes < desired => Verdict::no("NodesMissing", format!("{count}: {cause}")),
        _ if ready_nodes < desired => Verdict::no("NodesMissing", count),
        _ if storage(overview, &name).any(|report| !report.whole) => {
            Verdict::no("Repairing", format!("{count}, and content is not yet where it belongs"))
        }
        _ => Verdict::yes("NodesReady", count),
    };
    let current = match refusal.map(|refusal| ("Refused", refusal.into())).or(state.backlog()) {
        Some((reason, message)) => Verdict::no(reason, message),
        None => Verdict::yes("Current", "every pod is as declared".into()),
    };
    let before = pool.status.as_ref().map(|status| &status.conditions);
    let conditions = [(ready, "Ready"), (current, "Current"), (spread(overview, &name), "Spread")]
        .map(|(verdict, kind)| verdict.condition(kind, &pool.metadata, before));
    let formed =
        pool.status.as_ref().is_some_and(|status| status.formed) || storage(overview, &name).any(|own| own.serving);
    NodePoolStatus { ready_nodes, formed, conditions: conditions.into() }
}

pub(crate) fn of_world(world: &World, manifest: &Manifest, overview: &Overview) -> WorldStatus {
    let pool = &world.spec.cache_pool;
    let needed = world.spec.group.min_replicas;
    let none = WorldView::default();
    let view = overview.worlds.iter().find(|view| view.name == world.name_any()).unwrap_or(&none);
    let verdict = match (manifest.world_fault(world), ready_nodes(overview, pool)) {
        (Some(fault), _) => Verdict::no("BadReference", fault.to_string()),
        (None, ready) if ready < needed => {
            Verdict::no("TooFewNodes", format!("NodePool {pool} has {ready} ready nodes, and a group needs {needed}"))
        }
        (None, _) if !storage(overview, &world.spec.storage_pool).any(|report| report.serving) => {
            let message =
                format!("too few nodes of NodePool {} are up for logins and checkpoints", world.spec.storage_pool);
            Verdict::no("StorageUnavailable", message)
        }
        (None, _) if view.logic.is_empty() => Verdict::no("NoLogic", "see the condition LogicCurrent".into()),
        (None, _) => Verdict::yes("Open", "players can log in while its nodes have room".into()),
    };
    let spec = &world.spec.logic;
    let wanted = spec.module.as_deref().or(spec.builtin.map(|builtin| builtin.name()));
    let logic = match () {
        () if wanted == Some(&view.wanted_logic) && !view.refusal.is_empty() => {
            Verdict::no("Refused", view.refusal.clone())
        }
        () if wanted != Some(&view.logic) => Verdict::no("Loading", "the nodes are fetching the module".into()),
        () if view.upgrading > 0 => Verdict::no("Upgrading", "the groups are changing over".into()),
        () => Verdict::yes("Running", "every group runs the declared logic".into()),
    };
    let before = world.status.as_ref().map(|status| &status.conditions);
    let spreads = [spread(overview, pool), spread(overview, &world.spec.storage_pool)];
    let spread = match spreads {
        _ if needed + world.spec.group.extra_replicas < MIN_MACHINES as i32 => Verdict::no(
            "GroupsTooSmall",
            format!("a group needs {MIN_MACHINES} replicas to survive the loss of a machine"),
        ),
        [Verdict { holds: true, .. }, verdict] | [verdict, _] => verdict,
    };
    let load = match view.is_overloaded {
        true => {
            Verdict::no("Overloaded", format!("new players must wait, and cycles may be slowed: grow NodePool {pool}"))
        }
        false => Verdict::yes("KeepingUp", "it runs at full speed, and takes new players".into()),
    };
    let conditions = [(verdict, "Ready"), (logic, "LogicCurrent"), (spread, "Spread"), (load, "KeepingUp")]
        .map(|(verdict, kind)| verdict.condition(kind, &world.metadata, before));
    WorldStatus { logic: view.logic.clone(), conditions: conditions.into() }
}

pub(crate) fn of_group(group: &ReplicaGroup, manifest: &Manifest, view: Option<&GroupView>) -> ReplicaGroupStatus {
    let fault = manifest.group_fault(group);
    let none = GroupView::default();
    let before = group.status.as_ref();
    let view = view.filter(|_| fault.is_none()).unwrap_or(&none);
    let replicas: Vec<ReplicaStatus> = (view.replicas.iter())
        .map(|replica| ReplicaStatus {
            node: replica.node.clone(),
            machine: replica.machine.clone(),
            ready: replica.ready,
        })
        .collect();
    let ready_replicas = replicas.iter().filter(|replica| replica.ready).count() as i32;
    let count = format!("{ready_replicas} of {} members are up", replicas.len());
    let verdict = match (fault, view.health()) {
        (Some(fault), _) => Verdict::no("BadReference", fault.to_string()),
        (None, Health::Ready) => Verdict::yes("Playing", count),
        (None, Health::Degraded) => Verdict::no("Degraded", format!("play goes on, but under minReplicas: {count}")),
        (None, Health::Leaderless) => Verdict::no("Leaderless", format!("no member is leading: {count}")),
        (None, Health::Pending) => {
            Verdict::no("Pending", "waiting for storage, or for enough ready nodes with free slots".into())
        }
    };
    ReplicaGroupStatus {
        generation: before.map_or(0, |status| status.generation).max(view.generation as i64),
        leader: view.leader.clone(),
        ready_replicas,
        replicas,
        conditions: verdict.conditions(&group.metadata, before.map(|status| &status.conditions)),
    }
}
