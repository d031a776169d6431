//! Issuers' public keys, fetched when a token needs them. Those last fetched stay in use while the uplink is down.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use jsonwebtoken::DecodingKey;
use jsonwebtoken::jwk::{AlgorithmParameters, Jwk};
use serde::Deserialize;
use tokio::sync::watch;
use tokio::time::Instant;
use tonic::Status;

const FRESH: Duration = Duration::from_secs(300);
/// The least time between fetches, however many tokens name keys that are unknown.
const RETRY: Duration = Duration::from_secs(5);
const TIMEOUT: Duration = Duration::from_secs(4);
const SET_BYTES: usize = 256 * 1024;

/// The key sets, by URL. Its clones share one cache.
#[derive(Clone, Default)]
pub(crate) struct KeySets(Arc<Mutex<HashMap<String, watch::Sender<KeySet>>>>);

#[derive(Default)]
struct KeySet {
    keys: Vec<(Option<String>, DecodingKey)>,
    tried: Option<Instant>,
    is_fetching: bool,
    failure: Option<String>,
}

impl KeySet {
    fn named(&self, id: Option<&str>) -> Vec<DecodingKey> {
        let named = self.keys.iter().filter(|(own, _)| id.is_none() || own.as_deref() == id);
        named.map(|(_, key)| key.clone()).collect()
    }
}

impl KeySets {
    fn sets(&self) -> MutexGuard<'_, HashMap<String, watch::Sender<KeySet>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn retain(&self, is_declared: impl Fn(&str) -> bool) {
        self.sets().retain(|url, _| is_declared(url));
    }

    /// The keys with that ID, or all for a token that names none. It waits for a fetch only if it knows of no such key.
    pub(crate) async fn find(&self, url: &str, id: Option<&str>) -> Result<Vec<DecodingKey>, Status> {
        let set = self.sets().entry(url.into()).or_default().clone();
        let is_due = set.send_if_modified(|set| {
            let wait = if set.named(id).is_empty() { RETRY } else { FRESH };
            let is_due = !set.is_fetching && set.tried.is_none_or(|tried| tried.elapsed() >= wait);
            set.is_fetching |= is_due;
            is_due
        });
        if is_due {
            tokio::spawn(refresh(url.to_owned(), set.clone()));
        }
        let _ = set.subscribe().wait_for(|set| !set.is_fetching || !set.named(id).is_empty()).await;
        let set = set.borrow();
        match (set.named(id), &set.failure) {
            (keys, _) if !keys.is_empty() => Ok(keys),
            (_, Some(_)) => Err(Status::unavailable("the issuer's keys cannot be fetched: the log says why")),
            (_, None) => Err(Status::unauthenticated("the token is signed with a key that the issuer does not list")),
        }
    }
}

async fn refresh(url: String, set: watch::Sender<KeySet>) {
    let fetched = fetch(&url).await.map_err(|error| {
        let causes = std::iter::successors(Some(&*error as &dyn std::error::Error), |error| error.source());
        causes.map(ToString::to_string).collect::<Vec<_>>().join(": ")
    });
    set.send_modify(|set| {
        if let Some(reason) = fetched.as_ref().err().filter(|reason| set.failure.as_ref() != Some(reason)) {
            tracing::warn!(url, reason, "cannot fetch an issuer's keys");
        }
        set.failure = fetched.map(|keys| set.keys = keys).err();
        set.tried = Some(Instant::now());
        set.is_fetching = false;
    });
}

async fn fetch(url: &str) -> Result<Vec<(Option<String>, DecodingKey)>, Box<dyn std::error::Error + Send + Sync>> {
    #[derive(Deserialize)]
    struct Listed {
        keys: Vec<serde_json::Value>,
    }
    let client = reqwest::Client::builder().tls_backend_preconfigured(vnet_wire::public_client_config());
    let client = client.redirect(reqwest::redirect::Policy::none()).timeout(TIMEOUT).build()?;
    let mut response = client.get(url).send().await?.error_for_status()?;
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await? {
        body.extend(chunk);
        if body.len() > SET_BYTES {
            return Err(format!("a key set has at most {SET_BYTES} bytes").into());
        }
    }
    // A key of an unknown kind must not spoil the others, and a published secret is no secret.
    let keys =
        serde_json::from_slice::<Listed>(&body)?.keys.into_iter().filter_map(|key| serde_json::from_value(key).ok());
    let keys = keys.filter(|key: &Jwk| !matches!(key.algorithm, AlgorithmParameters::OctetKey(_)));
    Ok(keys.filter_map(|key| Some((key.common.key_id.clone(), DecodingKey::from_jwk(&key).ok()?))).collect())
}
