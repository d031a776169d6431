//! A group's confirmed history, taken out of a replica to be applied again elsewhere. Recordings store these types.

use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::batch::{Batch, Entry};
use crate::membership::Configuration;
use crate::message::Snapshot;
use crate::state::State;
use crate::{Application, BadSnapshot, Cycle, Point, UserName};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Recorded {
    State(Box<RecordedState>),
    /// The cycles that follow what was recorded before.
    Cycles(Vec<RecordedCycle>),
}

/// Everything, after a cycle.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RecordedState {
    pub(crate) point: Point,
    pub(crate) snapshot: Snapshot,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RecordedCycle(pub(crate) Arc<Batch>);

impl Recorded {
    pub fn to_bytes(&self) -> Bytes {
        postcard::to_stdvec(self).expect("protocol types have known lengths").into()
    }

    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        postcard::from_bytes(bytes).ok()
    }
}

impl RecordedCycle {
    /// In the order in which they are applied.
    pub fn operations(&self) -> impl Iterator<Item = (&UserName, &[u8])> {
        let slots = self.0.slots().iter();
        slots.flat_map(|slot| slot.operations.iter().map(|operation| (&slot.sender.user, &operation[..])))
    }

    pub fn proposals(&self) -> &[Bytes] {
        self.0.proposals()
    }
}

/// Applies recorded cycles exactly as a replica does.
pub struct Replay<A>(State<A>);

impl<A: Application> Replay<A> {
    /// `blank` is what a replica that joins starts with.
    pub fn start(blank: A, RecordedState { point, snapshot }: RecordedState) -> Result<Self, BadSnapshot> {
        State::new(Point::default(), Configuration::default(), blank).restored(point, snapshot).map(Self)
    }

    pub fn apply(&mut self, cycle: &RecordedCycle) {
        self.0 = self.0.after(&Entry::after(self.0.point, cycle.0.clone()));
    }

    /// The last that has been applied.
    pub fn cycle(&self) -> Cycle {
        self.0.point.cycle
    }

    pub fn application(&self) -> &A {
        &self.0.application
    }
}
