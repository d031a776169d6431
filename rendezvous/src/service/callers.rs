//! Judging each request's token against what it asks for.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use tonic::Status;
use vnet_protocol::UserName;
use vnet_rendezvous_state::{Denial, LOGIN_WAIT, NamespaceState};
use vnet_wire::limits::Allowance;
use vnet_wire::{Bearer, Holder, Pass};

use super::Rendezvous;
use super::players::{answer, no_world};
use crate::Access;
use crate::access::{self, Claims, Rank};

const REQUESTS_PER_SECOND: u32 = 20;
const REQUESTS_AT_ONCE: u32 = 100;

/// Someone who may play.
pub(super) struct Player {
    pub(super) pass: Pass,
    /// The token is good for this session alone.
    pub(super) session: Option<String>,
    /// When the token was issued, in seconds since 1970, or 0.
    pub(super) issued_at: u64,
}

/// An ID that can be no user's stays as it is, and is refused where it is used.
pub(super) fn user_name(id: String) -> String {
    UserName::of_id(&id).map_or(id, |name| name.as_str().into())
}

/// The rate limits of the players who have asked for something lately.
#[derive(Default)]
pub(super) struct Rates(HashMap<Pass, Allowance>);

impl Rates {
    pub(super) fn forget_idle(&mut self) {
        let now = Instant::now();
        self.0.retain(|_, allowance| !allowance.is_full(now));
    }

    fn count(&mut self, pass: &Pass) -> bool {
        let now = Instant::now();
        let fresh = || Allowance::new(now, Duration::from_secs(1) / REQUESTS_PER_SECOND, REQUESTS_AT_ONCE);
        self.0.entry(pass.clone()).or_insert_with(fresh).spend(now, 1)
    }
}

impl Player {
    /// Checks that the token's user is not banned, and that the token is not revoked.
    pub(super) fn check_standing(&self, state: &NamespaceState) -> Result<(), Denial> {
        let Holder::User(user) = &self.pass.holder else { return Ok(()) };
        match state.check_token(&self.pass.world, user, self.issued_at) {
            // This answer ends a session at once.
            Err(Denial::Banned | Denial::Revoked) if self.session.is_some() => Err(Denial::Ended),
            result => result,
        }
    }

    pub(super) fn check_is(&self, user: &str, session: u64) -> Result<(), Status> {
        match &self.pass.holder {
            Holder::User(own) if own != user => {
                Err(Status::permission_denied(format!("the token is for user {own:?}")))
            }
            _ if self.session.as_ref().is_some_and(|own| *own != session.to_string()) => {
                Err(Status::permission_denied("the token is for another session"))
            }
            _ => Ok(()),
        }
    }
}

/// The world that a token's `NAMESPACE/WORLD` names, if that is the one asked for. `world` may be empty.
fn own_world<'a>(audiences: &'a [String], namespace: &str, world: &str) -> Result<&'a str, Status> {
    let mut worlds = audiences.iter().filter_map(|audience| audience.strip_prefix(namespace)?.strip_prefix('/'));
    let own = worlds.find(|own| !own.is_empty() && (world.is_empty() || world == *own));
    own.ok_or_else(|| Status::permission_denied(format!("the token is for world {:?}", audiences.join(", "))))
}

impl Rendezvous {
    /// Reads a namespace's secrets.
    pub(super) fn access<T>(&self, namespace: &str, read: impl FnOnce(&Access) -> T) -> Result<T, Status> {
        self.with(namespace, |namespace| read(&namespace.state.declaration().access)).ok_or_else(no_world)
    }

    /// An administrator has a viewer's rights too.
    pub(super) fn require(&self, rank: Rank, shown: &Bearer, namespace: &str) -> Result<(), Status> {
        let name = if rank == Rank::Viewer { "viewer" } else { "administrator" };
        let needs = format!("this needs the namespace's {name} token");
        match self.access(namespace, |access| access.rank(shown))? {
            Some(own) if own == rank || own == Rank::Administrator => Ok(()),
            Some(_) => Err(Status::permission_denied(needs)),
            None => Err(Status::unauthenticated(needs)),
        }
    }

