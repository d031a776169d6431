//! The vectors in `client/vectors/`, which hold every client to the behaviour of the Rust sender.

use std::time::Duration;

use serde::Serialize;
use serde_json::{Value, json};
use vnet_protocol::message::Answer;
use vnet_protocol::{
    Cycle, Ending, Generation, Moment, Notice, Outcome, Progress, ReplicaId, Roster, Sender, SenderId, Seq, Session,
    SessionProgress, Timing, UserName,
};

const PATH: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../client/vectors/sender.jsonl");

fn hex(value: &impl Serialize) -> String {
    postcard::to_stdvec(value).unwrap().iter().map(|byte| format!("{byte:02x}")).collect()
}

fn answer(hex: &Value) -> Answer {
    let digits = hex.as_str().unwrap();
    let bytes = (0..digits.len()).step_by(2).map(|at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap());
    postcard::from_bytes(&bytes.collect::<Vec<u8>>()).unwrap()
}

fn roster(hex: &Value) -> Roster {
    let Answer::Roster(roster) = answer(hex) else { panic!("{hex} is no roster") };
    roster
}

fn describe(notice: Notice) -> Value {
    let text = |view: &[u8]| String::from_utf8(view.into()).unwrap();
    let update = |kind: &str, seen: vnet_protocol::Observation| json!({"kind": kind, "cycle": seen.cycle, "state": text(&seen.view), "applied": seen.applied});
    match notice {
        Notice::Tentative(seen) => update("tentative", seen),
        Notice::Confirmed(seen) => update("confirmed", seen),
        Notice::Replaced => json!({"kind": "replaced"}),
        Notice::Settled { operation, outcome } => {
            let outcome = match outcome {
                Outcome::Applied => json!({"kind": "applied"}),
                Outcome::Refused(why) => json!({"kind": "refused", "reason": why}),
                Outcome::NotApplied => json!({"kind": "notApplied"}),
                Outcome::Unknown => json!({"kind": "unknown"}),
            };
            json!({"kind": "settled", "operation": operation, "outcome": outcome})
        }
        Notice::RolledBack(back) => {
            json!({"kind": "rolledBack", "generation": back.generation, "start": back.operations.start, "end": back.operations.end})
        }
        Notice::Neighbor(other) => {
            json!({"kind": "neighbor", "user": other.user, "cycle": other.cycle, "state": text(&other.view)})
        }
        Notice::Left(user) => json!({"kind": "left", "user": user}),
        Notice::Ended(Ending::Left) => json!({"kind": "ended", "ending": "left"}),
        Notice::Ended(Ending::Forgotten) => json!({"kind": "ended", "ending": "forgotten"}),
        _ => json!({"kind": "ended", "ending": "abandoned"}),
    }
}

/// Gives the sender one line's input, and returns the whole line.
fn replay(slot: &mut Option<Sender>, timing: fn(Duration) -> Timing, now: Moment, input: &Value) -> Value {
    let (number, text) = (|value: &Value| value.as_u64().unwrap(), |field: &str| input[field].as_str().unwrap());
    if text("kind") == "start" {
        let id =
            SenderId { user: UserName::new(text("user")).unwrap(), session: Session(text("session").parse().unwrap()) };
        *slot = Some(Sender::new(
            now,
            id,
            roster(&input["roster"]),
            timing(Duration::from_micros(number(&input["cycle"]))),
        ));
    }
    let sender = slot.as_mut().unwrap();
    match text("kind") {
        "submit" => _ = sender.submit(text("operation").to_owned().into()),
        "answer" => sender.handle_answer(now, ReplicaId(text("from").parse().unwrap()), answer(&input["answer"])),
        "roster" => sender.handle_roster(roster(&input["roster"])),
        "generation" => {
            let (origin, numbers) = (&input["origin"], |list: &Value| serde_json::from_value(list.clone()).unwrap());
            let session = origin["session"].as_object().map(|listed| SessionProgress {
                session: Session(text("session").parse().unwrap()),
                next: Seq(number(&listed["next"])),
                refused: numbers(&listed["refused"]),
                unknown: numbers(&listed["unknown"]),
            });
            let progress =
                Progress { sessions: session.into_iter().collect(), forgotten: Cycle(number(&origin["forgotten"])) };
            let origin = Generation(number(&origin["generation"]));
            sender.follow_generation(now, roster(&input["roster"]), sender.timing(), origin, &progress);
        }
        "timeout" => sender.handle_timeout(now),
        "leave" => sender.leave(),
        "abandon" => sender.abandon(),
        _ => {}
    }
    let sent: Vec<Value> =
        std::iter::from_fn(|| sender.poll_transmit()).map(|(to, sent)| json!([to.id, hex(&sent)])).collect();
    let notices: Vec<Value> = std::iter::from_fn(|| sender.poll_notice()).map(describe).collect();
    json!({"now": now, "input": input, "sent": sent, "notices": notices, "timeout": sender.poll_timeout()})
}

#[test]
fn the_sender_does_what_the_vectors_say_and_they_cover_every_notice() {
    let (text, mut sender) = (std::fs::read_to_string(PATH).unwrap(), None);
    for (index, line) in text.lines().enumerate() {
        let expected: Value = serde_json::from_str(line).unwrap();
        let found = replay(&mut sender, Timing::new, Moment(expected["now"].as_u64().unwrap()), &expected["input"]);
        assert_eq!(found, expected, "line {}", index + 1);
    }
    let kinds =
        "tentative confirmed replaced applied refused notApplied unknown rolledBack neighbor left abandoned forgotten";
    assert_eq!(kinds.split(' ').filter(|kind| !text.contains(&format!(":\"{kind}\""))).collect::<Vec<_>>(), [""; 0]);
}

#[test]
fn in_a_room_the_same_inputs_give_the_submissions_and_timeouts_of_the_published_hash() {
    let (mut sender, mut hasher) = (None, blake3::Hasher::new());
    for line in std::fs::read_to_string(PATH).unwrap().lines() {
        let step: Value = serde_json::from_str(line).unwrap();
        let found = replay(&mut sender, Timing::of_room, Moment(step["now"].as_u64().unwrap()), &step["input"]);
        hasher.update(json!([found["sent"], found["timeout"]]).to_string().as_bytes());
    }
    assert_eq!(hasher.finalize().to_hex().as_str(), include_str!("../../client/vectors/room.blake3").trim());
}
