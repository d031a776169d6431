//! A player's UDP socket, with QUIC's own timers running late. An acknowledgement then rides on the next cycle's
//! datagram. On time, it would take one of its own after 25 ms, and nodes would get twice as many.

use std::io;
use std::net::{SocketAddr, UdpSocket};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use quinn::{AsyncTimer, AsyncUdpSocket, Endpoint, EndpointConfig, Runtime, TokioRuntime};

/// Longer than the cycles that most worlds have.
pub(crate) const SLACK: Duration = Duration::from_millis(250);
/// Deadlines nearer than this, such as those of pacing, get no slack.
const EXACT_WITHIN: Duration = Duration::from_millis(15);

pub fn player_endpoint(address: SocketAddr) -> io::Result<Endpoint> {
    Endpoint::new(EndpointConfig::default(), None, UdpSocket::bind(address)?, Arc::new(SlackRuntime))
}

fn with_slack(deadline: Instant) -> Instant {
    if deadline > Instant::now() + EXACT_WITHIN { deadline + SLACK } else { deadline }
}

#[derive(Debug)]
struct SlackRuntime;

#[derive(Debug)]
struct Timer(Pin<Box<dyn AsyncTimer>>);

impl Runtime for SlackRuntime {
    fn new_timer(&self, deadline: Instant) -> Pin<Box<dyn AsyncTimer>> {
        Box::pin(Timer(TokioRuntime.new_timer(with_slack(deadline))))
    }

    fn spawn(&self, future: Pin<Box<dyn Future<Output = ()> + Send>>) {
        TokioRuntime.spawn(future);
    }

    fn wrap_udp_socket(&self, socket: UdpSocket) -> io::Result<Arc<dyn AsyncUdpSocket>> {
        TokioRuntime.wrap_udp_socket(socket)
    }
}

impl AsyncTimer for Timer {
    fn reset(mut self: Pin<&mut Self>, deadline: Instant) {
        self.0.as_mut().reset(with_slack(deadline));
    }

    fn poll(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<()> {
        self.0.as_mut().poll(context)
    }
}
