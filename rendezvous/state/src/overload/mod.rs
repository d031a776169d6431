//! What happens when a world has more work than its nodes can do. New players are refused first, replicas leave a hot
//! node next, and the whole world is slowed for as long as that is not enough. `docs/overload.md` has the reasons.

mod admission;
mod rebalancing;
mod slowing;

use std::time::Duration;

use vnet_protocol::Slowdown;

use self::admission::Admission;
pub use self::admission::RETRY_AFTER;
use self::slowing::Controller;
use crate::events::{Object, Reason};
use crate::nodes::Node;
use crate::{NamespaceState, WorldPlan};

/// A node that runs, or waits for a core, for this many thousandths of the time is busy, however punctual it is.
const BUSY_MILLIS: u32 = 850;
/// Lateness is judged against a cycle, but a machine's scheduler alone can cause a good part of a shorter one than this.
const SHORTEST_UNIT: Duration = Duration::from_millis(50);
/// A world counts as overloaded for this long after the last sign of it.
const COOL_DOWN: Duration = Duration::from_secs(2);

#[derive(Default)]
pub(crate) struct WorldLoad {
    controller: Controller,
    admission: Admission,
    /// When the world last had no time to spare.
    last_full: Option<Duration>,
    is_overloaded: bool,
}

impl WorldPlan {
    /// A node that is later than this cannot keep up. One that is later than half of it is busy.
    fn lateness_limit(&self) -> Duration {
        self.cycle.max(SHORTEST_UNIT)
    }
}

impl NamespaceState {
    pub(crate) fn slowdown(&self, world: &str) -> Slowdown {
        self.loads.get(world).map(|load| load.controller.slowdown).unwrap_or_default()
    }

    pub(crate) fn is_overloaded(&self, world: &str) -> bool {
        self.loads.get(world).is_some_and(|load| load.is_overloaded)
    }

    pub(crate) fn is_busy(&self, node: &Node) -> bool {
        self.declaration.worlds.iter().any(|(name, world)| node.is_busy_for(name, world))
    }

    /// Call it after each heartbeat, since a backlog grows while a tick is awaited.
    pub(crate) fn judge_load(&mut self, now: Duration) {
        let worlds = std::mem::take(&mut self.declaration.worlds);
        self.loads.retain(|name, _| worlds.contains_key(name));
        for (name, world) in &worlds {
            if !self.loads.contains_key(name) {
                self.loads.insert(name.clone(), WorldLoad::default());
            }
            if self.adjust_slowdown(now, name, world) {
                self.judge_world(now, name, world);
            }
        }
        self.declaration.worlds = worlds;
    }

    fn judge_world(&mut self, now: Duration, name: &str, world: &WorldPlan) {
        let nodes = || self.nodes.ready_in(&world.cache_pool).filter(|node| node.takes_replicas(now));
        let spare = nodes().filter(|node| !node.is_busy_for(name, world)).count();
        let is_full = spare < world.min_replicas.min(nodes().count()) || self.slowdown(name) > Slowdown::NONE;
        for node in self.nodes.ready_mut() {
            node.busy_seconds |= u8::from(node.is_busy_for(name, world));
        }
        let Some(load) = self.loads.get_mut(name) else { return };
        if is_full {
            load.last_full = Some(now);
        }
        let was_overloaded = load.is_overloaded;
        load.is_overloaded = load.last_full.is_some_and(|then| now < then + COOL_DOWN);
        if load.is_overloaded && !was_overloaded {
            let message = format!("the nodes of pool {} cannot keep up, so new players must wait", world.cache_pool);
            self.events.add(now, Reason::Overloaded, Object::World(name), message);
        } else if was_overloaded && !load.is_overloaded {
            self.events.add(
                now,
                Reason::LoadEased,
                Object::World(name),
                "it runs at full speed, and takes new players",
            );
        }
    }
}

impl Node {
    pub(crate) fn lateness_in(&self, world: &str) -> Duration {
        let load = self.loads.iter().find(|load| load.world == world);
        Duration::from_micros(load.map_or(0, |load| load.lateness_micros.into()))
    }

    pub(crate) fn is_busy_for(&self, name: &str, world: &WorldPlan) -> bool {
        self.identity.pool == world.cache_pool
            && (self.usage.is_some_and(|usage| usage.cpu_millis.max(usage.runnable_millis) >= BUSY_MILLIS)
                || self.lateness_in(name) > world.lateness_limit() / 2)
    }
}
