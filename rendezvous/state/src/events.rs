//! Cluster events: what has happened lately, as `vnet get events` lists it.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use vnet_wire::KEPT_EVENTS;
use vnet_wire::proto::Event;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Reason {
    NodeUp,
    NodeDown,
    Drained,
    Scaled,
    StorageFault,
    StorageWhole,
    Founded,
    Adopted,
    Released,
    LeaderChanged,
    MembersChanged,
    SessionsEnded,
    Diverged,
    ReplicaStopped,
    MajorityLost,
    LogicFailed,
    Overloaded,
    LoadEased,
    Rebalanced,
}

#[derive(Clone, Copy)]
pub(crate) enum Object<'a> {
    World(&'a str),
    Pool(&'a str),
    Node(&'a str),
    Group(&'a str),
}

pub(crate) struct Events {
    serial: u64,
    /// The second queue holds the cluster events about groups, and the first holds all others.
    kept: [VecDeque<Event>; 2],
    pub(crate) counts: BTreeMap<Reason, u64>,
    namespace: String,
}

impl Reason {
    /// The counts of these reasons start at 0, so that an alert sees the first of each.
    const WARNINGS: [Self; 7] = [
        Self::NodeDown,
        Self::StorageFault,
        Self::Diverged,
        Self::ReplicaStopped,
        Self::MajorityLost,
        Self::LogicFailed,
        Self::Overloaded,
    ];
}

impl Events {
    pub(crate) fn new(namespace: &str) -> Self {
        let counts = Reason::WARNINGS.map(|reason| (reason, 0)).into();
        Self { serial: 0, kept: Default::default(), counts, namespace: namespace.into() }
    }

    pub(crate) fn add(&mut self, now: Duration, reason: Reason, object: Object, message: impl Into<String>) {
        let object = match object {
            Object::World(name) => format!("world/{name}"),
            Object::Pool(name) => format!("pool/{name}"),
            Object::Node(name) => format!("node/{name}"),
            Object::Group(name) => format!("group/{name}"),
        };
        let warning = Reason::WARNINGS.contains(&reason);
        self.serial += 1;
        *self.counts.entry(reason).or_default() += 1;
        let event = Event {
            serial: self.serial,
            at_millis: now.as_millis() as u64,
            warning,
            reason: format!("{reason:?}"),
            object,
            message: message.into(),
        };
        let namespace = &self.namespace;
        let Event { reason, object, .. } = &event;
        match (warning, event.is_about_group()) {
            (true, _) => tracing::warn!(namespace, reason, object, "{}", event.message),
            (false, false) if event.reason != "NodeUp" => {
                tracing::info!(namespace, reason, object, "{}", event.message)
            }
            _ => tracing::debug!(namespace, reason, object, "{}", event.message),
        }
        let kept = &mut self.kept[usize::from(event.is_about_group())];
        kept.drain(..kept.len().saturating_sub(KEPT_EVENTS - 1));
        kept.push_back(event);
    }

    /// Returns the kept cluster events, oldest first.
    pub(crate) fn all(&self) -> Vec<Event> {
        let mut all: Vec<Event> = self.kept.iter().flatten().cloned().collect();
        all.sort_by_key(|event| event.serial);
        all
    }
}
