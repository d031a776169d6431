//! A server's log. A reader that stops reading must not stop the server, so a thread writes the lines, and those that find
//! its queue full are dropped.

use std::io::{self, Write};
use std::sync::Arc;
use std::sync::mpsc::{self, SyncSender};
use std::time::Duration;

const LINES: usize = 1024;
/// How long an exit waits for the last lines.
const FLUSH_TIMEOUT: Duration = Duration::from_millis(500);

enum Entry {
    Line(Vec<u8>),
    /// It is dropped once all before it has been written.
    Flush(#[expect(dead_code, reason = "dropping it is the signal")] mpsc::Sender<()>),
}

/// Dropping it waits a little for the lines that are queued.
pub(crate) struct LogQueue(SyncSender<Entry>);

pub(crate) struct LogWriter(SyncSender<Entry>);

impl LogQueue {
    pub(crate) fn new(mut output: impl Write + Send + 'static) -> Self {
        let (sender, entries) = mpsc::sync_channel(LINES);
        std::thread::spawn(move || {
            for entry in entries {
                if let Entry::Line(line) = entry {
                    let _ = output.write_all(&line);
                }
            }
        });
        Self(sender)
    }

    pub(crate) fn writer(&self) -> Arc<LogWriter> {
        Arc::new(LogWriter(self.0.clone()))
    }
}

impl Write for &LogWriter {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let _ = self.0.try_send(Entry::Line(line.into()));
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for LogQueue {
    fn drop(&mut self) {
        let (signal, flushed) = mpsc::channel();
        let _ = self.0.try_send(Entry::Flush(signal));
        let _ = flushed.recv_timeout(FLUSH_TIMEOUT);
    }
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    use super::*;

    #[test]
    fn a_reader_that_stalls_costs_lines_and_holds_nobody_up() {
        let (mut reader, pipe) = io::pipe().unwrap();
        let queue = LogQueue::new(pipe);
        (0..10 * LINES).for_each(|_| (&*queue.writer()).write_all(&[b'x'; 1000]).unwrap());
        drop(queue);
        let lines = reader.read_to_end(&mut Vec::new()).unwrap() / 1000;
        assert!((LINES..5 * LINES).contains(&lines), "{lines}");
    }
}
