//! What the studio's backend asks for. The caller keeps each request, and polls it after each tick until it has an answer.

mod inbox;
mod send;
mod stored;
mod world_record;

use std::time::Duration;

use bytes::Bytes;
use vnet_protocol::{EntityId, RoomName, UserName};
use vnet_wire::proto::WorldRecord;

pub use self::inbox::{InboxEntry, TransferId};
pub(crate) use self::send::KeyAnswers;
use crate::groups::GroupKey;
use crate::{Denial, NamespaceState, PendingSave};

pub enum BackendRequest {
    /// The transfer is JSON, in one form for all that mean the same.
    Send {
        to: EntityId,
        key: String,
        transfer: Bytes,
    },
    ReadState(EntityId),
    Erase(UserName),
    /// The options are a JSON object.
    MakeRoom {
        room: RoomName,
        options: String,
    },
    Acknowledge(Vec<TransferId>),
    ChangeRecord(WorldRecord),
}

pub struct PendingRequest {
    world: String,
    request: BackendRequest,
    progress: Progress,
}

#[derive(Default)]
struct Progress {
    has_begun: bool,
    save: Option<PendingSave>,
    checkpoint: Option<Bytes>,
    /// The last task that was ordered for it, and when something is next ordered.
    task: u64,
    order_at: Duration,
}

impl NamespaceState {
    pub fn begin_request(&self, world: &str, request: BackendRequest) -> Result<PendingRequest, Denial> {
        Ok(PendingRequest { world: self.choose_world(world)?, request, progress: Progress::default() })
    }

    /// Takes a request one step on. Only reading a state gives any bytes. While [`Denial::may_pass`], poll it again.
    pub fn poll_request(&mut self, pending: &mut PendingRequest) -> Result<Bytes, Denial> {
        self.check_open()?;
        let PendingRequest { world, request, progress } = pending;
        let key = |entity: EntityId| GroupKey { world: world.clone(), entity };
        match request {
            BackendRequest::ReadState(entity) => return self.read_state(&key(entity.clone()), progress),
            BackendRequest::Send { to, key: text, transfer } => self.send(&key(to.clone()), text, transfer, progress),
            BackendRequest::Erase(user) => self.erase(&key(EntityId::Avatar(user.clone())), progress),
            BackendRequest::MakeRoom { room, options } => {
                self.make_room_for_backend(&key(EntityId::Room(room.clone())), options, &mut progress.has_begun)
            }
            BackendRequest::Acknowledge(ids) => self.acknowledge(world, ids),
            BackendRequest::ChangeRecord(change) => self.change_record(world, change, progress),
        }
        .map(|()| Bytes::new())
    }
}
