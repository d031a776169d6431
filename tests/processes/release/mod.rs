//! What users hold from each release in `tests/release/`, against this build. `docs/compatibility.md` lists the guards.

mod chart;
mod checksums;
mod commands;
mod flags;
mod frozen;
mod guest;
mod http;
mod manifests;
mod metrics;
mod mixed;
mod proto;
mod recording;
mod routes;
mod rust_client;
mod schemas;
mod typescript_client;

pub(crate) use self::guest::{play_couriers, released_module};
