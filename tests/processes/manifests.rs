//! Bad manifests, through `vnet validate` and `vnet up`.

use tempfile::TempDir;
use vnet_harness::manifests::{SAMPLE, bad_fields, bad_references};

use crate::world::{vnet, vnet_in};

#[test]
fn a_bad_manifest_is_refused_with_the_file_the_resource_and_the_field() {
    let folder = TempDir::new().unwrap();
    let file = folder.path().join("my world.yaml").display().to_string();
    for bad in bad_fields().into_iter().chain(bad_references()) {
        std::fs::write(&file, &bad.manifest).unwrap();
        for command in ["validate", "up"] {
            let finished = vnet_in(folder.path()).start(&[command, "-f", &file]).finish();
            assert_eq!(finished.refused_with(&format!("{file}: {}: {}: ", bad.resource, bad.field)).stdout, "");
        }
    }
    assert!(!folder.path().join("data").exists());
}

#[test]
fn a_good_manifest_comes_back_with_its_defaults() {
    let resources = vnet().start(&["validate", "-f", "-"]).write(SAMPLE).finish().succeeded().last_json();
    assert_eq!((&resources[1]["metadata"]["name"], &resources[1]["spec"]["slots"]), (&"cloud".into(), &2000.into()));
    assert_eq!(resources.as_array().unwrap().len(), 4);
}
