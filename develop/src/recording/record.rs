//! Following a live group's log into a file.

use std::collections::BTreeSet;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use tokio::time::{Instant, sleep, timeout};
use tonic::Code;
use vnet_client::{Address, Client};
use vnet_wire::proto::control_client::ControlClient;
use vnet_wire::proto::recording_entry::Entry;
use vnet_wire::proto::{GroupName, RecordRequest, RecordingPart, RecordingPlace};
use vnet_wire::{Authorized, CONTROL_MESSAGE_BYTES, is_transient};

use super::file::Writer;

const INTERVAL: Duration = Duration::from_millis(100);
const ANSWER_TIMEOUT: Duration = Duration::from_secs(5);
/// A group that is being created again may be missing for this long.
const GONE_AFTER: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, Debug, Default)]
pub struct Progress {
    pub cycles: u64,
    /// How often it has had to begin from a whole state. Before each but the first, cycles are missing or were rolled back.
    pub starts: u64,
}

pub struct Recorder {
    file: Writer,
    /// It fetches the modules.
    client: Client,
    modules: BTreeSet<String>,
    place: RecordingPlace,
    pub progress: Progress,
}

impl Recorder {
    pub fn create(path: &Path, client: Client) -> Result<Self> {
        let (modules, place, progress) = Default::default();
        Ok(Self { file: Writer::create(path)?, client, modules, place, progress })
    }

    /// Returns when the group has ended. It goes on through failovers, and can be cancelled at any time.
    pub async fn follow(&mut self, rendezvous: Authorized, group: GroupName, remark: impl Fn(&str)) -> Result<()> {
        let mut control = ControlClient::new(rendezvous).max_decoding_message_size(CONTROL_MESSAGE_BYTES);
        let (mut answered, mut has_warned) = (Instant::now(), false);
        let mut missing_since = None;
        loop {
            let request = RecordRequest { group: Some(group.clone()), after: Some(self.place) };
            let answer = timeout(ANSWER_TIMEOUT, control.record(request)).await;
            let began = missing_since.take().unwrap_or_else(Instant::now);
            match answer {
                Ok(Ok(part)) => {
                    (answered, has_warned) = (Instant::now(), false);
                    let part = part.into_inner();
                    let place = part.place.unwrap_or_default();
                    if part.spec.is_some() && self.progress.starts == 0 {
                        remark(&format!("recording from cycle {}", place.cycle));
                    } else if part.spec.is_some() {
                        let why = if place.group == self.place.group {
                            "cycles were missed"
                        } else {
                            "the group is a new one"
                        };
                        remark(&format!(
                            "{why} after cycle {}, and the recording goes on from its state",
                            self.place.cycle
                        ));
                    }
                    self.add(part).await?;
                }
                Ok(Err(status)) if status.code() == Code::NotFound => {
                    if began.elapsed() > GONE_AFTER {
                        return Ok(());
                    }
                    missing_since = Some(began);
                }
                Ok(Err(status)) if status.code() == Code::Unimplemented => {
                    bail!("the Rendezvous needs a later version of vnet for this")
                }
                Ok(Err(status)) if !is_transient(&status) => bail!("{}", status.message()),
                failure if answered.elapsed() > ANSWER_TIMEOUT && !std::mem::replace(&mut has_warned, true) => {
                    let status = failure.ok().and_then(Result::err);
                    let why = status.as_ref().map_or("the Rendezvous does not answer", |status| status.message());
                    remark(&format!("cannot record, and still trying: {why}"));
                }
                _ => {}
            }
            sleep(INTERVAL).await;
        }
    }

    async fn add(&mut self, part: RecordingPart) -> Result<()> {
        for name in &part.logic {
            // Built-in logic has a name that is no hash.
            if let Ok(address) = name.parse::<Address>()
                && !self.modules.contains(name)
            {
                let wasm = vnet_admin::modules::fetch(&self.client, address).await;
                self.file.add(Entry::Module(wasm.with_context(|| format!("cannot fetch module {name}"))?))?;
                self.modules.insert(name.clone());
            }
        }
        let place = part.place.unwrap_or_default();
        let before = std::mem::replace(&mut self.place, place);
        if part.spec.is_some() {
            self.progress.starts += 1;
        } else if place == before {
            return Ok(());
        } else {
            self.progress.cycles += place.cycle.saturating_sub(before.cycle);
        }
        self.file.add(Entry::Part(part))
    }
}
