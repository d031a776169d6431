//! One replica on this node: how it starts, what it sends and what it reports.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use vnet_protocol::message::{Answer, PeerMessage, Submission};
use vnet_protocol::{Activity, ConfigurationNumber, Counts, Epoch, Moment, Peer, ReplicaId, SlowedClock};
use vnet_wire::proto::{self, GroupSpec, GroupStart, GroupSummary, ReplicaReport, Sample};
use vnet_wire::{BadMessage, Frame};
use vnet_world::{Environment, Instance, InstanceSettings, Library, LinePlace, Rules, Transmit, WorldReplica};

use crate::admission::Admission;
use crate::checkpoints::SaveProgress;
use crate::convert::{from_position, to_environment, to_rules, to_stored};
use crate::delays::Delays;
use crate::summary::summarize;
use crate::timers::{Timer, Timers};
use crate::transfers::TransferProgress;
use crate::turns::Input;
use crate::{BadOrder, ConnectionId, Io, detail, to_settings};

/// How long one order to follow a replica holds.
const FOLLOW_FOR: Duration = Duration::from_secs(2);

/// The facts whose change the Rendezvous should hear of in the next heartbeat.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Phase {
    epoch: Epoch,
    is_leading: bool,
    is_final: bool,
    /// Only a leader's, since only a leader sends a summary.
    status_version: u64,
}

impl Phase {
    /// Whether somebody is waiting for the Rendezvous to hear of the change from `before`.
    pub(crate) fn is_awaited_after(self, before: Self) -> bool {
        self.is_final != before.is_final || self.status_version != before.status_version
    }
}

pub(crate) struct HostedReplica {
    pub(crate) replica: WorldReplica,
    pub(crate) spec: GroupSpec,
    pub(crate) world: Arc<str>,
    /// The replica gets all its times from this clock. Checkpoints, reports and rate limits go by real time.
    pub(crate) clock: SlowedClock,
    pub(crate) timer: Timer,
    pub(crate) save_progress: SaveProgress,
    pub(crate) transfers: TransferProgress,
    /// As of its last input.
    pub(crate) phase: Phase,
    pub(crate) delays: Delays,
    /// What the metrics have counted.
    pub(crate) counted: Counts,
    pub(crate) counted_failures: BTreeMap<&'static str, u64>,
    /// The last line of its log that has been read.
    pub(crate) last_line: LinePlace,
    followed_until: Option<Moment>,
    admission: Admission,
    /// What the Rendezvous was last told.
    reported_configuration: Option<ConfigurationNumber>,
    reported_summary: Option<GroupSummary>,
}

/// A module is named by its hash, in hexadecimal, and no built-in logic has so long a name.
fn is_module(logic: &str) -> bool {
    logic.len() == 64
}

impl HostedReplica {
    /// `None` while the library lacks a module that it needs.
    pub(crate) fn start(
        now: Moment,
        clock: SlowedClock,
        own: Peer,
        order: &proto::Host,
        library: &Library,
    ) -> Result<Option<Self>, BadOrder> {
        let spec = order.spec.clone().ok_or(BadMessage("group spec"))?;
        let is_joining = order.initial_members.is_empty();
        let environment = match (&order.environment, to_rules(spec.rules)?) {
            (Some(environment), _) => to_environment(environment)?,
            (None, rules) if is_joining || rules < Rules::COMPILES => Environment { rules, ..Environment::default() },
            (None, _) => return Err(BadMessage("environment").into()),
        };
        let settings =
            InstanceSettings { environment, options: order.options.clone().into(), ..to_settings(&spec, library)? };
        let stored = order.saved.clone().map(to_stored).transpose()?;
        let transfers = TransferProgress::new(stored.as_ref().map(|stored| stored.ledger.clone()).unwrap_or_default());
        let instance = match is_joining {
            true => Some(Instance::blank(settings)),
            false => Instance::start(settings, &spec.logic.as_str().into(), stored.as_ref()),
        };
        let Some(instance) = instance else { return Ok(None) };
        // A module may make each new avatar differently, and a new room is not there until it has been saved.
        let is_like_any_new =
            !is_module(instance.logic()) && instance.room_status().is_none() && instance.ledger().is_empty();
        let is_as_stored = !is_joining && stored.map_or(is_like_any_new, |stored| stored == instance.stored());
        let members = order.initial_members.iter().cloned().map(TryInto::try_into).collect::<Result<_, _>>()?;
        let replica = WorldReplica::new(clock.read(now), own, members, instance)?;
        let cycle = replica.core().settings().timing.cycle();
        Ok(Some(Self {
            save_progress: SaveProgress::new(now, &spec, is_as_stored.then(|| replica.core())),
            transfers,
            replica,
            world: spec.world.as_str().into(),
            admission: Admission::new(spec.key()?, cycle),
            spec,
            clock,
            timer: Timer::default(),
            phase: Phase::default(),
            delays: Delays::default(),
            counted: Counts::default(),
            counted_failures: BTreeMap::new(),
            last_line: LinePlace::default(),
            followed_until: None,
            reported_configuration: None,
            reported_summary: None,
        }))
    }

