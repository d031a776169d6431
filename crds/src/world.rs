use k8s_openapi::apimachinery::pkg::apis::meta::v1::Condition;
use kube::{CustomResource, KubeSchema, ResourceExt};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::rules::{self, Fault, NAME_LENGTH, NAME_PATTERN};
use crate::{Limits, Span};

const CYCLE: [&str; 2] = ["10ms", "1s"];
const CHECKPOINT_EVERY: [&str; 2] = ["1s", "24h"];
const MAX_PERCEPTION_RANGE: i32 = 1_000_000_000;
const MAX_INVENTORY_MIB: i32 = 1 << 20;
const MAX_REPLICAS: i32 = vnet_protocol::limits::MEMBERS as i32;

/// What the groups of one world share.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, CustomResource, KubeSchema)]
#[kube(group = "virtualnet.dev", version = "v1alpha1", kind = "World", namespaced, category = "virtualnet")]
#[kube(status = "WorldStatus", derive = "PartialEq", doc = "A world: its logic, its cycle and the size of its groups.")]
#[kube(validation = rules::name_rule(), shortname = "vworld")]
#[kube(printcolumn = r#"{"name":"Logic","type":"string","jsonPath":".status.logic"}"#)]
#[kube(printcolumn = r#"{"name":"Cycle","type":"string","jsonPath":".spec.cycle"}"#)]
#[kube(printcolumn = r#"{"name":"Ready","type":"string","jsonPath":".status.conditions[?(@.type=='Ready')].status"}"#)]
#[kube(printcolumn = r#"{"name":"Reason","type":"string","jsonPath":".status.conditions[?(@.type=='Ready')].reason"}"#)]
#[kube(printcolumn = r#"{"name":"Age","type":"date","jsonPath":".metadata.creationTimestamp"}"#)]
#[serde(rename_all = "camelCase")]
pub struct WorldSpec {
    #[x_kube(validation = Logic::rule())]
    pub logic: Logic,
    /// The length of a cycle. A change applies to groups that are created afterwards.
    #[serde(default = "default_cycle")]
    #[x_kube(validation = Span::rule(CYCLE))]
    pub cycle: Span,
    /// How far an avatar sees, in the world's own units. A change applies to groups that are created afterwards.
    #[serde(default = "default_perception_range")]
    #[schemars(range(min = 0, max = MAX_PERCEPTION_RANGE))]
    pub perception_range: i32,
    /// How often a group's state is saved, if it has changed. A change applies to groups that are created afterwards.
    #[serde(default = "default_checkpoint_every")]
    #[x_kube(validation = Span::rule(CHECKPOINT_EVERY))]
    pub checkpoint_every: Span,
    /// The NodePool, of role cache, whose nodes host the replicas.
    #[schemars(length(max = NAME_LENGTH), regex(pattern = NAME_PATTERN))]
    pub cache_pool: String,
    /// The NodePool, of role storage, that holds its avatars and content. It cannot be changed.
    #[x_kube(validation = rules::immutable())]
    #[schemars(length(max = NAME_LENGTH), regex(pattern = NAME_PATTERN))]
    pub storage_pool: String,
    #[serde(default)]
    #[x_kube(validation = GroupSize::rule())]
    pub group: GroupSize,
    #[serde(default)]
    pub limits: Limits,
    /// The most content that one player may store. An inventory that is larger already cannot grow.
    #[serde(default = "default_inventory_mib", rename = "inventoryMiB")]
    #[schemars(range(min = 0, max = MAX_INVENTORY_MIB))]
    pub inventory_mib: i32,
    /// A studio's own issuer of players' tokens. Those from `vnet token` are taken either way.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tokens: Option<Tokens>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, KubeSchema)]
#[serde(rename_all = "camelCase")]
pub struct Tokens {
    /// What the claim `iss` must be.
    pub issuer: String,
    /// The URL of the issuer's JSON Web Key Set.
    #[x_kube(validation = Tokens::rule())]
    pub jwks: String,
    /// What the claim `aud` must hold. Without it, NAMESPACE/WORLD.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub audience: Option<String>,
    /// Other spellings of the issuer's name.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub other_issuers: Vec<String>,
    /// Audiences that are taken too, such as the client ID of each platform.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub other_audiences: Vec<String>,
}

impl Tokens {
    const SAFE: &str = "must begin with https://, or with http://127.0.0.1:PORT/";

    fn rule() -> kube::core::Rule {
        kube::core::Rule::new("self.matches('^(https://|http://127[.]0[.]0[.]1:[0-9]+/)')").message(Self::SAFE)
    }

