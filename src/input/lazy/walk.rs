//! Looking paths up while the rule runs.

#![expect(unsafe_code, reason = "the program hands the walk and its rows back as addresses")]

use std::cell::Cell;
use std::{ptr, slice};

use bumpalo::Bump;
use rulejit_jit::Value;
use rulejit_jit::abi::Builtin;
use serde_json::Value as Json;

use crate::input::name::member;
use crate::input::step::Position;
use crate::input::tree::{Tree, copy, rows_too_large};
use crate::input::{Projection, projection, step};
use crate::runtime::{Exhausted, pure};
use crate::{EvalError, Limits};

/// The value at a path: in full if the path is kept whole, and otherwise shallow.
pub(in crate::input) static READ: Builtin = pure("look_up", read);
/// The [rows](Value::rows) of the elements at a path; absent if it is not an array.
pub(in crate::input) static ELEMENTS: Builtin = pure("look_up_elements", elements);

/// A lookup on demand takes about twice as long as one of many. So it pays only where reading all
/// beforehand would cost more than this, counted in scalars.
const MOST_EAGER: usize = 40;
const CONTAINER_COST: usize = 4;
/// The elements that an array is expected to have.
const USUAL_LENGTH: usize = 8;
/// Finding a character takes a pass over the string before it, for each path that does so.
const LARGEST_INDEX: usize = 1024;

/// A finished projection, laid out for looking up one path at a time.
pub(crate) struct Walker {
    /// By [`PathId`](crate::input::PathId).
    paths: Box<[Path]>,
}

struct Path {
    key: Box<str>,
    position: Position,
    slot: usize,
    /// The path one step back and its slot. The first path of a row is never looked up.
    parent: (usize, usize),
    whole: bool,
    /// How many containers are around it.
    depth: usize,
    /// The number of slots in this path's row.
    width: usize,
    /// The width of the elements' rows, and the slot that points to them.
    elements: Option<(usize, usize)>,
}

/// What is known of a path. It is looked up and copied at most once.
#[derive(Clone, Copy)]
#[cfg_attr(target_pointer_width = "32", repr(align(16)))]
enum Slot<'a> {
    Unread,
    Found(&'a Json),
    /// What is not in the tree as it is: nothing, a length, a character, a copy, or rows.
    Made(&'a Value<'a>),
}

// Generated code steps from row to row by the projection's strides.
const _: () = assert!(size_of::<Slot<'_>>() == Value::SIZE);

const NOTHING: Slot<'static> = Slot::Made(&Value::ABSENT);

type Row<'a> = [Cell<Slot<'a>>];

/// The state of one evaluation, which is the program's input.
struct Walk<'a> {
    paths: &'a [Path],
    root: &'a Row<'a>,
    arena: &'a Bump,
    limits: &'a Limits,
    /// The slots that rows of elements may still take.
    slots: Cell<usize>,
    /// Why a built-in ended the evaluation.
    error: Cell<Option<EvalError>>,
}

impl Walker {
    /// Whether these paths are better looked up one by one than all together beforehand, for a rule
    /// that takes `steps` along them in all. On demand each is a call, and no tests become a switch.
    pub fn suits(projection: &Projection, steps: usize) -> bool {
        let is_inner =
            |path: &projection::Path| !path.children.is_empty() || path.elements.is_some();
        // Read together, the paths below a copy share it, and those in a string share one pass.
        let needs_company = |path: &projection::Path| {
            let position = path.key.as_deref().map(Position::of);
            path.whole && is_inner(path)
                || matches!(position, Some(Position::Index(LARGEST_INDEX..)))
        };
        let cost = |path: &projection::Path| {
            let each = if is_inner(path) { CONTAINER_COST } else { 1 };
            if path.row == Projection::ROOT { each } else { USUAL_LENGTH * each }
        };
        !projection.paths().any(needs_company)
            && projection.paths().map(cost).sum::<usize>() > MOST_EAGER + steps / 4
    }

    pub fn new(projection: &Projection) -> Walker {
        let mut paths: Vec<Path> = Vec::new();
        for path in projection.paths() {
            let key = path.key.clone().unwrap_or_default();
            let parent = path.parent.map(|parent| parent.0 as usize);
            paths.push(Path {
                position: Position::of(&key),
                key,
                slot: path.slot as usize,
                parent: parent.map_or((0, 0), |parent| (parent, paths[parent].slot)),
                whole: path.whole,
                depth: parent.map_or(0, |parent| paths[parent].depth + 1),
                width: projection.path(path.row).width as usize,
                elements: path.elements.map(|(element, slot)| {
                    (projection.path(element).width as usize, slot as usize)
                }),
            });
        }
        Walker { paths: paths.into() }
    }

    /// Calls `run` with the input of the program that was built on these paths. What the program
    /// reads there lives for `'a`.
    #[inline]
    pub fn walk<'a, R>(
        &'a self,
        tree: &'a Json,
        arena: &'a Bump,
        limits: &'a Limits,
        run: impl FnOnce(*const u8) -> Result<R, EvalError>,
    ) -> Result<R, EvalError> {
        let root = arena.alloc_slice_fill_with(self.paths[0].width, |_| Cell::new(Slot::Unread));
        root[0].set(Slot::Found(tree));
        let (slots, error) = (Cell::new(limits.memory / Value::SIZE), Cell::new(None));
        let walk = Walk { paths: &self.paths, root, arena, limits, slots, error };
        run(ptr::from_ref(&walk).cast()).map_err(|error| walk.error.take().unwrap_or(error))
    }
}

