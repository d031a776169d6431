//! What a small k3s cluster meets: full disks, one DNS pod, and an API server that is slow or off.

use std::time::Instant;

use serde_json::{Value, json};
use tempfile::TempDir;
use vnet_harness::{MOVE, Running, Vnet, wait_until};

use crate::cluster::{
    PowerCut, SYSTEM, get, items, kubectl, leader, operator_machine_off_the_servers, run, servers, setting, start, text,
};
use crate::namespace::{Namespace, machines};

fn walk(vnet: &Vnet, user: &str) -> Value {
    vnet.play(user).write(MOVE).finish().succeeded().last_json()["state"]["x"].take()
}

/// What changes when a pod of the world, or the leading operator, is replaced or restarts.
fn runs_of_pods(world: &Namespace, is_counted: impl Fn(&Value) -> bool) -> Vec<Value> {
    let pods = [world.pods("fog"), world.pods("cloud"), vec![leader()]].concat().into_iter().filter(is_counted);
    let run = |pod: Value| {
        json!([pod["metadata"]["uid"], pod["status"]["phase"], pod["status"]["containerStatuses"][0]["restartCount"]])
    };
    pods.map(run).collect()
}

fn wait_for_cycles(vnet: &Vnet, count: u64) {
    let first = vnet.wait_for_group("host", |_| true)["cycle"].as_u64().unwrap();
    vnet.wait_for_group("host", |group| group["cycle"].as_u64() > Some(first + count));
}

/// Other files take this much of every machine's disk, until this is dropped.
struct Ballast;

impl Ballast {
    fn of(percent: u8) -> Self {
        run(&setting("VNET_POWER"), &format!("fill {percent}"));
        Self
    }
}

impl Drop for Ballast {
    fn drop(&mut self) {
        start(&setting("VNET_POWER"), "fill 0").finish();
    }
}

#[test]
#[ignore = "needs a cluster: run e2e/run"]
fn players_fill_the_disks_and_no_pod_is_evicted() {
    let (world, folder) = (Namespace::with_sample("disk"), TempDir::new().unwrap());
    let kubelet = |path: &str| -> Value {
        let answer = kubectl(SYSTEM, &format!("get --raw /api/v1/nodes/node-2/proxy/{path}")).finish().succeeded();
        serde_json::from_str(&answer.stdout).unwrap()
    };
    assert_eq!(kubelet("configz")["kubeletconfig"]["evictionHard"]["nodefs.available"], "5%");
    let (before, bots, _ballast) = (runs_of_pods(&world, |_| true), world.vnet.start_bots(4), Ballast::of(77));

    std::fs::create_dir_all(folder.path().join("mine/hat/mesh")).unwrap();
    let put = |number: u32| {
        let mut noise = std::io::Read::take(std::fs::File::open("/dev/urandom").unwrap(), 20 << 20);
        std::io::copy(&mut noise, &mut std::fs::File::create(folder.path().join("mine/hat/mesh/brim")).unwrap())
            .unwrap();
        let (user, mine) = (format!("hoarder-{number}"), folder.path().join("mine"));
        let mut command = world.vnet.command(&["content", "put", "--user", &user, mine.to_str().unwrap()]);
        Running::start(command.env("XDG_CACHE_HOME", folder.path())).finish()
    };
    put(0).succeeded();
    // Together these are more than the disks have left.
    (1..30).map(put).find(|put| !put.success).unwrap().refused_with("storage is full");

    // The kubelet must see the disk as it is, and then have time to act.
    let free = || {
        let disk = kubelet("stats/summary")["node"]["fs"].take();
        disk["availableBytes"].as_f64().unwrap() / disk["capacityBytes"].as_f64().unwrap()
    };
    println!("{:.3} of the disk is free", wait_until("the kubelet sees a full disk", free, |free| *free < 0.215));
    wait_for_cycles(&world.vnet, 400);
    assert_eq!([walk(&world.vnet, "ann"), walk(&world.vnet, "ann")], [1, 2]);
    assert!(items(get(SYSTEM, "nodes")).iter().all(|node| node["spec"]["taints"].is_null()));
    assert_eq!(runs_of_pods(&world, |_| true), before);
    world.judge(bots);
}

