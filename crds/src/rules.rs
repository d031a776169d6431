//! Checks on single fields.

use std::fmt::Display;
use std::ops::RangeInclusive;

/// What is wrong with one field of a resource.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{field}: {problem}")]
pub struct Fault {
    pub field: String,
    pub problem: String,
}

impl Fault {
    pub(crate) fn new(field: impl Into<String>, problem: impl Into<String>) -> Self {
        Self { field: field.into(), problem: problem.into() }
    }
}

/// Short enough to fit, with a prefix and a hash, in the names and labels of the pods and groups made from it.
pub(crate) const NAME_LENGTH: usize = 40;
pub(crate) const NAME_PATTERN: &str = "^[a-z0-9]([-a-z0-9]*[a-z0-9])?$";

fn name_message() -> String {
    format!("must be 1 to {NAME_LENGTH} lower-case letters, digits or inner hyphens")
}

/// For the resource's own name, which a schema cannot constrain in any other way.
pub(crate) fn name_rule() -> kube::core::Rule {
    kube::core::Rule::new(format!("self.metadata.name.size() <= {NAME_LENGTH} && !self.metadata.name.contains('.')"))
        .message(format!("metadata.name: {}", name_message()).as_str())
}

pub(crate) fn span(field: &str, value: &crate::Span, [least, most]: [&str; 2]) -> Option<Fault> {
    within(field, value.clone(), crate::Span::literal(least)..=crate::Span::literal(most))
}

pub(crate) fn immutable() -> kube::core::Rule {
    immutable_by("self == oldSelf")
}

pub(crate) fn immutable_by(rule: &str) -> kube::core::Rule {
    kube::core::Rule::new(rule).message("cannot be changed: delete the resource and make a new one")
}

fn is_label(name: &str) -> bool {
    let allowed = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '-';
    !name.is_empty() && name.chars().all(allowed) && name.trim_matches('-') == name
}

pub(crate) fn name(field: &str, name: &str) -> Option<Fault> {
    (name.len() > NAME_LENGTH || !is_label(name))
        .then(|| Fault::new(field, format!("{}, not {name:?}", name_message())))
}

/// What Kubernetes itself asks of a resource's name.
pub(crate) fn subdomain(field: &str, name: &str) -> Option<Fault> {
    let problem = || format!("must be 1 to 253 lower-case letters, digits, or inner hyphens and dots, not {name:?}");
    (name.len() > 253 || !name.split('.').all(is_label)).then(|| Fault::new(field, problem()))
}

pub(crate) fn within<T: PartialOrd + Display>(field: &str, value: T, range: RangeInclusive<T>) -> Option<Fault> {
    (!range.contains(&value))
        .then(|| Fault::new(field, format!("must be from {} to {}, not {value}", range.start(), range.end())))
}
