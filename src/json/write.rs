//! Values as JSON text, and as `serde_json` trees.
//!
//! A rule can build a value that is far deeper than its input, or exponentially larger through
//! sharing, so both keep to the limits `data_depth` and `memory`.

use rulejit_jit::{Value, View};

use super::{descend, too_deep};
use crate::{EvalError, EvalErrorKind, Limits};

/// Appends a value as JSON on one line, or nothing if it is past a limit. What JSON cannot hold is
/// `null`, and bytes that are not UTF-8 are U+FFFD.
#[inline]
pub(crate) fn write(value: Value<'_>, out: &mut Vec<u8>, limits: &Limits) -> Result<(), EvalError> {
    let start = out.len();
    let mut writer = Writer { end: start.saturating_add(limits.memory), out, limits };
    writer.value(value, 0).inspect_err(|_| out.truncate(start))
}

struct Writer<'w> {
    out: &'w mut Vec<u8>,
    /// The length that `out` may reach.
    end: usize,
    limits: &'w Limits,
}

impl Writer<'_> {
    fn value(&mut self, value: Value<'_>, depth: usize) -> Result<(), EvalError> {
        match value.view() {
            View::Bool(true) => self.out.extend_from_slice(b"true"),
            View::Bool(false) => self.out.extend_from_slice(b"false"),
            View::Num(number) if number.is_finite() => write_number(number, self.out),
            View::Int(integer) => write_integer(integer, self.out),
            View::Str(bytes) => write_string(bytes, self.out),
            View::Array(items) => {
                self.list(*b"[]", items, depth, |this, &item| this.value(item, depth + 1))?;
            }
            View::Object(members) => self.list(*b"{}", members, depth, |this, member| {
                write_string(member.key.as_bytes(), this.out);
                this.out.push(b':');
                this.value(member.value, depth + 1)
            })?,
            _ => self.out.extend_from_slice(b"null"),
        }
        if self.out.len() > self.end { Err(too_large(self.limits)) } else { Ok(()) }
    }

    fn list<T>(
        &mut self,
        [open, close]: [u8; 2],
        items: &[T],
        depth: usize,
        write: impl Fn(&mut Self, &T) -> Result<(), EvalError>,
    ) -> Result<(), EvalError> {
        if depth >= self.limits.data_depth {
            return Err(too_deep("the result", self.limits));
        }
        self.out.push(open);
        for (index, item) in items.iter().enumerate() {
            if index > 0 {
                self.out.push(b',');
            }
            descend(depth, || write(self, item))?;
        }
        self.out.push(close);
        Ok(())
    }
}

/// Appends a number as ECMAScript prints it, `NaN` and `Infinity` included.
pub(crate) fn write_number(number: f64, out: &mut impl for<'b> Extend<&'b u8>) {
    match exact_integer(number) {
        Some(integer) => write_integer(integer, out),
        None => out.extend(ryu_js::Buffer::new().format(number).as_bytes()),
    }
}

/// The number as an integer, if it is one and its neighbours are doubles too.
fn exact_integer(number: f64) -> Option<i64> {
    let integer = number as i64;
    (integer as f64 == number && integer.unsigned_abs() <= 1 << 53).then_some(integer)
}

fn write_integer(integer: i64, out: &mut impl for<'b> Extend<&'b u8>) {
    out.extend(itoa::Buffer::new().format(integer).as_bytes());
}

/// Appends a string in quotes, escaped.
fn write_string(bytes: &[u8], out: &mut Vec<u8>) {
    let text = String::from_utf8_lossy(bytes);
    serde_json::to_writer(out, &*text).expect("a vector takes any bytes");
}

/// The value as a tree, in which whole numbers are integers.
#[inline]
pub(crate) fn to_serde(value: Value<'_>, limits: &Limits) -> Result<serde_json::Value, EvalError> {
    to_serde_within(value, limits, &mut { limits.memory })
}

/// The same, paid for from the `memory` that is left.
pub(crate) fn to_serde_within(
    value: Value<'_>,
    limits: &Limits,
    memory: &mut usize,
) -> Result<serde_json::Value, EvalError> {
    Converter { memory, limits }.value(value, 0)
}

struct Converter<'c> {
    memory: &'c mut usize,
    limits: &'c Limits,
}

impl Converter<'_> {
    /// The least that a map with anything in it allocates: one node of a B-tree.
    const MAP_SIZE: usize = 11 * size_of::<(String, serde_json::Value)>();

    fn value(&mut self, value: Value<'_>, depth: usize) -> Result<serde_json::Value, EvalError> {
        Ok(match value.view() {
            View::Bool(value) => value.into(),
            View::Num(number) => serde_number(number),
            View::Int(integer) => integer.into(),
            View::Str(bytes) => {
                self.charge(bytes.len())?;
                String::from_utf8_lossy(bytes).into()
            }
            View::Array(_) | View::Object(_) if depth >= self.limits.data_depth => {
                return Err(too_deep("the result", self.limits));
            }
            View::Array(items) => {
                self.charge(items.len() * size_of::<serde_json::Value>())?;
                let mut array = Vec::with_capacity(items.len());
                for &item in items {
                    array.push(descend(depth, || self.value(item, depth + 1))?);
                }
                array.into()
            }
            View::Object(members) => {
                self.charge(members.len().div_ceil(11) * Self::MAP_SIZE)?;
                let mut object = serde_json::Map::new();
                for member in members {
                    self.charge(member.key.len())?;
                    let value = descend(depth, || self.value(member.value, depth + 1))?;
                    object.insert(member.key.to_owned(), value);
                }
                object.into()
            }
            _ => serde_json::Value::Null,
        })
    }

    fn charge(&mut self, bytes: usize) -> Result<(), EvalError> {
        *self.memory = self.memory.checked_sub(bytes).ok_or_else(|| too_large(self.limits))?;
        Ok(())
    }
}

/// A whole number becomes an integer.
#[inline(always)]
pub(crate) fn serde_number(number: f64) -> serde_json::Value {
    const TWO_TO_THE_63: f64 = (1u64 << 63) as f64;
    if (-TWO_TO_THE_63..TWO_TO_THE_63).contains(&number) && number as i64 as f64 == number {
        (number as i64).into()
    } else if (TWO_TO_THE_63..2.0 * TWO_TO_THE_63).contains(&number) {
        (number as u64).into()
    } else if let Some(number) = serde_json::Number::from_f64(number) {
        number.into()
    } else {
        serde_json::Value::Null
    }
}

#[cold]
fn too_large(limits: &Limits) -> EvalError {
    let most = limits.memory;
    let message = format!("the result is larger than the limit `memory`, which is {most} bytes");
    EvalError::new(EvalErrorKind::Limit, message)
}
