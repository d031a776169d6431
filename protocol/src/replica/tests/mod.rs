//! Tests of one replica against hand-made states and messages. Whole groups are tested in `sim/`.

mod confirmation;
mod faulty_peers;
mod invariants;
mod member_change;
mod recovery;

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;

use super::*;
use crate::batch::{Batch, Entry};
use crate::membership::tests::configuration;
use crate::message::{LogSuffix, Status};
use crate::small::SmallBytes;
use crate::{BadSnapshot, Effect, OperationId, Refusal, UserName, limits};

const CYCLE: Duration = Duration::from_millis(50);
const START: Moment = Moment(0);

#[derive(Clone, Debug, PartialEq)]
struct Stateless;

impl Application for Stateless {
    fn apply(&mut self, _: &OperationId, _: &[u8]) -> Result<Effect, Refusal> {
        Ok(Effect::Applied)
    }
    fn view(&self, _: &UserName) -> SmallBytes {
        SmallBytes::default()
    }
    fn snapshot(&self) -> Bytes {
        Bytes::new()
    }
    fn restore(&mut self, _: &[u8]) -> Result<(), BadSnapshot> {
        Ok(())
    }
}

type TestReplica = Replica<Stateless>;

fn settings() -> GroupSettings {
    let entity = EntityId::Avatar(UserName::new("owner").unwrap());
    GroupSettings { entity, generation: Generation(1), timing: Timing::new(CYCLE) }
}

fn members(ids: &[usize]) -> Vec<Member> {
    let all = configuration(limits::MEMBERS as u64).members;
    ids.iter().map(|id| all[*id].clone()).collect()
}

fn peer(id: usize) -> Peer {
    members(&[id])[0].peer
}

/// An initial member of a group whose members have the IDs below `size`. Member 0 leads.
fn replica(id: usize, size: u64) -> TestReplica {
    Replica::bootstrap(START, peer(id).id, settings(), configuration(size).members.to_vec(), Stateless).unwrap()
}

/// An epoch of the first configuration.
fn epoch(round: u64, leader: usize) -> Epoch {
    let leader = configuration(limits::MEMBERS as u64).index_of(peer(leader).id).unwrap();
    Epoch { configuration: ConfigurationNumber(1), round, leader }
}

/// A cycle's batch. Batches differ if their tags do.
fn batch(tag: &'static str) -> Batch {
    Batch::Events { slots: SmallVec::new(), proposals: vec![tag.into()] }
}

fn change(number: u32, ids: &[usize]) -> Batch {
    let preferred: Vec<ReplicaId> = ids.iter().map(|id| peer(*id).id).collect();
    Batch::Change(Arc::new(Configuration::new(ConfigurationNumber(number), members(ids), &preferred)))
}

/// What `replica` would send to a peer that has confirmed up to `after`.
fn log_suffix(replica: &TestReplica, after: Point) -> LogSuffix {
    let PeerMessage::LogSuffix(suffix) = replica.log_suffix(after) else { unreachable!("it makes a log suffix") };
    *suffix
}

fn receive(replica: &mut TestReplica, from: usize, suffix: LogSuffix) {
    replica.handle_peer(replica.now, peer(from), PeerMessage::LogSuffix(Box::new(suffix)));
}

/// An initial member that has delivered one tentative cycle for each tag.
fn holding(id: usize, size: u64, tags: &[&'static str]) -> TestReplica {
    let mut replica = replica(id, size);
    for tag in tags {
        replica.vote(batch(tag));
    }
    replica
}

fn tentative_points(replica: &TestReplica) -> Vec<Point> {
    replica.log.tentative().map(|entry| entry.point).collect()
}

/// The status of a replica that hears all its peers.
fn status(replica: &TestReplica) -> Status {
    Status {
        serial: 1,
        time: replica.time(),
        promised: replica.promised,
        epoch: replica.active.epoch,
        confirmed: replica.confirmed().0,
        votes: replica.log.tentative().map(|entry| entry.point.digest).collect(),
        leadership: replica.leadership(),
        hears_you: true,
        keeps_awake: true,
    }
}

fn hear(replica: &mut TestReplica, from: usize, status: Status) {
    replica.handle_peer(replica.now, peer(from), PeerMessage::Status(status));
}

/// Has `member` promise the epoch that `leader` prepares, and gives `leader` the answer.
fn promise_to(leader: &mut TestReplica, member: &mut TestReplica) {
    member.promise(leader.promised);
    receive(leader, member.id.0 as usize, log_suffix(member, leader.confirmed().0));
}

/// Drains the replica's output, and returns to whom it has sent the matching messages.
fn recipients_of(replica: &mut TestReplica, matches: impl Fn(&PeerMessage) -> bool) -> Vec<u64> {
    let mut recipients = Vec::new();
    while let Some(transmit) = replica.poll_transmit() {
        if let Transmit::Peer(to, message) = transmit
            && matches(&message)
        {
            recipients.push(to.id.0);
        }
    }
    recipients
}
