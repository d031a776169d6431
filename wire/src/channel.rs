//! Dialling gRPC services, and showing them a token.

use std::io;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use hyper_util::rt::TokioIo;
use rustls::ClientConfig;
use rustls::pki_types::ServerName;
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;
use tonic::metadata::MetadataMap;
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Channel, Endpoint, Uri};
use tonic::{Code, Request, Status};

use crate::acceptor::Io;
use crate::resolver::resolve;
use crate::{Keyring, Subject, public_client_config};

pub(crate) const TIMEOUT: Duration = Duration::from_secs(3);

/// Sets the timeouts that let a client notice a server whose machine has lost power.
pub fn with_keepalive(endpoint: Endpoint) -> Endpoint {
    endpoint.connect_timeout(TIMEOUT * 2).http2_keep_alive_interval(TIMEOUT / 2).keep_alive_timeout(TIMEOUT)
}

/// Parses a URL. Returns `None` unless it is `http` or `https`.
pub fn rendezvous_endpoint(url: &str) -> Option<Endpoint> {
    Endpoint::from_shared(url.to_owned())
        .ok()
        .filter(|endpoint| matches!(endpoint.uri().scheme_str(), Some("http" | "https")))
}

/// Whether the URL is of something below a server's root. gRPC's paths are fixed, so such a path would be dropped. A page
/// at the root, such as `/index.html`, does not count.
pub fn has_path(endpoint: &Endpoint) -> bool {
    let path = endpoint.uri().path().trim_start_matches('/');
    !path.is_empty() && (path.contains('/') || !path.ends_with(".html"))
}

/// Whether plain text would leave this machine.
pub fn is_exposed(endpoint: &Endpoint) -> bool {
    let host = host(endpoint);
    let is_local = host == "localhost" || host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback());
    endpoint.uri().scheme_str() != Some("https") && !is_local
}

fn host(endpoint: &Endpoint) -> &str {
    endpoint.uri().host().unwrap_or_default().trim_matches(['[', ']'])
}

/// With a keyring, the server must show a certificate of that namespace. Without, `https` is as in a browser. The
/// channel connects at first use, and again after any failure.
pub fn rendezvous_channel(endpoint: Endpoint, keyring: Option<&Keyring>) -> Channel {
    dial(with_keepalive(endpoint), keyring.map(|keyring| (keyring, Subject::Rendezvous)))
}

/// Dials a third party's server. It sends no keepalive pings, which such a server may treat as abuse.
pub fn public_channel(endpoint: Endpoint) -> Channel {
    dial(endpoint, None)
}

pub(crate) fn dial(endpoint: Endpoint, private: Option<(&Keyring, Subject)>) -> Channel {
    let is_https = endpoint.uri().scheme_str() == Some("https");
    let host = host(&endpoint).to_owned();
    let port = endpoint.uri().port_u16().unwrap_or(if is_https { 443 } else { 80 });
    let tls = match private {
        Some((keyring, subject)) => Some((keyring.dialing(&[b"h2"]), subject.name(keyring.namespace()))),
        None => is_https.then(|| (public_client_config(), host.clone())),
    };
    let tls = tls.map(|(mut config, name)| {
        config.alpn_protocols = vec![b"h2".into()];
        (Arc::new(config), name)
    });
    endpoint.connect_with_connector_lazy(tower::service_fn(move |_: Uri| connect(host.clone(), port, tls.clone())))
}

async fn connect(
    host: String,
    port: u16,
    tls: Option<(Arc<ClientConfig>, String)>,
) -> io::Result<TokioIo<Box<dyn Io>>> {
    let addresses = tokio::time::timeout(TIMEOUT, resolve(host, port)).await??;
    let stream = tokio::time::timeout(TIMEOUT, TcpStream::connect(&addresses[..])).await??;
    stream.set_nodelay(true)?;
    let Some((config, name)) = tls else { return Ok(TokioIo::new(Box::new(stream))) };
    let name = ServerName::try_from(name).map_err(io::Error::other)?;
    Ok(TokioIo::new(Box::new(TlsConnector::from(config).connect(name, stream).await?)))
}

/// Whether a request failed because no working server was reached, and not because of what it asked.
pub fn is_transient(status: &Status) -> bool {
    matches!(status.code(), Code::Unavailable | Code::Unknown | Code::Cancelled | Code::Internal)
}

/// Tells the client how long to wait before it asks again, in whole seconds as in HTTP.
pub fn with_retry_after(mut status: Status, wait: Duration) -> Status {
    status.metadata_mut().insert("retry-after", wait.as_secs().into());
    status
}

pub fn retry_after(status: &Status) -> Option<Duration> {
    status
        .metadata()
        .get("retry-after")?
        .to_str()
        .ok()?
        .parse()
        .ok()
        .map(|seconds: u16| Duration::from_secs(seconds.into()))
}

/// A token or a pass, which may be empty.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Bearer(Arc<str>);

/// A channel on which each request carries a [`Bearer`].
pub type Authorized = InterceptedService<Channel, Bearer>;

impl Bearer {
    pub fn new(token: &str) -> Self {
        Self(token.trim().into())
    }

    /// Reads the token that a request carries.
    pub fn of(metadata: &MetadataMap) -> Self {
        let header = metadata.get("authorization").and_then(|header| header.to_str().ok());
        let token =
            header.and_then(|header| header.split_once(' ')).filter(|(kind, _)| kind.eq_ignore_ascii_case("bearer"));
        Self::new(token.map_or("", |(_, token)| token))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn on(&self, channel: Channel) -> Authorized {
        InterceptedService::new(channel, self.clone())
    }
}

impl std::fmt::Debug for Bearer {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Bearer(..)")
    }
}

impl Interceptor for Bearer {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        if !self.0.is_empty() {
            let header = format!("Bearer {}", self.0).parse();
            let header = header.map_err(|_| Status::unauthenticated("a token is one line of ASCII"))?;
            request.metadata_mut().insert("authorization", header);
        }
        Ok(request)
    }
}
