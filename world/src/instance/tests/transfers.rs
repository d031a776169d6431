//! The rules of the ledger, with the test in the place of storage and the Rendezvous.

use vnet_guest::v2::abi::KindList;
use vnet_guest::v2::{self, Address, Context, NoOptions, RoomContext};

use super::*;
use crate::ledger::{Delivery, KeyedTransfer, Ledger, Party, TransferInput};

/// Keeps a list of its hooks' calls. It is an avatar, and a room.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Clerk(Vec<String>);

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Operation {
    Send { to: Address, text: String },
    Purchase {},
}

impl v2::Avatar for Clerk {
    type Operation = Operation;
    type Event = String;

    fn new(_: &mut Context<Self>) -> Self {
        Self::default()
    }

    fn apply(&mut self, context: &mut Context<Self>, operation: Operation) -> Result<(), v2::Refusal> {
        self.0.push("applied".into());
        match operation {
            Operation::Send { to, text } => context.transfer(to, text),
            Operation::Purchase {} => context.settle_when_stored(),
        }
        Ok(())
    }

    fn receive(&mut self, _: &mut Context<Self>, from: &Address, text: String) -> Result<(), v2::Refusal> {
        self.0.push(format!("{text} from {from}"));
        if text == "junk" { Err("no junk".into()) } else { Ok(()) }
    }

    fn delivered(&mut self, _: &mut Context<Self>, _: &Address, text: String) {
        self.0.push(format!("delivered {text}"));
    }

    fn returned(&mut self, context: &mut Context<Self>, _: &Address, text: String) {
        self.0.push(format!("returned {text}: {}", context.reason()));
    }

    fn position(&self) -> [i64; 2] {
        [0, 0]
    }

    fn public_view(&self) -> impl Serialize {}
}

impl v2::Room for Clerk {
    const KIND: &str = "desk";
    const SEATS: usize = 1;
    type Options = NoOptions;
    type Operation = Operation;
    type Event = String;

    fn new(_: &mut RoomContext<Self>, _: NoOptions) -> Result<Self, v2::Refusal> {
        Ok(Self::default())
    }

    fn apply(&mut self, _: &mut RoomContext<Self>, _: &str, _: Operation) -> Result<(), v2::Refusal> {
        Ok(())
    }

    fn end(&mut self, context: &mut RoomContext<Self>) {
        context.transfer("bob", "prize".into());
        context.transfer("bob", "junk".into());
    }

    fn view(&self, _: &str) -> impl Serialize {}
}

fn clerk(name: &str, stored: Option<&Stored>) -> Harness {
    let library = Library::default();
    library.insert("clerks".into(), Logic::builtin::<Clerk, KindList<Clerk, ()>>());
    Harness::start(name, "clerks", stored, &library)
}

impl Harness {
    fn id(&self) -> EntityId {
        self.instance.settings.group.entity.clone()
    }

    fn send(&mut self, to: impl Into<Address>, text: &str) -> Result<(), String> {
        self.play(&[json!({"op": "send", "to": to.into(), "text": text}).to_string()]).remove(0)
    }

    fn take(&mut self, input: TransferInput) {
        self.cycle(&[Change::Transfers(vec![input])]);
    }

    /// The open transfers from that place on.
    fn delivery(&self, skipped: usize) -> TransferInput {
        let mut transfers =
            Vec::from_iter(self.instance.ledger().outbox.open().iter().map(|open| open.transfer.clone()));
        let closed_before = transfers[0].number;
        let previous = transfers.drain(..skipped).next_back().map_or(0, |transfer| transfer.number);
        TransferInput::Delivery(Delivery { from: self.id(), previous, closed_before, transfers })
    }

    fn take_receipt_of(&mut self, recipient: &Self) {
        let receipt = recipient.instance.ledger().inbox.receipt(&self.id());
        self.take(TransferInput::Receipt(Party::Entity(recipient.id()), receipt));
    }
}

#[test]
fn transfers_count_once_and_in_order_however_often_they_come_and_each_ends_in_one_hook() {
    let (mut ann, mut bob) = (clerk("ann", None), clerk("bob", None));
    ["one", "junk", "two"].into_iter().for_each(|text| ann.send("bob", text).unwrap());
    bob.take(ann.delivery(2));
    assert_eq!(bob.view(), json!([]));
    bob.take(ann.delivery(0));
    let (mut ann, mut bob) = (clerk("ann", Some(&ann.instance.stored())), clerk("bob", Some(&bob.instance.stored())));
    bob.take(ann.delivery(0));
    assert_eq!(bob.view(), json!(["one from ann", "two from ann"]));
    ann.take_receipt_of(&bob);
    ann.take_receipt_of(&bob);
    assert_eq!(ann.view().as_array().unwrap()[3..], ["delivered one", "returned junk: no junk", "delivered two"]);
    assert_eq!(ann.instance.ledger().outbox.open(), []);
}

