//! The normal form of a URL, after RFC 9110 and RFC 3986.

use super::{Function, Text};
use crate::library::{hex, percent, text};
use crate::runtime::{Buffer, Context, pure};

#[rustfmt::skip]
pub(super) static FUNCTIONS: &[Function] = &[
    Function::inferred(pure("url.normalize", normalize), "url",
        "Lowers the scheme and host, drops a default port and the fragment, decodes needless \
         escapes in the path, raises the others, and resolves `.` and `..`. The query stays. \
         Unchanged unless it is a path or an `http` or `https` URL without user information, or \
         if its path has a malformed `%`."),
];

fn normalize<'a>(cx: &mut Context<'a>, url: &'a [u8]) -> Text<'a> {
    cx.charge(url.len())?;
    let whole = text::before(url, b'#');
    let (mut path, query) = whole.split_at(text::before(whole, b'?').len());
    let mut out = cx.buffer(whole.len() + 1)?;
    if !matches!(path, [] | [b'/', ..]) {
        let Some(rest) = push_origin(&mut out, path) else { return Ok(url) };
        path = if rest.is_empty() { b"/" } else { rest };
    }
    if push_path(&mut out, path).is_none() {
        return Ok(url);
    }
    out.extend_from_slice_copy(query);
    cx.keep(out)
}

/// Writes the scheme, the host and any port but the default, and gives the path.
fn push_origin<'u>(out: &mut Buffer<'_>, url: &'u [u8]) -> Option<&'u [u8]> {
    let (scheme, rest) = text::split_once(url, b':')?;
    let schemes = [("http", 80), ("https", 443)];
    let (_, default) = schemes.iter().find(|it| scheme.eq_ignore_ascii_case(it.0.as_bytes()))?;
    let rest = rest.strip_prefix(b"//")?;
    let (authority, path) = rest.split_at(text::before(rest, b'/').len());
    let (host, port) = authority.split_at(host_length(authority)?);
    let is_default = match port {
        [] | [b':'] => true,
        [b':', digits @ ..] if digits.iter().all(u8::is_ascii_digit) => {
            str::from_utf8(digits).ok()?.parse::<u16>().ok()? == *default
        }
        _ => return None,
    };
    out.extend_from_slices_copy(&[scheme, b"://", host, if is_default { b"" } else { port }]);
    out.make_ascii_lowercase();
    Some(path)
}

/// Of the name or the bracketed address that an authority starts with.
fn host_length(authority: &[u8]) -> Option<usize> {
    if let Some(rest) = authority.strip_prefix(b"[") {
        let (address, _) = text::split_once(rest, b']')?;
        str::from_utf8(address).ok()?.parse::<std::net::Ipv6Addr>().ok()?;
        return Some(address.len() + 2);
    }
    let in_name = |byte: &&u8| percent::is_unreserved(**byte) || b"%!$&'()*+,;=".contains(byte);
    Some(authority.iter().take_while(in_name).count()).filter(|&length| length > 0)
}

/// A segment is decoded before it is judged, so `%2E%2E` is `..` too.
fn push_path(out: &mut Buffer<'_>, path: &[u8]) -> Option<()> {
    let root = out.len();
    let mut segments = path.split(|&byte| byte == b'/').skip(1).peekable();
    while let Some(segment) = segments.next() {
        let start = out.len();
        out.push(b'/');
        push_segment(out, segment)?;
        let kept = match &out[start..] {
            b"/." => start,
            b"/.." => root + memchr::memrchr(b'/', &out[root..start]).unwrap_or(0),
            _ => continue,
        };
        // The last segment leaves its slash: `/a/b/..` is `/a/`.
        out.truncate(kept + usize::from(segments.peek().is_none()));
    }
    Some(())
}

fn push_segment(out: &mut Buffer<'_>, mut rest: &[u8]) -> Option<()> {
    while let Some((plain, escape)) = text::split_once(rest, b'%') {
        out.extend_from_slice_copy(plain);
        match hex::leading_byte(escape)? {
            byte if percent::is_unreserved(byte) => out.push(byte),
            byte => text::write(out, format_args!("%{byte:02X}")),
        }
        rest = &escape[2..];
    }
    out.extend_from_slice_copy(rest);
    Some(())
}
