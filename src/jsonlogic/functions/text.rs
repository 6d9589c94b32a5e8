//! Conversion to text, and the string operators. Strings are UTF-8, and measured in UTF-16 units.

use rulejit_jit::abi::Builtin;
use rulejit_jit::{Type, Value, View};

use super::numbers::as_number;
use super::{Variadic, nth, variadic};
use crate::input::units;
use crate::json;
use crate::runtime::{Buffer, Context, Exhausted, pure};

pub(crate) static TO_TEXT: Builtin = pure("to_text", to_text);

#[inline]
pub(crate) fn to_text<'a>(cx: &mut Context<'a>, value: Value<'a>) -> Result<&'a [u8], Exhausted> {
    value.as_bytes().map_or_else(|| cat(cx, &[value]), Ok)
}

pub(crate) static CAT: Variadic = variadic!("cat", cat);

pub(super) fn cat<'a>(cx: &mut Context<'a>, parts: &[Value<'a>]) -> Result<&'a [u8], Exhausted> {
    let size = parts.iter().map(|part| if part.is(Type::STR) { part.len() } else { 8 }).sum();
    let mut text = cx.buffer(size)?;
    cx.charge(parts.len() + size / 16)?;
    for &part in parts {
        match part.as_bytes() {
            Some(bytes) => text.extend_from_slice_copy(bytes),
            None => append(cx, &mut text, part, 0)?,
        }
    }
    cx.keep(text)
}

fn append<'a>(
    cx: &mut Context<'a>,
    text: &mut Buffer<'a>,
    value: Value<'a>,
    depth: usize,
) -> Result<(), Exhausted> {
    cx.charge(1 + value.len() / 16)?;
    cx.fits(text.len() + value.len())?;
    match value.view() {
        View::Str(bytes) => text.extend_from_slice_copy(bytes),
        View::Num(number) if number.is_finite() => json::write_number(number, text),
        View::Num(number) => text.extend(ryu_js::Buffer::new().format(number).as_bytes()),
        View::Bool(value) => text.extend_from_slice_copy(if value { b"true" } else { b"false" }),
        View::Object(_) => text.extend_from_slice_copy(b"[object Object]"),
        View::Array(_) if depth >= cx.limits.data_depth => return Err(Exhausted::DATA_DEPTH),
        View::Array(items) => {
            for (index, &item) in items.iter().enumerate() {
                text.extend((index > 0).then_some(b','));
                json::descend(depth, || append(cx, text, item, depth + 1))?;
            }
        }
        _ => {}
    }
    Ok(())
}

pub(crate) static TEXT_LENGTH: Builtin = pure("text_length", text_length);

pub(super) fn text_length<'a>(cx: &mut Context<'a>, text: &'a [u8]) -> Result<i64, Exhausted> {
    cx.charge(text.len() / 16)?;
    let len = if text.is_ascii() { text.len() } else { text.iter().map(|&byte| units(byte)).sum() };
    Ok(len as i64)
}

pub(crate) static SUBSTR: Variadic = variadic!("substr", substr);

#[inline]
pub(super) fn substr<'a>(
    cx: &mut Context<'a>,
    arguments: &[Value<'a>],
) -> Result<&'a [u8], Exhausted> {
    let text = to_text(cx, nth(arguments, 0))?;
    let mut whole = |value: Value<'a>| match value.as_num() {
        Some(number) => Ok(number as i64),
        None => as_number(cx, value).map(|number| number.unwrap_or(0.0) as i64),
    };
    let start = whole(nth(arguments, 1))?;
    let count = arguments.get(2).map(|&count| whole(count)).transpose()?;
    let range = |len: i64| {
        let from = if start < 0 { len.saturating_add(start) } else { start }.clamp(0, len);
        let to = |count: i64| if count < 0 { len } else { from }.saturating_add(count);
        from as usize..count.map_or(len, to).clamp(from, len) as usize
    };
    // Units are bytes if the stretch that the range is counted over is ASCII.
    let bytes = range(text.len() as i64);
    let counted = match (start, count) {
        (..0, _) => &text[bytes.start..],
        (_, Some(0..)) => &text[..bytes.end],
        _ => text,
    };
    cx.charge(counted.len() / 16)?;
    if counted.is_ascii() {
        return Ok(&text[bytes]);
    }
    let units = range(text_length(cx, text)?);
    cut(cx, text, units)
}

/// A range of UTF-16 units. Half of a pair that the cut leaves becomes U+FFFD.
pub(crate) fn cut<'a>(
    cx: &mut Context<'a>,
    text: &'a [u8],
    range: std::ops::Range<usize>,
) -> Result<&'a [u8], Exhausted> {
    // Where the character that holds a unit starts, and whether the unit is its second.
    let locate = |unit: usize| {
        let mut passed = 0;
        let start = text.iter().position(|&byte| {
            passed += units(byte);
            passed > unit
        });
        start.map_or((text.len(), false), |start| (start, passed - units(text[start]) < unit))
    };
    if range.is_empty() {
        return Ok(b"");
    }
    let ((start, split_start), (end, split_end)) = (locate(range.start), locate(range.end));
    let inner = &text[start + if split_start { 4 } else { 0 }..end];
    if !split_start && !split_end {
        return Ok(inner);
    }
    let half = |split| Value::str(if split { "\u{fffd}" } else { "" });
    cat(cx, &[half(split_start), Value::bytes(inner), half(split_end)])
}
