//! Where and why a text is not JSON. This is the plain statement of the syntax, a byte at a time.

use std::fmt;

use smallvec::SmallVec;

use super::{number, string, too_deep};
use crate::{EvalError, EvalErrorKind, Limits, source};

/// The first thing wrong with a text.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Fault {
    pub at: usize,
    pub cause: Cause,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cause {
    Empty,
    Truncated,
    Comment,
    TrailingComma,
    SingleQuote,
    CurlyQuote,
    UnquotedKey,
    /// A word other than `true`, `false` and `null`.
    Word,
    Number,
    OutOfRange,
    Escape,
    Surrogate,
    LineBreak,
    Control(u8),
    NotUtf8(u8),
    Utf16,
    SecondValue,
    Unexpected {
        wanted: &'static str,
        found: char,
    },
    TooDeep,
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Cause::Empty => "the text is empty, where a JSON value was expected",
            Cause::Truncated => "the JSON is truncated: it ends before its value is complete",
            Cause::Comment => "JSON does not allow comments",
            Cause::TrailingComma => "JSON does not allow a trailing comma",
            Cause::SingleQuote => "JSON strings take double quotes, not single quotes",
            Cause::CurlyQuote => "JSON strings take straight double quotes, not curly quotes",
            Cause::UnquotedKey => "an unquoted key: JSON keys go in double quotes",
            Cause::Word => "an unquoted word: JSON has only `true`, `false` and `null`",
            Cause::Number => "a malformed number",
            Cause::OutOfRange => "a number out of the range of a double",
            Cause::Escape => "an invalid escape in a string",
            Cause::Surrogate => "a lone surrogate: this `\\u` escape is half of a pair",
            Cause::LineBreak => "a line break inside a string",
            Cause::Utf16 => "the text is UTF-16, and JSON must be UTF-8",
            Cause::SecondValue => "more text follows the end of the JSON value",
            Cause::TooDeep => "the nesting is too deep",
            Cause::Unexpected { found: '`', .. } => "a backtick, as of a Markdown code fence",
            Cause::Control(byte) => {
                return write!(f, "the control character U+{byte:04X} inside a string");
            }
            Cause::NotUtf8(byte) => {
                return write!(
                    f,
                    "the byte 0x{byte:02X} is not valid UTF-8: the text may be in a legacy code page, such as Windows-1252"
                );
            }
            Cause::Unexpected { wanted, found } if found.is_ascii_graphic() => {
                return write!(f, "expected {wanted}, found `{found}`");
            }
            Cause::Unexpected { wanted, found } => {
                return write!(f, "expected {wanted}, found U+{:04X}", u32::from(*found));
            }
        })
    }
}

impl Cause {
    pub fn help(self) -> Option<&'static str> {
        Some(match self {
            Cause::Truncated => "look for a missing `\"`, `]` or `}`",
            Cause::Comment => "remove the comment",
            Cause::TrailingComma => "remove the comma",
            Cause::SingleQuote | Cause::CurlyQuote => "write `\"`",
            Cause::Word => "put text in double quotes",
            Cause::Number => "write numbers like `0`, `-12`, `0.5` or `1e6`",
            Cause::Escape => "write a backslash as `\\\\`",
            Cause::LineBreak => "close the string with `\"`, or write the break as `\\n`",
            Cause::Control(_) => "write it as an escape, such as `\\t`",
            Cause::NotUtf8(_) | Cause::Utf16 => "save it as UTF-8",
            _ => return None,
        })
    }
}

impl Fault {
    /// The error of a record that has this fault.
    #[cold]
    pub fn in_record(self, text: &[u8], limits: &Limits) -> EvalError {
        let (line, column) = source::advance((1, 1), &text[..self.at]);
        let place = format!("at line {line}, column {column}");
        match self.cause {
            Cause::TooDeep => too_deep(&format!("the record, {place},"), limits),
            cause => EvalError::new(EvalErrorKind::Input, format!("invalid JSON {place}: {cause}")),
        }
    }
}

/// Checks that a text is one JSON value nested no deeper than `most`, and gives its depth.
pub(crate) fn check(text: &[u8], most: usize) -> Result<usize, Fault> {
    let mut checker = Checker { text, at: 0, curly: None };
    checker.document(most).map_err(|cause| match (text, checker.curly) {
        ([0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] | [1..=0x7F, 0, ..], _) => {
            Fault { at: 0, cause: Cause::Utf16 }
        }
        (_, Some(at)) => Fault { at, cause: Cause::CurlyQuote },
        _ => Fault { at: checker.at, cause },
    })
}

/// On an error `at` is left at its place.
struct Checker<'t> {
    text: &'t [u8],
    at: usize,
    /// A curly quote that seems to have been meant to close the string that was read last.
    curly: Option<usize>,
}

