//! Finding a room.

use vnet_wire::proto::{self, JoinMode, ListRoomsRequest, WorldName};

use crate::login::persist;
use crate::{Client, LoginError, Session};

/// Which room to join. A room is given as `KIND/NAME`, or as `KIND` for any of that kind.
///
/// A text alone stands for [`Self::join_or_create`].
#[derive(Clone, Debug)]
pub struct RoomChoice(proto::RoomChoice);

impl RoomChoice {
    /// Joins that room, or the fullest of that kind that has a free seat. If there is none, it makes one.
    pub fn join_or_create(room: &str) -> Self {
        Self::new(room, JoinMode::JoinOrCreate)
    }

    /// Never makes a room.
    pub fn join(room: &str) -> Self {
        Self::new(room, JoinMode::Join)
    }

    /// Makes a room and joins it. With only a kind, it gets a name that nobody can guess.
    pub fn create(room: &str) -> Self {
        Self::new(room, JoinMode::Create)
    }

    fn new(room: &str, mode: JoinMode) -> Self {
        Self(proto::RoomChoice { room: room.into(), mode: mode.into(), ..proto::RoomChoice::default() })
    }

    /// A JSON object for the room's `join` hook, and for `new` if the room is made.
    pub fn options(self, options: &str) -> Self {
        Self(proto::RoomChoice { options: options.into(), ..self.0 })
    }

    /// A JSON object, whose fields the room's labels must have. They are added to the options.
    pub fn filter(self, filter: &str) -> Self {
        Self(proto::RoomChoice { filter: filter.into(), ..self.0 })
    }
}

impl From<&str> for RoomChoice {
    fn from(room: &str) -> Self {
        Self::join_or_create(room)
    }
}

/// A room, as [`Client::list_rooms`] gives it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ListedRoom {
    /// `KIND/NAME`.
    pub room: String,
    /// How many seats are taken.
    pub players: u32,
    /// How many seats it has.
    pub seats: u32,
    /// Nobody new can join.
    pub is_locked: bool,
    /// A JSON object.
    pub labels: String,
}

impl Client {
    /// Returns once the user has a seat. A user who still has a seat in a room that matches gets it back.
    ///
    /// ```no_run
    /// use vnet_client::{Client, Notice, RoomChoice};
    ///
    /// # async fn play(client: Client) -> Result<(), Box<dyn std::error::Error>> {
    /// let session = client.join("alice", RoomChoice::join_or_create("hall").filter(r#"{"topic":"chess"}"#)).await?;
    /// while let Some(notice) = session.next().await {
    ///     match notice {
    ///         Notice::Confirmed(seen) => println!("view: {}", String::from_utf8_lossy(&seen.view)),
    ///         Notice::Message(message) => println!("message: {}", String::from_utf8_lossy(&message.body)),
    ///         _ => {}
    ///     }
    /// }
    /// # Ok(())
    /// # }
    /// ```
    pub async fn join(&self, user: &str, room: impl Into<RoomChoice>) -> Result<Session, LoginError> {
        self.start_session(user, Some(room.into().0)).await
    }

    /// Up to 200 public rooms that are awake, those with a free seat first. An empty `kind` or `filter` matches all.
    pub async fn list_rooms(&self, kind: &str, filter: &str) -> Result<Vec<ListedRoom>, LoginError> {
        let WorldName { namespace, world } = self.world_name();
        let request = ListRoomsRequest { namespace, world, kind: kind.into(), filter: filter.into() };
        let listed = persist(|| async { self.players().list_rooms(request.clone()).await }).await?;
        let convert = |proto::ListedRoom { room, players, seats, is_locked, labels }| ListedRoom {
            room,
            players,
            seats,
            is_locked,
            labels,
        };
        Ok(listed.rooms.into_iter().map(convert).collect())
    }
}
