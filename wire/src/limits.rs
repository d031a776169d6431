//! How much one player may ask of a node or of the Rendezvous. `docs/security.md` lists these.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv6Addr};
use std::ops::Add;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

/// The largest frame from a player: a window of operations.
pub const PLAYER_FRAME_BYTES: usize = 16 * 1024;
/// The largest frame from a node: a full tentative window from a full set of sessions, or a snapshot.
pub(crate) const NODE_FRAME_BYTES: usize = 32 * 1024 * 1024;
/// At the shortest cycle, a player sends a fifth of this.
const FRAMES_PER_SECOND: u32 = 500;
/// A message also counts as one more frame for each time that it holds this many bytes.
const FRAME_WEIGHT_BYTES: usize = 4096;

/// Whether someone who holds `own` units of a shared resource may take one of the `free` ones. A share shrinks as the
/// resource fills, so those who take all that they can still leave some for whoever has none.
pub fn is_fair(own: usize, free: usize) -> bool {
    own * 2 < free
}

/// A rate limiter that allows bursts, on a clock whose readings are `T`.
#[derive(Clone, Debug)]
pub struct Allowance<T = Instant> {
    each: Duration,
    burst: Duration,
    /// The time at which the full burst is available again.
    full_at: T,
}

impl<T: Copy + Ord + Add<Duration, Output = T>> Allowance<T> {
    /// Allows one unit per `each`, and up to `burst` units at once.
    pub fn new(now: T, each: Duration, burst: u32) -> Self {
        Self { each, burst: each * burst, full_at: now }
    }

    pub fn spend(&mut self, now: T, count: u32) -> bool {
        let full_at = self.full_at.max(now) + self.each * count;
        let is_allowed = full_at <= now + self.burst;
        if is_allowed {
            self.full_at = full_at;
        }
        is_allowed
    }

    /// Whether the full burst is available.
    pub fn is_full(&self, now: T) -> bool {
        self.full_at <= now
    }
}

/// The rate of one player's connection.
pub struct FrameRate(Allowance);

impl Default for FrameRate {
    fn default() -> Self {
        Self(Allowance::new(Instant::now(), Duration::from_secs(1) / FRAMES_PER_SECOND, 4 * FRAMES_PER_SECOND))
    }
}

impl FrameRate {
    /// Counts a message, or gives the reason to end the connection.
    pub fn count(&mut self, now: Instant, frames: usize, bytes: usize) -> Result<(), String> {
        match self.0.spend(now, (frames.max(1) + bytes / FRAME_WEIGHT_BYTES) as u32) {
            true => Ok(()),
            false => Err(format!("a connection carries at most {FRAMES_PER_SECOND} frames a second")),
        }
    }
}

/// A limit on connections, in all and from one address. A handle; its clones count together.
#[derive(Clone)]
pub(crate) struct ConnectionLimit {
    max: usize,
    max_per_address: usize,
    taken: Arc<Mutex<Counts>>,
}

#[derive(Debug, Default, PartialEq)]
struct Counts {
    all: usize,
    by_address: HashMap<IpAddr, usize>,
}

/// Counts one connection against the limit until it is dropped.
pub(crate) struct Permit {
    limit: ConnectionLimit,
    from: IpAddr,
}

impl ConnectionLimit {
    /// The limit for players that have finished their handshake. An entire school may share one address.
    pub(crate) fn for_players() -> Self {
        Self { max: 16_384, max_per_address: 1024, taken: Arc::default() }
    }

    /// The limit for connections that are still in their handshake.
    pub(crate) fn for_handshakes() -> Self {
        Self { max: 2048, max_per_address: 256, taken: Arc::default() }
    }

    pub(crate) fn taken(&self) -> usize {
        self.taken.lock().unwrap_or_else(PoisonError::into_inner).all
    }

    /// Returns a permit, or the reason why the connection is refused.
    pub(crate) fn take(&self, from: IpAddr) -> Result<Permit, String> {
        // One subscriber has a whole /64.
        let from = match from.to_canonical() {
            IpAddr::V6(ip) if !ip.is_loopback() => Ipv6Addr::from_bits(ip.to_bits() >> 64 << 64).into(),
            ip => ip,
        };
        let Counts { all, by_address } = &mut *self.taken.lock().unwrap_or_else(PoisonError::into_inner);
        let own = by_address.get(&from).filter(|_| !from.is_loopback()).copied().unwrap_or(0);
        if *all >= self.max {
            return Err(format!("this server has its limit of {} connections", self.max));
        } else if own >= self.max_per_address {
            return Err(format!("one address may have at most {} connections", self.max_per_address));
        } else if !is_fair(own, self.max - *all) {
            return Err("this server is nearly full, and this address has its share of connections".into());
        }
        *all += 1;
        *by_address.entry(from).or_default() += 1;
        Ok(Permit { limit: self.clone(), from })
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        let Counts { all, by_address } = &mut *self.limit.taken.lock().unwrap_or_else(PoisonError::into_inner);
        *all -= 1;
        if *by_address.entry(self.from).and_modify(|count| *count -= 1).or_default() == 0 {
            by_address.remove(&self.from);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_allowance_gives_its_burst_and_then_its_rate() {
        let start = Instant::now();
        let each = Duration::from_millis(10);
        let mut allowance = Allowance::new(start, each, 5);
        let mut spent = |ticks: u32| (0..100).filter(|_| allowance.spend(start + each * ticks, 1)).count();
        assert_eq!([spent(0), spent(2), spent(1000)], [5, 2, 5]);
    }

    #[test]
    fn a_hundred_greedy_addresses_leave_room_for_others() {
        let limit = ConnectionLimit::for_players();
        let take = |host: u8| limit.take([192, 0, 2, host].into());
        let _held: Vec<Permit> = (0..2000).flat_map(|_| 0..100).filter_map(|host| take(host).ok()).collect();
        assert!(take(0).err().unwrap().contains("has its share"));
        assert_eq!((100..=255).map_while(|host| take(host).ok()).collect::<Vec<_>>().len(), 156);
    }

    #[test]
    fn one_subscriber_cannot_take_every_connection() {
        let limit = ConnectionLimit { max: 6, max_per_address: 2, taken: Arc::default() };
        let take = |ip: &str| limit.take(ip.parse().unwrap());
        let held = ["2001:db8::1", "2001:db8::2", "192.0.2.1", "::ffff:192.0.2.1"].map(|ip| take(ip).unwrap());
        for crowded in ["2001:db8::3", "192.0.2.1"] {
            assert_eq!(take(crowded).err().unwrap(), "one address may have at most 2 connections");
        }
        let last = ["192.0.2.2", "192.0.2.4"].map(|ip| take(ip).unwrap());
        assert_eq!(take("192.0.2.3").err().unwrap(), "this server has its limit of 6 connections");
        drop((held, last));
        assert_eq!(*limit.taken.lock().unwrap(), Counts { all: 0, by_address: HashMap::new() });
    }
}
