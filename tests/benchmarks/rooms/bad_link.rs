//! A member whose link comes and goes. Its datagrams are held up or dropped here, before and after QUIC.

use std::collections::VecDeque;
use std::time::Duration;

use futures::stream::{FuturesUnordered, StreamExt};
use tokio::time::{Instant, interval, sleep};
use vnet_audit::Latency;
use vnet_protocol::{Notice, Peer};
use vnet_wire::Frame;

use crate::bare::BareClient;
use crate::world::MOVE;

/// Each way.
const DELAY: Duration = Duration::from_millis(300);
const LOSS: f64 = 0.2;

/// The link is good for one such span, as bad as the figures above for two, and dead for one.
const PHASE: Duration = Duration::from_millis(1130);

enum Datagram {
    Up(Peer, Box<Frame>),
    Down(Vec<u8>),
}

/// Moves in every cycle, and returns the times until those moves were settled.
pub(crate) async fn play(mut client: BareClient, is_bad: bool, span: Duration) -> Latency {
    let began = Instant::now();
    let carry = |datagram: Datagram| {
        let delay = match (began.elapsed().as_millis() / PHASE.as_millis() % 4, is_bad) {
            (0, _) | (_, false) => Some(Duration::ZERO),
            (1 | 2, _) => (!rand::random_bool(LOSS)).then_some(DELAY),
            _ => None,
        };
        delay.map(|delay| async move {
            if !delay.is_zero() {
                sleep(delay).await;
            }
            datagram
        })
    };
    let (mut on_the_way, mut ticks) = (FuturesUnordered::new(), interval(crate::CYCLE));
    let (mut open, mut times) = (VecDeque::new(), Vec::new());
    while began.elapsed() < span {
        on_the_way.extend(client.poll().into_iter().filter_map(|(to, frame)| carry(Datagram::Up(to, frame.into()))));
        let settled = std::iter::from_fn(|| client.sender.poll_notice())
            .filter(|notice| matches!(notice, Notice::Settled { .. }));
        times.extend(open.drain(..settled.count()).map(|at: Instant| at.elapsed()));
        tokio::select! {
            () = tokio::time::sleep_until(client.due()) => {}
            _ = ticks.tick() => open.extend(client.sender.submit(MOVE.into()).map(|_| Instant::now())),
            Some(bytes) = client.incoming.recv() => on_the_way.extend(carry(Datagram::Down(bytes))),
            Some(datagram) = on_the_way.next() => match datagram {
                Datagram::Up(to, frame) => client.send(to, &frame),
                Datagram::Down(bytes) => client.read(&bytes),
            },
        }
    }
    Latency::of(times)
}
