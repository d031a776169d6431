//! What one party trusts and shows in a namespace. Every TLS configuration made from it follows its changes.

use std::convert::Infallible;
use std::fmt;
use std::path::Path;
use std::sync::{Arc, PoisonError, RwLock};

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{ResolvesClientCert, verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::server::{ClientHello, NoServerSessionStorage, ParsedCertificate, ResolvesServerCert};
use rustls::sign::CertifiedKey;
use rustls::{
    ClientConfig, DigitallySignedStruct, DistinguishedName, Error, RootCertStore, ServerConfig, SignatureScheme,
};

use super::{BadCredentials, Credentials, Subject, certified_key, credentials, provider, unusable};

/// A handle; its clones are the same keyring.
#[derive(Clone)]
pub struct Keyring {
    namespace: Arc<str>,
    algorithms: WebPkiSupportedAlgorithms,
    held: Arc<RwLock<Arc<Held>>>,
}

struct Held {
    roots: RootCertStore,
    own: Option<Identity>,
}

/// The party's own credentials, as they were read and as rustls uses them.
struct Identity {
    credentials: Credentials,
    key: Arc<CertifiedKey>,
}

impl Held {
    fn new(authority: &str, own: Option<&Credentials>) -> Result<Arc<Self>, BadCredentials> {
        let mut roots = RootCertStore::empty();
        for root in CertificateDer::pem_slice_iter(authority.as_bytes()) {
            roots.add(root?).map_err(unusable)?;
        }
        if roots.is_empty() {
            return Err(unusable("the authority has no certificate"));
        }
        let own =
            own.map(|own| certified_key(own).map(|key| Identity { credentials: own.clone(), key })).transpose()?;
        Ok(Arc::new(Self { roots, own }))
    }
}

impl Keyring {
    /// Makes the keyring of a node or the Rendezvous.
    pub fn new(namespace: &str, own: &Credentials) -> Result<Self, BadCredentials> {
        Self::holding(namespace, Held::new(&own.authority, Some(own))?)
    }

    /// Makes the keyring of a player, who shows no certificate.
    pub fn trusting(namespace: &str, authority: &str) -> Result<Self, BadCredentials> {
        Self::holding(namespace, Held::new(authority, None)?)
    }

    fn holding(namespace: &str, held: Arc<Held>) -> Result<Self, BadCredentials> {
        Subject::Node.server_name(namespace).map_err(unusable)?;
        let algorithms = provider().signature_verification_algorithms;
        Ok(Self { namespace: namespace.into(), algorithms, held: Arc::new(RwLock::new(held)) })
    }

    pub fn namespace(&self) -> &str {
        &self.namespace
    }

    /// The fingerprint of the party's own certificate.
    pub fn fingerprint(&self) -> String {
        self.held().own.as_ref().map(|own| Credentials::fingerprint(&own.credentials.certificate)).unwrap_or_default()
    }

    /// Replaces the authority that a player trusts.
    pub fn trust(&self, authority: &str) -> Result<(), BadCredentials> {
        Held::new(authority, None).map(|held| self.hold(held))
    }

    /// Takes up the folder's credentials whenever they change. Connections that are open stay so.
    pub async fn follow(&self, folder: &Path) -> Infallible {
        credentials::follow(|| {
            let new = Credentials::read(folder)?;
            if self.held().own.as_ref().is_none_or(|own| own.credentials != new) {
                self.hold(Held::new(&new.authority, Some(&new))?);
                tracing::info!(certificate = self.fingerprint(), "took up new credentials");
            }
            Ok(())
        })
        .await
    }

    fn held(&self) -> Arc<Held> {
        self.held.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    fn hold(&self, held: Arc<Held>) {
        *self.held.write().unwrap_or_else(PoisonError::into_inner) = held;
    }

    fn own(&self) -> Option<Arc<CertifiedKey>> {
        self.held().own.as_ref().map(|own| own.key.clone())
    }

    pub(crate) fn dialing(&self, protocols: &[&[u8]]) -> ClientConfig {
        let mut config = ClientConfig::builder_with_provider(provider())
            .with_protocol_versions(&[&rustls::version::TLS13])
            .expect("ring has TLS 1.3")
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(self.clone()))
            .with_client_cert_resolver(Arc::new(self.clone()));
        config.alpn_protocols = protocols.iter().map(|protocol| protocol.to_vec()).collect();
        config
    }

    /// A client either shows the certificate of a node of this namespace, or shows none.
    pub(crate) fn listening(&self, protocols: &[&[u8]]) -> ServerConfig {
        let mut config = ServerConfig::builder_with_provider(provider())
            .with_protocol_versions(&[&rustls::version::TLS13])
            .expect("ring has TLS 1.3")
            .with_client_cert_verifier(Arc::new(self.clone()))
            .with_cert_resolver(Arc::new(self.clone()));
        config.alpn_protocols = protocols.iter().map(|protocol| protocol.to_vec()).collect();
        // A resumed session is not checked again, and would outlive its authority.
        config.session_storage = Arc::new(NoServerSessionStorage {});
        config.send_tls13_tickets = 0;
        config
    }

    fn check(&self, own: &CertificateDer, chain: &[CertificateDer], name: &ServerName, now: UnixTime) -> Checked<()> {
        let own = ParsedCertificate::try_from(own)?;
        verify_server_cert_signed_by_trust_anchor(&own, &self.held().roots, chain, now, self.algorithms.all)?;
        verify_server_name(&own, name)
    }

    /// The name matters as much as the signature, since a supplied authority may serve other namespaces and uses.
    fn check_node(&self, own: &CertificateDer, chain: &[CertificateDer], now: UnixTime) -> Checked<()> {
        let name = Subject::Node.server_name(&self.namespace).map_err(|error| Error::General(error.to_string()))?;
        self.check(own, chain, &name, now)
    }

    /// Whether other nodes would accept this one.
    pub(crate) fn check_own(&self) -> Result<(), BadCredentials> {
        let own = self.own().ok_or_else(|| unusable("there is none"))?;
        self.check_node(&own.cert[0], &own.cert[1..], UnixTime::now()).map_err(unusable)
    }
}

type Checked<T> = Result<T, Error>;

impl fmt::Debug for Keyring {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Keyring").field(&self.namespace).finish()
    }
}

