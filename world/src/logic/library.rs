//! The logic that a node has at hand.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use vnet_guest::v2::abi::KindList;

use super::{Logic, LogicName};
use crate::plaza::{Hall, Plaza};

/// Its clones share one library. Nothing leaves it, because a proposal that a replica has admitted may need
/// its logic at any later time.
#[derive(Clone)]
pub struct Library(Arc<Mutex<Contents>>);

#[derive(Default)]
struct Contents {
    held: BTreeMap<LogicName, Logic>,
    missed: BTreeSet<LogicName>,
}

impl Default for Library {
    /// Makes a library that holds the built-in logic.
    fn default() -> Self {
        let library = Self(Arc::default());
        library.insert("plaza".into(), Logic::builtin::<Plaza, KindList<Hall, ()>>());
        library
    }
}

impl Library {
    pub fn insert(&self, name: LogicName, logic: Logic) {
        self.lock().held.insert(name, logic);
    }

    /// It does not count as asking for the logic.
    pub fn find(&self, name: &str) -> Option<Logic> {
        self.lock().held.get(name).cloned()
    }

    /// The names that were asked for in vain since the last call. Whoever can should fetch them.
    pub fn take_missed(&self) -> BTreeSet<LogicName> {
        std::mem::take(&mut self.lock().missed)
    }

    /// The copy of a name that every replica can share.
    pub(crate) fn intern(&self, name: &LogicName) -> LogicName {
        self.lock().held.get_key_value(name).map_or(name, |(known, _)| known).clone()
    }

    pub(crate) fn get(&self, name: &LogicName) -> Option<Logic> {
        let mut contents = self.lock();
        let logic = contents.held.get(name).cloned();
        if logic.is_none() {
            contents.missed.insert(name.clone());
        }
        logic
    }

    fn lock(&self) -> MutexGuard<'_, Contents> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
