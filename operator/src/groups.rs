//! Keeping each group's status true, and a resource for just those groups that logins have made. A group costs three
//! writes: the resource, its status, and its deletion. Joining and leaving a room cost none, and nor does a transfer.

use std::collections::BTreeMap;

use futures::future::{BoxFuture, FutureExt};
use futures::{StreamExt, stream};
use kube::{Resource, ResourceExt};
use serde_json::json;
use vnet_crds::{Manifest, ReplicaGroup, ReplicaGroupSpec, ReplicaGroupStatus};
use vnet_rendezvous::{GroupView, Overview};

use crate::status;
use crate::writer::{WriteError, Writer};

const PARALLEL_WRITES: usize = 8;
/// The limit for one pass, so that many groups' statuses delay neither pods nor other namespaces, and are not stale
/// when written.
const MAX_WRITES: usize = 64;

pub(crate) async fn reconcile(writer: &Writer, manifest: &Manifest, overview: &Overview) -> Result<(), WriteError> {
    let mut views: BTreeMap<&str, &GroupView> = overview.groups.iter().map(|view| (view.name.as_str(), view)).collect();
    let mut writes: Vec<BoxFuture<Result<(), WriteError>>> = Vec::new();
    for group in &manifest.groups {
        let view = views.remove(group.name_any().as_str());
        let status = status::of_group(group, manifest, view);
        if view.is_none() && !group.is_declared() {
            writes.push(writer.delete(group).boxed());
        } else if group.status.as_ref() != Some(&status) {
            let conditions_of: fn(&ReplicaGroupStatus) -> &[_] = |status| &status.conditions;
            writes.push(
                writer.set_status(group, (&group.status, status), group.is_declared().then_some(conditions_of)).boxed(),
            );
        }
    }
    // Waiting until a new group is fully replicated saves the write of a status that would last a moment.
    let is_fully_replicated = |view: &GroupView| view.cycle > 0 && view.replicas.iter().all(|replica| replica.ready);
    let exists = |view: &GroupView| !view.is_for_transfers && (view.room.is_empty() || view.existing_room().is_some());
    for view in views.into_values().filter(|view| !view.declared && exists(view) && is_fully_replicated(view)) {
        let [owner, room] = [&view.owner, &view.room].map(|name| (!name.is_empty()).then(|| name.clone()));
        let mut group = ReplicaGroup::new(&view.name, ReplicaGroupSpec { world: view.world.clone(), owner, room });
        group.labels_mut().insert(ReplicaGroup::ORIGIN_LABEL.into(), "login".into());
        group.owner_references_mut().extend(manifest.world(&view.world).and_then(|world| world.owner_ref(&())));
        writes.push(writer.create::<ReplicaGroup>(json!(group)).boxed());
    }
    let mut results = stream::iter(writes).take(MAX_WRITES).buffer_unordered(PARALLEL_WRITES);
    let mut outcome = Ok(());
    while let Some(result) = results.next().await {
        match result {
            Ok(()) | Err(WriteError::Stale) => {}
            Err(WriteError::Refused(_)) => outcome = result,
            Err(WriteError::Unanswered(_)) => return result,
        }
    }
    outcome
}
