//! The studio's backend. It repeats each request until it has an answer, and collects what logic has addressed to it.

use std::collections::BTreeMap;

use rand::RngExt;
use vnet_rendezvous_state::{BackendRequest, Denial, PendingRequest};

use super::game::Event;
use super::journal::{GiftKind, Goods, Payment};
use super::{System, WORLD, entities};

#[derive(Default)]
pub(super) struct Backend {
    pub(super) grants: Vec<Grant>,
    /// By the sender and the transfer's number.
    pub(super) collected: BTreeMap<(usize, u64), Event>,
    acknowledgement: Option<PendingRequest>,
}

pub(super) struct Grant {
    pub(super) to: usize,
    pub(super) payment: Payment,
    /// For each answer, whether it said that the grant was taken.
    pub(super) answers: Vec<bool>,
    /// How many more times it is to be sent, under the same key.
    pub(super) sendings: u8,
    pending: Option<PendingRequest>,
}

impl Backend {
    /// Its calls end with the Rendezvous that had them.
    pub(super) fn lose_requests(&mut self) {
        self.acknowledgement = None;
        self.grants.iter_mut().for_each(|grant| grant.pending = None);
    }

    pub(super) fn is_idle(&self) -> bool {
        self.acknowledgement.is_none() && self.grants.iter().all(|grant| grant.sendings == 0)
    }
}

impl System {
    pub(super) fn grant(&mut self, to: usize, kind: GiftKind) {
        let payment = Payment { id: self.random.random(), kind, goods: Goods { gold: 5, items: 1 } };
        self.backend.grants.push(Grant { to, payment, answers: Vec::new(), sendings: 1, pending: None });
    }

    /// Call it after each tick of the Rendezvous.
    pub(super) fn run_backend(&mut self) {
        if !self.setup.has_transfers {
            return;
        }
        let mut backend = std::mem::take(&mut self.backend);
        self.with_rendezvous(|state, _| {
            for grant in backend.grants.iter_mut().filter(|grant| grant.sendings > 0) {
                let transfer = serde_json::json!(Event::Payment(grant.payment)).to_string().into();
                let request =
                    BackendRequest::Send { to: entities::id(grant.to), key: grant.payment.id.to_string(), transfer };
                grant.pending = grant.pending.take().or_else(|| state.begin_request(WORLD, request).ok());
                if let Some(answer @ (Ok(_) | Err(Denial::Refused(_)))) =
                    grant.pending.as_mut().map(|own| state.poll_request(own))
                {
                    grant.answers.push(answer.is_ok());
                    (grant.sendings, grant.pending) = (grant.sendings - 1, None);
                }
            }
            let entries = state.backend_inbox(WORLD, 10).unwrap_or_default();
            if backend.acknowledgement.is_none() && !entries.is_empty() {
                for entry in &entries {
                    let event = serde_json::from_slice(&entry.transfer.payload).expect("the game has sent it");
                    backend
                        .collected
                        .insert((entities::number_of(entry.id.sender.name()), entry.transfer.number), event);
                }
                let ids = entries.into_iter().map(|entry| entry.id).collect();
                backend.acknowledgement = state.begin_request(WORLD, BackendRequest::Acknowledge(ids)).ok();
            }
            backend.acknowledgement.take_if(|pending| state.poll_request(pending).is_ok());
        });
        self.backend = backend;
    }
}
