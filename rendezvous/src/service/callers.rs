//! Judging each request's token against what it asks for.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use tonic::Status;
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
fn own_world<'a>(audience: &'a str, namespace: &str, world: &str) -> Result<&'a str, Status> {
    let own = audience.strip_prefix(namespace).and_then(|rest| rest.strip_prefix('/'));
    let own = own.filter(|own| !own.is_empty() && (world.is_empty() || world == *own));
    own.ok_or_else(|| Status::permission_denied(format!("the token is for world {audience:?}")))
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
        let choose = |world: &str| answer(self.with(namespace, |namespace| namespace.state.choose_world(world)));
        let player = |world, holder, session| Player { pass: Pass { world, holder }, session };
        match self.access(namespace, |access| access.rank(shown))? {
            Some(Rank::Administrator) => Ok(player(choose(world)?, Holder::Administrator, None)),
            Some(Rank::Guest) => Ok(player(choose(world)?, Holder::AnyUser, None)),
            Some(Rank::Viewer) => Err(Status::permission_denied("the viewer's token cannot play")),
            None if access::is_own(shown.as_str())? => {
                let key = self.access(namespace, |access| access.token_key.clone())?;
                let claims = Claims::verify(shown.as_str(), &key)?;
                if claims.backend_of().is_some() {
                    return Err(Status::permission_denied("the backend's token cannot play"));
                }
                let Claims { sub, aud, session, .. } = claims;
                Ok(player(choose(own_world(&aud, namespace, world)?)?, Holder::User(sub), session))
            }
            None => {
                let world = choose(world).unwrap_or_default();
                let issuer =
                    self.with(namespace, |namespace| namespace.state.declaration().worlds.get(&world)?.issuer.clone());
                let unknown = || Status::unauthenticated("the token is an issuer's: name a world that has spec.tokens");
                let issuer = issuer.flatten().ok_or_else(unknown)?;
                let audience = format!("{namespace}/{world}");
                let user = access::verify_issued(shown.as_str(), &issuer, &audience, &self.key_sets).await?;
                Ok(player(world, Holder::User(user), None))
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
                choose(own_world(claims.backend_of().ok_or_else(denied)?, namespace, world)?)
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
