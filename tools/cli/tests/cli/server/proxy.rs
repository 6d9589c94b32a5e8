use serde_json::{Value, json};

use super::origin;
use super::process::{Server, eventually, folder, write};

async fn proxy(file: &str, rule: &str, upstream: &str, options: &[&str]) -> Server {
    let arguments = [&["proxy", file, "--upstream", upstream], options].concat();
    Server::start(folder(&[(file, rule)]), &arguments).await
}

async fn vcl(rule: &str, options: &[&str]) -> Server {
    proxy("edge.vcl", rule, &origin::plain("main").await, options).await
}

#[tokio::test]
async fn vcl_edits_both_messages_or_answers_itself() {
    let rule = r#"
        sub vcl_recv {
          if (req.url.path == "/old") { error 601; }
          set req.url = "/v2" req.url;
          set req.http.X-Added = req.http.X-Given "!";
          unset req.http.Cookie;
        }
        sub vcl_error { set obj.status = 410; set obj.response = "Long Gone"; synthetic "gone"; }
        sub vcl_deliver { unset resp.http.Server; log "sent " resp.status; }"#;
    let server = vcl(rule, &[]).await;
    let headers = [("x-given", "hi"), ("cookie", "a=1"), ("host", "shop.example")];
    let reply = server.send("PUT /a?b=1", &headers, "data").await;
    let seen = reply.json();
    assert_eq!([&seen["method"], &seen["url"], &seen["body"]], ["PUT", "/v2/a?b=1", "data"]);
    assert_eq!([&seen["headers"]["x-added"], &seen["headers"]["host"]], ["hi!", "shop.example"]);
    assert!(seen["headers"].get("cookie").is_none() && !reply.headers.contains_key("server"));
    assert_eq!(server.logged("log").await["line"], "sent 200");
    let answer = server.raw("GET /old HTTP/1.0\r\n\r\n").await.rest().await;
    assert!(answer.contains(" 410 Long Gone\r\n") && answer.ends_with("\r\n\r\ngone"), "{answer}");
}

