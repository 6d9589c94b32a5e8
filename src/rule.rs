//! A compiled rule, and the inputs that it takes.

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use crate::executable::Executable;
use crate::{Backend, CompileError, Compiler, Diagnostic, Dialect, EvalError, EvalErrorKind, json};

/// A compiled rule. It is immutable, cheap to clone and usable from any thread, and dropping the
/// last clone frees its code.
///
/// A JSON Logic rule takes any JSON and gives any JSON. A VCL or AScript rule takes an HTTP
/// exchange written as JSON, and gives its outcome; [`Rule::http`] runs it on real requests.
///
/// ```
/// use rulejit::{Dialect, Rule};
///
/// let price = Rule::compile(Dialect::JsonLogic, r#"{"*": [{"var": "quantity"}, 2.5]}"#)?;
/// assert_eq!(price.eval(r#"{"quantity": 4}"#)?, 10);
///
/// let guard = Rule::compile(Dialect::Vcl, r#"if (req.url ~ "^/admin") { error 403; }"#)?;
/// assert_eq!(guard.eval(r#"{"url": "/admin"}"#)?["status"], 403);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Rule {
    pub(crate) engine: Arc<dyn Engine>,
}

/// What a front end provides behind a [`Rule`].
pub(crate) trait Engine: Any + Send + Sync {
    fn executable(&self) -> &Executable;
    fn matches(&self, data: Data<'_>) -> Result<bool, EvalError>;
    /// The result if it is a number. Any other is put in `other`. A `serde_json::Value` that has just
    /// been made is slow to move, so a number becomes one only where it is wanted.
    fn number_or(
        &self,
        data: Data<'_>,
        other: &mut Option<serde_json::Value>,
    ) -> Result<f64, EvalError>;
    /// Appends the result as one line of JSON, without the newline; nothing if it fails.
    fn write(&self, data: Data<'_>, out: &mut Vec<u8>) -> Result<(), EvalError>;
    /// Reads the input into a form that comes back as [`Data::Prepared`], to this engine alone.
    fn prepare(&self, data: Data<'_>) -> Result<Box<dyn Any + Send + Sync>, EvalError>;
    /// How often machine code has handed an operation to the interpreter.
    fn fallbacks(&self) -> u64 {
        self.executable().fallbacks()
    }
    /// The type of the result, in the language's words.
    fn result_type(&self) -> String;
    /// The fields or variables that the rule reads, in the language's spelling.
    fn fields(&self) -> Vec<String>;
}

impl dyn Engine {
    #[inline(always)]
    pub(crate) fn eval(&self, data: Data<'_>) -> Result<serde_json::Value, EvalError> {
        let mut other = None;
        let number = self.number_or(data, &mut other)?;
        other.map_or_else(|| Ok(json::serde_number(number)), Ok)
    }
}

impl Compiler {
    /// Parses, checks and compiles a rule.
    pub fn compile(&self, source: &str) -> Result<Rule, CompileError> {
        self.with_stack(source, || self.compile_dialect(source))
    }

    fn compile_dialect(&self, source: &str) -> Result<Rule, CompileError> {
        match self.dialect {
            Dialect::JsonLogic | Dialect::JsonEval | Dialect::JsonLogicJs => {
                Ok(Rule { engine: Arc::new(crate::jsonlogic::compile(self, source)?) })
            }
            Dialect::AScript => crate::ascript::compile(self, source),
            Dialect::Vcl => crate::vcl::compile(self, source),
        }
    }
}

impl Rule {
    /// Compiles a rule with the default options; [`Compiler`] has the others.
    pub fn compile(dialect: Dialect, source: &str) -> Result<Rule, CompileError> {
        Compiler::new(dialect).compile(source)
    }

    /// Whether the rule's result is truthy. For VCL and AScript: whether a lone condition holds,
    /// or a program lets the request through to the origin.
    #[inline]
    pub fn matches(&self, input: impl Input) -> Result<bool, EvalError> {
        self.engine.matches(input.data(self.id())?)
    }

    /// The rule's result.
    #[inline(always)]
    pub fn eval(&self, input: impl Input) -> Result<serde_json::Value, EvalError> {
        self.engine.eval(input.data(self.id())?)
    }

    /// Appends the rule's result to `out` as JSON text on one line, or nothing if it fails.
    #[inline]
    pub fn eval_to_json(&self, input: impl Input, out: &mut Vec<u8>) -> Result<(), EvalError> {
        self.engine.write(input.data(self.id())?, out)
    }

    /// Reads what this rule needs of an input now, so that evaluating it later only decides.
    pub fn prepare(&self, input: impl Input) -> Result<Prepared, EvalError> {
        Ok(Prepared {
            data: self.engine.prepare(input.data(self.id())?)?,
            owner: self.engine.clone(),
        })
    }

    /// The warnings of its compilation.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.engine.executable().warnings
    }

    /// What runs it: [`Backend::Jit`] or [`Backend::Interpreter`].
    pub fn backend(&self) -> Backend {
        self.engine.executable().backend()
    }

    /// How often, over all evaluations so far, machine code has handed an operation to the interpreter.
    pub fn fallbacks(&self) -> u64 {
        self.engine.fallbacks()
    }

    pub(crate) fn id(&self) -> *const () {
        Arc::as_ptr(&self.engine).cast()
    }
}

impl fmt::Debug for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Rule").field("backend", &self.backend()).finish_non_exhaustive()
    }
}

