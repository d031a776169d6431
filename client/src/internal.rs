//! What `vnet-admin` needs from this crate. It is not part of the library's interface, and may change in any release.

use vnet_wire::Authorized;
use vnet_wire::proto::WorldName;

use crate::Client;
pub use crate::content::REREADS;
pub use crate::content::remote::{Remote, address};

/// The client's channel to the Rendezvous, with its token, and the world that the client is for.
pub fn rendezvous(client: &Client) -> (Authorized, WorldName) {
    (client.authorized(), client.world_name())
}
