//! The headers that concern one connection only, and so stop at a proxy.

use http::header::{
    CONNECTION, CONTENT_LENGTH, PROXY_AUTHENTICATE, PROXY_AUTHORIZATION, TE, TRANSFER_ENCODING,
    UPGRADE,
};
use http::{HeaderMap, HeaderName, HeaderValue};

static HOP_BY_HOP: [HeaderName; 8] = [
    CONNECTION,
    HeaderName::from_static("keep-alive"),
    PROXY_AUTHENTICATE,
    PROXY_AUTHORIZATION,
    HeaderName::from_static("proxy-connection"),
    TE,
    TRANSFER_ENCODING,
    UPGRADE,
];

/// The items of a header that is a list.
pub fn items(headers: &HeaderMap, name: HeaderName) -> impl DoubleEndedIterator<Item = &[u8]> {
    let lines = headers.get_all(name).into_iter();
    let items = lines.flat_map(|line| line.as_bytes().split(|&byte| byte == b','));
    items.map(<[u8]>::trim_ascii).filter(|item| !item.is_empty())
}

/// Whether the message asks for a WebSocket, or grants one. No other upgrade is passed on: one to
/// HTTP/2 would carry requests past the rule.
pub fn is_websocket(headers: &HeaderMap) -> bool {
    headers
        .get(UPGRADE)
        .is_some_and(|protocol| protocol.as_bytes().eq_ignore_ascii_case(b"websocket"))
        && items(headers, CONNECTION).any(|option| option.eq_ignore_ascii_case(b"upgrade"))
}

/// Whether the body has a transfer coding that hyper has not undone. It undoes `chunked` once, and
/// only where no comma follows.
pub fn has_unknown_coding(headers: &HeaderMap) -> bool {
    let mut lines = headers.get_all(TRANSFER_ENCODING).into_iter();
    lines.next().is_some_and(|line| !line.as_bytes().eq_ignore_ascii_case(b"chunked"))
        || lines.next().is_some()
}

/// Leaves a response one plain `Content-Length` at most. hyper reads a length that is repeated, and
/// any in a response without a body, but then sends it on as it is or drops the connection.
pub fn settle_length(headers: &mut HeaderMap) {
    let is_number = |text: &[u8]| !text.is_empty() && text.iter().all(u8::is_ascii_digit);
    let mut lines = headers.get_all(CONTENT_LENGTH).into_iter();
    if lines.next().is_none_or(|line| is_number(line.as_bytes())) && lines.next().is_none() {
        return;
    }
    let lengths: Vec<_> = items(headers, CONTENT_LENGTH).collect();
    let agreed =
        lengths.first().filter(|&it| is_number(it) && lengths.iter().all(|other| other == it));
    match agreed.and_then(|length| HeaderValue::from_bytes(length).ok()) {
        Some(length) => headers.insert(CONTENT_LENGTH, length),
        None => headers.remove(CONTENT_LENGTH),
    };
}

/// Removes them, with those that `Connection` names, and keeps only a WebSocket's if asked to.
pub fn strip(headers: &mut HeaderMap, keep_websocket: bool) {
    if !headers.keys().any(|name| HOP_BY_HOP.contains(name)) {
        return;
    }
    let is_websocket = keep_websocket && is_websocket(headers);
    if headers.contains_key(TRANSFER_ENCODING) {
        headers.remove(CONTENT_LENGTH);
    }
    let named = items(headers, CONNECTION).filter_map(|name| HeaderName::from_bytes(name).ok());
    // Without its `Host`, a request would reach a site that the rule never saw.
    let named: Vec<_> = named.filter(|name| name != http::header::HOST).collect();
    for name in HOP_BY_HOP.iter().chain(&named) {
        headers.remove(name);
    }
    if is_websocket {
        headers.insert(CONNECTION, HeaderValue::from_static("upgrade"));
        headers.insert(UPGRADE, HeaderValue::from_static("websocket"));
    }
}
