//! The values of string and number literals.

use crate::vcl::functions::numbers;
use crate::vcl::syntax::ExpressionKind;
use crate::vcl::types::Rtime;

/// Decodes a string token of any of the three forms.
pub(super) fn string(token: &str) -> Result<Box<str>, String> {
    let quotes = token.find('"').zip(token.rfind('"')).expect("a string has two quotes");
    let body = &token[quotes.0 + 1..quotes.1];
    let mut bytes = if quotes.0 == 0 { unescape(body)? } else { body.as_bytes().to_vec() };
    if let Some(nul) = memchr::memchr(0, &bytes) {
        bytes.truncate(nul);
    }
    String::from_utf8(bytes)
        .map(String::into_boxed_str)
        .map_err(|_| "the `%` escapes of this string do not decode to valid UTF-8".to_owned())
}

fn unescape(mut rest: &str) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::with_capacity(rest.len());
    while let Some((plain, escape)) = rest.split_once('%') {
        bytes.extend_from_slice(plain.as_bytes());
        rest = push_escape(escape, &mut bytes).ok_or_else(|| {
            if escape.starts_with(['u', 'U']) {
                return "`%u` takes a code point that is no surrogate, as `%u00E9` or `%u{1F600}`; \
                    write `%25` for `%`".to_owned();
            }
            let shown: String = escape.chars().take(2).collect();
            format!("`%{shown}` is not an escape; write `%25` for `%`, or use a long string")
        })?;
    }
    bytes.extend_from_slice(rest.as_bytes());
    Ok(bytes)
}

/// Decodes what follows a `%`, and returns the text after it.
fn push_escape<'s>(escape: &'s str, bytes: &mut Vec<u8>) -> Option<&'s str> {
    let hex = |digits: &str| {
        let valid = digits.len() <= 6 && digits.bytes().all(|digit| digit.is_ascii_hexdigit());
        u32::from_str_radix(digits, 16).ok().filter(|_| valid)
    };
    let Some(code) = escape.strip_prefix(['u', 'U']) else {
        let (digits, rest) = escape.split_at_checked(2)?;
        bytes.push(hex(digits)? as u8);
        return Some(rest);
    };
    let (digits, rest) = match code.strip_prefix('{') {
        Some(braced) => braced.split_once('}')?,
        None => code.split_at_checked(4)?,
    };
    bytes.extend_from_slice(char::from_u32(hex(digits)?)?.encode_utf8(&mut [0; 4]).as_bytes());
    Some(rest)
}

/// An INTEGER, a FLOAT or, with a unit, an RTIME.
pub(super) fn number(magnitude: &str, unit: Option<&str>) -> Result<ExpressionKind, String> {
    let text = magnitude.to_ascii_lowercase();
    let (sign, digits) = text.strip_prefix('-').map_or((1, &*text), |digits| (-1, digits));
    let hex = digits.strip_prefix("0x");
    let whole = !hex.map_or_else(|| digits.contains(['.', 'e']), |hex| hex.contains(['.', 'p']));
    let integer = i128::from_str_radix(hex.unwrap_or(digits), if hex.is_some() { 16 } else { 10 })
        .ok()
        .and_then(|integer| i64::try_from(sign * integer).ok());
    let float = || {
        let read = if hex.is_some() { numbers::hexadecimal } else { numbers::decimal };
        sign as f64 * read(hex.unwrap_or(digits).as_bytes()).expect("the grammar read a number").0
    };
    Ok(match (unit.map(nanoseconds), integer) {
        (Some(unit), Some(count)) => ExpressionKind::Rtime(count.saturating_mul(unit)),
        (Some(unit), None) => ExpressionKind::Rtime((float() * unit as f64).round() as i64),
        (None, Some(integer)) => ExpressionKind::Integer(integer),
        (None, None) if whole => return Err("this does not fit in a 64-bit INTEGER".to_owned()),
        (None, None) if float().is_finite() => ExpressionKind::Float(float()),
        (None, None) => return Err("this is too large for a FLOAT".to_owned()),
    })
}

fn nanoseconds(unit: &str) -> i64 {
    const SECOND: i64 = Rtime::PER_SECOND;
    match unit {
        "ms" => SECOND / 1000,
        "s" => SECOND,
        "m" => 60 * SECOND,
        "h" => 3600 * SECOND,
        "d" => 86_400 * SECOND,
        "w" => 7 * 86_400 * SECOND,
        _ => 365 * 86_400 * SECOND,
    }
}
