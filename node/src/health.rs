//! `/healthz`: whether the engine turns. It ignores the Rendezvous, whose absence is no reason to restart a node.

use std::time::Duration;

use axum::Router;
use axum::extract::State;
use axum::http::StatusCode;
use axum::routing::get;
use tokio::net::TcpListener;
use tokio::sync::oneshot;

use crate::engine::{Inputs, Trusted};

pub(crate) async fn serve(listener: TcpListener, inputs: Inputs) -> std::io::Result<()> {
    axum::serve(listener, Router::new().route("/healthz", get(check)).with_state(inputs)).await
}

async fn check(State(inputs): State<Inputs>) -> (StatusCode, &'static str) {
    let (reply, pong) = oneshot::channel();
    let ping = async { inputs.trusted.send(Trusted::Ping(reply)).await.is_ok() && pong.await.is_ok() };
    match tokio::time::timeout(Duration::from_secs(2), ping).await {
        Ok(true) => (StatusCode::OK, "ok\n"),
        _ => (StatusCode::SERVICE_UNAVAILABLE, "the engine does not answer\n"),
    }
}
