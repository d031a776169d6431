//! The task that runs a session's [`Sender`](vnet_protocol::Sender) on real sockets and timers.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, sleep, sleep_until, timeout};
use tonic::Code;
use tonic::transport::Channel;
use vnet_protocol::Moment;
use vnet_wire::Frame;
use vnet_wire::proto::Ticket;
use vnet_wire::proto::players_client::PlayersClient;

use crate::routes::Routes;
use crate::session::Shared;

/// How long nothing is confirmed before the Rendezvous is asked why, and how long it has to answer.
const WORRY: Duration = Duration::from_secs(2);

pub(crate) struct Driver {
    pub(crate) rendezvous: PlayersClient<Channel>,
    pub(crate) ticket: Ticket,
    pub(crate) routes: Routes,
    pub(crate) patience: Duration,
}

impl Driver {
    pub(crate) async fn run(self, shared: Arc<Shared>) {
        let Self { mut rendezvous, ticket, mut routes, patience } = self;
        tokio::select! {
            () = exchange(&shared, &mut routes) => {}
            () = watch_group(&shared, &mut rendezvous, &ticket, patience) => shared.sender().abandon(),
        }
        shared.changed.notify_waiters();
        // If this fails, the Rendezvous releases the group once it has been silent for long enough.
        if !matches!(timeout(WORRY, rendezvous.logout(ticket)).await, Ok(Ok(_))) {
            tracing::debug!("could not log out");
        }
    }
}

/// Runs until the sender has ended.
async fn exchange(shared: &Shared, routes: &mut Routes) {
    loop {
        let timeout = {
            let mut sender = shared.sender();
            sender.handle_timeout(shared.now());
            routes.follow(sender.roster());
            while let Some((to, submission)) = sender.poll_transmit() {
                routes.send(to.address, &Frame::Submission { to: to.id, submission });
            }
            sender.poll_timeout()
        };
        let Some(timeout) = timeout else { return };
        shared.changed.notify_waiters();
        tokio::select! {
            () = sleep_until(shared.origin + timeout.since(Moment::default())) => {}
            frames = routes.receive() => {
                for frame in frames {
                    if let Frame::Answer { from, answer } = frame {
                        shared.sender().handle_answer(shared.now(), from, answer);
                    }
                }
            }
        }
    }
}

/// Returns when the group has ended, or has confirmed nothing for `patience`. Meanwhile it fetches the members of a
/// silent group, which may all have been replaced while this client was away.
async fn watch_group(shared: &Shared, rendezvous: &mut PlayersClient<Channel>, ticket: &Ticket, patience: Duration) {
    let (mut confirmed, mut silent_since) = (None, None);
    loop {
        sleep(WORRY).await;
        let latest = shared.sender().confirmed();
        if std::mem::replace(&mut confirmed, latest) != latest {
            silent_since = None;
            continue;
        }
        if silent_since.get_or_insert_with(Instant::now).elapsed() + WORRY >= patience {
            return;
        }
        match timeout(WORRY, rendezvous.locate(ticket.clone())).await {
            Ok(Ok(placement)) => {
                let mut sender = shared.sender();
                let (membership, generation) = (placement.into_inner().membership, sender.roster().generation);
                if let Some(Ok(roster)) = membership.map(|membership| membership.into_roster(generation)) {
                    sender.handle_roster(roster);
                }
            }
            Ok(Err(status)) if status.code() == Code::NotFound => return,
            Ok(Err(_)) | Err(_) => {}
        }
    }
}
