//! The credential that the Rendezvous gives a client to show to storage nodes. A pass expires when the nodes are no
//! longer told its key, so they need no clock to check it.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::Bearer;

const MAC_CHARS: usize = 2 * blake3::OUT_LEN;

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Pass {
    pub world: String,
    pub holder: Holder,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Holder {
    User(String),
    /// Whoever may play as every user.
    AnyUser,
    Administrator,
}

fn mac(key: &[u8], text: &str) -> blake3::Hash {
    blake3::keyed_hash(&blake3::derive_key("virtualnet.dev storage pass 1", key), text.as_bytes())
}

impl Pass {
    pub fn seal(&self, key: &[u8]) -> String {
        let text = BASE64_URL_SAFE_NO_PAD.encode(postcard::to_stdvec(self).expect("a pass has a known length"));
        format!("{}{text}", mac(key, &text))
    }

    pub fn open(shown: &Bearer, keys: &[Bytes]) -> Option<Self> {
        let (claimed, text) = shown.as_str().split_at_checked(MAC_CHARS)?;
        let claimed = blake3::Hash::from_hex(claimed).ok()?;
        // Hashes are compared in constant time.
        keys.iter().find(|key| mac(key, text) == claimed)?;
        postcard::from_bytes(&BASE64_URL_SAFE_NO_PAD.decode(text).ok()?).ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pass_opens_only_unchanged_and_with_its_key() {
        let pass = Pass { world: "plaza".into(), holder: Holder::User("é".into()) };
        let sealed = pass.seal(b"new");
        let keys = [Bytes::from("old"), Bytes::from("new")];
        assert_eq!(Pass::open(&Bearer::new(&sealed), &keys), Some(pass));
        assert_eq!(Pass::open(&Bearer::new(&sealed), &keys[..1]), None);
        for (at, put) in (0..sealed.len()).flat_map(|at| ["", "0", "é"].map(|put| (at, put))) {
            let changed = format!("{}{put}{}", &sealed[..at], &sealed[at + 1..]);
            assert_eq!(Pass::open(&Bearer::new(&changed), &keys).is_some(), changed == sealed, "{changed}");
        }
    }
}
