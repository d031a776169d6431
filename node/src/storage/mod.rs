//! A storage node. A thread owns its volume, and tasks serve requests and keep the pool up.

mod folder;
mod gate;
mod peers;
mod service;

use std::sync::Arc;
use std::time::Duration;

use tokio::task::JoinSet;
use vnet_content::Entity;
use vnet_content::pool::{self, Cloud, Number, Plan, Volume};
use vnet_telemetry::Traced;
use vnet_wire::proto::claimed::Outcome;
use vnet_wire::proto::order::Action;
use vnet_wire::proto::{Claim, Claimed, Heartbeat, StoragePool, StorageReport};
use vnet_wire::{Keyring, node_number};

use self::folder::Folder;
use self::gate::Gate;
use self::peers::Peers;
use crate::control::{ControlHandle, Request};
use crate::{Ending, Error, Settings};

/// Further claims are dropped, and the Rendezvous asks again.
const CLAIMS_IN_FLIGHT: usize = 1024;
/// Each may hold a checkpoint, and together they must fit a heartbeat.
const CLAIMS_PER_HEARTBEAT: usize = 24;

pub(crate) async fn run<F: Future<Output = ()>>(
    settings: &Settings,
    keyring: &Keyring,
    handle: ControlHandle,
    attach: impl FnOnce(u16) -> F,
) -> Result<Ending, Error> {
    let number = node_number(&settings.identity.name).ok_or_else(|| Error::Name(settings.identity.name.clone()))?;
    let volume = Volume::open(number, Box::new(Folder::new(settings.volume.clone())), rand::random())
        .map_err(|error| Error::Volume(settings.volume.clone(), error))?;
    let cannot_listen = |error| Error::Listen(settings.listen, error);
    let listener = settings.bind(settings.listen.port(), vnet_wire::listen).map_err(cannot_listen)?;
    let (port, gate) = (listener.local_addr().map_err(cannot_listen)?.port(), Gate::default());
    let peers = Arc::new(Peers::start(number, volume, keyring.clone()));
    let cloud = Arc::new(Cloud::new(number, peers.clone()));
    let serving = service::serve(listener, keyring.clone(), gate.clone(), cloud.clone(), peers.clone());
    tokio::select! {
        never = cloud.keep_up() => match never {},
        result = serving => result.and(Err(Error::Stopped)),
        () = attend(settings, handle, &cloud, &peers, &gate) => Ok(Ending::Retired),
        () = attach(port) => Err(Error::Stopped),
    }
}

/// Obeys the Rendezvous and reports to it. Returns if the node is to retire and has.
async fn attend(settings: &Settings, mut handle: ControlHandle, cloud: &Arc<Cloud>, peers: &Peers, gate: &Gate) {
    let (mut claims, mut claimed, mut members) = (JoinSet::new(), Vec::new(), Vec::new());
    loop {
        let request = tokio::select! {
            Some(request) = handle.requests.recv() => request,
            Some(Ok(outcome)) = claims.join_next() => {
                claimed.push(outcome);
                handle.news.notify_one();
                continue;
            }
        };
        match request {
            Request::Order(order) => match order.action {
                Some(Action::Pools(all)) => {
                    if let Some(pool) = all.pools.iter().find(|pool| pool.name == settings.identity.pool) {
                        peers.follow(pool);
                        cloud.set_plan(plan(pool));
                        members.clone_from(&pool.members);
                    }
                    gate.set_keys(all.pass_keys);
                }
                Some(Action::Claim(claim)) if claims.len() + claimed.len() < CLAIMS_IN_FLIGHT => {
                    claims.spawn(try_claim(cloud.clone(), claim, Traced::step("load checkpoint", &order.trace)));
                }
                _ => {}
            },
            Request::Report { reply, .. } => {
                let pool::Status { serving, whole, retired, losses, pieces, bytes, trouble } = cloud.status();
                if retired && settings.retire {
                    return;
                }
                let (trouble, losses, members) = (trouble.unwrap_or_default(), losses.into(), members.clone());
                let storage = Some(StorageReport { serving, whole, losses, pieces, bytes, trouble, retired, members });
                let later = claimed.split_off(claimed.len().min(CLAIMS_PER_HEARTBEAT));
                let _ = reply.send(Heartbeat {
                    storage,
                    claimed: std::mem::replace(&mut claimed, later),
                    ..Heartbeat::default()
                });
                if !claimed.is_empty() {
                    handle.news.notify_one();
                }
            }
            Request::Ping(reply) => drop(reply.send(())),
        }
    }
}

fn plan(pool: &StoragePool) -> Plan {
    Plan {
        members: pool.members.iter().filter_map(|seat| Number::try_from(*seat).ok()).collect(),
        availability: pool.availability,
        collect_every: Duration::from_micros(pool.collect_micros),
        scrub_every: Duration::from_micros(pool.scrub_micros),
        machines: pool.nodes.iter().filter_map(|node| Some((node_number(&node.name)?, node.machine.clone()))).collect(),
    }
}

async fn try_claim(cloud: Arc<Cloud>, claim: Claim, span: Traced) -> Claimed {
    let entity = claim.entity.clone().unwrap_or_default();
    let outcome = match cloud
        .claim(&Entity { world: entity.world, address: entity.address }, claim.generation, claim.incarnation)
        .await
    {
        Ok(pool::Claim::Granted(checkpoint)) => Outcome::Granted(checkpoint.map(service::to_wire).unwrap_or_default()),
        Ok(pool::Claim::Taken(generation)) => Outcome::Taken(generation),
        Err(error) => Outcome::Failed(error.to_string()),
    };
    match &outcome {
        Outcome::Granted(checkpoint) => {
            span.set_attribute("vnet.checkpoint.bytes", checkpoint.saved.as_ref().map_or(0, |saved| saved.len() as i64))
        }
        Outcome::Taken(generation) => span.set_attribute("vnet.generation.taken", *generation as i64),
        Outcome::Failed(why) => span.fail(why),
    }
    Claimed { claim: Some(claim), outcome: Some(outcome) }
}
