//! The machines that run replicas. Replica number `n` has the ID `n`, and no number is used twice.

use vnet_protocol::{Activity, Member, Point, Replica, Report, Transmit};

use super::{Due, Group, Packet};
use crate::checks::bounds;
use crate::clock::Clock;
use crate::ledger::Ledger;
use crate::names::peer;
use crate::{Place, Violation};

pub(super) struct Host {
    pub(super) replica: Replica<Ledger>,
    pub(super) clock: Clock,
    pub(super) alive: bool,
    checked: Option<Point>,
}

pub(super) fn member(index: usize) -> Member {
    Member { peer: peer(index), node: String::new(), public: Vec::new() }
}

pub(super) fn index(member: &Member) -> usize {
    member.peer.id.0 as usize
}

impl Group {
    pub(super) fn bootstrap(&mut self, replicas: usize) {
        let members: Vec<Member> = (0..replicas).map(member).collect();
        for _ in 0..replicas {
            self.add_host(Some(members.clone()));
        }
    }

    /// Starts an initial member if given the members, and otherwise a replica with no state.
    pub(super) fn add_host(&mut self, initial_members: Option<Vec<Member>>) -> usize {
        let index = self.hosts.len();
        let id = peer(index).id;
        let clock = Clock::new(self.now(), &mut self.random);
        let now = clock.read(self.now());
        let settings = self.settings.clone();
        let ledger = self.ledger.clone();
        let replica = match initial_members {
            Some(members) => {
                Replica::bootstrap(now, id, settings, members, ledger).expect("a simulated group is valid")
            }
            None => Replica::join(now, id, settings, ledger),
        };
        self.hosts.push(Host { replica, clock, alive: true, checked: None });
        self.arm(Place::Replica(index), now);
        index
    }

    pub(super) fn step_replica(&mut self, index: usize, due: Due) -> Result<(), Violation> {
        let host = &mut self.hosts[index];
        if !host.alive {
            return Ok(());
        }
        let now = host.clock.read(self.agenda.now());
        match due {
            Due::Packet { packet: Packet::Submission(submission), .. } => {
                host.replica.handle_submission(now, submission)
            }
            Due::Packet { from: Place::Replica(from), packet: Packet::Peer(message), .. } => {
                host.replica.handle_peer(now, member(from).peer, message);
            }
            Due::Request { from, members, .. } => {
                host.replica.request_members(now, from, members).expect("a simulated group is valid");
            }
            _ => host.replica.handle_timeout(now),
        }
        let here = Place::Replica(index);
        while let Some(transmit) = self.hosts[index].replica.poll_transmit() {
            match transmit {
                Transmit::Peer(to, message) => self.send(here, Place::Replica(to.id.0 as usize), Packet::Peer(message)),
                Transmit::Sender(to, answer) => {
                    self.send(here, Place::Sender(to.session.0 as usize), Packet::Answer(answer))
                }
            }
        }
        self.arm(here, self.hosts[index].replica.poll_timeout());
        self.check_replica(index)
    }

    fn check_replica(&mut self, index: usize) -> Result<(), Violation> {
        let host = &mut self.hosts[index];
        let backlog = host.replica.backlog();
        self.peak.log = self.peak.log.max(backlog.log);
        self.peak.inbox = self.peak.inbox.max(backlog.inbox);
        bounds::check(backlog, self.players.len())?;

        let (point, ledger) = host.replica.confirmed();
        // A replica that has yet to get its state confirms nothing.
        if point == Point::default() {
            return Ok(());
        }
        match host.checked.replace(point) {
            Some(last) if last == point => Ok(()),
            Some(last) if last.cycle > point.cycle => {
                Err(Violation::OneHistory(format!("replica {index} took back cycle {}", last.cycle.0)))
            }
            _ => self.history.replica_confirmed(point, &ledger.account),
        }
    }

    pub(crate) fn report(&self, replica: usize) -> Report {
        self.hosts[replica].replica.report()
    }

    pub(super) fn living(&self) -> impl Iterator<Item = usize> {
        (0..self.hosts.len()).filter(|index| self.hosts[*index].alive)
    }

    /// The living replica that leads in the latest epoch.
    pub(crate) fn leader(&self) -> Option<usize> {
        self.living().filter(|index| self.report(*index).leading).max_by_key(|index| self.report(*index).epoch)
    }

    /// The latest members that a living replica has confirmed, youngest first.
    pub(crate) fn members(&self) -> Vec<usize> {
        self.roster().members.iter().map(index).collect()
    }

    pub(super) fn roster(&self) -> vnet_protocol::Roster {
        let rosters = self.living().map(|index| self.hosts[index].replica.roster());
        rosters.max_by_key(|roster| roster.configuration).unwrap_or_else(|| self.hosts[0].replica.roster())
    }

    /// How often all replicas together, dead ones too, have taken this branch.
    pub(crate) fn count(&self, activity: Activity) -> u64 {
        self.hosts.iter().map(|host| host.replica.counts().get(activity)).sum()
    }
}
