//! The fast pass over JSON text. It accepts what [`fault::check`] does, but says only yes or no.
//!
//! A scanner that looks for the end of each string cannot start on a token before it has the result
//! for the last. So [`strings`] runs ahead with vector instructions, checks all strings and lists
//! where they end, and the descent here takes each end from that list. No token then waits for an
//! earlier one, and what remains is a few branches for each, which the processor learns when the
//! records of a stream repeat their shape.
//!
//! The text is trimmed to end in `]` or `}`, so a place that holds any other byte has one after it.
//! That saves nearly all tests for the end.

#![expect(unsafe_code, reason = "vector instructions, and reads without bounds checks")]

mod padded;
mod scalar;
mod strings;
mod vector;

use std::hint::cold_path;
use std::marker::PhantomData;
use std::mem::MaybeUninit;
use std::ops::ControlFlow::{self, Break, Continue};
use std::ptr::{self, NonNull};
use std::slice;

use bumpalo::Bump;
use rulejit_jit::Value;

use self::padded::NEAR;
pub(crate) use self::strings::Instructions;
use self::strings::{List, Strings};
use self::vector::{Baseline, Vector};
#[cfg(doc)]
use super::fault;
use super::{SHALLOW, string, with_room};

/// Where a cursor goes from the last bracket. No step accepts this byte.
static END: u8 = 0;

/// A table, as the compiler would merge comparisons into those of the path without white space.
static IS_SPACE: [bool; 256] = {
    let mut table = [false; 256];
    [table[0x20], table[0x0A], table[0x0D], table[0x09]] = [true; 4];
    table
};

/// One pass over a text.
pub(crate) struct Scanner<'a> {
    strings: Strings<'a>,
    list: NonNull<List>,
    pub arena: &'a Bump,
    most_depth: usize,
    /// The depth down to which neither the limit nor the stack needs a thought.
    easy_depth: usize,
}

/// The place that a [`Scanner`] has reached. It is apart from the scanner so that it stays in
/// registers; each scanner has exactly one, which every step takes and gives back.
pub(crate) struct Cursor {
    /// A byte of the text outside any string, or [`END`].
    at: NonNull<u8>,
    /// The entry of the scanner's list for the next string.
    quote: *const *const u8,
}

/// What a value starts with.
pub(crate) enum Start {
    Scalar,
    Array,
    Object,
}

/// A valid string as it was written, less its quotes.
#[derive(Clone, Copy)]
pub(crate) struct Raw<'a> {
    /// A pointer rather than a slice, as the text around it is read through it too.
    start: *const u8,
    length: usize,
    text: PhantomData<&'a str>,
}

impl Cursor {
    #[inline(always)]
    fn byte(&self) -> u8 {
        // SAFETY: the cursor is in the text, or at `END`.
        unsafe { self.at.read() }
    }

    /// # Safety
    ///
    /// The bytes that it passes must be the text's, and the last of them no closing bracket.
    #[inline(always)]
    unsafe fn advance(self, count: usize) -> Cursor {
        // SAFETY: the text ends in a closing bracket, so it goes on after these bytes.
        Cursor { at: unsafe { self.at.add(count) }, ..self }
    }
}

/// Scans a text that ends in a closing bracket, with `read` for its one value.
#[inline(always)]
pub(crate) fn scan<'a>(
    text: &'a [u8],
    instructions: Instructions,
    arena: &'a Bump,
    most_depth: usize,
    read: impl FnOnce(&mut Scanner<'a>, Cursor) -> Option<Cursor>,
) -> Option<()> {
    text.last().filter(|last| matches!(last, b']' | b'}'))?;
    let mut list = [MaybeUninit::uninit(); _];
    let mut scanner = Scanner {
        strings: Strings::new(text, instructions),
        list: NonNull::from(&mut list),
        arena,
        most_depth,
        easy_depth: most_depth.min(SHALLOW),
    };
    let cursor = Cursor { at: NonNull::from(text).cast(), quote: const { &ptr::null() } };
    (read(&mut scanner, cursor)?.at == NonNull::from(&END)).then_some(())
}

impl<'a> Scanner<'a> {
    /// About how many bytes of the text are left.
    #[inline(always)]
    pub fn rest(&self, cursor: &Cursor) -> usize {
        self.strings.padded.text.as_ptr_range().end.addr().saturating_sub(cursor.at.addr().get())
    }

    /// Checks a value that has `depth` containers around it, and passes it.
    #[inline(always)]
    pub fn skip(&mut self, cursor: Cursor, depth: usize) -> Option<Cursor> {
        self.pass::<false>(cursor, depth).map(|(_, cursor)| cursor)
    }

    /// The same, and gives a scalar in full or a container as an empty one.
    #[inline(always)]
    pub fn shallow(&mut self, cursor: Cursor, depth: usize) -> Option<(Value<'a>, Cursor)> {
        self.pass::<true>(cursor, depth)
    }

