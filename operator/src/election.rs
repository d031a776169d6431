//! Leader election among operators, by a Lease. Each operator judges the Lease by its own monotonic clock.
//!
//! A leader that loses the API server stops writing and keeps its Rendezvous, until it learns of a successor. Two
//! leaders at once do players no harm, since storage gives each generation of a group to one incarnation.

use std::net::SocketAddr;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use k8s_openapi::api::coordination::v1::{Lease, LeaseSpec};
use k8s_openapi::api::core::v1::Pod;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::MicroTime;
use k8s_openapi::jiff::Timestamp;
use kube::api::{Patch, PatchParams, PostParams};
use kube::{Api, Client, ResourceExt};
use serde_json::json;
use tokio::time::{Instant, sleep, timeout};

use crate::cache::Cache;
use crate::{Settings, health};

const LEASE: &str = "vnet-operator";
/// The chart's Service selects on it.
const LEADER_LABEL: &str = "virtualnet.dev/leader";
const DURATION: Duration = Duration::from_secs(10);
/// The same for a holder that still answers the standby. Its Rendezvous works, and only the API server is slow.
const PATIENCE: Duration = Duration::from_secs(60);
const RENEW_EVERY: Duration = Duration::from_secs(3);
const POLL_EVERY: Duration = Duration::from_secs(1);
const TIMEOUT: Duration = Duration::from_secs(8);

pub(crate) struct Election {
    leases: Api<Lease>,
    pods: Api<Pod>,
    namespace: String,
    pod: String,
    health_port: u16,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    held: Option<HeldLease>,
    /// Since when the API server has answered every request.
    reachable_since: Option<Instant>,
}

struct HeldLease {
    /// The Lease as this operator last wrote it.
    lease: Lease,
    /// When that write began.
    renewed: Instant,
}

fn holder(lease: &Lease) -> Option<&str> {
    lease.spec.as_ref()?.holder_identity.as_deref().filter(|holder| !holder.is_empty())
}

fn term(lease: &Lease) -> i32 {
    lease.spec.as_ref().and_then(|spec| spec.lease_transitions).unwrap_or(0)
}

