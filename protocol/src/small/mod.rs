//! Containers that hold little without a block of the heap. A node visits each replica a few times a cycle and finds it
//! out of the cache, so a replica costs about as much as the number of places that it is spread over.

mod bytes;
mod map;

use smallvec::{Array, SmallVec};

pub use self::bytes::SmallBytes;
pub use self::map::{Entries, SmallMap};

/// Moves a vector that has been long back into its owner, if it fits again.
pub fn settle<A: Array>(vector: &mut SmallVec<A>) {
    if vector.spilled() && vector.len() <= A::size() {
        vector.shrink_to_fit();
    }
}

/// For queues that are nearly always short.
pub fn pop_front<A: Array>(queue: &mut SmallVec<A>) -> Option<A::Item> {
    let first = (!queue.is_empty()).then(|| queue.remove(0))?;
    settle(queue);
    Some(first)
}
