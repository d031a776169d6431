//! One consistent point for a backup.
//!
//! A copy of one entity depends on another's stored state only through what the Rendezvous has passed on from that other,
//! its **source**. A backup first copies every entity, while the Rendezvous notes the sources. The Rendezvous then holds
//! all transfers, and the backup copies the sources again. Each copy is then at least as late as any other copy assumes.

use std::collections::BTreeSet;
use std::time::Duration;

use rand::RngExt;
use vnet_wire::proto::{CutAnswer, CutStep};

use super::BACKEND;
use crate::{Denial, NamespaceState};

/// A backup that has died holds transfers up for no longer than this.
const LAPSE_AFTER: Duration = Duration::from_secs(10);
const MOST_SOURCES: usize = 100_000;
const MOST_CUTS: usize = 16;

pub(super) struct Cut {
    world: String,
    sources: BTreeSet<String>,
    is_holding: bool,
    began: Duration,
    renewed: Duration,
}

impl NamespaceState {
    pub fn cut(&mut self, world: &str, id: u64, step: CutStep) -> Result<CutAnswer, Denial> {
        let world = self.choose_world(world)?;
        if step == CutStep::Begin {
            return self.begin_cut(world);
        } else if step == CutStep::EndRestore {
            self.forget_outboxes(&world);
        }
        self.expire_cuts();
        let cut = self.transfers.cuts.get_mut(&id).filter(|cut| cut.world == world).ok_or(Denial::CutLapsed)?;
        cut.renewed = self.now;
        cut.is_holding |= step == CutStep::Hold;
        let addresses = if step == CutStep::Hold { Vec::from_iter(cut.sources.iter().cloned()) } else { Vec::new() };
        if matches!(step, CutStep::End | CutStep::EndRestore) {
            self.transfers.cuts.remove(&id);
        }
        Ok(CutAnswer { id, addresses })
    }

    fn begin_cut(&mut self, world: String) -> Result<CutAnswer, Denial> {
        self.check_open()?;
        if self.transfers.cuts.len() >= MOST_CUTS {
            return Err(Denial::Unfit(format!("{MOST_CUTS} backups or restores are running")));
        }
        let id = self.random.random();
        let cut = Cut { world, sources: BTreeSet::new(), is_holding: false, began: self.now, renewed: self.now };
        self.transfers.cuts.insert(id, cut);
        Ok(CutAnswer { id, addresses: Vec::new() })
    }

    /// While this Rendezvous was stalled, another may have passed transfers on.
    pub(super) fn expire_cuts(&mut self) {
        self.transfers.cuts.retain(|_, cut| {
            self.now < cut.renewed + LAPSE_AFTER && cut.began >= self.resumed && cut.sources.len() <= MOST_SOURCES
        });
    }

    pub(crate) fn is_held(&self, world: &str) -> bool {
        self.transfers.cuts.values().any(|cut| cut.is_holding && cut.world == world)
    }

    pub(super) fn note_source(&mut self, world: &str, address: &str) {
        for cut in self.transfers.cuts.values_mut().filter(|cut| cut.world == world && address != BACKEND) {
            cut.sources.insert(address.into());
        }
    }
}
