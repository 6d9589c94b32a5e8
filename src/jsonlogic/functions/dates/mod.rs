//! The operators on dates and durations, and `type`, which recognises them.

mod format;
mod time;

use std::time::SystemTime;

use jiff::SignedDuration;
use rulejit_jit::abi::{Builtin, Signal};
use rulejit_jit::ir::Binary;
use rulejit_jit::{Type, Value};

pub(crate) use self::format::{FORMAT_DATE, PARSE_DATE};
use self::time::{Date, Time, duration, unwrapped};
use super::compare::{LOOSE_OPS, equal, loose};
use super::errors::{Fault, Shown};
use super::numbers::{Arithmetic, FOLDED, as_number};
use crate::library::text;
use crate::runtime::{Context, Exhausted, pure, reads};

/// What it costs to read or write a date of the usual length.
const STEPS: usize = 8;

pub(crate) static NOW: Builtin = reads("now", now);

fn now<'a>(cx: &mut Context<'a>) -> Result<&'a [u8], Signal<'a>> {
    let since_epoch = SignedDuration::system_until(SystemTime::UNIX_EPOCH, cx.environment.now());
    let since_epoch = since_epoch.unwrap_or(SignedDuration::MAX);
    write(cx, Time::Date(Date { since_epoch, offset: 0 }))
}

pub(crate) static DATETIME: Builtin = pure("datetime", datetime);

fn datetime<'a>(cx: &mut Context<'a>, value: Value<'a>) -> Result<Value<'a>, Signal<'a>> {
    if unwrapped(value, "datetime").is_none() {
        date(cx, value)?;
    }
    Ok(value)
}

pub(crate) static TIMESTAMP: Builtin = pure("timestamp", timestamp);

fn timestamp<'a>(cx: &mut Context<'a>, value: Value<'a>) -> Result<Value<'a>, Signal<'a>> {
    if unwrapped(value, "timestamp").is_some() {
        return Ok(value);
    }
    let duration = read(cx, value, duration)?.ok_or_else(|| {
        let message = format_args!("{} is not a duration like 1d:2h:3m:4s", Shown(value));
        Fault::InvalidArguments.raise(cx, message)
    })?;
    write(cx, Time::Duration(duration)).map(Value::bytes)
}

pub(crate) static DATE_DIFF: Builtin = pure("date_diff", date_diff);

fn date_diff<'a>(
    cx: &mut Context<'a>,
    later: Value<'a>,
    earlier: Value<'a>,
    unit: Value<'a>,
) -> Result<f64, Signal<'a>> {
    let between = date(cx, later)?.since_epoch - date(cx, earlier)?.since_epoch;
    let milliseconds = match unit.as_bytes().unwrap_or_default() {
        b"days" => 86_400_000,
        b"hours" => 3_600_000,
        b"minutes" => 60_000,
        b"seconds" => 1_000,
        b"milliseconds" => 1,
        _ => {
            let units = "days, hours, minutes, seconds or milliseconds";
            let message = format_args!("the unit of `date_diff` is {units}, not {}", Shown(unit));
            return Err(Fault::InvalidArguments.raise(cx, message));
        }
    };
    Ok((between.as_millis() as i64 / milliseconds) as f64)
}

pub(crate) static COMPARE: Builtin = pure("compare_times", compare);

/// Compares two dates or two durations by their time, and anything else as usual. `op` is an index
/// of [`LOOSE_OPS`].
fn compare<'a>(
    cx: &mut Context<'a>,
    op: i64,
    strict: bool,
    left: Value<'a>,
    right: Value<'a>,
) -> Result<bool, Signal<'a>> {
    let times = read(cx, left, Time::of)?.zip(read(cx, right, Time::of)?);
    match times.and_then(|(left, right)| left.order(right)) {
        Some(order) => Ok(LOOSE_OPS[op as usize].holds(order as i8, 0)),
        None if strict => Ok(equal(cx, left, right)?),
        None => loose(cx, op, left, right),
    }
}

pub(crate) static ARITHMETIC: Builtin = pure("time_arithmetic", arithmetic);

