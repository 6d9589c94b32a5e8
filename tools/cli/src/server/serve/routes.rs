//! The service's HTTP interface.

use std::time::{Duration, Instant};

use bytes::Bytes;
use http::request::Parts;
use http::{HeaderMap, HeaderValue, Method, Request, StatusCode, header};
use http_body_util::{BodyExt, Full, LengthLimitError, Limited};
use hyper::body::{Body, Incoming};
use percent_encoding::percent_decode_str;
use rulejit::Reloadable;

use super::answer::{Answer, JSON, Wishes, evaluate, refuse, respond};
use super::catalog::{Catalog, Kind};
use super::metrics::{Latency, Metrics};
use crate::explain::Form;
use crate::server::causes;
use crate::server::listen::{Ends, Handler};

/// A longer body is evaluated aside, where it does not hold up the other connections of a thread.
const LONGEST_INLINE: usize = 64 << 10;

pub struct Routes {
    pub catalog: Reloadable<Catalog>,
    pub latency: Latency,
    pub max_body: usize,
    pub body_timeout: Duration,
    pub may_explain: bool,
}

impl Handler for Routes {
    type Body = Full<Bytes>;

    const CANCELS: bool = false;

    async fn handle(&self, request: Request<Incoming>, _: Ends) -> Answer {
        let (head, body) = request.into_parts();
        let path = head.uri.path();
        let named = |kind, prefix| path.strip_prefix(prefix).map(|name| (kind, name));
        let named = named(Kind::Rule, "/v1/rules/").or_else(|| named(Kind::Set, "/v1/sets/"));
        if let Some((kind, name)) = named.filter(|(_, name)| !name.is_empty()) {
            if head.method != Method::POST {
                return wrong_method("POST");
            }
            let name = percent_decode_str(name).decode_utf8_lossy();
            return self.decide(kind, &name, &head, body).await;
        }
        let page: fn(&Routes, &Catalog) -> (&'static str, String) = match path {
            "/v1/rules" | "/v1/rules/" => |_, catalog| (JSON, format!("{}\n", catalog.listing())),
            "/healthz" => |_, _| (JSON, "{\"status\":\"ok\"}\n".to_owned()),
            "/metrics" => |routes, catalog| {
                let metrics = Metrics(catalog, &routes.latency).to_string();
                ("text/plain; version=0.0.4; charset=utf-8", metrics)
            },
            _ => {
                let routes = "/v1/rules, /v1/rules/NAME, /v1/sets/NAME, /healthz and /metrics";
                return refuse(StatusCode::NOT_FOUND, format!("the routes are {routes}"));
            }
        };
        if head.method != Method::GET && head.method != Method::HEAD {
            return wrong_method("GET, HEAD");
        }
        let (media_type, text) = page(self, &self.catalog.load());
        respond(StatusCode::OK, media_type, text)
    }
}

impl Routes {
    async fn decide(&self, kind: Kind, name: &str, head: &Parts, body: Incoming) -> Answer {
        if head.headers.get(header::CONTENT_ENCODING).is_some_and(|coding| coding != "identity") {
            return refuse(StatusCode::UNSUPPORTED_MEDIA_TYPE, "the body must not be compressed");
        }
        let body = match self.read(body).await {
            Ok(body) => body,
            Err((status, message)) => return refuse(status, message),
        };
        let mut options = head.uri.query().unwrap_or_default().split('&');
        let lists_errors =
            kind == Kind::Set && options.any(|option| matches!(option, "errors" | "errors=true"));
        let explain = match wished_explanation(head) {
            Ok(explain) => explain,
            Err(message) => return refuse(StatusCode::BAD_REQUEST, message),
        };
        if explain.is_some() && !self.may_explain {
            let message = "an explanation shows the rule's source; start the server with --explain";
            return refuse(StatusCode::FORBIDDEN, message);
        }
        let wishes = Wishes { is_stream: declares_lines(&head.headers), lists_errors, explain };
        // A first explanation compiles the rule again.
        let is_long = body.len() > LONGEST_INLINE || explain.is_some();
        let start = Instant::now();
        self.catalog.with(|catalog| {
            let Some(entry) = catalog.of(kind).get(name) else {
                return refuse(StatusCode::NOT_FOUND, unknown(catalog, kind, name));
            };
            let Some(loaded) = &entry.loaded else {
                let message = format!("`{name}` does not compile; GET /v1/rules says why");
                return refuse(StatusCode::SERVICE_UNAVAILABLE, message);
            };
            let work = || evaluate(loaded, &entry.counters, body, wishes);
            let answer = if is_long { tokio::task::block_in_place(work) } else { work() };
            self.latency.record(start.elapsed());
            answer
        })
    }

