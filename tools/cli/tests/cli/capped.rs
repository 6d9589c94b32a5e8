//! Runaway rules and records, in a process whose memory, processor time and stack are capped.

use std::process::{Command, Stdio};

use serde_json::json;

use crate::sandbox::{Run, Sandbox};

/// The shell sets the caps, in KiB and seconds, with `setrlimit`. Passing one kills the process.
const CAPPED: &str = r#"ulimit -v 2000000 && ulimit -t 60 && ulimit -s 2048 && exec "$0" "$@""#;

/// Evaluates the file `rule` on the file `record`, on each back end.
fn eval(sandbox: &Sandbox, dialect: &str, options: &[&str]) -> [Run; 2] {
    [if cfg!(feature = "jit") { "jit" } else { "auto" }, "interp"].map(|backend| {
        let mut command = Command::new("sh");
        command.args(["-c", CAPPED, env!("CARGO_BIN_EXE_rulejit"), "eval", "rule", "record"]);
        command.args(["--dialect", dialect, "--backend", backend, "--threads", "1"]).args(options);
        command.current_dir(sandbox.path("")).stdout(Stdio::piped()).stderr(Stdio::piped());
        Run::of(command.spawn().unwrap())
    })
}

#[track_caller]
fn assert_stops(limit: &str, dialect: &str, rule: &str, record: &str, options: &[&str]) {
    let sandbox = Sandbox::new();
    sandbox.write("rule", rule).write("record", record);
    for run in eval(&sandbox, dialect, options) {
        run.fails(1, &[&format!("`{limit}`")]);
    }
}

#[test]
fn what_is_too_large_or_too_deep_is_refused() {
    let (deep, huge) = ("[".repeat(100_000) + &"]".repeat(100_000), "(?:a{1000}){1000}");
    assert_stops("source_size", "jsonlogic", &" ".repeat(17 << 20), "{}", &[]);
    assert_stops("rule_depth", "jsonlogic", &deep, "{}", &[]);
    assert_stops("rule_depth", "ascript", &format!("x = {deep}"), "{}", &[]);
    assert_stops("rule_depth", "vcl", &"(".repeat(100_000), "{}", &[]);
    assert_stops("data_depth", "jsonlogic", "1", &deep, &[]);
    assert_stops("record_size", "jsonlogic", "1", &deep, &["--limit=record_size=1K"]);
    assert_stops("regex_size", "vcl", &format!("req.url ~ \"{huge}\""), "{}", &[]);
}

#[test]
fn values_that_double_stop_at_the_default_memory() {
    let so_far = json!({"var": "accumulator"});
    for operator in ["cat", "merge"] {
        let rule = json!({"reduce": [vec![0; 64], {operator: [so_far, so_far]}, "x"]});
        assert_stops("memory", "jsonlogic", &rule.to_string(), "{}", &[]);
    }
    assert_stops("memory", "vcl", &"set req.url = req.url req.url;".repeat(64), "{}", &[]);
    let script = format!("s = $uri\n{}print(s)", "s = concat(s, s)\n".repeat(64));
    assert_stops("memory", "ascript", &script, "{}", &[]);
}

#[test]
fn loops_calls_and_patterns_that_run_away_stop() {
    let steps = ["--limit=steps=200K"];
    for operator in ["map", "reduce"] {
        let rule = (0..8).fold(json!(0), |body, _| json!({operator: [vec![0; 100], body]}));
        assert_stops("steps", "jsonlogic", &rule.to_string(), "{}", &steps);
    }
    let subs: String =
        (1..64).map(|n| format!("sub s{n} {{ call s{0}; call s{0}; }}", n - 1)).collect();
    let service = format!("sub s0 {{}} {subs} sub vcl_recv {{ call s63; }}");
    assert_stops("steps", "vcl", &service, "{}", &steps);
    assert_stops("call_depth", "ascript", "def f() { return add(1, f()) }\nf()", "{}", &[]);
    let (script, url) = (r"print(match_re($uri, '^/(a+)+\1b'))", format!("/{}", "a".repeat(60)));
    let (exchange, wary) = (json!({"url": url}).to_string(), ["--limit=regex_backtracking=100K"]);
    assert_stops("regex_backtracking", "ascript", script, &exchange, &wary);
}

#[test]
fn includes_stop_at_a_cycle_and_at_the_depth() {
    let sandbox = Sandbox::new();
    for n in 0..40 {
        sandbox.write(&format!("{n}.vcl"), format!("include \"{}\";", (n + 1) % 40));
    }
    sandbox.write("rule", "include \"0\";").write("record", "{}");
    for (option, cause) in
        [("--seed=1", "`include_depth`"), ("--limit=include_depth=99", "includes itself")]
    {
        for run in eval(&sandbox, "vcl", &[option]) {
            run.fails(1, &[cause]);
        }
    }
}

#[test]
#[cfg(feature = "jit")]
fn only_the_jit_refuses_a_rule_beyond_the_compile_effort() {
    let sandbox = Sandbox::new();
    sandbox.write("rule", r#"{"var": "a"}"#).write("record", r#"{"a": 1}"#);
    let [native, interpreted] = eval(&sandbox, "jsonlogic", &["--limit=compile_effort=0"]);
    native.fails(1, &["`compile_effort`"]);
    assert_eq!(interpreted.succeeds(), "1\n");
}

#[test]
fn a_record_of_50_megabytes_fits_under_the_caps() {
    let sandbox = Sandbox::new();
    let record = format!(r#"{{"text": "{}", "a": 1}}"#, "x".repeat(50_000_000));
    sandbox.write("rule", r#"{"var": "a"}"#).write("record", record);
    for run in eval(&sandbox, "jsonlogic", &[]) {
        assert_eq!(run.succeeds(), "1\n");
    }
}
