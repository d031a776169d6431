//! The task that runs a session's [`Sender`](vnet_protocol::Sender) on real sockets and timers.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::{sleep, sleep_until, timeout};
use tonic::Code;
use vnet_protocol::{Moment, Session, Verdict, Watchdog};
use vnet_wire::proto::LoginRequest;
use vnet_wire::proto::players_client::PlayersClient;
use vnet_wire::{Authorized, Frame, Keyring};

use crate::login::Group;
use crate::routes::Routes;
use crate::session::Shared;

/// How long the Rendezvous has to answer.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(2);

pub(crate) struct Driver {
    pub(crate) rendezvous: PlayersClient<Authorized>,
    pub(crate) login: LoginRequest,
    pub(crate) routes: Routes,
    /// How long the session goes on trying while nothing is confirmed.
    pub(crate) timeout: Duration,
}

impl Driver {
    pub(crate) async fn run(self, shared: Arc<Shared>) {
        let Self { mut rendezvous, login, mut routes, timeout: session_timeout } = self;
        loop {
            let keyring = routes.keyring.clone();
            let successor = tokio::select! {
                () = run_sender(&shared, Session(login.session), &mut routes) => break,
                successor = watch_group(&shared, &mut rendezvous, &keyring, &login, session_timeout) => successor,
            };
            let Some((new_routes, group)) =
                successor.and_then(|group| Some((group.routes(&login.namespace).ok()?, group)))
            else {
                break shared.sender().abandon();
            };
            routes = new_routes;
            shared.sender().follow_generation(shared.now(), group.roster, group.timing, group.origin, &group.progress);
        }
        shared.changed.notify_waiters();
        // If this fails, the Rendezvous releases the group once it has been silent for long enough.
        if !matches!(timeout(ANSWER_TIMEOUT, rendezvous.logout(login)).await, Ok(Ok(_))) {
            tracing::debug!("could not log out");
        }
    }
}

/// Runs until the sender has ended.
async fn run_sender(shared: &Shared, session: Session, routes: &mut Routes) {
    loop {
        let timeout = {
            let mut sender = shared.sender();
            sender.handle_timeout(shared.now());
            routes.follow(sender.roster());
            while let Some((to, submission)) = sender.poll_transmit() {
                routes.submit(to, submission);
            }
            if let Some((to, next)) = sender.poll_message_ack() {
                routes.acknowledge(to, session, next);
            }
            sender.poll_timeout()
        };
        let Some(timeout) = timeout else { return };
        shared.changed.notify_waiters();
        tokio::select! {
            () = sleep_until(shared.origin + timeout.since(Moment::default())) => {}
            () = shared.submitted.notified() => {}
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

/// Returns a later generation of the group, or `None` when the world has gone or nothing has been confirmed for
/// `session_timeout`. Meanwhile it fetches the members of a silent group, which may all have been replaced while this
/// client was away.
async fn watch_group(
    shared: &Shared,
    rendezvous: &mut PlayersClient<Authorized>,
    keyring: &Keyring,
    login: &LoginRequest,
    session_timeout: Duration,
) -> Option<Group> {
    let mut watchdog = Watchdog::new(session_timeout);
    loop {
        sleep(Watchdog::interval(shared.cycle())).await;
        let verdict = watchdog.check(shared.now(), &shared.sender());
        match verdict {
            Verdict::Wait => continue,
            Verdict::GiveUp => return None,
            Verdict::AskRendezvous => {}
        }
        match timeout(ANSWER_TIMEOUT, rendezvous.login(login.clone())).await {
            Ok(Ok(placement)) => match Group::try_from(placement.into_inner()) {
                Ok(group) if group.roster.generation > shared.sender().roster().generation => return Some(group),
                Ok(group) => {
                    // The authority may have been replaced since the login.
                    let _ = keyring.trust(&group.authority);
                    shared.sender().handle_roster(group.roster);
                }
                Err(error) => tracing::debug!(%error),
            },
            Ok(Err(status)) if status.code() == Code::NotFound => return None,
            Ok(Err(_)) | Err(_) => {}
        }
    }
}
