//! What a leader tells the Rendezvous of its group's confirmed state.

use vnet_protocol::EntityId;
use vnet_wire::proto::{self, GroupSummary, RoomSummary, SeatAnswer};
use vnet_world::{Instance, RoomRequest, RoomStatus, Rules};

use crate::convert::{from_member, to_terms};

pub(crate) fn summarize(instance: &Instance) -> GroupSummary {
    let (refused_logic, refusal) =
        instance.refused().map(|(logic, why)| (logic.to_string(), why.to_string())).unwrap_or_default();
    let environment = instance.environment();
    let request = |(number, RoomRequest { room, options }): (u64, &RoomRequest)| proto::RoomRequest {
        number,
        room: room.clone(),
        options: String::from_utf8_lossy(options).into(),
    };
    GroupSummary {
        neighbors: instance.neighbors().filter_map(EntityId::owner).map(|user| user.as_str().into()).collect(),
        neighbor_rooms: instance.neighbors().filter_map(EntityId::room).map(ToString::to_string).collect(),
        logic: instance.logic().to_string(),
        refused_logic,
        refusal,
        rules: environment.rules.0,
        terms: (environment.rules >= Rules::COMPILES).then(|| to_terms(&environment)),
        room: instance.room_status().map(summarize_room),
        room_requests: instance.room_requests().map(request).collect(),
    }
}

fn summarize_room(status: RoomStatus) -> RoomSummary {
    let answers = status.answers.iter();
    let answers =
        answers.map(|(ticket, refusal)| SeatAnswer { ticket: *ticket, refusal: refusal.map(ToString::to_string) });
    RoomSummary {
        version: status.version,
        founded: status.founded.0,
        seats: status.seats as u32,
        is_temporary: status.is_temporary,
        members: status.members.into_iter().map(from_member).collect(),
        is_locked: status.listing.is_locked,
        is_private: status.listing.is_private,
        labels: String::from_utf8_lossy(&status.listing.labels).into(),
        answers: answers.collect(),
        has_ended: status.has_ended,
        is_refused: status.is_refused,
    }
}
