//! Which players' frames one replica takes, and where its answers go.

use std::time::Duration;

use smallvec::SmallVec;
use vnet_protocol::small::SmallMap;
use vnet_protocol::{EntityId, Moment, SenderId, Session, UserName};
use vnet_wire::limits::Allowance;
use vnet_wire::session_key;

use crate::ConnectionId;
use crate::turns::Input;

/// From all of a user's sessions and connections together. Each session sends about one.
const SUBMISSIONS_PER_CYCLE: u32 = 32;
const SUBMISSIONS_AT_ONCE: u32 = 256;

pub(crate) struct Admission {
    key: [u8; 16],
    cycle: Duration,
    allowances: SmallMap<UserName, Allowance<Moment>, 1>,
    /// The connection on which each session was last heard, the most recent last.
    routes: SmallVec<[SessionRoute; 1]>,
}

struct SessionRoute {
    sender: SenderId,
    connection: ConnectionId,
}

impl Admission {
    pub(crate) fn new(key: [u8; 16], cycle: Duration) -> Self {
        Self { key, cycle, allowances: SmallMap::default(), routes: SmallVec::new() }
    }

    fn route(&self, session: Session) -> Option<&SessionRoute> {
        self.routes.iter().find(|route| route.sender.session == session)
    }

    /// Says whether there is room for a player's input, or gives the reason to end its connection.
    pub(crate) fn admit(
        &mut self,
        now: Moment,
        entity: &EntityId,
        key: &[u8; 16],
        input: &Input,
    ) -> Result<bool, &'static str> {
        // Keys are compared as one number, so that the time taken does not tell how many bytes are right.
        let is_shown = |expected: [u8; 16]| u128::from_ne_bytes(*key) == u128::from_ne_bytes(expected);
        if entity.owner().is_some() && !is_shown(self.key) {
            return Err("that is not the group's key: log in as its owner");
        }
        let sender = match input {
            Input::Submission(_, submission) => Some(&submission.events.sender),
            Input::MessageAck(session, _) => self.route(*session).map(|route| &route.sender),
            Input::Peer(..) | Input::Timeout | Input::Saved => None,
        };
        let Some(sender) = sender else { return Ok(false) };
        if !entity.owner().map_or_else(|| is_shown(session_key(self.key, sender)), |owner| *owner == sender.user) {
            return Err("a player can act only as itself");
        } else if self.route(sender.session).is_some_and(|route| route.sender.user != sender.user) {
            return Err("another user has a session of that ID");
        }
        let user = sender.user.clone();
        if !self.allowances.contains_key(&user) {
            self.allowances.retain(|_, allowance| !allowance.is_full(now));
        }
        let fresh = || Allowance::new(now, self.cycle / SUBMISSIONS_PER_CYCLE, SUBMISSIONS_AT_ONCE);
        Ok(self.allowances.entry(user).or_insert_with(fresh).spend(now, 1))
    }

    pub(crate) fn record_route(&mut self, entity: &EntityId, sender: &SenderId, connection: ConnectionId) {
        self.routes.retain(|route| route.sender.session != sender.session);
        self.routes.drain(..self.routes.len().saturating_sub(2 * entity.most_sessions() - 1));
        self.routes.push(SessionRoute { sender: sender.clone(), connection });
    }

    pub(crate) fn connection_of(&self, session: Session) -> Option<ConnectionId> {
        self.route(session).map(|route| route.connection)
    }

    pub(crate) fn sessions(&self) -> impl Iterator<Item = Session> {
        self.routes.iter().map(|route| route.sender.session)
    }
}
