//! A login to a room. The caller repeats it until the room's log has given a seat or refused one.

use std::time::Duration;

use serde_json::Value;
use vnet_protocol::limits::OPTIONS_BYTES;
use vnet_protocol::{EntityId, RoomName, UserName};
use vnet_wire::proto::{JoinMode, LoginRequest, Maker, Placement, RoomChoice, SeatRequest};

use super::Creation;
use super::matching::{Object, matches, parse_object};
use super::seats::ticket;
use crate::groups::{Group, GroupKey};
use crate::{Denial, NamespaceState};

/// How long a login is remembered after it last asked. A client whose answer was lost asks again sooner.
const REMEMBER_FOR: Duration = Duration::from_secs(15);

/// A room that logic has asked for may be joined a moment before the Rendezvous hears of it.
const WAIT_FOR_CREATION: Duration = Duration::from_millis(500);

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct JoinId {
    world: String,
    user: String,
    session: u64,
}

pub(super) struct Join {
    key: GroupKey,
    /// The room was there, or being made, when it was chosen from those of its kind.
    is_suggested: bool,
    began: Duration,
    asked: Duration,
    /// Whether the user may make the room. It is unknown until the room has had to be loaded.
    may_make: Option<bool>,
}

impl Join {
    pub(super) fn is_recent(&self, now: Duration) -> bool {
        now < self.asked + REMEMBER_FOR
    }
}

/// A request that has been checked.
struct Wish<'a> {
    login: &'a LoginRequest,
    world: String,
    kind: &'a str,
    name: Option<RoomName>,
    mode: JoinMode,
    /// They include the filter, so that a new room can take its labels from them.
    options: String,
    filter: Object,
    /// The generation that the session has played in, or 0.
    generation: u64,
}

impl<'a> Wish<'a> {
    fn of(login: &'a LoginRequest, choice: &'a RoomChoice, world: String) -> Result<Self, Denial> {
        UserName::new(&login.user)?;
        let kind = choice.room.split_once('/').map_or(choice.room.as_str(), |(kind, _)| kind);
        RoomName::check_kind(kind)?;
        let name = (kind != choice.room).then(|| RoomName::new(&choice.room)).transpose()?;
        let filter = parse_object("filter", &choice.filter)?;
        let mut options = filter.clone();
        options.extend(parse_object("options", &choice.options)?);
        let options = Value::Object(options).to_string();
        if options.len() > OPTIONS_BYTES {
            return Err(Denial::BadRequest(format!(
                "a room's options and filter may have {OPTIONS_BYTES} bytes in all"
            )));
        }
        let mode = if choice.generation > 0 { JoinMode::Join } else { choice.mode() };
        Ok(Self { login, world, kind, name, mode, options, filter, generation: choice.generation })
    }

    fn maker(&self) -> Maker {
        Maker { user: self.login.user.clone(), session: self.login.session }
    }

    /// Whether any matching room will do.
    fn takes_any(&self) -> bool {
        self.name.is_none() && self.mode != JoinMode::Create
    }

    /// A name that nobody can guess, and that any Rendezvous gives this session again.
    fn new_name(&self, attempt: u32) -> GroupKey {
        let name = format!("{}/{:016x}", self.kind, ticket(self.login, &format!("name {attempt}")));
        GroupKey::of_room(&self.world, &name).expect("the kind has been checked")
    }

    fn ticket(&self) -> u64 {
        ticket(self.login, "join")
    }
}

/// Why a login has no placement yet.
enum Obstacle {
    Denied(Denial),
    /// This room will not do, though another may.
    Unavailable(Denial),
}

impl From<Denial> for Obstacle {
    fn from(denial: Denial) -> Self {
        Self::Denied(denial)
    }
}

fn refused(key: &GroupKey, why: &str) -> Denial {
    Denial::JoinRefused { room: key.entity.name().into(), why: why.into() }
}

