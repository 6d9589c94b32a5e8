//! Compiles a rule for JSON input, and runs it.

#![expect(unsafe_code, reason = "the program is entered with the rows that it was built to read")]

use std::any::Any;
use std::sync::OnceLock;

use bumpalo::Bump;
use rulejit_jit::abi::{Reply, Signal};
use rulejit_jit::ir::{Builder, FuncId, NodeId};
use rulejit_jit::{Type, Value, View};

use super::lower::Lowering;
use super::parse::parse;
use super::semantics::Semantics;
use crate::executable::{Executable, Standalone};
use crate::input::{InPlace, OwnedRow, Projection, Reader, Rows, Source, Walker};
use crate::rule::{Data, Engine};
use crate::runtime::with_scratch;
use crate::{Backend, CompileError, Compiler, EvalError, json};

/// A rule's function, over whichever source it was lowered for.
pub(crate) struct Logic {
    pub executable: Executable,
    main: FuncId,
    /// The function's code, if it can run without a context.
    pub standalone: Option<Standalone>,
    pub semantics: Semantics,
    pub result: Type,
    pub fields: Vec<String>,
}

impl Logic {
    /// `finish` has the last word on the program, and makes what is kept of the source.
    pub fn compile<S: Source, R>(
        options: &Compiler,
        text: &str,
        mut source: S,
        finish: impl FnOnce(S, &mut Builder) -> R,
    ) -> Result<(Logic, R), CompileError> {
        let (mut diagnostics, file) = options.open(text);
        let document = (!diagnostics.has_errors())
            .then(|| json::parse(&file, &options.limits, &mut diagnostics));
        let Some(document) = document.flatten() else { return Err(diagnostics.fail()) };
        let rule = parse(&document, options, &mut diagnostics);
        let mut b = Builder::default();
        let (main, result) = Lowering::new(options, &mut b, &mut source, &mut diagnostics)
            .function("rule", &rule, false);
        let fields = source.fields();
        let kept = finish(source, &mut b);
        let executable = Executable::new(b, diagnostics, options)?;
        let (standalone, semantics) = (executable.standalone(main), Semantics::of(options.dialect));
        Ok((Logic { executable, main, standalone, semantics, result, fields }, kept))
    }

    /// Runs the rule and hands its value to `take`, with scratch memory only if it needs any.
    ///
    /// # Safety
    ///
    /// `input` must point to what the rule's source describes.
    #[inline]
    pub unsafe fn run<R>(
        &self,
        input: *const u8,
        take: impl FnOnce(Value<'_>) -> Result<R, EvalError>,
    ) -> Result<R, EvalError> {
        match self.standalone {
            Some(entry) => {
                // SAFETY: the caller's promise.
                self.outcome(unsafe { entry.run(input) }).and_then(take)
            }
            // SAFETY: the caller's promise.
            None => with_scratch(|arena| unsafe { self.run_in(arena, input) }.and_then(take)),
        }
    }

    /// # Safety
    ///
    /// As for [`run`](Self::run), and the input must live for `'a`.
    #[inline(always)]
    pub unsafe fn run_in<'a>(
        &'a self,
        arena: &'a Bump,
        input: *const u8,
    ) -> Result<Value<'a>, EvalError> {
        self.outcome(match self.standalone {
            // SAFETY: the caller's promise.
            Some(entry) => unsafe { entry.run(input) },
            // SAFETY: the caller's promise.
            None => unsafe { self.run_with_context(arena, input) },
        })
    }

    /// # Safety
    ///
    /// As for [`run_in`](Self::run_in).
    #[inline(never)]
    unsafe fn run_with_context<'a>(&'a self, arena: &'a Bump, input: *const u8) -> Reply<'a> {
        // SAFETY: the caller's promise.
        unsafe { self.executable.run(&mut self.executable.context(arena), self.main, input) }
    }

    /// Whether it holds a pattern or the like, which may take any time to make.
    fn has_resources(&self) -> bool {
        let program = &self.executable.program;
        program.walk(program[self.main].body).any(|node| program[node].ty == Type::RESOURCE)
    }

    /// The type of the result, in JSON's words.
    pub fn result_type(&self) -> String {
        self.result.to_string().replace('|', " or ")
    }

    #[inline]
    pub fn outcome<'a>(&self, reply: Reply<'a>) -> Result<Value<'a>, EvalError> {
        reply.unpack().map_err(|(signal, site)| {
            error(&self.executable, signal, site, &mut { self.executable.limits.memory })
        })
    }
}

/// The error for a signal, with the object that `try` would have caught, which is paid for from
/// the `memory` that is left.
#[cold]
pub(crate) fn error(
    executable: &Executable,
    signal: Signal<'_>,
    site: NodeId,
    memory: &mut usize,
) -> EvalError {
    let error = executable.error(signal, site);
    match signal {
        Signal::Raise(failure) => json::to_serde_within(failure.error, &executable.limits, memory)
            .map_or_else(|limit| limit, |value| error.with_value(value)),
        _ => error,
    }
}

/// A rule with more bytes or operations is not compiled a second time, which would hold up an
/// evaluation for too long.
const LONGEST_WALKED: usize = 32 << 10;
const LARGEST_WALKED: usize = 8 << 10;

