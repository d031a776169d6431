//! A namespace of a test's own, and the tools that act on it.

use std::process::Command;

use serde_json::{Value, json};
use vnet_harness::{Finished, Running, Vnet, manifests, replica_nodes, wait_until};

/// Where `e2e/run` installs the chart, and as what.
pub(crate) const SYSTEM: &str = "vnet-e2e";
pub(crate) const OPERATOR: &str = "deployment/vnet-operator";

pub(crate) fn setting(name: &str) -> String {
    std::env::var(name).unwrap_or_else(|_| panic!("{name} is not set: run these tests with e2e/run"))
}

pub(crate) fn kubectl(namespace: &str, arguments: &str) -> Running {
    Running::start(Command::new("kubectl").args(["--namespace", namespace]).args(arguments.split_whitespace()))
}

pub(crate) fn get(namespace: &str, what: &str) -> Value {
    serde_json::from_str(&kubectl(namespace, &format!("get {what} -o json")).finish().stdout).unwrap_or_default()
}

pub(crate) fn items(list: Value) -> Vec<Value> {
    list["items"].as_array().cloned().unwrap_or_default()
}

pub(crate) fn text(value: &Value) -> String {
    value.as_str().unwrap_or_else(|| panic!("{value} is not text")).to_owned()
}

pub(crate) fn operator_machine() -> String {
    kubectl(SYSTEM, &format!("rollout status {OPERATOR} --timeout=200s")).finish().succeeded();
    let pods = items(get(SYSTEM, "pods"));
    text(&pods.iter().find(|pod| pod["metadata"]["deletionTimestamp"].is_null()).unwrap()["spec"]["nodeName"])
}

pub(crate) struct Namespace {
    name: String,
    pub(crate) vnet: Vnet,
}

impl Namespace {
    pub(crate) fn empty(purpose: &str) -> Self {
        let name = format!("{SYSTEM}-{purpose}-{}", std::process::id());
        let vnet = Vnet { program: vec![setting("VNET")], target: vec!["-n".into(), name.clone()] };
        kubectl(SYSTEM, &format!("create namespace {name}")).finish().succeeded();
        Self { name, vnet }
    }

    /// With the sample world, whole.
    pub(crate) fn with_sample(purpose: &str) -> Self {
        let namespace = Self::empty(purpose);
        namespace.apply(manifests::SAMPLE, "").succeeded();
        namespace
            .kubectl("wait --for=condition=Ready --timeout=200s -f -")
            .write(manifests::SAMPLE)
            .finish()
            .succeeded();
        namespace.wait_for_status("host", |status| status["readyReplicas"] == 5);
        namespace
    }

    pub(crate) fn kubectl(&self, arguments: &str) -> Running {
        kubectl(&self.name, arguments)
    }

    pub(crate) fn apply(&self, manifest: &str, flags: &str) -> Finished {
        self.kubectl(&format!("apply -f - {flags}")).write(manifest).finish()
    }

    pub(crate) fn get(&self, what: &str) -> Value {
        get(&self.name, what)
    }

    #[track_caller]
    pub(crate) fn wait_for_condition(&self, resource: &str, status: &str, message: &str) {
        let observe = || self.get(resource)["status"]["conditions"][0].clone();
        wait_until(&format!("{resource} says {message:?}"), observe, |condition| {
            condition["type"] == "Ready"
                && condition["status"] == status
                && text(&condition["message"]).contains(message)
        });
    }

    /// Waits until a ReplicaGroup's status is ready, meets `holds`, and agrees with what the nodes report.
    #[track_caller]
    pub(crate) fn wait_for_status(&self, group: &str, holds: impl Fn(&Value) -> bool) -> Value {
        let observe = || {
            let live = self.vnet.groups().into_iter().find(|live| live["name"] == group).unwrap_or_default();
            (self.get(&format!("replicagroup/{group}"))["status"].take(), live)
        };
        let is_true = |(status, live): &(Value, Value)| {
            status["conditions"][0]["status"] == "True"
                && status["leader"] == live["leader"]
                && replica_nodes(status) == replica_nodes(live)
                && status["readyReplicas"] == replica_nodes(live).len()
                && holds(status)
        };
        wait_until(&format!("the status of {group} is true"), observe, is_true).0
    }

    /// Runs `vnet bots` in a pod on that machine, since not every cluster's pod network can be reached from outside.
    pub(crate) fn start_bots(&self, machine: &str, duration: &str) -> Running {
        let rendezvous = format!("http://vnet-operator.{SYSTEM}.svc:7300");
        let arguments =
            ["bots", "--count=10", "--duration", duration, "-o", "json", "-n", &self.name, "--rendezvous", &rendezvous];
        let container = json!({"name": "bots", "image": setting("VNET_IMAGE"), "imagePullPolicy": "IfNotPresent", "args": arguments});
        let pod = json!({
            "apiVersion": "v1", "kind": "Pod", "metadata": {"name": "bots"},
            "spec": {"nodeName": machine, "restartPolicy": "Never", "containers": [container]},
        });
        self.apply(&pod.to_string(), "").succeeded();
        wait_until("the bots start", || self.get("pod/bots")["status"]["phase"].take(), |phase| phase != "Pending");
        let mut logs = self.kubectl("logs --follow bots");
        logs.wait_for("bots are playing");
        logs
    }
}

impl Drop for Namespace {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", self.kubectl("get virtualnet,pods -o wide").finish().stdout);
            eprintln!("{}", kubectl(SYSTEM, &format!("logs --tail=40 {OPERATOR}")).finish().stdout);
        }
        kubectl(SYSTEM, &format!("delete namespace {} --timeout=120s", self.name)).finish();
    }
}
