//! What an entity stores about transfers. It is in every checkpoint, and outlasts a room that ends or a user who is erased.
//!
//! A transfer leaves only from a stored [`Outbox`], and is answered only from a stored [`Inbox`]. The stored states of an
//! entity form one chain, so no rollback takes back what another entity has seen. Everything in between may be lost,
//! repeated or delayed without bound.
//!
//! The order of the fields here is a stored format.

mod inbox;
mod keys;
mod outbox;

use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use vnet_guest::v2::abi::BACKEND_MARK;
use vnet_protocol::{BadEntity, EntityId};

pub use self::inbox::{Delivery, Inbox};
pub use self::keys::{KeyedTransfer, Keys, UsedKey};
pub use self::outbox::{OpenTransfer, Outbox, Receipt, Transfer};

const FORMAT_VERSION: u8 = 1;

/// One end of a transfer.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Party {
    Entity(EntityId),
    Backend,
}

impl Party {
    /// The reverse of [`Self::to_bytes`].
    pub(crate) fn from_bytes(bytes: &[u8]) -> Result<Self, BadEntity> {
        if bytes == [BACKEND_MARK] { Ok(Self::Backend) } else { EntityId::from_bytes(bytes).map(Self::Entity) }
    }

    /// What logic calls it.
    pub(crate) fn to_bytes(&self) -> std::borrow::Cow<'_, [u8]> {
        match self {
            Self::Entity(entity) => entity.to_bytes(),
            Self::Backend => (&[BACKEND_MARK]).into(),
        }
    }
}

/// Its clones share their parts until one changes.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Ledger {
    pub outbox: Arc<Outbox>,
    pub inbox: Arc<Inbox>,
    pub keys: Arc<Keys>,
    /// The user has been erased, and has not logged in since.
    pub is_erased: bool,
}

/// What the Rendezvous has a group put into its log.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum TransferInput {
    Delivery(Delivery),
    Receipt(Party, Receipt),
    Keyed(KeyedTransfer),
    /// Storage shows that this sender has closed its transfers up to this number.
    Forget(EntityId, u64),
}

#[derive(Debug, thiserror::Error)]
#[error("the stored transfers cannot be read: {0}")]
pub struct BadLedger(String);

impl Ledger {
    pub fn is_empty(&self) -> bool {
        self.outbox.last_number() == 0 && *self.inbox == Inbox::default() && self.keys.count() == 0 && !self.is_erased
    }

    /// An empty ledger has no bytes, so a world without transfers stores what it always has.
    pub fn to_bytes(&self) -> Bytes {
        if self.is_empty() {
            return Bytes::new();
        }
        postcard::to_extend(self, vec![FORMAT_VERSION]).expect("a ledger has a known length").into()
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self, BadLedger> {
        match bytes {
            [] => Ok(Self::default()),
            [FORMAT_VERSION, rest @ ..] => postcard::from_bytes(rest).map_err(|error| BadLedger(error.to_string())),
            [version, ..] => Err(BadLedger(format!("their format has version {version}"))),
        }
    }

    /// Marks the user as erased. What the avatar has sent still goes its way.
    pub fn erase(&mut self) {
        self.is_erased = true;
        Arc::make_mut(&mut self.outbox).orphan();
    }
}
