//! The three resources of `virtualnet.dev/v1alpha1`, and the rules that they must meet.
//!
//! Each rule stands twice, side by side: in the schema for the API server, and in `check` for `vnet`. The cluster
//! tests put the same bad manifests to both.

#![allow(unreachable_pub, reason = "the KubeSchema derive makes a private copy of each public spec")]

mod limits;
mod manifest;
mod node_pool;
mod references;
mod replica_group;
mod rules;
mod span;
mod world;

use kube::CustomResourceExt;

pub use self::limits::Limits;
pub use self::manifest::{BadManifest, Manifest};
pub use self::node_pool::{Autoscale, MAX_NODES, NodePool, NodePoolSpec, NodePoolStatus, Public, Resources, Role};
pub use self::replica_group::{ReplicaGroup, ReplicaGroupSpec, ReplicaGroupStatus, ReplicaStatus};
pub use self::rules::Fault;
pub use self::span::{BadSpan, Span};
pub use self::world::{Builtin, GroupSize, Logic, Repair, Tokens, World, WorldSpec, WorldStatus};

/// The CustomResourceDefinitions as the chart installs them: upgraded with it, and kept when it is uninstalled.
pub fn definitions() -> String {
    let document = |mut definition: k8s_openapi::apiextensions_apiserver::pkg::apis::apiextensions::v1::CustomResourceDefinition| {
        definition.metadata.annotations = Some([("helm.sh/resource-policy".into(), "keep".into())].into());
        serde_saphyr::to_string(&definition).expect("a definition is plain data")
    };
    [NodePool::crd(), World::crd(), ReplicaGroup::crd()].map(document).join("---\n")
}
