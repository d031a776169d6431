//! Rewrites a module so that it keeps its own limits. All that is added comes after what was there, so no index changes.
//!
//! What the added code counts is part of the rules by which replicas apply their log. A change to it needs a new
//! version of those rules.

mod function;
mod helpers;

use wasm_encoder::reencode::{self, Reencode, RoundtripReencoder};
use wasm_encoder::{
    BlockType, CodeSection, ConstExpr, ExportKind, ExportSection, FunctionSection, GlobalSection, GlobalType,
    ImportSection, MemorySection, MemoryType, Module, RawSection, SectionId, TypeSection, ValType,
};
use wasmparser::{
    Data, DataKind, ExternalKind, FuncType, Operator, Parser, Payload, TypeRef, ValidPayload, Validator, WasmFeatures,
};

use crate::undo::CHUNK_BYTES;
use crate::{CompileError, MOST_MEMORY_BYTES, PAGE_BYTES, TABLE_ELEMENTS, TABLES};

/// The module of the memory's import, and the prefix of the exports that are added.
pub(crate) const OWN: &str = "vnet-sandbox";
/// The index of the memory that has one byte for each chunk of the module's own. A store sets its chunk's byte.
const MARKS: u32 = 1;

/// The globals that are added, in order.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Counter {
    /// What is left. It is negative once the fuel has run out.
    Fuel,
    /// The slots that are left on the stack.
    Stack,
    /// The size of the memory as the module sees it. The real memory always has the size of the limit.
    Pages,
    MostPages,
    /// The [`Limit`] that the module has broken, or 0.
    Broken,
}

impl Counter {
    pub(crate) const ALL: [Self; 5] = [Self::Fuel, Self::Stack, Self::Pages, Self::MostPages, Self::Broken];

    pub(crate) fn export(self) -> String {
        format!("{OWN}.{self:?}")
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Limit {
    Fuel = 1,
    Stack,
    Memory,
}

pub(crate) struct Instrumented {
    pub(crate) wasm: Vec<u8>,
    pub(crate) layout: Layout,
}

/// What a sandbox must know of its module.
#[derive(Default)]
pub(crate) struct Layout {
    pub(crate) initial_pages: u64,
    /// The maximum that the module declares.
    pub(crate) most_pages: Option<u64>,
    /// The exports of the module's own mutable globals.
    pub(crate) globals: Vec<String>,
    /// The exports that are to be called once, in order, before any other.
    pub(crate) initializers: Vec<String>,
}

pub(crate) fn marks_export() -> String {
    format!("{OWN}.marks")
}

/// The indices of what is added.
#[derive(Clone, Copy)]
struct Added {
    first_global: u32,
    first_function: u32,
}

impl Added {
    fn counter(self, counter: Counter) -> u32 {
        self.first_global + counter as u32
    }

    fn grow(self) -> u32 {
        self.first_function
    }

    fn mark_range(self) -> u32 {
        self.first_function + 1
    }
}

#[derive(Default)]
struct Rewrite<'a> {
    types: TypeSection,
    imports: ImportSection,
    functions: FunctionSection,
    globals: GlobalSection,
    exports: ExportSection,
    code: CodeSection,
    /// The sections that stay as they are.
    kept: Vec<RawSection<'a>>,
    signatures: Vec<FuncType>,
    imported_functions: u32,
    exports_memory: bool,
    layout: Layout,
}

/// `initializer` names an export that is called after the start function, if the module has it.
pub(crate) fn instrument(wasm: &[u8], initializer: Option<&str>) -> Result<Instrumented, CompileError> {
    let features = (WasmFeatures::WASM2 | WasmFeatures::EXTENDED_CONST) - WasmFeatures::SIMD - WasmFeatures::GC_TYPES;
    let mut validator = Validator::new_with_features(features);
    let mut rewrite = Rewrite::default();
    for payload in Parser::new(0).parse_all(wasm) {
        let payload = payload?;
        if let ValidPayload::Func(function, body) = validator.payload(&payload)? {
            let signature = rewrite.signatures[function.ty as usize].clone();
            let results = rewrite.block_type(&signature)?;
            let validator = function.into_validator(Default::default());
            rewrite.code.function(&function::rewrite(wasm, &body, validator, results, rewrite.added())?);
        } else {
            rewrite.take(wasm, payload, initializer)?;
        }
    }
    rewrite.finish()
}

impl<'a> Rewrite<'a> {
    fn added(&self) -> Added {
        Added { first_global: self.globals.len(), first_function: self.imported_functions + self.functions.len() }
    }

    /// The type of a block that leaves a function's results.
    fn block_type(&mut self, signature: &FuncType) -> Result<BlockType, CompileError> {
        Ok(match RoundtripReencoder.val_types(signature.results().into())?[..] {
            [] => BlockType::Empty,
            [result] => BlockType::Result(result),
            ref results => BlockType::FunctionType(self.add_type(&[], results)),
        })
    }

    fn add_type(&mut self, parameters: &[ValType], results: &[ValType]) -> u32 {
        self.types.ty().function(parameters.iter().copied(), results.iter().copied());
        self.types.len() - 1
    }