impl NamespaceState {
    pub(crate) fn join_room(
        &mut self,
        login: &LoginRequest,
        choice: &RoomChoice,
        trace: &str,
    ) -> Result<Placement, Denial> {
        let wish = Wish::of(login, choice, self.choose_world(&login.world)?)?;
        self.check_open()?;
        self.admit(&wish.world, login)?;
        let id = JoinId { world: wish.world.clone(), user: login.user.clone(), session: login.session };
        let is_same = |join: &Join| match &wish.name {
            Some(name) => join.key.entity.room() == Some(name),
            None => join.key.entity.room().is_some_and(|room| room.kind() == wish.kind),
        };
        let mut join = match self.rooms.joins.remove(&id).filter(is_same) {
            Some(join) => Join { asked: self.now, ..join },
            None => {
                let (key, is_suggested) = self.choose_room(&wish)?;
                Join { key, is_suggested, began: self.now, asked: self.now, may_make: None }
            }
        };
        let denial = match self.advance_join(&wish, &mut join, trace) {
            Ok(placement) => {
                // A later login of this session starts afresh, unless it repeats this one.
                self.rooms.joins.extend((wish.generation == 0).then_some((id, join)));
                return Ok(placement);
            }
            Err(Obstacle::Denied(denial)) if denial.may_pass() => {
                self.rooms.joins.insert(id, join);
                return Err(denial);
            }
            Err(Obstacle::Unavailable(_)) if wish.takes_any() => Denial::Seating,
            Err(Obstacle::Denied(denial) | Obstacle::Unavailable(denial)) => denial,
        };
        if let Some(group) = self.groups.get_mut(&join.key) {
            group.demand.withdraw(wish.ticket());
        }
        Err(denial)
    }

    /// Also says whether the room is a suggested one.
    fn choose_room(&self, wish: &Wish) -> Result<(GroupKey, bool), Denial> {
        if let Some(name) = &wish.name {
            return Ok((GroupKey { world: wish.world.clone(), entity: EntityId::Room(name.clone()) }, false));
        } else if wish.mode == JoinMode::Create {
            return Ok((wish.new_name(0), false));
        }
        match self.suggest_room((&wish.world, wish.kind), &wish.login.user, &wish.filter)? {
            Some(key) => Ok((key, true)),
            None if wish.mode == JoinMode::Join => Err(Denial::NoFreeSeat { kind: wish.kind.into() }),
            None => {
                let mut names = (0..).map(|attempt| wish.new_name(attempt));
                let is_free = |key: &GroupKey| {
                    self.incarnation(key).is_none_or(|known| known.room().is_some_and(|room| room.is_refused))
                };
                Ok((names.find(is_free).expect("some name is free"), false))
            }
        }
    }

