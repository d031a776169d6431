//! Tests across real processes, on loopback. They are one binary because linking is the slow part of a build.

mod architectures;
mod avatars;
mod backup;
mod browser;
mod console;
mod content;
mod divergence;
mod failover;
mod files;
mod handover;
mod intruders;
mod lifecycle;
mod logic;
mod manifests;
mod modules;
mod neighbors;
mod network;
mod play;
mod simulator;
mod stalls;
mod storage;
mod tokens;
mod tutorial;
mod world;
