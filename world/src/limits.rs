//! The bounds on logic and on neighbors. Every replica of a group must use the same values.

use std::time::Duration;

/// Entities that one entity sees. In a larger crowd they are the nearest.
pub const NEIGHBORS: usize = 32;

/// Groups that a replica keeps track of, whichever side wants the contact.
pub const CONTACTS: usize = 512;

/// Bytes in a module.
pub const MODULE_BYTES: usize = 4 << 20;

/// Bytes in a module's linear memory.
pub const MEMORY_BYTES: usize = 16 << 20;

/// Bytes in one entity's state.
pub const STATE_BYTES: usize = 512 << 10;

/// Bytes in the payload of a remote event.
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

/// Fuel for one call. A unit is about one WebAssembly instruction.
pub const CALL_FUEL: u64 = 4_000_000;

/// Built-in logic counts no instructions. A call pays a fixed price, and a price for each byte of its state and message.
pub const NATIVE_CALL_FUEL: u64 = 4000;
pub const NATIVE_BYTE_FUEL: u64 = 4;

/// Fuel that a group earns per second, and the most that it can save up. A migration may use that much.
pub const FUEL_PER_SECOND: u64 = 50_000_000;
pub const FUEL_RESERVE: u64 = 40_000_000;

/// A call that runs out of fuel pays this many times what it has used, so a loop costs a node less than real work may.
pub const OUT_OF_FUEL_PRICE: u64 = 8;

/// The price doubles for each operation or remote event that runs out of fuel within the window after the previous
/// one, up to this many times.
pub const OUT_OF_FUEL_DOUBLINGS: u32 = 5;
pub const OUT_OF_FUEL_WINDOW: Duration = Duration::from_secs(60);