pub(crate) struct JsonRule {
    logic: Logic,
    pub reader: Reader,
    /// The variant for trees, if the rule is to have one. The first tree has it compiled.
    walked: Option<OnceLock<Option<Box<Walked>>>>,
}

/// A rule that looks a tree's paths up on demand.
type Walked = (Logic, Walker);

pub(crate) fn compile(options: &Compiler, text: &str) -> Result<JsonRule, CompileError> {
    let rows = Rows::new(Projection::new(options.schema.clone()));
    // A schema is checked before the rule runs, and an explanation reads every path anyway.
    let may_walk =
        options.schema.is_none() && !options.tracer.is_on() && text.len() <= LONGEST_WALKED;
    let (logic, (reader, suits)) = Logic::compile(options, text, rows, |mut rows, b| {
        let (touched, projection) = (std::mem::take(&mut rows.touched), rows.finish(b));
        let suits = may_walk && b.size() <= LARGEST_WALKED && Walker::suits(&projection, &touched);
        (projection.finish(), suits)
    })?;
    let walks = suits && !logic.has_resources();
    Ok(JsonRule { logic, reader, walked: walks.then(OnceLock::new) })
}

impl JsonRule {
    #[inline]
    fn read<'a>(&self, data: Data<'a>, arena: &'a Bump) -> Result<&'a [Value<'a>], EvalError> {
        self.reader.read(data, arena, &self.logic.executable.limits)
    }

    /// The variant for trees, if there is one on the rule's own back end.
    #[inline]
    fn walked(&self, tree: &serde_json::Value) -> Option<&Walked> {
        self.walked.as_ref()?.get_or_init(|| self.compile_walked(tree)).as_deref()
    }

    #[cold]
    fn compile_walked(&self, first: &serde_json::Value) -> Option<Box<Walked>> {
        let executable = self.executable();
        let (options, text) = executable.origin();
        let options = options.clone().backend(executable.backend());
        // To the interpreter, checking a guess is more work than searching.
        let source = InPlace::new((executable.backend() == Backend::Jit).then_some(first));
        let compile = || Logic::compile(&options, text, source, |source, _| source.finish());
        let variant = options.with_stack(text, compile);
        debug_assert!(
            !variant.as_ref().is_err_and(|why| why.to_string().contains("internal error"))
        );
        variant.ok().map(Box::new)
    }

    #[inline]
    pub fn run<R>(
        &self,
        data: Data<'_>,
        take: impl FnOnce(Value<'_>) -> Result<R, EvalError>,
    ) -> Result<R, EvalError> {
        if let Data::Prepared(prepared) = data {
            // SAFETY: prepared data comes back only to the engine whose reader filled it.
            return unsafe { self.logic.run(prepared_row(prepared).as_ptr().cast(), take) };
        }
        if let Data::Tree(tree) = data
            && let Some((logic, walker)) = self.walked(tree)
        {
            return with_scratch(|arena| {
                // SAFETY: the walker is that of the paths that the program was built on.
                let run = |input| unsafe { logic.run_in(arena, input) };
                walker.walk(tree, arena, &logic.executable.limits, run).and_then(take)
            });
        }
        with_scratch(|arena| {
            let row = self.read(data, arena)?;
            // SAFETY: the reader is that of the projection that the program was built on.
            unsafe { self.logic.run_in(arena, row.as_ptr().cast()) }.and_then(take)
        })
    }
}

#[inline]
fn prepared_row(prepared: &(dyn Any + Send + Sync)) -> &[Value<'_>] {
    debug_assert!(prepared.is::<OwnedRow>());
    // SAFETY: prepared data comes back only to the engine that made it, and this one makes rows.
    unsafe { &*std::ptr::from_ref(prepared).cast::<OwnedRow>() }.row()
}

impl Engine for JsonRule {
    fn executable(&self) -> &Executable {
        &self.logic.executable
    }

    fn matches(&self, data: Data<'_>) -> Result<bool, EvalError> {
        self.run(data, |value| Ok(self.logic.semantics.is_truthy(value)))
    }

    fn number_or(
        &self,
        data: Data<'_>,
        other: &mut Option<serde_json::Value>,
    ) -> Result<f64, EvalError> {
        self.run(data, |value| {
            match value.view() {
                View::Num(_) => {}
                View::Bool(value) => *other = Some(value.into()),
                _ => *other = Some(json::to_serde(value, &self.executable().limits)?),
            }
            Ok(value.scalar())
        })
    }

    fn write(&self, data: Data<'_>, out: &mut Vec<u8>) -> Result<(), EvalError> {
        self.run(data, |value| json::write(value, out, &self.executable().limits))
    }

    fn prepare(&self, data: Data<'_>) -> Result<Box<dyn Any + Send + Sync>, EvalError> {
        with_scratch(|arena| Ok(Box::new(self.reader.to_owned(self.read(data, arena)?)) as _))
    }

    fn fallbacks(&self) -> u64 {
        let walked = self.walked.as_ref().and_then(|walked| walked.get()?.as_deref());
        self.executable().fallbacks() + walked.map_or(0, |(logic, _)| logic.executable.fallbacks())
    }

    fn result_type(&self) -> String {
        self.logic.result_type()
    }

    fn fields(&self) -> Vec<String> {
        self.logic.fields.clone()
    }
}
