//! Filling rows from a record that is already a tree.

#![expect(unsafe_code, reason = "generated code relies on the kinds of value that a tree gives")]

use bumpalo::Bump;
use bumpalo::collections::Vec;
use rulejit_jit::{Kind, Member, Value, View};

use super::keys::Target;
use super::object::{MOST_SCANNED, Object};
use super::reader::{Node, Reader};
use super::step::{Position, Units};
use crate::json::{descend, too_deep};
use crate::{EvalError, EvalErrorKind, Limits};

/// A handle to a value in somebody's tree of JSON-like data.
///
/// # Safety
///
/// Generated code tells a value's kind by ruling out the others. So a record must yield only the
/// kinds of JSON, and an iterator as many items as its length says, or else an error.
pub unsafe trait Tree<'a>: Copy {
    /// A scalar or a string in full; an array or an object as an empty one. It is never absent.
    fn shallow(self, arena: &'a Bump) -> Result<Value<'a>, EvalError>;
    /// The value in full, if that takes no copy.
    fn borrowed(self) -> Option<Value<'a>> {
        None
    }
    /// A member of an object.
    fn get(self, key: &str) -> Option<Self>;
    /// [`get`](Self::get), for many keys of one object.
    #[inline(always)]
    fn finder(self) -> impl Fn(&str) -> Option<Self> {
        #[inline(always)]
        move |key| self.get(key)
    }
    /// Whether to find so many keys of an object by going through its members, and not one by one.
    fn is_quicker_to_scan(self, _wanted: usize) -> bool {
        false
    }
    /// The members of an object.
    fn members(self) -> impl ExactSizeIterator<Item = (&'a str, Self)>;
    /// The elements of an array.
    fn items(self) -> impl ExactSizeIterator<Item = Self>;
    /// An element of an array.
    fn item(self, index: usize) -> Option<Self>;
}

// SAFETY: it is JSON.
unsafe impl<'a> Tree<'a> for &'a serde_json::Value {
    #[inline(always)]
    fn shallow(self, _: &'a Bump) -> Result<Value<'a>, EvalError> {
        use serde_json::Value as Json;
        Ok(match self {
            Json::Null => Value::NULL,
            Json::Bool(value) => Value::bool(*value),
            // Only a host that switches on `arbitrary_precision` can hold such a number.
            Json::Number(number) => Value::num(number.as_f64().ok_or_else(|| {
                EvalError::new(EvalErrorKind::Input, "a number out of the range of a double")
            })?),
            Json::String(text) => Value::str(text),
            Json::Array(_) => Value::array(&[]),
            Json::Object(_) => Value::object(&[]),
        })
    }

    fn get(self, key: &str) -> Option<Self> {
        object_of(self).get(key)
    }

    #[inline(always)]
    fn finder(self) -> impl Fn(&str) -> Option<Self> {
        let object = object_of(self);
        #[inline(always)]
        move |key| object.get(key)
    }

    #[inline]
    fn is_quicker_to_scan(self, wanted: usize) -> bool {
        match self.as_object().map_or(0, serde_json::Map::len) {
            len @ ..=MOST_SCANNED => len < wanted,
            len => len <= 4 * wanted,
        }
    }

    #[inline(always)]
    fn members(self) -> impl ExactSizeIterator<Item = (&'a str, Self)> {
        object_of(self).members()
    }

    #[inline]
    fn items(self) -> impl ExactSizeIterator<Item = Self> {
        self.as_array().map_or(&[][..], |items| items).iter()
    }

    #[inline]
    fn item(self, index: usize) -> Option<Self> {
        self.as_array()?.get(index)
    }
}

#[inline(always)]
fn object_of(tree: &serde_json::Value) -> Object<'_> {
    tree.as_object().map_or(Object::Node(&[], &[]), Object::of)
}

// SAFETY: `shallow` gives a kind of JSON, and records that are read whole hold no other.
unsafe impl<'a> Tree<'a> for Value<'a> {
    fn is_quicker_to_scan(self, _: usize) -> bool {
        true
    }

    #[inline]
    fn shallow(self, _: &'a Bump) -> Result<Value<'a>, EvalError> {
        Ok(match self.view() {
            View::Bool(_) | View::Num(_) | View::Str(_) => self,
            View::Int(integer) => Value::num(integer as f64),
            View::Array(_) => Value::array(&[]),
            View::Object(_) => Value::object(&[]),
            _ => Value::NULL,
        })
    }

    fn borrowed(self) -> Option<Value<'a>> {
        Some(self)
    }

    fn get(self, key: &str) -> Option<Self> {
        self.members().find(|(name, _)| *name == key).map(|(_, value)| value)
    }

    fn members(self) -> impl ExactSizeIterator<Item = (&'a str, Self)> {
        self.as_object().unwrap_or_default().iter().map(|member| (member.key, member.value))
    }

    fn items(self) -> impl ExactSizeIterator<Item = Self> {
        self.as_array().unwrap_or_default().iter().copied()
    }

    fn item(self, index: usize) -> Option<Self> {
        self.as_array()?.get(index).copied()
    }
}

/// The state of one read.
pub(super) struct Projector<'r, 'a> {
    pub reader: &'r Reader,
    pub arena: &'a Bump,
    pub limits: &'r Limits,
    /// The slots that rows of elements may still take.
    pub slots: usize,
}

impl<'r, 'a> Projector<'r, 'a> {
    #[inline]
    pub fn new(reader: &'r Reader, arena: &'a Bump, limits: &'r Limits) -> Self {
        Projector { reader, arena, limits, slots: limits.memory / Value::SIZE }
    }

