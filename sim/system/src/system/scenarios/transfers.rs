use super::super::entities;
use super::*;

const TRADING: Setup = Setup { has_transfers: true, ..SETUP };
const FAR: [[i64; 2]; 3] = [[0, 0], [5000, 0], [10_000, 0]];

impl System {
    fn pay(&mut self, user: usize, to: usize) -> usize {
        self.perform(user, Action::Pay(Some(to), GiftKind::Plain)).unwrap()
    }

    fn delivered(&self, user: usize) -> usize {
        self.count_in_history(user, |entry| matches!(entry, Entry::Delivered(_)))
    }

    fn stuck_causes(&self) -> Vec<String> {
        let overview = self.rendezvous.state.as_ref().unwrap().overview();
        overview.stuck_transfers().map(|(_, stuck)| stuck.cause.clone()).collect()
    }
}

#[test]
fn an_absent_recipient_is_woken_for_a_transfer_is_seen_by_nobody_and_sleeps_again() -> Verdict {
    let mut system = standing(TRADING, &[[0, 0], [10, 0]])?;
    system.log_out(1);
    system.expect_between(0.0, 10.0, |system| system.group(1).is_none() && system.session(0).sees.is_empty())?;
    let met = system.marks["Joined"];
    system.pay(0, 1);
    system.expect_between(0.0, 1.5, |system| system.delivered(0) == 1)?;
    system.expect_between(1.0, 6.0, |system| system.group(1).is_none())?;
    assert_eq!((system.marks["Joined"], system.endings().contains(&Ending::TransfersDone)), (met, true));
    system.stop_and_audit()
}

#[test]
fn a_login_gets_its_avatar_while_transfers_keep_that_awake() -> Verdict {
    let mut system = standing(TRADING, &FAR[..2])?;
    system.log_out(1);
    for round in 0..60 {
        system.pay(0, 1);
        system.run_for(CYCLE)?;
        if round == 40 {
            system.log_in(1);
        }
    }
    assert!(system.session(1).sender.is_some());
    system.expect_between(0.0, 5.0, |system| system.delivered(0) == 60)?;
    system.stop_and_audit()
}

#[test]
fn with_storage_down_nothing_leaves_no_purchase_is_settled_and_the_cause_is_shown() -> Verdict {
    let mut system = standing(TRADING, &FAR[..2])?;
    system.crash(system.storage_nodes().start, SECOND * 15);
    let (payment, purchase) = (system.pay(0, 1), system.perform(0, Action::Purchase).unwrap());
    system.expect_between(7.0, 12.0, |system| system.stuck_causes() == ["Unsaved"])?;
    assert_eq!([system.outcome(0, payment), system.outcome(0, purchase)], [Some(&Outcome::Applied), None]);
    assert_eq!(system.count_in_history(1, |entry| matches!(entry, Entry::Credited { .. })), 0);
    system.expect_between(3.0, 20.0, |system| system.delivered(0) == 1 && system.stuck_causes().is_empty())?;
    assert_eq!(system.outcome(0, purchase), Some(&Outcome::Applied));
    system.stop_and_audit()
}

#[test]
fn a_flood_at_one_recipient_delays_no_transfer_to_another() -> Verdict {
    let mut system = standing(TRADING, &FAR)?;
    let vault = entities::room_named("vault/0");
    let took = |system: &mut System, is_flooded: bool| {
        let is_credit = |entry: &Entry| matches!(entry, Entry::Credited { .. });
        let (began, before) = (system.now(), system.count_in_history(2, is_credit));
        for count in 1..=10 {
            (0..if is_flooded { 30 } else { 0 }).for_each(|_| _ = [system.pay(0, vault), system.pay(1, vault)]);
            system.pay(0, 2);
            system.expect_between(0.0, 5.0, |system| system.count_in_history(2, is_credit) == before + count)?;
        }
        Ok::<_, Violation>(system.now() - began)
    };
    let (alone, in_flood) = (took(&mut system, false)?, took(&mut system, true)?);
    assert!(in_flood <= alone + CYCLE * 10, "{in_flood:?} against {alone:?}");
    system.require_transfers_to_end()?;
    system.stop_and_audit()
}

#[test]
fn a_recipient_forgets_all_but_64_of_its_senders_and_takes_their_next_transfers_once() -> Verdict {
    let mut system = standing(TRADING, &Vec::from_iter((0..71).map(|user| [user * 1000, 0])))?;
    let remembered = |system: &System| {
        let inbox = &system.state_of(0).unwrap().ledger().inbox;
        (1..71).filter(|user| inbox.last_from(&entities::id(*user)) > 0).count()
    };
    (1..71).for_each(|user| _ = system.pay(user, 0));
    system.expect_between(0.0, 3.0, |system| remembered(system) == 70)?;
    // Senders store the end of their transfers with their next checkpoints.
    system.with_rendezvous(|state, _| state.save_world(WORLD).is_ok());
    system.expect_between(55.0, 70.0, |system| remembered(system) == 64)?;
    (1..71).for_each(|user| _ = system.pay(user, 0));
    system.expect_between(0.0, 5.0, |system| (1..71).all(|user| system.delivered(user) == 2))?;
    system.stop_and_audit()
}

#[test]
fn transfers_of_a_sleeping_sender_go_on_after_a_power_cut_of_everything() -> Verdict {
    let mut system = standing(TRADING, &FAR[..2])?;
    system.kill_rendezvous(true);
    system.pay(0, 1);
    system.run_for(SECOND)?;
    (0..2).for_each(|user| system.vanish(system.session_of(user).unwrap()));
    system.cut_all_power();
    system.heal();
    system.require_transfers_to_end()?;
    system.stop_and_audit()?;
    assert_eq!(system.marks["TransferDelivered"], 1);
    Ok(())
}
