//! Learning from storage what no node reports: where the sleeping rooms are, and who sleeps with transfers to send.

use std::collections::BTreeMap;
use std::time::Duration;

use rand::seq::IndexedRandom;
use vnet_wire::proto::order::Action;
use vnet_wire::proto::{Survey, Surveyed};

use crate::{NamespaceState, WorldPlan};

/// A survey with no answer is ordered again after this long, and then after twice as long each time.
const SURVEY_TIMEOUT: Duration = Duration::from_secs(5);
const LONGEST_SURVEY_TIMEOUT: Duration = Duration::from_secs(600);

/// What storage lists may be running on nodes that have yet to report, and waking it would roll it back. So a new
/// Rendezvous waits this long, if so many nodes are missing that they could hold a whole group.
const WAIT_FOR_NODES: Duration = Duration::from_secs(60);

/// By world.
pub(crate) type Surveys = BTreeMap<String, SurveyProgress>;

pub(crate) struct SurveyProgress {
    survey: Survey,
    /// When to order it again, and how long to wait then.
    retry: Option<(Duration, Duration)>,
    is_answered: bool,
    /// A group that the Rendezvous does not know of may save after it, so it is repeated although it has an answer.
    may_miss_groups: bool,
}

impl NamespaceState {
    /// Storage may hold more than was known, as after a restore.
    pub(crate) fn survey_again(&mut self, world: &str) {
        self.surveys.remove(world);
    }

    pub(crate) fn has_surveyed(&self, world: &str) -> bool {
        !self.may_have_transfers(world) || self.surveys.get(world).is_some_and(|progress| progress.is_answered)
    }

    /// Call it with each sweep.
    pub(crate) fn survey_storage(&mut self) {
        self.surveys.retain(|world, _| self.declaration.worlds.contains_key(world));
        for (world, plan) in &self.declaration.worlds {
            let stored = self.room_kinds(world).unwrap_or_default().iter().filter(|kind| kind.is_stored);
            let kinds: Vec<String> = stored.map(|kind| kind.kind.clone()).collect();
            let is_needed =
                self.described_logic(world).is_some() && (!kinds.is_empty() || self.may_have_transfers(world));
            let survey = Survey { world: world.clone(), kinds, finds_senders: self.may_have_transfers(world) };
            let (timeout, is_answered) = match self.surveys.get(world).filter(|progress| progress.survey == survey) {
                None if is_needed && self.has_heard_enough(plan) => (SURVEY_TIMEOUT, false),
                Some(&SurveyProgress { retry: Some((at, timeout)), is_answered, .. }) if self.now >= at => {
                    (timeout, is_answered)
                }
                _ => continue,
            };
            let nodes = self.storage_nodes(&plan.storage_pool).unwrap_or_default();
            let names: Vec<String> = nodes.iter().map(|node| node.identity.name.clone()).collect();
            let Some(node) = names.choose(&mut self.random) else { continue };
            self.nodes.order(self.now, node, 0, Action::Survey(survey.clone()));
            let retry = Some((self.now + timeout, LONGEST_SURVEY_TIMEOUT.min(timeout * 2)));
            let may_miss_groups = self.may_miss_groups(plan);
            self.surveys.insert(world.clone(), SurveyProgress { survey, retry, is_answered, may_miss_groups });
        }
    }

    fn may_miss_groups(&self, plan: &WorldPlan) -> bool {
        let declared = self.declaration.pools.get(&plan.cache_pool).map_or(0, |pool| pool.nodes);
        declared.saturating_sub(self.nodes.ready_in(&plan.cache_pool).count()) >= plan.min_replicas
    }

    pub(crate) fn has_heard_enough(&self, plan: &WorldPlan) -> bool {
        self.now >= self.resumed + WAIT_FOR_NODES || !self.may_miss_groups(plan)
    }

    pub(crate) fn on_surveyed(&mut self, Surveyed { world, rooms, senders, has_more_senders }: Surveyed) {
        let Some(progress) = self.surveys.get_mut(&world) else { return };
        progress.is_answered = true;
        progress.retry.take_if(|_| !progress.may_miss_groups);
        self.take_surveyed_rooms(&world, rooms);
        self.take_surveyed_senders(&world, senders, has_more_senders);
    }
}
