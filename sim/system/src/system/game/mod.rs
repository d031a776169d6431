//! The logic of the simulated world. Its avatars and rooms journal all that they do, and answer each operation with a
//! message.

mod avatar;
mod payments;
mod room;

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use vnet_guest::v2::abi::KindList;
use vnet_guest::v2::{Address, OldState, Refusal};
use vnet_world::Logic;

pub(super) use self::avatar::Avatar;
pub(super) use self::payments::ENDOWMENT;
use self::room::Room;
pub(super) use self::room::{SEATS, TABLE, VAULT};
use super::entities;
use super::journal::{Entry, Gift, GiftKind, Goods, Head, OperationId, Payment};

/// Under the first version groups can be quiescent, and under the second they cannot. The third can take over no state.
/// Only under the first do avatars hide nothing from their owners but random numbers.
pub(super) const VERSIONS: [u32; 3] = [1, 2, UNFIT];
pub(super) const UNFIT: u32 = 3;
/// The message of the panic that stands for a broken invariant.
pub(super) const INJECTED_FAULT: &str = "the simulator has broken an invariant";
/// Under the first version, a step comes this often. It changes the state, and the next changes it back.
pub(super) const TOGGLE_CYCLES: u64 = 100;

thread_local! {
    /// Avatars do nothing of their own accord, so that an idle player's group is quiescent.
    pub(super) static STANDS_STILL: Cell<bool> = const { Cell::new(false) };
    /// Where new avatars stand, if not at the origin.
    static HOMES: RefCell<BTreeMap<usize, [i64; 2]>> = RefCell::default();
    /// Set while a node is driven whose next call of the logic is to panic.
    pub(super) static PANICS: Cell<bool> = const { Cell::new(false) };
}

