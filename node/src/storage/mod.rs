//! A storage node. A thread owns its volume, and tasks serve requests and maintain the pool.

mod admission;
mod folder;
mod peers;
mod quotas;
mod service;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use tokio::task::JoinSet;
use vnet_content::pool::{Cloud, Volume};
use vnet_hosting::storage;
use vnet_wire::proto::Heartbeat;
use vnet_wire::proto::order::Action;
use vnet_wire::{ANSWER_BYTES, Keyring, node_number, take_fitting};

use self::admission::AdmissionControl;
use self::folder::Folder;
pub use self::folder::VolumeLimits;
use self::peers::Peers;
use self::quotas::Quotas;
use crate::control::{ControlHandle, Request};
use crate::{Ending, Error, Settings};

/// Further claims and tasks are dropped, and the Rendezvous asks again.
const CLAIMS_IN_FLIGHT: usize = 1024;
const TASKS_IN_FLIGHT: usize = 1024;

/// A survey may read all records. The Rendezvous repeats one that is dropped.
const SURVEYS_IN_FLIGHT: usize = 4;

pub(crate) async fn run<F: Future<Output = ()>>(
    settings: &Settings,
    keyring: &Keyring,
    handle: ControlHandle,
    attach: impl FnOnce(u16) -> F,
) -> Result<Ending, Error> {
    let number = node_number(&settings.identity.name).ok_or_else(|| Error::Name(settings.identity.name.clone()))?;
    let volume =
        Volume::open(number, Box::new(Folder::new(settings.volume.clone(), settings.volume_limits)), rand::random())
            .map_err(|error| Error::Volume(settings.volume.clone(), error))?;
    let cannot_listen = |error| Error::Listen(settings.listen, error);
    let listener = settings.bind(settings.listen.port(), vnet_wire::listen).map_err(cannot_listen)?;
    let port = listener.local_addr().map_err(cannot_listen)?.port();
    let admission = AdmissionControl::default();
    let quotas = Quotas::default();
    let peers = Arc::new(Peers::start(number, volume, keyring.clone()));
    let cloud = Arc::new(Cloud::new(number, peers.clone()));
    let serving =
        service::serve(listener, keyring.clone(), admission.clone(), quotas.clone(), cloud.clone(), peers.clone());
    tokio::select! {
        never = cloud.maintain() => match never {},
        result = serving => result.and(Err(Error::Stopped)),
        () = obey_and_report(settings, handle, &cloud, &peers, &admission, &quotas) => Ok(Ending::Retired),
        () = attach(port) => Err(Error::Stopped),
    }
}

/// Obeys the Rendezvous and reports to it. Returns once the node has retired, if its settings ask for that.
async fn obey_and_report(
    settings: &Settings,
    mut handle: ControlHandle,
    cloud: &Arc<Cloud>,
    peers: &Peers,
    admission: &AdmissionControl,
    quotas: &Quotas,
) {
    let mut claims = JoinSet::new();
    let mut claimed = VecDeque::new();
    let mut tasks = JoinSet::new();
    let mut results = VecDeque::new();
    let mut surveys = JoinSet::new();
    let mut members = Vec::new();
    loop {
        let request = tokio::select! {
            Some(request) = handle.requests.recv() => request,
            Some(Ok(outcome)) = claims.join_next() => {
                claimed.push_back(outcome);
                handle.heartbeat_soon.notify_one();
                continue;
            }
            Some(result) = tasks.join_next() => {
                results.extend(result.ok().flatten());
                handle.heartbeat_soon.notify_one();
                continue;
            }
        };
        match request {
            Request::Order(order) => match order.action {
                Some(Action::Pools(all)) => {
                    if let Some(pool) = all.pools.iter().find(|pool| pool.name == settings.identity.pool) {
                        peers.follow(pool);
                        quotas.set(all.quotas, Duration::from_micros(pool.collect_micros));
                        cloud.set_plan(storage::plan(pool));
                        members.clone_from(&pool.members);
                    }
                    admission.set_keys(all.pass_keys);
                }
                Some(Action::Claim(claim)) if claims.len() + claimed.len() < CLAIMS_IN_FLIGHT => {
                    let cloud = cloud.clone();
                    let trace = order.trace;
                    claims.spawn(async move { storage::claim(&cloud, claim, &trace).await });
                }
                Some(Action::Survey(survey)) if surveys.len() < SURVEYS_IN_FLIGHT => {
                    let cloud = cloud.clone();
                    surveys.spawn(async move { storage::survey(&cloud, survey).await });
                }
                Some(Action::Task(task)) if tasks.len() + results.len() < TASKS_IN_FLIGHT => {
                    let cloud = cloud.clone();
                    tasks.spawn(async move { storage::perform(&cloud, task).await });
                }
                _ => {}
            },
            Request::Heartbeat { reply, .. } => {
                let report = storage::report(cloud, members.clone());
                if report.retired && settings.retire {
                    return;
                }
                let mut room = ANSWER_BYTES;
                let _ = reply.send(Heartbeat {
                    storage: Some(report),
                    claimed: take_fitting(&mut claimed, &mut room),
                    results: take_fitting(&mut results, &mut room),
                    surveyed: std::iter::from_fn(|| surveys.try_join_next()).flatten().flatten().collect(),
                    ..Heartbeat::default()
                });
                if !claimed.is_empty() || !results.is_empty() {
                    handle.heartbeat_soon.notify_one();
                }
            }
            Request::Ping(reply) => drop(reply.send(())),
        }
    }
}
