//! Towns in which one thing is put to the test. Every checker runs throughout.

use std::time::Duration;

use serde_json::json;
use vnet_protocol::{Activity, Outcome};
use vnet_world::limits::NEIGHBORS;

use super::{Input, Setup, Town};
use crate::{LinkFaults, Network, Place, Violation};

const SECOND: Duration = Duration::from_secs(1);
const QUICK: Network = Network::Uniform {
    cycle: Duration::from_millis(50),
    delay: Duration::from_millis(5),
    jitter: Duration::from_millis(2),
    loss: 0.0,
};

/// Its users stand at these places and see each other truly, and its Rendezvous has gone.
fn standing(replicas: usize, places: &[[i64; 2]]) -> Result<Town, Violation> {
    let mut town = Town::new(Setup { seed: 1, network: QUICK, users: places.len(), replicas, reach: 300 });
    places.iter().enumerate().for_each(|(user, place)| town.go(user, *place));
    town.players.iter_mut().for_each(|player| player.is_still = true);
    town.run_for(SECOND)?;
    town.require_rest()?;
    town.has_rendezvous = false;
    Ok(town)
}

#[test]
fn with_no_fault_joins_leaves_and_events_need_no_consensus() -> Result<(), Violation> {
    let slow = Network::Uniform { cycle: SECOND / 5, delay: SECOND / 10, jitter: Duration::ZERO, loss: 0.0 };
    for (network, replicas) in [(Network::ONE_SITE, 3), (Network::THREE_SITES, 5), (slow, 5)] {
        let mut town = Town::new(Setup { seed: 1, network, users: 8, replicas, reach: 200 });
        town.run_for(network.cycle() * 400)?;
        town.require_rest()?;
        assert!(["Joined", "Left", "EventApplied"].iter().all(|mark| town.marks[*mark] > 50), "{:?}", town.marks);
        assert_eq!([Activity::StartedEpoch, Activity::Outvoted].map(|activity| town.count(activity)), [0, 0]);
    }
    Ok(())
}

#[test]
fn a_user_who_lingers_at_the_edge_of_range_joins_once() -> Result<(), Violation> {
    let mut town = standing(3, &[[0, 0], [105, 0]])?;
    let before = town.marks.clone();
    for x in [99, 109, 100, 110, 98, 104] {
        town.go(1, [x, 0]);
        town.run_for(SECOND)?;
        assert_eq!(town.players[0].sees.len(), 1, "at {x}");
    }
    assert_eq!(town.marks.get("Left"), before.get("Left"));
    town.go(1, [111, 0]);
    town.run_for(SECOND)?;
    assert_eq!(town.players[0].sees.len() + town.players[1].sees.len(), 0);
    Ok(())
}

#[test]
fn with_no_rendezvous_users_find_each_other_after_any_leaps() -> Result<(), Violation> {
    let mut town = standing(1, &Vec::from_iter((0..40).map(|n| [n * 1000, 0])))?;
    for reach in [300, 100_000, 0, 500] {
        town.setup.reach = reach;
        for user in 0..40 {
            let to = town.anywhere();
            town.go(user, to);
        }
        town.run_for(SECOND * 5)?;
        town.check_rest()?;
    }
    Ok(())
}

#[test]
fn in_a_crowd_each_sees_the_nearest() -> Result<(), Violation> {
    let mut town = standing(1, &Vec::from_iter((0..50).map(|n| [50 + n % 10 * 3, n / 10 * 3])))?;
    assert!(town.players.iter().all(|player| player.sees.len() == NEIGHBORS));
    town.go(0, [0, 0]);
    town.go(49, [1, 1]);
    town.run_for(SECOND * 2)?;
    town.check_rest()?;
    assert!(town.players[0].sees.contains_key("u49") && town.players[0].sees.len() == NEIGHBORS);
    Ok(())
}

#[test]
fn groups_that_were_cut_apart_for_a_minute_meet_again_with_no_rendezvous() -> Result<(), Violation> {
    let mut town = standing(1, &[[0, 0], [10, 0]])?;
    town.links.cuts.extend([(0, 1), (1, 0)].map(|(from, to)| (Place::Replica(from), Place::Replica(to))));
    town.poke(0, 1);
    town.run_for(SECOND * 60)?;
    assert_eq!((town.players[0].sees.len(), &town.players[0].pokes[0].1), (0, &Some(Outcome::Unknown)));
    town.links.cuts.clear();
    town.run_for(SECOND * 3)?;
    town.check_rest()
}

#[test]
fn the_death_of_any_replica_hides_a_neighbor_for_under_half_a_second_or_a_second_if_all_dozed() -> Result<(), Violation>
{
    for (victim, (stillness, timeout)) in (0..10).flat_map(|victim| [(0, 500), (5, 1000)].map(|case| (victim, case))) {
        let mut town = standing(5, &[[0, 0], [10, 0]])?;
        town.run_for(SECOND * stillness)?;
        assert_eq!(town.hosts[victim].replica.core().is_quiescent(), stillness > 0);
        town.hosts[victim].alive = false;
        town.go(1, [20, 0]);
        town.run_for(Duration::from_millis(timeout))?;
        town.check_rest()?;
        assert_eq!(town.marks.get("Left"), None);
    }
    Ok(())
}

#[test]
fn a_large_view_crosses_a_lossy_network_once_and_then_only_its_changes_do() -> Result<(), Violation> {
    let mut town = standing(3, &[[0, 0], [10, 0]])?;
    town.links.link_faults = LinkFaults { loss: 0.1, ..LinkFaults::default() };
    town.submit(0, json!({"op": "pack", "bytes": 60_000}));
    town.require_rest()?;
    town.run_for(SECOND * 2)?;
    (town.links.link_faults, town.answered_bytes) = Default::default();
    for step in 0..100 {
        town.go(0, [step % 7, 0]);
        town.run_for(QUICK.cycle())?;
    }
    town.require_rest()?;
    assert!(town.players[1].sees["u0"].len() > 60_000 && town.answered_bytes < 120_000, "{}", town.answered_bytes);
    Ok(())
}

#[test]
fn an_event_for_a_user_who_logs_out_meanwhile_has_a_known_outcome() -> Result<(), Violation> {
    let mut town = standing(3, &[[0, 0], [10, 0]])?;
    town.has_rendezvous = true;
    town.tell(1, Input::Leave);
    for _ in 0..40 {
        town.poke(0, 1);
        town.run_for(QUICK.cycle() / 2)?;
    }
    town.require_rest()?;
    assert!(town.marks["EventApplied"] > 0 && town.marks["EventRefused"] > 10, "{:?}", town.marks);
    assert_eq!(town.marks.get("EventUnknown"), None);
    Ok(())
}

#[test]
fn an_event_that_a_rebuilt_group_sends_again_counts_once() -> Result<(), Violation> {
    let mut town = standing(1, &[[0, 0], [10, 0]])?;
    town.poke(0, 1);
    town.run_for(SECOND)?;
    town.links.cuts.insert((Place::Replica(0), Place::Sender(0)));
    town.poke(0, 1);
    town.run_for(SECOND)?;
    (town.homes[0].was_lost, town.has_rendezvous) = (true, true);
    town.end_group(0);
    town.require_rest()?;
    assert_eq!(town.players[0].pokes[1].1, Some(Outcome::Unknown));
    assert!(town.players[1].view.ends_with(b"\"poked\":1}"));
    Ok(())
}
