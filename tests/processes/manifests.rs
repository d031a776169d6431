//! Manifests, good and bad, through `vnet validate` and `vnet up`.

use std::fs;

use nix::sys::signal::Signal;
use tempfile::TempDir;
use vnet_harness::manifests::{SAMPLE, bad_fields, bad_references, edited};

use crate::world::{vnet, vnet_in};

#[test]
fn a_bad_manifest_is_refused_with_the_file_the_resource_and_the_field() {
    let folder = TempDir::new().unwrap();
    let file = folder.path().join("my world.yaml").display().to_string();
    for bad in bad_fields().into_iter().chain(bad_references()) {
        fs::write(&file, &bad.manifest).unwrap();
        for command in ["validate", "up"] {
            let finished = vnet_in(folder.path()).start(&[command, "-f", &file]).finish();
            assert_eq!(finished.refused_with(&format!("{file}: {}: {}: ", bad.resource, bad.field)).stdout, "");
        }
    }
    assert!(!folder.path().join("data").exists());
}

#[test]
fn text_in_place_of_a_number_of_any_size_is_refused_in_plain_words() {
    for field in ["limits: {memoryMiB: 32Mi}", "limits: {fuelPerCall: 30M}"] {
        let finished = vnet().start(&["validate", "-f", "-"]).write(edited("cycle: 50ms", field)).finish();
        finished.refused_with("expected a whole number");
    }
}

#[test]
fn a_good_manifest_comes_back_with_its_defaults() {
    let resources = vnet().start(&["validate", "-f", "-"]).write(SAMPLE).finish().succeeded().last_json();
    assert_eq!((&resources[1]["metadata"]["name"], &resources[1]["spec"]["slots"]), (&"cloud".into(), &2000.into()));
    assert_eq!(resources.as_array().unwrap().len(), 4);
}

#[test]
fn a_folder_is_read_as_kubectl_reads_it() {
    let folder = TempDir::new().unwrap();
    let path = |name: &str| folder.path().join(name);
    for (name, text) in ["a.yaml", "b.yml", "c.json", "d.yaml"].into_iter().zip(SAMPLE.split("---\n")) {
        fs::write(path(name), text).unwrap();
    }
    fs::create_dir(path("old.yaml")).unwrap();
    for unread in ["README.md", "a.yaml.bak", "old.yaml/a.yaml"] {
        fs::write(path(unread), "[").unwrap();
    }
    let read = vnet().start(&["validate", "-f", folder.path().to_str().unwrap()]).finish().succeeded();
    assert_eq!(read.stdout, vnet().start(&["validate", "-f", "-"]).write(SAMPLE).finish().stdout);
}

#[test]
fn a_bad_folder_is_refused_with_the_file_and_the_cause() {
    let folder = TempDir::new().unwrap();
    let shown = folder.path().display().to_string();
    let expect = |cause: &str| {
        for command in ["validate", "up"] {
            vnet_in(folder.path()).start(&[command, "-f", &shown]).finish().refused_with(&format!("{shown}{cause}"));
        }
    };
    expect(": holds no file whose name ends in .yaml, .yml or .json");
    let padding = format!("# {}\n", "x".repeat(3 << 20));
    for (name, text, cause) in [
        ("a.yaml", "", ": holds no resources"),
        ("b.yaml", &SAMPLE.replace("cachePool: fog", "cachePool: mist"), "/b.yaml: World plaza: spec.cachePool: "),
        ("c.yaml", &"[".repeat(1000), "/c.yaml: line 1: a manifest is nested at most 64 levels deep"),
    ] {
        fs::write(folder.path().join(name), text).unwrap();
        expect(cause);
    }
    for name in ["d.yaml", "e.yaml"] {
        fs::write(folder.path().join(name), &padding).unwrap();
    }
    expect("/e.yaml: a manifest has at most 4 MiB in all");
}

#[test]
fn a_world_runs_from_a_folder_with_an_export_that_powershell_has_saved() {
    let folder = TempDir::new().unwrap();
    let export = format!("\u{feff}{}", include_str!("../../crds/tests/exported.yaml")).replace('\n', "\r\n");
    let utf16: Vec<u8> = export.encode_utf16().flat_map(u16::to_le_bytes).collect();
    fs::write(folder.path().join("export.yaml"), utf16).unwrap();
    let vnet = vnet_in(folder.path());
    let mut up = vnet.start(&["up", "--headless", "-f", folder.path().to_str().unwrap()]);
    up.wait_for("{\"ready\":true}\n");
    vnet.wait_for_group("host", |_| true);
    assert_eq!((vnet.nodes().len(), vnet.groups().len()), (9, 1));
    up.signal(Signal::SIGTERM);
    up.finish().succeeded();
}

#[test]
fn a_world_has_the_default_and_the_highest_limits_that_a_rehearsal_assumes() {
    let highest = "limits: {fuelPerCall: 500000000, fuelPerSecond: 5000000000, memoryMiB: 256, stateKiB: 2048}";
    for (field, expected) in [("limits: {}", vnet_world::Limits::default()), (highest, vnet_world::Limits::MOST)] {
        let manifest = vnet_crds::Manifest::parse("sample", edited("cycle: 50ms", field).as_bytes()).unwrap();
        let declaration = vnet_operator::declaration(&manifest, Default::default());
        assert_eq!(vnet_hosting::to_limits(declaration.worlds["plaza"].terms), expected);
    }
}
