//! The folders of the releases.

use std::path::{Path, PathBuf};

use serde_json::Value;
use vnet_harness::modules::repository;

use crate::world::World;

/// Oldest first.
const RELEASES: [&str; 1] = ["a24640a"];

pub(super) fn folder(release: &str) -> PathBuf {
    repository().join("tests/release").join(release)
}

pub(super) fn releases() -> [PathBuf; RELEASES.len()] {
    RELEASES.map(folder)
}

#[track_caller]
pub(super) fn read(file: impl AsRef<Path>) -> String {
    let file = file.as_ref();
    std::fs::read_to_string(file).unwrap_or_else(|error| panic!("cannot read {}: {error}", file.display()))
}

/// The documents of a YAML or JSON file.
pub(super) fn documents(file: impl AsRef<Path>) -> Vec<Value> {
    serde_saphyr::from_multiple(&read(file)).unwrap()
}

/// The files below a folder whose names have that ending, in order. There is at least one.
#[track_caller]
pub(super) fn files(folder: &Path, ending: &str) -> Vec<PathBuf> {
    let (mut found, mut pending) = (Vec::new(), vec![folder.to_owned()]);
    while let Some(path) = pending.pop() {
        if path.is_dir() {
            pending.extend(path.read_dir().unwrap().map(|entry| entry.unwrap().path()));
        } else if path.to_str().unwrap().ends_with(ending) {
            found.push(path);
        }
    }
    assert!(!found.is_empty(), "{} has no file that ends in {ending:?}", folder.display());
    found.sort();
    found
}

/// The first release's sample world, with the longer cycle that the frozen programs expect.
pub(super) fn plaza() -> String {
    read(folder(RELEASES[0]).join("manifests/plaza.yaml")).replace("cycle: 50ms", "cycle: 200ms")
}

/// The same with three cache nodes, and without the group that is always on.
pub(super) fn small_plaza() -> String {
    plaza().rsplit_once("---").unwrap().0.replace("replicas: 6", "replicas: 3")
}

/// Stores an object `hat` from the world's folder `wardrobe`, and returns what `vnet content ls` then gives.
pub(super) fn store_hat(world: &World) -> Value {
    std::fs::create_dir_all(world.path("wardrobe/hat/mesh")).unwrap();
    std::fs::write(world.path("wardrobe/hat/mesh/brim"), "felt").unwrap();
    world.content("put", "ann", "wardrobe").succeeded();
    world.start(&["content", "ls", "--user", "ann"]).finish().succeeded().last_json()
}
