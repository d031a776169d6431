//! Seats, and the order of a room's hooks.

use vnet_guest::v2::abi::KindList;
use vnet_guest::v2::{self, NoAvatar, NoOptions, RoomContext};

use super::*;

/// Keeps a list of its hooks' calls.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Club {
    calls: Vec<String>,
    is_locked: bool,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Operation {
    Lock {},
    Remove { user: String },
    Whisper { to: String },
    End {},
}

impl v2::Room for Club {
    const KIND: &str = "club";
    const SEATS: usize = 128;
    const HOLD_SEAT: Duration = Duration::from_secs(2);
    type Options = NoOptions;
    type Operation = Operation;
    type Event = ();

    fn new(_: &mut RoomContext<Self>, _: NoOptions) -> Result<Self, v2::Refusal> {
        Ok(Self::default())
    }

    fn join(&mut self, _: &mut RoomContext<Self>, user: &str, _: NoOptions) -> Result<(), v2::Refusal> {
        self.calls.push(format!("join {user}"));
        if user == "mallory" { Err("not you".into()) } else { Ok(()) }
    }

    fn apply(&mut self, context: &mut RoomContext<Self>, user: &str, operation: Operation) -> Result<(), v2::Refusal> {
        match operation {
            Operation::Lock {} => self.is_locked = true,
            Operation::Remove { user } => context.remove(&user),
            Operation::Whisper { to } => context.tell(&to, user),
            Operation::End {} => context.end(),
        }
        Ok(())
    }

    fn disconnected(&mut self, _: &mut RoomContext<Self>, user: &str) {
        self.calls.push(format!("disconnected {user}"));
    }

    fn reconnected(&mut self, _: &mut RoomContext<Self>, user: &str) {
        self.calls.push(format!("reconnected {user}"));
    }

    fn leave(&mut self, _: &mut RoomContext<Self>, user: &str) {
        self.calls.push(format!("leave {user}"));
    }

    fn end(&mut self, _: &mut RoomContext<Self>) {
        self.calls.push("end".into());
    }

    fn view(&self, user: &str) -> impl Serialize {
        (user, self.calls.len(), self.calls.last())
    }

    fn is_locked(&self) -> bool {
        self.is_locked
    }
}

impl Harness {
    fn club(stored: Option<&Stored>) -> Self {
        let library = Library::default();
        library.insert("club".into(), Logic::builtin::<NoAvatar, KindList<Club, ()>>());
        Self::start("club/a", "club", stored, &library)
    }

    /// Has the users ask in one cycle, and returns each refusal, or an empty text.
    fn join(&mut self, users: &[impl AsRef<str>]) -> Vec<String> {
        let first = self.operations;
        let request = |name: &str| {
            self.operations += 1;
            Change::Seat(SeatRequest { ticket: self.operations, user: user(name), options: Some("{}".into()) })
        };
        let requests: Vec<Change> = users.iter().map(AsRef::as_ref).map(request).collect();
        self.cycle(&requests);
        let answers = self.instance.room_status().unwrap().answers.into_iter().filter(|(ticket, _)| *ticket > first);
        answers.map(|(_, refusal)| refusal.map(ToString::to_string).unwrap_or_default()).collect()
    }

    fn act(&mut self, name: &str, operation: Value) -> Result<(), String> {
        let id = OperationId { sender: SenderId { user: user(name), session: Session(1) }, number: Seq(0) };
        let outcome = self.instance.apply(&id, operation.to_string().as_bytes());
        self.cycle(&[]);
        outcome.map(drop).map_err(|refusal| refusal.to_string())
    }

    fn seen_by(&self, name: &str) -> Value {
        serde_json::from_slice(&self.instance.view(&user(name))).unwrap()
    }

    fn members(&self) -> Vec<String> {
        self.instance.room_status().unwrap().members.iter().map(|member| member.user.as_str().into()).collect()
    }
}

