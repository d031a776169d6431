//! One node's disk: an index in `redb`, and a file for each large piece.

mod disk;
mod index;
mod opening;
mod pieces;
mod records;
mod sentry;

use std::sync::Arc;

use redb::{Database, Durability, WriteTransaction};

pub use self::disk::Disk;
use self::index::{META, POOL_MAP_KEY, Trouble};
pub use self::opening::OpenError;
use self::pieces::Kept;
use super::message::{Answer, Envelope, Fault, Greeting, Reply, Request};
use super::pool_map::Number;

/// Opening reads this many files at most.
const LOOSE_FILES: usize = 64;

/// Its methods block on the disk.
pub struct Volume {
    /// `None` after trouble, until the next request opens it again.
    database: Option<Database>,
    state: State,
}

struct State {
    number: Number,
    disk: Box<dyn Disk>,
    /// Where new disk IDs and counters come from.
    seed: u64,
    id: u64,
    greeting: Greeting,
    kept: Kept,
    /// Whether the open transaction has changed anything that only the index holds.
    dirty: bool,
    /// Files that were written since the index was last synced. Opening finds those again by itself.
    loose_files: usize,
    /// Why the index must be set aside before it is opened again.
    damage: Option<String>,
}

impl Volume {
    /// `seed` must be random. It fails only for a folder that is unusable or of a later format: damage is mended.
    pub fn open(number: Number, mut disk: Box<dyn Disk>, seed: u64) -> Result<Self, OpenError> {
        opening::check_format(&mut *disk)?;
        let (greeting, kept) = Default::default();
        Ok(Self {
            database: None,
            state: State { number, disk, seed, id: 0, greeting, kept, dirty: false, loose_files: 0, damage: None },
        })
    }

    /// Answers each request, in one transaction.
    pub fn handle(&mut self, envelopes: Vec<Envelope>) -> Vec<Result<Reply, Fault>> {
        let count = envelopes.len();
        index::guarded(|| self.transact(envelopes)).unwrap_or_else(|trouble| {
            index::close(self.database.take());
            let fault = match trouble {
                Trouble::Failed(fault) => fault,
                Trouble::Damaged(damage) => Fault::Disk(self.state.damage.insert(damage).clone()),
            };
            tracing::debug!(%fault, "the volume has failed a request");
            vec![Err(fault); count]
        })
    }

    fn transact(&mut self, envelopes: Vec<Envelope>) -> Result<Vec<Result<Reply, Fault>>, Trouble> {
        let state = &mut self.state;
        // The folder may have been wiped under the open file.
        self.database.take_if(|_| !state.disk.exists(opening::INDEX));
        let database = match &mut self.database {
            Some(database) => database,
            closed => closed.insert(state.open_index()?),
        };
        if envelopes.iter().any(|envelope| matches!(envelope.request, Request::Check)) && !database.check_integrity()? {
            return Err(Trouble::Damaged("it has failed its check".into()));
        }
        let (mut transaction, loose_files) = (index::begin(database)?, state.loose_files);
        state.dirty = false;
        let replies =
            envelopes.into_iter().map(|envelope| state.serve(&transaction, envelope)).collect::<Result<_, _>>()?;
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
    fn serve(&mut self, transaction: &WriteTransaction, envelope: Envelope) -> Result<Result<Reply, Fault>, Trouble> {
        let Envelope { pool_map, request } = envelope;
        let own = self.greeting.pool_map.clone();
        if own.as_ref().zip(pool_map.as_ref()).is_some_and(|(own, theirs)| own.pool != theirs.pool) {
            return Ok(Err(Fault::Foreign));
        }
        let era = |pool_map: &Option<Arc<super::pool_map::PoolMap>>| pool_map.as_ref().map(|pool_map| pool_map.era);
        let outdated = own.clone().filter(|_| era(&pool_map) < era(&own) && request.is_fenced());
        if let Some(newer) = pool_map.clone().filter(|_| era(&pool_map) > era(&own)) {
            index::set(&mut transaction.open_table(META)?, POOL_MAP_KEY, &newer)?;
            self.forget_records(transaction, &newer)?;
            self.kept.begin(newer.era);
            (self.greeting.pool_map, self.dirty) = (Some(newer), true);
        }
        if let Some(own) = outdated {
            return Ok(Ok(Reply { disk: self.id, answer: Answer::Outdated(own) }));
        }
        let answer = match request {
            Request::Greet | Request::Check => Answer::Greeting(self.greeting.clone()),
            Request::Alarm => {
                self.alarm();
                Answer::Done
            }
            Request::Survey { addresses, keep } => Answer::Names(self.survey(transaction, &addresses, keep)?),
            Request::Pieces(after) => Answer::Names(pieces::page(transaction, after)?),
            Request::Read(names) => Answer::Pieces(self.read(transaction, names)?),
            Request::Write(pieces) if !self.has_room(&pieces)? => return Ok(Err(Fault::Full)),
            Request::Write(pieces) => self.write(transaction, pieces).map(|()| Answer::Done)?,
            Request::Drop(names) => self.remove(transaction, &names).map(|()| Answer::Done)?,
            Request::Collect(mut names) => {
                names.retain(|name| !self.kept.holds(name.blob.address));
                self.remove(transaction, &names).map(|()| Answer::Done)?
            }
            Request::Records(after) => Answer::Records(records::page(transaction, after)?),
            Request::Peek(key) => Answer::Cell(self.vote(transaction, key, None, None)?),
            Request::Prepare(key, ballot) => Answer::Cell(self.vote(transaction, key, Some(ballot), None)?),
            Request::Accept(key, ballot, value) => {
                Answer::Cell(self.vote(transaction, key, Some(ballot), Some(value))?)
            }
        };
        Ok(Ok(Reply { disk: self.id, answer }))
    }

    fn alarm(&mut self) {
        self.greeting.alarms = self.greeting.alarms.wrapping_add(1);
    }

    fn note_change(&mut self) {
        self.greeting.changes = self.greeting.changes.wrapping_add(1);
    }

    fn random(&mut self) -> u64 {
        self.seed = crate::Address::of(&self.seed.to_le_bytes()).prefix();
        self.seed
    }
}
