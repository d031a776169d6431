//! The host's requests to storage pools, which run in the background: saving checkpoints and fetching modules.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use tokio::task::JoinSet;
use tokio::time::timeout;
use tonic::Code;
use vnet_content::Address;
use vnet_hosting::{FetchFailure, Host, ModuleFetch, STORAGE_TIMEOUT, SaveBatch, SaveId};
use vnet_wire::proto::internal_client::InternalClient;
use vnet_wire::proto::{SaveOutcomes, Saves};
use vnet_wire::{Keyring, StorageNodes};
use vnet_world::{Logic, LogicName};

pub(super) enum Finished {
    Save { id: SaveId, answer: Result<SaveOutcomes, String>, took: Duration },
    Fetch { name: LogicName, result: Result<Logic, FetchFailure> },
}

/// Channels to the nodes of one pool.
struct Pool {
    addresses: Vec<String>,
    nodes: StorageNodes,
}

pub(super) struct StorageRequests {
    keyring: Keyring,
    pools: HashMap<String, Pool>,
    running: JoinSet<Finished>,
}

impl StorageRequests {
    pub(super) fn new(keyring: Keyring) -> Self {
        Self { keyring, pools: HashMap::new(), running: JoinSet::new() }
    }

    /// Begins all that the host has asked for.
    pub(super) fn begin(&mut self, host: &mut Host) {
        while let Some(SaveBatch { id, pool, request }) = host.poll_save() {
            let nodes = self.nodes(host, pool);
            let began = Instant::now();
            self.running.spawn(async move {
                let answer = save(nodes, request).await;
                Finished::Save { id, answer, took: began.elapsed() }
            });
        }
        while let Some(ModuleFetch { name, pool }) = host.poll_fetch() {
            let nodes = self.nodes(host, pool);
            self.running.spawn(async move {
                let result = fetch(nodes, &name).await;
                Finished::Fetch { name, result }
            });
        }
    }

    /// Returns `None` if no request is on its way. The future is safe to cancel.
    pub(super) async fn next_finished(&mut self) -> Option<Finished> {
        self.running.join_next().await?.ok()
    }

    fn nodes(&mut self, host: &Host, pool: String) -> StorageNodes {
        self.pools.retain(|name, known| known.addresses == host.storage_nodes(name));
        let known = self.pools.entry(pool).or_insert_with_key(|pool| {
            let addresses = host.storage_nodes(pool).to_vec();
            let nodes = StorageNodes::new(&addresses, &self.keyring)
                .inspect_err(|error| tracing::warn!(%error, pool, "cannot use a storage pool"));
            Pool { addresses, nodes: nodes.unwrap_or_default() }
        });
        known.nodes.clone()
    }
}

async fn save(nodes: StorageNodes, request: Saves) -> Result<SaveOutcomes, String> {
    let save = nodes.call(&request, |channel, request| async move { InternalClient::new(channel).save(request).await });
    let answer = timeout(STORAGE_TIMEOUT, save).await.map_err(|_| "storage does not answer")?;
    answer.map_err(|status| format!("{}: {}", status.code(), status.message()))
}

async fn fetch(nodes: StorageNodes, name: &str) -> Result<Logic, FetchFailure> {
    let unknown = |_| FetchFailure::Unfit("this version of vnet has no such built-in logic".into());
    let address: Address = name.parse().map_err(unknown)?;
    let wasm = match timeout(STORAGE_TIMEOUT, nodes.blob(address.as_bytes())).await {
        Ok(Ok(Some(wasm))) if Address::of(&wasm) == address => wasm,
        Ok(Err(status)) if status.code() == Code::NotFound => return Err(FetchFailure::Missing),
        _ => return Err(FetchFailure::Unavailable),
    };
    match tokio::task::spawn_blocking(move || Logic::compile(&wasm)).await {
        Ok(compiled) => compiled.map_err(|error| FetchFailure::Unfit(error.to_string())),
        Err(error) => Err(FetchFailure::Unfit(error.to_string())),
    }
}
