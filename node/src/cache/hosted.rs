//! One replica on this node: how it starts, and what it reports.

use std::sync::Arc;
use std::time::{Duration, Instant};

use smallvec::SmallVec;
use vnet_protocol::message::Submission;
use vnet_protocol::{Activity, BadMembers, ConfigurationNumber, Counts, Epoch, Moment, Peer, Session, limits};
use vnet_wire::BadMessage;
use vnet_wire::limits::Allowance;
use vnet_wire::proto::{GroupSpec, GroupSummary, Host, ReplicaReport, Sample};
use vnet_world::{Instance, Library, Perception, Stored, WorldReplica};

use super::checkpoints::SaveProgress;
use super::delays::Delays;
use super::detail;
use super::egress::ConnectionId;

/// From all of a user's sessions and connections together. Each session sends about one.
const SUBMISSIONS_PER_CYCLE: u32 = 32;
const SUBMISSIONS_AT_ONCE: u32 = 256;
/// How long one order to follow a replica holds.
const FOLLOWING: Duration = Duration::from_secs(2);

#[derive(Debug, thiserror::Error)]
pub(super) enum BadOrder {
    #[error(transparent)]
    Message(#[from] BadMessage),
    #[error(transparent)]
    Members(#[from] BadMembers),
}

pub(super) struct HostedReplica {
    pub(super) replica: WorldReplica,
    pub(super) spec: GroupSpec,
    pub(super) world: Arc<str>,
    /// When it next needs the time, and its earliest entry in the timers. It has none from when that is due until its
    /// next input.
    pub(super) timeout: Moment,
    pub(super) alarm: Option<Moment>,
    pub(super) save_progress: SaveProgress,
    /// Its epoch, whether it leads, and whether its group has departed, as of its last input.
    pub(super) standing: (Epoch, bool, bool),
    pub(super) delays: Delays,
    /// What the metrics have counted.
    pub(super) counted: Counts,
    followed_until: Option<Moment>,
    key: u128,
    allowance: Allowance,
    /// The connection on which each session was last heard, the most recent first.
    connections: SmallVec<[(Session, ConnectionId); 1]>,
    /// What the Rendezvous was last told of.
    described: Option<ConfigurationNumber>,
    summary: Option<GroupSummary>,
}

/// A module is named by its hash.
fn is_module(logic: &str) -> bool {
    logic.len() == 64
}

impl HostedReplica {
    /// `None` while the library lacks a module that it needs.
    pub(super) fn start(now: Moment, own: Peer, host: &Host, library: &Library) -> Result<Option<Self>, BadOrder> {
        let spec = host.spec.clone().ok_or(BadMessage("founding"))?;
        let shared = vnet_world::InstanceSettings {
            group: spec.settings()?,
            perception: Perception { range: spec.perception_range },
            seed: spec.id,
            library: library.clone(),
        };
        let stored = host.saved.clone().map(|saved| Stored {
            logic: saved.logic.into(),
            state: saved.state,
            watermarks: saved.watermarks,
        });
        let instance = match host.initial_members.is_empty() {
            true => Some(Instance::blank(shared)),
            false => Instance::start(shared, &spec.logic.as_str().into(), stored.as_ref()),
        };
        let Some(instance) = instance else { return Ok(None) };
        // A module may make each new avatar differently.
        let is_as_stored = stored.map_or(!is_module(instance.logic()), |stored| stored == instance.stored());
        let initial_members = host.initial_members.iter().cloned().map(TryInto::try_into).collect::<Result<_, _>>()?;
        let replica = WorldReplica::new(now, own, initial_members, instance)?;
        let cycle = replica.core().settings().timing.cycle();
        let save_progress = SaveProgress::new(now, &spec, is_as_stored.then(|| replica.core()));
        let (connections, described, summary, standing, delays, counted, followed_until) = Default::default();
        Ok(Some(Self {
            replica,
            world: spec.world.as_str().into(),
            key: u128::from_ne_bytes(spec.key()?),
            allowance: Allowance::new(Instant::now(), cycle / SUBMISSIONS_PER_CYCLE, SUBMISSIONS_AT_ONCE),
            spec,
            timeout: now,
            alarm: None,
            save_progress,
            standing,
            delays,
            counted,
            followed_until,
            connections,
            described,
            summary,
        }))
    }

    /// Says whether there is room for a submission, or gives the reason to end its connection.
    pub(super) fn admit(
        &mut self,
        now: Instant,
        key: &[u8; 16],
        submission: &Submission,
    ) -> Result<bool, &'static str> {
        // As one number, so that the time taken does not tell how many bytes are right.
        if u128::from_ne_bytes(*key) != self.key {
            Err("that is not the group's key: log in as its owner")
        } else if !self.replica.core().settings().entity.admits(&submission.events.sender.user) {
            Err("a player can act only as itself")
        } else {
            Ok(self.allowance.spend(now, 1))
        }
    }

    pub(super) fn hear(&mut self, now: Moment, connection: ConnectionId, submission: Submission) {
        let session = submission.events.sender.session;
        self.connections.retain(|(known, _)| *known != session);
        self.connections.truncate(2 * limits::SESSIONS - 1);
        self.connections.insert(0, (session, connection));
        self.replica.handle_submission(now, submission);
    }

    pub(super) fn runs_module(&self) -> bool {
        is_module(self.replica.core().delivered().1.logic())
    }

    pub(super) fn connection(&self, session: Session) -> Option<ConnectionId> {
        self.connections.iter().find(|(known, _)| *known == session).map(|(_, connection)| *connection)
    }

    pub(super) fn follow(&mut self, now: Moment) {
        self.followed_until = Some(now + FOLLOWING);
        self.replica.keep_journal(true);
        self.replica.keep_awake(now);
    }

    /// `afresh` says that the Rendezvous has heard nothing before.
    pub(super) fn report(&mut self, now: Moment, afresh: bool) -> ReplicaReport {
        if self.followed_until.take_if(|until| *until < now).is_some() {
            self.replica.keep_journal(false);
        }
        let detail = self.followed_until.map(|_| detail::of(&mut self.replica));
        let replica = self.replica.core();
        let (report, backlog, instance) = (replica.report(), replica.backlog(), replica.confirmed().1);
        let configuration = Some(report.epoch.configuration);
        let describe = std::mem::replace(&mut self.described, configuration) != configuration || afresh;
        let summary = report.leading.then(|| {
            let (refused_logic, refusal) =
                instance.refused().map(|(logic, why)| (logic.to_string(), why.to_string())).unwrap_or_default();
            let neighbors = instance.neighbors().map(|user| user.address().into()).collect();
            GroupSummary { neighbors, logic: instance.logic().to_string(), refused_logic, refusal }
        });
        let is_news = std::mem::replace(&mut self.summary, summary) != self.summary || describe;
        ReplicaReport {
            replica: replica.id().0,
            spec: describe.then(|| self.spec.clone()),
            membership: describe.then(|| (&replica.roster()).into()),
            round: report.epoch.round,
            leading: report.leading,
            confirmed: report.confirmed.0,
            delivered: report.delivered.0,
            senders: report.senders as u32,
            saved: self.save_progress.saved.0,
            closed: instance.has_departed(),
            fenced: self.save_progress.fenced,
            summary: self.summary.as_ref().filter(|_| is_news).cloned(),
            sample: instance.sample().map(|(cycle, hash)| Sample { cycle: cycle.0, hash }),
            contacts: self.replica.contacts() as u32,
            delay_micros: detail::micros(self.delays.take_for_report(replica)),
            missed: replica.counts().get(Activity::DeliveredIncomplete),
            queue: (backlog.log + backlog.inbox) as u32,
            unsaved: self.save_progress.has_failed,
            sessions: self
                .connections
                .iter()
                .filter(|_| instance.has_departed())
                .map(|(session, _)| session.0)
                .collect(),
            detail,
            due: replica.cycle_at(now).0,
            is_gateway: self.replica.is_gateway(),
        }
    }
}
