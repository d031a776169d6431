//! How much one player may ask of a node or of the Rendezvous. `docs/security.md` lists these.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv6Addr};
use std::ops::Add;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

/// The largest frame from a player: a window of operations.
pub const PLAYER_FRAME_BYTES: usize = 16 * 1024;
/// The largest from a node: a full tentative window from a full set of sessions, or a snapshot.
pub(crate) const NODE_FRAME_BYTES: usize = 32 * 1024 * 1024;
/// At the shortest cycle, a player sends a fifth of this.
const FRAMES_PER_SECOND: u32 = 500;
/// A message also counts as one frame for each of these.
const FRAME_WEIGHT_BYTES: usize = 4096;

/// A rate with room for a burst, on a clock whose readings are `T`.
#[derive(Clone, Debug)]
pub struct Allowance<T = Instant> {
    each: Duration,
    burst: Duration,
    /// When all that has been spent will have been earned.
    repaid: T,
}

impl<T: Copy + Ord + Add<Duration, Output = T>> Allowance<T> {
    /// One more for every `each`, up to `burst` at once.
    pub fn new(now: T, each: Duration, burst: u32) -> Self {
        Self { each, burst: each * burst, repaid: now }
    }

    pub fn spend(&mut self, now: T, count: u32) -> bool {
        let repaid = self.repaid.max(now) + self.each * count;
        let is_allowed = repaid <= now + self.burst;
        if is_allowed {
            self.repaid = repaid;
        }
        is_allowed
    }

    /// Whether it is as good as new.
    pub fn is_full(&self, now: T) -> bool {
        self.repaid <= now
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
    most: usize,
    most_from_one: usize,
    taken: Arc<Mutex<(usize, HashMap<IpAddr, usize>)>>,
}

/// It is free again when this is dropped.
pub(crate) struct Permit(ConnectionLimit, IpAddr);

impl ConnectionLimit {
    /// For players that have finished their handshake. One address may be a whole school's.
    pub(crate) fn for_players() -> Self {
        Self { most: 16_384, most_from_one: 1024, taken: Arc::default() }
    }

    /// For anyone until then.
    pub(crate) fn for_handshakes() -> Self {
        Self { most: 2048, most_from_one: 256, taken: Arc::default() }
    }

    pub(crate) fn taken(&self) -> usize {
        self.taken.lock().unwrap_or_else(PoisonError::into_inner).0
    }

    /// Gives the reason if there is none.
    pub(crate) fn take(&self, from: IpAddr) -> Result<Permit, String> {
        // One subscriber has a whole /64.
        let from = match from.to_canonical() {
            IpAddr::V6(ip) if !ip.is_loopback() => Ipv6Addr::from_bits(ip.to_bits() >> 64 << 64).into(),
            ip => ip,
        };
        let (all, each) = &mut *self.taken.lock().unwrap_or_else(PoisonError::into_inner);
        if *all >= self.most {
            return Err(format!("this server has its limit of {} connections", self.most));
        } else if !from.is_loopback() && each.get(&from).is_some_and(|count| *count >= self.most_from_one) {
            return Err(format!("one address may have at most {} connections", self.most_from_one));
        }
        *all += 1;
        *each.entry(from).or_default() += 1;
        Ok(Permit(self.clone(), from))
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        let (all, each) = &mut *self.0.taken.lock().unwrap_or_else(PoisonError::into_inner);
        *all -= 1;
        if *each.entry(self.1).and_modify(|count| *count -= 1).or_default() == 0 {
            each.remove(&self.1);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_allowance_gives_its_burst_and_then_its_rate() {
        let (start, each) = (Instant::now(), Duration::from_millis(10));
        let mut allowance = Allowance::new(start, each, 5);
        let mut spent = |ticks: u32| (0..100).filter(|_| allowance.spend(start + each * ticks, 1)).count();
        assert_eq!([spent(0), spent(2), spent(1000)], [5, 2, 5]);
    }

    #[test]
    fn one_subscriber_cannot_take_every_seat() {
        let limit = ConnectionLimit { most: 5, most_from_one: 2, taken: Arc::default() };
        let take = |ip: &str| limit.take(ip.parse().unwrap());
        let held = ["2001:db8::1", "2001:db8::2", "192.0.2.1", "::ffff:192.0.2.1"].map(|ip| take(ip).unwrap());
        for crowded in ["2001:db8::3", "192.0.2.1"] {
            assert_eq!(take(crowded).err().unwrap(), "one address may have at most 2 connections");
        }
        let last = take("192.0.2.2").unwrap();
        assert_eq!(take("192.0.2.3").err().unwrap(), "this server has its limit of 5 connections");
        drop((held, last));
        assert_eq!(*limit.taken.lock().unwrap(), (0, HashMap::new()));
    }
}
