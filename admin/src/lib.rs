//! What an administrator does with a world's stored data: [`backup`] copies it out and back, and [`modules`] uploads
//! the world's logic.

pub mod backup;
mod control;
pub mod modules;
mod records;
