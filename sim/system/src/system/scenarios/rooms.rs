//! Finding, waking and ending rooms.

use std::collections::BTreeMap;

use super::*;
use crate::system::entities;
use crate::system::game::{SEATS, TABLE};

impl System {
    fn is_seated(&self, session: usize) -> bool {
        self.sessions[session].sender.is_some() && !self.sessions[session].view.is_empty()
    }

    fn has_group(&self, room: &str) -> bool {
        self.state_of(entities::room_named(room)).is_some()
    }
}

#[test]
fn those_who_ask_at_once_are_all_seated_whenever_the_rendezvous_fails() -> Verdict {
    let mut interrupted = 0;
    for millis in (0..900).step_by(60) {
        let mut system = System::new(Setup { users: 30, ..SETUP })?;
        let sessions = Vec::from_iter((0..30).map(|user| system.join(user, TABLE)));
        system.run_for(Duration::from_millis(millis))?;
        interrupted +=
            u32::from(system.hosted() > 0 && sessions.iter().any(|session| system.sessions[*session].sender.is_none()));
        system.replace_rendezvous();
        system.expect_between(0.0, 8.0, |system| sessions.iter().all(|session| system.is_seated(*session)))?;
        let mut sizes = BTreeMap::<usize, usize>::new();
        sessions.iter().for_each(|session| *sizes.entry(system.sessions[*session].entity).or_default() += 1);
        assert!(sizes.len() <= 12 && sizes.values().all(|size| *size <= SEATS), "{sizes:?}");
        system.require_rooms_to_work()?;
        system.stop_and_audit()?;
    }
    assert!(interrupted >= 3, "{interrupted}");
    Ok(())
}

#[test]
fn a_match_that_loses_its_majority_goes_on_from_its_checkpoint_with_the_same_members() -> Verdict {
    let mut system = System::new(Setup { users: 2, checkpoint_every: SECOND * 3, ..SETUP })?;
    let sessions = [0, 1].map(|user| system.join(user, "table/a"));
    (0..2).for_each(|user| system.set_active(user, true));
    system.run_for(SECOND * 8)?;
    system.nodes_of(entities::room_named("table/a")).into_iter().for_each(|node| system.crash(node, SECOND));
    system.expect_between(1.0, 8.0, |system| {
        sessions.iter().all(|session| system.sessions[*session].generation() == Some(Generation(2)))
    })?;
    assert_eq!(system.count_in_history(entities::room_named("table/a"), |entry| matches!(entry, Entry::Joined(_))), 2);
    system.require_rooms_to_work()?;
    system.stop_and_audit()
}

#[test]
fn a_room_that_logic_has_made_sleeps_when_nobody_is_near_and_a_new_rendezvous_wakes_it() -> Verdict {
    let mut system = alone(SETUP)?;
    system.perform(0, Action::MakeRoom(0));
    system.expect_between(0.0, 4.0, |system| system.marks.contains_key("SawRoom"))?;
    let gift = system.perform(0, Action::Give(entities::room_named("vault/0"), GiftKind::Plain)).unwrap();
    system.expect_between(0.0, 2.0, |system| system.outcome(0, gift) == Some(&Outcome::Applied))?;
    system.perform(0, Action::Go([290, 0]));
    system.run_for(SECOND * 30)?;
    assert!(system.has_group("vault/0"));
    system.perform(0, Action::Go([310, 0]));
    system.expect_between(9.0, 16.0, |system| system.endings() == [Ending::RoomEmpty])?;

    system.replace_rendezvous();
    system.perform(0, Action::Go([210, 0]));
    system.run_for(SECOND * 10)?;
    assert!(!system.has_group("vault/0"));
    system.perform(0, Action::Go([190, 0]));
    system.expect_between(0.0, 4.0, |system| system.has_group("vault/0"))?;
    system.stop_and_audit()
}

#[test]
fn a_room_that_its_logic_ends_tells_its_members_and_frees_its_name() -> Verdict {
    let mut system = System::new(Setup { users: 2, ..SETUP })?;
    let sessions = [0, 1].map(|user| system.join(user, "table/a"));
    system.expect_between(0.0, 3.0, |system| sessions.iter().all(|session| system.is_seated(*session)))?;
    system.submit(sessions[0], Action::End);
    system.expect_between(0.0, 2.0, |system| system.marks.get("Unseated") == Some(&2))?;
    let next = system.join(1, "table/a");
    system.expect_between(0.0, 12.0, |system| system.is_seated(next))?;
    assert_eq!(system.endings(), [Ending::RoomEnded]);
    assert_eq!(system.count_in_history(entities::room_named("table/a"), |_| true), 1);
    system.stop_and_audit()
}
