//! What a replica keeps for one sender that it answers: the views that the sender may hold, and when it needs another.

use std::time::Duration;

use smallvec::SmallVec;

use crate::message::{Echo, Paths, Receipt};
use crate::small::{SmallBytes, pop_front};
use crate::{Cycle, Moment, Patch, Point, Timing, limits};

/// A member of a room hears from each replica this often, even if nothing has changed. Clients take a longer silence
/// for a failure.
const LONGEST_SILENCE: Duration = Duration::from_millis(800);

/// A change that a member has not acknowledged after this many cycles may have been lost.
const ACKNOWLEDGEMENT_CYCLES: u32 = 3;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Recipient {
    pub(super) since: Option<Cycle>,
    pub(super) heard: Moment,
    pub(super) answered: Option<Moment>,
    pub(super) next_roster: Moment,
    pub(super) echo: Option<Echo>,
    pub(super) paths: Paths,
    pub(super) next_bulk: Moment,
    /// A confirmed view that the sender holds, and that its updates are patches against.
    base: Option<KeptView>,
    /// The views of later points, one of which the sender may acknowledge.
    views: SmallVec<[KeptView; 2]>,
    /// Only a member of a room has it.
    latest: Option<Box<Latest>>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct KeptView {
    point: Point,
    view: SmallBytes,
}

/// All that an update says about a member.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Standing {
    pub(super) view: SmallBytes,
    pub(super) receipt: Receipt,
    pub(super) has_seat: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Latest {
    standing: Standing,
    /// The confirmed cycle at which this replica saw it change.
    changed: Cycle,
    /// The last cycle that the member has acknowledged.
    seen: Cycle,
    /// Since when the member has been behind without acknowledging anything.
    stuck_since: Moment,
    /// When the change is to be sent next, and whether that is the second time.
    due: Option<(Moment, bool)>,
}

impl Recipient {
    pub(super) fn acknowledge(&mut self, now: Moment, seen: Point) {
        let age = self.base_cycle().map_or(u64::MAX, |cycle| seen.cycle.since(cycle));
        let known = self.views.iter().rfind(|kept| kept.point == seen);
        // The sender keeps a limited number of views, so a base that cannot be renewed is dropped before the sender
        // drops it.
        if age > 0 && (known.is_some() || age > limits::KEPT_VIEWS as u64 / 2) {
            self.base = known.cloned();
        }
        if let Some(latest) = self.latest.as_mut().filter(|latest| latest.seen < seen.cycle) {
            latest.seen = seen.cycle;
            latest.stuck_since = now;
        }
    }

    pub(super) fn base_cycle(&self) -> Option<Cycle> {
        self.base.as_ref().map(|base| base.point.cycle)
    }

    pub(super) fn patch(&self, view: &SmallBytes) -> Patch {
        Patch::between(self.base.as_ref().map_or(&[][..], |base| &base.view), view)
    }

    pub(super) fn keep_view(&mut self, point: Point, view: &SmallBytes) {
        let base = self.base_cycle();
        while self.views.len() >= limits::KEPT_VIEWS
            || self.views.first().is_some_and(|first| Some(first.point.cycle) <= base)
        {
            pop_front(&mut self.views);
        }
        if self.views.iter().rfind(|kept| kept.point == point).is_none() {
            self.views.push(KeptView { point, view: view.clone() });
        }
    }

    /// Whether a submission may get an answer of its own. Until then, the next cycle's update will do.
    pub(super) fn is_overdue(&self, now: Moment, timing: Timing) -> bool {
        self.answered.is_none_or(|answered| now >= answered + timing.cycle() * 3 / 2)
    }

    /// Records a member's standing at a confirmed point.
    pub(super) fn follow(&mut self, now: Moment, point: Point, standing: Standing) {
        self.keep_view(point, &standing.view);
        let due = Some((now, false));
        match &mut self.latest {
            Some(latest) if latest.standing == standing => {}
            Some(latest) => {
                let stuck_since = if latest.seen >= latest.changed { now } else { latest.stuck_since };
                **latest = Latest { standing, changed: point.cycle, seen: latest.seen, stuck_since, due };
            }
            None => {
                self.latest =
                    Some(Latest { standing, changed: point.cycle, seen: Cycle(0), stuck_since: now, due }.into())
            }
        }
    }

    /// Whether a member has a change to be sent. An idle member acknowledges only once a second, so the last change
    /// goes a second time, in case it was lost.
    pub(super) fn has_news(&self, now: Moment) -> bool {
        let is_due = |latest: &Latest| latest.seen < latest.changed && latest.due.is_some_and(|(at, _)| at <= now);
        self.latest.as_deref().is_some_and(is_due)
    }

    /// Whether a member should hear from this replica, whichever others answer it.
    pub(super) fn is_neglected(&self, now: Moment, timing: Timing) -> bool {
        let is_stuck = |latest: &Latest| {
            latest.seen < latest.changed && now > latest.stuck_since + timing.cycle() * ACKNOWLEDGEMENT_CYCLES
        };
        self.answered.is_none_or(|answered| now >= answered + LONGEST_SILENCE)
            || self.latest.as_deref().is_some_and(is_stuck)
    }

    pub(super) fn record_answer(&mut self, now: Moment, timing: Timing) {
        self.answered = Some(now);
        if let Some(latest) = &mut self.latest {
            let again = now + timing.cycle() * ACKNOWLEDGEMENT_CYCLES;
            latest.due = latest.due.filter(|(_, is_repeat)| !is_repeat).map(|_| (again, true));
        }
    }
}
