//! What a seed has an administrator do.

use rand::RngExt;
use rand::seq::{IndexedRandom, IteratorRandom};
use vnet_rendezvous_state::{LogicPlan, NodePlan};

use super::{Control, Run};
use crate::Violation;
use crate::system::{SECOND, STORAGE_POOL, WORLD, entities, game, rendezvous};

impl Run<'_> {
    pub(super) fn administer(&mut self, control: Control, entity: usize) -> Result<(), Violation> {
        let system = &mut self.system;
        let group = entities::id(entity).name().to_owned();
        let member = system
            .observer
            .members(entity)
            .choose(&mut self.random)
            .map(|member| member.node.clone())
            .unwrap_or_default();
        match control {
            Control::Upgrade => {
                let logic = LogicPlan::Module(game::module_name(game::VERSIONS[self.random.random_range(0..3)]));
                system.declare(|declaration| {
                    declaration.worlds.values_mut().for_each(|world| world.logic = logic.clone())
                });
            }
            Control::EndSessions => _ = system.with_rendezvous(|state, _| state.end_sessions(&group).is_ok()),
            Control::Checkpoint => _ = system.with_rendezvous(|state, _| state.save_world(WORLD).is_ok()),
            Control::MoveReplica => {
                _ = system.with_rendezvous(|state, _| state.move_replica(&group, &member, "").is_ok())
            }
            Control::MoveLeader => {
                _ = system.with_rendezvous(|state, _| state.move_leader(&group, &member, true).is_ok())
            }
            Control::Drain => {
                let plan = NodePlan { leaving: self.random.random_ratio(3, 4), ..NodePlan::default() };
                system.declare(|declaration| _ = declaration.nodes.insert(member, plan));
            }
            Control::DeclareOrNot => system.declare(|declaration| match declaration.groups.pop() {
                Some(_) => {}
                None => declaration.groups.push(rendezvous::declared_group(entity)),
            }),
            Control::DeleteWorld | Control::DeletePools => {
                let before = system.rendezvous.declaration.clone();
                system.declare(|declaration| declaration.worlds.clear());
                if control == Control::DeletePools {
                    system.excuse_running_generations();
                    system.observer.storage_faults.begin(system.agenda.now());
                    system.declare(|declaration| declaration.pools.clear());
                }
                self.wait(0..5000)?;
                self.system.declare(|declaration| *declaration = before);
            }
            Control::Stop => {
                system.with_rendezvous(|state, _| state.stop());
                self.wait(0..5000)?;
                self.system.kill_rendezvous(false);
                self.system.start_rendezvous();
            }
            Control::ResizeStorage if system.setup.storage_nodes > 3 => {
                let members = (0..4).sample(&mut self.random, 3 + usize::from(system.random.random::<bool>()));
                system.observer.storage_faults.add(system.now()..system.now() + SECOND * 10);
                system.declare(|declaration| {
                    if let Some(plan) = declaration.pools.get_mut(STORAGE_POOL).and_then(|pool| pool.storage.as_mut()) {
                        plan.members = members.into_iter().collect();
                    }
                });
            }
            Control::ResizeStorage => {}
        }
        Ok(())
    }
}
