//! Collecting the blobs that no inventory refers to.
//!
//! A write must end by the era after the one in which it began, and volumes keep whatever was written or relied on
//! that lately. So a blob that is in no inventory at the start of an era, and is not kept, will be in none later.

use std::collections::HashSet;
use std::sync::Arc;

use super::Cloud;
use super::register::Quorum;
use crate::inventory::Walk;
use crate::pool::message::Request;
use crate::pool::record::{Key, Value};
use crate::pool::roster::Roster;
use crate::{Error, Source};

/// How many rounds in a row are given up for a part of an inventory that no node has. It may be on a node that left too
/// soon and can come back, and what is under it would look like garbage. But a user can also name a root that never
/// was, and that must not stop collection for ever.
const ROUNDS_OF_DOUBT: u32 = 12;

impl Cloud {
    /// Returns whether any garbage was found. It gives up unless every seat answers. `doubts` counts the rounds in a row
    /// that have met a missing part.
    pub(super) async fn collect(&self, doubts: &mut u32) -> Option<bool> {
        let roster = self.roster().ok().filter(|roster| roster.next.is_none())?;
        let ((used, is_complete), mut found) = (self.mark(&roster).await?, false);
        *doubts = if is_complete { 0 } else { doubts.saturating_add(1) };
        if (1..=ROUNDS_OF_DOUBT).contains(doubts) {
            return None;
        }
        let nodes = self.census().live();
        for node in nodes {
            let mut after = None;
            while let mut names = self.pieces_on(&roster, node, after).await?
                && let Some(last) = names.last()
            {
                after = Some(last.blob.address);
                names.retain(|name| !used.contains(&name.blob.address.prefix()));
                found |= !names.is_empty();
                if !names.is_empty() && !self.tell(&roster, vec![(node, Request::Collect(names))]).await {
                    return None;
                }
            }
        }
        // Time passes only while there is garbage, so a pool at rest writes nothing.
        if found {
            self.succeed(&roster, Quorum::Majority, roster.layout.clone(), None).await;
        }
        Some(found)
    }

    /// The prefixes of the addresses in use, and whether every part of every inventory was there.
    async fn mark(&self, roster: &Arc<Roster>) -> Option<(HashSet<u64>, bool)> {
        let (mut walk, mut after) = (Walk::default(), None);
        loop {
            let listing = self.list(roster, after).await;
            roster.layout.seats.iter().all(|seat| listing.heard.contains(&seat.disk)).then_some(())?;
            for (key, _) in listing.records.values().filter(|(key, _)| matches!(key, Key::Inventory(_))) {
                if let Some(Value::Inventory(head)) = self.read_everywhere(roster, key).await? {
                    head.root.into_iter().for_each(|root| walk.add_root(root));
                }
            }
            after = listing.next;
            if after.is_none() {
                break;
            }
        }
        let (mut used, mut is_complete) = (HashSet::new(), true);
        while let mut nodes = walk.next_nodes()
            && !nodes.is_empty()
        {
            used.extend(nodes.iter().map(|node| node.prefix()));
            while !nodes.is_empty() {
                let read = match self.get(&nodes).await {
                    Err(Error::Missing(_)) => {
                        is_complete = false;
                        vec![Default::default()]
                    }
                    read => read.ok()?,
                };
                for (address, node) in nodes.drain(..read.len()).zip(read) {
                    used.extend(walk.visit(address, &node).into_iter().flatten().map(|blob| blob.address.prefix()));
                }
            }
        }
        Some((used, is_complete))
    }

    async fn read_everywhere(&self, roster: &Arc<Roster>, key: &Key) -> Option<Option<Value>> {
        for _ in 0..5 {
            if let Some(value) = self.attempt(roster, key, Quorum::All, &|value, _| value.clone()).await.ok()? {
                return Some(value);
            }
        }
        None
    }
}
