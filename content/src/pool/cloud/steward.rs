//! Founding a pool and changing its roster. The steward is the first node that is up, and two at once do no harm.

use std::collections::BTreeSet;
use std::sync::Arc;

use futures::{StreamExt, stream};

use super::Cloud;
use super::census::Census;
use super::register::Quorum;
use crate::Era;
use crate::pool::message::{Envelope, Request};
use crate::pool::record::{Key, Value};
use crate::pool::roster::{Layout, Number, Roster, Seat};

const RECORDS_IN_FLIGHT: usize = 32;

impl Census {
    /// The planned nodes that are up, and those that are down but have a seat already.
    pub(super) fn wanted_layout(&self, roster: &Roster) -> Option<Layout> {
        let plan = self.plan.as_ref()?;
        let seated = |number| roster.layout.seats.iter().find(|seat| seat.number == number).cloned();
        let seats: Vec<Seat> =
            plan.seats.iter().filter_map(|number| self.seat(*number).or_else(|| seated(*number))).collect();
        (!seats.is_empty()).then(|| Layout::new(seats, plan.availability))
    }

    fn seat(&self, number: Number) -> Option<Seat> {
        let machine = self.plan.as_ref()?.machines.get(&number)?.clone();
        Some(Seat { number, machine, disk: self.up.get(&number)?.0 })
    }

    /// A layout for a new pool. With any node unheard, there might be an old one.
    fn first_layout(&self) -> Option<Layout> {
        let plan = self
            .plan
            .as_ref()
            .filter(|plan| !plan.seats.is_empty() && plan.machines.keys().all(|n| self.up.contains_key(n)))?;
        Some(Layout::new(plan.seats.iter().map(|number| self.seat(*number)).collect::<Option<_>>()?, plan.availability))
    }

    /// The disks of seats whose nodes have come back with others.
    fn replaced(&self, roster: &Roster) -> BTreeSet<u64> {
        let is_replaced = |seat: &&Seat| self.up.contains_key(&seat.number) && !self.attends(seat);
        roster.layout.seats.iter().filter(is_replaced).map(|seat| seat.disk).collect()
    }
}

impl Cloud {
    pub(super) fn is_steward(&self) -> bool {
        self.census().up.keys().next() == Some(&self.number)
    }

    /// Takes one step towards the plan. Returns whether that has changed the roster.
    pub(super) async fn steer(&self) -> bool {
        let Ok(roster) = self.roster() else { return self.found().await };
        let wanted = |census: &Census| census.wanted_layout(&roster).filter(|wanted| *wanted != roster.layout);
        if wanted(&self.census()).is_none() && roster.next.is_none() {
            return false;
        }
        // A disk counts as gone only on word that is newer than the roster.
        self.take_census().await;
        let (wanted, gone) = {
            let census = self.census();
            (wanted(&census), census.replaced(&roster))
        };
        let quorum = Quorum::Survivors(&gone);
        let (layout, next) = match wanted {
            Some(wanted) if roster.next.as_ref() != Some(&wanted) => (roster.layout.clone(), Some(wanted)),
            Some(wanted) if self.spread_records(&roster, quorum).await => (wanted, None),
            None if roster.next.is_some() => (roster.layout.clone(), None),
            _ => return false,
        };
        self.succeed(&roster, quorum, layout, next).await
    }

    /// The roster counts once it is on the first node's own disk, so that node never founds two.
    async fn found(&self) -> bool {
        let is_first = |layout: &Layout| layout.seats[0].number == self.number;
        let Some(layout) = self.census().first_layout().filter(is_first) else { return false };
        let roster = Arc::new(Roster { pool: self.network.random(), era: Era(1), layout, next: None });
        let envelope = Envelope { roster: Some(roster), request: Request::Greet };
        self.network.call(self.number, envelope, std::time::Duration::from_secs(30)).await.is_ok()
    }

    /// Proposes the next era's roster, and takes whichever is agreed.
    pub(super) async fn succeed(
        &self,
        roster: &Arc<Roster>,
        quorum: Quorum<'_>,
        layout: Layout,
        next: Option<Layout>,
    ) -> bool {
        let proposal = Value::Roster(Roster { pool: roster.pool, era: Era(roster.era.0 + 1), layout, next });
        let propose = |value: &mut Option<Value>, _| value.get_or_insert_with(|| proposal.clone()).clone();
        let Ok(Some(Value::Roster(agreed))) = self.attempt(roster, &Key::Successor(roster.era), quorum, &propose).await
        else {
            return false;
        };
        if agreed.layout != roster.layout {
            tracing::info!(
                nodes = agreed.layout.seats.len(),
                losses = agreed.layout.policy.losses,
                "the pool has a new roster"
            );
        }
        self.census().learn(&Arc::new(agreed));
        true
    }

    /// Brings every record up to date on each acceptor that answers. Returns whether each is now at a quorum of every
    /// layout, with no way left to change it under an older roster.
    pub(super) async fn spread_records(&self, roster: &Arc<Roster>, quorum: Quorum<'_>) -> bool {
        let mut after = None;
        loop {
            let listing = self.list(roster, after).await;
            let is_gone = |seat: &&Seat| matches!(quorum, Quorum::Survivors(gone) if gone.contains(&seat.disk));
            let unheard: Vec<&Seat> =
                roster.layout.seats.iter().filter(|seat| !listing.heard.contains(&seat.disk)).collect();
            if !roster.layout.survives(&unheard) && !unheard.iter().all(is_gone) {
                return false;
            }
            let mut rewrites = Vec::new();
            for (address, (key, ballots)) in &listing.records {
                let groups: Vec<Vec<&Seat>> = roster.layouts().map(|layout| layout.acceptors(*address)).collect();
                let is_heard = |seat: &Seat| listing.heard.contains(&seat.disk);
                let heard = groups.iter().flatten().filter(|seat| is_heard(seat));
                let held: BTreeSet<_> = heard.map(|seat| ballots.get(&seat.disk).copied().flatten()).collect();
                if held.len() > 1 || !groups.iter().all(|group| quorum.is_met(group, is_heard)) {
                    rewrites.push(self.rewrite(roster, key, quorum));
                }
            }
            let results: Vec<bool> = stream::iter(rewrites).buffer_unordered(RECORDS_IN_FLIGHT).collect().await;
            after = listing.next;
            if results.contains(&false) || after.is_none() {
                return !results.contains(&false);
            }
        }
    }
}
