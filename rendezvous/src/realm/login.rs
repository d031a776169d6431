//! What players ask. One user has one group, however many sessions they open.

use vnet_protocol::{BadUserName, UserName};
use vnet_wire::proto::{LoginRequest, Placement, Ticket};

use super::Realm;
use super::groups::{GroupKey, Life};
use super::nodes::Presence;

/// Sessions remembered per group. Beyond that the group is released by absence, not by the last logout.
const SESSIONS: usize = 1024;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Refusal {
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
    #[error("pool {pool} has {ready} ready nodes, and a group needs {needed}")]
    TooFewNodes { pool: String, ready: usize, needed: usize },
    #[error("the Rendezvous has just started, and is waiting to hear from its nodes")]
    Unsettled,
    #[error("the user's group has no majority")]
    NoMajority,
    #[error("the group has ended")]
    Ended,
}

impl Realm {
    pub(crate) fn login(&mut self, request: &LoginRequest) -> Result<Placement, Refusal> {
        UserName::new(&request.user)?;
        let key = GroupKey { world: self.choose_world(&request.world)?, owner: request.user.clone() };
        if !self.settled {
            return Err(Refusal::Unsettled);
        }
        let (now, authority) = (self.now, self.declaration.authority.clone());
        let life = match self.groups.get_mut(&key).and_then(|group| group.life.as_mut()) {
            Some(life) => {
                let members = &life.membership.members;
                let up = members.iter().filter(|member| self.nodes.presence(member) == Presence::Up).count();
                if 2 * up <= members.len() {
                    return Err(Refusal::NoMajority);
                }
                life
            }
            None => self.found(&key)?,
        };
        life.farewell = false;
        life.sessions.take_if(|sessions| sessions.insert(request.session) && sessions.len() > SESSIONS);
        let placement = placement(life, authority);
        self.groups.entry(key).or_default().visited = now;
        Ok(placement)
    }

    pub(crate) fn locate(&mut self, ticket: &Ticket) -> Result<Placement, Refusal> {
        let (authority, refusal) =
            (self.declaration.authority.clone(), if self.settled { Refusal::Ended } else { Refusal::Unsettled });
        self.life(ticket).map(|(_, life)| placement(life, authority)).ok_or(refusal)
    }

    pub(crate) fn logout(&mut self, ticket: &Ticket) {
        let session = ticket.login.as_ref().map_or(0, |login| login.session);
        let Some((key, life)) = self.life(ticket) else { return };
        life.farewell = life.sessions.is_none();
        let was_last = life.sessions.as_mut().is_some_and(|sessions| sessions.remove(&session) && sessions.is_empty());
        if was_last && self.groups[&key].declared.is_none() {
            self.release(&key);
        }
    }

    fn life(&mut self, ticket: &Ticket) -> Option<(GroupKey, &mut Life)> {
        let login = ticket.login.as_ref()?;
        let key = GroupKey { world: login.world.clone(), owner: login.user.clone() };
        let life = self.groups.get_mut(&key)?.life.as_mut().filter(|life| life.founding.id == ticket.founding)?;
        Some((key, life))
    }

    fn choose_world(&self, name: &str) -> Result<String, Refusal> {
        let known = || self.declaration.worlds.keys().cloned().collect::<Vec<_>>();
        match self.declaration.worlds.len() {
            0 => Err(Refusal::NoWorld),
            1 if name.is_empty() => Ok(known().remove(0)),
            _ if name.is_empty() => Err(Refusal::SeveralWorlds(known())),
            _ if self.declaration.worlds.contains_key(name) => Ok(name.into()),
            _ => Err(Refusal::UnknownWorld { name: name.chars().take(64).collect(), known: known() }),
        }
    }
}

fn placement(life: &Life, authority: String) -> Placement {
    Placement { founding: Some(life.founding.clone()), membership: Some(life.membership.clone()), authority }
}
