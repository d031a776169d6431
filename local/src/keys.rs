//! A local world's secrets. They are kept, so that tokens and open pages outlive a restart.

use std::path::Path;

use anyhow::Result;
use serde::{Deserialize, Serialize};
use vnet_rendezvous::Access;
use vnet_wire::{Authority, Subject};

use crate::folder::Folder;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Keys {
    authority: String,
    authority_key: String,
    token_key: String,
    administrator: String,
    guest: String,
}

/// Gives the Rendezvous's secrets, and writes the nodes' into `credentials`.
pub(crate) fn access(folder: &Folder, credentials: &Path, namespace: &str) -> Result<Access> {
    let Keys { authority, authority_key, token_key, administrator, guest } =
        folder.read_or_create("keys.json", || {
            let own = Authority::generate()?;
            let [token_key, administrator, guest] = [(); 3].map(|()| Access::secret());
            // The guest token has 96 bits, so that the page's address fits the header of a console of 80 columns.
            let guest = guest[..24].into();
            Ok(Keys { authority: own.certificate, authority_key: own.key, token_key, administrator, guest })
        })?;
    let authority = Authority::self_signed(authority, authority_key);
    authority.issue(Subject::Node, namespace)?.write(credentials)?;
    let credentials = Some(authority.issue(Subject::Rendezvous, namespace)?);
    Ok(Access { credentials, token_key: token_key.into(), administrator, viewer: String::new(), guest })
}