    fn take(&mut self, wasm: &'a [u8], payload: Payload<'a>, initializer: Option<&str>) -> Result<(), CompileError> {
        let raw = payload.as_section().and_then(|(id, range)| Some(RawSection { id, data: wasm.get(range)? }));
        match payload {
            Payload::TypeSection(section) => {
                self.signatures = section.clone().into_iter_err_on_gc_types().collect::<Result<_, _>>()?;
                RoundtripReencoder.parse_type_section(&mut self.types, section)?;
            }
            Payload::ImportSection(section) => {
                for import in section.clone().into_imports() {
                    let import = import?;
                    if !matches!(import.ty, TypeRef::Func(_)) {
                        return Err(CompileError::Import(format!("{}.{}", import.module, import.name)));
                    }
                    self.imported_functions += 1;
                }
                RoundtripReencoder.parse_import_section(&mut self.imports, section)?;
            }
            Payload::FunctionSection(section) => {
                RoundtripReencoder.parse_function_section(&mut self.functions, section)?;
            }
            Payload::TableSection(section) => {
                for (index, table) in section.into_iter().enumerate() {
                    if index >= TABLES || table?.ty.initial > TABLE_ELEMENTS as u64 {
                        let limit = format!("more than {TABLES} tables of {TABLE_ELEMENTS} elements");
                        return Err(CompileError::Unsupported(limit));
                    }
                }
                self.kept.extend(raw);
            }
            Payload::MemorySection(section) => {
                for memory in section {
                    let memory = memory?;
                    (self.layout.initial_pages, self.layout.most_pages) = (memory.initial, memory.maximum);
                }
            }
            Payload::GlobalSection(section) => {
                for (index, global) in (0..).zip(section.clone()) {
                    if global?.ty.mutable {
                        let name = format!("{OWN}.global{index}");
                        self.exports.export(&name, ExportKind::Global, index);
                        self.layout.globals.push(name);
                    }
                }
                RoundtripReencoder.parse_global_section(&mut self.globals, section)?;
            }
            Payload::ExportSection(section) => {
                for export in section.clone() {
                    let export = export?;
                    self.exports_memory |= export.name == "memory" && export.kind == ExternalKind::Memory;
                    if Some(export.name) == initializer {
                        self.layout.initializers.push(export.name.into());
                    }
                }
                RoundtripReencoder.parse_export_section(&mut self.exports, section)?;
            }
            // A start function would run before the fuel is set.
            Payload::StartSection { func, .. } => {
                let name = format!("{OWN}.start");
                self.exports.export(&name, ExportKind::Func, func);
                self.layout.initializers.insert(0, name);
            }
            Payload::DataSection(section) => {
                for segment in section {
                    self.check_segment(&segment?)?;
                }
                self.kept.extend(raw);
            }
            Payload::ElementSection(_) | Payload::DataCountSection { .. } => self.kept.extend(raw),
            Payload::CustomSection(section) if section.name() == "name" => self.kept.extend(raw),
            _ => {}
        }
        Ok(())
    }

    /// The real memory is larger than the module's, so the engine would not notice data that does not fit.
    fn check_segment(&self, segment: &Data) -> Result<(), CompileError> {
        let DataKind::Active { offset_expr, .. } = &segment.kind else { return Ok(()) };
        let mut offset = offset_expr.get_operators_reader();
        let (Operator::I32Const { value }, Operator::End) = (offset.read()?, offset.read()?) else {
            return Err(CompileError::Unsupported("data at a computed address".into()));
        };
        let end = u64::from(value as u32) + segment.data.len() as u64;
        if end > self.layout.initial_pages * PAGE_BYTES as u64 {
            return Err(CompileError::Start("its data does not fit its memory".into()));
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Instrumented, CompileError> {
        if !self.exports_memory {
            return Err(CompileError::NoMemory);
        }
        let added = self.added();
        for counter in Counter::ALL {
            let global = GlobalType { val_type: ValType::I64, mutable: true, shared: false };
            self.globals.global(global, &ConstExpr::i64_const(0));
            self.exports.export(&counter.export(), ExportKind::Global, added.counter(counter));
        }
        let grow = self.add_type(&[ValType::I32], &[ValType::I32]);
        let mark_range = self.add_type(&[ValType::I32; 2], &[]);
        self.functions.function(grow).function(mark_range);
        self.code.function(&helpers::grow(added)).function(&helpers::mark_range());

        let memory =
            |minimum, maximum| MemoryType { minimum, maximum, memory64: false, shared: false, page_size_log2: None };
        self.imports.import(OWN, "memory", memory(self.layout.initial_pages, None));
        // An access of no bytes may name the address just beyond the memory.
        let marks_pages = (MOST_MEMORY_BYTES / CHUNK_BYTES / PAGE_BYTES + 1) as u64;
        let mut memories = MemorySection::new();
        memories.memory(memory(marks_pages, Some(marks_pages)));
        self.exports.export(&marks_export(), ExportKind::Memory, MARKS);

        let mut module = Module::new();
        let add_kept = |module: &mut Module, id: SectionId| {
            for section in self.kept.iter().filter(|section| section.id == u8::from(id)) {
                module.section(section);
            }
        };
        module.section(&self.types).section(&self.imports).section(&self.functions);
        add_kept(&mut module, SectionId::Table);
        module.section(&memories).section(&self.globals).section(&self.exports);
        add_kept(&mut module, SectionId::Element);
        add_kept(&mut module, SectionId::DataCount);
        module.section(&self.code);
        add_kept(&mut module, SectionId::Data);
        add_kept(&mut module, SectionId::Custom);
        Ok(Instrumented { wasm: module.finish(), layout: self.layout })
    }
}

impl From<wasmparser::BinaryReaderError> for CompileError {
    fn from(error: wasmparser::BinaryReaderError) -> Self {
        Self::invalid(error)
    }
}

impl From<reencode::Error> for CompileError {
    fn from(error: reencode::Error) -> Self {
        Self::invalid(error)
    }
}
