//! Asking the Rendezvous for a group, or for a storage pool.

use std::time::Duration;

use tokio::time::{Instant, sleep, timeout_at};
use tonic::transport::Channel;
use tonic::{Response, Status};
use vnet_protocol::{BadUserName, EntityId, Generation, Progress, Roster, SenderId, Timing, UserName};
use vnet_wire::proto::players_client::PlayersClient;
use vnet_wire::proto::{LoginRequest, Placement, RoomChoice, StoragePlacement, WorldName};
use vnet_wire::{Authorized, BadCredentials, BadMessage, Bearer, Keyring, is_transient, retry_after};

use crate::Session;
use crate::driver::Driver;
use crate::routes::OpenSessions;

/// Long enough for a Rendezvous that has just started to hear from its nodes.
const LOGIN_TIMEOUT: Duration = Duration::from_secs(15);
const LOGIN_RETRY: Duration = Duration::from_millis(250);

/// Where to log in. It is cheap to clone, and its clones share one connection.
#[derive(Clone, Debug)]
pub struct Client {
    channel: Channel,
    token: Bearer,
    pub(crate) namespace: String,
    world: String,
    patience: Duration,
    sessions: OpenSessions,
}

/// Why a login, a join or a list has failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum LoginError {
    /// The Rendezvous's URL is malformed.
    #[error("{0:?} is not a URL such as http://127.0.0.1:7300")]
    Address(String),
    /// The user's name is empty or too long.
    #[error(transparent)]
    User(#[from] BadUserName),
    /// Trying again will not help, unless the world changes.
    #[error("{0}")]
    Refused(String),
    /// It has been tried for 15 s, and may work later.
    #[error("the world is unavailable for now: {0}")]
    Unavailable(String),
    /// The Rendezvous may be of an incompatible version.
    #[error("the Rendezvous gave an unusable answer: {0}")]
    Answer(String),
    /// What was given to [`Client::with_authority`] is no certificate.
    #[error("the authority is unusable: {0}")]
    Authority(String),
    /// The operating system has refused a socket.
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
    /// `rendezvous` is an `https` URL whose certificate a browser would accept, or an `http` one on this machine. A
    /// token may follow a `#`, and `namespace` and `world` may be in its query. It connects at the first login. Call it
    /// inside a tokio runtime.
    pub fn new(rendezvous: &str) -> Result<Self, LoginError> {
        Self::dial(rendezvous, None)
    }

    /// For a Rendezvous with no public certificate. `authority` is the namespace's `ca.crt`.
    pub fn with_authority(rendezvous: &str, namespace: &str, authority: &str) -> Result<Self, LoginError> {
        let keyring =
            Keyring::trusting(namespace, authority).map_err(|error| LoginError::Authority(error.to_string()))?;
        Ok(Self::dial(rendezvous, Some(&keyring))?.namespace(namespace))
    }

    fn dial(rendezvous: &str, keyring: Option<&Keyring>) -> Result<Self, LoginError> {
        let (url, token) = rendezvous.split_once('#').unwrap_or((rendezvous, ""));
        let endpoint = vnet_wire::rendezvous_endpoint(url).ok_or_else(|| LoginError::Address(url.into()))?;
        if keyring.is_none() && vnet_wire::is_exposed(&endpoint) {
            return Err(LoginError::Refused(format!("{url} would show the token to the network: use https")));
        } else if vnet_wire::has_path(&endpoint) {
            let advice = "gRPC cannot be served below one, so give the Rendezvous a host name or a port of its own";
            return Err(LoginError::Refused(format!("{url} has a path: {advice}")));
        }
        let query = endpoint.uri().query().unwrap_or_default().to_owned();
        let mut client = Self::with_channel(vnet_wire::rendezvous_channel(endpoint, keyring)).token(token);
        for field in query.split('&').filter_map(|field| field.split_once('=')) {
            match field {
                ("namespace", name) => client.namespace = name.into(),
                ("world", name) => client.world = name.into(),
                _ => {}
            }
        }
        Ok(client)
    }

    /// For a Rendezvous that is reached some other way, such as through a tunnel.
    #[doc(hidden)]
    pub fn with_channel(channel: Channel) -> Self {
        Self {
            channel,
            token: Bearer::default(),
            namespace: "default".into(),
            world: String::new(),
            patience: Duration::from_secs(60),
            sessions: OpenSessions::default(),
        }
    }

    /// The player's token, from `vnet token` or from the studio's issuer. A session that has begun outlives it.
    pub fn token(self, token: &str) -> Self {
        Self { token: Bearer::new(token), ..self }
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

    /// Opens a session with the user's avatar.
    ///
    /// ```no_run
    /// # async fn play(url: &str, token: &str) -> Result<(), Box<dyn std::error::Error>> {
    /// let session = vnet_client::Client::new(url)?.token(token).login("alice").await?;
    /// session.submit(r#"{"op":"dig"}"#)?;
    /// session.logout().await;
    /// # Ok(())
    /// # }
    /// ```
    pub async fn login(&self, user: &str) -> Result<Session, LoginError> {
        self.start_session(user, None).await
    }

    pub(crate) async fn start_session(&self, user: &str, room: Option<RoomChoice>) -> Result<Session, LoginError> {
        let id = SenderId { user: UserName::of_id(user)?, session: vnet_protocol::Session(rand::random()) };
        let namespace = self.namespace.clone();
        let world = self.world.clone();
        let request = LoginRequest { namespace, world, user: id.user.as_str().into(), session: id.session.0, room };
        let login = || async { self.players().login(request.clone()).await };
        let group = Group::try_from(persist(login).await?)?;
        let joined = group.entity.room();
        if joined.is_some() != request.room.is_some() {
            return Err(LoginError::Refused("the Rendezvous is of a version that has no rooms".into()));
        }
        let routes = self.sessions.open(&self.namespace, &id.user, &group)?;
        let room = request.room.zip(joined).map(|(choice, joined)| RoomChoice { room: joined.to_string(), ..choice });
        let login = LoginRequest { world: group.world.clone(), room, ..request };
        let own = if group.token.is_empty() { self.clone() } else { self.clone().token(&group.token) };
        let driver = Driver { rendezvous: own.players(), login, routes, timeout: self.patience };
        Ok(Session::start(id, group, driver))
    }

    pub(crate) fn authorized(&self) -> Authorized {
        self.token.on(self.channel.clone())
    }

    pub(crate) fn players(&self) -> PlayersClient<Authorized> {
        PlayersClient::new(self.authorized())
    }

    pub(crate) fn world_name(&self) -> WorldName {
        WorldName { namespace: self.namespace.clone(), world: self.world.clone() }
    }

    pub(crate) async fn find_storage(&self) -> Result<StoragePlacement, LoginError> {
        persist(|| async { self.players().find_storage(self.world_name()).await }).await
    }
}

/// Repeats a request to the Rendezvous for as long as its failure may pass.
pub(crate) async fn persist<T, F: Future<Output = Result<Response<T>, Status>>>(
    request: impl Fn() -> F,
) -> Result<T, LoginError> {
    let deadline = Instant::now() + LOGIN_TIMEOUT;
    let mut obstacle = "the Rendezvous does not answer".to_owned();
    while let Ok(answer) = timeout_at(deadline, request()).await {
        let status = match answer {
            Ok(answer) => return Ok(answer.into_inner()),
            Err(status) if is_transient(&status) => status,
            Err(status) => return Err(LoginError::Refused(status.message().into())),
        };
        obstacle = status.message().into();
        // Players who were refused together must not all come back together.
        let wait = retry_after(&status).map_or(LOGIN_RETRY, |wait| wait.mul_f64(1.0 + rand::random::<f64>() / 2.0));
        sleep(wait.min(LOGIN_TIMEOUT)).await;
    }
    Err(LoginError::Unavailable(obstacle))
}

/// One generation of a group, as a login describes it.
pub(crate) struct Group {
    pub(crate) world: String,
    pub(crate) entity: EntityId,
    pub(crate) authority: String,
    pub(crate) key: [u8; 16],
    token: String,
    pub(crate) roster: Roster,
    pub(crate) timing: Timing,
    pub(crate) perception_range: u32,
    /// The generation that saved the state which this one starts from, and which operations that state reflects.
    pub(crate) origin: Generation,
    pub(crate) progress: Progress,
}

impl TryFrom<Placement> for Group {
    type Error = BadMessage;

    fn try_from(placement: Placement) -> Result<Self, BadMessage> {
        let spec = placement.spec.ok_or(BadMessage("group spec"))?;
        let settings = spec.settings()?;
        Ok(Self {
            key: spec.key()?,
            token: placement.token,
            world: spec.world,
            entity: settings.entity,
            authority: placement.authority,
            roster: placement.membership.ok_or(BadMessage("membership"))?.into_roster(settings.generation)?,
            timing: settings.timing,
            perception_range: spec.perception_range,
            origin: Generation(spec.origin_generation),
            progress: spec.origin_progress.unwrap_or_default().into(),
        })
    }
}