    fn fault(&self) -> Option<Fault> {
        let port = self.jwks.strip_prefix("http://127.0.0.1:").and_then(|rest| rest.split_once('/'));
        let is_local = port.is_some_and(|(port, _)| !port.is_empty() && port.bytes().all(|byte| byte.is_ascii_digit()));
        (!is_local && !self.jwks.starts_with("https://")).then(|| Fault::new("spec.tokens.jwks", Self::SAFE))
    }
}

fn default_cycle() -> Span {
    Span::literal("50ms")
}

fn default_inventory_mib() -> i32 {
    MAX_INVENTORY_MIB
}

fn default_perception_range() -> i32 {
    100
}

fn default_checkpoint_every() -> Span {
    Span::literal("10s")
}

/// The rules of the game. A change takes over in every group while its players stay.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Logic {
    /// Logic that is part of the binary. It runs unless there is a module.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub builtin: Option<Builtin>,
    /// The hash of a WebAssembly module that `vnet logic push` has stored. It takes the place of `builtin`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 64), regex(pattern = "^[0-9a-f]{64}$"))]
    pub module: Option<String>,
    /// Let it take over states of a later version than its own, which may drop parts of them for good.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub allow_downgrade: Option<bool>,
}

impl Logic {
    const ONE_OF: &str = "must have either builtin or module";

    fn rule() -> kube::core::Rule {
        kube::core::Rule::new("has(self.builtin) || has(self.module)").message(Self::ONE_OF)
    }

    fn fault(&self) -> Option<Fault> {
        let is_hash =
            |text: &str| text.len() == 64 && text.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f'));
        match (self.builtin, &self.module) {
            (Some(_), None) => None,
            (_, Some(module)) => (!is_hash(module)).then(|| {
                let advice = "for a file, use `vnet logic push` or `vnet up --logic`";
                Fault::new("spec.logic.module", format!("must be a hash of 64 hexadecimal digits: {advice}"))
            }),
            _ => Some(Fault::new("spec.logic", Self::ONE_OF)),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Builtin {
    Plaza,
}

impl Builtin {
    pub fn name(self) -> &'static str {
        match self {
            Self::Plaza => "plaza",
        }
    }
}

/// How many replicas each user's group has.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct GroupSize {
    /// A group is created with no fewer, and is repaired when it has fewer.
    #[schemars(range(min = 1, max = MAX_REPLICAS))]
    pub min_replicas: i32,
    /// How many more it gets when it is created or repaired, if the pool has the nodes.
    #[schemars(range(min = 0, max = MAX_REPLICAS - 1))]
    pub extra_replicas: i32,
    /// Lazy repair waits while the group has its minimum and would survive the loss of any one machine. Eager repair
    /// replaces every lost replica.
    pub repair: Repair,
}

impl Default for GroupSize {
    fn default() -> Self {
        Self { min_replicas: 3, extra_replicas: 2, repair: Repair::Lazy }
    }
}

impl GroupSize {
    fn too_large() -> String {
        format!("minReplicas and extraReplicas must add up to at most {MAX_REPLICAS}")
    }

    fn rule() -> kube::core::Rule {
        kube::core::Rule::new(format!("self.minReplicas + self.extraReplicas <= {MAX_REPLICAS}"))
            .message(Self::too_large().as_str())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Repair {
    Lazy,
    Eager,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct WorldStatus {
    /// The logic that new groups start under.
    #[serde(default)]
    pub logic: String,
    /// `Ready`; `LogicCurrent`, once every group runs the declared logic; `Spread`, if it can lose any one machine;
    /// and `KeepingUp`, unless it is overloaded.
    pub conditions: Vec<Condition>,
}

impl World {
    pub(crate) fn check(&self) -> Vec<Fault> {
        let spec = &self.spec;
        let group = &self.spec.group;
        let too_large = group.min_replicas.saturating_add(group.extra_replicas) > MAX_REPLICAS;
        let faults = [
            rules::name("metadata.name", &self.name_any()),
            spec.logic.fault(),
            spec.tokens.as_ref().and_then(Tokens::fault),
            rules::span("spec.cycle", &spec.cycle, CYCLE),
            rules::within("spec.perceptionRange", spec.perception_range, 0..=MAX_PERCEPTION_RANGE),
            rules::span("spec.checkpointEvery", &spec.checkpoint_every, CHECKPOINT_EVERY),
            rules::within("spec.inventoryMiB", spec.inventory_mib, 0..=MAX_INVENTORY_MIB),
            rules::name("spec.cachePool", &spec.cache_pool),
            rules::name("spec.storagePool", &spec.storage_pool),
            rules::within("spec.group.minReplicas", group.min_replicas, 1..=MAX_REPLICAS)
                .or(rules::within("spec.group.extraReplicas", group.extra_replicas, 0..=MAX_REPLICAS - 1))
                .or(too_large.then(|| Fault::new("spec.group", GroupSize::too_large()))),
        ];
        faults.into_iter().chain(spec.limits.faults()).flatten().collect()
    }
}
