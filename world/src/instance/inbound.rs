//! Events from other groups: the sender set, with how far each has come. It makes each event count once.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use vnet_guest::abi::Hook;
use vnet_protocol::{Cycle, Failure, Generation, Refusal, Seq, Session, UserName};

use super::{Instance, Letter};
use crate::limits;

/// What became of one group's letters.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Answers {
    /// Each letter before this one took effect, unless it is among the failures or its sender has given it up.
    pub(crate) next: u64,
    pub(super) failures: Vec<(u64, Failure)>,
    /// No other letter ever will.
    pub(crate) is_last: bool,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Inbound {
    senders: BTreeMap<UserName, Correspondent>,
    /// The last cycle in which a sender that was dropped for room had written. A letter that may be older than that
    /// may have been applied.
    forgotten: Cycle,
    /// The latest first.
    marks: VecDeque<Mark>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Correspondent {
    generation: Generation,
    answers: Answers,
    heard: Cycle,
    /// What `forgotten` was when it first wrote.
    doubted: Cycle,
}

/// A session whose group is rebuilt submits its open operations again, and they send their events again. The mark of
/// its last operation here tells those from new ones.
#[derive(Clone, Serialize, Deserialize)]
struct Mark {
    session: Session,
    operation: Seq,
    /// Of the sending group.
    generation: Generation,
}

impl Inbound {
    pub(super) fn with_marks(marks: &[u8]) -> Self {
        Self { marks: postcard::from_bytes(marks).unwrap_or_default(), ..Self::default() }
    }

    pub(super) fn marks(&self) -> Bytes {
        postcard::to_stdvec(&self.marks).ok().filter(|_| !self.marks.is_empty()).unwrap_or_default().into()
    }

    /// Says whether an earlier generation has sent the events of this operation.
    fn is_repeated(&mut self, (session, operation): (Session, Seq), generation: Generation) -> bool {
        let index = self.marks.iter().position(|mark| mark.session == session);
        let is_repeated = |mark: &Mark| mark.generation != generation && operation <= mark.operation;
        if index.is_some_and(|index| is_repeated(&self.marks[index])) {
            return true;
        }
        self.marks.retain(|mark| mark.session != session);
        self.marks.truncate(limits::CORRESPONDENTS - 1);
        self.marks.push_front(Mark { session, operation, generation });
        false
    }
}

impl Instance {
    pub(crate) fn forgotten(&self) -> Cycle {
        self.state.inbound.forgotten
    }

    pub(crate) fn answers(&self, user: &UserName, generation: Generation) -> Answers {
        let known = self.state.inbound.senders.get(user);
        match known.filter(|known| known.generation == generation) {
            Some(known) => Answers { is_last: self.state.departed, ..known.answers.clone() },
            None => {
                let has_never_written =
                    self.forgotten() == Cycle(0) && known.is_none_or(|known| known.generation < generation);
                Answers { is_last: self.state.departed && has_never_written, ..Answers::default() }
            }
        }
    }

    pub(super) fn take_letters(&mut self, user: &UserName, generation: Generation, letters: Vec<Letter>) {
        let (cycle, inbound) = (self.state.cycle, Arc::make_mut(&mut self.state.inbound));
        if inbound.senders.get(user).is_some_and(|known| known.generation > generation) {
            return;
        }
        let known = inbound.senders.remove(user).filter(|known| known.generation == generation);
        let (doubted, mut answers) =
            known.map_or((inbound.forgotten, Answers::default()), |known| (known.doubted, known.answers));
        // The sender has the answers to all before the first.
        answers.failures.retain(|(number, _)| letters.first().is_none_or(|first| *number >= first.number));
        for letter in letters {
            if letter.number < answers.next {
                continue;
            }
            answers.next = letter.number.saturating_add(1);
            let inbound = Arc::make_mut(&mut self.state.inbound);
            let may_be_repeated =
                letter.known < doubted || letter.cause.is_some_and(|cause| inbound.is_repeated(cause, generation));
            let outcome = if may_be_repeated {
                Err(Failure::Unknown)
            } else if !self.founding.perception.keeps(self.position(), letter.position) {
                Err(Failure::Refused(Refusal::new(format!("{:?} is out of range", self.founding.group.owner.as_str()))))
            } else {
                self.call(Hook::Receive, Some(user), letter.event.into(), None).map_err(Failure::Refused)
            };
            answers.failures.extend(outcome.err().map(|failure| (letter.number, failure)));
        }

        let inbound = Arc::make_mut(&mut self.state.inbound);
        if inbound.senders.len() >= limits::CORRESPONDENTS
            && let Some((oldest, known)) = inbound.senders.iter().min_by_key(|(_, known)| known.heard)
        {
            inbound.forgotten = inbound.forgotten.max(known.heard);
            inbound.senders.remove(&oldest.clone());
        }
        inbound.senders.insert(user.clone(), Correspondent { generation, answers, heard: cycle, doubted });
    }
}
