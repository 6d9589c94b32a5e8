//! Past a limit comes a refusal that names it, and below the limits large rules and records work.
//!
//! What concerns one HTTP language alone is in `vcl` and `ascript::limits`.

use rulejit::Dialect::{AScript, JsonEval, JsonLogic, JsonLogicJs, Vcl};
use rulejit::{Backend, Compiler, Dialect, EvalErrorKind, Limits, Schema};
use serde_json::{Value, json};

pub const NATIVE: Backend = if cfg!(feature = "jit") { Backend::Jit } else { Backend::Auto };

pub fn on_small_stack<R: Send>(work: impl FnOnce() -> R + Send) -> R {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(2 << 20).spawn_scoped(scope, work);
        thread.unwrap().join().unwrap()
    })
}

fn limited(dialect: Dialect, change: impl FnOnce(&mut Limits)) -> Compiler {
    let mut limits = Limits::default();
    change(&mut limits);
    Compiler::new(dialect).limits(limits)
}

/// The result, or the message of a compile error or a limit. Both back ends must give the same.
fn run(compiler: &Compiler, source: &str, record: &str) -> Result<Value, String> {
    let [interpreted, native] = [Backend::Interpreter, NATIVE].map(|backend| {
        on_small_stack(|| {
            let compiled = compiler.clone().backend(backend).compile(source);
            let rule = compiled.map_err(|error| error.diagnostics()[0].message().to_owned())?;
            rule.eval(record).map_err(|error| {
                assert_eq!(error.kind(), EvalErrorKind::Limit, "{error}");
                error.message().to_owned()
            })
        })
    });
    assert_eq!(interpreted, native);
    native
}

#[track_caller]
fn assert_stops(limit: &str, compiler: &Compiler, source: &str, record: &str) {
    let message = run(compiler, source, record).map(drop).expect_err(&format!("{source:.200}"));
    assert!(message.contains(&format!("`{limit}`")), "{source:.200}\n{message}");
}

fn nest(open: &str, inner: &str, close: &str, levels: usize) -> String {
    format!("{}{inner}{}", open.repeat(levels), close.repeat(levels))
}

fn list(count: usize, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect::<Vec<_>>().join(",")
}

#[test]
fn sizes_are_exact() {
    for (dialect, source) in [(JsonLogic, "true"), (Vcl, "req.url"), (AScript, "x = 1")] {
        let sized = |source, record| {
            limited(dialect, |it| (it.source_size, it.record_size) = (source, record))
        };
        assert!(run(&sized(source.len(), 2), source, "{}").is_ok());
        assert_stops("source_size", &sized(source.len() - 1, 2), source, "{}");
        assert_stops("record_size", &sized(source.len(), 1), source, "{}");
    }
}

