//! Scripted schedules. Those named S and L make the protocol as printed in the paper unsafe or stall, and
//! `docs/protocol.md` lists them. Every checker runs throughout, so each test asserts only that its schedule happened
//! and what else must hold.

mod journal;
mod liveness;
mod safety;
mod service;
mod timing;

use std::cell::Cell;
use std::rc::Rc;
use std::time::Duration;

use vnet_protocol::message::PeerMessage;

use crate::{Group, Network, Packet, Place, Setup, Verdict, Violation};

type Outcome = Result<(), Violation>;

const CYCLE: Duration = Duration::from_millis(50);
const HOP: Duration = Duration::from_millis(5);
const SECOND: Duration = Duration::from_secs(1);
const NETWORK: Network = Network::Uniform { cycle: CYCLE, delay: HOP, jitter: Duration::ZERO, loss: 0.0 };

/// A group on a perfect network, whose senders have joined. Replica 0 leads.
fn playing(replicas: usize, senders: usize) -> Result<Group, Violation> {
    let mut group = Group::new(Setup { seed: 1, network: NETWORK, replicas, senders });
    group.run_for(SECOND + CYCLE / 2)?;
    Ok(group)
}

/// Gives `verdict` to the packets that `matches` picks, and counts them.
fn script(
    group: &mut Group,
    verdict: Verdict,
    matches: impl Fn(Place, Place, &Packet) -> bool + 'static,
) -> Rc<Cell<u32>> {
    let count = Rc::new(Cell::new(0));
    let shared = count.clone();
    group.set_script(move |from, to, packet| {
        let matched = matches(from, to, packet);
        shared.set(shared.get() + u32::from(matched));
        if matched { verdict } else { Verdict::Pass }
    });
    count
}

fn is_log_suffix(packet: &Packet) -> bool {
    matches!(packet, Packet::Peer(PeerMessage::LogSuffix(_)))
}

fn is_prepare(packet: &Packet) -> bool {
    matches!(packet, Packet::Peer(PeerMessage::Prepare { .. }))
}

#[track_caller]
fn until(group: &mut Group, done: impl FnMut(&Group) -> bool) -> Outcome {
    assert!(group.run_until(SECOND * 20, done)?, "it never happened");
    Ok(())
}

fn confirmed(group: &Group, sender: usize) -> usize {
    group.trips(sender).iter().filter(|trip| trip.confirmed.is_some()).count()
}

/// How long each operation sent from `start` on took to be confirmed, as far as they have been.
fn latencies(group: &Group, sender: usize, start: Duration) -> Vec<Duration> {
    group.trips(sender).iter().filter(|trip| trip.sent >= start).filter_map(|trip| trip.latency()).collect()
}

/// The longest latency from `start` on. An operation that still waits counts with its wait so far.
fn worst_latency(group: &Group, sender: usize, start: Duration) -> Duration {
    let trips = group.trips(sender).iter().filter(|trip| trip.sent >= start);
    trips.map(|trip| trip.latency().unwrap_or(group.now() - trip.sent)).max().expect("something was sent")
}

fn change_members(group: &mut Group, members: &[usize]) -> Outcome {
    group.request_members(members.into());
    until(group, |group| group.members() == members)
}
