//! Which WebAssembly modules to fetch from storage into the library, and what to tell the Rendezvous of each.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use vnet_protocol::Moment;
use vnet_wire::proto::{Loaded, RoomKind};
use vnet_world::{Library, Lifetime, Logic, LogicName};

use crate::STORAGE_TIMEOUT;

const RETRY: Duration = Duration::from_millis(500);
/// A module that was there and is unfit stays so. It is looked at again only so that nothing is remembered for ever.
const RETRY_UNFIT: Duration = Duration::from_secs(60);

/// A module that the caller is to fetch and compile. It answers with [`Host::handle_fetched`](crate::Host::handle_fetched).
pub struct ModuleFetch {
    pub name: LogicName,
    pub pool: String,
}

pub enum FetchFailure {
    /// Storage has not answered, or has given other bytes.
    Unavailable,
    Missing,
    Unfit(String),
}

/// A fetch that is on its way, or has failed lately.
struct Attempt {
    retry_at: Moment,
    refusal: Option<String>,
}

#[derive(Default)]
pub(crate) struct Modules {
    pub(crate) library: Library,
    attempts: BTreeMap<LogicName, Attempt>,
    pub(crate) fetches: VecDeque<ModuleFetch>,
    /// For the next heartbeat: each module, or why it cannot run.
    verdicts: BTreeMap<LogicName, Result<Logic, String>>,
}

impl Modules {
    /// Fetches a module unless it is here or was tried just now. What is known of it goes into the next heartbeat.
    pub(crate) fn load(&mut self, now: Moment, name: LogicName, pool: &str) {
        self.attempts.retain(|_, attempt| now < attempt.retry_at);
        if let Some(logic) = self.library.find(&name) {
            self.verdicts.insert(name, Ok(logic));
        } else if let Some(attempt) = self.attempts.get(&name) {
            if let Some(refusal) = &attempt.refusal {
                self.verdicts.insert(name, Err(refusal.clone()));
            }
        } else {
            self.attempts.insert(name.clone(), Attempt { retry_at: now + STORAGE_TIMEOUT * 2, refusal: None });
            self.fetches.push_back(ModuleFetch { name, pool: pool.into() });
        }
    }

    /// Gives a logic, or why it cannot run. It gives neither while the module is being fetched.
    pub(crate) fn find_or_fetch(&mut self, now: Moment, name: &LogicName, pool: &str) -> Option<Result<Logic, String>> {
        self.load(now, name.clone(), pool);
        self.library.find(name).map(Ok).or_else(|| self.attempts.get(name)?.refusal.clone().map(Err))
    }

    /// Loads the modules that replicas have asked the library for in vain.
    pub(crate) fn load_missed(&mut self, now: Moment, pool: &str) {
        for name in self.library.take_missed() {
            self.load(now, name, pool);
        }
    }

    pub(crate) fn finish(&mut self, now: Moment, name: LogicName, result: Result<Logic, FetchFailure>) {
        let (retry, refusal) = match result {
            Ok(logic) => {
                self.library.insert(name.clone(), logic.clone());
                self.verdicts.insert(name, Ok(logic));
                return;
            }
            Err(FetchFailure::Unavailable) => (RETRY, None),
            Err(FetchFailure::Missing) => (RETRY, Some("it is not in storage: use `vnet logic push`".into())),
            Err(FetchFailure::Unfit(refusal)) => (RETRY_UNFIT, Some(refusal)),
        };
        if let Some(refusal) = &refusal {
            self.verdicts.insert(name.clone(), Err(refusal.clone()));
        }
        self.attempts.insert(name, Attempt { retry_at: now + retry, refusal });
    }

    pub(crate) fn take_verdicts(&mut self) -> Vec<Loaded> {
        let loaded = |(module, verdict): (LogicName, Result<Logic, String>)| {
            let module = module.to_string();
            match verdict {
                Ok(logic) => {
                    let room_kinds = logic.room_kinds().iter().map(|kind| RoomKind {
                        kind: kind.kind.clone(),
                        seats: kind.seats as u32,
                        is_stored: kind.lifetime == Lifetime::Stored,
                        version: kind.version,
                    });
                    let (version, rules) = (logic.version(), logic.least_rules().0);
                    Loaded { module, version, rules, room_kinds: room_kinds.collect(), refusal: String::new() }
                }
                Err(refusal) => Loaded { module, refusal, ..Loaded::default() },
            }
        };
        std::mem::take(&mut self.verdicts).into_iter().map(loaded).collect()
    }
}