/// An input that one rule or set has read beforehand; see [`Rule::prepare`]. Any other refuses it.
pub struct Prepared {
    pub(crate) data: Box<dyn Any + Send + Sync>,
    /// Keeps the owner's address from being reused while this refers to it.
    pub(crate) owner: Arc<dyn Any + Send + Sync>,
}

impl fmt::Debug for Prepared {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Prepared").finish_non_exhaustive()
    }
}

/// What a rule can be evaluated on: JSON text (`str`, `String`, `[u8]`, `[u8; N]` or `Vec<u8>`), a
/// `serde_json::Value`, a [`Prepared`] input, or a reference to any of these. It is sealed.
#[diagnostic::on_unimplemented(
    message = "a rule cannot be evaluated on a `{Self}`",
    note = "pass JSON text as a `&str` or a `&[u8]`, or a `&serde_json::Value`",
    note = "for a struct, derive `rulejit::Record` and use `Compiler::compile_for`"
)]
pub trait Input: sealed::Sealed {}

#[diagnostic::do_not_recommend]
impl<T: sealed::Sealed + ?Sized> Input for T {}

pub(crate) use sealed::Data;

mod sealed {
    use super::*;

    #[derive(Clone, Copy)]
    pub enum Data<'a> {
        Text(&'a [u8]),
        Tree(&'a serde_json::Value),
        #[cfg(feature = "__foreign")]
        Foreign(crate::input::Foreign<'a>),
        Prepared(&'a (dyn Any + Send + Sync)),
    }

    pub trait Sealed {
        /// `reader` is the address of the engine that will read the data.
        fn data(&self, reader: *const ()) -> Result<Data<'_>, EvalError>;
    }

    macro_rules! text {
        ($([$($generics:tt)*] $text:ty,)*) => {$(
            impl<$($generics)*> Sealed for $text {
                #[inline]
                fn data(&self, _: *const ()) -> Result<Data<'_>, EvalError> {
                    Ok(Data::Text(self.as_ref()))
                }
            }
        )*};
    }

    text!([] str, [] String, [] [u8], [] Vec<u8>, [const N: usize] [u8; N],);

    impl Sealed for serde_json::Value {
        #[inline]
        fn data(&self, _: *const ()) -> Result<Data<'_>, EvalError> {
            Ok(Data::Tree(self))
        }
    }

    #[cfg(feature = "__foreign")]
    impl Sealed for crate::input::Foreign<'_> {
        #[inline]
        fn data(&self, _: *const ()) -> Result<Data<'_>, EvalError> {
            Ok(Data::Foreign(*self))
        }
    }

    impl Sealed for Prepared {
        #[inline]
        fn data(&self, reader: *const ()) -> Result<Data<'_>, EvalError> {
            if Arc::as_ptr(&self.owner).cast() != reader {
                return Err(EvalError::new(
                    EvalErrorKind::Input,
                    "this input was prepared for another rule",
                ));
            }
            Ok(Data::Prepared(&*self.data))
        }
    }

    impl<T: Sealed + ?Sized> Sealed for &T {
        #[inline]
        fn data(&self, reader: *const ()) -> Result<Data<'_>, EvalError> {
            T::data(self, reader)
        }
    }
}
