//! Keeping the copies of the outboxes true. A leader reports its own, and storage is read for an entity with no group.

use std::collections::BTreeSet;
use std::time::Duration;

use vnet_wire::proto::transfer_order::Input;
use vnet_wire::proto::{LastTaken, Outbox, TaskKind};

use super::waking::Errand;
use super::{BACKEND, Route};
use crate::groups::{GroupKey, Incarnation};
use crate::{Ending, LogicPlan, NamespaceState};

/// Beyond this, outboxes that hold only transfers for the backend stay in storage until the backend has made room.
const MOST_BYTES: usize = 64 << 20;
/// About what a transfer or an outbox takes beside payloads.
const HEADER_BYTES: usize = 256;

const READ_TIMEOUT: Duration = Duration::from_secs(3);
const READS_IN_FLIGHT: usize = 512;
/// A group that was given up may still be saving. Its outbox is read again after pauses that double up to the longest.
const FIRST_PAUSE: Duration = Duration::from_secs(2);
const LONGEST_PAUSE: Duration = Duration::from_secs(1024);

#[derive(Default)]
pub(super) struct DueRead {
    at: Duration,
    /// The ID of the last task for it.
    task: Option<u64>,
    /// How long after its answer it is repeated, if it is.
    pause: Option<Duration>,
}

/// A recipient that would like to forget a sender.
pub(super) struct Forgetting {
    recipient: GroupKey,
    taken: LastTaken,
    asked: Duration,
}

impl NamespaceState {
    /// Built-in logic sends no transfers.
    pub(crate) fn may_have_transfers(&self, world: &str) -> bool {
        self.declaration.worlds.get(world).is_some_and(|world| matches!(world.logic, LogicPlan::Module(_)))
    }

    pub(super) fn learn_outbox(&mut self, sender: &GroupKey, Outbox { queues, unsaved, unhandled, .. }: Outbox) {
        let transfers = &mut self.transfers;
        let mut known = transfers.outboxes.remove(sender).unwrap_or_default();
        transfers.bytes -= known.bytes;
        transfers.active.remove(sender);
        let is_for_backend = queues.iter().all(|queue| queue.recipient == BACKEND) && unhandled.is_none();
        if queues.is_empty() && unsaved.is_none() && unhandled.is_none() {
            return;
        } else if is_for_backend && known.routes.is_empty() && transfers.bytes > MOST_BYTES {
            transfers.overflowed.insert(sender.world.clone());
            return;
        }
        let payloads = queues.iter().flat_map(|queue| &queue.transfers).map(|own| HEADER_BYTES + own.payload.len());
        known.bytes = HEADER_BYTES + payloads.sum::<usize>();
        let mut before = std::mem::take(&mut known.routes);
        for queue in queues {
            let earlier = before.remove(&queue.recipient).unwrap_or_default();
            let mut route = Route { queue, ..earlier };
            route.prune_receipts();
            known.routes.insert(route.queue.recipient.clone(), route);
        }
        (known.unsaved, known.unhandled) = (unsaved, unhandled);
        if known.routes.values().any(Route::has_work) {
            transfers.active.insert(sender.clone());
        }
        transfers.bytes += known.bytes;
        transfers.outboxes.insert(sender.clone(), known);
    }

    /// The last that a group has saved may not have been reported.
    pub(crate) fn follow_end_of_sender(&mut self, key: &GroupKey, incarnation: &Incarnation, ending: Ending) {
        let is_unknown = !ending.is_orderly() && self.may_have_transfers(&key.world);
        let has_sent = self.nodes.reports(&incarnation.membership).any(|(_, report)| report.has_sent_transfers);
        if is_unknown || has_sent || self.transfers.outboxes.contains_key(key) {
            let pause = (!ending.is_orderly()).then_some(FIRST_PAUSE);
            self.transfers.due_reads.insert(key.clone(), DueRead { pause, ..DueRead::default() });
        }
    }

    pub(crate) fn read_outbox_soon(&mut self, key: &GroupKey) {
        self.transfers.due_reads.entry(key.clone()).or_default().at = Duration::ZERO;
    }

    pub(crate) fn take_surveyed_senders(&mut self, world: &str, senders: Vec<String>, has_more: bool) {
        for key in senders.iter().filter_map(|address| GroupKey::new(world, address).ok()) {
            self.read_outbox_soon(&key);
        }
        self.transfers.overflowed.extend(has_more.then(|| world.into()));
    }

    /// Whether storage may hold transfers of that entity that are not yet known.
    pub(crate) fn is_reading_outbox(&self, sender: &GroupKey) -> bool {
        let is_first_read = |read: &DueRead| read.pause.is_none_or(|pause| pause == FIRST_PAUSE);
        self.transfers.due_reads.get(sender).is_some_and(is_first_read)
    }

