//! What `vnet sim swarm` runs: the swarm of one group with every seed, and that of the whole system with some.

use std::ops::Range;

use vnet_sim::seeds::{self, Summary};

/// One seed in this many also breaks the whole system.
const SYSTEM_EVERY: u64 = 4;

/// Runs every seed. `trace` is told of each set-up and each fault.
pub fn run(seeds: Range<u64>, trace: impl Fn(u64, String) + Sync) -> Summary {
    seeds::run(seeds, |seed| {
        let mut marks = vnet_sim::swarm::run_seed(seed, &mut |line| trace(seed, line))?;
        if seed % SYSTEM_EVERY == 0 {
            for (mark, count) in crate::system::swarm::run_seed(seed, &mut |line| trace(seed, line))? {
                *marks.entry(mark).or_default() += count;
            }
        }
        Ok(marks)
    })
}
