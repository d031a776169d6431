//! Congestion control between players and nodes. Cubic alone fills a slow link's buffer before it backs off, and views then arrive
//! seconds late. So the window is also capped while the round trip is well above its least.

use std::any::Any;
use std::sync::Arc;
use std::time::{Duration, Instant};

use quinn_proto::RttEstimator;
use quinn_proto::congestion::{Controller, ControllerFactory, CubicConfig};

/// How long a packet may wait in the network's queues.
pub(crate) const TARGET_DELAY: Duration = Duration::from_millis(200);
/// A frame to or from a player that has waited this long to be sent is dropped.
pub(crate) const STALE: Duration = Duration::from_millis(100);

pub(crate) struct DelayLimitedCubic;

struct DelayLimited {
    cubic: Box<dyn Controller>,
    mtu: u64,
    cap: u64,
    /// Of the packets in the present acknowledgement: their bytes, and the round trip and its least.
    acknowledged: u64,
    rtt: (Duration, Duration),
}

impl ControllerFactory for DelayLimitedCubic {
    fn build(self: Arc<Self>, now: Instant, mtu: u16) -> Box<dyn Controller> {
        let cubic = Arc::new(CubicConfig::default()).build(now, mtu);
        Box::new(DelayLimited { cubic, mtu: mtu.into(), cap: u64::MAX, acknowledged: 0, rtt: Default::default() })
    }
}

impl Controller for DelayLimited {
    fn on_ack(&mut self, now: Instant, sent: Instant, bytes: u64, app_limited: bool, rtt: &RttEstimator) {
        self.cubic.on_ack(now, sent, bytes, app_limited, rtt);
        self.acknowledged += bytes;
        self.rtt = (now - sent, rtt.min());
    }

    fn on_end_acks(&mut self, now: Instant, in_flight: u64, app_limited: bool, largest: Option<u64>) {
        self.cubic.on_end_acks(now, in_flight, app_limited, largest);
        let (acknowledged, (latest, least)) = (std::mem::take(&mut self.acknowledged), self.rtt);
        if acknowledged > 0 && latest > least + TARGET_DELAY {
            let share = (least + TARGET_DELAY).div_duration_f64(latest);
            self.cap = self.cap.min(((in_flight + acknowledged) as f64 * share) as u64);
        } else if self.cap < self.cubic.window() {
            self.cap += acknowledged / 4;
        } else {
            self.cap = u64::MAX;
        }
    }

    fn on_congestion_event(&mut self, now: Instant, sent: Instant, is_persistent: bool, lost_bytes: u64) {
        self.cubic.on_congestion_event(now, sent, is_persistent, lost_bytes);
    }

    fn on_mtu_update(&mut self, mtu: u16) {
        self.mtu = mtu.into();
        self.cubic.on_mtu_update(mtu);
    }

    /// quinn sends only while a full packet more would fit the window.
    fn window(&self) -> u64 {
        self.cubic.window().min(self.cap.max(self.mtu / 2).saturating_add(self.mtu))
    }

    fn clone_box(&self) -> Box<dyn Controller> {
        Box::new(Self { cubic: self.cubic.clone_box(), ..*self })
    }

    fn initial_window(&self) -> u64 {
        self.cubic.initial_window()
    }

    fn into_any(self: Box<Self>) -> Box<dyn Any> {
        self
    }
}
