//! A recording's file: a first line that names the format and its version, and then `RecordingEntry` messages, each after its
//! length and a checksum. Entries are only added, so a file that was cut short is good up to there.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use prost::Message;
use vnet_client::Address;
use vnet_wire::proto::RecordingEntry;
use vnet_wire::proto::recording_entry::Entry;

const FORMAT: &str = "vnet recording ";
const VERSION: u32 = 1;
const CHECKSUM_BYTES: usize = 4;

pub(super) struct Writer(File);

impl Writer {
    /// Only its owner can read the file, which holds the whole state and the key of the logic's random numbers.
    pub(super) fn create(path: &Path) -> Result<Self> {
        let file = File::options().write(true).create_new(true).mode(0o600).open(path);
        let mut file =
            file.with_context(|| format!("cannot make {}: name a file that does not exist", path.display()))?;
        writeln!(file, "{FORMAT}{VERSION}")?;
        Ok(Self(file))
    }

    pub(super) fn add(&mut self, entry: Entry) -> Result<()> {
        let body = RecordingEntry { entry: Some(entry) }.encode_to_vec();
        let bytes =
            [&(body.len() as u32).to_le_bytes(), &Address::of(&body).as_bytes()[..CHECKSUM_BYTES], &body].concat();
        self.0.write_all(&bytes).context("cannot write the recording")
    }
}

pub(super) struct Reader {
    file: BufReader<File>,
    /// The file ends in the middle of an entry.
    pub(super) is_cut_short: bool,
}

impl Reader {
    pub(super) fn open(path: &Path) -> Result<Self> {
        let mut file = BufReader::new(File::open(path)?);
        let mut first = Vec::new();
        file.by_ref().take(32).read_until(b'\n', &mut first)?;
        match String::from_utf8_lossy(&first).strip_prefix(FORMAT).and_then(|rest| rest.trim_end().parse().ok()) {
            Some(VERSION) => Ok(Self { file, is_cut_short: false }),
            Some(version) => bail!("it is of version {version}, which needs a newer vnet"),
            None => bail!("it is not a file that `vnet record` has written"),
        }
    }

    pub(super) fn next(&mut self) -> Result<Option<Entry>> {
        if self.file.fill_buf()?.is_empty() {
            return Ok(None);
        }
        let Some(head) = self.take(4 + CHECKSUM_BYTES)? else { return Ok(None) };
        let (length, checksum) = head.split_first_chunk().expect("it has that many bytes");
        let Some(body) = self.take(u32::from_le_bytes(*length) as usize)? else { return Ok(None) };
        ensure!(Address::of(&body).as_bytes().starts_with(checksum), "it is damaged");
        RecordingEntry::decode(&body[..])?.entry.context("it has an entry that needs a newer vnet").map(Some)
    }

    fn take(&mut self, count: usize) -> Result<Option<Vec<u8>>> {
        let mut bytes = Vec::new();
        self.is_cut_short = self.file.by_ref().take(count as u64).read_to_end(&mut bytes)? < count;
        Ok((!self.is_cut_short).then_some(bytes))
    }
}
