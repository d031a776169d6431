//! Other people's text made safe for a terminal, and figures made short.

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

/// Control characters, and those that reorder or break the text around them.
pub fn is_unprintable(c: char) -> bool {
    c.is_control() || matches!(c, '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// The text with each unprintable character spelled out, as in `\u{1b}`.
pub fn printable(text: &str) -> String {
    if !text.contains(is_unprintable) {
        return text.into();
    }
    text.chars().fold(String::with_capacity(text.len()), |mut shown, c| {
        if is_unprintable(c) {
            shown.extend(c.escape_default())
        } else {
            shown.push(c)
        }
        shown
    })
}

/// As much from the front of `characters` as fits in `width` cells.
fn fitting(characters: impl Iterator<Item = char>, width: usize) -> impl Iterator<Item = char> {
    characters.scan(0, move |used, c| {
        *used += c.width().unwrap_or(0);
        (*used <= width).then_some(c)
    })
}

/// Cuts from the middle, because the names of pods and groups differ at their ends.
pub(crate) fn shorten_name(name: &str, width: usize) -> String {
    if name.width() <= width {
        return name.into();
    }
    let kept = width.saturating_sub(1);
    let end = width.saturating_sub(1) / 3;
    let end: Vec<char> = fitting(name.chars().rev(), end).collect();
    fitting(name.chars(), kept - kept / 3).chain(['…']).chain(end.into_iter().rev()).collect()
}

pub(crate) fn shorten_text(text: &str, width: usize) -> String {
    if text.width() <= width {
        text.into()
    } else {
        fitting(text.chars(), width.saturating_sub(1)).chain(['…']).collect()
    }
}

/// A span of time in its largest unit, as `kubectl` gives an age.
pub(crate) fn span(micros: u64) -> String {
    match micros / 1000 {
        millis @ ..10_000 => format!("{millis}ms"),
        millis => age(millis),
    }
}

pub(crate) fn age(millis: u64) -> String {
    match millis / 1000 {
        seconds @ ..120 => format!("{seconds}s"),
        seconds @ ..7200 => format!("{}m", seconds / 60),
        seconds @ ..172_800 => format!("{}h", seconds / 3600),
        seconds => format!("{}d", seconds / 86_400),
    }
}

pub(crate) fn size(bytes: u64) -> String {
    match bytes as f64 / f64::from(1 << 20) {
        mebibytes @ ..10.0 => format!("{mebibytes:.1}Mi"),
        mebibytes @ ..10_240.0 => format!("{mebibytes:.0}Mi"),
        mebibytes => format!("{:.0}Gi", mebibytes / 1024.0),
    }
}
