//! A `serde_json::Value` is read on demand, and answers as its text does.

use fastrand::Rng;
use rulejit::{Backend, Compiler, Dialect, EvalErrorKind, Limits, Rule};
use serde_json::{Value, json};

use crate::generate::jsonlogic::{broken_record, javascript_rule, record, rule};

/// A rule with few paths has them all looked up beforehand, so this adds some that it never reaches.
fn on_both_back_ends(dialect: Dialect, rule: &Value, limits: &Limits) -> [Rule; 2] {
    let padding: Value = (0..30).map(|n| json!({"var": format!("unread{n}.a.b")})).collect();
    let rule = json!({"if": [{"===": [{"var": "padded"}, 1]}, padding, rule]});
    [Backend::Auto, Backend::Interpreter].map(|backend| {
        let compiler = Compiler::new(dialect).backend(backend).limits(limits.clone());
        compiler.compile(&rule.to_string()).unwrap()
    })
}

const KEYS: [&str; 6] = ["a", "ab", "0", "1", "length", "b"];

fn tree(rng: &mut Rng, depth: usize) -> Value {
    match rng.u8(if depth == 0 { 4..8 } else { 0..8 }) {
        0 => (0..rng.usize(..4)).map(|_| tree(rng, depth - 1)).collect(),
        1..4 => {
            let padding = (0..rng.choice([0, 0, 20]).unwrap()).map(|n| (format!("a{n}"), json!(n)));
            let keys: Vec<_> = KEYS.into_iter().filter(|_| rng.bool()).collect();
            keys.into_iter().map(|key| (key.into(), tree(rng, depth - 1))).chain(padding).collect()
        }
        4 => json!("é🚀z"),
        5 => json!(rng.i8(..)),
        6 => json!(rng.bool()),
        _ => Value::Null,
    }
}

#[test]
fn every_kind_of_step_finds_what_it_does_in_text() {
    let rng = &mut Rng::with_seed(5);
    let mut found = 0;
    for _ in 0..crate::rounds(100) {
        let mut path = |steps| {
            let keys: Vec<_> = (0..steps).map(|_| rng.choice(KEYS).unwrap()).collect();
            json!({"var": [keys.join("."), "nothing"]})
        };
        let list = json!({"var": path(1)["var"][0]});
        let source = json!([path(3), path(3), {"map": [list, [path(1)]]}]);
        for rule in on_both_back_ends(Dialect::JsonLogic, &source, &Limits::default()) {
            for _ in 0..40 {
                let tree = tree(rng, 4);
                let expected = rule.eval(tree.to_string());
                assert_eq!(rule.eval(&tree), expected, "{source} on {tree}");
                found += u64::from(expected.is_ok_and(|values| values[0] != "nothing"));
            }
        }
    }
    assert!(found > crate::rounds(100), "only {found} paths led anywhere");
}

#[test]
fn only_what_is_reached_counts_against_the_limits() {
    let mut limits = Limits::default();
    (limits.data_depth, limits.memory) = (3, 1000);
    let source = json!({"if": [
        {"===": [{"var": "read"}, "deep"]}, {"var": "deep"},
        {"===": [{"var": "read"}, "long"]}, {"some": [{"var": "long"}, {"var": "a"}]},
        7,
    ]});
    let record = |read| json!({"read": read, "deep": [[[[1]]]], "long": vec![0; 100]});
    for rule in on_both_back_ends(Dialect::JsonLogic, &source, &limits) {
        assert_eq!(rule.eval(record("neither")), Ok(json!(7)));
        for (read, limit) in [("deep", "`data_depth`, which is 3"), ("long", "arrays take more")] {
            let error = rule.eval(record(read)).unwrap_err();
            assert!(
                error.kind() == EvalErrorKind::Limit && error.message().contains(limit),
                "{error}"
            );
        }
    }
}

#[test]
fn fallbacks_are_counted() {
    let [rule, _] =
        on_both_back_ends(Dialect::JsonLogic, &json!({">": [{"var": "n"}, 1]}), &Limits::default());
    assert_eq!(rule.matches(json!({"n": "2"})), Ok(true));
    assert_eq!(rule.fallbacks(), u64::from(rule.backend() == Backend::Jit));
}

#[test]
fn random_rules_answer_as_they_do_on_text() {
    for seed in 0..crate::rounds(100) {
        let rng = &mut Rng::with_seed(seed);
        let (dialect, source) = match seed % 3 {
            0 => (Dialect::JsonLogic, rule(rng)),
            1 => (Dialect::JsonEval, rule(rng)),
            _ => (Dialect::JsonLogicJs, javascript_rule(rng)),
        };
        if ["matches", "now"].iter().any(|operator| source.to_string().contains(operator)) {
            continue;
        }
        for rule in on_both_back_ends(dialect, &source, &Limits::default()) {
            for tree in (0..8).flat_map(|_| [record(rng), broken_record(rng)]) {
                assert_eq!(rule.eval(&tree), rule.eval(tree.to_string()), "{source} on {tree}");
            }
        }
    }
}
