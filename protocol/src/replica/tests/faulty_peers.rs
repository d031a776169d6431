//! Nothing that a peer sends may stop a replica.

use rand::{RngExt, SeedableRng};

use super::*;

/// Has leader 1 of a new epoch send these batches to replica 2, of which the first `confirmed` are confirmed. Says
/// whether replica 2 took them.
fn takes(confirmed: u64, batches: Vec<Batch>) -> bool {
    let mut follower = replica(2, 3);
    let mut suffix = log_suffix(&replica(1, 3), follower.confirmed().0);
    let last = Cycle(batches.len() as u64);
    suffix.promised = epoch(1, 1);
    suffix.active.epoch = epoch(1, 1);
    suffix.batches = batches.into_iter().map(Arc::new).collect();
    suffix.confirmed = Cycle(confirmed);
    receive(&mut follower, 1, suffix);
    follower.delivered().0 == last
}

#[test]
fn a_log_with_more_tentative_entries_than_a_window_and_a_member_change_is_ignored() {
    let window = || vec![batch("a"); limits::TENTATIVE_CYCLES as usize];
    assert!(takes(0, window()));
    assert!(takes(0, [window(), vec![change(2, &[1, 2])]].concat()));
    assert!(takes(1, [window(), vec![batch("a")]].concat()));
    assert!(!takes(0, [window(), vec![batch("a")]].concat()));
}

#[test]
fn a_log_with_an_impossible_member_change_is_ignored() {
    assert!(takes(3, vec![change(2, &[1, 2]), batch("a"), change(3, &[2, 3])]));
    assert!(!takes(0, vec![change(2, &[1, 2]), batch("a")]), "a cycle follows an unconfirmed change");
    assert!(!takes(1, vec![change(0, &[1, 2])]), "the configuration goes back");
    assert!(!takes(1, vec![change(3, &[1, 2])]), "a configuration is skipped");
    assert!(!takes(1, vec![change(2, &[2, 2])]), "a member is repeated");
}

#[test]
fn a_snapshot_of_an_impossible_state_is_ignored() {
    let installs = |cycle: u64, number: u32, ids: &[usize]| {
        let mut follower = replica(2, 3);
        let mut suffix = log_suffix(&replica(1, 3), Point::default());
        let Batch::Change(configuration) = change(number, ids) else { unreachable!("it makes a change") };
        suffix.after.cycle = Cycle(cycle);
        suffix.snapshot.as_mut().unwrap().configuration = configuration;
        receive(&mut follower, 1, suffix);
        follower.confirmed().0.cycle == Cycle(cycle)
    };
    assert!(installs(500, 1, &[0, 1, 2]) && installs(500, 4, &[1, 2]));
    assert!(!installs(u64::MAX, 1, &[0, 1, 2]), "no cycle can follow");
    assert!(!installs(500, 0, &[0, 1, 2]), "the configuration goes back");
    assert!(!installs(500, 1, &[2, 1, 0]), "the members change under one number");
    assert!(!installs(500, 2, &[]), "there are no members");
}

#[test]
fn a_leader_ignores_its_own_promise_and_a_claim_that_its_epoch_has_started() {
    let mut leader = replica(0, 5);
    leader.begin_recovery(Activity::RecoveryOnRequest);
    let mut suffix = log_suffix(&leader, leader.confirmed().0);
    receive(&mut leader, 0, suffix.clone());
    suffix.active.epoch = suffix.promised;
    receive(&mut leader, 1, suffix);
    assert_eq!(leader.epoch(), epoch(0, 0));
}

#[test]
fn no_recovery_begins_after_the_last_round() {
    let mut replica = replica(0, 3);
    replica.promise(epoch(u64::MAX, 1));
    replica.begin_recovery(Activity::Elected);
    assert_eq!(replica.recovery, None);
}

#[test]
fn a_peer_that_has_confirmed_another_history_changes_nothing() {
    let mut faulty = replica(1, 3);
    let mut healthy = replica(0, 3);
    let start = healthy.confirmed().0;
    for (replica, tags) in [(&mut faulty, &["x", "y"][..]), (&mut healthy, &["a"])] {
        for tag in tags {
            replica.vote(batch(tag));
        }
        replica.learn_confirmed(replica.log.tip().point);
    }
    let before = healthy.log.tip().point;
    receive(&mut healthy, 1, log_suffix(&faulty, start));
    assert_eq!([healthy.confirmed().0, healthy.log.tip().point], [before; 2]);
}

/// Changes one byte of the message's encoding. Returns `None` if the result is no message.
fn damage(message: &PeerMessage, random: &mut impl RngExt) -> Option<PeerMessage> {
    let mut bytes = postcard::to_stdvec(message).unwrap();
    let index = random.random_range(0..bytes.len());
    bytes[index] = if random.random() { random.random_range(0..4) } else { random.random() };
    postcard::from_bytes(&bytes).ok()
}

#[test]
fn damaged_messages_stop_no_replica_through_recoveries_and_a_member_change() {
    let mut damaged_logs = 0;
    let mut member_changes = 0;
    for seed in 0..200 {
        let mut random = rand::rngs::ChaCha8Rng::seed_from_u64(seed);
        let mut replicas: Vec<TestReplica> = (0..3).map(|id| replica(id, 3)).collect();
        replicas.push(Replica::join(START, peer(3).id, settings(), Stateless));
        for step in 0..150 {
            let now = START + CYCLE / 5 * step;
            for from in 0..replicas.len() {
                match random.random_range(0..30) {
                    0 => replicas[from].request_leadership(now),
                    1 => replicas[from].request_members(now, ConfigurationNumber(1), members(&[3, 0, 1])).unwrap(),
                    2 => _ = replicas[from].propose(now, "a".into()),
                    _ => replicas[from].handle_timeout(now),
                }
                while let Some(Transmit::Peer(to, mut message)) = replicas[from].poll_transmit() {
                    let is_log = matches!(message, PeerMessage::LogSuffix(_));
                    if random.random_bool(if is_log { 0.3 } else { 0.005 }) {
                        let Some(damaged) = damage(&message, &mut random) else { continue };
                        damaged_logs += u32::from(is_log);
                        message = damaged;
                    }
                    if let Some(receiver) = replicas.get_mut(to.id.0 as usize) {
                        receiver.handle_peer(now, peer(from), message);
                    }
                }
            }
        }
        member_changes += u32::from(replicas[0].members() == members(&[3, 0, 1]));
    }
    assert!(damaged_logs > 1000 && member_changes > 20, "{damaged_logs} damaged logs, {member_changes} changes");
}
