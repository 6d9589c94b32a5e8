//! The errors that carry no diagnostics.

use std::fmt;

use crate::Location;

/// The broad cause of an [`EvalError`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum EvalErrorKind {
    /// The input is not valid JSON, or not an HTTP exchange.
    Input,
    /// The input breaks the schema that the rule was compiled with.
    Schema,
    /// The rule raised an error, by `throw` or by an operation that failed.
    Runtime,
    /// One of the [`Limits`](crate::Limits) was reached.
    Limit,
    /// A host function returned an error, panicked, or was given the wrong type.
    Host,
    /// A bug in this crate.
    Internal,
}

/// Why an evaluation gave no result. The rule stays usable.
///
/// ```
/// use rulejit::{Dialect, EvalErrorKind, Rule};
///
/// let rule = Rule::compile(Dialect::JsonLogic, r#"{"/": [1, {"var": "count"}]}"#)?;
/// assert_eq!(rule.eval("{").unwrap_err().kind(), EvalErrorKind::Input);
///
/// let error = rule.eval(r#"{"count": 0}"#).unwrap_err();
/// assert_eq!(error.kind(), EvalErrorKind::Runtime);
/// assert_eq!(error.to_json()["type"], "NaN");
/// # Ok::<(), rulejit::CompileError>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct EvalError(Box<Details>);

#[derive(Clone, Debug, PartialEq)]
struct Details {
    kind: EvalErrorKind,
    message: String,
    /// The error object, in a language that has them.
    value: Option<serde_json::Value>,
    location: Option<Location>,
}

impl EvalError {
    #[cold]
    pub(crate) fn new(kind: EvalErrorKind, message: impl Into<String>) -> Self {
        EvalError(Box::new(Details { kind, message: message.into(), value: None, location: None }))
    }

    pub(crate) fn with_value(mut self, value: serde_json::Value) -> Self {
        self.0.value = Some(value);
        self
    }

    pub(crate) fn at(mut self, location: Location) -> Self {
        self.0.location = Some(location);
        self
    }

    /// The broad cause.
    pub fn kind(&self) -> EvalErrorKind {
        self.0.kind
    }

    /// The cause, for people.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The place in the rule that failed, unless the input was at fault.
    pub fn location(&self) -> Option<&Location> {
        self.0.location.as_ref()
    }

    /// The error as a JSON object with a `type` and a `message`.
    ///
    /// For a JSON Logic error this is what `try` would have caught, such as `{"type": "NaN"}`, with
    /// whichever of the two it lacks added. Other errors are typed by their kind: `Invalid Input`,
    /// `Schema Violation`, `Runtime Error`, `Limit Exceeded`, `Host Error` or `Internal Error`.
    pub fn to_json(&self) -> serde_json::Value {
        let mut object = self
            .0
            .value
            .as_ref()
            .and_then(serde_json::Value::as_object)
            .cloned()
            .unwrap_or_default();
        object.entry("type").or_insert_with(|| self.kind().title().into());
        object.entry("message").or_insert_with(|| self.to_string().into());
        object.into()
    }
}

impl EvalErrorKind {
    fn title(self) -> &'static str {
        match self {
            EvalErrorKind::Input => "Invalid Input",
            EvalErrorKind::Schema => "Schema Violation",
            EvalErrorKind::Runtime => "Runtime Error",
            EvalErrorKind::Limit => "Limit Exceeded",
            EvalErrorKind::Host => "Host Error",
            EvalErrorKind::Internal => "Internal Error",
        }
    }
}

impl fmt::Display for EvalError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.message())?;
        self.location().map_or(Ok(()), |location| write!(f, " (at {location})"))
    }
}

impl std::error::Error for EvalError {}

/// Why a text does not name a [`Dialect`](crate::Dialect) or a [`TimeZone`](crate::TimeZone).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ParseNameError(pub(crate) String);

impl fmt::Display for ParseNameError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for ParseNameError {}
