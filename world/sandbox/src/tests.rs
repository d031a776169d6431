use std::borrow::Cow;
use std::sync::Arc;

use rand::{RngExt, SeedableRng};

use super::*;

const FUEL: u64 = 10_000_000;
const MEMORY: usize = 4 * PAGE_BYTES;

/// What the module has shown.
type Shown = Vec<u64>;

const IMPORTS: &Imports<Shown> = &[
    ("test", "show", Import::Set(Vec::push)),
    ("test", "read", Import::Read(|_, length| Some(Cow::Owned(vec![7; length as usize])))),
];

/// Each body is one entry.
fn compile(rest: &str, bodies: &[&str]) -> Result<Arc<Program<Shown>>, CompileError> {
    const NAMES: [&str; 4] = ["0", "1", "2", "3"];
    let entry = |(name, body)| format!(r#"(func (export "{name}") (local $n i32) (local $sum i64) {body})"#);
    let entries: String = NAMES.iter().zip(bodies).map(entry).collect();
    let text = format!(
        r#"(module
          (import "test" "show" (func $show (param i64)))
          (import "test" "read" (func $read (param i32 i32 i32) (result i32)))
          (memory (export "memory") 1)
          (func $show32 (param i32) (call $show (i64.extend_i32_u (local.get 0))))
          {rest} {entries})"#
    );
    Program::compile(&wat::parse_str(text).unwrap(), IMPORTS, &NAMES, Some("_initialize"))
}

fn run(rest: &str, body: &str) -> Outcome<Shown> {
    compile(rest, &[body]).unwrap().sandbox(MEMORY).unwrap().call(0, Vec::new(), FUEL)
}

fn shown(sandbox: &mut Sandbox<Shown>, entry: usize) -> Shown {
    let outcome = sandbox.call(entry, Vec::new(), FUEL);
    outcome.result.map(|()| outcome.host).unwrap()
}

/// Replicas of different builds must count alike, so these numbers may never change.
#[test]
fn fuel_counts_the_instructions_that_have_run() {
    let round = "(local.set $n (i32.add (local.get $n) (i32.const 1)))";
    for (body, fuel) in [
        ("", 4),
        (&format!("(if (i32.const 0) (then {round} {round}))"), 6),
        (&format!("(loop {round} (br_if 0 (i32.lt_u (local.get $n) (i32.const 1000))))"), 8004),
        (&format!("(block (block (return)) {round})"), 5),
        ("(call $show32 (i32.const 1))", 113),
        ("(memory.fill (i32.const 0) (i32.const 1) (i32.const 8000))", 1024),
        ("(drop (call $read (i32.const 500) (i32.const 0) (i32.const 0)))", 608),
    ] {
        assert_eq!(FUEL - run("", body).fuel_left, fuel, "{body}");
    }
}

#[test]
fn every_endless_program_is_stopped() {
    let fill = "(memory.fill (i32.const 0) (i32.const 1) (i32.const 65536))";
    let tree = "(func $tree (param i32) (if (local.get 0) (then
        (call $tree (i32.sub (local.get 0) (i32.const 1))) (call $tree (i32.sub (local.get 0) (i32.const 1))))))";
    for (rest, body, stop) in [
        ("", "(loop (br 0))", Stop::OutOfFuel),
        ("", "(loop (br_table 0 0 (i32.const 1)))", Stop::OutOfFuel),
        ("", &format!("{} unreachable", fill.repeat(2000)), Stop::OutOfFuel),
        (tree, "(call $tree (i32.const 60))", Stop::OutOfFuel),
        ("(func $deep (call $deep))", "(call $deep)", Stop::StackOverflow),
        (
            "(table funcref (elem $deep)) (func $deep (call_indirect (i32.const 0)))",
            "(call $deep)",
            Stop::StackOverflow,
        ),
        ("", "(loop (drop (memory.grow (i32.const 1))) (br 0))", Stop::OutOfMemory),
        ("", "(drop (memory.grow (i32.const -1)))", Stop::OutOfMemory),
    ] {
        let outcome = run(rest, body);
        assert_eq!((outcome.result, outcome.fuel_left), (Err(stop), 0), "{rest} {body:.80}");
    }
}

/// The depth is the count's, and not the processor's, even for frames of floats that all outlive the call.
#[test]
fn a_recursion_ends_at_the_same_depth_on_every_machine() {
    for (floats, depth) in [(0, 14_562), (100, 1023), (3000, 36)] {
        let each = |line: &dyn Fn(usize) -> String| (0..floats).map(line).collect::<String>();
        let rest = format!(
            "(func $deep {} (call $show (i64.const 0)) {} (call $deep) {}) ",
            each(&|_| "(local f64)".into()),
            each(&|n| format!("(local.set {n} (f64.load offset={} (i32.const 0)))", n * 8)),
            each(&|n| format!("(f64.store offset={} (i32.const 0) (local.get {n}))", n * 8 + 8)),
        );
        let outcome = run(&rest, "(call $deep)");
        assert_eq!((outcome.result, outcome.host.len()), (Err(Stop::StackOverflow), depth));
        assert_eq!(outcome.trace[0], "deep");
    }
}

#[test]
fn a_nan_has_the_same_bits_on_every_machine() {
    let zero = "(f32.load (i32.const 0))";
    let body = format!("(call $show32 (i32.reinterpret_f32 (f32.div {zero} {zero})))");
    assert_eq!(run("", &body).host, [0x7fc0_0000]);
}

