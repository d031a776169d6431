//! Carrying transfers from senders' outboxes to their recipients, and receipts back.
//!
//! Leaders report only what storage holds, and their logs decide what counts. So whatever the Rendezvous forgets, repeats
//! or believes for too long costs only time. It keeps a copy of each outbox, so that a sender need not stay awake.

mod cuts;
mod outboxes;
mod routing;
mod stuck;
mod waking;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use vnet_wire::proto::{Receipt, TransferQueue, TransferReport, TransferSummary, WaitingTransfers};

use self::cuts::Cut;
use self::outboxes::{DueRead, Forgetting};
pub use self::stuck::STUCK_CAUSES;
pub(crate) use self::waking::Errand;
use crate::NamespaceState;
use crate::groups::GroupKey;

/// The address of the backend.
pub(crate) const BACKEND: &str = "";

#[derive(Default)]
pub(crate) struct Transfers {
    /// By sender. None is empty.
    pub(crate) outboxes: BTreeMap<GroupKey, KnownOutbox>,
    /// The senders for which each tick has work. The others only wait for the backend or for a hook.
    pub(crate) active: BTreeSet<GroupKey>,
    /// About how much memory the outboxes take.
    bytes: usize,
    /// The entities whose stored outbox may hold more than is known.
    due_reads: BTreeMap<GroupKey, DueRead>,
    /// By the ID of the read that each waits for.
    forgettings: BTreeMap<u64, Forgetting>,
    /// The worlds of which storage has more outboxes than there was room for.
    overflowed: BTreeSet<String>,
    /// The groups that have been woken for transfers, and are not yet asleep or in play.
    woken: BTreeSet<GroupKey>,
    /// When each recipient last said that it can take no more.
    full: BTreeMap<GroupKey, Duration>,
    /// By their IDs.
    cuts: BTreeMap<u64, Cut>,
    /// By world, as of the last sweep.
    pub(crate) summaries: BTreeMap<String, TransferSummary>,
}

#[derive(Default)]
pub(crate) struct KnownOutbox {
    /// By the recipient's address.
    pub(crate) routes: BTreeMap<String, Route>,
    unsaved: Option<WaitingTransfers>,
    unhandled: Option<WaitingTransfers>,
    /// The logic under which the sender has last been awake to run its hooks.
    tried_logic: String,
    bytes: usize,
}

/// The way of one sender's transfers to one recipient.
#[derive(Default)]
pub(crate) struct Route {
    pub(crate) queue: TransferQueue,
    /// The last number that has been ordered, and when all that have no receipt are ordered again.
    ordered: u64,
    resend_at: Duration,
    /// Those that the sender has yet to take, and when they are next ordered.
    pub(crate) receipts: Vec<Receipt>,
    pub(crate) receipts_at: Duration,
}

impl NamespaceState {
    pub(crate) fn on_transfer_report(&mut self, now: Duration, report: TransferReport) {
        let TransferReport { group, entity, outbox, receipts, answers, idle_senders, is_full } = report;
        let Some(key) = entity.and_then(|entity| GroupKey::new(&entity.world, &entity.address).ok()) else { return };
        if is_full {
            self.transfers.full.insert(key.clone(), now);
        }
        for receipt in receipts {
            if let Ok(sender) = GroupKey::new(&key.world, &receipt.sender) {
                self.take_receipt(&sender, receipt);
            }
        }
        for answer in answers {
            self.take_key_answer(&key, answer);
        }
        // An earlier generation's outbox would do no harm, but would hide the present one's.
        if self.incarnation(&key).is_some_and(|incarnation| incarnation.spec.id == group) {
            if let Some(outbox) = outbox {
                self.learn_outbox(&key, outbox);
                self.route(&key, false);
            }
            self.check_idle_senders(&key, idle_senders);
        }
    }

    /// Call it with each tick, after the groups have been reconciled.
    pub(crate) fn advance_transfers(&mut self, is_sweep: bool) {
        self.expire_cuts();
        if is_sweep {
            self.sweep_outboxes();
            self.summarize_transfers();
        }
        self.read_due_outboxes();
        self.prune_woken();
        for sender in self.transfers.active.clone() {
            self.route(&sender, true);
        }
    }
}
