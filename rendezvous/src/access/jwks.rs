//! Issuers' public keys, fetched when a token needs them. Those last fetched stay in use while the uplink is down.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use jsonwebtoken::DecodingKey;
use jsonwebtoken::jwk::{AlgorithmParameters, Jwk};
use serde::Deserialize;
use tokio::sync::watch;
use tokio::time::{Instant, sleep};
use tonic::Status;

const FRESH: Duration = Duration::from_secs(300);
/// The least time between fetches, however many tokens no key verifies.
const RETRY: Duration = Duration::from_secs(1);
const TIMEOUT: Duration = Duration::from_secs(4);
const SET_BYTES: usize = 256 * 1024;

/// The key sets, by URL. Its clones share one cache.
#[derive(Clone, Default)]
pub(crate) struct KeySets(Arc<Mutex<HashMap<String, watch::Sender<KeySet>>>>);

#[derive(Default)]
struct KeySet {
    keys: Vec<(Option<String>, DecodingKey)>,
    /// When the last fetch that has ended began.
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

    /// Tries the keys with that ID, or all for a token that names none, until `verify` gives a result. An issuer may
    /// replace a key at any time and under any ID, so a token is refused only by keys that were fetched after it came.
    pub(crate) async fn verify<T>(
        &self,
        url: &str,
        id: Option<&str>,
        verify: impl Fn(&DecodingKey) -> Option<T>,
    ) -> Result<T, Status> {
        let came = Instant::now();
        let set = self.sets().entry(url.into()).or_default().clone();
        let fetch_if = |is_due: &dyn Fn(Instant) -> bool| {
            let begin =
                |set: &mut KeySet| set.tried.is_none_or(is_due) && !std::mem::replace(&mut set.is_fetching, true);
            if set.send_if_modified(begin) {
                tokio::spawn(refresh(url.to_owned(), set.clone()));
            }
        };
        fetch_if(&|tried| tried.elapsed() >= FRESH);
        loop {
            let (keys, is_latest, has_failed) = {
                let set = set.borrow();
                (set.named(id), set.tried >= Some(came), set.failure.is_some())
            };
            match keys.iter().find_map(&verify) {
                Some(result) => return Ok(result),
                None if !is_latest => {}
                None if has_failed => {
                    return Err(Status::unavailable("the issuer's keys cannot be fetched: the log says why"));
                }
                None if keys.is_empty() => {
                    return Err(Status::unauthenticated(
                        "the token is signed with a key that the issuer does not list",
                    ));
                }
                None => return Err(Status::unauthenticated("the token was not signed for this world")),
            }
            fetch_if(&|tried| tried < came);
            let _ = set.subscribe().wait_for(|set| !set.is_fetching).await;
        }
    }
}

async fn refresh(url: String, set: watch::Sender<KeySet>) {
    let last = set.borrow().tried;
    sleep(last.map_or(Duration::ZERO, |last| RETRY.saturating_sub(last.elapsed()))).await;
    let began = Instant::now();
    let fetched = fetch(&url).await.map_err(|error| {
        let causes = std::iter::successors(Some(&*error as &dyn std::error::Error), |error| error.source());
        causes.map(ToString::to_string).collect::<Vec<_>>().join(": ")
    });
    set.send_modify(|set| {
        if let Some(reason) = fetched.as_ref().err().filter(|reason| set.failure.as_ref() != Some(reason)) {
            tracing::warn!(url, reason, "cannot fetch an issuer's keys");
        }
        set.failure = fetched.map(|keys| set.keys = keys).err();
        set.tried = Some(began);
        set.is_fetching = false;
    });
}

async fn fetch(url: &str) -> Result<Vec<(Option<String>, DecodingKey)>, Box<dyn std::error::Error + Send + Sync>> {
    #[derive(Deserialize)]
    struct Listed {
        keys: Vec<serde_json::Value>,
    }
    let client = reqwest::Client::builder().tls_backend_preconfigured(vnet_wire::public_client_config());
    let client = client.user_agent(format!("vnet/{}", vnet_wire::VERSION));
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
    let not_a_set =
        |error| format!("it is no JSON Web Key Set, so give the URL that ends in jwk or jwks.json: {error}");
    let keys = serde_json::from_slice::<Listed>(&body).map_err(not_a_set)?.keys.into_iter();
    let keys = keys.filter_map(|key| serde_json::from_value(key).ok());
    let keys = keys.filter(|key: &Jwk| !matches!(key.algorithm, AlgorithmParameters::OctetKey(_)));
    Ok(keys.filter_map(|key| Some((key.common.key_id.clone(), DecodingKey::from_jwk(&key).ok()?))).collect())
}
