//! What a module of each ABI may import. `docs/abi.md` describes each function.

use vnet_guest::v2::abi::{Host, Input, Output};
use vnet_sandbox::{Import, Imports, span};

use crate::limits::LOG_LINE_BYTES;
use crate::logic::Call;

/// The names of the imports' modules, which carry the version of the ABI.
pub(super) const FIRST_ABI: &str = "vnet_1";
pub(super) const SECOND_ABI: &str = "vnet_2";

/// By their numbers. The first ABI has the first five inputs, and the first three outputs.
const INPUTS: [Input; 9] = [
    Input::State,
    Input::Payload,
    Input::Name,
    Input::Peer,
    Input::Neighbors,
    Input::Nearby,
    Input::Kind,
    Input::Members,
    Input::Reason,
];
const OUTPUTS: [Output; 9] = [
    Output::State,
    Output::View,
    Output::Refusal,
    Output::Panic,
    Output::Log,
    Output::Listing,
    Output::Remove,
    Output::End,
    Output::SettleWhenStored,
];

type CallImport = Import<Box<Call>>;

const fn input<const COUNT: usize>() -> CallImport {
    Import::Read(|call, which| Some(call.read(*INPUTS[..COUNT].get(which as usize)?)))
}

const fn output<const COUNT: usize>() -> CallImport {
    Import::Write(|call, which, bytes| OUTPUTS[..COUNT].get(which as usize).map(|output| call.write(*output, bytes)))
}

const PLACE: CallImport = Import::SetTwo(|call, x, y| call.place(x, y));
const SEND: CallImport = Import::WriteTwo(|call, to, event| call.send(to, event));
const STEP_IN: CallImport = Import::Set(|call, cycles| call.step_in(cycles));
const NEXT_RANDOM: CallImport = Import::Get(|call| call.random());
const CYCLE: CallImport = Import::Get(|call| call.cycle());
const CYCLE_MICROS: CallImport = Import::Get(|call| call.cycle_micros());

pub(super) const FIRST: &Imports<Box<Call>> = &[
    (FIRST_ABI, "input", input::<5>()),
    (FIRST_ABI, "output", output::<3>()),
    (FIRST_ABI, "place", PLACE),
    (FIRST_ABI, "send", SEND),
    (FIRST_ABI, "step_in", STEP_IN),
    (FIRST_ABI, "next_random", NEXT_RANDOM),
    (FIRST_ABI, "cycle", CYCLE),
    (FIRST_ABI, "cycle_micros", CYCLE_MICROS),
];

pub(super) const SECOND: &Imports<Box<Call>> = &[
    (SECOND_ABI, "input", input::<{ INPUTS.len() }>()),
    (SECOND_ABI, "output", output::<{ OUTPUTS.len() }>()),
    (SECOND_ABI, "place", PLACE),
    (SECOND_ABI, "send", SEND),
    (SECOND_ABI, "transfer", Import::WriteTwo(|call, to, transfer| call.transfer(to, transfer))),
    (SECOND_ABI, "tell", Import::WriteTwo(|call, to, message| call.tell(to, message))),
    (SECOND_ABI, "create_room", Import::WriteTwo(|call, room, options| call.create_room(room, options))),
    (SECOND_ABI, "step_in", STEP_IN),
    (SECOND_ABI, "watch", Import::Set(|call, level| call.watch(level))),
    (SECOND_ABI, "next_random", NEXT_RANDOM),
    (SECOND_ABI, "cycle", CYCLE),
    (SECOND_ABI, "cycle_micros", CYCLE_MICROS),
    (SECOND_ABI, "unix_millis", Import::Get(|call| call.unix_millis())),
    // AssemblyScript imports this unless it is told not to.
    (
        "env",
        "abort",
        Import::Abort(|call, memory, [message, file, line, column]| {
            let [message, file] = [message, file].map(|at| assemblyscript_string(memory, at).unwrap_or_default());
            call.panic(format!("aborted at {file}:{line}:{column}: {message}"));
        }),
    ),
];

/// Such a string is UTF-16, after its length in bytes.
fn assemblyscript_string(memory: &[u8], address: u32) -> Option<String> {
    let length = u32::from_le_bytes(*memory.get(span(address.checked_sub(4)?, 4))?.first_chunk()?);
    let units = memory.get(span(address, length.min(LOG_LINE_BYTES as u32 / 2)))?.as_chunks().0;
    Some(String::from_utf16_lossy(&units.iter().copied().map(u16::from_le_bytes).collect::<Vec<_>>()))
}
