//! Giving a group's confirmed history to `vnet record`.

use vnet_protocol::{Cycle, Recorded};
use vnet_wire::BadMessage;
use vnet_wire::proto::task_result::Result as Outcome;
use vnet_wire::proto::{GroupSpec, RecordOrder, RecordingPart, RecordingPlace, TaskResult};
use vnet_world::{Environment, Instance, InstanceSettings, Library, Perception};

use crate::convert::to_start;
use crate::replica::HostedReplica;

/// The settings of a group's instances, with no environment or options yet. A snapshot brings those.
pub fn to_settings(spec: &GroupSpec, library: &Library) -> Result<InstanceSettings, BadMessage> {
    Ok(InstanceSettings {
        group: spec.settings()?,
        perception: Perception { range: spec.perception_range },
        seed: spec.id,
        library: library.clone(),
        environment: Environment::default(),
        options: Default::default(),
        start: to_start(spec.start()),
    })
}

impl HostedReplica {
    pub(crate) fn record(&mut self, RecordOrder { after, task }: RecordOrder) -> Option<TaskResult> {
        let after = after.filter(|after| after.group == self.spec.id).map(|after| Cycle(after.cycle));
        let confirmed = self.replica.core().confirmed().0.cycle;
        self.replica.keep_for_recording(after.unwrap_or(confirmed));
        if task == 0 {
            return None;
        }
        let (recorded, last) = self.replica.core().history_after(after);
        let instance = self.replica.core().confirmed().1;
        let (spec, logic) = match &recorded {
            Recorded::State(..) => (
                Some(GroupSpec { key: Default::default(), ..self.spec.clone() }.into()),
                vec![instance.logic().clone()],
            ),
            Recorded::Cycles(cycles) => {
                let proposals = cycles.iter().flat_map(|cycle| cycle.proposals());
                (None, proposals.flat_map(|proposal| Instance::upgrades_in(proposal)).collect())
            }
        };
        let part = RecordingPart {
            recorded: recorded.to_bytes(),
            spec,
            place: Some(RecordingPlace { group: self.spec.id, cycle: last.0 }),
            state_hash: (last == confirmed).then(|| instance.state_hash()),
            logic: logic.iter().map(ToString::to_string).collect(),
        };
        Some(TaskResult { id: task, result: Some(Outcome::Recorded(part)) })
    }
}