impl<'a> Walk<'a> {
    /// What a built-in's arguments stand for.
    ///
    /// # Safety
    ///
    /// `input` must be the address of a walk, and `base` the same or, for a path in an element, that
    /// of the element's row.
    #[inline(always)]
    unsafe fn at<'w>(
        input: Value<'a>,
        base: Value<'a>,
        path: i64,
    ) -> (&'w Self, &'a Path, &'a Row<'a>) {
        // SAFETY: the caller's promise.
        let walk: &Walk<'a> = unsafe { &*input.address().cast() };
        let path = &walk.paths[path as usize];
        let first = if base.address() == input.address() {
            walk.root.as_ptr()
        } else {
            base.address().cast()
        };
        // SAFETY: the caller's promise.
        (walk, path, unsafe { slice::from_raw_parts(first, path.width) })
    }

    #[inline(always)]
    fn find(&self, path: &Path, row: &Row<'a>) -> Slot<'a> {
        let known = row[path.slot].get();
        if !matches!(known, Slot::Unread) {
            return known;
        }
        let (parent, slot) = path.parent;
        let parent = match row[slot].get() {
            Slot::Unread => self.find_parent(&self.paths[parent], row),
            known => known,
        };
        let found = match parent {
            Slot::Found(Json::Object(object)) => {
                member(object, &path.key).map_or(NOTHING, Slot::Found)
            }
            _ if path.position == Position::Nowhere => NOTHING,
            _ => self.find_position(parent, path),
        };
        row[path.slot].set(found);
        found
    }

    #[inline(never)]
    fn find_parent(&self, path: &Path, row: &Row<'a>) -> Slot<'a> {
        self.find(path, row)
    }

    /// Takes a step in an array or a string.
    #[inline(never)]
    fn find_position(&self, parent: Slot<'a>, path: &Path) -> Slot<'a> {
        Slot::Made(self.arena.alloc(match (parent, path.position) {
            (Slot::Found(Json::Array(items)), Position::Index(index)) => {
                return items.get(index).map_or(NOTHING, Slot::Found);
            }
            (Slot::Found(Json::Array(items)), _) => Value::num(items.len() as f64),
            (Slot::Found(Json::String(text)), position) => position.in_string(text.as_bytes()),
            (Slot::Made(&value), _) => step(value, &path.key),
            _ => return NOTHING,
        }))
    }

    #[inline(never)]
    fn copy(&self, tree: &'a Json, path: &Path, row: &Row<'a>) -> Result<&'a Value<'a>, Exhausted> {
        let whole = copy(tree, self.arena, self.limits, path.depth);
        let whole = &*self.arena.alloc(whole.map_err(|error| self.fail(error))?);
        row[path.slot].set(Slot::Made(whole));
        Ok(whole)
    }

    #[inline]
    fn rows(&self, items: &'a [Json], width: usize) -> Result<Value<'a>, Exhausted> {
        let slots = self.slots.get().checked_sub((width - 1).saturating_mul(items.len()));
        self.slots.set(slots.ok_or_else(|| self.fail(rows_too_large()))?);
        let rows =
            self.arena.alloc_slice_fill_with(items.len() * width, |_| Cell::new(Slot::Unread));
        for (index, item) in items.iter().enumerate() {
            rows[index * width].set(Slot::Found(item));
        }
        Ok(Value::rows(rows.as_mut_ptr(), items.len()))
    }

    /// Ends the evaluation. [`Walker::walk`] puts the error in the place of the limit's.
    #[cold]
    fn fail(&self, error: EvalError) -> Exhausted {
        self.error.set(Some(error));
        Exhausted::MEMORY
    }
}

#[inline(always)]
fn read<'a>(input: Value<'a>, base: Value<'a>, path: i64) -> Result<Value<'a>, Exhausted> {
    // SAFETY: only `look_up` calls this, with the program's input and a place's base and path.
    let (walk, path, row) = unsafe { Walk::at(input, base, path) };
    match walk.find(path, row) {
        Slot::Found(tree @ (Json::Array(_) | Json::Object(_))) if path.whole => {
            walk.copy(tree, path, row).copied()
        }
        Slot::Found(tree) => tree.shallow(walk.arena).map_err(|error| walk.fail(error)),
        Slot::Made(&value) => Ok(value),
        Slot::Unread => unreachable!("it has been looked up"),
    }
}

#[inline(always)]
fn elements<'a>(input: Value<'a>, base: Value<'a>, path: i64) -> Result<Value<'a>, Exhausted> {
    // SAFETY: as in `read`.
    let (walk, path, row) = unsafe { Walk::at(input, base, path) };
    let (width, slot) = path.elements.expect("the elements have a path");
    if let Slot::Made(&rows) = row[slot].get() {
        return Ok(rows);
    }
    let Slot::Found(Json::Array(items)) = walk.find(path, row) else { return Ok(Value::ABSENT) };
    walk.rows(items, width).inspect(|&rows| row[slot].set(Slot::Made(walk.arena.alloc(rows))))
}
