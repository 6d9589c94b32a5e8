//! The tower layer, without a runtime. The proxy's tests take it over real connections.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::future::{Ready, ready};
use std::net::SocketAddr;
use std::pin::{Pin, pin};
use std::sync::mpsc;
use std::task::{Context, Poll, Waker};

use bytes::Bytes;
use http::{Request, Response, request};
use http_body::{Body, Frame};
use rulejit::tower::{RuleBody, RuleLayer};
use rulejit::{Dialect, Reloadable, Rule};
use serde_json::json;
use tower_layer::Layer;
use tower_service::Service;

/// A body of unknown length.
struct Chunks(VecDeque<&'static str>);

impl Body for Chunks {
    type Data = Bytes;
    type Error = Infallible;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Infallible>>> {
        Poll::Ready(self.0.pop_front().map(|chunk| Ok(Frame::data(chunk.into()))))
    }
}

/// Answers with the request's URL and its body.
#[derive(Clone)]
struct Echo;

impl Service<Request<RuleBody<Chunks>>> for Echo {
    type Response = Response<Chunks>;
    type Error = Infallible;
    type Future = Ready<Result<Response<Chunks>, Infallible>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<RuleBody<Chunks>>) -> Self::Future {
        let echo = format!("{} {}", request.uri().clone(), text(request.into_body()));
        ready(Ok(Response::new(Chunks([&*echo.leak()].into()))))
    }
}

fn text(mut body: RuleBody<Chunks>) -> String {
    let (mut text, mut cx) = (String::new(), Context::from_waker(Waker::noop()));
    while let Poll::Ready(Some(frame)) = Pin::new(&mut body).poll_frame(&mut cx) {
        text += str::from_utf8(frame.unwrap().data_ref().unwrap()).unwrap();
    }
    text
}

