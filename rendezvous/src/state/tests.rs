//! The realm against nodes that obey at once. Real nodes meet it in `tests/processes`.

use std::collections::BTreeMap;
use std::time::Duration;

use vnet_wire::proto::claimed::Outcome;
use vnet_wire::proto::order::Action;
use vnet_wire::proto::{
    Checkpoint, Claimed, GroupSpec, GroupView, Health, Heartbeat, LoginRequest, Membership, NodeIdentity, Problem,
    ReplicaReport, Role, StorageReport, Usage,
};

use super::{Denial, NamespaceState};
use crate::{Access, Declaration, GroupRecord, LogicPlan, NodePlan, PoolPlan, StoragePlan, WorldPlan};

const TICK: Duration = Duration::from_millis(250);
const STORAGE: &str = "storage-0";

struct Fleet {
    state: NamespaceState,
    declaration: Declaration,
    now: Duration,
    cycle: u64,
    /// What each cache node reports.
    cpu_millis: u32,
    /// Named by a machine's letter and a digit.
    nodes: BTreeMap<String, BTreeMap<u64, (GroupSpec, Membership)>>,
    unheard: Vec<String>,
    /// The one storage node's: each user's generation, and the last cycle that it has saved.
    stored: BTreeMap<String, (u64, u64)>,
    /// By replica: whether it is closed, and whether it has been told to save.
    ordered: BTreeMap<u64, (bool, bool)>,
    /// Each replica that was introduced, with the one that it was introduced to.
    introduced: Vec<(u64, u64)>,
}

impl Fleet {
    fn new(nodes: &str) -> Self {
        let nodes: BTreeMap<_, _> = nodes.split(' ').map(|name| (name.to_owned(), BTreeMap::new())).collect();
        let world = WorldPlan {
            logic: LogicPlan::Builtin("plaza".into()),
            perception_range: 100,
            cycle: Duration::from_millis(50),
            cache_pool: "fog".into(),
            storage_pool: "cloud".into(),
            checkpoint_every: TICK,
            min_replicas: 3,
            extra_replicas: 2,
            eager: false,
            issuer: None,
        };
        let storage =
            Some(StoragePlan { members: [0].into(), availability: 0.0, collect_every: TICK, scrub_every: TICK });
        let declaration = Declaration {
            access: Access::default(),
            nodes: BTreeMap::new(),
            pools: [
                ("fog".into(), PoolPlan { nodes: nodes.len(), slots: 100, storage: None }),
                ("cloud".into(), PoolPlan { nodes: 1, slots: 1, storage }),
            ]
            .into(),
            worlds: [("plaza".into(), world)].into(),
            groups: vec![GroupRecord {
                name: "host".into(),
                world: "plaza".into(),
                owner: "host".into(),
                declared: true,
                generation: 0,
            }],
        };
        let (unheard, stored, ordered, introduced) = Default::default();
        let mut fleet = Self {
            state: NamespaceState::new("test", TICK, [0; 32]),
            declaration,
            now: TICK,
            cycle: 0,
            cpu_millis: 0,
            nodes,
            unheard,
            stored,
            ordered,
            introduced,
        };
        fleet.replace_rendezvous();
        fleet.run(1);
        fleet
    }

    fn replace_rendezvous(&mut self) {
        (self.state, self.now) = (
            NamespaceState::new("test", Duration::ZERO, blake3::hash(&self.cycle.to_le_bytes()).into()),
            Duration::ZERO,
        );
        self.state.declare(self.declaration.clone());
    }

    fn run(&mut self, seconds: u32) {
        for _ in 0..seconds * 4 {
            (self.now, self.cycle) = (self.now + TICK, self.cycle + 5);
            for name in self.nodes.keys().cloned().collect::<Vec<_>>() {
                let reports = self.nodes[&name].iter().map(|(id, hosted)| self.report(*id, hosted)).collect();
                let usage = Some(Usage { cpu_millis: self.cpu_millis, memory_bytes: 0 });
                self.beat(&name, "fog", Role::Cache, Heartbeat { reports, usage, ..Heartbeat::default() });
            }
            self.beat_storage(Vec::new());
            self.state.tick(self.now);
            self.obey();
        }
    }

