//! A program that was written for a release's TypeScript client, on that client and on this one.

use std::path::Path;
use std::process::Command;

use tempfile::TempDir;
use vnet_harness::modules::{node, repository};
use vnet_harness::{Finished, Running};

use super::frozen::{releases, small_plaza, store_hat};
use crate::world::World;

#[track_caller]
fn run(folder: &Path, command: &mut Command) -> Finished {
    Running::start(command.current_dir(folder)).finish().succeeded()
}

/// Installs the package in a new project, checks the program's types against it, and runs the program.
fn play(release: &Path, package: &Path) {
    let folder = TempDir::new().unwrap();
    let project = folder.path();
    std::fs::write(project.join("package.json"), r#"{"type":"module"}"#).unwrap();
    std::fs::copy(release.join("typescript-client/program.ts"), project.join("program.ts")).unwrap();
    run(project, Command::new("npm").args(["install", "--prefer-offline", "--no-audit", "--no-fund"]).arg(package));
    let mut compiler = Command::new(repository().join("client/typescript/node_modules/.bin/tsc"));
    run(project, compiler.args(["--strict", "--target", "es2022", "--module", "nodenext", "program.ts"]));

    let mut world = World::of(&small_plaza());
    let listing = store_hat(&world);
    let mut program = node(project, "program.js", &[&world.url(), listing["objects"]["hat"].as_str().unwrap()]);
    assert_eq!(program.finish().succeeded().stdout, "played\n");
}

#[test]
#[ignore = "needs Node.js, and `npm ci` in client/typescript"]
fn the_released_client_plays_on_these_nodes() {
    for release in releases() {
        play(&release, &release.join("typescript-client/package.tar.gz"));
    }
}

#[test]
#[ignore = "needs Node.js, and `npm ci` in client/typescript"]
fn a_released_program_compiles_and_plays_on_this_client() {
    let (folder, mut pack) = (TempDir::new().unwrap(), Command::new("npm"));
    pack.args(["pack", "--silent", "--pack-destination"]).arg(folder.path());
    let package = folder.path().join(run(&repository().join("client/typescript"), &mut pack).stdout.trim());
    for release in releases() {
        play(&release, &package);
    }
}
