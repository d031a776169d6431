//! Fetching WebAssembly modules from storage into the library, in the background.

use std::collections::{BTreeMap, HashMap};
use std::time::Duration;

use tokio::task::JoinSet;
use tokio::time::{Instant, timeout};
use tonic::Code;
use vnet_content::Address;
use vnet_wire::StorageNodes;
use vnet_wire::proto::Loaded;
use vnet_world::{Library, Logic, LogicName};

const TIMEOUT: Duration = Duration::from_secs(20);
const RETRY: Duration = Duration::from_millis(500);
/// A module that was there and is unfit stays so. It is looked at again only so that nothing is remembered for ever.
const RETRY_UNFIT: Duration = Duration::from_secs(60);

struct Failure {
    /// Absent if storage has not answered.
    refusal: Option<String>,
    retry: Duration,
}

#[derive(Default)]
pub(super) struct Modules {
    pub(super) library: Library,
    /// Those that are on their way or have failed lately, with the time to try again and the last refusal.
    tried: HashMap<LogicName, (Instant, Option<String>)>,
    fetches: JoinSet<(LogicName, Result<Logic, Failure>)>,
    /// For the next heartbeat: each module's refusal, or nothing.
    verdicts: BTreeMap<LogicName, String>,
}

impl Modules {
    /// Fetches a module unless it is here or was tried just now. What is known of it goes into the next heartbeat.
    pub(super) fn load(&mut self, name: LogicName, storage: StorageNodes) {
        let now = Instant::now();
        self.tried.retain(|_, (retry, _)| now < *retry);
        if self.library.has(&name) {
            self.verdicts.insert(name, String::new());
        } else if let Some((_, refusal)) = self.tried.get(&name) {
            self.verdicts.extend(refusal.clone().map(|refusal| (name, refusal)));
        } else {
            self.tried.insert(name.clone(), (now + TIMEOUT * 2, None));
            self.fetches.spawn(async move { (name.clone(), fetch(&name, storage).await) });
        }
    }

    /// Waits for a fetch to end. It gives `None` if none is on its way, and can be cancelled.
    pub(super) async fn next_outcome(&mut self) -> Option<()> {
        match self.fetches.join_next().await?.ok()? {
            (name, Ok(logic)) => {
                self.library.insert(name.clone(), logic);
                self.verdicts.insert(name, String::new());
            }
            (name, Err(Failure { refusal, retry })) => {
                self.verdicts.extend(refusal.clone().map(|refusal| (name.clone(), refusal)));
                self.tried.insert(name, (Instant::now() + retry, refusal));
            }
        }
        Some(())
    }

    pub(super) fn take_verdicts(&mut self) -> Vec<Loaded> {
        let verdicts = std::mem::take(&mut self.verdicts).into_iter();
        verdicts.map(|(module, refusal)| Loaded { module: module.to_string(), refusal }).collect()
    }
}

async fn fetch(name: &str, storage: StorageNodes) -> Result<Logic, Failure> {
    let unfit = |refusal: String| Failure { refusal: Some(refusal), retry: RETRY_UNFIT };
    let address: Address = name.parse().map_err(|_| unfit("this version of vnet has no such built-in logic".into()))?;
    let wasm = match timeout(TIMEOUT, storage.blob(address.as_bytes())).await {
        Ok(Err(status)) if status.code() == Code::NotFound => {
            return Err(Failure { refusal: Some("it is not in storage: use `vnet logic push`".into()), retry: RETRY });
        }
        answer => answer.ok().and_then(|answer| answer.ok()?).filter(|wasm| Address::of(wasm) == address),
    };
    let wasm = wasm.ok_or(Failure { refusal: None, retry: RETRY })?;
    let compiled = tokio::task::spawn_blocking(move || Logic::compile(&wasm)).await;
    compiled.map_err(|error| unfit(error.to_string()))?.map_err(|error| unfit(error.to_string()))
}