#[test]
fn a_bad_transfer_refuses_the_whole_call_that_sends_it() {
    let mut ann = clerk("ann", None);
    let room = |name: &str| Address::Room(name.into());
    for (to, bytes, cause) in [
        ("bob".into(), 1023, "1024 bytes"),
        ("".into(), 1, "name"),
        ("b".repeat(65).into(), 1, "name"),
        ("ann".into(), 1, "its own sender"),
        (room("desk"), 1, "KIND/NAME"),
        (room("cave/a"), 1, "cave"),
    ] {
        let refusal = ann.send(to, &"x".repeat(bytes)).unwrap_err();
        assert!(refusal.contains(cause), "{refusal}");
    }
    assert_eq!((ann.view(), ann.instance.stored().ledger.to_bytes().len()), (json!([]), 0));
    ann.send("bob", &"x".repeat(1022)).unwrap();
}

#[test]
fn one_recipient_cannot_fill_an_outbox() {
    let mut ann = clerk("ann", None);
    for to in ["a", "b", "c", "d"] {
        (0..limits::OPEN_TRANSFERS_TO_ONE).for_each(|_| ann.send(to, "x").unwrap());
        assert_eq!(ann.send(to, "x"), Err("the outbox is full: 256 transfers wait for that recipient".into()));
    }
    assert_eq!(ann.send("e", "x"), Err("the outbox is full: 1024 transfers are under way".into()));
}

#[test]
fn a_recipient_that_has_forgotten_a_sender_takes_no_old_copy_and_still_takes_a_late_transfer() {
    let (mut ann, mut bob, mut cat) = (clerk("ann", None), clerk("bob", None), clerk("cat", None));
    cat.send("bob", "late").unwrap();
    ann.run_cycles(10);
    ann.send("bob", "one").unwrap();
    let copy = ann.delivery(0);
    bob.take(copy.clone());
    bob.take(TransferInput::Forget(ann.id(), ann.instance.ledger().outbox.last_number()));
    assert_eq!(bob.instance.ledger().inbox.last_from(&ann.id()), 0);
    bob.take(copy);
    bob.take(cat.delivery(0));
    assert_eq!(bob.view(), json!(["one from ann"]));
    cat.take_receipt_of(&bob);
    bob.take(cat.delivery(0));
    assert_eq!(bob.view(), json!(["one from ann", "late from cat"]));
}

#[test]
fn what_comes_back_to_a_room_that_has_ended_is_for_the_backend() {
    let (mut desk, mut bob) = (clerk("desk/a", None), clerk("bob", None));
    desk.cycle(&[Change::EndRoom]);
    bob.take(desk.delivery(0));
    desk.take_receipt_of(&bob);
    assert_eq!(bob.view(), json!(["prize from desk/a"]));
    let [open] = desk.instance.ledger().outbox.open() else { panic!("one is left") };
    assert_eq!((&open.to, &open.transfer.payload[..]), (&Party::Backend, &b"\"junk\""[..]));
    assert_eq!(open.refused, Some((bob.id(), Refusal::new("no junk"))));
}

#[test]
fn an_operation_that_asks_for_it_is_settled_only_once_its_cycle_is_stored() {
    let mut ann = clerk("ann", None);
    ann.run_cycles(3);
    assert_eq!(ann.apply(r#"{"op":"purchase"}"#), Ok(Effect::Pending));
    let cycle = ann.instance.wanted_in_storage();
    assert_eq!([ann.cycle(&[]), ann.cycle(&[Change::Stored(Cycle(cycle.0 - 1))])], [[], []]);
    assert_eq!(ann.cycle(&[Change::Stored(cycle)]), [Ok(())]);
}

#[test]
fn a_stored_ledger_keeps_its_bytes() {
    let (mut ann, mut bob) = (clerk("ann", None), clerk("bob", None));
    ["one", "junk"].into_iter().for_each(|text| ann.send("bob", text).unwrap());
    bob.take(ann.delivery(0));
    bob.send(Address::Room("desk/a".into()), "two").unwrap();
    bob.send(Address::Backend, "three").unwrap();
    for _ in 0..2 {
        bob.take(TransferInput::Keyed(KeyedTransfer { key: [7; 16], digest: 9, payload: "\"grant\"".into() }));
    }
    assert_eq!(bob.view(), json!(["one from ann", "applied", "applied", "grant from the backend"]));
    let outbox =
        b"\xa0\x8d\x06d\x02\0\x07\xffdesk/a\xd0\x86\x032\x05\"two\"2\0\0\0\x01\xa0\x8d\x06d\x07\"three\"d\0\0\0";
    let inbox = b"\x01\x03ann\xd0\x86\x032\x01\xd0\x86\x03\x07no junk\0:";
    let bytes = [&[1][..], outbox, inbox, &[1, 1], &[7; 16], b"\t\x96\x01\0", &[0]].concat();
    assert_eq!(bob.instance.ledger().to_bytes(), bytes);
    assert_eq!(&Ledger::from_bytes(&bytes).unwrap(), bob.instance.ledger());
    assert!(Ledger::from_bytes(&[2]).unwrap_err().to_string().contains("version 2"));
}
