//! Standard input as numbered operations.

use std::io::{self, BufRead, Read};

use anyhow::{Context, Result, anyhow};
use tokio::sync::mpsc;
use vnet_client::OPERATION_BYTES;

pub(super) struct Line {
    pub(super) number: usize,
    /// The line's operation, or why it cannot be one.
    pub(super) operation: Result<Vec<u8>>,
}

/// Blank lines are skipped. An error ends the input.
pub(super) fn lines() -> mpsc::Receiver<Result<Line>> {
    let (sender, receiver) = mpsc::channel(256);
    std::thread::spawn(move || {
        let mut input = io::stdin().lock();
        for number in 1.. {
            let Some(line) = next_line(&mut input).context("cannot read standard input").transpose() else { return };
            let is_blank = matches!(&line, Ok(Ok(operation)) if operation.is_empty());
            let failed = line.is_err();
            if !is_blank && sender.blocking_send(line.map(|operation| Line { number, operation })).is_err() || failed {
                return;
            }
        }
    });
    receiver
}

/// Never holds more of a line than an operation could be, with room for white space around it.
fn next_line(input: &mut impl BufRead) -> io::Result<Option<Result<Vec<u8>>>> {
    let mut line = Vec::new();
    let room = 2 * OPERATION_BYTES;
    if input.take(room as u64).read_until(b'\n', &mut line)? == 0 {
        return Ok(None);
    }
    if line.len() == room && !line.ends_with(b"\n") {
        input.skip_until(b'\n')?;
        return Ok(Some(Err(anyhow!("an operation has at most {OPERATION_BYTES} bytes, and this one has more"))));
    }
    if line.contains(&0) {
        return Ok(Some(Err(anyhow!("it holds NUL bytes, as UTF-16 does: operations are UTF-8"))));
    }
    Ok(Some(Ok(line.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&line).trim_ascii().to_vec())))
}
