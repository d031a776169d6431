//! A release's manifests, and what they mean once the defaults are filled in.

use super::frozen::{files, releases};
use super::recording::Recording;
use crate::world::vnet;

#[test]
fn released_manifests_are_valid_and_get_the_same_defaults() {
    let mut recording = Recording::default();
    for manifest in releases().iter().flat_map(|release| files(&release.join("manifests"), ".yaml")) {
        let resources = vnet().start(&["validate", "-f", manifest.to_str().unwrap()]).finish().succeeded().last_json();
        for resource in resources.as_array().unwrap() {
            let (file, name) = (manifest.file_name().unwrap().display(), resource["metadata"]["name"].as_str());
            recording.add_values(&format!("{file}, {}", name.unwrap()), resource);
        }
    }
    recording.assert_keeps("manifests.txt");
}
