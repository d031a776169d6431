//! Certificates. Each namespace has an [`Authority`], and each party a [`Keyring`].

mod authority;
mod credentials;
mod issuer_name;
mod keyring;
mod public;

use std::sync::Arc;

use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, InvalidDnsNameError, PrivateKeyDer, ServerName};
use rustls::sign::CertifiedKey;

pub use self::authority::Authority;
pub use self::credentials::{BadCredentials, Credentials};
pub use self::keyring::Keyring;
pub use self::public::{PublicCertificate, public_client_config};

const DOMAIN: &str = ".virtualnet.internal";

/// Who a certificate is for. Parties are reached by addresses that change, so it names no address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Subject {
    Node,
    Rendezvous,
}

impl Subject {
    pub(crate) fn name(self, namespace: &str) -> String {
        format!("{}.{namespace}{DOMAIN}", if self == Self::Node { "node" } else { "rendezvous" })
    }

    pub(crate) fn server_name(self, namespace: &str) -> Result<ServerName<'static>, InvalidDnsNameError> {
        self.name(namespace).try_into()
    }

    /// The namespace in one of these names.
    pub(crate) fn namespace_in(name: &str) -> Option<&str> {
        Some(name.strip_suffix(DOMAIN)?.split_once('.')?.1)
    }
}

/// For libraries that set TLS up by themselves, from the process's default provider.
pub fn install_crypto() {
    let _ = Arc::unwrap_or_clone(provider()).install_default();
}

#[allow(deprecated, reason = "ring has no post-quantum key exchange, but it cross-compiles with a C compiler alone")]
pub(crate) fn provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

fn certified_key(own: &Credentials) -> Result<Arc<CertifiedKey>, BadCredentials> {
    let chain = CertificateDer::pem_slice_iter(own.certificate.as_bytes()).collect::<Result<_, _>>()?;
    let key = PrivateKeyDer::from_pem_slice(own.key.as_bytes())?;
    CertifiedKey::from_der(chain, key, &provider()).map(Arc::new).map_err(unusable)
}

pub(crate) fn unusable(error: impl std::fmt::Display) -> BadCredentials {
    BadCredentials::Tls(error.to_string())
}
