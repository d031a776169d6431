//! Which logins an overloaded world takes, and how fast any world takes new players.

use std::collections::BTreeMap;
use std::time::Duration;

use vnet_wire::proto::LoginRequest;

use super::{BUSY_MILLIS, WorldLoad};
use crate::groups::GroupKey;
use crate::rate::RateLimit;
use crate::{Denial, NamespaceState, WorldPlan};

/// How long a player who is refused for overload should wait.
pub const RETRY_AFTER: Duration = Duration::from_secs(2);

/// A new player's load shows only after about a second. So in each second, a world takes this share of the players for
/// whom its nodes seem to have time, but no fewer and no more than these numbers for each replica set that they could
/// hold apart.
const SHARE_OF_HEADROOM: f64 = 0.05;
const PLAYERS_PER_SECOND: [f64; 2] = [3.0, 100.0];
/// What an empty node does counts as the load of this many groups.
const GROUPS_OF_OVERHEAD: f64 = 32.0;

/// The new players of this much time may come at once. Each costs a handshake with every replica, which holds the others up.
const BURST: Duration = Duration::from_millis(300);
/// For this long after an overload, a world is taken to be nearly full, and takes the fewest.
const CAUTION: Duration = Duration::from_secs(8);

/// A user counts as playing for this long after a login or a logout, and so can go from one room to the next.
const GRACE: Duration = Duration::from_secs(30);

#[derive(Default)]
pub(super) struct Admission {
    new_players: RateLimit,
    /// When each user was last seen to log in or out.
    recent: BTreeMap<String, Duration>,
}

impl NamespaceState {
    /// Lets in whoever is playing already, and a new player if there is room, unless they are banned.
    pub(crate) fn admit(&mut self, world: &str, request: &LoginRequest) -> Result<(), Denial> {
        self.check_ban(world, &request.user)?;
        let Some((plan, load)) = self.declaration.worlds.get(world).zip(self.loads.get(world)) else { return Ok(()) };
        let mut new_players = load.admission.new_players;
        if !load.admission.recent.contains_key(&request.user) && !self.is_playing(world, request) {
            if self.is_overloaded(world) {
                return Err(Denial::Busy { pool: plan.cache_pool.clone() });
            }
            if !new_players.book(self.now, Duration::from_secs_f64(1.0 / self.admission_rate(plan, load)), BURST) {
                return Err(Denial::Queued);
            }
        }
        if let Some(load) = self.loads.get_mut(world) {
            load.admission.new_players = new_players;
            load.admission.recent.insert(request.user.clone(), self.now);
        }
        Ok(())
    }

    /// In new players a second.
    fn admission_rate(&self, plan: &WorldPlan, load: &WorldLoad) -> f64 {
        let nodes = || self.nodes.ready_in(&plan.cache_pool);
        let count = nodes().count().max(1) as f64;
        let runnable: u32 = nodes().filter_map(|node| node.usage).map(|usage| usage.runnable_millis.min(1000)).sum();
        let growth = f64::from(BUSY_MILLIS) * count / f64::from(runnable.max(1)) - 1.0;
        let [least, most] = PLAYERS_PER_SECOND.map(|rate| rate * (count / plan.min_replicas as f64).max(1.0));
        let most = if load.last_full.is_some_and(|then| self.now < then + CAUTION) { least } else { most };
        (SHARE_OF_HEADROOM * growth * (self.groups.len() as f64 + GROUPS_OF_OVERHEAD)).clamp(least, most)
    }

    fn is_playing(&self, world: &str, request: &LoginRequest) -> bool {
        let avatar = GroupKey::new(world, &request.user).ok().and_then(|key| self.groups.get(&key));
        let room = request.room.as_ref().and_then(|choice| GroupKey::of_room(world, &choice.room).ok());
        let summary = room.and_then(|key| self.incarnation(&key)?.summary.as_ref()?.room.as_ref());
        avatar.is_some_and(|group| !group.sessions.is_empty() || group.has_unknown_sessions)
            || summary.is_some_and(|room| room.members.iter().any(|member| member.user == request.user))
    }

    pub(crate) fn record_departure(&mut self, request: &LoginRequest) {
        if self.is_playing(&request.world, request)
            && let Some(load) = self.loads.get_mut(&request.world)
        {
            load.admission.recent.insert(request.user.clone(), self.now);
        }
    }

    pub(crate) fn prune_admissions(&mut self) {
        for load in self.loads.values_mut() {
            load.admission.recent.retain(|_, seen| self.now < *seen + GRACE);
        }
    }
}
