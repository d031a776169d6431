//! When a request for other members becomes a change in the log.

use super::*;

const FIRST: ConfigurationNumber = ConfigurationNumber(1);

fn ask(replica: &mut TestReplica, from: ConfigurationNumber, ids: &[usize]) {
    replica.request_members(START, from, members(ids)).unwrap();
}

fn linked(replica: &TestReplica) -> Vec<u64> {
    replica.peers.iter().map(|link| link.peer.id.0).collect()
}

/// Tells the leader of three that this replica has the state, and so is fit to vote.
fn hear_fit(leader: &mut TestReplica, id: usize) {
    hear(leader, id, status(&replica(1, 3)));
}

#[test]
fn only_the_leader_of_the_named_configuration_takes_a_request_and_only_for_other_members() {
    let wanted = |id: usize, from: u32, ids: &[usize]| {
        let mut replica = replica(id, 3);
        ask(&mut replica, ConfigurationNumber(from), ids);
        replica.wanted
    };
    assert_eq!(wanted(0, 1, &[2, 0, 3]), Some(members(&[3, 0, 2])), "newcomers come first, as the youngest");
    assert_eq!([wanted(1, 1, &[3, 0]), wanted(0, 2, &[3, 0]), wanted(0, 1, &[2, 1, 0])], [None, None, None]);
    assert_eq!(replica(0, 3).request_members(START, FIRST, Vec::new()), Err(BadMembers));
}

#[test]
fn a_deposed_leader_forgets_the_request_and_its_newcomers() {
    let mut leader = replica(0, 3);
    ask(&mut leader, FIRST, &[3, 0, 1]);
    assert_eq!(linked(&leader), [1, 2, 3]);
    leader.handle_peer(START, peer(1), PeerMessage::Prepare { epoch: epoch(1, 1), after: leader.confirmed().0 });
    assert_eq!((linked(&leader), leader.wanted), (vec![1, 2], None));
}

#[test]
fn a_change_waits_for_every_newcomer_and_for_a_majority_of_the_new_members() {
    let is_ready = |ids: &[usize], fit: &[usize]| {
        let mut leader = replica(0, 3);
        ask(&mut leader, FIRST, ids);
        for id in fit {
            hear_fit(&mut leader, *id);
        }
        leader.next_configuration().is_some()
    };
    assert!(is_ready(&[3, 0, 1], &[3]) && !is_ready(&[3, 0, 1], &[1]));
    assert!(is_ready(&[3, 0, 1, 2], &[3, 1]) && !is_ready(&[3, 0, 1, 2], &[3]));
}

#[test]
fn a_leader_that_stays_leads_the_new_configuration_from_when_the_change_is_confirmed() {
    let mut leader = replica(0, 3);
    ask(&mut leader, FIRST, &[3, 0, 1]);
    hear_fit(&mut leader, 3);
    promise_to(&mut leader, &mut replica(1, 3));
    assert!(leader.log.is_changing_members() && leader.members() == members(&[0, 1, 2]));

    // A second recovery keeps the change, and appends no other.
    leader.begin_recovery(Activity::RecoveryForQuorum);
    promise_to(&mut leader, &mut replica(1, 3));
    assert_eq!(tentative_points(&leader).len(), 1);

    let vote = status(&leader);
    hear(&mut leader, 1, vote);
    assert_eq!(leader.members(), members(&[3, 0, 1]));
    assert_eq!(leader.epoch(), Epoch { configuration: ConfigurationNumber(2), ..epoch(0, 1) });
    assert!(leader.is_leading());
    assert_eq!(linked(&leader), [1, 3]);
}
