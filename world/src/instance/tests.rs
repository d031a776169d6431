//! One instance, with no replica around it. Groups meet each other in the simulator's towns.

use serde_json::{Value, json};
use vnet_protocol::{SenderId, Seq, Session};

use super::*;
use crate::{BadModule, limits};

const HASH: &str = "00112233445566778899aabbccddeeff00112233445566778899aabbccddeeff";

const NEW_ONLY: &str =
    "(call $load) (if (i32.ne (i32.load8_u (i32.const 0)) (i32.const 48)) (then unreachable)) (call $show)";

struct Bench {
    instance: Instance,
    operations: u64,
}

fn user(name: &str) -> EntityId {
    EntityId::parse(name).unwrap()
}

impl Bench {
    fn start(owner: &str, logic: &str, stored: Option<&Stored>, library: &Library) -> Self {
        let group = GroupSettings {
            entity: user(owner),
            generation: Generation(1),
            timing: Timing::new(Duration::from_millis(50)),
        };
        let settings = InstanceSettings {
            group,
            perception: Perception { range: 100 },
            seed: 7,
            library: library.clone(),
            rules: Rules::LATEST,
        };
        Self { instance: Instance::start(settings, &logic.into(), stored).unwrap(), operations: 0 }
    }

    fn plaza(owner: &str) -> Self {
        Self::start(owner, "plaza", None, &Library::default())
    }

    fn of_module(text: &str) -> Self {
        let library = Library::default();
        library.insert("module".into(), compile(text).unwrap());
        Self::start("alice", "module", None, &library)
    }

    fn apply(&mut self, operation: impl AsRef<[u8]>) -> Result<Effect, String> {
        let sender = SenderId { user: self.instance.settings.group.entity.owner().clone(), session: Session(1) };
        self.operations += 1;
        let id = OperationId { sender, number: Seq(self.operations - 1) };
        self.instance.apply(&id, operation.as_ref()).map_err(|refusal| refusal.to_string())
    }

    fn cycle(&mut self, changes: &[Change]) -> Vec<Result<(), Failure>> {
        let conclusions = self.instance.finish_cycle(self.instance.state.cycle, &[Change::encode(changes)]);
        conclusions.into_iter().map(|(_, outcome)| outcome).collect()
    }

    fn view(&self) -> Value {
        serde_json::from_slice(&self.instance.view()).unwrap()
    }

    fn events(&self) -> Change {
        let events = self.instance.events().map(|(_, _, event)| event.clone()).collect();
        Change::Events(self.instance.settings.group.entity.clone(), Generation(1), events)
    }
}

fn join(name: &str, x: i64) -> Change {
    Change::Join(user(name), Neighbor { generation: Generation(1), known: Cycle(0) }, Position { x, y: 0 })
}

/// A module whose state and view are one digit. `apply` adds one to that, and then runs `{apply}`.
fn module(apply: &str, rest: &str) -> String {
    format!(
        r#"(module
          (import "vnet_1" "input" (func $input (param i32 i32 i32) (result i32)))
          (import "vnet_1" "output" (func $output (param i32 i32 i32)))
          (import "vnet_1" "next_random" (func $random (result i64)))
          (memory (export "memory") 1)
          (global $calls (mut i32) (i32.const 0))
          (func $show (call $output (i32.const 0) (i32.const 0) (i32.const 1)) (call $output (i32.const 1) (i32.const 0) (i32.const 1)))
          (func $load (drop (call $input (i32.const 0) (i32.const 0) (i32.const 1))))
          (func $count (call $load) (i32.store8 (i32.const 0) (i32.add (i32.load8_u (i32.const 0)) (i32.const 1))) (call $show))
          (func (export "vnet_create") (i32.store8 (i32.const 0) (i32.const 48)) (call $show))
          (func (export "vnet_migrate") (call $load) (call $show))
          (func (export "vnet_apply") (call $count) (if (call $input (i32.const 1) (i32.const 8) (i32.const 0)) (then {apply})))
          {rest})"#
    )
}

