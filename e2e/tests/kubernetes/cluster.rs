//! The cluster as a whole: its machines, and the chart on it.

use std::io::Write;
use std::net::TcpStream;
use std::process::Command;

use serde_json::Value;
use vnet_harness::{Finished, Running, wait_until};

/// Where `e2e/run` installs the chart, and as what.
pub(crate) const SYSTEM: &str = "vnet-e2e";
pub(crate) const OPERATOR: &str = "deployment/vnet-operator";

pub(crate) fn setting(name: &str) -> String {
    std::env::var(name).unwrap_or_else(|_| panic!("{name} is not set: run these tests with e2e/run"))
}

pub(crate) fn start(program: &str, arguments: &str) -> Running {
    Running::start(Command::new(program).args(arguments.split_whitespace()))
}

#[track_caller]
pub(crate) fn run(program: &str, arguments: &str) -> Finished {
    start(program, arguments).finish().succeeded()
}

pub(crate) fn kubectl(namespace: &str, arguments: &str) -> Running {
    start("kubectl", &format!("--namespace {namespace} {arguments}"))
}

pub(crate) fn get(namespace: &str, what: &str) -> Value {
    serde_json::from_str(&kubectl(namespace, &format!("get {what} -o json")).finish().stdout).unwrap_or_default()
}

pub(crate) fn items(list: Value) -> Vec<Value> {
    list["items"].as_array().cloned().unwrap_or_default()
}

#[track_caller]
pub(crate) fn text(value: &Value) -> String {
    value.as_str().unwrap_or_else(|| panic!("{value} is not text")).to_owned()
}

/// Installs or upgrades the release.
#[track_caller]
pub(crate) fn helm_install(chart: &str, image: &str, flags: &str) {
    let (repository, tag) = image.rsplit_once(':').unwrap();
    let values =
        format!("--set image.repository={repository} --set-string image.tag={tag} --set service.type=NodePort {flags}");
    run("helm", &format!("upgrade --install vnet {chart} --namespace {SYSTEM} --wait {values}"));
    leader();
}

/// The pod of the operator that leads, once their rollout is over.
pub(crate) fn leader() -> Value {
    kubectl(SYSTEM, &format!("rollout status {OPERATOR} --timeout=200s")).finish().succeeded();
    let leaders = || items(get(SYSTEM, "pods --selector virtualnet.dev/leader=true"));
    let is_one = |leaders: &Vec<Value>| leaders.len() == 1 && leaders[0]["metadata"]["deletionTimestamp"].is_null();
    wait_until("one operator leads", leaders, is_one).remove(0)
}

pub(crate) fn operator_machine() -> String {
    text(&leader()["spec"]["nodeName"])
}

/// The machines that run an API server.
pub(crate) fn servers() -> Vec<String> {
    let nodes = items(get(SYSTEM, "nodes --selector node-role.kubernetes.io/control-plane"));
    nodes.iter().map(|node| text(&node["metadata"]["name"])).collect()
}

/// One of these machines that runs neither the leading operator nor an API server. A drain may have left the leader on
/// a server.
pub(crate) fn spare_machine(machines: Vec<String>) -> String {
    let needed = [servers(), vec![operator_machine()]].concat();
    machines.into_iter().find(|machine| !needed.contains(machine)).unwrap()
}

/// The leading operator's machine, once that is no server.
pub(crate) fn operator_machine_off_the_servers() -> String {
    if servers().contains(&operator_machine()) {
        kubectl(SYSTEM, &format!("rollout restart {OPERATOR}")).finish().succeeded();
    }
    let machine = operator_machine();
    assert!(!servers().contains(&machine), "the chart keeps the operators off the servers");
    machine
}

/// What a pod's health port answers. Its NetworkPolicy keeps the API server's proxy out.
pub(crate) fn metrics(namespace: &str, pod: &Value) -> String {
    let mut forward = kubectl(namespace, &format!("port-forward pod/{} :8080", text(&pod["metadata"]["name"])));
    let said = forward.wait_for(" -> 8080").output();
    let mut stream = TcpStream::connect(said.split_whitespace().nth(2).unwrap()).unwrap();
    stream.write_all(b"GET /metrics HTTP/1.0\r\n\r\n").unwrap();
    std::io::read_to_string(stream).unwrap()
}

/// Its machine is open again when this is dropped.
pub(crate) struct Cordon<'a>(&'a str);

impl<'a> Cordon<'a> {
    pub(crate) fn of(machine: &'a str) -> Self {
        kubectl(SYSTEM, &format!("cordon {machine}")).finish().succeeded();
        Self(machine)
    }
}

impl Drop for Cordon<'_> {
    fn drop(&mut self) {
        kubectl(SYSTEM, &format!("uncordon {}", self.0)).finish();
    }
}

/// A machine without power, which gets it back when this is dropped.
pub(crate) struct PowerCut(String);

impl PowerCut {
    pub(crate) fn of(machine: &str) -> Self {
        run(&setting("VNET_POWER"), &format!("stop {machine}"));
        Self(machine.into())
    }
}

impl Drop for PowerCut {
    fn drop(&mut self) {
        let started = Command::new(setting("VNET_POWER")).args(["start", &self.0]).status();
        // A node's condition may still be the one from before the cut, and its kubelet's answer cannot be.
        let path = format!("/api/v1/nodes/{}/proxy/healthz", self.0);
        if !std::thread::panicking() {
            assert!(started.unwrap().success());
            wait_until(
                "it has booted",
                || kubectl(SYSTEM, &format!("get --raw {path}")).finish(),
                |answer| answer.success,
            );
        }
    }
}
