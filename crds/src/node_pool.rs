use std::collections::BTreeMap;

use k8s_openapi::api::core::v1::Toleration;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::Condition;
use k8s_openapi::apimachinery::pkg::util::intstr::IntOrString;
use kube::{CustomResource, KubeSchema, ResourceExt};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Span;
use crate::rules::{self, Fault};

pub const MAX_NODES: i32 = 1000;
const MAX_SLOTS: i32 = 100_000;
const INTERVAL_RANGE: [&str; 2] = ["1s", "720h"];
const LAST_FIRST_PORT: i32 = 63_000;

/// A set of nodes with one role. Each node is one process, and on Kubernetes one pod.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, CustomResource, KubeSchema)]
#[kube(group = "virtualnet.dev", version = "v1alpha1", kind = "NodePool", namespaced, category = "virtualnet")]
#[kube(status = "NodePoolStatus", derive = "PartialEq", doc = "A set of nodes with one role.")]
#[kube(validation = rules::name_rule(), shortname = "vpool")]
#[kube(scale(spec_replicas_path = ".spec.replicas", status_replicas_path = ".status.readyNodes"))]
#[kube(printcolumn = r#"{"name":"Role","type":"string","jsonPath":".spec.role"}"#)]
#[kube(printcolumn = r#"{"name":"Desired","type":"integer","jsonPath":".spec.replicas"}"#)]
#[kube(printcolumn = r#"{"name":"Nodes","type":"integer","jsonPath":".status.readyNodes"}"#)]
#[kube(printcolumn = r#"{"name":"Ready","type":"string","jsonPath":".status.conditions[?(@.type=='Ready')].status"}"#)]
#[kube(
    printcolumn = r#"{"name":"State","type":"string","jsonPath":".status.conditions[?(@.type=='Current')].reason"}"#
)]
#[kube(printcolumn = r#"{"name":"Age","type":"date","jsonPath":".metadata.creationTimestamp"}"#)]
#[x_kube(validation = NodePoolSpec::size_rule())]
#[serde(rename_all = "camelCase")]
pub struct NodePoolSpec {
    /// Cache nodes host replicas. Storage nodes hold content.
    #[x_kube(validation = rules::immutable())]
    pub role: Role,
    /// The number of nodes. With `autoscale`, leave it out, so that applying the manifest again does not undo a change.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 0, max = MAX_NODES))]
    pub replicas: Option<i32>,
    /// The most replicas that one cache node hosts.
    #[serde(default = "default_slots")]
    #[schemars(range(min = 1, max = MAX_SLOTS))]
    pub slots: i32,
    /// For a storage pool: the share of time that each file should be readable, if each machine is up 99% of the time.
    #[serde(default = "default_availability")]
    #[schemars(range(min = 0, max = 1))]
    pub availability: f64,
    /// For a storage pool: how often content that nothing refers to is looked for. It goes after about four times this.
    #[serde(default = "default_collect_every")]
    #[x_kube(validation = Span::rule(INTERVAL_RANGE))]
    pub collect_every: Span,
    /// For a storage pool: how often each node reads and checks all that it holds.
    #[serde(default = "default_scrub_every")]
    #[x_kube(validation = Span::rule(INTERVAL_RANGE))]
    pub scrub_every: Span,
    /// For a storage pool: how long a node whose machine is away is waited for, before a new one takes its place.
    #[serde(default = "default_replace_after")]
    #[x_kube(validation = Span::rule(INTERVAL_RANGE))]
    pub replace_after: Span,
    /// For a storage pool: the class of each new volume. Without it, the cluster's default.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub storage_class_name: Option<String>,
    /// For a storage pool: the size of each new volume, and the most content on any node. Without it, 10Gi is claimed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub volume_size: Option<String>,
    /// The labels that a machine must have to run the pool's pods.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub node_selector: BTreeMap<String, String>,
    /// The taints that its pods tolerate.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub tolerations: Vec<Toleration>,
    /// For each pod. Without it, a request of 50m CPU and 32Mi, and no limit.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub resources: Option<Resources>,
    /// Gives each pod a port of its machine, for players outside the cluster.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub public: Option<Public>,
    /// For a cache pool: has the operator set `replicas` by its load and by how many slots are in use.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[x_kube(validation = kube::core::Rule::new("self.minReplicas <= self.maxReplicas").message(Autoscale::IN_ORDER))]
    pub autoscale: Option<Autoscale>,
}

impl NodePoolSpec {
    const SIZE_NEEDED: &str = "spec.replicas: is required, unless there is spec.autoscale";

