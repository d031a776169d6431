//! Everything that the simulated game has done, in any state of any replica.
//!
//! A state holds only its head: a hash of its last entry and the head before. So states stay small, and the checkers can
//! still read the whole history of one, with no help from the protocol's own digests. Built-in logic has no way to carry
//! a handle, so the journal belongs to the thread, which runs one seed at a time.

use std::cell::RefCell;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash};

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

/// Stands for a history. The default is the empty one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Head(u64);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(super) struct OperationId {
    pub(super) session: usize,
    pub(super) number: u64,
}

/// A thing of value on its way to a neighbor. It must end up received or refunded, and never both.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Gift {
    pub(super) id: u64,
    pub(super) kind: GiftKind,
    /// The operation that sent it, unless another hook did.
    pub(super) cause: Option<OperationId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) enum GiftKind {
    Plain,
    /// Its recipient refuses it.
    Unwanted,
    /// Its recipient pays for it, with a gift in return.
    Sale,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Goods {
    pub(super) gold: i64,
    pub(super) items: i64,
}

impl Goods {
    pub(super) fn add(&mut self, times: i64, goods: Self) {
        self.gold += times * goods.gold;
        self.items += times * goods.items;
    }
}

/// Goods on their way by transfer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Payment {
    pub(super) id: u64,
    pub(super) kind: GiftKind,
    pub(super) goods: Goods,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Entry {
    Operation(OperationId),
    /// An operation of a session that lies, so nothing is expected of its order.
    Forged(u64),
    Sent {
        gift: Gift,
        to: usize,
    },
    Received {
        gift: Gift,
        from: usize,
    },
    Refunded(Gift),
    /// In these two, `None` is the backend.
    Paid {
        payment: Payment,
        to: Option<usize>,
    },
    Credited {
        payment: Payment,
        from: Option<usize>,
    },
    Delivered(Payment),
    Returned(Payment),
    /// That user has got a seat in the room, or has lost it.
    Joined(usize),
    Left(usize),
}

#[derive(Clone, Copy)]
struct Link {
    parent: Head,
    length: usize,
    entry: Entry,
}

thread_local! {
    static LINKS: RefCell<FxHashMap<Head, Link>> = RefCell::default();
}

pub(super) fn clear() {
    LINKS.take();
}

pub(super) fn hash(value: impl Hash) -> u64 {
    BuildHasherDefault::<DefaultHasher>::default().hash_one(value)
}

impl Head {
    pub(super) fn append(&mut self, entry: Entry) {
        let link = Link { parent: *self, length: self.len() + 1, entry };
        *self = Self(hash((*self, entry)));
        LINKS.with_borrow_mut(|links| links.insert(*self, link));
    }

    fn link(self) -> Option<Link> {
        LINKS.with_borrow(|links| links.get(&self).copied())
    }

    pub(super) fn len(self) -> usize {
        self.link().map_or(0, |link| link.length)
    }

    fn links(self) -> impl Iterator<Item = Link> {
        std::iter::successors(self.link(), |link| link.parent.link())
    }

    /// The entries beyond the first `length`, oldest first.
    pub(super) fn entries_after(self, length: usize) -> Vec<Entry> {
        let mut entries: Vec<Entry> =
            self.links().take_while(|link| link.length > length).map(|link| link.entry).collect();
        entries.reverse();
        entries
    }

    /// Whether this history begins with the whole of that one.
    pub(super) fn extends(self, earlier: Self) -> bool {
        let length = earlier.len();
        self == earlier
            || self.links().find(|link| link.length <= length + 1).is_some_and(|link| link.parent == earlier)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_history_extends_its_beginnings_and_no_fork() {
        let after = |numbers: &[u64]| {
            let mut head = Head::default();
            numbers.iter().for_each(|number| head.append(Entry::Forged(*number)));
            head
        };
        let whole = after(&[1, 2, 3]);
        assert!([&[][..], &[1], &[1, 2], &[1, 2, 3]].iter().all(|beginning| whole.extends(after(beginning))));
        assert!(![&[2][..], &[1, 3], &[1, 2, 4], &[1, 2, 3, 4]].iter().any(|other| whole.extends(after(other))));
        assert_eq!(whole.entries_after(1), [Entry::Forged(2), Entry::Forged(3)]);
    }
}
