//! One pool's pods and claims in the cluster, and what they tell the Rendezvous and the plan.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use k8s_openapi::api::core::v1::{PersistentVolumeClaim, Pod};
use k8s_openapi::jiff::Timestamp;
use kube::runtime::reflector::ObjectRef;
use kube::{Resource, ResourceExt};
use vnet_crds::{NodePool, Role};
use vnet_rendezvous::{NodePlan, Overview};

use super::machines::{self, ZONE_LABEL};
use super::objects::{self, GUARD_LABEL, HASH_ANNOTATION, MACHINE_ANNOTATION, STAGE_LABEL};
use super::plan::{Node, PodState, PoolState, Stage};
use crate::Settings;
use crate::cache::Cache;

/// Pods and claims are listed by their node's number.
pub(crate) struct PoolResources<'a> {
    pub(super) pool: &'a NodePool,
    pub(super) cache: &'a Cache,
    pub(super) pods: BTreeMap<u32, Arc<Pod>>,
    /// Claims outlive the pool, and are the record of which nodes a storage pool has.
    pub(super) claims: BTreeMap<u32, Arc<PersistentVolumeClaim>>,
}

pub(super) fn stage(object: &impl Resource) -> Stage {
    let label = object.labels().get(STAGE_LABEL).map(String::as_str);
    [Stage::Outgoing, Stage::Leaving].into_iter().find(|stage| label == Some(stage.name())).unwrap_or(Stage::Staying)
}

fn numbered<K: Resource>(objects: Vec<Arc<K>>, name: impl Fn(u32) -> String) -> BTreeMap<u32, Arc<K>> {
    let number = |own: String| vnet_wire::node_number(&own).filter(|number| name(*number) == own && *number < 1 << 30);
    objects.into_iter().filter_map(|object| Some((number(object.name_any())?, object))).collect()
}

fn is_kept(object: &impl Resource) -> bool {
    object.meta().deletion_timestamp.is_none()
}

fn machine_of(pod: &Pod) -> Option<&str> {
    pod.spec.as_ref()?.node_name.as_deref()
}

fn host_port(pod: &Pod) -> Option<i32> {
    pod.spec
        .as_ref()?
        .containers
        .iter()
        .flat_map(|container| &container.ports)
        .flatten()
        .find_map(|port| port.host_port)
}

impl<'a> PoolResources<'a> {
    pub(crate) fn of(pool: &'a NodePool, cache: &'a Cache) -> Self {
        let claims = if pool.spec.role == Role::Storage { cache.claims(pool) } else { Vec::new() };
        let claims = numbered(claims, |number| objects::claim_name(pool, number));
        Self { pool, cache, pods: numbered(cache.pods(pool), |number| objects::pod_name(pool, number)), claims }
    }

    pub(crate) fn members(&self) -> BTreeSet<u32> {
        let members = self.claims.iter().filter(|(_, claim)| is_kept(&***claim) && stage(&***claim) != Stage::Leaving);
        members.map(|(number, _)| *number).collect()
    }

    pub(crate) fn node_plans(&self) -> impl Iterator<Item = (String, NodePlan)> {
        self.pods.values().filter_map(|pod| {
            let machine = self.cache.machines.get(&ObjectRef::new(machine_of(pod)?))?;
            let ips = Vec::from_iter(
                pod.status.iter().flat_map(|status| &status.pod_ips).flatten().map(|own| own.ip.as_str()),
            );
            let plan = NodePlan {
                public: host_port(pod).map(|port| machines::public_addresses(&machine, port, &ips)).unwrap_or_default(),
                zone: machine.labels().get(ZONE_LABEL).cloned().unwrap_or_default(),
                leaving: stage(&**pod) == Stage::Leaving,
            };
            Some((pod.name_any(), plan))
        })
    }