    /// Says whether there is room for a player's input, or gives the reason to end its connection.
    pub(crate) fn admit(&mut self, now: Moment, key: &[u8; 16], input: &Input) -> Result<bool, &'static str> {
        self.admission.admit(now, &self.replica.core().settings().entity, key, input)
    }

    pub(crate) fn handle_submission(&mut self, now: Moment, connection: ConnectionId, submission: Submission) {
        let sender = &submission.events.sender;
        if self.replica.serves(&sender.user) {
            self.admission.record_route(&self.replica.core().settings().entity, sender, connection);
            self.replica.handle_submission(now, submission);
        }
    }

    pub(crate) fn runs_module(&self) -> bool {
        is_module(self.replica.core().delivered().1.logic())
    }

    pub(crate) fn current_phase(&self) -> Phase {
        let core = self.replica.core();
        let (is_leading, instance) = (core.is_leading(), core.confirmed().1);
        // Transfers wait for the first leader of a group that has been woken for them.
        let is_awaited = self.spec.start() != GroupStart::ForPlay;
        let status_version = if is_leading { instance.status_version() + u64::from(is_awaited) } else { 0 };
        Phase { epoch: core.epoch(), is_leading, is_final: instance.is_final(), status_version }
    }

    pub(crate) fn follow(&mut self, now: Moment) {
        self.followed_until = Some(now + FOLLOW_FOR);
        self.replica.keep_journal(true);
        self.replica.keep_awake(self.clock.read(now));
    }

    pub(crate) fn set_timer(&mut self, now: Moment, id: ReplicaId, timers: &mut Timers) {
        timers.set(id, &mut self.timer, self.clock.when(self.replica.core().poll_timeout()).max(now));
    }

    /// Sends all that the replica has to say.
    pub(crate) fn transmit(&mut self, now: Moment, io: &mut dyn Io) {
        let from = self.replica.core().id();
        while let Some(transmit) = self.replica.poll_transmit() {
            let linger = self.replica.core().settings().timing.cycle() / 10;
            match transmit {
                Transmit::Peer(to, message) => {
                    let is_routine = match message {
                        PeerMessage::Status(_) => !self.replica.core().is_withholding(),
                        _ => matches!(message, PeerMessage::Relay { .. }),
                    };
                    let linger = if is_routine { linger } else { Duration::ZERO };
                    io.send_to_node(to.address, Frame::Peer { from, to: to.id, message }, linger);
                }
                Transmit::Player(session, answer) => {
                    if let Some(connection) = self.admission.connection_of(session) {
                        if let Some(slowdown) = self.clock.leased(now)
                            && matches!(answer, Answer::Update(_))
                            && io.takes_messages(connection)
                        {
                            io.send_to_player(connection, Frame::Answer { from, answer: Answer::Slowdown(slowdown) });
                        }
                        io.send_to_player(connection, Frame::Answer { from, answer });
                    }
                }
                Transmit::GroupMessage(mut peers, message) => {
                    peers.sort_unstable_by_key(|peer| peer.address);
                    for together in peers.chunk_by(|a, b| a.address == b.address) {
                        let to = together.iter().map(|peer| peer.id).collect();
                        let frame = Frame::GroupMessage { from, to, message: message.clone() };
                        io.send_to_node(together[0].address, frame, linger);
                    }
                }
            }
        }
    }

    /// `is_first` says that the Rendezvous has heard nothing before.
    pub(crate) fn report(&mut self, now: Moment, is_first: bool) -> ReplicaReport {
        if self.followed_until.take_if(|until| *until < now).is_some() {
            self.replica.keep_journal(false);
        }
        let detail = self.followed_until.map(|_| detail::of(&mut self.replica));
        let core = self.replica.core();
        let report = core.report();
        let due = core.cycle_at(self.clock.read(now));
        let backlog = core.backlog();
        let instance = core.confirmed().1;
        let configuration = report.epoch.configuration;
        let has_new_members = self.reported_configuration.replace(configuration) != Some(configuration) || is_first;
        let summary = report.leading.then(|| summarize(instance));
        let has_new_summary = has_new_members || summary != self.reported_summary;
        self.reported_summary = summary;
        ReplicaReport {
            replica: core.id().0,
            spec: has_new_members.then(|| self.spec.clone()),
            membership: has_new_members.then(|| (&core.roster()).into()),
            round: report.epoch.round,
            leading: report.leading,
            confirmed: report.confirmed.0,
            delivered: report.delivered.0,
            senders: report.senders as u32,
            saved: self.save_progress.saved.0,
            closed: instance.is_final(),
            fenced: self.save_progress.is_fenced,
            summary: self.reported_summary.as_ref().filter(|_| has_new_summary).cloned(),
            sample: instance.sample().map(|(cycle, hash)| Sample { cycle: cycle.0, hash }),
            contacts: self.replica.contacts() as u32,
            delay_micros: detail::micros(self.delays.take_for_report(core)),
            missed: core.counts().get(Activity::DeliveredIncomplete),
            queue: (backlog.log + backlog.inbox) as u32,
            unsaved: self.save_progress.has_failed,
            sessions: self.admission.sessions().filter(|_| instance.has_departed()).map(|session| session.0).collect(),
            detail,
            due: due.0,
            is_gateway: self.replica.is_gateway(),
            unix_millis: instance.true_unix_millis(due).filter(|_| report.leading),
            has_sent_transfers: instance.ledger().outbox.last_number() > 0,
            position: instance.placed_at().filter(|_| report.leading).map(from_position),
        }
    }
}
