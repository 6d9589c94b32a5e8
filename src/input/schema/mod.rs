//! JSON Schema, reduced to what a rule can be typed by.

mod reduce;

use std::fmt;
use std::sync::Arc;

use foldhash::HashMap;
use rulejit_jit::Type;

use self::reduce::Reducer;
use super::validate::Choices;
use crate::{CompileError, Compiler, Dialect, json};

/// A JSON Schema for the records that a rule reads. It is cheap to clone.
///
/// With a schema, a misspelt field is found at compile time, and generated code tests no types.
/// Whatever the rule reads of a record is checked against it.
///
/// ```
/// let schema = rulejit::Schema::parse(
///     r#"{"type": "object", "properties": {"age": {"type": "integer"}}, "required": ["age"]}"#,
/// )?;
/// let compiler = rulejit::Compiler::new(rulejit::Dialect::JsonLogic).schema(schema);
/// # Ok::<(), rulejit::CompileError>(())
/// ```
#[derive(Clone)]
pub struct Schema {
    shapes: Arc<[Shape]>,
    pub(super) root: ShapeId,
}

/// A shape, and whether `null` will do instead.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct ShapeId {
    index: u32,
    pub nullable: bool,
}

impl ShapeId {
    pub const ANY: ShapeId = ShapeId { index: 0, nullable: false };
    pub const NEVER: ShapeId = ShapeId { index: 1, nullable: false };
}

/// What a schema says of one value.
pub(super) struct Shape {
    ty: Type,
    /// Whether a number has to be whole.
    pub integer: bool,
    pub choices: Option<Choices>,
    /// The keys that `properties` or `required` names.
    pub properties: HashMap<String, Property>,
    /// The same keys, sorted.
    pub names: Vec<String>,
    /// How many of them are required.
    pub required: usize,
    pub additional: ShapeId,
    /// Whether a keyword that is passed over may name more properties.
    pub names_more: bool,
    pub items: ShapeId,
}

impl Shape {
    fn of(ty: Type) -> Shape {
        Shape {
            ty,
            integer: false,
            choices: None,
            properties: HashMap::default(),
            names: Vec::new(),
            required: 0,
            additional: ShapeId::ANY,
            names_more: false,
            items: ShapeId::ANY,
        }
    }

    pub fn property(&self, key: &str) -> Property {
        let unlisted = Property { shape: self.additional, required: false };
        self.properties.get(key).copied().unwrap_or(unlisted)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Property {
    pub shape: ShapeId,
    pub required: bool,
}

impl Schema {
    /// Reads a schema from its text.
    pub fn parse(text: &str) -> Result<Schema, CompileError> {
        Schema::parse_named("<schema>", text)
    }

    /// Reads a schema from its text, giving it a name for diagnostics.
    pub fn parse_named(file_name: &str, text: &str) -> Result<Schema, CompileError> {
        let compiler = Compiler::new(Dialect::JsonLogic).file_name(file_name);
        let (mut diagnostics, file) = compiler.open(text);
        if diagnostics.has_errors() {
            return Err(diagnostics.fail());
        }
        let Some(document) = json::parse(&file, &compiler.limits, &mut diagnostics) else {
            return Err(diagnostics.fail());
        };
        let schema = Reducer::reduce(&document, &mut diagnostics);
        diagnostics.finish().map(|_| schema)
    }

    /// The schema that every value keeps to.
    pub(super) fn any() -> Schema {
        Schema {
            shapes: [Shape::of(Type::JSON), Shape::of(Type::NEVER)].into(),
            root: ShapeId::ANY,
        }
    }

    pub(super) fn shape(&self, id: ShapeId) -> &Shape {
        &self.shapes[id.index as usize]
    }

    pub(super) fn ty(&self, id: ShapeId) -> Type {
        self.shape(id).ty | if id.nullable { Type::NULL } else { Type::NEVER }
    }
}

impl fmt::Debug for Schema {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Schema").field("type", &self.ty(self.root)).finish_non_exhaustive()
    }
}