    async fn read(&self, body: Incoming) -> Result<Bytes, (StatusCode, String)> {
        let too_large = || {
            let message = format!("the body exceeds {} bytes, which is --max-body", self.max_body);
            (StatusCode::PAYLOAD_TOO_LARGE, message)
        };
        if body.size_hint().lower() > self.max_body as u64 {
            return Err(too_large());
        }
        let whole = Limited::new(body, self.max_body).collect();
        match tokio::time::timeout(self.body_timeout, whole).await {
            Ok(Ok(body)) => Ok(body.to_bytes()),
            Ok(Err(error)) if error.is::<LengthLimitError>() => Err(too_large()),
            Ok(Err(error)) => Err((StatusCode::BAD_REQUEST, causes(&*error))),
            Err(_) => {
                let limit = self.body_timeout;
                let message =
                    format!("the body took more than {limit:?}, which is --client-timeout");
                Err((StatusCode::REQUEST_TIMEOUT, message))
            }
        }
    }
}

fn wished_explanation(head: &Parts) -> Result<Option<Form>, &'static str> {
    let options = head.uri.query().unwrap_or_default().split('&');
    let mut options = options.map(|option| option.split_once('=').unwrap_or((option, "")));
    let accepts_text = || {
        head.headers.get(header::ACCEPT).is_some_and(|it| it.as_bytes().starts_with(b"text/plain"))
    };
    match options.find(|&(key, _)| key == "explain").map(|(_, form)| form) {
        None | Some("false") => Ok(None),
        Some("" | "true") if accepts_text() => Ok(Some(Form::Text)),
        Some("" | "true" | "json") => Ok(Some(Form::Json)),
        Some("text") => Ok(Some(Form::Text)),
        Some(_) => Err("`explain` takes `json` or `text`"),
    }
}

fn declares_lines(headers: &HeaderMap) -> bool {
    let declared = headers.get(header::CONTENT_TYPE).map_or(&[][..], HeaderValue::as_bytes);
    let essence = declared.split(|&byte| byte == b';').next().unwrap_or_default().trim_ascii();
    ["x-ndjson", "ndjson", "jsonl", "jsonlines", "x-jsonlines"].iter().any(|subtype| {
        let declared = essence.get("application/".len()..).unwrap_or_default();
        declared.eq_ignore_ascii_case(subtype.as_bytes())
    })
}

fn unknown(catalog: &Catalog, kind: Kind, name: &str) -> String {
    let other = Kind::ALL.into_iter().find(|&other| catalog.of(other).contains_key(name));
    let advice = match other {
        Some(other) => format!("try /v1/{}s/{name}", other.name()),
        None => "GET /v1/rules lists the names".to_owned(),
    };
    format!("there is no {} named `{name}`; {advice}", kind.name())
}

fn wrong_method(allowed: &'static str) -> Answer {
    let mut answer = refuse(StatusCode::METHOD_NOT_ALLOWED, format!("this route takes {allowed}"));
    answer.headers_mut().insert(header::ALLOW, HeaderValue::from_static(allowed));
    answer
}
