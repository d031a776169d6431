//! What players ask. One user has one group, however many sessions they open.

use std::time::Duration;

use vnet_protocol::limits::SESSIONS_PER_USER;
use vnet_protocol::{BadUserName, EntityId, UserName};
use vnet_wire::proto::{LoginRequest, Placement};

use crate::NamespaceState;
use crate::groups::{Group, GroupKey};
use crate::{Ending, PendingSave};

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
    #[error("a user may have at most {SESSIONS_PER_USER} sessions at one time")]
    TooManySessions,
    #[error("pool {pool} has {ready} ready nodes, and a group needs {needed}")]
    TooFewNodes { pool: String, ready: usize, needed: usize },
    #[error("the Rendezvous has just started, and is waiting to hear from its nodes")]
    Unsettled,
    #[error("the user's group has no majority")]
    NoMajority,
    #[error("too few nodes of storage pool {pool} are up")]
    NoStorage { pool: String },
    #[error("the user's avatar is waiting for storage")]
    Loading,
    #[error("the nodes are fetching the world's module")]
    Fetching,
    #[error("the user's avatar cannot be loaded: {0}")]
    Unloadable(String),
    #[error("the world's module is refused: {0}")]
    BadLogic(String),
    #[error("the world is stopping")]
    Stopping,
    #[error("an administrator has ended this session")]
    Ended,
    #[error("there is no {kind} named {name:?}")]
    Missing { kind: &'static str, name: String },
    /// What an administrator has asked for cannot be done.
    #[error("{0}")]
    Unfit(String),
}

impl Denial {
    /// Whether a login should wait for a better answer, for up to [`LOGIN_WAIT`].
    pub fn passes_soon(&self) -> bool {
        matches!(self, Self::Loading | Self::Fetching)
    }
}

impl NamespaceState {
    /// Logs a session in. The work that this causes is traced beneath `trace`, unless `trace` is empty.
    pub fn login(&mut self, request: &LoginRequest, trace: &str) -> Result<Placement, Denial> {
        let entity = EntityId::avatar(UserName::new(&request.user)?);
        let key = GroupKey { world: self.choose_world(&request.world)?, entity };
        if !self.settled {
            return Err(Denial::Unsettled);
        } else if self.stopping {
            return Err(Denial::Stopping);
        } else if self.ended_sessions.contains(&key, request.session) {
            return Err(Denial::Ended);
        } else if self.incarnation(&key).is_none() {
            self.begin_bootstrap(&key, trace)?;
        }
        let group = self.groups.entry(key.clone()).or_insert_with_key(Group::new);
        group.visited = self.now;
        group.last_login = Some(self.now);
        group.may_be_empty = false;
        group.dismissed = None;
        let incarnation = group.incarnation.as_mut().ok_or(Denial::Loading)?;
        if incarnation.closing.is_some() || incarnation.lost_since.is_some() {
            // A lost group is given up now that somebody needs it.
            self.dirty.insert(key);
            return Err(Denial::Loading);
        }
        if !self.nodes.has_majority_up(&incarnation.membership.members) {
            return Err(Denial::NoMajority);
        } else if incarnation.saved < incarnation.proof {
            return Err(Denial::Loading);
        }
        let heard = self.nodes.reports(&incarnation.membership).map(|(_, report)| report.senders as usize).min();
        if heard >= Some(SESSIONS_PER_USER) && !group.sessions.contains(&request.session) {
            return Err(Denial::TooManySessions);
        }
        if group.sessions.insert(request.session) && group.sessions.len() > SESSIONS {
            group.sessions.clear();
            group.has_unknown_sessions = true;
        }
        incarnation.played = Some(self.now);
        let spec = Some(incarnation.spec.clone());
        let membership = Some(incarnation.membership.clone());
        Ok(Placement { spec, membership, authority: self.declaration.access.authority(), token: String::new() })
    }

    /// Returns the save that this causes.
    pub fn logout(&mut self, request: &LoginRequest) -> Option<PendingSave> {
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
