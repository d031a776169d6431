//! The bound on each queue, window and message. Every replica of a group must use the same values.

/// Replicas in one group.
pub const MEMBERS: usize = 9;

/// Characters in a user's name.
pub const USER_NAME_CHARS: usize = 64;

/// Characters in the ID that a token gives its user, as OpenID Connect allows.
pub const USER_ID_CHARS: usize = 255;

/// Characters in a room's kind.
pub const ROOM_KIND_CHARS: usize = 32;

/// Users in one room.
pub const SEATS: usize = 128;

/// Bytes in the options for making or joining a room, and in a room's labels.
pub const OPTIONS_BYTES: usize = 1024;

/// Bytes in one operation.
pub const OPERATION_BYTES: usize = 1024;

/// Bytes kept of the reason for a refusal.
pub const REFUSAL_BYTES: usize = 160;

/// Operations that a sender has sent and not yet seen confirmed. This also bounds the operations in one slot.
pub const IN_FLIGHT_OPERATIONS: u64 = 128;

/// Bytes in the operations that a sender has in flight.
pub const IN_FLIGHT_BYTES: usize = 8 * 1024;

/// Bytes of new operations in one event, so that an event usually fits one datagram. A larger operation goes alone.
pub const EVENT_BYTES: usize = 900;

/// Operations that a sender holds, sent or not, and notices that it holds for its reader.
pub const SENDER_QUEUE: usize = 4096;

/// Sessions in an avatar's session table. The session that has been dormant for longest makes room for a new one.
pub const SESSIONS: usize = 64;

/// Sessions of one user that a replica hears at one time. Another is not answered until one of them has fallen silent.
pub const SESSIONS_PER_USER: usize = 16;

/// The same two limits in a room.
pub const ROOM_SESSIONS: usize = 2 * SEATS;
pub const ROOM_SESSIONS_PER_USER: usize = 4;

/// Cycles that a replica delivers beyond the last confirmed one.
pub const TENTATIVE_CYCLES: u64 = 32;

/// Confirmed cycles kept for members that are behind. A member that is further behind gets a snapshot.
pub const RETAINED_CYCLES: u64 = 128;

/// Bytes of confirmed operations in one catch-up. Beyond that, a snapshot goes in their place.
pub const CATCH_UP_BYTES: usize = 256 * 1024;

/// How many cycles early an event may arrive.
pub const EARLY_CYCLES: u64 = 8;

/// Bytes in a view.
pub const VIEW_BYTES: usize = 64 * 1024;

/// A message to a sender is bulk if it has more bytes of views and refusals than this. Bulk messages hold only
/// confirmed state, and are rate-limited.
pub const BULK_BYTES: usize = 4 * 1024;

/// The rate limit on bulk messages from one replica to one sender.
pub const BULK_BYTES_PER_SECOND: u64 = 128 * 1024;

/// Views that either side keeps, for the other to send or acknowledge patches against.
pub const KEPT_VIEWS: usize = 256;

/// Proposals in one cycle.
pub const PROPOSALS: usize = 16;

/// Neighbor sets that may be on their way to one sender, and that the sender keeps for later deltas to refer to.
pub const KEPT_NEIGHBOR_SETS: usize = 64;
