//! A set of rules over JSON.

#![expect(unsafe_code, reason = "a run is given the rows that its plan was built to read")]

use std::fmt;
use std::sync::{Arc, OnceLock};

use bumpalo::Bump;
use foldhash::HashMap;

use super::Matches;
use super::plan::Plan;
use super::run::Run;
use crate::input::{Projection, Reader, Rows, Touch};
use crate::rule::Data;
use crate::runtime::with_scratch;
use crate::{
    Backend, CompileError, Compiler, Diagnostic, Dialect, Emit, EvalError, EvalErrorKind,
    Explanation, Input, Prepared, Report, Target, json,
};

/// Named JSON Logic rules, compiled as a whole. It is cheap to clone and usable from any thread.
///
/// Each field is read once, each distinct test is made at most once, and tests of a field against
/// literals are answered for all rules together by an index. The results are those of running each
/// rule alone, errors included.
///
/// ```
/// use rulejit::{Dialect, RuleSet};
///
/// let set = RuleSet::compile(Dialect::JsonLogic, r#"{
///     "adult": {">=": [{"var": "age"}, 18]},
///     "nordic": {"in": [{"var": "country"}, ["DK", "FI", "NO", "SE"]]}
/// }"#)?;
/// let found = set.matches(r#"{"age": 25, "country": "FR"}"#)?;
/// assert!(found.names().eq(["adult"]));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct RuleSet(Arc<Compiled>);

struct Compiled {
    plan: Plan,
    reader: Reader,
    /// Only with a schema.
    blame: Option<Blame>,
}

/// Tells which rules a record's violation of the schema concerns: those that would see it alone.
struct Blame {
    projection: Projection,
    /// What each test reads.
    touched: Vec<Vec<Touch>>,
    /// Made when first needed.
    readers: OnceLock<Readers>,
}

struct Readers {
    /// Reads what the whole set does, whatever the types.
    unchecked: Reader,
    /// One for each distinct choice of fields that a rule makes.
    parts: Vec<Reader>,
    /// Each rule's.
    part_of: Vec<usize>,
}

impl Compiler {
    /// Compiles a JSON object of named JSON Logic rules.
    pub fn compile_set(&self, source: &str) -> Result<RuleSet, CompileError> {
        let (rows, mut touched) = (Rows::new(Projection::new(self.schema.clone())), Vec::new());
        let lowered = |rows: &mut Rows| touched.push(std::mem::take(&mut rows.touched));
        let (plan, projection) =
            self.with_stack(source, || Plan::compile(self, source, rows, lowered, Rows::finish))?;
        let reader = projection.finish();
        let blame =
            self.schema.is_some().then(|| Blame { projection, touched, readers: OnceLock::new() });
        Ok(RuleSet(Arc::new(Compiled { plan, reader, blame })))
    }

    /// Like [`dump`](Self::dump), for a set. It has a function for each distinct test, named after
    /// the first rule that makes it.
    pub fn dump_set(
        &self,
        source: &str,
        emit: Emit,
        target: Target,
    ) -> Result<Vec<u8>, CompileError> {
        let set = self.clone().backend(Backend::Interpreter).compile_set(source)?;
        if emit != Emit::Ast {
            let executable = &set.0.plan.executable;
            return self.with_stack(source, || crate::dump::dump(executable, emit, target));
        }
        self.with_stack(source, || self.syntax_trees(source))
    }

    fn syntax_trees(&self, source: &str) -> Result<Vec<u8>, CompileError> {
        let (mut diagnostics, file) = self.open(source);
        let Some(json::Document { kind: json::Json::Object(entries), .. }) =
            json::parse(&file, &self.limits, &mut diagnostics)
        else {
            return Err(diagnostics.fail());
        };
        let tree = |entry: &json::Entry| {
            format!(
                "{:?}:\n{}",
                entry.key,
                crate::jsonlogic::parse(&entry.value, self, &mut diagnostics)
            )
        };
        Ok(entries.iter().map(tree).collect::<String>().into_bytes())
    }
}

impl RuleSet {
    /// Compiles a set with the default options; [`Compiler`] has the others.
    pub fn compile(dialect: Dialect, source: &str) -> Result<RuleSet, CompileError> {
        Compiler::new(dialect).compile_set(source)
    }

    /// The names of the rules, in the order in which they are written.
    pub fn names(&self) -> &[String] {
        &self.0.plan.names
    }

