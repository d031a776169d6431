//! A group's rules, limits, secret and clock, and changes to them under play.

use super::second_abi::{library, second_module, write};
use super::*;

const NOON: u64 = 1_800_000_000_000;

fn at(unix_millis: u64) -> Environment {
    Environment { unix_millis, ..Environment::latest() }
}

impl Harness {
    fn change(&mut self, environment: Environment) {
        self.cycle(&[Change::Environment(environment, self.instance.state.cycle)]);
    }

    fn time(&mut self) -> u64 {
        self.look("time").as_u64().unwrap()
    }
}

#[test]
fn the_clock_runs_with_the_cycles_jumps_forward_and_only_slows_down_to_go_back() {
    let mut game = Harness::under(at(NOON), "json", None, &library());
    assert_eq!([game.time(), game.time()], [NOON + 50, NOON + 100]);
    game.change(at(NOON + 60_000));
    assert_eq!(game.time(), NOON + 60_050);

    game.change(at(NOON + 59_100));
    game.run_cycles(159);
    assert_eq!(game.time(), NOON + 60_100 + 8000 - 500);
    game.run_cycles(999);
    assert_eq!(game.time(), NOON + 59_100 + 58_000);
    assert_eq!(game.instance.true_unix_millis(game.instance.state.cycle), Some(NOON + 59_100 + 58_050));
}

#[test]
fn a_group_that_starts_in_1970_or_in_the_past_goes_on_from_the_time_of_its_state() {
    let mut game = Harness::under(at(NOON), "json", None, &library());
    let before = game.time();
    for now in [0, NOON - 3_600_000] {
        let mut later = Harness::under(at(now), "json", Some(&game.instance.stored()), &library());
        assert_eq!(later.time(), before);
        assert!((before + 45..=before + 50).contains(&later.time()));
    }
}

#[test]
fn the_dice_depend_on_the_first_secret_and_on_the_cycle() {
    let with = |byte| Environment { secret: [byte; 32], ..Environment::latest() };
    let roll = |first, second| {
        let mut game = Harness::under(with(first), "json", None, &library());
        game.change(with(second));
        game.look("dice")
    };
    assert_eq!([roll(1, 1), roll(1, 2)], [DICE; 2]);
    assert_ne!(roll(2, 1), DICE);
    assert_ne!(Harness::under(with(1), "json", None, &library()).look("dice"), DICE);
}

/// Replicas of different builds must draw alike.
const DICE: u64 = 14_056_242_944_487_154_286;

#[test]
fn a_world_can_raise_and_lower_each_limit_under_play() {
    let limited = |limits| Environment { limits, ..Environment::latest() };
    let mut game = Harness::diary("binary");
    assert!(game.play(&[write("x", 1 << 20, false)])[0].is_err());
    game.change(limited(Limits::MOST));
    assert_eq!(game.play(&[write("x", 1 << 20, false)]), [Ok(())]);
    game.change(Environment::latest());
    let outcomes = game.play(&[r#"{"op":"divide","by":2}"#.into(), write("x", 1, false)]);
    assert!(matches!(outcomes[..], [Ok(()), Err(_)]), "a large state must still work, and not grow: {outcomes:?}");

    let count_down = "(i32.store (i32.const 64) (i32.const 5000000))
        (loop (i32.store (i32.const 64) (i32.sub (i32.load (i32.const 64)) (i32.const 1))) (br_if 0 (i32.load (i32.const 64))))";
    for apply in [count_down, "(drop (memory.grow (i32.const 300)))"] {
        let mut game = Harness::of_module(&second_module(apply));
        assert!(game.play(&["heavy"])[0].is_err());
        game.change(limited(Limits::MOST));
        assert_eq!(game.play(&["heavy"]), [Ok(())]);
    }
}

#[test]
fn a_step_that_costs_more_than_the_group_earns_is_put_off_in_the_open_and_leaves_fuel_for_operations() {
    let step = r#"(func (export "vnet_step") (local $n i32)
        (loop (br_if 0 (i32.lt_u (local.tee $n (i32.add (local.get $n) (i32.const 1))) (i32.const 20000)))))"#;
    let mut game = Harness::of_module(&module("", step));
    let limits = Limits { fuel_per_second: 1_000_000, ..Limits::default() };
    game.change(Environment { limits, ..Environment::latest() });
    for _ in 0..9 {
        game.run_cycles(5);
        assert_eq!(game.play(&[""]), [Ok(())]);
    }
    assert_eq!(game.log()[0], "the step is put off: the group has used up its fuel for now");
}

#[test]
fn an_earlier_version_takes_a_state_over_only_once_that_is_allowed() {
    let mut game = Harness::diary("binary");
    let stored = game.instance.stored();
    let back = [Change::Upgrade("json".into())];
    game.cycle(&back);
    for mut game in [Harness::start("alice", "json", Some(&stored), &library()), game] {
        let why = game.instance.refused().unwrap().1.to_string();
        assert!(why.contains("the state has version 2, and version 1") && game.instance.stored() == stored, "{why}");
        game.change(Environment { allows_downgrade: true, ..Environment::latest() });
        assert_eq!(game.instance.refused(), None);
        game.cycle(&back);
        assert_eq!(game.instance.stored().version(), 1);
    }
}

#[test]
fn a_group_of_the_first_rules_counts_as_the_interpreter_does_until_its_log_raises_them() {
    let library = Library::default();
    library.insert("first".into(), compile(&module("", "")).unwrap());
    library.insert("second".into(), compile(&second_module("")).unwrap());
    let mut game = Harness::under(Environment::default(), "first", None, &library);
    let fuel = |game: &mut Harness| {
        game.run_cycles(2);
        game.apply("").unwrap();
        game.instance.state.avatar.fuel.used
    };
    assert_eq!(fuel(&mut game), 2490);
    game.cycle(&[Change::Upgrade("second".into())]);
    assert_eq!(&**game.instance.logic(), "first");

    game.change(Environment::latest());
    assert_eq!(fuel(&mut game), 573);
    game.cycle(&[Change::Upgrade("second".into())]);
    assert_eq!(
        (game.play(&[""]), game.view(), game.instance.stored().rules),
        (vec![Ok(())], json!(4), Rules::COMPILES)
    );
}

#[test]
fn a_released_module_that_changes_its_table_still_runs() {
    let mut game = Harness::of_module(&module("(table.set (i32.const 0) (ref.null func))", "(table 1 funcref)"));
    assert_eq!((game.play(&["set"]), game.view()), (vec![Ok(())], json!(1)));
}
