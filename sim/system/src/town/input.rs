//! What a sender can be given, as data, so that a session can be recorded.

use vnet_protocol::message::Answer;
use vnet_protocol::{Generation, Moment, Progress, ReplicaId, Roster, Sender, Seq};

use super::Town;

#[derive(Clone)]
pub(super) enum Input {
    Submit(String),
    Answer(ReplicaId, Answer),
    Roster(Roster),
    Generation(Roster, Generation, Progress),
    Timeout,
    Leave,
}

impl Input {
    /// Returns the number of an operation that it has taken.
    pub(super) fn give(self, now: Moment, sender: &mut Sender) -> Option<Seq> {
        match self {
            Self::Submit(operation) => return sender.submit(operation.into()).ok(),
            Self::Answer(from, answer) => sender.handle_answer(now, from, answer),
            Self::Roster(roster) => sender.handle_roster(roster),
            Self::Generation(roster, origin, progress) => {
                sender.follow_generation(now, roster, sender.timing(), origin, &progress)
            }
            Self::Timeout => sender.handle_timeout(now),
            Self::Leave => sender.leave(),
        }
        None
    }
}

impl Town {
    pub(super) fn tell(&mut self, user: usize, input: Input) -> Option<Seq> {
        let (now, sender) = (self.moment(), self.players[user].sender.as_mut()?);
        self.tape.iter_mut().filter(|_| user == 0).for_each(|tape| tape.push((now, input.clone())));
        input.give(now, sender)
    }
}