    fn beat(&mut self, name: &str, pool: &str, role: Role, heartbeat: Heartbeat) {
        if !self.unheard.contains(&name.into()) && !self.state.heartbeat(self.now, name, heartbeat.clone()) {
            let (pool, role, machine) = (pool.into(), role.into(), name[..1].into());
            self.state.attach(
                self.now,
                NodeIdentity { name: name.into(), pool, role, machine, ..NodeIdentity::default() },
                heartbeat,
            );
        }
    }

    fn beat_storage(&mut self, claimed: Vec<Claimed>) {
        let storage = Some(StorageReport { serving: true, ..StorageReport::default() });
        self.beat(STORAGE, "cloud", Role::Storage, Heartbeat { storage, claimed, ..Heartbeat::default() });
    }

    fn report(&self, replica: u64, (spec, membership): &(GroupSpec, Membership)) -> ReplicaReport {
        let lives = |node: &str, id| self.nodes.get(node).is_some_and(|replicas| replicas.contains_key(id));
        let living: Vec<u64> =
            membership.members.iter().filter(|m| lives(&m.node, &m.replica)).map(|m| m.replica).collect();
        let plays = 2 * living.len() > membership.members.len();
        let (closed, has_saved) = self.ordered.get(&replica).copied().unwrap_or_default();
        let (generation, saved) = self.stored[&spec.entity];
        ReplicaReport {
            replica,
            closed,
            fenced: has_saved && generation > spec.generation,
            saved: if has_saved && generation == spec.generation { saved } else { 0 },
            delivered: if plays { self.cycle } else { 0 },
            spec: Some(spec.clone()),
            membership: Some(membership.clone()),
            leading: plays && living[0] == replica,
            confirmed: if plays { self.cycle } else { 0 },
            ..ReplicaReport::default()
        }
    }

    fn obey(&mut self) {
        let orders = self.state.take_orders();
        for (node, order) in orders.clone() {
            if let Some(Action::Claim(claim)) = &order.action {
                let stored = self.stored.entry(claim.entity.clone().unwrap().address).or_default();
                let outcome = if claim.generation > stored.0 {
                    Outcome::Granted(Checkpoint::default())
                } else {
                    Outcome::Taken(stored.0)
                };
                *stored = (*stored).max((claim.generation, 0));
                self.beat_storage(vec![Claimed { claim: Some(claim.clone()), outcome: Some(outcome) }]);
            }
            let Some(replicas) = self.nodes.get_mut(&node).filter(|_| !self.unheard.contains(&node)) else { continue };
            match order.action.unwrap() {
                Action::Introduce(others) => {
                    self.introduced.extend(others.members.iter().map(|other| (order.replica, other.replica)))
                }
                Action::Upgrade(_)
                | Action::Load(_)
                | Action::TakeLeadership(_)
                | Action::Follow(_)
                | Action::Stop(_) => {}
                Action::Host(host) => {
                    let membership = Membership {
                        configuration: u32::from(!host.initial_members.is_empty()),
                        members: host.initial_members,
                    };
                    assert!(replicas.insert(order.replica, (host.spec.unwrap(), membership)).is_none());
                }
                Action::Release(_) => drop(replicas.remove(&order.replica)),
                Action::Close(_) => self.ordered.entry(order.replica).or_default().0 = true,
                Action::Save(save) if !self.unheard.contains(&STORAGE.into()) => {
                    let spec = &replicas[&order.replica].0;
                    self.ordered.entry(order.replica).or_default().1 = true;
                    let stored = self.stored.get_mut(&spec.entity).unwrap();
                    *stored = (*stored).max((spec.generation, save.through));
                }
                Action::Save(_) | Action::Pools(_) | Action::Claim(_) => {}
                Action::Change(change) if change.members == replicas[&order.replica].1.members => {}
                Action::Change(change) => {
                    let id = replicas[&order.replica].0.id;
                    for (_, membership) in
                        self.nodes.values_mut().flat_map(|r| r.values_mut()).filter(|(f, _)| f.id == id)
                    {
                        *membership =
                            Membership { configuration: change.configuration + 1, members: change.members.clone() };
                    }
                }
            }
        }
        if !orders.is_empty() {
            self.obey();
        }
    }

    fn kill(&mut self, names: &[String]) {
        self.nodes.retain(|name, _| !names.contains(name));
        self.run(8);
    }

