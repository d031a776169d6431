//! The handle that a game holds.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use bytes::Bytes;
use tokio::sync::Notify;
use tokio::task::JoinHandle;
use tokio::time::Instant;
use vnet_protocol::{Moment, Notice, RoomName, Sender, SenderId, Seq, SubmitError};

use crate::driver::Driver;
use crate::lock;
use crate::login::Group;

/// One user's session with their avatar or with a room. Dropping it is like losing the signal: the group waits a while
/// for the user, and a room holds the seat.
pub struct Session {
    shared: Arc<Shared>,
    room: Option<RoomName>,
    perception_range: u32,
    driver: JoinHandle<()>,
}

/// What the handle and the driver share. The driver never waits for the handle, so a game that stops reading holds
/// up nobody.
pub(crate) struct Shared {
    pub(crate) origin: Instant,
    sender: Mutex<Sender>,
    /// Wakes the handle.
    pub(crate) changed: Notify,
    /// Wakes the driver.
    pub(crate) submitted: Notify,
    pub(crate) is_leaving: AtomicBool,
}

impl Shared {
    pub(crate) fn sender(&self) -> MutexGuard<'_, Sender> {
        lock(&self.sender)
    }

    pub(crate) fn cycle(&self) -> Duration {
        self.sender().timing().cycle()
    }

    pub(crate) fn now(&self) -> Moment {
        Moment::from_origin(self.origin.elapsed())
    }
}

impl Session {
    pub(crate) fn start(id: SenderId, group: Group, driver: Driver) -> Self {
        let Group { entity, roster, timing, perception_range, .. } = group;
        let sender = Mutex::new(Sender::new(Moment::default(), id, roster, timing));
        let shared = Arc::new(Shared {
            origin: Instant::now(),
            sender,
            changed: Notify::new(),
            submitted: Notify::new(),
            is_leaving: false.into(),
        });
        Self {
            driver: tokio::spawn(driver.run(shared.clone())),
            shared,
            room: entity.room().cloned(),
            perception_range,
        }
    }

    /// The room that it has joined, or `None` for a session with an avatar.
    pub fn room(&self) -> Option<&RoomName> {
        self.room.as_ref()
    }

    /// The length of the world's cycle. Operations leave at most once per cycle.
    pub fn cycle(&self) -> Duration {
        self.shared.cycle()
    }

    /// How many times its length a cycle takes at present. It is 1, unless the world is overloaded.
    pub fn slowdown(&self) -> f64 {
        self.shared.sender().slowdown().factor()
    }

    /// How near another user must come to be seen, as of the login.
    pub fn perception_range(&self) -> u32 {
        self.perception_range
    }

    /// Queues an operation. A [`Notice::Settled`] with the returned number will give its outcome.
    pub fn submit(&self, operation: impl Into<Bytes>) -> Result<Seq, SubmitError> {
        let submitted = self.shared.sender().submit(operation.into());
        self.shared.submitted.notify_one();
        submitted
    }

    /// Whether [`Self::submit`] has room. Room is made as operations settle and notices are read.
    pub fn is_accepting(&self) -> bool {
        self.shared.sender().is_accepting()
    }

    /// The next notice, or `None` after [`Notice::Ended`]. It can be cancelled without losing one.
    pub async fn next(&self) -> Option<Notice> {
        loop {
            let changed = self.shared.changed.notified();
            {
                let mut sender = self.shared.sender();
                let notice = sender.poll_notice();
                if notice.is_some() || sender.poll_timeout().is_none() {
                    return notice;
                }
            }
            changed.await;
        }
    }

    /// Takes no more operations, and ends the session once those submitted are settled. In a room, it then gives up
    /// the user's seat.
    pub fn leave(&self) {
        self.shared.is_leaving.store(true, Ordering::Relaxed);
        self.shared.sender().leave();
        self.shared.submitted.notify_one();
    }

    /// Leaves, and waits until the session has ended and the avatar is saved or the seat is free, or two seconds more
    /// have passed.
    pub async fn logout(mut self) {
        self.leave();
        if let Err(error) = (&mut self.driver).await {
            tracing::warn!(%error, "the session's task failed");
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.driver.abort();
    }
}
