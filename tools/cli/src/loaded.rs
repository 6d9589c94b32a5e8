//! What `RULE` compiles to, as the commands see it.

use rulejit::{Backend, Compiler, Diagnostic, EvalError, Matches, Prepared, Report, Rule, RuleSet};

use crate::failure::{Failure, show_diagnostics};
use crate::input::Batch;
use crate::options::{RuleOptions, Source};

#[derive(Clone)]
pub enum Loaded {
    Rule(Rule),
    Set(RuleSet),
}

impl Loaded {
    /// Compiles the source for a person, who is shown its warnings or what to do about its errors.
    pub fn new(
        compiler: &Compiler,
        source: &Source,
        options: &RuleOptions,
    ) -> Result<Loaded, Failure> {
        let loaded = Loaded::compile(compiler, source, options.set)
            .map_err(|failure| options.refusal(source, failure))?;
        show_diagnostics(loaded.warnings());
        Ok(loaded)
    }

    pub fn compile(compiler: &Compiler, source: &Source, is_set: bool) -> Result<Loaded, Failure> {
        Ok(if is_set {
            Loaded::Set(compiler.compile_set(&source.text)?)
        } else {
            Loaded::Rule(compiler.compile(&source.text)?)
        })
    }

    pub fn warnings(&self) -> &[Diagnostic] {
        match self {
            Loaded::Rule(rule) => rule.warnings(),
            Loaded::Set(set) => set.warnings(),
        }
    }

    /// Appends the answer for a record as JSON on one line, or nothing if it fails. A set answers
    /// with the names that are truthy even if some of its rules fail, so it gives its matches too.
    #[inline]
    pub fn answer(&self, record: &[u8], out: &mut Vec<u8>) -> Result<Matches<'_>, EvalError> {
        match self {
            Loaded::Rule(rule) => rule.eval_to_json(record, out).map(|()| Matches::default()),
            Loaded::Set(set) => set.matches(record).inspect(|found| {
                serde_json::to_writer(out, &Vec::from_iter(found.names()))
                    .expect("a vector takes any text");
            }),
        }
    }

    /// Evaluates without writing an answer, and says whether anything matched. `bench` times this.
    #[inline]
    pub fn decide<'s>(
        &'s self,
        input: impl rulejit::Input,
        found: &mut Matches<'s>,
    ) -> Result<bool, EvalError> {
        match self {
            Loaded::Rule(rule) => rule.matches(input),
            Loaded::Set(set) => {
                set.matches_into(input, found).map(|()| !found.indices().is_empty())
            }
        }
    }

    pub fn prepare(&self, record: &[u8]) -> Result<Prepared, EvalError> {
        match self {
            Loaded::Rule(rule) => rule.prepare(record),
            Loaded::Set(set) => set.prepare(record),
        }
    }

    pub fn report(&self) -> Report {
        match self {
            Loaded::Rule(rule) => rule.report(),
            Loaded::Set(set) => set.report(),
        }
    }

    /// A warning for a rule that cannot use an array of records, because `--each` was forgotten.
    pub fn missed_each(&self, batch: &Batch) -> Option<String> {
        let fields = batch.starts_with_array().then(|| self.report().fields)?;
        let fits_an_array = |field: &str| {
            field == "length" || field.starts_with(|c: char| c.is_ascii_digit() || ".[".contains(c))
        };
        let fault = match self {
            Loaded::Rule(rule) if rule.http().is_some() => "is not an HTTP exchange".to_owned(),
            _ => format!("has no field `{}`", fields.iter().find(|field| !fits_an_array(field))?),
        };
        Some(format!(
            "warning: {} holds an array, which {fault}; --each takes its elements as the records",
            batch.file()
        ))
    }

    pub fn fallbacks(&self) -> u64 {
        match self {
            Loaded::Rule(rule) => rule.fallbacks(),
            Loaded::Set(set) => set.fallbacks(),
        }
    }

    pub fn backend(&self) -> Backend {
        match self {
            Loaded::Rule(rule) => rule.backend(),
            Loaded::Set(set) => set.backend(),
        }
    }
}
