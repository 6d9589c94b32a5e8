//! Loads machine code into this process, and runs it.

mod pages;
mod perf;

use std::any::Any;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use cranelift_jit::{BranchProtection, JITBuilder, JITMemoryKind, JITMemoryProvider, JITModule};
use cranelift_module::{Linkage, Module, ModuleError, ModuleResult, default_libcall_names};

use self::pages::Pages;
use crate::abi::NativeFunction;
use crate::codegen::{Error, Object, Target};
use crate::ir::FuncId;

/// A program's code in executable memory, which dropping it frees.
pub struct Code {
    pages: Arc<Pages>,
    functions: Vec<Range<u32>>,
    _tables: Vec<Box<dyn Any + Send + Sync>>,
}

impl Code {
    /// Fails if the object is for another architecture, or the system denies executable memory.
    /// `name` gives what a profiler is to call a function.
    pub fn load(object: Object, name: impl Fn(FuncId) -> String) -> Result<Code, Error> {
        if Target::host() != Some(object.target) {
            return Err(Error(format!("code for {:?} cannot run on this machine", object.target)));
        }
        let denied = |why| Error(format!("the system denies executable memory: {why}"));
        let pages = Arc::new(Pages::writable(object.code.len()).map_err(denied)?);
        let mut builder =
            JITBuilder::with_isa(object.target.isa()?.clone(), default_libcall_names());
        builder.memory_provider(Box::new(Provider {
            pages: pages.clone(),
            free: 0..object.code.len(),
        }));
        let names =
            define(JITModule::new(builder), &object, name).map_err(|error| match *error {
                ModuleError::Allocation { err } => denied(err),
                other => Error(other.to_string()),
            })?;
        let code = Code { pages, functions: object.functions, _tables: object.tables };
        perf::record(names.iter().map(|(function, name)| (code.addresses(*function), &**name)));
        Ok(code)
    }

    fn addresses(&self, function: FuncId) -> Range<*const u8> {
        let start = self.pages.start().cast_const();
        let offsets = &self.functions[function.index()];
        start.wrapping_add(offsets.start as usize)..start.wrapping_add(offsets.end as usize)
    }

    /// The entry point of a function that takes one pointer or nothing. It is valid while `self` lives.
    pub fn function(&self, function: FuncId) -> NativeFunction {
        // SAFETY: the address is that of code, and calling the result is unsafe in its turn.
        unsafe { std::mem::transmute::<*const u8, NativeFunction>(self.addresses(function).start) }
    }
}

/// Defines each function under a name of its own, and gives those names. The object is already
/// linked, so nothing is relocated, and a function's bytes include the padding before the next.
fn define(
    mut module: JITModule,
    object: &Object,
    name: impl Fn(FuncId) -> String,
) -> Result<Vec<(FuncId, String)>, Box<ModuleError>> {
    let functions = (0..).map(FuncId).zip(&object.functions).filter(|(_, range)| !range.is_empty());
    let ends = functions.clone().skip(1).map(|(_, range)| range.start as usize);
    let (mut names, mut start) = (Vec::new(), 0);
    for ((function, _), end) in functions.zip(ends.chain([object.code.len()])) {
        let mut name = name(function).replace(char::is_control, " ");
        while module.get_name(&name).is_some() {
            name = format!("{name}#{}", function.index());
        }
        let id = module.declare_function(&name, Linkage::Local, &module.make_signature())?;
        module.define_function_bytes(id, 1, &object.code[start..end], &[])?;
        names.push((function, name));
        start = end;
    }
    module.finalize_definitions()?;
    Ok(names)
}

/// Gives a module's functions one run of pages, end to end. A module never frees memory on its own,
/// so the pages are shared with the [`Code`], which outlives it.
struct Provider {
    pages: Arc<Pages>,
    /// The offsets that are still to be given out.
    free: Range<usize>,
}

impl JITMemoryProvider for Provider {
    fn allocate(&mut self, size: usize, _align: u64, _: JITMemoryKind) -> io::Result<*mut u8> {
        if size > self.free.len() {
            return Err(io::Error::other("the module asks for more than its code"));
        }
        self.free.start += size;
        Ok(self.pages.start().wrapping_add(self.free.start - size))
    }

    unsafe fn free_memory(&mut self) {}

    fn finalize(&mut self, _: BranchProtection) -> ModuleResult<()> {
        self.pages.make_executable().map_err(|err| ModuleError::Allocation { err })
    }
}
