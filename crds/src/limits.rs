use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::rules::{self, Fault};

const LEAST_FUEL: i64 = 1_000_000;
const MOST_FUEL_PER_CALL: i64 = 500_000_000;
const MOST_FUEL_PER_SECOND: i64 = 5_000_000_000;
const MOST_MEMORY_MIB: i32 = 256;
const MOST_STATE_KIB: i32 = 2048;

/// What the logic of each group may use. A change reaches groups that are running.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct Limits {
    /// About how many instructions one call may run, beside reading and writing the state. A node does nothing else
    /// meanwhile, so a high limit lets a call that loops delay other groups.
    #[schemars(range(min = LEAST_FUEL, max = MOST_FUEL_PER_CALL))]
    pub fuel_per_call: i64,
    /// About how many instructions one group may run in a second.
    #[schemars(range(min = LEAST_FUEL, max = MOST_FUEL_PER_SECOND))]
    pub fuel_per_second: i64,
    /// The memory of a module. All the world's groups on a node take turns in one such memory.
    #[serde(rename = "memoryMiB")]
    #[schemars(range(min = 1, max = MOST_MEMORY_MIB))]
    pub memory_mib: i32,
    /// The size of one state. A state that is larger already still loads, and cannot grow.
    #[serde(rename = "stateKiB")]
    #[schemars(range(min = 1, max = MOST_STATE_KIB))]
    pub state_kib: i32,
}

impl Default for Limits {
    fn default() -> Self {
        Self { fuel_per_call: 20_000_000, fuel_per_second: 500_000_000, memory_mib: 16, state_kib: 512 }
    }
}

impl Limits {
    pub(crate) fn faults(&self) -> [Option<Fault>; 4] {
        [
            rules::within("spec.limits.fuelPerCall", self.fuel_per_call, LEAST_FUEL..=MOST_FUEL_PER_CALL),
            rules::within("spec.limits.fuelPerSecond", self.fuel_per_second, LEAST_FUEL..=MOST_FUEL_PER_SECOND),
            rules::within("spec.limits.memoryMiB", self.memory_mib, 1..=MOST_MEMORY_MIB),
            rules::within("spec.limits.stateKiB", self.state_kib, 1..=MOST_STATE_KIB),
        ]
    }
}
