//! The pieces on a volume. A small one is in the index. A large one is a file, since the database would round its size
//! up to a power of two, and has an empty entry there.

use std::collections::{BTreeSet, HashMap};
use std::io;

use bytes::Bytes;
use redb::{ReadableTable, WriteTransaction};

use super::State;
use super::index::{self, IndexError, PIECES};
use crate::pool::message::PAGE;
use crate::pool::piece::{Piece, PieceName};
use crate::{Address, Era};

const INLINE_BYTES: usize = 60 * 1024;
/// A write may end in the era after it began, and this volume may have been one era behind when it was touched.
const PINNED_ERAS: u64 = 2;
const MAX_PINNED: usize = 200_000;

/// The blobs that a running write may rely on. The set is not stored, so after a restart every blob is pinned.
#[derive(Default)]
pub(super) struct Pinned {
    now: Era,
    /// The last era in which each blob was touched, by the prefix of its address.
    each: HashMap<u64, Era>,
    all: Option<Era>,
}

impl Pinned {
    pub(super) fn everything(now: Option<Era>) -> Self {
        Self { now: now.unwrap_or_default(), each: HashMap::new(), all: now }
    }

    pub(super) fn begin(&mut self, era: Era) {
        // A volume with no pool map may still have pieces, from before its index was lost.
        if self.now == Era::default() {
            self.all = Some(era);
        }
        self.now = era;
        self.each.retain(|_, touched| era.0.saturating_sub(touched.0) <= PINNED_ERAS);
        self.all.take_if(|touched| era.0.saturating_sub(touched.0) > PINNED_ERAS);
    }

    fn touch(&mut self, address: Address) {
        if self.each.len() >= MAX_PINNED {
            *self = Self::everything(Some(self.now));
        }
        self.each.insert(address.prefix(), self.now);
    }

    pub(super) fn holds(&self, address: Address) -> bool {
        self.all.is_some() || self.each.contains_key(&address.prefix())
    }
}

fn path(name: &PieceName) -> Option<String> {
    (name.length() > INLINE_BYTES).then(|| format!("pieces/{name}"))
}

fn name(key: &[u8]) -> Result<PieceName, IndexError> {
    PieceName::from_key(key).ok_or_else(|| IndexError::Damaged("a piece has a malformed name".into()))
}

/// Lists one page of pieces. A page never splits the pieces of one blob.
pub(super) fn page(transaction: &WriteTransaction, after: Option<Address>) -> Result<Vec<PieceName>, IndexError> {
    let table = transaction.open_table(PIECES)?;
    let mut names = Vec::<PieceName>::new();
    for entry in table.range(index::onwards(&index::after(after)))? {
        let name = name(entry?.0.value())?;
        if names.get(PAGE - 1).is_some_and(|last| last.blob.address != name.blob.address) {
            break;
        }
        names.push(name);
    }
    Ok(names)
}

impl State {
    pub(super) fn locate(
        &mut self,
        transaction: &WriteTransaction,
        addresses: &[Address],
        keep: bool,
    ) -> Result<Vec<PieceName>, IndexError> {
        let table = transaction.open_table(PIECES)?;
        let mut names = Vec::new();
        for address in addresses {
            for entry in table.range(&address.as_bytes()[..]..&index::after(Some(*address))[..])? {
                names.push(name(entry?.0.value())?);
            }
        }
        if keep {
            for name in &names {
                self.pinned.touch(name.blob.address);
            }
        }
        Ok(names)
    }

    pub(super) fn read(
        &mut self,
        transaction: &WriteTransaction,
        names: Vec<PieceName>,
    ) -> Result<Vec<Piece>, IndexError> {
        let table = transaction.open_table(PIECES)?;
        let mut pieces = Vec::new();
        let mut damaged = Vec::new();
        for name in names {
            let Some(entry) = table.get(&name.key()[..])? else { continue };
            match self.verify(&name, entry.value())? {
                Some(bytes) => pieces.push(Piece { name, bytes }),
                None => damaged.push(name),
            }
        }
        drop(table);
        for name in &damaged {
            tracing::warn!(piece = %name, "a piece is damaged, and will be made again from the others");
            self.hint_repair();
        }
        self.remove(transaction, &damaged)?;
        Ok(pieces)
    }

