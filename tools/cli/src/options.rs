//! The options that say how a rule is compiled, shared by every command that loads one.

use std::ffi::OsStr;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::time::{Duration, SystemTime};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueEnum};
use jiff::{SignedDuration, Timestamp};
use rulejit::{Backend, Compiler, Dialect, Limits, Schema};

use crate::ascript::AScriptOptions;
use crate::failure::{Failure, say};
use crate::input;
use crate::limit::Limit;
use crate::vcl::VclOptions;

const DIALECTS: [&str; 5] = ["jsonlogic", "json-eval", "jsonlogic-js", "vcl", "ascript"];

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Rule options")]
pub struct RuleOptions {
    /// The rule's language [default: by its extension (.json, .vcl, .ascript), else jsonlogic]
    #[arg(long, value_parser = PossibleValuesParser::new(DIALECTS).try_map(|name| name.parse::<Dialect>()))]
    pub dialect: Option<Dialect>,

    /// The rule is a set: a JSON object of named rules, which answers with the names that are truthy
    #[arg(long)]
    pub set: bool,

    /// A JSON Schema of the records: the rule is checked against it, and compiled for its types
    #[arg(long, value_name = "FILE")]
    pub schema: Option<PathBuf>,

    /// The schema's text, if it came from a pipe, which can be read only once.
    #[arg(skip)]
    piped_schema: OnceLock<String>,

    /// Makes a JSON Logic object a template, unless its only key is an operator
    #[arg(long)]
    pub templates: bool,

    /// What runs the rule: auto is the JIT wherever the host allows it
    #[arg(long, value_enum, default_value_t)]
    pub backend: BackendName,

    /// Skips the optimiser, which changes no result
    #[arg(long)]
    pub no_optimize: bool,

    /// Changes a limit, such as steps=1M or record_size=64MiB; may be repeated
    #[arg(long = "limit", value_name = "NAME=VALUE", long_help = Limit::help())]
    pub limits: Vec<Limit>,

    /// Fixes the clock, in Unix seconds or as in 2025-01-31T12:00:00Z
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    pub now: Option<SystemTime>,

    /// Makes random functions repeatable
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,

    #[command(flatten)]
    pub vcl: VclOptions,

    #[command(flatten)]
    pub ascript: AScriptOptions,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, ValueEnum)]
pub enum BackendName {
    #[default]
    Auto,
    Jit,
    #[value(alias = "interpreter")]
    Interp,
}

impl RuleOptions {
    pub fn dialect_of(&self, source: &Source) -> Dialect {
        let by_extension = || source.path.as_deref().and_then(Dialect::from_path);
        self.dialect.or_else(by_extension).unwrap_or(Dialect::JsonLogic)
    }

    pub fn limits(&self) -> Limits {
        let mut limits = Limits::default();
        self.limits.iter().for_each(|limit| limit.apply(&mut limits));
        limits
    }

    /// A compiler for this source, with these options.
    pub fn compiler(&self, source: &Source) -> Result<Compiler, Failure> {
        let dialect = self.dialect_of(source);
        let mut compiler = Compiler::new(dialect)
            .limits(self.limits())
            .file_name(source.name())
            .optimize(!self.no_optimize)
            .templates(self.templates)
            .on_log(|line| _ = writeln!(io::stderr().lock(), "{line}"))
            .backend(match self.backend {
                BackendName::Auto => Backend::Auto,
                BackendName::Jit => Backend::Jit,
                BackendName::Interp => Backend::Interpreter,
            });
        if let Some(path) = &self.schema {
            if dialect.is_http() {
                let message = format!("--schema is for JSON Logic, and this rule is in {dialect}");
                return Err(Failure::Usage(message));
            }
            compiler = compiler.schema(self.read_schema(path)?);
        }
        if let Some(now) = self.now {
            compiler = compiler.clock(move || now);
        }
        if let Some(seed) = self.seed {
            compiler = compiler.seed(seed);
        }
        self.vcl.apply(self.ascript.apply(compiler)?, source.path.as_deref())
    }

    fn read_schema(&self, path: &Path) -> Result<Schema, Failure> {
        let text = self.piped_schema.get().cloned().map_or_else(|| input::read_text(path), Ok)?;
        if !path.is_file() {
            self.piped_schema.get_or_init(|| text.clone());
        }
        Ok(Schema::parse_named(&input::name(path), &text)?)
    }

    /// The failure to compile a source, with advice if the command line is the likely cause.
    pub fn refusal(&self, source: &Source, failure: Failure) -> Failure {
        let path = source.path.as_deref();
        let is_guessed = self.dialect.or_else(|| path.and_then(Dialect::from_path)).is_none();
        let help = match path.and_then(Path::extension).and_then(OsStr::to_str) {
            Some("jsonl" | "ndjson") => {
                "the rule's file comes first, and then those of the records"
            }
            _ if path.is_none() && Path::new(&source.text).is_file() => {
                "-e takes a rule's text; name its file without -e"
            }
            _ if is_guessed && !source.text.trim_start().starts_with(['{', '[']) => {
                "this was read as JSON Logic; for another language, give --dialect vcl or --dialect ascript"
            }
            _ => return failure,
        };
        let status = failure.show();
        say(format_args!("help: {help}"));
        Failure::Reported(status)
    }
}

pub fn parse_time(text: &str) -> Result<SystemTime, &'static str> {
    let from_seconds = || {
        // As a duration its fraction is read exactly.
        Timestamp::from_duration(format!("{text}s").parse::<SignedDuration>().ok()?).ok()
    };
    let time = if text.parse::<f64>().is_ok() { from_seconds() } else { text.parse().ok() };
    let since = time.and_then(|time| Duration::try_from(time.as_duration()).ok());
    since.map(|since| SystemTime::UNIX_EPOCH + since).ok_or(
        "expected Unix seconds or a time like 2025-01-31T12:00:00Z, in the years 1970 to 9999",
    )
}

/// The text of a rule, and the file that it came from.
pub struct Source {
    pub path: Option<PathBuf>,
    pub text: String,
}

impl Source {
    pub fn read(path: &Path) -> Result<Source, Failure> {
        match input::read_text(path) {
            Err(Failure::Usage(message)) if path.to_string_lossy().starts_with('{') => {
                Err(Failure::Usage(format!("{message}\nhelp: a rule's text goes after -e")))
            }
            text => Ok(Source { path: Some(path.to_owned()), text: text? }),
        }
    }

    /// The text of `-e`, or else the file that the first of the arguments names, which is removed.
    pub fn take(inline: Option<String>, arguments: &mut Vec<PathBuf>) -> Result<Source, Failure> {
        match inline {
            Some(text) => Ok(Source { path: None, text }),
            None if arguments.is_empty() => {
                Err(Failure::Usage("no rule: name a file, or give its text with -e".into()))
            }
            None => Source::read(&arguments.remove(0)),
        }
    }

    pub fn name(&self) -> String {
        self.path.as_deref().map_or("<rule>".into(), input::name)
    }
}
