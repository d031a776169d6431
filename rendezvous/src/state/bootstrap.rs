//! Founding a group: storage gives it a generation and the last checkpoint, and then it is placed.

use std::time::Duration;

use rand::RngExt;
use vnet_telemetry::Traced;
use vnet_wire::proto::claimed::Outcome;
use vnet_wire::proto::order::Action;
use vnet_wire::proto::{Checkpoint, Claim, Claimed, GroupSpec, Host, Membership, Saved, StoredEntity};

use super::events::{Object, Reason};
use super::groups::{Group, GroupKey, Incarnation};
use super::{Denial, NamespaceState};

/// How long a claim may go unanswered, or stay failed, before it is made again.
const CLAIM_TIMEOUT: Duration = Duration::from_secs(1);

/// A claim on its way. It names its generation, so one that arrives late cannot fence a later group.
pub(super) struct Loading {
    generation: u64,
    spec: u64,
    asked: Duration,
    failure: Option<String>,
    /// The span of the login that has caused it, or empty.
    trace: String,
}

impl NamespaceState {
    /// Asks storage, unless it was asked just now.
    pub(super) fn begin_bootstrap(&mut self, key: &GroupKey, trace: &str) -> Result<(), Denial> {
        let world = self.declaration.worlds.get(&key.world).ok_or(Denial::NoWorld)?.clone();
        let loading = self.groups.get(key).and_then(|group| group.loading.as_ref());
        if let Some(loading) = loading.filter(|loading| self.now < loading.asked + CLAIM_TIMEOUT) {
            return loading.failure.clone().map_or(Ok(()), |failure| Err(Denial::Unloadable(failure)));
        }
        self.place(&world, &[])?;
        self.logic_of(&key.world, &world)?;
        let (spec, choice): (u64, u32) = self.random.random();
        let nodes = self.storage_nodes(&world.storage_pool)?;
        let node = nodes[choice as usize % nodes.len()].identity.name.clone();
        let group = self.groups.entry(key.clone()).or_insert_with_key(Group::new);
        let generation = group.generation.saturating_add(1);
        let fresh = Loading { generation, spec, asked: self.now, failure: None, trace: String::new() };
        let loading = group.loading.get_or_insert(fresh);
        (loading.asked, loading.failure, loading.trace) = (self.now, None, trace.into());
        let entity = Some(StoredEntity { world: key.world.clone(), address: key.entity.clone() });
        let claim = Claim { entity, generation: loading.generation, incarnation: loading.spec };
        self.nodes.order_traced(self.now, &node, 0, Action::Claim(claim), trace.into());
        Ok(())
    }

    pub(super) fn on_claimed(&mut self, Claimed { claim, outcome }: Claimed) {
        let Claim { entity, generation, incarnation: spec } = claim.unwrap_or_default();
        let StoredEntity { world, address } = entity.unwrap_or_default();
        let key = GroupKey { world, entity: address };
        let Some(group) = self.groups.get_mut(&key) else { return };
        let Some(loading) = group.loading.take_if(|loading| loading.spec == spec) else { return };
        let failure = match outcome {
            Some(Outcome::Granted(checkpoint)) if generation > group.generation || group.incarnation.is_none() => {
                group.generation = generation;
                let span = Traced::step("place group", &loading.trace);
                self.found(&key, spec, checkpoint, &span).inspect_err(|why| span.fail(why)).err()
            }
            Some(Outcome::Taken(taken)) if group.incarnation.is_none() => {
                group.generation = group.generation.max(taken);
                self.begin_bootstrap(&key, &loading.trace).err().map(|refusal| refusal.to_string())
            }
            Some(Outcome::Failed(failure)) => Some(failure),
            _ => None,
        };
        if failure.is_some() {
            self.groups.entry(key).or_insert_with_key(Group::new).loading = Some(Loading { failure, ..loading });
        }
    }

    fn found(&mut self, key: &GroupKey, id: u64, checkpoint: Checkpoint, span: &Traced) -> Result<(), String> {
        // One that was adopted meanwhile is fenced now.
        self.end_incarnation(key);
        let world =
            self.declaration.worlds.get(&key.world).filter(|_| !self.stopping).ok_or("the world has ended")?.clone();
        let logic = self.logic_of(&key.world, &world).map_err(|refusal| refusal.to_string())?;
        let mut saved = checkpoint.saved.map(Saved::from_bytes).transpose().map_err(|error| error.to_string())?;
        let mut members = self.place(&world, &[]).map_err(|refusal| refusal.to_string())?;
        // The first member leads, and that work should not fall to one node.
        let first = self.random.random_range(0..members.len());
        members.rotate_left(first);
        let group = self.groups.entry(key.clone()).or_insert_with_key(Group::new);
        let spec = GroupSpec {
            id,
            world: key.world.clone(),
            entity: key.entity.clone(),
            generation: group.generation,
            cycle_micros: world.cycle.as_micros() as u64,
            logic,
            storage_pool: world.storage_pool,
            checkpoint_micros: world.checkpoint_every.as_micros() as u64,
            origin_generation: checkpoint.generation,
            origin_progress: saved.as_mut().and_then(|saved| saved.progress.take()),
            perception_range: world.perception_range,
            key: self.random.random::<[u8; 16]>().to_vec().into(),
        };
        for member in &members {
            let host = Host { spec: Some(spec.clone()), initial_members: members.clone(), saved: saved.clone() };
            self.nodes.order_traced(self.now, &member.node, member.replica, Action::Host(host), span.as_parent());
        }
        let nodes = members.iter().map(|member| member.node.as_str()).collect::<Vec<_>>().join(", ");
        let message = format!("generation {} is on {nodes}", group.generation);
        self.events.add(self.now, Reason::Founded, Object::Group(group.name()), message);
        span.set_attribute("vnet.group", group.name().to_owned());
        span.set_attribute("vnet.nodes", nodes);
        self.dirty.insert(key.clone());
        group.incarnation = Some(Incarnation::new(self.now, spec, Membership { configuration: 1, members }));
        Ok(())
    }
}
