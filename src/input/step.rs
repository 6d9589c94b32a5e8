//! One step of a path.

use rulejit_jit::{Value, View};

/// What a key means to an array or a string.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Position {
    Index(usize),
    Length,
    Nowhere,
}

impl Position {
    pub fn of(key: &str) -> Position {
        match key.as_bytes() {
            b"length" => Position::Length,
            b"0" | [b'1'..=b'9', ..] => key.parse().map_or(Position::Nowhere, Position::Index),
            _ => Position::Nowhere,
        }
    }

    /// Strings are measured in UTF-16 units, and half of a pair is U+FFFD.
    pub fn in_string(self, bytes: &[u8]) -> Value<'_> {
        match self {
            Position::Length => Value::num(bytes.iter().copied().map(units).sum::<usize>() as f64),
            Position::Index(index) => Units::of(bytes).at(index),
            Position::Nowhere => Value::ABSENT,
        }
    }
}

/// The UTF-16 units of the character that starts with this byte; 0 inside a character.
#[inline]
pub(crate) fn units(byte: u8) -> usize {
    usize::from(byte & 0xC0 != 0x80) + usize::from(byte >= 0xF0)
}

/// Finds the units of a string at ascending indices, in one pass.
pub(super) struct Units<'a> {
    rest: &'a [u8],
    /// The units before `rest`.
    passed: usize,
}

impl<'a> Units<'a> {
    pub fn of(bytes: &'a [u8]) -> Self {
        Units { rest: bytes, passed: 0 }
    }

    pub fn at(&mut self, index: usize) -> Value<'a> {
        while let [first, rest @ ..] = self.rest {
            if self.passed + units(*first) > index {
                return match first.leading_ones() as usize {
                    width @ ..4 => {
                        self.rest.get(..width.max(1)).map_or(Value::ABSENT, Value::bytes)
                    }
                    _ => Value::str("\u{FFFD}"),
                };
            }
            (self.rest, self.passed) = (rest, self.passed + units(*first));
        }
        Value::ABSENT
    }
}

/// What a key finds in a value: a member of an object, or the `length` of an array or a string, or
/// what is at a plain decimal index in one. Otherwise absent. It takes time in proportion to the
/// length of an object or a string, and allocates nothing.
pub(crate) fn step<'a>(value: Value<'a>, key: &str) -> Value<'a> {
    match value.view() {
        View::Object(members) => {
            members.iter().find(|member| member.key == key).map_or(Value::ABSENT, |m| m.value)
        }
        View::Array(items) => match Position::of(key) {
            Position::Index(index) => items.get(index).copied().unwrap_or_default(),
            Position::Length => Value::num(items.len() as f64),
            Position::Nowhere => Value::ABSENT,
        },
        View::Str(bytes) => Position::of(key).in_string(bytes),
        _ => Value::ABSENT,
    }
}
