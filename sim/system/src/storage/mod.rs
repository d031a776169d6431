//! Random faults on a storage pool, with the real volumes and the real database on simulated disks.
//!
//! Each seed runs some rounds. In a round, clients write while any node may lose power, fill up or be cut off, and as
//! many as the pool survives are wiped or corrupted. Then the pool must become whole by itself.

mod disk;
pub(crate) mod nodes;
mod users;

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use futures::FutureExt;
use rand::seq::{IndexedRandom, IteratorRandom};
use rand::{RngExt, SeedableRng};
use vnet_content::pool::{Number, Plan};
use vnet_content::{Blob, Error};

use self::nodes::StorageNodes;
use self::users::Client;
use crate::seeds::{self, Marks, Summary};
use crate::{Random, Violation};

const SECOND: Duration = Duration::from_secs(1);
const SCRUB_EVERY: Duration = Duration::from_secs(10);
const HEALING: Duration = Duration::from_secs(300);

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Fault {
    LinkFaults,
    Partition,
    Heal,
    PowerCut,
    PowerCutMidWrite,
    PowerCutEverywhere,
    Fill,
    Wipe,
    Corrupt,
    Resize,
}

impl Fault {
    /// These names are in the JSON of a released command.
    fn mark(self) -> String {
        match self {
            Self::LinkFaults => "Weather".into(),
            Self::Heal => "Mend".into(),
            other => format!("{other:?}"),
        }
    }
}

const FAULTS: [Fault; 9] = {
    use Fault::*;
    [LinkFaults, Partition, PowerCut, PowerCutMidWrite, PowerCutEverywhere, Fill, Wipe, Corrupt, Resize]
};

/// Runs every seed. `trace` is told of each set-up and each fault.
pub fn run(seeds: Range<u64>, trace: impl Fn(u64, String) + Sync) -> Summary {
    seeds::run(seeds, |seed| Run::new(seed, &|line| trace(seed, line)).run())
}

struct Run<'a> {
    cluster: StorageNodes,
    random: Random,
    nodes: Number,
    /// Whether each node has a machine to itself.
    apart: bool,
    clients: [Client; 2],
    marks: Marks,
    trace: &'a dyn Fn(String),
}

impl<'a> Run<'a> {
    fn new(seed: u64, trace: &'a dyn Fn(String)) -> Self {
        let mut random = Random::seed_from_u64(!seed);
        let (nodes, machines) =
            [(1, 1), (2, 2), (3, 3), (3, 3), (4, 4), (6, 3), (6, 6), (7, 7)][random.random_range(0..8)];
        let plan = Plan {
            has_formed: false,
            members: (0..random.random_range(nodes.min(3)..=nodes)).collect(),
            availability: 0.9995,
            collect_every: SECOND,
            scrub_every: SCRUB_EVERY,
            machines: (0..nodes).map(|number| (number, (number % machines).to_string())).collect(),
        };
        trace(format!("{} of {nodes} nodes, on {machines} machines", plan.members.len()));
        let mut cluster = StorageNodes::new(seed, nodes);
        cluster.plan = Some(plan);
        let clients = ["ann", "ben"].map(|name| Client::new(cluster.shared.clone(), name));
        Self { cluster, random, nodes, apart: nodes == machines, clients, marks: Marks::new(), trace }
    }

    fn run(mut self) -> Result<Marks, Violation> {
        let mut faults: Vec<Fault> = FAULTS.into_iter().filter(|_| self.random.random_bool(0.6)).collect();
        faults.extend([Fault::Heal; 2]);
        self.heal()?;
        let workers: Vec<_> =
            self.clients.iter().cycle().take(4).map(|client| self.cluster.spawn(client.clone().work())).collect();
        for _ in 0..3 {
            // A pool that shrinks may come to survive fewer losses.
            let losses = self.losses().min(if faults.contains(&Fault::Resize) { 1 } else { 2 });
            let victims = (0..self.nodes).sample(&mut self.random, losses);
            for _ in 0..12 {
                let fault = *faults.choose(&mut self.random).expect("there are faults");
                self.strike(fault, &victims);
                self.cluster.run_for(Duration::from_millis(self.random.random_range(0..4000)));
                self.check()?;
            }
            self.heal()?;
        }
        drop(workers);
        self.finish()?;
        for (mark, count) in self.clients.iter().flat_map(|client| lock(&client.ledger).marks.clone()) {
            *self.marks.entry(mark).or_default() += count;
        }
        Ok(self.marks)
    }

    fn losses(&self) -> usize {
        self.cluster.clouds()[0].status().losses.into()
    }

    fn strike(&mut self, fault: Fault, victims: &[Number]) {
        let is_harm = matches!(fault, Fault::Wipe | Fault::Corrupt);
        let any = self.random.random_range(0..self.nodes);
        let Some(node) = (if is_harm { victims.choose(&mut self.random).copied() } else { Some(any) }) else { return };
        (self.trace)(format!("{:?}: {fault:?} at node {node}", self.cluster.now()));
        *self.marks.entry(fault.mark()).or_default() += 1;
        match fault {
            Fault::LinkFaults => self.cluster.set_link_faults(self.random.random_range(0.0..0.05)),
            Fault::Partition => {
                let links =
                    (0..self.nodes).filter(|other| *other != node).flat_map(|other| [(node, other), (other, node)]);
                lock(&self.cluster.shared.0).cuts.extend(links.filter(|_| self.random.random_bool(0.8)));
            }
            Fault::Heal => self.end_faults(),
            Fault::PowerCut => self.cluster.cut_power(node),
            Fault::PowerCutMidWrite => self.cluster.cut_power_after_writes(node, self.random.random_range(1..40)),
            Fault::PowerCutEverywhere => {
                (0..self.nodes).for_each(|node| self.cluster.cut_power(node));
                (0..self.nodes).for_each(|node| _ = self.cluster.start(node));
            }
            Fault::Fill => self.cluster.fill(node, self.random.random()),
            Fault::Wipe => {
                self.cluster.cut_power(node);
                self.cluster.wipe(node);
                self.cluster.start(node);
            }
            Fault::Corrupt => self.cluster.corrupt(node, &mut self.random),
            Fault::Resize => {
                let size = self.random.random_range(self.nodes.min(3)..=self.nodes);
                let members = (0..self.nodes).sample(&mut self.random, size.into());
                self.cluster.replan(|plan| plan.members = members.into_iter().collect());
            }
        }
    }

