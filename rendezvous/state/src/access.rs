//! A namespace's secrets, and the rank that each of its fixed tokens gives.

use vnet_wire::{Bearer, Credentials};

/// A namespace's secrets. An empty one matches nothing.
#[derive(Clone, Default, PartialEq)]
pub struct Access {
    /// The Rendezvous's own credentials.
    pub credentials: Option<Credentials>,
    /// Signs players' tokens.
    pub token_key: Vec<u8>,
    pub administrator: String,
    pub viewer: String,
    /// Plays as any user, and does nothing else.
    pub guest: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rank {
    Administrator,
    Viewer,
    Guest,
}

impl Access {
    /// A new token or key.
    pub fn secret() -> String {
        blake3::Hash::from_bytes(rand::random()).to_string()
    }

    pub fn rank(&self, shown: &Bearer) -> Option<Rank> {
        let ranks =
            [(&self.administrator, Rank::Administrator), (&self.viewer, Rank::Viewer), (&self.guest, Rank::Guest)];
        // Hashes are compared in constant time.
        let hash = blake3::hash(shown.as_str().as_bytes());
        let is_shown = |token: &str| !token.is_empty() && blake3::hash(token.as_bytes()) == hash;
        ranks.into_iter().find(|(token, _)| is_shown(token.trim())).map(|(_, rank)| rank)
    }

    /// The certificates, in PEM, that players check nodes against.
    pub fn authority(&self) -> String {
        self.credentials.as_ref().map(|own| own.authority.clone()).unwrap_or_default()
    }
}

impl std::fmt::Debug for Access {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Access(..)")
    }
}
