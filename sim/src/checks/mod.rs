//! One checker per guarantee. They judge what replicas confirm and what senders are told, never the protocol's internal
//! state.

pub mod bounds;
pub(crate) mod history;
pub(crate) mod outcomes;

use serde::Serialize;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, thiserror::Error)]
#[serde(tag = "guarantee", content = "detail", rename_all = "camelCase")]
pub enum Violation {
    #[error("one history: {0}")]
    OneHistory(String),
    #[error("confirmed is final: {0}")]
    ConfirmedIsFinal(String),
    #[error("exactly once: {0}")]
    ExactlyOnce(String),
    #[error("play goes on: {0}")]
    PlayGoesOn(String),
    #[error("an old generation is fenced: {0}")]
    Fencing(String),
    #[error("stored is stored: {0}")]
    Stored(String),
    #[error("everything is bounded: {0}")]
    Bounded(String),
    #[error("clocks buy speed, never safety: {0}")]
    Clocks(String),
    #[error("secrets stay secret: {0}")]
    Secrets(String),
    #[error("transfers are conserved: {0}")]
    Conserved(String),
    #[error("a room seats whom it should: {0}")]
    Seats(String),
    #[error("views become true: {0}")]
    Views(String),
    #[error("the run panicked: {0}")]
    Panic(String),
}
