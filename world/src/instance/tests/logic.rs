//! Modules, traps, fuel and migration.

use super::*;

const NEW_ONLY: &str =
    "(call $load) (if (i32.ne (i32.load8_u (i32.const 0)) (i32.const 48)) (then unreachable)) (call $show)";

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
    assert!(matches!(Logic::compile(b"(module)"), Err(BadModule::Compile(_))));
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
        for rules in [Rules(0), Rules::LATEST] {
            let mut game = Harness::of_module_under(rules, &module(apply, rest));
            game.apply("").unwrap();
            let refusal = game.apply("bad").unwrap_err();
            assert!(refusal.contains(cause) && game.log()[0].contains(cause), "expected {cause:?} in {refusal:?}");
            assert_eq!((game.apply(""), game.view()), (Ok(Effect::Applied), json!(2)), "{apply}");
        }
    }
}

#[test]
fn nothing_lasts_from_one_call_to_the_next_but_the_state() {
    let remember = "(if (i32.or (global.get $calls) (i32.load (i32.const 64))) (then unreachable))
        (global.set $calls (i32.const 1)) (i32.store (i32.const 64) (i32.const 1))";
    for rules in [Rules(0), Rules::LATEST] {
        let mut game = Harness::of_module_under(rules, &module(remember, ""));
        assert_eq!([game.apply("a"), game.apply("b")], [Ok(Effect::Applied), Ok(Effect::Applied)]);
    }
}

#[test]
fn a_flood_of_endless_loops_is_mostly_refused_unrun_and_the_group_recovers() {
    let mut game = Harness::of_module(&module("(loop (br 0))", ""));
    let mut loops = 0;
    for _ in 0..400 {
        loops += (0..30).filter(|_| game.apply("loop").unwrap_err().contains("ran out")).count();
        game.cycle(&[]);
    }
    assert!((3..10).contains(&loops), "{loops} of 12,000 have run");
    game.run_cycles(420);
    assert_eq!(game.apply(""), Ok(Effect::Applied));
}

#[test]
fn a_step_runs_in_every_cycle_and_one_that_loops_leaves_fuel_for_operations() {
    let mut game = Harness::of_module(&module("", r#"(func (export "vnet_step") (call $count))"#));
    game.run_cycles(5);
    assert_eq!(game.view(), 5);

    let step = r#"(func (export "vnet_step") (call $load) (loop (br_if 0 (i32.ne (i32.load8_u (i32.const 0)) (i32.const 48)))))"#;
    let mut game = Harness::of_module(&module("", step));
    game.apply("").unwrap();
    game.run_cycles(100);
    assert_eq!((game.apply(""), game.view()), (Ok(Effect::Applied), json!(2)));
}

#[test]
fn a_failed_migration_leaves_the_old_logic_running_in_play_and_at_login() {
    let mut game = Harness::of_module(&module("", ""));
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
    for mut game in [Harness::start("alice", "unfit", Some(&game.instance.stored()), &library), game] {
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
    let mut alice = Harness::start("alice", "plaza", Some(&stored), &Library::default());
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
fn the_first_generator_keeps_its_numbers_and_moves_on_with_each_call() {
    let show = "(if (i64.ne (call $random) (i64.const 0x63cbe1e459320dd7)) (then unreachable))";
    let mut game = Harness::of_module_under(Rules(0), &module(show, ""));
    assert!(game.apply("first").is_ok() && game.apply("second").is_err());
}
