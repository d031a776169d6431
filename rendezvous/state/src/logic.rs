//! Bringing a world to its declared logic. Groups are asked to change only once every node has the module, so a module
//! that is missing or unfit changes nothing.

use vnet_protocol::EntityId;
use vnet_wire::proto::order::Action;
use vnet_wire::proto::{GroupSummary, Load, Loaded, RoomKind, RoomSummary, WorldView};

use crate::environment::RULES_WITH_ENVIRONMENT;
use crate::groups::GroupKey;
use crate::nodes::Node;
use crate::{Denial, NamespaceState};
use crate::{LogicPlan, WorldPlan};

/// A declared logic that all of a world's nodes have.
pub(crate) struct KnownLogic {
    name: String,
    description: Option<Loaded>,
}

impl NamespaceState {
    pub fn set_module(&mut self, world: &str, module: String, allows_downgrade: bool) -> Result<(), Denial> {
        let world = self.choose_world(world)?;
        self.declaration.worlds.entry(world).and_modify(|world| {
            world.logic = LogicPlan::Module(module);
            world.terms.allows_downgrade = allows_downgrade;
        });
        Ok(())
    }

    pub(crate) fn load_modules(&mut self) {
        self.logics.retain(|world, _| self.declaration.worlds.contains_key(world));
        let is_wanted = |module: &String| self.declaration.worlds.values().any(|world| world.logic.name() == module);
        for node in self.nodes.ready_mut() {
            node.modules.retain(|module, _| is_wanted(module));
        }
        for (name, world) in &self.declaration.worlds {
            let module = world.logic.name();
            let is_builtin = matches!(world.logic, LogicPlan::Builtin(_));
            // Built-in logic is on every node, and a node of the first release has nothing to say of it.
            let is_asked = |node: &&Node| !is_builtin || node.identity.rules >= RULES_WITH_ENVIRONMENT;
            let has_it = |node: &&Node| node.modules.get(module).is_some_and(|loaded| loaded.refusal.is_empty());
            let (loaded, lacking): (Vec<&Node>, Vec<&Node>) =
                self.nodes.ready_in(&world.cache_pool).filter(is_asked).partition(has_it);
            let is_everywhere = is_builtin || lacking.is_empty() && !loaded.is_empty();
            // A node of the first release says less than the others.
            let said = loaded.iter().map(|node| &node.modules[module]).max_by_key(|said| (said.rules, said.version));
            let logic = KnownLogic { name: module.into(), description: said.cloned() };
            for node in lacking.iter().map(|node| node.identity.name.clone()).collect::<Vec<_>>() {
                let load = Load { module: module.into(), storage_pool: world.storage_pool.clone() };
                self.nodes.order(self.now, &node, 0, Action::Load(load));
            }
            if is_everywhere {
                self.logics.insert(name.clone(), logic);
            }
        }
    }

    /// What the nodes have said of the logic that new groups start under.
    pub(crate) fn described_logic(&self, world: &str) -> Option<&Loaded> {
        self.logics.get(world)?.description.as_ref()
    }

    pub(crate) fn room_kinds(&self, world: &str) -> Option<&[RoomKind]> {
        self.described_logic(world).map(|logic| &logic.room_kinds[..])
    }

    /// The logic that a new group of this world starts under. A Rendezvous that has started beside a module that is
    /// refused learns it from the groups that are running.
    pub(crate) fn logic_of(&self, name: &str, world: &WorldPlan) -> Result<String, Denial> {
        let running = || self.summaries(name).map(|(_, summary)| &summary.logic).next();
        self.logics.get(name).map(|logic| &logic.name).or_else(running).cloned().ok_or_else(|| {
            match self.module_refusal(world) {
                Some(refusal) => Denial::BadLogic(refusal),
                None => Denial::Fetching,
            }
        })
    }

