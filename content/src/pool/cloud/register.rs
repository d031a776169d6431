//! Reading and changing a record at a majority of its acceptors.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use futures::StreamExt;
use futures::future::join_all;
use futures::stream::FuturesUnordered;

use super::{Cloud, unavailable};
use crate::pool::message::{Answer, PAGE, Reply, Request};
use crate::pool::pool_map::{Number, PoolMap, PoolMember};
use crate::pool::record::{Ballot, Cell, Key, Value};
use crate::{Address, Era, Error};

const ATTEMPTS: u32 = 12;

/// Whose answers an operation on a record needs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Quorum<'a> {
    Majority,
    /// Every acceptor, so that afterwards none holds an older value that could yet come to count.
    All,
    /// A majority, or all the remaining acceptors if the loss of these disks makes a majority impossible. The pool has
    /// then lost more than it is built to survive, and the best remaining value is the one that the survivors hold.
    Survivors(&'a BTreeSet<u64>),
}

impl Quorum<'_> {
    pub(super) fn is_met(self, acceptors: &[&PoolMember], has_answered: impl Fn(&PoolMember) -> bool) -> bool {
        let answers = acceptors.iter().filter(|member| has_answered(member)).count();
        let majority = acceptors.len() / 2 + 1;
        answers
            >= match self {
                Self::Majority => majority,
                Self::All => acceptors.len(),
                Self::Survivors(gone) => {
                    majority.min(acceptors.iter().filter(|member| !gone.contains(&member.disk)).count())
                }
            }
    }
}

/// The cells that have come back, by disk.
type Cells = BTreeMap<u64, Cell>;

fn latest(cells: &Cells) -> Option<(Ballot, Value)> {
    cells.values().filter_map(|cell| cell.accepted.as_ref()).max_by_key(|(ballot, _)| *ballot).cloned()
}

/// One page of records, in the order of their addresses.
pub(super) struct Listing {
    pub(super) records: BTreeMap<Address, ListedRecord>,
    /// The disks that answered. Each refuses requests under older pool maps from now on.
    pub(super) responded: BTreeSet<u64>,
    /// Where the next listing starts, if there is more.
    pub(super) next: Option<Address>,
}

pub(super) struct ListedRecord {
    pub(super) key: Key,
    /// The ballot that each disk has accepted.
    pub(super) ballots: BTreeMap<u64, Option<Ballot>>,
}

impl Cloud {
    /// Applies `change` to the record, and returns what it gives once the value that it leaves is safe. `change` may be
    /// called again, even on its own effect. If it leaves a value as it is, no disk is written.
    pub(super) async fn update<T>(
        &self,
        key: &Key,
        change: impl Fn(&mut Option<Value>, Era) -> T + Sync,
    ) -> Result<T, Error> {
        for attempt in 0..ATTEMPTS {
            let pool_map = self.pool_map()?;
            if let Some(result) = self.attempt(&pool_map, key, Quorum::Majority, &change).await? {
                return Ok(result);
            }
            let longest = 10 << attempt.min(6);
            self.network.pause(Duration::from_millis(self.network.random() % longest)).await;
        }
        Err(unavailable("too many writers are changing one record"))
    }

    /// One try under one pool map. It gives `None` if another writer or a newer pool map got in the way.
    pub(super) async fn attempt<T>(
        &self,
        pool_map: &Arc<PoolMap>,
        key: &Key,
        quorum: Quorum<'_>,
        change: &(impl Fn(&mut Option<Value>, Era) -> T + Sync),
    ) -> Result<Option<T>, Error> {
        let Some(cells) = self.poll(pool_map, key, quorum, Request::Peek(key.clone()), None).await? else {
            return Ok(None);
        };
        let (ballot, found) = latest(&cells).unzip();
        if cells.values().all(|cell| cell.ballot() == ballot) {
            let mut value = found.clone();
            let result = change(&mut value, pool_map.era);
            if value == found {
                return Ok(Some(result));
            }
        }
        self.propose(pool_map, key, quorum, &cells, change).await
    }

