//! The Rendezvous: it logs players in, watches nodes, places replicas and asks groups to change members.
//!
//! It stores nothing. Its host tells it what is declared, nodes tell it what is running, and so a new one adopts the
//! groups that an old one created. Groups never wait for it to confirm a cycle or to replace a leader.
//!
//! `vnet-rendezvous-state` makes the decisions. This crate gives it sockets and time, and checks who is asking.

mod access;
mod service;

pub use service::{Local, Page, PageFiles, Rendezvous};
pub use vnet_rendezvous_state::{
    Access, Declaration, GroupRecord, Issuer, LogicPlan, NodePlan, PoolPlan, StoragePlan, WorldPlan,
};
pub use vnet_wire::proto::{GroupView, Health, LogicTerms, NodeView, Overview, StorageReport, WorldView};
