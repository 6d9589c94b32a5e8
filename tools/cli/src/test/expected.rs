//! What a case expects, and how that is compared with what a run gave.

use std::fmt;

use rulejit::{CompileError, Compiler, Dialect, EvalError, EvalErrorKind};
use serde_json::{Map, Value};

pub enum Expected {
    Value(Value),
    /// The keys of an HTTP outcome that must match.
    Outcome(Value),
    /// `compile`, `runtime`, or the `type` of the error.
    Error(Value),
}

pub enum Got {
    Value(Value),
    Refused(CompileError),
    Failed(EvalError),
    /// The result is not JSON.
    Garbled(String),
}

impl Got {
    /// Goes from text to text, as `eval` does.
    pub fn run(compiler: &Compiler, rule: &str, data: &str) -> Got {
        let mut out = Vec::new();
        match compiler.compile(rule).map(|rule| rule.eval_to_json(data, &mut out)) {
            Err(error) => Got::Refused(error),
            Ok(Err(error)) => Got::Failed(error),
            Ok(Ok(())) => serde_json::from_slice(&out)
                .map_or_else(|_| Got::Garbled(String::from_utf8_lossy(&out).into()), Got::Value),
        }
    }
}

impl Expected {
    pub fn new(
        result: Option<&str>,
        error: Option<&str>,
        dialect: Dialect,
    ) -> Result<Self, String> {
        let parse = |text| serde_json::from_str::<Value>(text).map_err(|error| error.to_string());
        match (result, error) {
            (Some(result), None) if dialect.is_http() => {
                outcome(parse(result)?).map(Expected::Outcome)
            }
            (Some(result), None) => parse(result).map(Expected::Value),
            (None, Some(error)) => match parse(error)?.get("type") {
                Some(kind) => Ok(Expected::Error(kind.clone())),
                None => Err("`error` must be an object with a `type`".into()),
            },
            _ => Err("a case has either a `result` or an `error`".into()),
        }
    }

    pub fn check(&self, got: Got) -> Result<(), String> {
        let met = match (self, &got) {
            (Expected::Value(expected), Got::Value(value)) => equal(expected, value),
            (Expected::Outcome(expected), Got::Value(outcome)) => includes(expected, outcome),
            (Expected::Error(kind), Got::Refused(error)) => {
                let mut messages = error.diagnostics().iter().map(|each| each.message());
                kind == "compile" && !messages.any(|message| message.starts_with("internal error"))
            }
            (Expected::Error(kind), Got::Failed(error)) => {
                // With input that cannot be read, the rule has not run at all.
                kind == "runtime"
                    && !matches!(error.kind(), EvalErrorKind::Internal | EvalErrorKind::Input)
                    || equal(kind, &error.to_json()["type"])
            }
            _ => false,
        };
        match got {
            _ if met => Ok(()),
            Got::Value(value) => Err(format!("got {value}")),
            Got::Refused(error) => Err(format!("the rule does not compile\n{error}")),
            Got::Failed(error) => Err(format!("got the error {}", error.to_json())),
            Got::Garbled(text) => Err(format!("cannot read the result {text}")),
        }
    }
}

impl fmt::Display for Expected {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Expected::Value(value) | Expected::Outcome(value) => write!(f, "{value}"),
            Expected::Error(kind) => write!(f, "an error of type {kind}"),
        }
    }
}

/// An expected outcome, with its header names in lower case. A key that no outcome has is refused,
/// since `null` under it would always be met.
fn outcome(mut expected: Value) -> Result<Value, String> {
    const KEYS: [&str; 10] = [
        "action",
        "status",
        "body",
        "url",
        "request_headers",
        "response_headers",
        "forwarded",
        "log",
        "return",
        "backend",
    ];
    let mut keys = expected.as_object().into_iter().flat_map(Map::keys);
    if let Some(key) = keys.find(|key| !KEYS.contains(&key.as_str())) {
        return Err(format!("an outcome has no key `{key}`; the keys are {}", KEYS.join(", ")));
    }
    for pointer in ["/request_headers", "/response_headers", "/forwarded/headers"] {
        if let Some(Value::Object(headers)) = expected.pointer_mut(pointer) {
            let written = std::mem::take(headers).into_iter();
            headers.extend(written.map(|(name, value)| (name.to_ascii_lowercase(), value)));
        }
    }
    Ok(expected)
}

/// Numbers compare by value; nothing else is loose.
fn equal(a: &Value, b: &Value) -> bool {
    match (a, b) {
        (Value::Number(a), Value::Number(b)) => a.as_f64() == b.as_f64(),
        (Value::Array(a), Value::Array(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| equal(a, b))
        }
        (Value::Object(a), Value::Object(b)) => {
            a.len() == b.len() && a.iter().all(|(key, a)| b.get(key).is_some_and(|b| equal(a, b)))
        }
        _ => a == b,
    }
}

/// Compares only the keys that `expected` names, where `null` also stands for an absent one.
fn includes(expected: &Value, got: &Value) -> bool {
    match expected {
        Value::Object(members) => {
            got.is_object() && members.iter().all(|(key, value)| includes(value, &got[key]))
        }
        _ => equal(expected, got),
    }
}
