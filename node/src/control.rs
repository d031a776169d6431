//! The line between a node's main task and those that watch it.

use std::sync::Arc;

use tokio::sync::{Notify, mpsc, oneshot, watch};
use vnet_wire::proto::{Heartbeat, Order};

pub(crate) enum Request {
    Order(Box<Order>),
    /// `afresh` says that the listener has heard nothing before.
    Report {
        afresh: bool,
        reply: oneshot::Sender<Heartbeat>,
    },
    Ping(oneshot::Sender<()>),
}

#[derive(Clone)]
pub(crate) struct Control {
    pub(crate) requests: mpsc::Sender<Request>,
    pub(crate) news: Arc<Notify>,
    /// The Rendezvous has no more use for the node.
    pub(crate) dismissed: Arc<Notify>,
    /// The node has been told to stop.
    pub(crate) leaving: watch::Sender<bool>,
    /// How many replicas it had at its last heartbeat.
    pub(crate) hosted: watch::Sender<usize>,
}

/// The main task's end.
pub(crate) struct ControlHandle {
    pub(crate) requests: mpsc::Receiver<Request>,
    /// Brings the next heartbeat forward.
    pub(crate) news: Arc<Notify>,
    pub(crate) hosted: watch::Sender<usize>,
}

pub(crate) fn channel() -> (Control, ControlHandle) {
    let ((sender, receiver), news) = (mpsc::channel(1024), Arc::<Notify>::default());
    let (dismissed, leaving, hosted) = Default::default();
    let control = Control { requests: sender, news, dismissed, leaving, hosted };
    let handle = ControlHandle { requests: receiver, news: control.news.clone(), hosted: control.hosted.clone() };
    (control, handle)
}
