//! The variables that follow from the request, its connection and the clock.

use std::time::UNIX_EPOCH;

use http::header::HOST;
use rulejit_jit::abi::Builtin;
use sha2::{Digest, Sha256};

use super::{MaybeText, Text};
use crate::http::{METHOD, Side, URL};
use crate::library::{base64, text};
use crate::runtime::{Context, Exhausted, reads};
use crate::vcl::functions::convert::{ip_text, ip_value};
use crate::vcl::functions::encodings::upper_hex;
use crate::vcl::globals::{HASH, START};
use crate::vcl::types::{Ip, Rtime, Time};

/// Fastly shows no body beyond this size.
const LARGEST_BODY: usize = 8 << 10;

pub(crate) const CLIENT_IP: Builtin = reads("client.ip", client_ip);

fn client_ip<'a>(cx: &mut Context<'a>) -> Ip<'a> {
    Ip(Some(cx.http().incoming.client.octets()))
}

pub(crate) fn client_text<'a>(cx: &mut Context<'a>) -> MaybeText<'a> {
    let ip = client_ip(cx);
    ip_text(cx, ip)
}

pub(crate) fn client_port(cx: &mut Context<'_>) -> i64 {
    cx.http().incoming.client.port().into()
}

pub(crate) fn server_ip<'a>(cx: &mut Context<'a>) -> Result<Ip<'a>, Exhausted> {
    let address = cx.http().incoming.server_address().ip();
    ip_value(cx, Some(address))
}

pub(crate) fn server_port(cx: &mut Context<'_>) -> i64 {
    cx.http().incoming.server_address().port().into()
}

pub(crate) fn protocol<'a>(cx: &mut Context<'a>) -> &'a [u8] {
    cx.http().incoming.protocol()
}

pub(crate) fn is_version<const MAJOR: u8>(cx: &mut Context<'_>) -> bool {
    protocol(cx).get("HTTP/".len()) == Some(&MAJOR)
}

pub(crate) fn scheme<'a>(cx: &mut Context<'a>) -> &'a [u8] {
    cx.http().incoming.scheme().as_bytes()
}

pub(crate) fn is_tls(cx: &mut Context<'_>) -> bool {
    cx.http().incoming.https
}

pub(crate) fn is_ipv6(cx: &mut Context<'_>) -> bool {
    cx.http().incoming.client.is_ipv6()
}

pub(crate) fn is_purge(cx: &mut Context<'_>) -> bool {
    matches!(cx.global(METHOD).as_bytes(), Some(b"PURGE" | b"FASTLYPURGE"))
}

pub(crate) fn is_local(cx: &mut Context<'_>) -> bool {
    !cx.http().is_from_origin()
}

/// The `Host` that the client sent.
pub(crate) fn host<'a>(cx: &mut Context<'a>) -> Option<&'a [u8]> {
    cx.http().incoming.header(&HOST)
}

/// The name that a client would have asked TLS for.
pub(crate) fn server_name<'a>(cx: &mut Context<'a>) -> Option<&'a [u8]> {
    let host = host(cx).filter(|host| is_tls(cx) && !host.starts_with(b"["))?;
    Some(text::before(host, b':'))
}

fn whole_body<'a>(cx: &mut Context<'a>) -> &'a [u8] {
    cx.http().incoming.body.filter(|body| body.len() <= LARGEST_BODY).unwrap_or_default()
}

pub(crate) fn body<'a>(cx: &mut Context<'a>) -> Text<'a> {
    let body = whole_body(cx);
    text::scan(cx, body)?;
    Ok(text::before(body, 0))
}

pub(crate) fn body_base64<'a>(cx: &mut Context<'a>) -> Text<'a> {
    let body = whole_body(cx);
    base64::encode(cx, base64::Variant::Standard, body)
}

/// The SHA-256 of what was added to `req.hash`, or else of the URL and the host.
pub(super) fn cache_key(cx: &mut Context<'_>) -> Result<[u8; 32], Exhausted> {
    let parts = match cx.global(HASH).as_bytes() {
        Some(added) => [Some(added), None],
        None => [cx.global(URL).as_bytes(), cx.header(Side::Request, b"host")?],
    };
    let mut hash = Sha256::new();
    for part in parts.into_iter().flatten() {
        cx.charge(16 + part.len() / 4)?;
        hash.update(part);
    }
    Ok(hash.finalize().into())
}

pub(crate) fn digest<'a>(cx: &mut Context<'a>) -> Text<'a> {
    let key = cache_key(cx)?;
    upper_hex(cx, &key)
}

pub(crate) fn digest_ratio(cx: &mut Context<'_>) -> Result<f64, Exhausted> {
    cache_key(cx).map(|key| ratio(&key))
}

/// A digest as a number that is at least 0 and below 1.
pub(super) fn ratio(digest: &[u8; 32]) -> f64 {
    let leading = u64::from_be_bytes(digest.as_chunks().0[0]);
    (leading >> 11) as f64 / (1u64 << 53) as f64
}

pub(crate) fn now(cx: &mut Context<'_>) -> Time {
    let since = cx.now().duration_since(UNIX_EPOCH).unwrap_or_default();
    Time(since.as_micros().try_into().unwrap_or(i64::MAX))
}

fn start(cx: &mut Context<'_>) -> i64 {
    cx.global(START).as_int().unwrap_or_default()
}

pub(crate) fn elapsed(cx: &mut Context<'_>) -> Rtime {
    Rtime((now(cx).0 - start(cx)).max(0).saturating_mul(Time::NANOSECONDS))
}

pub(crate) fn now_in<'a, const UNIT: i64, const DIGITS: usize>(cx: &mut Context<'a>) -> Text<'a> {
    let now = now(cx).0;
    in_units(cx, now / UNIT, DIGITS)
}

pub(crate) fn start_in<'a, const UNIT: i64, const DIGITS: usize>(cx: &mut Context<'a>) -> Text<'a> {
    let start = start(cx);
    in_units(cx, start / UNIT, DIGITS)
}

pub(crate) fn elapsed_in<'a, const UNIT: i64, const DIGITS: usize>(
    cx: &mut Context<'a>,
) -> Text<'a> {
    let elapsed = elapsed(cx).0 / Time::NANOSECONDS;
    in_units(cx, elapsed / UNIT, DIGITS)
}

/// The count in decimal: its last `digits` digits, or all of it for 0.
fn in_units<'a>(cx: &mut Context<'a>, count: i64, digits: usize) -> Text<'a> {
    match digits {
        0 => text::decimal(cx, count),
        _ => text::format(cx, format_args!("{:0digits$}", count % 10i64.pow(digits as u32))),
    }
}
