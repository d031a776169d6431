//! A program in a real pseudo-terminal, with its screen read back through an emulator.

use std::io::{Read, Write};
use std::process::Command;
use std::sync::{Arc, Mutex};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use portable_pty::{Child, CommandBuilder, MasterPty, PtySize, native_pty_system};

use crate::wait_until;

const ROWS: u16 = 40;
const COLUMNS: u16 = 140;

pub struct Terminal {
    child: Box<dyn Child + Send + Sync>,
    keyboard: Box<dyn Write + Send>,
    emulator: Arc<Mutex<vt100::Parser>>,
    master: Box<dyn MasterPty + Send>,
    /// The line discipline at the start.
    modes: String,
}

impl Terminal {
    pub fn start(command: &Command) -> Self {
        let pair = native_pty_system().openpty(PtySize { rows: ROWS, cols: COLUMNS, ..PtySize::default() }).unwrap();
        let mut builder = CommandBuilder::new(command.get_program());
        builder.args(command.get_args());
        builder.env("TERM", "xterm-256color");
        builder.env_remove("NO_COLOR");
        let modes = format!("{:?}", pair.master.get_termios().unwrap());
        let child = pair.slave.spawn_command(builder).unwrap();
        let emulator = Arc::new(Mutex::new(vt100::Parser::new(ROWS, COLUMNS, 0)));
        let (mut output, shared) = (pair.master.try_clone_reader().unwrap(), emulator.clone());
        std::thread::spawn(move || {
            let mut buffer = [0; 4096];
            while let Ok(length @ 1..) = output.read(&mut buffer) {
                shared.lock().unwrap().process(&buffer[..length]);
            }
        });
        Self { child, keyboard: pair.master.take_writer().unwrap(), emulator, master: pair.master, modes }
    }

    pub fn press(&mut self, keys: &str) {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
    }

    /// The screen's rows, without borders and with one space between words.
    pub fn rows(&self) -> Vec<String> {
        let tidy = |row: String| row.replace(['│', '─'], " ").split_whitespace().collect::<Vec<_>>().join(" ");
        self.emulator.lock().unwrap().screen().rows(0, COLUMNS).map(tidy).collect()
    }

    /// Waits for a row that holds all of `words`, and returns it.
    #[track_caller]
    pub fn wait_for_row(&self, words: &[&str]) -> String {
        let matches = |row: &String| words.iter().all(|word| row.contains(word));
        let rows = wait_until(&format!("a row shows {words:?}"), || self.rows(), |rows| rows.iter().any(matches));
        rows.into_iter().find(matches).unwrap()
    }

    pub fn has_colour(&self) -> bool {
        let emulator = self.emulator.lock().unwrap();
        let mut cells = (0..ROWS).flat_map(|row| (0..COLUMNS).map(move |column| (row, column)));
        cells.any(|(row, column)| emulator.screen().cell(row, column).unwrap().fgcolor() != vt100::Color::Default)
    }

    pub fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.child.process_id().unwrap() as i32), signal).unwrap();
    }

    #[track_caller]
    pub fn quit(mut self) {
        self.press("q");
        assert!(self.finish());
    }

    /// Waits for the program to end and to give the terminal back as it was. Says whether it has succeeded.
    #[track_caller]
    pub fn finish(&mut self) -> bool {
        let status = wait_until("the program ends", || self.child.try_wait().unwrap(), Option::is_some);
        let observe = || {
            let emulator = self.emulator.lock().unwrap();
            (emulator.screen().alternate_screen(), emulator.screen().hide_cursor())
        };
        wait_until("the screen and the cursor are restored", observe, |left| *left == (false, false));
        assert_eq!(format!("{:?}", self.master.get_termios().unwrap()), self.modes);
        status.unwrap().success()
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        if matches!(self.child.try_wait(), Ok(None)) {
            let _ = self.child.kill();
        }
    }
}
