//! Incoming QUIC connections, from players and from other nodes.

use std::net::SocketAddr;

use quinn::{Endpoint, Incoming};
use vnet_wire::limits::{Seat, Seats};
use vnet_wire::{Link, Party, admit_if_node, receive, refuse};

use super::engine::{FromPlayer, Inputs};
use super::switchboard::{Caller, Line};

/// Beyond this many handshakes, a caller must first show that it can receive at its address.
const UNPROVEN_HANDSHAKES: usize = 64;

pub(crate) async fn run(endpoint: Endpoint, inputs: Inputs) {
    let (handshakes, players) = (Seats::for_handshakes(), Seats::for_players());
    while let Some(incoming) = endpoint.accept().await {
        if handshakes.taken() >= UNPROVEN_HANDSHAKES && !incoming.remote_address_validated() {
            let _ = incoming.retry();
        } else if let Ok(seat) = handshakes.take(incoming.remote_address().ip()) {
            tokio::spawn(serve(incoming, seat, players.clone(), inputs.clone()));
        } else {
            incoming.refuse();
        }
    }
}

async fn serve(incoming: Incoming, handshake: Seat, players: Seats, inputs: Inputs) {
    // A socket of both families shows an IPv4 address as one of IPv6.
    let address = SocketAddr::new(incoming.remote_address().ip().to_canonical(), incoming.remote_address().port());
    let connection = match incoming.await {
        Ok(connection) => connection,
        Err(error) => return tracing::debug!(%address, %error, "a handshake failed"),
    };
    drop(handshake);
    if admit_if_node(&connection) {
        return receive(&connection, Party::Node, &inputs.nodes, |frames| (address, frames)).await;
    }
    let (caller, _seat) = match players.take(address.ip()) {
        Ok(seat) => (Caller::new(), seat),
        Err(reason) => return refuse(&connection, &reason),
    };
    if inputs.players.send(FromPlayer::Connected(caller, Line::Quic(Link::new(connection.clone())))).await.is_ok() {
        receive(&connection, Party::Player, &inputs.players, |frames| FromPlayer::Frames(caller, frames)).await;
        let _ = inputs.players.send(FromPlayer::Gone(caller)).await;
    }
}
