//! The values that a host gives to variables.

use rulejit_jit::Value;
use rulejit_jit::abi::{Builtin, Signal};
use serde_json::Value as Json;

use crate::diagnostic::closest;
use crate::library::text;
use crate::runtime::{Context, reads};
use crate::vcl::functions::convert::{ip_value, parse_ip};
use crate::vcl::types::{Rtime, Time, VclType};
use crate::vcl::variables;

/// `(STRING name, INTEGER type) -> value`: of the variable's type, or absent if the host gives none.
pub(crate) static READ: Builtin = reads("host_variable", read);

fn read<'a>(cx: &mut Context<'a>, name: &[u8], ty: i64) -> Result<Value<'a>, Signal<'a>> {
    let incoming = cx.http().incoming;
    if incoming.variables.is_none_or(serde_json::Map::is_empty) {
        return Ok(Value::ABSENT);
    }
    let (name, ty) = (str::from_utf8(name).unwrap_or_default(), VclType::ALL[ty as usize]);
    let Some(json) = incoming.variable(name) else { return Ok(Value::ABSENT) };
    let value = decode(name, ty, json).map_err(|cause| cx.error(format_args!("{cause}")))?;
    match value.as_bytes() {
        Some(address) if ty == VclType::Ip => {
            Ok(ip_value(cx, parse_ip(address))?.0.map_or(Value::ABSENT, Value::bytes))
        }
        _ => Ok(value),
    }
}

/// Whether a host may give this variable this value.
pub(crate) fn check(name: &str, value: &Json) -> Result<(), String> {
    let Some(ty) = variables::host_type(name) else {
        let settable =
            variables::names().into_iter().filter(|it| variables::host_type(it).is_some());
        let guess = closest(name, settable).map(|guess| format!("; did you mean `{guess}`?"));
        return Err(format!(
            "`{name}` is not a variable that a host sets{}",
            guess.unwrap_or_default()
        ));
    };
    decode(name, ty, value).map(drop)
}

/// The value that JSON stands for, except that an IP is left as its text. Null is absent.
fn decode<'a>(name: &str, ty: VclType, json: &'a Json) -> Result<Value<'a>, String> {
    let seconds = |unit: i64| json.as_f64().map(|it| Value::int((it * unit as f64).round() as i64));
    let text = json.as_str().map(str::as_bytes);
    let (value, wanted) = match ty {
        _ if json.is_null() => return Ok(Value::ABSENT),
        VclType::Integer => (json.as_i64().map(Value::int), "a whole number"),
        VclType::Float => (json.as_f64().map(Value::num), "a number"),
        VclType::Bool => (json.as_bool().map(Value::bool), "true or false"),
        VclType::Rtime => (seconds(Rtime::PER_SECOND), "a number of seconds"),
        VclType::Time => (seconds(Time::PER_SECOND), "a number of Unix seconds"),
        VclType::Ip => {
            (text.filter(|it| parse_ip(it).is_some()).map(Value::bytes), "an IP address")
        }
        _ => (text.map(|it| Value::bytes(text::before(it, 0))), "a string"),
    };
    value.ok_or_else(|| format!("the variable `{name}` is of type {ty}, so it must be {wanted}"))
}
