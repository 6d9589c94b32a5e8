//! The percent-encoding of URLs.

use super::{hex, text};
use crate::runtime::{Context, Exhausted};

/// Writes every byte but `A-Za-z0-9-._~` as `%XX`, in upper case.
pub(crate) fn encode<'a>(cx: &mut Context<'a>, text: &'a [u8]) -> Result<&'a [u8], Exhausted> {
    cx.charge(text.len() / 4)?;
    let escapes = text.iter().filter(|&&byte| !is_unreserved(byte)).count();
    if escapes == 0 {
        return Ok(text);
    }
    let mut out = cx.buffer(text.len() + 2 * escapes)?;
    let digit = |nibble: u8| b"0123456789ABCDEF"[usize::from(nibble)];
    for &byte in text {
        if is_unreserved(byte) {
            out.push(byte);
        } else {
            out.extend_from_slice_copy(&[b'%', digit(byte >> 4), digit(byte & 15)]);
        }
    }
    cx.keep(out)
}

/// Decodes `%XX`, and `+` to a space, in one pass. A malformed `%` stays.
pub(crate) fn decode<'a>(cx: &mut Context<'a>, text: &'a [u8]) -> Result<&'a [u8], Exhausted> {
    cx.charge(text.len() / 4)?;
    if memchr::memchr2(b'%', b'+', text).is_none() {
        return Ok(text);
    }
    let out = text::blank(cx, text.len())?;
    let (mut rest, mut length) = (text, 0);
    while let [byte, after @ ..] = rest {
        (out[length], rest) = match byte {
            b'+' => (b' ', after),
            b'%' => hex::leading_byte(after).map_or((b'%', after), |byte| (byte, &after[2..])),
            _ => (*byte, after),
        };
        length += 1;
    }
    Ok(&out[..length])
}

#[inline]
pub(crate) fn is_unreserved(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() | matches!(byte, b'-' | b'.' | b'_' | b'~')
}
