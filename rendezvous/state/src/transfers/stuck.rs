//! Which transfers are stuck, for how long, and why.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::time::Duration;

use vnet_wire::proto::{StuckTransfers, TransferSummary};

use super::{BACKEND, KnownOutbox, Route};
use crate::NamespaceState;
use crate::environment::RULES_WITH_ENVIRONMENT;
use crate::groups::GroupKey;

/// A transfer is stuck once it is this old, with some cycles more. The backend has longer to collect its own.
const STUCK_AFTER: Duration = Duration::from_secs(5);
const STUCK_CYCLES: u32 = 25;
const UNCOLLECTED_AFTER: Duration = Duration::from_secs(300);
/// For each cause, so that none hides another.
const LISTED: usize = 50;

const UNSAVED: &str = "Unsaved";
const HOOK_FAILS: &str = "HookFails";
const UNCOLLECTED: &str = "Uncollected";
const HELD: &str = "Held";
const ASLEEP: &str = "Asleep";
const UNAVAILABLE: &str = "Unavailable";
const BUSY: &str = "Busy";
pub const STUCK_CAUSES: [&str; 7] = [UNSAVED, HOOK_FAILS, UNCOLLECTED, HELD, ASLEEP, UNAVAILABLE, BUSY];

/// Some of one sender's transfers that wait for the same thing.
struct Waiting<'a> {
    recipient: &'a str,
    count: u32,
    unix_millis: u64,
    reason: Reason<'a>,
}

enum Reason<'a> {
    Unsaved,
    Unhandled,
    Routed(&'a Route),
}

impl KnownOutbox {
    fn waiting(&self) -> impl Iterator<Item = Waiting<'_>> {
        let apart = [(&self.unsaved, Reason::Unsaved), (&self.unhandled, Reason::Unhandled)];
        let apart = apart.into_iter().filter_map(|(waiting, reason)| {
            let waiting = waiting.as_ref()?;
            Some(Waiting {
                recipient: &waiting.recipient,
                count: waiting.count,
                unix_millis: waiting.unix_millis,
                reason,
            })
        });
        apart.chain(self.routes.iter().map(|(recipient, route)| Waiting {
            recipient,
            count: route.queue.transfers.len() as u32,
            unix_millis: route.queue.transfers.first().map_or(0, |oldest| oldest.unix_millis),
            reason: Reason::Routed(route),
        }))
    }
}

impl NamespaceState {
    pub(super) fn summarize_transfers(&mut self) {
        let mut summaries = BTreeMap::<String, TransferSummary>::new();
        let now = self.unix_millis(self.now).unwrap_or(0);
        for (sender, outbox) in &self.transfers.outboxes {
            let Some(world) = self.declaration.worlds.get(&sender.world) else { continue };
            let summary = summaries.entry(sender.world.clone()).or_default();
            for waiting in outbox.waiting() {
                let is_for_backend = waiting.recipient == BACKEND && matches!(waiting.reason, Reason::Routed(_));
                summary.open += u64::from(waiting.count);
                summary.for_backend += if is_for_backend { waiting.count.into() } else { 0 };
                let age_millis = now.saturating_sub(waiting.unix_millis);
                let usual = if is_for_backend { UNCOLLECTED_AFTER } else { STUCK_AFTER + world.cycle * STUCK_CYCLES };
                if Duration::from_millis(age_millis) > usual {
                    let (cause, why) = self.cause(sender, &waiting);
                    *summary.stuck.entry(cause.into()).or_default() += u64::from(waiting.count);
                    let (sender, recipient) = (sender.entity.address().into(), waiting.recipient.into());
                    let count = waiting.count;
                    summary.oldest.push(StuckTransfers {
                        sender,
                        recipient,
                        count,
                        age_millis,
                        cause: cause.into(),
                        why,
                    });
                }
            }
        }
        for summary in summaries.values_mut() {
            summary.oldest.sort_by_key(|stuck| Reverse(stuck.age_millis));
            let mut listed = BTreeMap::<String, usize>::new();
            summary
                .oldest
                .retain(|stuck| *listed.entry(stuck.cause.clone()).and_modify(|n| *n += 1).or_default() < LISTED);
        }
        self.transfers.summaries = summaries;
    }

    fn cause(&self, sender: &GroupKey, waiting: &Waiting) -> (&'static str, String) {
        let route = match waiting.reason {
            Reason::Unsaved => return (UNSAVED, format!("{} has not been saved", sender.entity)),
            Reason::Unhandled => {
                return (HOOK_FAILS, "the sender's `returned` or `delivered` fails: `vnet logs` says why".into());
            }
            Reason::Routed(route) => route,
        };
        match GroupKey::new(&sender.world, waiting.recipient) {
            _ if self.is_held(&sender.world) => (HELD, "a backup or a restore holds all transfers".into()),
            _ if !route.receipts.is_empty() => self.obstacle_at(sender),
            Ok(recipient) => self.obstacle_at(&recipient),
            Err(_) => (UNCOLLECTED, "the backend has not acknowledged it".into()),
        }
    }

    /// What keeps an entity from taking a transfer or a receipt, and storing that.
    pub(crate) fn obstacle_at(&self, key: &GroupKey) -> (&'static str, String) {
        let entity = &key.entity;
        let Some(incarnation) = self.incarnation(key) else {
            let world = self.declaration.worlds.get(&key.world);
            let obstacle = world.and_then(|world| self.obstacle(&key.world, world)).map(|denial| denial.to_string());
            let why =
                obstacle.or(self.why_not_woken(key).map(Into::into)).unwrap_or("storage has not loaded it".into());
            return (ASLEEP, format!("{entity} is not awake: {why}"));
        };
        let has_majority = self.nodes.has_majority_up(&incarnation.membership.members);
        if !has_majority || self.leader(&incarnation.membership).is_none() {
            (UNAVAILABLE, format!("the group of {entity} has no {}", if has_majority { "leader" } else { "majority" }))
        } else if incarnation.rules < RULES_WITH_ENVIRONMENT {
            (UNAVAILABLE, format!("the group of {entity} needs a later version of vnet on every node"))
        } else if !incarnation.takes_transfers() {
            (UNAVAILABLE, format!("the group of {entity} is ending"))
        } else if self.storage_nodes(&incarnation.spec.storage_pool).is_err()
            || self.nodes.reports(&incarnation.membership).any(|(_, report)| report.unsaved)
        {
            (UNSAVED, format!("{entity} cannot be saved"))
        } else if self.transfers.full.contains_key(key) {
            (BUSY, format!("{entity} has as many senders as it can remember"))
        } else {
            (BUSY, format!("{entity} has not taken it yet, and may be short of fuel"))
        }
    }
}
