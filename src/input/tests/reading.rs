#![expect(unsafe_code, reason = "rows point to rows")]

use bumpalo::Bump;
use rulejit_jit::{Kind, Value};
use serde_json::{Value as Tree, json};

use super::add;
use crate::input::{PathId, Projection, Schema, owned, step};
use crate::json::sample::{KEYS, Sampler};
use crate::json::tests::same;
use crate::json::{Record, read_whole, to_serde};
use crate::{EvalErrorKind, Limits};

fn slot<'a>(row: &[Value<'a>], offset: usize) -> Value<'a> {
    row[offset / Value::SIZE]
}

/// What a path finds, written plainly.
fn find(tree: Option<&Tree>, key: &str) -> Option<Tree> {
    let index = key.parse::<usize>().ok().filter(|index| index.to_string() == key);
    match tree? {
        Tree::Object(members) => members.get(key).cloned(),
        Tree::Array(items) if key == "length" => Some(items.len().into()),
        Tree::Array(items) => items.get(index?).cloned(),
        Tree::String(text) if key == "length" => Some(text.encode_utf16().count().into()),
        Tree::String(text) => {
            Some(String::from_utf16_lossy(&[text.encode_utf16().nth(index?)?]).into())
        }
        _ => None,
    }
}

/// Checks the slot of a path, and those below it, against the value that is there.
fn check(projection: &Projection, id: PathId, row: &[Value<'_>], tree: Option<&Tree>) {
    let (path, value) = (projection.path(id), slot(row, projection.offset(id)));
    let fits = match tree {
        None => value.kind() == Kind::Absent,
        Some(tree) if same(value, tree) => true,
        Some(Tree::Array(_)) => !path.whole && same(value, &json!([])),
        Some(Tree::Object(_)) => !path.whole && same(value, &json!({})),
        Some(_) => false,
    };
    assert!(fits && value.is(projection.ty(id)), "{}: {value:?}, {tree:?}", projection.name(id));
    for (key, &child) in &path.children {
        check(projection, child, row, find(tree, key).as_ref());
    }
    if let Some((element, _)) = path.elements {
        let (rows, items) = (slot(row, projection.rows_offset(id)), tree.and_then(Tree::as_array));
        assert_eq!((rows.kind() == Kind::Ptr).then_some(rows.len()), items.map(Vec::len));
        let width = projection.stride(element) / Value::SIZE;
        // SAFETY: a reader of this projection filled the slot.
        let rows = unsafe { owned::rows(rows, width) };
        for (row, item) in rows.chunks(width).zip(items.into_iter().flatten()) {
            check(projection, element, row, Some(item));
        }
    }
}

fn grow(projection: &mut Projection, path: PathId, depth: usize, sampler: &mut Sampler) {
    if sampler.rng.u8(..8) == 0 {
        projection.keep_whole(path);
    }
    if depth == 0 {
        return;
    }
    for _ in 0..sampler.pick(&[0, 1, 4, 9]) {
        let key: String = serde_json::from_str(&format!("\"{}\"", sampler.pick(&KEYS))).unwrap();
        let child = projection.child(path, &key);
        grow(projection, child, depth - 1, sampler);
    }
    if sampler.rng.u8(..12) == 0 {
        (0..40).for_each(|index| _ = projection.child(path, &index.to_string()));
    }
    if sampler.rng.bool() {
        let elements = projection.elements(path);
        grow(projection, elements, depth - 1, sampler);
    }
}

fn random_schema(depth: usize, sampler: &mut Sampler) -> Tree {
    if depth == 0 {
        return [json!(true), json!({"$ref": "#"}), json!({})][sampler.rng.usize(..3)].clone();
    }
    let mut schema = json!({"items": random_schema(depth - 1, sampler)});
    for key in ["a", "b", "0", "length"] {
        schema["properties"][key] = random_schema(depth - 1, sampler);
    }
    match sampler.rng.u8(..14) {
        0 => schema["type"] = sampler.pick(&["object", "array", "string", "integer"]).into(),
        1 | 2 => schema["type"] = json!(["array", "string", "number"]),
        3 | 4 => schema["type"] = "object".into(),
        5 | 6 => schema["required"] = json!([sampler.pick(&["a", "b", "length"])]),
        7 => schema["enum"] = json!([0, "", [], {}, null]),
        8 => schema["additionalProperties"] = random_schema(depth - 1, sampler),
        9 => schema["additionalProperties"] = false.into(),
        _ => {}
    }
    schema
}

#[test]
fn text_and_trees_give_the_rows_that_the_paths_describe() {
    let (mut sampler, limits, mut outcomes) = (Sampler::new(3), Limits::default(), [0; 3]);
    let rounds = crate::rounds::rounds(1000);
    for round in 0..rounds.div_ceil(8) {
        let schema = (round % 2 == 1).then(|| random_schema(2, &mut sampler).to_string());
        let mut projection = Projection::new(schema.map(|text| Schema::parse(&text).unwrap()));
        grow(&mut projection, Projection::ROOT, 3, &mut sampler);
        let reader = projection.finish();
        for record in 0..16 {
            let (arena, repeats) = (Bump::new(), record % 2 == 0);
            let mut text = sampler.text(repeats);
            if record % 8 == 0 {
                sampler.damage(&mut text);
            }
            let from_text = reader.read_text(&text, &arena, &limits);
            let Ok(tree) = serde_json::from_slice::<Tree>(&text) else {
                assert_eq!(from_text.unwrap_err().kind(), EvalErrorKind::Input);
                outcomes[0] += 1;
                continue;
            };
            if !repeats && (tree.is_object() || tree.is_array()) {
                let record = Record::new(&text, &limits).unwrap();
                assert!(reader.scan(&record, &arena, &limits).is_some(), "the one pass gave up");
            }
            let whole = read_whole(&text, &arena, &limits).unwrap();
            let others = [
                reader.read_tree(&tree, &arena, &limits),
                reader.read_value(whole, &arena, &limits),
            ];
            for other in others {
                assert_eq!(other.as_ref().err(), from_text.as_ref().err());
                other.iter().for_each(|row| check(&projection, Projection::ROOT, row, Some(&tree)));
            }
            outcomes[1 + usize::from(from_text.is_ok())] += 1;
            let Ok(row) = from_text else { continue };
            check(&projection, Projection::ROOT, row, Some(&tree));
            let owned = reader.to_owned(row);
            drop(arena);
            text.fill(0);
            check(&projection, Projection::ROOT, owned.row(), Some(&tree));
        }
    }
    assert!(outcomes.iter().all(|&count| count > rounds / 20), "{outcomes:?}");
}

#[test]
fn a_step_follows_keys_indices_and_lengths() {
    let (arena, limits) = (Bump::new(), Limits::default());
    for text in [r#""aé🚀z""#, "[1,[2]]", r#"{"0":1,"length":2,"":3}"#, "5", "null"] {
        let value = read_whole(text.as_bytes(), &arena, &limits).unwrap();
        for key in ["0", "1", "2", "3", "4", "5", "01", "-1", "+1", "1e0", "", "length"] {
            let found = Some(step(value, key)).filter(|found| found.kind() != Kind::Absent);
            let found = found.map(|found| to_serde(found, &limits).unwrap());
            assert_eq!(
                found,
                find(Some(&serde_json::from_str(text).unwrap()), key),
                "{text} {key}"
            );
        }
    }
}

#[test]
fn a_plain_string_is_borrowed() {
    let mut projection = Projection::new(None);
    let path = add(&mut projection, "a");
    let (text, arena) = (br#"{"b":"\n","a":"plain","c":"\t"}"#, Bump::new());
    let row = projection.finish().read_text(text, &arena, &Limits::default()).unwrap();
    assert!(text.as_ptr_range().contains(&slot(row, projection.offset(path)).address()));
}

#[test]
fn many_keys_and_many_repeats_are_read() {
    let mut projection = Projection::new(None);
    let paths: Vec<_> = (0..10_000).map(|n| add(&mut projection, &format!("a.key{n}x"))).collect();
    let members: Vec<_> = (0..30_000).map(|n| format!(r#""key{n}x":{n}"#)).collect();
    let last = format!(r#""a":{{{}}}"#, members.join(","));
    for repeats in [0, 30_000] {
        let (text, arena) = (format!("{{{}{last}}}", r#""a":{},"#.repeat(repeats)), Bump::new());
        let row =
            projection.finish().read_text(text.as_bytes(), &arena, &Limits::default()).unwrap();
        for (number, &path) in paths.iter().enumerate() {
            assert_eq!(slot(row, projection.offset(path)).as_num(), Some(number as f64));
        }
    }
}

#[test]
fn a_very_long_path_does_not_fill_the_stack() {
    let work = || {
        let mut projection = Projection::new(None);
        let path = add(&mut projection, &"0.".repeat(20_000));
        let arena = Bump::new();
        let row = projection.finish().read_text(br#"["x"]"#, &arena, &Limits::default()).unwrap();
        assert_eq!(slot(row, projection.offset(path)).as_bytes(), Some(&b"x"[..]));
    };
    std::thread::Builder::new().stack_size(2 << 20).spawn(work).unwrap().join().unwrap();
}

#[test]
fn a_limit_is_named() {
    let mut projection = Projection::new(None);
    add(&mut projection, "[].a");
    for (limits, name) in [
        (Limits { record_size: 10, ..Limits::default() }, "`record_size`"),
        (Limits { data_depth: 2, ..Limits::default() }, "`data_depth`"),
        (Limits { memory: 32, ..Limits::default() }, "`memory`"),
    ] {
        let arena = Bump::new();
        let error =
            projection.finish().read_text(br#"[1,2,{"b":[]}]"#, &arena, &limits).unwrap_err();
        assert!(error.kind() == EvalErrorKind::Limit && error.message().contains(name), "{error}");
    }
}

#[test]
fn fields_are_the_paths_that_are_read_for_their_own_sake() {
    let mut projection = Projection::new(None);
    for path in ["order.items.[].price", "user.*", "user.id", "order.items.[].price"] {
        add(&mut projection, path);
    }
    assert_eq!(projection.fields(), ["order.items[].price", "user", "user.id"]);
}
