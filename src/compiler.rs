//! The options of a compilation.

use std::fmt;
use std::net::IpAddr;
use std::path::Path;
use std::str::FromStr;
use std::sync::Arc;
use std::time::SystemTime;

use rulejit_jit::ir::Span;

use crate::diagnostic::Diagnostics;
use crate::explain::Tracer;
use crate::input::Schema;
use crate::runtime::{AddressField, Environment, TimeZone};
use crate::source::SourceFile;
use crate::{Limits, ParseNameError};

/// A rule language.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Dialect {
    /// JSON Logic as its community's test suite defines it.
    JsonLogic,
    /// JSON Logic as json-eval-rs documents it: `[]` is truthy.
    JsonEval,
    /// JSON Logic exactly as json-logic-js 2.0.5 runs it.
    JsonLogicJs,
    /// Fastly VCL.
    Vcl,
    /// Alibaba Cloud's AScript, also called EdgeScript.
    AScript,
}

impl Dialect {
    const ALL: [Dialect; 5] = [
        Dialect::JsonLogic,
        Dialect::JsonEval,
        Dialect::JsonLogicJs,
        Dialect::Vcl,
        Dialect::AScript,
    ];

    /// The name that `Display` writes and `FromStr` reads.
    pub fn name(self) -> &'static str {
        match self {
            Dialect::JsonLogic => "jsonlogic",
            Dialect::JsonEval => "json-eval",
            Dialect::JsonLogicJs => "jsonlogic-js",
            Dialect::Vcl => "vcl",
            Dialect::AScript => "ascript",
        }
    }

    /// The dialect that a file's extension stands for: `.json`, `.vcl` or `.ascript`.
    pub fn from_path(path: impl AsRef<Path>) -> Option<Dialect> {
        match path.as_ref().extension()?.to_str()?.to_ascii_lowercase().as_str() {
            "json" => Some(Dialect::JsonLogic),
            "vcl" => Some(Dialect::Vcl),
            "ascript" => Some(Dialect::AScript),
            _ => None,
        }
    }

    /// Whether its rules run on HTTP requests rather than on records.
    pub fn is_http(self) -> bool {
        matches!(self, Dialect::Vcl | Dialect::AScript)
    }
}

impl fmt::Display for Dialect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl FromStr for Dialect {
    type Err = ParseNameError;

    fn from_str(name: &str) -> Result<Dialect, ParseNameError> {
        Dialect::ALL.into_iter().find(|dialect| dialect.name() == name).ok_or_else(|| {
            let names = Dialect::ALL.map(Dialect::name).join(", ");
            ParseNameError(format!("unknown dialect `{name}`; the dialects are {names}"))
        })
    }
}

/// What runs a rule.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Backend {
    /// Machine code wherever the host allows it, and otherwise the interpreter, with a warning.
    #[default]
    Auto,
    /// Machine code, or a compile error.
    Jit,
    /// The interpreter.
    Interpreter,
}

/// Compiles rules, with options. One compiler can compile any number of them.
///
/// ```
/// use rulejit::{Compiler, Dialect, Schema};
///
/// let schema = r#"{"properties": {"age": {"type": "integer"}}, "additionalProperties": false}"#;
/// let compiler = Compiler::new(Dialect::JsonLogic).schema(Schema::parse(schema)?);
/// assert!(compiler.compile(r#"{">=": [{"var": "age"}, 18]}"#)?.matches(r#"{"age": 25}"#)?);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// | | on JSON | on a [`Record`](trait@crate::Record) |
/// | --- | --- | --- |
/// | one rule | [`compile`](Self::compile) | [`compile_for`](Self::compile_for) |
/// | a set | [`compile_set`](Self::compile_set) | [`compile_set_for`](Self::compile_set_for) |
#[derive(Clone)]
pub struct Compiler {
    pub(crate) dialect: Dialect,
    pub(crate) file_name: String,
    pub(crate) backend: Backend,
    pub(crate) optimize: bool,
    pub(crate) limits: Limits,
    pub(crate) schema: Option<Schema>,
    pub(crate) templates: bool,
    pub(crate) environment: Environment,
    pub(crate) functions: crate::host::Functions,
    pub(crate) vcl: crate::vcl::Options,
    pub(crate) tracer: Tracer,
}

impl Compiler {
    /// A compiler for the dialect, with the default options.
    pub fn new(dialect: Dialect) -> Self {
        Compiler {
            dialect,
            file_name: "<rule>".to_owned(),
            backend: Backend::Auto,
            optimize: true,
            limits: Limits::default(),
            schema: None,
            templates: false,
            environment: Environment::default(),
            functions: crate::host::Functions::default(),
            vcl: crate::vcl::Options::default(),
            tracer: Tracer::default(),
        }
    }

