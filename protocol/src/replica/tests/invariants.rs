//! Each test breaks a replica as a bug would, and expects the assertion that names the invariant.

use super::*;

#[test]
#[should_panic = "invariant: the promise never falls"]
fn a_promise_that_falls_stops_the_replica() {
    let mut replica = replica(2, 3);
    replica.handle_peer(START, peer(1), PeerMessage::Prepare { epoch: epoch(2, 1), after: Point::default() });
    replica.promised = epoch(1, 1);
    replica.handle_timeout(START);
}

#[test]
#[should_panic = "invariant: the promise is never below the active epoch"]
fn an_active_epoch_beyond_the_promise_stops_the_replica() {
    let mut replica = replica(2, 3);
    replica.active.epoch = epoch(1, 1);
    replica.handle_timeout(START);
}

#[test]
#[should_panic = "invariant: a replica enters only the epoch that it has promised"]
fn entering_an_epoch_below_the_promise_stops_the_replica() {
    let mut replica = replica(2, 3);
    replica.promise(epoch(2, 0));
    replica.enter_epoch(ActiveEpoch { epoch: epoch(1, 1), ..replica.active }, &[]);
}

#[test]
#[should_panic = "invariant: only its leader starts an epoch"]
fn starting_another_members_epoch_stops_the_replica() {
    let mut leader = replica(0, 3);
    leader.begin_recovery(Activity::RecoveryOnRequest);
    leader.promised = epoch(1, 1);
    let promise = LogSuffix { promised: epoch(1, 1), ..log_suffix(&replica(2, 3), leader.confirmed().0) };
    receive(&mut leader, 2, promise);
    leader.continue_recovery();
}

#[test]
#[should_panic = "invariant: an epoch starts only with a majority's promises"]
fn counting_a_promise_twice_stops_the_replica() {
    let mut leader = replica(0, 3);
    leader.begin_recovery(Activity::RecoveryOnRequest);
    let own_promise = log_suffix(&leader, leader.confirmed().0);
    leader.on_log_suffix(peer(0), own_promise);
    leader.continue_recovery();
}

#[test]
#[should_panic = "invariant: nothing is delivered while recovering"]
fn delivering_after_a_promise_stops_the_replica() {
    let mut replica = replica(2, 3);
    replica.promise(epoch(1, 1));
    replica.vote(batch("a"));
}

#[test]
#[should_panic = "invariant: nothing follows an unconfirmed member change"]
fn delivering_after_an_unconfirmed_member_change_stops_the_replica() {
    let mut replica = replica(0, 3);
    replica.vote(change(2, &[0, 1]));
    replica.vote(batch("a"));
}

#[test]
#[should_panic = "invariant: the tentative entries are within their limit"]
fn delivering_beyond_the_window_stops_the_replica() {
    let mut replica = replica(0, 3);
    for _ in 0..=limits::TENTATIVE_CYCLES {
        replica.vote(batch("a"));
    }
}

#[test]
#[should_panic = "invariant: each entry follows the one before it"]
fn an_entry_of_another_history_stops_the_replica() {
    let foreign = Entry::after(replica(0, 5).confirmed().0, Arc::new(batch("a")));
    replica(0, 3).log.replace_tentative(&[foreign]);
}

#[test]
#[should_panic = "invariant: the confirmed point never goes back"]
fn installing_an_older_state_stops_the_replica() {
    let mut replica = replica(0, 3);
    let initial = replica.log.confirmed().clone();
    replica.vote(batch("a"));
    replica.log.confirm_through(Cycle(1));
    replica.log.install(initial);
}

#[test]
#[should_panic = "invariant: collection never passes the confirmed point"]
fn collecting_a_tentative_cycle_stops_the_replica() {
    let mut replica = replica(0, 3);
    replica.vote(batch("a"));
    replica.log.collect(Cycle(1));
}