fn compile(text: &str) -> Result<Logic, BadModule> {
    Logic::compile(&wat::parse_str(text).unwrap())
}

#[test]
fn plaza_keeps_moves_words_and_objects_through_a_snapshot_and_a_checkpoint() {
    let mut alice = Bench::plaza("alice");
    assert_eq!(alice.instance.view(), r#"{"x":0,"y":0,"said":"","waves":0}"#.into());
    let place = json!({"op": "place", "object": "lamp", "content": HASH}).to_string();
    let operate = r#"{"op":"use","owner":"alice","object":"lamp"}"#;
    for operation in [
        r#"{"op":"move","dx":100,"dy":-100}"#,
        &place,
        r#"{"dy":1,"dx":2,"op":"move"}"#,
        operate,
        r#"{"op":"say","text":"héj"}"#,
    ] {
        assert_eq!(alice.apply(operation), Ok(Effect::Applied));
    }
    let lamp = json!({"x": 100, "y": -100, "content": HASH, "uses": 1});
    let expected = json!({"x": 102, "y": -99, "said": "héj", "waves": 0, "objects": {"lamp": lamp}});
    let mut copy = Bench::plaza("alice");
    copy.instance.restore(&alice.instance.snapshot()).unwrap();
    let loaded = Bench::start("alice", "plaza", Some(&alice.instance.stored()), &Library::default());
    assert_eq!([copy.view(), loaded.view()], [expected.clone(), expected]);
    assert_eq!(loaded.instance.position(), Position { x: 102, y: -99 });
}

#[test]
fn a_bad_operation_is_refused_with_its_cause_and_changes_nothing() {
    let mut alice = Bench::plaza("alice");
    // A refused call burns fuel too, which two cycles earn back.
    let rested = |bench: &Bench| {
        let mut instance = bench.instance.clone();
        for cycle in [1, 2] {
            instance.finish_cycle(Cycle(cycle), &[]);
        }
        instance.snapshot()
    };
    let (before, deep) = (rested(&alice), format!(r#"{{"op":{}"#, "[".repeat(900)));
    for (operation, cause) in [
        (&br#"{"op":"move","dx":1,"dy":101}"#[..], "move.dy: must be from -100 to 100, not 101"),
        (br#"{"op":"move","dx":-9223372036854775808,"dy":0}"#, "move.dx: must be from"),
        (br#"{"op":"move","dx":1.5,"dy":0}"#, "move.dx: invalid type"),
        (br#"{"op":"move","dx":1}"#, "missing field `dy`"),
        (br#"{"op":"say","text":"a","loud":true}"#, "unknown field `loud`"),
        (br#"{"op":"wave","to":"alice"}"#, "not their own neighbor"),
        (br#"{"op":"wave","to":""}"#, "a user name has 1 to 64 characters"),
        (br#"{"op":"place","object":"lamp","content":"../x"}"#, "place.content: must be an object's hash"),
        (br#"{"op":"remove","object":"lamp"}"#, "no object named \"lamp\""),
        (br#"{"op":"fly"}"#, "unknown variant `fly`"),
        (br#"{"dx":1}"#, "`op`"),
        (br#"["move",1,0]"#, "JSON object"),
        (b"\xff\xfe", "JSON object"),
        (deep.as_bytes(), "JSON object"),
    ] {
        let refusal = alice.apply(operation).unwrap_err();
        assert!(refusal.contains(cause), "{refusal}");
    }
    let stranger =
        OperationId { sender: SenderId { user: user("bob").owner().clone(), session: Session(1) }, number: Seq(0) };
    assert!(
        alice.instance.apply(&stranger, br#"{"op":"move","dx":1,"dy":0}"#).unwrap_err().to_string().contains("owner")
    );
    assert_eq!(rested(&alice), before);
}

#[test]
fn the_group_itself_refuses_a_join_or_an_event_from_out_of_range_and_a_join_past_the_cap() {
    let (mut alice, mut bob) = (Bench::plaza("alice"), Bench::plaza("bob"));
    alice.cycle(&[join("far", 101), join("bob", 100)]);
    assert_eq!(Vec::from_iter(alice.instance.neighbors()), [&user("bob")]);
    alice.cycle(&Vec::from_iter((0..50).map(|n| join(&n.to_string(), 0))));
    assert_eq!(alice.instance.neighbors().len(), limits::NEIGHBORS);

    for operation in [
        r#"{"op":"wave","to":"bob"}"#,
        r#"{"op":"move","dx":100,"dy":50}"#,
        r#"{"op":"move","dx":1,"dy":0}"#,
        r#"{"op":"wave","to":"bob"}"#,
    ] {
        alice.apply(operation).unwrap();
    }
    bob.cycle(&[alice.events(), alice.events()]);
    assert_eq!(bob.instance.stored().watermarks[..], [1, 1, 3, 1], "one mark: session 1, operation 3, generation 1");
    let acks = Change::Acked(user("bob"), Generation(1), bob.instance.acks(&user("alice"), Generation(1)));
    let out_of_range = Failure::Refused(Refusal::new("\"bob\" is out of range"));
    assert_eq!(
        (alice.cycle(&[acks.clone(), acks]), &bob.view()["waves"]),
        (vec![Ok(()), Err(out_of_range)], &json!(1))
    );
}

#[test]
fn an_event_that_has_found_nobody_comes_back_in_the_cycle_in_which_the_group_departs() {
    let send = "(call $send (i32.const 0) (i32.const 1) (i32.const 0) (i32.const 1))";
    let import = r#"(import "vnet_1" "send" (func $send (param i32 i32 i32 i32))) (memory"#;
    let mut game =
        Bench::of_module(&module(send, r#"(func (export "vnet_returned") (call $count))"#).replace("(memory", import));
    assert_eq!((game.apply("send"), game.cycle(&[]), game.view()), (Ok(Effect::Pending), vec![], json!(1)));
    let refusal = Failure::Refused(Refusal::new("\"1\" is not a neighbor"));
    assert_eq!((game.cycle(&[Change::Depart]), game.view()), (vec![Err(refusal)], json!(2)));
}

#[test]
fn a_letter_whose_sender_was_forgotten_is_never_applied_again() {
    let (mut first, mut bob) = (Bench::plaza("first"), Bench::plaza("bob"));
    first.cycle(&[join("bob", 0)]);
    first.instance.enqueue_events(vec![(user("bob"), "\"wave\"".into())], None);
    let Change::Events(_, generation, events) = first.events() else { unreachable!() };
    bob.cycle(&[first.events()]);
    bob.cycle(&Vec::from_iter(
        (0..limits::REMOTE_SENDERS).map(|n| Change::Events(user(&n.to_string()), generation, events.clone())),
    ));
    bob.cycle(&[first.events()]);
    assert_eq!(bob.view()["waves"], limits::REMOTE_SENDERS + 1);
    assert_eq!(bob.instance.acks(&user("first"), generation).failures, [(0, Failure::Unknown)]);
}

#[test]
fn an_unfit_module_is_refused_with_the_reason() {
    let good = module("", "");
    for (text, cause) in [
        (good.replace("vnet_apply", "apply"), "does not export vnet_apply"),
        (good.replace(r#""vnet_apply")"#, r#""vnet_apply") (param i32)"#), "no parameters or results"),
        (good.replace(r#"(export "memory")"#, ""), "does not export its memory"),
        (
            good.replace(r#""vnet_1" "next_random""#, r#""wasi_snapshot_preview1" "clock_time_get""#),
            "imports wasi_snapshot_preview1.clock_time_get",
        ),
        (good.replace("next_random", "read_clock"), "read_clock"),
        (good.replace(r#""memory") 1"#, r#""memory") 257"#), "cannot be started"),
        (module("", "(table 1000000 funcref)"), "cannot be started"),
        (module("", "(start $load)"), "start"),
        (good.replace("(call $load) (call $show)", "unreachable"), "on loading its own state, the logic trapped"),
        (module("", r#"(func (export "vnet_step") (loop (br 0)))"#), "in its step, the logic ran out of fuel"),
        (
            good.replace("(i32.const 48)) (call $show)", "(i32.const 48)) (loop (br 0))"),
            "cannot make a new avatar: the logic ran out of fuel",
        ),
        (good.replace("(i32.const 48)) (call $show)", "(i32.const 48))"), "gave no view"),
        (good.replace("(i32.const 48)", "(i32.const 47)"), "a view must be JSON"),
    ] {
        let refusal = compile(&text).err().map(|error| error.to_string()).unwrap_or_default();
        assert!(refusal.contains(cause), "expected {cause:?} in {refusal:?}");
    }
    assert!(matches!(Logic::compile(b"(module)"), Err(BadModule::Invalid(_))));
    assert!(matches!(Logic::compile(&vec![0; limits::MODULE_BYTES + 1]), Err(BadModule::TooLarge)));
}

#[test]
fn a_trap_refuses_that_one_operation_and_undoes_what_it_wrote() {
    for (apply, rest, cause) in [
        ("unreachable", "", "the logic trapped"),
        ("(loop (br 0))", "", "ran out of fuel"),
        ("(loop (drop (call $random)) (br 0))", "", "ran out of fuel"),
        ("(loop (drop (memory.grow (i32.const 64))) (br 0))", "", "more than its 16 MiB"),
        ("(call $deep)", "(func $deep (call $deep) (call $deep))", "the logic trapped"),
        ("(call $output (i32.const 0) (i32.const 65535) (i32.const 2))", "", "outside the memory"),
        ("(call $output (i32.const 9) (i32.const 0) (i32.const 1))", "", "bad number"),
        (
            "(drop (memory.grow (i32.const 9))) (call $output (i32.const 0) (i32.const 0) (i32.const 600000))",
            "",
            "a state has at most",
        ),
    ] {
        let mut game = Bench::of_module(&module(apply, rest));
        game.apply("").unwrap();
        let refusal = game.apply("bad").unwrap_err();
        assert!(refusal.contains(cause), "expected {cause:?} in {refusal:?}");
        assert_eq!((game.apply(""), game.view()), (Ok(Effect::Applied), json!(2)), "{apply}");
    }
}

#[test]
fn nothing_lasts_from_one_call_to_the_next_but_the_state() {
    let remember = "(if (i32.or (global.get $calls) (i32.load (i32.const 64))) (then unreachable))
        (global.set $calls (i32.const 1)) (i32.store (i32.const 64) (i32.const 1))";
    let mut game = Bench::of_module(&module(remember, ""));
    assert_eq!([game.apply("a"), game.apply("b")], [Ok(Effect::Applied), Ok(Effect::Applied)]);
}

#[test]
fn a_flood_of_endless_loops_is_mostly_refused_unrun_and_the_group_recovers() {
    let mut game = Bench::of_module(&module("(loop (br 0))", ""));
    let mut loops = 0;
    for _ in 0..400 {
        loops += (0..30).filter(|_| game.apply("loop").unwrap_err().contains("ran out")).count();
        game.cycle(&[]);
    }
    assert!((3..10).contains(&loops), "{loops} of 12,000 have run");
    (0..420).for_each(|_| drop(game.cycle(&[])));
    assert_eq!(game.apply(""), Ok(Effect::Applied));
}

#[test]
fn a_step_runs_in_every_cycle_and_one_that_loops_leaves_fuel_for_operations() {
    let mut game = Bench::of_module(&module("", r#"(func (export "vnet_step") (call $count))"#));
    (0..5).for_each(|_| drop(game.cycle(&[])));
    assert_eq!(game.view(), 5);

    let step = r#"(func (export "vnet_step") (call $load) (loop (br_if 0 (i32.ne (i32.load8_u (i32.const 0)) (i32.const 48)))))"#;
    let mut game = Bench::of_module(&module("", step));
    game.apply("").unwrap();
    (0..100).for_each(|_| drop(game.cycle(&[])));
    assert_eq!((game.apply(""), game.view()), (Ok(Effect::Applied), json!(2)));
}

#[test]
fn a_failed_migration_leaves_the_old_logic_running_in_play_and_at_login() {
    let mut game = Bench::of_module(&module("", ""));
    let library = game.instance.settings.library.clone();
    let upgrade = |name: &str| [Change::Upgrade(name.into())];
    assert!(!game.instance.admits(&Change::encode(&upgrade("unfit"))));
    assert_eq!(Vec::from_iter(library.take_missed()), ["unfit".into()]);
    library.insert("unfit".into(), compile(&module("", "").replace("(call $load) (call $show)", NEW_ONLY)).unwrap());
    library.insert(
        "double".into(),
        compile(&module("(call $count) (i32.store8 (i32.const 0) (i32.const 57)) (call $show)", "")).unwrap(),
    );

    game.apply("").unwrap();
    game.cycle(&upgrade("unfit"));
    for mut game in [Bench::start("alice", "unfit", Some(&game.instance.stored()), &library), game] {
        let (refused, why) = game.instance.refused().unwrap().clone();
        assert_eq!(
            (&**game.instance.logic(), &*refused, why.to_string().contains("trapped")),
            ("module", "unfit", true)
        );
        assert_eq!((game.apply("x"), game.view()), (Ok(Effect::Applied), json!(2)));
        game.cycle(&upgrade("double"));
        assert_eq!((game.apply("x"), game.view(), game.instance.refused()), (Ok(Effect::Applied), json!(9), None));
    }
}

#[test]
fn a_state_that_no_logic_can_read_is_kept_as_it_is() {
    let stored = Stored { logic: "plaza".into(), state: "[]".into(), ..Stored::default() };
    let mut alice = Bench::start("alice", "plaza", Some(&stored), &Library::default());
    assert!(
        alice
            .apply(r#"{"op":"say","text":""}"#)
            .unwrap_err()
            .contains("no logic can run this avatar: invalid length 0")
    );
    alice.cycle(&[]);
    assert_eq!(alice.instance.stored(), stored);
}

#[test]
fn the_generator_keeps_its_numbers_and_moves_on_with_each_call() {
    let show = "(if (i64.ne (call $random) (i64.const 0x63cbe1e459320dd7)) (then unreachable))";
    let mut game = Bench::of_module(&module(show, ""));
    assert!(game.apply("first").is_ok() && game.apply("second").is_err());
}

#[derive(serde::Serialize, serde::Deserialize)]
struct Ratio(f64, Option<u8>);

#[derive(serde::Deserialize)]
enum Division {
    By { number: f64 },
}

impl vnet_guest::Game for Ratio {
    type Operation = Division;
    type Event = ();

    fn new(_: &mut vnet_guest::Context<Self>) -> Self {
        Self(1.0, None)
    }

    fn apply(
        &mut self,
        _: &mut vnet_guest::Context<Self>,
        Division::By { number }: Division,
    ) -> Result<(), vnet_guest::Refusal> {
        self.0 /= number;
        Ok(())
    }

    fn position(&self) -> [i64; 2] {
        [0, 0]
    }

    fn view(&self) -> impl serde::Serialize {
        self.0.to_bits()
    }
}

#[test]
fn a_state_keeps_every_bit_of_its_numbers_and_refuses_one_that_is_not_finite() {
    let library = Library::default();
    library.insert("ratio".into(), Logic::native::<Ratio>());
    let (mut alice, mut expected) = (Bench::start("alice", "ratio", None, &library), 1.0f64);
    assert!(alice.apply(r#"{"op":"By","number":0}"#).unwrap_err().contains("NaN or infinite"));
    for _ in 0..100 {
        assert_eq!(alice.apply(r#"{"op":"By","number":7}"#), Ok(Effect::Applied));
        expected /= 7.0;
    }
    assert_eq!(alice.view(), expected.to_bits());
}

#[test]
fn an_operation_means_the_same_wherever_its_name_stands() {
    let mut alice = Bench::plaza("alice");
    for operation in
        [r#"{"op":"move","dx":1,"dy":0} "#, r#"{"dx":1,"op":"move","dy":0}"#, r#"{"op":"\u006dove","dx":1,"dy":0}"#]
    {
        assert_eq!(alice.apply(operation), Ok(Effect::Applied), "{operation}");
    }
    for operation in
        [r#"{"op":"move","dx":1,"dy":0}}"#, r#"{"op":"move","dx":1,"dy":0"#, r#"{"op":"move","dx":1,"dy":0},"a":{}"#]
    {
        assert!(alice.apply(operation).unwrap_err().contains("a JSON object"), "{operation}");
    }
    assert_eq!(alice.view()["x"], 3);
}

#[test]
fn watermarks_keep_their_stored_bytes() {
    let (mut alice, mut bob) = (Bench::plaza("alice"), Bench::plaza("bob"));
    alice.cycle(&[join("bob", 0)]);
    alice.operations = 300;
    alice.apply(r#"{"op":"wave","to":"bob"}"#).unwrap();
    bob.cycle(&[alice.events()]);
    let stored = bob.instance.stored();
    assert_eq!(stored.watermarks[..], *b"\x01\x01\xac\x02\x01");
    assert_eq!(Bench::start("bob", "plaza", Some(&stored), &Library::default()).instance.stored(), stored);
}

/// Its `apply` sends an event to the user named as its new state. Its `returned` adds one, and then runs `{returned}`.
fn sender_module(returned: &str) -> String {
    let import = r#"(import "vnet_1" "send" (func $send (param i32 i32 i32 i32))) (memory"#;
    let hook = format!(r#"(func (export "vnet_returned") (call $count) {returned})"#);
    module(SEND, &hook).replace("(memory", import)
}

const SEND: &str = "(call $send (i32.const 0) (i32.const 1) (i32.const 0) (i32.const 1))";

impl Bench {
    /// Sends an event to nobody, and runs until it has come back.
    fn send_in_vain(&mut self) {
        assert_eq!(self.apply("send"), Ok(Effect::Pending));
        assert!((0..100).any(|_| !self.cycle(&[]).is_empty()), "the event has not come back");
    }
}

#[test]
fn a_refund_waits_until_the_group_has_fuel_again() {
    let loops = format!("(loop (br_if 0 (i32.gt_u (i32.load8_u (i32.const 0)) (i32.const 49)))) {SEND}");
    let mut game = Bench::of_module(&sender_module("").replacen(SEND, &loops, 1));
    assert_eq!(game.apply("send"), Ok(Effect::Pending));
    while game.cycle(&[]).is_empty() {
        game.apply("loop").unwrap_err();
    }
    assert_eq!((game.view(), game.instance.state.refunds.len()), (json!(1), 1));
    (0..500).for_each(|_| drop(game.cycle(&[])));
    assert_eq!((game.view(), game.instance.state.refunds.len()), (json!(2), 0));
}

#[test]
fn a_refund_whose_hook_traps_lasts_through_a_snapshot_and_a_checkpoint_and_runs_once_under_repaired_logic() {
    let mut game = Bench::of_module(&sender_module("unreachable"));
    let library = game.instance.settings.library.clone();
    library.insert("repaired".into(), compile(&sender_module("")).unwrap());
    game.send_in_vain();
    let stored = game.instance.stored();
    assert_eq!((game.view(), &stored.refunds[..]), (json!(1), &b"\x01\x011\x011"[..]));

    let mut copy = Bench::start("alice", "module", None, &library);
    copy.instance.restore(&game.instance.snapshot()).unwrap();
    for mut game in [game, copy, Bench::start("alice", "module", Some(&stored), &library)] {
        game.cycle(&[Change::Upgrade("repaired".into())]);
        assert_eq!((game.view(), game.instance.stored().refunds), (json!(2), Bytes::new()));
        (0..600).for_each(|_| drop(game.cycle(&[])));
        assert_eq!(game.view(), json!(2));
    }
}

#[test]
fn a_refund_that_sends_an_event_after_departure_runs_in_the_next_generation() {
    let mut game = Bench::of_module(&sender_module(SEND));
    game.apply("send").unwrap();
    game.cycle(&[Change::Depart]);
    assert!(game.instance.is_final() && game.view() == 1);
    let mut next = Bench::start("alice", "module", Some(&game.instance.stored()), &game.instance.settings.library);
    next.cycle(&[]);
    assert_eq!(next.view(), 2);
}

#[test]
fn a_group_of_the_first_rules_keeps_their_behaviour_and_their_snapshots() {
    let mut game = Bench::of_module(&sender_module("unreachable"));
    let latest = game.instance.snapshot();
    game.instance.state.rules = Rules(0);
    let first = game.instance.snapshot();
    assert_eq!(latest, [&first[..], &[1, 0, 0, 0]].concat());

    let mut joined = Bench::of_module(&sender_module("unreachable"));
    joined.instance.restore(&first).unwrap();
    joined.send_in_vain();
    assert_eq!(joined.instance.state.refunds.len(), 0);
    assert!(joined.instance.restore(&[&first[..], &[99, 0, 0, 0]].concat()).is_err());
}

#[test]
fn a_state_is_final_only_once_its_events_are_acked() {
    let (mut alice, mut bob) = (Bench::plaza("alice"), Bench::plaza("bob"));
    alice.cycle(&[join("bob", 0)]);
    alice.apply(r#"{"op":"wave","to":"bob"}"#).unwrap();
    alice.cycle(&[Change::Depart]);
    assert!(alice.instance.has_departed() && !alice.instance.is_final());
    bob.cycle(&[alice.events()]);
    alice.cycle(&[Change::Acked(user("bob"), Generation(1), bob.instance.acks(&user("alice"), Generation(1)))]);
    assert!(alice.instance.is_final());
}

#[test]
fn an_older_generation_of_a_neighbor_cannot_send_events() {
    let (mut alice, mut bob) = (Bench::plaza("alice"), Bench::plaza("bob"));
    alice.cycle(&[join("bob", 0)]);
    alice.apply(r#"{"op":"wave","to":"bob"}"#).unwrap();
    let successor = Neighbor { generation: Generation(2), known: Cycle(0) };
    bob.cycle(&[Change::Join(user("alice"), successor, Position::default()), alice.events()]);
    assert_eq!(bob.view()["waves"], 0);
}

#[test]
fn a_state_that_changes_and_changes_back_counts_as_changed() {
    let mut alice = Bench::plaza("alice");
    let before = alice.instance.stored();
    alice.apply(r#"{"op":"move","dx":0,"dy":0}"#).unwrap();
    alice.cycle(&[]);
    assert_eq!(alice.instance.stored_changed(), Cycle(0));
    alice.apply(r#"{"op":"move","dx":1,"dy":0}"#).unwrap();
    alice.apply(r#"{"op":"move","dx":-1,"dy":0}"#).unwrap();
    assert_eq!((alice.instance.stored(), alice.instance.stored_changed()), (before, Cycle(2)));
}
