//! Collecting the blobs that no inventory refers to.
//!
//! A write must end by the era after the one in which it began, and volumes keep whatever was written or relied on
//! that lately. So a blob that is in no inventory at the start of an era, and is not kept, will be in none later.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::Cloud;
use super::register::Quorum;
use crate::inventory::Walk;
use crate::pool::message::Request;
use crate::pool::pool_map::PoolMap;
use crate::pool::record::{Key, Value};
use crate::{Error, Source};

/// How many rounds are given up for a part of an inventory that cannot be read. It may be on a node that left too
/// soon and can come back, and what is under it would look like garbage. But a user can also name a root that never
/// was, and that must not stop collection for ever.
const ROUNDS_OF_DOUBT: u32 = 12;

#[derive(Default)]
pub(super) struct Doubts {
    /// For how many rounds each part has been unreadable, by its prefix.
    ages: HashMap<u64, u32>,
    given_up: u32,
}

impl Doubts {
    /// Says whether this round is given up. However many new parts there are, no more than two get their time in a row.
    fn weigh(&mut self, unreadable: HashSet<u64>) -> bool {
        let age = |part| (part, self.ages.get(&part).map_or(1, |age| age.saturating_add(1)));
        self.ages = unreadable.into_iter().map(age).collect();
        let is_in_doubt = self.ages.values().any(|age| *age <= ROUNDS_OF_DOUBT) && self.given_up < 2 * ROUNDS_OF_DOUBT;
        self.given_up = if is_in_doubt { self.given_up + 1 } else { 0 };
        is_in_doubt
    }
}

impl Cloud {
    /// Returns whether any garbage was found. It gives up unless every seat answers.
    pub(super) async fn collect(&self, doubts: &mut Doubts) -> Option<bool> {
        let pool_map = self.pool_map().ok().filter(|pool_map| pool_map.next.is_none())?;
        let ((used, unreadable), mut found) = (self.mark(&pool_map).await?, false);
        if doubts.weigh(unreadable) {
            return None;
        }
        let nodes = self.census().live();
        for node in nodes {
            let mut after = None;
            while let mut names = self.pieces_on(&pool_map, node, after).await?
                && let Some(last) = names.last()
            {
                after = Some(last.blob.address);
                names.retain(|name| !used.contains(&name.blob.address.prefix()));
                found |= !names.is_empty();
                if !names.is_empty() && !self.tell(&pool_map, vec![(node, Request::Collect(names))]).await {
                    return None;
                }
            }
        }
        // Time passes only while there is garbage, so a pool at rest writes nothing.
        if found {
            self.succeed(&pool_map, Quorum::Majority, pool_map.layout.clone(), None).await;
        }
        Some(found)
    }

    /// The prefixes of the addresses in use, and of the parts of inventories that are missing or make no sense.
    async fn mark(&self, pool_map: &Arc<PoolMap>) -> Option<(HashSet<u64>, HashSet<u64>)> {
        let (mut walk, mut after) = (Walk::default(), None);
        loop {
            let listing = self.list(pool_map, after).await;
            pool_map.layout.members.iter().all(|member| listing.heard.contains(&member.disk)).then_some(())?;
            for (key, _) in listing.records.values().filter(|(key, _)| matches!(key, Key::Inventory(_))) {
                if let Some(Value::Inventory(head)) = self.read_everywhere(pool_map, key).await? {
                    head.root.into_iter().for_each(|root| walk.add_root(root));
                }
            }
            after = listing.next;
            if after.is_none() {
                break;
            }
        }
        let (mut used, mut unreadable) = (HashSet::new(), HashSet::new());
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
        let mut doubts = Doubts::default();
        let mut given_up = |parts: &dyn Fn(u64) -> Vec<u64>| {
            (0..100).take_while(|round| doubts.weigh(HashSet::from_iter(parts(*round)))).count()
        };
        assert_eq!([given_up(&|_| vec![]), given_up(&|_| vec![1]), given_up(&|_| vec![1])], [0, 12, 0]);
        assert_eq!([given_up(&|_| vec![1, 2]), given_up(&|round| vec![10 + round])], [12, 24]);
    }
}
