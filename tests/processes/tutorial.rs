//! Runs the code blocks of `docs/tutorial.md`, in order.

use std::collections::BTreeMap;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::Path;
use std::process::Command;

use tempfile::TempDir;
use vnet_harness::Running;
use vnet_harness::modules::repository;

/// Stands in for the tools that the tutorial takes for granted: Rust's target for WebAssembly, and Node.js 22. It keeps
/// what it builds between runs.
fn install_tools(tools: &Path) {
    let root = repository().display().to_string();
    let path = std::env::var("PATH").unwrap();
    let build = format!(
        "{root}/tests/tools/cargo-wasm --target-dir {root}/target/guests && ln -sfn {root}/target/guests target"
    );
    for (name, script) in [
        (
            "cargo",
            format!(
                "if [ \"$*\" = 'build --release --target wasm32-unknown-unknown' ]; then {build}; else cargo \"$@\"; fi"
            ),
        ),
        ("node", "exec node --experimental-websocket \"$@\"".into()),
    ] {
        std::fs::write(tools.join(name), format!("#!/bin/sh\nPATH='{path}'\n{script}\n")).unwrap();
        std::fs::set_permissions(tools.join(name), std::fs::Permissions::from_mode(0o755)).unwrap();
    }
    symlink(env!("CARGO_BIN_EXE_vnet"), tools.join("vnet")).unwrap();
}

/// A checkout of its own, because `npm ci` would pull the packages out from under the other tests.
fn check_out(checkout: &Path) {
    std::fs::create_dir_all(checkout.join("client")).unwrap();
    symlink(repository().join("world"), checkout.join("world")).unwrap();
    symlink(repository().join("Cargo.toml"), checkout.join("Cargo.toml")).unwrap();
    let copy =
        format!("tar -c --exclude node_modules --exclude dist typescript | tar -x -C '{}/client'", checkout.display());
    Running::start(Command::new("sh").current_dir(repository().join("client")).args(["-c", &copy]))
        .finish()
        .succeeded();
}

#[test]
#[ignore = "needs Rust for WebAssembly, Node.js and the package registries"]
fn the_tutorial_leads_from_an_empty_folder_to_a_game_for_two() {
    let home = TempDir::new().unwrap();
    let mut terminals = BTreeMap::<&str, Running>::new();
    let [tools, checkout, project] = ["tools", "checkout", "miners"].map(|name| home.path().join(name));
    std::fs::create_dir(&tools).unwrap();
    install_tools(&tools);
    check_out(&checkout);
    let shell = |script: &str, url: &str| {
        let mut bash = Command::new("bash");
        bash.current_dir(if project.exists() { &project } else { home.path() })
            .args(["-e", "-o", "pipefail", "-c", script]);
        bash.env("PATH", format!("{}:{}", tools.display(), std::env::var("PATH").unwrap()))
            .env("VNET", &checkout)
            .env("URL", url);
        bash
    };

    let tutorial = include_str!("../../docs/tutorial.md");
    let mut url = String::new();
    let mut seen = 0;
    let mut first_module = None;
    for block in tutorial.split("```").skip(1).step_by(2) {
        let (header, body) = block.split_once('\n').unwrap();
        match (header.split(' ').next().unwrap(), header.split('"').nth(1)) {
            ("sh", None) => assert!(shell(body, &url).status().unwrap().success(), "{body}"),
            ("sh", Some(terminal)) => {
                let mut running = Running::start(&mut shell(&format!("exec {body}"), &url));
                running.wait_for(if url.is_empty() { "Ctrl-C" } else { "confirmed" });
                url += running.output().split(' ').find(|word| word.starts_with("http://")).unwrap_or_default();
                terminals.insert(terminal, running);
            }
            ("text", Some(terminal)) => {
                terminals.get_mut(terminal).unwrap().wait_for(body);
                seen += 1;
            }
            ("diff", Some(file)) => {
                let module = project.join("target/wasm32-unknown-unknown/release/miners.wasm");
                first_module.get_or_insert_with(|| std::fs::read(module).unwrap());
                let without = |sign| {
                    body.lines()
                        .filter(|line| !line.starts_with(sign))
                        .map(|line| format!("{}\n", &line[1..]))
                        .collect::<String>()
                };
                let source = std::fs::read_to_string(project.join(file)).unwrap();
                let before = without('+');
                assert_eq!(source.matches(&before).count(), 1, "{before}");
                std::fs::write(project.join(file), source.replace(&before, &without('-'))).unwrap();
            }
            (_, Some(file)) => std::fs::write(project.join(file), body).unwrap(),
            _ => panic!("cannot run the block {header:?}"),
        }
    }
    assert_eq!(seen, 4);
    std::fs::write(project.join("first.wasm"), first_module.unwrap()).unwrap();
    let mut push_again = Running::start(&mut shell("vnet logic push first.wasm --data-dir .vnet", &url));
    push_again.finish().refused_with("it has version 0, and would drop what version 1 has stored");
    Running::start(&mut shell("vnet state --user bob --data-dir .vnet", &url)).wait_for("\"pickaxes\": 1");
    terminals.remove("Terminal 2").unwrap().finish().succeeded();
}
