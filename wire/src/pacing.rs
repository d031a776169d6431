//! Pacing one WebSocket's messages. TCP would fill a slow link's buffer with seconds of old frames. So pings measure the
//! delay, messages wait while it is high, and those that grow stale are dropped.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use bytes::Bytes;
use futures::{Sink, SinkExt};
use tokio::sync::{Notify, mpsc};

use crate::congestion::{STALE, TARGET_DELAY};

/// Between pings, on a link that keeps up.
const PING_INTERVAL: Duration = Duration::from_millis(250);
const WIDEST_WINDOW: u32 = 64;
/// With a smaller window than this, only some messages get through.
const NARROW_WINDOW: u32 = 4;

/// Writes each of `outgoing`, which come with the time at which they were made, until it ends or the socket fails. The
/// socket's reader must notify `pongs`.
pub async fn write_paced<M: Clone>(
    socket: &mut (impl Sink<M> + Unpin),
    mut outgoing: mpsc::Receiver<(Instant, Bytes)>,
    pongs: &Notify,
    binary: fn(Bytes) -> M,
    ping: M,
) -> Option<()> {
    let mut pacer = Pacer::new(Instant::now());
    loop {
        tokio::select! {
            message = outgoing.recv() => message.map(|(made, bytes)| pacer.push(made, bytes))?,
            () = pongs.notified() => pacer.handle_pong(Instant::now()),
        }
        while let Some((bytes, pings)) = pacer.pop(Instant::now()) {
            socket.feed(binary(bytes)).await.ok()?;
            if pings {
                socket.feed(ping.clone()).await.ok()?;
            }
        }
        socket.flush().await.ok()?;
    }
}

struct Pacer {
    /// Each with the time at which it was made.
    waiting: VecDeque<(Instant, Bytes)>,
    /// How many messages may follow a ping before its pong, and how many have.
    window: u32,
    sent: u32,
    pinged_at: Instant,
    awaits_pong: bool,
    least_round_trip: Duration,
}

impl Pacer {
    fn new(now: Instant) -> Self {
        let least_round_trip = Duration::from_secs(1);
        Self {
            waiting: VecDeque::new(),
            window: WIDEST_WINDOW,
            sent: 0,
            pinged_at: now,
            awaits_pong: false,
            least_round_trip,
        }
    }

    fn push(&mut self, made: Instant, message: Bytes) {
        self.waiting.retain(|(earlier, _)| made < *earlier + STALE);
        self.waiting.push_back((made, message));
    }

    /// The message to send now, and whether a ping must follow it.
    fn pop(&mut self, now: Instant) -> Option<(Bytes, bool)> {
        if self.awaits_pong && (self.sent >= self.window || self.is_late(now)) {
            return None;
        }
        // The largest messages have the neighbors, whom no other replica reports, or the most operations.
        if self.window < NARROW_WINDOW {
            let largest = (0..self.waiting.len()).max_by_key(|index| self.waiting[*index].1.len())?;
            self.waiting.drain(..largest);
        }
        let (_, message) = self.waiting.pop_front()?;
        self.sent += 1;
        let pings = !self.awaits_pong && (self.window < WIDEST_WINDOW || now >= self.pinged_at + PING_INTERVAL);
        if pings {
            (self.pinged_at, self.awaits_pong, self.sent) = (now, true, 0);
        }
        Some((message, pings))
    }

    fn handle_pong(&mut self, now: Instant) {
        if std::mem::take(&mut self.awaits_pong) {
            self.least_round_trip = self.least_round_trip.min(now - self.pinged_at);
            let has_room = now < self.pinged_at + self.least_round_trip + TARGET_DELAY / 2;
            self.window =
                if self.is_late(now) { self.sent / 4 } else { WIDEST_WINDOW.min(self.window + u32::from(has_room)) };
        }
    }

    fn is_late(&self, now: Instant) -> bool {
        now > self.pinged_at + self.least_round_trip + TARGET_DELAY
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Offers 40 kB/s for half a minute. Returns how many messages arrive, and the longest delay in the second half.
    fn over_link(bytes_per_second: u32, round_trip: Duration) -> (u32, Duration) {
        let began = Instant::now();
        let mut pacer = Pacer::new(began);
        let (mut free_at, mut pong_at, mut count, mut longest) = (began, None, 0, Duration::ZERO);
        for millis in 0..30_000 {
            let now = began + Duration::from_millis(millis);
            if millis % 25 == 0 {
                pacer.push(now, vec![0; 1000].into());
            }
            if pong_at.take_if(|at| *at <= now).is_some() {
                pacer.handle_pong(now);
            }
            while let Some((_, pings)) = pacer.pop(now) {
                free_at = free_at.max(now) + Duration::from_secs(1000) / bytes_per_second;
                pong_at = pong_at.or(pings.then_some(free_at + round_trip));
                longest = if millis < 15_000 { Duration::ZERO } else { longest.max(free_at - now) };
                count += 1;
            }
        }
        (count, longest)
    }

    #[test]
    fn a_fast_link_gets_everything_and_a_slow_one_nothing_old() {
        assert_eq!(over_link(1_000_000, Duration::from_millis(400)).0, 1200);
        let (count, delay) = over_link(10_000, Duration::from_millis(40));
        assert!(count > 240 && delay < Duration::from_secs(1), "{count} messages, after up to {delay:?}");
    }
}
