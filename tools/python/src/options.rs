//! `rulejit._options.Spec` as a compiler.

use std::collections::HashMap;
use std::io;
use std::time::{Duration, SystemTime};

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use rulejit::{Backend, Compiler, Dialect, Limits, Schema};

use crate::errors;

/// A source, with all that its compilation depends on.
#[derive(FromPyObject)]
pub struct Spec {
    pub source: String,
    dialect: String,
    schema: Option<String>,
    name: String,
    backend: String,
    optimize: bool,
    templates: bool,
    limits: Vec<(String, usize)>,
    seed: Option<u64>,
    now: Option<f64>,
    time_zone: Option<String>,
    entry: Option<String>,
    tables: Vec<(String, Vec<(String, String)>)>,
    acls: Vec<(String, Vec<String>)>,
    includes: Vec<(String, String)>,
    allow_undeclared: bool,
}

impl Spec {
    pub fn dialect(&self) -> PyResult<Dialect> {
        self.dialect.parse().map_err(unknown)
    }

    pub fn limits(&self) -> PyResult<Limits> {
        let mut limits = Limits::default();
        for &(ref name, value) in &self.limits {
            match name.as_str() {
                "source_size" => limits.source_size = value,
                "rule_depth" => limits.rule_depth = value,
                "include_depth" => limits.include_depth = value,
                "compile_effort" => limits.compile_effort = value,
                "record_size" => limits.record_size = value,
                "data_depth" => limits.data_depth = value,
                "steps" => limits.steps = value as u64,
                "memory" => limits.memory = value,
                "call_depth" => limits.call_depth = value,
                "regex_size" => limits.regex_size = value,
                "regex_backtracking" => limits.regex_backtracking = value,
                _ => return Err(PyValueError::new_err(format!("there is no limit `{name}`"))),
            }
        }
        Ok(limits)
    }

    pub fn compiler(&self, py: Python<'_>) -> PyResult<Compiler> {
        let dialect = self.dialect()?;
        let mut compiler = Compiler::new(dialect)
            .file_name(&self.name)
            .backend(backend(&self.backend)?)
            .optimize(self.optimize)
            .templates(self.templates)
            .limits(self.limits()?)
            .allow_undeclared(self.allow_undeclared);
        if let Some(schema) = &self.schema {
            if dialect.is_http() {
                let message = format!("a schema is for JSON Logic, and this rule is in {dialect}");
                return Err(PyValueError::new_err(message));
            }
            compiler =
                compiler.schema(Schema::parse(schema).map_err(|it| errors::refused(py, &it))?);
        }
        if let Some(seed) = self.seed {
            compiler = compiler.seed(seed);
        }
        if let Some(seconds) = self.now {
            let since = Duration::try_from_secs_f64(seconds).ok();
            let now = since.and_then(|since| SystemTime::UNIX_EPOCH.checked_add(since));
            let now =
                now.ok_or_else(|| PyValueError::new_err("`now` must be a time since 1970"))?;
            compiler = compiler.clock(move || now);
        }
        if let Some(zone) = &self.time_zone {
            compiler = compiler.time_zone(zone.parse().map_err(unknown)?);
        }
        Ok(self.with_vcl_options(compiler))
    }

    fn with_vcl_options(&self, mut compiler: Compiler) -> Compiler {
        if let Some(entry) = &self.entry {
            compiler = compiler.entry(entry);
        }
        for (name, entries) in &self.tables {
            compiler = compiler.table(name, entries.iter().cloned());
        }
        for (name, entries) in &self.acls {
            compiler = compiler.acl(name, entries);
        }
        let files: HashMap<_, _> = self.includes.iter().cloned().collect();
        compiler.includes(move |name| {
            let missing =
                || io::Error::new(io::ErrorKind::NotFound, "it is not among the `includes`");
            files.get(name).cloned().ok_or_else(missing)
        })
    }
}

const BACKENDS: [(&str, Backend); 3] =
    [("auto", Backend::Auto), ("jit", Backend::Jit), ("interp", Backend::Interpreter)];

fn backend(name: &str) -> PyResult<Backend> {
    let unknown = || format!("unknown backend `{name}`; the backends are auto, jit, interp");
    let found = BACKENDS.iter().find(|known| known.0 == name);
    found.map(|known| known.1).ok_or_else(|| PyValueError::new_err(unknown()))
}

pub fn backend_name(backend: Backend) -> &'static str {
    BACKENDS.iter().find(|known| known.1 == backend).map_or("auto", |known| known.0)
}

fn unknown(error: rulejit::ParseNameError) -> PyErr {
    PyValueError::new_err(error.to_string())
}
