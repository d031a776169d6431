//! Asking the Rendezvous for a group.

use std::time::Duration;

use tokio::time::{Instant, sleep, timeout_at};
use tonic::transport::{Channel, Endpoint};
use tonic::{Code, Status};
use vnet_protocol::{BadUserName, SenderId, UserName};
use vnet_wire::proto::players_client::PlayersClient;
use vnet_wire::proto::{LoginRequest, Placement, Ticket};
use vnet_wire::{BadCredentials, BadMessage};

use crate::Session;
use crate::driver::Driver;
use crate::routes::Routes;

/// Long enough for a Rendezvous that has just started to hear from its nodes.
const LOGIN_PATIENCE: Duration = Duration::from_secs(15);
const LOGIN_RETRY: Duration = Duration::from_millis(250);

/// Where to log in. It is cheap to clone, and its clones share one connection.
#[derive(Clone, Debug)]
pub struct Client {
    rendezvous: PlayersClient<Channel>,
    namespace: String,
    world: String,
    patience: Duration,
}

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum LoginError {
    #[error("{0:?} is not a URL such as http://127.0.0.1:7300")]
    Address(String),
    #[error(transparent)]
    User(#[from] BadUserName),
    /// Trying again will not help, unless the world changes.
    #[error("{0}")]
    Refused(String),
    #[error("cannot log in for now: {0}")]
    Unavailable(String),
    #[error("the Rendezvous gave an unusable answer: {0}")]
    Answer(String),
    #[error("cannot open a UDP socket")]
    Socket(#[from] std::io::Error),
}

impl From<BadMessage> for LoginError {
    fn from(error: BadMessage) -> Self {
        Self::Answer(error.to_string())
    }
}

impl From<BadCredentials> for LoginError {
    fn from(error: BadCredentials) -> Self {
        Self::Answer(error.to_string())
    }
}

impl Client {
    /// Connects at the first login. Call it inside a tokio runtime.
    pub fn new(rendezvous: &str) -> Result<Self, LoginError> {
        let endpoint =
            Endpoint::from_shared(rendezvous.to_owned()).ok().filter(|endpoint| endpoint.uri().scheme().is_some());
        let endpoint = endpoint.ok_or_else(|| LoginError::Address(rendezvous.into()))?;
        Ok(Self::with_channel(vnet_wire::watchful(endpoint).connect_lazy()))
    }

    /// For a Rendezvous that is reached some other way, such as through a tunnel.
    pub fn with_channel(channel: Channel) -> Self {
        let rendezvous = PlayersClient::new(channel);
        Self { rendezvous, namespace: "default".into(), world: String::new(), patience: Duration::from_secs(60) }
    }

    /// The Kubernetes namespace of the world; `default` unless set.
    pub fn namespace(self, namespace: impl Into<String>) -> Self {
        Self { namespace: namespace.into(), ..self }
    }

    /// Needed only if the namespace has several worlds.
    pub fn world(self, world: impl Into<String>) -> Self {
        Self { world: world.into(), ..self }
    }

    /// How long a session goes on trying while nothing is confirmed; a minute unless set.
    pub fn patience(self, patience: Duration) -> Self {
        Self { patience, ..self }
    }

    pub async fn login(&self, user: &str) -> Result<Session, LoginError> {
        let id = SenderId { user: UserName::new(user)?, session: vnet_protocol::Session(rand::random()) };
        let (namespace, world) = (self.namespace.clone(), self.world.clone());
        let request = LoginRequest { namespace, world, user: user.into(), session: id.session.0 };
        let placement = self.request_placement(&request).await?;

        let founding = placement.founding.ok_or(BadMessage("founding"))?;
        let settings = founding.settings()?;
        let roster = placement.membership.ok_or(BadMessage("membership"))?.into_roster(settings.generation)?;
        let first = roster.members.first().ok_or(BadMessage("membership"))?.peer.address;
        let routes = Routes::new(vnet_wire::client_config(&placement.authority)?, first)?;
        let ticket = Ticket { login: Some(LoginRequest { world: founding.world, ..request }), founding: founding.id };
        let driver = Driver { rendezvous: self.rendezvous.clone(), ticket, routes, patience: self.patience };
        Ok(Session::start(id, roster, settings.timing, driver))
    }

    async fn request_placement(&self, request: &LoginRequest) -> Result<Placement, LoginError> {
        let (deadline, mut rendezvous) = (Instant::now() + LOGIN_PATIENCE, self.rendezvous.clone());
        let mut obstacle = "the Rendezvous does not answer".to_owned();
        while let Ok(answer) = timeout_at(deadline, rendezvous.login(request.clone())).await {
            match answer {
                Ok(placement) => return Ok(placement.into_inner()),
                Err(status) if is_refusal(&status) => return Err(LoginError::Refused(status.message().into())),
                Err(status) => obstacle = status.message().into(),
            }
            sleep(LOGIN_RETRY).await;
        }
        Err(LoginError::Unavailable(obstacle))
    }
}

fn is_refusal(status: &Status) -> bool {
    !matches!(status.code(), Code::Unavailable | Code::Unknown | Code::Cancelled | Code::Internal)
}
