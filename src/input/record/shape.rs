//! What a Rust type is as JSON, and where its parts lie.

use std::any::TypeId;
use std::ops::Index;

use foldhash::HashMap;
use rulejit_jit::ir::Layout;
use rulejit_jit::{Type, Value};

use super::Record;
use super::access::Accessor;
use crate::input::probe::{self, Presence, Words};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ShapeId(usize);

/// The shapes of a record and of all the types within it.
#[derive(Default)]
pub struct Catalog {
    shapes: Vec<Shape>,
    ids: HashMap<TypeId, ShapeId>,
}

/// The description of one type.
pub struct Shape {
    pub(super) size: usize,
    pub(super) form: Form,
}

pub(super) enum Form {
    Null,
    Bool,
    /// The accessor gives the number.
    Number(Accessor, Option<Number>),
    /// The accessor gives the string.
    Text(Accessor, Option<Words>),
    Enum(Variants),
    List(ShapeId, Extent),
    Struct(Vec<Field>),
    /// Stands for another value, as a `Box` or an `Option` does.
    Wrapper(ShapeId, Link),
}

/// How generated code loads a number.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Number {
    Double,
    /// See [`single`](super::single).
    Single,
    Integer(Layout),
    Unsigned64,
}

/// Where the elements of a list are.
#[derive(Clone, Copy)]
pub(super) enum Extent {
    /// So many, in the value itself.
    Fixed(usize),
    /// The accessor gives [`Value::rows`].
    Slice(Accessor, Option<Words>),
}

/// The way from a wrapper to what it holds. The accessors give its address, or absent for `None`.
#[derive(Clone, Copy)]
pub(super) enum Link {
    Offset(usize),
    /// The wrapper is nothing but the address.
    Pointer,
    Shared(Accessor),
    Optional(Accessor, Option<Presence>),
}

pub(super) struct Variants {
    pub names: Vec<Value<'static>>,
    /// Gives the position of a value's variant.
    pub position: Accessor,
    /// How to load the tag, and the tag of each variant.
    pub tags: Option<(Layout, Vec<i64>)>,
}

/// A field of a struct.
pub struct Field {
    pub(super) name: &'static str,
    pub(super) offset: usize,
    pub(super) shape: ShapeId,
    /// Whether the struct lacks it when its outermost `Option` is `None`.
    pub(super) omits_none: bool,
}

impl Field {
    /// Makes the field absent, and not null, when it is `None`.
    pub fn omitting_none(self) -> Field {
        Field { omits_none: true, ..self }
    }
}

impl Catalog {
    pub(crate) fn add<T: Record>(&mut self) -> ShapeId {
        let next = ShapeId(self.shapes.len());
        let id = *self.ids.entry(TypeId::of::<T::Identity>()).or_insert(next);
        if id == next {
            // The place is taken first, as the type may contain itself.
            self.shapes.push(Shape::of::<T>(Form::Null));
            self.shapes[id.0] = T::shape(self);
        }
        id
    }

    /// The closure only names the field's type. That it borrows the field proves it to be aligned.
    pub fn field<S, F: Record>(
        &mut self,
        name: &'static str,
        offset: usize,
        _: fn(&S) -> &F,
    ) -> Field {
        Field { name, offset, shape: self.add::<F>(), omits_none: false }
    }

    /// Passes each wrapper around a shape to `visit`, and gives the shape within. A type that wraps
    /// nothing but itself has none.
    pub(super) fn unwrap(
        &self,
        mut shape: ShapeId,
        mut visit: impl FnMut(Link) -> Option<()>,
    ) -> Option<ShapeId> {
        for _ in 0..self.shapes.len() {
            let Form::Wrapper(inner, link) = self[shape].form else { return Some(shape) };
            visit(link)?;
            shape = inner;
        }
        None
    }
}

impl Index<ShapeId> for Catalog {
    type Output = Shape;

    fn index(&self, id: ShapeId) -> &Shape {
        &self.shapes[id.0]
    }
}

impl Shape {
    pub(super) fn of<T>(form: Form) -> Shape {
        Shape { size: size_of::<T>(), form }
    }

    /// A struct with named fields.
    pub fn object<T>(fields: Vec<Field>) -> Shape {
        Shape::of::<T>(Form::Struct(fields))
    }

    /// A struct that stands for its only field.
    pub fn newtype<T>(field: Field) -> Shape {
        Shape::of::<T>(Form::Wrapper(field.shape, Link::Offset(field.offset)))
    }

    /// An enum of unit variants, with distinct names. `tags` has their [`tag_of`](super::tag_of),
    /// or nothing.
    pub fn variants<T, F>(names: &[&'static str], tags: &[i64], position: F) -> Shape
    where
        F: Fn(&T) -> usize + Copy,
    {
        Shape::of::<T>(Form::Enum(Variants {
            names: names.iter().map(|&name| Value::str(name)).collect(),
            position: Accessor::new(move |value: &T| Value::int(position(value) as i64)),
            tags: probe::unsigned(size_of::<T>())
                .filter(|_| !tags.is_empty())
                .map(|layout| (layout, tags.to_vec())),
        }))
    }
}

impl Form {
    /// The JSON kind of anything but a wrapper.
    pub fn ty(&self) -> Type {
        match self {
            Form::Null | Form::Wrapper(..) => Type::NULL,
            Form::Bool => Type::BOOL,
            Form::Number(..) => Type::NUM,
            Form::Text(..) | Form::Enum(_) => Type::STR,
            Form::List(..) => Type::ARRAY,
            Form::Struct(_) => Type::OBJECT,
        }
    }
}