    /// Whether the node has yet to compile the module that the world runs, as after a restart. That can take longer than
    /// a new replica is waited for.
    pub(crate) fn lacks_module(&self, node: &Node, world: &WorldPlan) -> bool {
        matches!(&world.logic, LogicPlan::Module(module) if self.logics.values().any(|logic| logic.name == *module)
            && node.modules.get(module).is_none_or(|loaded| !loaded.refusal.is_empty()))
    }

    pub(crate) fn upgrade_if_due(&mut self, key: &GroupKey) {
        let incarnation = self.groups.get(key).and_then(|group| group.incarnation.as_ref());
        if let Some((incarnation, KnownLogic { name: logic, .. })) = incarnation.zip(self.logics.get(&key.world))
            && incarnation.summary.as_ref().is_some_and(|summary| is_upgrading(summary, logic))
            && let Some(leader) = self.leader(&incarnation.membership)
        {
            self.nodes.order(self.now, &leader.node, leader.replica, Action::Upgrade(logic.clone()));
        }
    }

    pub(crate) fn world_view(&self, name: &str, world: &WorldPlan) -> WorldView {
        let wanted = world.logic.name();
        // A group that has yet to get the world's terms will try again under them.
        let is_final = |summary: &GroupSummary| summary.terms.is_none_or(|terms| terms == world.terms);
        let is_due =
            |summary: &GroupSummary| is_upgrading(summary, wanted) || summary.logic != wanted && !is_final(summary);
        let refused = self.summaries(name).find(|(_, summary)| summary.logic != wanted && !is_due(summary));
        let logic = self.logic_of(name, world).unwrap_or_default();
        let refused = refused.map(|(entity, summary)| format!("it cannot take over {entity}: {}", summary.refusal));
        WorldView {
            name: name.into(),
            wanted_logic: wanted.into(),
            failure: self.world_failure(name, &logic).unwrap_or_default(),
            logic,
            logic_version: self.described_logic(name).map_or(0, |logic| logic.version),
            room_kinds: self.room_kinds(name).unwrap_or_default().into(),
            terms: Some(world.terms),
            transfers: self.transfers.summaries.get(name).cloned(),
            refusal: self.module_refusal(world).or(refused).unwrap_or_default(),
            upgrading: self.summaries(name).filter(|(_, summary)| is_due(summary)).count() as u32,
            cycle_micros: world.cycle.as_micros() as u64,
            cache_pool: world.cache_pool.clone(),
            storage_pool: world.storage_pool.clone(),
            min_replicas: world.min_replicas as u32,
            extra_replicas: world.extra_replicas as u32,
            slowdown_percent: self.slowdown(name).percent(),
            is_overloaded: self.is_overloaded(name),
            backed_up_at: self.backed_up_at(name),
            obstacle: self.obstacle(name, world).map(|denial| denial.to_string()).unwrap_or_default(),
        }
    }

    /// A group remembers a logic that it has refused after the world has stopped asking for it.
    pub(crate) fn without_old_refusal(&self, world: &str, summary: GroupSummary) -> GroupSummary {
        match self.declaration.worlds.get(world).filter(|world| world.logic.name() == summary.refused_logic) {
            Some(_) => summary,
            None => GroupSummary { refused_logic: String::new(), refusal: String::new(), ..summary },
        }
    }

    fn module_refusal(&self, world: &WorldPlan) -> Option<String> {
        let verdicts = self.nodes.ready_in(&world.cache_pool).filter_map(|node| node.modules.get(world.logic.name()));
        verdicts.map(|loaded| &loaded.refusal).find(|refusal| !refusal.is_empty()).cloned()
    }

    fn summaries<'a>(&'a self, world: &'a str) -> impl Iterator<Item = (&'a EntityId, &'a GroupSummary)> {
        let groups = self.groups.iter().filter(move |(key, _)| key.world == world);
        let all = groups.filter_map(|(key, group)| Some((&key.entity, group.incarnation.as_ref()?.summary.as_ref()?)));
        all.filter(|(_, summary)| summary.room.as_ref().is_none_or(RoomSummary::exists))
    }
}

fn is_upgrading(summary: &GroupSummary, logic: &str) -> bool {
    summary.logic != logic && summary.refused_logic != logic
}
