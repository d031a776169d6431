//! The functions that a module may import, and what each call of one costs.

use std::borrow::Cow;
use std::ops::Range;

use wasmtime::{Caller, Engine, Error, Linker, Result, Val};

use crate::sandbox::{Handles, StoreData, counter};
use crate::undo::UndoLog;
use crate::{PAGE_BYTES, Stop};

/// An import costs this, and one more for each byte that it is given or asked about.
pub const IMPORT_FUEL: u64 = 100;
pub const BAD_ARGUMENT: &str = "an import was given a bad number, or bytes outside the memory";

/// An import, by its signature. Bytes are passed as an address and a length, which are checked before it is called.
pub enum Import<T> {
    /// `() -> i64`
    Get(fn(&mut T) -> u64),
    /// `(i64)`
    Set(fn(&mut T, u64)),
    /// `(i64, i64)`
    SetTwo(fn(&mut T, i64, i64)),
    /// `(which, buffer, room) -> length`. The module gets as many of the bytes as fit. `None` is a bad argument.
    Read(fn(&T, u32) -> Option<Cow<'_, [u8]>>),
    /// `(which, bytes, length)`. `None` is a bad argument.
    Write(fn(&mut T, u32, &[u8]) -> Option<()>),
    /// `(first, length, second, length)`
    WriteTwo(fn(&mut T, &[u8], &[u8])),
    /// `(i32, i32, i32, i32)`. It is shown the whole memory, and the call then traps.
    Abort(fn(&mut T, &[u8], [u32; 4])),
}

/// Each import with its module and its name.
pub type Imports<T> = [(&'static str, &'static str, Import<T>)];

pub fn span(start: u32, length: u32) -> Range<usize> {
    start as usize..(start as usize).saturating_add(length as usize)
}

fn handles<T>(caller: &Caller<StoreData<T>>) -> Handles {
    caller.data().handles.expect("nothing runs before the exports are known")
}

/// Runs an import on the host and the module's memory, and charges for the bytes that it says it has handled.
fn serve<T, R>(
    caller: &mut Caller<StoreData<T>>,
    import: impl FnOnce(&mut T, &mut [u8]) -> Option<(R, usize)>,
) -> Result<R> {
    let Handles { memory, pages, fuel, .. } = handles(caller);
    let size = counter(&mut *caller, pages) as usize * PAGE_BYTES;
    let (memory, data) = memory.data_and_store_mut(&mut *caller);
    let host = data.host.as_mut().ok_or_else(|| Stop::Trap("it has called an import, which only a hook may".into()))?;
    let (result, bytes) = import(host, &mut memory[..size]).ok_or_else(|| Stop::Trap(BAD_ARGUMENT.into()))?;
    let left = counter(&mut *caller, fuel) - IMPORT_FUEL as i64 - bytes as i64;
    fuel.set(&mut *caller, Val::I64(left))?;
    if left < 0 { Err(Error::new(Stop::OutOfFuel)) } else { Ok(result) }
}

pub(crate) fn link<T: 'static>(engine: &Engine, imports: &Imports<T>) -> Result<Linker<StoreData<T>>> {
    type Call<'a, T> = Caller<'a, StoreData<T>>;
    let mut linker = Linker::new(engine);
    for (module, name, import) in imports {
        match *import {
            Import::Get(get) => linker
                .func_wrap(module, name, move |mut caller: Call<T>| serve(&mut caller, |host, _| Some((get(host), 0)))),
            Import::Set(set) => linker.func_wrap(module, name, move |mut caller: Call<T>, value| {
                serve(&mut caller, |host, _| Some((set(host, value), 0)))
            }),
            Import::SetTwo(set) => linker.func_wrap(module, name, move |mut caller: Call<T>, first, second| {
                serve(&mut caller, |host, _| Some((set(host, first, second), 0)))
            }),
            Import::Read(read) => {
                linker.func_wrap(module, name, move |mut caller: Call<T>, which, start, room: u32| {
                    let mut written = 0..0;
                    let length = serve(&mut caller, |host, memory| {
                        let bytes = read(host, which)?;
                        let wanted = span(start, room.min(bytes.len() as u32));
                        memory.get_mut(wanted.clone())?.copy_from_slice(&bytes[..wanted.len()]);
                        written = wanted;
                        Some((bytes.len() as u32, bytes.len()))
                    });
                    UndoLog::mark(handles(&caller).marks.data_mut(&mut caller), written);
                    length
                })
            }
            Import::Write(write) => linker.func_wrap(module, name, move |mut caller: Call<T>, which, start, length| {
                serve(&mut caller, |host, memory| {
                    Some((write(host, which, memory.get(span(start, length))?)?, length as usize))
                })
            }),
            Import::WriteTwo(write) => {
                linker.func_wrap(module, name, move |mut caller: Call<T>, first, first_length, second, length| {
                    serve(&mut caller, |host, memory| {
                        let (first, second) =
                            (memory.get(span(first, first_length))?, memory.get(span(second, length))?);
                        Some((write(host, first, second), first.len() + second.len()))
                    })
                })
            }
            Import::Abort(abort) => linker.func_wrap(module, name, move |mut caller: Call<T>, a, b, c, d| {
                serve(&mut caller, |host, memory| Some((abort(host, memory, [a, b, c, d]), 0)))?;
                Err::<(), _>(Error::new(Stop::Trap("it has aborted".into())))
            }),
        }?;
    }
    Ok(linker)
}
