//! Looking names up. A cluster's DNS may die with the same machine as the leading operator, and the Rendezvous's address
//! outlives both. So a name that cannot be looked up keeps the addresses that it last had.

use std::collections::BTreeMap;
use std::io;
use std::net::SocketAddr;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use tokio::time::timeout;

/// How long a lookup may take before the last answer is used.
const PATIENCE: Duration = Duration::from_millis(500);

static LAST_ANSWERS: Mutex<BTreeMap<(String, u16), Vec<SocketAddr>>> = Mutex::new(BTreeMap::new());

/// Gives a name an address to use until it has been looked up.
pub fn assume_address(host: &str, address: SocketAddr) {
    LAST_ANSWERS.lock().unwrap_or_else(PoisonError::into_inner).insert((host.into(), address.port()), vec![address]);
}

pub async fn resolve(host: String, port: u16) -> io::Result<Vec<SocketAddr>> {
    if let Ok(ip) = host.parse() {
        return Ok(vec![SocketAddr::new(ip, port)]);
    }
    let name = (host.clone(), port);
    remembering((host, port), async { Ok(tokio::net::lookup_host(name).await?.collect()) }).await
}

async fn remembering(
    name: (String, u16),
    lookup: impl Future<Output = io::Result<Vec<SocketAddr>>> + Send + 'static,
) -> io::Result<Vec<SocketAddr>> {
    let answers = || LAST_ANSWERS.lock().unwrap_or_else(PoisonError::into_inner);
    let last = answers().get(&name).cloned();
    // A slow answer is still kept for the next time.
    let lookup = tokio::spawn(async move { lookup.await.inspect(|found| drop(answers().insert(name, found.clone()))) });
    match last {
        None => lookup.await?,
        Some(last) => Ok(timeout(PATIENCE, lookup).await.ok().and_then(|found| found.ok()?.ok()).unwrap_or(last)),
    }
}

#[cfg(test)]
mod tests {
    use std::future::{pending, ready};

    use super::*;

    #[tokio::test]
    async fn a_name_keeps_its_last_addresses_while_lookups_fail_or_hang() {
        let name = || ("rendezvous.example".to_owned(), 1);
        let [old, new] = [1, 2].map(|host| vec![SocketAddr::from(([192, 0, 2, host], 1))]);
        let failure = || ready(Err(io::Error::other("no DNS")));
        assert!(remembering(name(), failure()).await.is_err());
        for found in [old, new] {
            assert_eq!(remembering(name(), ready(Ok(found.clone()))).await.unwrap(), found);
            assert_eq!(remembering(name(), failure()).await.unwrap(), found);
            assert_eq!(remembering(name(), pending()).await.unwrap(), found);
        }
    }
}
