//! The traced variant of a program, which is compiled when it is first asked for.

use std::any::Any;
use std::sync::{Arc, OnceLock};

use super::decide::decide;
use super::mark::{Placed, Tracer};
use super::outline::Outliner;
use super::{Explanation, record};
use crate::executable::Executable;
use crate::rule::Data;
use crate::source::Sources;
use crate::{Backend, CompileError, Compiler, EvalError, EvalErrorKind, Input, Rule};

/// What an [`Executable`] keeps so that it can be explained.
pub(crate) struct Variant {
    options: Compiler,
    traced: OnceLock<Result<Box<dyn Any + Send + Sync>, EvalError>>,
}

/// A rule, or the rules of a set, with their marks.
pub(crate) struct Traced<P> {
    pub program: P,
    marks: Arc<[Placed]>,
    sources: Sources,
}

impl Variant {
    pub fn new(options: &Compiler) -> Variant {
        Variant { options: options.clone(), traced: OnceLock::new() }
    }
}

impl Executable {
    /// The options and the main source that it was compiled from.
    pub(crate) fn origin(&self) -> (&Compiler, &str) {
        (&self.variant.options, &self.sources.files()[0].text)
    }

    /// Lends the traced variant, on a stack with room to run it. `compile` makes it from the main
    /// source, the first time.
    ///
    /// It is compiled without the schema: showing a field reads all of it, which would check more
    /// than the rule does, and types would settle conditions unseen. The caller checks the input.
    pub(crate) fn with_traced<P: Any + Send + Sync, R>(
        &self,
        compile: impl FnOnce(&Compiler, &str) -> Result<P, CompileError>,
        work: impl FnOnce(&Traced<P>) -> Result<R, EvalError>,
    ) -> Result<R, EvalError> {
        let ((options, source), traced) = (self.origin(), &self.variant.traced);
        let build = || {
            let mut options = options.clone().backend(Backend::Interpreter).optimize(false);
            (options.schema, options.tracer) = (None, Tracer::on());
            options.vcl.repeat(self);
            let program = compile(&options, source).map_err(|error| {
                let message = format!("internal error: cannot trace this rule: {error}");
                EvalError::new(EvalErrorKind::Internal, message)
            })?;
            let (marks, sources) = (options.tracer.finish(), self.sources.clone());
            Ok(Box::new(Traced { program, marks, sources }) as _)
        };
        options.with_stack(source, || {
            let traced = traced.get_or_init(build).as_ref().map_err(EvalError::clone)?;
            work(traced.downcast_ref().expect("a program has one kind of variant"))
        })
    }
}

impl<P> Traced<P> {
    /// Explains what `run` does with the program.
    pub fn explain(
        &self,
        run: impl FnOnce() -> Result<serde_json::Value, EvalError>,
    ) -> Explanation {
        let (result, visits) = record::record(&self.marks, run);
        let (outliner, mut trace) =
            (Outliner { marks: &self.marks, sources: &self.sources }, Vec::new());
        for mut visit in visits {
            decide(&self.marks, &mut visit);
            outliner.add(visit, &mut trace);
        }
        Explanation { result, trace }
    }
}

/// Refuses an input that was prepared for the normal variant.
pub(crate) fn unprepared(data: Data<'_>) -> Result<Data<'_>, EvalError> {
    if let Data::Prepared(_) = data {
        let message = "a prepared input holds too little to explain; pass the record itself";
        return Err(EvalError::new(EvalErrorKind::Input, message));
    }
    Ok(data)
}

impl Rule {
    /// Evaluates the rule, and tells why it gave its answer.
    ///
    /// A rule that fails is explained up to the failure. This fails only if the input cannot be
    /// read, breaks the schema, or is [`Prepared`](crate::Prepared).
    ///
    /// It is a real evaluation, in place of [`eval`](Self::eval): rate counters count it and host
    /// functions run. The first call compiles a traced copy of the rule, which is interpreted.
    ///
    /// ```
    /// use rulejit::{Dialect, Rule};
    ///
    /// let rule = Rule::compile(Dialect::JsonLogic, r#"{">=": [{"var": "age"}, 18]}"#)?;
    /// let why = rule.explain(r#"{"age": 17}"#)?;
    /// assert_eq!(why.result(), Ok(&false.into()));
    /// assert!(why.to_string().contains("because: age >= 18 is false  (age = 17)"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn explain(&self, input: impl Input) -> Result<Explanation, EvalError> {
        let data = unprepared(input.data(self.id())?)?;
        self.engine.prepare(data)?;
        self.engine.executable().with_traced(Compiler::compile, |traced| {
            Ok(traced.explain(|| traced.program.engine.eval(data)))
        })
    }
}
