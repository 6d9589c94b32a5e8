//! A request as a rule receives it.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::time::SystemTime;

use bumpalo::Bump;
use http::header::HOST;
use http::{HeaderMap, HeaderName, Method, Uri, Version, request};

use super::address::Address;
use crate::library::text;

/// A borrowed request, with what the host knows of its connection.
///
/// ```
/// let request = http::Request::get("/cart?id=7").body(())?;
/// let incoming = rulejit::Incoming::from(&request).client("203.0.113.9:4711".parse()?).https(true);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use = "its methods give a changed copy"]
pub struct Incoming<'a> {
    pub(super) line: Line<'a>,
    /// Stands in for the target of a parsed line that [lacks its root](Self::lacks_root).
    pub(super) rooted: Option<&'a [u8]>,
    pub(crate) headers: &'a HeaderMap,
    pub(crate) https: bool,
    pub(crate) client: Address,
    pub(super) server: Option<Address>,
    pub(crate) body: Option<&'a [u8]>,
    pub(crate) now: Option<SystemTime>,
    pub(crate) variables: Option<&'a serde_json::Map<String, serde_json::Value>>,
}

/// The request line. It is taken apart only as far as a rule reads it.
#[derive(Clone, Copy, Debug)]
pub(super) enum Line<'a> {
    Parsed(&'a Method, &'a Uri, Version),
    Written(&'a WrittenLine),
}

/// A request line that the `http` crate need not accept.
#[derive(Debug)]
pub(super) struct WrittenLine {
    pub method: String,
    pub url: String,
    pub protocol: String,
}

/// The client of a request whose host names none. The address is reserved for documentation.
pub(super) const UNKNOWN_CLIENT: SocketAddr =
    SocketAddr::new(IpAddr::V4(Ipv4Addr::new(192, 0, 2, 1)), 0);

impl<'a> Incoming<'a> {
    #[inline]
    fn new(method: &'a Method, uri: &'a Uri, version: Version, headers: &'a HeaderMap) -> Self {
        Incoming {
            line: Line::Parsed(method, uri, version),
            rooted: None,
            headers,
            https: false,
            client: const { Address::new(UNKNOWN_CLIENT) },
            server: None,
            body: None,
            now: None,
            variables: None,
        }
    }

    /// The client's address; 192.0.2.1 by default. An IPv4 address mapped into IPv6 counts as IPv4.
    #[inline]
    pub fn client(mut self, address: SocketAddr) -> Self {
        self.client = Address::new(address).canonical();
        self
    }

    /// The address that the client connected to; by default 127.0.0.1, with the scheme's port.
    #[inline]
    pub fn server(mut self, address: SocketAddr) -> Self {
        self.server = Some(Address::new(address));
        self
    }

    /// Whether the request came over TLS; false by default, whatever its URI claims.
    #[inline]
    pub fn https(mut self, https: bool) -> Self {
        self.https = https;
        self
    }

    /// The request's body, for a rule that [reads it](crate::HttpRule::reads_body).
    #[inline]
    pub fn body(mut self, body: &'a [u8]) -> Self {
        self.body = Some(body);
        self
    }

    /// The time of the request, in place of the compiler's clock.
    #[inline]
    pub fn now(mut self, now: SystemTime) -> Self {
        self.now = Some(now);
        self
    }

    /// Values for the variables that only a host can know, such as `client.geo.country_code`.
    #[inline]
    pub fn variables(mut self, variables: &'a serde_json::Map<String, serde_json::Value>) -> Self {
        self.variables = Some(variables);
        self
    }

    #[inline]
    pub(crate) fn method(&self) -> &'a [u8] {
        match self.line {
            Line::Parsed(method, ..) => method.as_str().as_bytes(),
            Line::Written(line) => line.method.as_bytes(),
        }
    }

    /// `http` keeps the target of `http://host?a` as `?a`, yet tells a router that the path is `/`.
    #[inline]
    pub(super) fn lacks_root(&self) -> bool {
        matches!(self.line, Line::Parsed(..)) && self.url().starts_with(b"?")
    }

    /// The request with the path that a router will see.
    #[cold]
    pub(super) fn with_root(self, arena: &'a Bump) -> Self {
        Incoming { rooted: Some(arena.alloc_slice_copy(&[b"/", self.url()].concat())), ..self }
    }

    /// The path and the query.
    #[inline]
    pub(crate) fn url(&self) -> &'a [u8] {
        match self.line {
            Line::Parsed(_, uri, _) => self
                .rooted
                .unwrap_or_else(|| uri.path_and_query().map_or("/", |it| it.as_str()).as_bytes()),
            Line::Written(line) => line.url.as_bytes(),
        }
    }

    /// What stands before the first `?` of the URL, and what after it.
    #[inline(always)]
    pub(crate) fn path_and_query(&self) -> (&'a [u8], &'a [u8]) {
        #[inline(never)]
        fn split(url: &[u8]) -> (&[u8], &[u8]) {
            text::split_once(url, b'?').unwrap_or((url, b""))
        }

        let url = self.url();
        let Line::Parsed(_, uri, _) = self.line else { return split(url) };
        // `Uri::path` would give `/` for a path that is empty.
        match uri.query() {
            Some(query) => (&url[..url.len() - query.len() - 1], query.as_bytes()),
            None => (url, b""),
        }
    }

    pub(crate) fn protocol(&self) -> &'a [u8] {
        match self.line {
            Line::Parsed(.., Version::HTTP_09) => b"HTTP/0.9",
            Line::Parsed(.., Version::HTTP_10) => b"HTTP/1.0",
            Line::Parsed(.., Version::HTTP_2) => b"HTTP/2",
            Line::Parsed(.., Version::HTTP_3) => b"HTTP/3",
            Line::Parsed(..) => b"HTTP/1.1",
            Line::Written(line) => line.protocol.as_bytes(),
        }
    }

    /// Stands in for a missing `Host` header, as in HTTP/2.
    #[inline]
    pub(crate) fn authority(&self) -> Option<&'a [u8]> {
        let Line::Parsed(_, uri, _) = self.line else { return None };
        Some(without_user(uri.authority()?.as_str()).as_bytes())
    }

    /// The first line of a header.
    #[inline]
    pub(crate) fn header(&self, name: &HeaderName) -> Option<&'a [u8]> {
        let line = self.headers.get(name).map(|line| line.as_bytes());
        line.or_else(|| (*name == HOST).then(|| self.authority())?)
    }

    pub(crate) fn scheme(&self) -> &'static str {
        if self.https { "https" } else { "http" }
    }

    pub(crate) fn server_address(&self) -> Address {
        let port = if self.https { 443 } else { 80 };
        self.server.unwrap_or(Address::new((Ipv4Addr::LOCALHOST, port).into()))
    }

    pub(crate) fn variable(&self, name: &str) -> Option<&'a serde_json::Value> {
        self.variables?.get(name)
    }
}

#[inline(never)]
fn without_user(authority: &str) -> &str {
    authority.rsplit_once('@').map_or(authority, |(_, host)| host)
}

impl<'a> From<&'a request::Parts> for Incoming<'a> {
    #[inline]
    fn from(parts: &'a request::Parts) -> Self {
        Incoming::new(&parts.method, &parts.uri, parts.version, &parts.headers)
    }
}

impl<'a, B> From<&'a http::Request<B>> for Incoming<'a> {
    #[inline]
    fn from(request: &'a http::Request<B>) -> Self {
        Incoming::new(request.method(), request.uri(), request.version(), request.headers())
    }
}
