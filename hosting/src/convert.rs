//! Between an instance's types and the messages of the Rendezvous and of storage.

use vnet_protocol::{Generation, Progress, UserName};
use vnet_wire::BadMessage;
use vnet_wire::proto::{self, LogicTerms, Saved, SavedRoom};
use vnet_world::ledger::Ledger;
use vnet_world::{Environment, Limits, Position, RoomMember, Rules, SeatRequest, Start, Stored, StoredRoom};

pub fn to_stored(saved: Saved) -> Result<Stored, BadMessage> {
    let Saved { state, logic, watermarks, refunds, unix_millis, rules, room, ledger, .. } = saved;
    let ledger = Ledger::from_bytes(&ledger).map_err(|_| BadMessage("ledger of transfers"))?;
    let member =
        |proto::RoomMember { user, is_connected }| Some(RoomMember { user: UserName::new(&user).ok()?, is_connected });
    let room = room.map(|SavedRoom { founded, members, position }| StoredRoom {
        founded: Generation(founded),
        members: members.into_iter().filter_map(member).collect(),
        position: position.map(|proto::Position { x, y }| Position { x, y }),
    });
    Ok(Stored { logic: logic.into(), state, watermarks, refunds, unix_millis, rules: Rules(rules), room, ledger })
}

pub fn to_saved(
    Stored { logic, state, watermarks, refunds, unix_millis, rules, room, ledger }: Stored,
    progress: Progress,
) -> Saved {
    let room = room.map(|StoredRoom { founded, members, position }| SavedRoom {
        founded: founded.0,
        members: members.into_iter().map(from_member).collect(),
        position: position.map(from_position),
    });
    let progress = Some(progress.into());
    Saved {
        state,
        progress,
        logic: logic.to_string(),
        watermarks,
        refunds,
        unix_millis,
        rules: rules.0,
        room,
        ledger: ledger.to_bytes(),
        progress_generation: None,
        is_erased: ledger.is_erased,
    }
}

pub(crate) fn from_member(RoomMember { user, is_connected }: RoomMember) -> proto::RoomMember {
    proto::RoomMember { user: user.as_str().into(), is_connected }
}

pub(crate) fn from_position(Position { x, y }: Position) -> proto::Position {
    proto::Position { x, y }
}

pub(crate) fn to_seat_request(
    proto::SeatRequest { ticket, user, options }: proto::SeatRequest,
) -> Result<SeatRequest, BadMessage> {
    Ok(SeatRequest {
        ticket,
        user: UserName::new(&user).map_err(|_| BadMessage("user"))?,
        options: options.map(Into::into),
    })
}

pub fn to_limits(LogicTerms { fuel_per_call, fuel_per_second, memory_bytes, state_bytes, .. }: LogicTerms) -> Limits {
    Limits { fuel_per_call, fuel_per_second, memory_bytes, state_bytes }
}

pub(crate) fn to_terms(&Environment { limits, allows_downgrade, .. }: &Environment) -> LogicTerms {
    let Limits { fuel_per_call, fuel_per_second, memory_bytes, state_bytes } = limits;
    LogicTerms { fuel_per_call, fuel_per_second, memory_bytes, state_bytes, allows_downgrade }
}

pub(crate) fn to_start(start: proto::GroupStart) -> Start {
    match start {
        proto::GroupStart::ForPlay => Start::ForPlay,
        proto::GroupStart::ForTransfers => Start::ForTransfers,
        proto::GroupStart::Missing => Start::Missing,
    }
}

pub(crate) fn to_rules(rules: u32) -> Result<Rules, BadMessage> {
    Some(Rules(rules)).filter(|rules| *rules <= Rules::LATEST).ok_or(BadMessage("version of the rules"))
}

pub(crate) fn to_environment(environment: &proto::Environment) -> Result<Environment, BadMessage> {
    let terms = environment.terms.ok_or(BadMessage("terms"))?;
    Ok(Environment {
        rules: to_rules(environment.rules)?,
        limits: to_limits(terms),
        allows_downgrade: terms.allows_downgrade,
        secret: environment.secret[..].try_into().map_err(|_| BadMessage("secret"))?,
        unix_millis: environment.unix_millis,
    })
}
