//! A second look at text that has turned out not to be one JSON value.

use std::fmt;

use rulejit::{Dialect, EvalError, Rule};
use serde::de::IgnoredAny;

/// Where and why some text is not JSON. Lines and columns count from 1.
pub struct Fault {
    pub line: u64,
    pub column: u64,
    cause: String,
}

impl Fault {
    /// The fault that an error tells of, so that its place in a record can be made one in a file.
    pub fn of(error: &EvalError) -> Option<Fault> {
        let (line, rest) =
            error.message().strip_prefix("invalid JSON at line ")?.split_once(", column ")?;
        let (column, cause) = rest.split_once(": ")?;
        Some(Fault { line: line.parse().ok()?, column: column.parse().ok()?, cause: cause.into() })
    }

    /// Asks the engine's reader, which knows comments, curly quotes and the like by name.
    pub fn find(text: &str) -> Option<Fault> {
        Fault::of(&Rule::compile(Dialect::JsonLogic, "true").ok()?.matches(text).err()?)
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "invalid JSON at line {}, column {}: {}", self.line, self.column, self.cause)
    }
}

/// The values of text that holds several, each with the count of lines before it. The last may be
/// a broken object; any other text that is not all JSON is one bad record.
pub fn split(text: &[u8]) -> Option<Vec<(&[u8], u64)>> {
    let mut values = serde_json::Deserializer::from_slice(text).into_iter::<IgnoredAny>();
    let (mut records, mut start, mut line) = (Vec::new(), 0, 0);
    while let Some(value) = values.next() {
        let end = if value.is_ok() { values.byte_offset() } else { text.len() };
        let record = text[start..end].trim_ascii_start();
        if value.is_err() && !(record.starts_with(b"{") && text.starts_with(b"{")) {
            return None;
        }
        records.push((record, line + newlines(&text[start..end - record.len()])));
        line += newlines(&text[start..end]);
        start = end;
        if value.is_err() {
            break;
        }
    }
    (records.len() > 1).then_some(records)
}

/// How many characters stand on the line after this text, given how many did before it.
pub fn column_after(before: u64, text: &[u8]) -> u64 {
    let (before, line) =
        memchr::memrchr(b'\n', text).map_or((before, text), |newline| (0, &text[newline + 1..]));
    let starts = || line.iter().filter(|&&byte| byte & 0xC0 != 0x80).count();
    before + if line.is_ascii() { line.len() } else { starts() } as u64
}

pub fn newlines(text: &[u8]) -> u64 {
    memchr::memchr_iter(b'\n', text).count() as u64
}
