//! Which nodes a pool consists of, and so where everything in it belongs.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::piece::Code;
use super::policy::Policy;
use crate::{Address, Blob, Era};

/// A blob up to this size is replicated instead of coded, and so is every node of an inventory.
const SMALL_BYTES: u32 = 256 * 1024;

/// A node's place in its pool: the number at the end of its name.
pub type Number = u16;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct PoolMember {
    pub(super) number: Number,
    pub(super) machine: String,
    /// A random ID, which is new whenever the volume may have forgotten anything. Only this disk votes for the member.
    pub(super) disk: u64,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Layout {
    pub(super) members: Vec<PoolMember>,
    pub(super) policy: Policy,
}

/// Each era has one pool map, on which the members of the era before have agreed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct PoolMap {
    /// A random ID, which keeps a volume from another pool out of this one.
    pub(super) pool: u64,
    pub(super) era: Era,
    pub(super) layout: Layout,
    /// The layout that records are moving to. Until they have, each needs a majority in both.
    pub(super) next: Option<Layout>,
}

/// Where a blob's pieces go, one on each host.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Placement {
    pub(super) code: Code,
    pub(super) hosts: Vec<Number>,
}

impl PoolMap {
    pub(super) fn layouts(&self) -> impl Iterator<Item = &Layout> {
        std::iter::once(&self.layout).chain(&self.next)
    }

    /// The layout that blobs follow.
    pub(super) fn latest(&self) -> &Layout {
        self.next.as_ref().unwrap_or(&self.layout)
    }

    pub(super) fn has_member(&self, number: Number) -> bool {
        self.layouts().flat_map(|layout| &layout.members).any(|member| member.number == number)
    }
}

/// How far a node is from an address. The order of nodes is random for each address, so shares are even, and a node
/// that joins or leaves changes only its own.
pub(super) fn distance(number: Number, address: Address) -> u64 {
    Address::of(&[&address.as_bytes()[..], &number.to_le_bytes()].concat()).prefix()
}

impl Layout {
    pub(super) fn new(members: Vec<PoolMember>, availability: f64) -> Self {
        let policy = Policy::choose(width(&members, &members), availability);
        Self { members, policy }
    }

    /// The usable members, closest first and one per machine.
    pub(super) fn closest(&self, address: Address, usable: impl Fn(Number) -> bool) -> Vec<&PoolMember> {
        let mut members: Vec<&PoolMember> = self.members.iter().filter(|member| usable(member.number)).collect();
        members.sort_by_cached_key(|member| distance(member.number, address));
        if spreads_by_machine(&self.members) {
            let mut taken = BTreeSet::new();
            members.retain(|member| taken.insert(&member.machine));
        }
        members
    }

    /// Whether every record still has a majority of its acceptors without these members.
    pub(super) fn survives(&self, absent: &[&PoolMember]) -> bool {
        2 * width(&self.members, absent.iter().copied())
            < self.policy.acceptors().min(width(&self.members, &self.members))
    }

    pub(super) fn acceptors(&self, address: Address) -> Vec<&PoolMember> {
        self.closest(address, |_| true).into_iter().take(self.policy.acceptors()).collect()
    }

    /// The nodes that could hold a piece of a blob of any size, if none was down when it was written.
    pub(super) fn usual_hosts(&self, address: Address) -> impl Iterator<Item = Number> {
        let count = self.policy.copies().max((self.policy.data + self.policy.losses).into());
        self.closest(address, |_| true).into_iter().take(count).map(|member| member.number)
    }

    /// With few usable nodes the code narrows, so that the blob survives as many further losses as any other.
    pub(super) fn place(&self, blob: Blob, usable: impl Fn(Number) -> bool) -> Option<Placement> {
        let Policy { data, losses } = self.policy;
        let is_small = blob.size <= SMALL_BYTES;
        let count = if is_small { self.policy.copies() } else { (data + losses).into() };
        let hosts: Vec<Number> =
            self.closest(blob.address, usable).iter().take(count).map(|member| member.number).collect();
        let spare = (hosts.len() as u8).checked_sub(losses).filter(|spare| *spare > 0)?;
        Some(Placement { code: if is_small { Code::REPLICATED } else { Code::new(spare, losses) }, hosts })
    }
}

fn machines<'a>(members: impl IntoIterator<Item = &'a PoolMember>) -> usize {
    members.into_iter().map(|member| &member.machine).collect::<BTreeSet<_>>().len()
}

/// With under three machines, each node counts as one.
fn spreads_by_machine(pool: &[PoolMember]) -> bool {
    machines(pool) >= 3
}

/// How many machines some of a pool's members count as.
fn width<'a>(pool: &[PoolMember], some: impl IntoIterator<Item = &'a PoolMember>) -> usize {
    if spreads_by_machine(pool) { machines(some) } else { some.into_iter().count() }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn layout(nodes: Number, machines: Number) -> Layout {
        let member = |number| PoolMember { number, machine: (number % machines).to_string(), disk: 0 };
        Layout::new((0..nodes).map(member).collect(), 0.9995)
    }

    fn large_blobs() -> impl Iterator<Item = Blob> {
        (0..2000u32).map(|n| Blob { address: Address::of(&n.to_le_bytes()), size: 1 << 20 })
    }

    /// Where things are is a stored format.
    #[test]
    fn an_address_keeps_its_hosts_and_acceptors() {
        let layout = layout(9, 9);
        let blob = large_blobs().next().unwrap();
        let acceptors: Vec<Number> = layout.acceptors(blob.address).iter().map(|member| member.number).collect();
        assert_eq!(
            (layout.place(blob, |_| true).unwrap().hosts, acceptors),
            (vec![5, 7, 3, 8, 2, 4], vec![5, 7, 3, 8, 2])
        );
    }

    #[test]
    fn a_node_that_joins_takes_an_even_share_and_nothing_else_moves() {
        let before = layout(9, 9);
        let after = layout(10, 10);
        let mut moved = 0;
        for blob in large_blobs() {
            let [old, new] = [&before, &after].map(|layout| layout.place(blob, |_| true).unwrap().hosts);
            assert!(new.iter().all(|host| old.contains(host) || *host == 9));
            moved += usize::from(new.contains(&9));
        }
        assert!((1100..1300).contains(&moved), "{moved} of 12,000 pieces");
    }

    #[test]
    fn no_machine_holds_two_pieces_even_while_another_is_down() {
        let layout = layout(6, 3);
        for blob in large_blobs() {
            for (down, code, count) in [(9, Code::new(2, 1), 3), (0, Code::REPLICATED, 2)] {
                let placement = layout.place(blob, |number| number % 3 != down).unwrap();
                let machines: BTreeSet<Number> = placement.hosts.iter().map(|host| host % 3).collect();
                assert_eq!((placement.code, placement.hosts.len(), machines.len()), (code, count, count));
            }
            assert_eq!(layout.place(blob, |number| number % 3 == 0), None);
        }
    }
}
