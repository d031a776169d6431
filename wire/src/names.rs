//! How things are named, for people and in a pool.

use std::str::FromStr;

use crate::proto::{Health, Problem, Role};

/// The number at the end of a node's name.
pub fn node_number<N: FromStr>(name: &str) -> Option<N> {
    name.rsplit_once('-')?.1.parse().ok()
}

impl Role {
    /// As a manifest spells it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Unspecified => "unknown",
            Self::Cache => "cache",
            Self::Storage => "storage",
        }
    }
}

impl Health {
    pub fn name(self) -> &'static str {
        match self {
            Self::Pending => "Pending",
            Self::Ready => "Ready",
            Self::Degraded => "Degraded",
            Self::Leaderless => "Leaderless",
        }
    }
}

impl Problem {
    pub fn name(self) -> &'static str {
        match self {
            Self::None => "Ready",
            Self::Patchy => "Patchy",
            Self::Outdated => "Outdated",
            Self::Failing => "Failing",
            Self::Lagging => "Lagging",
            Self::ReplicaDown => "Reduced",
            Self::Unsaved => "Unsaved",
            Self::Slow => "Slow",
            Self::Degraded => "Degraded",
            Self::Pending => "Pending",
            Self::Leaderless => "Leaderless",
            Self::Stalled => "Stalled",
        }
    }
}
