//! Creating a group: storage gives it a generation and the last checkpoint, and then its replicas are placed.

use std::time::Duration;

use rand::RngExt;
use vnet_telemetry::Traced;
use vnet_wire::proto::claimed::Outcome;
use vnet_wire::proto::order::Action;
use vnet_wire::proto::{Checkpoint, Claim, Claimed, GroupSpec, GroupStart, Host, Membership, Saved, StoredEntity};

use crate::environment::RULES_WITH_ENVIRONMENT;
use crate::events::{Object, Reason};
use crate::groups::{Group, GroupKey, Incarnation};
use crate::{Denial, Ending, NamespaceState};

/// How long a claim may go unanswered, or stay failed, before it is made again.
const CLAIM_TIMEOUT: Duration = Duration::from_secs(1);

/// A claim on its way. It names its generation, so one that arrives late cannot fence a later group.
pub(crate) struct PendingClaim {
    generation: u64,
    incarnation: u64,
    asked: Duration,
    failure: Option<String>,
    /// The span of the login that has caused it, or empty.
    trace: String,
}

impl NamespaceState {
    /// Claims the next generation from storage, unless that was done just now.
    pub(crate) fn begin_bootstrap(&mut self, key: &GroupKey, trace: &str) -> Result<(), Denial> {
        let world = self.declaration.worlds.get(&key.world).ok_or(Denial::NoWorld)?.clone();
        let pending = self.groups.get(key).and_then(|group| group.claim.as_ref());
        if let Some(pending) = pending.filter(|pending| self.now < pending.asked + CLAIM_TIMEOUT) {
            return pending.failure.clone().map_or(Ok(()), |failure| Err(Denial::Unloadable(failure)));
        }
        self.place(&world, &[], 0)?;
        self.logic_of(&key.world, &world)?;
        // A room of a kind that the logic has dropped must still answer its transfers.
        let is_for_transfers = self.groups.get(key).is_some_and(|group| group.demand.is_for_transfers);
        if let Some(room) = key.entity.room().filter(|_| !is_for_transfers) {
            self.room_kind(&key.world, room.kind())?;
        }
        let (incarnation, choice): (u64, u32) = self.random.random();
        let nodes = self.storage_nodes(&world.storage_pool)?;
        let node = nodes[choice as usize % nodes.len()].identity.name.clone();

        let group = self.groups.entry(key.clone()).or_insert_with_key(Group::new);
        // A claim that is repeated must be the same one, since storage may have granted it.
        let (generation, incarnation) = match &group.claim {
            Some(earlier) => (earlier.generation, earlier.incarnation),
            None => (group.generation.saturating_add(1), incarnation),
        };
        group.claim =
            Some(PendingClaim { generation, incarnation, asked: self.now, failure: None, trace: trace.into() });
        let entity = Some(StoredEntity { world: key.world.clone(), address: key.entity.address().into() });
        self.nodes.order_traced(
            self.now,
            &node,
            0,
            Action::Claim(Claim { entity, generation, incarnation }),
            trace.into(),
        );
        Ok(())
    }

    pub(crate) fn on_claimed(&mut self, Claimed { claim, outcome }: Claimed) {
        let Claim { entity, generation, incarnation } = claim.unwrap_or_default();
        let StoredEntity { world, address } = entity.unwrap_or_default();
        let Ok(key) = GroupKey::new(&world, &address) else { return };
        let Some(group) = self.groups.get_mut(&key) else { return };
        let Some(pending) = group.claim.take_if(|pending| pending.incarnation == incarnation) else { return };
        let failure = match outcome {
            Some(Outcome::Granted(checkpoint)) if generation > group.generation || group.incarnation.is_none() => {
                group.generation = generation;
                let span = Traced::step("place group", &pending.trace);
                self.bootstrap(&key, incarnation, checkpoint, &span).inspect_err(|why| span.fail(why)).err()
            }
            Some(Outcome::Taken(taken)) if group.incarnation.is_none() => {
                group.generation = group.generation.max(taken);
                self.begin_bootstrap(&key, &pending.trace).err().map(|denial| denial.to_string())
            }
            Some(Outcome::Failed(failure)) => Some(failure),
            _ => None,
        };
        if failure.is_some() {
            self.groups.entry(key).or_insert_with_key(Group::new).claim = Some(PendingClaim { failure, ..pending });
        }
    }