    fn end_faults(&mut self) {
        self.cluster.heal();
        for node in 0..self.nodes {
            self.cluster.start(node);
        }
    }

    /// Waits for long enough that every disk has been scrubbed and every late message has come, and then for repair.
    fn heal(&mut self) -> Result<(), Violation> {
        (self.trace)(format!("{:?}: healing", self.cluster.now()));
        self.end_faults();
        self.cluster.run_for(SCRUB_EVERY * 2);
        let (deadline, mut steady) = (self.cluster.now() + HEALING, 0);
        while steady < 8 {
            self.cluster.run_for(SECOND / 4);
            self.check()?;
            let statuses: Vec<_> = self.cluster.clouds().iter().map(|cloud| cloud.status()).collect();
            steady = if statuses.iter().all(|status| status.whole) { steady + 1 } else { 0 };
            if self.cluster.now() > deadline {
                return Err(Violation::Stored(format!("the pool has not become whole: {statuses:?}")));
            }
        }
        Ok(())
    }

    fn check(&self) -> Result<(), Violation> {
        self.clients.iter().find_map(|client| lock(&client.ledger).violation.take()).map_or(Ok(()), Err)
    }

    /// Runs one request of each client, which must succeed.
    fn demand<T: 'static, F>(&mut self, request: impl Fn(Client) -> F) -> Result<Vec<T>, Violation>
    where
        F: Future<Output = Result<T, Error>> + 'static,
    {
        let mut results = Vec::new();
        for client in self.clients.clone() {
            let (mut task, deadline) = (self.cluster.spawn(request(client)), self.cluster.now() + HEALING);
            let result = loop {
                self.cluster.run_for(SECOND / 4);
                match (&mut task).now_or_never() {
                    Some(result) => break result,
                    None if self.cluster.now() > deadline => {
                        break Err(Error::Unavailable("there is no answer".into()));
                    }
                    None => {}
                }
            };
            self.check()?;
            results.push(
                result.map_err(|error| Violation::Stored(format!("with no more faults than it survives, {error}")))?,
            );
        }
        Ok(results)
    }

    /// The garbage must go, the pool must come to rest, and it must then survive as many losses as it says.
    fn finish(&mut self) -> Result<(), Violation> {
        self.demand(|client| async move { client.write().await })?;
        let blobs: BTreeSet<Blob> =
            self.demand(|client| async move { client.read().await })?.into_iter().flatten().collect();
        self.heal()?;
        let writes = |cluster: &StorageNodes| cluster.disks.iter().map(|disk| lock(disk).writes).sum::<u64>();
        self.cluster.replan(|plan| plan.scrub_every = Duration::from_secs(1 << 30));
        self.cluster.run_for(SECOND * 5);
        let before = writes(&self.cluster);
        self.cluster.run_for(SECOND * 10);
        if writes(&self.cluster) != before {
            return Err(Violation::Bounded("a pool at rest writes to its disks".into()));
        }
        let held: u64 = self.cluster.clouds().iter().map(|cloud| cloud.status().bytes).sum();
        let most: u64 = blobs.iter().map(|blob| u64::from(blob.size) * if blob.size > 256 << 10 { 2 } else { 3 }).sum();
        if held > most {
            return Err(Violation::Bounded(format!("the pool holds {held} bytes, and needs at most {most}")));
        }
        self.marks.insert(
            "IndexSetAside".into(),
            self.cluster.disks.iter().filter(|disk| lock(disk).has("index.damaged")).count() as u64,
        );

        // Two nodes survive the loss of either's disk, but need both to be up.
        let losses = if self.nodes == 2 { 0 } else { self.losses() };
        for lost in (0..self.nodes).sample(&mut self.random, losses) {
            // On fewer than three machines, a pool counts each node as one.
            let apart = self.apart || self.cluster.machines() < 3;
            (0..self.nodes)
                .filter(|node| if apart { *node == lost } else { node % 3 == lost % 3 })
                .for_each(|node| self.cluster.cut_power(node));
        }
        self.demand(|client| async move { client.read().await.and(client.play().await).and(client.write().await) })
            .map(drop)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pool_keeps_what_it_has_acknowledged_through_every_kind_of_fault() {
        let summary = run(0..24, |_, _| {});
        assert_eq!(summary.failures, Default::default());
        let outcomes = ["DiskFull", "Fenced", "IndexSetAside", "WriteConflicted", "WriteExpired", "Written"];
        for mark in FAULTS.iter().map(|fault| fault.mark()).chain(outcomes.map(Into::into)) {
            assert!(summary.marks.get(&mark) > Some(&0), "{mark}: {:?}", summary.marks);
        }
    }
}
