//! The recipient set: sending this group's heartbeats and its confirmed public view to the groups that want them.

use std::sync::Arc;
use std::time::Duration;

use vnet_protocol::small::SmallBytes;
use vnet_protocol::{Cycle, Moment, Patch, Peer, Timing};

use super::WorldReplica;
use super::contacts::Contact;
use super::message::{Body, Interest, NeighborHeartbeat};
use crate::Position;

/// The time between heartbeats while they have news, and while they have none.
pub(super) const QUICK_HEARTBEAT: Duration = Duration::from_millis(250);
pub(super) const IDLE_HEARTBEAT: Duration = Duration::from_secs(1);
/// A view this small always goes whole, so that a loss is mended by the next change.
const SMALL_VIEW: usize = 256;

/// What this replica last sent to all its contacts.
#[derive(Default)]
pub(super) struct Published {
    heartbeat: Option<SentHeartbeat>,
    view: Option<SentView>,
    next_view: Moment,
}

struct SentHeartbeat {
    at: Moment,
    position: Position,
    heartbeat: NeighborHeartbeat,
}

struct SentView {
    changed: Cycle,
    view: SmallBytes,
}

impl WorldReplica {
    pub(super) fn heartbeat(&self, interest: Option<Interest>, request: Interest) -> NeighborHeartbeat {
        let members = self.core.members();
        let instance = self.core.confirmed().1;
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
        Body::View { changed: instance.version().cycle, base: None, patch: Patch::between(&[], instance.public_view()) }
    }

    /// Whether a heartbeat would say more than the last one. A view that keeps changing needs no heartbeat to show that
    /// an update was lost.
    fn has_news(&self) -> bool {
        let instance = self.core.confirmed().1;
        let members = self.core.members();
        self.published.heartbeat.as_ref().is_none_or(|SentHeartbeat { position, heartbeat: last, .. }| {
            let changed = instance.version().cycle;
            let is_here = *position == self.location.position;
            let has_stopped = changed.plus(2) <= self.handled;
            has_stopped && (changed != last.changed || !is_here)
                || !self.settings.perception.overlooks(*position, self.location.position)
                || (last.gateway, last.forgotten) != (self.gateway, instance.forgotten())
                || !Arc::ptr_eq(&last.hints, &self.hints)
                || !last.members.iter().eq(members.iter().map(|member| &member.peer))
        })
    }

    /// Whether the gateway replica still has something to send to its contacts or to get from them.
    pub(super) fn has_pending_exchange(&self) -> bool {
        let changed = self.core.confirmed().1.version().cycle;
        let is_open = |contact: &Contact| {
            contact.is_live
                && (contact.their_interest == Interest::Views && contact.sent_view != Some(changed)
                    || contact.our_interest == Interest::Views && contact.lacks_view())
        };
        self.last_selection.is_none() || self.has_news() || self.contacts.values().any(is_open)
    }

    pub(super) fn publish_heartbeats(&mut self) {
        let is_due = self.published.heartbeat.as_ref().is_none_or(|sent| {
            let waited = self.now.since(sent.at);
            // A quiescent group wakes a little early as often as late.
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
                // One more member hears each heartbeat, so that any of them knows the contacts if it has to take over.
                // The contact's gateway replica may have died together with this group's previous one.
                let gateway = contact.heartbeat.gateway;
                let mut other = contact.next_member();
                if other == Some(gateway) && heartbeat.has_recent_change(self.handled) {
                    other = contact.next_member();
                }
                let recipients = contact.heartbeat.members.iter().filter(|member| is_new || Some(**member) == other);
                audiences[contact.our_interest as usize]
                    .extend(recipients.filter(|member| **member != gateway).chain([&gateway]));
            }
        }
        for (interest, audience) in
            [Interest::Nothing, Interest::Heartbeats, Interest::Views].into_iter().zip(audiences)
        {
            self.send_message(
                audience,
                Body::Heartbeat(NeighborHeartbeat { interest: Some(interest), ..heartbeat.clone() }),
            );
        }
        if is_due {
            self.published.heartbeat =
                Some(SentHeartbeat { at: self.now, position: self.location.position, heartbeat });
        }
    }

    pub(super) fn publish_view(&mut self) {
        if self.now < self.published.next_view {
            return;
        }
        let instance = self.core.confirmed().1;
        let changed = instance.version().cycle;
        let view = instance.public_view().clone();
        let last = self.published.view.replace(SentView { changed, view: view.clone() });
        let last = last.filter(|_| view.len() > SMALL_VIEW);
        let mut patched = Vec::new();
        let mut whole = Vec::with_capacity(self.contacts.len());
        for (_, contact) in
            self.contacts.iter_mut().filter(|(_, contact)| contact.is_live && contact.their_interest == Interest::Views)
        {
            match contact.sent_view.replace(changed) {
                Some(sent) if sent == changed => {}
                Some(sent) if last.as_ref().is_some_and(|last| last.changed == sent) => {
                    patched.push(contact.heartbeat.gateway)
                }
                _ => whole.push(contact.heartbeat.gateway),
            }
        }
        let mut bytes = if whole.is_empty() { 0 } else { view.len() };
        if let Some(SentView { changed: base, view: before }) = last.filter(|_| !patched.is_empty()) {
            let patch = Patch::between(&before, &view);
            bytes += patch.size();
            self.send_message(patched, Body::View { changed, base: Some(base), patch });
        }
        if !whole.is_empty() {
            self.send_message(whole, self.whole_view());
        }
        self.published.next_view = self.now + Timing::pause_after(bytes);
    }
}
