//! What a storage node reads: other nodes' messages, and the files of its own volume.

use std::collections::BTreeMap;
use std::io;

use redb::StorageBackend;
use redb::backends::InMemoryBackend;
use serde::Serialize;
use vnet_content::pool::{Disk, Envelope, Fault, Reply, Volume};
use vnet_content::{Address, Blob};

use crate::{decode_each, encode};

/// The variants of a request, by their numbers on the wire.
const LOCATE: u8 = 3;
const PIECES: u8 = 4;
const READ: u8 = 5;
pub const WRITE: u8 = 6;
const DROP: u8 = 7;
const COLLECT: u8 = 8;
const RECORDS: u8 = 9;
const PREPARE: u8 = 11;
const ACCEPT: u8 = 12;

#[derive(Default)]
struct Memory(BTreeMap<String, Vec<u8>>);

impl Disk for Memory {
    fn prepare(&mut self) -> io::Result<()> {
        Ok(())
    }

    fn open(&mut self, path: &str) -> io::Result<Box<dyn StorageBackend>> {
        self.write(path, &[])?;
        Ok(Box::new(InMemoryBackend::new()))
    }

    fn exists(&self, path: &str) -> bool {
        self.0.contains_key(path)
    }

    fn read(&self, path: &str) -> io::Result<Vec<u8>> {
        self.0.get(path).cloned().ok_or_else(|| io::ErrorKind::NotFound.into())
    }

    fn write(&mut self, path: &str, parts: &[&[u8]]) -> io::Result<()> {
        self.0.insert(path.into(), parts.concat());
        Ok(())
    }

    fn remove(&mut self, path: &str) -> io::Result<()> {
        self.0.remove(path);
        Ok(())
    }

    fn rename(&mut self, from: &str, _: &str) -> io::Result<()> {
        panic!("{from} is set aside as damaged, on a disk that has no fault")
    }

    fn sync_file(&mut self, _: &str) -> io::Result<()> {
        Ok(())
    }

    fn sync(&mut self) -> io::Result<()> {
        Ok(())
    }

    fn pieces(&self) -> io::Result<Vec<String>> {
        Ok(self.0.keys().filter_map(|path| Some(path.strip_prefix("pieces/")?.into())).collect())
    }

    fn room(&self, _: u64) -> io::Result<u64> {
        Ok(u64::MAX)
    }
}

/// A request under a pool map of three members, whose policy is a number of data pieces and of losses.
pub fn envelope(era: u64, policy: (u8, u8), request: impl Serialize) -> Vec<u8> {
    let members: Vec<_> = (0..3u16).map(|number| (number, format!("m{number}"), 7u64)).collect();
    encode((Some((1u64, era, (members, policy), None::<()>)), request))
}

/// A volume turns its own panics into faults of its disk, so any such fault counts as one. Says whether it has
/// shown a piece.
fn serve(disk: Memory, envelopes: impl IntoIterator<Item = Envelope>) -> bool {
    let mut has_piece = false;
    let mut volume = Volume::open(0, Box::new(disk), 1).unwrap();
    let listings = [PIECES, RECORDS].map(|kind| encode((None::<()>, kind, None::<Address>))).concat();
    for envelope in envelopes.into_iter().chain(decode_each(&listings)) {
        let reply = volume.handle(vec![envelope]).remove(0);
        assert!(!matches!(reply, Err(Fault::Disk(_))), "{reply:?}");
        let again = postcard::from_bytes::<Result<Reply, Fault>>(&encode(&reply));
        assert!(again.is_ok(), "no other node could read {reply:?}");
        has_piece |= format!("{reply:?}").contains("PieceName");
    }
    has_piece
}

pub(crate) fn messages(bytes: &[u8]) -> bool {
    let _ = postcard::from_bytes::<Result<Reply, Fault>>(bytes);
    let envelopes: Vec<Envelope> = decode_each(bytes).take(32).collect();
    let is_accepted = !envelopes.is_empty();
    if is_accepted {
        serve(Memory::default(), envelopes);
    }
    is_accepted
}

pub(crate) fn message_samples() -> Vec<Vec<u8>> {
    let blob = Blob::of(b"small");
    let pieces = [((blob, (1u8, 0u8), 0u8), b"small".to_vec()), ((blob, (2, 1), 2), vec![1; 64])];
    let of_piece = |(name, bytes): (_, Vec<u8>)| {
        vec![
            envelope(1, (2, 1), (WRITE, vec![(name, bytes)])),
            envelope(1, (2, 1), (LOCATE, vec![blob.address], true)),
            envelope(2, (2, 1), (READ, vec![name])),
            envelope(5, (2, 1), (COLLECT, vec![name])),
            envelope(5, (2, 1), (DROP, vec![name])),
        ]
    };
    let inventory = (2u8, "plaza", "alice");
    let ballot = (1u64, 1u64, 1u64);
    let of_record = vec![
        envelope(1, (2, 1), (PREPARE, inventory, ballot)),
        envelope(1, (2, 1), (ACCEPT, inventory, ballot, (2u8, 1u64, Some(blob.address)))),
        envelope(2, (1, 1), (RECORDS, None::<Address>)),
    ];
    let concatenate = |envelopes: Vec<Vec<u8>>| {
        let bytes = envelopes.concat();
        assert_eq!(decode_each::<Envelope>(&bytes).count(), envelopes.len(), "the samples are out of date");
        bytes
    };
    pieces.into_iter().map(of_piece).chain([of_record]).map(concatenate).collect()
}

/// A file's name, a newline, and bytes that are repeated to fill it, behind the right checksum. It is accepted if the
/// volume takes it up.
pub(crate) fn piece_file(bytes: &[u8]) -> bool {
    let Some(end) = bytes.iter().position(|byte| *byte == b'\n') else { return false };
    let Ok(name) = std::str::from_utf8(&bytes[..end]) else { return false };
    // Just too much to be kept in the index.
    let body = &Vec::from_iter(bytes[end + 1..].iter().copied().cycle().take(61_504))[..];
    let checksum = Address::of(&[Address::of(&key_of(name).unwrap_or_default()).as_bytes(), body].concat());
    serve(Memory([(format!("pieces/{name}"), [checksum.as_bytes(), body].concat())].into()), [])
}

fn key_of(name: &str) -> Option<Vec<u8>> {
    let [address, size, code @ ..] = &name.split('.').collect::<Vec<_>>()[..] else { return None };
    let code = code.iter().map(|number| number.parse().ok()).collect::<Option<Vec<u8>>>()?;
    Some([&address.parse::<Address>().ok()?.as_bytes()[..], &size.parse::<u32>().ok()?.to_be_bytes(), &code].concat())
}

pub(crate) fn piece_file_samples() -> Vec<Vec<u8>> {
    let file = |numbers| format!("{}.{numbers}\n{}", Address::of(b""), "x".repeat(200)).into_bytes();
    ["61504.1.0.0", "246016.4.2.5"].map(file).into()
}
