//! The logic's log, as `vnet logs` shows it, and what its failures mean for a group and a world.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use vnet_wire::KEPT_LINES;
use vnet_wire::limits::Allowance;
use vnet_wire::proto::{LogLine, ReportedLine};

use crate::NamespaceState;
use crate::events::{Object, Reason};
use crate::groups::{Group, GroupKey, Incarnation};

/// The lines that one world logs in a second, and at once. Its failures have a tenth as many of their own.
const LINES_PER_SECOND: u32 = 200;
const BURST: u32 = 500;
const FAILURE_WEIGHT: u32 = 10;
/// How long after its last line a group that has ended is remembered, in case a slow replica reports that line again.
const REMEMBER_FOR: Duration = Duration::from_secs(120);
/// How long a failure shows. In a group that is at least the longest wait of a step that keeps failing.
const FAILING_WORLD_FOR: Duration = Duration::from_secs(600);
const FAILING_GROUP_FOR: Duration = Duration::from_secs(30);
const FAILING_GROUP_CYCLES: u32 = 300;
/// The same failure of the same group becomes a cluster event again after this long.
const EVENT_EVERY: Duration = Duration::from_secs(60);

#[derive(Default)]
pub(crate) struct Log {
    serial: u64,
    kept: VecDeque<LogLine>,
    /// By the ID of the incarnation.
    last_lines: BTreeMap<u64, LastLine>,
    worlds: BTreeMap<String, WorldLog>,
}

struct LastLine {
    place: (u64, u32),
    at: Duration,
    key: GroupKey,
}

struct WorldLog {
    /// One for lines and one for failures, so that neither crowds the other out.
    allowances: [Allowance<Duration>; 2],
    /// A line has said that others are dropped.
    has_warned: [bool; 2],
    failure: Option<Failure>,
}

#[derive(Clone)]
pub(crate) struct Failure {
    at: Duration,
    /// When it last became a cluster event.
    announced: Duration,
    logic: String,
    message: String,
}

impl Log {
    fn push(&mut self, now: Duration, line: LogLine) {
        self.serial += 1;
        self.kept.drain(..self.kept.len().saturating_sub(KEPT_LINES - 1));
        self.kept.push_back(LogLine { serial: self.serial, at_millis: now.as_millis() as u64, ..line });
    }

    /// Keeps the line, unless its world has had too many.
    fn admit(&mut self, now: Duration, line: &LogLine) -> Option<&mut WorldLog> {
        let world = self.worlds.entry(line.world.clone()).or_insert_with(|| WorldLog {
            allowances: [(); 2].map(|()| Allowance::new(now, Duration::from_secs(1) / LINES_PER_SECOND, BURST)),
            has_warned: [false; 2],
            failure: None,
        });
        let (kind, weight, what) = if line.is_failure { (1, FAILURE_WEIGHT, "failures") } else { (0, 1, "lines") };
        world.has_warned[kind] &= !world.allowances[kind].is_full(now);
        if world.allowances[kind].spend(now, weight) {
            self.push(now, line.clone());
            return self.worlds.get_mut(&line.world);
        } else if !std::mem::replace(&mut world.has_warned[kind], true) {
            let most = LINES_PER_SECOND / weight;
            let text = format!("(this world has more than {most} {what} a second, and the rest are dropped)");
            self.push(now, LogLine { is_failure: false, text, ..line.clone() });
        }
        None
    }
}

impl NamespaceState {
    /// The kept lines whose serial is higher, oldest first.
    pub fn lines_after(&self, serial: u64) -> Vec<LogLine> {
        self.log.kept.range(self.log.kept.partition_point(|line| line.serial <= serial)..).cloned().collect()
    }

    pub(crate) fn on_line(
        &mut self,
        now: Duration,
        ReportedLine { group: id, cycle, index, logic, line }: ReportedLine,
    ) {
        let line = line.unwrap_or_default();
        let key = match line.is_room {
            true => GroupKey::of_room(&line.world, &line.entity).ok(),
            false => GroupKey::new(&line.world, &line.entity).ok(),
        };
        let Some(key) = key else { return };
        if self.log.last_lines.get(&id).is_some_and(|last| last.place >= (cycle, index)) {
            return;
        }
        self.log.last_lines.insert(id, LastLine { place: (cycle, index), at: now, key: key.clone() });
        let world = self.log.admit(now, &line);
        if !line.is_failure {
            return;
        }
        // This goes into the process's own log too, where it must stay one line.
        let text: String = line.text.chars().map(|c| if c.is_control() { ' ' } else { c }).collect();
        let message = format!("the hook `{}` has failed for {:?}: {text}", line.hook, line.entity);
        let mut failure = Failure { at: now, announced: now, logic, message };
        let unknown = &mut Group::new(&key);
        let group = self.groups.get_mut(&key).unwrap_or(unknown);
        let last = group.incarnation.as_ref().and_then(|incarnation| incarnation.failure.as_ref());
        let repeated = last.filter(|last| last.message == failure.message && now < last.announced + EVENT_EVERY);
        failure.announced = repeated.map_or(now, |last| last.announced);
        if let Some(world) = world {
            world.failure = Some(failure.clone());
            if repeated.is_none() {
                self.events.add(now, Reason::LogicFailed, Object::Group(group.name()), &failure.message);
            }
        }
        if let Some(incarnation) = &mut group.incarnation {
            incarnation.failure = Some(failure);
        }
    }

    pub(crate) fn prune_log(&mut self) {
        let runs = |id: u64, key: &GroupKey| {
            self.groups.get(key).and_then(|group| group.incarnation.as_ref()).is_some_and(|own| own.spec.id == id)
        };
        self.log.last_lines.retain(|id, last| self.now < last.at + REMEMBER_FOR || runs(*id, &last.key));
        self.log.worlds.retain(|world, _| self.declaration.worlds.contains_key(world));
    }

    /// A failure stops showing once other logic has taken over, since that may have mended it.
    pub(crate) fn world_failure(&self, world: &str, logic: &str) -> Option<String> {
        self.recent(self.log.worlds.get(world)?.failure.as_ref()?, logic, FAILING_WORLD_FOR)
    }

    pub(crate) fn group_failure(&self, incarnation: &Incarnation) -> Option<String> {
        let span = FAILING_GROUP_FOR.max(Duration::from_micros(incarnation.spec.cycle_micros) * FAILING_GROUP_CYCLES);
        self.recent(incarnation.failure.as_ref()?, &incarnation.summary.as_ref()?.logic, span)
    }

    fn recent(&self, failure: &Failure, logic: &str, span: Duration) -> Option<String> {
        (failure.logic == logic && self.now < failure.at + span).then(|| failure.message.clone())
    }
}
