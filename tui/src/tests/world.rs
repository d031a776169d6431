//! A world that has just lost a node.

use vnet_wire::proto::*;

pub(super) const HOSTILE: &str = "eve\u{1b}[2J\u{202e}";

fn node(name: &str, role: Role, ready: bool) -> NodeView {
    let (pool, number) = name.split_once('-').unwrap();
    let identity = NodeIdentity {
        name: name.into(),
        pool: pool.into(),
        role: role.into(),
        machine: format!("pi-{number}"),
        address: format!("10.0.0.{number}:7400"),
        version: "0.1.0".into(),
        ..NodeIdentity::default()
    };
    let storage =
        StorageReport { serving: true, whole: number != "1", losses: 1, bytes: 300 << 20, ..Default::default() };
    NodeView {
        identity: Some(identity),
        ready,
        replicas: 3,
        slots: 2000,
        storage: (role == Role::Storage).then_some(storage),
        usage: ready.then_some(Usage { cpu_millis: 120, memory_bytes: 18 << 20, runnable_millis: 120 }),
        clock_offset_micros: if number == "2" { -42_000_000 } else { 300 },
        ..NodeView::default()
    }
}

fn group(name: &str, owner: &str, problem: Problem, why: &str) -> GroupView {
    let replica = |number: u32| ReplicaView {
        node: format!("fog-{number}"),
        machine: format!("pi-{number}"),
        ready: number != 0 || problem == Problem::None,
        confirmed: 1240 - u64::from(number) / 2,
        delivered: 1241,
        delay_micros: 4000 * number,
        queue: 5,
    };
    GroupView {
        name: name.into(),
        owner: owner.into(),
        world: "plaza".into(),
        problem: problem.into(),
        why: why.into(),
        leader: "fog-1".into(),
        generation: 2,
        configuration: 1,
        round: 1,
        cycle: 1240,
        saved: 1100,
        senders: 1,
        cycle_micros: 50_000,
        delay_micros: 8000,
        perception_range: 100,
        replicas: (0..3).map(replica).collect(),
        ..GroupView::default()
    }
}

pub(super) fn overview() -> Overview {
    let event = |serial: u64, reason: &str, object: &str, message: &str| Event {
        serial,
        at_millis: serial * 60_000,
        warning: reason == "NodeDown",
        reason: reason.into(),
        object: object.into(),
        message: message.into(),
    };
    let pool = |name: &str, role: Role| PoolView { name: name.into(), role: role.into(), nodes: 3 };
    let storage = (0..3).map(|number| node(&format!("cloud-{number}"), Role::Storage, true));
    Overview {
        settled: true,
        uptime_millis: 185_000,
        nodes: storage.chain((0..3).map(|number| node(&format!("fog-{number}"), Role::Cache, number > 0))).collect(),
        pools: vec![pool("cloud", Role::Storage), pool("fog", Role::Cache)],
        worlds: vec![WorldView {
            name: "plaza".into(),
            logic: "plaza".into(),
            cycle_micros: 50_000,
            cache_pool: "fog".into(),
            storage_pool: "cloud".into(),
            min_replicas: 3,
            ..WorldView::default()
        }],
        groups: vec![
            group("host", "host", Problem::None, ""),
            group("plaza-ann-0123456789ab", "ann", Problem::Degraded, "fog-0 down"),
            group("plaza-eve-2j-ba9876543210", HOSTILE, Problem::Patchy, "its player misses cycles"),
        ],
        events: vec![
            event(1, "Founded", "group/plaza-ann-0123456789ab", "generation 2 is on fog-0, fog-1, fog-2"),
            event(2, "NodeDown", "node/fog-0", "it has fallen silent, with 3 replicas"),
            event(3, "LeaderChanged", "group/plaza-ann-0123456789ab", "from fog-0 to fog-1"),
        ],
        ..Overview::default()
    }
}

/// The details of ann's group, whose leader has died at cycle 1210.
pub(super) fn detail() -> GroupDetail {
    let record = |replica: u64, cycle: u64| {
        let recovered = (1211..1219).contains(&cycle);
        let arrival = match cycle {
            _ if recovered => Arrival::Recovered,
            1195 => Arrival::Late,
            1226..1229 => Arrival::Empty,
            _ if (cycle + replica * 5).is_multiple_of(17) => Arrival::Relayed,
            _ => Arrival::OnTime,
        };
        let slot = SlotRecord {
            session: 0xabcdef << 40,
            arrival: arrival.into(),
            operations: 1,
            after_micros: Some(-1500),
            user: String::new(),
        };
        let delay_micros = if recovered { (1219 - cycle as u32) * 50_000 } else { 4000 };
        let round = (cycle > 1210).into();
        let proposals = (cycle == 1200).into();
        CycleRecord {
            cycle,
            configuration: 1,
            round,
            delay_micros,
            recovered,
            proposals,
            member_change: false,
            slots: vec![slot],
        }
    };
    let entity_view = |user: &str, x, y, neighbor, said: &str| EntityView {
        user: user.into(),
        x,
        y,
        neighbor,
        view: format!(r#"{{"said":"{said}"}}"#).into(),
    };
    let vicinity = Vicinity {
        own: Some(entity_view("ann", 500, 500, false, "hello")),
        others: vec![
            entity_view(HOSTILE, 560, 470, true, "\u{9b}31m\u{1b}]0;pwned\u{7}"),
            entity_view("host", 420, 540, true, ""),
            entity_view("zoë", 500, 640, false, ""),
        ],
    };
    let replica = |number: u64| {
        let cycles = (1000..=if number == 0 { 1210 } else { 1240 }).map(|cycle| record(number, cycle)).collect();
        (format!("fog-{number}"), Detail { cycles, vicinity: (number == 2).then(|| vicinity.clone()) })
    };
    GroupDetail { group: Some(overview().groups.remove(1)), replicas: (0..3).map(replica).collect() }
}