    fn advance_join(&mut self, wish: &Wish, join: &mut Join, trace: &str) -> Result<Placement, Obstacle> {
        let (key, user) = (join.key.clone(), &wish.login.user);
        if self.ended_sessions.contains(&key, wish.login.session) {
            return Err(Denial::Ended.into());
        } else if self.incarnation(&key).is_none() {
            self.load_room(wish, join, trace)?;
        }
        let request = SeatRequest { ticket: wish.ticket(), user: user.clone(), options: Some(wish.options.clone()) };
        let is_maker = self.groups.get(&key).and_then(Group::maker) == Some(&wish.maker());
        let is_own = is_maker || !wish.takes_any();
        let entered = self.enter(&key);
        let is_starting = self.incarnation(&key).is_none_or(|known| known.is_open_room() && known.room().is_none());
        let found = self.incarnation(&key).and_then(|known| Some((known, known.room()?))).filter(|_| entered.is_ok());
        let Some((incarnation, room)) = found else {
            let denial = entered.err().filter(|denial| *denial != Denial::Loading).unwrap_or(Denial::Seating);
            if wish.takes_any() && is_starting {
                // The seat is reserved, so that no more are sent to a new room than it can take.
                self.groups.entry(key).or_insert_with_key(Group::new).demand.ask(self.now, request, false);
            } else if !is_own {
                return Err(Obstacle::Unavailable(denial));
            }
            return Err(denial.into());
        };
        let is_resuming = wish.generation > 0;
        let is_another_room = is_resuming && wish.generation < room.founded;
        let has_lost_seat = wish.generation == incarnation.spec.generation && !room.has_member(user);
        if is_another_room || has_lost_seat || is_resuming && !room.exists() {
            return Err(Denial::NoSeat.into());
        } else if room.is_refused && is_maker {
            return Err(refused(&key, incarnation.summary.as_ref().map_or("", |summary| &summary.refusal)).into());
        } else if !room.exists() {
            // Its name will soon be free again.
            return Err(if is_own { Denial::Seating.into() } else { Obstacle::Unavailable(Denial::Seating) });
        } else if wish.mode == JoinMode::Create && !is_maker {
            return Err(Denial::RoomExists(key.entity.name().into()).into());
        }
        if room.has_member(user) && !self.groups[&key].demand.is_leaving(user) {
            return Ok(self.placement(&key, wish.login));
        }
        let is_full = !room.has_member(user) && room.members.len() >= room.seats as usize;
        let closed = if room.is_locked { Some("the room is locked") } else { is_full.then_some("the room is full") };
        let answer = room
            .answer(request.ticket)
            .map(|answer| answer.refusal.as_deref().unwrap_or("the room has removed the user"));
        match closed.or(answer).map(|why| refused(&key, why)) {
            // A room that is closed from the start would otherwise be made again and again.
            Some(denial) if is_maker && room.members.is_empty() => {
                self.dismiss_if_empty(&key);
                Err(denial.into())
            }
            Some(denial) if closed.is_some() => Err(Obstacle::Unavailable(denial)),
            Some(denial) => Err(denial.into()),
            None if !is_own && !matches(room, &wish.filter) => Err(Obstacle::Unavailable(Denial::Seating)),
            None => {
                self.dirty.insert(key.clone());
                self.groups.entry(key).or_insert_with_key(Group::new).demand.ask(self.now, request, true);
                Err(Denial::Seating.into())
            }
        }
    }

    fn dismiss_if_empty(&mut self, key: &GroupKey) {
        if let Some(incarnation) = self.groups.get_mut(key).and_then(|group| group.incarnation.as_mut()) {
            incarnation.history.has_been_used = true;
            self.dirty.insert(key.clone());
        }
    }

    /// Has a room with no group woken, or made if that is wished for and allowed.
    fn load_room(&mut self, wish: &Wish, join: &mut Join, trace: &str) -> Result<(), Obstacle> {
        let (key, user) = (&join.key, &wish.login.user);
        let demand = self.groups.get(key).map(|group| &group.demand);
        let is_being_made = demand.is_some_and(|demand| demand.creation.is_some());
        let is_missing = demand.is_some_and(|demand| demand.found_missing >= Some(join.began)) && !is_being_made;
        if join.is_suggested && !is_being_made {
            return Err(Obstacle::Unavailable(Denial::Seating));
        } else if join.may_make.is_none() && !is_being_made {
            if wish.generation == 0 {
                self.room_kind(&wish.world, wish.kind)?;
                self.count_load(&wish.world, user)?;
            }
            join.may_make = Some(wish.mode != JoinMode::Join && self.may_make_room(&wish.world, user));
        }
        let may_make = join.may_make == Some(true);
        if !may_make && !is_being_made && (is_missing || wish.name.is_none()) {
            return Err(Obstacle::Denied(match wish.mode {
                _ if wish.generation > 0 => Denial::NoSeat,
                JoinMode::Join if self.now < join.began + WAIT_FOR_CREATION => Denial::Seating,
                JoinMode::Join => Denial::Missing { kind: "room", name: key.entity.name().into() },
                JoinMode::JoinOrCreate | JoinMode::Create => Denial::TooManyRooms,
            }));
        }
        self.begin_bootstrap(key, trace)?;
        if may_make && !is_being_made {
            let filter = wish.takes_any().then(|| wish.filter.clone());
            let creation = Creation { options: wish.options.clone(), maker: Some(wish.maker()), filter };
            self.groups.entry(key.clone()).or_insert_with_key(Group::new).demand.creation = Some(creation);
        }
        Ok(())
    }
}
