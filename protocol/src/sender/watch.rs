//! Watching the neighbors through one replica of the sender's group, at best its speaker. The replica's end is `feed.rs`.

use std::collections::{BTreeMap, VecDeque};

use bytes::Bytes;

use crate::feed::KEPT_SCENES;
use crate::message::{Surroundings, Update};
use crate::{Cycle, Moment, ReplicaId, Scene, Sight, Timing};

/// The sender watches through another replica once this one has fallen so many cycles behind that in reporting progress.
const PATIENCE_CYCLES: u32 = 3;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Watch {
    /// The replica that is asked.
    source: Option<ReplicaId>,
    /// The last cycle that each member has said is confirmed, when it first did, and whether it was speaking.
    progress: BTreeMap<ReplicaId, (Cycle, Moment, bool)>,
    /// From the source, by serial.
    scenes: VecDeque<(u64, Scene)>,
    /// Of the newest scene, from any source.
    cycle: Cycle,
}

impl Watch {
    pub(super) fn request(&self, member: ReplicaId) -> Option<u64> {
        (self.source == Some(member)).then(|| self.scenes.back().map_or(0, |(serial, _)| *serial))
    }

    pub(super) fn keep_members(&mut self, is_member: impl Fn(&ReplicaId) -> bool) {
        self.progress.retain(|id, _| is_member(id));
    }

    pub(super) fn hear(&mut self, now: Moment, from: ReplicaId, update: &Update, timing: Timing) {
        let confirmed = update.confirmed.cycle;
        if self.progress.get(&from).is_some_and(|(known, ..)| *known >= confirmed) {
            return;
        }
        self.progress.insert(from, (confirmed, now, update.speaks));
        let source = self.source.and_then(|source| self.progress.get(&source));
        // A clock that has stepped back must not make the source look fresh.
        let is_worse = |(cycle, heard, speaks): &(Cycle, Moment, bool)| {
            update.speaks && !speaks
                || *cycle < confirmed && (now < *heard || now.since(*heard) > timing.cycle() * PATIENCE_CYCLES)
        };
        if source.is_none_or(is_worse) {
            self.source = Some(from);
            self.scenes.clear();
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
            let before = scene.remove(&user).flatten().map_or(Bytes::new(), |sight| sight.view);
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