#[test]
fn results_pass_through_every_way_out_of_a_function() {
    let rest = "(func $pair (param i32) (result i32 i64)
        (if (i32.eqz (local.get 0)) (then (return (i32.const 1) (i64.const 2))))
        (br_if 0 (i32.const 3) (i64.const 4) (i32.eq (local.get 0) (i32.const 1))) drop drop
        (i32.const 5) (i64.const 6))";
    let body: String =
        (0..3).map(|way| format!("(call $pair (i32.const {way})) (call $show) (call $show32)")).collect();
    assert_eq!(run(rest, &body).host, [2, 1, 4, 3, 6, 5]);
}

/// Shows a hash of the whole memory, its size, and the global.
const SHOW_ALL: &str = "(loop
      (local.set $sum (i64.add (i64.mul (local.get $sum) (i64.const 1000003)) (i64.load (local.get $n))))
      (br_if 0 (i32.lt_u (local.tee $n (i32.add (local.get $n) (i32.const 8))) (i32.const 262144))))
    (call $show (local.get $sum)) (call $show32 (memory.size)) (call $show32 (global.get $count))";

#[test]
fn every_kind_of_write_is_undone_wherever_it_falls() {
    let mut random = rand::rngs::ChaCha8Rng::seed_from_u64(1);
    for _ in 0..30 {
        let mut write = || {
            let address = random.random_range(0..100) * 512 + random.random_range(0..3) * 255 + 1;
            let offset = [0, 500, 504, 505, 512, 1020, 70_000][random.random_range(0..7)];
            let length = [0, 1, 511, 512, 513, 1025, 5000][random.random_range(0..7)];
            let (at, length) = (format!("(i32.const {address})"), format!("(i32.const {length})"));
            match random.random_range(0..9) {
                0 => format!("(i64.store offset={offset} {at} (i64.const -1))"),
                1 => format!("(i32.store8 offset={offset} {at} (i32.const 3))"),
                2 => format!("(i64.store32 offset={offset} {at} (i64.const -2))"),
                3 => format!("(f32.store offset={offset} {at} (f32.const 1.1))"),
                4 => format!("(f64.store offset={offset} {at} (f64.const 1.1))"),
                5 => format!("(memory.fill {at} (i32.const 9) {length})"),
                6 => format!("(memory.copy {at} (i32.const 0) {length})"),
                7 => format!("(memory.init $text {at} (i32.const 0) {length})"),
                _ => format!("(drop (call $read {length} {at} {length}))"),
            }
        };
        let count = "(global.set $count (i32.add (global.get $count) (memory.grow (i32.const 1))))";
        let [first, second] = [(); 2].map(|()| (0..8).map(|_| write()).collect::<String>() + count);
        let text = "abc".repeat(2000);
        let rest =
            format!(r#"(global $count (mut i32) (i32.const 5)) (data (i32.const 0) "{text}") (data $text "{text}")"#);
        let program = compile(&rest, &[SHOW_ALL, &first, &format!("{second} unreachable")]).unwrap();

        let mut sandbox = program.sandbox(MEMORY).unwrap();
        let initial = shown(&mut sandbox, 0);
        shown(&mut sandbox, 1);
        sandbox.save();
        let saved = shown(&mut sandbox, 0);
        assert!(sandbox.call(2, Vec::new(), FUEL).result.is_err() && shown(&mut sandbox, 0) != saved);
        sandbox.undo();
        assert!(shown(&mut sandbox, 0) == saved && saved != initial, "{second}");
        assert!(sandbox.call(2, Vec::new(), FUEL).result.is_err() && sandbox.close() > 0);
        assert_eq!(shown(&mut program.sandbox(MEMORY).unwrap(), 0), initial, "{first} {second}");
    }
}

#[test]
fn an_address_beyond_the_limit_traps() {
    for body in ["(i32.store (i32.const 262141) (i32.const 1))", "(drop (i32.load offset=8 (i32.const -4)))"] {
        assert_eq!(run("", body).result, Err(Stop::Trap("it has used an address outside its memory".into())));
    }
}

#[test]
fn the_start_function_and_then_the_initializer_run_once() {
    let rest = r#"(start $first)
        (func $first (drop (memory.grow (i32.const 2))) (i32.store (i32.const 140000) (i32.const 20)))
        (func (export "_initialize") (i32.store (i32.const 140000) (i32.add (i32.load (i32.const 140000)) (i32.const 1))))"#;
    let body = "(call $show32 (i32.load (i32.const 140000))) (i32.store (i32.const 140000) (i32.const 0))";
    let program = compile(rest, &[body]).unwrap();
    for _ in 0..2 {
        assert_eq!(shown(&mut program.sandbox(MEMORY).unwrap(), 0), [21]);
    }
    assert!(program.sandbox(2 * PAGE_BYTES).is_none() && program.sandbox(3 * PAGE_BYTES).is_some());
}

#[test]
fn an_unfit_module_is_refused_with_the_reason() {
    for (rest, cause) in [
        (r#"(func (export "_initialize") (loop (br 0)))"#, "its initializer has failed: it ran out of fuel"),
        (r#"(func (export "_initialize") (call $show (i64.const 1)))"#, "it has called an import"),
        (r#"(func (export "_initialize") (param i32))"#, "no parameters or results"),
        ("(table 1 funcref) (func (table.set (i32.const 0) (ref.null func)))", "changes a table"),
        (r#"(data (i32.const 65535) "ab")"#, "its data does not fit"),
        ("(table 100000 funcref)", "tables of 65536 elements"),
        ("(func (drop (v128.const i64x2 0 0)))", "SIMD"),
        ("(func (global.set 0 (i64.const 1)))", "unknown global"),
        ("(func (i32.store8 1 (i32.const 0) (i32.const 0)))", "not a valid WebAssembly module"),
    ] {
        let refusal = compile(rest, &[]).err().map(|error| error.to_string()).unwrap_or_default();
        assert!(refusal.contains(cause), "expected {cause:?} in {refusal:?}");
    }
}
