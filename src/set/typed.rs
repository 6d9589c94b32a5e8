//! A set of rules over one Rust type.

#![expect(unsafe_code, reason = "a run is given the type that its plan was built to read")]

use std::marker::PhantomData;
use std::sync::Arc;
use std::{fmt, ptr};

use super::Matches;
use super::plan::Plan;
use super::run::Run;
use crate::input::Fields;
use crate::runtime::with_scratch;
use crate::{Backend, CompileError, Compiler, Diagnostic, EvalError, Record, Report};

/// A [`RuleSet`](crate::RuleSet) that reads a `T` in place; see [`Compiler::compile_set_for`].
pub struct TypedRuleSet<T> {
    plan: Arc<Plan>,
    record: PhantomData<fn() -> T>,
}

impl Compiler {
    /// Compiles a JSON object of named JSON Logic rules for records of type `T`.
    ///
    /// ```
    /// use rulejit::{Compiler, Dialect, Record};
    ///
    /// #[derive(Record)]
    /// struct Order {
    ///     total: f64,
    /// }
    ///
    /// let source = r#"{"large": {">": [{"var": "total"}, 500]}, "paid": {">": [{"var": "total"}, 0]}}"#;
    /// let set = Compiler::new(Dialect::JsonLogic).compile_set_for::<Order>(source)?;
    /// assert!(set.matches(&Order { total: 20.0 }).names().eq(["paid"]));
    /// # Ok::<(), rulejit::CompileError>(())
    /// ```
    pub fn compile_set_for<T: Record>(
        &self,
        source: &str,
    ) -> Result<TypedRuleSet<T>, CompileError> {
        Ok(TypedRuleSet {
            plan: Arc::new(self.plan_fields(source, Fields::of::<T>())?),
            record: PhantomData,
        })
    }

    fn plan_fields(&self, source: &str, fields: Fields) -> Result<Plan, CompileError> {
        self.with_stack(source, || Ok(Plan::compile(self, source, fields, |_| (), |_, _| ())?.0))
    }
}

impl<T: Record> TypedRuleSet<T> {
    /// All the rules that are truthy.
    pub fn matches(&self, record: &impl Record<Identity = T::Identity>) -> Matches<'_> {
        let mut found = Matches::default();
        self.matches_into(record, &mut found);
        found
    }

    /// The same, into memory that is used again, so that nothing is allocated.
    pub fn matches_into<'s>(
        &'s self,
        record: &impl Record<Identity = T::Identity>,
        found: &mut Matches<'s>,
    ) {
        found.reset(self.names());
        self.run(record, |run| run.matches(usize::MAX, found));
    }

    /// The first rule that is truthy, if any, with the errors of those before it.
    pub fn first_match(&self, record: &impl Record<Identity = T::Identity>) -> Matches<'_> {
        let mut found = Matches { names: self.names(), ..Matches::default() };
        self.run(record, |run| run.matches(1, &mut found));
        found
    }

    /// Every rule's value or error, in the order of [`names`](Self::names).
    pub fn eval(
        &self,
        record: &impl Record<Identity = T::Identity>,
    ) -> Vec<Result<serde_json::Value, EvalError>> {
        self.run(record, |run| run.values())
    }

    fn run<R>(
        &self,
        record: &impl Record<Identity = T::Identity>,
        work: impl FnOnce(Run<'_>) -> R,
    ) -> R {
        with_scratch(|arena| {
            // SAFETY: the record is a `T` but for its lifetimes, which is what the plan reads.
            work(unsafe { Run::new(&self.plan, arena, ptr::from_ref(record).cast(), &[]) })
        })
    }
}

impl<T> TypedRuleSet<T> {
    /// The names of the rules, in the order in which they are written.
    pub fn names(&self) -> &[String] {
        &self.plan.names
    }

    /// The warnings of its compilation.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.plan.executable.warnings
    }

    /// What the set reads, and which parts of it are machine code under the JIT.
    pub fn report(&self) -> Report {
        self.plan.report()
    }

    /// What runs it: [`Backend::Jit`] or [`Backend::Interpreter`].
    pub fn backend(&self) -> Backend {
        self.plan.executable.backend()
    }

    /// How often, over all evaluations so far, machine code has handed an operation to the interpreter.
    pub fn fallbacks(&self) -> u64 {
        self.plan.executable.fallbacks()
    }
}

impl<T> Clone for TypedRuleSet<T> {
    fn clone(&self) -> Self {
        TypedRuleSet { plan: self.plan.clone(), record: PhantomData }
    }
}

impl<T> fmt::Debug for TypedRuleSet<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TypedRuleSet").field("rules", &self.names().len()).finish_non_exhaustive()
    }
}
