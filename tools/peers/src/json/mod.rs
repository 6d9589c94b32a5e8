//! The JSON Logic workloads, and each engine's way of running them.

mod answer;
mod deployments;
mod messages;
mod orders;
mod profiles;
mod set;

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use datalogic_rs::bumpalo::Bump;
use datalogic_rs::{Engine, EvalInput, ParsedData};
use rulejit::{Backend, Compiler, Dialect, Emit, Input, Record, Target};
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::contender::{Contender, returning};
use crate::node::Node;
use crate::{read, read_lines};
use answer::Answer;
pub use set::set;

pub trait Workload {
    fn enter(&self, engine: &str) -> Result<Box<dyn Contender>>;
    fn dump(&self, emit: Emit) -> Result<String>;
}

pub fn workload(data: &Path, name: &str) -> Result<Box<dyn Workload>> {
    match name {
        "access" => Logic::load(data, name, "events", orders::access),
        "pricing" => Logic::load(data, name, "events", orders::pricing),
        "targeting" => Logic::load(data, name, "events", orders::targeting),
        "fraud" => Logic::load(data, name, "events", orders::fraud),
        "cart" => Logic::load(data, name, "events", orders::cart),
        "strings" => Logic::load(data, name, "messages", messages::spam_score),
        "nested" => Logic::load(data, name, "deployments", deployments::admitted),
        "absent" => Logic::load(data, name, "profiles", profiles::lead_score),
        _ => bail!("there is no JSON Logic workload `{name}`"),
    }
}

/// A rule, its records, and the same rule by hand over a `T`.
struct Logic<T: 'static, R> {
    rule: PathBuf,
    records: PathBuf,
    /// All the engines that read structs read these very ones.
    structs: &'static [T],
    by_hand: fn(&T) -> R,
}

impl<T: Record + DeserializeOwned, R: Answer> Logic<T, R> {
    fn load(
        data: &Path,
        rule: &str,
        records: &str,
        by_hand: fn(&T) -> R,
    ) -> Result<Box<dyn Workload>> {
        let rule = data.join(rule).with_extension("json");
        let records = data.join(records).with_extension("jsonl");
        let structs = read_lines(&records, serde_json::from_str)?;
        Ok(Box::new(Logic { rule, records, structs, by_hand }))
    }

    fn rulejit(&self, backend: Backend, form: &str) -> Result<Box<dyn Contender>> {
        let (compiler, source) = (compiler(backend), read(&self.rule)?);
        if form == "struct" {
            let rule = compiler.compile_for::<T>(source)?;
            return Ok(returning(self.structs, move |record| R::of_typed(&rule, record)));
        }
        fn over<R: Answer, I>(rule: rulejit::Rule, inputs: &'static [I]) -> Box<dyn Contender>
        where
            &'static I: Input,
        {
            returning(inputs, move |input| R::of_rule(&rule, input))
        }
        let rule = compiler.compile(source)?;
        Ok(match form {
            "prepared" => {
                let inputs = read_lines(&self.records, |line| rule.prepare(line))?;
                over::<R, _>(rule, inputs)
            }
            "value" => over::<R, _>(rule, self.trees()?),
            _ => over::<R, _>(rule, self.texts(form)?),
        })
    }

    fn datalogic(&self, form: &str) -> Result<Box<dyn Contender>> {
        // Each form has its own lifetime bound, which a generic function cannot state.
        macro_rules! over {
            ($inputs:expr, |$input:ident| $data:expr) => {{
                let (engine, mut arena) = (Engine::new(), Bump::new());
                let logic = engine.compile(read(&self.rule)?)?;
                returning($inputs, move |$input| {
                    arena.reset();
                    evaluate::<R>(&engine, &logic, $data, &arena)
                })
            }};
        }
        Ok(match form {
            "prepared" => over!(read_lines(&self.records, ParsedData::from_json)?, |data| data),
            "value" => over!(self.trees()?, |tree| tree),
            _ => over!(self.texts(form)?, |text| *text),
        })
    }

    fn trees(&self) -> Result<&'static [Value]> {
        read_lines(&self.records, serde_json::from_str)
    }

    fn texts(&self, form: &str) -> Result<&'static [&'static str]> {
        let file = |suffix| self.records.with_extension(suffix);
        match form {
            "text" => read_lines(&self.records, anyhow::Ok),
            "shuffled" => read_lines(&file("shuffled.jsonl"), anyhow::Ok),
            "pretty" => Ok(read(&file("pretty.json"))?.split("\n\n").collect::<Vec<_>>().leak()),
            _ => bail!("there is no form of input `{form}`"),
        }
    }
}

impl<T: Record + DeserializeOwned, R: Answer> Workload for Logic<T, R> {
    fn enter(&self, engine: &str) -> Result<Box<dyn Contender>> {
        match engine.split_once('-') {
            Some(("jit", form)) => self.rulejit(Backend::Jit, form),
            Some(("interp", form)) => self.rulejit(Backend::Interpreter, form),
            Some(("datalogic", form)) => self.datalogic(form),
            None if engine == "hand" => Ok(returning(self.structs, self.by_hand)),
            None if engine == "node" => Ok(Box::new(Node::start(&self.rule, &self.records)?)),
            _ => bail!("no such engine"),
        }
    }

    fn dump(&self, emit: Emit) -> Result<String> {
        let (compiler, source) = (compiler(Backend::Jit), read(&self.rule)?);
        Ok(String::from_utf8(compiler.dump_for::<T>(source, emit, Target::default())?)?)
    }
}

fn compiler(backend: Backend) -> Compiler {
    Compiler::new(Dialect::JsonLogic).backend(backend)
}

/// datalogic-rs's lowest tier: the caller owns the arena, and the result is borrowed from it.
#[inline]
fn evaluate<'a, R: Answer>(
    engine: &Engine,
    logic: &'a datalogic_rs::Logic,
    data: impl EvalInput<'a>,
    arena: &'a Bump,
) -> R {
    R::of_data(engine.evaluate(logic, data, arena).expect("the rule succeeds"))
}

/// The sum of the points of the signals that hold, for the rules by hand.
#[inline(always)]
fn score<const N: usize>(signals: [(bool, u32); N]) -> f64 {
    signals.iter().map(|&(holds, points)| u32::from(holds) * points).sum::<u32>().into()
}
