//! QUIC and TLS set-up. Everyone checks a node's certificate, and nodes also show theirs when they dial.

use std::net::UdpSocket;
use std::sync::Arc;
use std::time::Duration;

use quinn::crypto::rustls::{QuicClientConfig, QuicServerConfig};
use quinn::{ClientConfig, Connection, Endpoint, EndpointConfig, ServerConfig, TransportConfig, VarInt};
use rustls::RootCertStore;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;

use crate::frame::VERSION;
use crate::link::OPEN_STREAMS;
use crate::{BadCredentials, Credentials};

/// For a player, who has only the authority's certificate.
pub fn client_config(authority: &str) -> Result<ClientConfig, BadCredentials> {
    dialing(authority, None)
}

/// A node's one socket, on which it both listens and dials. So the address that a peer sees is the one to answer to.
pub fn node_endpoint(socket: UdpSocket, credentials: &Credentials) -> Result<Endpoint, BadCredentials> {
    let verifier = WebPkiClientVerifier::builder_with_provider(roots(&credentials.authority)?, provider());
    let (chain, key) = identity(credentials)?;
    let mut tls = rustls::ServerConfig::builder_with_provider(provider())
        .with_protocol_versions(&[&rustls::version::TLS13])
        .map_err(unusable)?
        .with_client_cert_verifier(verifier.allow_unauthenticated().build().map_err(unusable)?)
        .with_single_cert(chain, key)
        .map_err(unusable)?;
    tls.alpn_protocols = vec![VERSION.into()];
    let mut server = ServerConfig::with_crypto(Arc::new(QuicServerConfig::try_from(tls).map_err(unusable)?));
    server.transport_config(transport());

    let mut endpoint = Endpoint::new(EndpointConfig::default(), Some(server), socket, Arc::new(quinn::TokioRuntime))
        .map_err(unusable)?;
    endpoint.set_default_client_config(dialing(&credentials.authority, Some(credentials))?);
    Ok(endpoint)
}

/// Whether the other end has shown a node's certificate.
pub fn is_node(connection: &Connection) -> bool {
    connection.peer_identity().is_some()
}

fn dialing(authority: &str, own: Option<&Credentials>) -> Result<ClientConfig, BadCredentials> {
    let builder = rustls::ClientConfig::builder_with_provider(provider())
        .with_protocol_versions(&[&rustls::version::TLS13])
        .map_err(unusable)?
        .with_root_certificates(roots(authority)?);
    let mut tls = match own.map(identity).transpose()? {
        Some((chain, key)) => builder.with_client_auth_cert(chain, key).map_err(unusable)?,
        None => builder.with_no_client_auth(),
    };
    tls.alpn_protocols = vec![VERSION.into()];
    let mut config = ClientConfig::new(Arc::new(QuicClientConfig::try_from(tls).map_err(unusable)?));
    config.transport_config(transport());
    Ok(config)
}

fn transport() -> Arc<TransportConfig> {
    // An acknowledgement can then ride on the next cycle's datagram, and needs no packet of its own.
    let mut acknowledgements = quinn::AckFrequencyConfig::default();
    acknowledgements.ack_eliciting_threshold(VarInt::from_u32(8)).max_ack_delay(Some(Duration::from_millis(100)));
    let mut transport = TransportConfig::default();
    transport
        .max_idle_timeout(Some(VarInt::from_u32(10_000).into()))
        .initial_rtt(Duration::from_millis(50))
        .ack_frequency_config(Some(acknowledgements))
        .max_concurrent_bidi_streams(VarInt::from_u32(0))
        .max_concurrent_uni_streams(VarInt::from_u32(OPEN_STREAMS))
        .receive_window(VarInt::from_u32(1024 * 1024))
        // When these are full the oldest datagrams go, which newer ones have replaced anyway.
        .datagram_send_buffer_size(256 * 1024)
        .datagram_receive_buffer_size(Some(256 * 1024));
    Arc::new(transport)
}

/// For libraries that set TLS up by themselves, from the process's default provider.
pub fn install_crypto() {
    let _ = Arc::unwrap_or_clone(provider()).install_default();
}

#[allow(deprecated, reason = "ring has no post-quantum key exchange, but it cross-compiles with a C compiler alone")]
fn provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

fn roots(authority: &str) -> Result<Arc<RootCertStore>, BadCredentials> {
    let mut roots = RootCertStore::empty();
    roots.add(CertificateDer::from_pem_slice(authority.as_bytes())?).map_err(unusable)?;
    Ok(Arc::new(roots))
}

fn identity(own: &Credentials) -> Result<(Vec<CertificateDer<'static>>, PrivateKeyDer<'static>), BadCredentials> {
    let certificate = CertificateDer::from_pem_slice(own.certificate.as_bytes())?;
    Ok((vec![certificate], PrivateKeyDer::from_pem_slice(own.key.as_bytes())?))
}

fn unusable(error: impl std::fmt::Display) -> BadCredentials {
    BadCredentials::Tls(error.to_string())
}
