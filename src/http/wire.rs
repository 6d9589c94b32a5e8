//! Makes what a rule wrote fit to be sent. No byte of it can end a line or change the framing.

use std::borrow::Cow;

use http::uri::PathAndQuery;
use http::{HeaderMap, HeaderName, HeaderValue, Method, Uri};
use smallvec::SmallVec;

use super::Change;
use super::headers::{Edit, Headers};
use crate::{EvalError, EvalErrorKind};

/// A `HeaderMap` that is nearly full panics on the next `insert`, which a host or hyper will make.
/// With this many names it always has room, however their hashes collide.
const MOST_NAMES: usize = 4096;

#[cold]
fn unsendable(what: &str, cause: impl std::fmt::Display) -> EvalError {
    EvalError::new(EvalErrorKind::Runtime, format!("the rule's {what} cannot be sent: {cause}"))
}

pub(super) fn method(name: &[u8]) -> Result<Method, EvalError> {
    Method::from_bytes(name).map_err(|error| unsendable("method", error))
}

/// Control characters become spaces, as RFC 9110 has recipients do.
pub(super) fn header_value(value: &[u8]) -> Cow<'_, [u8]> {
    let is_unfit = |byte: u8| byte.is_ascii_control() && byte != b'\t';
    if !value.iter().copied().any(is_unfit) {
        return value.into();
    }
    value.iter().map(|&byte| if is_unfit(byte) { b' ' } else { byte }).collect()
}

/// A path and query that starts with `/`, so that it names no host, and has only the bytes that a
/// request line can carry.
pub(super) fn target(url: &[u8]) -> Cow<'_, [u8]> {
    static IS_FIT: [bool; 256] = {
        let (mut table, mut byte) = ([false; 256], b'!');
        while byte <= b'~' {
            table[byte as usize] = !matches!(byte, b'"' | b'#' | b'<' | b'>' | b'`');
            byte += 1;
        }
        table
    };
    let is_fit = |byte: u8| IS_FIT[usize::from(byte)];
    if url.iter().fold(url.starts_with(b"/"), |fits, &byte| fits & is_fit(byte)) {
        return url.into();
    }
    let mut target = Vec::from(if url.starts_with(b"/") { "" } else { "/" });
    for &byte in url {
        if is_fit(byte) {
            target.push(byte);
        } else {
            let digit = |nibble: u8| b"0123456789ABCDEF"[usize::from(nibble)];
            target.extend([b'%', digit(byte >> 4), digit(byte & 15)]);
        }
    }
    target.into()
}

/// The URI with another path and query.
pub(super) fn uri(old: &Uri, url: &[u8]) -> Result<Uri, EvalError> {
    let target = PathAndQuery::try_from(&*target(url)).map_err(|error| unsendable("URL", error))?;
    if old.scheme().is_none() {
        return Ok(target.into());
    }
    let mut parts = old.clone().into_parts();
    parts.path_and_query = Some(target);
    Uri::from_parts(parts).map_err(|error| unsendable("URL", error))
}

/// Replays the edits on a copy of the headers that they were made to, but for those that a later
/// one is known to undo.
#[inline]
pub(super) fn apply(edited: Headers<'_>, headers: &mut HeaderMap) -> Result<(), EvalError> {
    let mut edits = edited.newest_first();
    match (edits.next(), edits.next()) {
        (None, _) => Ok(()),
        (Some(only), None) => replay(only, headers),
        _ => apply_many(edited, headers),
    }
}

fn apply_many(edited: Headers<'_>, headers: &mut HeaderMap) -> Result<(), EvalError> {
    let (mut edits, mut replaced) = (SmallVec::<[_; 32]>::new(), 0);
    for edit in edited.newest_first() {
        let bit = edit.literal.map_or(0, |literal| literal.bit);
        if replaced & bit == 0 {
            edits.push(edit);
        }
        if edit.change == Change::Set {
            replaced |= bit;
        }
    }
    edits.iter().rev().try_for_each(|edit| replay(edit, headers))
}

fn replay(edit: &Edit<'_>, headers: &mut HeaderMap) -> Result<(), EvalError> {
    if matches!(edit.name, "content-length" | "transfer-encoding") {
        return Ok(());
    }
    let Some(value) = edit.value else {
        if edit.change == Change::Set {
            match edit.literal {
                Some(literal) => headers.remove(&literal.name),
                None => headers.remove(edit.name),
            };
        }
        return Ok(());
    };
    let name = match edit.literal {
        Some(literal) => literal.name.clone(),
        None => HeaderName::try_from(edit.name).map_err(|error| unsendable("header", error))?,
    };
    let value = match edit.literal.and_then(|literal| literal.value(value)) {
        Some(ready) => ready,
        None => HeaderValue::from_bytes(value)
            .or_else(|_| HeaderValue::from_bytes(&header_value(value)))
            .map_err(|error| unsendable("header", error))?,
    };
    match edit.change {
        Change::Set => headers.try_insert(name, value).map(drop),
        Change::Append => headers.try_append(name, value).map(drop),
    }
    .map_err(|error| unsendable("headers", error))?;
    if headers.keys_len() > MOST_NAMES {
        return Err(unsendable("headers", format_args!("they have over {MOST_NAMES} names")));
    }
    Ok(())
}