/// The two verifier traits ask for these in the same words.
macro_rules! check_signatures {
    () => {
        fn verify_tls12_signature(
            &self,
            message: &[u8],
            signer: &CertificateDer,
            signed: &DigitallySignedStruct,
        ) -> Checked<HandshakeSignatureValid> {
            verify_tls12_signature(message, signer, signed, &self.algorithms)
        }

        fn verify_tls13_signature(
            &self,
            message: &[u8],
            signer: &CertificateDer,
            signed: &DigitallySignedStruct,
        ) -> Checked<HandshakeSignatureValid> {
            verify_tls13_signature(message, signer, signed, &self.algorithms)
        }

        fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
            self.algorithms.supported_schemes()
        }
    };
}

impl ServerCertVerifier for Keyring {
    check_signatures!();

    fn verify_server_cert(
        &self,
        own: &CertificateDer,
        chain: &[CertificateDer],
        name: &ServerName,
        _: &[u8],
        now: UnixTime,
    ) -> Checked<ServerCertVerified> {
        self.check(own, chain, name, now).map(|()| ServerCertVerified::assertion())
    }
}

impl ClientCertVerifier for Keyring {
    check_signatures!();

    fn client_auth_mandatory(&self) -> bool {
        false
    }

    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &[]
    }

    fn verify_client_cert(
        &self,
        own: &CertificateDer,
        chain: &[CertificateDer],
        now: UnixTime,
    ) -> Checked<ClientCertVerified> {
        self.check_node(own, chain, now).map(|()| ClientCertVerified::assertion())
    }
}

impl ResolvesServerCert for Keyring {
    fn resolve(&self, _: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        self.own()
    }
}

impl ResolvesClientCert for Keyring {
    fn resolve(&self, _: &[&[u8]], _: &[SignatureScheme]) -> Option<Arc<CertifiedKey>> {
        self.own()
    }

    fn has_certs(&self) -> bool {
        self.own().is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Authority;

    fn node(authority: &Authority) -> Keyring {
        Keyring::new("games", &authority.issue(Subject::Node, "games").unwrap()).unwrap()
    }

    fn accepts(judge: &Keyring, other: &Keyring) -> bool {
        let shown = other.own().unwrap();
        // The clock of a board that has just booted.
        let now = UnixTime::since_unix_epoch(std::time::Duration::from_secs(5));
        judge.check_node(&shown.cert[0], &shown.cert[1..], now).is_ok()
    }

    fn supplied() -> Authority {
        let root = Authority::generate().unwrap();
        Authority::beneath(&root.certificate, &root.key).unwrap()
    }

    #[test]
    fn old_and_new_accept_each_other_until_the_old_root_is_dropped() {
        let own = || Authority::generate().unwrap();
        for (old, next) in [(own(), own()), (own(), supplied()), (supplied(), own()), (supplied(), supplied())] {
            let new = next.succeed(&old).unwrap();
            assert!(accepts(&node(&old), &node(&new)) && accepts(&node(&new), &node(&old)));
            let done = Authority { previous: String::new(), ..new };
            assert!(accepts(&node(&old), &node(&done)) && !accepts(&node(&done), &node(&old)));
        }
    }

    #[test]
    fn only_a_node_of_the_same_namespace_and_authority_is_accepted() {
        let authority = supplied();
        let stranger = Authority::generate().unwrap();
        for (issuer, subject, namespace, expected) in [
            (&authority, Subject::Node, "games", true),
            (&authority, Subject::Node, "other", false),
            (&authority, Subject::Rendezvous, "games", false),
            (&stranger, Subject::Node, "games", false),
        ] {
            let other = Keyring::new(namespace, &issuer.issue(subject, namespace).unwrap()).unwrap();
            assert_eq!(accepts(&node(&authority), &other), expected, "{subject:?} of {namespace}");
        }
    }

    #[test]
    fn a_supplied_authority_with_another_key_is_refused() {
        let [one, other] = [(); 2].map(|()| Authority::generate().unwrap());
        assert!(Authority::beneath(&one.certificate, &other.key).is_err());
        assert!(Authority::beneath(&one.certificate, "").is_err_and(|error| error.to_string().contains("PKCS#8")));
    }
}
