//! The way from the base of a place to its value, as IR.

use foldhash::HashMap;
use rulejit_jit::Type;
use rulejit_jit::ir::{Binary, Builder, Compare, Layout, NodeId, Unary};

use super::access::{ACCESS, Accessor};
use super::shape::{Extent, Link};
use crate::input::probe::{USIZE, Words};

/// One step of a route.
#[derive(Clone, Copy)]
pub(super) enum Hop {
    Link(Link),
    /// To the element at an index, of a size, if the list is that long.
    Element {
        extent: Extent,
        index: usize,
        size: usize,
    },
}

impl Hop {
    /// Whether it may lead nowhere.
    pub fn is_conditional(self) -> bool {
        matches!(
            self,
            Hop::Link(Link::Optional(..)) | Hop::Element { extent: Extent::Slice(..), .. }
        )
    }
}

/// Where a value is. Nothing may be read there unless the tests of the hops so far have held.
#[derive(Clone, Copy)]
pub(super) struct Spot<'n> {
    /// What dumps call the value.
    pub name: &'n str,
    pub address: NodeId,
    pub offset: usize,
}

/// For each base, the options at fixed offsets that take a call to look into. Each is looked into
/// once, however many of its fields are read.
#[derive(Default)]
pub(super) struct Found(HashMap<NodeId, (Vec<NodeId>, HashMap<usize, NodeId>)>);

impl Found {
    /// The `let`s of a base, whose scope ends here.
    pub fn take(&mut self, base: NodeId) -> Vec<NodeId> {
        self.0.remove(&base).unwrap_or_default().0
    }

    fn look_into(&mut self, b: &mut Builder, spot: Spot<'_>, accessor: Accessor) -> NodeId {
        let (declarations, known) = self.0.entry(spot.address).or_default();
        *known.entry(spot.offset).or_insert_with(|| {
            let inner = spot.call(b, accessor, Type::PTR | Type::ABSENT);
            b.pin(inner, declarations)
        })
    }
}

impl Spot<'_> {
    /// Takes the hops, and adds the tests that must hold, in order, for them to lead anywhere.
    pub fn travel(
        &mut self,
        b: &mut Builder,
        hops: &[Hop],
        base: NodeId,
        found: &mut Found,
        tests: &mut Vec<NodeId>,
    ) {
        for &hop in hops {
            let is_certain = tests.is_empty() && self.address == base;
            tests.extend(self.hop(b, hop, is_certain.then_some(&mut *found)));
        }
    }

    fn hop(&mut self, b: &mut Builder, hop: Hop, found: Option<&mut Found>) -> Option<NodeId> {
        let (address, offset, test) = match hop {
            Hop::Link(Link::Offset(offset)) => (self.address, self.offset + offset, None),
            Hop::Link(Link::Pointer) => (self.load(b, Layout::Ptr, 0), 0, None),
            Hop::Link(Link::Shared(accessor)) => (self.call(b, accessor, Type::PTR), 0, None),
            Hop::Link(Link::Optional(_, Some(presence))) => {
                let (tag, none) = (self.load(b, presence.layout, 0), b.int(presence.none));
                let test = b.compare(Compare::Ne, tag, none);
                (self.address, self.offset + presence.payload, Some(test))
            }
            Hop::Link(Link::Optional(accessor, None)) => {
                let inner = match found {
                    Some(found) => found.look_into(b, *self, accessor),
                    None => self.call(b, accessor, Type::PTR | Type::ABSENT),
                };
                (b.narrow(inner, Type::PTR), 0, Some(b.is(inner, Type::PTR)))
            }
            Hop::Element { extent: Extent::Fixed(_), index, size } => {
                (self.address, self.offset + index * size, None)
            }
            Hop::Element { extent, index, size } => {
                let (first, count) = self.items(b, extent);
                let position = b.int(i64::try_from(index).unwrap_or(i64::MAX));
                // An offset that overflows is past the end of any list.
                (
                    first,
                    index.saturating_mul(size).min(isize::MAX as usize),
                    Some(b.compare(Compare::Gt, count, position)),
                )
            }
        };
        (self.address, self.offset) = (address, offset);
        test
    }

    pub fn load(self, b: &mut Builder, layout: Layout, offset: usize) -> NodeId {
        b.load(self.name, layout, self.address, self.offset + offset)
    }

    pub fn pointer(self, b: &mut Builder) -> NodeId {
        advanced(b, self.address, self.offset)
    }

    /// Calls an accessor that gives a value of this type.
    pub fn call(self, b: &mut Builder, accessor: Accessor, ty: Type) -> NodeId {
        let arguments = [b.resource(self.name, accessor), self.pointer(b)];
        let value = b.builtin(&ACCESS, &arguments);
        b.narrow(value, ty)
    }

    /// The address and the length of a string or a slice.
    pub fn words(self, b: &mut Builder, words: Words) -> (NodeId, NodeId) {
        let data = self.load(b, Layout::Ptr, words.data);
        (advanced(b, data, words.header), self.load(b, USIZE, words.len))
    }

    /// The address of a list's first element, and their count.
    pub fn items(self, b: &mut Builder, extent: Extent) -> (NodeId, NodeId) {
        match extent {
            Extent::Fixed(len) => (self.pointer(b), b.int(len as i64)),
            Extent::Slice(_, Some(words)) => self.words(b, words),
            Extent::Slice(accessor, None) => {
                let rows = self.call(b, accessor, Type::PTR | Type::ABSENT);
                (b.unary(Unary::Data, rows), b.unary(Unary::Len, rows))
            }
        }
    }
}

fn advanced(b: &mut Builder, address: NodeId, bytes: usize) -> NodeId {
    if bytes == 0 {
        return address;
    }
    let bytes = b.int(bytes as i64);
    b.binary(Binary::Offset, address, bytes)
}
