//! Reading and erasing what storage holds of an entity. A group that is running saves first.

use std::time::Duration;

use bytes::Bytes;
use vnet_wire::proto::task_result::Result as Outcome;
use vnet_wire::proto::{Saved, TaskKind};

use super::Progress;
use crate::groups::GroupKey;
use crate::{Denial, NamespaceState};

pub(super) const TASK_TIMEOUT: Duration = Duration::from_secs(2);

impl NamespaceState {
    pub(super) fn read_state(&mut self, key: &GroupKey, progress: &mut Progress) -> Result<Bytes, Denial> {
        if !std::mem::replace(&mut progress.has_begun, true) {
            progress.save = self.ask_to_save(key);
        }
        self.wait_for_save(key, progress)?;
        match self.take_outcome(progress.task) {
            Some(Outcome::Shown(state)) => return Ok(state),
            Some(Outcome::Failure(why)) => return Err(Denial::Unfit(format!("the logic cannot show it: {why}"))),
            Some(Outcome::Checkpoint(bytes)) => {
                if bytes.is_empty() || Saved::from_bytes(bytes.clone()).is_ok_and(|saved| saved.is_gone()) {
                    return Err(Denial::NothingStored(key.entity.to_string()));
                }
                (progress.checkpoint, progress.order_at) = (Some(bytes), self.now);
            }
            _ => {}
        }
        if self.now >= progress.order_at {
            progress.task = match &progress.checkpoint {
                Some(saved) => self.order_inspection(key, saved.clone(), saved.len() as u64)?,
                None => self.order_task(key, TaskKind::ReadCheckpoint)?,
            };
            progress.order_at = self.now + TASK_TIMEOUT;
        }
        let what = if progress.checkpoint.is_some() { "no cache node has shown it" } else { "storage has not read it" };
        Err(Denial::Waiting(what.into()))
    }

    pub(super) fn erase(&mut self, key: &GroupKey, progress: &mut Progress) -> Result<(), Denial> {
        let world = self.declaration.worlds.get(&key.world).ok_or(Denial::NoWorld)?;
        if self.has_old_nodes(world) {
            return Err(Denial::OldNodes);
        } else if !std::mem::replace(&mut progress.has_begun, true) {
            progress.save = self.ask_to_save(key);
            self.dismiss_sessions(key);
        }
        self.wait_for_save(key, progress)?;
        if let Some(Outcome::Erased(_)) = self.take_outcome(progress.task) {
            return Ok(());
        } else if self.now >= progress.order_at {
            progress.task = self.order_task(key, TaskKind::Erase)?;
            progress.order_at = self.now + TASK_TIMEOUT;
        }
        Err(Denial::Waiting("storage has not erased the user".into()))
    }

    fn wait_for_save(&self, key: &GroupKey, progress: &mut Progress) -> Result<(), Denial> {
        progress.save.take_if(|save| self.is_over(save));
        let unsaved = || Denial::Waiting(format!("{} has not been saved", key.entity));
        progress.save.as_ref().map_or(Ok(()), |_| Err(unsaved()))
    }
}
