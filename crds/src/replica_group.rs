use k8s_openapi::apimachinery::pkg::apis::meta::v1::Condition;
use kube::{CustomResource, KubeSchema, ResourceExt};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::rules::{self, Fault, NAME_LENGTH, NAME_PATTERN};

/// The protocol's own limit.
pub const MAX_OWNER_LENGTH: usize = 64;

/// One user's replicas in one world.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, CustomResource, KubeSchema)]
#[kube(group = "virtualnet.dev", version = "v1alpha1", kind = "ReplicaGroup", namespaced, category = "virtualnet")]
#[kube(status = "ReplicaGroupStatus", derive = "PartialEq", shortname = "vgroup")]
#[kube(doc = "One user's replicas. Apply one to keep it always on; the operator makes the others at login.")]
#[kube(printcolumn = r#"{"name":"World","type":"string","jsonPath":".spec.world"}"#)]
#[kube(printcolumn = r#"{"name":"Owner","type":"string","jsonPath":".spec.owner"}"#)]
#[kube(printcolumn = r#"{"name":"Ready","type":"string","jsonPath":".status.conditions[?(@.type=='Ready')].status"}"#)]
#[kube(printcolumn = r#"{"name":"Replicas","type":"integer","jsonPath":".status.readyReplicas"}"#)]
#[kube(printcolumn = r#"{"name":"Leader","type":"string","jsonPath":".status.leader"}"#)]
#[kube(printcolumn = r#"{"name":"Generation","type":"integer","jsonPath":".status.generation"}"#)]
#[kube(printcolumn = r#"{"name":"Age","type":"date","jsonPath":".metadata.creationTimestamp"}"#)]
pub struct ReplicaGroupSpec {
    /// The name of a World in this namespace.
    #[schemars(length(max = NAME_LENGTH), regex(pattern = NAME_PATTERN))]
    #[x_kube(validation = rules::immutable())]
    pub world: String,
    /// The user whose avatar it holds.
    #[schemars(length(min = 1, max = MAX_OWNER_LENGTH))]
    #[x_kube(validation = rules::immutable())]
    pub owner: String,
}

/// It holds nothing that changes with each cycle, so a healthy group causes no writes.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct ReplicaGroupStatus {
    /// How often the group has been created. It rises when the group is rebuilt after losing its majority.
    pub generation: i64,
    /// The node whose replica leads; empty while there is none.
    pub leader: String,
    /// The members whose nodes are heard from.
    pub ready_replicas: i32,
    /// The members, youngest first.
    pub replicas: Vec<ReplicaStatus>,
    /// `Ready`, while it has a leader and at least its minimum of replicas.
    pub conditions: Vec<Condition>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct ReplicaStatus {
    /// The node, which is the name of its pod.
    pub node: String,
    /// The Kubernetes node that the pod is on.
    pub machine: String,
    /// Its node is heard from.
    pub ready: bool,
}

impl ReplicaGroup {
    /// Marks, with the value `login`, the groups that the operator records for players.
    pub const ORIGIN_LABEL: &str = "virtualnet.dev/origin";

    /// Whether it is always on, as opposed to a record of a player's session.
    pub fn is_declared(&self) -> bool {
        !self.labels().contains_key(Self::ORIGIN_LABEL)
    }

    pub(crate) fn check(&self) -> Vec<Fault> {
        let length = self.spec.owner.chars().count();
        let bad_owner =
            || Fault::new("spec.owner", format!("must have 1 to {MAX_OWNER_LENGTH} characters, not {length}"));
        let faults = [
            rules::subdomain("metadata.name", &self.name_any()),
            rules::name("spec.world", &self.spec.world),
            (!(1..=MAX_OWNER_LENGTH).contains(&length)).then(bad_owner),
        ];
        faults.into_iter().flatten().collect()
    }
}
