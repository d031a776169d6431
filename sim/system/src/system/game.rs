//! The logic of the simulated world. It sends gifts from every hook that can, and journals all that it does. It
//! answers each operation with a message, and panics if its clock goes back.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use vnet_guest::v2::{self, Context, OldState, Refusal, Watch};
use vnet_world::Logic;

use super::journal::{Entry, Gift, GiftKind, Head, OperationId};
use crate::names;

/// Under the first version groups can be quiescent, and under the second they cannot. The third can take over no state.
pub(super) const VERSIONS: [u32; 3] = [1, 2, UNFIT];
pub(super) const UNFIT: u32 = 3;
/// The message of the panic that stands for a broken invariant.
pub(super) const INJECTED_FAULT: &str = "the simulator has broken an invariant";
/// Under the first version, a step comes this often. It changes the state, and the next changes it back.
pub(super) const TOGGLE_CYCLES: u64 = 100;

thread_local! {
    /// Where new avatars stand, if not at the origin.
    static HOMES: RefCell<BTreeMap<usize, [i64; 2]>> = RefCell::default();
    /// Set while a node is driven whose next call of the logic is to panic.
    pub(super) static PANICS: Cell<bool> = const { Cell::new(false) };
}

pub(super) fn reset() {
    HOMES.take();
    PANICS.set(false);
}

pub(super) fn set_home(user: usize, at: [i64; 2]) {
    HOMES.with_borrow_mut(|homes| homes.insert(user, at));
}

/// Nodes take a name of this length for a module's hash, and so fetch it.
pub(super) fn module_name(version: u32) -> String {
    format!("{version:064}")
}

pub(super) fn logic(name: &str) -> Logic {
    match name.parse() {
        Ok(1) => Logic::builtin::<Avatar<1>>(),
        Ok(2) => Logic::builtin::<Avatar<2>>(),
        _ => Logic::builtin::<Avatar<UNFIT>>(),
    }
}

