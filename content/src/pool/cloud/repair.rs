//! Repair puts pieces where they belong. Each blob is repaired by its primary: the closest node that is up and holds a
//! piece.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use super::Cloud;
use super::locations::{BlobPieces, Locations, by_node};
use crate::pool::message::{Answer, Reply, Request};
use crate::pool::piece::{Code, PieceName};
use crate::pool::pool_map::{Number, Placement, PoolMap, distance};
use crate::{Address, Blob, batches};

/// How long a host may be down before another takes its place: for a replicated blob, for a coded blob with no piece
/// to spare, and for any other. Rebuilding a coded piece reads the entire blob, and most outages are reboots.
pub(super) const REPAIR_DELAYS: [Duration; 3] =
    [Duration::from_secs(2), Duration::from_secs(60), Duration::from_secs(900)];

impl Cloud {
    /// This node's own pieces after an address.
    pub(super) async fn own_pieces(&self, pool_map: &Arc<PoolMap>, after: Option<Address>) -> Option<Vec<PieceName>> {
        self.pieces_on(pool_map, self.number, after).await
    }

    pub(super) async fn pieces_on(
        &self,
        pool_map: &Arc<PoolMap>,
        node: Number,
        after: Option<Address>,
    ) -> Option<Vec<PieceName>> {
        match self.call(pool_map, node, Request::Pieces(after)).await.1 {
            Ok(Reply { answer: Answer::Names(names), .. }) => Some(names),
            _ => None,
        }
    }

    /// Goes once through the blobs that this node has a piece of. Returns whether all that can be done now is done.
    pub(super) async fn repair(&self) -> Option<bool> {
        let mut after = None;
        let mut is_done = true;
        loop {
            let pool_map = self.pool_map().ok()?;
            let mut addresses: Vec<Address> =
                self.own_pieces(&pool_map, after).await?.iter().map(|name| name.blob.address).collect();
            addresses.dedup();
            let Some(last) = addresses.last() else { return Some(is_done) };
            after = Some(*last);
            let mut locations = self.locate_all(&pool_map, &addresses, false).await;
            // A blob with too few pieces left is garbage that is half collected, or waits for its hosts.
            addresses.retain(|address| locations.pieces_of(address).readable(self.number).is_some());
            let is_primary = |address: &Address| {
                let holders = locations.pieces_of(address).0.iter().map(|(node, _)| *node);
                holders.min_by_key(|node| distance(*node, *address)) == Some(self.number)
            };
            // Another primary may have begun its pass before this node received the pieces that it holds.
            let (ours, theirs): (Vec<Address>, Vec<Address>) =
                addresses.iter().partition(|address| is_primary(address));
            is_done &= theirs.iter().all(|address| self.gaps(&pool_map, &locations, address).is_none());
            is_done &= theirs.iter().all(|address| surplus(&pool_map, locations.pieces_of(address)).is_empty());
            is_done &= locations.faults.is_empty();
            if !self.fill_gaps(&pool_map, &mut locations, &ours).await {
                is_done = false;
                locations = self.locate_all(&pool_map, &ours, false).await;
            }
            is_done &= self.drop_surplus(&pool_map, &locations, &ours).await;
        }
    }

    /// The pieces of a blob that should be written now, if any.
    fn gaps(
        &self,
        pool_map: &PoolMap,
        locations: &Locations,
        address: &Address,
    ) -> Option<(Blob, Vec<(Number, PieceName)>)> {
        let stored = locations.pieces_of(address);
        let layout = pool_map.latest();
        let blob = stored.blob()?;
        let is_up = |node: Number| locations.responded.contains(&node);
        let usual = layout.place(blob, |_| true)?;
        let state = self.state();
        let now = self.network.now();
        let absence = usual
            .hosts
            .iter()
            .filter(|host| !is_up(**host))
            .map(|host| state.down_for(*host, now).unwrap_or_default())
            .max();
        let substitute = layout.place(blob, is_up).filter(|instead| {
            let is_urgent = instead.code == usual.code && stored.spare(|_| true) <= 0;
            let wait = REPAIR_DELAYS[if usual.code == Code::REPLICATED {
                0
            } else if is_urgent {
                1
            } else {
                2
            }];
            absence.is_none_or(|absence| absence >= wait)
        });
        // While it waits for one host, a blob that is already in its usual code still fills the others.
        let placement = substitute.or_else(|| stored.codes().contains(&usual.code).then_some(usual))?;
        let gaps: Vec<_> = stored.gaps(blob, &placement).into_iter().filter(|(node, _)| is_up(*node)).collect();
        (!gaps.is_empty()).then_some((blob, gaps))
    }

    /// Returns whether there was nothing to write.
    async fn fill_gaps(&self, pool_map: &Arc<PoolMap>, locations: &mut Locations, addresses: &[Address]) -> bool {
        let work: Vec<_> = addresses.iter().filter_map(|address| self.gaps(pool_map, locations, address)).collect();
        let is_done = work.is_empty();
        let mut failed = BTreeSet::new();
        for mut batch in batches(work, |(blob, _)| blob.size) {
            for (_, gaps) in &mut batch {
                gaps.retain(|(node, _)| !failed.contains(node));
            }
            batch.retain(|(_, gaps)| !gaps.is_empty());
            let addresses: Vec<Address> = batch.iter().map(|(blob, _)| blob.address).collect();
            let mut blobs = self.fetch(pool_map, locations, &addresses).await;
            let work =
                batch.into_iter().filter_map(|(blob, gaps)| Some((blobs.remove(&blob.address)?, gaps))).collect();
            failed.extend(self.fill(pool_map, work).await.into_keys());
        }
        is_done
    }

    /// Drops the pieces that a blob in its usual place has no need of. Returns whether there were none.
    async fn drop_surplus(&self, pool_map: &Arc<PoolMap>, locations: &Locations, addresses: &[Address]) -> bool {
        let has_surplus = |address: &&Address| !surplus(pool_map, locations.pieces_of(address)).is_empty();
        let addresses: Vec<Address> = addresses.iter().filter(has_surplus).copied().collect();
        if addresses.is_empty() {
            return true;
        }
        // A running write may rely on the pieces that go, so those that stay are kept from collection in their place.
        let locations = self.locate_all(pool_map, &addresses, true).await;
        let drops = by_node(addresses.iter().flat_map(|address| surplus(pool_map, locations.pieces_of(address))));
        self.call_all(pool_map, drops.into_iter().map(|(node, names)| (node, Request::Drop(names))).collect()).await;
        false
    }
}

/// The surplus depends on the pool map and not on which nodes are up, so two primaries never drop each other's pieces.
fn surplus(pool_map: &PoolMap, stored: BlobPieces) -> Vec<(Number, PieceName)> {
    let placement = stored.blob().and_then(|blob| Some((blob, pool_map.latest().place(blob, |_| true)?)));
    match placement.filter(|(blob, usual)| pool_map.next.is_none() && stored.gaps(*blob, usual).is_empty()) {
        Some((_, Placement { code, hosts })) => {
            stored.0.iter().filter(|(node, name)| name.code != code || !hosts.contains(node)).copied().collect()
        }
        None => Vec::new(),
    }
}
