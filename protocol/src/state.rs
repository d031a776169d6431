//! Everything that follows from a history: the members, the session table and the application's state.

use std::sync::Arc;

use crate::batch::{Batch, Entry};
use crate::membership::Configuration;
use crate::message::Snapshot;
use crate::sessions::SessionTable;
use crate::{Application, BadSnapshot, Point};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct State<A> {
    pub(crate) point: Point,
    pub(crate) configuration: Arc<Configuration>,
    pub(crate) sessions: SessionTable,
    pub(crate) application: A,
}

impl<A: Application> State<A> {
    pub(crate) fn new(point: Point, configuration: Configuration, application: A) -> Self {
        Self { point, configuration: Arc::new(configuration), sessions: SessionTable::default(), application }
    }

    /// The state that follows this one.
    pub(crate) fn after(&self, entry: &Entry) -> Self {
        let mut next = self.clone();
        next.apply(entry);
        if let Some(application) = next.application.redo(&self.application) {
            next = Self { application, ..self.clone() };
            next.apply(entry);
        }
        next
    }

    fn apply(&mut self, entry: &Entry) {
        assert!(entry.follows(self.point), "invariant: each entry follows the one before it");
        self.point = entry.point;
        match &*entry.batch {
            Batch::Events { slots, .. } => self.sessions.apply(entry.point.cycle, slots, &mut self.application),
            Batch::Change(configuration) => self.configuration = configuration.clone(),
        }
        for completion in self.application.finish_cycle(entry.point.cycle, entry.batch.proposals()) {
            self.sessions.conclude(completion);
        }
    }

    pub(crate) fn snapshot(&self) -> Snapshot {
        Snapshot {
            configuration: self.configuration.clone(),
            sessions: self.sessions.clone(),
            application: self.application.snapshot(),
        }
    }

    pub(crate) fn restored(&self, point: Point, snapshot: Snapshot) -> Result<Self, BadSnapshot> {
        let mut application = self.application.clone();
        application.restore(&snapshot.application)?;
        Ok(Self { point, configuration: snapshot.configuration, sessions: snapshot.sessions, application })
    }
}