#[tokio::test]
async fn ascript_and_json_logic_steer_it_too() {
    let upstream = origin::plain("main").await;
    let script = "if $arg_old {\n rewrite('/new', 'enhance_redirect', 301)\n}\nadd_rsp_header('X-By', '@{server}')\n";
    let server = proxy("edge.ascript", script, &upstream, &[]).await;
    assert_eq!(server.get("/").await.headers["x-by"], "origin");
    let answer = server.raw("GET /?old=1 HTTP/1.0\r\n\r\n").await.rest().await;
    assert!(
        answer.contains(" 301 Moved Permanently\r\n") && answer.contains("location: /new\r\n"),
        "{answer}"
    );

    let server =
        proxy("allow.json", r#"{"==": [{"var": "query.key"}, "a b"]}"#, &upstream, &[]).await;
    assert_eq!(server.get("/?key=a%20b").await.status, 200);
    assert_eq!(server.get("/?key=c").await.status, 403);
}

#[tokio::test]
async fn bodies_stream_both_ways() {
    for rule in
        ["set req.http.A = \"1\";", "sub vcl_fetch { if (beresp.status == 500) { restart; } }"]
    {
        let server = vcl(rule, &[]).await;
        let head = "GET /stream HTTP/1.1\r\nhost: a\r\ntransfer-encoding: chunked\r\n\r\n";
        let mut client = server.raw(&format!("{head}5\r\nfirst\r\n")).await;
        client.until("first").await;
        client.send("6\r\nsecond\r\n0\r\n\r\n").await;
        client.until("second\r\n0\r\n\r\n").await;
        let long = "0123456789".repeat(300_000);
        assert!(server.post("/", &long).await.json()["body"] == long);
    }
}

#[tokio::test]
async fn connections_to_the_origin_are_reused() {
    let server = vcl("return(pass);", &[]).await;
    let is_reused = async || {
        server.get("/").await.json()["connection"] == server.get("/").await.json()["connection"]
    };
    eventually("two requests on one connection", is_reused).await;
}

#[tokio::test]
async fn an_https_origin_must_have_a_trusted_certificate() {
    let ((upstream, certificate), (_, other)) =
        (origin::secure("safe").await, origin::secure("").await);
    for (trusted, status) in [(certificate, 200), (other, 502)] {
        let files = folder(&[("ca.pem", &trusted), ("edge.vcl", "return(pass);")]);
        let arguments = ["proxy", "edge.vcl", "--upstream", &upstream, "--ca-file", "ca.pem"];
        assert_eq!(Server::start(files, &arguments).await.get("/").await.status, status);
    }
}

#[tokio::test]
async fn hop_by_hop_headers_stop_here() {
    let server =
        vcl(r#"set req.http.X-Checked = "yes"; set req.http.X-Saw = req.http.X-Hop;"#, &[]).await;
    let headers = [
        ("connection", "x-hop, x-checked, host, upgrade"),
        ("host", "shop.example"),
        ("x-hop", "1"),
        ("keep-alive", "timeout=1"),
        ("upgrade", "h2c"),
        ("proxy-authorization", "Basic eDp5"),
    ];
    let reply = server.send("GET /", &headers, "").await;
    let expected = json!({
        "host": "shop.example",
        "x-checked": "yes",
        "x-forwarded-for": "127.0.0.1",
        "x-forwarded-proto": "http",
    });
    assert_eq!(reply.json()["headers"], expected);
    assert!(
        ["connection", "x-private", "keep-alive"]
            .iter()
            .all(|name| !reply.headers.contains_key(*name))
    );
}

#[tokio::test]
async fn a_dead_origin_gives_502_a_silent_one_504_and_a_stalled_client_408() {
    let (dead, _socket) = origin::dead();
    assert_eq!(proxy("edge.vcl", "return(pass);", &dead, &[]).await.get("/").await.status, 502);
    let server = vcl("return(pass);", &["--upstream-timeout", "0.2"]).await;
    assert_eq!(server.get("/silent").await.status, 504);
    let server = vcl("return(pass);", &["--client-timeout", "0.5"]).await;
    let stalled = "POST / HTTP/1.1\r\nhost: a\r\ncontent-length: 9\r\n\r\n1";
    assert!(server.raw(stalled).await.until("\r\n").await.contains(" 408 "));
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn an_upload_ends_when_an_origin_that_has_answered_stops_reading() {
    let (deaf, options) = (origin::deaf().await, ["--upstream-timeout", "1"]);
    let server = proxy("edge.vcl", "return(pass);", &deaf, &options).await;
    let (part, parts) = ("x".repeat(1 << 20), 256);
    let head = format!("POST / HTTP/1.1\r\nhost: a\r\ncontent-length: {}\r\n\r\n", parts << 20);
    let mut raw = server.raw(&(head + &part[..1 << 17])).await;
    assert!(raw.until("early").await.contains(" 200 "));
    for _ in 1..parts {
        if !raw.try_send(&part).await {
            break;
        }
    }
}

#[tokio::test]
async fn a_restart_sends_the_body_again_if_it_was_kept() {
    let rule = r#"
        backend main { .host = "main.invalid"; }
        backend down { .host = "down.invalid"; }
        backend spare { .host = "spare.invalid"; }
        sub vcl_recv {
          if (req.url == "/down") { set req.backend = down; }
          if (req.restarts > 0) { set req.backend = spare; set req.url = "/again"; }
        }
        sub vcl_fetch { if (beresp.status >= 500) { restart; } }"#;
    let (dead, _socket) = origin::dead();
    let (down, spare) = (format!("down={dead}"), format!("spare={}", origin::plain("spare").await));
    let server =
        vcl(rule, &["--backend-url", &down, "--backend-url", &spare, "--body-buffer", "10"]).await;
    assert_eq!(server.get("/").await.json()["origin"], "main");
    for (path, body) in [("/fail", "ten bytes."), ("/down", "longer, but never sent")] {
        let seen = server.post(path, body).await.json();
        assert_eq!([&seen["origin"], &seen["body"]], ["spare", body]);
    }
    assert_eq!(server.post("/fail", "eleven bytes").await.status, 503);
}

#[tokio::test]
async fn only_a_trusted_proxy_is_believed() {
    let rule = r#"set req.http.Client = client.ip " " req.protocol;"#;
    let claims = [
        ("x-forwarded-for", "198.51.100.1, 203.0.113.9"),
        ("x-forwarded-for", "10.1.1.1"),
        ("x-forwarded-proto", "https"),
        ("x_real_ip", "203.0.113.9"),
    ];
    let seen = async |options| {
        vcl(rule, options).await.send("GET /", &claims, "").await.json()["headers"].take()
    };
    let headers: Value = seen(&["--trusted-proxy", "10.0.0.0/8"]).await;
    assert_eq!([&headers["client"], &headers["x-forwarded-for"]], ["127.0.0.1 http", "127.0.0.1"]);
    assert!(headers.get("x_real_ip").is_none());
    let headers = seen(&["--trusted-proxy", "127.0.0.1,10.0.0.0/8"]).await;
    assert_eq!(headers["client"], "203.0.113.9 https");
    assert_eq!(headers["x-forwarded-for"], "203.0.113.9, 10.1.1.1, 127.0.0.1");
}

#[tokio::test]
async fn request_text_cannot_split_a_message() {
    let rule = r#"
        sub vcl_recv { set req.http.Echo = urldecode(req.url.qs); set req.url = "/to/" req.http.Echo; }
        sub vcl_deliver { set resp.http.Echo = req.http.Echo; }"#;
    let reply = vcl(rule, &[]).await.get("/?a%20b%0D%0AX-Extra:%201").await;
    let seen = reply.json();
    assert_eq!(seen["url"], "/to/a%20b%0D%0AX-Extra:%201");
    assert_eq!(seen["headers"]["echo"], "a b  X-Extra: 1");
    assert_eq!(reply.headers["echo"], "a b  X-Extra: 1");
    assert!(seen["headers"].get("x-extra").is_none() && !reply.headers.contains_key("x-extra"));
}

#[tokio::test]
async fn an_origins_odd_framing_is_mended_or_refused() {
    let (chunks, refusal) = ("2\r\nhi\r\n0\r\n\r\n", (502, Some("16"), "502 Bad Gateway\n"));
    let cases = [
        ("GET", "content-length: 2, 2", "hi", (200, Some("2"), "hi")),
        ("GET", "content-length: 2, 3", "hi", refusal),
        ("HEAD", "content-length: 2\r\ncontent-length: 2", "", (200, Some("2"), "")),
        ("HEAD", "content-length: 2\r\ncontent-length: 3", "", (200, None, "")),
        ("GET", "transfer-encoding: chunked\r\ncontent-length: 9", chunks, (200, None, "hi")),
        ("GET", "transfer-encoding: chunked,", chunks, refusal),
        ("GET", "transfer-encoding: chunked\r\ntransfer-encoding: chunked", chunks, refusal),
    ];
    let answers = cases.map(|(_, framing, body, _)| {
        format!("HTTP/1.1 200 OK\r\nconnection: close\r\n{framing}\r\n\r\n{body}")
    });
    let server =
        proxy("edge.vcl", "return(pass);", &origin::scripted(answers.into()).await, &[]).await;
    for (index, (method, framing, _, expected)) in cases.into_iter().enumerate() {
        let reply = server.send(&format!("{method} /{index}"), &[], "").await;
        let length = reply.headers.get("content-length").map(|it| it.to_str().unwrap());
        assert_eq!((reply.status, length, &*reply.text), expected, "{method} with {framing}");
    }
}

#[tokio::test]
async fn a_requests_head_is_bounded_and_its_body_is_coded_once() {
    let server = vcl("error 410;", &[]).await;
    let head = |target: &str, rest: &str| format!("PUT {target} HTTP/1.1\r\nhost: a\r\n{rest}\r\n");
    let of_size = |size: usize| {
        head("/", &format!("a: {}\r\n", "x".repeat(size - head("/", "a: \r\n").len())))
    };
    for (request, status) in [
        (of_size(128 << 10), 410),
        (of_size((128 << 10) + 1), 431),
        (head("/", &"a: 1\r\n".repeat(99)), 410),
        (head("/", &"a: 1\r\n".repeat(100)), 431),
        (head(&"/".repeat(65_534), ""), 410),
        (head(&"/".repeat(65_535), ""), 414),
        (head("/", "transfer-encoding: chunked, chunked\r\n") + "0\r\n\r\n", 501),
    ] {
        let line = server.raw(&request).await.until("\r\n").await;
        assert!(line.contains(&format!(" {status} ")), "{} bytes: {line}", request.len());
    }
}

#[tokio::test]
async fn a_client_that_expects_it_is_told_to_continue_only_if_its_body_is_wanted() {
    let server = vcl(r#"if (req.url == "/no") { error 403; }"#, &[]).await;
    let rest = "HTTP/1.1\r\nhost: a\r\nexpect: 100-continue\r\ncontent-length: 2\r\n\r\n";
    assert!(server.raw(&format!("PUT /no {rest}")).await.until("\r\n").await.contains(" 403 "));
    let mut client = server.raw(&format!("PUT / {rest}")).await;
    assert_eq!(client.until("\r\n\r\n").await, "HTTP/1.1 100 Continue\r\n\r\n");
    client.send("hi").await;
    assert!(client.until(r#""body":"hi""#).await.starts_with("HTTP/1.1 200 "));
}

#[tokio::test]
async fn a_rule_that_changes_the_method_or_the_status_leaves_the_framing_right() {
    let rule = r#"
        sub vcl_recv { if (req.http.Method) { set req.method = req.http.Method; } }
        sub vcl_deliver { if (req.http.Status) { set resp.status = std.atoi(req.http.Status); } }"#;
    let server = vcl(rule, &[]).await;
    for (method, change, status) in
        [("GET", "method: HEAD", 200), ("HEAD", "method: GET", 200), ("GET", "status: 204", 204)]
    {
        let first = format!("{method} / HTTP/1.1\r\nhost: a\r\n{change}\r\n\r\n");
        let mut client = server.raw(&first).await;
        let head = client.until("\r\n\r\n").await;
        let has_length = head.contains("content-length") && !head.contains("content-length: 0\r");
        assert!(
            head.contains(&format!(" {status} ")) && has_length == (method == "HEAD"),
            "{head}"
        );
        client.send("GET / HTTP/1.1\r\nhost: a\r\n\r\n").await;
        assert_eq!(client.until("\r\n").await, "HTTP/1.1 200 OK\r\n");
    }
}

#[tokio::test]
async fn it_connects_only_where_its_command_line_says() {
    let other = origin::plain("other").await;
    let server = vcl(r#"if (req.http.To) { set req.url = req.http.To; }"#, &[]).await;
    assert_eq!(server.send("GET /", &[("to", &other)], "").await.json()["origin"], "main");
    let absolute = format!("GET {other}/a HTTP/1.1\r\nhost: a\r\nconnection: close\r\n\r\n");
    let answer = server.raw(&absolute).await.rest().await;
    assert!(answer.contains(r#""origin":"main""#) && answer.contains(r#""url":"/a""#), "{answer}");
    let connect = format!("CONNECT {} HTTP/1.1\r\nhost: a\r\n\r\n", other.replace("http://", ""));
    assert!(server.raw(&connect).await.until("\r\n").await.contains(" 501 "));
    let two_hosts = "GET / HTTP/1.1\r\nhost: a\r\nhost: b\r\n\r\n";
    assert!(server.raw(two_hosts).await.until("\r\n").await.contains(" 400 "));
}

#[tokio::test]
async fn a_websocket_is_carried_through() {
    let server = vcl("if (req.http.Upgrade) { return(upgrade); } error 400;", &[]).await;
    let request =
        "GET /socket HTTP/1.1\r\nhost: a\r\nconnection: Upgrade\r\nupgrade: websocket\r\n\r\n";
    let mut client = server.raw(request).await;
    assert!(client.until("\r\n\r\n").await.starts_with("HTTP/1.1 101 "));
    client.send("ping").await;
    assert_eq!(client.until("ping").await, "ping");
}

#[tokio::test]
async fn the_rule_and_its_includes_reload() {
    let server = vcl("error 401;", &[]).await;
    let gives = async |status| {
        eventually("the reload", async || server.get("/").await.status == status).await
    };
    server.replace("edge.vcl", r#"sub vcl_recv { include "part"; }"#);
    server.logged("the last good version stays").await;
    assert_eq!(server.get("/").await.status, 401);
    write(&server.path("part.vcl"), "error 402;");
    gives(402).await;
    server.replace("part.vcl", "error 403;");
    gives(403).await;
}
