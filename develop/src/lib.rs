//! What a game developer's commands do. [`scaffold`] writes a new game, a [`Project`] builds one and notices each save, and
//! [`recording`] captures an entity's log and applies it again.

mod project;
pub mod recording;
mod scaffold;

pub use project::{Changes, MissingTarget, Project, Watcher};
pub use scaffold::scaffold;