pub(super) fn reset() {
    STANDS_STILL.set(false);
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
    fn of<const VERSION: u32>() -> Logic {
        Logic::builtin::<Avatar<VERSION>, KindList<Room<VERSION, true>, KindList<Room<VERSION, false>, ()>>>()
    }
    match name.parse() {
        Ok(1) => of::<1>(),
        Ok(2) => of::<2>(),
        _ => of::<UNFIT>(),
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct Message {
    /// Counts from 1.
    pub(super) number: u64,
    pub(super) to: usize,
    pub(super) head: Head,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct View {
    pub(super) head: Head,
    /// The head after the last call whose outcome no player could foresee.
    secret: Head,
    /// The user whose view of a room this is.
    member: Option<usize>,
    pub(super) at: [i64; 2],
    luggage: String,
    pub(super) goods: Goods,
}

/// A gift goes as a remote event, and the others as transfers.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Event {
    Gift(Gift),
    Payment(Payment),
    Remains { history: Head, goods: Goods },
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) enum Action {
    Go([i64; 2]),
    /// Makes the view that many bytes larger than the least.
    Pack(usize),
    Give(usize, GiftKind),
    /// `None` is the backend.
    Pay(Option<usize>, GiftKind),
    /// It is settled only once it is stored.
    Purchase,
    Pledge(u8),
    Jam(bool),
    /// Has the stored room of that number made.
    MakeRoom(u8),
    /// These two are for a room.
    Remove(usize),
    End,
    Invalid,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Operation {
    Act { id: OperationId, action: Action },
    Forged { number: u64, by: usize },
}

pub(super) fn operation(id: OperationId, action: Action) -> String {
    let [id, action] = [serde_json::to_string(&id), serde_json::to_string(&action)].map(Result::unwrap_or_default);
    format!(r#"{{"op":"act","id":{id},"action":{action}}}"#)
}

pub(super) fn forged_operation(number: u64, by: usize) -> String {
    format!(r#"{{"op":"forged","number":{number},"by":{by}}}"#)
}

/// What avatars and rooms can both do.
trait Sends {
    fn draw(&mut self) -> u64;
    fn send_gift(&mut self, to: Address, gift: Gift);
    fn send_transfer(&mut self, to: Address, transfer: Event);
    fn wait_for_storage(&mut self);
}

impl View {
    fn give(&mut self, context: &mut impl Sends, to: usize, kind: GiftKind, cause: Option<OperationId>) {
        let gift = Gift { id: context.draw(), kind, cause };
        self.head.append(Entry::Sent { gift, to });
        self.secret = self.head;
        context.send_gift(entities::address(to), gift);
    }

    /// Returns the action, unless the operation is forged.
    fn apply(
        &mut self,
        context: &mut impl Sends,
        user: usize,
        operation: Operation,
    ) -> Result<Option<Action>, Refusal> {
        if PANICS.take() {
            // Unlike `panic!`, this prints nothing.
            std::panic::resume_unwind(Box::new(INJECTED_FAULT));
        }
        let (id, action) = match operation {
            Operation::Act { id, action } => (id, action),
            Operation::Forged { number, by } => {
                assert_eq!(by, user, "a user has acted as another");
                self.head.append(Entry::Forged(number));
                return Ok(None);
            }
        };
        self.head.append(Entry::Operation(id));
        match action {
            Action::Go(to) => self.at = to,
            Action::Pack(bytes) => {
                self.luggage = (0..bytes / 16).map(|_| format!("{:016x}", context.draw())).collect();
                self.secret = if bytes < 16 { self.secret } else { self.head };
            }
            Action::Give(to, kind) => self.give(context, to, kind, Some(id)),
            Action::Pay(to, kind) => self.pay(context, to, kind),
            Action::Purchase => context.wait_for_storage(),
            Action::Invalid => return Err("invalid".into()),
            _ => {}
        }
        Ok(Some(action))
    }

    fn receive(&mut self, context: &mut impl Sends, from: &Address, event: Event) -> Result<(), Refusal> {
        let gift = match event {
            Event::Gift(gift) => gift,
            Event::Payment(payment) => return self.credit(context, from, payment),
            Event::Remains { .. } => panic!("what was for the backend has come to an entity"),
        };
        let from = entities::number_of(from.name());
        self.head.append(Entry::Received { gift, from });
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

    fn take_back(&mut self, event: Event) {
        match event {
            Event::Gift(gift) => self.head.append(Entry::Refunded(gift)),
            Event::Payment(payment) => {
                self.goods.add(1, payment.goods);
                self.head.append(Entry::Returned(payment));
            }
            Event::Remains { .. } => panic!("the backend refuses nothing"),
        }
    }
}

fn migrate<S: serde::de::DeserializeOwned>(version: u32, old: OldState) -> Result<S, Refusal> {
    if version == UNFIT { Err("unfit".into()) } else { old.read() }
}

/// Reads a stored state of any version.
pub(super) fn read_state(state: &[u8]) -> Avatar<0> {
    read_json(state)
}

/// Of an avatar or a room.
pub(super) fn goods_of_state(state: &[u8]) -> Goods {
    #[derive(Deserialize)]
    struct Any {
        view: View,
    }
    read_json::<Any>(state).view.goods
}

fn read_json<T: serde::de::DeserializeOwned>(state: &[u8]) -> T {
    let json = state.iter().position(|byte| *byte == b' ').map_or(state, |space| &state[space..]);
    serde_json::from_slice(json).expect("the game has written it")
}

/// How a view begins.
pub(super) struct Heading {
    pub(super) head: Head,
    pub(super) secret: Head,
    pub(super) member: Option<usize>,
}

/// Reads only the start of a view. It is `None` for bytes that the game has not written.
pub(super) fn heading(view: &[u8]) -> Option<Heading> {
    let mut fields = view.strip_prefix(br#"{"head":"#)?.split(|byte| *byte == b',');
    Some(Heading {
        head: serde_json::from_slice(fields.next()?).ok()?,
        secret: serde_json::from_slice(fields.next()?.strip_prefix(br#""secret":"#)?).ok()?,
        member: serde_json::from_slice(fields.next()?.strip_prefix(br#""member":"#)?).ok()?,
    })
}

pub(super) fn head_of(view: &[u8]) -> Option<Head> {
    heading(view).map(|heading| heading.head)
}

/// Each state begins with a view. That of a room that has ended is empty.
pub(super) fn head_of_state(state: &[u8]) -> Head {
    let view = state.iter().position(|byte| *byte == b':').map(|colon| &state[colon + 1..]);
    view.and_then(head_of).unwrap_or_default()
}
