//! Manifests as people and tools save them, and ones that are built to exhaust the reader.

use serde_json::{Value, json};
use vnet_crds::Manifest;

const SAMPLE: &str = include_str!("../../examples/plaza.yaml");

fn parse(text: impl AsRef<[u8]>) -> Result<Manifest, String> {
    Manifest::parse("world.yaml", text.as_ref()).map_err(|error| error.to_string())
}

fn parse_files(files: &[(&str, &str)]) -> Result<Manifest, String> {
    let files = files.iter().map(|(name, text)| (*name, text.as_bytes()));
    Manifest::parse_files("folder", files, None).map_err(|error| error.to_string())
}

/// Each level names the one before it ten times.
fn aliases(levels: usize, leaf: &str) -> String {
    let level = |n: usize| format!("  a{n}: &a{n} [{}]\n", vec![format!("*a{}", n - 1); 10].join(","));
    format!("status:\n  a0: &a0 {leaf}\n{}", (1..=levels).map(level).collect::<String>())
}

#[test]
fn an_export_from_a_cluster_reads_as_what_was_applied() {
    let applied = parse(SAMPLE.replace("metadata:\n", "metadata:\n  namespace: default\n")).unwrap();
    assert_eq!(parse(include_str!("exported.yaml")), Ok(applied));
}

#[test]
fn the_labels_and_annotations_of_an_author_are_kept() {
    let noted = SAMPLE.replace("  name: fog\n", "  name: fog\n  labels: {a: b}\n  annotations: {c: d}\n");
    let metadata = json!({"name": "fog", "labels": {"a": "b"}, "annotations": {"c": "d"}});
    assert_eq!(parse(noted).unwrap().to_json()[0]["metadata"], metadata);
}

#[test]
fn what_editors_and_tools_make_of_a_manifest_reads_the_same() {
    let clean = parse(SAMPLE).unwrap();
    let list = |kind: &str, items: Value| json!({"apiVersion": "v1", "kind": kind, "items": items});
    let comments = "# A comment.\n".repeat(100);
    let commented: String = clean.to_json().iter().map(|item| format!("-\n{comments}  {item}\n")).collect();
    for (form, text) in [
        ("files joined with their marks", SAMPLE.replace("---\n", "---\n\u{feff}")),
        ("carriage returns alone", SAMPLE.replace('\n', "\r")),
        ("spaces at the ends of lines", SAMPLE.replace('\n', " \t\n")),
        ("no last newline", SAMPLE.trim_end().into()),
        ("comments after values", SAMPLE.replace('\n', " # caf\u{e9}\n")),
        ("long comments", SAMPLE.replace('\n', &format!("\n{comments}"))),
        ("long comments in a list", format!("kind: List\nitems:\n{commented}")),
        ("end markers", SAMPLE.replace("---\n", "...\n---\n")),
        ("many empty documents", "---\n".repeat(2000) + SAMPLE),
        ("an empty list", format!("kind: List\nitems: []\n---\n{SAMPLE}")),
        ("a list of lists", list("List", json!([list("WorldList", clean.to_json().into())])).to_string()),
        ("JSON objects in a row", clean.to_json().iter().map(|item| format!("{item:#}\n")).collect()),
        ("JSON with tabs", format!("{:#}", list("List", clean.to_json().into())).replace("  ", "\t")),
        ("a merge key", SAMPLE.replace("  role: cache\n", "  <<: {role: cache}\n")),
        ("an alias", SAMPLE.replace("name: host", "name: &user host").replace("owner: host", "owner: *user")),
        ("an octal number", SAMPLE.replace("perceptionRange: 100", "perceptionRange: 0144")),
    ] {
        assert_eq!(parse(text).as_ref(), Ok(&clean), "{form}");
    }
}

#[test]
fn a_no_break_space_is_named_only_where_it_does_harm() {
    for (plain, pasted) in [("  name: fog", "\u{a0} name: fog"), ("name: fog", "name:\u{a0}fog")] {
        let error = parse(SAMPLE.replace(plain, pasted)).unwrap_err();
        assert!(error.starts_with("world.yaml: line 5 has a no-break space"), "{error}");
    }
    assert_eq!(parse(format!("# Note:\u{a0}none.\n{SAMPLE}")), Ok(parse(SAMPLE).unwrap()));
}

#[test]
fn files_are_read_as_one_manifest_and_each_problem_names_its_own() {
    let [fog, cloud, plaza, host] = SAMPLE.split("---\n").collect::<Vec<_>>()[..] else { panic!("the sample changed") };
    let files = |last| parse_files(&[("a", host), ("b", plaza), ("c", "# Nothing yet.\n"), ("d", fog), ("e", last)]);
    assert_eq!(files(cloud), Ok(parse(SAMPLE).unwrap()));
    assert_eq!(files("").unwrap_err(), "b: World plaza: spec.storagePool: there is no NodePool named cloud");
    assert!(files("a: [").unwrap_err().starts_with("e: is not valid YAML"));
    let twice = format!("{cloud}---\n{fog}");
    assert_eq!(files(&twice).unwrap_err(), "e: NodePool fog: metadata.name: another NodePool has this name, in d");
    assert_eq!(parse_files(&[("a", ""), ("b", "---\n")]).unwrap_err(), "folder: holds no resources");
}

#[test]
fn nesting_is_refused_from_its_limit_on() {
    let flow = |depth: usize| format!("{SAMPLE}status: {}{}\n", "[".repeat(depth - 1), "]".repeat(depth - 1));
    assert_eq!(parse(flow(64)), Ok(parse(SAMPLE).unwrap()));
    let json = format!("{}1{}", "{\"a\":".repeat(100_000), "}".repeat(100_000));
    for text in [flow(65), flow(1_000_000), "- ".repeat(100_000), "? ".repeat(100_000), json] {
        let error = parse(&text).unwrap_err();
        assert!(error.starts_with("world.yaml: line ") && error.ends_with("nested at most 64 levels deep"), "{error}");
    }
}

#[test]
fn aliases_that_multiply_are_refused_with_the_limit() {
    assert_eq!(parse(format!("{SAMPLE}{}", aliases(4, "x"))), Ok(parse(SAMPLE).unwrap()));
    for (text, limit) in [
        (aliases(30, "x"), "aliases add at most 50000 values to a document"),
        (aliases(3, &"x".repeat(100_000)), "at most 16 MiB of text, with its aliases written out"),
    ] {
        let error = parse(text).unwrap_err();
        assert!(error.starts_with("world.yaml: line ") && error.ends_with(limit), "{error}");
    }
}

#[test]
fn files_share_the_limits_and_none_is_read_past_them() {
    let heavy = format!("kind: List\nitems: []\n{}", aliases(2, &"x".repeat(100_000)));
    let error = parse_files(&[("a", &heavy), ("b", &heavy), ("c", "[")]).unwrap_err();
    assert!(error.starts_with("b: line ") && error.ends_with("with its aliases written out"), "{error}");
}

#[test]
fn resources_and_the_problems_shown_are_limited() {
    let list = |count: usize| parse(format!("kind: List\nitems:\n{}", "- 1\n".repeat(count))).unwrap_err();
    assert_eq!(list(10_000).lines().skip(100).collect::<Vec<_>>(), ["and 9900 more"]);
    assert_eq!(list(10_001), "world.yaml: a manifest has at most 10000 resources");
}
