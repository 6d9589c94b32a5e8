//! Numbers to and from text.

use super::{Function, MaybeText, invalid, set_error};
use crate::library::ascii;
use crate::runtime::{Context, Exhausted, pure, writes};

#[rustfmt::skip]
pub(super) static FUNCTIONS: &[Function] = &[
    Function::inferred(writes("std.atoi", atoi), "text",
        "The leading decimal integer, after any blanks; 0 if there is none. It saturates, with \
         `ERANGE`."),
    Function::inferred(writes("std.strtol", strtol), "text base",
        "As C's `strtol`, in base 2 to 36, or by the prefix for base 0. `EPARSENUM` unless all \
         the text is a number; `ERANGE` if it saturates."),
    Function::inferred(writes("std.atof", atof), "text", "`std.strtof` in base 10."),
    Function::inferred(writes("std.strtof", strtof), "text base",
        "As C's `strtod`, in base 10 or 16, or by the prefix for base 0. `EPARSENUM` unless all \
         the text is a number; `ERANGE` if it overflows."),
    Function::inferred(writes("std.itoa", itoa), "value base",
        "The digits in base 2 to 36, by default 10; not set, with `EINVAL`, for another."),
    Function::inferred(writes("std.itoa_charset", itoa_charset), "value digits",
        "The value written with these digits; not set, with `EINVAL`, for fewer than two."),
    Function::inferred(pure("parse_time_delta", time_delta), "text",
        "The seconds in a count with an optional unit `s`, `m`, `h` or `d`; -1 if there is none."),
    Function::confirmed(pure("http_status_matches", status_matches), "status list",
        "Whether the status is in a list like `\"200,404\"`. A leading `!` inverts it."),
];

/// What C's `strtoll` reads.
pub(super) struct Integer<'t> {
    pub value: i64,
    pub saturated: bool,
    pub rest: &'t [u8],
}

impl Integer<'_> {
    /// `None` if there is no digit. Base 0 goes by the prefix: `0x`, `0` or none.
    #[inline]
    pub fn read(text: &[u8], base: u32) -> Option<Integer<'_>> {
        let (negative, text) = sign(skip_blanks(text));
        let (base, digits) = match (base, text) {
            (0 | 16, [b'0', b'x' | b'X', digit, ..]) if digit.is_ascii_hexdigit() => {
                (16, &text[2..])
            }
            (0, [b'0', ..]) => (8, text),
            (0, _) => (10, text),
            _ => (base, text),
        };
        let (mut magnitude, mut length) = (0u64, 0);
        for digit in digits.iter().map_while(|&byte| char::from(byte).to_digit(base)) {
            magnitude = magnitude.saturating_mul(base.into()).saturating_add(digit.into());
            length += 1;
        }
        let exact = if negative { -i128::from(magnitude) } else { magnitude.into() };
        let value = exact.clamp(i64::MIN.into(), i64::MAX.into()) as i64;
        let saturated = exact != i128::from(value);
        (length > 0).then(|| Integer { value, saturated, rest: &digits[length..] })
    }
}

fn skip_blanks(text: &[u8]) -> &[u8] {
    &text[text.iter().take_while(|&&byte| ascii::is_space(byte)).count()..]
}

/// Whether the text starts with a minus, and what follows its sign.
fn sign(text: &[u8]) -> (bool, &[u8]) {
    match text {
        [sign @ (b'-' | b'+'), rest @ ..] => (*sign == b'-', rest),
        _ => (false, text),
    }
}

fn atoi(cx: &mut Context<'_>, text: &[u8]) -> Result<i64, Exhausted> {
    cx.charge(text.len() / 4)?;
    let Some(integer) = Integer::read(text, 10) else { return Ok(0) };
    if integer.saturated {
        set_error(cx, "ERANGE");
    }
    Ok(integer.value)
}

fn strtol(cx: &mut Context<'_>, text: &[u8], base: i64) -> Result<i64, Exhausted> {
    cx.charge(text.len() / 4)?;
    let integer = matches!(base, 0 | 2..=36).then(|| Integer::read(text, base as u32)).flatten();
    match integer {
        Some(Integer { saturated: true, .. }) => set_error(cx, "ERANGE"),
        Some(Integer { rest: [], .. }) => {}
        _ => set_error(cx, "EPARSENUM"),
    }
    Ok(integer.map_or(0, |integer| integer.value))
}

fn atof(cx: &mut Context<'_>, text: &[u8]) -> Result<f64, Exhausted> {
    strtof(cx, text, 10)
}

