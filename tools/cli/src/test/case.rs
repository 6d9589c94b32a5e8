//! One case of a case file, and its runs.

use std::collections::BTreeMap;
use std::io;

use rulejit::{Backend, Compiler, Dialect, Schema};
use serde::de::DeserializeOwned;
use serde_json::value::RawValue;

use super::expected::{Expected, Got};
use crate::options::parse_time;

const BACKENDS: &[(Backend, &str)] = &[
    (Backend::Interpreter, "interp"),
    #[cfg(feature = "jit")]
    (Backend::Jit, "jit"),
];

type Named<T> = BTreeMap<String, T>;

pub struct Case<'a> {
    pub description: String,
    dialect: Dialect,
    /// The members as they were written, so that the engine sees their order and their digits.
    members: Named<&'a RawValue>,
}

impl<'a> Case<'a> {
    pub fn parse(text: &'a str) -> Result<Self, String> {
        let members = serde_json::from_str(text)
            .map_err(|_| "an entry is a heading in quotes, or an object that is a case")?;
        let mut case = Case { description: String::new(), dialect: Dialect::JsonLogic, members };
        case.description = case.string("description")?.unwrap_or_default();
        if let Some(name) = case.string("dialect")? {
            case.dialect = name.parse::<Dialect>().map_err(|error| error.to_string())?;
        }
        Ok(case)
    }

    /// Runs it in every way, and says how the runs that failed did so.
    pub fn run(&self) -> Result<(), String> {
        let expected = Expected::new(self.json("result"), self.json("error"), self.dialect)?;
        let (rule, data) = if self.dialect.is_http() {
            (self.string("rule")?, self.json("data").filter(|&data| data != "null").unwrap_or("{}"))
        } else {
            (self.json("rule").map(str::to_owned), self.json("data").unwrap_or("null"))
        };
        let rule = rule.ok_or("the case has no `rule`")?;
        let compiler = self.compiler()?;

        // Runs that went wrong in the same way are listed together.
        let mut faults: Vec<(String, Vec<String>)> = Vec::new();
        for &(backend, name) in BACKENDS {
            for (optimize, suffix) in [(true, ""), (false, " --no-optimize")] {
                let compiler = compiler.clone().backend(backend).optimize(optimize);
                let Err(fault) = expected.check(Got::run(&compiler, &rule, data)) else { continue };
                let run = format!("{name}{suffix}");
                match faults.iter_mut().find(|(other, _)| *other == fault) {
                    Some((_, runs)) => runs.push(run),
                    None => faults.push((fault, vec![run])),
                }
            }
        }
        if faults.is_empty() {
            return Ok(());
        }
        let mut lines = vec![format!("expected {expected}")];
        lines.extend(faults.iter().map(|(fault, runs)| format!("on {}: {fault}", runs.join(", "))));
        Err(lines.join("\n"))
    }

    /// A compiler with the options that the case names.
    fn compiler(&self) -> Result<Compiler, String> {
        let mut compiler = Compiler::new(self.dialect);
        if let Some(schema) = self.json("schema") {
            compiler = compiler.schema(Schema::parse(schema).map_err(|error| error.to_string())?);
        }
        if let Some(entry) = self.string("entry")? {
            compiler = compiler.entry(entry);
        }
        if let Some(templates) = self.member("templates", "true or false")? {
            compiler = compiler.templates(templates);
        }
        if let Some(seconds) = self.json("now") {
            let now = parse_time(seconds).map_err(|_| "`now` must be Unix seconds")?;
            compiler = compiler.clock(move || now);
        }
        if let Some(seed) = self.member("seed", "a whole number")? {
            compiler = compiler.seed(seed);
        }
        let tables: Option<Named<Named<String>>> =
            self.member("tables", "an object of objects of strings")?;
        for (name, entries) in tables.unwrap_or_default() {
            compiler = compiler.table(name, entries);
        }
        let acls: Option<Named<Vec<String>>> =
            self.member("acls", "an object of arrays of strings")?;
        for (name, entries) in acls.unwrap_or_default() {
            compiler = compiler.acl(name, entries);
        }
        if let Some(files) = self.member::<Named<String>>("includes", "an object of strings")? {
            compiler = compiler.includes(move |name| {
                files.get(name).cloned().ok_or(io::ErrorKind::NotFound.into())
            });
        }
        Ok(compiler)
    }

    fn json(&self, key: &str) -> Option<&'a str> {
        self.members.get(key).map(|value| value.get())
    }

    fn string(&self, key: &str) -> Result<Option<String>, String> {
        self.member(key, "a string")
    }

    fn member<T: DeserializeOwned>(&self, key: &str, what: &str) -> Result<Option<T>, String> {
        let value = self.json(key).map(serde_json::from_str).transpose();
        value.map_err(|_| format!("`{key}` must be {what}"))
    }
}