    fn verify(&self, name: &PieceName, inline: &[u8]) -> io::Result<Option<Bytes>> {
        const BAD_SECTOR: i32 = 5;
        let checksummed = match path(name).map_or_else(|| Ok(inline.into()), |path| self.disk.read(&path)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound || error.raw_os_error() == Some(BAD_SECTOR) => {
                Vec::new()
            }
            read => read?,
        };
        let checksummed = Bytes::from(checksummed);
        Ok(index::verified(&name.key(), &checksummed).map(|body| checksummed.slice_ref(body)))
    }

    pub(super) fn has_room(&self, pieces: &[Piece]) -> io::Result<bool> {
        Ok(pieces.iter().map(|piece| piece.bytes.len() as u64).sum::<u64>() < self.disk.room(self.status.bytes)?)
    }

    pub(super) fn write(&mut self, transaction: &WriteTransaction, pieces: Vec<Piece>) -> Result<(), IndexError> {
        let mut table = transaction.open_table(PIECES)?;
        for Piece { name, bytes } in pieces {
            let key = name.key();
            self.pinned.touch(name.blob.address);
            if table.get(&key[..])?.is_some() {
                continue;
            }
            let checksummed = [&index::checksum(&key, &bytes)[..], &bytes];
            let inline = match path(&name) {
                Some(path) => self.disk.write(&path, &checksummed).map(|()| Vec::new())?,
                None => checksummed.concat(),
            };
            table.insert(&key[..], &inline[..])?;
            self.dirty |= !inline.is_empty();
            self.loose_files += usize::from(inline.is_empty());
            self.count(&name, 1);
            self.count_change();
        }
        Ok(())
    }

    pub(super) fn remove(&mut self, transaction: &WriteTransaction, names: &[PieceName]) -> Result<(), IndexError> {
        let mut table = transaction.open_table(PIECES)?;
        for name in names {
            if table.remove(&name.key()[..])?.is_some() {
                if let Some(path) = path(name) {
                    self.disk.remove(&path)?;
                }
                self.count(name, -1);
                self.dirty = true;
            }
        }
        Ok(())
    }

    fn count(&mut self, name: &PieceName, change: i64) {
        self.status.pieces = self.status.pieces.saturating_add_signed(change);
        self.status.bytes = self.status.bytes.saturating_add_signed(change * name.length() as i64);
    }

    /// Makes the index agree with the files, since a power cut or a lost index can leave either ahead. Also counts the
    /// pieces.
    pub(super) fn reconcile(&mut self, transaction: &WriteTransaction) -> Result<(), IndexError> {
        let mut files: BTreeSet<PieceName> = self.disk.pieces()?.iter().filter_map(|file| file.parse().ok()).collect();
        let mut table = transaction.open_table(PIECES)?;
        let mut fileless = Vec::new();
        for entry in table.iter()? {
            let name = name(entry?.0.value())?;
            self.count(&name, 1);
            if !files.remove(&name) && path(&name).is_some() {
                fileless.push(name);
            }
        }
        for (name, path) in files.iter().filter_map(|name| Some((name, path(name)?))) {
            match self.verify(name, &[])? {
                Some(_) => {
                    // The file may be complete only in the page cache.
                    self.disk.sync_file(&path)?;
                    table.insert(&name.key()[..], &[][..])?;
                    self.count(name, 1);
                }
                None => self.disk.remove(&path)?,
            }
        }
        drop(table);
        self.remove(transaction, &fileless)?;
        Ok(self.disk.sync()?)
    }
}
