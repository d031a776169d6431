//! Reading a manifest's files, and refusing them with the file, the resource and the field.

mod documents;

use std::collections::BTreeMap;
use std::fmt;

use kube::{Resource, ResourceExt};
use serde::de::DeserializeOwned;
use serde_json::Value;

use self::documents::{Reader, no_break_space};
use crate::{Fault, NodePool, ReplicaGroup, World};

const API_VERSION: &str = "virtualnet.dev/v1alpha1";
/// Further problems are only counted.
const SHOWN_PROBLEMS: usize = 100;
/// The fields that a cluster adds to `metadata`. They describe the cluster's copy, and not what the author wants.
const SERVER_METADATA: [&str; 10] = [
    "creationTimestamp",
    "deletionGracePeriodSeconds",
    "deletionTimestamp",
    "finalizers",
    "generation",
    "managedFields",
    "ownerReferences",
    "resourceVersion",
    "selfLink",
    "uid",
];
const LAST_APPLIED: &str = "kubectl.kubernetes.io/last-applied-configuration";

/// The resources of one namespace.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Manifest {
    pub pools: Vec<NodePool>,
    pub worlds: Vec<World>,
    pub groups: Vec<ReplicaGroup>,
}

/// One line for each problem. The lines may quote the file, so escape them before showing them.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub struct BadManifest {
    problems: Vec<String>,
}

impl fmt::Display for BadManifest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (shown, others) = self.problems.split_at(self.problems.len().min(SHOWN_PROBLEMS));
        f.write_str(&shown.join("\n"))?;
        if others.is_empty() { Ok(()) } else { write!(f, "\nand {} more", others.len()) }
    }
}

/// The file that each resource has come from, in the order of a manifest's lists.
#[derive(Default)]
struct Origins<'a> {
    pools: Vec<&'a str>,
    worlds: Vec<&'a str>,
    groups: Vec<&'a str>,
}

impl Manifest {
    /// Reads YAML or JSON, in UTF-8 or marked UTF-16, and checks each resource and each reference between them.
    pub fn parse(file: &str, bytes: &[u8]) -> Result<Self, BadManifest> {
        Self::parse_files(file, [(file, bytes)], None)
    }

    /// Reads several files as one manifest, which is called `name`. Some of them may be empty. If there is a
    /// `module`, it is the logic of each World that names none.
    pub fn parse_files<'a>(
        name: &str,
        files: impl IntoIterator<Item = (&'a str, &'a [u8])>,
        module: Option<&str>,
    ) -> Result<Self, BadManifest> {
        let mut manifest = Self::default();
        let mut origins = Origins::default();
        let mut problems = Vec::new();
        let mut reader = Reader::default();
        for (file, bytes) in files {
            let earlier = problems.len();
            let documents = reader.read(bytes).unwrap_or_else(|problem| {
                problems.push(format!("{file}: {problem}"));
                Vec::new()
            });
            for (index, mut document) in documents.into_iter().enumerate() {
                if let Some(module) = module.filter(|_| document["kind"] == "World")
                    && let Some(spec) = document.get_mut("spec").and_then(Value::as_object_mut)
                {
                    spec.entry("logic").or_insert(serde_json::json!({"module": module}));
                }
                let title = title(&document, index);
                problems.extend(manifest.add(document).into_iter().map(|fault| format!("{file}: {title}: {fault}")));
            }
            if problems.len() > earlier
                && let Some(cause) = no_break_space(bytes)
            {
                problems.insert(earlier, format!("{file}: {cause}"));
            }
            // The operator's records of logins declare nothing.
            manifest.groups.retain(ReplicaGroup::is_declared);
            origins.pools.resize(manifest.pools.len(), file);
            origins.worlds.resize(manifest.worlds.len(), file);
            origins.groups.resize(manifest.groups.len(), file);
            if reader.is_exhausted() {
                break;
            }
        }
        // A resource that was refused would otherwise be reported again as missing.
        if problems.is_empty() {
            problems = manifest.problems_between_resources(&origins);
        }
        if problems.is_empty() && manifest.headings().next().is_none() {
            problems.push(format!("{name}: holds no resources"));
        }
        if problems.is_empty() { Ok(manifest) } else { Err(BadManifest { problems }) }
    }

    /// The namespace that the resources name, if any does.
    pub fn namespace(&self) -> Option<&str> {
        self.headings().find_map(|(_, _, namespace)| namespace)
    }

    /// Every resource, with its defaults filled in.
    pub fn to_json(&self) -> Vec<Value> {
        let pools = self.pools.iter().map(serde_json::to_value);
        let all = pools
            .chain(self.worlds.iter().map(serde_json::to_value))
            .chain(self.groups.iter().map(serde_json::to_value));
        all.map(|value| value.expect("a resource is JSON")).collect()
    }

    fn add(&mut self, document: Value) -> Vec<Fault> {
        let text = |field: &str| document.get(field).map_or("missing".into(), Value::to_string);
        match (document["apiVersion"].as_str(), document["kind"].as_str()) {
            _ if !document.is_object() => {
                vec![Fault::new("kind", "a resource is a mapping with apiVersion, kind, metadata and spec")]
            }
            (Some(API_VERSION), Some("NodePool")) => read(document, NodePool::check, &mut self.pools),
            (Some(API_VERSION), Some("World")) => read(document, World::check, &mut self.worlds),
            (Some(API_VERSION), Some("ReplicaGroup")) => read(document, ReplicaGroup::check, &mut self.groups),
            (Some(API_VERSION), _) => {
                vec![Fault::new("kind", format!("must be NodePool, World or ReplicaGroup, but is {}", text("kind")))]
            }
            _ => vec![Fault::new("apiVersion", format!("must be {API_VERSION}, but is {}", text("apiVersion")))],
        }
    }

    fn headings(&self) -> impl Iterator<Item = (&'static str, &str, Option<&str>)> {
        let pools = self.pools.iter().map(|pool| ("NodePool", pool.meta()));
        let worlds = self.worlds.iter().map(|world| ("World", world.meta()));
        let all = pools.chain(worlds).chain(self.groups.iter().map(|group| ("ReplicaGroup", group.meta())));
        all.map(|(kind, meta)| (kind, meta.name.as_deref().unwrap_or_default(), meta.namespace.as_deref()))
    }

    fn problems_between_resources(&self, origins: &Origins) -> Vec<String> {
        let mut problems = Vec::new();
        let mut seen = BTreeMap::new();
        let first_namespace = self.namespace();
        let files = origins.pools.iter().chain(&origins.worlds).chain(&origins.groups);
        for ((kind, name, namespace), file) in self.headings().zip(files) {
            let title = format!("{file}: {kind} {name}");
            if let Some((own, first)) = namespace.zip(first_namespace).filter(|(own, first)| own != first) {
                problems.push(format!("{title}: metadata.namespace: is {own}, but other resources are in {first}"));
            } else if let Some(other) = seen.insert((kind, name), file) {
                let place = if other == file { String::new() } else { format!(", in {other}") };
                problems.push(format!("{title}: metadata.name: another {kind} has this name{place}"));
            }
        }
        for (world, file) in self.worlds.iter().zip(&origins.worlds) {
            let name = world.name_any();
            if let Some(fault) = self.world_fault(world) {
                problems.push(format!("{file}: World {name}: {fault}"));
            }
        }
        for (group, file) in self.groups.iter().zip(&origins.groups) {
            let name = group.name_any();
            if let Some(fault) = self.group_fault(group) {
                problems.push(format!("{file}: ReplicaGroup {name}: {fault}"));
            }
        }
        problems
    }
}

