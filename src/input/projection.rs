//! The tree of the paths that a rule reads.

use std::collections::BTreeMap;

use rulejit_jit::{Kind, Type, Value};

use super::reader::Reader;
use super::schema::{Property, Schema, ShapeId};
use super::step::Position;
use crate::diagnostic::MOST_CANDIDATES;

/// Bytes in the name of a path.
const LONGEST_NAME: usize = 512;

/// A path of a [`Projection`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct PathId(pub(super) u32);

/// The paths that a rule reads, each with a slot.
///
/// A *row* is an array of [`Value`] slots. The record has one row, and each element of an array
/// that is looped over has another. A slot holds a scalar or a string in full. For an array or an
/// object it holds an empty one, unless the path is [kept whole](Self::keep_whole).
#[derive(Clone)]
pub(crate) struct Projection {
    pub(super) schema: Schema,
    paths: Vec<Path>,
}

#[derive(Clone)]
pub(super) struct Path {
    pub parent: Option<PathId>,
    /// `None` for the first slot of a row.
    pub key: Option<Box<str>>,
    /// The path of the row's first slot.
    pub row: PathId,
    pub slot: u32,
    /// The number of slots in the row that this path is the first of.
    pub width: u32,
    pub children: BTreeMap<Box<str>, PathId>,
    /// The path of the elements, and the slot that points to their rows.
    pub elements: Option<(PathId, u32)>,
    pub whole: bool,
    /// What the value has to be, if it is there.
    pub shape: ShapeId,
    /// Whether it has to be there if its parent is an object.
    pub required: bool,
    ty: Type,
}

/// One use of a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Touch {
    pub path: PathId,
    pub whole: bool,
}

/// What a schema says of a key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Lookup<'p> {
    Listed,
    /// The object is open, but lists other keys.
    Unlisted {
        known: Vec<&'p str>,
    },
    /// The object is closed, or the type has no such step.
    Impossible {
        known: Vec<&'p str>,
    },
    Unknown,
}

impl Projection {
    /// The record itself, in slot 0 of the root row.
    pub const ROOT: PathId = PathId(0);

    pub fn new(schema: Option<Schema>) -> Projection {
        let mut projection =
            Projection { schema: schema.unwrap_or_else(Schema::any), paths: Vec::new() };
        projection.add_row(None, projection.schema.root);
        projection
    }

    /// The path one step further on, in its parent's row.
    pub fn child(&mut self, parent: PathId, key: &str) -> PathId {
        if let Some(&child) = self.path(parent).children.get(key) {
            return child;
        }
        let (outer, row) = (self.path(parent).ty, self.path(parent).row);
        let outer_shape = self.schema.shape(self.path(parent).shape);
        let Property { shape: property, required } = outer_shape.property(key);
        let position = Position::of(key);
        let sized = if position == Position::Nowhere { Type::OBJECT } else { Type::SIZED };
        // A step that more than one kind of parent could take has no one shape.
        let (shape, found) = match ((outer & sized).only(), position) {
            (Some(Kind::Object), _) => (property, Type::JSON),
            (Some(Kind::Array), Position::Index(_)) => (outer_shape.items, Type::JSON),
            (Some(Kind::Str), Position::Index(_)) => (ShapeId::ANY, Type::STR),
            _ if !outer.overlaps(sized) => (ShapeId::ANY, Type::NEVER),
            (_, Position::Length) if !outer.has(Kind::Object) => (ShapeId::ANY, Type::NUM),
            _ => (ShapeId::ANY, Type::JSON),
        };
        let certain = required && outer == Type::OBJECT
            || position == Position::Length && outer.is_within(Type::ARRAY | Type::STR);
        let ty = self.schema.ty(shape) & found;
        let ty = if certain && !ty.is_never() { ty } else { ty | Type::ABSENT };
        let (id, slot) = (self.next_id(), self.add_slot(row));
        let path = Path::new(Some(parent), row, shape, ty);
        self.paths.push(Path { key: Some(key.into()), slot, required, ..path });
        self.path_mut(parent).children.insert(key.into(), id);
        id
    }

    /// The path of an array's elements, in slot 0 of a row for each.
    pub fn elements(&mut self, array: PathId) -> PathId {
        if let Some((elements, _)) = self.path(array).elements {
            return elements;
        }
        let slot = self.add_slot(self.path(array).row);
        let elements = self.add_row(Some(array), self.schema.shape(self.path(array).shape).items);
        self.path_mut(array).elements = Some((elements, slot));
        elements
    }

    /// Has an array or an object at this path built in full.
    pub fn keep_whole(&mut self, path: PathId) {
        self.path_mut(path).whole = true;
    }

    /// Where a path's slot is in its row, in bytes.
    pub fn offset(&self, path: PathId) -> usize {
        self.path(path).slot as usize * Value::SIZE
    }

    /// Where, in an array's row, the slot is that holds [`Value::rows`] of its elements. It stays
    /// absent if the value is not an array. [`elements`](Self::elements) makes it.
    pub fn rows_offset(&self, array: PathId) -> usize {
        let (_, slot) = self.path(array).elements.expect("the elements have a path");
        slot as usize * Value::SIZE
    }

    /// The size in bytes of the row that a path is in. It grows as paths are added.
    pub fn stride(&self, element: PathId) -> usize {
        self.path(self.path(element).row).width as usize * Value::SIZE
    }