    /// Writes a record again as it is, which reaches the acceptors that have missed it.
    pub(super) async fn rewrite(&self, pool_map: &Arc<PoolMap>, key: &Key, quorum: Quorum<'_>) -> bool {
        for _ in 0..3 {
            let Ok(Some(cells)) = self.poll(pool_map, key, quorum, Request::Peek(key.clone()), None).await else {
                break;
            };
            if let Ok(Some(())) = self.propose(pool_map, key, quorum, &cells, &|_, _| ()).await {
                return true;
            }
        }
        false
    }

    /// The two phases of Paxos, under a ballot above those in `seen`.
    async fn propose<T>(
        &self,
        pool_map: &Arc<PoolMap>,
        key: &Key,
        quorum: Quorum<'_>,
        seen: &Cells,
        change: &(impl Fn(&mut Option<Value>, Era) -> T + Sync),
    ) -> Result<Option<T>, Error> {
        // The random step gets past a promise that only a slower acceptor has made.
        let round = seen.values().map(|cell| cell.promised.round).max().unwrap_or(0) + 1 + self.network.random() % 8;
        let ballot = Ballot { era: pool_map.era, round, nonce: self.network.random() };
        let prepare = Request::Prepare(key.clone(), ballot);
        let Some(cells) = self.poll(pool_map, key, quorum, prepare, Some(ballot)).await? else { return Ok(None) };
        let mut value = latest(&cells).map(|(_, value)| value);
        let result = change(&mut value, pool_map.era);
        let Some(value) = value else { return Ok(Some(result)) };
        let accept = Request::Accept(key.clone(), ballot, value);
        Ok(self.poll(pool_map, key, quorum, accept, Some(ballot)).await?.map(|_| result))
    }

    /// Asks all acceptors, and waits until a quorum in each layout has answered and holds to the ballot.
    async fn poll(
        &self,
        pool_map: &Arc<PoolMap>,
        key: &Key,
        quorum: Quorum<'_>,
        request: Request,
        ballot: Option<Ballot>,
    ) -> Result<Option<Cells>, Error> {
        let groups: Vec<Vec<&PoolMember>> = match key {
            Key::Successor(_) => vec![pool_map.layout.members.iter().collect()],
            _ => pool_map.layouts().map(|layout| layout.acceptors(key.address())).collect(),
        };
        let nodes: BTreeSet<Number> = groups.iter().flatten().map(|member| member.number).collect();
        let mut replies: FuturesUnordered<_> =
            nodes.iter().map(|node| self.call(pool_map, *node, request.clone())).collect();
        let mut cells = Cells::new();
        let mut faults = BTreeMap::new();
        while let Some((node, reply)) = replies.next().await {
            match reply {
                Ok(Reply { disk, answer: Answer::Cell(cell) })
                    if ballot.is_none_or(|ballot| cell.promised == ballot) =>
                {
                    cells.insert(disk, cell);
                }
                Ok(_) => return Ok(None),
                Err(fault) => drop(faults.insert(node, fault)),
            }
            if groups.iter().all(|group| quorum.is_met(group, |member| cells.contains_key(&member.disk))) {
                return Ok(Some(cells));
            }
        }
        Err(super::write::shortfall(&faults))
    }

    /// Lists the records after an address, on every node that answers.
    pub(super) async fn list(&self, pool_map: &Arc<PoolMap>, after: Option<Address>) -> Listing {
        let nodes = self.state().live();
        let calls: Vec<_> = nodes.into_iter().map(|node| self.call(pool_map, node, Request::Records(after))).collect();
        let mut listing = Listing { records: BTreeMap::new(), responded: BTreeSet::new(), next: None };
        for (_, reply) in join_all(calls).await {
            let Ok(Reply { disk, answer: Answer::Records(records) }) = reply else { continue };
            listing.responded.insert(disk);
            listing.next = listing.next.into_iter().chain(records.get(PAGE - 1).map(|(key, _)| key.address())).min();
            for (key, ballot) in records.into_iter().filter(|(key, _)| !matches!(key, Key::Successor(_))) {
                let record =
                    listing.records.entry(key.address()).or_insert(ListedRecord { key, ballots: BTreeMap::new() });
                record.ballots.insert(disk, ballot);
            }
        }
        listing.records.retain(|address, _| listing.next.is_none_or(|next| *address <= next));
        listing
    }
}
