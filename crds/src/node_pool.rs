use k8s_openapi::apimachinery::pkg::apis::meta::v1::Condition;
use kube::{CustomResource, KubeSchema, ResourceExt};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Span;
use crate::rules::{self, Fault};

const MOST_NODES: i32 = 1000;
const MOST_SLOTS: i32 = 100_000;
const UPKEEP_EVERY: [&str; 2] = ["1s", "720h"];

/// A set of nodes with one role. Each node is one process, and on Kubernetes one pod.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, CustomResource, KubeSchema)]
#[kube(group = "virtualnet.dev", version = "v1alpha1", kind = "NodePool", namespaced, category = "virtualnet")]
#[kube(status = "NodePoolStatus", derive = "PartialEq", doc = "A set of nodes with one role.")]
#[kube(validation = rules::name_rule())]
#[kube(printcolumn = r#"{"name":"Role","type":"string","jsonPath":".spec.role"}"#)]
#[kube(printcolumn = r#"{"name":"Desired","type":"integer","jsonPath":".spec.replicas"}"#)]
#[kube(printcolumn = r#"{"name":"Nodes","type":"integer","jsonPath":".status.readyNodes"}"#)]
#[kube(printcolumn = r#"{"name":"Ready","type":"string","jsonPath":".status.conditions[?(@.type=='Ready')].status"}"#)]
#[kube(printcolumn = r#"{"name":"Age","type":"date","jsonPath":".metadata.creationTimestamp"}"#)]
#[serde(rename_all = "camelCase")]
pub struct NodePoolSpec {
    /// Cache nodes host replicas. Storage nodes hold content.
    #[x_kube(validation = rules::immutable())]
    pub role: Role,
    /// The number of nodes.
    #[schemars(range(min = 0, max = MOST_NODES))]
    pub replicas: i32,
    /// The most replicas that one cache node hosts.
    #[serde(default = "default_slots")]
    #[schemars(range(min = 1, max = MOST_SLOTS))]
    pub slots: i32,
    /// For a storage pool: the share of time that each file should be readable, if each machine is up 99% of the time.
    #[serde(default = "default_availability")]
    #[schemars(range(min = 0, max = 1))]
    pub availability: f64,
    /// For a storage pool: how often content that nothing refers to is looked for. It goes after about four times this.
    #[serde(default = "default_collect_every")]
    #[x_kube(validation = Span::rule(UPKEEP_EVERY))]
    pub collect_every: Span,
    /// For a storage pool: how often each node reads and checks all that it holds.
    #[serde(default = "default_scrub_every")]
    #[x_kube(validation = Span::rule(UPKEEP_EVERY))]
    pub scrub_every: Span,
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
    pub conditions: Vec<Condition>,
}

impl NodePool {
    pub(crate) fn check(&self) -> Vec<Fault> {
        let faults = [
            rules::name("metadata.name", &self.name_any()),
            rules::within("spec.replicas", self.spec.replicas, 0..=MOST_NODES),
            rules::within("spec.slots", self.spec.slots, 1..=MOST_SLOTS),
            rules::within("spec.availability", self.spec.availability, 0.0..=1.0),
            rules::span("spec.collectEvery", &self.spec.collect_every, UPKEEP_EVERY),
            rules::span("spec.scrubEvery", &self.spec.scrub_every, UPKEEP_EVERY),
        ];
        faults.into_iter().flatten().collect()
    }
}
