//! The replicas that this node hosts, with one timer for them all.

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Notify;
use tokio::time::Instant;
use vnet_protocol::message::{PeerMessage, Submission};
use vnet_protocol::{
    Application, BadMembers, BadSnapshot, ConfigurationNumber, Cycle, Moment, Peer, Replica, ReplicaId, Session,
    Transmit, limits,
};
use vnet_wire::proto::order::Action;
use vnet_wire::proto::{Founding, Host, Order, Pulse};
use vnet_wire::{BadMessage, Credentials, Frame};
use vnet_world::{Instance, UnknownLogic};

use super::checkpoints::{Checkpoints, Saving};
use super::switchboard::{Caller, Switchboard};

#[derive(Debug, thiserror::Error)]
pub(crate) enum BadOrder {
    #[error(transparent)]
    Message(#[from] BadMessage),
    #[error(transparent)]
    Members(#[from] BadMembers),
    #[error(transparent)]
    Logic(#[from] UnknownLogic),
    #[error(transparent)]
    Checkpoint(#[from] BadSnapshot),
}

pub(crate) struct Replicas {
    origin: Instant,
    hosted: HashMap<ReplicaId, Hosted>,
    timers: BTreeSet<(Moment, ReplicaId)>,
    checkpoints: Checkpoints,
    news: Arc<Notify>,
}

struct Hosted {
    replica: Replica<Instance>,
    founding: Founding,
    /// Its entry in the timers.
    timeout: Moment,
    /// The connection on which each session was last heard, the most recent first.
    callers: VecDeque<(Session, Caller)>,
    /// The configuration that the Rendezvous was last told of.
    described: Option<ConfigurationNumber>,
    saving: Saving,
    /// It neither hears nor answers players, so nothing that it delivers from now on is confirmed to one.
    closed: bool,
}

impl Hosted {
    /// Returns whether it was open.
    fn close(&mut self) -> bool {
        self.callers.clear();
        !std::mem::replace(&mut self.closed, true)
    }
}

impl Replicas {
    pub(crate) fn new(credentials: Credentials, news: Arc<Notify>) -> Self {
        let checkpoints = Checkpoints::new(credentials);
        Self { origin: Instant::now(), hosted: HashMap::new(), timers: BTreeSet::new(), checkpoints, news }
    }

    fn now(&self) -> Moment {
        Moment::from_origin(self.origin.elapsed())
    }

    pub(crate) fn next_timeout(&self) -> Instant {
        let idle = || Instant::now() + Duration::from_secs(60);
        self.timers.first().map_or_else(idle, |(timeout, _)| self.origin + timeout.since(Moment::default()))
    }

    pub(crate) fn handle_timeouts(&mut self, switchboard: &mut Switchboard) {
        let now = self.now();
        let due: Vec<ReplicaId> =
            self.timers.iter().take_while(|(timeout, _)| *timeout <= now).map(|(_, id)| *id).collect();
        for id in due {
            self.drive(id, switchboard, |hosted, now| hosted.replica.handle_timeout(now));
        }
    }

    pub(crate) fn handle_peer(
        &mut self,
        to: ReplicaId,
        from: Peer,
        message: PeerMessage,
        switchboard: &mut Switchboard,
    ) {
        self.drive(to, switchboard, |hosted, now| hosted.replica.handle_peer(now, from, message));
    }

    pub(crate) fn handle_submission(
        &mut self,
        to: ReplicaId,
        caller: Caller,
        submission: Submission,
        switchboard: &mut Switchboard,
    ) {
        self.drive(to, switchboard, |hosted, now| {
            let sender = &submission.events.sender;
            if sender.user == hosted.replica.settings().owner && !hosted.closed {
                hosted.callers.retain(|(session, _)| *session != sender.session);
                hosted.callers.truncate(2 * limits::SESSIONS - 1);
                hosted.callers.push_front((sender.session, caller));
                hosted.replica.handle_submission(now, submission);
            }
        });
    }

    pub(crate) fn obey(&mut self, order: Order, switchboard: &mut Switchboard) -> Result<(), BadOrder> {
        let id = ReplicaId(order.replica);
        match order.action.ok_or(BadMessage("action"))? {
            Action::Host(host) => self.host(id, host)?,
            Action::Change(membership) => {
                let change = |hosted: &mut Hosted, now| {
                    let roster = membership.into_roster(hosted.replica.settings().generation)?;
                    Ok::<_, BadOrder>(hosted.replica.request_members(now, roster.configuration, roster.members)?)
                };
                self.drive(id, switchboard, change).transpose()?;
            }
            Action::Save(save) => {
                self.drive(id, switchboard, |hosted, _| hosted.saving.wanted = Cycle(save.through));
            }
            Action::Close(_) => {
                if self.hosted.get_mut(&id).is_some_and(Hosted::close) {
                    self.news.notify_one();
                }
            }
            Action::Pools(all) => self.checkpoints.follow(all.pools),
            Action::Claim(_) => return Err(BadMessage("action for a cache node").into()),
            Action::Release(_) => {
                if let Some(hosted) = self.hosted.remove(&id) {
                    self.timers.remove(&(hosted.timeout, id));
                }
            }
        }
        Ok(())
    }

    fn host(&mut self, id: ReplicaId, host: Host) -> Result<(), BadOrder> {
        if self.hosted.contains_key(&id) {
            return Err(BadMessage("replica, which is already here").into());
        }
        let founding = host.founding.ok_or(BadMessage("founding"))?;
        let (settings, now) = (founding.settings()?, self.now());
        let mut instance = Instance::builtin(&founding.builtin_logic, &settings.owner)?;
        host.state.map(|state| instance.restore(&state)).transpose()?;
        let is_founder = !host.founders.is_empty();
        let replica = if !is_founder {
            Replica::join(now, id, settings, instance)
        } else {
            let founders = host.founders.into_iter().map(TryInto::try_into).collect::<Result<_, _>>()?;
            Replica::found(now, id, settings, founders, instance)?
        };
        let (saving, callers) = (Saving::new(now, &founding, is_founder.then_some(&replica)), VecDeque::new());
        self.hosted
            .insert(id, Hosted { replica, founding, timeout: now, callers, described: None, saving, closed: false });
        self.timers.insert((now, id));
        Ok(())
    }

    /// Waits for a save to end, and takes note of it. It gives `None` if none is on its way, and can be cancelled.
    pub(crate) async fn finish_save(&mut self) -> Option<()> {
        let (outcome, now) = (self.checkpoints.next_outcome().await?, self.now());
        if let Some(hosted) = self.hosted.get_mut(&outcome.replica) {
            let was_wanted = hosted.saving.saved < hosted.saving.wanted;
            hosted.saving.finish(now, &outcome);
            if hosted.saving.fenced && hosted.close() || was_wanted {
                self.news.notify_one();
            }
        }
        Some(())
    }

    pub(crate) fn pulses(&mut self, afresh: bool) -> Vec<Pulse> {
        let pulse = |(id, hosted): (&ReplicaId, &mut Hosted)| {
            let report = hosted.replica.report();
            let configuration = Some(report.roster.configuration);
            let describe = std::mem::replace(&mut hosted.described, configuration) != configuration || afresh;
            Pulse {
                replica: id.0,
                founding: describe.then(|| hosted.founding.clone()),
                membership: describe.then(|| (&report.roster).into()),
                round: report.epoch.round,
                leading: report.leading,
                confirmed: report.confirmed.0,
                delivered: report.delivered.0,
                senders: report.senders as u32,
                saved: hosted.saving.saved.0,
                closed: hosted.closed,
                fenced: hosted.saving.fenced,
            }
        };
        self.hosted.iter_mut().map(pulse).collect()
    }

    /// Gives a replica one input, if it is here, then sends what it has to say and re-arms its timer.
    fn drive<T>(
        &mut self,
        id: ReplicaId,
        switchboard: &mut Switchboard,
        input: impl FnOnce(&mut Hosted, Moment) -> T,
    ) -> Option<T> {
        let now = self.now();
        let hosted = self.hosted.get_mut(&id)?;
        let result = input(hosted, now);
        while let Some(transmit) = hosted.replica.poll_transmit() {
            match transmit {
                Transmit::Peer(to, message) => {
                    let routine = matches!(message, PeerMessage::Status(_) | PeerMessage::Relay { .. });
                    let linger = if routine { hosted.replica.settings().timing.cycle() / 10 } else { Duration::ZERO };
                    switchboard.send_to_node(to.address, &Frame::Peer { from: id, to: to.id, message }, linger);
                }
                Transmit::Sender(to, answer) => {
                    if let Some((_, caller)) = hosted.callers.iter().find(|(session, _)| *session == to.session) {
                        switchboard.send_to_caller(*caller, &Frame::Answer { from: id, answer });
                    }
                }
            }
        }
        self.checkpoints.tend(now, &hosted.replica, &hosted.founding, &mut hosted.saving);
        let timeout = hosted.replica.poll_timeout();
        if timeout != hosted.timeout {
            self.timers.remove(&(std::mem::replace(&mut hosted.timeout, timeout), id));
            self.timers.insert((timeout, id));
        }
        Some(result)
    }
}
