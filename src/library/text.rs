//! Makes strings in the evaluation's arena.

use std::fmt::{self, Write};

use crate::runtime::{Buffer, Context, Exhausted};

/// Pays for one pass over `text`.
#[inline]
pub(crate) fn scan(cx: &mut Context<'_>, text: &[u8]) -> Result<(), Exhausted> {
    cx.charge(text.len() / 16)
}

/// A string of `length` zeros to fill in, paid for in memory and steps.
#[inline]
pub(crate) fn blank<'a>(cx: &mut Context<'a>, length: usize) -> Result<&'a mut [u8], Exhausted> {
    let arena = cx.reserve(length)?;
    cx.charge(length / 16)?;
    Ok(arena.alloc_slice_fill_copy(length, 0))
}

/// The parts, one after another.
#[inline]
pub(crate) fn concat<'a>(cx: &mut Context<'a>, parts: &[&[u8]]) -> Result<&'a [u8], Exhausted> {
    let length = parts.iter().map(|part| part.len()).sum();
    let mut out = cx.buffer(length)?;
    cx.charge(length / 16)?;
    parts.iter().for_each(|part| out.extend_from_slice_copy(part));
    cx.keep(out)
}

/// Appends to a string that may grow far beyond its input.
#[inline]
pub(crate) fn append(
    cx: &mut Context<'_>,
    out: &mut Buffer<'_>,
    part: &[u8],
) -> Result<(), Exhausted> {
    cx.fits(out.len() + part.len())?;
    cx.charge(1 + part.len() / 16)?;
    out.extend_from_slice_copy(part);
    Ok(())
}

/// Appends formatted text.
pub(crate) fn write(out: &mut Buffer<'_>, text: fmt::Arguments<'_>) {
    struct Writer<'o, 'a>(&'o mut Buffer<'a>);

    impl Write for Writer<'_, '_> {
        fn write_str(&mut self, text: &str) -> fmt::Result {
            self.0.extend_from_slice_copy(text.as_bytes());
            Ok(())
        }
    }

    // A buffer takes whatever it is given.
    let _ = Writer(out).write_fmt(text);
}

/// Formatted text of a modest length.
pub(crate) fn format<'a>(
    cx: &mut Context<'a>,
    text: fmt::Arguments<'_>,
) -> Result<&'a [u8], Exhausted> {
    let mut out = cx.buffer(32)?;
    write(&mut out, text);
    cx.charge(out.len())?;
    cx.keep(out)
}

/// An integer in decimal.
#[inline]
pub(crate) fn decimal<'a>(cx: &mut Context<'a>, value: i64) -> Result<&'a [u8], Exhausted> {
    cx.copy(itoa::Buffer::new().format(value).as_bytes())
}

/// The bytes in reverse order.
pub(crate) fn reverse<'a>(cx: &mut Context<'a>, text: &[u8]) -> Result<&'a [u8], Exhausted> {
    let out = blank(cx, text.len())?;
    out.copy_from_slice(text);
    out.reverse();
    Ok(out)
}

/// Where a byte first occurs. In a request it is usually near, and on x86_64 a search in line takes
/// less time than `memchr` does to choose its instructions.
#[inline(always)]
pub(crate) fn position(text: &[u8], byte: u8) -> Option<usize> {
    #[cfg(target_arch = "x86_64")]
    if let (..256, Some(finder)) = (text.len(), memchr::arch::x86_64::sse2::memchr::One::new(byte))
    {
        return finder.find(text);
    }
    memchr::memchr(byte, text)
}

/// Whether the text has that byte, or one below the `bound`, which is at most 128.
#[inline]
pub(crate) fn has_byte_or_below(text: &[u8], byte: u8, bound: u8) -> bool {
    let has = |word: u64| below(word, bound) | below(word ^ repeated(byte), 1) != 0;
    match text.last_chunk::<8>() {
        Some(last) => has(word(last)) || text.as_chunks::<8>().0.iter().any(|it| has(word(it))),
        None => text.iter().any(|&it| it == byte || it < bound),
    }
}

/// The first eight bytes, of which the first is the lowest.
#[inline]
fn word(text: &[u8]) -> u64 {
    text.first_chunk().map_or(0, |bytes| u64::from_le_bytes(*bytes))
}

#[inline]
fn repeated(byte: u8) -> u64 {
    u64::from_ne_bytes([byte; 8])
}

/// Zero if no byte of the word is below the bound. Otherwise its lowest set bit is in the first.
#[inline]
fn below(word: u64, bound: u8) -> u64 {
    word.wrapping_sub(repeated(bound)) & !word & repeated(0x80)
}

/// What stands before and after the first `separator`.
#[inline(always)]
pub(crate) fn split_once(text: &[u8], separator: u8) -> Option<(&[u8], &[u8])> {
    position(text, separator).map(|at| (&text[..at], &text[at + 1..]))
}

/// What stands before the first `separator`, or all of the text.
#[inline]
pub(crate) fn before(text: &[u8], separator: u8) -> &[u8] {
    split_once(text, separator).map_or(text, |(before, _)| before)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn searching_by_words_agrees_with_searching_by_bytes() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..5000 {
            let text = Vec::from_iter((0..rng.usize(..300)).map(|_| rng.u8(..)));
            let (byte, bound) = (rng.u8(..), rng.u8(..16));
            assert_eq!(position(&text, byte), text.iter().position(|&it| it == byte));
            let has = text.iter().any(|&it| it == byte || it < bound);
            assert_eq!(has_byte_or_below(&text, byte, bound), has);
        }
    }
}