    #[inline(always)]
    fn pass<const KEEP: bool>(
        &mut self,
        mut cursor: Cursor,
        depth: usize,
    ) -> Option<(Value<'a>, Cursor)> {
        loop {
            let byte = cursor.byte();
            if byte == b'"' {
                let (raw, cursor) = self.string(cursor)?;
                return Some((
                    if KEEP { Value::str(self.unescaped(raw)) } else { Value::NULL },
                    cursor,
                ));
            } else if byte.is_ascii_digit() {
                return self.number::<KEEP>(cursor);
            } else if byte | 0x20 == b'{' {
                // SAFETY: the byte is an opening bracket.
                let cursor = unsafe { cursor.advance(1) };
                return Some(if byte == b'{' {
                    let skip = move |this: &mut Self| this.skip_members(cursor, depth + 1);
                    (Value::object(&[]), self.nested(depth, skip)?)
                } else {
                    let skip = move |this: &mut Self| this.skip_items(cursor, depth + 1);
                    (Value::array(&[]), self.nested(depth, skip)?)
                });
            } else if byte > b'9' {
                return self.word(cursor);
            } else if byte == b' ' {
                // SAFETY: the byte is a space.
                cursor = unsafe { cursor.advance(1) };
            } else if byte > b' ' {
                return self.negative_number::<KEEP>(cursor);
            } else {
                cursor = self.space(cursor)?;
            }
        }
    }

    /// Passes the bracket that opens a container, or stops before what must be a scalar.
    #[inline(always)]
    pub fn open(&self, mut cursor: Cursor) -> Option<(Start, Cursor)> {
        if cursor.byte() <= b' ' {
            cursor = self.space(cursor)?;
        }
        let start = match cursor.byte() {
            b'{' => Start::Object,
            b'[' => Start::Array,
            _ => return Some((Start::Scalar, cursor)),
        };
        // SAFETY: the byte is an opening bracket.
        Some((start, unsafe { cursor.advance(1) }))
    }

