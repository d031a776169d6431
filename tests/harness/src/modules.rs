//! Small WebAssembly modules, written against the ABI with no guest crate.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::Running;

pub const MIGRATES: &str = "(call $load) (call $show)";

/// Its state and view are a number of nine digits, from 100000000, to which each operation adds `step`. Then an operation
/// `"t"` traps, `"l"` loops and `"m"` eats memory.
pub fn counter(step: u32, migrate: &str) -> Vec<u8> {
    let text = format!(
        r#"(module
          (import "vnet_1" "input" (func $input (param i32 i32 i32) (result i32)))
          (import "vnet_1" "output" (func $output (param i32 i32 i32)))
          (memory (export "memory") 1)
          (data (i32.const 0) "100000000")
          (func $load (drop (call $input (i32.const 0) (i32.const 0) (i32.const 9))))
          (func $show
            (call $output (i32.const 0) (i32.const 0) (i32.const 9))
            (call $output (i32.const 1) (i32.const 0) (i32.const 9)))
          (func $add (param $at i32) (param $more i32)
            (local.set $more (i32.add (local.get $more) (i32.sub (i32.load8_u (local.get $at)) (i32.const 48))))
            (i32.store8 (local.get $at) (i32.add (i32.const 48) (i32.rem_u (local.get $more) (i32.const 10))))
            (if (i32.gt_u (local.get $more) (i32.const 9))
              (then (call $add (i32.sub (local.get $at) (i32.const 1)) (i32.div_u (local.get $more) (i32.const 10))))))
          (func $is (param $letter i32) (result i32) (i32.eq (i32.load8_u (i32.const 17)) (local.get $letter)))
          (func (export "vnet_create") (call $show))
          (func (export "vnet_migrate") {migrate})
          (func (export "vnet_apply")
            (call $load) (call $add (i32.const 8) (i32.const {step})) (call $show)
            (drop (call $input (i32.const 1) (i32.const 16) (i32.const 2)))
            (if (call $is (i32.const 116)) (then unreachable))
            (loop (br_if 0 (call $is (i32.const 108))))
            (loop (if (call $is (i32.const 109)) (then (drop (memory.grow (i32.const 16))) (br 1))))))"#
    );
    wat::parse_str(text).unwrap()
}

/// Its avatars stand still, each at a random place in a square of that side.
pub fn scattered(side: u32) -> Vec<u8> {
    let text = format!(
        r#"(module
          (import "vnet_1" "output" (func $output (param i32 i32 i32)))
          (import "vnet_1" "place" (func $place (param i64 i64)))
          (import "vnet_1" "step_in" (func $step_in (param i64)))
          (import "vnet_1" "next_random" (func $random (result i64)))
          (memory (export "memory") 1)
          (data (i32.const 0) "0")
          (func $anywhere (result i64) (i64.rem_u (call $random) (i64.const {side})))
          (func (export "vnet_create") (export "vnet_migrate") (export "vnet_apply")
            (call $output (i32.const 1) (i32.const 0) (i32.const 1))
            (call $place (call $anywhere) (call $anywhere))
            (call $step_in (i64.const 1000000))))"#
    );
    wat::parse_str(text).unwrap()
}

pub fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").canonicalize().unwrap()
}

/// Builds the package of that name in `folder` for WebAssembly.
pub fn build(folder: &Path, name: &str) -> Vec<u8> {
    let target = repository().join("target/guests");
    let mut cargo = Command::new(repository().join("tests/tools/cargo-wasm"));
    // The first build takes longer than a test's usual timeout.
    let status = cargo.current_dir(folder).args(["--quiet", "--package", name, "--target-dir"]).arg(&target).status();
    assert!(status.unwrap().success(), "{name} cannot be built");
    std::fs::read(target.join(format!("wasm32-unknown-unknown/release/{name}.wasm"))).unwrap()
}

/// Starts a script of the TypeScript client's tests, which needs `npm ci` and `npm run build` there.
pub fn node(folder: &Path, script: &str, arguments: &[&str]) -> Running {
    Running::start(
        Command::new("node")
            .current_dir(folder)
            .args(["--experimental-websocket", "--no-warnings", script])
            .args(arguments),
    )
}