fn send(layer: &RuleLayer, request: request::Builder, chunks: &[&'static str]) -> (u16, String) {
    let request = request.body(Chunks(chunks.iter().copied().collect())).unwrap();
    let answer =
        pin!(layer.layer(Echo).call(request)).poll(&mut Context::from_waker(Waker::noop()));
    let Poll::Ready(Ok(response)) = answer else { panic!("nothing here has to wait") };
    (response.status().as_u16(), text(response.into_body()))
}

fn vcl(source: &str) -> Rule {
    Rule::compile(Dialect::Vcl, source).unwrap()
}

#[test]
fn the_rule_sees_a_body_that_fits_and_the_service_gets_any_body() {
    let layer = RuleLayer::new(vcl(r#"set req.url = "/" std.strlen(req.body);"#)).body_buffer(4);
    assert_eq!(send(&layer, Request::post("/"), &["ab", "cd"]), (200, "/4 abcd".into()));
    assert_eq!(send(&layer, Request::post("/"), &["ab", "cde", "f"]), (200, "/0 abcdef".into()));
}

#[test]
fn a_restart_replays_the_body_or_is_refused() {
    let rule =
        vcl(r#"sub vcl_deliver { if (req.restarts < 2) { set req.url = req.url "x"; restart; } }"#);
    let (sender, errors) = mpsc::channel();
    let layer = RuleLayer::new(rule).body_buffer(4);
    let layer = layer.on_error(move |error| sender.send(error.to_string()).unwrap());
    assert_eq!(send(&layer, Request::post("/"), &["ab", "cd"]), (200, "/xx abcd".into()));
    assert_eq!(send(&layer, Request::post("/"), &["ab", "cde"]).0, 503);
    assert!(errors.try_recv().unwrap().contains("too long to keep"));
}

#[test]
fn json_logic_decides_on_the_documented_view() {
    let fields = [
        ("method", "GET"),
        ("url", "/find?q=a%20b&q=c"),
        ("path", "/find"),
        ("query.q", "a b"),
        ("host", "example.com"),
        ("scheme", "http"),
        ("protocol", "HTTP/1.1"),
        ("client_ip", "203.0.113.9"),
        ("headers.accept", "a, b"),
        ("cookies.id", "7"),
    ];
    let rule = json!({"and": fields.map(|(path, value)| json!({"===": [{"var": path}, value]}))});
    let layer = RuleLayer::new(Rule::compile(Dialect::JsonLogic, &rule.to_string()).unwrap());
    let request = || {
        let request = Request::get("/find?q=a%20b&q=c").header("host", "Example.com:8080");
        request.header("accept", "a").header("accept", "b").header("cookie", "x=1; id=7")
    };
    assert_eq!(
        send(&layer, request().extension(SocketAddr::from(([203, 0, 113, 9], 1))), &[]).0,
        200
    );
    assert_eq!(send(&layer, request(), &[]).0, 403);
}

#[test]
fn a_reload_may_change_the_language_and_a_failing_rule_lets_nothing_through() {
    let handle = Reloadable::new(vcl("error 429;"));
    let layer = RuleLayer::new(handle.clone());
    assert_eq!(send(&layer, Request::get("/"), &[]), (429, String::new()));
    handle.store(Rule::compile(Dialect::JsonLogic, r#"{"throw": {"var": "path"}}"#).unwrap());
    assert_eq!(send(&layer, Request::get("/"), &[]), (500, "500 Internal Server Error\n".into()));
}

#[test]
fn a_url_without_a_path_has_the_root() {
    let logic = Rule::compile(Dialect::JsonLogic, r#"{"!==": [{"var": "path"}, "/"]}"#).unwrap();
    for rule in [logic, vcl(r#"req.url != "/?a""#)] {
        let layer = RuleLayer::new(rule);
        assert_eq!(send(&layer, Request::get("http://example.com?a"), &[]).0, 403);
        assert_eq!(send(&layer, Request::get("http://example.com/b?a"), &[]).0, 200);
    }
}

#[test]
fn a_rule_leaves_room_in_the_headers_for_the_host() {
    let layer = RuleLayer::new(vcl(r#"set req.http.More = "1";"#));
    for (names, status) in [(4095, 200), (4096, 500)] {
        let request = (0..names).fold(Request::get("/"), |it, n| it.header(format!("h{n}"), "1"));
        assert_eq!(send(&layer, request, &[]).0, status);
    }
}

#[test]
fn a_length_that_the_rule_has_made_untrue_is_removed() {
    /// Answers with this status and a length.
    #[derive(Clone)]
    struct Measured(u16);

    impl Service<Request<RuleBody<Chunks>>> for Measured {
        type Response = Response<()>;
        type Error = http::Error;
        type Future = Ready<http::Result<Response<()>>>;

        fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<http::Result<()>> {
            Poll::Ready(Ok(()))
        }

        fn call(&mut self, _: Request<RuleBody<Chunks>>) -> Self::Future {
            ready(Response::builder().status(self.0).header("content-length", 5).body(()))
        }
    }

    // What the client asks for and gets, what the origin is asked for and gives, and the outcome.
    for ((method, status), (forwarded, given), has_length) in [
        (("GET", 404), ("GET", 200), true),
        (("GET", 304), ("GET", 304), true),
        (("HEAD", 200), ("HEAD", 200), true),
        (("GET", 204), ("GET", 200), false),
        (("GET", 200), ("GET", 304), false),
        (("GET", 200), ("HEAD", 200), false),
    ] {
        let layer = RuleLayer::new(vcl(&format!(
            r#"sub vcl_recv {{ set req.method = "{forwarded}"; }}
               sub vcl_deliver {{ set resp.status = {status}; }}"#
        )));
        let request = Request::builder().method(method).body(Chunks([].into())).unwrap();
        let answer = pin!(layer.layer(Measured(given)).call(request))
            .poll(&mut Context::from_waker(Waker::noop()));
        let Poll::Ready(Ok(response)) = answer else { panic!("nothing here has to wait") };
        let seen = (response.status().as_u16(), response.headers().contains_key("content-length"));
        assert_eq!(seen, (status, has_length), "{method}, from {forwarded} and {given}");
    }
}
