use std::io::{BufRead, BufReader, Write};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use crate::sandbox::{Run, Sandbox, assert_has};

pub const DISCOUNTS: &str = "40\n30\n35\n19.5\n67.5\n";
const VAR_A: &[&str] = &["eval", "-e", r#"{"var": "a"}"#];

fn var_a<'a>(more: &[&'a str]) -> Vec<&'a str> {
    [VAR_A, more].concat()
}

#[test]
fn the_shipped_example_runs_in_every_way() {
    let sandbox = Sandbox::new();
    for options in
        [&[][..], &["--schema", "order.schema.json"], &["--backend", "interp"], &["--no-optimize"]]
    {
        let arguments = [&["eval", "discount.json", "orders.jsonl"], options].concat();
        assert_eq!(sandbox.run(&arguments).succeeds(), DISCOUNTS);
    }
}

#[test]
fn the_dialect_follows_the_extension() {
    let sandbox = Sandbox::new();
    sandbox.write("edge.vcl", "sub vcl_recv { if (req.url ~ \"^/admin\") { error 403; } }");
    sandbox.write("edge.ascript", "if eq($uri, '/admin') {\n  exit(403)\n}\n");
    for rule in ["edge.vcl", "edge.ascript"] {
        let out = sandbox.pipe(&["eval", rule], "{\"url\": \"/admin\"}\n{}\n").succeeds();
        let status =
            |line| serde_json::from_str::<serde_json::Value>(line).unwrap()["status"].clone();
        assert_eq!(out.lines().map(status).collect::<Vec<_>>(), [403, 200]);
    }
}

