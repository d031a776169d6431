//! Running each world's replicas as slowly as the Rendezvous has ordered.

use vnet_protocol::{Moment, Slowdown};
use vnet_wire::proto::WorldLoad;

use crate::Host;

impl Host {
    pub(crate) fn slow_down(&mut self, now: Moment, world: String, slowdown: Slowdown) {
        for (id, hosted) in self.replicas.iter_mut().filter(|(_, hosted)| *hosted.world == world) {
            hosted.clock.set(now, slowdown);
            hosted.set_timer(now, *id, &mut self.timers);
        }
        self.slowdowns.retain(|_, clock| clock.leased(now).is_some());
        self.slowdowns.entry(world).or_default().set(now, slowdown);
    }

    /// One for each world that has had work here lately.
    pub(crate) fn loads(&self, now: Moment) -> Vec<WorldLoad> {
        let slowdown = |world: &str| self.slowdowns.get(world).and_then(|clock| clock.leased(now)).unwrap_or_default();
        let load = |(world, lateness): (&str, _)| WorldLoad {
            world: world.into(),
            lateness_micros: crate::detail::micros(lateness),
            slowdown_percent: slowdown(world).percent(),
        };
        self.turns.lateness().map(load).collect()
    }
}