    fn group(&self, owner: &str) -> Option<GroupView> {
        self.state.overview().groups.into_iter().find(|group| group.owner == owner)
    }

    fn members(&self) -> Vec<String> {
        let mut nodes: Vec<String> =
            self.group("host").unwrap().replicas.into_iter().map(|replica| replica.node).collect();
        nodes.sort();
        nodes
    }

    fn machines(&self) -> String {
        self.members().iter().map(|node| &node[..1]).collect()
    }

    fn hosted(&self) -> usize {
        self.nodes.values().map(BTreeMap::len).sum()
    }

    /// Returns the group's generation.
    fn login(&mut self, user: &str, session: u64) -> Result<u64, Denial> {
        let _ = self.state.login(&request(user, session), "");
        self.obey();
        Ok(self.state.login(&request(user, session), "")?.spec.unwrap().generation)
    }
}

fn request(user: &str, session: u64) -> LoginRequest {
    LoginRequest { world: "plaza".into(), user: user.into(), session, ..LoginRequest::default() }
}

#[test]
fn groups_that_are_founded_together_are_each_introduced_to_one_that_came_before() {
    let mut fleet = Fleet::new("a1 b1 c1");
    (0..30).for_each(|user| assert_eq!(fleet.login(&user.to_string(), 1), Ok(1)));
    fleet.state.tick(fleet.now);
    fleet.obey();
    let mut joined = vec![fleet.introduced[0].1];
    for (newcomer, other) in fleet.introduced {
        assert!(joined.contains(&other));
        joined.extend(Some(newcomer).filter(|newcomer| !joined.contains(newcomer)));
    }
    assert_eq!(joined.len(), 31);
}

#[test]
fn lazy_repair_waits_until_the_group_is_under_its_minimum() {
    let mut fleet = Fleet::new("a1 b1 c1 d1 e1 f1 g1 h1");
    let sizes = [(); 3].map(|()| {
        fleet.kill(&fleet.members()[..1]);
        fleet.members().len()
    });
    assert_eq!((sizes, fleet.hosted()), ([4, 3, 5], 5));
}

#[test]
fn lazy_repair_does_not_wait_while_one_machine_could_take_the_majority() {
    let mut fleet = Fleet::new("a1 a2 b1 b2 c1 c2");
    assert_eq!(fleet.machines(), "aabbc");
    fleet.kill(&["a1".into()]);
    assert_eq!(fleet.machines(), "abbcc");
    fleet.kill(&["b1".into(), "b2".into()]);
    assert_eq!(fleet.machines(), "acc");
    fleet.nodes.extend(["b3", "b4"].map(|name| (name.into(), BTreeMap::new())));
    fleet.run(8);
    assert_eq!((fleet.machines().as_str(), fleet.hosted()), ("abbcc", 5));
}

#[test]
fn replicas_leave_a_node_only_while_the_others_can_hold_the_minimum() {
    let mut fleet = Fleet::new("a1 a2 b1 b2 c1 c2");
    let mut leave = |nodes: [&str; 2]| {
        fleet
            .declaration
            .nodes
            .extend(nodes.map(|node| (node.into(), NodePlan { leaving: true, ..NodePlan::default() })));
        fleet.state.declare(fleet.declaration.clone());
        fleet.run(10);
        fleet.machines()
    };
    assert_eq!([leave(["a1", "a2"]), leave(["b1", "b2"])], ["bbcc", "bbcc"]);
}

#[test]
fn members_are_replaced_when_their_public_address_changes() {
    let mut fleet = Fleet::new("a1 b1 c1");
    let public = vec!["game.example:7400".to_owned()];
    fleet.declaration.nodes.insert("b1".into(), NodePlan { public: public.clone(), ..NodePlan::default() });
    fleet.state.declare(fleet.declaration.clone());
    fleet.run(10);
    let members = fleet.state.login(&request("host", 1), "").unwrap().membership.unwrap().members;
    assert_eq!(members.into_iter().find(|member| member.node == "b1").unwrap().public, public);
    assert_eq!((fleet.members().len(), fleet.group("host").unwrap().generation), (3, 1));
}

