//! A transfer from the backend. Its recipient stores the idempotency key with the state that has taken it.

use std::collections::BTreeMap;
use std::time::Duration;

use bytes::Bytes;
use vnet_wire::proto::transfer_order::Input;
use vnet_wire::proto::{KeyAnswer, KeyedTransfer};

use super::Progress;
use crate::groups::GroupKey;
use crate::transfers::Errand;
use crate::{Denial, NamespaceState};

/// Long enough for every request that waits to be polled.
const KEEP_ANSWERS_FOR: Duration = Duration::from_secs(1);

/// By recipient and key, each with the time at which it came.
pub(crate) type KeyAnswers = BTreeMap<(GroupKey, Bytes), (KeyAnswer, Duration)>;

impl NamespaceState {
    pub(super) fn send(
        &mut self,
        to: &GroupKey,
        key: &str,
        payload: &Bytes,
        progress: &mut Progress,
    ) -> Result<(), Denial> {
        let key = Bytes::copy_from_slice(&blake3::hash(key.as_bytes()).as_bytes()[..16]);
        let digest = u64::from_le_bytes(blake3::hash(payload).as_bytes().as_chunks().0[0]);
        match self.key_answers.get(&(to.clone(), key.clone())).map(|(answer, _)| answer) {
            Some(answer) if answer.is_full => return Err(Denial::TooManyKeys),
            Some(answer) if answer.digest != digest => return Err(Denial::KeyReused),
            Some(KeyAnswer { refusal: Some(why), .. }) => {
                return Err(Denial::Refused(format!("{} has refused the transfer: {why}", to.entity)));
            }
            Some(_) => return Ok(()),
            None => {}
        }
        if let Some(room) = to.entity.room().filter(|_| self.incarnation(to).is_none()) {
            self.room_kind(&to.world, room.kind())?;
        }
        if let Some(leader) = self.reach(to, Some(Errand::Delivery)).filter(|_| self.now >= progress.order_at) {
            progress.order_at = self.now + self.resend_time(&to.world);
            self.order_transfer_input(&leader, Input::Keyed(KeyedTransfer { key, digest, payload: payload.clone() }));
        }
        Err(Denial::Waiting(self.obstacle_at(to).1))
    }

    pub(crate) fn take_key_answer(&mut self, recipient: &GroupKey, answer: KeyAnswer) {
        self.key_answers.insert((recipient.clone(), answer.key.clone()), (answer, self.now));
    }

    pub(crate) fn prune_key_answers(&mut self) {
        self.key_answers.retain(|_, (_, came)| self.now < *came + KEEP_ANSWERS_FOR);
    }
}
