//! TLS with the authorities that browsers know.

use std::convert::Infallible;
use std::path::{Path, PathBuf};
use std::sync::{Arc, PoisonError, RwLock};

use rustls::server::{ClientHello, ResolvesServerCert};
use rustls::sign::CertifiedKey;
use rustls::{ClientConfig, RootCertStore, ServerConfig};

use super::{BadCredentials, Credentials, certified_key, credentials, provider};

/// The certificate in a folder with `tls.crt` and `tls.key`. Clones share it.
#[derive(Clone, Debug)]
pub struct PublicCertificate {
    folder: PathBuf,
    key: Arc<RwLock<Arc<CertifiedKey>>>,
}

impl PublicCertificate {
    pub fn read(folder: &Path) -> Result<Self, BadCredentials> {
        let key = certified_key(&Credentials::read_public(folder)?)?;
        Ok(Self { folder: folder.into(), key: Arc::new(RwLock::new(key)) })
    }

    /// Reloads the certificate whenever it is renewed.
    pub(crate) async fn follow(&self) -> Infallible {
        let mut known = None;
        credentials::follow(|| {
            let new = Credentials::read_public(&self.folder)?;
            if known.as_ref() != Some(&new) {
                *self.key.write().unwrap_or_else(PoisonError::into_inner) = certified_key(&new)?;
                known = Some(new);
            }
            Ok(())
        })
        .await
    }

    pub(crate) fn listening(&self, protocols: &[&[u8]]) -> ServerConfig {
        let mut config = ServerConfig::builder_with_provider(provider())
            .with_safe_default_protocol_versions()
            .expect("ring has them")
            .with_no_client_auth()
            .with_cert_resolver(Arc::new(self.clone()));
        config.alpn_protocols = protocols.iter().map(|protocol| protocol.to_vec()).collect();
        config
    }
}

impl ResolvesServerCert for PublicCertificate {
    fn resolve(&self, _: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        Some(self.key.read().unwrap_or_else(PoisonError::into_inner).clone())
    }
}

/// Trusts this machine's authorities, or those of `SSL_CERT_FILE`, and Mozilla's, since the image has none of its own.
pub fn public_client_config() -> ClientConfig {
    let mut roots = RootCertStore { roots: webpki_roots::TLS_SERVER_ROOTS.into() };
    roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    ClientConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()
        .expect("ring has them")
        .with_root_certificates(roots)
        .with_no_client_auth()
}
