//! What a group does with any submissions from a player who is logged in and follows no rule.

use bytes::Bytes;
use rand::rngs::ChaCha8Rng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use vnet_protocol::message::{Event, Events, Paths, Submission};
use vnet_protocol::{ConfigurationNumber, Cycle, Moment, SenderId, Seq, Session};

use crate::two_groups::{FIRST_CYCLES, HONEST, TICKS_PER_CYCLE, TwoGroups, user};
use crate::{decode_each, encode};

/// The ticks to wait first, the replicas to send to, and what to send.
type Step = (u8, u8, Submission);

const MAX_WAIT: u8 = 8;
const MAX_STEPS: usize = 200;
const STEP: &str = r#"{"op":"move","dx":1,"dy":0}"#;

pub(crate) fn feed(bytes: &[u8]) -> bool {
    let steps: Vec<Step> = decode_each(bytes).take(MAX_STEPS).collect();
    if steps.is_empty() {
        return false;
    }
    let mut groups = TwoGroups::playing();
    // A session's ID is random, and is shown to no other player.
    for (wait, replicas, submission) in steps.iter().filter(|step| step.2.events.sender.session != HONEST) {
        for _ in 0..wait % MAX_WAIT {
            for owner in ["alice", "bob"] {
                groups.operate(owner, STEP);
            }
            groups.tick();
            groups.check();
        }
        groups.submit(*replicas, submission);
        groups.check();
    }
    groups.run(4);
    for owner in ["alice", "bob"] {
        groups.operate(owner, STEP);
    }
    groups.finish();
    true
}

/// What one of Alice's sessions would send for a cycle, if it acknowledged nothing.
pub fn submission(session: u64, cycle: u64, first: u64, operations: Vec<Bytes>) -> Submission {
    let end = Seq(first + operations.len() as u64);
    let events = Events {
        sender: SenderId { user: user("alice"), session: Session(session) },
        since: Cycle(FIRST_CYCLES.into()),
        earlier: Seq(0),
        events: vec![Event { cycle: Cycle(cycle), end, settled: Seq(0), leaving: false }].into(),
        first: Seq(first),
        operations: operations.into_iter().map(Into::into).collect(),
    };
    let configuration = ConfigurationNumber(1);
    let sent = Moment(0);
    Submission { configuration, sent, paths: Default::default(), seen: None, subscription: None, events }
}

/// Sessions that keep enough of the rules to be heard, and break the others at random.
pub(crate) fn samples() -> Vec<Vec<u8>> {
    (0..24).map(|seed| script(&mut ChaCha8Rng::seed_from_u64(seed))).collect()
}

fn script(random: &mut ChaCha8Rng) -> Vec<u8> {
    let place = format!(r#"{{"op":"place","object":"lamp","content":"{}"}}"#, "0".repeat(64));
    let operations = [
        STEP,
        r#"{"op":"wave","to":"bob"}"#,
        r#"{"op":"wave","to":"nobody"}"#,
        r#"{"op":"use","owner":"bob","object":"lamp"}"#,
        r#"{"op":"move","dx":-9223372036854775808,"dy":1e999}"#,
        &place,
        &"[".repeat(200),
        "",
    ];
    let mut ticks = FIRST_CYCLES * TICKS_PER_CYCLE;
    let mut script = Vec::new();
    let mut sent = vec![0; *[1, 1, 2, 24].choose(random).unwrap()];
    for _ in 0..30 {
        let session = random.random_range(0..sent.len());
        let wait = random.random_range(0..=4 / sent.len() as u8);
        ticks += u32::from(wait);
        let chosen: Vec<Bytes> =
            (0..random.random_range(0..3)).map(|_| operations.choose(random).unwrap().to_string().into()).collect();
        let cycle = u64::from(ticks / TICKS_PER_CYCLE) + 1;
        let first = sent[session];
        sent[session] += chosen.len() as u64;
        let mut submission = submission(session as u64, cycle, first, chosen);
        let odd = *[0, 1, cycle - 3, cycle + 7, cycle + 8, 1 << 32, 1 << 63, u64::MAX].choose(random).unwrap();
        let events = &mut submission.events;
        match random.random_range(0..30) {
            0 => events.since = Cycle(odd),
            1 => events.earlier = Seq(odd),
            2 => events.first = Seq(odd),
            3 => events.events[0].cycle = Cycle(odd),
            4 => events.events[0].end = Seq(odd),
            5 => events.events[0].settled = Seq(odd),
            6 => events.events[0].leaving = true,
            7 => events.events.push(Event { cycle: Cycle(odd), ..events.events[0] }),
            8 => events.sender.user = user("bob"),
            9 => submission.seen = Some(vnet_protocol::Point { cycle: Cycle(odd), ..Default::default() }),
            10 => submission.subscription = Some(odd),
            11 => submission.configuration = ConfigurationNumber(odd as u32),
            12 => {
                submission.sent = Moment(odd);
                submission.paths = if odd > 1 { Paths::Uneven } else { Paths::Clear };
            }
            _ => {}
        }
        script.extend(encode((wait, *[7u8, 7, 7, 1, 6].choose(random).unwrap(), submission)));
    }
    script
}
