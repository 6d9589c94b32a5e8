//! What the compiler says of a script, and what it makes of one.

use rulejit::{Emit, Target};

use super::compiler;

#[test]
fn a_mistake_is_located_and_answered_with_the_ascript_way() {
    let mistakes = [
        ("if $uri == '/' {\n}", (1, 9), "eq(a, b)"),
        ("x = not($uri != '/')", (1, 14), "ne(a, b)"),
        ("if $uri = '/' {\n}", (1, 9), "eq(a, b)"),
        ("if !$arg_a {\n}", (1, 4), "not(a)"),
        ("if not $arg_a {\n}", (1, 4), "not(a)"),
        ("if $arg_a and $arg_b {\n}", (1, 11), "and(a, b)"),
        ("if $arg_a && $arg_b {\n}", (1, 11), "and(a, b)"),
        ("n = 1 + 2", (1, 7), "add(a, b)"),
        ("n = 1\nn += 2", (2, 3), "a = add(a, b)"),
        ("s = 'a' .. 'b'", (1, 9), "concat(a, b)"),
        ("if true {\n} else if false {\n}", (2, 8), "nest the `if`"),
        ("if true {\n} elseif false {\n}", (2, 3), "nest the `if`"),
        ("if true {\n}\nelif false {\n}", (3, 1), "nest the `if`"),
        ("say(\"hi\")", (1, 5), "single quotes"),
        ("say(‘hi’)", (1, 5), "straight single quotes"),
        ("say('hi)\nsay('x')", (1, 5), "no closing `'`"),
        ("// note\nsay(1)", (1, 1), "comments start with `#`"),
        ("say(1) // note", (1, 8), "comments start with `#`"),
        ("say(1);", (1, 7), "a line of its own"),
        ("say(1) say(2)", (1, 8), "a line of its own"),
        ("say(d['k'])", (1, 6), "get(d, key)"),
        ("d.k = 1", (1, 2), "set(d, key, value)"),
        ("d = {'k' = 1}", (1, 5), "['key' = value]"),
        ("d = ['k': 1]", (1, 9), "['key' = value]"),
        ("if true\n{\n}", (1, 8), "on the line of its `if`"),
        ("if true {\r\n  say(1)\r\n", (1, 9), "never closed"),
        ("say(concat('a', 'b')\nsay(1)", (2, 1), "expected `,` or `)`"),
        ("while true {\n}", (1, 1), "for key, value in d"),
        ("for v in d {\n}", (1, 5), "for key, value in d"),
        ("for k, v in d {\n  break\n}", (2, 3), "leave it with `return`"),
        ("function f() {\n}", (1, 1), "def name"),
        ("x = 0x10", (1, 5), "plain decimals"),
        ("x =\u{200b}1", (1, 4), "U+200B"),
        ("x = .5", (1, 5), "digits on both sides"),
        ("x = 5.", (1, 6), "digits on both sides"),
        ("x = d.1", (1, 6), "get(d, key)"),
        ("x = [,]", (1, 6), "expected a value"),
        ("x = a ? 1 : 2", (1, 7), "each arm of `if"),
        ("say(1))", (1, 7), "closes nothing"),
        ("say（1）", (1, 4), "full-width"),
        ("concat(1，2)", (1, 9), "full-width"),
        ("say(${uri})", (1, 5), "as in `$uri`"),
        ("say 'a'", (1, 1), "write `say(v)`"),
        ("in = 1", (1, 1), "`in` is a keyword"),
        ("subst('a', 1)", (1, 1), "did you mean `substr`?"),
        ("x = substr('a')", (1, 5), "takes 2 to 3 arguments, not 1"),
        ("say($url)", (1, 5), "did you mean `$uri`?"),
        ("token = 1\nsay($token)", (2, 5), "write `token`"),
        ("def f(host) {\n}", (1, 7), "built-in variable"),
        ("def f() {\n}\ndef f() {\n}", (3, 5), "defined twice"),
        ("def len(s) {\n}", (1, 5), "built-in function"),
        ("def f() {\n  def g() {\n  }\n}", (2, 7), "top level"),
    ];
    for (script, place, advice) in mistakes {
        let error = compiler().compile(script).unwrap_err();
        let first = &error.diagnostics()[0];
        let said = format!("{} {}", first.message(), first.help().unwrap_or_default());
        assert_eq!((first.location().line, first.location().column), place, "{error}");
        assert!(said.contains(advice), "{error}");
    }
}

#[test]
fn what_must_fail_is_a_warning_and_then_an_error_with_its_place() {
    let scripts = [
        ("x = 1\nsay(upper([]))", "`upper` needs a string for `s`", 11),
        ("x = 1\nsay(gt($arg_n, 3))", "`tonumber` converts", 5),
        ("x = 1\nsay(match_re($uri, '('))", "invalid pattern", 5),
    ];
    for (script, cause, column) in scripts {
        let rule = compiler().compile(script).unwrap();
        assert!(rule.warnings()[0].message().contains(cause), "{:?}", rule.warnings());
        let error = rule.eval(r#"{"url": "/?n=4"}"#).unwrap_err();
        assert!(error.message().contains(cause), "{error}");
        assert_eq!(error.location().map(|at| (at.line, at.column)), Some((2, column)));
    }
}

#[test]
fn a_name_that_is_never_assigned_is_a_warning() {
    for (script, advice) in [
        ("secret = 1\nsay(secert)", "did you mean `secret`?"),
        ("say(True)", "did you mean `true`?"),
        ("say(eq($args, nil))", "write `undef`"),
        ("foreach([1], say)", "wrap it in a `def`"),
    ] {
        let rule = compiler().compile(script).unwrap();
        assert!(rule.warnings()[0].help().unwrap().contains(advice), "{:?}", rule.warnings());
    }
}

#[test]
fn operators_on_inferred_types_call_nothing() {
    let script = "
        def deny() { exit(403) }
        def twice(n) { return mul(n, 2) }
        n = tonumber($http_n)
        if or(not(n), null($http_a), eq($http_a, $http_b)) { deny() }
        if $http_a { n = add(n, len($http_a)) }
        pattern = '^/x'
        if and(gt(twice(n), mod(n, 3)), ne(floor(n), -n), match_re($http_a, pattern)) { deny() }
    ";
    let report = compiler().compile(script).unwrap().report();
    assert_eq!((&report.guarded[..], &report.interpreted[..]), (&[][..], &[][..]));
    // `len` is for the one case that is left: inference does not narrow a built-in variable.
    assert_eq!(report.calls, ["exit", "len", "tonumber"]);
    assert_eq!(report.fields, ["$http_a", "$http_b", "$http_n"]);
}

#[test]
fn a_run_of_ifs_that_leave_becomes_a_switch() {
    let script: String =
        (0..8).map(|n| format!("if eq($uri, '/{n}') {{ exit(40{n}) }}\n")).collect();
    let ir = compiler().dump(&script, Emit::Ir, Target::default()).unwrap();
    assert!(String::from_utf8(ir).unwrap().to_lowercase().contains("switch"));
    assert_eq!(
        compiler().compile(&script).unwrap().eval(r#"{"url": "/5"}"#).unwrap()["status"],
        405
    );
}
