//! The Rust client. [`Client::login`] gives a [`Session`], which takes operations and gives [`Notice`]s.
//! [`Client::join`] gives one with a room.
//!
//! A session reconnects, resends and follows member changes by itself. It needs the Rendezvous only to log in, and to
//! find a group that was rebuilt. [`Client::inventory`] gives a user's stored content.
//!
//! ```no_run
//! use vnet_client::{Client, Notice};
//!
//! # async fn play() -> Result<(), Box<dyn std::error::Error>> {
//! let token = std::env::var("VNET_TOKEN")?;
//! let session = Client::new("http://127.0.0.1:7300")?.token(&token).login("alice").await?;
//! session.submit(r#"{"op":"move","dx":1,"dy":0}"#)?;
//! session.leave();
//! while let Some(notice) = session.next().await {
//!     if let Notice::Confirmed(seen) = notice {
//!         println!("{}", String::from_utf8_lossy(&seen.view));
//!     }
//! }
//! session.logout().await;
//! # Ok(())
//! # }
//! ```

#![warn(missing_docs)]

mod connections;
mod content;
mod driver;
#[doc(hidden)]
pub mod internal;
mod login;
mod rooms;
mod routes;
mod session;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use content::{ContentError, Inventory, ListedFile, ListedObject, Listing, Report, Stage};
pub use login::{Client, LoginError};
pub use rooms::{ListedRoom, RoomChoice};
pub use session::Session;
pub use vnet_content::{Address, Error as StorageError};
pub use vnet_protocol::limits::OPERATION_BYTES;
pub use vnet_protocol::{
    BadUserName, Cycle, Ending, Generation, Message, Neighbor, NeighborRoom, Notice, Observation, Outcome, Refusal,
    Rollback, RoomName, Seq, SubmitError, UserName,
};

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