#[test]
fn a_new_rendezvous_adopts_living_groups_and_founds_nothing_before_it_has_heard_of_them() {
    let mut fleet = Fleet::new("a1 b1 c1 d1 e1 f1");
    let (generation, members) = (fleet.login("alice", 1).unwrap(), fleet.members());
    fleet.replace_rendezvous();
    assert_eq!(fleet.login("alice", 2), Err(Denial::Unsettled));
    fleet.run(1);
    assert_eq!(fleet.login("alice", 2), Ok(generation));
    assert_eq!((fleet.members(), fleet.hosted()), (members, 10));
}

#[test]
fn a_rendezvous_that_hears_nobody_rebuilds_nothing() {
    let mut fleet = Fleet::new("a1 b1 c1 d1 e1 f1");
    let members = fleet.members();
    fleet.unheard = fleet.nodes.keys().cloned().collect();
    fleet.run(400);
    assert_eq!(fleet.group("host").unwrap().health(), Health::Leaderless);
    fleet.unheard.clear();
    fleet.run(5);
    assert_eq!((fleet.members(), fleet.group("host").unwrap().generation), (members, 1));
}

#[test]
fn a_group_that_is_out_of_reach_for_long_is_replaced_and_released_when_it_returns() {
    let mut fleet = Fleet::new("a1 b1 c1 d1 e1 f1 g1 h1");
    fleet.unheard = fleet.members();
    fleet.run(8);
    assert_eq!((fleet.login("host", 1), fleet.group("host").unwrap().generation), (Err(Denial::NoMajority), 1));
    fleet.run(100);
    fleet.unheard.clear();
    fleet.run(8);
    assert_eq!((fleet.group("host").unwrap().generation, fleet.hosted()), (2, 5));
    assert!(fleet.nodes.values().flat_map(BTreeMap::values).all(|(spec, _)| spec.generation == 2));
}

#[test]
fn a_group_whose_player_vanishes_is_kept_for_a_minute() {
    let mut fleet = Fleet::new("a1 b1 c1");
    fleet.login("alice", 1).unwrap();
    fleet.run(55);
    assert_eq!((fleet.hosted(), fleet.stored["alice"]), (6, (1, 0)));
    let before = fleet.cycle;
    fleet.run(10);
    assert!(fleet.hosted() == 3 && fleet.stored["alice"].1 > before, "it is saved, and then released");
    assert_eq!(fleet.login("alice", 1), Ok(2));
}

#[test]
fn a_group_is_not_released_while_it_cannot_be_saved() {
    let mut fleet = Fleet::new("a1 b1 c1");
    fleet.login("alice", 1).unwrap();
    fleet.unheard.push(STORAGE.into());
    fleet.run(2);
    fleet.state.logout(&request("alice", 1));
    fleet.run(200);
    assert_eq!((fleet.hosted(), fleet.login("bob", 1)), (6, Err(Denial::NoStorage { pool: "cloud".into() })));
    fleet.unheard.clear();
    fleet.run(2);
    assert!(fleet.hosted() == 3 && fleet.stored["alice"].1 > 4000);
}

#[test]
fn an_old_generation_that_returns_to_a_new_rendezvous_takes_no_login() {
    let mut fleet = Fleet::new("a1 b1 c1");
    fleet.login("alice", 1).unwrap();
    fleet.stored.insert("alice".into(), (2, 77));
    fleet.replace_rendezvous();
    let mut answers = Vec::new();
    for _ in 0..3 {
        fleet.run(1);
        answers.extend(fleet.login("alice", 2));
    }
    assert!(!answers.is_empty() && answers.iter().all(|generation| *generation == 3), "{answers:?}");
}

#[test]
fn deleting_a_world_releases_its_groups() {
    let mut fleet = Fleet::new("a1 b1 c1");
    fleet.login("alice", 1).unwrap();
    fleet.state.declare(Declaration { worlds: BTreeMap::new(), ..fleet.declaration.clone() });
    fleet.run(2);
    assert_eq!((fleet.group("alice"), fleet.group("host"), fleet.hosted()), (None, None, 0));
}