    /// A path as people write it, such as `order.items[].price`. The root's is empty. A very long
    /// one loses its start, which any number of paths may share.
    pub fn name(&self, path: PathId) -> String {
        let (mut parts, mut room) = (Vec::new(), LONGEST_NAME);
        let steps = std::iter::successors(Some(path), |&path| self.path(path).parent);
        for step in steps.take_while(|&step| step != Self::ROOT) {
            let (dot, key) = self.path(step).key.as_deref().map_or(("", "[]"), |key| (".", key));
            let Some(left) = room.checked_sub(dot.len() + key.len()) else {
                parts.extend([&key[key.ceil_char_boundary(key.len().saturating_sub(room))..], "…"]);
                break;
            };
            parts.extend([key, dot]);
            room = left;
        }
        parts.into_iter().rev().skip_while(|part| matches!(*part, "" | ".")).collect()
    }

    /// The sorted names of the paths that are read for their own sake. The whole record is `.`.
    pub fn fields(&self) -> Vec<String> {
        let is_field = |&id: &PathId| {
            let path = self.path(id);
            path.whole || id != Self::ROOT && path.children.is_empty() && path.elements.is_none()
        };
        let name = |id| if id == Self::ROOT { ".".to_owned() } else { self.name(id) };
        let mut names: Vec<_> =
            (0..self.next_id().0).map(PathId).filter(is_field).map(name).collect();
        names.sort_unstable();
        names
    }

    /// The kinds that a path's slot can hold after a read that succeeded.
    pub fn ty(&self, path: PathId) -> Type {
        self.path(path).ty
    }

    pub fn lookup(&self, parent: PathId, key: &str) -> Lookup<'_> {
        let Path { ty, shape, .. } = *self.path(parent);
        let shape = self.schema.shape(shape);
        let known = || shape.names.iter().take(MOST_CANDIDATES).map(String::as_str).collect();
        if Position::of(key) != Position::Nowhere && ty.overlaps(Type::ARRAY | Type::STR) {
            if ty.has(Kind::Object) { Lookup::Unknown } else { Lookup::Listed }
        } else if !ty.has(Kind::Object) {
            Lookup::Impossible { known: Vec::new() }
        } else if shape.property(key).shape == ShapeId::NEVER {
            Lookup::Impossible { known: known() }
        } else if shape.properties.contains_key(key) {
            Lookup::Listed
        } else if shape.properties.is_empty()
            || shape.names_more
            || shape.additional != ShapeId::ANY
        {
            Lookup::Unknown
        } else {
            Lookup::Unlisted { known: known() }
        }
    }

    /// The values that `enum` or `const` lists for a path. It may also be null or absent, if its
    /// [type](Self::ty) says so.
    pub fn allowed_values(&self, path: PathId) -> Option<&[Value<'_>]> {
        Some(self.schema.shape(self.path(path).shape).choices.as_ref()?.values())
    }

    /// The projection of only some paths, which are sorted and include their parents.
    pub fn part(&self, touched: &[Touch]) -> Projection {
        let mut part = Projection::new(Some(self.schema.clone()));
        let mut copies = BTreeMap::from([(Self::ROOT, Self::ROOT)]);
        for &Touch { path, whole } in touched {
            let copy = match self.path(path) {
                Path { parent: Some(parent), key: Some(key), .. } => {
                    part.child(copies[parent], key)
                }
                Path { parent: Some(parent), .. } => part.elements(copies[parent]),
                _ => Self::ROOT,
            };
            copies.insert(path, copy);
            part.path_mut(copy).whole |= whole;
        }
        part
    }

    /// The reader of the paths so far.
    pub fn finish(&self) -> Reader {
        Reader::new(self)
    }

    pub(super) fn path(&self, id: PathId) -> &Path {
        &self.paths[id.0 as usize]
    }

    /// Every path, in the order of their ids. A parent comes before its children.
    pub(super) fn paths(&self) -> impl Iterator<Item = &Path> {
        self.paths.iter()
    }

    fn path_mut(&mut self, id: PathId) -> &mut Path {
        &mut self.paths[id.0 as usize]
    }

    fn next_id(&self) -> PathId {
        PathId(self.paths.len() as u32)
    }

    fn add_slot(&mut self, row: PathId) -> u32 {
        let width = &mut self.path_mut(row).width;
        *width += 1;
        *width - 1
    }

    fn add_row(&mut self, parent: Option<PathId>, shape: ShapeId) -> PathId {
        let id = self.next_id();
        // Where no value is valid no row is ever read, and any type would do but the empty one.
        let ty = Some(self.schema.ty(shape)).filter(|ty| !ty.is_never()).unwrap_or(Type::JSON);
        self.paths.push(Path { width: 1, ..Path::new(parent, id, shape, ty) });
        id
    }
}

impl Path {
    /// What its key means to an array or a string.
    pub fn position(&self) -> Position {
        self.key.as_deref().map_or(Position::Nowhere, Position::of)
    }

    fn new(parent: Option<PathId>, row: PathId, shape: ShapeId, ty: Type) -> Path {
        Path {
            parent,
            key: None,
            row,
            slot: 0,
            width: 0,
            children: BTreeMap::new(),
            elements: None,
            whole: false,
            shape,
            required: false,
            ty,
        }
    }
}
