//! A finished projection, laid out for reading records.

use std::ops::Range;

use bumpalo::Bump;
use rulejit_jit::{Type, Value};

use super::keys::Keys;
use super::owned::OwnedRow;
use super::projection::Projection;
use super::step::Position;
use super::tree::{Projector, Tree};
use super::validate::Validator;
use crate::json::Record;
use crate::json::scan::Instructions;
use crate::rule::Data;
use crate::{EvalError, Limits};

/// Fills the rows of a [`Projection`] from records, and checks them against its schema.
pub(crate) struct Reader {
    /// The root is first, and the children of a node are side by side.
    pub(super) nodes: Box<[Node]>,
    validator: Option<Validator>,
    pub(super) instructions: Instructions,
}

/// One path.
pub(super) struct Node {
    pub key: Box<str>,
    pub position: Position,
    pub slot: usize,
    pub whole: bool,
    /// Whether no path is below this one.
    pub is_leaf: bool,
    /// The keys of the children, if there are any.
    pub keys: Option<Box<Keys>>,
    /// Sorted by position and then by key, so indices come first and in order.
    pub children: Range<usize>,
    /// The node of the elements, and the slot that points to their rows.
    pub elements: Option<(usize, usize)>,
    /// The number of slots in the row that this path is the first of.
    pub width: usize,
    /// The `elements` of every path in that row.
    pub arrays: Vec<(usize, usize)>,
    /// The first node of this path's row.
    pub row: usize,
}

impl Reader {
    pub(super) fn new(projection: &Projection) -> Reader {
        let schema = &projection.schema;
        let mut paths = vec![projection.path(Projection::ROOT)];
        let mut nodes = Vec::new();
        while let Some(&path) = paths.get(nodes.len()) {
            let first = paths.len();
            paths.extend(path.children.values().map(|&child| projection.path(child)));
            paths[first..].sort_by_cached_key(|child| child.position());
            let children = first..paths.len();
            let elements = path.elements.map(|(elements, slot)| {
                paths.push(projection.path(elements));
                (paths.len() - 1, slot as usize)
            });
            let key = path.key.clone().unwrap_or_default();
            let choices = schema.shape(path.shape).choices.as_ref();
            nodes.push(Node {
                position: path.position(),
                key,
                slot: path.slot as usize,
                // A container is compared with the choices of an `enum` in full.
                whole: path.whole
                    || choices.is_some_and(|it| it.ty.overlaps(Type::ARRAY | Type::OBJECT)),
                is_leaf: children.is_empty() && elements.is_none(),
                keys: None,
                children,
                elements,
                width: path.width as usize,
                arrays: Vec::new(),
                row: nodes.len(),
            });
        }
        for index in 0..nodes.len() {
            let Node { row, elements, ref children, .. } = nodes[index];
            let children = children.clone();
            if !children.is_empty() {
                nodes[index].keys =
                    Some(Box::new(Keys::new(&nodes[children.clone()], children.start)));
            }
            nodes[children].iter_mut().for_each(|child| child.row = row);
            nodes[row].arrays.extend(elements);
        }
        Reader {
            validator: Validator::new(schema, &nodes, &paths),
            nodes: nodes.into(),
            instructions: Instructions::detect(),
        }
    }

    /// The same reader, but for the schema. Its rows need not have the projection's types.
    pub fn unchecked(self) -> Reader {
        Reader { validator: None, ..self }
    }

    /// The key of every path.
    #[cfg(feature = "__foreign")]
    pub fn keys(&self) -> impl Iterator<Item = &str> {
        self.nodes.iter().map(|node| &*node.key)
    }

    /// The root row of a record in any form. Prepared data must be a row of this reader.
    #[inline]
    pub fn read<'a>(
        &self,
        data: Data<'a>,
        arena: &'a Bump,
        limits: &Limits,
    ) -> Result<&'a [Value<'a>], EvalError> {
        match data {
            Data::Text(text) => self.read_text(text, arena, limits),
            Data::Tree(tree) => self.read_tree(tree, arena, limits),
            #[cfg(feature = "__foreign")]
            Data::Foreign(foreign) => foreign.read(self, arena, limits),
            Data::Prepared(prepared) => {
                Ok(prepared.downcast_ref::<OwnedRow>().expect("it is a row").row())
            }
        }
    }

    /// The root row of a record in JSON text.
    #[inline]
    pub fn read_text<'a>(
        &self,
        text: &'a [u8],
        arena: &'a Bump,
        limits: &Limits,
    ) -> Result<&'a [Value<'a>], EvalError> {
        let record = Record::new(text, limits)?;
        match self.scan(&record, arena, limits) {
            Some(row) => self.validated(row),
            None => self.read_value(record.whole(self.instructions, arena)?, arena, limits),
        }
    }

    /// The root row of a record that is a tree, such as a `&serde_json::Value`.
    #[inline]
    pub fn read_tree<'a>(
        &self,
        tree: impl Tree<'a>,
        arena: &'a Bump,
        limits: &Limits,
    ) -> Result<&'a [Value<'a>], EvalError> {
        let row = arena.alloc_slice_fill_copy(self.root().width, Value::ABSENT);
        Projector::new(self, arena, limits).fill(self.root(), tree, row, 0)?;
        self.validated(row)
    }

    /// The root row of a record that is a JSON value. Absent counts as null.
    pub fn read_value<'a>(
        &self,
        value: Value<'a>,
        arena: &'a Bump,
        limits: &Limits,
    ) -> Result<&'a [Value<'a>], EvalError> {
        self.read_tree(value, arena, limits)
    }

    #[inline]
    fn validated<'a>(&self, row: &'a [Value<'a>]) -> Result<&'a [Value<'a>], EvalError> {
        self.validator.as_ref().map_or(Ok(()), |validator| validator.check(self, row))?;
        Ok(row)
    }

    #[inline]
    pub(super) fn root(&self) -> &Node {
        &self.nodes[0]
    }

    #[inline]
    pub(super) fn children(&self, node: &Node) -> &[Node] {
        &self.nodes[node.children.clone()]
    }
}
