//! A rule that is compiled for one Rust type.

#![expect(unsafe_code, reason = "the program is entered with the type that it was built to read")]

use std::marker::PhantomData;
use std::sync::Arc;
use std::{fmt, ptr};

use rulejit_jit::abi::Reply;
use rulejit_jit::ir::Span;
use rulejit_jit::{Type, Value};

use crate::executable::Standalone;
use crate::input::{Fields, Source};
use crate::jsonlogic::{Logic, describe};
use crate::{
    Backend, CompileError, Compiler, Diagnostic, Emit, EvalError, EvalErrorKind, Record, Report,
    Target, json,
};

/// A JSON Logic rule that reads a `T` in place; see [`Compiler::compile_for`].
///
/// Like a [`Rule`](crate::Rule) it is immutable, cheap to clone and usable from any thread. It takes
/// a `T` with any lifetimes, so a `TypedRule<Event<'static>>` reads events that borrow from a
/// buffer. It takes no other type:
///
/// ```compile_fail,E0271
/// #[derive(rulejit::Record)]
/// struct User { age: u8 }
/// #[derive(rulejit::Record)]
/// struct Wine { age: u8 }
///
/// let compiler = rulejit::Compiler::new(rulejit::Dialect::JsonLogic);
/// let rule = compiler.compile_for::<User>(r#"{"var": "age"}"#).unwrap();
/// rule.matches(&Wine { age: 12 });
/// ```
pub struct TypedRule<T> {
    /// The code, if it needs no context. It is kept here so that a call loads nothing else.
    entry: Option<Standalone>,
    logic: Arc<Logic>,
    record: PhantomData<fn() -> T>,
}

impl Compiler {
    /// Compiles a JSON Logic rule for records of type `T`, which takes the place of any
    /// [schema](Self::schema). The rule gives what it would give for the same data as JSON.
    ///
    /// ```
    /// use rulejit::{Compiler, Dialect, Record};
    ///
    /// #[derive(Record)]
    /// struct User<'a> {
    ///     age: u8,
    ///     country: &'a str,
    /// }
    ///
    /// let source = r#"{"and": [{">=": [{"var": "age"}, 18]}, {"==": [{"var": "country"}, "NZ"]}]}"#;
    /// let rule = Compiler::new(Dialect::JsonLogic).compile_for::<User>(source)?;
    /// assert!(rule.matches(&User { age: 25, country: "NZ" })?);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn compile_for<T: Record>(&self, source: &str) -> Result<TypedRule<T>, CompileError> {
        let logic = Arc::new(self.compile_in_place(source, Fields::of::<T>())?.0);
        Ok(TypedRule { entry: logic.standalone, logic, record: PhantomData })
    }

    /// Like [`dump`](Self::dump), for records of type `T`.
    pub fn dump_for<T: Record>(
        &self,
        source: &str,
        emit: Emit,
        target: Target,
    ) -> Result<Vec<u8>, CompileError> {
        if emit == Emit::Ast {
            return self.dump(source, emit, target);
        }
        let rule = self.clone().backend(Backend::Interpreter).compile_for::<T>(source)?;
        self.with_stack(source, || crate::dump::dump(&rule.logic.executable, emit, target))
    }

    /// Compiles a rule for an input that is read in place, and gives that back.
    pub(crate) fn compile_in_place<S: Source>(
        &self,
        source: &str,
        input: S,
    ) -> Result<(Logic, S), CompileError> {
        if self.dialect.is_http() {
            let (mut diagnostics, _) = self.open(source);
            let message = format!("a `{}` rule reads HTTP requests, not records", self.dialect);
            diagnostics.error(Span::default(), message);
            return Err(diagnostics.fail());
        }
        self.with_stack(source, || Logic::compile(self, source, input, |input, _| input))
    }
}

impl<T: Record> TypedRule<T> {
    /// Whether the rule's result is truthy.
    #[inline]
    pub fn matches(&self, record: &impl Record<Identity = T::Identity>) -> Result<bool, EvalError> {
        self.run(
            record,
            |value| value.as_bool(),
            |logic, value| Ok(logic.semantics.is_truthy(value)),
        )
    }

