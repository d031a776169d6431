//! Finding the least slowdown at which a world's latest node keeps up.

use std::time::Duration;

use vnet_protocol::Slowdown;
use vnet_wire::proto::SlowDown;
use vnet_wire::proto::order::Action;

use crate::{NamespaceState, WorldPlan};

/// Each node has reported once in this time.
const STEP: Duration = Duration::from_millis(240);
/// A world speeds up by as much as would leave its busiest node runnable for this share of the time.
const TARGET_USE: f64 = 0.9;
/// The bounds of the factor for one such step.
const STEP_DOWN: [f64; 2] = [0.7, 0.96];
/// Idle players keep a node busy at any speed, so its use says little of how much faster it could go. Each step down in a
/// row is therefore larger by this much.
const STEP_DOWN_GROWTH: f64 = 0.015;

#[derive(Default)]
pub(super) struct Controller {
    pub(super) slowdown: Slowdown,
    next_step: Duration,
    last_lateness: Duration,
    /// The last step was up, and the nodes' reports do not show its effect yet.
    has_just_risen: bool,
    steps_down: u32,
}

impl Controller {
    fn step(&mut self, lateness: Duration, limit: Duration, runnable: f64) {
        let cycles = lateness.div_duration_f64(self.slowdown.stretch(limit));
        // A backlog that is shrinking needs only time.
        let is_shrinking = lateness < std::mem::replace(&mut self.last_lateness, lateness).mul_f64(0.9);
        self.has_just_risen = cycles > if self.has_just_risen { 3.0 } else { 1.0 } && !is_shrinking;
        let is_calm = !self.has_just_risen && lateness < limit / 2;
        self.steps_down = if is_calm { self.steps_down.saturating_add(1) } else { 0 };
        let factor = if self.has_just_risen {
            (1.0 + cycles / 4.0).min(2.0)
        } else if is_calm {
            let most = STEP_DOWN[1] - STEP_DOWN_GROWTH * f64::from(self.steps_down - 1);
            (runnable / TARGET_USE).min(most).max(STEP_DOWN[0])
        } else {
            1.0
        };
        self.slowdown = Slowdown::from((f64::from(self.slowdown.percent()) * factor) as u32);
    }
}

impl NamespaceState {
    /// Says whether a step was due.
    pub(super) fn adjust_slowdown(&mut self, now: Duration, name: &str, world: &WorldPlan) -> bool {
        if self.loads.get(name).is_none_or(|load| now < load.controller.next_step) {
            return false;
        }
        // A node that ran at full speed would take its slowed peers for dead.
        let can_slow = !self.has_old_nodes(world);
        let Some(load) = self.loads.get_mut(name) else { return false };
        let nodes = || self.nodes.ready_in(&world.cache_pool).filter(|node| node.is_prompt(now));
        let loads = nodes().flat_map(|node| &node.loads).filter(|load| load.world == name);
        let in_force = Slowdown::from(loads.map(|load| load.slowdown_percent).max().unwrap_or(0));
        let controller = &mut load.controller;
        controller.next_step = now + STEP;
        if !self.settled {
            controller.slowdown = controller.slowdown.max(in_force);
        }
        let before = controller.slowdown;
        let lateness = nodes().map(|node| node.lateness_in(name)).max().filter(|_| can_slow);
        let runnable = nodes().filter_map(|node| node.usage).map(|usage| usage.runnable_millis).max().unwrap_or(0);
        controller.step(lateness.unwrap_or_default(), world.lateness_limit(), f64::from(runnable) / 1000.0);
        if controller.slowdown.max(before).max(in_force) > Slowdown::NONE {
            let order = SlowDown { world: name.into(), percent: controller.slowdown.percent() };
            let names: Vec<String> =
                self.nodes.ready_in(&world.cache_pool).map(|node| node.identity.name.clone()).collect();
            for node in names {
                self.nodes.order(now, &node, 0, Action::SlowDown(order.clone()));
            }
        }
        true
    }
}
