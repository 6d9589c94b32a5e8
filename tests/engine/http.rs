//! The HTTP model: exchanges as JSON, and transactions on the `http` crate's types.

use http::{HeaderMap, Request, Response, StatusCode};
use rulejit::{Backend, Compiler, Dialect, EvalErrorKind, HttpRule, Incoming, Limits, Rule, Step};
use serde_json::json;

fn on_both_back_ends(dialect: Dialect, source: &str, test: impl Fn(HttpRule)) {
    for backend in [Backend::Auto, Backend::Interpreter] {
        test(Compiler::new(dialect).backend(backend).compile(source).unwrap().http().unwrap());
    }
}

fn lines<'a>(headers: &'a HeaderMap, name: &str) -> Vec<&'a str> {
    headers.get_all(name).iter().map(|line| line.to_str().unwrap()).collect()
}

#[test]
fn a_transaction_moves_between_threads_and_outlives_the_origins_answers() {
    let source = r#"
        sub vcl_miss { add bereq.http.Via = "edge"; set bereq.method = "POST"; }
        sub vcl_fetch {
          if (beresp.status == 302) {
            set req.url = beresp.http.Location;
            set req.http.First = header.get(beresp, "Ser" "ver");
            restart;
          }
        }
        sub vcl_deliver { set resp.http.Trail = req.http.First " " req.url; unset resp.http.X-*; }"#;
    on_both_back_ends(Dialect::Vcl, source, |rule| {
        assert!(rule.restarts() && !rule.reads_body() && !rule.is_condition());
        let (request, ()) = Request::get("/a").header("via", "lb").body(()).unwrap().into_parts();
        let mut transaction = rule.begin(&request).unwrap();
        let first = Response::builder().header("location", "/b").header("server", "one");
        let first = first.body(()).unwrap();
        assert_eq!(transaction.resume(StatusCode::FOUND, first.headers()), Ok(Step::Forward));
        drop(first);

        let mut forwarded = request.clone();
        transaction.apply_to_request(&mut forwarded).unwrap();
        assert_eq!((forwarded.method.as_str(), forwarded.uri.path()), ("POST", "/b"));
        assert_eq!(lines(&forwarded.headers, "via"), ["lb", "edge"]);

        let second = Response::builder().header("x-debug", "1").header("etag", "e");
        let (mut response, ()) = second.body(()).unwrap().into_parts();
        std::thread::scope(|scope| {
            scope.spawn(|| {
                let mut transaction = transaction;
                assert_eq!(
                    transaction.resume(response.status, &response.headers),
                    Ok(Step::Respond)
                );
                transaction.apply_to_response(&mut response).unwrap();
                assert!(transaction.resume(response.status, &response.headers).is_err());
            });
        });
        assert_eq!(lines(&response.headers, "trail"), ["one /b"]);
        assert!(response.headers.contains_key("etag") && !response.headers.contains_key("x-debug"));
    });
}

#[test]
fn named_headers_follow_writes_under_computed_names() {
    let source = r#"
        log req.http.A req.http.B-1 req.http.B-2 req.http.C;
        header.set(req, req.http.Name, "new");
        unset req.http.B-*;
        add req.http.C = "c1";
        add req.http.C = "c2";
        log req.http.A req.http.B-1 req.http.B-2 req.http.C;"#;
    on_both_back_ends(Dialect::Vcl, source, |rule| {
        let exchange = json!({"headers": {"a": ["a1", "a2"], "b-1": "b", "name": "A"}});
        let outcome = Rule::from(rule).eval(exchange).unwrap();
        assert_eq!(outcome["log"], json!(["a1b(null)(null)", "new(null)(null)c1"]));
        assert_eq!(outcome["request_headers"], json!({"a": "new", "c": ["c1", "c2"], "name": "A"}));
    });
}

