//! Requests to the Rendezvous's control service.

use vnet_client::{Address, Client, LoginError, internal};
use vnet_wire::proto::SetLogicRequest;
use vnet_wire::proto::control_client::ControlClient;

/// Returns once each of the world's groups has saved its present state.
pub(crate) async fn checkpoint(client: &Client) -> Result<(), LoginError> {
    let (channel, world) = internal::rendezvous(client);
    let answer = ControlClient::new(channel).checkpoint(world).await;
    answer.map(drop).map_err(|status| LoginError::Refused(status.message().into()))
}

/// Makes a stored module the logic of a world under `vnet up`.
pub async fn declare(client: &Client, module: Address, allows_downgrade: bool) -> Result<(), LoginError> {
    let (channel, world) = internal::rendezvous(client);
    let request = SetLogicRequest { world: Some(world), module: module.to_string(), allows_downgrade };
    let answer = ControlClient::new(channel).set_logic(request).await;
    answer.map(drop).map_err(|status| LoginError::Refused(status.message().into()))
}

pub(crate) async fn record_backup(client: &Client) -> Result<(), tonic::Status> {
    let (channel, world) = internal::rendezvous(client);
    ControlClient::new(channel).record_backup(world).await.map(drop)
}
