//! Passing copies of neighbors' views on to a group's own senders. The sender's end is `sender/watch.rs`.

use litemap::LiteMap;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::message::Surroundings;
use crate::small::{SmallBytes, SmallMap, settle};
use crate::{Cycle, Generation, Moment, Patch, Session, Timing, UserName, limits};

/// Scenes that may be on their way to one sender.
pub(crate) const KEPT_SCENES: usize = 64;
/// Views beyond this many bytes wait for the next message.
const MESSAGE_BYTES: usize = 16 * 1024;

/// When a group's view last changed. Every replica of that group gives one view the same version.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Version {
    pub generation: Generation,
    pub cycle: Cycle,
}

/// A non-authoritative copy of a group's confirmed view.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Sight {
    pub version: Version,
    pub view: SmallBytes,
}

/// Each neighbor, with its view if that is known.
pub type Scene = LiteMap<UserName, Option<Sight>>;

/// What one replica has sent to the sessions that watch through it.
#[derive(Debug, Default)]
pub struct Feeds {
    serial: u64,
    each: SmallMap<Session, Feed, 1>,
}

#[derive(Debug, Default)]
struct Feed {
    heard: Moment,
    base: Option<(u64, Scene)>,
    sent: SmallVec<[(u64, Scene); 2]>,
    quiet_until: Moment,
}

impl Feeds {
    /// Takes the `watching` of a submission.
    pub fn hear(&mut self, now: Moment, timing: Timing, session: Session, watching: Option<u64>) {
        self.each.retain(
            |known, feed| {
                if *known == session { watching.is_some() } else { now.since(feed.heard) < timing.absence() }
            },
        );
        let has_room = self.each.len() < limits::SESSIONS || self.each.contains_key(&session);
        let Some(acknowledged) = watching.filter(|_| has_room) else { return };
        let feed = self.each.entry(session).or_default();
        feed.heard = now;
        if feed.base.as_ref().is_none_or(|(serial, _)| *serial != acknowledged) {
            let index = feed.sent.iter().position(|(serial, _)| *serial == acknowledged);
            feed.base = index.and_then(|index| feed.sent.drain(..=index).next_back());
            settle(&mut feed.sent);
        }
    }

    /// Whether any session has watched through this replica lately.
    pub fn is_watched(&self, now: Moment, timing: Timing) -> bool {
        self.each.values().any(|feed| now.since(feed.heard) < timing.absence())
    }

    /// What the session lacks of the scene as it is after `cycle`, if it watches through this replica.
    pub fn compose(
        &mut self,
        now: Moment,
        session: Session,
        cycle: Cycle,
        scene: impl FnOnce() -> Scene,
    ) -> Option<Surroundings> {
        let feed = self.each.get_mut(&session).filter(|feed| now >= feed.quiet_until)?;
        let (mut scene, empty) = (scene(), Scene::new());
        let (base_serial, base) = feed.base.as_ref().map_or((0, &empty), |(serial, base)| (*serial, base));
        if base_serial != 0 && feed.sent.is_empty() && *base == scene {
            return None;
        }

        let version = |sight: &Option<Sight>| sight.as_ref().map(|sight| sight.version);
        let mut stale: SmallVec<[_; 32]> =
            scene.iter_mut().filter(|(user, sight)| base.get(*user).map(version) != Some(version(sight))).collect();
        // They take turns at the front, so that a large view that never rests cannot keep the others out.
        let first = self.serial as usize % stale.len().max(1);
        stale.rotate_left(first);
        let (mut changed, mut bytes) = (Vec::with_capacity(stale.len()), 0);
        for (user, sight) in stale {
            let before = base.get(user).and_then(Option::as_ref);
            if bytes > MESSAGE_BYTES {
                *sight = before.cloned();
            }
            let patch = |sight: &Sight| Patch::between(before.map_or(&[][..], |before| &before.view), &sight.view);
            let entry = sight.as_ref().map(|sight| (sight.version, patch(sight)));
            bytes += entry.as_ref().map_or(0, |(_, patch)| patch.size());
            changed.push((user.clone(), entry));
        }
        let gone = base.keys().filter(|user| !scene.contains_key(*user)).cloned().collect();

        feed.quiet_until = now + Timing::pause_after(bytes);
        if feed.sent.last().is_none_or(|(_, last)| *last != scene) {
            self.serial += 1;
            feed.sent.drain(..feed.sent.len().saturating_sub(KEPT_SCENES - 1));
            feed.sent.push((self.serial, scene));
        }
        let serial = feed.sent.last()?.0;
        Some(Surroundings { serial, base: base_serial, cycle, changed, gone })
    }
}