/// The reverse of [`names::name`].
pub(super) fn user_of(name: &str) -> usize {
    name[1..].parse().expect("simulated users have numbers")
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Avatar<const VERSION: u32> {
    pub(super) view: View,
    /// Gifts that its next steps are to send.
    pledged: u8,
    /// While it is set, the `returned` hook fails.
    pub(super) jammed: bool,
    pub(super) toggle: bool,
    /// Stands for the steps, the numbers drawn and the neighbors at the time.
    noise: u64,
    /// How many messages it has sent.
    pub(super) told: u64,
    /// The time of the last operation.
    pub(super) unix_millis: u64,
    /// Where the second version has seen its neighbors, as of its last step.
    pub(super) nearby: Vec<[i64; 2]>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Message {
    /// Counts from 1.
    pub(super) number: u64,
    pub(super) head: Head,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct View {
    pub(super) head: Head,
    pub(super) at: [i64; 2],
    luggage: String,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) enum Action {
    Go([i64; 2]),
    /// Makes the view that many bytes larger than the least.
    Pack(usize),
    Give(usize, GiftKind),
    Pledge(u8),
    Jam(bool),
    Invalid,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Operation {
    Act { id: OperationId, action: Action },
    Forged { number: u64 },
}

pub(super) fn operation(id: OperationId, action: Action) -> String {
    let [id, action] = [serde_json::to_string(&id), serde_json::to_string(&action)].map(Result::unwrap_or_default);
    format!(r#"{{"op":"act","id":{id},"action":{action}}}"#)
}

pub(super) fn forged_operation(number: u64) -> String {
    format!(r#"{{"op":"forged","number":{number}}}"#)
}

impl<const VERSION: u32> Avatar<VERSION> {
    fn give(&mut self, context: &mut Context<Self>, to: usize, kind: GiftKind, cause: Option<OperationId>) {
        let gift = Gift { id: context.random(), kind, cause };
        self.view.head.append(Entry::Sent { gift, to });
        context.send(names::name(to).as_str(), gift);
    }
}

impl<const VERSION: u32> v2::Avatar for Avatar<VERSION> {
    type Operation = Operation;
    type Event = Gift;
    const VERSION: u32 = VERSION;
    const WATCH: Watch = if VERSION == 2 { Watch::Views } else { Watch::Nothing };

    fn new(context: &mut Context<Self>) -> Self {
        let at = HOMES.with_borrow(|homes| homes.get(&user_of(&context.owner())).copied().unwrap_or_default());
        Self { view: View { at, ..View::default() }, ..Self::default() }
    }

    fn apply(&mut self, context: &mut Context<Self>, operation: Operation) -> Result<(), Refusal> {
        if PANICS.take() {
            // Unlike `panic!`, this prints nothing.
            std::panic::resume_unwind(Box::new(INJECTED_FAULT));
        }
        let (id, action) = match operation {
            Operation::Act { id, action } => (id, action),
            Operation::Forged { number } => {
                self.view.head.append(Entry::Forged(number));
                return Ok(());
            }
        };
        self.view.head.append(Entry::Operation(id));
        match action {
            Action::Go(to) => self.view.at = to,
            Action::Pack(bytes) => {
                self.view.luggage = (0..bytes / 16).map(|_| format!("{:016x}", context.random())).collect()
            }
            Action::Give(to, kind) => self.give(context, to, kind, Some(id)),
            Action::Pledge(gifts) => {
                self.pledged = gifts;
                context.step_in(1);
            }
            Action::Jam(jammed) => self.jammed = jammed,
            Action::Invalid => return Err("invalid".into()),
        }
        assert!(self.unix_millis <= context.unix_millis(), "the logic's clock has gone back");
        self.unix_millis = context.unix_millis();
        self.told += 1;
        context.tell(Message { number: self.told, head: self.view.head });
        Ok(())
    }

    fn receive(&mut self, context: &mut Context<Self>, from: &str, gift: Gift) -> Result<(), Refusal> {
        let from = user_of(from);
        self.view.head.append(Entry::Received { gift, from });
        match gift.kind {
            GiftKind::Plain => {}
            GiftKind::Unwanted => return Err("not that one".into()),
            GiftKind::Sale => {
                let kind = if gift.id.is_multiple_of(2) { GiftKind::Unwanted } else { GiftKind::Plain };
                self.give(context, from, kind, None);
            }
        }
        Ok(())
    }

    fn returned(&mut self, context: &mut Context<Self>, to: &str, gift: Gift) {
        self.view.head.append(Entry::Refunded(gift));
        if self.jammed {
            // An event for the sender itself fails the whole call.
            context.send(&context.owner(), gift);
        } else if gift.kind == GiftKind::Unwanted && gift.id.is_multiple_of(4) {
            self.give(context, user_of(to), GiftKind::Plain, None);
        }
    }

    fn step(&mut self, context: &mut Context<Self>) {
        if self.pledged > 0 {
            self.pledged -= 1;
            if let Some(neighbor) = context.neighbors().first() {
                let kind = if self.pledged.is_multiple_of(2) { GiftKind::Unwanted } else { GiftKind::Plain };
                self.give(context, user_of(neighbor), kind, None);
            }
            context.step_in(2);
        } else if VERSION == 1 {
            self.toggle ^= true;
            context.step_in(TOGGLE_CYCLES);
        } else {
            self.noise = self.noise.rotate_left(VERSION) ^ context.random() ^ context.neighbors().len() as u64;
            self.nearby = context.nearby().iter().filter_map(|neighbor| Some(neighbor.view::<View>()?.at)).collect();
            context.step_in(8);
        }
    }

    fn arrived(&mut self, context: &mut Context<Self>) {
        context.log("arrived");
    }

    fn left(&mut self, context: &mut Context<Self>) {
        context.log("left");
    }

    fn migrate(old: OldState) -> Result<Self, Refusal> {
        if VERSION == UNFIT { Err("unfit".into()) } else { old.read() }
    }

    fn position(&self) -> [i64; 2] {
        self.view.at
    }

    fn view(&self) -> impl Serialize {
        &self.view
    }

    fn public_view(&self) -> impl Serialize {
        &self.view
    }
}

/// Reads a stored state of any version.
pub(super) fn read_state(state: &[u8]) -> Avatar<0> {
    let json = state.iter().position(|byte| *byte == b' ').map_or(state, |space| &state[space..]);
    serde_json::from_slice(json).expect("the game has written it")
}

/// A view begins with its head, so the rest need not be parsed. It is `None` for bytes that the game has not written.
pub(super) fn head_of(view: &[u8]) -> Option<Head> {
    let rest = view.strip_prefix(br#"{"head":"#)?;
    serde_json::from_slice(&rest[..rest.iter().position(|byte| *byte == b',')?]).ok()
}