impl Checker<'_> {
    fn document(&mut self, most: usize) -> Result<usize, Cause> {
        let mut closers = SmallVec::<[u8; 256]>::new();
        let mut deepest = 0;
        self.peek().ok_or(Cause::Empty)?;
        loop {
            if closers.last() == Some(&b'}') {
                self.key()?;
            }
            if let Some(opener @ (b'[' | b'{')) = self.peek() {
                if closers.len() >= most {
                    return Err(Cause::TooDeep);
                }
                let closer = if opener == b'[' { b']' } else { b'}' };
                closers.push(closer);
                deepest = deepest.max(closers.len());
                self.at += 1;
                if self.peek() != Some(closer) {
                    continue;
                }
            } else {
                self.scalar()?;
            }
            while closers.last().is_some_and(|&closer| self.eat(closer)) {
                closers.pop();
            }
            match closers.last() {
                Some(&closer) => self.comma(closer)?,
                None => return self.end().map(|()| deepest),
            }
        }
    }

    /// The next byte that is not white space.
    fn peek(&mut self) -> Option<u8> {
        while matches!(self.text.get(self.at), Some(b' ' | b'\n' | b'\r' | b'\t')) {
            self.at += 1;
        }
        self.text.get(self.at).copied()
    }

    fn eat(&mut self, byte: u8) -> bool {
        let found = self.peek() == Some(byte);
        if found {
            (self.at, self.curly) = (self.at + 1, None);
        }
        found
    }

    fn comma(&mut self, closer: u8) -> Result<(), Cause> {
        if !self.eat(b',') {
            return Err(self.unexpected(if closer == b']' { "`,` or `]`" } else { "`,` or `}`" }));
        }
        let comma = self.at - 1;
        if self.peek() == Some(closer) {
            self.at = comma;
            return Err(Cause::TrailingComma);
        }
        Ok(())
    }

    fn end(&mut self) -> Result<(), Cause> {
        match self.peek() {
            None => Ok(()),
            Some(b'{' | b'[' | b'"') => Err(Cause::SecondValue),
            Some(b',') if self.text[self.at + 1..].trim_ascii().is_empty() => {
                Err(Cause::TrailingComma)
            }
            Some(_) => Err(self.unexpected("the end of the text")),
        }
    }

    fn key(&mut self) -> Result<(), Cause> {
        match self.peek() {
            Some(b'"') => self.string()?,
            Some(byte) if byte.is_ascii_alphanumeric() || b"_$".contains(&byte) => {
                return Err(Cause::UnquotedKey);
            }
            _ => return Err(self.unexpected("a key in double quotes")),
        }
        if self.eat(b':') { Ok(()) } else { Err(self.unexpected("`:`")) }
    }

    fn scalar(&mut self) -> Result<(), Cause> {
        match self.peek() {
            Some(b'"') => self.string(),
            Some(b'-' | b'0'..=b'9') => self.number(),
            Some(b'+' | b'.') => Err(Cause::Number),
            Some(byte) if byte.is_ascii_alphabetic() => self.word(),
            _ => Err(self.unexpected("a value")),
        }
    }

    fn number(&mut self) -> Result<(), Cause> {
        match number::read(&self.text[self.at..]) {
            Some((value, _)) if value.is_infinite() => Err(Cause::OutOfRange),
            Some((_, length)) => {
                self.at += length;
                Ok(())
            }
            None => {
                let completed = [&self.text[self.at..], b"0"].concat();
                let cut = number::read(&completed).is_some();
                Err(if cut { Cause::Truncated } else { Cause::Number })
            }
        }
    }

    fn word(&mut self) -> Result<(), Cause> {
        let rest = &self.text[self.at..];
        let length = rest.iter().take_while(|byte| byte.is_ascii_alphanumeric()).count();
        let words: [&[u8]; 3] = [b"true", b"false", b"null"];
        if words.contains(&&rest[..length]) {
            self.at += length;
            return Ok(());
        }
        let cut = words.iter().any(|word| word.starts_with(rest));
        Err(if cut { Cause::Truncated } else { Cause::Word })
    }

    fn string(&mut self) -> Result<(), Cause> {
        self.at += 1;
        loop {
            self.at += match *self.text.get(self.at).ok_or(Cause::Truncated)? {
                b'"' => break,
                b'\\' => string::escape(&self.text[self.at..])?.1,
                b'\n' | b'\r' if self.text[self.at..].trim_ascii().is_empty() => {
                    return Err(Cause::Truncated);
                }
                b'\n' | b'\r' => return Err(Cause::LineBreak),
                byte @ ..b' ' => return Err(Cause::Control(byte)),
                ..0x80 => 1,
                _ => {
                    let character = self.character()?;
                    let next = self.text.get(self.at + character.len_utf8());
                    if is_curly(character) && matches!(next, Some(b':' | b',' | b']' | b'}')) {
                        self.curly.get_or_insert(self.at);
                    }
                    character.len_utf8()
                }
            };
        }
        self.at += 1;
        Ok(())
    }

    fn character(&self) -> Result<char, Cause> {
        let rest = &self.text[self.at..];
        let head = &rest[..rest.len().min(4)];
        let chunk = head.utf8_chunks().next().ok_or(Cause::Truncated)?;
        chunk.valid().chars().next().ok_or_else(|| match str::from_utf8(head) {
            Err(error) if error.error_len().is_none() => Cause::Truncated,
            _ => Cause::NotUtf8(rest[0]),
        })
    }

    fn unexpected(&self, wanted: &'static str) -> Cause {
        match (self.character(), self.text.get(self.at + 1)) {
            (Err(cause), _) => cause,
            (Ok('/'), Some(b'/' | b'*')) | (Ok('#'), _) => Cause::Comment,
            (Ok('\''), _) => Cause::SingleQuote,
            (Ok(found), _) if is_curly(found) => Cause::CurlyQuote,
            (Ok(found), _) => Cause::Unexpected { wanted, found },
        }
    }
}

fn is_curly(character: char) -> bool {
    matches!(character, '\u{2018}'..='\u{201F}')
}
