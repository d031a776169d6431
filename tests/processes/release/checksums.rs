//! Nobody edits what a release has left, least of all to make a guard pass.

use std::process::Command;

use vnet_harness::Running;
use vnet_harness::modules::repository;

use super::frozen::{files, read, releases};

#[test]
fn no_released_file_is_changed_or_removed_and_none_is_added_to_a_release() {
    for release in releases() {
        let list = release.join("SHA256SUMS");
        let mut check = Command::new("sha256sum");
        Running::start(check.current_dir(repository()).args(["--check", "--quiet", "--strict"]).arg(&list))
            .finish()
            .succeeded();
        let listed = read(&list);
        for file in files(&release, "").into_iter().filter(|file| *file != list) {
            let name = file.strip_prefix(repository()).unwrap().display();
            assert!(listed.contains(&format!("  {name}\n")), "{name} is not part of the release");
        }
    }
}
