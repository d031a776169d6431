//! WebAssembly modules: small ones that are written against the ABI with no guest crate, and ways to build others.

use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use crate::Running;

pub const MIGRATES: &str = "(call $load) (call $show)";

pub fn from_text(text: &str) -> Vec<u8> {
    wat::parse_str(text).unwrap()
}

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
    from_text(&text)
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
    from_text(&text)
}

/// What the owner of a new [`keeper`] is shown, and nobody else.
pub const TREASURE: &str = "a treasure that nobody else may see";

/// A module of the second ABI, whose state has that version. Its public view is a number of nine digits, from 100000000,
/// and the owner sees `[TREASURE, NUMBER]`. Each operation adds one, and logs and tells the number. Then an operation
/// `"p"` panics, `"=TEXT"` replaces the treasure, and `"s"` makes the number begin with 2, which has each step panic if
/// `is_fragile`.
pub fn keeper(version: u8, is_fragile: bool) -> Vec<u8> {
    // The state is `vN ["TREASURE",NUMBER]`.
    let treasure = TREASURE.len();
    let number = treasure + 7;
    let text = format!(
        r#"(module
          (import "vnet_2" "input" (func $input (param i32 i32 i32) (result i32)))
          (import "vnet_2" "output" (func $output (param i32 i32 i32)))
          (import "vnet_2" "tell" (func $tell (param i32 i32 i32 i32)))
          (memory (export "memory") 1)
          (data (i32.const 0) "v{version} [\"{TREASURE}\",100000000]")
          (data (i32.const 100) "out of\1b[2J luck")
          (func $count (param $at i32)
            (i32.store8 (local.get $at) (i32.add (i32.load8_u (local.get $at)) (i32.const 1)))
            (if (i32.gt_u (i32.load8_u (local.get $at)) (i32.const 57))
              (then (i32.store8 (local.get $at) (i32.const 48)) (call $count (i32.sub (local.get $at) (i32.const 1))))))
          (func $panic_if (param i32)
            (if (local.get 0) (then (call $output (i32.const 3) (i32.const 100) (i32.const 15)) unreachable)))
          (func $is (param $at i32) (param $letter i32) (result i32) (i32.eq (i32.load8_u (local.get $at)) (local.get $letter)))
          (func (export "vnet_create"))
          (func (export "vnet_load")
            (drop (call $input (i32.const 0) (i32.const 0) (i32.const 100)))
            (i32.store8 (i32.const 1) (i32.add (i32.const 48) (i32.const {version}))))
          (func (export "vnet_save") (call $output (i32.const 0) (i32.const 0) (i32.add (i32.const {number}) (i32.const 10))))
          (func (export "vnet_view")
            (if (call $input (i32.const 3) (i32.const 0) (i32.const 0))
              (then (call $output (i32.const 1) (i32.const 3) (i32.add (i32.const {number}) (i32.const 7))))
              (else (call $output (i32.const 1) (i32.const {number}) (i32.const 9)))))
          (func (export "vnet_step")
            (call $panic_if (i32.and (i32.const {fragile}) (call $is (i32.const {number}) (i32.const 50)))))
          (func (export "vnet_apply")
            (call $count (i32.add (i32.const {number}) (i32.const 8)))
            (call $output (i32.const 4) (i32.const {number}) (i32.const 9))
            (call $tell (i32.const 0) (i32.const 0) (i32.const {number}) (i32.const 9))
            (drop (call $input (i32.const 1) (i32.const 200) (i32.const 100)))
            (call $panic_if (call $is (i32.const 201) (i32.const 112)))
            (if (call $is (i32.const 201) (i32.const 61)) (then (memory.copy (i32.const 5) (i32.const 202) (i32.const {treasure}))))
            (if (call $is (i32.const 201) (i32.const 115)) (then (i32.store8 (i32.const {number}) (i32.const 50))))))"#,
        fragile = u8::from(is_fragile),
    );
    from_text(&text)
}

