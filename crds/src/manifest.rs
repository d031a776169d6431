//! Reading a manifest file, and refusing it with the file, the resource and the field.

use std::collections::BTreeSet;
use std::fmt;

use kube::{Resource, ResourceExt};
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::{Fault, NodePool, ReplicaGroup, World};

const API_VERSION: &str = "virtualnet.dev/v1alpha1";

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
    file: String,
    problems: Vec<String>,
}

impl fmt::Display for BadManifest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lines: Vec<String> = self.problems.iter().map(|problem| format!("{}: {problem}", self.file)).collect();
        f.write_str(&lines.join("\n"))
    }
}

impl Manifest {
    /// Reads YAML or JSON, in UTF-8 or marked UTF-16, and checks each resource and each reference between them.
    pub fn parse(file: &str, bytes: &[u8]) -> Result<Self, BadManifest> {
        let bad = |problems| BadManifest { file: file.into(), problems };
        let (mut manifest, mut problems) = (Self::default(), Vec::new());
        let documents = documents(bytes).map_err(|problem| bad(vec![problem]))?;
        for (index, document) in documents.into_iter().enumerate() {
            let title = title(&document, index);
            problems.extend(manifest.add(document).into_iter().map(|fault| format!("{title}: {fault}")));
        }
        // A resource that was refused would otherwise be reported again as missing.
        if problems.is_empty() {
            problems = manifest.problems_between_resources();
        }
        if problems.is_empty() { Ok(manifest) } else { Err(bad(problems)) }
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

    fn problems_between_resources(&self) -> Vec<String> {
        let (mut problems, mut seen) = (Vec::new(), BTreeSet::new());
        for (kind, name, namespace) in self.headings() {
            if let Some((own, first)) = namespace.zip(self.namespace()).filter(|(own, first)| own != first) {
                problems
                    .push(format!("{kind} {name}: metadata.namespace: is {own}, but other resources are in {first}"));
            } else if !seen.insert((kind, name)) {
                problems.push(format!("{kind} {name}: metadata.name: another {kind} has this name"));
            }
        }
        let worlds =
            self.worlds.iter().filter_map(|w| Some(format!("World {}: {}", w.name_any(), self.world_fault(w)?)));
        let groups =
            self.groups.iter().filter_map(|g| Some(format!("ReplicaGroup {}: {}", g.name_any(), self.group_fault(g)?)));
        problems.extend(worlds.chain(groups));
        problems
    }
}

fn documents(bytes: &[u8]) -> Result<Vec<Value>, String> {
    let parsed: Vec<Value> =
        serde_saphyr::from_multiple(&decode(bytes)?).map_err(|error| format!("is not valid YAML: {error}"))?;
    let mut documents = Vec::new();
    for mut document in parsed.into_iter().filter(|document| !document.is_null()) {
        drop_nulls(&mut document);
        match (document["kind"] == "List", document.get_mut("items")) {
            (true, Some(Value::Array(items))) => documents.append(items),
            _ => documents.push(document),
        }
    }
    if documents.is_empty() { Err("holds no resources".into()) } else { Ok(documents) }
}

fn decode(bytes: &[u8]) -> Result<String, String> {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        let (pairs, rest) = bytes.as_chunks::<2>();
        let text = String::from_utf16(&pairs.iter().copied().map(unit).collect::<Vec<_>>());
        text.ok()
            .filter(|_| rest.is_empty())
            .ok_or_else(|| "is marked as UTF-16, but is not: save it as UTF-8".to_owned())
    };
    let text = match bytes {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes)?,
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes)?,
        _ => String::from_utf8(bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes).to_vec()).map_err(|error| {
            let line =
                1 + error.as_bytes()[..error.utf8_error().valid_up_to()].iter().filter(|byte| **byte == b'\n').count();
            format!("line {line} is not UTF-8: save the file as UTF-8")
        })?,
    };
    if text.contains('\0') { Err("holds NUL bytes: save it as UTF-8".into()) } else { Ok(text) }
}

/// The API server treats a field with no value as absent.
fn drop_nulls(value: &mut Value) {
    match value {
        Value::Object(fields) => {
            fields.retain(|_, field| !field.is_null());
            fields.values_mut().for_each(drop_nulls);
        }
        Value::Array(items) => items.iter_mut().for_each(drop_nulls),
        _ => {}
    }
}

fn title(document: &Value, index: usize) -> String {
    match (document["kind"].as_str(), document["metadata"]["name"].as_str()) {
        (Some(kind), Some(name)) => format!("{kind} {name}"),
        (kind, _) => format!("{} in document {}", kind.unwrap_or("the resource"), index + 1),
    }
}

fn read<R: DeserializeOwned>(mut document: Value, check: fn(&R) -> Vec<Fault>, resources: &mut Vec<R>) -> Vec<Fault> {
    if let Some(fields) = document.as_object_mut() {
        // The first two have been checked. A status is the operator's to write, so `kubectl apply` ignores it too.
        fields.retain(|field, _| !["apiVersion", "kind", "status"].contains(&field.as_str()));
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
fn explain(path: &str, complaint: &str) -> Fault {
    if let Some(field) = complaint.strip_prefix("missing field `").and_then(|rest| rest.strip_suffix('`')) {
        return Fault::new(format!("{path}.{field}").trim_start_matches('.'), "is required");
    }
    let complaint =
        complaint.replace("expected i32", "expected a whole number").replace("unknown variant", "unknown value");
    Fault::new(
        path,
        complaint
            .split_once("expected struct")
            .map_or(complaint.clone(), |(found, _)| format!("{found}expected a mapping")),
    )
}
