//! The tokens of players and of the backend, which are JSON Web Tokens: signed with the namespace's key, or by a studio's issuer.

use std::time::SystemTime;

use jsonwebtoken::errors::{Error, ErrorKind};
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;
use tonic::Status;
use vnet_protocol::UserName;

use super::KeySets;
use crate::Issuer;

const BACKEND_AUDIENCE: &str = "backend:";
const TOKEN_BYTES: usize = 8192;
const SHORTEST_KEY_BYTES: usize = 32;
/// The start of 2026. A board with no battery boots long before, when every token would seem current.
const EARLIEST_CLOCK: u64 = 1_767_225_600;
/// An issuer's clock may be this far ahead, in seconds.
const CLOCK_SKEW: u64 = 60;

/// What is read of a token, in any of the shapes that RFC 7519 allows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Claims {
    /// The user.
    pub(crate) sub: String,
    /// Under the namespace's key, `NAMESPACE/WORLD` or `backend:NAMESPACE/WORLD`.
    #[serde(default, deserialize_with = "one_or_many", serialize_with = "first")]
    pub(crate) aud: Vec<String>,
    #[serde(default, deserialize_with = "seconds")]
    pub(crate) exp: u64,
    #[serde(default, deserialize_with = "seconds")]
    pub(crate) iat: u64,
    /// The one session that the token is good for. It is in decimal, since JSON has no numbers of 64 bits.
    #[serde(rename = "vnet_session", default, skip_serializing_if = "Option::is_none")]
    pub(crate) session: Option<String>,
    /// Some issuers' access tokens have this in place of an audience.
    #[serde(default, deserialize_with = "one_or_many", skip_serializing)]
    pub(crate) client_id: Vec<String>,
}

fn one_or_many<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<String>, D::Error> {
    let values = match Value::deserialize(deserializer)? {
        Value::Array(values) => values,
        value => vec![value],
    };
    Ok(values.iter().filter_map(Value::as_str).map(Into::into).collect())
}

/// A Rendezvous of an earlier version reads an audience only as one string.
fn first<S: Serializer>(audiences: &[String], serializer: S) -> Result<S::Ok, S::Error> {
    audiences.first().serialize(serializer)
}

fn seconds<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u64, D::Error> {
    Ok(Value::deserialize(deserializer)?.as_f64().unwrap_or(0.0) as u64)
}

pub(crate) fn now() -> Result<u64, Status> {
    let now = SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_secs());
    (now >= EARLIEST_CLOCK).then_some(now).ok_or_else(|| Status::unavailable("the Rendezvous's clock is not set"))
}

fn usable(key: &[u8]) -> Result<&[u8], Status> {
    let short = || Status::unavailable(format!("the key for tokens must have at least {SHORTEST_KEY_BYTES} bytes"));
    (key.len() >= SHORTEST_KEY_BYTES).then_some(key).ok_or_else(short)
}

fn refusal(error: Error) -> Status {
    Status::unauthenticated(match error.kind() {
        ErrorKind::InvalidSignature | ErrorKind::InvalidAlgorithm => "the token was not signed for this world".into(),
        ErrorKind::ExpiredSignature => "the token has expired".into(),
        ErrorKind::ImmatureSignature => "the token is not valid yet".into(),
        ErrorKind::InvalidIssuer => "the token is from another issuer".into(),
        ErrorKind::InvalidAudience => "the token is for another audience".into(),
        ErrorKind::MissingRequiredClaim(claim) => format!("the token has no claim {claim}"),
        _ => format!("the token is malformed: {error}"),
    })
}

fn header(token: &str) -> Result<Header, Status> {
    match token.len() {
        0 => Err(Status::unauthenticated("this needs a token: `vnet token` makes one")),
        1..=TOKEN_BYTES if token.contains('.') => jsonwebtoken::decode_header(token).map_err(refusal),
        1..=TOKEN_BYTES => Err(Status::unauthenticated("the token is not one of this namespace's")),
        _ => Err(Status::unauthenticated(format!("a token has at most {TOKEN_BYTES} bytes"))),
    }
}

/// Whether a token claims to be signed with the namespace's key.
pub(crate) fn is_own(token: &str) -> Result<bool, Status> {
    header(token).map(|header| header.alg == Algorithm::HS256)
}

fn validation(algorithm: Algorithm, required: &[&str]) -> Result<Validation, Status> {
    now()?;
    let mut validation = Validation::new(algorithm);
    validation.set_required_spec_claims(required);
    // The leeway is for a token's start alone, so the last setting cancels it for the expiry.
    validation.validate_nbf = true;
    validation.leeway = CLOCK_SKEW;
    validation.reject_tokens_expiring_in_less_than = CLOCK_SKEW;
    Ok(validation)
}

impl Claims {
    pub(crate) fn new(user: &str, namespace: &str, world: &str, seconds: u64) -> Result<Self, Status> {
        let (iat, aud) = (now()?, vec![format!("{namespace}/{world}")]);
        Ok(Self { sub: user.into(), aud, exp: iat.saturating_add(seconds), iat, session: None, client_id: Vec::new() })
    }

