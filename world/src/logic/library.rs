//! The logic that a node has at hand.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::{Logic, LogicName};
use crate::plaza::Plaza;

/// A handle; its clones are the same library. Nothing leaves it, because a note that a replica has admitted may need
/// its logic at any later time.
#[derive(Clone)]
pub struct Library(Arc<Mutex<Shelves>>);

#[derive(Default)]
struct Shelves {
    held: BTreeMap<LogicName, Logic>,
    missed: BTreeSet<LogicName>,
}

impl Default for Library {
    /// With the built-in logic.
    fn default() -> Self {
        let library = Self(Arc::default());
        library.insert("plaza".into(), Logic::native::<Plaza>());
        library
    }
}

impl Library {
    pub fn insert(&self, name: LogicName, logic: Logic) {
        self.lock().held.insert(name, logic);
    }

    pub fn has(&self, name: &str) -> bool {
        self.lock().held.contains_key(name)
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
        let mut shelves = self.lock();
        let logic = shelves.held.get(name).cloned();
        if logic.is_none() {
            shelves.missed.insert(name.clone());
        }
        logic
    }

    fn lock(&self) -> MutexGuard<'_, Shelves> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
