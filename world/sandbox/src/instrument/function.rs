//! Rewrites the body of one function.
//!
//! Fuel is counted in a local, which the compiler keeps in a register, and is written to its global around each call.
//! It is checked wherever work can repeat: in each round of a loop, and on entering a function that calls others.

use wasm_encoder::reencode::{Reencode, RoundtripReencoder};
use wasm_encoder::{BlockType, Function, InstructionSink, ValType};
use wasmparser::{FuncValidator, FunctionBody, MemArg, Operator, ValidatorResources};

use super::helpers::{mark, stop_if};
use super::{Added, Counter, Limit};
use crate::CompileError;
use crate::undo::CHUNK_BYTES;

/// Each instruction costs one unit of fuel. These cost more.
const ENTRY_FUEL: u64 = 4;
const BULK_FUEL: u64 = 16;
/// Copying or filling memory also costs one unit for this many bytes, and entering a function for this many locals.
const BYTES_PER_FUEL: u32 = 8;
const LOCALS_PER_FUEL: u64 = 8;

/// A frame takes this many slots of the stack, and one for each local and operand.
const FRAME_SLOTS: u64 = 8;
/// A compiler may keep values that it has found to be computed twice, so a frame also takes a slot for so many instructions.
const INSTRUCTIONS_PER_SLOT: u64 = 32;

/// The locals that are added, in order.
#[derive(Clone, Copy)]
enum Local {
    Fuel,
    I64,
    F32,
    F64,
    I32,
    Address,
    Length,
}

const LOCALS: [ValType; 7] =
    [ValType::I64, ValType::I64, ValType::F32, ValType::F64, ValType::I32, ValType::I32, ValType::I32];

struct Rewriter {
    added: Added,
    first_local: u32,
    code: Vec<u8>,
    /// The cost of the instructions since fuel was last taken.
    owed: u64,
    /// How many blocks are open.
    depth: u32,
    calls_others: bool,
}

pub(super) fn rewrite(
    wasm: &[u8],
    body: &FunctionBody,
    mut validator: FuncValidator<ValidatorResources>,
    results: BlockType,
    added: Added,
) -> Result<Function, CompileError> {
    validator.read_locals(&mut body.get_binary_reader())?;
    let locals = u64::from(validator.len_locals());
    let mut rewriter = Rewriter {
        added,
        first_local: validator.len_locals(),
        code: Vec::new(),
        owed: ENTRY_FUEL + locals / LOCALS_PER_FUEL,
        depth: 0,
        calls_others: false,
    };
    let mut operands = 0;
    let mut instructions = 0;
    let mut reader = body.get_operators_reader()?;
    while !reader.eof() {
        let (operator, start) = reader.read_with_offset()?;
        validator.op(start, &operator)?;
        operands = operands.max(u64::from(validator.operand_stack_height()));
        instructions += 1;
        rewriter.add(&operator, &wasm[start..reader.original_position()])?;
    }
    reader.finish()?;

    let mut declared = Vec::new();
    for group in body.get_locals_reader()? {
        let (count, kind) = group?;
        declared.push((count, RoundtripReencoder.val_type(kind)?));
    }
    declared.extend(LOCALS.map(|kind| (1, kind)));
    let function = Function::new(declared);
    Ok(rewriter.enclose(function, results, FRAME_SLOTS + locals + operands + instructions / INSTRUCTIONS_PER_SLOT))
}

/// The local that can hold the value, if the operator is a store.
fn store<'a>(operator: &'a Operator) -> Option<(Local, &'a MemArg)> {
    use Operator::*;
    match operator {
        I32Store { memarg } | I32Store8 { memarg } | I32Store16 { memarg } => Some((Local::I32, memarg)),
        I64Store { memarg } | I64Store8 { memarg } | I64Store16 { memarg } | I64Store32 { memarg } => {
            Some((Local::I64, memarg))
        }
        F32Store { memarg } => Some((Local::F32, memarg)),
        F64Store { memarg } => Some((Local::F64, memarg)),
        _ => None,
    }
}

impl Rewriter {
    fn local(&self, local: Local) -> u32 {
        self.first_local + local as u32
    }

