//! The bounds on logic and on neighbors. Every replica of a group must use the same values.

use std::time::Duration;

use serde::{Deserialize, Serialize};

/// Entities that one entity sees. In a larger crowd they are the nearest.
pub const NEIGHBORS: usize = 32;

/// Groups that a replica keeps track of, whichever side wants the contact.
pub const CONTACTS: usize = 512;

/// Bytes in a module.
pub const MODULE_BYTES: usize = 4 << 20;

/// Bytes in the payload of a remote event or a transfer.
pub const EVENT_BYTES: usize = 1024;

/// Remote events that one call sends.
pub const EVENTS_PER_CALL: usize = NEIGHBORS;

/// Remote events that a group has sent and that are not yet acked.
pub const OPEN_EVENTS: usize = 256;

/// Other entities for which a group remembers which remote events it has applied.
pub const REMOTE_SENDERS: usize = 256;

/// How long a remote event waits for its recipient to become a neighbor.
pub const ADDRESS_TIMEOUT: Duration = Duration::from_secs(3);

/// How long a remote event waits for its ack from a neighbor that acks nothing.
pub const ACK_TIMEOUT: Duration = Duration::from_secs(10);

/// The transfers in an outbox: how many, how many for one recipient, and their bytes.
pub const OPEN_TRANSFERS: usize = 1024;
pub const OPEN_TRANSFERS_TO_ONE: usize = 256;
pub const OUTBOX_BYTES: usize = 512 << 10;

/// Bytes in what an entity remembers of those that have sent it transfers. Further transfers wait.
pub const INBOX_BYTES: usize = 384 << 10;

/// An entity remembers this many of the backend's keys, and each for at least this long.
pub const KEPT_KEYS: usize = 4096;
pub const KEEP_KEYS_FOR: Duration = Duration::from_secs(24 * 3600);

/// Operations that wait for storage.
pub const UNSTORED_OPERATIONS: usize = 4096;

/// Bytes in a state as JSON, for an administrator or the backend.
pub const INSPECTED_BYTES: usize = 8 << 20;

/// Bytes in a neighbor's view, for logic to be shown it.
pub const WATCHED_VIEW_BYTES: usize = 4096;

/// Bytes in a message to a player, and the messages that one call sends.
pub const MESSAGE_BYTES: usize = 1024;
pub const MESSAGES_PER_CALL: usize = 64;

/// The messages that a group keeps for sessions that have yet to get them, and for how long.
pub const KEPT_MESSAGES: usize = 1024;
pub const KEPT_MESSAGE_BYTES: usize = 256 << 10;
pub const KEEP_MESSAGES_FOR: Duration = Duration::from_secs(60);

/// A room keeps one in this many parts of those for each member.
pub const MEMBERS_PART_OF_MESSAGES: usize = 4;

/// The operations of one member of a room may use one in this many parts of the room's fuel.
pub const MEMBERS_PART_OF_FUEL: u64 = 4;

/// Kinds of room in one logic.
pub const ROOM_KINDS: usize = 64;

/// Rooms that a group has asked for, and that have yet to be made.
pub const OPEN_ROOM_REQUESTS: usize = 64;

/// Bytes kept of a line of the logic's log.
pub const LOG_LINE_BYTES: usize = 1024;

/// The lines that one group logs in a second, and at once. Its failures have a tenth as many of their own.
pub const LOG_LINES_PER_SECOND: u64 = 10;
pub const LOG_BURST: u64 = 100;

/// The limits that a world can set.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Limits {
    /// A unit of fuel is about one WebAssembly instruction.
    pub fuel_per_call: u64,
    /// What a group earns.
    pub fuel_per_second: u64,
    pub memory_bytes: u64,
    pub state_bytes: u64,
}

impl Limits {
    /// No world sets more.
    pub const MOST: Self = Self {
        fuel_per_call: 500_000_000,
        fuel_per_second: 5_000_000_000,
        memory_bytes: 256 << 20,
        state_bytes: 2 << 20,
    };
}

impl Default for Limits {
    fn default() -> Self {
        Self { fuel_per_call: 20_000_000, fuel_per_second: 500_000_000, memory_bytes: 16 << 20, state_bytes: 512 << 10 }
    }
}

/// The limits of a group under the rules from before a world could set them. Their fuel is the interpreter's.
pub(crate) mod first {
    pub(crate) const MEMORY_BYTES: usize = 16 << 20;
    pub(crate) const STATE_BYTES: usize = 512 << 10;
    pub(crate) const CALL_FUEL: u64 = 4_000_000;
    pub(crate) const FUEL_PER_SECOND: u64 = 50_000_000;
    /// The most that a group can save up. A migration may use that much.
    pub(crate) const FUEL_RESERVE: u64 = 40_000_000;
}

/// A hook that reads or writes the whole state gets this much more fuel for each byte, so that any size can be used.
pub const STATE_BYTE_FUEL: u64 = 256;

/// Creating or migrating a state may take the fuel of this many calls.
pub const HANDOVER_CALLS: u64 = 10;

/// Built-in logic counts no instructions. A call pays a fixed price, and a price for each byte of its state and payload.
pub const BUILTIN_CALL_FUEL: u64 = 4000;
pub const BUILTIN_BYTE_FUEL: u64 = 4;

/// Why a call has been stopped, and why one has not been run.
pub(crate) const OUT_OF_FUEL: &str = "the logic ran out of fuel";
pub(crate) const NO_FUEL: &str = "the group has used up its fuel for now";

/// A call that runs out of fuel pays this many times what it has used, so a loop costs a node less than real work may.
pub const OUT_OF_FUEL_PRICE: u64 = 8;

/// The price doubles for each operation or remote event that runs out of fuel within the window after the previous
/// one, up to this many times.
pub const OUT_OF_FUEL_DOUBLINGS: u32 = 5;
pub const OUT_OF_FUEL_WINDOW: Duration = Duration::from_secs(60);