#[test]
fn of_those_who_ask_in_one_cycle_exactly_as_many_as_there_are_seats_get_one_and_each_has_its_own_view() {
    let mut club = Harness::club(None);
    let answers = club.join(&Vec::from_iter((0..130).map(|number| format!("u{number}"))));
    assert_eq!(
        (&answers[..128], &answers[128..]),
        (&vec![String::new(); 128][..], &vec!["the room is full".to_owned(); 2][..])
    );
    assert_eq!([club.seen_by("u0"), club.seen_by("u127")], ["u0", "u127"].map(|name| json!([name, 128, "join u127"])));
    assert_eq!(club.seen_by("u128"), Value::Null);
}

#[test]
fn a_refused_join_changes_nothing_and_a_locked_room_takes_back_only_its_members() {
    let mut club = Harness::club(None);
    assert_eq!(club.join(&["ann", "mallory", "ann"]), ["", "not you", ""]);
    assert!(club.act("mallory", json!({"op": "lock"})).is_err());
    assert_eq!(club.act("ann", json!({"op": "lock"})), Ok(()));
    assert_eq!(club.join(&["bob", "ann"]), ["the room is locked", ""]);
    assert_eq!((club.seen_by("ann"), club.members()), (json!(["ann", 1, "join ann"]), vec!["ann".into()]));
}

#[test]
fn a_silent_member_is_disconnected_can_come_back_and_loses_the_seat_when_it_has_been_held_long_enough() {
    let mut club = Harness::club(None);
    let hear = |club: &mut Harness, is_heard: bool, cycles: usize| {
        club.cycle(&[Change::Heard(user("ann"), true), Change::Heard(user("bob"), is_heard)]);
        club.run_cycles(cycles);
        club.seen_by("ann")[2].take()
    };
    club.join(&["ann", "bob"]);
    assert_eq!(hear(&mut club, true, 1), "join bob");
    assert_eq!(hear(&mut club, false, 50), "disconnected bob");
    assert_eq!(hear(&mut club, true, 50), "reconnected bob");
    assert_eq!(hear(&mut club, false, 65), "leave bob");
    assert_eq!(club.members(), ["ann"]);
}

#[test]
fn a_message_reaches_only_its_member_and_the_seats_outlast_a_generation() {
    let mut club = Harness::club(None);
    club.join(&["ann", "bob"]);
    club.act("ann", json!({"op": "whisper", "to": "bob"})).unwrap();
    let told = |name| club.instance.messages(&user(name), Cycle(0), 0).map_or(Vec::new(), |messages| messages.bodies);
    assert_eq!([told("ann"), told("bob")], [vec![], vec![Bytes::from("\"ann\"")]]);
    let next = Harness::club(Some(&club.instance.stored()));
    assert_eq!((next.members(), next.seen_by("bob")), (club.members(), json!(["bob", 2, "join bob"])));
}

#[test]
fn logic_removes_a_member_and_ends_its_room_which_leaves_a_last_view_and_no_state() {
    let mut club = Harness::club(None);
    club.join(&["ann", "bob"]);
    club.act("ann", json!({"op": "remove", "user": "bob"})).unwrap();
    assert_eq!((club.seen_by("ann")[2].take(), club.seen_by("bob")[2].take()), ("leave bob".into(), "join bob".into()));
    club.act("ann", json!({"op": "end"})).unwrap();
    assert_eq!((club.seen_by("ann"), club.members()), (json!(["ann", 4, "end"]), vec![]));
    assert!(club.act("ann", json!({"op": "lock"})).is_err() && club.instance.stored().state.is_empty());
    assert_eq!(club.join(&["cat"]), ["the room has ended"]);
}

#[test]
fn a_user_who_leaves_and_joins_again_keeps_the_messages_that_an_older_session_may_lack() {
    let mut club = Harness::club(None);
    let heard = [Change::Heard(user("bob"), true)];
    club.join(&["ann", "bob"]);
    club.cycle(&heard);
    club.act("ann", json!({"op": "whisper", "to": "bob"})).unwrap();
    club.act("ann", json!({"op": "remove", "user": "bob"})).unwrap();
    club.join(&["bob"]);
    let rejoined = club.instance.state.cycle;
    club.act("ann", json!({"op": "whisper", "to": "bob"})).unwrap();
    club.cycle(&heard);
    assert_eq!([Cycle(0), rejoined].map(|since| club.instance.message_numbers(&user("bob"), since)), [0..2, 1..2]);
}
