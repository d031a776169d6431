//! A child process whose output is collected as it comes.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;

use crate::wait_until;

/// Dropping it kills the process.
pub struct Running {
    child: Child,
    stdout: Collector,
    stderr: Collector,
}

#[derive(Debug)]
pub struct Finished {
    pub success: bool,
    pub stdout: String,
    pub stderr: String,
}

struct Collector {
    text: Arc<Mutex<String>>,
    thread: JoinHandle<()>,
}

impl Collector {
    fn of(pipe: impl Read + Send + 'static) -> Self {
        let text = Arc::<Mutex<String>>::default();
        let shared = text.clone();
        let lines = BufReader::new(pipe).lines().map_while(Result::ok);
        Self {
            text,
            thread: std::thread::spawn(move || lines.for_each(|line| *shared.lock().unwrap() += &(line + "\n"))),
        }
    }

    fn text(&self) -> String {
        self.text.lock().unwrap().clone()
    }
}

impl Running {
    pub fn start(command: &mut Command) -> Self {
        let spawned = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
        let mut child = spawned.unwrap_or_else(|error| panic!("cannot start {command:?}: {error}"));
        let (stdout, stderr) =
            (Collector::of(child.stdout.take().unwrap()), Collector::of(child.stderr.take().unwrap()));
        Self { child, stdout, stderr }
    }

    /// A process that has ended takes no input; what it said is for the caller to judge.
    pub fn write(&mut self, input: impl AsRef<[u8]>) -> &mut Self {
        let _ = self.child.stdin.as_mut().unwrap().write_all(input.as_ref());
        self
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.id() as i32), signal).unwrap();
    }

    /// Interrupts a process that must still be running, and waits for its end.
    #[track_caller]
    pub fn interrupt(&mut self) -> Finished {
        assert!(!self.is_over(), "the process has ended too soon:\n{}", self.output());
        self.signal(Signal::SIGINT);
        self.finish()
    }

    /// Waits for `text` on either output.
    #[track_caller]
    pub fn wait_for(&mut self, text: &str) -> &mut Self {
        let observe = || (self.is_over(), self.output());
        let (_, output) =
            wait_until(&format!("{text:?} is printed"), observe, |(over, output)| *over || output.contains(text));
        assert!(output.contains(text), "the process ended without printing {text:?}:\n{output}");
        self
    }

    /// Waits until the last line of `vnet play` about that user is final and meets `holds`. A `left` line has no state.
    #[track_caller]
    pub fn wait_to_see(&mut self, user: &str, holds: impl Fn(&Value) -> bool) -> Value {
        let observe = || {
            let text = self.stdout.text();
            let mut lines = text.lines().rev().map(|line| serde_json::from_str::<Value>(line).unwrap());
            (
                self.is_over(),
                lines.find(|line| line["user"] == user && line["status"] != "tentative"),
                self.stderr.text(),
            )
        };
        let is_seen = |line: &Option<Value>| line.as_ref().is_some_and(|line| holds(&line["state"]));
        let (_, line, said) =
            wait_until(&format!("{user} is seen as expected"), observe, |(over, line, _)| *over || is_seen(line));
        assert!(is_seen(&line), "the process ended, having last seen {line:?}: {said}");
        line.unwrap()["state"].take()
    }

    /// The whole lines of standard output so far, as JSON.
    pub fn json_lines(&self) -> Vec<Value> {
        self.stdout.text().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    /// The messages that `vnet play` has printed so far.
    pub fn messages(&self) -> Vec<Value> {
        self.json_lines()
            .into_iter()
            .filter(|line| line["status"] == "message")
            .map(|mut line| line["message"].take())
            .collect()
    }

    /// Standard output so far, and then standard error.
    pub fn output(&self) -> String {
        self.stdout.text() + &self.stderr.text()
    }

    pub fn is_over(&mut self) -> bool {
        self.child.try_wait().unwrap().is_some() && self.stdout.thread.is_finished() && self.stderr.thread.is_finished()
    }

    /// Closes its input, and waits until it has ended and nothing holds its outputs open.
    #[track_caller]
    pub fn finish(&mut self) -> Finished {
        self.child.stdin.take();
        wait_until("the process ends", || (self.is_over(), self.stderr.text()), |(over, _)| *over);
        Finished {
            success: self.child.wait().unwrap().success(),
            stdout: self.stdout.text(),
            stderr: self.stderr.text(),
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            eprintln!("a process had said:\n{}", self.stderr.text());
        }
    }
}

impl Finished {
    #[track_caller]
    pub fn succeeded(self) -> Self {
        assert!(self.success, "{self:#?}");
        self
    }

    #[track_caller]
    pub fn refused_with(self, cause: &str) -> Self {
        assert!(!self.success && self.stderr.contains(cause), "expected a refusal with {cause:?}: {self:#?}");
        self
    }

    #[track_caller]
    pub fn last_json(&self) -> Value {
        serde_json::from_str(self.stdout.lines().last().unwrap_or_default()).unwrap_or_else(|_| panic!("{self:#?}"))
    }
}
