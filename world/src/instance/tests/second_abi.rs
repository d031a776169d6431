//! Logic that keeps its state loaded through a cycle, and what only such logic has.

use std::cell::Cell;

use serde::de::Deserializer;
use vnet_guest::v2::{self, Context, Format, OldState};

use super::*;

thread_local! {
    static LOADS: Cell<u32> = const { Cell::new(0) };
}

/// Counts how often it is read.
#[derive(Clone, Default, Serialize)]
struct Counted;

impl<'de> Deserialize<'de> for Counted {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        LOADS.set(LOADS.get() + 1);
        <()>::deserialize(deserializer).map(|()| Self)
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Diary<const VERSION: u32, const IS_BINARY: bool> {
    entries: Vec<String>,
    secret: f64,
    #[serde(default, skip_serializing_if = "is_never")]
    skipped: u8,
    counted: [Counted; 1],
}

fn is_never(number: &u8) -> bool {
    *number == u8::MAX
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Operation {
    Write { text: String, times: usize, refuse: bool },
    Divide { by: f64 },
    Skip {},
    Look {},
    Chatter { lines: u32 },
}

impl<const VERSION: u32, const IS_BINARY: bool> v2::Avatar for Diary<VERSION, IS_BINARY> {
    type Operation = Operation;
    type Event = ();
    const VERSION: u32 = VERSION;
    const FORMAT: Format = if IS_BINARY { Format::Binary } else { Format::Json };
    const WATCH: v2::Watch = if IS_BINARY { v2::Watch::Views } else { v2::Watch::Nothing };

    fn new(_: &mut Context<Self>) -> Self {
        Self { secret: 1.0, ..Self::default() }
    }

    fn apply(&mut self, context: &mut Context<Self>, operation: Operation) -> Result<(), v2::Refusal> {
        match operation {
            Operation::Write { text, times, refuse } => {
                self.entries.push(text.repeat(times));
                context.tell(&text);
                context.log(&text);
                if refuse {
                    return Err("on second thoughts".into());
                }
            }
            Operation::Divide { by } => self.secret /= by,
            Operation::Skip {} => self.skipped = u8::MAX,
            Operation::Look {} => {
                let nearby = context.nearby();
                let nearby = nearby.iter().map(|other| json!([other.name, other.position, other.view::<Value>()]));
                let seen =
                    json!({"time": context.unix_millis(), "dice": context.random(), "nearby": Vec::from_iter(nearby)});
                self.entries = vec![seen.to_string()];
            }
            Operation::Chatter { lines } => (0..lines).for_each(|number| context.log(number)),
        }
        Ok(())
    }

    fn arrived(&mut self, context: &mut Context<Self>) {
        context.log("arrived");
    }

    fn left(&mut self, context: &mut Context<Self>) {
        context.log("left");
        self.entries.push("left".into());
    }

    fn migrate(old: OldState) -> Result<Self, v2::Refusal> {
        old.read()
    }

    fn position(&self) -> [i64; 2] {
        [0, 0]
    }

    fn view(&self) -> impl Serialize {
        (self.entries.iter().map(|entry| &entry[..entry.len().min(200)]).collect::<Vec<_>>(), self.secret.to_bits())
    }

    fn public_view(&self) -> impl Serialize {
        self.entries.len()
    }
}

pub(super) fn library() -> Library {
    let library = Library::default();
    library.insert("json".into(), Logic::builtin::<Diary<1, false>, ()>());
    library.insert("binary".into(), Logic::builtin::<Diary<2, true>, ()>());
    library
}

pub(super) fn write(text: &str, times: usize, refuse: bool) -> String {
    json!({"op": "write", "text": text, "times": times, "refuse": refuse}).to_string()
}

impl Harness {
    pub(super) fn diary(logic: &str) -> Self {
        Self::start("alice", logic, None, &library())
    }

    /// What the logic is told, by name.
    pub(super) fn look(&mut self, name: &str) -> Value {
        assert_eq!(self.play(&[r#"{"op":"look"}"#]), [Ok(())]);
        serde_json::from_str::<Value>(self.view()[0][0].as_str().unwrap()).unwrap()[name].take()
    }

    fn told(&self, since: u64) -> Vec<Bytes> {
        self.instance.messages(&user("alice"), Cycle(since), 0).map_or(Vec::new(), |messages| messages.bodies)
    }
}

#[test]
fn a_cycle_reads_the_state_once_and_a_refusal_undoes_only_its_own_operation() {
    let mut game = Harness::diary("binary");
    let operations = Vec::from_iter((0..64).map(|number| write(&number.to_string(), 1, number % 3 == 1)));
    LOADS.set(0);
    let outcomes = game.play(&operations);
    // The second is the check that the saved state would load again.
    assert_eq!(LOADS.get(), 2);
    let kept = Vec::from_iter((0..64).filter(|number| number % 3 != 1).map(|number| number.to_string()));
    assert_eq!((outcomes.iter().flatten().count(), &game.view()[0]), (kept.len(), &json!(kept)));
    assert_eq!(game.told(0), Vec::from_iter(kept.iter().map(|text| json!(text).to_string())));
    assert_eq!(game.log().len(), 64);

    LOADS.set(0);
    game.play(&vec![write("no", 1, true); 64]);
    assert_eq!(LOADS.get(), 2);
}

#[test]
fn a_state_that_cannot_be_saved_costs_only_the_operation_that_has_made_it_so() {
    for (logic, bad, cause) in [
        ("binary", write("x", 600_000, false), "a state has at most 524288 bytes"),
        ("json", r#"{"op":"divide","by":0}"#.into(), "NaN or infinite"),
        ("binary", r#"{"op":"skip"}"#.into(), "the state would not load again"),
    ] {
        let mut game = Harness::diary(logic);
        let outcomes = game.play(&[write("a", 1, false), bad, write("b", 1, false)]);
        assert!(matches!(&outcomes[..], [Ok(()), Err(_), Ok(())]), "{outcomes:?}");
        assert!(game.log().iter().any(|line| line.contains(cause)), "{:?}", game.log());
        assert_eq!((&game.view()[0], game.told(0).len()), (&json!(["a", "b"]), 2));
        assert_eq!(Vec::from_iter(game.instance.failures()), [("apply", 1)]);
    }
}

#[test]
fn a_state_keeps_every_bit_of_its_numbers() {
    for logic in ["json", "binary"] {
        let mut game = Harness::diary(logic);
        let mut expected = 1.0f64;
        for _ in 0..100 {
            assert_eq!(game.play(&[r#"{"op":"divide","by":7}"#]), [Ok(())]);
            expected /= 7.0;
        }
        assert_eq!(game.view()[1], expected.to_bits());
    }
}

#[test]
fn the_neighbors_see_neither_a_private_change_nor_that_there_was_one() {
    let mut game = Harness::diary("json");
    game.play(&[write("dear diary", 1, false)]);
    let before = game.instance.version();
    game.play(&[r#"{"op":"divide","by":2}"#]);
    let mut copy = Harness::diary("json");
    copy.instance.restore(&game.instance.snapshot()).unwrap();
    for game in [game, copy] {
        assert_eq!((&game.instance.public_view()[..], game.instance.version()), (&b"1"[..], before));
        assert_eq!(game.view(), json!([["dear diary"], 0.5f64.to_bits()]));
    }
}

#[test]
fn a_state_changes_its_format_in_a_migration_and_can_be_inspected_in_either() {
    let mut game = Harness::diary("json");
    game.play(&[write("a", 1, false)]);
    let expected = json!({"entries": ["a"], "secret": 1.0, "skipped": 0, "counted": [null]});
    for (logic, start) in [("json", &b"v1 {"[..]), ("binary", b"v2 \0\x01\x01a")] {
        game.cycle(&[Change::Upgrade(logic.into())]);
        let stored = game.instance.stored();
        let shown =
            Instance::inspect(&library().find(logic).unwrap(), Limits::MOST, &entity("alice"), &stored).unwrap();
        assert!(stored.state.starts_with(start), "{:?}", stored.state);
        assert_eq!(serde_json::from_slice::<Value>(&shown).unwrap(), expected);
    }
}

#[test]
fn only_logic_that_watches_is_shown_its_neighbors_and_only_their_latest_sightings() {
    let seen = |name: &str, cycle, x| {
        let sighting = Sighting { cycle: Cycle(cycle), position: Position { x, y: 0 }, view: Some("[7]".into()) };
        Change::Seen(entity(name), Generation(1), sighting)
    };
    let changes = [join("b\"", 5), seen("b\"", 9, 6), seen("b\"", 8, 5), seen("stranger", 9, 1)];
    let [mut watching, mut blind] = ["binary", "json"].map(Harness::diary);
    watching.cycle(&changes);
    blind.cycle(&changes);
    assert_eq!([watching.look("nearby"), blind.look("nearby")], [json!([["b\"", [6, 0], [7]]]), json!([])]);
    watching.cycle(&[Change::Leave(entity("b\""), Generation(1))]);
    assert_eq!(watching.look("nearby"), json!([]));
}

#[test]
fn the_owner_arrives_once_and_leaves_only_when_no_replica_refutes_it() {
    let mut game = Harness::diary("json");
    let attend = |game: &mut Harness| {
        game.instance.attend(&SenderId { user: user("alice"), session: Session(1) });
        game.cycle(&[]);
    };
    attend(&mut game);
    attend(&mut game);
    game.cycle(&[Change::Heard(user("alice"), false)]);
    assert!(!game.instance.is_still_for(64));
    game.cycle(&[Change::Heard(user("alice"), true)]);
    game.run_cycles(30);
    assert_eq!(game.log(), ["arrived"]);

    game.cycle(&[Change::Heard(user("alice"), false)]);
    game.run_cycles(20);
    game.cycle(&[Change::Heard(user("alice"), true), Change::Heard(user("alice"), true)]);
    game.cycle(&[Change::Depart]);
    attend(&mut game);
    assert_eq!(game.log(), ["arrived", "left", "arrived", "left"]);
    assert!(game.instance.stored().state.starts_with(br#"v1 {"entries":["left","left"]"#));
}

#[test]
fn messages_are_for_the_sessions_of_their_time_and_are_kept_within_bounds() {
    let mut game = Harness::diary("json");
    game.play(&[write("early", 0, false)]);
    game.play(&[write("late", 0, false)]);
    assert_eq!((game.told(1).len(), game.told(2), game.told(3).len()), (2, vec![Bytes::from("\"late\"")], 0));
    for _ in 0..16 {
        game.play(&vec![write("", 0, false); 64]);
    }
    let [first, third] = [1, 3].map(|since| game.instance.messages(&user("alice"), Cycle(since), 0).unwrap());
    assert_eq!([(first.oldest, first.has_dropped), (third.oldest, third.has_dropped)], [(2, true), (2, false)]);
    game.run_cycles(1201);
    assert_eq!(game.instance.message_numbers(&user("alice"), Cycle(0)), 1026..1026);
}

#[test]
fn a_flood_of_lines_is_cut_short_with_one_notice_and_hides_no_failure() {
    let mut game = Harness::diary("json");
    for _ in 0..20 {
        game.play(&[r#"{"op":"chatter","lines":500}"#]);
    }
    game.play(&[r#"{"op":"divide","by":0}"#]);
    let log = game.log();
    assert_eq!((log.len(), log.iter().filter(|line| line.contains("the rest are dropped")).count()), (111, 1));
    assert!(log[110].contains("NaN"), "{}", log[110]);
    game.run_cycles(200);
    assert_eq!(game.log().len(), 0);
}

/// Its state and its views are one digit, which lives in a global while it is loaded. `apply` adds one to that, scribbles
/// on the memory, and then runs `{apply}` if the operation is not empty.
pub(super) fn second_module(apply: &str) -> String {
    format!(
        r#"(module
          (import "vnet_2" "input" (func $input (param i32 i32 i32) (result i32)))
          (import "vnet_2" "output" (func $output (param i32 i32 i32)))
          (memory (export "memory") 1)
          (data (i32.const 16) "the secret")
          (global $digit (mut i32) (i32.const 0))
          (func $deep (call $deep))
          (func $show (param i32)
            (i32.store8 (i32.const 0) (i32.add (global.get $digit) (i32.load (i32.const 9000))))
            (call $output (local.get 0) (i32.const 0) (i32.const 1)))
          (func (export "vnet_create") (global.set $digit (i32.const 48)))
          (func (export "vnet_load")
            (drop (call $input (i32.const 0) (i32.const 0) (i32.const 1))) (global.set $digit (i32.load8_u (i32.const 0))))
          (func (export "vnet_save") (call $show (i32.const 0)))
          (func (export "vnet_view") (call $show (i32.const 1)))
          (func (export "vnet_apply")
            (global.set $digit (i32.add (global.get $digit) (i32.const 1)))
            (i32.store (i32.const 9000) (i32.add (i32.load (i32.const 9000)) (i32.const 1)))
            (if (call $input (i32.const 1) (i32.const 8) (i32.const 0)) (then {apply}))))"#
    )
}

#[test]
fn a_module_that_fails_in_the_middle_of_a_cycle_loses_only_that_operation_and_its_author_learns_why() {
    let panic = "(call $output (i32.const 3) (i32.const 16) (i32.const 10)) unreachable";
    for (apply, told, logged) in [
        (panic, "the logic has panicked: `vnet logs` says why", "the secret"),
        ("(loop (br 0))", "the logic ran out of fuel", "the logic ran out of fuel"),
        ("(call $deep)", "the logic trapped: it overflowed its stack", "its stack, in deep"),
        ("(drop (memory.grow (i32.const 256)))", "the logic wants more than its 16 MiB of memory", "of memory"),
    ] {
        for (operations, failing) in [(["", "bad", ""], 1), (["bad", "", ""], 0)] {
            let mut game = Harness::of_module(&second_module(apply));
            let outcomes = game.play(&operations);
            assert_eq!((&outcomes[failing], outcomes.iter().flatten().count()), (&Err(told.into()), 2));
            assert!(game.view() == 4 && game.log()[0].ends_with(logged), "{} {:?}", game.view(), game.log());
        }
    }
}

#[test]
fn an_unfit_module_of_the_second_abi_is_refused_with_the_reason() {
    let good = second_module("");
    for (text, cause) in [
        (good.replace("vnet_view", "view"), "does not export vnet_view"),
        (good.replace(r#""vnet_2" "input""#, r#""vnet_1" "input""#), "imports vnet_1.input"),
        (good.replace("(call $show (i32.const 0))", ""), "the logic has saved no state"),
        (good.replace("(i32.const 48)", "(i32.const 47)"), "a view must be JSON"),
    ] {
        let refusal = compile(&text).err().map(|error| error.to_string()).unwrap_or_default();
        assert!(refusal.contains(cause), "expected {cause:?} in {refusal:?}");
    }
}
