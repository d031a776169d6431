//! What players ask. One user's avatar has one group, however many sessions they open.

use std::time::Duration;

use vnet_protocol::limits::SESSIONS_PER_USER;
use vnet_protocol::{BadRoomName, BadUserName, EntityId, SenderId, Session, UserName};
use vnet_wire::proto::{GroupStart, LoginRequest, Placement};
use vnet_wire::session_key;

use crate::NamespaceState;
use crate::groups::{Group, GroupKey};
use crate::{Ending, PendingSave, ROOMS_PER_USER};

/// How long a login or a logout waits for storage before it is answered anyway.
pub const LOGIN_WAIT: Duration = Duration::from_millis(1500);
/// Sessions remembered per group. Beyond that the group is released by absence, not by the last logout.
const SESSIONS: usize = 1024;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Denial {
    #[error(transparent)]
    User(#[from] BadUserName),
    #[error("there is no world named {name:?}; the worlds here are {known:?}")]
    UnknownWorld { name: String, known: Vec<String> },
    #[error("this namespace has no world that is ready for play")]
    NoWorld,
    #[error("name a world: this namespace has {0:?}")]
    SeveralWorlds(Vec<String>),
    #[error("the nodes of pool {pool} have no free slots: raise its replicas or slots")]
    Full { pool: String },
    #[error("the nodes of pool {pool} have no CPU to spare: raise its replicas")]
    Busy { pool: String },
    #[error("many players are logging in at once")]
    Queued,
    #[error("a user may have at most {SESSIONS_PER_USER} sessions at one time")]
    TooManySessions,
    #[error("pool {pool} has {ready} ready nodes, and a group needs {needed}")]
    TooFewNodes { pool: String, ready: usize, needed: usize },
    #[error("the Rendezvous has just started, and is waiting to hear from its nodes")]
    Unsettled,
    #[error("the group has no majority")]
    NoMajority,
    #[error("too few nodes of storage pool {pool} are up")]
    NoStorage { pool: String },
    #[error("the user's avatar is waiting for storage")]
    Loading,
    #[error("the nodes are fetching the world's module")]
    Fetching,
    #[error("the stored state cannot be loaded: {0}")]
    Unloadable(String),
    #[error("the world's module is refused: {0}")]
    BadLogic(String),
    #[error("the world is stopping")]
    Stopping,
    #[error("an administrator has ended this session")]
    Ended,
    #[error("the user is banned from this world")]
    Banned,
    #[error("the token has been revoked: get a new one, with the claim iat")]
    Revoked,
    #[error("there is no {kind} named {name:?}")]
    Missing { kind: &'static str, name: String },
    #[error(transparent)]
    RoomName(#[from] BadRoomName),
    #[error("{0}")]
    BadRequest(String),
    #[error("the world has no room of kind {kind}; its kinds are {known:?}")]
    UnknownKind { kind: String, known: Vec<String> },
    #[error("the room has yet to give a seat")]
    Seating,
    #[error("cannot join {room:?}: {why}")]
    JoinRefused { room: String, why: String },
    #[error("the room {0:?} exists already")]
    RoomExists(String),
    #[error("no room of kind {kind} matches and has a free seat")]
    NoFreeSeat { kind: String },
    #[error("the room has ended, or the user no longer has a seat in it")]
    NoSeat,
    #[error("too many rooms: a user may have made at most {ROOMS_PER_USER} of those that are awake")]
    TooManyRooms,
    #[error("too many rooms: the user has had too many made or woken in a short time")]
    TooManyLoads,
    #[error("this needs a later version of vnet on every node of the world")]
    OldNodes,
    #[error("the Rendezvous has lost track of this backup or restore")]
    CutLapsed,
    /// A request of the backend has no answer yet.
    #[error("{0}")]
    Waiting(String),
    /// The world's logic has said no.
    #[error("{0}")]
    Refused(String),
    #[error("that key has been used for another transfer to this recipient")]
    KeyReused,
    #[error("the recipient has had too many transfers from the backend in the last 24 hours")]
    TooManyKeys,
    #[error("nothing is stored for {0}")]
    NothingStored(String),
    /// What has been asked for cannot be done.
    #[error("{0}")]
    Unfit(String),
}

impl Denial {
    /// Whether a login should wait for a better answer, for up to [`LOGIN_WAIT`].
    pub fn passes_soon(&self) -> bool {
        matches!(self, Self::Loading | Self::Fetching | Self::Seating | Self::Queued | Self::Waiting(_))
    }

    /// Whether the same login may succeed later, with nobody changing anything.
    pub fn may_pass(&self) -> bool {
        self.passes_soon()
            || matches!(
                self,
                Self::TooFewNodes { .. }
                    | Self::Busy { .. }
                    | Self::Unsettled
                    | Self::NoMajority
                    | Self::NoStorage { .. }
                    | Self::Unloadable(_)
            )
    }

    /// Whether a client should wait for [`RETRY_AFTER`](crate::RETRY_AFTER) before it asks again.
    pub fn is_for_load(&self) -> bool {
        matches!(self, Self::Busy { .. } | Self::Queued)
    }

    /// Whether what was asked for is not there. A session that is told so ends.
    pub fn is_not_found(&self) -> bool {
        matches!(
            self,
            Self::UnknownWorld { .. }
                | Self::NoWorld
                | Self::Stopping
                | Self::Ended
                | Self::Missing { .. }
                | Self::UnknownKind { .. }
                | Self::NoFreeSeat { .. }
                | Self::NoSeat
                | Self::NothingStored(_)
        )
    }
}

impl NamespaceState {
    /// Logs a session in. The work that this causes is traced beneath `trace`, unless `trace` is empty.
    pub fn login(&mut self, request: &LoginRequest, trace: &str) -> Result<Placement, Denial> {
        if let Some(choice) = &request.room {
            return self.join_room(request, choice, trace);
        }
        let entity = EntityId::Avatar(UserName::new(&request.user)?);
        let key = GroupKey { world: self.choose_world(&request.world)?, entity };
        self.check_open()?;
        if self.ended_sessions.contains(&key, request.session) {
            return Err(Denial::Ended);
        }
        self.admit(&key.world, request)?;
        if self.incarnation(&key).is_none() {
            self.begin_bootstrap(&key, trace)?;
        }
        self.enter(&key)?;
        let group = self.groups.get_mut(&key).expect("it has been entered");
        let reports = group.incarnation.iter().flat_map(|incarnation| self.nodes.reports(&incarnation.membership));
        let heard = reports.map(|(_, report)| report.senders as usize).min();
        if heard >= Some(SESSIONS_PER_USER) && !group.sessions.contains(&request.session) {
            return Err(Denial::TooManySessions);
        }
        if group.sessions.insert(request.session) && group.sessions.len() > SESSIONS {
            group.sessions.clear();
            group.has_unknown_sessions = true;
        }
        Ok(self.placement(&key, request))
    }

    pub(crate) fn check_open(&self) -> Result<(), Denial> {
        match () {
            () if !self.settled => Err(Denial::Unsettled),
            () if self.stopping => Err(Denial::Stopping),
            () => Ok(()),
        }
    }

    /// Records that a player wants the group, and checks that it can be played in.
    pub(crate) fn enter(&mut self, key: &GroupKey) -> Result<(), Denial> {
        let group = self.groups.entry(key.clone()).or_insert_with_key(Group::new);
        group.visited = self.now;
        group.last_login = Some(self.now);
        group.may_be_empty = false;
        group.dismissed = None;
        group.demand.has_login = true;
        let incarnation = group.incarnation.as_mut().ok_or(Denial::Loading)?;
        if incarnation.is_hidden && incarnation.spec.start() == GroupStart::Missing {
            // Only a new generation makes a new avatar for a user who has been erased.
            group.dismissed = Some(Ending::TransfersDone);
            self.dirty.insert(key.clone());
            return Err(Denial::Loading);
        } else if std::mem::take(&mut incarnation.is_hidden) {
            self.dirty.insert(key.clone());
        }
        if incarnation.closing.is_some() || incarnation.lost_since.is_some() {
            // A lost group is given up now that somebody needs it.
            self.dirty.insert(key.clone());
            Err(Denial::Loading)
        } else if !self.nodes.has_majority_up(&incarnation.membership.members) {
            Err(Denial::NoMajority)
        } else if incarnation.saved < incarnation.proof {
            Err(Denial::Loading)
        } else {
            Ok(())
        }
    }

    /// The answer to a login that has entered the group.
    pub(crate) fn placement(&mut self, key: &GroupKey, request: &LoginRequest) -> Placement {
        let incarnation =
            self.groups.get_mut(key).and_then(|group| group.incarnation.as_mut()).expect("it has been entered");
        incarnation.played = Some(self.now);
        let mut spec = incarnation.spec.clone();
        if key.entity.room().is_some() {
            let user = UserName::new(&request.user).expect("the name has been checked");
            let sender = SenderId { user, session: Session(request.session) };
            spec.key = spec.key().map(|key| session_key(key, &sender).to_vec()).unwrap_or_default().into();
            spec.maker = None;
            if let Some(progress) = &mut spec.origin_progress {
                progress.sessions.retain(|listed| listed.session == request.session);
            }
        }
        let membership = Some(incarnation.membership.clone());
        Placement { spec: Some(spec), membership, authority: self.declaration.access.authority(), token: String::new() }
    }

    /// Ends a session with an avatar. Returns the save that this causes.
    pub fn logout(&mut self, request: &LoginRequest) -> Option<PendingSave> {
        self.record_departure(request);
        let key = GroupKey::new(&request.world, &request.user).ok()?;
        let group = self.groups.get_mut(&key).filter(|_| !self.ended_sessions.contains(&key, request.session))?;
        let was_last = group.sessions.remove(&request.session) && group.sessions.is_empty();
        group.may_be_empty = group.has_unknown_sessions;
        group.dismissed = (was_last && !group.has_unknown_sessions).then_some(Ending::Logout);
        let pending_save = self.ask_to_save(&key);
        self.reconcile(&key);
        pending_save
    }

    pub fn choose_world(&self, name: &str) -> Result<String, Denial> {
        let known = || self.declaration.worlds.keys().cloned().collect::<Vec<_>>();
        match self.declaration.worlds.len() {
            0 => Err(Denial::NoWorld),
            1 if name.is_empty() => Ok(known().remove(0)),
            _ if name.is_empty() => Err(Denial::SeveralWorlds(known())),
            _ if self.declaration.worlds.contains_key(name) => Ok(name.into()),
            _ => Err(Denial::UnknownWorld { name: name.chars().take(64).collect(), known: known() }),
        }
    }
}
