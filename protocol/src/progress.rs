//! Which operations a state reflects. It is saved with the state, so that sessions can go on in a later generation.

use crate::{Cycle, Seq, Session};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Progress {
    /// The sessions that have at least one operation.
    pub sessions: Vec<SessionProgress>,
    /// Nothing is known of a session that is not listed and began by this cycle.
    pub forgotten: Cycle,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SessionProgress {
    pub session: Session,
    /// Each operation before this number took effect, unless it is in `refused` or `unknown`.
    pub next: Seq,
    pub refused: Vec<Seq>,
    pub unknown: Vec<Seq>,
}
