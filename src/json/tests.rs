use bumpalo::Bump;
use rulejit_jit::{Member, Value, View};
use serde_json::{Value as Tree, json};

use super::sample::Sampler;
use super::scan::Instructions;
use super::*;
use crate::diagnostic::Diagnostics;
use crate::{Compiler, Dialect};

/// Whether a value is the tree, with every number the same to the bit.
pub(crate) fn same(value: Value<'_>, tree: &Tree) -> bool {
    match (value.view(), tree) {
        (View::Null, Tree::Null) => true,
        (View::Bool(value), Tree::Bool(tree)) => value == *tree,
        (View::Num(value), _) => tree.as_f64().map(f64::to_bits) == Some(value.to_bits()),
        (View::Str(value), Tree::String(tree)) => value == tree.as_bytes(),
        (View::Array(items), Tree::Array(tree)) => {
            items.len() == tree.len()
                && items.iter().zip(tree).all(|(&item, tree)| same(item, tree))
        }
        (View::Object(members), Tree::Object(tree)) => {
            let agrees = |m: &Member<'_>| tree.get(m.key).is_some_and(|tree| same(m.value, tree));
            members.len() == tree.len() && members.iter().all(agrees)
        }
        _ => false,
    }
}

fn parse_source(source: &str) -> (Option<Document>, Diagnostics) {
    let (mut diagnostics, file) = Compiler::new(Dialect::JsonLogic).open(source);
    (parse(&file, &Limits::default(), &mut diagnostics), diagnostics)
}

/// Checks every reader against `serde_json`, and gives whether the text is valid.
fn agree(text: &[u8]) -> bool {
    let (arena, limits) = (Bump::new(), Limits::default());
    // An allocation of exactly this size lets a sanitiser see a read past its end.
    let text = &*Box::<[u8]>::from(text);
    let expected = serde_json::from_slice::<Tree>(text).ok();
    let shown = text.escape_ascii();
    assert_eq!(fault::check(text, 256).is_ok(), expected.is_some(), "{shown}");
    let record = Record::new(text, &limits).unwrap();
    for instructions in Instructions::all() {
        let skipped = record.scan(instructions, &arena, |scanner, cursor| scanner.skip(cursor, 0));
        let is_container =
            expected.as_ref().is_some_and(|tree| tree.is_array() || tree.is_object());
        assert_eq!(skipped.is_some(), is_container, "{shown}");
        match (record.whole(instructions, &arena), &expected) {
            (Ok(value), Some(tree)) => assert!(same(value, tree), "{shown} gave {value:?}"),
            (Err(error), None) => assert_eq!(error.kind(), EvalErrorKind::Input, "{shown}"),
            (read, _) => panic!("{shown} gave {read:?}"),
        }
    }
    expected.is_some()
}

#[test]
fn every_vector_type_reads_what_serde_json_reads() {
    let (mut sampler, mut counts) = (Sampler::new(1), [0; 2]);
    let rounds = crate::rounds::rounds(1000);
    for _ in 0..rounds {
        let text = sampler.text(true);
        counts[usize::from(agree(&text))] += 1;
        for _ in 0..if text.len() < 400 { 12 } else { 1 } {
            let mut damaged = text.clone();
            sampler.damage(&mut damaged);
            counts[usize::from(agree(&damaged))] += 1;
        }
    }
    assert!(counts.iter().all(|&count| count > rounds), "{counts:?}");
}

#[test]
fn a_token_reads_the_same_wherever_a_block_ends() {
    let long = ["9".repeat(308), "9".repeat(309), format!("0.{}1e400", "0".repeat(300))];
    let tokens = r#"
        "\ud83d\ude80" "\ud83d" "\ude80\ud83d" "\\" "\\\"" "\" "é🚀" "\u00e" "" true false null nulll
        fals 0 -0 00 01 -01 - 1. .5 1.e1 0.5 0e0 1e 1e+ 1.5.5 1e308 1e309 -1e999 1e-999 0e99999999999
        1.7976931348623157e308 1.7976931348623159e308 4.9e-324 999999999999999 9007199254740993
        123456789012345.6 12345678901234.5 1234567890123456.5 123456789012345. 18446744073709551616"#;
    for token in tokens.split_whitespace().chain(long.iter().map(String::as_str)) {
        for offset in 44..=64 {
            agree(format!("[{:offset$}{token}]", "").as_bytes());
            agree(format!("[{:offset$}{token},\"{:70}\"]", "", "").as_bytes());
        }
    }
}

#[test]
fn every_byte_is_judged_as_serde_json_judges_it() {
    for byte in 0..=u8::MAX {
        for pattern in [r#"["?"]"#, r#"["\?"]"#, "[?]", "[1?]", "[0?1]", "[?rue]", "{ ?}", "[]?"] {
            agree(
                &pattern.bytes().map(|it| if it == b'?' { byte } else { it }).collect::<Vec<_>>(),
            );
        }
    }
}

#[test]
fn a_source_parses_as_serde_json_parses_it() {
    let mut sampler = Sampler::new(2);
    for _ in 0..200 {
        let text = String::from_utf8(sampler.text(true)).unwrap();
        match (parse_source(&text).0, serde_json::from_str(&text)) {
            (Some(document), Ok(tree)) => assert!(same(document.to_value(&Bump::new()), &tree)),
            (document, tree) => assert!(document.is_none() && tree.is_err(), "{text}"),
        }
    }
}