    /// The name that diagnostics and errors give the source.
    pub fn file_name(mut self, name: impl Into<String>) -> Self {
        self.file_name = name.into();
        self
    }

    /// What runs the rules; [`Backend::Auto`] by default.
    pub fn backend(mut self, backend: Backend) -> Self {
        self.backend = backend;
        self
    }

    /// Whether to run the optimiser; on by default. It changes no result.
    pub fn optimize(mut self, optimize: bool) -> Self {
        self.optimize = optimize;
        self
    }

    /// Bounds on what a rule and its input may cost.
    pub fn limits(mut self, limits: Limits) -> Self {
        self.limits = limits.capped();
        self
    }

    /// The schema of the records that JSON Logic rules will read.
    pub fn schema(mut self, schema: Schema) -> Self {
        self.schema = Some(schema);
        self
    }

    /// Makes a JSON Logic object a template, whose values are evaluated, unless its only key is an
    /// operator. Off by default: an object of several keys is then a literal, and a lone unknown key
    /// is an error.
    ///
    /// ```
    /// use rulejit::{Compiler, Dialect};
    ///
    /// let rule = Compiler::new(Dialect::JsonLogic)
    ///     .templates(true)
    ///     .compile(r#"{"tier": "gold", "price": {"*": [{"var": "list"}, 0.5]}}"#)?;
    /// assert_eq!(rule.eval(r#"{"list": 80}"#)?["price"], 40);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn templates(mut self, templates: bool) -> Self {
        self.templates = templates;
        self
    }

    /// Receives each value that `log` is given in `jsonlogic-js`, as one line of JSON. Without a
    /// sink nothing is logged.
    pub fn on_log(mut self, sink: impl Fn(&str) + Send + Sync + 'static) -> Self {
        self.environment.log = Some(Arc::new(sink));
        self
    }

    /// Replaces the system clock.
    pub fn clock(mut self, clock: impl Fn() -> SystemTime + Send + Sync + 'static) -> Self {
        self.environment.clock = Some(Arc::new(clock));
        self
    }

    /// Makes random functions repeatable: every evaluation starts from this seed.
    pub fn seed(mut self, seed: u64) -> Self {
        self.environment.seed = Some(seed);
        self
    }

    /// The zone of AScript's local time; `+08:00` by default, whatever the machine's.
    pub fn time_zone(mut self, zone: TimeZone) -> Self {
        self.environment.time_zone = zone;
        self
    }

    /// Answers AScript's `ip_country`, `client_isp` and their like, which otherwise give `false`.
    ///
    /// ```
    /// use rulejit::{AddressField, Compiler, Dialect};
    ///
    /// let rule = Compiler::new(Dialect::AScript)
    ///     .address_database(|_, field| (field == AddressField::Country).then(|| "CN".to_owned()))
    ///     .compile("print(client_country())")?;
    /// assert_eq!(rule.eval("{}")?["body"], "CN");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn address_database(
        mut self,
        look_up: impl Fn(IpAddr, AddressField) -> Option<String> + Send + Sync + 'static,
    ) -> Self {
        self.environment.addresses = Some(Arc::new(look_up));
        self
    }

    /// Runs a compilation, whose passes recurse as deep as the source nests, on a stack that has
    /// room for the deepest one that the limits allow. Only the pages that it touches cost anything.
    pub(crate) fn with_stack<R>(&self, source: &str, compile: impl FnOnce() -> R) -> R {
        const PER_LEVEL: usize = if cfg!(debug_assertions) { 128 << 10 } else { 16 << 10 };
        // Included files can nest however short the main one is.
        let levels = if self.dialect == Dialect::Vcl { usize::MAX } else { source.len() };
        let size = (1 << 20) + levels.min(self.limits.rule_depth) * PER_LEVEL;
        stacker::maybe_grow(size, size, compile)
    }

    /// Starts a compilation with its main file. One that is too large is reported and left empty.
    pub(crate) fn open(&self, source: &str) -> (Diagnostics, SourceFile) {
        let mut diagnostics = Diagnostics::default();
        let most = self.limits.source_size.min(u32::MAX as usize / 2);
        let file =
            diagnostics.sources.add(&self.file_name, if source.len() > most { "" } else { source });
        if source.len() > most {
            let message = format!(
                "the source has {} bytes, and the limit `source_size` is {most}",
                source.len()
            );
            diagnostics.error(Span::default(), message);
        }
        self.functions.check_names(self.dialect, &mut diagnostics);
        (diagnostics, file)
    }
}

impl fmt::Debug for Compiler {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Compiler")
            .field("dialect", &self.dialect)
            .field("backend", &self.backend)
            .finish_non_exhaustive()
    }
}
