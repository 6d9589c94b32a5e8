//! Reads the keywords of a schema.
//!
//! A schema's keywords all have to hold, so passing over one only widens what is accepted, and no
//! valid record is refused. The exceptions are the keywords that take ground from another:
//! `patternProperties` from `additionalProperties`, `prefixItems` from `items`, `nullable` from
//! `type`, and, in the older drafts, `$ref` from everything beside it.

use std::ptr;

use bumpalo::Bump;
use foldhash::HashMap;
use rulejit_jit::Type;

use super::{Property, Schema, Shape, ShapeId};
use crate::diagnostic::Diagnostics;
use crate::input::validate::Choices;
use crate::json::{Document, Json};

const TYPES: [(&str, Type); 7] = [
    ("null", Type::NULL),
    ("boolean", Type::BOOL),
    ("integer", Type::NUM),
    ("number", Type::NUM),
    ("string", Type::STR),
    ("array", Type::ARRAY),
    ("object", Type::OBJECT),
];

/// The keywords that make a shape.
const SHAPING: [&str; 7] =
    ["type", "enum", "const", "properties", "required", "additionalProperties", "items"];

/// The keywords that are passed over and may name properties.
const COMBINING: [&str; 8] = [
    "allOf",
    "anyOf",
    "oneOf",
    "if",
    "dependencies",
    "dependentSchemas",
    "patternProperties",
    "$dynamicRef",
];

/// A chain of references longer than this is taken for a cycle, and says nothing.
const MOST_HOPS: usize = 64;

/// A schema within the document, with the one that its references start from.
#[derive(Clone, Copy)]
struct Part<'d> {
    document: &'d Document,
    base: &'d Document,
}

/// Turns a document into shapes, from a work list, so that references may form cycles.
pub(super) struct Reducer<'d> {
    diagnostics: &'d mut Diagnostics,
    /// The part that each shape after the two fixed ones comes from.
    parts: Vec<Part<'d>>,
    indices: HashMap<*const Document, u32>,
    /// The objects that have been looked into, by key.
    tables: HashMap<*const Document, HashMap<&'d str, &'d Document>>,
}

impl<'d> Reducer<'d> {
    const FIXED: usize = 2;

    pub fn reduce(document: &'d Document, diagnostics: &'d mut Diagnostics) -> Schema {
        let (indices, tables) = Default::default();
        let mut reducer = Reducer { diagnostics, parts: Vec::new(), indices, tables };
        let root = reducer.resolve(Part { document, base: document });
        let mut shapes = vec![Shape::of(Type::JSON), Shape::of(Type::NEVER)];
        while let Some(&part) = reducer.parts.get(shapes.len() - Self::FIXED) {
            shapes.push(reducer.shape(part));
        }
        Schema { shapes: shapes.into(), root }
    }

    fn get(&mut self, object: &'d Document, key: &str) -> Option<&'d Document> {
        match &object.kind {
            Json::Object(entries) if entries.len() > 16 => {
                let table = || entries.iter().map(|entry| (&*entry.key, &entry.value)).collect();
                self.tables.entry(object).or_insert_with(table).get(key).copied()
            }
            _ => object.get(key),
        }
    }

    /// Follows references and wrappers to the schema that gives a part its shape.
    fn resolve(&mut self, mut part: Part<'d>) -> ShapeId {
        let mut nullable = false;
        for _ in 0..MOST_HOPS {
            let document = part.document;
            match document.kind {
                Json::Object(_) => {}
                Json::Bool(true) => break,
                Json::Bool(false) => return ShapeId { nullable, ..ShapeId::NEVER },
                _ => {
                    self.diagnostics.error(document.span, "a schema is an object or a boolean");
                    break;
                }
            }
            self.rebase(&mut part);
            nullable |= ["nullable", "x-nullable"].iter().any(|keyword| {
                self.get(document, keyword).is_some_and(|it| matches!(it.kind, Json::Bool(true)))
            });
            if let Some(reference) = self.get(document, "$ref") {
                let Some(target) = self.follow(reference, part.base) else { break };
                part = target;
            } else if let Some((inner, or_null)) = self.wrapped(document) {
                part.document = inner;
                nullable |= or_null;
            } else {
                let next = (self.parts.len() + Self::FIXED) as u32;
                let index = *self.indices.entry(ptr::from_ref(document)).or_insert(next);
                if index == next {
                    self.parts.push(part);
                }
                return ShapeId { index, nullable };
            }
        }
        ShapeId::ANY
    }

    /// A schema with an `$id` of its own is where the references inside it start from.
    fn rebase(&mut self, part: &mut Part<'d>) {
        if let Some(Json::String(id)) = self.get(part.document, "$id").map(|id| &id.kind)
            && !id.is_empty()
            && !id.starts_with('#')
        {
            part.base = part.document;
        }
    }

    /// The one schema that this only wraps, and whether it adds `null`.
    fn wrapped(&mut self, document: &'d Document) -> Option<(&'d Document, bool)> {
        if SHAPING.iter().any(|keyword| self.get(document, keyword).is_some()) {
            return None;
        }
        ["anyOf", "oneOf", "allOf"].into_iter().find_map(|keyword| {
            let Json::Array(options) = &self.get(document, keyword)?.kind else { return None };
            match &options[..] {
                [only] => Some((only, false)),
                [other, null] | [null, other] if keyword != "allOf" && self.is_null(null) => {
                    Some((other, true))
                }
                _ => None,
            }
        })
    }

    fn is_null(&mut self, schema: &'d Document) -> bool {
        let ty = self.get(schema, "type").map(|ty| &ty.kind);
        matches!(ty, Some(Json::String(name)) if name == "null")
            && self.get(schema, "$ref").is_none()
    }

    /// The target of a local reference. Any other says nothing, and one that dangles is reported.
    fn follow(&mut self, reference: &'d Document, base: &'d Document) -> Option<Part<'d>> {
        let Json::String(text) = &reference.kind else {
            self.diagnostics.error(reference.span, "`$ref` takes a string");
            return None;
        };
        let pointer = percent_decode(text.strip_prefix('#')?);
        let mut part = Part { document: base, base };
        if pointer.is_empty() {
            return Some(part);
        }
        for token in pointer.strip_prefix('/')?.split('/') {
            let key = token.replace("~1", "/").replace("~0", "~");
            let next = match &part.document.kind {
                Json::Array(items) => key.parse().ok().and_then(|index: usize| items.get(index)),
                _ => self.get(part.document, &key),
            };
            let Some(next) = next else {
                if !self.diagnostics.is_full() {
                    let message = format!("`{text}` refers to nothing in this schema");
                    let error = self.diagnostics.error(reference.span, message);
                    if let Json::Object(entries) = &part.document.kind {
                        error.suggest(&key, entries.iter().map(|entry| &*entry.key));
                    }
                }
                return None;
            };
            part.document = next;
            self.rebase(&mut part);
        }
        Some(part)
    }

