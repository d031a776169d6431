//! Incoming connections, from players and from other nodes.

use quinn::{Endpoint, Incoming};
use vnet_wire::{Link, MessageLimit, is_node, receive};

use super::engine::{FromPlayer, Inputs};
use super::switchboard::{Caller, Line};

const CONNECTIONS: usize = 65_536;

pub(crate) async fn run(endpoint: Endpoint, inputs: Inputs) {
    while let Some(incoming) = endpoint.accept().await {
        if endpoint.open_connections() < CONNECTIONS {
            tokio::spawn(serve(incoming, Caller::new(), inputs.clone()));
        } else {
            incoming.refuse();
        }
    }
}

async fn serve(incoming: Incoming, caller: Caller, inputs: Inputs) {
    let address = incoming.remote_address();
    let connection = match incoming.await {
        Ok(connection) => connection,
        Err(error) => return tracing::debug!(%address, %error, "a handshake failed"),
    };
    if is_node(&connection) {
        receive(&connection, MessageLimit::FromNode, &inputs.nodes, |frames| (address, frames)).await;
    } else if inputs
        .players
        .send(FromPlayer::Connected(caller, Line::Quic(Link::new(connection.clone()))))
        .await
        .is_ok()
    {
        receive(&connection, MessageLimit::FromPlayer, &inputs.players, |frames| FromPlayer::Frames(caller, frames))
            .await;
        let _ = inputs.players.send(FromPlayer::Gone(caller)).await;
    }
}
