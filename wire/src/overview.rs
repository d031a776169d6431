//! Overviews as a stream: first a full overview, and then only what has changed.

use std::collections::BTreeMap;

use crate::proto::{Event, GroupView, NodeView, Overview, ReplicaView};

/// How many groups have their figures refreshed in each partial overview, though nothing else about them has changed.
const REFRESHED: usize = 250;
/// How many cluster events are kept of each of two kinds: those about groups, and the others. One dead node causes
/// events for hundreds of groups, which must not push out the event about the node itself.
pub const KEPT_EVENTS: usize = 250;
/// How many lines of the logic's log are kept.
pub const KEPT_LINES: usize = 2000;

/// What one receiver has been sent.
#[derive(Default)]
pub struct Watcher {
    groups: Option<Vec<GroupView>>,
    last_event: u64,
    refresh_from: usize,
}

impl GroupView {
    /// Whether the two views differ at most in the figures that change in every cycle.
    fn is_like(&self, other: &Self) -> bool {
        fn shape(group: &GroupView) -> impl PartialEq {
            let numbers = (group.health, group.problem, group.generation, group.configuration, group.round);
            let room = group.existing_room().map(|room| room.version);
            (&group.name, &group.leader, numbers, room, group.senders, group.replicas.len(), group.declared)
        }
        let is_like = |(a, b): (&ReplicaView, &ReplicaView)| (&a.node, a.ready) == (&b.node, b.ready);
        shape(self) == shape(other) && self.replicas.iter().zip(&other.replicas).all(is_like)
    }
}

impl Event {
    pub fn is_about_group(&self) -> bool {
        self.object.starts_with("group/")
    }
}

impl Watcher {
    /// Reduces a full overview to the next message for this receiver.
    pub fn abridge(&mut self, mut full: Overview) -> Overview {
        full.events.retain(|event| event.serial > self.last_event);
        self.last_event = full.events.last().map_or(self.last_event, |event| event.serial);
        let Some(before) = self.groups.take() else {
            self.groups = Some(full.groups.clone());
            return full;
        };
        let mut before: BTreeMap<&str, &GroupView> = before.iter().map(|group| (group.name.as_str(), group)).collect();
        self.refresh_from =
            Some(self.refresh_from + REFRESHED).filter(|refresh_from| *refresh_from < full.groups.len()).unwrap_or(0);
        let is_due = |(index, group): &(usize, &GroupView)| {
            before.remove(group.name.as_str()).is_none_or(|old| !old.is_like(group))
                || (self.refresh_from..self.refresh_from + REFRESHED).contains(index)
        };
        let due = full.groups.iter().enumerate().filter(is_due).map(|(_, group)| group.clone()).collect();
        self.groups = Some(std::mem::replace(&mut full.groups, due));
        Overview { partial: true, gone: before.into_keys().map(Into::into).collect(), ..full }
    }
}

impl Overview {
    /// Takes in the stream's next message.
    pub fn update(&mut self, mut next: Self) {
        if !next.partial {
            return *self = next;
        }
        let mut groups = std::mem::take(&mut self.groups);
        groups.retain(|group| next.gone.binary_search(&group.name).is_err());
        let known = groups.len();
        for group in next.groups.drain(..) {
            match groups[..known].binary_search_by(|own| own.name.cmp(&group.name)) {
                Ok(index) => groups[index] = group,
                Err(_) => groups.push(group),
            }
        }
        if groups.len() > known {
            groups.sort_by(|a, b| a.name.cmp(&b.name));
        }
        let mut events = std::mem::take(&mut self.events);
        events.append(&mut next.events);
        for kind in [false, true] {
            let mut surplus = events.iter().filter(|event| event.is_about_group() == kind).count();
            events.retain(|event| {
                surplus -= usize::from(event.is_about_group() == kind);
                event.is_about_group() != kind || surplus < KEPT_EVENTS
            });
        }
        let mut lines = std::mem::take(&mut self.lines);
        lines.append(&mut next.lines);
        lines.drain(..lines.len().saturating_sub(KEPT_LINES));
        *self = Self { groups, events, lines, partial: false, gone: Vec::new(), ..next };
    }

    pub fn group(&self, name: &str) -> Option<&GroupView> {
        self.groups.binary_search_by(|group| group.name.as_str().cmp(name)).ok().map(|index| &self.groups[index])
    }

    pub fn nodes_in<'a>(&'a self, pool: &'a str) -> impl Iterator<Item = &'a NodeView> {
        self.nodes.iter().filter(move |node| node.identity.as_ref().is_some_and(|node| node.pool == pool))
    }

    pub fn ready_in<'a>(&'a self, pool: &'a str) -> impl Iterator<Item = &'a NodeView> {
        self.nodes_in(pool).filter(|node| node.ready)
    }
}

impl NodeView {
    pub fn name(&self) -> &str {
        self.identity.as_ref().map_or("", |identity| &identity.name)
    }

    pub fn machine(&self) -> &str {
        self.identity.as_ref().map_or("", |identity| &identity.machine)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn overview(names: std::ops::Range<u32>, cycle: u64, events: u64) -> Overview {
        let group = |number| GroupView { name: format!("g{number:04}"), cycle, ..GroupView::default() };
        let object = |serial| if serial == 1 { "node/a" } else { "group/g" }.into();
        let event = |serial| Event { serial, object: object(serial), ..Event::default() };
        Overview {
            groups: names.map(group).collect(),
            events: (1..=events).map(event).collect(),
            ..Overview::default()
        }
    }

    #[test]
    fn changes_arrive_at_once_and_figures_in_turn() {
        let mut watcher = Watcher::default();
        let mut seen = Overview::default();
        seen.update(watcher.abridge(overview(5..1000, 1, 1)));
        let mut later = overview(0..990, 2, 300);
        later.groups[900].leader = "fog-1".into();
        let partial = watcher.abridge(later.clone());
        assert_eq!((partial.groups.len(), partial.gone.len(), partial.events.len()), (5 + REFRESHED + 1, 10, 299));
        seen.update(partial);
        assert!(seen.groups.len() == 990 && seen.groups.iter().zip(&later.groups).all(|(a, b)| a.is_like(b)));
        for _ in 0..3 {
            seen.update(watcher.abridge(later.clone()));
        }
        assert_eq!(seen.groups, later.groups);
        assert_eq!((seen.events.len(), seen.events[0].serial, seen.events[1].serial), (251, 1, 51));
    }
}
