//! What case files cannot say about VCL: the host's options, state between requests, and size.

use std::fmt::Write;
use std::io;

use rulejit::{Backend, Compiler, Dialect, EvalErrorKind, Limits, Rule};
use serde_json::{Value, json};

use crate::limits::{NATIVE, on_small_stack};

fn vcl() -> Compiler {
    Compiler::new(Dialect::Vcl)
}

/// The unoptimised interpreter first, as it is the reference.
pub fn variants(compiler: &Compiler, source: &str) -> Vec<Rule> {
    let native = if cfg!(feature = "jit") { Backend::Jit } else { Backend::Auto };
    let compile = |(backend, optimize)| {
        let rule = compiler.clone().backend(backend).optimize(optimize).compile(source);
        rule.unwrap_or_else(|error| panic!("{error}"))
    };
    let ways = [
        (Backend::Interpreter, false),
        (Backend::Interpreter, true),
        (native, false),
        (native, true),
    ];
    ways.map(compile).into()
}

/// The optimised rule on each back end.
fn both(compiler: &Compiler, source: &str) -> [Rule; 2] {
    [Backend::Interpreter, NATIVE].map(|it| compiler.clone().backend(it).compile(source).unwrap())
}

fn log(rule: &Rule, exchange: Value) -> Value {
    rule.eval(&exchange).unwrap()["log"].take()
}

fn refusal(compiler: &Compiler, source: &str) -> String {
    compiler.compile(source).expect_err("the source must be refused").to_string()
}

/// Each source is refused with a report that has these words.
fn assert_refusals(cases: &[(&str, &str)]) {
    for (source, words) in cases {
        let report = refusal(&vcl(), source);
        assert!(report.contains(words), "{report}");
    }
}

fn warnings(compiler: &Compiler, source: &str) -> Vec<String> {
    compiler.compile(source).unwrap().warnings().iter().map(|it| it.message().to_owned()).collect()
}

fn with_files(files: &'static [(&str, &str)]) -> Compiler {
    vcl().includes(move |name| {
        let file = files.iter().find(|(known, _)| *known == name);
        file.map(|(_, text)| text.to_string()).ok_or(io::ErrorKind::NotFound.into())
    })
}

#[test]
fn the_host_supplies_tables_acls_and_backends() {
    let compiler = vcl()
        .table("names", [("192.0.2.1", "known")])
        .acl("office", ["192.0.2.0/24", " !192.0.2.9", "2001:db8::/32"])
        .vcl_backend("F_origin");
    let source = r#"table names { "192.0.2.9": "replaced" }
        log table.lookup(names, client.ip, "unknown") if(client.ip ~ office, " in ", " out ") req.backend;"#;
    for rule in variants(&compiler, source) {
        assert_eq!(log(&rule, json!({})), json!(["known in F_origin"]));
        assert_eq!(log(&rule, json!({"client_ip": "192.0.2.9"})), json!(["unknown out F_origin"]));
    }
    assert!(refusal(&vcl().acl("office", ["::1", "10.0.0.0/33"]), "").contains("entry 2"));
}

#[test]
fn what_is_undeclared_is_refused_unless_allowed() {
    let source = r#"include "gone"; set req.backend = F_x;
        log table.lookup_integer(quota, "a", 7) if(client.ip ~ office, "in", "out");"#;
    assert!(refusal(&vcl(), source).contains("cannot include `gone`"));
    let message = refusal(&with_files(&[("gone", "")]), source);
    assert!(
        ["backend `F_x`", "table `quota`", "ACL `office`"].iter().all(|it| message.contains(it))
    );
    for rule in variants(&vcl().allow_undeclared(true), source) {
        assert_eq!(rule.warnings().len(), 4);
        let outcome = rule.eval("{}").unwrap();
        assert_eq!((&outcome["log"], &outcome["backend"]), (&json!(["7out"]), &json!("F_x")));
    }
    assert!(
        refusal(&vcl().allow_undeclared(true), "set req.backend = req.bakend;")
            .contains("`req.backend`")
    );
}

