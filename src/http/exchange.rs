//! An exchange written as JSON: a request, and what the origin would answer.

use std::net::{IpAddr, SocketAddr};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode};
use serde_json::{Map, Value};

use super::Incoming;
use super::address::Address;
use super::incoming::{Line, UNKNOWN_CLIENT, WrittenLine};
use crate::diagnostic::closest;

const KEYS: &[&str] = &[
    "method",
    "url",
    "scheme",
    "protocol",
    "headers",
    "body",
    "client_ip",
    "client_port",
    "server_ip",
    "server_port",
    "now",
    "variables",
    "response",
];

/// The end of the year 9999, in Unix seconds.
const LATEST: f64 = 253_402_300_799.0;

pub(super) struct Exchange {
    line: WrittenLine,
    https: bool,
    headers: HeaderMap,
    body: Option<String>,
    client: Address,
    server: Address,
    now: Option<SystemTime>,
    pub variables: Map<String, Value>,
    pub status: StatusCode,
    pub response_headers: HeaderMap,
}

impl Exchange {
    pub fn read(json: &Value) -> Result<Exchange, String> {
        let exchange = Object::open(Some(json), "", KEYS)?;
        let response = Object::open(exchange.get("response"), "response.", &["status", "headers"])?;
        let text = |value: &Value| value.as_str().map(str::to_owned);
        let method = exchange.read("method", "a method such as \"GET\"", |value| {
            text(value).filter(|name| Method::from_bytes(name.as_bytes()).is_ok())
        })?;
        let https = exchange.read("scheme", "\"http\" or \"https\"", |value| {
            value
                .as_str()
                .filter(|name| ["http", "https"].contains(name))
                .map(|name| name == "https")
        })?;
        let https = https.unwrap_or(false);
        let server = SocketAddr::from(([127, 0, 0, 1], if https { 443 } else { 80 }));
        let status = response.read("status", "a whole number from 100 to 999", |value| {
            StatusCode::from_u16(whole(value)?).ok()
        })?;
        let variables =
            exchange.read("variables", "an object", |value| value.as_object().cloned())?;
        Ok(Exchange {
            line: WrittenLine {
                method: method.unwrap_or_else(|| "GET".to_owned()),
                url: exchange.read("url", "a string", text)?.unwrap_or_else(|| "/".to_owned()),
                protocol: exchange
                    .read("protocol", "a string", text)?
                    .unwrap_or("HTTP/1.1".to_owned()),
            },
            https,
            headers: exchange.headers()?,
            body: exchange.read("body", "a string", text)?,
            client: exchange.address("client_ip", "client_port", UNKNOWN_CLIENT)?,
            server: exchange.address("server_ip", "server_port", server)?,
            now: exchange.read("now", "Unix seconds, from 1970 to the year 9999", time)?,
            variables: variables.unwrap_or_default(),
            status: status.unwrap_or(StatusCode::OK),
            response_headers: response.headers()?,
        })
    }

    #[inline]
    pub fn incoming(&self) -> Incoming<'_> {
        Incoming {
            line: Line::Written(&self.line),
            rooted: None,
            headers: &self.headers,
            https: self.https,
            client: self.client,
            server: Some(self.server),
            body: self.body.as_deref().map(str::as_bytes),
            now: self.now,
            variables: Some(&self.variables),
        }
    }
}

fn whole(value: &Value) -> Option<u16> {
    value.as_f64().filter(|&number| f64::from(number as u16) == number).map(|number| number as u16)
}

/// Rounds to microseconds, which is all that a double holds of today's Unix time.
fn time(value: &Value) -> Option<SystemTime> {
    let seconds = value.as_f64().filter(|seconds| (0.0..=LATEST).contains(seconds))?;
    let fraction = Duration::from_micros((seconds.fract() * 1e6).round() as u64);
    UNIX_EPOCH.checked_add(Duration::from_secs(seconds as u64) + fraction)
}

/// An object whose keys are all known. A null counts as left out.
struct Object<'a> {
    members: Option<&'a Map<String, Value>>,
    /// What stands before its keys in a message.
    path: &'static str,
}

impl<'a> Object<'a> {
    fn open(json: Option<&'a Value>, path: &'static str, keys: &[&str]) -> Result<Self, String> {
        let members = match json {
            None | Some(Value::Null) => None,
            Some(Value::Object(members)) => Some(members),
            Some(other) if path.is_empty() => {
                return Err(format!("it must be an object, not {}", describe(other)));
            }
            Some(other) => return Err(mismatch(path.trim_end_matches('.'), "an object", other)),
        };
        let mut names = members.into_iter().flat_map(Map::keys);
        match names.find(|name| !keys.contains(&name.as_str())) {
            None => Ok(Object { members, path }),
            Some(name) => Err(match closest(name, keys.iter().copied()) {
                Some(key) => format!("unknown key `{path}{name}`; did you mean `{key}`?"),
                None => format!("unknown key `{path}{name}`; the keys are {}", keys.join(", ")),
            }),
        }
    }

    fn get(&self, key: &str) -> Option<&'a Value> {
        self.members?.get(key).filter(|value| !value.is_null())
    }

    fn read<T>(
        &self,
        key: &str,
        wanted: &str,
        convert: impl Fn(&'a Value) -> Option<T>,
    ) -> Result<Option<T>, String> {
        let mismatch = |value| mismatch(&format!("{}{key}", self.path), wanted, value);
        self.get(key).map(|value| convert(value).ok_or_else(|| mismatch(value))).transpose()
    }

    fn address(&self, ip: &str, port: &str, default: SocketAddr) -> Result<Address, String> {
        let ip = self.read(ip, "an IP address", |value| value.as_str()?.parse::<IpAddr>().ok())?;
        let port = self.read(port, "a whole number from 0 to 65535", whole)?;
        Ok(Address::new((ip.unwrap_or(default.ip()), port.unwrap_or(default.port())).into()))
    }

    fn headers(&self) -> Result<HeaderMap, String> {
        let mut headers = HeaderMap::new();
        for (key, lines) in
            self.read("headers", "an object", Value::as_object)?.into_iter().flatten()
        {
            let place = || format!("{}headers.{key}", self.path);
            let name = HeaderName::try_from(key)
                .map_err(|_| format!("{key:?} in `{}headers` is not a header name", self.path))?;
            let lines = match lines {
                Value::Null => &[],
                Value::Array(lines) => lines.as_slice(),
                line => std::slice::from_ref(line),
            };
            for line in lines {
                let text = line
                    .as_str()
                    .ok_or_else(|| mismatch(&place(), "a string or an array of strings", line))?;
                let value = HeaderValue::from_bytes(text.as_bytes()).map_err(|_| {
                    format!("`{}` holds a line break or another control character", place())
                })?;
                headers
                    .try_append(&name, value)
                    .map_err(|_| format!("`{}headers` has too many names", self.path))?;
            }
        }
        Ok(headers)
    }
}

fn mismatch(place: &str, wanted: &str, found: &Value) -> String {
    format!("`{place}` must be {wanted}, not {}", describe(found))
}

fn describe(value: &Value) -> String {
    match value {
        Value::Array(_) => "an array".to_owned(),
        Value::Object(_) => "an object".to_owned(),
        Value::String(text) if text.len() > 60 => "a long string".to_owned(),
        scalar => scalar.to_string(),
    }
}