    /// Fills the slots of a path and of those below it. `depth` containers are around `tree`.
    #[inline(always)]
    pub fn fill<T: Tree<'a>>(
        &mut self,
        node: &Node,
        tree: T,
        row: &mut [Value<'a>],
        depth: usize,
    ) -> Result<(), EvalError> {
        let value = tree.shallow(self.arena)?;
        row[node.slot] = value;
        let is_container = matches!(value.kind(), Kind::Array | Kind::Object);
        if node.is_leaf && !(node.whole && is_container) {
            return Ok(());
        }
        if value.kind() == Kind::Object && !node.whole {
            return descend(depth, || self.fill_object(node, tree, row, depth + 1));
        }
        descend(depth, || self.fill_below(node, tree, value, row, depth))
    }

    fn fill_object<T: Tree<'a>>(
        &mut self,
        node: &Node,
        object: T,
        row: &mut [Value<'a>],
        depth: usize,
    ) -> Result<(), EvalError> {
        let (reader, mut wanted) = (self.reader, node.children.len());
        if !object.is_quicker_to_scan(wanted) {
            let find = object.finder();
            for child in reader.children(node) {
                if let Some(member) = find(&child.key) {
                    self.fill(child, member, row, depth)?;
                }
            }
            return Ok(());
        }
        let Some(keys) = &node.keys else { return Ok(()) };
        for (key, member) in object.members() {
            match keys.find_by_length(key) {
                None => continue,
                Some(Target::Slot(slot)) => row[slot as usize] = member.shallow(self.arena)?,
                Some(Target::Node(child)) => {
                    self.fill(&reader.nodes[child as usize], member, row, depth)?
                }
            }
            wanted -= 1;
            if wanted == 0 {
                break;
            }
        }
        Ok(())
    }

    fn fill_below<T: Tree<'a>>(
        &mut self,
        node: &Node,
        tree: T,
        value: Value<'a>,
        row: &mut [Value<'a>],
        depth: usize,
    ) -> Result<(), EvalError> {
        let (reader, kind) = (self.reader, value.kind());
        if node.whole && matches!(kind, Kind::Array | Kind::Object) {
            let Some(whole) = tree.borrowed() else {
                // The paths below share the one copy.
                let whole = copy(tree, self.arena, self.limits, depth)?;
                return self.fill_below(node, whole, value, row, depth);
            };
            row[node.slot] = whole;
        }
        let children = reader.children(node);
        match kind {
            Kind::Object => self.fill_object(node, tree, row, depth + 1)?,
            Kind::Array => self.fill_array(node, tree, row, depth + 1)?,
            Kind::Str => {
                let text = value.as_bytes().unwrap_or_default();
                let mut units = Units::of(text);
                for child in children {
                    let found = match child.position {
                        Position::Index(index) => units.at(index),
                        position => position.in_string(text),
                    };
                    if found.kind() != Kind::Absent {
                        self.fill(child, found, row, depth + 1)?;
                    }
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn fill_array<T: Tree<'a>>(
        &mut self,
        node: &Node,
        array: T,
        row: &mut [Value<'a>],
        depth: usize,
    ) -> Result<(), EvalError> {
        // A foreign array may change while it is read, so its length is taken once.
        let items = array.items();
        let (reader, count) = (self.reader, items.len());
        for child in reader.children(node) {
            match child.position {
                Position::Index(index) => {
                    if let Some(item) = array.item(index) {
                        self.fill(child, item, row, depth)?;
                    }
                }
                Position::Length => row[child.slot] = Value::num(count as f64),
                Position::Nowhere => break,
            }
        }
        if let Some((element, slot)) = node.elements {
            let element = &reader.nodes[element];
            self.charge_rows(element, count)?;
            let rows = self.arena.alloc_slice_fill_copy(count * element.width, Value::ABSENT);
            for (item, row) in items.zip(rows.chunks_exact_mut(element.width)) {
                self.fill(element, item, row, depth)?;
            }
            row[slot] = Value::rows(rows.as_ptr(), count);
        }
        Ok(())
    }

    /// Pays for rows. An element's own slot is in proportion to the record and is free; the others
    /// multiply the size of the record by that of the rule.
    #[inline]
    pub fn charge_rows(&mut self, element: &Node, count: usize) -> Result<(), EvalError> {
        let slots = (element.width - 1).saturating_mul(count);
        self.slots = self.slots.checked_sub(slots).ok_or_else(rows_too_large)?;
        Ok(())
    }
}

#[cold]
pub(super) fn rows_too_large() -> EvalError {
    let message = "the fields that the rule reads of the record's arrays take more than the limit \
                   `memory` allows";
    EvalError::new(EvalErrorKind::Limit, message)
}

/// The value in full. `depth` containers are around it.
pub(super) fn copy<'a, T: Tree<'a>>(
    tree: T,
    arena: &'a Bump,
    limits: &Limits,
    depth: usize,
) -> Result<Value<'a>, EvalError> {
    let value = tree.shallow(arena)?;
    let inner = |tree| descend(depth, || copy(tree, arena, limits, depth + 1));
    Ok(match value.kind() {
        Kind::Array | Kind::Object if depth >= limits.data_depth => {
            return Err(too_deep("the record", limits));
        }
        Kind::Array => {
            let mut items = Vec::with_capacity_in(tree.items().len(), arena);
            for item in tree.items() {
                items.push(inner(item)?);
            }
            Value::array(items.into_bump_slice())
        }
        Kind::Object => {
            let mut members = Vec::with_capacity_in(tree.members().len(), arena);
            for (key, value) in tree.members() {
                members.push(Member { key, value: inner(value)? });
            }
            Value::object(members.into_bump_slice())
        }
        _ => value,
    })
}