#[test]
fn a_lone_condition_sees_the_connection_and_the_authority() {
    let source = r#"req.http.Host == "shop.example" && req.is_ssl && client.ip == "203.0.113.9""#;
    on_both_back_ends(Dialect::Vcl, source, |rule| {
        let request = Request::get("https://shop.example/").body(()).unwrap();
        let incoming = Incoming::from(&request).client("[::ffff:203.0.113.9]:80".parse().unwrap());
        assert_eq!(rule.matches(incoming.https(true)), Ok(true));
        assert_eq!(rule.matches(incoming), Ok(false));
        assert_eq!(rule.begin(incoming).unwrap().status(), StatusCode::FORBIDDEN);
        assert_eq!(Rule::from(rule).eval("{}"), Ok(json!(false)));
    });
}

#[test]
fn a_rule_cannot_change_a_messages_framing() {
    let source =
        "add_req_header('Content-Length', '1')\nadd_req_header('Transfer-Encoding', 'chunked')\n";
    on_both_back_ends(Dialect::AScript, source, |rule| {
        let request = Request::post("/").header("content-length", "9").body(()).unwrap();
        let (request, ()) = request.into_parts();
        let mut forwarded = request.clone();
        rule.begin(&request).unwrap().apply_to_request(&mut forwarded).unwrap();
        assert_eq!(forwarded.headers, request.headers);
    });
}

#[test]
fn a_method_that_is_no_token_is_not_sent() {
    on_both_back_ends(Dialect::Vcl, r#"set req.method = "GET /other";"#, |rule| {
        let (request, ()) = Request::new(()).into_parts();
        let error = rule.begin(&request).unwrap().apply_to_request(&mut request.clone());
        assert!(error.unwrap_err().message().contains("method"));
    });
}

#[test]
fn the_memory_limit_covers_all_the_steps_together() {
    let mut limits = Limits::default();
    limits.memory = 5000;
    let source = "sub vcl_fetch { set req.http.A = beresp.http.Big; if (req.url == \"/again\") { restart; } }";
    let rule = Compiler::new(Dialect::Vcl).limits(limits).compile(source).unwrap();
    let exchange = |url| json!({"url": url, "response": {"headers": {"big": "x".repeat(1000)}}});
    assert_eq!(rule.matches(exchange("/once")), Ok(true));
    assert_eq!(rule.matches(exchange("/again")).unwrap_err().kind(), EvalErrorKind::Limit);
}

#[test]
fn a_malformed_exchange_is_refused_with_its_place() {
    let rule = Rule::compile(Dialect::Vcl, "return(pass);").unwrap();
    for (exchange, cause) in [
        (json!([]), "it must be an object, not an array"),
        (json!({"header": {}}), "unknown key `header`; did you mean `headers`?"),
        (json!({"response": {"code": 1}}), "unknown key `response.code`"),
        (json!({"response": {"status": 42}}), "`response.status` must be a whole number from 100"),
        (json!({"method": "GET /"}), "`method` must be a method"),
        (json!({"scheme": "ftp"}), "`scheme` must be"),
        (json!({"client_ip": "1.2.3"}), "`client_ip` must be an IP address, not \"1.2.3\""),
        (json!({"now": 1.7e12}), "`now` must be Unix seconds"),
        (json!({"headers": {"a b": "1"}}), "\"a b\" in `headers` is not a header name"),
        (json!({"headers": {"a": [1]}}), "`headers.a` must be a string or an array of strings"),
        (json!({"headers": {"a": "1\r\n"}}), "`headers.a` holds a line break"),
    ] {
        let error = rule.eval(&exchange).unwrap_err();
        assert_eq!(error.kind(), EvalErrorKind::Input);
        assert!(error.message().contains(cause), "{exchange}: {error}");
    }
}

