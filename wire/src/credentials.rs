//! The certificate that a namespace's nodes share, and the authority that vouches for it.

use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};

/// The name in every node's certificate. Nodes are reached by IP addresses that change, so those are not in it.
pub(crate) const NODE_NAME: &str = "node.virtualnet.internal";

/// All in PEM. The authority's own key is dropped once it has signed, so nobody can sign more.
#[derive(Clone)]
pub struct Credentials {
    pub authority: String,
    pub certificate: String,
    pub key: String,
}

#[derive(Debug, thiserror::Error)]
pub enum BadCredentials {
    #[error("cannot make a certificate")]
    Generate(#[from] rcgen::Error),
    #[error("cannot use {}", .0.display())]
    File(PathBuf, #[source] io::Error),
    #[error("a certificate or key is not PEM")]
    Pem(#[from] rustls::pki_types::pem::Error),
    #[error("a certificate or key is unusable: {0}")]
    Tls(String),
}

impl Credentials {
    /// The file names, which are also the keys of a Kubernetes TLS Secret.
    pub const AUTHORITY_FILE: &str = "ca.crt";
    pub const CERTIFICATE_FILE: &str = "tls.crt";
    pub const KEY_FILE: &str = "tls.key";

    pub fn generate() -> Result<Self, BadCredentials> {
        let params = |name: &str| {
            let mut params = CertificateParams::new([name.to_owned()])?;
            params.distinguished_name.push(DnType::CommonName, name);
            // A board with no battery boots in 1970.
            params.not_before = rcgen::date_time_ymd(1970, 1, 1);
            Ok::<_, rcgen::Error>(params)
        };
        let mut authority = params("authority.virtualnet.internal")?;
        authority.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        let authority = CertifiedIssuer::self_signed(authority, KeyPair::generate()?)?;
        let key = KeyPair::generate()?;
        let certificate = params(NODE_NAME)?.signed_by(&key, &authority)?;
        Ok(Self { authority: authority.pem(), certificate: certificate.pem(), key: key.serialize_pem() })
    }

    /// Each file's name and content.
    pub fn files(&self) -> [(&'static str, &str); 3] {
        [
            (Self::AUTHORITY_FILE, &self.authority),
            (Self::CERTIFICATE_FILE, &self.certificate),
            (Self::KEY_FILE, &self.key),
        ]
    }

    pub fn read(folder: &Path) -> Result<Self, BadCredentials> {
        let read =
            |name| std::fs::read_to_string(folder.join(name)).map_err(|e| BadCredentials::File(folder.join(name), e));
        Ok(Self {
            authority: read(Self::AUTHORITY_FILE)?,
            certificate: read(Self::CERTIFICATE_FILE)?,
            key: read(Self::KEY_FILE)?,
        })
    }

    /// Writes the files so that only their owner can read them.
    pub fn write(&self, folder: &Path) -> Result<(), BadCredentials> {
        self.files().into_iter().try_for_each(|(name, content)| {
            let path = folder.join(name);
            (std::fs::File::options().create(true).write(true).truncate(true).mode(0o600).open(&path))
                .and_then(|mut file| file.write_all(content.as_bytes()))
                .map_err(|error| BadCredentials::File(path, error))
        })
    }
}
