use k8s_openapi::apimachinery::pkg::apis::meta::v1::Condition;
use kube::{CustomResource, KubeSchema, ResourceExt};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use vnet_protocol::limits::USER_NAME_CHARS;
use vnet_protocol::{EntityId, RoomName, UserName};

use crate::rules::{self, Fault, NAME_LENGTH, NAME_PATTERN};

/// What [`RoomName`] accepts.
const ROOM_PATTERN: &str = r"^[a-z0-9-]{1,32}/[^/\p{Cc}\p{Z}]([^/\p{Cc}]{0,62}[^/\p{Cc}\p{Z}])?$";
const ROOM_LENGTH: usize = 97;
const ONE_ENTITY: &str = "must have either an owner or a room";

/// The replicas of one avatar or of one room.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, CustomResource, KubeSchema)]
#[kube(group = "virtualnet.dev", version = "v1alpha1", kind = "ReplicaGroup", namespaced, category = "virtualnet")]
#[kube(status = "ReplicaGroupStatus", derive = "PartialEq", shortname = "vgroup")]
#[kube(
    doc = "An avatar's or a room's replicas. Apply one to keep it always on; the operator makes the others at login."
)]
#[kube(printcolumn = r#"{"name":"World","type":"string","jsonPath":".spec.world"}"#)]
#[kube(printcolumn = r#"{"name":"Owner","type":"string","jsonPath":".spec.owner"}"#)]
#[kube(printcolumn = r#"{"name":"Room","type":"string","jsonPath":".spec.room"}"#)]
#[kube(printcolumn = r#"{"name":"Ready","type":"string","jsonPath":".status.conditions[?(@.type=='Ready')].status"}"#)]
#[kube(printcolumn = r#"{"name":"Replicas","type":"integer","jsonPath":".status.readyReplicas"}"#)]
#[kube(printcolumn = r#"{"name":"Leader","type":"string","jsonPath":".status.leader"}"#)]
#[kube(printcolumn = r#"{"name":"Generation","type":"integer","jsonPath":".status.generation"}"#)]
#[kube(printcolumn = r#"{"name":"Age","type":"date","jsonPath":".metadata.creationTimestamp"}"#)]
#[x_kube(validation = Rule::new("has(self.owner) != has(self.room)").message(ONE_ENTITY))]
#[x_kube(validation = rules::immutable_by("has(self.owner) == has(oldSelf.owner)"))]
pub struct ReplicaGroupSpec {
    /// The name of a World in this namespace.
    #[schemars(length(max = NAME_LENGTH), regex(pattern = NAME_PATTERN))]
    #[x_kube(validation = rules::immutable())]
    pub world: String,
    /// The user whose avatar it holds.
    #[schemars(length(min = 1, max = USER_NAME_CHARS))]
    #[x_kube(validation = rules::immutable())]
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub owner: Option<String>,
    /// The room that it holds, as KIND/NAME.
    #[schemars(length(max = ROOM_LENGTH), regex(pattern = ROOM_PATTERN))]
    #[x_kube(validation = rules::immutable())]
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub room: Option<String>,
}

impl ReplicaGroupSpec {
    pub fn entity(&self) -> Result<EntityId, Fault> {
        match (&self.owner, &self.room) {
            (Some(owner), None) => UserName::new(owner).map(EntityId::Avatar).map_err(|_| {
                Fault::new(
                    "spec.owner",
                    format!("must have 1 to {USER_NAME_CHARS} characters, not {}", owner.chars().count()),
                )
            }),
            (None, Some(room)) => {
                RoomName::new(room).map(EntityId::Room).map_err(|error| Fault::new("spec.room", error.to_string()))
            }
            _ => Err(Fault::new("spec", ONE_ENTITY)),
        }
    }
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
        let faults = [
            rules::subdomain("metadata.name", &self.name_any()),
            rules::name("spec.world", &self.spec.world),
            self.spec.entity().err(),
        ];
        faults.into_iter().flatten().collect()
    }
}
