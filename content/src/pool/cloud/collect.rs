//! Collecting the blobs that no inventory refers to.
//!
//! A write must end by the era after the one in which it began, and volumes pin whatever was written or relied on
//! in those eras. So a blob that is in no inventory at the start of an era, and is not pinned, will be in none later.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::Cloud;
use super::register::Quorum;
use crate::inventory::Walk;
use crate::pool::message::Request;
use crate::pool::pool_map::PoolMap;
use crate::pool::record::{Key, Value};
use crate::{Error, Source};

/// How many collection rounds are skipped for a part of an inventory that cannot be read. The part may be on a node
/// that left too soon and can come back, and what is under it would look like garbage. But a user can also name a root
/// that never existed, and that must not stop collection for ever.
const GRACE_ROUNDS: u32 = 12;

#[derive(Default)]
pub(super) struct UnreadableParts {
    /// For how many rounds each part has been unreadable, by its prefix.
    ages: HashMap<u64, u32>,
    skipped: u32,
}

impl UnreadableParts {
    /// Whether to skip this round. However many new parts turn up, at most two parts' worth of rounds are skipped in a
    /// row.
    fn should_skip_round(&mut self, unreadable: HashSet<u64>) -> bool {
        let age = |part| (part, self.ages.get(&part).map_or(1, |age| age.saturating_add(1)));
        self.ages = unreadable.into_iter().map(age).collect();
        let should_skip = self.ages.values().any(|age| *age <= GRACE_ROUNDS) && self.skipped < 2 * GRACE_ROUNDS;
        self.skipped = if should_skip { self.skipped + 1 } else { 0 };
        should_skip
    }
}

impl Cloud {
    /// Returns whether any garbage was found, or `None` unless every member answers.
    pub(super) async fn collect(&self, unreadable_parts: &mut UnreadableParts) -> Option<bool> {
        let pool_map = self.pool_map().ok().filter(|pool_map| pool_map.next.is_none())?;
        let (used, unreadable) = self.mark(&pool_map).await?;
        let mut found = false;
        if unreadable_parts.should_skip_round(unreadable) {
            return None;
        }
        let nodes = self.state().live();
        for node in nodes {
            let mut after = None;
            while let mut names = self.pieces_on(&pool_map, node, after).await?
                && let Some(last) = names.last()
            {
                after = Some(last.blob.address);
                names.retain(|name| !used.contains(&name.blob.address.prefix()));
                found |= !names.is_empty();
                if !names.is_empty() && !self.call_all(&pool_map, vec![(node, Request::Collect(names))]).await {
                    return None;
                }
            }
        }
        // The era advances only while there is garbage, so an idle pool writes nothing.
        if found {
            self.propose_successor(&pool_map, Quorum::Majority, pool_map.layout.clone(), None).await;
        }
        Some(found)
    }

    /// The prefixes of the addresses in use, and of the parts of inventories that are missing or make no sense.
    async fn mark(&self, pool_map: &Arc<PoolMap>) -> Option<(HashSet<u64>, HashSet<u64>)> {
        let mut walk = Walk::default();
        let mut after = None;
        loop {
            let listing = self.list(pool_map, after).await;
            pool_map.layout.members.iter().all(|member| listing.responded.contains(&member.disk)).then_some(())?;
            for key in listing.records.values().map(|record| &record.key).filter(|key| matches!(key, Key::Inventory(_)))
            {
                if let Some(Value::Inventory(head)) = self.read_everywhere(pool_map, key).await?
                    && let Some(root) = head.root
                {
                    walk.add_root(root);
                }
            }
            after = listing.next;
            if after.is_none() {
                break;
            }
        }
        let mut used = HashSet::new();
        let mut unreadable = HashSet::new();
        while let mut nodes = walk.next_nodes()
            && !nodes.is_empty()
        {
            used.extend(nodes.iter().map(|node| node.prefix()));
            while !nodes.is_empty() {
                let read = match self.get(&nodes).await {
                    Err(Error::Missing(_)) => vec![Default::default()],
                    read => read.ok()?,
                };
                for (address, node) in nodes.drain(..read.len()).zip(read) {
                    match walk.visit(address, &node) {
                        Ok(blobs) => used.extend(blobs.into_iter().map(|blob| blob.address.prefix())),
                        Err(_) => drop(unreadable.insert(address.prefix())),
                    }
                }
            }
        }
        Some((used, unreadable))
    }

    async fn read_everywhere(&self, pool_map: &Arc<PoolMap>, key: &Key) -> Option<Option<Value>> {
        for _ in 0..5 {
            if let Some(value) = self.attempt(pool_map, key, Quorum::All, &|value, _| value.clone()).await.ok()? {
                return Some(value);
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_lost_part_gets_its_rounds_and_no_run_of_them_stops_collection() {
        let mut unreadable_parts = UnreadableParts::default();
        let mut skipped = |parts: &dyn Fn(u64) -> Vec<u64>| {
            (0..100).take_while(|round| unreadable_parts.should_skip_round(HashSet::from_iter(parts(*round)))).count()
        };
        assert_eq!([skipped(&|_| vec![]), skipped(&|_| vec![1]), skipped(&|_| vec![1])], [0, 12, 0]);
        assert_eq!([skipped(&|_| vec![1, 2]), skipped(&|round| vec![10 + round])], [12, 24]);
    }
}
