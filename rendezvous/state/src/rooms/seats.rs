//! Asking a room's log to give and to free seats.

use std::time::Duration;

use vnet_wire::proto::order::Action;
use vnet_wire::proto::{LoginRequest, RoomSummary, SeatRequest, SeatRequests};

use super::Demand;
use crate::NamespaceState;
use crate::groups::{Group, GroupKey};

/// Requests are ordered again after this long and eight cycles.
const RESEND: Duration = Duration::from_millis(250);
const RESEND_CYCLES: u32 = 8;

/// A join is dropped once its login has not asked for this long. A leave is kept until the seat would be free anyway.
const JOIN_TIMEOUT: Duration = Duration::from_secs(3);
const LEAVE_TIMEOUT: Duration = Duration::from_secs(60);

pub(super) struct Ticket {
    request: SeatRequest,
    asked: Duration,
    /// The room is known to suit the user. Until then the ticket only reserves a seat.
    is_checked: bool,
}

/// Any Rendezvous gives a session's request the same ticket, so that a failover repeats none.
pub(super) fn ticket(login: &LoginRequest, purpose: &str) -> u64 {
    let hash = blake3::hash(format!("{purpose} {} {}", login.session, login.user).as_bytes());
    u64::from_le_bytes(hash.as_bytes().as_chunks().0[0])
}

impl Demand {
    pub(super) fn ask(&mut self, now: Duration, request: SeatRequest, is_checked: bool) {
        let known = self.tickets.iter_mut().find(|known| known.request.ticket == request.ticket);
        self.ordered.take_if(|_| is_checked && known.as_ref().is_none_or(|known| !known.is_checked));
        match known {
            Some(known) => (known.asked, known.is_checked) = (now, is_checked),
            None => self.tickets.push(Ticket { request, asked: now, is_checked }),
        }
    }

    pub(super) fn withdraw(&mut self, ticket: u64) {
        self.tickets.retain(|known| known.request.ticket != ticket);
    }

    pub(super) fn forget_tickets(&mut self, now: Duration, room: &RoomSummary) {
        self.tickets.retain(|Ticket { request, asked, .. }| {
            let timeout = if request.options.is_some() { JOIN_TIMEOUT } else { LEAVE_TIMEOUT };
            now < *asked + timeout && room.answer(request.ticket).is_none()
        });
    }

    pub(super) fn is_leaving(&self, user: &str) -> bool {
        self.tickets.iter().any(|ticket| ticket.request.user == user && ticket.request.options.is_none())
    }

    fn joiners(&self) -> impl Iterator<Item = &str> {
        let joins = self.tickets.iter().filter(|ticket| ticket.request.options.is_some());
        joins.map(|ticket| ticket.request.user.as_str())
    }
}

impl Group {
    pub(crate) fn has_member(&self, user: &str) -> bool {
        self.incarnation.as_ref().and_then(|incarnation| incarnation.room()).is_some_and(|room| room.has_member(user))
    }

    /// Whether the user has a seat and keeps it, or has asked for one.
    pub(super) fn is_expecting(&self, user: &str) -> bool {
        self.has_member(user) && !self.demand.is_leaving(user) || self.demand.joiners().any(|joiner| joiner == user)
    }

    /// How many have a seat or have asked for one.
    pub(super) fn expected(&self) -> usize {
        let room = self.incarnation.as_ref().and_then(|incarnation| incarnation.room());
        room.map_or(0, |room| room.members.len()) + self.demand.joiners().filter(|user| !self.has_member(user)).count()
    }
}

impl NamespaceState {
    /// Gives up the user's seat, and says whether that is done. Repeat the call until it is.
    pub fn leave_room(&mut self, login: &LoginRequest) -> bool {
        self.record_departure(login);
        let Some(key) = login.room.as_ref().and_then(|room| GroupKey::of_room(&login.world, &room.room).ok()) else {
            return true;
        };
        let Some(group) = self.groups.get_mut(&key) else { return self.settled };
        let ticket = ticket(login, "leave");
        let room = group.incarnation.as_ref().filter(|known| known.closing.is_none()).map(|known| known.room());
        let is_done = |room: &RoomSummary| room.answer(ticket).is_some() || !room.has_member(&login.user);
        if room.is_none_or(|room| room.is_some_and(is_done)) {
            return true;
        }
        group.demand.ask(self.now, SeatRequest { ticket, user: login.user.clone(), options: None }, true);
        self.dirty.insert(key);
        false
    }

    pub(crate) fn order_seats(&mut self, key: &GroupKey) {
        let Some(Group { incarnation: Some(incarnation), demand, .. }) = self.groups.get(key) else { return };
        let Some(room) = incarnation.room().filter(|_| !demand.tickets.is_empty()) else { return };
        self.dirty.insert(key.clone());
        let resend = RESEND + Duration::from_micros(incarnation.spec.cycle_micros) * RESEND_CYCLES;
        let is_due = room.exists() && demand.ordered.is_none_or(|ordered| self.now >= ordered + resend);
        let Some(leader) = self.leader(&incarnation.membership).filter(|_| is_due).cloned() else { return };
        let requests =
            demand.tickets.iter().filter(|ticket| ticket.is_checked).map(|ticket| ticket.request.clone()).collect();
        self.nodes.order(self.now, &leader.node, leader.replica, Action::Seat(SeatRequests { requests }));
        if let Some(group) = self.groups.get_mut(key) {
            group.demand.ordered = Some(self.now);
        }
    }
}
