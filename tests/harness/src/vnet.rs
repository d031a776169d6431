//! The commands of `vnet`, aimed at one world.

use std::process::Command;

use serde_json::Value;

use crate::{Finished, Running, wait_until};

pub struct Vnet {
    /// The binary, after any program that runs it.
    pub program: Vec<String>,
    /// The flags that say where the world is.
    pub target: Vec<String>,
}

impl Vnet {
    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(&self.program[0]);
        command.args(&self.program[1..]).args(arguments).args(&self.target);
        command
    }

    /// Starts a command with JSON output.
    pub fn start(&self, arguments: &[&str]) -> Running {
        Running::start(self.command(arguments).args(["-o", "json"]))
    }

    pub fn play(&self, user: &str) -> Running {
        self.start(&["play", "--user", user])
    }

    pub fn join(&self, user: &str, room: &str) -> Running {
        self.start(&["play", "--user", user, "--room", room])
    }

    /// Returns once they play, which they do until they are interrupted.
    #[track_caller]
    pub fn start_bots(&self, count: u32) -> Running {
        let mut bots = self.start(&["bots", "--count", &count.to_string(), "--duration", "20m"]);
        bots.wait_for("bots are playing");
        bots
    }

    /// The same commands, with more flags.
    pub fn with(&self, flags: &[&str]) -> Self {
        let flags = flags.iter().map(|flag| flag.to_string());
        Self { program: self.program.clone(), target: self.target.iter().cloned().chain(flags).collect() }
    }

    /// The same commands, with variables given as `NAME=VALUE`.
    pub fn with_environment(&self, variables: &[&str]) -> Self {
        let program = ["env"].iter().chain(variables).map(|word| word.to_string()).chain(self.program.clone());
        Self { program: program.collect(), target: self.target.clone() }
    }

    /// Runs a command that asks first, with `--yes`.
    pub fn control(&self, line: &str) -> Finished {
        self.start(&line.split(' ').chain(["--yes"]).collect::<Vec<_>>()).finish()
    }

    #[track_caller]
    pub fn token(&self, flags: &[&str]) -> String {
        self.start(&[&["token"], flags].concat()).finish().succeeded().last_json()["token"].as_str().unwrap().into()
    }

    /// Empty while the Rendezvous cannot be reached.
    pub fn get(&self, what: &str) -> Vec<Value> {
        serde_json::from_str(&self.start(&["get", what]).finish().stdout).unwrap_or_default()
    }

    /// Whether there are some, and all of them meet `holds`.
    pub fn all(&self, what: &str, holds: impl FnMut(&Value) -> bool) -> bool {
        let listed = self.get(what);
        !listed.is_empty() && listed.iter().all(holds)
    }

    pub fn nodes(&self) -> Vec<Value> {
        self.get("nodes")
    }

    pub fn groups(&self) -> Vec<Value> {
        self.get("groups")
    }

    /// Waits until the group of that user or room has a leader, has all its members up, and meets `holds`.
    #[track_caller]
    pub fn wait_for_group(&self, entity: &str, mut holds: impl FnMut(&Value) -> bool) -> Value {
        let observe = || {
            self.groups()
                .into_iter()
                .find(|group| group["owner"] == entity || group["room"] == entity)
                .unwrap_or_default()
        };
        let is_whole =
            |group: &Value| group["replicas"].as_array().unwrap().iter().all(|replica| replica["ready"] == true);
        wait_until(&format!("the group of {entity} is as expected"), observe, |group| {
            group["leader"].is_string() && is_whole(group) && holds(group)
        })
    }
}

/// The nodes of a group, from `vnet get` or from a ReplicaGroup's status.
pub fn replica_nodes(group: &Value) -> Vec<String> {
    let replicas = group["replicas"].as_array().into_iter().flatten();
    replicas.map(|replica| replica["node"].as_str().unwrap().to_owned()).collect()
}

/// Judges the output of `vnet bots`.
#[track_caller]
pub fn assert_nothing_lost(bots: Finished) {
    let report = bots.succeeded().last_json();
    println!("{report}");
    assert!(report["sent"].as_u64() > Some(0) && report["confirmed"] == report["sent"], "{report}");
    assert_eq!([&report["lost"], &report["duplicated"], &report["contradicted"]], [0, 0, 0], "{report}");
    assert_eq!(["missing", "ghosts", "stale"].map(|flaw| &report["views"][flaw]), [0, 0, 0], "{report}");
}