#[test]
fn includes_are_spliced_in_and_errors_name_their_file() {
    let compiler = with_files(&[
        ("subs", "sub greet { include \"line\"; }"),
        ("line", "\u{feff}log \"hello\";\r\n"),
        ("broken", "\nlog nothing;"),
        ("ping", "include \"pong\";"),
        ("pong", "include \"ping\";"),
    ]);
    for rule in
        variants(&compiler, r#"include "subs"; sub vcl_recv { call greet; include "line"; }"#)
    {
        assert_eq!(log(&rule, json!({})), json!(["hello", "hello"]));
    }
    assert!(refusal(&compiler, r#"include "broken";"#).contains("broken:2:5"));
    assert!(refusal(&compiler, r#"include "ping";"#).contains("ping -> pong -> ping"));
    assert!(refusal(&compiler, r#"sub vcl_recv { include "subs"; }"#).contains("only statements"));
}

#[test]
fn includes_are_bounded() {
    let endless = vcl().includes(|name| Ok(format!("include \"{name}x\";")));
    assert!(refusal(&endless, r#"include "x";"#).contains("`include_depth`"));
    let mut limits = Limits::default();
    limits.source_size = 1 << 20;
    let doubling = vcl().limits(limits).includes(|name| {
        Ok(format!("include \"{name}x\";").repeat(if name.len() < 30 { 2 } else { 0 }))
    });
    assert!(refusal(&doubling, r#"include "x";"#).contains("`source_size`"));
}

#[test]
fn a_directory_of_includes_cannot_be_left() {
    let compiler = vcl().include_dir("examples/vcl");
    assert!(compiler.compile(r#"include "storefront";"#).is_ok());
    assert!(compiler.compile(r#"include "storefront.vcl";"#).is_ok());
    assert!(refusal(&compiler, r#"include "../vcl/storefront";"#).contains("outside"));
}

#[test]
fn what_cannot_work_away_from_fastly_is_reported() {
    let source = "log client.geo.city client.geo.city req.is_esi_subreq; h3.alt_svc(); esi; unset req.http.TE; error 801;";
    let found = warnings(&vcl(), source);
    let expected = ["client.geo.city", "h3.alt_svc", "ESI", "protects", "HTTPS"];
    assert!(
        found.len() == 5 && found.iter().zip(expected).all(|(it, word)| it.contains(word)),
        "{found:?}"
    );
}

#[test]
fn a_misspelt_or_mistyped_host_variable_is_an_error() {
    let rule = vcl().compile("log client.as.number;").unwrap();
    let error = |variables| rule.eval(json!({"variables": variables})).unwrap_err().to_string();
    assert!(error(json!({"client.as.numbr": 1})).contains("did you mean `client.as.number`"));
    assert!(error(json!({"client.as.number": "1"})).contains("a whole number"));
}

#[test]
fn syntax_errors_name_their_cause() {
    assert_refusals(&[
        ("log \"a\"\nlog \"b\";", "expected `;`, found `log`"),
        ("error 404\nreturn(pass);", "expected `;`, found `return`"),
        ("log \"a\"\nif (req.url) {}", "a `;` is missing before it"),
        ("log “a”;", "curly quote"),
        ("log \"a;\nlog 1;", "not closed on its line"),
        (r#"log "a\"b";"#, "a backslash escapes nothing"),
        (r#"log "a \"b\" c";"#, "a backslash escapes nothing"),
        ("/* log \"a\";", "never closed"),
        ("if (req.url === \"/\") {}", "no `===`"),
        ("if (req.url = \"/\") {}", "a comparison is written `==`"),
        ("if (req.url =~ \"/\") {}", "a match is written `~`"),
        ("if (req.url ~ /a/) {}", "a pattern is written as a string"),
        ("if () {}", "expected a value, found `)`"),
        ("log \"100%\";", "%25"),
        ("log \"%uD800\";", "no surrogate"),
        ("set req.grace = 60sec;", "a duration has one unit"),
        ("set req.grace = -req.grace;", "`-` belongs to a number"),
        ("declare local var.x;", "expected a type"),
        ("req.url == ", "expected a value"),
        ("req.url == \"/\")", "the end of the condition, found `)`"),
        ("req.url == \"/\";", "alone and without a `;`"),
        ("req.http.A:k = \"b\";", "an assignment starts with `set`"),
        ("sub vcl_recv { sett req.url = \"/\"; }", "did you mean `set`?"),
        ("sub vcl_recv { pass; }", "write `return(pass);`"),
        ("sub vcl_recv { log \"a\";", "a statement or `}`, found the end of the file"),
        ("sub vcl_recv { sub vcl_log {}", "is a `}` missing"),
        ("vcl 4.1;", "Varnish"),
        ("table t { a: \"b\" }", "a key in quotes"),
        ("acl a { 10.0.0.1; }", "an address in quotes"),
        ("backend b { host = \"a\"; }", "`.name = value;`"),
        ("switch (req.url) { log \"a\"; }", "`case`, `default` or `}`"),
    ]);
}

#[test]
fn mistakes_of_names_and_types_say_what_to_write() {
    assert_refusals(&[
        ("set var.x = \"a\";", "`declare local var.x STRING;`"),
        ("log res.http.Host;", ".http.Host`?"),
        ("log req.header.Host;", "did you mean `req.http.Host`?"),
        ("log tolower(req.url);", "did you mean `std.tolower`?"),
        ("log uuid.version4;", "`uuid.version4(...)`"),
        ("table t {} log t;", "`table.lookup(t, key)`"),
        ("log now-5m;", "part of the name"),
        ("if (req.url and req.url) {}", "`&&`"),
        ("sub f BOOL { return(pass); }", "never a state"),
        ("declare local var.n INTEGER; set var.n = var.n + 1;", "no arithmetic"),
        ("set req.grace = 60;", "a duration has a unit"),
        ("if (req.restarts == \"0\") {}", "is written in quotes"),
        ("if (req.http.Age > 5) {}", "`std.atoi`"),
    ]);
}

#[test]
fn what_is_ignored_is_reported() {
    let source = r#"backend b {} director d random { { .backend = b; .wieght = 3; } }
        log subfield(req.http.Cookie, "a", "; ") subfield(req.http.Cookie, "a", ";");"#;
    let found = warnings(&vcl(), source);
    assert!(
        matches!(&found[..], [field, separator] if field.contains("`.wieght`") && separator.contains("one byte")),
        "{found:?}"
    );
}

#[test]
fn rate_limits_count_across_requests_and_expire() {
    let source = r#"ratecounter hits {} penaltybox banned {}
        log ratelimit.check_rate(client.ip, hits, 6, 1, 10, banned, 2m) " " ratecounter.hits.bucket.10s;"#;
    for rule in variants(&vcl(), source) {
        let ask = |second: u64, ip| {
            log(&rule, json!({"now": 1_700_000_000 + second, "client_ip": ip}))[0].take()
        };
        let answers = [(0, "::1"), (0, "::2"), (1, "::1"), (1, "::1"), (120, "::1"), (121, "::1")];
        assert_eq!(
            answers.map(|(second, ip)| ask(second, ip)),
            ["0 6", "0 6", "0 12", "1 18", "1 6", "0 12"]
        );
    }
}

#[test]
fn a_random_director_follows_its_weights() {
    let source = "backend a {} backend b {}
        director d random { { .backend = a; .weight = 1; } { .backend = b; .weight = 3; } }
        set req.backend = d;";
    let rule = vcl().compile(source).unwrap();
    let to_a = (0..2000).filter(|_| rule.eval("{}").unwrap()["backend"] == "a").count();
    assert!((350..650).contains(&to_a), "{to_a}");
}

#[test]
fn an_acl_agrees_with_trying_each_entry() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..40 {
        let entries: Vec<_> =
            (0..rng.usize(..9)).map(|_| (rng.u8(..4) == 0, rng.u8(..), rng.u8(..=8))).collect();
        let text = |&(negated, top, bits): &(bool, u8, u8)| {
            format!("{}{top}.0.0.0/{bits}", if negated { "!" } else { "" })
        };
        let rule = vcl().acl("a", entries.iter().map(text)).compile("client.ip ~ a").unwrap();
        for top in 0..=255u8 {
            let holding = entries.iter().filter(|it| u32::from(it.1 ^ top) >> (8 - it.2) == 0);
            let expected = holding.clone().any(|it| !it.0) && !holding.clone().any(|it| it.0);
            let found = rule.matches(json!({"client_ip": format!("{top}.255.255.255")}));
            assert_eq!(found, Ok(expected), "{top} in {entries:?}");
        }
    }
}

#[test]
fn large_tables_and_acls_work() {
    let (mut table, mut acl) = (String::new(), String::new());
    for n in 0..20_000u32 {
        write!(table, "\"k{n}\": \"v{n}\",").unwrap();
        write!(acl, "\"{}\"/31;", std::net::Ipv4Addr::from(n << 2)).unwrap();
    }
    let source = format!(
        "table t {{{table}}} acl a {{{acl}}} log table.lookup(t, req.url) + (client.ip ~ a);"
    );
    let rule = vcl().compile(&source).unwrap();
    assert_eq!(log(&rule, json!({"url": "k19999", "client_ip": "0.1.0.1"})), json!(["v199991"]));
    assert_eq!(log(&rule, json!({"url": "k20000", "client_ip": "0.1.0.2"})), json!(["(null)0"]));
}

#[test]
fn long_chains_are_not_nesting() {
    on_small_stack(|| {
        let terms: Vec<_> = (0..10_000).map(|n| format!("req.url.path == \"/{n}\"")).collect();
        for rule in both(&vcl(), &terms.join(" || ")) {
            assert_eq!(rule.matches(json!({"url": "/9999?a"})), Ok(true));
            assert_eq!(rule.matches(json!({"url": "/10000"})), Ok(false));
        }
        let arm = |n| match n % 1000 {
            0..10 => format!("if (req.url ~ \"^/{n}/(\\d+)\") {{ log re.group.1; }}"),
            10 => format!("if (req.http.N == \"{n}\") {{ log \"header\"; }}"),
            _ => format!("if (req.url == \"/{n}\") {{ return(pass); }}"),
        };
        for rule in both(&vcl(), &(0..5000).map(arm).collect::<Vec<_>>().join(" else ")) {
            assert_eq!(log(&rule, json!({"url": "/4007/42"})), json!(["42"]));
            assert_eq!(rule.eval(json!({"url": "/4999"})).unwrap()["return"], "pass");
        }
    });
}

#[test]
fn nesting_works_up_to_its_limit_and_is_refused_beyond() {
    on_small_stack(|| {
        let shapes: [fn(usize) -> String; 5] = [
            |n| format!("{}log \"x\";{}", "if (req.url) {".repeat(n), "}".repeat(n)),
            |n| {
                format!(
                    "if ({}req.url{}) {{ log \"x\"; }}",
                    "(req.http.A || req.url && ".repeat(n),
                    ")".repeat(n)
                )
            },
            |n| format!("log {}\"X\"{};", "std.tolower(req.http.A ".repeat(n), ")".repeat(n)),
            |n| format!("if ({}req.url) {{ log \"x\"; }}", "!".repeat(n)),
            |n| {
                format!(
                    "{}log \"x\";{}",
                    "switch (req.url) { default: ".repeat(n),
                    "break; }".repeat(n)
                )
            },
        ];
        for shape in shapes {
            for rule in variants(&vcl(), &shape(250)) {
                assert_eq!(log(&rule, json!({})), json!(["x"]));
            }
            assert!(
                vcl().compile(&shape(20_000)).unwrap_err().diagnostics()[0]
                    .message()
                    .contains("`rule_depth`")
            );
        }
    });
}

#[test]
fn a_mistake_deep_in_calls_is_found_without_backtracking() {
    let source = format!("log {}\"a\" @{};", "std.tolower(".repeat(100), ")".repeat(100));
    let error = vcl().compile(&source).unwrap_err();
    assert_eq!(error.diagnostics()[0].message(), "expected `)`, found `@`");
}

/// Subroutines of which each runs `calls` of the next.
fn call_chain(length: usize, calls: &str) -> String {
    let link = |n| format!("sub s{n} {{ {} }}\n", calls.replace("NEXT", &format!("s{}", n + 1)));
    let links: String = (1..length).map(link).collect();
    format!(
        "{links} sub s{length} {{ set req.grace = 1s; }} sub vcl_recv {{ call s1; log \"done\"; }}"
    )
}

#[test]
fn calls_are_bounded_in_depth_and_in_number() {
    on_small_stack(|| {
        for rule in
            variants(&vcl(), &call_chain(200, "if (req.url) { if (req.url) { call NEXT; } }"))
        {
            assert_eq!(log(&rule, json!({})), json!(["done"]));
        }
        assert!(refusal(&vcl(), &call_chain(201, "call NEXT;")).contains("`call_depth`"));
        let deep = format!("{}call NEXT;{}", "if (req.url) {".repeat(100), "}".repeat(100));
        assert!(refusal(&vcl(), &call_chain(50, &deep)).contains("`rule_depth`"));
        let mut limits = Limits::default();
        limits.steps = 100_000;
        for rule in variants(&vcl().limits(limits), &call_chain(100, "call NEXT; call NEXT;")) {
            assert_eq!(rule.eval("{}").unwrap_err().kind(), EvalErrorKind::Limit);
        }
    });
}

#[test]
fn a_long_concatenation_keeps_its_meaning() {
    let source =
        format!("set req.http.All = {}req.http.B; log req.http.All;", "req.http.A ".repeat(300));
    for rule in variants(&vcl(), &source) {
        assert_eq!(log(&rule, json!({})), json!(["(null)"]));
        assert_eq!(log(&rule, json!({"headers": {"b": "b"}})), json!(["(null)".repeat(300) + "b"]));
    }
}

#[test]
fn a_string_that_doubles_meets_the_memory_limit() {
    let mut limits = Limits::default();
    limits.memory = 1 << 20;
    for rule in variants(&vcl().limits(limits), &"set req.url = req.url req.url;".repeat(64)) {
        assert!(rule.eval("{}").unwrap_err().message().contains("`memory`"));
    }
}

#[test]
fn the_example_service_answers_as_its_text_says() {
    let exchanges = include_str!("../../examples/vcl/exchanges.jsonl");
    let statuses = [
        200, 200, 200, 200, 200, 200, 200, 200, 200, 201, 401, 204, 200, 303, 200, 503, 404, 301,
        301, 301, 200, 403, 403, 404, 200, 405,
    ];
    for rule in variants(&vcl(), include_str!("../../examples/vcl/storefront.vcl")) {
        assert!(rule.warnings().is_empty());
        let outcomes: Vec<_> = exchanges.lines().map(|line| rule.eval(line).unwrap()).collect();
        assert_eq!(outcomes.iter().map(|it| it["status"].clone()).collect::<Vec<_>>(), statuses);
        assert_eq!(outcomes[1]["forwarded"]["url"], "/products/1042-linen-shirt?size=m");
        assert_eq!(outcomes[1]["response_headers"]["surrogate-key"], "product-1042");
        assert_eq!(outcomes[9]["forwarded"]["headers"]["x-quota"], "15");
        assert_eq!(outcomes[15]["backend"], "mirror");
        assert_eq!(outcomes[21]["body"], r#"{"status":403,"error":"Staff only"}"#);
    }
}
