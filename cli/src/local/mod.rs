//! A world on this machine: its folder, its secrets and its node processes.

pub(crate) mod folder;
pub(crate) mod keys;
pub(crate) mod metrics;
pub(crate) mod nodes;
