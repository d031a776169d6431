//! Writing blobs to as many nodes as their safety takes.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use futures::future::join_all;

use super::Cloud;
use super::locations::by_node;
use crate::pool::message::{Fault, Request};
use crate::pool::piece::{Piece, PieceName};
use crate::pool::pool_map::{Number, PoolMap};
use crate::{Address, Blob, Error};

/// The error for a write that found too few nodes.
pub(super) fn shortfall(faults: &BTreeMap<Number, Fault>) -> Error {
    let causes: String = faults.iter().map(|(node, fault)| format!("; node {node}: {fault}")).collect();
    match faults.values().any(|fault| *fault == Fault::Full) {
        true => Error::Full(format!("too few storage nodes have room{causes}")),
        false => Error::Unavailable(format!("too few storage nodes answer{causes}")),
    }
}

impl Cloud {
    pub(super) async fn write(&self, blobs: Vec<Bytes>) -> Result<Vec<Address>, Error> {
        let names: Vec<Blob> = blobs.iter().map(|bytes| Blob::of(bytes)).collect();
        let blobs: BTreeMap<Blob, Bytes> = names.iter().copied().zip(blobs).collect();
        let mut faults = BTreeMap::new();
        loop {
            let pool_map = self.pool_map()?;
            let mut usable = self.state().live();
            usable.retain(|node| !faults.contains_key(node));
            let place = |blob: &Blob| Some((*blob, pool_map.latest().place(*blob, |node| usable.contains(&node))?));
            let placements: Vec<_> =
                blobs.keys().map(place).collect::<Option<_>>().ok_or_else(|| shortfall(&faults))?;
            let queries =
                by_node(placements.iter().flat_map(|(blob, to)| to.hosts.iter().map(|host| (*host, blob.address))));
            let locations = self.locate(&pool_map, queries, true).await;
            let mut failed = locations.faults.clone();
            if failed.is_empty() {
                let gaps = |(blob, placement): &(Blob, _)| {
                    (blobs[blob].clone(), locations.pieces_of(&blob.address).gaps(*blob, placement))
                };
                failed = self.fill(&pool_map, placements.iter().map(gaps).collect()).await;
            }
            if failed.is_empty() {
                // Repair is prompted by changes in the pool, and this write may have missed one that is over.
                if usable != self.state().live() || pool_map.latest() != self.pool_map()?.latest() {
                    self.call_all(&pool_map, vec![(self.number, Request::HintRepair)]).await;
                }
                return Ok(names.iter().map(|blob| blob.address).collect());
            }
            faults.extend(failed);
        }
    }

    /// Makes those pieces of each blob and writes them. Returns the nodes that failed.
    pub(super) async fn fill(
        &self,
        pool_map: &Arc<PoolMap>,
        work: Vec<(Bytes, Vec<(Number, PieceName)>)>,
    ) -> BTreeMap<Number, Fault> {
        let cut = |(blob, gaps): (Bytes, Vec<(Number, PieceName)>)| {
            let pieces = gaps.first().map(|(_, name)| name.code.cut(&blob)).unwrap_or_default();
            gaps.into_iter()
                .map(move |(node, name)| (node, Piece { name, bytes: pieces[usize::from(name.index)].clone() }))
        };
        let writes = by_node(work.into_iter().flat_map(cut));
        let calls: Vec<_> =
            writes.into_iter().map(|(node, pieces)| self.call(pool_map, node, Request::Write(pieces))).collect();
        join_all(calls).await.into_iter().filter_map(|(node, reply)| Some((node, reply.err()?))).collect()
    }
}
