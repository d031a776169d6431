//! The recipient set: sending this group's beats and its confirmed view to the groups that want them.

use std::sync::Arc;
use std::time::Duration;

use vnet_protocol::small::SmallBytes;
use vnet_protocol::{Application, Cycle, Moment, Patch, Peer, Timing};

use super::WorldReplica;
use super::contacts::Contact;
use super::message::{Body, Interest, NeighborHeartbeat};
use crate::Position;

/// The time between beats while they have news, and while they have none.
pub(super) const QUICK_HEARTBEAT: Duration = Duration::from_millis(250);
pub(super) const IDLE_HEARTBEAT: Duration = Duration::from_secs(1);
/// A view this small always goes whole, so that a loss is mended by the next change.
const SMALL_VIEW: usize = 256;

/// What this replica last sent to all.
#[derive(Default)]
pub(super) struct Published {
    heartbeat: Option<(Moment, Position, NeighborHeartbeat)>,
    view: Option<(Cycle, SmallBytes)>,
    next_view: Moment,
}

impl WorldReplica {
    pub(super) fn heartbeat(&self, interest: Option<Interest>, request: Interest) -> NeighborHeartbeat {
        let (members, instance) = (self.core.members(), self.core.confirmed().1);
        NeighborHeartbeat {
            gateway: self.gateway,
            members: members.iter().map(|member| member.peer).collect(),
            changed: instance.version().cycle,
            forgotten: instance.forgotten(),
            departed: instance.has_departed(),
            hints: self.hints.clone(),
            interest,
            request,
        }
    }

    pub(super) fn whole_view(&self) -> Body {
        let instance = self.core.confirmed().1;
        Body::View { changed: instance.version().cycle, base: None, patch: Patch::between(&[], &instance.view()) }
    }

    /// Whether a beat would say more than the last. A view that keeps changing needs none to show that one was lost.
    fn has_news(&self) -> bool {
        let (instance, members) = (self.core.confirmed().1, self.core.members());
        self.published.heartbeat.as_ref().is_none_or(|(_, position, last)| {
            let (changed, is_here) = (instance.version().cycle, *position == self.spot.position);
            let has_stopped = changed.plus(2) <= self.handled;
            has_stopped && (changed != last.changed || !is_here)
                || !self.settings.perception.overlooks(*position, self.spot.position)
                || (last.gateway, last.forgotten) != (self.gateway, instance.forgotten())
                || !Arc::ptr_eq(&last.hints, &self.hints)
                || !last.members.iter().eq(members.iter().map(|member| &member.peer))
        })
    }

    /// Whether the speaker has yet to tell or to learn something.
    pub(super) fn owes_news(&self) -> bool {
        let changed = self.core.confirmed().1.version().cycle;
        let is_open = |contact: &Contact| {
            contact.is_live
                && (contact.theirs == Interest::Views && contact.shown != Some(changed)
                    || contact.ours == Interest::Views && contact.lacks_view())
        };
        self.surveyed.is_none() || self.has_news() || self.contacts.values().any(is_open)
    }

    pub(super) fn publish_heartbeats(&mut self) {
        let is_due = self.published.heartbeat.as_ref().is_none_or(|(sent, ..)| {
            let waited = self.now.since(*sent);
            // A dozing group's turns come a little early as often as late.
            self.core.confirmed().1.has_departed()
                || waited >= IDLE_HEARTBEAT * 9 / 10
                || waited >= QUICK_HEARTBEAT && self.has_news()
        });
        if !is_due && self.contacts.values().all(|contact| !contact.needs_heartbeat) {
            return;
        }
        let heartbeat = self.heartbeat(None, Interest::Nothing);
        let is_new = self.published.heartbeat.is_none();
        let mut audiences: [Vec<Peer>; 3] = Default::default();
        for (_, contact) in self.contacts.iter_mut().filter(|(_, contact)| contact.is_linked()) {
            if std::mem::take(&mut contact.needs_heartbeat) || is_due {
                // One more member hears each beat, so that any of them knows the contacts if it has to take over. Its
                // speaker may have died with this group's last one.
                let (gateway, mut other) = (contact.heartbeat.gateway, contact.next_member());
                if other == Some(gateway) && heartbeat.has_recent_change(self.handled) {
                    other = contact.next_member();
                }
                let listeners = contact.heartbeat.members.iter().filter(|member| is_new || Some(**member) == other);
                audiences[contact.ours as usize]
                    .extend(listeners.filter(|member| **member != gateway).chain([&gateway]));
            }
        }
        for (interest, audience) in
            [Interest::Nothing, Interest::Heartbeats, Interest::Views].into_iter().zip(audiences)
        {
            self.tell(audience, Body::Heartbeat(NeighborHeartbeat { interest: Some(interest), ..heartbeat.clone() }));
        }
        if is_due {
            self.published.heartbeat = Some((self.now, self.spot.position, heartbeat));
        }
    }

    pub(super) fn publish_view(&mut self) {
        if self.now < self.published.next_view {
            return;
        }
        let instance = self.core.confirmed().1;
        let (changed, view) = (instance.version().cycle, instance.view());
        let last = self.published.view.replace((changed, view.clone())).filter(|_| view.len() > SMALL_VIEW);
        let (mut patched, mut whole) = (Vec::new(), Vec::with_capacity(self.contacts.len()));
        for (_, contact) in
            self.contacts.iter_mut().filter(|(_, contact)| contact.is_live && contact.theirs == Interest::Views)
        {
            match contact.shown.replace(changed) {
                Some(shown) if shown == changed => {}
                Some(shown) if last.as_ref().is_some_and(|(base, _)| *base == shown) => {
                    patched.push(contact.heartbeat.gateway)
                }
                _ => whole.push(contact.heartbeat.gateway),
            }
        }
        let mut bytes = if whole.is_empty() { 0 } else { view.len() };
        if let Some((base, before)) = last.filter(|_| !patched.is_empty()) {
            let patch = Patch::between(&before, &view);
            bytes += patch.size();
            self.tell(patched, Body::View { changed, base: Some(base), patch });
        }
        if !whole.is_empty() {
            self.tell(whole, self.whole_view());
        }
        self.published.next_view = self.now + Timing::pause_after(bytes);
    }
}
