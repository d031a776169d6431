//! Everything is bounded: no queue of a replica outgrows its limit, whatever senders and peers do.

use vnet_protocol::{Backlog, limits};

use super::Violation;

/// The inbox holds a session's events while the clock runs ahead of the log, which at the shortest simulated cycle
/// is under 400 cycles, and three windows of its operations.
const INBOX_PER_SESSION: usize = 400 + 3 * limits::IN_FLIGHT_OPERATIONS as usize;

pub fn check(backlog: Backlog, sessions: usize) -> Result<(), Violation> {
    let longest_log = (limits::RETAINED_CYCLES + limits::TENTATIVE_CYCLES + 1) as usize;
    if backlog.log > longest_log || backlog.inbox > sessions * INBOX_PER_SESSION {
        return Err(Violation::Bounded(format!("a replica of {sessions} sessions has {backlog:?}")));
    }
    Ok(())
}