#[test]
fn an_error_names_its_place_and_its_cause() {
    let cases: &[(&[u8], &str, &str)] = &[
        (b"  ", "1, column 3", "empty"),
        (b"{\"a\": [1, 2", "1, column 12", "truncated"),
        (b"{\"a\": \"tex\n", "1, column 11", "truncated"),
        (b"{\"a\": tr", "1, column 7", "truncated"),
        (b"{\"a\": 1.", "1, column 7", "truncated"),
        (b"[\"\xE2\x82", "1, column 3", "truncated"),
        (b"{\r\n  // why\r\n}", "2, column 3", "comments"),
        (b"[1] /* why */", "1, column 5", "comments"),
        (b"[1, 2,\n]", "1, column 6", "trailing comma"),
        ("{\"é\": 1,}".as_bytes(), "1, column 8", "trailing comma"),
        (b"{'a': 1}", "1, column 2", "single quotes"),
        ("{“a”: 1}".as_bytes(), "1, column 2", "curly quotes"),
        ("{\"a”: 1, \"b\": 2}".as_bytes(), "1, column 4", "curly quotes"),
        (b"{a: 1}", "1, column 2", "unquoted key"),
        (b"[NaN]", "1, column 2", "unquoted word"),
        (b"[\"caf\xE9 \"]", "1, column 6", "legacy code page"),
        (b"\xFF\xFE{\0}\0", "1, column 1", "UTF-16"),
        (b"{\0}\0", "1, column 1", "UTF-16"),
        (b"[\"\\ud800\"]", "1, column 3", "lone surrogate"),
        (b"[\"C:\\dir\"]", "1, column 5", "invalid escape"),
        (b"[1e999]", "1, column 2", "out of the range"),
        (b"[007]", "1, column 2", "malformed number"),
        (b"{} {}", "1, column 4", "more text follows"),
        (b"[1 2]", "1, column 4", "expected `,` or `]`, found `2`"),
    ];
    for (text, place, cause) in cases {
        let message = read_whole(text, &Bump::new(), &Limits::default()).unwrap_err().to_string();
        assert!(
            message.contains(&format!("line {place}:")) && message.contains(cause),
            "{message}"
        );
        if let Ok(source) = str::from_utf8(text) {
            let error = parse_source(source).1.fail();
            assert!(error.diagnostics()[0].message().contains(cause), "{error}");
        }
    }
}

#[test]
fn a_byte_order_mark_is_passed_over() {
    let arena = Bump::new();
    let value = read_whole("\u{feff}[1]".as_bytes(), &arena, &Limits::default()).unwrap();
    assert!(same(value, &json!([1])));
}

#[test]
fn a_repeated_key_keeps_its_first_place_and_its_last_value() {
    let (text, arena) = (r#"{"b": 1, "a": 2, "b": 3}"#, Bump::new());
    let (document, diagnostics) = parse_source(text);
    let read = read_whole(text.as_bytes(), &arena, &Limits::default()).unwrap();
    for value in [read, document.unwrap().to_value(&arena)] {
        assert_eq!(format!("{value:?}"), r#"{"b": 3.0, "a": 2.0}"#);
    }
    let (_, warnings) = diagnostics.finish().unwrap();
    assert_eq!(warnings[0].location().column, 18);
}

#[test]
fn nesting_stops_at_the_limit_and_never_fills_the_stack() {
    let nested = |depth: usize| "[".repeat(depth) + &"]".repeat(depth);
    let work = move || {
        for most in [0, 3, 256, 30_000] {
            let (arena, limits) = (Bump::new(), Limits { data_depth: most, ..Limits::default() });
            let (within, past) = (nested(most), nested(most + 1));
            let error = read_whole(past.as_bytes(), &arena, &limits).unwrap_err();
            assert!(error.kind() == EvalErrorKind::Limit && error.message().contains("data_depth"));
            if most > 0 {
                let (value, mut out) = (read_whole(within.as_bytes(), &arena, &limits), Vec::new());
                write(value.unwrap(), &mut out, &limits).unwrap();
                assert_eq!(out, within.as_bytes());
            }
        }
        assert!(parse_source(&nested(256)).0.is_some());
        assert!(parse_source(&nested(100_000)).1.fail().to_string().contains("rule_depth"));
    };
    std::thread::Builder::new().stack_size(2 << 20).spawn(work).unwrap().join().unwrap();
}

#[test]
fn numbers_are_written_as_ecmascript_writes_them() {
    let numbers = [-0.0, 7.0, -1.5, 1e21, 1.5e-7, 1e-6, 2f64.powi(63), f64::NAN, f64::INFINITY];
    let (values, mut out) = (numbers.map(Value::num), Vec::new());
    write(Value::array(&values), &mut out, &Limits::default()).unwrap();
    assert_eq!(out, b"[0,7,-1.5,1e+21,1.5e-7,0.000001,9223372036854776000,null,null]");
    let tree = to_serde(Value::array(&values), &Limits::default()).unwrap();
    assert_eq!(tree, json!([0, 7, -1.5, 1e21, 1.5e-7, 1e-6, 1u64 << 63, null, null]));
}

#[test]
fn a_result_that_is_too_deep_or_too_large_is_refused() {
    let (arena, limits) = (Bump::new(), Limits { memory: 1 << 16, ..Limits::default() });
    for (copies, levels, limit) in [(1, 257, "`data_depth`"), (2, 200, "`memory`")] {
        let wrap = |value, _| Value::array(arena.alloc_slice_fill_copy(copies, value));
        let (value, mut out) = ((0..levels).fold(Value::NULL, wrap), b"kept".to_vec());
        assert!(write(value, &mut out, &limits).unwrap_err().message().contains(limit));
        assert_eq!(out, b"kept");
        assert!(to_serde(value, &limits).unwrap_err().message().contains(limit));
    }
}
