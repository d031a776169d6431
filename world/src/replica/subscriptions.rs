//! Passing copies of neighbors' views on to a group's own senders, each of which subscribes at one replica.

use smallvec::SmallVec;
use vnet_protocol::limits::{self, KEPT_NEIGHBOR_SETS};
use vnet_protocol::message::NeighborDelta;
use vnet_protocol::small::{SmallMap, unspill};
use vnet_protocol::{Cycle, Moment, NeighborSet, NeighborView, Patch, Session, Timing};

/// Views beyond this many bytes wait for the next message.
const MESSAGE_BYTES: usize = 16 * 1024;

/// What one replica has sent to the sessions that subscribe at it.
#[derive(Debug, Default)]
pub(super) struct Subscriptions {
    serial: u64,
    each: SmallMap<Session, Subscription, 1>,
}

#[derive(Debug, Default)]
struct Subscription {
    heard: Moment,
    /// The last neighbor set that the session has acknowledged. Deltas are relative to it.
    base: Option<SentSet>,
    sent: SmallVec<[SentSet; 2]>,
    quiet_until: Moment,
}

#[derive(Debug)]
struct SentSet {
    serial: u64,
    neighbor_set: NeighborSet,
}

impl Subscriptions {
    /// Starts, renews or ends a session's subscription, as the `subscription` field of its submission asks.
    pub(super) fn renew(&mut self, now: Moment, timing: Timing, session: Session, requested: Option<u64>) {
        self.each.retain(|known, subscription| {
            if *known == session { requested.is_some() } else { now.since(subscription.heard) < timing.absence() }
        });
        let has_room = self.each.len() < limits::SESSIONS || self.each.contains_key(&session);
        let Some(acknowledged) = requested.filter(|_| has_room) else { return };
        let subscription = self.each.entry(session).or_default();
        subscription.heard = now;
        if subscription.base.as_ref().is_none_or(|base| base.serial != acknowledged) {
            let index = subscription.sent.iter().position(|sent| sent.serial == acknowledged);
            subscription.base = index.and_then(|index| subscription.sent.drain(..=index).next_back());
            unspill(&mut subscription.sent);
        }
    }

    /// Whether any session has renewed a subscription at this replica lately.
    pub(super) fn has_subscribers(&self, now: Moment, timing: Timing) -> bool {
        self.each.values().any(|subscription| now.since(subscription.heard) < timing.absence())
    }

    /// The delta that brings a session to the neighbor set as of `cycle`, if the session subscribes at this replica.
    pub(super) fn compose(
        &mut self,
        now: Moment,
        session: Session,
        cycle: Cycle,
        neighbor_set: impl FnOnce() -> NeighborSet,
    ) -> Option<NeighborDelta> {
        let subscription = self.each.get_mut(&session).filter(|subscription| now >= subscription.quiet_until)?;
        let mut neighbor_set = neighbor_set();
        let empty = NeighborSet::new();
        let (base_serial, base) =
            subscription.base.as_ref().map_or((0, &empty), |base| (base.serial, &base.neighbor_set));
        if base_serial != 0 && subscription.sent.is_empty() && *base == neighbor_set {
            return None;
        }

        let version =
            |neighbor_view: &Option<NeighborView>| neighbor_view.as_ref().map(|neighbor_view| neighbor_view.version);
        let mut stale: SmallVec<[_; 32]> = neighbor_set
            .iter_mut()
            .filter(|(entity, neighbor_view)| base.get(*entity).map(version) != Some(version(neighbor_view)))
            .collect();
        // Stale views take turns at the front, so that a large view that always changes cannot keep the others out.
        let first = self.serial as usize % stale.len().max(1);
        stale.rotate_left(first);
        let mut changed = Vec::with_capacity(stale.len());
        let mut bytes = 0;
        for (entity, neighbor_view) in stale {
            let before = base.get(entity).and_then(Option::as_ref);
            if bytes > MESSAGE_BYTES {
                *neighbor_view = before.cloned();
            }
            let patch = |neighbor_view: &NeighborView| {
                Patch::between(before.map_or(&[][..], |before| &before.view), &neighbor_view.view)
            };
            let entry = neighbor_view.as_ref().map(|neighbor_view| (neighbor_view.version, patch(neighbor_view)));
            bytes += entry.as_ref().map_or(0, |(_, patch)| patch.size());
            changed.push((entity.clone(), entry));
        }
        let gone = base.keys().filter(|entity| !neighbor_set.contains_key(*entity)).cloned().collect();

        subscription.quiet_until = now + Timing::pause_after(bytes);
        if subscription.sent.last().is_none_or(|last| last.neighbor_set != neighbor_set) {
            self.serial += 1;
            subscription.sent.drain(..subscription.sent.len().saturating_sub(KEPT_NEIGHBOR_SETS - 1));
            subscription.sent.push(SentSet { serial: self.serial, neighbor_set });
        }
        let serial = subscription.sent.last()?.serial;
        Some(NeighborDelta { serial, base: base_serial, cycle, changed, gone })
    }
}
