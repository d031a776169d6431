//! A world on this machine: its folder, and its node processes.

pub(crate) mod folder;
pub(crate) mod nodes;
