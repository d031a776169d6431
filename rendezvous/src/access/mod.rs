//! Who is asking. `docs/security.md` describes each kind of token.

mod jwks;
mod tokens;

pub(crate) use vnet_rendezvous_state::Rank;

pub(crate) use self::jwks::KeySets;
pub(crate) use self::tokens::{Claims, is_own, now, verify_issued};
