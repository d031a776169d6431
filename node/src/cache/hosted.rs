//! One replica on this node: how it starts, and what it reports.

use std::sync::Arc;
use std::time::{Duration, Instant};

use smallvec::SmallVec;
use vnet_protocol::message::Submission;
use vnet_protocol::{Activity, BadMembers, ConfigurationNumber, Counts, Epoch, Moment, Peer, Session, limits};
use vnet_wire::BadMessage;
use vnet_wire::limits::Allowance;
use vnet_wire::proto::{Founding, Host, Outlook, Pulse, Sample};
use vnet_world::{Instance, Library, Perception, Resident, Stored};

use super::checkpoints::Saving;
use super::delays::Delays;
use super::detail;
use super::switchboard::Caller;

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

pub(super) struct Hosted {
    pub(super) resident: Resident,
    pub(super) founding: Founding,
    pub(super) world: Arc<str>,
    /// When it next needs the time, and its earliest entry in the timers. It has none from when that is due until its
    /// next input.
    pub(super) timeout: Moment,
    pub(super) alarm: Option<Moment>,
    pub(super) saving: Saving,
    /// Its epoch, whether it leads, and whether its group has departed, as of its last input.
    pub(super) standing: (Epoch, bool, bool),
    pub(super) delays: Delays,
    /// What the metrics have counted.
    pub(super) counted: Counts,
    followed_until: Option<Moment>,
    key: u128,
    allowance: Allowance,
    /// The connection on which each session was last heard, the most recent first.
    callers: SmallVec<[(Session, Caller); 1]>,
    /// What the Rendezvous was last told of.
    described: Option<ConfigurationNumber>,
    outlook: Option<Outlook>,
}

/// A module is named by its hash.
fn is_module(logic: &str) -> bool {
    logic.len() == 64
}

impl Hosted {
    /// `None` while the library lacks a module that it needs.
    pub(super) fn start(now: Moment, own: Peer, host: &Host, library: &Library) -> Result<Option<Self>, BadOrder> {
        let founding = host.founding.clone().ok_or(BadMessage("founding"))?;
        let shared = vnet_world::Founding {
            group: founding.settings()?,
            perception: Perception { range: founding.perception_range },
            seed: founding.id,
            library: library.clone(),
        };
        let stored = host.saved.clone().map(|saved| Stored {
            logic: saved.logic.into(),
            state: saved.state,
            marks: saved.marks,
        });
        let instance = match host.founders.is_empty() {
            true => Some(Instance::blank(shared)),
            false => Instance::start(shared, &founding.logic.as_str().into(), stored.as_ref()),
        };
        let Some(instance) = instance else { return Ok(None) };
        // A module may make each new avatar differently.
        let is_as_stored = stored.map_or(!is_module(instance.logic()), |stored| stored == instance.stored());
        let founders = host.founders.iter().cloned().map(TryInto::try_into).collect::<Result<_, _>>()?;
        let resident = Resident::new(now, own, founders, instance)?;
        let cycle = resident.replica().settings().timing.cycle();
        let saving = Saving::new(now, &founding, is_as_stored.then(|| resident.replica()));
        let (callers, described, outlook, standing, delays, counted, followed_until) = Default::default();
        Ok(Some(Self {
            resident,
            world: founding.world.as_str().into(),
            key: u128::from_ne_bytes(founding.key()?),
            allowance: Allowance::new(Instant::now(), cycle / SUBMISSIONS_PER_CYCLE, SUBMISSIONS_AT_ONCE),
            founding,
            timeout: now,
            alarm: None,
            saving,
            standing,
            delays,
            counted,
            followed_until,
            callers,
            described,
            outlook,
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
        } else if submission.events.sender.user != self.resident.replica().settings().owner {
            Err("a player can act only as itself")
        } else {
            Ok(self.allowance.spend(now, 1))
        }
    }

    pub(super) fn hear(&mut self, now: Moment, caller: Caller, submission: Submission) {
        let session = submission.events.sender.session;
        self.callers.retain(|(known, _)| *known != session);
        self.callers.truncate(2 * limits::SESSIONS - 1);
        self.callers.insert(0, (session, caller));
        self.resident.handle_submission(now, submission);
    }

    pub(super) fn runs_module(&self) -> bool {
        is_module(self.resident.replica().delivered().1.logic())
    }

    pub(super) fn caller(&self, session: Session) -> Option<Caller> {
        self.callers.iter().find(|(known, _)| *known == session).map(|(_, caller)| *caller)
    }

    pub(super) fn follow(&mut self, now: Moment) {
        self.followed_until = Some(now + FOLLOWING);
        self.resident.keep_journal(true);
        self.resident.rouse(now);
    }

    /// `afresh` says that the Rendezvous has heard nothing before.
    pub(super) fn pulse(&mut self, now: Moment, afresh: bool) -> Pulse {
        if self.followed_until.take_if(|until| *until < now).is_some() {
            self.resident.keep_journal(false);
        }
        let detail = self.followed_until.map(|_| detail::of(&mut self.resident));
        let replica = self.resident.replica();
        let (report, backlog, instance) = (replica.report(), replica.backlog(), replica.confirmed().1);
        let configuration = Some(report.epoch.configuration);
        let describe = std::mem::replace(&mut self.described, configuration) != configuration || afresh;
        let outlook = report.leading.then(|| {
            let (refused_logic, refusal) =
                instance.refused().map(|(logic, why)| (logic.to_string(), why.to_string())).unwrap_or_default();
            let neighbors = instance.neighbors().map(|user| user.as_str().into()).collect();
            Outlook { neighbors, logic: instance.logic().to_string(), refused_logic, refusal }
        });
        let is_news = std::mem::replace(&mut self.outlook, outlook) != self.outlook || describe;
        Pulse {
            replica: replica.id().0,
            founding: describe.then(|| self.founding.clone()),
            membership: describe.then(|| (&replica.roster()).into()),
            round: report.epoch.round,
            leading: report.leading,
            confirmed: report.confirmed.0,
            delivered: report.delivered.0,
            senders: report.senders as u32,
            saved: self.saving.saved.0,
            closed: instance.has_departed(),
            fenced: self.saving.fenced,
            outlook: self.outlook.as_ref().filter(|_| is_news).cloned(),
            sample: instance.sample().map(|(cycle, hash)| Sample { cycle: cycle.0, hash }),
            contacts: self.resident.contacts() as u32,
            delay_micros: detail::micros(self.delays.take_for_pulse(replica)),
            missed: replica.counts().get(Activity::DeliveredIncomplete),
            queue: (backlog.log + backlog.inbox) as u32,
            unsaved: self.saving.has_failed,
            sessions: self.callers.iter().filter(|_| instance.has_departed()).map(|(session, _)| session.0).collect(),
            detail,
            due: replica.cycle_at(now).0,
            speaking: self.resident.is_speaking(),
        }
    }
}
