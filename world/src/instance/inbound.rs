//! Remote events from other groups. The group tracks each sender's progress, so that each remote event counts once.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use vnet_protocol::{Cycle, EntityId, Failure, Generation, Refusal, Seq, Session};

use super::outbound::Cause;
use super::{Instance, RemoteEvent};
use crate::logic::Hook;
use crate::{Rules, limits};

/// The outcomes of one group's remote events.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Acks {
    /// Each remote event before this number took effect, unless it is among the failures or its sender has given it up.
    pub(crate) next: u64,
    pub(super) failures: Vec<(u64, Failure)>,
    /// The recipient has departed, so no further remote event will take effect.
    pub(crate) is_last: bool,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Inbound {
    senders: BTreeMap<EntityId, RemoteSender>,
    /// The last cycle in which an evicted sender was heard. A remote event that may be older than this cycle may have
    /// been applied already.
    forgotten: Cycle,
    /// The most recently used watermark comes first.
    watermarks: VecDeque<Watermark>,
}

#[derive(Clone, Serialize, Deserialize)]
struct RemoteSender {
    generation: Generation,
    acks: Acks,
    heard: Cycle,
    /// The value of [`Inbound::forgotten`] when this sender was first heard.
    forgotten_at_start: Cycle,
}

/// A session whose group is rebuilt submits its open operations again, and they send their remote events again. The
/// watermark records the session's last operation that reached this group, which tells repeats from new remote events.
#[derive(Clone, Serialize, Deserialize)]
struct Watermark {
    session: Session,
    operation: Seq,
    /// The generation of the sending group.
    generation: Generation,
}

impl Inbound {
    pub(super) fn with_watermarks(watermarks: &[u8]) -> Self {
        Self { watermarks: postcard::from_bytes(watermarks).unwrap_or_default(), ..Self::default() }
    }

    pub(super) fn watermarks(&self) -> Bytes {
        postcard::to_stdvec(&self.watermarks).ok().filter(|_| !self.watermarks.is_empty()).unwrap_or_default().into()
    }

    /// Says whether an earlier generation has sent the remote events of this operation.
    fn is_repeated(&mut self, Cause { session, operation }: Cause, generation: Generation) -> bool {
        let index = self.watermarks.iter().position(|watermark| watermark.session == session);
        let is_repeated =
            |watermark: &Watermark| watermark.generation != generation && operation <= watermark.operation;
        if index.is_some_and(|index| is_repeated(&self.watermarks[index])) {
            return true;
        }
        self.watermarks.retain(|watermark| watermark.session != session);
        self.watermarks.truncate(limits::REMOTE_SENDERS - 1);
        self.watermarks.push_front(Watermark { session, operation, generation });
        false
    }
}

impl Instance {
    pub(crate) fn forgotten(&self) -> Cycle {
        self.state.inbound.forgotten
    }

    pub(crate) fn acks(&self, entity: &EntityId, generation: Generation) -> Acks {
        let known = self.state.inbound.senders.get(entity);
        match known.filter(|known| known.generation == generation) {
            Some(known) => Acks { is_last: self.state.departed, ..known.acks.clone() },
            None => {
                let has_never_written =
                    self.forgotten() == Cycle(0) && known.is_none_or(|known| known.generation < generation);
                Acks { is_last: self.state.departed && has_never_written, ..Acks::default() }
            }
        }
    }

    pub(super) fn take_events(&mut self, entity: &EntityId, generation: Generation, events: Vec<RemoteEvent>) {
        let is_superseded = self.neighbor(entity).is_some_and(|neighbor| neighbor.generation > generation);
        if is_superseded && self.state.rules >= Rules::KEEPS_REFUNDS {
            return;
        }
        let cycle = self.state.cycle;
        let inbound = Arc::make_mut(&mut self.state.inbound);
        if inbound.senders.get(entity).is_some_and(|known| known.generation > generation) {
            return;
        }
        let known = inbound.senders.remove(entity).filter(|known| known.generation == generation);
        let (forgotten_at_start, mut acks) =
            known.map_or((inbound.forgotten, Acks::default()), |known| (known.forgotten_at_start, known.acks));
        // The sender already has the acks of all remote events before the first of these.
        acks.failures.retain(|(number, _)| events.first().is_none_or(|first| *number >= first.number));
        for event in events {
            if event.number < acks.next {
                continue;
            }
            acks.next = event.number.saturating_add(1);
            // The watermarks are stored.
            self.state.stored_changed = cycle;
            let inbound = Arc::make_mut(&mut self.state.inbound);
            let may_be_repeated = event.known < forgotten_at_start
                || event.cause.is_some_and(|cause| inbound.is_repeated(cause, generation));
            let outcome = if may_be_repeated {
                Err(Failure::Unknown)
            } else if !self.settings.perception.keeps(self.position(), event.position) {
                let reason = format!("{:?} is out of range", self.settings.group.entity.name());
                Err(Failure::Refused(Refusal::new(reason)))
            } else {
                self.call(Hook::Receive, Some(entity), event.payload.into(), None).map_err(Failure::Refused)
            };
            if let Err(failure) = outcome {
                acks.failures.push((event.number, failure));
            }
        }

        let inbound = Arc::make_mut(&mut self.state.inbound);
        if inbound.senders.len() >= limits::REMOTE_SENDERS
            && let Some((oldest, known)) = inbound.senders.iter().min_by_key(|(_, known)| known.heard)
        {
            inbound.forgotten = inbound.forgotten.max(known.heard);
            inbound.senders.remove(&oldest.clone());
        }
        inbound.senders.insert(entity.clone(), RemoteSender { generation, acks, heard: cycle, forgotten_at_start });
    }
}
