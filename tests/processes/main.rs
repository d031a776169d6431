//! Tests across real processes, on loopback. They are one binary because linking is the slow part of a build.

mod console;
mod failover;
mod lifecycle;
mod manifests;
mod network;
mod play;
mod simulator;
mod stalls;
mod world;
