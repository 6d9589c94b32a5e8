//! How a rule reaches its input in the IR, whatever form the input has.

use rulejit_jit::ir::{Builder, Compare, Layout, NodeId, Unary};
use rulejit_jit::{Type, Value};

use super::{Lookup, PathId, Projection, Touch};

/// A value in the input that is known by its path at compile time.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Place {
    /// Which path it is, in the source's own numbering.
    pub path: u32,
    /// What tells one occurrence of the path from another, such as the address of its row. It is
    /// a constant or a local.
    pub base: NodeId,
}

/// The elements of an array in the input.
pub(crate) struct Elements {
    /// How many there are; 0 if the value is not an array.
    pub count: NodeId,
    /// What [`Source::element_base`] counts from.
    pub first: NodeId,
    /// The path of each.
    pub path: u32,
}

/// One form of input, such as the rows that a reader fills or a Rust struct.
///
/// The nodes that it makes have no effects and declare nothing, so they can be used many times.
/// The root's path is 0, and its base is the pointer that the rule's function is called with,
/// which is that function's first local.
pub(crate) trait Source {
    /// The kinds that a path can have, with absent if it may not be there.
    fn ty(&self, path: u32) -> Type;
    /// A path as people write it.
    fn name(&self, path: u32) -> String;
    /// The paths read so far.
    fn fields(&self) -> Vec<String>;
    fn lookup(&self, parent: u32, key: &str) -> Lookup<'_>;
    /// The only values that a path can have besides null, if those are listed.
    fn allowed_values(&self, path: u32) -> Option<&[Value<'_>]>;

    /// One step further on; `None` if the step has to be taken on the [`whole`](Self::whole) value.
    fn child(&mut self, b: &mut Builder, parent: Place, key: &str) -> Option<Place>;
    /// The value, except that an array or an object may be an empty one.
    fn shallow(&mut self, b: &mut Builder, place: Place) -> NodeId;
    fn whole(&mut self, b: &mut Builder, place: Place) -> NodeId;
    /// The elements of a place that can be an array.
    fn elements(&mut self, b: &mut Builder, array: Place) -> Elements;
    /// The base of the element at `index`.
    fn element_base(&mut self, b: &mut Builder, path: u32, first: NodeId, index: NodeId) -> NodeId;

    /// What the `let`s that [`declare`](Self::declare) would make count for, in nodes. It is the same
    /// on both back ends, even if they are not.
    fn weight(&self, _base: NodeId) -> usize {
        0
    }

    /// Puts around `body` the `let`s that the places with this base have come to need. The base is
    /// made just before it, and its places are not used after it.
    fn declare(&mut self, _: &mut Builder, _base: NodeId, body: NodeId) -> NodeId {
        body
    }

    /// Whether the value is of a type that the path's [`ty`](Self::ty) leaves open.
    fn is(&mut self, b: &mut Builder, place: Place, ty: Type) -> NodeId {
        let value = self.shallow(b, place);
        b.is(value, ty)
    }

    /// The [`shallow`](Self::shallow) value, where a test has shown it to be of this type.
    fn narrowed(&mut self, b: &mut Builder, place: Place, ty: Type) -> NodeId {
        let value = self.shallow(b, place);
        b.narrow(value, ty)
    }

    /// Whether the value is one of these strings, if there is a quicker way than to compare it.
    fn is_one_of(&mut self, _: &mut Builder, _: Place, _strings: &[&[u8]]) -> Option<NodeId> {
        None
    }

    /// Whether two values are the same string, if there is a quicker way than to compare them.
    fn same_text(&mut self, _: &mut Builder, _left: Place, _right: Place) -> Option<NodeId> {
        None
    }

    /// Compares a number with a constant, if there is a quicker way than to read it as a double.
    /// Null and absent count as 0.
    fn compare(&mut self, _: &mut Builder, _: Compare, _: Place, _to: f64) -> Option<NodeId> {
        None
    }
}

/// The input as the rows of a [`Projection`], which JSON text and trees are read into.
pub(crate) struct Rows {
    projection: Projection,
    /// The constants that stand for a row's size, which is known only at the end.
    strides: Vec<(NodeId, PathId)>,
    /// Every use of a path so far.
    pub touched: Vec<Touch>,
}

impl Rows {
    pub fn new(projection: Projection) -> Rows {
        Rows { projection, strides: Vec::new(), touched: Vec::new() }
    }

    fn touch(&mut self, path: PathId, whole: bool) -> u32 {
        self.touched.push(Touch { path, whole });
        path.0
    }

    /// Completes the program, once everything has been lowered.
    pub fn finish(self, b: &mut Builder) -> Projection {
        for (constant, element) in self.strides {
            b.patch_int(constant, self.projection.stride(element) as i64);
        }
        self.projection
    }
}

impl Source for Rows {
    fn ty(&self, path: u32) -> Type {
        self.projection.ty(PathId(path))
    }

    fn name(&self, path: u32) -> String {
        self.projection.name(PathId(path))
    }

    fn fields(&self) -> Vec<String> {
        self.projection.fields()
    }

    fn lookup(&self, parent: u32, key: &str) -> Lookup<'_> {
        self.projection.lookup(PathId(parent), key)
    }

    fn allowed_values(&self, path: u32) -> Option<&[Value<'_>]> {
        self.projection.allowed_values(PathId(path))
    }

    fn child(&mut self, _: &mut Builder, parent: Place, key: &str) -> Option<Place> {
        let child = self.projection.child(PathId(parent.path), key);
        Some(Place { path: self.touch(child, false), ..parent })
    }

    fn shallow(&mut self, b: &mut Builder, Place { path, base }: Place) -> NodeId {
        b.load(
            &self.name(path),
            Layout::Value(self.ty(path)),
            base,
            self.projection.offset(PathId(path)),
        )
    }

    fn whole(&mut self, b: &mut Builder, place: Place) -> NodeId {
        self.projection.keep_whole(PathId(place.path));
        self.touch(PathId(place.path), true);
        self.shallow(b, place)
    }

    fn elements(&mut self, b: &mut Builder, array: Place) -> Elements {
        let path = self.projection.elements(PathId(array.path));
        let path = self.touch(path, false);
        let offset = self.projection.rows_offset(PathId(array.path));
        let rows =
            b.load(&self.name(path), Layout::Value(Type::PTR | Type::ABSENT), array.base, offset);
        Elements { count: b.unary(Unary::Len, rows), first: b.unary(Unary::Data, rows), path }
    }

    fn element_base(&mut self, b: &mut Builder, path: u32, first: NodeId, index: NodeId) -> NodeId {
        let stride = b.int(0);
        self.strides.push((stride, PathId(path)));
        b.item_address(first, index, stride)
    }
}
