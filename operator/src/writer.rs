//! Writes to the API server. Each names the version that it was worked out from, so one from a stale cache fails.

use std::fmt::Debug;
use std::time::Duration;

use k8s_openapi::NamespaceResourceScope;
use k8s_openapi::api::events::v1::Event;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::{Condition, MicroTime};
use k8s_openapi::jiff::Timestamp;
use kube::api::{DeleteParams, Patch, PatchParams, PostParams, Preconditions};
use kube::{Api, Client, Resource, ResourceExt};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

const TIMEOUT: Duration = Duration::from_secs(10);
const NOTE_BYTES: usize = 1024;

pub(crate) trait Namespaced:
    Resource<DynamicType = (), Scope = NamespaceResourceScope> + Clone + Debug + Serialize + DeserializeOwned
{
}
impl<K: Resource<DynamicType = (), Scope = NamespaceResourceScope> + Clone + Debug + Serialize + DeserializeOwned>
    Namespaced for K
{
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum WriteError {
    /// The cache was behind, and the next pass will see why.
    Stale,
    /// The same write would be refused again.
    Refused(String),
    Unanswered(String),
}

pub(crate) struct Writer {
    client: Client,
    namespace: String,
    /// The name of the operator's own pod, which Kubernetes events give as their source.
    pod: String,
}

async fn send<T>(request: impl Future<Output = kube::Result<T>>) -> Result<(), WriteError> {
    match tokio::time::timeout(TIMEOUT, request).await {
        Ok(Ok(_)) => Ok(()),
        Ok(Err(kube::Error::Api(status))) if [404, 409].contains(&status.code) => Err(WriteError::Stale),
        Ok(Err(kube::Error::Api(status))) if [400, 403, 422].contains(&status.code) => {
            Err(WriteError::Refused(status.message))
        }
        Ok(Err(error)) => Err(WriteError::Unanswered(error.to_string())),
        Err(_) => Err(WriteError::Unanswered("the API server does not answer".into())),
    }
}

fn versioned(old: &impl Namespaced, mut patch: Value) -> Patch<Value> {
    patch["metadata"]["resourceVersion"] = old.resource_version().into();
    Patch::Merge(patch)
}

impl Writer {
    pub(crate) fn new(client: &Client, namespace: &str, pod: &str) -> Self {
        Self { client: client.clone(), namespace: namespace.into(), pod: pod.into() }
    }

    pub(crate) fn namespace(&self) -> &str {
        &self.namespace
    }

    fn api<K: Namespaced>(&self) -> Api<K> {
        Api::namespaced(self.client.clone(), &self.namespace)
    }

    pub(crate) async fn create<K: Namespaced>(&self, object: Value) -> Result<(), WriteError> {
        let object: K = serde_json::from_value(object).map_err(|error| WriteError::Refused(error.to_string()))?;
        send(self.api().create(&PostParams::default(), &object)).await
    }

    pub(crate) async fn patch<K: Namespaced>(&self, old: &K, patch: Value) -> Result<(), WriteError> {
        send(self.api::<K>().patch(&old.name_any(), &PatchParams::default(), &versioned(old, patch))).await
    }

    pub(crate) async fn scale<K: Namespaced>(&self, old: &K, replicas: i32) -> Result<(), WriteError> {
        let patch = versioned(old, json!({"spec": {"replicas": replicas}}));
        send(self.api::<K>().patch_scale(&old.name_any(), &PatchParams::default(), &patch)).await
    }

    pub(crate) async fn delete<K: Namespaced>(&self, old: &K) -> Result<(), WriteError> {
        let this_one = DeleteParams::default().preconditions(Preconditions { uid: old.uid(), resource_version: None });
        send(self.api::<K>().delete(&old.name_any(), &this_one)).await
    }

    /// Writes a status if it differs. With `conditions_of`, each condition that has a new reason gets a Kubernetes
    /// event.
    pub(crate) async fn set_status<K: Namespaced, S: PartialEq + Serialize>(
        &self,
        resource: &K,
        (old, new): (&Option<S>, S),
        conditions_of: Option<fn(&S) -> &[Condition]>,
    ) -> Result<(), WriteError> {
        if old.as_ref() == Some(&new) {
            return Ok(());
        }
        let patch = versioned(resource, json!({"status": new}));
        send(self.api::<K>().patch_status(&resource.name_any(), &PatchParams::default(), &patch)).await?;
        let Some((conditions, old)) = conditions_of.zip(old.as_ref()) else { return Ok(()) };
        for Condition { type_, status, reason, message, .. } in conditions(&new) {
            if !conditions(old).iter().any(|old| old.type_ == *type_ && old.reason == *reason) {
                self.event(resource, status != "True" && !type_.ends_with("Current"), reason, message).await;
            }
        }
        Ok(())
    }

    /// Records a Kubernetes event and logs it. Nothing depends on the event being stored.
    pub(crate) async fn event<K: Namespaced>(&self, about: &K, is_warning: bool, reason: &str, note: &str) {
        tracing::info!(namespace = self.namespace, reason, note, "{} {}", K::kind(&()), about.name_any());
        let event = json!({
            "metadata": {"generateName": "vnet-"},
            "eventTime": MicroTime(Timestamp::now()),
            "regarding": about.object_ref(&()),
            "type": if is_warning { "Warning" } else { "Normal" },
            "action": "Reconcile",
            "reason": reason,
            "note": note[..note.floor_char_boundary(NOTE_BYTES)],
            "reportingController": "virtualnet.dev/operator",
            "reportingInstance": self.pod[..self.pod.floor_char_boundary(128)],
        });
        if let Err(failure) = self.create::<Event>(event).await {
            tracing::debug!(?failure, "cannot record an event");
        }
    }
}
