//! Giving each group its rules, its world's terms, a secret and the time.

use std::time::Duration;

use rand::RngExt;
use vnet_wire::proto::order::Action;
use vnet_wire::proto::{Environment, Member, Saved};

use crate::groups::{GroupKey, Incarnation};
use crate::{NamespaceState, WorldPlan};

/// The first version of the rules under which a group has an environment, and may be a room.
pub(crate) const RULES_WITH_ENVIRONMENT: u32 = 2;
const RESEND: Duration = Duration::from_secs(1);
/// A group's clock that is further off than this is corrected.
const CLOCK_TOLERANCE_MILLIS: u64 = 1000;
/// A slowed clock falls behind all the time, and each correction is more work.
const OVERLOADED_TOLERANCE_MILLIS: u64 = 10_000;
/// The time in which the clocks of all groups, or of a hundred, can be corrected.
const CORRECTION_ROUND: Duration = Duration::from_secs(20);

impl NamespaceState {
    /// The latest rules that every node of the pool knows, so that any of them can take a replica.
    fn common_rules(&self, world: &WorldPlan) -> u32 {
        self.nodes.ready_in(&world.cache_pool).map(|node| node.identity.rules).min().unwrap_or(0)
    }

    /// Whether any node of the world's pools knows neither rooms nor transfers.
    pub(crate) fn has_old_nodes(&self, world: &WorldPlan) -> bool {
        let mut nodes = self.nodes.ready_in(&world.cache_pool).chain(self.nodes.ready_in(&world.storage_pool));
        nodes.any(|node| node.identity.rules < RULES_WITH_ENVIRONMENT)
    }

    /// The rules of a new group. Its logic or its checkpoint may need later ones than some nodes know.
    pub(crate) fn rules_for(&self, name: &str, world: &WorldPlan, saved: Option<&Saved>) -> u32 {
        let for_logic = self.described_logic(name).map_or(0, |logic| logic.rules);
        self.common_rules(world).max(for_logic).max(saved.map_or(0, |saved| saved.rules))
    }

    pub(crate) fn environment(&mut self, world: &WorldPlan, rules: u32) -> Option<Environment> {
        (rules >= RULES_WITH_ENVIRONMENT).then(|| Environment {
            rules,
            terms: Some(world.terms),
            secret: self.random.random::<[u8; 32]>().to_vec().into(),
            unix_millis: self.unix_millis(self.now).unwrap_or(0),
        })
    }

    /// A replica that does not know its group's rules would make another state of the log, and never notice. So they are
    /// raised only while every member, and every replica that is about to become one, is seen on a node that knows them.
    fn possible_rules(&self, world: &WorldPlan, incarnation: &Incarnation) -> u32 {
        let known = |member: &Member| {
            self.nodes.hosted(member).and(self.nodes.get(&member.node)).map_or(0, |node| node.identity.rules)
        };
        let members = incarnation.membership.members.iter().chain(incarnation.repair.planned());
        members
            .map(known)
            .min()
            .filter(|known| *known > incarnation.rules)
            .map_or(incarnation.rules, |known| known.min(self.common_rules(world)).max(incarnation.rules))
    }

    /// After a slowdown every group's clock is off. To correct them all at once would be the next overload.
    fn book_correction(&mut self) -> bool {
        let interval = CORRECTION_ROUND / (self.groups.len() as u32).max(100);
        self.clock_corrections.book(self.now, interval, Duration::from_millis(500))
    }

    /// Asks the group for another environment if it needs one. Says whether it has the rules and terms that it should.
    pub(crate) fn update_environment(&mut self, key: &GroupKey) -> bool {
        let Some((incarnation, world)) = self.incarnation(key).zip(self.declaration.worlds.get(&key.world)) else {
            return false;
        };
        let Some((summary, leader)) = incarnation.summary.as_ref().zip(self.leader(&incarnation.membership)) else {
            return false;
        };
        let rules = self.possible_rules(world, incarnation);
        if rules < RULES_WITH_ENVIRONMENT {
            return true;
        }
        let is_current = summary.rules == rules && summary.terms == Some(world.terms);
        let clock_error = self
            .nodes
            .hosted(leader)
            .and_then(|hosted| Some(hosted.report.unix_millis?.abs_diff(self.unix_millis(hosted.heard)?)));
        let tolerance =
            if self.is_overloaded(&key.world) { OVERLOADED_TOLERANCE_MILLIS } else { CLOCK_TOLERANCE_MILLIS };
        let is_on_time = clock_error.is_none_or(|error| error <= tolerance + incarnation.spec.cycle_micros / 1000);
        if is_current && is_on_time || incarnation.environment_sent.is_some_and(|sent| self.now < sent + RESEND) {
            return is_current;
        }
        let (leader, world) = (leader.clone(), world.clone());
        if is_current && !self.book_correction() {
            return true;
        }
        if let Some(environment) = self.environment(&world, rules)
            && let Some(incarnation) = self.groups.get_mut(key).and_then(|group| group.incarnation.as_mut())
        {
            incarnation.rules = rules;
            incarnation.environment_sent = Some(self.now);
            self.nodes.order(self.now, &leader.node, leader.replica, Action::Environment(environment));
        }
        is_current
    }
}
