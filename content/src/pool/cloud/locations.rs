//! Asking nodes which pieces they hold, and working out what that amounts to.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use futures::future::join_all;

use super::Cloud;
use crate::pool::message::{Answer, Fault, Reply, Request};
use crate::pool::piece::{Code, PieceName};
use crate::pool::pool_map::{Layout, Number, Placement, PoolMap};
use crate::{Address, Blob};

#[derive(Default)]
pub(super) struct Locations {
    found: BTreeMap<Address, Vec<(Number, PieceName)>>,
    pub(super) responded: BTreeSet<Number>,
    pub(super) faults: BTreeMap<Number, Fault>,
}

impl Locations {
    pub(super) fn pieces_of(&self, address: &Address) -> BlobPieces<'_> {
        BlobPieces(self.found.get(address).map_or(&[], Vec::as_slice))
    }

    pub(super) fn discard(&mut self, node: Number, name: PieceName) {
        self.found.entry(name.blob.address).or_default().retain(|held| *held != (node, name));
    }
}

/// Who holds which pieces of one blob.
#[derive(Clone, Copy)]
pub(super) struct BlobPieces<'a>(pub(super) &'a [(Number, PieceName)]);

impl BlobPieces<'_> {
    pub(super) fn blob(self) -> Option<Blob> {
        self.0.first().map(|(_, name)| name.blob)
    }

    pub(super) fn codes(self) -> BTreeSet<Code> {
        self.0.iter().map(|(_, name)| name.code).collect()
    }

    /// The pieces that add to the blob's redundancy: one per node, and all different unless they are full copies.
    pub(super) fn spread(self, code: Code, among: impl Fn(Number) -> bool) -> BTreeMap<Number, PieceName> {
        let mut held: Vec<_> = self.0.iter().filter(|(node, name)| name.code == code && among(*node)).collect();
        // A node with one piece has no choice, so it goes first.
        held.sort_by_key(|(node, name)| (self.0.iter().filter(|other| other.0 == *node).count(), *node, name.index));
        let mut spread = BTreeMap::<Number, PieceName>::new();
        for (node, name) in held {
            if code == Code::REPLICATED || spread.values().all(|taken| taken != name) {
                spread.entry(*node).or_insert(*name);
            }
        }
        spread
    }

    /// How many of its nodes the blob could lose. It is negative if too few are left even now.
    pub(super) fn spare(self, among: impl Fn(Number) -> bool) -> isize {
        let spare = |code: Code| self.spread(code, &among).len() as isize - isize::from(code.data);
        self.codes().into_iter().map(spare).max().unwrap_or(-1)
    }

    /// Whether the blob would survive as many losses as the layout promises.
    pub(super) fn is_safe(self, layout: &Layout) -> bool {
        let holders =
            self.blob().map(|blob| layout.closest(blob.address, |node| self.0.iter().any(|held| held.0 == node)));
        self.spare(|node| holders.iter().flatten().any(|member| member.number == node)) >= layout.policy.losses.into()
    }

    /// The pieces that must be written for the blob to have this placement.
    pub(super) fn gaps(self, blob: Blob, Placement { code, hosts }: &Placement) -> Vec<(Number, PieceName)> {
        let spread = self.spread(*code, |node| hosts.contains(&node));
        let is_free = |index: &u8| spread.values().all(|name| name.index != *index);
        let mut free: Vec<u8> = (0..code.data + code.parity).filter(is_free).collect();
        let empty = hosts.iter().zip(0..).filter(|(host, _)| !spread.contains_key(host));
        let gap = |(host, rank): (&Number, u8)| {
            // The piece with the host's own rank is the one that another writer would give it too.
            let place = free.iter().position(|index| *index == rank).unwrap_or(0);
            let index = if *code == Code::REPLICATED { 0 } else { free.remove(place) };
            (*host, PieceName { blob, code: *code, index })
        };
        empty.map(gap).collect()
    }

    /// Enough pieces to read the blob, preferring those that need no decoding, and then those on `near`.
    pub(super) fn readable(self, near: Number) -> Option<Vec<(Number, PieceName)>> {
        self.codes().into_iter().find_map(|code| {
            let mut held: Vec<_> = self.0.iter().filter(|(_, name)| name.code == code).copied().collect();
            held.sort_by_key(|(node, name)| (name.index, *node != near));
            held.dedup_by_key(|(_, name)| name.index);
            held.get(..code.data.into()).map(Vec::from)
        })
    }
}

/// Sorts items by the node that each is for.
pub(super) fn by_node<T>(items: impl IntoIterator<Item = (Number, T)>) -> BTreeMap<Number, Vec<T>> {
    items.into_iter().fold(BTreeMap::<Number, Vec<T>>::new(), |mut sorted, (node, item)| {
        sorted.entry(node).or_default().push(item);
        sorted
    })
}

impl Cloud {
    pub(super) async fn locate(
        &self,
        pool_map: &Arc<PoolMap>,
        queries: BTreeMap<Number, Vec<Address>>,
        keep: bool,
    ) -> Locations {
        let call = |(node, mut addresses): (Number, Vec<Address>)| {
            addresses.sort_unstable();
            addresses.dedup();
            self.call(pool_map, node, Request::Locate { addresses, keep })
        };
        let calls: Vec<_> = queries.into_iter().map(call).collect();
        let mut locations = Locations::default();
        for (node, reply) in join_all(calls).await {
            if let Ok(Reply { answer: Answer::Names(names), .. }) = reply {
                locations.responded.insert(node);
                for name in names {
                    locations.found.entry(name.blob.address).or_default().push((node, name));
                }
            } else {
                locations.faults.insert(node, reply.err().unwrap_or(Fault::Unreachable));
            }
        }
        locations
    }

    /// Asks every node that is up about every blob.
    pub(super) async fn locate_all(&self, pool_map: &Arc<PoolMap>, addresses: &[Address], keep: bool) -> Locations {
        let queries = self.state().live().into_iter().map(|node| (node, addresses.to_vec())).collect();
        self.locate(pool_map, queries, keep).await
    }
}