fn strtof(cx: &mut Context<'_>, text: &[u8], base: i64) -> Result<f64, Exhausted> {
    cx.charge(text.len())?;
    let (negative, text) = sign(skip_blanks(text));
    let words = [("infinity", f64::INFINITY), ("inf", f64::INFINITY), ("nan", f64::NAN)];
    let word = words.iter().find(|(word, _)| text.eq_ignore_ascii_case(word.as_bytes()));
    let number = match (base, text, word) {
        (0 | 10 | 16, _, Some(&(_, value))) => Some((value, &[][..])),
        (0 | 16, [b'0', b'x' | b'X', digits @ ..], _) | (16, digits, _) => hexadecimal(digits),
        (0 | 10, _, _) => decimal(text),
        _ => None,
    };
    match number {
        Some((value, _)) if value.is_infinite() && word.is_none() => set_error(cx, "ERANGE"),
        Some((_, [])) => {}
        _ => set_error(cx, "EPARSENUM"),
    }
    Ok(number.map_or(0.0, |(value, _)| if negative { -value } else { value }))
}

/// The parts of a floating-point number that has at least one digit.
struct Float<'t> {
    whole: &'t [u8],
    fraction: &'t [u8],
    exponent: i64,
    rest: &'t [u8],
}

impl<'t> Float<'t> {
    fn read(text: &'t [u8], is_digit: fn(&u8) -> bool, mark: u8) -> Option<Float<'t>> {
        let digits =
            |text: &'t [u8]| text.split_at(text.iter().take_while(|d| is_digit(d)).count());
        let (whole, rest) = digits(text);
        let (fraction, rest) = rest.strip_prefix(b".").map_or((&[][..], rest), digits);
        let exponent = match rest {
            [letter, next, ..] if letter.eq_ignore_ascii_case(&mark) && !ascii::is_space(*next) => {
                Integer::read(&rest[1..], 10)
            }
            _ => None,
        };
        let (exponent, rest) =
            exponent.map_or((0, rest), |exponent| (exponent.value, exponent.rest));
        (whole.len() + fraction.len() > 0).then_some(Float { whole, fraction, exponent, rest })
    }
}

/// The number that the text starts with, and what follows it.
pub(crate) fn decimal(text: &[u8]) -> Option<(f64, &[u8])> {
    let Float { rest, .. } = Float::read(text, u8::is_ascii_digit, b'e')?;
    Some((str::from_utf8(&text[..text.len() - rest.len()]).ok()?.parse().ok()?, rest))
}

/// The same for what follows a `0x`.
pub(crate) fn hexadecimal(text: &[u8]) -> Option<(f64, &[u8])> {
    let Float { whole, fraction, exponent, rest } = Float::read(text, u8::is_ascii_hexdigit, b'p')?;
    let (mut bits, mut exponent) = (0u64, exponent.saturating_sub(4 * fraction.len() as i64));
    for digit in whole.iter().chain(fraction).filter_map(|&byte| char::from(byte).to_digit(16)) {
        if bits >> 60 == 0 {
            bits = bits << 4 | u64::from(digit);
        } else {
            // A digit beyond the precision matters only to the rounding.
            (bits, exponent) = (bits | u64::from(digit != 0), exponent.saturating_add(4));
        }
    }
    Some((libm::scalbn(bits as f64, exponent.clamp(-4096, 4096) as i32), rest))
}

fn itoa<'a>(cx: &mut Context<'a>, value: i64, base: Option<i64>) -> MaybeText<'a> {
    let digits = usize::try_from(base.unwrap_or(10)).ok();
    let digits = digits.and_then(|base| b"0123456789abcdefghijklmnopqrstuvwxyz".get(..base));
    itoa_charset(cx, value, digits.unwrap_or_default())
}

fn itoa_charset<'a>(cx: &mut Context<'a>, value: i64, digits: &[u8]) -> MaybeText<'a> {
    let base @ 2.. = digits.len() as u64 else { return Ok(invalid(cx)) };
    let mut out = [b'-'; 1 + i64::BITS as usize];
    let (mut left, mut start) = (value.unsigned_abs(), out.len());
    while left > 0 || start == out.len() {
        start -= 1;
        (out[start], left) = (digits[(left % base) as usize], left / base);
    }
    cx.copy(&out[start - usize::from(value < 0)..]).map(Some)
}

fn time_delta(cx: &mut Context<'_>, text: &[u8]) -> Result<i64, Exhausted> {
    cx.charge(text.len() / 4)?;
    let count = Integer::read(text, 10).filter(|count| count.value >= 0 && !count.saturated);
    let seconds = count.and_then(|count| {
        count.value.checked_mul(match count.rest.first().map(u8::to_ascii_lowercase) {
            Some(b'd') => 24 * 60 * 60,
            Some(b'h') => 60 * 60,
            Some(b'm') => 60,
            _ => 1,
        })
    });
    Ok(seconds.unwrap_or(-1))
}

fn status_matches(cx: &mut Context<'_>, status: i64, list: &[u8]) -> Result<bool, Exhausted> {
    cx.charge(list.len() / 4)?;
    let inverted = list.trim_ascii_start().strip_prefix(b"!");
    let codes = inverted.unwrap_or(list).split(|&byte| byte == b',');
    let mut codes = codes.filter_map(|code| Integer::read(code.trim_ascii(), 10));
    Ok(codes.any(|code| code.value == status && code.rest.is_empty()) != inverted.is_some())
}