#[test]
#[ignore = "needs a cluster: run e2e/run"]
fn logins_come_back_without_dns_after_a_power_cut_under_it_and_the_leading_operator() {
    let (world, folder) = (Namespace::with_sample("dns"), TempDir::new().unwrap());
    let victim = operator_machine_off_the_servers();
    let place_dns = |selector: Value| {
        let patch = json!({"spec": {"template": {"spec": {"nodeSelector": selector}}}});
        kubectl("kube-system", &format!("patch deployment/coredns --type=merge --patch={patch}")).finish().succeeded();
        kubectl("kube-system", "rollout status deployment/coredns --timeout=200s").finish().succeeded();
        let places =
            || Vec::from_iter(items(get("kube-system", "pods")).iter().map(|pod| text(&pod["spec"]["nodeName"])));
        wait_until("there is one DNS pod", places, |places| places.len() == 1).remove(0)
    };
    assert_eq!(place_dns(json!({"kubernetes.io/hostname": victim})), victim);
    let direct = world.direct(&servers()[0], folder.path());
    let bots = direct.start_bots(4);
    assert_eq!(walk(&direct, "ann"), 1);
    wait_until("ann's group has ended", || direct.groups().len(), |count| *count == 5);

    let (began, cut) = (Instant::now(), PowerCut::of(&victim));
    let login = wait_until("a login works", || direct.play("ann").write(MOVE).finish(), |login| login.success);
    println!("a new login had a move confirmed {:?} after the cut", began.elapsed());
    assert_eq!(login.last_json()["state"]["x"], 2);

    // A pod that starts now has never had an answer from DNS.
    let survivor = world.pods("fog").into_iter().find(|pod| pod["spec"]["nodeName"] != *victim).unwrap();
    world.run(&format!("delete pod {}", text(&survivor["metadata"]["name"])));
    let known: Vec<Value> = direct.nodes().iter().map(|node| node["address"].clone()).collect();
    let is_new = |node: &Value| node["ready"] == true && !known.contains(&node["address"]);
    wait_until("a new node has attached", || direct.nodes(), |nodes| nodes.iter().any(is_new));
    drop(cut);
    place_dns(Value::Null);
    world.wait_for_rest(6, 3);
    world.judge(bots);
}

#[test]
#[ignore = "needs a cluster: run e2e/run"]
fn under_a_slow_api_server_logins_go_on_and_nothing_is_replaced() {
    let (world, folder) = (Namespace::with_sample("slow"), TempDir::new().unwrap());
    let direct = world.direct(&servers()[0], folder.path());
    let (before, bots) = (runs_of_pods(&world, |_| true), direct.start_bots(4));
    let mut slow = start(&setting("VNET_POWER"), "slow 60");
    let (mut logins, mut longest) = (0, std::time::Duration::ZERO);
    while !slow.is_over() {
        let began = Instant::now();
        logins += 1;
        assert_eq!(walk(&direct, "ann"), logins);
        longest = longest.max(began.elapsed());
    }
    slow.finish().succeeded();
    println!("{logins} sessions, of which the longest took {longest:?}");
    world.wait_for_rest(6, 3);
    assert_eq!(runs_of_pods(&world, |_| true), before);
    world.judge(bots);
}

#[test]
#[ignore = "needs a cluster: run e2e/run"]
fn with_the_server_off_logins_and_repairs_go_on_and_afterwards_the_operator_converges() {
    let (world, folder) = (Namespace::with_sample("server"), TempDir::new().unwrap());
    let (direct, server) = (world.direct(&operator_machine_off_the_servers(), folder.path()), servers().remove(0));
    let survivors = || runs_of_pods(&world, |pod| pod["spec"]["nodeName"] != *server);
    let (before, bots) = (survivors(), direct.start_bots(4));

    let cut = PowerCut::of(&server);
    direct.wait_for_group("host", |group| !machines(group).contains(&server));
    // Longer than the Lease and each watch last.
    wait_for_cycles(&direct, 800);
    assert_eq!(walk(&direct, "ann"), 1);
    drop(cut);

    world.patch("vpool/fog", json!({"slots": 1000, "replicas": 7}));
    world.wait_for_rest(7, 3);
    let after = survivors();
    assert!(before.iter().all(|pod| after.contains(pod)), "{before:?} became {after:?}");
    world.judge(bots);
}

#[test]
#[ignore = "needs a cluster: run e2e/run"]
fn network_policies_let_a_stranger_reach_the_players_ports_and_no_other() {
    let world = Namespace::with_sample("policy");
    world.run(
        "run stranger --image=localhost/busybox:test --overrides={\"spec\":{\"terminationGracePeriodSeconds\":0}}",
    );
    world.run("wait --for=condition=Ready --timeout=200s pod/stranger");
    for (pod, players) in [(leader(), 7300), (world.pods("fog").remove(0), 7400)] {
        let reaches = |port: u16| {
            world
                .kubectl(&format!("exec stranger -- nc -w 2 {} {port} -e true", text(&pod["status"]["podIP"])))
                .finish()
                .success
        };
        assert_eq!([players, 8080].map(reaches), [true, false], "{}", pod["metadata"]["name"]);
    }
}
