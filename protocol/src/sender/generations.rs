//! Following a group that has been created again from a saved state.

use super::{Ending, Phase, Sender};
use crate::{Failure, Generation, Moment, Progress, Refusal, Roster, Seq, Timing};

impl Sender {
    /// Moves to the generation of `roster`, if that is a later one, and ignores the old generation from then on. The
    /// new generation starts from a state that generation `origin` saved, and `progress` was saved with that state.
    ///
    /// Operations that the state reflects are settled, those that were settled beyond it are reported as rolled back,
    /// and the rest are sent again.
    pub fn follow_generation(
        &mut self,
        now: Moment,
        roster: Roster,
        timing: Timing,
        origin: Generation,
        progress: &Progress,
    ) {
        let own = self.roster.generation;
        if roster.generation <= own || self.phase == Phase::Ended {
            return;
        }
        let listed = progress.sessions.iter().find(|listed| listed.session == self.id.session && origin == own);
        let may_be_forgotten =
            origin > own || origin == own && self.since.is_some_and(|since| since <= progress.forgotten);
        if listed.is_none() && may_be_forgotten && self.outbox.has_sent_any() {
            return self.end(Ending::Forgotten);
        }
        let next = listed.map_or(Seq(0), |listed| listed.next);
        let why = Failure::Refused(Refusal::new("the world refused it, and the reason was lost with the group"));
        let refused = listed.iter().flat_map(|listed| &listed.refused).map(|seq| (*seq, why.clone()));
        let unknown = listed.iter().flat_map(|listed| &listed.unknown).map(|seq| (*seq, Failure::Unknown));
        self.settle(next, &refused.chain(unknown).collect::<Vec<_>>());
        let settled = self.outbox.settled().plus(self.earlier);
        self.notices.roll_back(roster.generation, next.plus(self.earlier).min(settled)..settled);
        self.outbox.restart();
        *self = Self {
            phase: self.phase,
            is_unseated: self.is_unseated,
            earlier: settled.0,
            outbox: std::mem::take(&mut self.outbox),
            notices: std::mem::take(&mut self.notices),
            ..Self::new(now, self.id.clone(), roster, timing)
        };
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::{ConfigurationNumber, Cycle, Notice, Outcome, Rollback, SenderId, Session, SessionProgress, UserName};

    fn roster(generation: u64) -> Roster {
        Roster { generation: Generation(generation), configuration: ConfigurationNumber(1), members: Vec::new() }
    }

    /// A sender in generation 5, with six operations sent and the first three settled.
    fn sender() -> Sender {
        let id = SenderId { user: UserName::new("al").unwrap(), session: Session(7) };
        let mut sender = Sender::new(Moment(0), id, roster(5), Timing::new(Duration::from_millis(50)));
        for seq in 0..6 {
            assert_eq!(sender.submit("op".into()), Ok(Seq(seq)));
        }
        sender.since = Some(Cycle(10));
        sender.outbox.release();
        assert_eq!(sender.outbox.settle(Seq(3)).count(), 3);
        sender
    }

    fn follow(sender: &mut Sender, generation: u64, origin: u64, next: Option<u64>, forgotten: u64) -> Vec<Notice> {
        let listed = next.map(|next| SessionProgress {
            session: Session(7),
            next: Seq(next),
            refused: vec![Seq(4)],
            unknown: Vec::new(),
        });
        let progress = Progress { sessions: listed.into_iter().collect(), forgotten: Cycle(forgotten) };
        sender.follow_generation(Moment(0), roster(generation), sender.timing, Generation(origin), &progress);
        std::iter::from_fn(|| sender.poll_notice()).collect()
    }

    fn rolled_back(generation: u64, start: u64, end: u64) -> Notice {
        Notice::RolledBack(Rollback { generation: Generation(generation), operations: Seq(start)..Seq(end) })
    }

    #[test]
    fn settled_operations_beyond_the_saved_state_are_named_and_the_open_ones_are_sent_again() {
        for (origin, next, first) in [(5, Some(1), 1), (5, None, 0), (4, Some(2), 0)] {
            let mut sender = sender();
            assert_eq!(follow(&mut sender, 6, origin, next, 9), [rolled_back(6, first, 3)]);
            assert_eq!((sender.outbox.release(), sender.submit("op".into())), (Seq(3), Ok(Seq(6))));
        }
    }

    #[test]
    fn open_operations_that_the_saved_state_reflects_are_settled_and_not_sent_again() {
        let mut sender = sender();
        let notices = follow(&mut sender, 6, 5, Some(5), 0);
        assert_eq!(notices[0], Notice::Settled { operation: Seq(3), outcome: Outcome::Applied });
        assert!(matches!(notices[1], Notice::Settled { operation: Seq(4), outcome: Outcome::Refused(_) }));
        assert_eq!((&notices[2..], sender.outbox.release()), (&[rolled_back(6, 5, 5)][..], Seq(1)));

        let settled = Notice::Settled { operation: Seq(5), outcome: Outcome::Applied };
        assert_eq!(follow(&mut sender, 7, 6, Some(1), 0), [settled, rolled_back(7, 6, 6)]);
    }

    #[test]
    fn an_earlier_generation_is_ignored_and_an_unknown_past_ends_the_session() {
        assert_eq!(follow(&mut sender(), 4, 3, None, 0), []);
        for (origin, forgotten) in [(6, 0), (5, 10)] {
            let notices = follow(&mut sender(), 7, origin, None, forgotten);
            assert_eq!(notices[2], Notice::Settled { operation: Seq(5), outcome: Outcome::Unknown });
            assert_eq!(notices[3..], [Notice::Ended(Ending::Forgotten)]);
        }
    }
}
