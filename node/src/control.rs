//! The channels between a node's main task and the tasks that watch it.

use std::sync::Arc;

use tokio::sync::{Notify, mpsc, oneshot, watch};
use vnet_wire::proto::{Heartbeat, Order};

pub(crate) enum Request {
    Order(Box<Order>),
    /// Asks for the main task's part of a heartbeat. `is_first` says that the Rendezvous has heard nothing before.
    Heartbeat {
        is_first: bool,
        reply: oneshot::Sender<Heartbeat>,
    },
    Ping(oneshot::Sender<()>),
}

#[derive(Clone)]
pub(crate) struct Control {
    pub(crate) requests: mpsc::Sender<Request>,
    pub(crate) heartbeat_soon: Arc<Notify>,
    /// The Rendezvous has no more use for the node.
    pub(crate) dismissed: Arc<Notify>,
    /// The node has been told to stop.
    pub(crate) leaving: watch::Sender<bool>,
    /// How many replicas the node had at its last heartbeat.
    pub(crate) replica_count: watch::Sender<usize>,
}

/// The main task's end of the channels.
pub(crate) struct ControlHandle {
    pub(crate) requests: mpsc::Receiver<Request>,
    /// Brings the next heartbeat forward.
    pub(crate) heartbeat_soon: Arc<Notify>,
    pub(crate) replica_count: watch::Sender<usize>,
}

pub(crate) fn channel() -> (Control, ControlHandle) {
    let (sender, receiver) = mpsc::channel(1024);
    let control = Control {
        requests: sender,
        heartbeat_soon: Arc::default(),
        dismissed: Arc::default(),
        leaving: watch::Sender::default(),
        replica_count: watch::Sender::default(),
    };
    let handle = ControlHandle {
        requests: receiver,
        heartbeat_soon: control.heartbeat_soon.clone(),
        replica_count: control.replica_count.clone(),
    };
    (control, handle)
}
