//! Watching the neighbors through one replica of the sender's group, at best its speaker. The replica's end is `feed.rs`.

use std::collections::{BTreeMap, VecDeque};

use crate::feed::KEPT_SCENES;
use crate::message::{Surroundings, Update};
use crate::small::SmallBytes;
use crate::{Cycle, ReplicaId, Scene, Sight};

/// The sender watches through another replica once that has reported progress more often than this, and its own not at all.
const PATIENCE: u32 = 3;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Watch {
    /// The replica that is asked.
    source: Option<ReplicaId>,
    /// The last cycle that each member has said is confirmed, how often that has risen since the source's did, and
    /// whether it was speaking.
    progress: BTreeMap<ReplicaId, (Cycle, u32, bool)>,
    /// From the source, by serial.
    scenes: VecDeque<(u64, Scene)>,
    /// Of the newest scene, from any source.
    cycle: Cycle,
}

impl Watch {
    pub(super) fn source(&self) -> Option<ReplicaId> {
        self.source
    }

    pub(super) fn request(&self, member: ReplicaId) -> Option<u64> {
        (self.source == Some(member)).then(|| self.scenes.back().map_or(0, |(serial, _)| *serial))
    }

    pub(super) fn keep_members(&mut self, is_member: impl Fn(&ReplicaId) -> bool) {
        self.progress.retain(|id, _| is_member(id));
    }

    pub(super) fn hear(&mut self, from: ReplicaId, update: &Update) {
        let (confirmed, known) = (update.confirmed.cycle, self.progress.get(&from));
        if known.is_some_and(|(cycle, ..)| *cycle >= confirmed) {
            return;
        }
        let steps = known.map_or(0, |(_, steps, _)| steps.saturating_add(1));
        self.progress.insert(from, (confirmed, steps, update.speaks));
        if self.source == Some(from) {
            return self.progress.values_mut().for_each(|(_, steps, _)| *steps = 0);
        }
        let source = self.source.and_then(|source| self.progress.get(&source));
        let is_worse = |(cycle, _, speaks): &(Cycle, u32, bool)| {
            update.speaks && !speaks || *cycle < confirmed && steps > PATIENCE
        };
        if source.is_none_or(is_worse) {
            self.source = Some(from);
            self.scenes.clear();
            self.progress.values_mut().for_each(|(_, steps, _)| *steps = 0);
        }
    }

    /// Returns the scene, if it is the newest so far.
    pub(super) fn take(&mut self, from: ReplicaId, message: Surroundings) -> Option<&Scene> {
        if self.request(from)? >= message.serial || message.cycle < self.cycle {
            return None;
        }
        let mut scene = match message.base {
            0 => Scene::new(),
            base => self.scenes.iter().find(|(serial, _)| *serial == base)?.1.clone(),
        };
        scene.retain(|user, _| !message.gone.contains(user));
        for (user, change) in message.changed {
            let before = scene.remove(&user).flatten().map_or(SmallBytes::default(), |sight| sight.view);
            let sight = match change {
                Some((version, patch)) => Some(Sight { version, view: patch.apply(&before)? }),
                None => None,
            };
            scene.insert(user, sight);
        }
        self.cycle = message.cycle;
        self.scenes.retain(|(serial, _)| *serial >= message.base);
        self.scenes.drain(..self.scenes.len().saturating_sub(KEPT_SCENES));
        self.scenes.push_back((message.serial, scene));
        self.scenes.back().map(|(_, scene)| scene)
    }
}
