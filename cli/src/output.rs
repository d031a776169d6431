//! Results go to standard output and everything else to standard error. Nothing a user wrote reaches either as a
//! control sequence.

use std::io::{self, Write};
use std::process::ExitCode;

use serde::Serialize;
use vnet_tui::{is_unprintable, printable};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Format {
    #[default]
    Text,
    /// Text, with more columns
    Wide,
    Json,
    Yaml,
}

impl Format {
    pub(crate) fn is_for_people(self) -> bool {
        matches!(self, Self::Text | Self::Wide)
    }

    /// Prints one result: as a line of JSON, as a YAML document, or as the lines that `text` makes.
    pub(crate) fn print(self, json: &impl Serialize, text: impl FnOnce() -> String) -> io::Result<()> {
        let shown = match self {
            Self::Text | Self::Wide => printable_lines(&text()),
            Self::Json => escape_json(&serde_json::to_string(json)?),
            Self::Yaml => match vnet_tui::listing::yaml(&serde_json::to_value(json)?) {
                // JSON is YAML too, and has an escape for every character.
                yaml if yaml.lines().any(|line| line.contains(is_unprintable)) => {
                    format!("---\n{}", escape_json(&serde_json::to_string(json)?))
                }
                yaml => format!("---\n{}", yaml.trim_end()),
            },
        };
        writeln!(io::stdout(), "{shown}")
    }
}

/// Prints a line of progress or a warning. A closed standard error is no reason to stop.
pub(crate) fn remark(text: &str) {
    let _ = writeln!(io::stderr(), "{}", printable(text));
}

pub(crate) fn fail(error: &anyhow::Error) -> ExitCode {
    let reader_left = error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe);
    if !reader_left {
        report(error);
    }
    ExitCode::FAILURE
}

pub(crate) fn report(error: &anyhow::Error) {
    let _ = writeln!(io::stderr(), "error: {}", printable_lines(&format!("{error:#}")));
}

fn printable_lines(text: &str) -> String {
    text.lines().map(printable).collect::<Vec<_>>().join("\n")
}

/// JSON allows some unprintable characters in its strings as they are.
fn escape_json(json: &str) -> String {
    let escape = |c: char| if is_unprintable(c) { format!("\\u{:04x}", u32::from(c)) } else { c.into() };
    if json.contains(is_unprintable) { json.chars().map(escape).collect() } else { json.into() }
}
