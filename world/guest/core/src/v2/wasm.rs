//! The host, as a WebAssembly module sees it.

#![allow(unsafe_code, reason = "the host reads and writes only the bytes that a call names")]

use std::borrow::Cow;

use super::abi::{Host, Input, Output};

/// Most inputs fit this, and then take one call of the host and not two.
const USUAL_INPUT_BYTES: usize = 128;

#[link(wasm_import_module = "vnet_2")]
unsafe extern "C" {
    fn input(which: u32, buffer: *mut u8, room: usize) -> usize;
    fn output(which: u32, bytes: *const u8, length: usize);
    fn send(to: *const u8, to_length: usize, event: *const u8, length: usize);
    fn transfer(to: *const u8, to_length: usize, transfer: *const u8, length: usize);
    fn tell(to: *const u8, to_length: usize, message: *const u8, length: usize);
    fn create_room(room: *const u8, room_length: usize, options: *const u8, length: usize);
    safe fn place(x: i64, y: i64);
    safe fn step_in(cycles: u64);
    safe fn watch(level: u64);
    safe fn next_random() -> u64;
    safe fn cycle() -> u64;
    safe fn cycle_micros() -> u64;
    safe fn unix_millis() -> u64;
}

pub struct Imports;

impl Host for Imports {
    fn read(&self, which: Input) -> Cow<'_, [u8]> {
        let mut room = USUAL_INPUT_BYTES;
        loop {
            let mut bytes = Vec::with_capacity(room);
            let length = unsafe { input(which as u32, bytes.as_mut_ptr(), room) };
            if length <= room {
                unsafe { bytes.set_len(length) };
                return bytes.into();
            }
            room = length;
        }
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

    fn transfer(&mut self, to: &[u8], payload: &[u8]) {
        unsafe { transfer(to.as_ptr(), to.len(), payload.as_ptr(), payload.len()) }
    }

    fn tell(&mut self, to: &[u8], message: &[u8]) {
        unsafe { tell(to.as_ptr(), to.len(), message.as_ptr(), message.len()) }
    }

    fn create_room(&mut self, room: &[u8], options: &[u8]) {
        unsafe { create_room(room.as_ptr(), room.len(), options.as_ptr(), options.len()) }
    }

    fn step_in(&mut self, cycles: u64) {
        step_in(cycles);
    }

    fn watch(&mut self, level: u64) {
        watch(level);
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

    fn unix_millis(&self) -> u64 {
        unix_millis()
    }
}

/// A panic ends in a trap, which alone would not say why.
pub fn report_panics() {
    std::panic::set_hook(Box::new(|panic| {
        Imports.write(Output::Panic, panic.to_string().replace('\n', " ").as_bytes())
    }));
}
