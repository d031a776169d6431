use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use serde_json::json;
use vnet_develop::recording::{Step, Summary, replay};

use super::logic::Module;
use crate::output::{Format, remark};

#[derive(Debug, clap::Args)]
pub(crate) struct Replay {
    /// A file that `vnet record` has written
    file: PathBuf,
    /// Run this WebAssembly module, and name the first cycle in which it differs from the recorded one
    #[arg(long, value_name = "FILE")]
    logic: Option<PathBuf>,
    /// Stop after this cycle
    #[arg(long, value_name = "CYCLE")]
    until: Option<u64>,
    /// Print each cycle's operations and the state after it
    #[arg(long)]
    trace: bool,
}

impl Replay {
    pub(super) fn run(self, output: Format) -> Result<()> {
        let other = self.logic.as_deref().map(Module::read).transpose()?.map(|module| module.logic);
        let summary = replay(&self.file, other, self.until, &mut |step| self.print(&step, output))
            .with_context(|| format!("cannot replay {}", self.file.display()))?;
        if summary.is_cut_short {
            remark("the file was cut short, and has been replayed as far as it goes");
        }
        output.print(&summary, || describe(&summary))?;
        match summary.difference {
            Some(difference) => bail!("the module differs from the recording in cycle {}", difference.cycle),
            None => Ok(()),
        }
    }

    fn print(&self, step: &Step, output: Format) -> Result<()> {
        let cycle = step.cycle;
        for line in &step.lines {
            let (hook, text) = (line.hook, &*line.text);
            output.print(&json!({"cycle": cycle, "hook": hook, "failed": line.is_failure, "text": text}), || {
                vnet_tui::printable(&format!(
                    "cycle {cycle}  {hook}  {}{text}",
                    if line.is_failure { "FAILED: " } else { "" }
                ))
            })?;
        }
        if self.trace {
            let state = step.state();
            output.print(&json!({"cycle": cycle, "operations": step.operations, "state": state}), || {
                let lines =
                    step.operations.iter().map(|own| format!("cycle {cycle}  {:?}  {}\n", own.user, own.operation));
                format!("{}cycle {cycle}  state  {state}", String::from_iter(lines))
            })?;
        }
        Ok(())
    }
}

fn describe(Summary { entity, cycles, last_cycle, gaps, state, difference, .. }: &Summary) -> String {
    let gaps = if *gaps > 0 { format!(", with {gaps} gaps") } else { String::new() };
    let mut text =
        format!("The state after cycle {last_cycle}: {state}\nReplayed {cycles} cycles of {entity:?}{gaps}.");
    let Some(difference) = difference else { return text + " Nothing differs from the live world." };
    text += &format!(" The first difference is in {}, in cycle {}.", difference.what, difference.cycle);
    for own in &difference.operations {
        text += &format!("\n  {:?} submitted {}", own.user, own.operation);
    }
    for field in &difference.fields {
        text += &format!("\n  {:?} was {} and is now {}", field.path, field.recorded, field.replayed);
    }
    text
}
