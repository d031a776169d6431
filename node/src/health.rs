//! `/healthz`: whether the main task responds. It ignores the Rendezvous, whose absence is no reason to restart a node.

use std::net::Ipv4Addr;
use std::time::Duration;

use axum::Router;
use axum::extract::State;
use axum::http::StatusCode;
use axum::routing::get;
use tokio::net::TcpListener;
use tokio::sync::oneshot;

use crate::control::{Control, Request};

pub(crate) async fn serve(listener: TcpListener, control: Control, others: Router) -> std::io::Result<()> {
    let router = Router::new().route("/healthz", get(check)).with_state(control).merge(others);
    // `kubectl port-forward` arrives on loopback. Outside a pod, the port may be taken there, and is not needed.
    let Ok(loopback) = TcpListener::bind((Ipv4Addr::LOCALHOST, listener.local_addr()?.port())).await else {
        return axum::serve(listener, router).await;
    };
    tokio::try_join!(axum::serve(listener, router.clone()), axum::serve(loopback, router)).map(drop)
}

async fn check(State(control): State<Control>) -> (StatusCode, &'static str) {
    let (reply, pong) = oneshot::channel();
    let ping = async { control.requests.send(Request::Ping(reply)).await.is_ok() && pong.await.is_ok() };
    match tokio::time::timeout(Duration::from_secs(2), ping).await {
        Ok(true) => (StatusCode::OK, "ok\n"),
        _ => (StatusCode::SERVICE_UNAVAILABLE, "the main task does not answer\n"),
    }
}