/// A module of the second ABI. Its state and view are its gold, a number of four digits from 1100. The operation `"+NAME"`
/// transfers one to that user, or to the backend if there is no name. `"-NAME"` transfers one that its recipient refuses.
/// A transfer is `1` or `0`. If `is_fragile`, `returned` traps.
pub fn payer(is_fragile: bool) -> Vec<u8> {
    let text = format!(
        r#"(module
          (import "vnet_2" "input" (func $input (param i32 i32 i32) (result i32)))
          (import "vnet_2" "output" (func $output (param i32 i32 i32)))
          (import "vnet_2" "transfer" (func $transfer (param i32 i32 i32 i32)))
          (memory (export "memory") 1)
          (data (i32.const 0) "1100")
          (data (i32.const 10) "01\feno thanks")
          (func $add (param $at i32) (param $more i32) (local $sum i32)
            (local.set $sum (i32.add (i32.sub (i32.load8_u (local.get $at)) (i32.const 38)) (local.get $more)))
            (i32.store8 (local.get $at) (i32.add (i32.const 48) (i32.rem_u (local.get $sum) (i32.const 10))))
            (if (i32.ne (i32.div_u (local.get $sum) (i32.const 10)) (i32.const 1))
              (then (call $add (i32.sub (local.get $at) (i32.const 1)) (local.get $more)))))
          (func $is (param $at i32) (param $letter i32) (result i32) (i32.eq (i32.load8_u (local.get $at)) (local.get $letter)))
          (func $read (result i32) (call $input (i32.const 1) (i32.const 100) (i32.const 400)))
          (func (export "vnet_create"))
          (func (export "vnet_load") (drop (call $input (i32.const 0) (i32.const 0) (i32.const 4))))
          (func (export "vnet_save") (call $output (i32.const 0) (i32.const 0) (i32.const 4)))
          (func (export "vnet_view") (call $output (i32.const 1) (i32.const 0) (i32.const 4)))
          (func (export "vnet_apply") (local $name i32)
            (local.set $name (i32.sub (call $read) (i32.const 3)))
            (call $add (i32.const 3) (i32.const -1))
            (call $transfer
              (select (i32.const 102) (i32.const 12) (local.get $name))
              (select (local.get $name) (i32.const 1) (local.get $name))
              (i32.add (i32.const 10) (call $is (i32.const 101) (i32.const 43)))
              (i32.const 1)))
          (func (export "vnet_receive")
            (drop (call $read))
            (if (call $is (i32.const 100) (i32.const 49))
              (then (call $add (i32.const 3) (i32.const 1)))
              (else (call $output (i32.const 2) (i32.const 13) (i32.const 9)))))
          (func (export "vnet_returned")
            (if (i32.const {fragile}) (then unreachable))
            (call $add (i32.const 3) (i32.const 1))))"#,
        fragile = u8::from(is_fragile),
    );
    from_text(&text)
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

/// Builds a game of one file, as a project of its own, on the guest crate in that folder.
pub fn build_source(name: &str, source: &str, guest: &Path) -> Vec<u8> {
    let folder = TempDir::new().unwrap();
    let manifest = format!(
        "[package]\nname = '{name}'\nedition = '2024'\n[lib]\npath = 'lib.rs'\ncrate-type = ['cdylib']\n[dependencies]\n\
         serde = {{ version = '1', features = ['derive'] }}\nvnet-guest.path = {guest:?}\n"
    );
    std::fs::write(folder.path().join("lib.rs"), source).unwrap();
    std::fs::write(folder.path().join("Cargo.toml"), manifest).unwrap();
    std::fs::copy(repository().join("Cargo.lock"), folder.path().join("Cargo.lock")).unwrap();
    build(folder.path(), name)
}

/// The source of a game in `tests/games/`.
pub fn game_source(name: &str) -> String {
    std::fs::read_to_string(repository().join(format!("tests/games/{name}.rs"))).unwrap()
}

pub fn present_guest() -> PathBuf {
    repository().join("world/guest")
}

/// The guest crate of the first release, from git.
pub fn released_guest() -> PathBuf {
    let folder = repository().join("target/guests/a24640a");
    let script = "mkdir -p \"$0\" && git archive a24640a Cargo.toml world/guest | tar --extract --directory \"$0\"";
    let mut shell = Command::new("bash");
    Running::start(shell.current_dir(repository()).args(["-o", "pipefail", "-c", script]).arg(&folder))
        .finish()
        .succeeded();
    folder.join("world/guest")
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