#[test]
fn a_failed_record_has_an_error_in_its_place() {
    let rule = r#"{"if": [{"var": "a"}, {"throw": "no"}, 7]}"#;
    let run = Sandbox::new().pipe(&["eval", "-e", rule], "{}\n\n{\"a\": 1}\n{\"a\" 1}\n{}");
    let out = run.fails(1, &["<stdin>:3: ", "<stdin>:4: invalid JSON at line 4, column 6"]);
    let lines: Vec<_> = out.lines().collect();
    assert_eq!((lines.len(), lines[0], lines[3]), (4, "7", "7"));
    assert!(lines[1].starts_with(r#"{"error":{"type":"no","message":"#), "{out}");
    assert!(lines[2].starts_with(r#"{"error":{"type":"Invalid Input","message":"#), "{out}");
}

#[test]
fn a_record_that_breaks_the_schema_names_the_field() {
    let arguments = ["eval", "--schema", "order.schema.json", "-e", r#"{"var": "price"}"#];
    let out =
        Sandbox::new().pipe(&arguments, r#"{"price": "free"}"#).fails(1, &["<stdin>:1", "price"]);
    assert_has(&out, &["Schema Violation"]);
}

#[test]
fn an_unreadable_file_costs_only_itself() {
    let sandbox = Sandbox::new();
    sandbox.write("one", r#"{"a": 1}"#).write("three", r#"{"a": 3}"#);
    let run = sandbox.pipe(&var_a(&["one", "missing", "-", "three"]), r#"{"a": 2}"#);
    assert_eq!(run.fails(2, &["cannot read missing"]), "1\n2\n3\n");
}

#[test]
fn threads_keep_the_order_and_the_line_numbers() {
    let record = |n: usize| format!("{{\"pad\": \"{}\", \"a\": {n}}}", "x".repeat(n % 97));
    let records: Vec<_> = (0..20_000).map(record).collect();
    let expected: String = (0..20_000).map(|n| format!("{n}\n")).collect();
    let sandbox = Sandbox::new();
    sandbox
        .write("lines", records.join("\n") + "\n{")
        .write("array", format!("[{}]", records.join(",")));

    let run = sandbox.run(&var_a(&["lines", "--threads", "4", "--stats"]));
    let out =
        run.fails(1, &["lines:20001: ", "records:   20001\n", "failed:    1\n", "threads:   4\n"]);
    assert!(out.starts_with(&expected));
    assert!(sandbox.run(&var_a(&["array", "--each", "--threads", "4"])).succeeds() == expected);
}

#[test]
fn each_takes_elements_and_nothing_else() {
    let sandbox = Sandbox::new();
    assert_eq!(
        sandbox.pipe(&var_a(&["--each"]), r#"[{"a": [1]}, 2] [] [{"a": 3}]"#).succeeds(),
        "[1]\nnull\n3\n"
    );
    sandbox
        .pipe(&var_a(&["--each"]), r#"{"a": 1}"#)
        .fails(1, &["--each takes the elements of an array"]);
    let out = sandbox.pipe(&var_a(&["--each"]), r#"[{"a": 1}, {"a"#).fails(1, &["truncated"]);
    assert!(out.starts_with("1\n{\"error\"") && out.lines().count() == 2, "{out}");
}

#[test]
fn a_column_counts_from_the_start_of_the_line() {
    let sandbox = Sandbox::new();
    let long = format!(r#"[{}{{"a": x}}]"#, r#""é", "#.repeat(100_000));
    for (options, input, place) in [
        (&[][..], "{}\n  {\"a\": x}\n", "line 2, column 9:"),
        (&[], r#"{"é": 1} {"a": x}"#, "line 1, column 16:"),
        (&[], "  {\n\"a\": x}", "line 2, column 6:"),
        (&["--each"], "[{x},\n {}, {x}, {\"a\": x}]", "line 2, column 17:"),
        (&["--each"], &long, "line 1, column 500008:"),
    ] {
        sandbox.pipe(&var_a(options), input).fails(1, &[place]);
    }
}

#[test]
fn a_forgotten_each_is_pointed_out() {
    let sandbox = Sandbox::new();
    assert_eq!(sandbox.pipe(VAR_A, r#"[{"a": 1}]"#).fails(0, &["no field `a`; --each"]), "null\n");
    sandbox.pipe(&["eval", "-e", r#"{"var": "_id"}"#], "[{}]").fails(0, &["no field `_id`"]);
    for dialect in ["vcl", "ascript"] {
        let run = sandbox.pipe(&["eval", "--dialect", dialect, "-e", ""], r#"[{"url": "/"}]"#);
        run.fails(1, &["not an HTTP exchange; --each"]);
    }
    for rule in
        [r#"{"var": "0.a"}"#, r#"{"var": "length"}"#, r#"{"some": [{"var": ""}, {"var": "a"}]}"#]
    {
        sandbox.pipe(&["eval", "-e", rule], r#"[{"a": 1}]"#).succeeds();
    }
}

#[test]
fn a_line_on_a_pipe_is_answered_before_the_next_comes() {
    let sandbox = Sandbox::new();
    let mut child = sandbox.spawn(VAR_A);
    let (mut stdin, stdout) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
    let (sender, answers) = mpsc::channel();
    thread::spawn(move || {
        BufReader::new(stdout).lines().try_for_each(|line| sender.send(line.unwrap()))
    });
    for (record, answer) in
        [("1", "null"), ("{\"a\": 2}", "2"), ("{\n\"a\": 3\n}", "3"), ("oops", "{\"error\"")]
    {
        writeln!(stdin, "{record}").unwrap();
        assert!(answers.recv_timeout(Duration::from_secs(60)).unwrap().starts_with(answer));
    }
    drop(stdin);
    assert_eq!(Run::of(child).status, 1);
}

#[test]
fn a_closed_pipe_ends_it_quietly() {
    let sandbox = Sandbox::new();
    let mut child = sandbox.spawn(VAR_A);
    drop(child.stdout.take());
    let mut stdin = child.stdin.take().unwrap();
    while stdin.write_all("{}\n".repeat(20_000).as_bytes()).is_ok() {}
    Run::of(child).succeeds();
}

#[cfg(target_os = "linux")]
#[test]
fn memory_does_not_grow_with_the_input() {
    let peak_kib = |pid: u32| -> usize {
        let status = std::fs::read_to_string(format!("/proc/{pid}/status")).unwrap();
        let line = status.lines().find(|line| line.starts_with("VmHWM")).unwrap();
        line.split_whitespace().nth(1).unwrap().parse().unwrap()
    };
    let sandbox = Sandbox::new();
    let mut child =
        sandbox.spawn(&var_a(&["--each", "--threads", "2", "--limit", "record_size=1MiB"]));
    let mut stdin = child.stdin.take().unwrap();
    let element = format!("\"{}\",", "x".repeat(20_000));
    let mut send =
        |text: &str, times| (0..times).for_each(|_| stdin.write_all(text.as_bytes()).unwrap());
    send("[", 1);
    send(&element, 100);
    let before = peak_kib(child.id());
    send(&element, 1000);
    send("[", 1);
    send(&element, 1000);
    let growth = peak_kib(child.id()) - before;
    send("0], 0]", 1);
    drop(stdin);
    assert_eq!(Run::of(child).fails(1, &["record_size"]).lines().count(), 1102);
    assert!(growth < 8 << 10, "it grew by {growth} KiB over 40 MB");
}

#[cfg(feature = "jit")]
#[test]
fn stats_count_fallbacks() {
    let arguments = ["eval", "--stats", "-e", r#"{">": [{"var": "a"}, 1]}"#];
    let run = Sandbox::new().pipe(&arguments, "{\"a\": 2}\n{\"a\": \"2\"}\n{\"a\": 0}\n");
    assert_eq!(run.fails(0, &["fallbacks: 1\n", "backend:   jit\n"]), "true\ntrue\nfalse\n");
}

#[test]
fn limits_the_clock_and_the_seed_can_be_set() {
    let sandbox = Sandbox::new();
    sandbox.pipe(&var_a(&["--limit", "data_depth=2"]), r#"{"a": [[1]]}"#).fails(1, &["data_depth"]);
    let vcl = |options: &[&str], rule| {
        sandbox
            .pipe(&[&["eval", "--dialect", "vcl", "-e", rule], options].concat(), "{}")
            .succeeds()
    };
    for now in ["1738324800", "2025-01-31T13:00:00+01:00"] {
        assert_has(&vcl(&["--now", now], "log now.sec;"), &["\"1738324800\""]);
    }
    for now in ["1738324800.123", "2025-01-31T12:00:00.123Z"] {
        let arguments = ["eval", "--dialect", "ascript", "--now", now, "-e", "print(now())"];
        assert_has(&sandbox.pipe(&arguments, "{}").succeeds(), &["\"1738324800.123\""]);
    }
    let random = |seed| vcl(&["--seed", seed], "log randomstr(20);");
    assert_eq!(random("1"), random("1"));
    assert_ne!(random("1"), random("2"));
}
