//! Tests of one instance, with no replica around it. The simulator tests how groups meet each other.

mod environment;
mod logic;
mod operations;
mod refunds;
mod remote_events;
mod rooms;
mod second_abi;
mod transfers;

use serde_json::{Value, json};
use vnet_protocol::{Failure, RoomName, Seq, Session, Timing};

use super::*;
use crate::{BadModule, Limits, Logic, limits};

struct Harness {
    instance: Instance,
    operations: u64,
}

fn user(name: &str) -> UserName {
    UserName::new(name).unwrap()
}

fn entity(name: &str) -> EntityId {
    RoomName::new(name).map_or_else(|_| EntityId::parse(name).unwrap(), EntityId::Room)
}

impl Harness {
    fn start(owner: &str, logic: &str, stored: Option<&Stored>, library: &Library) -> Self {
        Self::of(owner, Environment::latest(), logic, stored, library)
    }

    fn under(environment: Environment, logic: &str, stored: Option<&Stored>, library: &Library) -> Self {
        Self::of("alice", environment, logic, stored, library)
    }

    fn of(owner: &str, environment: Environment, logic: &str, stored: Option<&Stored>, library: &Library) -> Self {
        let timing = Timing::new(Duration::from_millis(50));
        let group = GroupSettings { entity: entity(owner), generation: Generation(1), timing };
        let perception = Perception { range: 100 };
        let settings = InstanceSettings {
            group,
            perception,
            seed: 7,
            library: library.clone(),
            environment,
            options: "{}".into(),
            start: Start::ForPlay,
        };
        Self { instance: Instance::start(settings, &logic.into(), stored).unwrap(), operations: 0 }
    }

    fn plaza(owner: &str) -> Self {
        Self::start(owner, "plaza", None, &Library::default())
    }

    fn of_module(text: &str) -> Self {
        Self::of_module_under(Rules::LATEST, text)
    }

    fn of_module_under(rules: Rules, text: &str) -> Self {
        let library = Library::default();
        library.insert("module".into(), compile(text).unwrap());
        Self::under(Environment { rules, ..Environment::default() }, "module", None, &library)
    }

    /// Applies an operation within the present cycle, and shows its result at once.
    fn apply(&mut self, operation: impl AsRef<[u8]>) -> Result<Effect, String> {
        let outcome = self.apply_unsaved(operation);
        self.instance.save_state();
        outcome
    }

    /// Applies a whole cycle of operations, as a replica does.
    fn play(&mut self, operations: &[impl AsRef<[u8]>]) -> Vec<Result<(), String>> {
        let before = self.instance.clone();
        loop {
            let outcomes = operations.iter().map(|operation| self.apply_unsaved(operation).map(drop)).collect();
            self.cycle(&[]);
            match self.instance.redo(&before) {
                Some(again) => self.instance = again,
                None => return outcomes,
            }
        }
    }

    fn owner(&self) -> UserName {
        self.instance.settings.group.entity.owner().unwrap().clone()
    }

    fn log(&self) -> Vec<String> {
        self.instance.log_after(LinePlace::default()).map(|line| line.text.to_string()).collect()
    }

    fn apply_unsaved(&mut self, operation: impl AsRef<[u8]>) -> Result<Effect, String> {
        let sender = SenderId { user: self.owner(), session: Session(1) };
        self.operations += 1;
        let id = OperationId { sender, number: Seq(self.operations - 1) };
        self.instance.apply(&id, operation.as_ref()).map_err(|refusal| refusal.to_string())
    }

    fn cycle(&mut self, changes: &[Change]) -> Vec<Result<(), Failure>> {
        let completions = self.instance.finish_cycle(self.instance.state.cycle, &[Change::encode(changes)]);
        completions.into_iter().map(|completion| completion.outcome).collect()
    }

    fn run_cycles(&mut self, count: usize) {
        for _ in 0..count {
            self.cycle(&[]);
        }
    }

    fn view(&self) -> Value {
        serde_json::from_slice(&self.instance.view(&self.owner())).unwrap()
    }

    fn events(&self) -> Change {
        let events = self.instance.events().map(|(_, _, event)| event.clone()).collect();
        Change::Events(self.instance.settings.group.entity.clone(), Generation(1), events)
    }
}

fn join(name: &str, x: i64) -> Change {
    Change::Join(entity(name), Neighbor { generation: Generation(1), known: Cycle(0) }, Position { x, y: 0 })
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
