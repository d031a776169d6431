//! Certificates and keys as they are stored: in PEM, under the names of a Kubernetes TLS Secret.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

/// How often files are read again. The kubelet replaces them when their Secret changes.
const REREAD: Duration = Duration::from_secs(2);

#[derive(Clone, PartialEq, Eq)]
pub struct Credentials {
    /// The certificates that others are checked against.
    pub authority: String,
    /// The holder's certificate, with the chain that leads to an authority.
    pub certificate: String,
    pub key: String,
}

#[derive(Debug, thiserror::Error)]
pub enum BadCredentials {
    #[error("cannot make a certificate: {0}")]
    Generate(#[from] rcgen::Error),
    #[error("cannot use {}", .0.display())]
    File(PathBuf, #[source] io::Error),
    #[error("a certificate or key is not PEM")]
    Pem(#[from] rustls::pki_types::pem::Error),
    #[error("a certificate or key is unusable: {0}")]
    Tls(String),
}

impl Credentials {
    pub const AUTHORITY_FILE: &str = "ca.crt";
    pub const CERTIFICATE_FILE: &str = "tls.crt";
    pub const KEY_FILE: &str = "tls.key";

    /// Each file's name and content.
    pub fn files(&self) -> [(&'static str, &str); 3] {
        [
            (Self::AUTHORITY_FILE, &self.authority),
            (Self::CERTIFICATE_FILE, &self.certificate),
            (Self::KEY_FILE, &self.key),
        ]
    }

    /// Tells certificates apart, so that a rotation can wait for every node.
    pub fn fingerprint(certificate: &str) -> String {
        blake3::hash(certificate.as_bytes()).to_hex()[..16].into()
    }

    pub fn read(folder: &Path) -> Result<Self, BadCredentials> {
        Ok(Self { authority: read_file(folder, Self::AUTHORITY_FILE)?, ..Self::read_public(folder)? })
    }

    /// Reads only the certificate and the key, since browsers have their own authorities.
    pub(crate) fn read_public(folder: &Path) -> Result<Self, BadCredentials> {
        let certificate = read_file(folder, Self::CERTIFICATE_FILE)?;
        let key = read_file(folder, Self::KEY_FILE)?;
        Ok(Self { authority: String::new(), certificate, key })
    }

    /// Writes the files so that only their owner can read them, on Unix.
    pub fn write(&self, folder: &Path) -> Result<(), BadCredentials> {
        let mut options = std::fs::File::options();
        options.create(true).write(true).truncate(true);
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        self.files().into_iter().try_for_each(|(name, content)| {
            let path = folder.join(name);
            options
                .open(&path)
                .and_then(|mut file| file.write_all(content.as_bytes()))
                .map_err(|error| BadCredentials::File(path, error))
        })
    }
}

fn read_file(folder: &Path, name: &str) -> Result<String, BadCredentials> {
    std::fs::read_to_string(folder.join(name)).map_err(|error| BadCredentials::File(folder.join(name), error))
}

/// Calls `reread` periodically, for ever. If it fails, the last good files stay in force.
pub(crate) async fn follow(mut reread: impl FnMut() -> Result<(), BadCredentials>) -> std::convert::Infallible {
    let mut was_good = true;
    loop {
        tokio::time::sleep(REREAD).await;
        let result = reread();
        if let (true, Err(error)) = (was_good, &result) {
            tracing::warn!(%error, "the old certificate stays in use");
        }
        was_good = result.is_ok();
    }
}