    /// `world` may be empty. Nobody is told the names of worlds before their token has been checked.
    pub(super) async fn identify(&self, shown: &Bearer, namespace: &str, world: &str) -> Result<Player, Status> {
        let player = self.read_token(shown, namespace, world).await?;
        let is_final = |result: &Result<(), Denial>| !result.as_ref().is_err_and(Denial::passes_soon);
        answer(self.wait(namespace, LOGIN_WAIT, |state| player.check_standing(state), is_final).await)?;
        Ok(player)
    }

    async fn read_token(&self, shown: &Bearer, namespace: &str, world: &str) -> Result<Player, Status> {
        let choose = |world: &str| answer(self.with(namespace, |namespace| namespace.state.choose_world(world)));
        let player = |world, holder, session, issued_at| Player { pass: Pass { world, holder }, session, issued_at };
        match self.access(namespace, |access| access.rank(shown))? {
            Some(Rank::Administrator) => Ok(player(choose(world)?, Holder::Administrator, None, 0)),
            Some(Rank::Guest) => Ok(player(choose(world)?, Holder::AnyUser, None, 0)),
            Some(Rank::Viewer) => Err(Status::permission_denied("the viewer's token cannot play")),
            None if access::is_own(shown.as_str())? => {
                let key = self.access(namespace, |access| access.token_key.clone())?;
                let claims = Claims::verify(shown.as_str(), &key)?;
                if claims.backend_of().is_some() {
                    return Err(Status::permission_denied("the backend's token cannot play"));
                }
                let Claims { sub, aud, session, iat, .. } = claims;
                Ok(player(choose(own_world(&aud, namespace, world)?)?, Holder::User(user_name(sub)), session, iat))
            }
            None => {
                let world = choose(world).unwrap_or_default();
                let issuer =
                    self.with(namespace, |namespace| namespace.state.declaration().worlds.get(&world)?.issuer.clone());
                let unknown = || Status::unauthenticated("the token is an issuer's: name a world that has spec.tokens");
                let issuer = issuer.flatten().ok_or_else(unknown)?;
                let audience = format!("{namespace}/{world}");
                let (user, issued_at) =
                    access::verify_issued(shown.as_str(), &issuer, &audience, &self.key_sets).await?;
                Ok(player(world, Holder::User(user), None, issued_at))
            }
        }
    }

    /// Returns the world for which the backend or an administrator is asking. `world` may be empty.
    pub(super) fn identify_backend(&self, shown: &Bearer, namespace: &str, world: &str) -> Result<String, Status> {
        let choose = |world: &str| answer(self.with(namespace, |namespace| namespace.state.choose_world(world)));
        let denied = || Status::permission_denied("this needs a token from `vnet token --backend`");
        match self.access(namespace, |access| access.rank(shown))? {
            Some(Rank::Administrator) => choose(world),
            None if access::is_own(shown.as_str())? => {
                let claims =
                    Claims::verify(shown.as_str(), &self.access(namespace, |access| access.token_key.clone())?)?;
                choose(own_world(&claims.backend_of().ok_or_else(denied)?, namespace, world)?)
            }
            _ => Err(denied()),
        }
    }

    /// As [`Self::identify`], for a request that counts against the player's rate.
    pub(super) async fn admit(&self, shown: &Bearer, namespace: &str, world: &str) -> Result<Player, Status> {
        let player = self.identify(shown, namespace, world).await?;
        if matches!(player.pass.holder, Holder::User(_))
            && self.with(namespace, |namespace| namespace.rates.count(&player.pass)) == Some(false)
        {
            return Err(Status::unavailable(format!("a user may ask {REQUESTS_PER_SECOND} times a second")));
        }
        Ok(player)
    }
}