#[test]
fn any_user_name_gives_a_resource_name_of_its_own() {
    let mut fleet = Fleet::new("a1 b1 c1");
    let users = ["Al", "al", "al-", "../..", "日本", &"long ".repeat(12)];
    users.iter().for_each(|user| assert_eq!(fleet.login(user, 1), Ok(1)));
    let names: std::collections::BTreeSet<String> = users.iter().map(|user| fleet.group(user).unwrap().name).collect();
    assert_eq!(names.len(), users.len());
    for name in names {
        let is_allowed = |c: char| matches!(c, 'a'..='z' | '0'..='9' | '-');
        assert!(name.len() <= 63 && name.starts_with("plaza-") && name.chars().all(is_allowed), "{name}");
    }
}

#[test]
fn a_replica_moves_only_where_the_group_still_survives_any_machine() {
    let mut fleet = Fleet::new("a1 a2 a3 b1 b2 c1 c2");
    let mut refusal = |from, to| fleet.state.move_replica("host", from, to).err().map(|refusal| refusal.to_string());
    assert_eq!(refusal("c1", "a3").unwrap(), "node a3 would give one machine its majority");
    assert_eq!(refusal("c1", "b1").unwrap(), "node b1 has a replica of it");
    assert_eq!(refusal("c1", STORAGE).unwrap(), "node storage-0 is not of pool fog");
    assert!(refusal("c2", "").unwrap().starts_with("the group has no replica on c2"));
    assert_eq!(refusal("a1", ""), None);
    fleet.run(8);
    assert_eq!(fleet.members().join(" "), "a2 a3 b1 b2 c1");
}

#[test]
fn a_session_that_was_ended_is_refused_and_a_new_one_is_not() {
    let mut fleet = Fleet::new("a1 b1 c1");
    fleet.login("alice", 1).unwrap();
    fleet.run(1);
    fleet.state.end_sessions("alice").unwrap();
    fleet.run(2);
    assert!(fleet.group("alice").is_none() && fleet.stored["alice"].1 > 0, "it is saved, and then released");
    assert_eq!((fleet.login("alice", 1), fleet.login("alice", 2)), (Err(Denial::Ended), Ok(2)));
}

#[test]
fn a_group_says_what_ails_it_and_events_say_what_happened() {
    let mut fleet = Fleet::new("a1 b1 c1");
    let problem = |fleet: &Fleet| fleet.group("host").map(|group| (group.problem(), group.why)).unwrap();
    assert_eq!(problem(&fleet), (Problem::None, String::new()));
    let leader = fleet.group("host").unwrap().leader;
    fleet.kill(std::slice::from_ref(&leader));
    assert_eq!(problem(&fleet), (Problem::Degraded, "only 2 replicas".into()));
    let events: Vec<String> = fleet.state.overview().events.into_iter().map(|event| event.reason).collect();
    assert_eq!(events[4..], ["Founded", "LeaderChanged", "NodeDown", "MembersChanged"]);
    let last = fleet.members().remove(0);
    fleet.kill(std::slice::from_ref(&last));
    assert_eq!(problem(&fleet), (Problem::Stalled, format!("8s still: {last} down")));
}

#[test]
fn busy_nodes_take_no_new_group_and_still_repair_a_running_one() {
    let mut fleet = Fleet::new("a1 b1 c1 d1 e1 f1");
    fleet.cpu_millis = super::nodes::BUSY_MILLIS;
    fleet.run(1);
    assert!(matches!(fleet.login("ann", 1), Err(Denial::Busy { .. })));
    for _ in 0..3 {
        fleet.kill(&fleet.members()[..1]);
    }
    assert_eq!(fleet.members().len(), 3);
    fleet.cpu_millis -= 1;
    fleet.run(1);
    assert_eq!(fleet.login("ann", 1).unwrap(), 1);
}

#[test]
fn a_logout_repairs_nothing_while_a_new_rendezvous_waits_for_its_nodes() {
    let mut fleet = Fleet::new("a1 b1 c1 d1 e1");
    let (_, membership) = fleet.nodes["a1"].values().next().unwrap().clone();
    fleet.unheard = membership.members[3..].iter().map(|member| member.node.clone()).collect();
    fleet.replace_rendezvous();
    fleet.run(1);
    assert!(fleet.state.logout(&LoginRequest { world: "plaza".into(), ..request("host", 1) }).is_some());
    let orders = fleet.state.take_orders();
    assert!(!orders.iter().any(|(_, order)| matches!(order.action, Some(Action::Change(_)))), "{orders:?}");
}
