//! Reading blobs from whichever pieces there are.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use futures::future::join_all;

use super::locations::{Locations, by_node};
use super::{Cloud, unavailable};
use crate::pool::message::{Answer, Reply, Request};
use crate::pool::piece::{self, Piece};
use crate::pool::pool_map::PoolMap;
use crate::{Address, Error, limits};

impl Cloud {
    /// Reads the first of these blobs, and as many of the next as are readable and fit one batch.
    pub(super) async fn read(&self, addresses: &[Address]) -> Result<Vec<Bytes>, Error> {
        let Some(first) = addresses.first() else { return Ok(Vec::new()) };
        // The usual hosts are asked first. All nodes are asked twice, since a blob on the move can slip through once.
        let mut is_certain = true;
        for attempt in 0..3 {
            let pool_map = self.pool_map()?;
            let live = self.state().live();
            let mut locations = if attempt == 0 {
                let hosts =
                    |address: &Address| pool_map.latest().usual_hosts(*address).zip(std::iter::repeat(*address));
                let queries = by_node(addresses.iter().flat_map(hosts).filter(|(node, _)| live.contains(node)));
                self.locate(&pool_map, queries, false).await
            } else {
                self.locate_all(&pool_map, addresses, false).await
            };
            let mut bytes = 0;
            let fits = |address: &&Address| {
                let stored = locations.pieces_of(address);
                bytes += stored.blob().map_or(0, |blob| blob.size as usize);
                bytes <= limits::CHUNK_BYTES && stored.readable(self.number).is_some()
            };
            let count = addresses.iter().take_while(fits).count();
            let read = self.fetch(&pool_map, &mut locations, &addresses[..count]).await;
            if read.contains_key(first) {
                return Ok(addresses[..count].iter().map_while(|address| read.get(address).cloned()).collect());
            }
            let members = pool_map.layouts().flat_map(|layout| &layout.members);
            is_certain &= attempt == 0
                || locations.faults.is_empty()
                    && members.into_iter().all(|member| locations.responded.contains(&member.number));
        }
        Err(match is_certain {
            true => Error::Missing(format!("blob {first}")),
            false => unavailable(&format!("too few of the nodes that hold blob {first} answer")),
        })
    }

    /// Returns each blob that can be read and matches its address. Pieces that fail are removed from `locations`.
    pub(super) async fn fetch(
        &self,
        pool_map: &Arc<PoolMap>,
        locations: &mut Locations,
        addresses: &[Address],
    ) -> BTreeMap<Address, Bytes> {
        let mut blobs = BTreeMap::new();
        loop {
            let unread = addresses.iter().filter(|address| !blobs.contains_key(*address));
            let plans: BTreeMap<Address, _> = unread
                .filter_map(|address| Some((*address, locations.pieces_of(address).readable(self.number)?)))
                .collect();
            if plans.is_empty() {
                return blobs;
            }
            let reads = by_node(plans.values().flatten().copied());
            let calls: Vec<_> =
                reads.into_iter().map(|(node, names)| self.call(pool_map, node, Request::Read(names))).collect();
            let mut arrived = BTreeMap::new();
            for (node, reply) in join_all(calls).await {
                match reply {
                    Ok(Reply { answer: Answer::Pieces(pieces), .. }) => {
                        arrived.extend(pieces.into_iter().map(|p| (p.name, p)))
                    }
                    Ok(_) => {}
                    Err(fault) => drop(locations.faults.insert(node, fault)),
                }
            }
            for (address, plan) in plans {
                let (good, failed): (Vec<_>, Vec<_>) =
                    plan.into_iter().partition(|(_, name)| arrived.contains_key(name));
                let pieces: Vec<Piece> = good.iter().filter_map(|(_, name)| arrived.remove(name)).collect();
                match failed.is_empty().then(|| piece::join(address, &pieces)) {
                    Some(Some(blob)) => drop(blobs.insert(address, blob)),
                    // Each piece passed its own checksum, so one was wrong when it was written. Other pieces may work.
                    Some(None) => {
                        if let Some((node, name)) = good.first() {
                            locations.discard(*node, *name);
                        }
                    }
                    None => {
                        for (node, name) in failed {
                            locations.discard(node, name);
                        }
                    }
                }
            }
        }
    }
}
