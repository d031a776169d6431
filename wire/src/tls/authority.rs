//! The authority of one namespace, and how another takes its place while nobody stops.

use rcgen::{BasicConstraints, CertificateParams, DnType, IsCa, Issuer, KeyPair, PublicKeyData};

use super::{BadCredentials, Credentials, Subject, issuer_name};

/// A certificate authority. Every field is in PEM.
#[derive(Clone, PartialEq, Eq)]
pub struct Authority {
    /// What is trusted: the signing key's own certificate, or one that was supplied.
    pub root: String,
    pub key: String,
    /// The signing key's certificate, signed by the root.
    pub certificate: String,
    /// A chain from the signing key to the root before, for those who trust only that. It stays until the next
    /// rotation, for sessions that began before this one.
    pub bridge: String,
    /// The previous root. It stays until every node has a certificate from this authority.
    pub previous: String,
}

/// rcgen's default is P-384, whose handshakes cost a small board far more.
fn new_key() -> Result<KeyPair, rcgen::Error> {
    KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256)
}

fn params(name: &str, alternative_names: Vec<String>) -> Result<CertificateParams, rcgen::Error> {
    let mut params = CertificateParams::new(alternative_names)?;
    params.distinguished_name.push(DnType::CommonName, name);
    // A board with no battery boots in 1970, so a certificate ends by rotation and never by its dates.
    params.not_before = rcgen::date_time_ymd(1970, 1, 1);
    Ok(params)
}

fn signer_params(key: &KeyPair) -> Result<CertificateParams, rcgen::Error> {
    let mut params = params(&format!("Virtual Net {}", &blake3::hash(key.der_bytes()).to_hex()[..16]), Vec::new())?;
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    Ok(params)
}

fn issuer(certificate: &str, key: &str) -> Result<Issuer<'static, KeyPair>, BadCredentials> {
    let rule = match key.contains("BEGIN PRIVATE KEY") {
        true => "RSA of 2,048 bits or more, P-256, P-384 or Ed25519",
        false => "PKCS#8, which begins BEGIN PRIVATE KEY: in cert-manager, set privateKey.encoding to PKCS8",
    };
    let unusable = |_| BadCredentials::Tls(format!("an authority's key must be {rule}"));
    Ok(Issuer::from_ca_cert_pem(certificate, KeyPair::from_pem(key).map_err(unusable)?)?)
}

impl Authority {
    pub fn generate() -> Result<Self, BadCredentials> {
        let key = new_key()?;
        let certificate = signer_params(&key)?.self_signed(&key)?.pem();
        Ok(Self::self_signed(certificate, key.serialize_pem()))
    }

    /// Makes an authority that is its own root, and has succeeded no other.
    pub fn self_signed(certificate: String, key: String) -> Self {
        Self { root: certificate.clone(), key, certificate, bridge: String::new(), previous: String::new() }
    }

    /// Makes an intermediate authority with a new signing key, beneath a supplied root.
    pub fn beneath(root: &str, root_key: &str) -> Result<Self, BadCredentials> {
        let key = new_key()?;
        let issuer = issuer(root, root_key)?;
        let certificate = issuer_name::reissue(&signer_params(&key)?.signed_by(&key, &issuer)?, root, issuer.key())
            .ok_or_else(|| BadCredentials::Tls("the authority's certificate is malformed".into()))?;
        let authority = Self {
            root: root.into(),
            key: key.serialize_pem(),
            certificate,
            bridge: String::new(),
            previous: String::new(),
        };
        // A key that is not the certificate's own signs without complaint.
        super::Keyring::new("trial", &authority.issue(Subject::Node, "trial")?)?.check_own()?;
        Ok(authority)
    }

    /// Makes this authority the successor of `old`. Holders of either's credentials accept the other's, so they can
    /// change in any order.
    pub fn succeed(self, old: &Self) -> Result<Self, BadCredentials> {
        let key = KeyPair::from_pem(&self.key)?;
        let crossed = signer_params(&key)?.signed_by(&key, &issuer(&old.certificate, &old.key)?)?.pem();
        Ok(Self { bridge: crossed + old.intermediate(), previous: old.root.clone(), ..self })
    }

    fn intermediate(&self) -> &str {
        if self.certificate == self.root { "" } else { &self.certificate }
    }

    /// What those who check a certificate must trust.
    pub fn roots(&self) -> String {
        let previous = if self.previous == self.root { "" } else { &self.previous };
        format!("{}\n{previous}", self.root.trim_end())
    }

    pub fn issue(&self, subject: Subject, namespace: &str) -> Result<Credentials, BadCredentials> {
        let key = new_key()?;
        let name = subject.name(namespace);
        let own = params("Virtual Net", vec![name])?.signed_by(&key, &issuer(&self.certificate, &self.key)?)?;
        let certificate = own.pem() + self.intermediate() + &self.bridge;
        Ok(Credentials { authority: self.roots(), certificate, key: key.serialize_pem() })
    }
}
