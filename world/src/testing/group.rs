//! One avatar or room of a test world: its instance, and its players' sessions.

use std::collections::BTreeMap;

use serde_json::Value;
use vnet_protocol::{Application, Cycle, Effect, Failure, Generation, OperationId, SenderId, Seq, Session, UserName};

use crate::instance::Change;
use crate::{Instance, LinePlace, LogLine};

pub(super) struct Group {
    pub(super) instance: Instance,
    /// It has been made or woken for play, and not only for its transfers.
    pub(super) is_played: bool,
    pub(super) sessions: BTreeMap<UserName, PlayerSession>,
    /// For the next cycle.
    pub(super) changes: Vec<Change>,
    pub(super) operation: Option<(UserName, Vec<u8>)>,
    /// Of the last operation, once it is settled.
    pub(super) outcome: Option<Result<(), String>>,
    last_line: LinePlace,
}

pub(super) struct PlayerSession {
    id: Session,
    since: Cycle,
    next_operation: Seq,
    next_message: u64,
    pub(super) is_connected: bool,
    pub(super) messages: Vec<Value>,
}

impl Group {
    pub(super) fn new(instance: Instance, is_played: bool) -> Self {
        let (sessions, last_line) = Default::default();
        Self { instance, is_played, sessions, changes: Vec::new(), operation: None, outcome: None, last_line }
    }

    pub(super) fn generation(&self) -> Generation {
        self.instance.settings().group.generation
    }

    pub(super) fn open_session(&mut self, user: UserName, id: Session) {
        self.is_played = true;
        self.changes.push(Change::Heard(user.clone(), true));
        let since = self.instance.cycle();
        let session =
            PlayerSession { id, since, next_operation: Seq(0), next_message: 0, is_connected: true, messages: vec![] };
        self.sessions.insert(user, session);
    }

    pub(super) fn run_cycle(&mut self) {
        // A game's types need not be `Clone`, so a refused call is undone by loading the state again.
        let mut instance = self.instance.for_redo(&self.instance);
        if let Some((user, operation)) = self.operation.take()
            && let Some(session) = self.sessions.get_mut(&user)
        {
            let id = OperationId { sender: SenderId { user, session: session.id }, number: session.next_operation };
            session.next_operation = Seq(id.number.0 + 1);
            self.outcome = match instance.apply(&id, &operation) {
                Ok(Effect::Pending) => None,
                outcome => Some(outcome.map(drop).map_err(|refusal| refusal.to_string())),
            };
        }
        let proposal = Change::encode(&std::mem::take(&mut self.changes));
        for completion in instance.finish_cycle(instance.cycle(), &[proposal]) {
            self.outcome = Some(completion.outcome.map_err(|failure| match failure {
                Failure::Refused(refusal) => refusal.to_string(),
                Failure::Unknown => "the outcome is unknown".into(),
            }));
        }
        for (user, session) in self.sessions.iter_mut().filter(|(_, session)| session.is_connected) {
            while let Some(batch) = instance.messages(user, session.since, session.next_message) {
                session.next_message = batch.first + batch.bodies.len() as u64;
                session.messages.extend(batch.bodies.iter().map(|body| super::parse(body)));
            }
        }
        self.instance = instance;
    }

    pub(super) fn take_lines(&mut self) -> Vec<LogLine> {
        let lines = Vec::from_iter(self.instance.log_after(self.last_line).cloned());
        self.last_line = lines.last().map_or(self.last_line, |line| line.place);
        lines
    }
}
