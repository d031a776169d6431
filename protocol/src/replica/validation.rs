//! Checks on what a peer sends, before it enters the log.
//!
//! A correct peer always passes them. They keep a faulty peer from breaking an invariant that this replica asserts,
//! which would let one replica stop all the others.

use crate::batch::{Batch, Entry};
use crate::membership::{Configuration, check_members};
use crate::message::Snapshot;
use crate::{Cycle, Point, limits};

/// No group lives this long. Cycle numbers saturate, so entries near the last number would not follow each other.
const LAST_SNAPSHOT_CYCLE: Cycle = Cycle(u64::MAX / 2);

/// Whether a snapshot at `point` can be a later state of a group that has confirmed the configuration `current`.
pub(super) fn snapshot_can_follow(current: &Configuration, point: Point, snapshot: &Snapshot) -> bool {
    let next = &snapshot.configuration;
    let is_same = next.number() == current.number() && next.indexed_members().eq(current.indexed_members());
    point.cycle <= LAST_SNAPSHOT_CYCLE
        && check_members(&next.members).is_ok()
        && (is_same || next.number() > current.number())
}

/// Whether a correct replica's log can hold these entries after a confirmed point with the configuration `current`.
pub(super) fn entries_can_follow(current: &Configuration, confirmed: &[Entry], tentative: &[Entry]) -> bool {
    let mut number = current.number();
    for entry in confirmed.iter().chain(tentative) {
        if let Batch::Change(next) = &*entry.batch {
            if number.0.checked_add(1) != Some(next.number().0) || check_members(&next.members).is_err() {
                return false;
            }
            number = next.number();
        }
    }
    let is_change = |entry: &Entry| matches!(*entry.batch, Batch::Change(_));
    let cycles = match tentative.split_last() {
        Some((last, before)) if is_change(last) => before,
        _ => tentative,
    };
    cycles.len() as u64 <= limits::TENTATIVE_CYCLES && !cycles.iter().any(is_change)
}
