//! The vectors in `client/vectors/`, which hold every client to the behaviour of the Rust sender.

use std::time::Duration;

use serde::Serialize;
use serde_json::{Value, json};
use vnet_protocol::message::Answer;
use vnet_protocol::{
    Cycle, Ending, Generation, Moment, Notice, Outcome, Progress, ReplicaId, Roster, Sender, SenderId, Seq, Session,
    SessionProgress, Timing, UserName,
};

use super::{Input, Setup, Town};
use crate::{LinkFaults, Network, Violation};

const PATH: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../client/vectors/sender.jsonl");
const CYCLE: Duration = Duration::from_millis(100);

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
fn replay(slot: &mut Option<Sender>, now: Moment, input: &Value) -> Value {
    let (number, text) = (|value: &Value| value.as_u64().unwrap(), |field: &str| input[field].as_str().unwrap());
    if text("kind") == "start" {
        let id =
            SenderId { user: UserName::new(text("user")).unwrap(), session: Session(text("session").parse().unwrap()) };
        *slot = Some(Sender::new(
            now,
            id,
            roster(&input["roster"]),
            Timing::new(Duration::from_micros(number(&input["cycle"]))),
        ));
    }
    let sender = slot.as_mut().unwrap();
    let given = match text("kind") {
        "submit" => Some(Input::Submit(text("operation").into())),
        "answer" => Some(Input::Answer(ReplicaId(text("from").parse().unwrap()), answer(&input["answer"]))),
        "roster" => Some(Input::Roster(roster(&input["roster"]))),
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
            Some(Input::Generation(roster(&input["roster"]), Generation(number(&origin["generation"])), progress))
        }
        "timeout" => Some(Input::Timeout),
        "leave" => Some(Input::Leave),
        _ => None,
    };
    given.and_then(|given| given.give(now, sender));
    if text("kind") == "abandon" {
        sender.abandon();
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
        let found = replay(&mut sender, Moment(expected["now"].as_u64().unwrap()), &expected["input"]);
        assert_eq!(found, expected, "line {}", index + 1);
    }
    let kinds =
        "tentative confirmed replaced applied refused notApplied unknown rolledBack neighbor left abandoned forgotten";
    assert_eq!(kinds.split(' ').filter(|kind| !text.contains(&format!(":\"{kind}\""))).collect::<Vec<_>>(), [""; 0]);
}

/// On a perfect network, the session finds its paths clear, rests beside a neighbor who walks, and wakes.
fn calm(town: &mut Town) -> Result<(), Violation> {
    town.run_for(CYCLE * 75)?;
    town.players[0].is_still = true;
    town.run_for(CYCLE * 60)?;
    town.players[1].is_still = true;
    town.run_for(CYCLE * 60)?;
    for _ in 0..3 {
        town.go(0, [0, 0]);
        town.run_for(CYCLE * 9 / 2)?;
    }
    Ok(())
}

/// The session meets loss, a dead replica and a lost majority.
fn stormy(town: &mut Town) -> Result<(), Violation> {
    town.run_for(CYCLE * 25)?;
    town.submit(1, json!({"op": "pack", "bytes": 300}));
    town.links.link_faults =
        LinkFaults { loss: 0.3, duplication: 0.1, delayed: 0.2, longest_delay: CYCLE * 4, answer_loss: 0.0 };
    (0..30).for_each(|_| town.poke(0, 2));
    town.run_for(CYCLE * 30)?;
    (town.links.link_faults, town.hosts[0].alive) = (LinkFaults::default(), false);
    town.run_for(CYCLE * 25)?;
    town.end_group(0);
    town.run_for(CYCLE * 15)?;
    town.tell(0, Input::Leave);
    town.players[0].is_still = true;
    town.run_for(CYCLE * 50)
}

/// Returns the start of the first user's session, and all that it was given.
fn record(setup: Setup, script: fn(&mut Town) -> Result<(), Violation>) -> Result<Vec<(Moment, Value)>, Violation> {
    let mut town = Town::new(setup);
    let (session, first) =
        (town.players[0].session.to_string(), town.players[0].sender.as_ref().unwrap().roster().clone());
    town.tape = Some(Vec::new());
    script(&mut town)?;

    let (cycle, roster) = (CYCLE.as_micros() as u64, |roster| hex(&Answer::Roster(roster)));
    let start = json!({"kind": "start", "user": "u0", "session": session, "roster": roster(first), "cycle": cycle});
    let line = |input| match input {
        Input::Submit(operation) => json!({"kind": "submit", "operation": operation}),
        Input::Answer(from, answer) => json!({"kind": "answer", "from": from.0.to_string(), "answer": hex(&answer)}),
        Input::Roster(new) => json!({"kind": "roster", "roster": roster(new)}),
        Input::Generation(new, origin, progress) => {
            let listed = progress.sessions.first();
            let listed =
                listed.map(|listed| json!({"next": listed.next, "refused": listed.refused, "unknown": listed.unknown}));
            let origin = json!({"generation": origin, "forgotten": progress.forgotten, "session": listed});
            json!({"kind": "generation", "roster": roster(new), "cycle": cycle, "session": session, "origin": origin})
        }
        Input::Timeout => json!({"kind": "timeout"}),
        Input::Leave => json!({"kind": "leave"}),
    };
    Ok([(Moment(0), start)]
        .into_iter()
        .chain(town.tape.into_iter().flatten().map(|(now, input)| (now, line(input))))
        .collect())
}

#[test]
#[ignore = "it writes the vectors anew, for a change to the sender or the wire"]
fn write_vectors() -> Result<(), Violation> {
    let text = |inputs: &[(Moment, Value)]| {
        let mut sender = None;
        inputs.iter().map(|(now, input)| format!("{}\n", replay(&mut sender, *now, input))).collect::<String>()
    };
    let is_eventful = |inputs: &Vec<(Moment, Value)>| {
        ["replaced", "\"ending\":\"left"].iter().all(|kind| text(inputs).contains(kind))
    };
    let setup = |seed, users, jitter, loss| Setup {
        seed,
        network: Network::Uniform { cycle: CYCLE, delay: CYCLE / 5, jitter, loss },
        users,
        replicas: 3,
        reach: 70,
    };
    let peaceful = record(Setup { reach: 30, ..setup(0, 2, Duration::ZERO, 0.0) }, calm)?;
    let whole = (0..100)
        .map(|seed| record(setup(seed, 3, CYCLE / 2, 0.1), stormy))
        .collect::<Result<Vec<_>, _>>()?
        .into_iter()
        .find(is_eventful)
        .unwrap();

    // Its beginning twice more: with a step of the clock and then given up, and with a group that has forgotten it.
    let (mut stepped, mut forgotten) = (whole[..120].to_vec(), whole[..60].to_vec());
    stepped[60..].iter_mut().for_each(|(now, _)| *now = *now + CYCLE * 25);
    let ending = [json!({"kind": "submit", "operation": "{}"}), json!({"kind": "abandon"})];
    stepped.extend(ending.map(|input| (stepped[119].0, input)));
    let mut unknown_past = whole.iter().find(|(_, input)| input["kind"] == "generation").unwrap().clone();
    unknown_past.1["origin"] = json!({"generation": 1, "forgotten": 1000, "session": null});
    forgotten.push(unknown_past);
    std::fs::write(PATH, text(&[whole, stepped, forgotten, peaceful].concat())).unwrap();
    Ok(())
}
