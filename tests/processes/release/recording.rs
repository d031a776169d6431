//! What a binary was seen to offer, a line for each flag, field or label. A later binary must give every line again.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::Write;

use serde_json::Value;

use super::frozen::{folder, read, releases};

#[derive(Debug, Default)]
pub(super) struct Recording {
    lines: BTreeSet<String>,
}

impl Recording {
    pub(super) fn add(&mut self, line: String) {
        self.lines.insert(line);
    }

    /// Adds the type of each field, as in `get nodes: [].ready boolean`.
    pub(super) fn add_types(&mut self, source: &str, json: &Value) {
        self.walk(&format!("{source}: "), json, &|value| {
            String::from(match value {
                Value::Null => "null",
                Value::Bool(_) => "boolean",
                Value::Number(number) if number.is_f64() => "float",
                Value::Number(_) => "integer",
                Value::String(_) => "string",
                Value::Array(_) => "array",
                Value::Object(_) => "object",
            })
        });
    }

    /// Adds the value of each field that has no fields of its own.
    pub(super) fn add_values(&mut self, source: &str, json: &Value) {
        self.walk(&format!("{source}: "), json, &|value| match value {
            Value::Array(_) => "array".into(),
            Value::Object(_) => "object".into(),
            _ => value.to_string(),
        });
    }

    fn walk(&mut self, path: &str, json: &Value, describe: &dyn Fn(&Value) -> String) {
        self.add(format!("{} {}", path.trim_end(), describe(json)));
        match json {
            Value::Array(items) => items.iter().for_each(|item| self.walk(&format!("{path}[]"), item, describe)),
            Value::Object(fields) => {
                fields.iter().for_each(|(name, field)| self.walk(&format!("{path}.{name}"), field, describe));
            }
            _ => {}
        }
    }

    /// A field that was null says nothing of its type, so it only has to be there.
    fn has(&self, line: &str) -> bool {
        match line.strip_suffix(" null") {
            Some(field) => self.lines.iter().any(|own| own.starts_with(&format!("{field} "))),
            None => self.lines.contains(line),
        }
    }

    /// Requires the lines of that file of each release. Under `tests/release/freeze`, it first writes the new release's.
    #[track_caller]
    pub(super) fn assert_keeps(&self, file: &str) {
        if let Ok(release) = std::env::var("VNET_FREEZE") {
            let recorded = folder(&release).join("recorded");
            assert!(!recorded.with_file_name("SHA256SUMS").exists(), "{release} is frozen already");
            std::fs::create_dir_all(&recorded).unwrap();
            let mut file = File::create(recorded.join(file)).unwrap();
            self.lines.iter().for_each(|line| writeln!(file, "{line}").unwrap());
        }
        for release in releases() {
            let file = release.join("recorded").join(file);
            let promised = read(&file);
            let lost: Vec<&str> = promised.lines().filter(|line| !self.has(line)).collect();
            assert!(!promised.is_empty() && lost.is_empty(), "this build lacks, of {}: {lost:#?}", file.display());
        }
    }
}
