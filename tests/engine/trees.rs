//! A `serde_json::Value` is read on demand, and answers as its text does.

use fastrand::Rng;
use rulejit::{Backend, Compiler, Dialect, EvalErrorKind, Limits, Rule};
use serde_json::{Value, json};

use crate::generate::jsonlogic::{broken_record, javascript_rule, record, rule};

fn on_both_back_ends(dialect: Dialect, rule: &Value, limits: &Limits) -> [Rule; 2] {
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
fn the_first_tree_changes_no_answer() {
    let values =
        json!([null, true, false, 0, -3, 2.5, u64::MAX, i64::MIN, "", "é", [], [1], {}, {"k": 1}]);
    let mut trees = values.as_array().unwrap().clone();
    for value in values.as_array().unwrap() {
        trees.push(json!({"key": value}));
        trees.push(json!({"a": 1, "key": value}));
        trees.push(json!({"kex": value, "keys": 2}));
    }
    let keys = |count| (0..count).map(|n| format!("a{n}")).chain(["key".into()]);
    trees.extend([10, 11, 12].map(|count| keys(count).map(|key| (key, count)).collect::<Value>()));
    let mut emptied = json!({"key": 1});
    emptied.as_object_mut().unwrap().remove("key");
    trees.push(emptied);

    let read = json!([{"var": ["key", "none"]}, {"var": ["key.k", "none"]}]);
    let source = json!([{"map": [{"var": "list"}, read]}, {"var": ["one.key", "none"]}]);
    let records: Vec<_> = trees.iter().map(|it| json!({"list": [it], "one": it})).collect();
    for first in &records {
        for rule in on_both_back_ends(Dialect::JsonLogic, &source, &Limits::default()) {
            for record in [first].into_iter().chain(&records) {
                assert_eq!(rule.eval(record), rule.eval(record.to_string()), "{first}, {record}");
            }
        }
    }
}

#[test]
fn only_what_is_reached_counts_against_the_limits() {
    let mut limits = Limits::default();
    limits.data_depth = 3;
    let source = json!({"if": [{"===": [{"var": "read"}, "deep"]}, {"var": "deep"}, 7]});
    let record = |read| json!({"read": read, "deep": [[[[1]]]]});
    for rule in on_both_back_ends(Dialect::JsonLogic, &source, &limits) {
        assert_eq!(rule.eval(record("neither")), Ok(json!(7)));
        let error = rule.eval(record("deep")).unwrap_err();
        assert_eq!(error.kind(), EvalErrorKind::Limit);
        assert!(error.message().contains("`data_depth`, which is 3"), "{error}");
    }
}

#[test]
fn steps_depend_on_neither_the_back_end_nor_the_first_tree() {
    let inner = json!({"some": [{"val": [[2], "list"]}, {">": [{"var": "a.b"}, 1]}]});
    let source = json!({"some": [{"var": "list"}, inner]});
    let record = |count| json!({"list": vec![json!({"a": {"b": 0}}); count]});
    let mut limits = Limits::default();
    limits.steps = 2000;
    let longest = [record(0), record(1)].map(|first| {
        on_both_back_ends(Dialect::JsonLogic, &source, &limits).map(|rule| {
            assert_eq!(rule.matches(&first), Ok(false));
            (0..100).position(|count| rule.matches(record(count)).is_err())
        })
    });
    assert!(longest[0][0] > Some(5) && longest == [[longest[0][0]; 2]; 2], "{longest:?}");
}

#[test]
fn the_lookups_of_an_inner_loop_count_as_steps() {
    let mut limits = Limits::default();
    limits.steps = 20_000;
    let record = json!({"list": vec![0; 30]});
    for (depth, fits) in [(1, true), (60, false)] {
        let test = json!({"===": [{"var": vec!["a"; depth].join(".")}, 1]});
        let source = json!({"some": [{"var": "list"}, {"some": [{"val": [[2], "list"]}, test]}]});
        for rule in on_both_back_ends(Dialect::JsonLogic, &source, &limits) {
            let expected = if fits { Ok(false) } else { Err(EvalErrorKind::Limit) };
            assert_eq!(rule.matches(&record).map_err(|error| error.kind()), expected);
        }
    }
}

#[test]
fn what_is_remembered_of_long_strings_counts_as_memory() {
    let mut limits = Limits::default();
    limits.memory = 10_000;
    let source = json!({"all": [{"var": "list"}, {"===": [{"var": "length"}, 100]}]});
    let record = |count| json!({"list": vec!["é".repeat(100); count]});
    for rule in on_both_back_ends(Dialect::JsonLogic, &source, &limits) {
        assert_eq!(rule.matches(record(10)), Ok(true));
        assert!(rule.matches(record(1000)).unwrap_err().message().contains("`memory`"));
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
