//! Lengths of time as Kubernetes writes them: `50ms`, `1.5s`, `1m30s`.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Serialize};

const MAX_TEXT_LENGTH: usize = 20;

/// A length of time. It keeps the text that it was read from, and compares by duration.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Span {
    text: String,
    duration: Duration,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("must be a number with a unit of ms, s, m or h, such as 50ms or 1m30s, not {0:?}")]
pub struct BadSpan(String);

impl Span {
    pub fn duration(&self) -> Duration {
        self.duration
    }

    /// For the defaults and bounds written in this crate.
    pub(crate) fn literal(text: &str) -> Self {
        text.parse().expect("the literal is a span")
    }

    /// The schema's form of a range check.
    pub(crate) fn rule([least, most]: [&str; 2]) -> kube::core::Rule {
        kube::core::Rule::new(format!("duration(self) >= duration('{least}') && duration(self) <= duration('{most}')"))
            .message(format!("must be from {least} to {most}").as_str())
    }
}

fn parse(mut text: &str) -> Option<Duration> {
    let mut total = Duration::ZERO;
    loop {
        let (number, rest) = text.split_at(text.find(|c: char| !c.is_ascii_digit() && c != '.')?);
        let units = [("ms", 1e6), ("s", 1e9), ("m", 60e9), ("h", 3600e9)];
        let (rest, nanos) = units.into_iter().find_map(|(unit, nanos)| Some((rest.strip_prefix(unit)?, nanos)))?;
        let number: f64 = Some(number).filter(|number| number.trim_matches('.') == *number)?.parse().ok()?;
        total = total.checked_add(Duration::from_nanos((number * nanos).round() as u64))?;
        if rest.is_empty() {
            return Some(total);
        }
        text = rest;
    }
}

impl FromStr for Span {
    type Err = BadSpan;

    fn from_str(text: &str) -> Result<Self, BadSpan> {
        let duration = parse(text).filter(|_| text.len() <= MAX_TEXT_LENGTH).ok_or_else(|| BadSpan(text.into()))?;
        Ok(Self { text: text.into(), duration })
    }
}

impl TryFrom<String> for Span {
    type Error = BadSpan;

    fn try_from(text: String) -> Result<Self, BadSpan> {
        text.parse()
    }
}

impl From<Span> for String {
    fn from(span: Span) -> Self {
        span.text
    }
}

impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl PartialEq for Span {
    fn eq(&self, other: &Self) -> bool {
        self.duration == other.duration
    }
}

impl PartialOrd for Span {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        self.duration.partial_cmp(&other.duration)
    }
}

impl JsonSchema for Span {
    fn schema_name() -> Cow<'static, str> {
        "Span".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({"type": "string", "maxLength": MAX_TEXT_LENGTH, "pattern": r"^([0-9]+(\.[0-9]+)?(ms|s|m|h))+$"})
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spans_are_read_as_kubernetes_reads_them() {
        let millis = |text: &str| text.parse::<Span>().ok().map(|span| span.duration().as_millis());
        assert_eq!(["50ms", "0.01s", "1m30s", "2h"].map(millis), [50, 10, 90_000, 7_200_000].map(Some));
        for bad in
            ["", "50", "ms", "50 ms", "-1s", ".5s", "1.s", "1.2.3s", "1d", "1s2", "1e3s", "999999999999999999999h"]
        {
            assert_eq!(millis(bad), None, "{bad:?}");
        }
    }
}
