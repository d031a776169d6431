//! An administrator's backups and restores. They take the steps that `vnet backup` and `vnet restore` take, with the
//! shipped Rendezvous and storage, but one entity at a time, so that much happens in between.

use std::collections::BTreeMap;
use std::time::Duration;

use futures::future::join_all;
use rand::RngExt;
use rand::seq::SliceRandom;
use vnet_content::pool::Checkpoint;
use vnet_wire::proto::{CutAnswer, CutStep};

use super::checks::Observer;
use super::storage::{Storage, stored_entity};
use super::{Due, SECOND, System, WORLD, entities, rendezvous};
use crate::Violation;

const READ_TIMEOUT: Duration = Duration::from_secs(2);

/// By entity.
pub(super) type Snapshot = BTreeMap<usize, Checkpoint>;

#[derive(Default)]
pub(super) struct Backups {
    running: Option<Backup>,
    pub(super) latest: Option<Snapshot>,
}

struct Backup {
    cut: u64,
    is_holding: bool,
    unread: Vec<usize>,
    /// When the read that is on its way began.
    reading_since: Option<Duration>,
    copies: Snapshot,
}

impl System {
    fn take_cut_step(&mut self, cut: u64, step: CutStep) -> Option<CutAnswer> {
        self.with_rendezvous(|state, _| state.cut(WORLD, cut, step).ok())?
    }

    pub(super) fn begin_backup(&mut self) {
        if self.backups.running.is_none()
            && let Some(CutAnswer { id, .. }) = self.take_cut_step(0, CutStep::Begin)
        {
            let mut unread = Vec::from_iter(0..entities::count());
            unread.shuffle(&mut self.random);
            self.backups.running =
                Some(Backup { cut: id, is_holding: false, unread, reading_since: None, copies: Snapshot::new() });
            self.agenda.add(self.now(), Due::Backup);
        }
    }

    pub(super) fn is_backing_up(&self) -> bool {
        self.backups.running.is_some()
    }

    /// A backup whose cut has lapsed is given up.
    pub(super) fn continue_backup(&mut self) -> Result<(), Violation> {
        let Some(mut backup) = self.backups.running.take() else { return Ok(()) };
        let step = match backup.unread.last() {
            Some(_) => CutStep::Renew,
            None if backup.is_holding => CutStep::End,
            None => CutStep::Hold,
        };
        let Some(answer) = self.take_cut_step(backup.cut, step) else { return Ok(()) };
        if step == CutStep::End {
            self.mark("BackedUp");
            self.audit_snapshot(&backup.copies)?;
            self.backups.latest = Some(backup.copies);
            return Ok(());
        } else if step == CutStep::Hold {
            backup.is_holding = true;
            backup.unread = answer.addresses.iter().map(|address| entities::number_of(address)).collect();
        } else if backup.reading_since.is_none_or(|since| self.now() > since + READ_TIMEOUT) {
            backup.reading_since = Some(self.now());
            self.read_for_backup(backup.unread[backup.unread.len() - 1], self.now());
        }
        let pause = Duration::from_millis(self.random.random_range(5..if backup.is_holding { 200 } else { 700 }));
        self.agenda.add(self.now() + pause, Due::Backup);
        self.backups.running = Some(backup);
        Ok(())
    }

    pub(super) fn take_backup_read(&mut self, began: Duration, checkpoint: Option<Checkpoint>) {
        if let Some(backup) = self.backups.running.as_mut().filter(|backup| backup.reading_since == Some(began)) {
            backup.reading_since = None;
            backup.copies.extend(backup.unread.pop().zip(checkpoint));
        }
    }

    /// Destroys the cluster, starts an empty one, and restores the snapshot into it. The backend's books go back too.
    pub(super) fn restore(&mut self, snapshot: &Snapshot) -> Result<(), Violation> {
        self.cut_all_power();
        self.rewind_backend(snapshot);
        self.storage = Storage::new(&self.setup);
        self.observer = Observer::new(entities::count());
        self.observer.storage_faults.begin(self.agenda.now());
        let logic = self.rendezvous.declaration.worlds[WORLD].logic.name().parse().expect("it is a version");
        self.rendezvous.declaration = rendezvous::declaration(&self.setup, logic);
        self.rendezvous.declaration.groups.clear();
        self.heal();
        self.require("the new world has not opened", SECOND * 60, |system| {
            system.is_open() && system.is_storage_whole()
        })?;

        let failure = || Violation::Stored("a restore has failed with no fault".into());
        let cut = self.take_cut_step(0, CutStep::Begin).ok_or_else(failure)?.id;
        self.take_cut_step(cut, CutStep::Hold).ok_or_else(failure)?;
        let cloud = self.any_cloud()?;
        let restore = |(entity, checkpoint): (usize, Checkpoint)| {
            let cloud = cloud.clone();
            async move { cloud.restore(&stored_entity(entity), checkpoint).await == Ok(true) }
        };
        let restored = self.wait_for(join_all(snapshot.clone().into_iter().map(restore)))?;
        self.take_cut_step(cut, CutStep::EndRestore).filter(|_| !restored.contains(&false)).ok_or_else(failure)?;
        self.backend.grants.iter_mut().for_each(|grant| grant.sendings = 1);
        self.mark("Restored");
        Ok(())
    }
}
