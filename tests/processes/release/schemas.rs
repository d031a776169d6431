//! The schemas of the resources and of the chart's values, which may only come to accept more.

use serde_json::Value;
use vnet_harness::modules::repository;

use super::frozen::{documents, releases};

const LOWER_BOUNDS: [&str; 4] = ["minimum", "minLength", "minItems", "minProperties"];
const UPPER_BOUNDS: [&str; 4] = ["maximum", "maxLength", "maxItems", "maxProperties"];

/// A keyword's values, whether it has none, one or a list.
fn values(keyword: &Value) -> &[Value] {
    match keyword {
        Value::Null => &[],
        Value::Array(items) => items,
        one => std::slice::from_ref(one),
    }
}

fn includes(all: &Value, some: &Value) -> bool {
    values(some).iter().all(|value| values(all).contains(value))
}

/// Whether a keyword refuses or changes a value that it did not. Patterns and CEL rules cannot be compared, so the
/// released manifests and values stand in for them.
fn is_stricter(keyword: &str, old: &Value, new: &Value) -> bool {
    match keyword {
        "default" => !old.is_null() && old != new,
        "nullable" => *old == true && *new != true,
        _ if new.is_null() => false,
        "required" => !includes(old, new),
        "additionalProperties" => *new == false && *old != false,
        _ if old.is_null() => true,
        "type" | "enum" => !includes(new, old),
        _ if LOWER_BOUNDS.contains(&keyword) => new.as_f64() > old.as_f64(),
        _ if UPPER_BOUNDS.contains(&keyword) => new.as_f64() < old.as_f64(),
        _ => false,
    }
}

fn compare(path: &str, old: &Value, new: &Value, breaks: &mut Vec<String>) {
    if new.is_null() {
        return breaks.push(format!("{path} is gone"));
    }
    let keywords = ["type", "enum", "default", "nullable", "required", "pattern", "additionalProperties"];
    for keyword in keywords.into_iter().chain(LOWER_BOUNDS).chain(UPPER_BOUNDS) {
        if is_stricter(keyword, &old[keyword], &new[keyword]) {
            breaks.push(format!("{path}: {keyword} was {}, and is {}", old[keyword], new[keyword]));
        }
    }
    for (name, field) in old["properties"].as_object().into_iter().flatten() {
        compare(&format!("{path}.{name}"), field, &new["properties"][name], breaks);
    }
    for keyword in ["items", "additionalProperties"].into_iter().filter(|keyword| old[keyword].is_object()) {
        compare(&format!("{path}[]"), &old[keyword], &new[keyword], breaks);
    }
}

fn compare_resource(old: &Value, new: &Value, breaks: &mut Vec<String>) {
    let kind = old["names"]["kind"].as_str().unwrap();
    for (field, names) in old["names"].as_object().unwrap() {
        if !includes(&new["names"][field], names) {
            breaks.push(format!("{kind}: {field} was {names}, and is {}", new["names"][field]));
        }
    }
    for version in values(&old["versions"]) {
        let is_same = |other: &&Value| other["name"] == version["name"] && other["served"] == true;
        let current = values(&new["versions"]).iter().find(is_same).unwrap_or(&Value::Null);
        if new["scope"] != old["scope"] || current["subresources"] != version["subresources"] {
            breaks.push(format!("{kind}: its scope or its subresources have changed"));
        }
        compare(kind, &version["schema"]["openAPIV3Schema"], &current["schema"]["openAPIV3Schema"], breaks);
    }
}

#[test]
fn the_resources_keep_their_names_fields_ranges_and_defaults() {
    let current = documents(repository().join("charts/virtual-net/templates/crds.yaml"));
    for release in releases() {
        let mut breaks = Vec::new();
        for old in documents(release.join("chart/crds.yaml")) {
            let new = current.iter().find(|new| new["metadata"]["name"] == old["metadata"]["name"]);
            compare_resource(&old["spec"], &new.unwrap_or(&Value::Null)["spec"], &mut breaks);
        }
        assert!(breaks.is_empty(), "since {}: {breaks:#?}", release.display());
    }
}

#[test]
fn the_chart_keeps_its_values_and_their_ranges() {
    let current = documents(repository().join("charts/virtual-net/values.schema.json"));
    for release in releases() {
        let mut breaks = Vec::new();
        compare("values", &documents(release.join("chart/values.schema.json"))[0], &current[0], &mut breaks);
        assert!(breaks.is_empty(), "since {}: {breaks:#?}", release.display());
    }
}
