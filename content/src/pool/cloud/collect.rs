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

impl Cloud {
    /// Returns whether any garbage was found. It gives up unless every seat answers.
    pub(super) async fn collect(&self) -> Option<bool> {
        let roster = self.roster().ok().filter(|roster| roster.next.is_none())?;
        let (used, mut found) = (self.mark(&roster).await?, false);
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

    /// The prefixes of the addresses in use.
    async fn mark(&self, roster: &Arc<Roster>) -> Option<HashSet<u64>> {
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
        let mut used = HashSet::new();
        while let mut nodes = walk.next_nodes()
            && !nodes.is_empty()
        {
            used.extend(nodes.iter().map(|node| node.prefix()));
            while !nodes.is_empty() {
                // A user can name a root that is not there or is no tree. That must not stop everyone's collection.
                let read = match self.get(&nodes).await {
                    Err(Error::Missing(_)) => vec![Default::default()],
                    read => read.ok()?,
                };
                for (address, node) in nodes.drain(..read.len()).zip(read) {
                    used.extend(walk.visit(address, &node).into_iter().flatten().map(|blob| blob.address.prefix()));
                }
            }
        }
        Some(used)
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
