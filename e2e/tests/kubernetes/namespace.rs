//! A namespace of a test's own, and the tools that act on it.

use std::collections::BTreeSet;
use std::path::Path;

use serde_json::{Value, json};
use vnet_harness::{Finished, Running, Vnet, manifests, replica_nodes, wait_until};

use crate::cluster::{SYSTEM, get, items, kubectl, setting, start, text};

pub(crate) fn public_sample() -> String {
    made_public(manifests::SAMPLE)
}

/// A sample world with host ports, which players can reach on any cluster.
pub(crate) fn made_public(sample: &str) -> String {
    sample
        .replace("role: cache", "role: cache\n  public: {firstPort: 7400}")
        .replace("role: storage", "role: storage\n  public: {firstPort: 7420}")
}

/// The machine of each member, from a ReplicaGroup's status or from `vnet get`.
pub(crate) fn machines(group: &Value) -> Vec<String> {
    group["replicas"].as_array().into_iter().flatten().map(|replica| text(&replica["machine"])).collect()
}

pub(crate) fn survives_any_machine(group: &Value) -> bool {
    let machines = machines(group);
    machines.iter().all(|lost| 2 * machines.iter().filter(|machine| *machine != lost).count() > machines.len())
}

pub(crate) struct Namespace {
    pub(crate) name: String,
    pub(crate) vnet: Vnet,
}

impl Namespace {
    pub(crate) fn empty(purpose: &str) -> Self {
        let name = format!("{SYSTEM}-{purpose}-{}", std::process::id());
        let vnet = Vnet { program: vec![setting("VNET")], target: vec!["-n".into(), name.clone()] };
        kubectl(SYSTEM, &format!("create namespace {name}")).finish().succeeded();
        Self { name, vnet }
    }

    /// With the public sample, whole.
    pub(crate) fn with_sample(purpose: &str) -> Self {
        Self::empty(purpose).filled(&public_sample())
    }

    pub(crate) fn filled(self, manifest: &str) -> Self {
        self.apply(manifest, "").succeeded();
        self.kubectl("wait --for=condition=Ready --timeout=200s -f -").write(manifest).finish().succeeded();
        self.wait_for_rest(6, 3);
        self.wait_for_status("host", |status| status["readyReplicas"] == 5 && survives_any_machine(status));
        self
    }

    #[track_caller]
    pub(crate) fn run(&self, arguments: &str) -> String {
        self.kubectl(arguments).finish().succeeded().stdout
    }

    #[track_caller]
    pub(crate) fn patch(&self, resource: &str, spec: Value) {
        self.run(&format!("patch {resource} --type=merge --patch={}", json!({"spec": spec})));
    }

    pub(crate) fn secret(&self, name: &str, field: &str) -> String {
        let encoded = text(&self.get(&format!("secret/{name}"))["data"][field]);
        start("base64", "--decode").write(encoded).finish().succeeded().stdout
    }

    /// Those of a pool that are not being deleted.
    pub(crate) fn pods(&self, pool: &str) -> Vec<Value> {
        let pods = items(self.get(&format!("pods --selector virtualnet.dev/pool={pool}")));
        pods.into_iter().filter(|pod| pod["metadata"]["deletionTimestamp"].is_null()).collect()
    }

    /// Waits until both pools have just these numbers of nodes, evenly on three machines, with nothing left to do.
    #[track_caller]
    pub(crate) fn wait_for_rest(&self, fog: usize, cloud: usize) {
        for (pool, size) in [("fog", fog), ("cloud", cloud)] {
            let observe = || {
                let machines: Vec<Value> =
                    self.pods(pool).into_iter().map(|mut pod| pod["spec"]["nodeName"].take()).collect();
                let mut pool = self.get(&format!("vpool/{pool}"));
                (machines, pool["metadata"]["generation"].take(), pool["status"]["conditions"].take())
            };
            wait_until(&format!("{pool} is at rest"), observe, |(machines, generation, conditions)| {
                let is_even = |machine| machines.iter().filter(|other| *other == machine).count() <= size.div_ceil(3);
                let holds = |at: usize| {
                    conditions[at]["status"] == "True" && conditions[at]["observedGeneration"] == *generation
                };
                machines.len() == size && machines.iter().all(is_even) && (0..3).all(holds)
            });
        }
    }

    /// Waits until every node's pod has that image.
    #[track_caller]
    pub(crate) fn wait_for_image(&self, image: &str) {
        let images = || -> Vec<Value> {
            let pods = [self.pods("fog"), self.pods("cloud")].concat();
            pods.into_iter().map(|mut pod| pod["spec"]["containers"][0]["image"].take()).collect()
        };
        let is_everywhere = |images: &Vec<Value>| !images.is_empty() && images.iter().all(|own| own == image);
        wait_until(&format!("every pod has {image}"), images, is_everywhere);
    }

    pub(crate) fn machines(&self) -> BTreeSet<String> {
        self.pods("fog").iter().map(|pod| text(&pod["spec"]["nodeName"])).collect()
    }

    /// Interrupts the bots, which must have lost nothing, in groups that were never rebuilt. Only ann comes and goes.
    #[track_caller]
    pub(crate) fn judge(&self, mut bots: Running) {
        let generations = wait_until("the groups are listed", || self.vnet.groups(), |groups| groups.len() > 1);
        let mut always_on = generations.iter().filter(|group| group["owner"] != "ann");
        assert!(always_on.all(|group| group["generation"] == 1), "{generations:#?}");
        vnet_harness::assert_nothing_lost(bots.interrupt());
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
    pub(crate) fn wait_for_condition(&self, resource: &str, (kind, status): (&str, &str), message: &str) {
        let observe = || self.get(resource)["status"]["conditions"].as_array().cloned().unwrap_or_default();
        let says =
            |one: &Value| one["type"] == kind && one["status"] == status && text(&one["message"]).contains(message);
        wait_until(&format!("{resource} says {message:?}"), observe, |conditions| conditions.iter().any(says));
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

    /// `vnet` as the administrator, through a node port of that machine and with no need of the API server.
    pub(crate) fn direct(&self, machine: &str, folder: &Path) -> Vnet {
        let authority = folder.join("ca.crt");
        std::fs::write(&authority, self.secret("vnet-admin", "ca.crt")).unwrap();
        let (url, token) = (rendezvous_url(machine), self.secret("vnet-admin", "token"));
        self.vnet.with(&["--rendezvous", &url, "--authority", authority.to_str().unwrap(), "--token", token.trim()])
    }
}

pub(crate) fn machine_ip(machine: &str) -> String {
    let addresses = get(SYSTEM, &format!("node/{machine}"))["status"]["addresses"].take();
    text(&addresses.as_array().unwrap().iter().find(|address| address["type"] == "InternalIP").unwrap()["address"])
}

pub(crate) fn rendezvous_url(machine: &str) -> String {
    format!("https://{}:{}", machine_ip(machine), get(SYSTEM, "service/vnet-operator")["spec"]["ports"][0]["nodePort"])
}

impl Drop for Namespace {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", self.kubectl("get virtualnet,pods,pvc -o wide").finish().stdout);
            eprintln!(
                "{}",
                kubectl(SYSTEM, "logs --tail=60 --selector app.kubernetes.io/component=operator").finish().stdout
            );
        }
        // A namespace loses its pods first, and each would wait in vain to hand over.
        self.kubectl("delete vworld,vpool --all").finish();
        kubectl(SYSTEM, &format!("delete namespace {} --wait=false", self.name)).finish();
    }
}
