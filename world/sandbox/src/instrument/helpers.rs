//! Code that is added to every module.

use wasm_encoder::{BlockType, Function, InstructionSink, MemArg, ValType};

use super::{Added, Counter, Limit, MARKS};
use crate::undo::CHUNK_BYTES;

/// Takes a condition, and ends the call if it holds.
pub(super) fn stop_if(code: &mut InstructionSink, added: Added, limit: Limit) {
    code.if_(BlockType::Empty).i64_const(limit as i64).global_set(added.counter(Counter::Broken)).unreachable().end();
}

/// Takes an address, and marks its chunk as written.
pub(super) fn mark(code: &mut InstructionSink) {
    code.i32_const(CHUNK_BYTES.ilog2() as i32).i32_shr_u();
    code.i32_const(1).i32_store8(MemArg { offset: 0, align: 0, memory_index: MARKS });
}

/// Stands for `memory.grow`.
pub(super) fn grow(added: Added) -> Function {
    let (more, after) = (0, 1);
    let pages = added.counter(Counter::Pages);
    let mut function = Function::new([(1, ValType::I64)]);
    let code = &mut function.instructions();
    code.global_get(pages).local_get(more).i64_extend_i32_u().i64_add().local_tee(after);
    code.global_get(added.counter(Counter::MostPages)).i64_gt_u();
    stop_if(code, added, Limit::Memory);
    code.global_get(pages).i32_wrap_i64().local_get(after).global_set(pages).end();
    function
}

/// Takes the address and the length of bytes that have been written, which are not none, and marks all their chunks.
pub(super) fn mark_range() -> Function {
    let (address, length) = (0, 1);
    let chunk = CHUNK_BYTES as i32;
    let mut function = Function::new([]);
    let code = &mut function.instructions();
    code.loop_(BlockType::Empty).local_get(address);
    mark(code);
    code.local_get(address).i32_const(chunk).i32_add().local_set(address);
    code.local_get(length).i32_const(chunk).i32_sub().local_tee(length);
    code.i32_const(0).i32_gt_s().br_if(0).end().end();
    function
}
