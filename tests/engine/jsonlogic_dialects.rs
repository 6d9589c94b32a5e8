//! What case files cannot say of the dialects and extensions: logs, warnings and limits.

use std::sync::{Arc, Mutex};

use rulejit::{Backend, Compiler, Dialect, EvalErrorKind, Limits, Schema};
use serde_json::json;

const BACKENDS: [Backend; 2] = [Backend::Auto, Backend::Interpreter];

#[test]
fn log_reaches_the_sink_once_and_in_order() {
    let rule = r#"{"or": [{">": [{"log": 1}, {"log": "2"}, {"log": [{"and": []}]}]},
        {"var": ["a", {"log": {"var": ""}}]}, {"log": "skipped"}]}"#;
    for backend in BACKENDS {
        let lines = Arc::new(Mutex::new(Vec::new()));
        let sink = lines.clone();
        let compiler = Compiler::new(Dialect::JsonLogicJs)
            .backend(backend)
            .on_log(move |line| sink.lock().unwrap().push(line.to_owned()));
        assert_eq!(compiler.compile(rule).unwrap().eval(r#"{"a": 7}"#), Ok(json!(7)));
        assert_eq!(*lines.lock().unwrap(), ["1", "\"2\"", "null", r#"{"a":7}"#]);
    }
}

#[test]
fn a_schema_decides_which_differences_are_warned_of() {
    let fields =
        json!({"n": {"type": "number"}, "maybe": {"type": "number"}, "s": {"type": "string"}});
    let schema = json!({"type": "object", "properties": fields, "required": ["n", "s"]});
    let typed =
        Compiler::new(Dialect::JsonLogicJs).schema(Schema::parse(&schema.to_string()).unwrap());
    let data_named = |compiler: &Compiler, operator: &str, field: &str, other: i32| {
        let rule = json!({operator: [{"var": field}, other]}).to_string();
        assert!(compiler.compile(&rule).unwrap().warnings().is_empty());
        let warnings = compiler.dialect_differences(&rule);
        warnings.iter().map(|it| it.message().split(',').next().unwrap()).collect::<String>()
    };
    assert_eq!(data_named(&typed, "==", "n", 0), "");
    assert_eq!(data_named(&typed, "==", "maybe", 1), "");
    assert_eq!(data_named(&typed, "==", "maybe", 0), "when `maybe` is absent or null");
    assert_eq!(data_named(&typed, "+", "n", 1), "");
    assert_eq!(
        data_named(&typed, ">", "s", 1),
        "when `s` is a string that is not a decimal number"
    );
    assert_eq!(data_named(&Compiler::new(Dialect::JsonLogic), ">", "s", 1), "");
}

#[test]
fn built_ins_pay_for_their_work() {
    let (text, list) = (json!({"var": "text"}), json!({"var": "list"}));
    let data = json!({"text": "1é".repeat(20_000), "list": vec![1; 20_000]});
    let extensions = [
        json!({"lower": text}),
        json!({"trim": text}),
        json!({"split": [text, ""]}),
        json!({"matches": [text, r"\d{3}"]}),
        json!({"abs": text}),
        json!({"sort": list}),
        json!({"slice": [text, null, null, 2]}),
        json!({"type": text}),
        json!({"timestamp": text}),
        json!({"format_date": ["2024-01-01T00:00:00Z", text]}),
        json!({"sem_ver": [text, "=", "1"]}),
        json!({"fractional": [text, ["a"]]}),
    ];
    let javascript = [json!({"+": text}), json!({"==": [list, "1"]}), json!({"missing": list})];
    let mut limits = Limits::default();
    limits.steps = 1000;
    for (dialect, rules) in
        [(Dialect::JsonLogic, &extensions[..]), (Dialect::JsonLogicJs, &javascript)]
    {
        for (rule, backend) in rules.iter().flat_map(|rule| BACKENDS.map(|backend| (rule, backend)))
        {
            let compiler = Compiler::new(dialect).backend(backend).limits(limits.clone());
            let outcome = compiler.compile(&rule.to_string()).unwrap().matches(&data);
            assert_eq!(outcome.map_err(|error| error.kind()), Err(EvalErrorKind::Limit), "{rule}");
        }
    }
}

#[test]
fn common_operators_need_no_call_when_typed() {
    let fields = json!({"n": {"type": "number"}, "s": {"type": "string"},
        "list": {"type": "array", "items": {"type": "number"}}});
    let schema =
        Schema::parse(&json!({"type": "object", "properties": fields}).to_string()).unwrap();
    let (n, s) = (json!({"var": "n"}), json!({"var": "s"}));
    let rule = json!({"and": [{"<": [1, {"+": [n, {"*": [n, 2]}]}, {"max": [n, 9]}]}, {"!=": [n, 3]},
        {"==": [s, "a"]}, {"in": [s, ["a", "b"]]}, {"starts_with": [s, "a"]},
        {"some": [{"var": "list"}, {">": [{"var": ""}, 1]}]}]});
    let rule =
        Compiler::new(Dialect::JsonLogicJs).schema(schema).compile(&rule.to_string()).unwrap();
    let report = rule.report();
    assert_eq!((report.calls, report.guarded, report.interpreted), (vec![], vec![], vec![]));
}

#[test]
fn substr_counts_utf16_units_from_either_end() {
    let source = r#"[{"substr": [{"var": 0}, {"var": 1}]}, {"substr": [{"var": 0}, {"var": 1}, {"var": 2}]}]"#;
    for backend in [rulejit::Backend::Auto, rulejit::Backend::Interpreter] {
        let rule = Compiler::new(Dialect::JsonLogic).backend(backend).compile(source).unwrap();
        for text in ["", "abc", "abé", "éab", "ab🚀cd"] {
            let units: Vec<_> = text.encode_utf16().collect();
            let len = units.len() as i64;
            for (start, count) in (-9..9).flat_map(|start| (-9..9).map(move |count| (start, count)))
            {
                let from = if start < 0 { len + start } else { start }.clamp(0, len);
                let to = if count < 0 { len + count } else { from + count }.clamp(from, len);
                let cut = |to| String::from_utf16_lossy(&units[from as usize..to as usize]);
                let found = rule.eval(json!([text, start, count]));
                assert_eq!(found, Ok(json!([cut(len), cut(to)])), "{text} {start} {count}");
            }
        }
    }
}