    /// The audience is one that no player's token has, so that no Rendezvous of any version takes this for a player's.
    pub(crate) fn for_backend(namespace: &str, world: &str, seconds: u64) -> Result<Self, Status> {
        let claims = Self::new("backend", namespace, world, seconds)?;
        Ok(Self { aud: vec![format!("{BACKEND_AUDIENCE}{namespace}/{world}")], ..claims })
    }

    /// `NAMESPACE/WORLD`, if the token is the backend's.
    pub(crate) fn backend_of(&self) -> Option<Vec<String>> {
        let worlds =
            Vec::from_iter(self.aud.iter().filter_map(|own| own.strip_prefix(BACKEND_AUDIENCE)).map(Into::into));
        (!worlds.is_empty()).then_some(worlds)
    }

    pub(crate) fn sign(&self, key: &[u8]) -> Result<String, Status> {
        let token =
            EncodingKey::from_secret(usable(key)?).and_then(|key| jsonwebtoken::encode(&Header::default(), self, &key));
        token.map_err(|error| Status::internal(error.to_string()))
    }

    /// Leaves the audience to the caller.
    pub(crate) fn verify(token: &str, key: &[u8]) -> Result<Self, Status> {
        let validation = Validation { validate_aud: false, ..validation(Algorithm::HS256, &["sub", "aud", "exp"])? };
        let key = DecodingKey::from_secret(usable(key)?).map_err(refusal)?;
        let is_foreign = || {
            let claims = jsonwebtoken::dangerous::insecure_decode::<Value>(token);
            claims.is_ok_and(|token| token.claims["iss"].is_string())
        };
        match jsonwebtoken::decode(token, &key, &validation) {
            Err(error) if *error.kind() == ErrorKind::InvalidSignature && is_foreign() => Err(Status::unauthenticated(
                "the token was not signed for this world: an issuer's own tokens need an asymmetric key, not HS256",
            )),
            result => Ok(result.map_err(refusal)?.claims),
        }
    }
}

/// Verifies a token that a studio's issuer has signed, and returns its user's name and its time of issue.
pub(crate) async fn verify_issued(
    token: &str,
    issuer: &Issuer,
    audience: &str,
    sets: &KeySets,
) -> Result<(String, u64), Status> {
    let header = header(token)?;
    let mut validation = Validation { validate_aud: false, ..validation(header.alg, &["sub", "iss", "exp"])? };
    validation.set_issuer(&issuer.names);
    let verify = |key: &DecodingKey| {
        let is_of_family = key.family().algorithms().contains(&header.alg);
        let result = is_of_family.then(|| jsonwebtoken::decode::<Claims>(token, key, &validation))?;
        Some(result).filter(|result| !result.as_ref().is_err_and(|error| *error.kind() == ErrorKind::InvalidSignature))
    };
    let Claims { sub, aud, iat, client_id, .. } =
        sets.verify(&issuer.jwks, header.kid.as_deref(), verify).await?.map_err(refusal)?.claims;
    let named = if aud.is_empty() { client_id } else { aud };
    let is_ours =
        |own: &String| own == issuer.audience.as_deref().unwrap_or(audience) || issuer.other_audiences.contains(own);
    let name = UserName::of_id(&sub).map_err(|error| Status::unauthenticated(error.to_string()))?;
    if named.is_empty() {
        Err(refusal(ErrorKind::MissingRequiredClaim("aud".into()).into()))
    } else if !named.iter().any(is_ours) {
        Err(refusal(ErrorKind::InvalidAudience.into()))
    } else if name.as_str() == sub && name.looks_shortened() {
        Err(Status::unauthenticated("the token's user has the shortened name of another"))
    } else {
        Ok((name.as_str().into(), iat))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const KEY: &[u8] = &[7; 32];

    #[test]
    fn a_token_holds_only_unchanged_with_its_key_and_until_it_expires() {
        let claims = Claims::new("é", "games", "plaza", 600).unwrap();
        let token = claims.sign(KEY).unwrap();
        let why = |token: &str, key| Claims::verify(token, key).unwrap_err();
        assert_eq!(Claims::verify(&token, KEY).unwrap(), claims);
        assert_eq!(why(&token, &[8; 32]).message(), "the token was not signed for this world");
        let old = Claims { exp: claims.exp - 602, ..claims };
        assert_eq!(why(&old.sign(KEY).unwrap(), KEY).message(), "the token has expired");
        for (at, put) in (0..token.len()).flat_map(|at| ["", ".", "é"].map(|put| (at, put))) {
            let changed = format!("{}{put}{}", &token[..at], &token[at + 1..]);
            assert_eq!(Claims::verify(&changed, KEY).is_ok(), changed == token, "{changed}");
        }
    }

    #[test]
    fn a_short_key_signs_nothing() {
        let refusal = Claims::new("al", "games", "plaza", 600).unwrap().sign(b"").unwrap_err();
        assert_eq!(refusal.message(), "the key for tokens must have at least 32 bytes");
    }
}