    /// All the rules that are truthy. It fails only if the input cannot be read.
    pub fn matches(&self, input: impl Input) -> Result<Matches<'_>, EvalError> {
        let mut found = Matches::default();
        self.matches_into(input, &mut found).map(|()| found)
    }

    /// The same, into memory that is used again, so that nothing is allocated.
    pub fn matches_into<'s>(
        &'s self,
        input: impl Input,
        found: &mut Matches<'s>,
    ) -> Result<(), EvalError> {
        found.reset(self.names());
        self.0.run(input.data(self.id())?, |run| run.matches(usize::MAX, found))
    }

    /// The first rule that is truthy, if any, with the errors of those before it.
    pub fn first_match(&self, input: impl Input) -> Result<Matches<'_>, EvalError> {
        let mut found = Matches { names: self.names(), ..Matches::default() };
        self.0.run(input.data(self.id())?, |run| run.matches(1, &mut found)).map(|()| found)
    }

    /// Every rule's value or error, in the order of [`names`](Self::names).
    pub fn eval(
        &self,
        input: impl Input,
    ) -> Result<Vec<Result<serde_json::Value, EvalError>>, EvalError> {
        self.0.run(input.data(self.id())?, |run| run.values())
    }

    /// Evaluates every rule alone, and tells why it gave its answer, in the order of
    /// [`names`](Self::names). See [`Rule::explain`](crate::Rule::explain).
    pub fn explain(&self, input: impl Input) -> Result<Vec<Explanation>, EvalError> {
        let data = crate::explain::unprepared(input.data(self.id())?)?;
        let set = &self.0.plan.executable;
        self.0.run(data, |run| super::traced::explain(set, data, run.refusals))?
    }

    /// Reads what this set needs of an input now, so that evaluating it later only decides. Any
    /// violation of the schema is an error here.
    pub fn prepare(&self, input: impl Input) -> Result<Prepared, EvalError> {
        let (data, limits) = (input.data(self.id())?, &self.0.plan.executable.limits);
        let reader = &self.0.reader;
        let row =
            with_scratch(|arena| reader.read(data, arena, limits).map(|row| reader.to_owned(row)))?;
        Ok(Prepared { data: Box::new(row), owner: self.0.clone() })
    }

    /// The warnings of its compilation.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.0.plan.executable.warnings
    }

    /// What the set reads, and which parts of it are machine code under the JIT.
    pub fn report(&self) -> Report {
        self.0.plan.report()
    }

    /// What runs it: [`Backend::Jit`] or [`Backend::Interpreter`].
    pub fn backend(&self) -> Backend {
        self.0.plan.executable.backend()
    }

    /// How often, over all evaluations so far, machine code has handed an operation to the interpreter.
    pub fn fallbacks(&self) -> u64 {
        self.0.plan.executable.fallbacks()
    }

    #[cfg(feature = "__foreign")]
    pub(crate) fn reader(&self) -> &Reader {
        &self.0.reader
    }

    fn id(&self) -> *const () {
        Arc::as_ptr(&self.0).cast()
    }
}

impl fmt::Debug for RuleSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RuleSet").field("rules", &self.names().len()).finish_non_exhaustive()
    }
}

impl Compiled {
    fn run<R>(&self, data: Data<'_>, work: impl FnOnce(Run<'_>) -> R) -> Result<R, EvalError> {
        with_scratch(|arena| {
            match (self.reader.read(data, arena, &self.plan.executable.limits), &self.blame) {
                (Ok(row), _) => {
                    // SAFETY: the reader is that of the projection that the plan was built on.
                    Ok(work(unsafe { Run::new(&self.plan, arena, row.as_ptr().cast(), &[]) }))
                }
                (Err(error), Some(blame)) if error.kind() == EvalErrorKind::Schema => {
                    self.run_despite(blame, data, arena, work)?.ok_or(error)
                }
                (Err(error), _) => Err(error),
            }
        })
    }

    /// Runs the rules that a violation of the schema does not concern. Finding those takes a read
    /// for each distinct choice of fields; `None` if the reads take more steps than a rule may.
    #[cold]
    fn run_despite<R>(
        &self,
        blame: &Blame,
        data: Data<'_>,
        arena: &Bump,
        work: impl FnOnce(Run<'_>) -> R,
    ) -> Result<Option<R>, EvalError> {
        let limits = &self.plan.executable.limits;
        let Readers { unchecked, parts, part_of } =
            blame.readers.get_or_init(|| blame.build_readers(&self.plan));
        let row = unchecked.read(data, arena, limits)?;
        let (mut spare, mut steps) = (Bump::new(), limits.steps);
        let text = if let Data::Text(text) = data { text.len() } else { 0 };
        let mut violation = |reader: &Reader| {
            spare.reset();
            let violation = reader.read(data, &spare, limits).err();
            steps = steps.checked_sub((text + spare.allocated_bytes()) as u64 / 16)?;
            Some(violation)
        };
        let Some(violations) = parts.iter().map(&mut violation).collect::<Option<Vec<_>>>() else {
            return Ok(None);
        };
        let refusals: Vec<_> = part_of.iter().map(|&part| violations[part].as_ref()).collect();
        // SAFETY: a rule that is not refused has had every field that it reads checked.
        Ok(Some(work(unsafe { Run::new(&self.plan, arena, row.as_ptr().cast(), &refusals) })))
    }
}

impl Blame {
    fn build_readers(&self, plan: &Plan) -> Readers {
        let (mut parts, mut known) = (Vec::new(), HashMap::default());
        let part_of = plan.rules.iter().map(|rule| {
            let uses = plan.uses[rule.uses.clone()].iter();
            let mut touched: Vec<_> =
                uses.flat_map(|used| &self.touched[used.test as usize]).copied().collect();
            touched.sort_unstable();
            touched.dedup();
            *known.entry(touched).or_insert_with_key(|touched| {
                parts.push(self.projection.part(touched).finish());
                parts.len() - 1
            })
        });
        let part_of = part_of.collect();
        Readers { unchecked: self.projection.finish().unchecked(), parts, part_of }
    }
}
