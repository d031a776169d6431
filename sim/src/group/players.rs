//! The machines that run senders. Sender number `n` has the session `n`.

use std::time::Duration;

use rand::RngExt;
use vnet_protocol::{Notice, Observation, Outcome, ReplicaId, Sender, SenderId, Session};

use super::{Due, Group, Packet, user};
use crate::checks::outcomes::Outcomes;
use crate::clock::Clock;
use crate::forgery::forge;
use crate::ledger::{Account, Operation};
use crate::session::Trip;
use crate::{Place, Random, Violation};

/// What a sender does each cycle.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Behavior {
    /// Submits one valid operation.
    Steady,
    /// Submits nothing.
    Idle,
    /// Now and then submits a few operations, some of them invalid, and rarely hundreds.
    Erratic,
    /// Sends each replica something else. A sender that has lied no longer has its own outcomes checked.
    Lying,
}

pub(super) struct Player {
    pub(super) sender: Sender,
    pub(super) clock: Clock,
    pub(super) behavior: Behavior,
    pub(super) alive: bool,
    /// `None` for a liar.
    pub(super) outcomes: Option<Outcomes>,
    pub(super) trips: Vec<Trip>,
    answered: usize,
    pub(super) replaced: u64,
}

impl Player {
    fn submit(&mut self, now: Duration, random: &mut Random) {
        let count = match self.behavior {
            Behavior::Steady | Behavior::Lying => 1,
            Behavior::Idle => 0,
            Behavior::Erratic if random.random_bool(0.002) => 300,
            Behavior::Erratic => random.random_range(0..5u32).saturating_sub(1),
        };
        for _ in 0..count {
            if !self.sender.is_accepting() {
                return;
            }
            let valid = self.behavior != Behavior::Erratic || random.random_bool(0.9);
            let operation = self.outcomes.as_mut().map_or(Operation::Forged(0), |outcomes| outcomes.submit(valid));
            self.sender.submit(operation.encode()).expect("the sender is accepting");
            self.trips.push(Trip::new(now));
        }
    }

    fn observe(&mut self, now: Duration, observation: &Observation) -> Result<Account, Violation> {
        let account = Account::decode(&observation.view)
            .map_err(|error| Violation::ConfirmedIsFinal(format!("a view is not a ledger: {error}")))?;
        if let Some(outcomes) = &self.outcomes {
            outcomes.check_view(observation.applied, &account)?;
        }
        for trip in self.trips.iter_mut().take(observation.applied.0 as usize).skip(self.answered) {
            trip.answered = Some(now);
            self.answered += 1;
        }
        Ok(account)
    }
}

impl Group {
    /// Starts a new session of that user, where user 0 is the owner, and returns the sender's number.
    pub(crate) fn add_sender(&mut self, user_number: usize) -> usize {
        let index = self.players.len();
        let clock = Clock::new(self.now(), &mut self.random);
        let now = clock.read(self.now());
        let id = SenderId { user: user(user_number), session: Session(index as u64) };
        self.players.push(Player {
            sender: Sender::new(now, id, self.roster(), self.settings.timing),
            clock,
            behavior: Behavior::Steady,
            alive: true,
            outcomes: Some(Outcomes::new(index as u64)),
            trips: Vec::new(),
            answered: 0,
            replaced: 0,
        });
        self.arm(Place::Sender(index), now);
        index
    }

    pub(crate) fn set_behavior(&mut self, sender: usize, behavior: Behavior) {
        self.players[sender].behavior = behavior;
        if behavior == Behavior::Lying {
            self.players[sender].outcomes = None;
        }
    }

    /// Has the sender finish its operations and then end its session.
    pub(crate) fn leave(&mut self, sender: usize) {
        self.players[sender].sender.leave();
    }

    /// Has the sender give up on the group at once.
    pub(crate) fn abandon(&mut self, sender: usize) -> Result<(), Violation> {
        self.players[sender].sender.abandon();
        self.read_notices(sender)
    }

    pub(crate) fn senders(&self) -> usize {
        self.players.len()
    }

    /// When each of the sender's operations was sent, answered and confirmed.
    pub(crate) fn trips(&self, sender: usize) -> &[Trip] {
        &self.players[sender].trips
    }

    pub(super) fn step_player(&mut self, index: usize, due: Due) -> Result<(), Violation> {
        let player = &mut self.players[index];
        let here = Place::Sender(index);
        if !player.alive {
            return Ok(());
        }
        let now = player.clock.read(self.agenda.now());
        if let Due::Packet { from: Place::Replica(from), packet: Packet::Answer(answer), .. } = due {
            player.sender.handle_answer(now, ReplicaId(from as u64), answer);
        } else if player.sender.poll_timeout().is_some_and(|timeout| timeout <= now) {
            player.submit(self.agenda.now(), &mut self.random);
            player.sender.handle_timeout(now);
        }
        while let Some((to, mut submission)) = self.players[index].sender.poll_transmit() {
            if self.players[index].behavior == Behavior::Lying {
                forge(&mut submission, &mut self.random, |random| {
                    Operation::Forged(random.random_range(0..2)).encode()
                });
            }
            self.send(here, Place::Replica(to.id.0 as usize), Packet::Submission(submission));
        }
        if let Some(timeout) = self.players[index].sender.poll_timeout() {
            self.arm(here, timeout);
        }
        self.read_notices(index)
    }

    fn read_notices(&mut self, index: usize) -> Result<(), Violation> {
        let now = self.agenda.now();
        let player = &mut self.players[index];
        while let Some(notice) = player.sender.poll_notice() {
            match notice {
                Notice::Tentative(observation) => drop(player.observe(now, &observation)?),
                Notice::Confirmed(observation) => {
                    self.history.sender_confirmed(observation.cycle, &player.observe(now, &observation)?)?;
                }
                Notice::Settled { operation, outcome } => {
                    if let Some(outcomes) = &mut player.outcomes {
                        outcomes.settle(operation, &outcome)?;
                    }
                    if matches!(outcome, Outcome::Applied | Outcome::Refused(_)) {
                        player.trips[operation.0 as usize].confirmed = Some(now);
                    }
                }
                Notice::Replaced => player.replaced += 1,
                _ => player.alive = false,
            }
        }
        Ok(())
    }
}
