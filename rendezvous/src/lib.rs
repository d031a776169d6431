//! The Rendezvous: it logs players in, watches nodes, places replicas and asks groups to change members.
//!
//! It stores nothing. Its host tells it what is declared, nodes tell it what is running, and so a new one adopts the
//! groups that an old one founded. Groups never wait for it to confirm a cycle or to replace a leader.

mod access;
mod declaration;
pub mod placement;
mod service;
mod state;

pub use {
    access::Access,
    declaration::{Declaration, GroupRecord, Issuer, LogicPlan, NodePlan, PoolPlan, StoragePlan, WorldPlan},
    service::{Local, Page, Rendezvous},
    vnet_wire::proto::{GroupView, Health, NodeView, Overview, StorageReport, WorldView},
};