    fn sink(&mut self) -> InstructionSink<'_> {
        InstructionSink::new(&mut self.code)
    }

    /// `bytes` is the operator as the module has it.
    fn add(&mut self, operator: &Operator, bytes: &[u8]) -> Result<(), CompileError> {
        use Operator::*;
        self.owed += u64::from(!matches!(operator, Nop | Drop | Block { .. } | Loop { .. } | Else | End));
        if matches!(
            operator,
            Loop { .. } | If { .. } | Else | End | Br { .. } | BrIf { .. } | BrTable { .. } | Return | Unreachable
        ) {
            self.take_fuel();
        }
        let (added, depth, fuel) = (self.added, self.depth, self.local(Local::Fuel));
        match operator {
            Block { .. } | If { .. } | Loop { .. } => {
                self.depth += 1;
                self.code.extend(bytes);
                if matches!(operator, Loop { .. }) {
                    check_fuel(&mut self.sink(), added, fuel);
                }
            }
            End => {
                self.depth = depth.saturating_sub(1);
                self.code.extend(bytes);
            }
            Return => _ = self.sink().br(depth),
            Call { .. } | CallIndirect { .. } => {
                self.calls_others = true;
                self.take_fuel();
                self.sink().local_get(fuel).global_set(added.counter(Counter::Fuel));
                self.code.extend(bytes);
                self.sink().global_get(added.counter(Counter::Fuel)).local_set(fuel);
            }
            MemorySize { .. } => _ = self.sink().global_get(added.counter(Counter::Pages)).i32_wrap_i64(),
            MemoryGrow { .. } => _ = self.sink().call(added.grow()),
            MemoryCopy { .. } | MemoryFill { .. } | MemoryInit { .. } => self.add_bulk(bytes),
            TableSet { .. } | TableGrow { .. } | TableFill { .. } | TableCopy { .. } | TableInit { .. } => {
                return Err(CompileError::Unsupported("an instruction that changes a table".into()));
            }
            ElemDrop { .. } | DataDrop { .. } => {
                return Err(CompileError::Unsupported("an instruction that drops a segment".into()));
            }
            _ => match store(operator) {
                Some((value, memarg)) => self.add_store(self.local(value), memarg.offset, bytes),
                None => self.code.extend(bytes),
            },
        }
        Ok(())
    }

    fn take_fuel(&mut self) {
        let (owed, fuel) = (std::mem::take(&mut self.owed), self.local(Local::Fuel));
        if owed > 0 {
            self.sink().local_get(fuel).i64_const(owed as i64).i64_sub().local_set(fuel);
        }
    }

    /// The mark comes after the store, whose address is then known to be within the memory.
    fn add_store(&mut self, value: u32, offset: u64, bytes: &[u8]) {
        let address = self.local(Local::Address);
        self.sink().local_set(value).local_tee(address).local_get(value);
        self.code.extend(bytes);
        let code = &mut self.sink();
        code.local_get(address);
        // A mark covers the next chunk too. So the fields of one struct share a mark, whose address is computed once.
        if offset + size_of::<u64>() as u64 > CHUNK_BYTES as u64 {
            code.i32_const(offset as i32).i32_add();
        }
        mark(code);
    }

    fn add_bulk(&mut self, bytes: &[u8]) {
        let added = self.added;
        let [fuel, second, address, length] =
            [Local::Fuel, Local::I32, Local::Address, Local::Length].map(|local| self.local(local));
        self.owed += BULK_FUEL;
        self.take_fuel();
        self.sink().local_set(length).local_set(second).local_tee(address).local_get(second).local_get(length);
        self.code.extend(bytes);
        let code = &mut self.sink();
        code.local_get(address);
        mark(code);
        code.local_get(fuel).local_get(length).i32_const(BYTES_PER_FUEL.ilog2() as i32).i32_shr_u();
        code.i64_extend_i32_u().i64_sub().local_set(fuel);
        code.local_get(length).i32_const(CHUNK_BYTES as i32).i32_gt_u().if_(BlockType::Empty);
        code.local_get(address).local_get(length).call(added.mark_range());
        check_fuel(code, added, fuel);
        code.end();
    }

    /// Puts the body into a block, so that every way out of it passes the same code.
    fn enclose(self, mut function: Function, results: BlockType, slots: u64) -> Function {
        let (added, fuel) = (self.added, self.local(Local::Fuel));
        let stack = added.counter(Counter::Stack);
        let code = &mut function.instructions();
        code.global_get(added.counter(Counter::Fuel)).local_set(fuel);
        // A function that calls no other adds only one frame, for which the real stack has room to spare.
        if self.calls_others {
            check_fuel(code, added, fuel);
            code.global_get(stack).i64_const(slots as i64).i64_sub().global_set(stack);
            code.global_get(stack).i64_const(0).i64_lt_s();
            stop_if(code, added, Limit::Stack);
        }
        code.block(results);
        function.raw(self.code);
        let code = &mut function.instructions();
        if self.calls_others {
            code.global_get(stack).i64_const(slots as i64).i64_add().global_set(stack);
        }
        code.local_get(fuel).global_set(added.counter(Counter::Fuel)).end();
        function
    }
}

fn check_fuel(code: &mut InstructionSink, added: Added, fuel: u32) {
    code.local_get(fuel).i64_const(0).i64_lt_s();
    stop_if(code, added, Limit::Fuel);
}