    fn bootstrap(&mut self, key: &GroupKey, id: u64, checkpoint: Checkpoint, span: &Traced) -> Result<(), String> {
        // An incarnation that was adopted while the claim was on its way is fenced now.
        self.end_incarnation(key, Ending::Superseded);
        let world =
            self.declaration.worlds.get(&key.world).filter(|_| !self.stopping).ok_or("the world has ended")?.clone();
        let logic = self.logic_of(&key.world, &world).map_err(|denial| denial.to_string())?;
        let mut saved = checkpoint.saved.map(Saved::from_bytes).transpose().map_err(|error| error.to_string())?;
        let is_new_room = key.entity.room().is_some() && saved.as_ref().is_none_or(|saved| saved.room.is_none());
        saved.take_if(|saved| is_new_room && saved.ledger.is_empty());
        let creation = if is_new_room { self.decide_creation(key) } else { None };
        let group = self.groups.entry(key.clone()).or_insert_with_key(Group::new);
        let is_for_play = !group.demand.is_for_transfers || group.demand.has_login || group.declared.is_some();
        let start = match () {
            () if is_new_room && creation.is_none() && !group.demand.is_for_transfers => return Ok(()),
            () if is_new_room && creation.is_none() => GroupStart::Missing,
            () if is_for_play => GroupStart::ForPlay,
            () if saved.as_ref().is_some_and(|saved| saved.is_erased) => GroupStart::Missing,
            () => GroupStart::ForTransfers,
        };
        let least_rules = if key.entity.room().is_some() || !is_for_play { RULES_WITH_ENVIRONMENT } else { 0 };
        let rules = self.rules_for(&key.world, &world, saved.as_ref()).max(least_rules);
        let mut members = self.place(&world, &[], rules).map_err(|denial| denial.to_string())?;
        // The first member leads, and that work should not fall to one node.
        let first = self.random.random_range(0..members.len());
        members.rotate_left(first);
        let environment = self.environment(&world, rules);
        let group = self.groups.entry(key.clone()).or_insert_with_key(Group::new);
        let spec = GroupSpec {
            id,
            world: key.world.clone(),
            entity: key.entity.address().into(),
            generation: group.generation,
            cycle_micros: world.cycle.as_micros() as u64,
            logic,
            storage_pool: world.storage_pool,
            checkpoint_micros: world.checkpoint_every.as_micros() as u64,
            origin_generation: saved
                .as_ref()
                .and_then(|saved| saved.progress_generation)
                .unwrap_or(checkpoint.generation),
            origin_progress: saved.as_mut().and_then(|saved| saved.progress.take()),
            perception_range: world.perception_range,
            key: self.random.random::<[u8; 16]>().to_vec().into(),
            rules,
            maker: creation.as_ref().and_then(|creation| creation.maker.clone()),
            start: start.into(),
        };
        for member in &members {
            let host = Host {
                spec: Some(spec.clone()),
                initial_members: members.clone(),
                saved: saved.clone(),
                environment: environment.clone(),
                options: creation.as_ref().map(|creation| creation.options.clone()).unwrap_or_default(),
            };
            self.nodes.order_traced(self.now, &member.node, member.replica, Action::Host(host), span.as_parent());
        }
        let nodes = members.iter().map(|member| member.node.as_str()).collect::<Vec<_>>().join(", ");
        let message = format!("generation {} is on {nodes}", group.generation);
        self.events.add(self.now, Reason::Founded, Object::Group(group.name()), message);
        span.set_attribute("vnet.group", group.name().to_owned());
        span.set_attribute("vnet.nodes", nodes);
        self.dirty.insert(key.clone());
        let mut incarnation = Incarnation::new(self.now, spec, Membership { configuration: 1, members });
        // It may have been placed on fewer nodes than it should have.
        incarnation.repair.growing = true;
        // Until a new room is saved, a lost majority would leave nothing of it.
        incarnation.wanted = u64::from(creation.is_some());
        group.incarnation = Some(incarnation);
        (group.demand.is_called_for, group.demand.is_for_transfers) = (false, false);
        group.visited = self.now;
        self.forget_sleeping(key);
        Ok(())
    }
}
