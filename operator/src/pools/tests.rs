//! The plan against a cluster that obeys at once. A real one meets it in `e2e`.

use std::time::Duration;

use vnet_crds::Role;
use vnet_rendezvous::{NodeView, StorageReport};

use super::plan::{Machine, Node, PodState, PoolState, Stage, Step};

const OPEN: Machine = Machine { is_up: true, is_cordoned: false, takes_pods: true };
const CORDONED: Machine = Machine { is_up: true, is_cordoned: true, takes_pods: false };
const DEAD: Machine = Machine { is_up: false, is_cordoned: false, takes_pods: false };

struct Cluster {
    pool: PoolState,
    unused: u32,
    /// The fewest nodes that were heard at one time.
    fewest: usize,
}

impl Cluster {
    fn new(role: Role, replicas: usize, machines: &str) -> Self {
        let machines = machines.chars().map(|name| (name.into(), OPEN)).collect();
        let nodes = Vec::new();
        let orphans = Vec::new();
        let replace_after = Duration::from_secs(600);
        let pool = PoolState { role, replicas, replace_after, is_settled: true, nodes, orphans, machines };
        let mut cluster = Self { pool, unused: 0, fewest: 0 };
        cluster.settle();
        Self { fewest: replicas, ..cluster }
    }

    fn set(&mut self, machine: &str, state: Machine) -> String {
        self.pool.machines.insert(machine.into(), state);
        self.settle()
    }

    /// Evicts what no budget covers, as a drain does.
    fn drain(&mut self, machine: &str) -> String {
        self.set(machine, CORDONED);
        for node in &mut self.pool.nodes {
            node.pod.take_if(|pod| !pod.is_guarded && pod.machine.as_deref() == Some(machine));
        }
        self.settle()
    }

    /// Returns the machine and number of each node, in capitals unless it is heard.
    fn settle(&mut self) -> String {
        for _ in 0..200 {
            self.run_pods();
            let steps = self.pool.steps();
            if steps.is_empty() {
                let name = |node: &Node| {
                    let machine = node.recorded_machine.clone().or(node.pod.as_ref().unwrap().machine.clone());
                    let name = format!("{}{}", machine.unwrap_or("?".into()), node.number);
                    if node.view.is_some() { name } else { name.to_uppercase() }
                };
                let mut names: Vec<String> = self.pool.nodes.iter().map(name).collect();
                names.sort_by_key(|name| name.to_lowercase());
                return names.join(" ");
            }
            for step in steps {
                self.take(step);
            }
        }
        panic!("the plan does not converge: {:?}", self.pool.steps());
    }

    fn node(&mut self, number: u32) -> &mut Node {
        self.pool.nodes.iter_mut().find(|node| node.number == number).unwrap()
    }

    fn take(&mut self, step: Step) {
        match step {
            Step::Add => {
                self.pool.nodes.push(Node {
                    number: self.unused,
                    stage: Stage::Staying,
                    recorded_machine: None,
                    pod: None,
                    view: None,
                });
                self.take(Step::Start(self.unused));
                self.unused += 1;
            }
            Step::Start(number) => {
                let pod = PodState {
                    name: String::new(),
                    machine: None,
                    stage: self.node(number).stage,
                    is_ready: false,
                    unready_for: Duration::ZERO,
                    obstacle: "",
                    is_current: true,
                    is_guarded: true,
                    is_ending: false,
                    has_ended: false,
                };
                self.node(number).pod = Some(pod);
            }
            Step::Mark(number, stage, _) => {
                let node = self.node(number);
                node.stage = stage;
                node.pod.as_mut().unwrap().stage = stage;
            }
            Step::Guard(number, is_guarded) => self.node(number).pod.as_mut().unwrap().is_guarded = is_guarded,
            Step::Record(number, machine) => self.node(number).recorded_machine = Some(machine),
            Step::Stop(number, _) => self.node(number).pod = None,
            Step::Remove(number, _) => self.pool.nodes.retain(|node| node.number != number),
        }
    }

    fn run_pods(&mut self) {
        let PoolState { nodes, machines, role, .. } = &mut self.pool;
        let place =
            |node: &Node| node.pod.as_ref().and_then(|pod| pod.machine.clone()).or(node.recorded_machine.clone());
        for index in 0..nodes.len() {
            let suits =
                |name: &&String| machines[*name].takes_pods && place(&nodes[index]).is_none_or(|own| own == **name);
            let nodes_on = |name: &&String| {
                nodes.iter().filter(|node| node.stage == Stage::Staying && place(node).as_ref() == Some(name)).count()
            };
            let best = machines.keys().filter(suits).min_by_key(nodes_on).cloned();
            if let Some(pod) = &mut nodes[index].pod {
                pod.machine = pod.machine.take().or(best);
                pod.is_ready = pod.machine.as_ref().is_some_and(|name| machines[name].is_up);
            }
        }
        let runs = |node: &Node| node.pod.as_ref().is_some_and(|pod| pod.is_ready);
        let members: Vec<&Node> = nodes.iter().filter(|node| node.stage != Stage::Leaving).collect();
        let running = members.iter().filter(|node| runs(node)).count();
        let report = StorageReport {
            serving: 2 * running > members.len(),
            whole: running == members.len(),
            losses: (members.len() > 1).into(),
            members: members.iter().map(|node| node.number).collect(),
            ..StorageReport::default()
        };
        for node in nodes.iter_mut() {
            let leaving = node.stage == Stage::Leaving;
            let storage =
                (*role == Role::Storage).then(|| StorageReport { retired: leaving && report.whole, ..report.clone() });
            let replicas = (!leaving || running < 3).into();
            node.view = runs(node).then(|| NodeView { leaving, replicas, storage, ..NodeView::default() });
        }
        self.fewest = self.fewest.min(nodes.iter().filter(|node| node.view.is_some()).count());
    }

