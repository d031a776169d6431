//! Rooms, while machines and the Rendezvous come and go.

use std::collections::BTreeSet;

use serde_json::{Value, json};
use vnet_harness::{MOVE, assert_nothing_lost, wait_until};

use crate::cluster::{
    Cordon, PowerCut, SYSTEM, items, kubectl, leader, operator_machine_off_the_servers, spare_machine, text,
};
use crate::namespace::{Namespace, machines, public_sample, survives_any_machine};

fn players(room: &Value) -> &Vec<Value> {
    room["players"].as_array().unwrap()
}

#[test]
#[ignore = "needs a cluster: run e2e/run"]
fn ten_members_of_a_room_lose_nothing_through_a_drain_and_a_power_cut_and_a_join_writes_nothing() {
    let world = Namespace::with_sample("rooms");
    let bots = world.vnet.with(&["--room", "hall/a"]).start_bots(9);
    let name = text(&world.vnet.wait_for_group("hall/a", |_| true)["name"]);
    let is_listed = |listed: &String| listed.contains("hall/a");
    wait_until("kubectl lists the room", || world.run("get replicagroups"), is_listed);
    world.wait_for_status(&name, |status| status["readyReplicas"] == 5);
    let versions = || {
        Vec::from_iter(
            items(world.get("replicagroups")).into_iter().map(|mut group| group["metadata"]["resourceVersion"].take()),
        )
    };
    let before = versions();
    for _ in 0..5 {
        world.vnet.join("ann", "hall/a").write(MOVE).finish().succeeded();
    }
    assert_eq!(versions(), before);

    let mut ann = world.vnet.join("ann", "hall/a");
    ann.write(MOVE.repeat(200));
    let drained = machines(&world.wait_for_status(&name, |_| true)).remove(0);
    let cordon = Cordon::of(&drained);
    world.run(&format!("drain {drained} --ignore-daemonsets --delete-emptydir-data --timeout=200s"));
    drop(cordon);
    world.wait_for_rest(6, 3);
    let healed = world.wait_for_status(&name, survives_any_machine);
    let victim = spare_machine(machines(&healed));
    ann.write(MOVE.repeat(200));
    let _cut = PowerCut::of(&victim);
    ann.write(MOVE.repeat(200));
    world.wait_for_status(&name, |status| !machines(status).contains(&victim));
    ann.wait_to_see("ann", |view| view["players"]["ann"]["x"] == 600);
    assert_eq!(players(&world.vnet.get("rooms")[0]).len(), 10);
    world.judge(bots);
    assert_eq!(ann.finish().succeeded().last_json()["state"]["players"]["ann"], json!({"x": 600, "y": 0}));
    wait_until("the room's ReplicaGroup is gone", || world.run("get replicagroups"), |listed| !is_listed(listed));
}

#[test]
#[ignore = "needs a cluster: run e2e/run"]
fn two_hundred_who_ask_for_a_hall_at_once_are_all_seated_across_a_failover_of_the_rendezvous() {
    let (manifest, folder) =
        (public_sample().replace("cycle: 50ms", "cycle: 500ms"), tempfile::TempDir::new().unwrap());
    let world = Namespace::empty("crowd").filled(&manifest);
    let vnet = world.direct(&operator_machine_off_the_servers(), folder.path());
    let old = text(&leader()["metadata"]["name"]);
    let mut bots = vnet.start(&["bots", "--room", "hall", "--count", "200", "--duration", "20m"]);
    wait_until("the first rooms are being made", || vnet.groups(), |groups| groups.len() > 1);
    kubectl(SYSTEM, &format!("delete pod {old} --grace-period=1")).finish().succeeded();
    assert!(!bots.output().contains("bots are playing"), "all were seated before the failover");
    bots.wait_for("bots are playing");

    let seated = |rooms: &Vec<Value>| rooms.iter().map(|room| players(room).len()).sum::<usize>();
    // A request that the old Rendezvous had ordered may have given a user a second seat, which is freed as unused.
    let rooms = wait_until("each bot has one seat", || vnet.get("rooms"), |rooms| seated(rooms) == 200);
    let users: BTreeSet<String> = rooms.iter().flat_map(players).map(text).collect();
    let names: BTreeSet<String> = rooms.iter().map(|room| text(&room["room"])).collect();
    println!("200 bots are in {} rooms", rooms.len());
    assert_eq!((users.len(), names.len()), (200, rooms.len()));
    assert!(rooms.iter().all(|room| players(room).len() <= 10), "{rooms:#?}");
    // Each bot must see exactly the bots that joined a room of the same name.
    assert_nothing_lost(bots.interrupt());
}