    pub(super) fn read_due_outboxes(&mut self) {
        let mut reads = std::mem::take(&mut self.transfers.due_reads);
        // A group reports its own outbox, and its end makes another read due.
        reads.retain(|key, _| self.incarnation(key).is_none() && self.declaration.worlds.contains_key(&key.world));
        let in_flight = reads.values().filter(|read| read.task.is_some() && self.now < read.at).count();
        let now = self.now;
        let due = reads.iter_mut().filter(|(_, read)| now >= read.at);
        for (key, read) in due.take(READS_IN_FLIGHT.saturating_sub(in_flight)) {
            if let Ok(task) = self.order_task(key, TaskKind::ReadOutbox) {
                (read.task, read.at) = (Some(task), now + READ_TIMEOUT);
            }
        }
        self.transfers.due_reads = reads;
    }

    /// Takes an outbox that storage has read for that entity.
    pub(crate) fn on_outbox_read(&mut self, task: u64, sender: &GroupKey, outbox: Outbox) {
        if let Some(forgetting) = self.transfers.forgettings.remove(&task) {
            return self.forget_if_closed(forgetting, &outbox);
        }
        let Some(read) = self.transfers.due_reads.get_mut(sender).filter(|read| read.task == Some(task)) else {
            return;
        };
        match read.pause.filter(|pause| *pause <= LONGEST_PAUSE) {
            Some(pause) => *read = DueRead { at: self.now + pause, task: None, pause: Some(pause * 2) },
            None => drop(self.transfers.due_reads.remove(sender)),
        }
        if self.incarnation(sender).is_none() {
            self.learn_outbox(sender, outbox);
        }
    }

    pub(super) fn check_idle_senders(&mut self, recipient: &GroupKey, senders: Vec<LastTaken>) {
        if senders.is_empty() || self.transfers.forgettings.values().any(|asked| asked.recipient == *recipient) {
            return;
        }
        let room = (2 * READS_IN_FLIGHT).saturating_sub(self.transfers.forgettings.len());
        for taken in senders.into_iter().take(room) {
            if let Ok(sender) = GroupKey::new(&recipient.world, &taken.sender)
                && let Ok(task) = self.order_task(&sender, TaskKind::ReadOutbox)
            {
                let forgetting = Forgetting { recipient: recipient.clone(), taken, asked: self.now };
                self.transfers.forgettings.insert(task, forgetting);
            }
        }
    }

    /// A sender whose last number is lower has yet to be restored, and may still have the transfer open.
    fn forget_if_closed(&mut self, Forgetting { recipient, taken, .. }: Forgetting, outbox: &Outbox) {
        let queue = outbox.queues.iter().find(|queue| queue.recipient == recipient.entity.address());
        if outbox.last_number >= taken.number
            && queue.is_none_or(|queue| queue.closed_before > taken.number)
            && !self.is_held(&recipient.world)
            && let Some(leader) = self.reach(&recipient, None)
        {
            self.note_source(&recipient.world, &taken.sender);
            self.order_transfer_input(&leader, Input::Forget(taken));
        }
    }

    /// Drops what is known of a world's outboxes, and has storage surveyed again.
    pub(super) fn forget_outboxes(&mut self, world: &str) {
        let senders = Vec::from_iter(self.transfers.outboxes.keys().filter(|key| key.world == world).cloned());
        senders.iter().for_each(|sender| self.learn_outbox(sender, Outbox::default()));
        self.transfers.overflowed.remove(world);
        self.survey_again(world);
    }

    pub(super) fn sweep_outboxes(&mut self) {
        let now = self.now;
        self.transfers.forgettings.retain(|_, forgetting| now < forgetting.asked + READ_TIMEOUT);
        self.transfers.full.retain(|_, said| now < *said + READ_TIMEOUT);
        let worlds = self.transfers.outboxes.keys().map(|key| &key.world);
        let deleted =
            BTreeSet::from_iter(worlds.filter(|world| !self.declaration.worlds.contains_key(*world)).cloned());
        deleted.iter().for_each(|world| self.forget_outboxes(world));
        // A survey lists the same senders again, until the backend has collected theirs.
        if self.transfers.bytes < MOST_BYTES / 8
            && !self.transfers.due_reads.keys().any(|key| self.is_reading_outbox(key))
        {
            std::mem::take(&mut self.transfers.overflowed).iter().for_each(|world| self.survey_again(world));
        }
        self.wake_for_hooks();
    }

    /// Wakes each sleeping sender whose hook has failed, once under each logic.
    fn wake_for_hooks(&mut self) {
        let failing = self.transfers.outboxes.iter().filter(|(_, outbox)| outbox.unhandled.is_some());
        for sender in Vec::from_iter(failing.map(|(sender, _)| sender.clone())) {
            let Some(world) = self.declaration.worlds.get(&sender.world) else { continue };
            let Ok(logic) = self.logic_of(&sender.world, world) else { continue };
            if self.transfers.outboxes[&sender].tried_logic != logic
                && !self.is_held(&sender.world)
                && self.reach(&sender, Some(Errand::Receipt)).is_some()
                && let Some(summary) = self.incarnation(&sender).and_then(|known| known.summary.as_ref())
                && (summary.logic == logic || summary.refused_logic == logic)
            {
                self.transfers.outboxes.entry(sender).and_modify(|outbox| outbox.tried_logic = logic);
            }
        }
    }
}