fn title(document: &Value, index: usize) -> String {
    match (document["kind"].as_str(), document["metadata"]["name"].as_str()) {
        // Every problem repeats the title, so it must be short whatever the file says.
        (Some(kind), Some(name)) => format!("{kind:.64} {name:.256}"),
        (kind, _) => format!("{:.64} in document {}", kind.unwrap_or("the resource"), index + 1),
    }
}

fn read<R: DeserializeOwned>(mut document: Value, check: fn(&R) -> Vec<Fault>, resources: &mut Vec<R>) -> Vec<Fault> {
    if let Some(fields) = document.as_object_mut() {
        // The first two have been checked. A status is the operator's to write, so `kubectl apply` ignores it too.
        fields.retain(|field, _| !["apiVersion", "kind", "status"].contains(&field.as_str()));
    }
    if let Some(Value::Object(metadata)) = document.get_mut("metadata") {
        metadata.retain(|field, _| !SERVER_METADATA.contains(&field.as_str()));
        if let Some(Value::Object(annotations)) = metadata.get_mut("annotations") {
            annotations.retain(|key, _| key != LAST_APPLIED);
            if annotations.is_empty() {
                metadata.remove("annotations");
            }
        }
    }
    let mut faults = Vec::new();
    if document["metadata"].get("name").is_none() {
        faults.push(Fault::new("metadata.name", "is required"));
    }
    let named = faults.is_empty();
    let mut unknown =
        |path: serde_ignored::Path| faults.push(Fault::new(path.to_string().replace(".?", ""), "unknown field"));
    match serde_path_to_error::deserialize(serde_ignored::Deserializer::new(document, &mut unknown)) {
        Ok(resource) if named => {
            faults.extend(check(&resource));
            resources.push(resource);
        }
        Ok(_) => {}
        Err(error) => faults.push(explain(&error.path().to_string(), &error.inner().to_string())),
    }
    faults
}

/// Puts serde's complaint in a manifest's terms.
fn explain(path: &str, message: &str) -> Fault {
    if let Some(field) = message.strip_prefix("missing field `").and_then(|rest| rest.strip_suffix('`')) {
        return Fault::new(format!("{path}.{field}").trim_start_matches('.'), "is required");
    }
    let message = message
        .replace("expected i32", "expected a whole number")
        .replace("expected i64", "expected a whole number")
        .replace("unknown variant", "unknown value");
    Fault::new(
        path,
        message
            .split_once("expected struct")
            .map_or(message.clone(), |(found, _)| format!("{found}expected a mapping")),
    )
}