#[test]
fn a_small_source_cannot_expand_without_bound() {
    let climbs = list(3000, |_| r#"{"val": {"var": ""}}"#.to_owned());
    let rule = nest(r#"{"reduce": [{"var": "a"},"#, &format!("[{climbs}]"), "]}", 100);
    let error = limited(JsonLogic, |it| it.source_size = rule.len()).compile(&rule).unwrap_err();
    assert!(error.diagnostics()[0].message().contains("expands"), "{error:.300}");
}

#[test]
fn a_rule_beyond_the_compile_effort_is_interpreted() {
    let (compiler, source) = (limited(JsonLogic, |it| it.compile_effort = 2), r#"{"var": "a"}"#);
    let rule = compiler.compile(source).unwrap();
    assert_eq!((rule.backend(), rule.eval(r#"{"a": 1}"#)), (Backend::Interpreter, Ok(json!(1))));
    let refusal = compiler.backend(Backend::Jit).compile(source).unwrap_err();
    for diagnostic in [&rule.warnings()[0], &refusal.diagnostics()[0]] {
        assert_eq!(diagnostic.message().contains("`compile_effort`"), cfg!(feature = "jit"));
    }
}

#[test]
fn the_deepest_rules_run_and_deeper_ones_are_refused() {
    let sum = format!("{}]}}", ",0".repeat(14));
    let shapes = [(r#"{"!":"#, "}", 255, json!(false)), (r#"{"+":["#, &sum, 127, json!(1))];
    for dialect in [JsonLogic, JsonEval, JsonLogicJs] {
        for (open, close, levels, result) in shapes.clone() {
            let (compiler, rule) =
                (Compiler::new(dialect), |n| nest(open, r#"{"var":"a"}"#, close, n));
            assert_eq!(run(&compiler, &rule(levels), r#"{"a": 1}"#), Ok(result));
            assert_stops("rule_depth", &compiler, &rule(levels + 1), "{}");
        }
    }
    let schema = Schema::parse(&nest(r#"{"items":"#, "true", "}", 100_000)).unwrap_err();
    assert!(schema.diagnostics()[0].message().contains("`rule_depth`"));
}

#[test]
fn nesting_that_hides_from_the_scan_is_refused() {
    let source = format!("log acl {{\"a\" # \"}} {};", nest("(", "req.url", ")", 100_000));
    assert_stops("rule_depth", &Compiler::new(Vcl), &source, "{}");
}

#[test]
fn data_is_bounded_in_depth_where_it_is_read_and_where_it_is_built() {
    let compiler = Compiler::new(JsonLogic);
    for rule in ["1", r#"{"cat": [{"var": ""}]}"#] {
        assert!(run(&compiler, rule, &nest("[", "", "]", 256)).is_ok());
        assert_stops("data_depth", &compiler, rule, &nest("[", "", "]", 257));
    }
    let deep = json!({"reduce": [{"var": ""}, [{"var": "accumulator"}]]});
    let record = json!(vec![0; 50_000]).to_string();
    for rule in [json!({"cat": [deep]}), json!({"===": [deep, deep]}), json!({"throw": deep}), deep]
    {
        assert_stops("data_depth", &compiler, &rule.to_string(), &record);
    }
}

#[test]
fn nested_loops_and_values_that_double_stop() {
    let (items, so_far) = (json!(vec![0; 100]), json!({"var": "accumulator"}));
    let nested = |operator: &str| (0..8).fold(json!(0), |body, _| json!({operator: [items, body]}));
    let doubling = |body| json!({"reduce": [items, body, "x"]});
    let tree = doubling(json!([so_far, so_far]));
    for dialect in [JsonLogic, JsonLogicJs] {
        let steps = limited(dialect, |it| it.steps = 100_000);
        for rule in [nested("map"), nested("reduce"), nested("some"), json!({"cat": [tree]})] {
            assert_stops("steps", &steps, &rule.to_string(), "{}");
        }
        let memory = limited(dialect, |it| it.memory = 1 << 18);
        let joined = ["cat", "merge"].map(|operator| doubling(json!({operator: [so_far, so_far]})));
        for rule in joined.into_iter().chain([nested("map")]) {
            assert_stops("memory", &memory, &rule.to_string(), "{}");
        }
    }
    assert_stops("memory", &limited(JsonLogic, |it| it.memory = 1 << 18), &tree.to_string(), "{}");
}

/// Each rule makes 100 operations on a string of 32 KB, which no count of operations would stop.
#[test]
fn work_on_long_strings_is_charged_where_it_is_inline() {
    let long = "x".repeat(32 << 10);
    let (text, items) = (json!({"val": [[2], "s"]}), json!({"var": "items"}));
    let object = json!({"val": [[2], "o"]});
    let record = json!({"s": long, "o": {&long: 1}, "items": vec![0; 100]}).to_string();
    let compiler = limited(JsonLogic, |it| it.steps = 50_000).templates(true);
    for test in [
        json!({"==": [text, text]}),
        json!({"===": [text, long]}),
        json!({"in": [text, [long]]}),
        json!({"starts_with": [text, long]}),
        json!({"===": [object, object]}),
        json!({&long: text, "b": 1}),
    ] {
        assert_stops("steps", &compiler, &json!({"map": [items, test]}).to_string(), &record);
    }

    let exchange = json!({"headers": {"a": long, "b": long}}).to_string();
    let compiler = limited(Vcl, |it| it.steps = 50_000);
    for test in [
        "req.http.A == req.http.B".to_owned(),
        "req.http.A ~ \"needle\"".to_owned(),
        format!("req.http.A == \"{long}\""),
        format!("req.http.A ~ \"^{long}\""),
        format!("std.prefixof(req.http.A, \"{long}\")"),
    ] {
        let calls = "call test;".repeat(100);
        let source =
            format!("sub test {{ if ({test}) {{ log \"\"; }} }} sub vcl_recv {{ {calls} }}");
        assert_stops("steps", &compiler, &source, &exchange);
    }
    let calls = "test()\n".repeat(100);
    let script = format!("def test() {{ print(req_header('a', '{long}')) }}\n{calls}");
    assert_stops("steps", &limited(AScript, |it| it.steps = 50_000), &script, &exchange);
}

#[test]
fn patterns_are_bounded_in_size_and_in_backtracking() {
    let huge = "(?:a{1000}){1000}";
    for (dialect, source) in [
        (JsonLogic, json!({"matches": [{"var": "a"}, huge]}).to_string()),
        (Vcl, format!("req.url ~ \"{huge}\"")),
    ] {
        assert_stops("regex_size", &limited(dialect, |it| it.regex_size = 1000), &source, "{}");
    }
    let (pattern, exchange) =
        (r"^/(a+)+\1b", json!({"url": format!("/{}", "a".repeat(60))}).to_string());
    let wary = |dialect| limited(dialect, |it| it.regex_backtracking = 10_000);
    let script = format!("print(match_re($uri, '{pattern}'))");
    assert_stops("regex_backtracking", &wary(AScript), &script, &exchange);
    let snippet = format!("if (req.url !~ \"{pattern}\") {{ log fastly.error; }}");
    assert_eq!(run(&wary(Vcl), &snippet, &exchange).unwrap()["log"], json!(["EREGRECUR"]));
}

fn all_limits(dialect: Dialect, value: usize) -> Compiler {
    limited(dialect, |it| {
        (it.rule_depth, it.include_depth, it.data_depth, it.call_depth) =
            (value, value, value, value);
        (it.steps, it.memory, it.regex_size, it.regex_backtracking) =
            (value as u64, value, value, value);
    })
}

#[test]
fn limits_may_be_zero_or_the_maximum() {
    for (dialect, source) in [
        (JsonLogic, r#"{"map": [[1, 2], {"matches": [{"cat": [{"var": ""}]}, "a+"]}]}"#),
        (Vcl, r#"sub f { log regsub(req.url, "(.)+", "\1"); } sub vcl_recv { call f; }"#),
        (AScript, "def f(n) { return gsub_re(n, '(.)+', 'x') }\nprint([f($uri)])"),
    ] {
        let usual = run(&Compiler::new(dialect), source, "{}").unwrap();
        assert_eq!(run(&all_limits(dialect, usize::MAX), source, "{}"), Ok(usual));
        assert_stops("rule_depth", &all_limits(dialect, 0), source, "{}");
        assert_stops("steps", &limited(dialect, |it| it.steps = 0), source, "{}");
        assert_stops("memory", &limited(dialect, |it| it.memory = 0), source, "{}");
    }
}

#[test]
fn raised_limits_on_nesting_overflow_no_stack() {
    let (compiler, negated) =
        (all_limits(JsonLogic, usize::MAX), |n| nest(r#"{"!":"#, r#"{"var":"a"}"#, "}", n));
    assert_eq!(run(&compiler.clone().optimize(false), &negated(10_001), "{}"), Ok(json!(true)));
    assert_stops("rule_depth", &compiler, &negated(70_000), "{}");
    let endless = all_limits(Vcl, usize::MAX).includes(|name| Ok(format!("include \"{name}x\";")));
    assert_stops("include_depth", &endless, r#"include "x";"#, "{}");
    let script = "d = []\nfor k, v in split(format('%9999s', ''), ' ') { d = [d] }\nprint(d)\nprint(len(json_enc(d)))";
    assert_eq!(run(&all_limits(AScript, usize::MAX), script, "{}").unwrap()["body"], "20002");
}

/// Each subroutine has over 2 KiB of arguments on its stack.
#[test]
#[cfg(feature = "jit")]
fn a_chain_of_native_frames_is_bounded() {
    let (compiler, parts) = (limited(Vcl, |it| it.call_depth = 1000), "req.url ".repeat(128));
    let chain = |count: usize| {
        let sub = |n| format!("sub s{n} {{ call s{}; log {parts}; }}\n", n + 1);
        let subs: String = (0..count).map(sub).collect();
        format!("sub vcl_recv {{ call s0; }}\n{subs}sub s{count} {{ log \"end\"; }}")
    };
    for (count, backend) in [(300, Backend::Jit), (520, Backend::Interpreter)] {
        let rule = compiler.compile(&chain(count)).unwrap();
        let is_warned = rule.warnings().iter().any(|it| it.message().contains("bytes of stack"));
        assert_eq!((rule.backend(), is_warned), (backend, backend == Backend::Interpreter));
        let outcome = on_small_stack(|| rule.eval("{}")).unwrap();
        assert_eq!(outcome["log"].as_array().unwrap().len(), count + 1);
    }
}

/// No rule here builds a string, yet each line is copied when the message is sent.
#[test]
fn the_lines_that_a_rule_writes_count_as_memory() {
    let exchange = json!({"headers": {"a": "x".repeat(10_000)}}).to_string();
    for (dialect, write) in [
        (Vcl, "add req.http.B = req.http.A;\n"),
        (Vcl, "header.set(req, req.method, req.http.A);\n"),
        (AScript, "add_rsp_header('B', $http_a, true)\n"),
    ] {
        let compiler = limited(dialect, |it| it.memory = 200_000);
        assert!(run(&compiler, &write.repeat(5), &exchange).is_ok(), "{write}");
        assert_stops("memory", &compiler, &write.repeat(25), &exchange);
    }
}

#[test]
fn long_flat_rules_are_machine_code() {
    let compiler = Compiler::new(JsonLogic);
    let terms = list(10_000, |n| format!(r#"{{"==": [{{"var": "a"}}, {n}]}}"#));
    assert_eq!(
        run(&compiler, &format!(r#"{{"or": [{terms}]}}"#), r#"{"a": 9999}"#),
        Ok(json!(true))
    );
    let arms = list(5_000, |n| format!(r#"{{"<": [{{"var": "a"}}, {n}]}}, {n}"#));
    assert_eq!(
        run(&compiler, &format!(r#"{{"if": [{arms}]}}"#), r#"{"a": 4998}"#),
        Ok(json!(4999))
    );
    let strings = list(100_000, |n| format!("\"k{n}\""));
    let rule = format!(r#"{{"map": [{{"var": ""}}, {{"in": [{{"var": ""}}, [{strings}]]}}]}}"#);
    assert_eq!(run(&compiler, &rule, r#"["k99999", "k100000"]"#), Ok(json!([true, false])));
}

#[test]
fn a_record_of_50_megabytes_works() {
    let item = json!({"note": "x".repeat(980), "price": 2}).to_string();
    let record = format!("[{}]", list(50_000, |_| item.clone()));
    let rule = json!({"reduce": [{"var": ""}, {"+": [{"var": "accumulator"}, {"var": "current.price"}]}, 0]});
    assert!(record.len() >= 50_000_000);
    assert_eq!(run(&Compiler::new(JsonLogic), &rule.to_string(), &record), Ok(json!(100_000)));
}

#[test]
fn many_indices_into_a_string_find_their_units() {
    let reads = list(7, |n| format!(r#"{{"var": "s.{n}"}}"#));
    let units = run(&Compiler::new(JsonLogic), &format!("[{reads}]"), r#"{"s": "aé😀€z"}"#);
    assert_eq!(units, Ok(json!(["a", "é", "\u{fffd}", "\u{fffd}", "€", "z", null])));
}

#[test]
fn the_errors_of_a_set_share_its_memory_and_keep_their_places() {
    let rules = list(400, |n| format!(r#""é{n:03}": {{"throw": {{"var": ""}}}}"#));
    let source = format!("{{{}}}", rules.replacen(",", ",\n", 100));
    let set = limited(JsonLogic, |it| it.memory = 100_000).compile_set(&source).unwrap();
    let found = set.matches(json!({"text": "x".repeat(10_000)})).unwrap();
    let errors: Vec<_> = found.errors().map(|(_, error)| error).collect();
    let thrown = errors.iter().filter(|error| error.kind() == EvalErrorKind::Runtime).count();
    assert!(errors.len() == 400 && (30..=40).contains(&thrown), "{thrown}");
    for ((offset, _), error) in source.match_indices(r#"{"throw""#).zip(errors) {
        let (before, place) = (&source[..offset], error.location().unwrap());
        let column = before.rsplit('\n').next().unwrap().chars().count() + 1;
        assert_eq!((place.line, place.column), (before.split('\n').count(), column));
    }
}

#[test]
fn the_rules_of_a_set_share_their_steps_when_they_are_explained_too() {
    let items = json!(vec![0; 100]);
    let endless = (0..8).fold(json!(0), |body, _| json!({"some": [items, body]}));
    let cheap = json!({"some": [{"var": ""}, {"var": ""}]});
    let set = |runaways| {
        let rules = list(runaways, |n| format!(r#""{n}": {endless}"#));
        let compiler = limited(JsonLogic, |it| it.steps = 10_000);
        compiler.compile_set(&format!(r#"{{{rules}, "cheap": {cheap}}}"#)).unwrap()
    };
    let last = |runaways| {
        let explanation = set(runaways).explain("[0, 0, 1]").unwrap().pop().unwrap();
        explanation.result().cloned().map_err(rulejit::EvalError::kind)
    };
    assert_eq!([last(3), last(4)], [Ok(json!(true)), Err(EvalErrorKind::Limit)]);
}

#[test]
fn a_set_does_not_read_a_broken_record_without_end() {
    let schema = Schema::parse(r#"{"additionalProperties": {"type": "number"}}"#).unwrap();
    let source = format!("{{{}}}", list(100, |n| format!(r#""{n}": {{"var": "f{n}"}}"#)));
    let compiler = limited(JsonLogic, |it| it.steps = 50_000).schema(schema);
    let set = compiler.compile_set(&source).unwrap();
    let matches = |size| set.matches(json!({"f0": "x".repeat(size), "f1": 1}).to_string());
    assert!(matches(1).unwrap().names().eq(["1"]));
    assert_eq!(matches(100_000).unwrap_err().kind(), EvalErrorKind::Schema);
}

#[test]
fn long_names_and_lines_are_cut_short_in_reports() {
    let long = "k".repeat(100_000);
    let rule = json!({"map": [{"var": long}, {"var": "price"}]}).to_string();
    let fields = Compiler::new(JsonLogic).compile(&rule).unwrap().report().fields;
    assert!(
        fields[0].len() < 600 && fields[0].starts_with("…k") && fields[0].ends_with("k[].price")
    );
    let source = format!(r#"["{long}", {{"{long}": 1}}]"#);
    let shown = Compiler::new(JsonLogic).compile(&source).unwrap_err().to_string();
    assert!(shown.len() < 10_000 && shown.contains("<rule>:1:100007"), "{shown:.5000}");
}

#[test]
fn the_manual_has_every_default() {
    let (manual, defaults) =
        (include_str!("../../docs/limits.md"), format!("{:#?}", Limits::default()));
    for (name, value) in defaults.lines().filter_map(|line| line.trim().split_once(": ")) {
        let row = manual.lines().find_map(|row| row.strip_prefix(&format!("| `{name}` | ")));
        let stated = row.expect(name).split(" |").next().unwrap().replace(',', "");
        let (number, unit) = stated.strip_suffix(" MiB").map_or((&*stated, 1), |it| (it, 1 << 20));
        assert_eq!(format!("{},", number.parse::<u64>().unwrap() * unit), value, "{name}");
    }
}

#[test]
fn a_computed_pattern_costs_each_evaluation_the_same() {
    let once = "x = match_re('a', concat($uri, '{100}'))\n";
    for backend in [Backend::Interpreter, NATIVE] {
        let compile = |steps, source: &str| {
            limited(AScript, |it| it.steps = steps).backend(backend).compile(source).unwrap()
        };
        let (scant, ample) = (compile(1000, once), compile(100_000, &once.repeat(100)));
        for _ in 0..3 {
            assert_eq!(scant.eval("{}").unwrap_err().kind(), EvalErrorKind::Limit);
            assert_eq!(ample.eval("{}").map(drop), Ok(()));
        }
    }
}
