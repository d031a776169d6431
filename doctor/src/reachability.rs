//! Dialling each node as a player on this machine would.

use std::error::Error;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use futures::{StreamExt, stream};
use quinn::ConnectionError;
use tokio::net::{TcpStream, lookup_host};
use tokio::time::timeout;
use vnet_wire::proto::{NodeView, Overview, Role};
use vnet_wire::{Dialer, Keyring};

use crate::findings::Findings;
use crate::findings::Level::{Problem, Skipped, Warning};

const TIMEOUT: Duration = Duration::from_secs(3);
const CONCURRENT_PROBES: usize = 32;

struct FailedCheck {
    check: &'static str,
    why: String,
}

impl FailedCheck {
    fn port(why: String) -> Self {
        Self { check: "ports", why }
    }

    fn certificate(why: String) -> Self {
        Self { check: "certificates", why }
    }
}

/// `with_tls` names the pools that show browsers a certificate of their own.
pub(crate) async fn check(overview: &Overview, namespace: &str, with_tls: &[String], findings: &mut Findings) {
    let dialer = match Keyring::trusting(namespace, &overview.authority) {
        Ok(keyring) => Dialer::new(&keyring),
        Err(error) => {
            return findings.add("certificates", Problem, format!("the namespace's authority is unusable: {error}"));
        }
    };
    let mut dials = Vec::new();
    for pool in &overview.pools {
        let before = dials.len();
        let has_tls = with_tls.contains(&pool.name);
        for node in overview.ready_in(&pool.name) {
            dials.extend(addresses(node).map(|address| probe(&dialer, node.name(), pool.role(), has_tls, address)));
        }
        if dials.len() == before && overview.ready_in(&pool.name).next().is_some() {
            findings.add(
                "ports",
                Warning,
                format!("pool {} has no spec.public, so only players inside the cluster reach it", pool.name),
            );
        }
    }
    let count = dials.len();
    for FailedCheck { check, why } in stream::iter(dials).buffered(CONCURRENT_PROBES).concat().await {
        findings.add(check, Problem, why);
    }
    if count == 0 {
        findings.add("certificates", Skipped, "no node could be dialled");
    }
    findings.pass("ports", format!("{count} addresses answer this machine"));
    findings.pass("certificates", "each node that answers shows one that players accept");
}

fn addresses(node: &NodeView) -> impl Iterator<Item = &String> {
    let local = node.identity.as_ref().filter(|identity| identity.pid.is_some()).map(|identity| &identity.address);
    node.public.iter().chain(local)
}

async fn probe(dialer: &Dialer, node: &str, role: Role, has_tls: bool, address: &String) -> Vec<FailedCheck> {
    let (tcp, quic) = tokio::join!(over_tcp(address, has_tls), async {
        if role == Role::Cache { over_quic(dialer, address).await } else { Ok(()) }
    });
    [tcp, quic]
        .into_iter()
        .filter_map(Result::err)
        .map(|FailedCheck { check, why }| FailedCheck { check, why: format!("{node} at {address}: {why}") })
        .collect()
}

async fn within<T, E: Error>(what: &str, work: impl Future<Output = Result<T, E>>) -> Result<T, FailedCheck> {
    let result = timeout(TIMEOUT, work)
        .await
        .map_err(|_| FailedCheck::port(format!("{what} gets no answer: is a firewall in the way?")))?;
    result.map_err(|error| FailedCheck::port(format!("{what} fails: {error}")))
}

async fn over_tcp(address: &str, has_tls: bool) -> Result<(), FailedCheck> {
    within("TCP", TcpStream::connect(address)).await?;
    if has_tls {
        let browser = reqwest::Client::builder().tls_backend_preconfigured(vnet_wire::public_client_config());
        let request =
            async { browser.no_proxy().timeout(TIMEOUT).build()?.get(format!("https://{address}/")).send().await };
        let cause = |error: reqwest::Error| anyhow::Error::from(error).root_cause().to_string();
        request.await.map_err(|error| {
            FailedCheck::certificate(format!("a browser would refuse its tlsSecret: {}", cause(error)))
        })?;
    }
    Ok(())
}

async fn over_quic(dialer: &Dialer, address: &str) -> Result<(), FailedCheck> {
    let to = within("its name", lookup_host(address))
        .await?
        .next()
        .ok_or(FailedCheck::port("its name has no address".into()))?;
    let any: IpAddr = if to.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
    let dial = async {
        match dialer.clone().dial(quinn::Endpoint::client(SocketAddr::new(any, 0))?, to).await {
            Err(error)
                if matches!(
                    error.get_ref().and_then(|cause| cause.downcast_ref()),
                    Some(ConnectionError::TransportError(_))
                ) =>
            {
                Ok(Some(error))
            }
            dialled => dialled.map(|_| None),
        }
    };
    within("UDP", dial)
        .await?
        .map_or(Ok(()), |error| Err(FailedCheck::certificate(format!("players refuse its certificate: {error}"))))
}