    /// Yields nothing for a pool that is not public.
    pub(super) fn free_ports(&self) -> impl Iterator<Item = i32> {
        let taken: BTreeSet<i32> = self.pods.values().filter_map(|pod| host_port(pod)).collect();
        self.pool.spec.public.iter().flat_map(|public| public.first_port..).filter(move |port| !taken.contains(port))
    }

    pub(crate) fn state(&self, settings: &Settings, overview: &Overview) -> PoolState {
        let spec = &self.pool.spec;
        let hash = objects::pod_hash(self.pool, settings);
        let node = |number: u32, stage, recorded: Option<&String>| {
            let name = objects::pod_name(self.pool, number);
            let pod = self.pods.get(&number);
            let mut views = overview.nodes.iter().filter(|view| view.ready);
            let view = views.find(|view| view.identity.as_ref().is_some_and(|identity| identity.name == name)).cloned();
            let pod = pod.map(|pod| self.pod_state(pod, &hash));
            Node { number, stage, recorded_machine: recorded.cloned(), pod, view }
        };
        let nodes = match spec.role {
            Role::Cache => {
                let kept = self.pods.iter().filter(|(_, pod)| is_kept(&***pod));
                kept.map(|(number, pod)| node(*number, stage(&**pod), None)).collect()
            }
            Role::Storage => {
                let kept = self.claims.iter().filter(|(_, claim)| is_kept(&***claim));
                kept.map(|(number, claim)| node(*number, stage(&**claim), claim.annotations().get(MACHINE_ANNOTATION)))
                    .collect()
            }
        };
        // A claim that someone has deleted stays for as long as a pod uses it.
        let has_lost_claim = |number: &u32| self.claims.get(number).is_none_or(|claim| !is_kept(&**claim));
        let orphans = self
            .pods
            .iter()
            .filter(|(number, pod)| spec.role == Role::Storage && is_kept(&***pod) && has_lost_claim(number));
        PoolState {
            role: spec.role,
            replicas: spec.size().unsigned_abs() as usize,
            replace_after: spec.replace_after.duration(),
            is_settled: overview.settled,
            nodes,
            orphans: orphans.map(|(number, _)| *number).collect(),
            machines: self
                .cache
                .machines
                .state()
                .iter()
                .map(|node| (node.name_any(), machines::machine(node, spec)))
                .collect(),
        }
    }

    fn pod_state(&self, pod: &Pod, hash: &String) -> PodState {
        let status = pod.status.clone().unwrap_or_default();
        let condition = |kind: &str| status.conditions.iter().flatten().find(|condition| condition.type_ == kind);
        let ready = condition("Ready");
        let is_ready = ready.is_some_and(|ready| ready.status == "True");
        let since = ready.and_then(|ready| ready.last_transition_time.clone()).or(pod.creation_timestamp());
        let unready_for =
            since.filter(|_| !is_ready).and_then(|since| Timestamp::now().duration_since(since.0).try_into().ok());
        let waiting = status.container_statuses.iter().flatten().find_map(|own| own.state.as_ref()?.waiting.as_ref());
        // A pod's own reasons alternate for as long as a fault lasts, so they are merged to keep the status stable.
        let obstacle = match waiting.and_then(|waiting| waiting.reason.as_deref()) {
            _ if condition("PodScheduled").is_some_and(|scheduled| scheduled.status == "False") => {
                "cannot be scheduled"
            }
            Some("ErrImagePull" | "ImagePullBackOff" | "ErrImageNeverPull") => "cannot get its image",
            _ => "is not running",
        };
        PodState {
            name: pod.name_any(),
            machine: machine_of(pod).map(Into::into),
            stage: stage(pod),
            is_ready,
            unready_for: unready_for.unwrap_or_default(),
            obstacle,
            is_current: pod.annotations().get(HASH_ANNOTATION) == Some(hash),
            is_guarded: pod.labels().get(GUARD_LABEL).is_some_and(|label| label == "true"),
            is_ending: !is_kept(pod),
            has_ended: matches!(status.phase.as_deref(), Some("Failed" | "Succeeded")),
        }
    }
}
