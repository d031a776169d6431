//! The users of a town. Each walks towards one goal after another, and pokes others on the way.

use std::collections::BTreeMap;
use std::time::Duration;

use bytes::Bytes;
use rand::RngExt;
use serde_json::json;
use vnet_protocol::{Moment, Notice, Outcome, ReplicaId, Sender, SenderId, Seq, Session};

use super::{Due, Input, Packet, Town};
use crate::names::name;
use crate::{Place, Violation};

const STRIDE: i64 = 8;

#[derive(Default)]
pub(super) struct Player {
    /// Absent while the user is logged out.
    pub(super) sender: Option<Sender>,
    pub(super) session: u64,
    alarm: Duration,
    next_act: Duration,
    pub(super) is_still: bool,
    pub(super) at: [i64; 2],
    /// Its goals lie around this.
    pub(super) middle: [i64; 2],
    pub(super) goal: [i64; 2],
    /// When its state was last confirmed, and the longest time from one such moment to the next.
    pub(super) confirmed: (Duration, Duration),
    /// Each open operation, with its place among the pokes if it is one.
    pub(super) open: BTreeMap<Seq, Option<usize>>,
    /// Each poke's recipient and outcome. Its place here is its number.
    pub(super) pokes: Vec<(usize, Option<Outcome>)>,
    pub(super) view: Bytes,
    pub(super) sees: BTreeMap<String, Bytes>,
}

impl Town {
    pub(super) fn log_in(&mut self, user: usize) {
        if self.homes[user].hosts.is_empty() && self.players[user].sender.is_none() {
            let (roster, session) = (self.found(user), self.hosts.len() as u64);
            let id = SenderId { user: name(user), session: Session(session) };
            let (sender, player) = (Sender::new(self.moment(), id, roster, self.timing()), &mut self.players[user]);
            (player.sender, player.session, player.sees) = (Some(sender), session, BTreeMap::new());
            self.wake(user);
        }
    }

    /// For a player whose group has been lost.
    pub(super) fn found_again(&mut self, user: usize) {
        if self.players[user].sender.is_some() {
            let roster = self.found(user);
            let saved =
                self.homes[user].saved.as_ref().map(|(generation, _, progress)| (*generation, progress.clone()));
            let (origin, progress) = saved.unwrap_or_default();
            self.tell(user, Input::Generation(roster, origin, progress));
            self.wake(user);
        }
    }

    fn wake(&mut self, user: usize) {
        self.players[user].alarm = self.agenda.now();
        self.agenda.add(self.agenda.now(), Due::Timer(Place::Sender(user)));
    }

    fn arm_player(&mut self, user: usize) {
        let player = &mut self.players[user];
        let alarm = player.sender.as_ref().and_then(Sender::poll_timeout).map(|timeout| timeout.since(Moment(0)));
        if let Some(alarm) = alarm.map(|alarm| alarm.max(self.agenda.now())).filter(|alarm| *alarm < player.alarm) {
            player.alarm = alarm;
            self.agenda.add(alarm, Due::Timer(Place::Sender(user)));
        }
    }

    pub(super) fn submit(&mut self, user: usize, operation: serde_json::Value) -> Option<Seq> {
        let number = self.tell(user, Input::Submit(operation.to_string()))?;
        self.players[user].open.insert(number, None);
        self.arm_player(user);
        Some(number)
    }

    pub(super) fn go(&mut self, user: usize, to: [i64; 2]) {
        self.players[user].at = to;
        self.submit(user, json!({"op": "go", "to": to}));
    }

    pub(super) fn poke(&mut self, user: usize, other: usize) {
        let number = self.players[user].pokes.len();
        if let Some(seq) = self.submit(user, json!({"op": "poke", "user": name(other), "number": number})) {
            self.players[user].open.insert(seq, Some(number));
            self.players[user].pokes.push((other, None));
        }
    }

    pub(super) fn anywhere(&mut self) -> [i64; 2] {
        [(); 2].map(|()| self.random.random_range(-self.setup.reach..=self.setup.reach))
    }

    fn act(&mut self, user: usize) {
        let Player { at, middle, goal, .. } = self.players[user];
        if at == goal {
            let offset = self.anywhere();
            self.players[user].goal = [0, 1].map(|axis| middle[axis] + offset[axis]);
        } else {
            self.go(user, [0, 1].map(|axis| at[axis] + (goal[axis] - at[axis]).clamp(-STRIDE, STRIDE)));
        }
        let other = self.random.random_range(0..self.setup.users);
        let is_seen = self.players[user].sees.contains_key(name(other).as_str());
        if other != user && self.random.random_ratio(1, if is_seen { 2 } else { 100 }) {
            self.poke(user, other);
        }
    }

    pub(super) fn step_player(&mut self, user: usize, due: Due) -> Result<(), Violation> {
        let (time, now, here) = (self.agenda.now(), self.moment(), Place::Sender(user));
        let player = &mut self.players[user];
        let Some(sender) = &mut player.sender else { return Ok(()) };
        if let Due::Packet { from: Place::Replica(from), packet: Packet::Answer(answer), .. } = due {
            self.tell(user, Input::Answer(ReplicaId(from as u64), answer));
        } else if player.alarm <= time {
            player.alarm = Duration::MAX;
            // One that has submitted something may be due again at once.
            if sender.poll_timeout().is_some_and(|timeout| timeout <= now)
                && !player.is_still
                && time >= player.next_act
            {
                player.next_act = time + self.setup.network.cycle() / 2;
                self.act(user);
            }
            self.tell(user, Input::Timeout);
        }
        while let Some((to, submission)) = self.players[user].sender.as_mut().and_then(Sender::poll_transmit) {
            self.send(here, Place::Replica(to.id.0 as usize), Packet::Submission(submission));
        }
        self.arm_player(user);
        while let Some(notice) = self.players[user].sender.as_mut().and_then(Sender::poll_notice) {
            self.read(user, notice)?;
        }
        Ok(())
    }

    fn read(&mut self, user: usize, notice: Notice) -> Result<(), Violation> {
        let player = &mut self.players[user];
        match notice {
            Notice::Confirmed(seen) => {
                let (now, (last, longest)) = (self.agenda.now(), player.confirmed);
                (player.view, player.confirmed) = (seen.view, (now, longest.max(now - last)));
            }
            Notice::Neighbor(other) => {
                self.records.check_shown(&other)?;
                if player.sees.insert(other.user.as_str().into(), other.view).is_none() {
                    self.mark("Joined");
                }
            }
            Notice::Left(other) => {
                player.sees.remove(other.as_str());
                self.mark("Left");
            }
            Notice::Settled { operation, outcome } => {
                if let Some(poke) = player.open.remove(&operation).flatten() {
                    player.pokes[poke].1 = Some(outcome.clone());
                    self.mark(match outcome {
                        Outcome::Applied => "EventApplied",
                        Outcome::Refused(_) => "EventRefused",
                        Outcome::NotApplied | Outcome::Unknown => "EventUnknown",
                    });
                }
            }
            Notice::Ended(_) => player.sender = None,
            _ => {}
        }
        Ok(())
    }
}
