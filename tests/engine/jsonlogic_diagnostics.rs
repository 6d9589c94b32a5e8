//! What the checker says of JSON Logic rules.

use rulejit::{Compiler, Dialect, Schema};

const SCHEMA: &str = r#"{
    "type": "object",
    "additionalProperties": false,
    "required": ["user", "tags"],
    "properties": {
        "tags": {"type": "array", "items": {"type": "string"}},
        "user": {
            "type": "object",
            "required": ["age", "plan"],
            "properties": {"age": {"type": "integer"}, "plan": {"enum": ["free", "team"]}}
        }
    }
}"#;

fn typed() -> Compiler {
    Compiler::new(Dialect::JsonLogic).file_name("rule.json").schema(Schema::parse(SCHEMA).unwrap())
}

#[test]
fn all_errors_come_at_once() {
    let source = r#"{"and": [
  {"nnot": {"var": "usr.age"}},
  {">": [{"var": "tags"}, 3]},
  {"+": [{"var": "user"}, {"var": "user.age.years"}]},
  {"some": [{"var": "user.age"}, true]}
]}"#;
    insta::assert_snapshot!(typed().compile(source).unwrap_err());
}

#[test]
fn what_is_only_suspicious_is_a_warning() {
    let source = r#"{"or": [
  {"var": "user.aeg"},
  {"==": [{"var": "user.plan"}, "teem"]},
  {"===": [{"var": "user.age"}, "18"]},
  {"try": [{"<": [1]}, {"*": [[1], 2]}, true]}
]}"#;
    let rule = typed().compile(source).unwrap();
    let warnings: Vec<_> = rule.warnings().iter().map(ToString::to_string).collect();
    insta::assert_snapshot!(warnings.join("\n\n"));
    assert_eq!(rule.matches(r#"{"tags": [], "user": {"age": 18, "plan": "free"}}"#), Ok(true));
}

#[test]
fn a_failed_guard_is_counted_and_goes_on() {
    let rule = Compiler::new(Dialect::JsonLogic).compile(r#"{"+": [{"var": "x"}, 1]}"#).unwrap();
    let native = u64::from(rule.backend() == rulejit::Backend::Jit);
    for (record, sum, fallbacks) in
        [(r#"{"x": 1}"#, 2, 0), ("{}", 1, 0), (r#"{"x": "41"}"#, 42, native)]
    {
        assert_eq!((rule.eval(record).unwrap(), rule.fallbacks()), (sum.into(), fallbacks));
    }
}

#[test]
fn an_object_that_was_meant_to_be_evaluated_is_a_warning() {
    let warnings = |source| {
        let rule = typed().compile(source).unwrap();
        rule.warnings().iter().filter(|it| it.message().contains("several keys")).count()
    };
    for source in [
        r#"{"and": [{">": [{"var": "user.age"}, 1], "<": [{"var": "user.age"}, 9]}]}"#,
        r#"{"var": "user.age", "default": 3}"#,
        r#"{"adult": {">": [{"val": ["user", "age"]}, 17]}, "anyone": true}"#,
    ] {
        assert_eq!(warnings(source), 1, "{source}");
    }
    for source in [
        r#"{"min": 1, "max": 5, "type": {"key": "a", "val": 1}}"#,
        r#"{"preserve": {"var": "a", "default": 3}}"#,
    ] {
        assert_eq!(warnings(source), 0, "{source}");
    }
}

#[test]
fn an_operator_from_elsewhere_is_translated() {
    for (operator, advice) in
        [("=", "`==`"), ("&&", "`and`"), ("gte", "`>=`"), ("log", "`jsonlogic-js`")]
    {
        let error = typed().compile(&format!(r#"{{"{operator}": [1, 2]}}"#)).unwrap_err();
        assert!(error.diagnostics()[0].help().unwrap().contains(advice), "{error}");
    }
}

#[test]
fn a_field_that_a_reduce_body_cannot_see_is_a_warning() {
    for dialect in [Dialect::JsonLogic, Dialect::JsonLogicJs] {
        let warnings = |path: &str| {
            let body = format!(r#"{{"+": [{{"var": "accumulator"}}, {{"var": "{path}"}}]}}"#);
            let rule = format!(r#"{{"reduce": [{{"var": "cart"}}, {body}, 0]}}"#);
            let rule = Compiler::new(dialect).compile(&rule).unwrap();
            rule.warnings().iter().filter(|it| it.message().contains("never a field")).count()
        };
        assert_eq!((warnings("price"), warnings("current.price")), (1, 0));
    }
}

#[test]
fn arithmetic_on_a_date_says_what_it_takes() {
    let rule = Compiler::new(Dialect::JsonLogic).compile(r#"{"+": [{"now": []}, 86400]}"#).unwrap();
    let error = rule.eval("{}").unwrap_err();
    assert!(error.message().contains("a date and durations"), "{error}");
}
