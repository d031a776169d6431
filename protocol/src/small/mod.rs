//! Containers that store small contents inline, with no heap allocation. A node visits each replica a few times a cycle
//! and finds it out of the CPU cache, so each separate allocation of a replica costs a cache miss.

mod bytes;
mod map;

use smallvec::{Array, SmallVec};

pub use self::bytes::SmallBytes;
pub use self::map::{Entries, SmallMap};

/// Moves a vector's items from the heap back inline, if they fit again.
pub fn unspill<A: Array>(vector: &mut SmallVec<A>) {
    if vector.spilled() && vector.len() <= A::size() {
        vector.shrink_to_fit();
    }
}

/// Removes the first item. This shifts the rest, so it suits queues that are nearly always short.
pub fn pop_front<A: Array>(queue: &mut SmallVec<A>) -> Option<A::Item> {
    let first = (!queue.is_empty()).then(|| queue.remove(0))?;
    unspill(queue);
    Some(first)
}
