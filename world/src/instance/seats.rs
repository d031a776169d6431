//! Who has a seat in a room. Joining and leaving are entries in the log, so the limit on seats is exact.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use vnet_protocol::limits::SEATS;
use vnet_protocol::small::SmallBytes;
use vnet_protocol::{Cycle, Refusal, UserName};

use super::messages::MessageQueue;
use super::room::{Phase, RoomMember};
use super::{Instance, Presence};
use crate::logic::Hook;

/// How long a member has to connect after a join or a rollback, before it counts as disconnected.
const TIME_TO_CONNECT: Duration = Duration::from_secs(10);

/// How long a user who has left can still get the last view and messages, and how long an answer is kept.
const REMEMBER_FOR: Duration = Duration::from_secs(10);

/// For cycles so long that those times would allow no exchange.
const FEWEST_CYCLES: u64 = 24;

const KEPT_ANSWERS: usize = 4 * SEATS;

/// What the Rendezvous asks for a user.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SeatRequest {
    /// A request counts once, however often its ticket reaches the log.
    pub ticket: u64,
    pub user: UserName,
    /// The options of a join. A request with none gives the seat up.
    pub options: Option<Bytes>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Answered {
    pub(super) ticket: u64,
    cycle: Cycle,
    pub(super) refusal: Option<Refusal>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Seat {
    /// It is `None` once the user has left.
    pub(super) presence: Option<Presence>,
    /// When that last changed.
    pub(super) since: Cycle,
    /// No session of the user has been heard since the join.
    pub(super) is_new: bool,
    pub(super) view: SmallBytes,
    pub(super) messages: Arc<MessageQueue>,
    /// How much of its share of the room's fuel the member had used by the cycle of its last operation.
    pub(super) fuel: (Cycle, u64),
}

impl Seat {
    pub(super) fn is_connected(&self) -> bool {
        self.presence.is_some_and(|presence| presence != Presence::Absent)
    }

    pub(super) fn vacate(&mut self, cycle: Cycle) {
        if self.presence.take().is_some() {
            self.since = cycle;
        }
    }
}

impl Instance {
    pub(super) fn seat(&self, user: &UserName) -> Option<&Seat> {
        self.room()?.seats.get(user)
    }

    pub(super) fn seat_mut(&mut self, user: &UserName) -> Option<&mut Seat> {
        self.seat(user)?;
        self.room_mut().seats.get_mut(user)
    }

    /// Whether the user's sessions are heard and answered. That goes on for a while after the user has left a room.
    pub(crate) fn serves(&self, user: &UserName) -> bool {
        self.settings.group.entity.owner() == Some(user) || self.seat(user).is_some()
    }

    fn expected(&self) -> Presence {
        Presence::Doubted { until: self.state.cycle.plus(self.settings.cycles(TIME_TO_CONNECT, FEWEST_CYCLES)) }
    }

    pub(super) fn restore_seat(&mut self, RoomMember { user, is_connected }: RoomMember) {
        let presence = Some(if is_connected { self.expected() } else { Presence::Absent });
        self.room_mut().seats.insert(user, Seat { presence, view: "null".into(), ..Seat::default() });
    }

    /// The members, or one's connection, have changed.
    pub(super) fn note_seats_changed(&mut self) {
        self.room_mut().version += 1;
        self.state.stored_changed = self.state.cycle;
    }

    pub(crate) fn has_answered(&self, ticket: u64) -> bool {
        self.room().is_none_or(|room| room.answered.iter().any(|answered| answered.ticket == ticket))
    }

    pub(super) fn take_seat_request(&mut self, SeatRequest { ticket, user, options }: SeatRequest) {
        if self.has_answered(ticket) {
            return;
        }
        let refusal = match options {
            Some(options) => self.join(user, options).err(),
            None => {
                self.unseat(&user);
                None
            }
        };
        self.settle_room();
        let cycle = self.state.cycle;
        let room = self.room_mut();
        room.answered.drain(..room.answered.len().saturating_sub(KEPT_ANSWERS - 1));
        room.answered.push_back(Answered { ticket, cycle, refusal });
        room.version += 1;
    }

    fn join(&mut self, user: UserName, options: Bytes) -> Result<(), Refusal> {
        let (presence, since) = (Some(self.expected()), self.state.cycle);
        let room = self.room_mut();
        if room.members().any(|(member, _)| *member == user) {
            return Ok(());
        } else if room.phase != Phase::Open {
            return Err(Refusal::new("the room has ended"));
        } else if room.members().count() >= room.kind.seats {
            return Err(Refusal::new("the room is full"));
        }
        // Leaving and joining again brings no fresh fuel.
        let former = room.seats.get(&user);
        let fuel = former.map(|former| former.fuel).unwrap_or_default();
        // Another session of the user may have stayed, and may still lack the former seat's last messages.
        let messages = former.filter(|former| !former.is_new).map(|former| former.messages.clone());
        let messages = messages.unwrap_or_else(|| MessageQueue::numbered_from(room.told).into());
        let seat = Seat { presence, since, is_new: true, view: "null".into(), messages, fuel };
        let former = room.seats.insert(user.clone(), seat);
        let joined = self.run_for(&user, Hook::Join, options.into(), None);
        match (&joined, former) {
            (Ok(_), _) => self.note_seats_changed(),
            (Err(_), Some(former)) => drop(self.room_mut().seats.insert(user, former)),
            (Err(_), None) => drop(self.room_mut().seats.remove(&user)),
        }
        joined.map(drop)
    }

    /// The user keeps the view of the last cycle.
    pub(super) fn unseat(&mut self, user: &UserName) {
        let cycle = self.state.cycle;
        let Some(seat) = self.seat_mut(user).filter(|seat| seat.presence.is_some()) else { return };
        seat.vacate(cycle);
        self.note_seats_changed();
        // A failure is in the logic's log, and the seat is free all the same.
        let _ = self.run_for(user, Hook::Leave, SmallBytes::default(), None);
    }

    /// Frees the seats that have been held for long enough, and forgets what is old.
    pub(super) fn expire_seats(&mut self) {
        let Some(room) = self.room() else { return };
        let cycle = self.state.cycle;
        let hold = self.settings.cycles(Duration::from_millis(room.kind.hold_seat_millis), 0);
        let is_overdue = |seat: &Seat| seat.presence == Some(Presence::Absent) && cycle.since(seat.since) >= hold;
        let overdue: Vec<UserName> =
            room.seats.iter().filter(|(_, seat)| is_overdue(seat)).map(|(user, _)| user.clone()).collect();
        let remembered = self.settings.cycles(REMEMBER_FOR, FEWEST_CYCLES);
        // When many come and go, those who have left are forgotten sooner.
        let kept_for = if room.seats.len() > 2 * SEATS { FEWEST_CYCLES } else { remembered };
        let is_forgotten = |seat: &Seat| seat.presence.is_none() && cycle.since(seat.since) > kept_for;
        let is_old = |answered: &Answered| cycle.since(answered.cycle) > remembered;
        if room.seats.values().any(is_forgotten) || room.answered.front().is_some_and(is_old) {
            let room = self.room_mut();
            room.seats.retain(|_, seat| !is_forgotten(seat));
            room.answered.retain(|answered| !is_old(answered));
        }
        for user in overdue {
            self.unseat(&user);
            self.settle_room();
        }
    }
}
