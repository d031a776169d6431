//! Applying a recording again. The recorded modules always run, and are checked against the hashes that the live group gave.
//! Another module runs beside them, and is compared with them after each cycle.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use serde::Serialize;
use serde_json::Value;
use vnet_client::Address;
use vnet_hosting::to_settings;
use vnet_protocol::{EntityId, Recorded, RecordedCycle, RecordedState, Replay};
use vnet_wire::proto::recording_entry::Entry;
use vnet_wire::proto::{GroupSpec, RecordingPart};
use vnet_world::{Instance, Library, LinePlace, LogLine, Logic};

use super::difference::{Difference, Operation, compare};
use super::file::Reader;

/// One cycle, as the module that is being tried has run it.
pub struct Step<'a> {
    pub cycle: u64,
    pub operations: Vec<Operation>,
    pub lines: Vec<LogLine>,
    run: &'a Run,
}

impl Step<'_> {
    pub fn state(&self) -> Value {
        self.run.state()
    }
}

#[derive(Debug, Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Summary {
    /// The user's name, or the room's.
    pub entity: String,
    pub cycles: u64,
    pub last_cycle: u64,
    /// How often the recording went on from a whole state, because cycles were missed or rolled back.
    pub gaps: u64,
    pub is_cut_short: bool,
    /// After the last cycle. It is `null` for a room that has ended.
    pub state: Value,
    pub difference: Option<Difference>,
}

struct Run {
    replay: Replay<Instance>,
    entity: EntityId,
    library: Library,
    last_line: LinePlace,
}

impl Run {
    fn start(spec: &GroupSpec, state: RecordedState, library: &Library) -> Result<Self> {
        let settings = to_settings(spec, library)?;
        let entity = settings.group.entity.clone();
        let replay = Replay::start(Instance::blank(settings), state)?;
        Ok(Self { replay, entity, library: library.clone(), last_line: LinePlace::default() })
    }

    fn state(&self) -> Value {
        let instance = self.replay.application();
        let (stored, limits) = (instance.stored(), instance.environment().limits);
        let Some(logic) = self.library.find(instance.logic()).filter(|_| !stored.state.is_empty()) else {
            return Value::Null;
        };
        match Instance::inspect(&logic, limits, &self.entity, &stored) {
            Ok(shown) => serde_json::from_slice(&shown).unwrap_or_else(|_| String::from_utf8_lossy(&shown).into()),
            Err(why) => format!("(the logic cannot show it: {why})").into(),
        }
    }
}

struct Player<'a> {
    other: Option<Logic>,
    until: u64,
    visit: &'a mut dyn FnMut(Step) -> Result<()>,
    /// With the recorded modules, and with the other module under each of their names.
    libraries: [Library; 2],
    /// Under the recorded modules, and under the other if there is one.
    runs: Vec<Run>,
    summary: Summary,
}

/// Shows `visit` each cycle, and stops after cycle `until`.
pub fn replay(
    path: &Path,
    other: Option<Logic>,
    until: Option<u64>,
    visit: &mut dyn FnMut(Step) -> Result<()>,
) -> Result<Summary> {
    let (libraries, runs, summary) = Default::default();
    let mut player = Player { other, until: until.unwrap_or(u64::MAX), visit, libraries, runs, summary };
    let mut file = Reader::open(path)?;
    while (player.runs.is_empty() || player.summary.last_cycle < player.until)
        && let Some(entry) = file.next()?
    {
        match entry {
            Entry::Module(wasm) => {
                player.libraries[0].insert(Address::of(&wasm).to_string().into(), Logic::compile(&wasm)?);
            }
            Entry::Part(part) => player.take(part)?,
        }
    }
    let state = player.runs.last().context("it holds no state, since nothing was recorded")?.state();
    Ok(Summary { state, is_cut_short: file.is_cut_short, ..player.summary })
}

impl Player<'_> {
    fn take(&mut self, RecordingPart { recorded, spec, state_hash, logic, place }: RecordingPart) -> Result<()> {
        for name in logic {
            ensure!(self.libraries[0].find(&name).is_some(), "it lacks logic {name:?}");
            if let Some(other) = &self.other {
                self.libraries[1].insert(name.into(), other.clone());
            }
        }
        let before = self.summary.last_cycle;
        match (Recorded::from_bytes(&recorded), spec) {
            (Some(Recorded::State(state)), Some(spec)) => self.start(&spec, &state)?,
            (Some(Recorded::Cycles(cycles)), _) if !self.runs.is_empty() => {
                let wanted = usize::try_from(self.until.saturating_sub(before)).unwrap_or(usize::MAX);
                cycles.iter().take(wanted).try_for_each(|cycle| self.apply(cycle))?;
            }
            _ => bail!("it is damaged"),
        }
        let cycle = self.summary.last_cycle;
        let expected = state_hash.filter(|_| place.is_some_and(|place| place.cycle == cycle));
        if expected.is_some_and(|hash| hash != self.runs[0].replay.application().state_hash()) {
            bail!(
                "between cycles {before} and {cycle}, the recorded module makes another state than it did in the live \
                 world. That is a fault in vnet, or in the node's memory"
            );
        }
        Ok(())
    }

    fn start(&mut self, spec: &GroupSpec, state: &RecordedState) -> Result<()> {
        self.summary.gaps += u64::from(!self.runs.is_empty());
        let libraries = &self.libraries[..1 + usize::from(self.other.is_some())];
        self.runs = libraries.iter().map(|library| Run::start(spec, state.clone(), library)).collect::<Result<_>>()?;
        self.summary.entity = self.runs[0].entity.name().into();
        self.summary.last_cycle = self.runs[0].replay.cycle().0;
        Ok(())
    }

    fn apply(&mut self, recorded: &RecordedCycle) -> Result<()> {
        for run in &mut self.runs {
            run.replay.apply(recorded);
        }
        let (cycle, operations) = (self.runs[0].replay.cycle().0, Operation::all_of(recorded));
        self.summary.cycles += 1;
        self.summary.last_cycle = cycle;
        if let ([first, other], None) = (&self.runs[..], &self.summary.difference)
            && let Some(what) = first.replay.application().difference(other.replay.application())
        {
            let mut fields = Vec::new();
            compare(String::new(), &first.state(), &other.state(), &mut fields);
            self.summary.difference = Some(Difference { cycle, what, fields, operations: operations.clone() });
        }
        let run = self.runs.last_mut().expect("a state comes first");
        let lines = Vec::from_iter(run.replay.application().log_after(run.last_line).cloned());
        run.last_line = lines.last().map_or(run.last_line, |line| line.place);
        (self.visit)(Step { cycle, operations, lines, run })
    }
}
