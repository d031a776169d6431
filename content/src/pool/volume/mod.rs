//! One node's disk: an index in `redb`, and a file for each large piece.

mod checksummed_file;
mod disk;
mod index;
mod opening;
mod pieces;
mod records;

use std::sync::Arc;

use redb::{Database, Durability, WriteTransaction};

pub use self::disk::Disk;
use self::index::{ACCEPTED_KEY, IndexError, META, POOL_MAP_KEY};
pub use self::opening::OpenError;
use self::pieces::Pinned;
use super::message::{Answer, Envelope, Fault, Reply, Request, VolumeStatus};
use super::pool_map::Number;

/// Opening reads this many files at most.
const LOOSE_FILES: usize = 64;

/// A storage node's volume. Its methods block on the disk.
pub struct Volume {
    /// `None` after an error, until the next request opens the database again.
    database: Option<Database>,
    state: State,
}

struct State {
    number: Number,
    disk: Box<dyn Disk>,
    /// Where new disk IDs and counters come from.
    seed: u64,
    id: u64,
    /// How many avatars, rooms and inventories the volume has ever accepted.
    accepted: u64,
    status: VolumeStatus,
    pinned: Pinned,
    /// Whether the open transaction has changed anything that only the index holds.
    dirty: bool,
    /// Files that were written since the index was last synced. Opening finds those again by itself.
    loose_files: usize,
    /// Why the index must be set aside before it is opened again.
    damage: Option<String>,
}

impl Volume {
    /// `seed` must be random. Opening fails only for a folder that is unusable or of a later format: damage is
    /// repaired.
    pub fn open(number: Number, mut disk: Box<dyn Disk>, seed: u64) -> Result<Self, OpenError> {
        opening::check_format(&mut *disk)?;
        let status = VolumeStatus::default();
        let pinned = Pinned::default();
        Ok(Self {
            database: None,
            state: State {
                number,
                disk,
                seed,
                id: 0,
                accepted: 0,
                status,
                pinned,
                dirty: false,
                loose_files: 0,
                damage: None,
            },
        })
    }

    /// Answers each request, in one transaction.
    pub fn handle(&mut self, envelopes: Vec<Envelope>) -> Vec<Result<Reply, Fault>> {
        let count = envelopes.len();
        index::guarded(|| self.transact(envelopes)).unwrap_or_else(|error| {
            index::close(self.database.take());
            let fault = match error {
                IndexError::Failed(fault) => fault,
                IndexError::Damaged(damage) => Fault::Disk(self.state.damage.insert(damage).clone()),
            };
            tracing::debug!(%fault, "the volume has failed a request");
            vec![Err(fault); count]
        })
    }

    fn transact(&mut self, envelopes: Vec<Envelope>) -> Result<Vec<Result<Reply, Fault>>, IndexError> {
        let state = &mut self.state;
        // The folder may have been wiped under the open file.
        self.database.take_if(|_| !state.disk.exists(opening::INDEX));
        let database = match &mut self.database {
            Some(database) => database,
            closed => closed.insert(state.open_index()?),
        };
        if envelopes.iter().any(|envelope| matches!(envelope.request, Request::Check)) && !database.check_integrity()? {
            return Err(IndexError::Damaged("it has failed its check".into()));
        }
        let mut transaction = index::begin(database)?;
        let (loose_files, accepted) = (state.loose_files, state.accepted);
        state.dirty = false;
        let replies =
            envelopes.into_iter().map(|envelope| state.serve(&transaction, envelope)).collect::<Result<_, _>>()?;
        if state.accepted != accepted {
            index::set(&mut transaction.open_table(META)?, ACCEPTED_KEY, &state.accepted)?;
        }
        if state.dirty || state.loose_files > loose_files {
            state.disk.sync()?;
            if state.dirty || state.loose_files >= LOOSE_FILES {
                state.loose_files = 0;
            } else {
                transaction.set_durability(Durability::None)?;
            }
            transaction.commit()?;
        }
        Ok(replies)
    }
}

impl State {
    fn serve(
        &mut self,
        transaction: &WriteTransaction,
        envelope: Envelope,
    ) -> Result<Result<Reply, Fault>, IndexError> {
        let Envelope { pool_map, request } = envelope;
        let own = self.status.pool_map.clone();
        if own.as_ref().zip(pool_map.as_ref()).is_some_and(|(own, theirs)| own.pool != theirs.pool) {
            return Ok(Err(Fault::Foreign));
        }
        let era = |pool_map: &Option<Arc<super::pool_map::PoolMap>>| pool_map.as_ref().map(|pool_map| pool_map.era);
        let outdated = own.clone().filter(|_| era(&pool_map) < era(&own) && request.is_fenced());
        if let Some(newer) = pool_map.clone().filter(|_| era(&pool_map) > era(&own)) {
            index::set(&mut transaction.open_table(META)?, POOL_MAP_KEY, &newer)?;
            self.forget_records(transaction, &newer)?;
            self.pinned.begin(newer.era);
            self.status.pool_map = Some(newer);
            self.dirty = true;
        }
        if let Some(own) = outdated {
            return Ok(Ok(Reply { disk: self.id, answer: Answer::Outdated(own) }));
        }
        let answer = match request {
            Request::Probe | Request::Check => Answer::Status(self.status.clone()),
            Request::HintRepair => {
                self.hint_repair();
                Answer::Done
            }
            Request::Locate { addresses, keep } => Answer::Names(self.locate(transaction, &addresses, keep)?),
            Request::Pieces(after) => Answer::Names(pieces::page(transaction, after)?),
            Request::Read(names) => Answer::Pieces(self.read(transaction, names)?),
            Request::Write(pieces) if !self.has_room(&pieces)? => return Ok(Err(Fault::Full)),
            Request::Write(pieces) => self.write(transaction, pieces).map(|()| Answer::Done)?,
            Request::Drop(names) => self.remove(transaction, &names).map(|()| Answer::Done)?,
            Request::Collect(mut names) => {
                names.retain(|name| !self.pinned.holds(name.blob.address));
                self.remove(transaction, &names).map(|()| Answer::Done)?
            }
            Request::Records(after) => Answer::Records(records::page(transaction, after)?),
            Request::Peek(key) => Answer::Cell(self.vote(transaction, key, None, None)?),
            Request::Prepare(key, ballot) => Answer::Cell(self.vote(transaction, key, Some(ballot), None)?),
            Request::Accept(key, ballot, value) => {
                Answer::Cell(self.vote(transaction, key, Some(ballot), Some(value))?)
            }
            Request::CountAccepted { disk, at_least } if disk == self.id && self.accepted < at_least => {
                return Err(IndexError::Damaged("the volume is an old copy of itself".into()));
            }
            Request::CountAccepted { .. } => Answer::Count(self.accepted),
        };
        Ok(Ok(Reply { disk: self.id, answer }))
    }

    fn hint_repair(&mut self) {
        self.status.repair_hints = self.status.repair_hints.wrapping_add(1);
    }

    fn count_change(&mut self) {
        self.status.changes = self.status.changes.wrapping_add(1);
    }

    fn random(&mut self) -> u64 {
        self.seed = crate::Address::of(&self.seed.to_le_bytes()).prefix();
        self.seed
    }
}
