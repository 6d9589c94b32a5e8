//! A program that is ready to run, on whichever back end was chosen. Every language ends here.

#![expect(unsafe_code, reason = "this is where programs are entered")]

use std::sync::atomic::{AtomicU64, Ordering};

use bumpalo::Bump;
use rulejit_jit::abi::{NativeFunction, Registers, Reply, Signal};
use rulejit_jit::ir::{Builder, Effects, FuncId, NodeId, Program, Span};
use rulejit_jit::{Kind, Value};

use crate::backend::{self, Code};
use crate::diagnostic::Diagnostics;
use crate::explain::Variant;
use crate::runtime::{Context, Environment};
use crate::source::Sources;
use crate::{
    Backend, CompileError, Compiler, Diagnostic, EvalError, EvalErrorKind, Limits, interpreter,
    optimizer,
};

pub(crate) struct Executable {
    pub program: Program,
    pub sources: Sources,
    pub warnings: Vec<Diagnostic>,
    pub limits: Limits,
    pub environment: Environment,
    pub variant: Variant,
    /// The machine code, unless the interpreter runs the program.
    code: Option<Code>,
    /// The entry point of each function in the code.
    entries: Box<[Option<NativeFunction>]>,
    fallbacks: AtomicU64,
}

/// Machine code that runs without a context. Setting one up costs more than a small rule does.
#[derive(Clone, Copy)]
pub(crate) struct Standalone {
    entry: NativeFunction,
    fuel: i64,
}

impl Standalone {
    /// # Safety
    ///
    /// The executable, and what the function was built to read at `input`, must live for `'a`.
    #[inline(always)]
    pub unsafe fn run<'a>(self, input: *const u8) -> Reply<'a> {
        let mut registers = Registers { fuel: self.fuel, globals: std::ptr::null_mut() };
        // SAFETY: the caller's promise; and the function reads no more of a context than its fuel.
        unsafe { (self.entry)(&raw mut registers, input) }
    }
}

impl Executable {
    /// Verifies and optimises what a front end has built and generates its code, unless an error
    /// has been reported.
    pub fn new(
        builder: Builder,
        mut diagnostics: Diagnostics,
        options: &Compiler,
    ) -> Result<Self, CompileError> {
        if diagnostics.has_errors() {
            return Err(diagnostics.fail());
        }
        let program = match finish(builder, options) {
            Ok(program) => program,
            Err(fault) => {
                diagnostics
                    .error(Span::default(), format!("internal error: ill-formed IR {fault}"));
                return Err(diagnostics.fail());
            }
        };
        let code = match options.backend {
            Backend::Interpreter => None,
            wanted => backend::generate(&program, &options.file_name, &options.limits)
                .map_err(|why| match wanted {
                    Backend::Jit => diagnostics
                        .error(Span::default(), format!("cannot run machine code: {why}"))
                        .with_help("the `auto` and `interp` back ends run the interpreter instead"),
                    _ => diagnostics
                        .warning(Span::default(), format!("running on the interpreter: {why}")),
                })
                .ok(),
        };
        let entries = code
            .iter()
            .flat_map(|code| {
                program.functions().map(|(id, it)| it.native.then(|| code.function(id)))
            })
            .collect();
        let (sources, warnings) = diagnostics.finish()?;
        let (limits, environment) = (options.limits.clone(), options.environment.clone());
        Ok(Executable {
            program,
            sources,
            warnings,
            limits,
            environment,
            variant: Variant::new(options),
            code,
            entries,
            fallbacks: AtomicU64::new(0),
        })
    }

    #[inline]
    pub fn context<'a>(&'a self, arena: &'a Bump) -> Context<'a> {
        Context::new(&self.program, &self.limits, &self.environment, arena)
    }

    /// Runs a function that takes no parameter, or `input` as its only one.
    ///
    /// # Safety
    ///
    /// The context must be this executable's, with its globals attached if the function uses any, and
    /// `input` must point to what the function was built to read, alive for `'a`.
    #[inline]
    pub unsafe fn run<'a>(
        &'a self,
        cx: &mut Context<'a>,
        function: FuncId,
        input: *const u8,
    ) -> Reply<'a> {
        let Some(&Some(entry)) = self.entries.get(function.index()) else {
            if self.code.is_some() {
                self.fallbacks.fetch_add(1, Ordering::Relaxed);
            }
            let arguments = &[Value::ptr(input)][..self.program[function].params];
            // SAFETY: the caller's promise.
            return unsafe { interpreter::call(cx, function, arguments) };
        };
        // SAFETY: the caller's promise; and the code and the program that it points into are alive.
        let reply = unsafe { entry(cx.as_registers(), input) };
        if cx.fallbacks != 0 {
            self.fallbacks.fetch_add(std::mem::take(&mut cx.fallbacks), Ordering::Relaxed);
        }
        reply
    }

    /// The function's machine code, if it needs no context.
    pub fn standalone(&self, function: FuncId) -> Option<Standalone> {
        let effects = self.program[self.program[function].body].effects;
        let entry =
            self.entries.get(function.index())?.filter(|_| !effects.any(Effects::CONTEXT))?;
        Some(Standalone { entry, fuel: self.limits.steps.min(i64::MAX as u64) as i64 })
    }

    pub fn backend(&self) -> Backend {
        if self.code.is_some() { Backend::Jit } else { Backend::Interpreter }
    }

    /// How often generated code has handed an operation to the interpreter.
    pub fn fallbacks(&self) -> u64 {
        self.fallbacks.load(Ordering::Relaxed)
    }

    /// The error for a signal that ended an evaluation.
    ///
    /// A fatal failure tells its kind by its `error`: null for a limit, absent for a bug, and
    /// anything else for a host function.
    #[cold]
    pub fn error(&self, signal: Signal<'_>, site: NodeId) -> EvalError {
        let error = match signal {
            Signal::Raise(failure) => EvalError::new(EvalErrorKind::Runtime, failure.message),
            Signal::Fatal(failure) => {
                let kind = match failure.error.kind() {
                    Kind::Null => EvalErrorKind::Limit,
                    Kind::Absent => EvalErrorKind::Internal,
                    _ => EvalErrorKind::Host,
                };
                EvalError::new(kind, failure.message)
            }
            Signal::Exit(_) => {
                EvalError::new(EvalErrorKind::Internal, "internal error: an unexpected exit")
            }
        };
        error.at(self.sources.locate(self.program[site].span))
    }
}

/// The optimiser trusts its input and both back ends trust its output, so each is verified.
fn finish(mut builder: Builder, options: &Compiler) -> Result<Program, String> {
    if options.optimize {
        builder.program().verify()?;
        optimizer::optimize(&mut builder, &options.limits);
    }
    optimizer::split_large_functions(&mut builder);
    let program = builder.finish();
    program.verify().map(|()| program)
}
