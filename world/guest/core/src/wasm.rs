//! The host, as a WebAssembly module sees it.

#![allow(unsafe_code, reason = "the host reads and writes only the bytes that a call names")]

use std::borrow::Cow;

use crate::Game;
use crate::abi::{self, Hook, Host, Input, Output};

#[link(wasm_import_module = "vnet_1")]
unsafe extern "C" {
    fn input(which: u32, buffer: *mut u8, room: usize) -> usize;
    fn output(which: u32, bytes: *const u8, length: usize);
    fn send(to: *const u8, to_length: usize, event: *const u8, length: usize);
    safe fn place(x: i64, y: i64);
    safe fn step_in(cycles: u64);
    safe fn next_random() -> u64;
    safe fn cycle() -> u64;
    safe fn cycle_micros() -> u64;
}

struct Imports;

impl Host for Imports {
    fn read(&self, which: Input) -> Cow<'_, [u8]> {
        let mut bytes = vec![0; unsafe { input(which as u32, std::ptr::null_mut(), 0) }];
        unsafe { input(which as u32, bytes.as_mut_ptr(), bytes.len()) };
        bytes.into()
    }

    fn write(&mut self, which: Output, bytes: &[u8]) {
        unsafe { output(which as u32, bytes.as_ptr(), bytes.len()) }
    }

    fn place(&mut self, x: i64, y: i64) {
        place(x, y);
    }

    fn send(&mut self, to: &[u8], event: &[u8]) {
        unsafe { send(to.as_ptr(), to.len(), event.as_ptr(), event.len()) }
    }

    fn step_in(&mut self, cycles: u64) {
        step_in(cycles);
    }

    fn random(&mut self) -> u64 {
        next_random()
    }

    fn cycle(&self) -> u64 {
        cycle()
    }

    fn cycle_micros(&self) -> u64 {
        cycle_micros()
    }
}

pub fn run<G: Game>(hook: Hook) {
    // A panic ends in a trap, which alone would not say why.
    std::panic::set_hook(Box::new(|panic| {
        Imports.write(Output::Refusal, panic.to_string().replace('\n', " ").as_bytes())
    }));
    abi::run::<G>(hook, &mut Imports);
}
