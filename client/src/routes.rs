//! A session's routes: one to each member of its group.

use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use tokio::sync::mpsc;
use vnet_protocol::message::{Answer, Submission};
use vnet_protocol::{Peer, ReplicaId, Roster, Session, UserName};
use vnet_wire::{BadMessage, Frame, Keyring};

use crate::connections::{Connections, Inbox, ReplicaRoute};
use crate::login::Group;
use crate::{LoginError, lock};

const WAITING_ANSWERS: usize = 256;

/// A node takes 500 frames a second on one connection, and a session sends up to two in a cycle. So connections take
/// one session for each this much of the cycle.
const CYCLE_PER_SESSION: Duration = Duration::from_millis(5);

/// The open sessions of a client and of its clones.
#[derive(Clone, Debug, Default)]
pub(crate) struct OpenSessions(Arc<Mutex<Vec<Weak<OpenSession>>>>);

struct OpenSession {
    /// Namespace, world and user.
    player: (String, String, UserName),
    connections: Arc<Connections>,
}

pub(crate) struct Routes {
    session: Arc<OpenSession>,
    pub(crate) key: [u8; 16],
    routes: Vec<ReplicaRoute>,
    inbox: Inbox,
    incoming: mpsc::Receiver<(ReplicaId, Answer)>,
}

impl OpenSessions {
    pub(crate) fn open(&self, namespace: &str, user: &UserName, group: &Group) -> Result<Routes, LoginError> {
        let player = (namespace.to_owned(), group.world.clone(), user.clone());
        let mut all = lock(&self.0);
        all.retain(|session| session.strong_count() > 0);
        let own: Vec<_> = all.iter().filter_map(Weak::upgrade).filter(|session| session.player == player).collect();
        let takes_session = |connections: &&Arc<Connections>| {
            let sharing = own.iter().filter(|session| Arc::ptr_eq(&session.connections, connections)).count() as u32;
            CYCLE_PER_SESSION * (sharing + 1) <= group.timing.cycle() && connections.claim(&group.entity)
        };
        let connections = if let Some(shared) = own.iter().map(|session| &session.connections).find(takes_session) {
            shared.keyring.trust(&group.authority)?;
            shared.clone()
        } else {
            let first = group.roster.members.first().ok_or(BadMessage("membership"))?;
            let new = Connections::new(Keyring::trusting(namespace, &group.authority)?, first)?;
            new.claim(&group.entity);
            Arc::new(new)
        };
        let session = Arc::new(OpenSession { player, connections });
        all.push(Arc::downgrade(&session));
        let (inbox, incoming) = mpsc::channel(WAITING_ANSWERS);
        Ok(Routes { session, key: group.key, routes: Vec::new(), inbox, incoming })
    }
}

impl Routes {
    pub(crate) fn keyring(&self) -> Keyring {
        self.session.connections.keyring.clone()
    }

    pub(crate) fn follow(&mut self, roster: &Roster) {
        self.routes.retain(|route| roster.members.contains(&route.member));
        for member in &roster.members {
            if !self.routes.iter().any(|route| route.member == *member) {
                self.routes.push(self.session.connections.open(member, self.inbox.clone()));
            }
        }
    }

    pub(crate) fn submit(&self, to: Peer, submission: Submission) {
        self.send(to, &Frame::Submission { to: to.id, key: self.key, submission });
    }

    pub(crate) fn acknowledge(&self, to: Peer, session: Session, next: u64) {
        self.send(to, &Frame::MessageAck { to: to.id, key: self.key, session, next });
    }

    fn send(&self, to: Peer, frame: &Frame) {
        if let Some(route) = self.routes.iter().find(|route| route.member.peer == to) {
            route.send(frame);
        }
    }

    /// Waits for an answer, and adds all that have come.
    pub(crate) async fn receive(&mut self, answers: &mut Vec<(ReplicaId, Answer)>) {
        self.incoming.recv_many(answers, WAITING_ANSWERS).await;
    }
}