    fn wait_long(&mut self) -> String {
        for pod in self.pool.nodes.iter_mut().flat_map(|node| &mut node.pod) {
            pod.unready_for = Duration::from_secs(600);
        }
        self.settle()
    }

    fn upgrade(&mut self) -> String {
        for pod in self.pool.nodes.iter_mut().flat_map(|node| &mut node.pod) {
            pod.is_current = false;
        }
        let nodes = self.settle();
        assert_eq!(self.pool.backlog(), None);
        nodes
    }
}

#[test]
fn cache_nodes_leave_a_drained_machine_and_come_back_to_it() {
    let mut cluster = Cluster::new(Role::Cache, 6, "abc");
    assert_eq!(cluster.drain("a"), "b1 b4 b6 c2 c5 c7");
    assert_eq!(cluster.set("a", OPEN), "a8 a9 b1 b4 c2 c5");
}

#[test]
fn the_last_cache_nodes_stay_while_there_is_nowhere_to_go() {
    let mut cluster = Cluster::new(Role::Cache, 3, "a");
    assert_eq!(cluster.drain("a"), "?3 ?4 ?5 a0 a1 a2");
    assert_eq!(cluster.pool.backlog().unwrap().0, "HandingOver");
    assert_eq!(cluster.set("b", OPEN), "b3 b4 b5");
}

#[test]
fn an_upgrade_adds_a_cache_node_before_it_takes_one_and_restarts_storage_nodes_one_by_one() {
    let mut fog = Cluster::new(Role::Cache, 3, "abc");
    let mut cloud = Cluster::new(Role::Storage, 3, "abc");
    assert_eq!((fog.upgrade(), fog.fewest), ("a3 b4 c5".into(), 3));
    assert_eq!((cloud.upgrade(), cloud.fewest), ("a0 b1 c2".into(), 2));
}

#[test]
fn a_pool_shrinks_from_its_most_crowded_machines() {
    for role in [Role::Cache, Role::Storage] {
        let mut cluster = Cluster::new(role, 7, "abc");
        cluster.pool.replicas = 3;
        assert_eq!(cluster.settle(), "a0 b1 c2");
    }
}

#[test]
fn storage_is_drained_from_one_machine_at_a_time() {
    let mut cluster = Cluster::new(Role::Storage, 6, "abc");
    assert_eq!(cluster.drain("b"), "a0 a3 B1 B4 c2 c5");
    assert_eq!(cluster.drain("a"), "a0 a3 B1 B4 c2 c5");
    assert_eq!(cluster.pool.backlog().unwrap().0, "HoldingDrain");
    cluster.set("b", OPEN);
    assert_eq!((cluster.drain("a"), cluster.fewest), ("A0 A3 b1 b4 c2 c5".into(), 4));
}

#[test]
fn storage_moves_off_a_drained_machine_if_another_is_free_or_it_cannot_be_spared() {
    assert_eq!(Cluster::new(Role::Storage, 3, "abcd").drain("a"), "b1 c2 d3");
    assert_eq!(Cluster::new(Role::Storage, 1, "ab").drain("a"), "b1");
    assert_eq!(Cluster::new(Role::Storage, 3, "ab").drain("a"), "b1 b3 b4");
}

#[test]
fn a_dead_machine_is_waited_for_and_then_done_without() {
    let mut cluster = Cluster::new(Role::Storage, 3, "abcd");
    assert_eq!(cluster.set("a", DEAD), "A0 b1 c2");
    assert_eq!(cluster.wait_long(), "b1 c2 d3");
    assert_eq!(Cluster::new(Role::Cache, 3, "abc").set("a", DEAD), "b1 b3 c2");
}

#[test]
fn no_volume_is_given_up_while_the_pool_cannot_be_read() {
    let mut cluster = Cluster::new(Role::Storage, 3, "abcde");
    cluster.set("a", DEAD);
    cluster.set("b", DEAD);
    assert_eq!(cluster.wait_long(), "A0 B1 c2");
}

#[test]
fn a_drained_node_is_replaced_on_its_own_machine() {
    for role in [Role::Cache, Role::Storage] {
        let mut cluster = Cluster::new(role, 3, "abc");
        cluster.node(1).view.as_mut().unwrap().drained = true;
        for step in cluster.pool.steps() {
            cluster.take(step);
        }
        assert_eq!((cluster.settle().as_str(), cluster.fewest), ("a0 b3 c2", 3));
    }
}