/// Folds operands of which at least one is a date or a duration. `op` is an index of [`FOLDED`].
fn arithmetic<'a>(
    cx: &mut Context<'a>,
    op: i64,
    operands: &'a [Value<'a>],
) -> Result<&'a [u8], Signal<'a>> {
    let op = FOLDED[op as usize];
    let result = match (op, operands) {
        (Binary::Add, _) => fold(cx, operands, Time::plus)?,
        (Binary::Sub, _) => fold(cx, operands, Time::minus)?,
        (Binary::Mul, &[left, right]) => {
            scale(cx, left, right, |x, y| x * y)?.or(scale(cx, right, left, |x, y| x * y)?)
        }
        (Binary::Div, &[left, right]) => scale(cx, left, right, |x, y| x / y)?,
        _ => None,
    };
    let result = result.ok_or_else(|| {
        let symbol = Arithmetic::of(op).symbol;
        let takes = match op {
            Binary::Add => "a date and durations",
            Binary::Sub => "two dates, or a date and durations",
            Binary::Mul => "a duration and a number",
            _ => "a duration and a number other than 0",
        };
        let message = format_args!(
            "`{symbol}` gives no date or duration here: it takes {takes}, with a date like 2025-01-31T12:00:00Z and a duration like 1d:2h:3m:4s"
        );
        Fault::NotANumber.raise(cx, message)
    })?;
    write(cx, result)
}

fn fold<'a>(
    cx: &mut Context<'a>,
    operands: &[Value<'a>],
    combine: fn(Time, Time) -> Option<Time>,
) -> Result<Option<Time>, Exhausted> {
    let Some((&first, rest)) = operands.split_first() else { return Ok(None) };
    rest.iter().try_fold(read(cx, first, Time::of)?, |left, &right| {
        Ok(left.zip(read(cx, right, Time::of)?).and_then(|(left, right)| combine(left, right)))
    })
}

/// A duration combined with a number, cut to whole seconds.
fn scale<'a>(
    cx: &mut Context<'a>,
    span: Value<'a>,
    number: Value<'a>,
    combine: fn(f64, f64) -> f64,
) -> Result<Option<Time>, Exhausted> {
    let operands = read(cx, span, duration)?.zip(as_number(cx, number)?);
    let seconds = operands.map(|(span, number)| combine(span.as_secs() as f64, number));
    let seconds = seconds.filter(|seconds| seconds.abs() < i64::MAX as f64);
    Ok(seconds.map(|seconds| Time::Duration(SignedDuration::from_secs(seconds as i64))))
}

pub(crate) static TYPE: Builtin = pure("type", type_of);

/// `type` of a string or an object.
fn type_of<'a>(cx: &mut Context<'a>, value: Value<'a>) -> Result<&'a [u8], Exhausted> {
    let starts_with_digit =
        value.as_bytes().and_then(<[u8]>::first).is_some_and(u8::is_ascii_digit);
    Ok(match if starts_with_digit { read(cx, value, Time::of)? } else { None } {
        Some(Time::Date(_)) => b"datetime",
        Some(Time::Duration(_)) => b"duration",
        None if value.is(Type::STR) => b"string",
        None if unwrapped(value, "datetime").is_some() => b"datetime",
        None if unwrapped(value, "timestamp").is_some() => b"duration",
        None => b"object",
    })
}

/// Pays for parsing a value, and parses it.
fn read<'a, T>(
    cx: &mut Context<'a>,
    value: Value<'a>,
    parse: fn(Value<'a>) -> Option<T>,
) -> Result<Option<T>, Exhausted> {
    let inner = value.as_object().and_then(<[_]>::first).map_or(value, |member| member.value);
    cx.charge(STEPS + inner.as_bytes().map_or(0, |text| text.len() / 4))?;
    Ok(parse(value))
}

fn date<'a>(cx: &mut Context<'a>, value: Value<'a>) -> Result<Date, Signal<'a>> {
    read(cx, value, Date::of)?.ok_or_else(|| {
        let message = format_args!("{} is not a date like 2025-01-31T12:00:00Z", Shown(value));
        Fault::InvalidArguments.raise(cx, message)
    })
}

fn write<'a>(cx: &mut Context<'a>, time: Time) -> Result<&'a [u8], Signal<'a>> {
    cx.charge(STEPS)?;
    let written = time.text().ok_or_else(|| out_of_range(cx))?;
    Ok(text::format(cx, format_args!("{written}"))?)
}

fn out_of_range<'a>(cx: &mut Context<'a>) -> Signal<'a> {
    Fault::InvalidArguments.raise(cx, format_args!("the date is outside the years 0 to 9999"))
}