    fn shape(&mut self, Part { document, base }: Part<'d>) -> Shape {
        let mut shape = Shape::of(Type::JSON);
        if let Some(types) = document.get("type") {
            (shape.ty, shape.integer) = self.types(types);
        }
        let choices = match (document.get("const"), document.get("enum")) {
            (Some(only), _) => Some(std::slice::from_ref(only)),
            (None, Some(Document { kind: Json::Array(choices), .. })) => Some(&choices[..]),
            (None, Some(other)) => {
                self.diagnostics.error(other.span, "`enum` takes an array");
                None
            }
            (None, None) => None,
        };
        if let Some(choices) = choices {
            let arena = Bump::new();
            let choices = Choices::new(choices.iter().map(|choice| choice.to_value(&arena)));
            shape.ty = shape.ty & choices.ty;
            shape.choices = Some(choices);
        }
        match document.get("properties") {
            Some(Document { kind: Json::Object(entries), .. }) => {
                for entry in entries {
                    let property = self.resolve(Part { document: &entry.value, base });
                    shape
                        .properties
                        .insert(entry.key.clone(), Property { shape: property, required: false });
                }
            }
            Some(other) => _ = self.diagnostics.error(other.span, "`properties` takes an object"),
            None => {}
        }
        let mut unless = |keyword, rival| match (document.get(keyword), document.get(rival)) {
            (Some(inner), None) if !matches!(inner.kind, Json::Array(_)) => {
                self.resolve(Part { document: inner, base })
            }
            _ => ShapeId::ANY,
        };
        shape.additional = unless("additionalProperties", "patternProperties");
        shape.items = unless("items", "prefixItems");
        if let Some(Json::Array(names)) = document.get("required").map(|names| &names.kind) {
            for name in names {
                let Json::String(key) = &name.kind else {
                    self.diagnostics.error(name.span, "`required` lists strings");
                    continue;
                };
                let property = shape.property(key);
                shape.required += usize::from(!property.required);
                shape.properties.insert(key.clone(), Property { required: true, ..property });
            }
        }
        shape.names = shape.properties.keys().cloned().collect();
        shape.names.sort_unstable();
        shape.names_more = COMBINING.iter().any(|keyword| document.get(keyword).is_some());
        shape
    }

    /// The kinds that `type` allows, and whether its numbers are whole.
    fn types(&mut self, types: &Document) -> (Type, bool) {
        let names = match &types.kind {
            Json::Array(names) => &names[..],
            _ => std::slice::from_ref(types),
        };
        let (mut all, mut fractions) = (Type::NEVER, false);
        for name in names {
            let Json::String(text) = &name.kind else {
                self.diagnostics
                    .error(name.span, "`type` takes a name in quotes, or a list of them");
                continue;
            };
            match TYPES.iter().find(|(known, _)| known == text) {
                Some(&(_, ty)) => all = all | ty,
                None => {
                    let known = TYPES.map(|(name, _)| name);
                    self.diagnostics
                        .error(name.span, format!("unknown type `{text}`"))
                        .with_help(format!("the types are {}", known.join(", ")))
                        .suggest(text, known);
                }
            }
            fractions |= text == "number";
        }
        (all, all.overlaps(Type::NUM) && !fractions)
    }
}

fn percent_decode(text: &str) -> String {
    let (mut bytes, mut rest) = (Vec::new(), text.as_bytes());
    while let [first, tail @ ..] = rest {
        let mut byte = [*first];
        let escaped = *first == b'%'
            && tail.get(..2).is_some_and(|digits| hex::decode_to_slice(digits, &mut byte).is_ok());
        bytes.push(byte[0]);
        rest = if escaped { &tail[2..] } else { tail };
    }
    String::from_utf8_lossy(&bytes).into_owned()
}