    /// The rule's result, which is an error unless it is a boolean.
    #[inline]
    pub fn eval_bool(
        &self,
        record: &impl Record<Identity = T::Identity>,
    ) -> Result<bool, EvalError> {
        let take =
            |_: &_, value: Value<'_>| value.as_bool().ok_or_else(|| not_a(Type::BOOL, value));
        self.run(record, |value| value.as_bool(), take)
    }

    /// The rule's result, which is an error unless it is a number.
    #[inline]
    pub fn eval_number(
        &self,
        record: &impl Record<Identity = T::Identity>,
    ) -> Result<f64, EvalError> {
        let take = |_: &_, value: Value<'_>| value.as_num().ok_or_else(|| not_a(Type::NUM, value));
        self.run(record, |value| value.as_num(), take)
    }

    /// The rule's result.
    pub fn eval(
        &self,
        record: &impl Record<Identity = T::Identity>,
    ) -> Result<serde_json::Value, EvalError> {
        self.run(record, |_| None, |logic, value| json::to_serde(value, &logic.executable.limits))
    }

    /// Appends the rule's result to `out` as JSON text on one line, or nothing if it fails.
    pub fn eval_to_json(
        &self,
        record: &impl Record<Identity = T::Identity>,
        out: &mut Vec<u8>,
    ) -> Result<(), EvalError> {
        self.run(record, |_| None, |logic, value| json::write(value, out, &logic.executable.limits))
    }

    /// `usual` takes the expected kind of result in line. `take` takes any, out of line.
    #[inline(always)]
    fn run<R>(
        &self,
        record: &impl Record<Identity = T::Identity>,
        usual: impl FnOnce(Value<'_>) -> Option<R>,
        take: impl FnOnce(&Logic, Value<'_>) -> Result<R, EvalError>,
    ) -> Result<R, EvalError> {
        let input = ptr::from_ref(record).cast();
        let Some(entry) = self.entry else {
            // SAFETY: the record is a `T` but for its lifetimes, which is what the program reads.
            return unsafe { run_with_context(&self.logic, input, take) };
        };
        // SAFETY: the same.
        let reply = unsafe { entry.run(input) };
        reply.as_value().and_then(usual).map_or_else(|| conclude(&self.logic, reply, take), Ok)
    }
}

/// # Safety
///
/// As for [`Logic::run`].
#[inline(never)]
unsafe fn run_with_context<R>(
    logic: &Logic,
    input: *const u8,
    take: impl FnOnce(&Logic, Value<'_>) -> Result<R, EvalError>,
) -> Result<R, EvalError> {
    // SAFETY: the caller's promise.
    unsafe { logic.run(input, |value| take(logic, value)) }
}

#[inline(never)]
fn conclude<R>(
    logic: &Logic,
    reply: Reply<'_>,
    take: impl FnOnce(&Logic, Value<'_>) -> Result<R, EvalError>,
) -> Result<R, EvalError> {
    take(logic, logic.outcome(reply)?)
}

#[cold]
fn not_a(wanted: Type, found: Value<'_>) -> EvalError {
    let (found, wanted) = (describe(Type::of(found.kind())), describe(wanted));
    EvalError::new(EvalErrorKind::Runtime, format!("the result is {found}, not {wanted}"))
}

impl<T> TypedRule<T> {
    /// The warnings of its compilation.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.logic.executable.warnings
    }

    /// What runs it: [`Backend::Jit`] or [`Backend::Interpreter`].
    pub fn backend(&self) -> Backend {
        self.logic.executable.backend()
    }

    /// How often, over all evaluations so far, machine code has handed an operation to the interpreter.
    pub fn fallbacks(&self) -> u64 {
        self.logic.executable.fallbacks()
    }

    /// What the rule reads and gives, and which parts of it are machine code under the JIT.
    pub fn report(&self) -> Report {
        Report::new(&self.logic.executable, self.logic.result_type(), self.logic.fields.clone())
    }
}

impl<T> Clone for TypedRule<T> {
    fn clone(&self) -> Self {
        TypedRule { logic: self.logic.clone(), ..*self }
    }
}

impl<T> fmt::Debug for TypedRule<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TypedRule")
            .field("record", &std::any::type_name::<T>())
            .field("backend", &self.backend())
            .finish_non_exhaustive()
    }
}
