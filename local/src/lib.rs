//! A world on this machine, as `vnet up` runs it. [`LocalWorld`] hosts the Rendezvous and supervises a process for each
//! node. Its [`Folder`] holds the secrets and volumes, and lets other commands [`find`] it.

mod folder;
mod keys;
mod metrics;
mod nodes;
mod readiness;
mod world;

pub use folder::{Address, Folder, find};
pub use nodes::RETIRED_EXIT_CODE;
pub use readiness::wait_until_ready;
pub use world::{LocalWorld, MAX_NODES, Settings, listen};
