//! The task that runs a session's [`Sender`](vnet_protocol::Sender) on real sockets and timers.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use tokio::time::{sleep, sleep_until, timeout};
use tonic::Code;
use vnet_protocol::{Moment, Session, Verdict, Watchdog};
use vnet_wire::proto::players_client::PlayersClient;
use vnet_wire::proto::{LoginRequest, RoomChoice};
use vnet_wire::{Authorized, Keyring};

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
            let keyring = routes.keyring();
            let successor = tokio::select! {
                () = run_sender(&shared, Session(login.session), &mut routes) => break,
                successor = watch_group(&shared, &mut rendezvous, &keyring, &login, session_timeout) => successor,
            };
            let Some(group) = successor else { break };
            routes.key = group.key;
            shared.sender().follow_generation(shared.now(), group.roster, group.timing, group.origin, &group.progress);
        }
        shared.changed.notify_waiters();
        if login.room.is_some() && !shared.is_leaving.load(Ordering::Relaxed) {
            return;
        }
        // If this fails, the Rendezvous releases the group once it has been silent for long enough.
        if !matches!(timeout(ANSWER_TIMEOUT, rendezvous.logout(login)).await, Ok(Ok(_))) {
            tracing::debug!("could not log out");
        }
    }
}

/// Runs until the sender has ended.
async fn run_sender(shared: &Shared, session: Session, routes: &mut Routes) {
    let mut answers = Vec::new();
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
            () = routes.receive(&mut answers) => {
                for (from, answer) in answers.drain(..) {
                    shared.sender().handle_answer(shared.now(), from, answer);
                }
            }
        }
    }
}

/// Returns a later generation of the group, or ends the sender when the world or the seat has gone or nothing has been
/// confirmed for `session_timeout`. Meanwhile it fetches the members of a silent group, which may all have been replaced while this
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
        let cycle = shared.sender().slowed_cycle();
        sleep(Watchdog::interval(cycle)).await;
        let verdict = watchdog.check(shared.now(), &shared.sender());
        match verdict {
            Verdict::Wait => continue,
            Verdict::GiveUp => break shared.sender().abandon(),
            Verdict::AskRendezvous => {}
        }
        let generation = shared.sender().roster().generation;
        let room = login.room.clone().map(|room| RoomChoice { generation: generation.0, ..room });
        match timeout(ANSWER_TIMEOUT, rendezvous.login(LoginRequest { room, ..login.clone() })).await {
            Ok(Ok(placement)) => match Group::try_from(placement.into_inner()) {
                Ok(group) => {
                    // The authority may have been replaced since the login.
                    let _ = keyring.trust(&group.authority);
                    if group.roster.generation > generation {
                        return Some(group);
                    }
                    shared.sender().handle_roster(group.roster);
                }
                Err(error) => tracing::debug!(%error),
            },
            Ok(Err(status)) if status.code() == Code::NotFound && login.room.is_some() => {
                break shared.sender().remove();
            }
            Ok(Err(status)) if status.code() == Code::NotFound => break shared.sender().abandon(),
            Ok(Err(_)) | Err(_) => {}
        }
    }
    None
}
