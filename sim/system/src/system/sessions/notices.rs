//! What a session does with its notices: it keeps what it is told, and shows that to the checkers.

use vnet_protocol::{Ending, Notice, Outcome, Sender};

use super::Settlement;
use crate::Violation;
use crate::system::game::Action;
use crate::system::rendezvous::REQUEST_DELAY;
use crate::system::{Due, System, entities};

impl System {
    pub(super) fn read_notices(&mut self, index: usize) -> Result<(), Violation> {
        while let Some(notice) = self.sessions[index].sender.as_mut().and_then(Sender::poll_notice) {
            self.read_notice(index, notice)?;
        }
        Ok(())
    }

    fn read_notice(&mut self, index: usize, notice: Notice) -> Result<(), Violation> {
        let now = self.now();
        let session = &mut self.sessions[index];
        let generation = session.generation();
        match notice {
            Notice::Confirmed(seen) => {
                session.longest_pause = session.longest_pause.max(now - session.confirmed_at);
                session.confirmed_at = now;
                session.confirmed_cycle = seen.cycle;
                session.views.insert(seen.cycle, seen.view.clone());
                session.view = seen.view;
                self.check_told(index)?;
            }
            Notice::Neighbor(other) => {
                self.observer.check_shown(entities::user_named(other.user.as_str()), &other.view)?;
                if session.sees.insert(other.user.as_str().into(), other.view).is_none() {
                    self.mark("Joined");
                }
            }
            Notice::NeighborRoom(room) => {
                self.observer.check_shown(entities::room_named(room.room.as_str()), &room.view)?;
                self.mark("SawRoom");
            }
            Notice::Message(message) => self.check_message(index, &message.body)?,
            Notice::MessagesLost => {
                session.last_message = None;
                self.mark("MessagesLost");
            }
            Notice::Left(other) => {
                session.sees.remove(other.as_str());
                self.mark("Left");
            }
            Notice::Settled { operation, outcome } => {
                let next =
                    session.operations.get_mut(session.settled).filter(|_| operation.0 == session.settled as u64);
                let out_of_turn =
                    || Violation::ExactlyOnce(format!("session {index} was told of {operation:?} out of turn"));
                let submitted = next.ok_or_else(out_of_turn)?;
                let mark = match outcome {
                    Outcome::Applied => "EventApplied",
                    Outcome::Refused(_) => "EventRefused",
                    Outcome::NotApplied | Outcome::Unknown => "EventUnknown",
                };
                submitted.settlement = Some(Settlement { outcome, at: now, generation });
                session.settled += 1;
                if matches!(submitted.action, Action::Give(..)) {
                    self.mark(mark);
                }
            }
            Notice::RolledBack(rollback) => {
                session.last_message = None;
                for (number, submitted) in (0..).zip(&mut session.operations[..session.settled]) {
                    submitted.is_rolled_back |=
                        (rollback.operations.start.0..rollback.operations.end.0).contains(&number);
                    if let Some(settlement) = &mut submitted.settlement {
                        settlement.generation = None;
                    }
                }
                self.mark(if rollback.operations.is_empty() { "FollowedGeneration" } else { "ToldOfRollback" });
            }
            Notice::Ended(ending) => {
                if session.room.is_none() || session.is_leaving {
                    self.agenda.add(now + REQUEST_DELAY, Due::Logout { session: index });
                }
                self.vanish(index);
                if ending == Ending::Removed {
                    self.mark("Unseated");
                }
            }
            _ => {}
        }
        Ok(())
    }
}
