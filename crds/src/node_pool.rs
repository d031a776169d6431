use k8s_openapi::apimachinery::pkg::apis::meta::v1::Condition;
use kube::{CustomResource, KubeSchema, ResourceExt};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::rules::{self, Fault};

const MOST_NODES: i32 = 1000;
const MOST_SLOTS: i32 = 100_000;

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
        ];
        faults.into_iter().flatten().collect()
    }
}