    fn size_rule() -> kube::core::Rule {
        kube::core::Rule::new("has(self.replicas) || has(self.autoscale)").message(Self::SIZE_NEEDED)
    }

    /// The number of nodes that the pool is to have.
    pub fn size(&self) -> i32 {
        self.replicas.or(self.autoscale.as_ref().map(|bounds| bounds.min_replicas)).unwrap_or(0)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Resources {
    /// What the scheduler sets aside, such as `cpu: 100m`.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub requests: BTreeMap<String, IntOrString>,
    /// The most that a pod may use, such as `memory: 256Mi`.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub limits: BTreeMap<String, IntOrString>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Public {
    /// Each pod takes the lowest port from here that no other pod of the pool has. Leave room for twice `replicas`.
    #[schemars(range(min = 1, max = LAST_FIRST_PORT))]
    pub first_port: i32,
    /// For a cache pool: a TLS Secret that browsers accept for each machine's public host.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tls_secret: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, KubeSchema)]
#[serde(rename_all = "camelCase")]
pub struct Autoscale {
    /// The fewest nodes.
    #[schemars(range(min = 1, max = MAX_NODES))]
    pub min_replicas: i32,
    /// The most nodes.
    #[schemars(range(min = 1, max = MAX_NODES))]
    pub max_replicas: i32,
    /// The pool grows when more than this percentage of its slots is in use.
    #[serde(default = "default_slot_use")]
    #[schemars(range(min = 1, max = 100))]
    pub slot_use: i32,
    /// It shrinks once fewer nodes would have done for this long.
    #[serde(default = "default_shrink_after")]
    #[x_kube(validation = Span::rule(INTERVAL_RANGE))]
    pub shrink_after: Span,
}

impl Autoscale {
    const IN_ORDER: &str = "minReplicas must not be above maxReplicas";

    fn fault(&self) -> Option<Fault> {
        rules::within("spec.autoscale.minReplicas", self.min_replicas, 1..=MAX_NODES)
            .or(rules::within("spec.autoscale.maxReplicas", self.max_replicas, 1..=MAX_NODES))
            .or(rules::within("spec.autoscale.slotUse", self.slot_use, 1..=100))
            .or(rules::span("spec.autoscale.shrinkAfter", &self.shrink_after, INTERVAL_RANGE))
            .or((self.min_replicas > self.max_replicas).then(|| Fault::new("spec.autoscale", Self::IN_ORDER)))
    }
}

fn default_slot_use() -> i32 {
    70
}

fn default_shrink_after() -> Span {
    Span::literal("5m")
}

fn default_replace_after() -> Span {
    Span::literal("10m")
}

fn default_availability() -> f64 {
    0.9995
}

fn default_collect_every() -> Span {
    Span::literal("5m")
}

fn default_scrub_every() -> Span {
    Span::literal("24h")
}

fn default_slots() -> i32 {
    2000
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    Cache,
    Storage,
}

impl Role {
    pub fn name(self) -> &'static str {
        match self {
            Self::Cache => "cache",
            Self::Storage => "storage",
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct NodePoolStatus {
    /// Nodes whose heartbeats reach the Rendezvous.
    pub ready_nodes: i32,
    /// A storage pool has served. From then on, volumes that are all empty are a fault and not a new pool.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub formed: bool,
    /// `Ready`; `Current`, once every pod is as declared; and `Spread`, if it is on enough machines to lose one.
    pub conditions: Vec<Condition>,
}

impl NodePool {
    pub(crate) fn check(&self) -> Vec<Fault> {
        let faults = [
            rules::name("metadata.name", &self.name_any()),
            match self.spec.replicas {
                Some(replicas) => rules::within("spec.replicas", replicas, 0..=MAX_NODES),
                None if self.spec.autoscale.is_some() => None,
                None => NodePoolSpec::SIZE_NEEDED.split_once(": ").map(|(field, problem)| Fault::new(field, problem)),
            },
            rules::within("spec.slots", self.spec.slots, 1..=MAX_SLOTS),
            rules::within("spec.availability", self.spec.availability, 0.0..=1.0),
            rules::span("spec.collectEvery", &self.spec.collect_every, INTERVAL_RANGE),
            rules::span("spec.scrubEvery", &self.spec.scrub_every, INTERVAL_RANGE),
            rules::span("spec.replaceAfter", &self.spec.replace_after, INTERVAL_RANGE),
            (self.spec.public.as_ref())
                .and_then(|public| rules::within("spec.public.firstPort", public.first_port, 1..=LAST_FIRST_PORT)),
            self.spec.autoscale.as_ref().and_then(Autoscale::fault),
        ];
        faults.into_iter().flatten().collect()
    }
}