    /// Passes the rest of an object, after its `{`. `member` has to pass each value.
    #[inline(always)]
    pub fn members(
        &mut self,
        mut cursor: Cursor,
        mut member: impl FnMut(&mut Self, Raw<'a>, Cursor) -> Option<Cursor>,
    ) -> Option<Cursor> {
        match self.next_or_close(cursor, b'"', b'}')? {
            Continue(quote) => cursor = quote,
            Break(end) => return Some(end),
        }
        loop {
            let (key, after) = self.string(cursor)?;
            let colon = self.seek(after, b':')?;
            // SAFETY: the byte is a colon.
            cursor = member(self, key, unsafe { colon.advance(1) })?;
            match self.next_or_close(cursor, b',', b'}')? {
                // SAFETY: the byte is a comma.
                Continue(comma) => cursor = self.seek(unsafe { comma.advance(1) }, b'"')?,
                Break(end) => return Some(end),
            }
        }
    }

    /// Passes the rest of an array, after its `[`. `item` has to pass each value.
    #[inline(always)]
    pub fn items(
        &mut self,
        mut cursor: Cursor,
        mut item: impl FnMut(&mut Self, Cursor) -> Option<Cursor>,
    ) -> Option<Cursor> {
        if cursor.byte() <= b' ' {
            cursor = self.space(cursor)?;
        }
        if cursor.byte() == b']' {
            return Some(self.close(cursor));
        }
        loop {
            cursor = item(self, cursor)?;
            match self.next_or_close(cursor, b',', b']')? {
                // SAFETY: the byte is a comma.
                Continue(comma) => cursor = unsafe { comma.advance(1) },
                Break(end) => return Some(end),
            }
        }
    }

    /// Runs `inside` on the contents of a container that has `depth` others around it.
    #[inline(always)]
    pub fn nested<R>(
        &mut self,
        depth: usize,
        inside: impl FnOnce(&mut Self) -> Option<R>,
    ) -> Option<R> {
        if depth < self.easy_depth {
            inside(self)
        } else {
            with_room(move || (depth < self.most_depth).then(|| inside(self))?)
        }
    }

    /// Checks and passes the rest of an object, whose members have `depth` containers around them.
    #[inline(never)]
    pub fn skip_members(&mut self, cursor: Cursor, depth: usize) -> Option<Cursor> {
        self.members(cursor, |this, _, cursor| this.skip(cursor, depth))
    }

    #[inline(never)]
    fn skip_items(&mut self, cursor: Cursor, depth: usize) -> Option<Cursor> {
        self.items(cursor, |this, cursor| this.skip(cursor, depth))
    }

    /// Passes the closing bracket at the cursor.
    #[inline(always)]
    fn close(&self, cursor: Cursor) -> Cursor {
        if self.strings.padded.left(cursor.at.as_ptr()) == 1 {
            cold_path();
            return Cursor { at: NonNull::from(&END), ..cursor };
        }
        // SAFETY: this is not the last byte.
        Cursor { at: unsafe { cursor.at.add(1) }, ..cursor }
    }

    /// Stops at `next` if the container goes on, and otherwise passes its closing bracket.
    #[inline(always)]
    fn next_or_close(
        &self,
        mut cursor: Cursor,
        next: u8,
        closer: u8,
    ) -> Option<ControlFlow<Cursor, Cursor>> {
        loop {
            if cursor.byte() == next {
                return Some(Continue(cursor));
            }
            if cursor.byte() > b' ' {
                return (cursor.byte() == closer).then(|| Break(self.close(cursor)));
            }
            cursor = self.space(cursor)?;
        }
    }

    /// Passes any white space before a byte that has to come next.
    #[inline(always)]
    fn seek(&self, mut cursor: Cursor, wanted: u8) -> Option<Cursor> {
        if cursor.byte() == wanted {
            return Some(cursor);
        }
        cold_path();
        if cursor.byte() == b' ' {
            // SAFETY: the byte is a space.
            cursor = unsafe { cursor.advance(1) };
            if cursor.byte() == wanted {
                return Some(cursor);
            }
        }

        self.space(cursor).filter(|cursor| cursor.byte() == wanted)
    }

    /// Passes the white space at the cursor, and fails if there is none.
    #[inline(always)]
    fn space(&self, mut cursor: Cursor) -> Option<Cursor> {
        loop {
            if !IS_SPACE[usize::from(cursor.byte())] {
                cold_path();
                return None;
            }
            // SAFETY: the cursor is in the text, every processor has the baseline's instructions,
            // and white space is all that is passed: the padding comes only after the last bracket.
            cursor = unsafe {
                let bytes = Baseline::load(self.strings.padded.near(cursor.at.as_ptr()).as_ptr());
                let indent = bytes.equals(b' ').or(bytes.equals(b'\t')).bits();
                cursor.advance((indent | 1).trailing_ones() as usize)
            };
            if cursor.byte() > b' ' {
                return Some(cursor);
            }
        }
    }

    /// Passes the string whose opening quote is at the cursor.
    #[inline(always)]
    fn string(&mut self, Cursor { at, mut quote }: Cursor) -> Option<(Raw<'a>, Cursor)> {
        // SAFETY: the list ends in a null, which `quote` never passes. All that has been passed
        // outside strings is valid, so the list agrees that a string opens here, and its next entry
        // is where that string closes. A quote is not the last byte.
        unsafe {
            if quote.read().is_null() {
                cold_path();
                self.strings.list(self.list.as_mut())?;
                quote = self.list.as_ptr().cast();
            }
            let (start, end) = (at.as_ptr().add(1), quote.read());
            let raw = Raw { start, length: end.offset_from_unsigned(start), text: PhantomData };
            let at = NonNull::new_unchecked(end.add(1).cast_mut());
            Some((raw, Cursor { at, quote: quote.add(1) }))
        }
    }

    /// The text of a string, which is borrowed unless it has an escape.
    #[inline(always)]
    pub fn unescaped(&self, raw: Raw<'a>) -> &'a str {
        if self.has_escape(raw) {
            string::unescape_in(raw.as_str(), self.arena)
        } else {
            raw.as_str()
        }
    }

    #[inline(always)]
    pub fn has_escape(&self, raw: Raw<'a>) -> bool {
        if self.strings.last_escape < raw.start.addr() {
            return false;
        }
        cold_path();
        if raw.length > 16 {
            return memchr::memchr(b'\\', raw.as_str().as_bytes()).is_some();
        }
        // SAFETY: there are 16 bytes, and every processor has the baseline's instructions.
        let head = unsafe { Baseline::load(self.head(raw).as_ptr()) };
        head.equals(b'\\').bits() & !(u32::MAX << raw.length) != 0
    }

    /// The first bytes of one of this text's strings, running on past a shorter one.
    #[inline(always)]
    pub fn head(&self, raw: Raw<'a>) -> &[u8; NEAR] {
        // SAFETY: the string is in the text.
        unsafe { self.strings.padded.near(raw.start) }
    }
}

impl<'a> Raw<'a> {
    #[inline(always)]
    pub fn as_str(self) -> &'a str {
        // SAFETY: these bytes of the text are a listed string, which is UTF-8.
        unsafe { str::from_utf8_unchecked(slice::from_raw_parts(self.start, self.length)) }
    }

    /// The [`sketch`] of the string as it was written.
    #[inline(always)]
    pub fn sketch(self) -> usize {
        // SAFETY: there is a quote on each side.
        mix(unsafe { [self.start.read(), self.start.add(self.length).sub(1).read()] }, self.length)
    }
}

/// A hash below 64 of a key's length and its two ends, which takes a few instructions.
#[inline(always)]
pub(crate) fn sketch(key: &str) -> usize {
    let ends = [key.as_bytes().first(), key.as_bytes().last()];
    mix(ends.map(|end| *end.unwrap_or(&b'"')), key.len())
}

#[inline(always)]
fn mix([first, last]: [u8; 2], length: usize) -> usize {
    (usize::from(first) + 4 * usize::from(last) + 9 * length) % 64
}
