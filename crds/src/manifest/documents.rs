//! From the bytes of files to one JSON value for each resource, within limits that all of a manifest's files share.

use serde::de::IgnoredAny;
use serde_json::Value;
use serde_saphyr::Error;
use serde_saphyr::budget::BudgetBreach;

/// The deepest nesting of mappings and lists.
const MAX_DEPTH: usize = 64;
/// The most keys, scalars, mappings and lists, with aliases written out.
const MAX_VALUES: usize = 500_000;
/// The most bytes in keys and scalars, with aliases written out.
const MAX_TEXT_BYTES: usize = 16 << 20;
/// What aliases may add to one document. A mapping or a list counts twice, for its start and its end.
const MAX_ALIASED: usize = 50_000;
const MAX_RESOURCES: usize = 10_000;

/// Reads files, and counts what it has read so far against the limits.
#[derive(Default)]
pub(super) struct Reader {
    values: usize,
    text_bytes: usize,
    resources: usize,
    is_exhausted: bool,
}

impl Reader {
    pub(super) fn read(&mut self, bytes: &[u8]) -> Result<Vec<Value>, String> {
        let options = serde_saphyr::options! {
            // With them, the parser refuses a long run of comments in some places.
            emit_comments: false,
            // As `kubectl` reads them.
            legacy_octal_numbers: true,
            alias_limits: serde_saphyr::alias_limits! { max_total_replayed_events: MAX_ALIASED },
            budget: serde_saphyr::budget! {
                max_depth: MAX_DEPTH,
                max_nodes: MAX_VALUES.saturating_sub(self.values),
                max_total_scalar_bytes: MAX_TEXT_BYTES.saturating_sub(self.text_bytes),
                max_events: 4 * MAX_VALUES,
                max_documents: usize::MAX,
                enforce_alias_anchor_ratio: false,
            },
        };
        let text = separate_json(decode(bytes)?);
        let parsed: Vec<Value> = serde_saphyr::from_multiple_with_options(&text, options).map_err(|error| {
            let Some(limit) = broken_limit(&error) else { return format!("is not valid YAML: {error}") };
            self.is_exhausted = true;
            error.location().map(|place| format!("line {}: ", place.line())).unwrap_or_default() + &limit
        })?;
        let mut documents = Vec::new();
        for mut document in parsed {
            self.count(&document);
            drop_nulls(&mut document);
            unpack(document, &mut documents);
        }
        self.resources += documents.len();
        self.is_exhausted = self.resources > MAX_RESOURCES;
        if self.is_exhausted { Err(format!("a manifest has at most {MAX_RESOURCES} resources")) } else { Ok(documents) }
    }

    /// Whether a limit has been passed, so that no more files should be read.
    pub(super) fn is_exhausted(&self) -> bool {
        self.is_exhausted
    }

    fn count(&mut self, value: &Value) {
        self.values += 1;
        match value {
            Value::Object(fields) => {
                for (key, field) in fields {
                    self.values += 1;
                    self.text_bytes += key.len();
                    self.count(field);
                }
            }
            Value::Array(items) => {
                for item in items {
                    self.count(item);
                }
            }
            Value::String(text) => self.text_bytes += text.len(),
            _ => {}
        }
    }
}

fn broken_limit(error: &Error) -> Option<String> {
    let too_deep = || format!("a manifest is nested at most {MAX_DEPTH} levels deep");
    Some(match error.without_snippet() {
        Error::AliasError { error, .. } => return broken_limit(error),
        Error::Budget { breach: BudgetBreach::Depth { .. }, .. } | Error::AliasReplayStackDepthExceeded { .. } => {
            too_deep()
        }
        // The scanner looks ahead, and so meets a limit of its own first.
        Error::ExternalMessage { msg, .. } if msg.contains("recursion limit") => too_deep(),
        Error::AliasReplayLimitExceeded { .. } => format!("aliases add at most {MAX_ALIASED} values to a document"),
        Error::Budget {
            breach: BudgetBreach::ScalarBytes { .. } | BudgetBreach::RecordedAnchorBytes { .. }, ..
        } => {
            format!("a manifest has at most {} MiB of text, with its aliases written out", MAX_TEXT_BYTES >> 20)
        }
        Error::Budget { breach: BudgetBreach::Nodes { .. } | BudgetBreach::Events { .. }, .. } => {
            format!("a manifest has at most {MAX_VALUES} values, with its aliases written out")
        }
        Error::Budget { .. } => "there are too many anchors, aliases or merge keys".into(),
        _ => return None,
    })
}

/// Text from a web page may have these. They look like spaces, but YAML takes them for letters.
pub(super) fn no_break_space(bytes: &[u8]) -> Option<String> {
    let is_misplaced = |line: &str| line.trim_start_matches(' ').starts_with('\u{a0}') || line.contains(":\u{a0}");
    let line = 1 + decode(bytes).ok()?.lines().position(is_misplaced)?;
    Some(format!("line {line} has a no-break space (U+00A0): replace it with a plain space"))
}

fn decode(bytes: &[u8]) -> Result<String, String> {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        let (pairs, rest) = bytes.as_chunks::<2>();
        let text = String::from_utf16(&pairs.iter().copied().map(unit).collect::<Vec<_>>());
        text.ok()
            .filter(|_| rest.is_empty())
            .ok_or_else(|| "is marked as UTF-16, but is not: save it as UTF-8".to_owned())
    };
    let text = match bytes {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes)?,
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes)?,
        _ => String::from_utf8(bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes).to_vec()).map_err(|error| {
            let line =
                1 + error.as_bytes()[..error.utf8_error().valid_up_to()].iter().filter(|byte| **byte == b'\n').count();
            format!("line {line} is not UTF-8: save the file as UTF-8")
        })?,
    };
    if text.contains('\0') {
        return Err("holds NUL bytes: save it as UTF-8".into());
    }
    // Files that were joined with `cat` have kept their byte-order marks.
    Ok(text.replace("\n\u{feff}", "\n"))
}

/// `kubectl` takes JSON objects one after another, as `jq` prints them. YAML needs a marker between them.
fn separate_json(text: String) -> String {
    let mut stream = serde_json::Deserializer::from_str(&text).into_iter::<IgnoredAny>();
    let mut objects = Vec::new();
    while let start = stream.byte_offset()
        && let Some(read) = stream.next()
    {
        match read.map(|_| &text[start..stream.byte_offset()]) {
            Ok(object) if object.ends_with('}') => objects.push(object),
            _ => return text,
        }
    }
    objects.join("\n---\n")
}

/// `kubectl get` gives a `List`, and the API server itself a `WorldList` or the like.
fn unpack(mut document: Value, documents: &mut Vec<Value>) {
    let is_list = document["kind"].as_str().is_some_and(|kind| kind.ends_with("List"));
    if is_list && let Some(Value::Array(items)) = document.get_mut("items") {
        for item in items.drain(..) {
            unpack(item, documents);
        }
    } else if !document.is_null() {
        documents.push(document);
    }
}

/// The API server treats a field with no value as absent.
fn drop_nulls(value: &mut Value) {
    match value {
        Value::Object(fields) => {
            fields.retain(|_, field| !field.is_null());
            for field in fields.values_mut() {
                drop_nulls(field);
            }
        }
        Value::Array(items) => {
            for item in items {
                drop_nulls(item);
            }
        }
        _ => {}
    }
}