impl Election {
    pub(crate) fn new(client: &Client, Settings { namespace, pod, health_port, .. }: &Settings) -> Self {
        Self {
            leases: Api::namespaced(client.clone(), namespace),
            pods: Api::namespaced(client.clone(), namespace),
            namespace: namespace.clone(),
            pod: pod.clone(),
            health_port: *health_port,
            state: Mutex::default(),
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The term rises with each leader, and is 0 for a standby.
    pub(crate) fn term(&self) -> i32 {
        self.state().held.as_ref().map_or(0, |held| term(&held.lease))
    }

    /// A renewal may take as long as any request, so a slow API server alone does not stop the leader's work.
    pub(crate) fn may_write(&self) -> bool {
        self.state().held.as_ref().is_some_and(|held| held.renewed.elapsed() < DURATION + TIMEOUT)
    }

    pub(crate) fn reachable_since(&self) -> Option<Instant> {
        self.state().reachable_since
    }

    /// Returns `None` if the API server does not answer. A Lease that does not exist comes back blank.
    async fn read(&self) -> Option<Lease> {
        let read = timeout(TIMEOUT, self.leases.get_opt(LEASE)).await.map_err(|elapsed| elapsed.to_string());
        let read = read.and_then(|read| read.map_err(|error| error.to_string()));
        let since = &mut self.state().reachable_since;
        if let (Some(_), Err(error)) = (&since, &read) {
            tracing::warn!(error, "cannot read the Lease");
        }
        *since = read.is_ok().then(|| since.unwrap_or_else(Instant::now));
        read.ok().map(Option::unwrap_or_default)
    }

    /// The write fails if the Lease has changed since it was read.
    async fn write(&self, mut lease: Lease, holder: Option<&str>, term: i32) -> bool {
        lease.metadata.name = Some(LEASE.into());
        lease.spec = Some(LeaseSpec {
            holder_identity: holder.map(Into::into),
            lease_duration_seconds: Some(DURATION.as_secs() as i32),
            lease_transitions: Some(term),
            renew_time: Some(MicroTime(Timestamp::now())),
            ..LeaseSpec::default()
        });
        let began = Instant::now();
        let params = PostParams::default();
        let written = match lease.resource_version() {
            Some(_) => timeout(TIMEOUT, self.leases.replace(LEASE, &params, &lease)).await,
            None => timeout(TIMEOUT, self.leases.create(&params, &lease)).await,
        };
        let Ok(Ok(lease)) = written else { return false };
        self.state().held = holder.map(|_| HeldLease { lease, renewed: began });
        true
    }

    pub(crate) async fn win(&self, cache: &Cache) {
        // A leader could not renew while the API server was away, so that time does not count against it.
        let mut seen: Option<(Option<String>, Instant)> = None;
        loop {
            let lease = self.read().await;
            seen = lease
                .as_ref()
                .map(ResourceExt::resource_version)
                .map(|version| seen.take().filter(|(known, _)| *known == version).unwrap_or((version, Instant::now())));
            if let Some((lease, (_, since))) = lease.zip(seen.as_ref())
                && (holder(&lease).is_none_or(|holder| holder == self.pod)
                    || self.has_lapsed(&lease, *since, cache).await)
                && self.write(lease.clone(), Some(&self.pod), term(&lease) + 1).await
            {
                return;
            }
            sleep(POLL_EVERY).await;
        }
    }

    /// Whether a Lease that has not changed `since` may be taken.
    async fn has_lapsed(&self, lease: &Lease, since: Instant, cache: &Cache) -> bool {
        let operators = cache.operators(&self.namespace);
        let pod = operators.iter().find(|pod| pod.metadata.name.as_deref() == holder(lease));
        match pod.filter(|_| (DURATION..PATIENCE).contains(&since.elapsed())) {
            Some(pod) => timeout(POLL_EVERY, self.ask_term(pod)).await != Ok(Some(term(lease))),
            None => since.elapsed() > DURATION,
        }
    }

    /// Returns once another operator leads.
    pub(crate) async fn hold(&self, cache: &Cache) {
        let own = self.term();
        loop {
            let operators = cache.operators(&self.namespace);
            if self.may_write() {
                futures::future::join_all(operators.iter().map(|pod| self.label(pod))).await;
            }
            // Once the API server is back, the standby's count begins.
            sleep(if self.reachable_since().is_some() { RENEW_EVERY } else { POLL_EVERY }).await;
            let last = self.state().held.as_ref().map(|held| held.lease.clone());
            if let Some(lease) = last.filter(|_| self.reachable_since().is_some())
                && self.write(lease, Some(&self.pod), own).await
            {
                continue;
            }
            match self.read().await {
                Some(lease) if term(&lease) > 0 && holder(&lease) != Some(&self.pod) => return,
                Some(lease) => drop(self.write(lease, Some(&self.pod), own).await),
                None => {
                    let terms = futures::future::join_all(operators.iter().map(|pod| self.ask_term(pod))).await;
                    if terms.into_iter().any(|theirs| theirs > Some(own)) {
                        return;
                    }
                }
            }
        }
    }

    async fn label(&self, pod: &Pod) {
        let name = pod.name_any();
        let leads = pod.name_any() == self.pod;
        if pod.labels().contains_key(LEADER_LABEL) != leads {
            let patch = Patch::Merge(json!({"metadata": {"labels": {LEADER_LABEL: leads.then_some("true")}}}));
            if let Ok(Err(error)) = timeout(TIMEOUT, self.pods.patch(&name, &PatchParams::default(), &patch)).await {
                tracing::warn!(%error, pod = name, "cannot mark which operator leads");
            }
        }
    }

    async fn ask_term(&self, pod: &Pod) -> Option<i32> {
        let address = SocketAddr::new(pod.status.as_ref()?.pod_ip.as_ref()?.parse().ok()?, self.health_port);
        health::fetch(&format!("http://{address}/term")).await.ok()?.parse().ok()
    }

    pub(crate) async fn resign(&self) {
        if self.term() > 0
            && let Some(lease) = self.read().await.filter(|lease| holder(lease) == Some(&self.pod))
        {
            self.write(lease, None, self.term()).await;
        }
    }
}