#[test]
fn a_prepared_exchange_gives_the_same_outcome_every_time() {
    let rule = Rule::compile(Dialect::Vcl, r#"set req.http.A += "x"; log now.sec;"#).unwrap();
    let exchange = r#"{"headers": {"A": "a"}, "now": 1700000000}"#;
    let prepared = rule.prepare(exchange).unwrap();
    assert_eq!(rule.eval(&prepared).unwrap()["forwarded"]["headers"], json!({"a": "ax"}));
    assert_eq!(rule.eval(&prepared), rule.eval(exchange));
}

#[test]
fn a_lone_condition_reads_what_a_program_reads() {
    let many: Vec<_> = (0..12).map(|n| format!("req.http.X-{n} == \"{n}\"")).collect();
    let conditions = [
        r#"req.method == "PURGE" || req.url == "/a.css?""#,
        r#"req.url.path == "" || req.url.path == "/a.css""#,
        r#"req.url.qs == "b=/c.d?e""#,
        r#"req.url.qs ~ "^b.+e""#,
        r#"req.url.ext == "css" && req.url.dirname == "/" && req.url.ext != req.url.basename"#,
        r#"req.method == "GET" && req.http.X-11 == "no" || req.http.X-11 == "11""#,
        r#"req.http.Host == "h.example""#,
        r#"req.http.Fastly-Client-IP == "10.0.0.1" && req.http.X-11"#,
        r#"client.ip == "10.0.0.1" || client.ip == "::1""#,
        &many.join(" || "),
    ];
    let requests = [
        (Request::get("/a.css?b=/c.d?e").header("x-11", "11").header("x-11", "no"), "10.0.0.1:1"),
        (Request::get("http://u@h.example?x"), "[::ffff:10.0.0.1]:1"),
        (Request::get("http://h.example/a.css?").header("host", "other"), "[::1]:1"),
        (Request::builder().method("PURGE").uri("*").header("x-0", "0"), "10.0.0.2:1"),
        (Request::connect("h.example:443"), "[::2]:1"),
    ]
    .map(|(request, client)| (request.body(()).unwrap(), client.parse().unwrap()));
    let answers = |rule: &HttpRule| {
        requests.each_ref().map(|(request, client)| {
            let incoming = Incoming::from(request).client(*client);
            let forwards = rule.begin(incoming).unwrap().step() == Step::Forward;
            assert_eq!(rule.matches(incoming), Ok(forwards));
            forwards
        })
    };
    for condition in conditions {
        let program = format!("sub vcl_recv {{ if (!({condition})) {{ error 403; }} }}");
        let expected = answers(&Rule::compile(Dialect::Vcl, &program).unwrap().http().unwrap());
        assert!(expected.contains(&true) && expected.contains(&false), "{condition}");
        on_both_back_ends(Dialect::Vcl, condition, |rule| {
            assert_eq!(answers(&rule), expected, "{condition}");
        });
    }
}

#[test]
fn only_the_edits_that_last_reach_the_origin() {
    let source = r#"
        sub vcl_recv {
          add req.http.A = "1"; set req.http.A = "2"; add req.http.A = "3";
          set req.http.B = "1"; header.unset(req, req.http.Name);
          unset req.http.D; add req.http.D = "1"; set req.http.E = "1";
        }
        sub vcl_miss { unset bereq.http.E; }"#;
    on_both_back_ends(Dialect::Vcl, source, |rule| {
        let request = Request::get("/").header("name", "b").header("d", "0").header("e", "0");
        let (request, ()) = request.body(()).unwrap().into_parts();
        let mut forwarded = request.clone();
        rule.begin(&request).unwrap().apply_to_request(&mut forwarded).unwrap();
        let sent = ["a", "b", "d", "e"].map(|name| lines(&forwarded.headers, name).join(" "));
        assert_eq!(sent, ["2 3", "", "1", ""]);
    });
}

#[test]
fn a_url_with_only_a_query_has_the_root_path() {
    let request = Request::get("http://example.com?a").body(()).unwrap();
    for (dialect, source) in [
        (Dialect::Vcl, r#"req.url == "/?a" && req.url.path == "/" && req.url.qs == "a""#),
        (Dialect::Vcl, r#"if (req.url != "/?a" || req.url.path != "/") { error 403; }"#),
        (Dialect::AScript, "if ne(concat($uri, ' ', $request_uri), '/ /?a') {\n exit(403)\n}"),
    ] {
        on_both_back_ends(dialect, source, |rule| {
            assert_eq!(rule.matches(&request), Ok(true), "{source}");
            let transaction = rule.begin(&request).unwrap();
            assert_eq!((transaction.step(), transaction.url()), (Step::Forward, &b"/?a"[..]));
        });
    }
}
