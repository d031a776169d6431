//! What a replica tells of itself while someone follows its group.

use std::time::Duration;

use bytes::Bytes;
use vnet_protocol::{Arrival, CycleRecord, EntityId, SlotRecord};
use vnet_wire::proto;
use vnet_world::{Position, WorldReplica};

const VIEW_BYTES: usize = 240;

pub(crate) fn micros(span: Duration) -> u32 {
    span.as_micros().try_into().unwrap_or(u32::MAX)
}

pub(crate) fn of(replica: &mut WorldReplica) -> proto::Detail {
    let is_room = replica.core().settings().entity.room().is_some();
    let cycles = replica.take_records().into_iter().map(|record| cycle(record, is_room)).collect();
    let (instance, own) = (replica.core().confirmed().1, &replica.core().settings().entity);
    let entity_view = |(user, Position { x, y }, view): (&EntityId, Position, Option<&[u8]>)| proto::EntityView {
        user: user.name().into(),
        x,
        y,
        neighbor: instance.neighbors().any(|neighbor| neighbor == user),
        view: view.map(|view| Bytes::copy_from_slice(&view[..view.len().min(VIEW_BYTES)])).unwrap_or_default(),
    };
    let vicinity = replica.vicinity().filter(|_| instance.placed_at().is_some()).map(|others| proto::Vicinity {
        own: Some(entity_view((own, instance.position(), Some(instance.public_view())))),
        others: others.map(entity_view).collect(),
    });
    proto::Detail { cycles, vicinity }
}

fn cycle(record: CycleRecord, is_room: bool) -> proto::CycleRecord {
    proto::CycleRecord {
        cycle: record.cycle.0,
        configuration: record.epoch.configuration.0,
        round: record.epoch.round,
        delay_micros: micros(record.delay),
        recovered: record.recovered,
        member_change: record.member_change,
        proposals: record.proposals as u32,
        slots: record.slots.into_iter().map(|record| slot(record, is_room)).collect(),
    }
}

fn slot(record: SlotRecord, is_room: bool) -> proto::SlotRecord {
    let arrival = match record.arrival {
        Arrival::Empty => proto::Arrival::Empty,
        Arrival::OnTime => proto::Arrival::OnTime,
        Arrival::Relayed => proto::Arrival::Relayed,
        Arrival::Late => proto::Arrival::Late,
        Arrival::Recovered => proto::Arrival::Recovered,
    };
    proto::SlotRecord {
        // Whoever knows all of a member's session ID can get in that session's way.
        session: if is_room { record.sender.session.0 >> 40 << 40 } else { record.sender.session.0 },
        user: if is_room { record.sender.user.as_str().into() } else { String::new() },
        arrival: arrival.into(),
        operations: record.operations as u32,
        after_micros: record.after.and_then(|after| after.try_into().ok()),
    }
}
