//! Looking paths up while the rule runs.

#![expect(
    unsafe_code,
    reason = "the program hands the walk and the tree's values back as addresses"
)]

use std::cell::{Cell, RefCell};
use std::mem::offset_of;
use std::ptr;

use bumpalo::Bump;
use foldhash::fast::FixedState;
use hashbrown::HashMap;
use rulejit_jit::Value;
use rulejit_jit::abi::Builtin;
use serde_json::Value as Json;

use crate::input::object::Object;
use crate::input::step::Position;
use crate::input::tree::{self, Tree};
use crate::input::{Projection, Touch, projection};
use crate::runtime::{Exhausted, pure};
use crate::{EvalError, Limits};

// These three take the program's input, the address of the value that a path's last step starts
// from, and the path.
/// The address of the value; that of a null if there is none.
pub(super) static FIND: Builtin = pure("find", find).rarely_called();
/// The shallow value.
pub(super) static READ: Builtin = pure("read", read).rarely_called();
/// The array or the object in full.
pub(super) static COPY: Builtin = pure("copy", copy).rarely_called();

/// The elements of the value at an address, as [rows](Value::rows); absent if it is not an array.
pub(super) static ELEMENTS: Builtin = pure("elements", elements);

/// Where the program's input has the address of the tree.
pub(super) const ROOT_OFFSET: usize = offset_of!(Walk<'_>, root);

/// A path takes code of its own, once in each loop, and the first tree waits for that to be compiled.
const MOST_LOOKUPS: usize = 200;
/// With no longer keys, every lookup can count as the same number of steps.
const LONGEST_KEY: usize = 64;
/// Finding a character takes a pass over the string before it, for each path that does so.
const LARGEST_INDEX: usize = 1024;
/// A pass over a string of this length is quicker than remembering its result.
const LONGEST_REREAD: usize = 64;
/// Bytes for an entry of [`Walk::made`], with its share of the tables that have been outgrown.
const ENTRY_SIZE: usize = 160;

/// A finished projection, laid out for looking up one path at a time.
pub(crate) struct Walker {
    /// By [`PathId`](crate::input::PathId).
    paths: Box<[Path]>,
}

struct Path {
    /// `None` for the record and for an element, which take no step.
    key: Option<Box<str>>,
    position: Position,
    /// How many containers are around it.
    depth: usize,
}

/// The state of one evaluation, which is the program's input.
struct Walk<'a> {
    root: &'a Json,
    paths: &'a [Path],
    arena: &'a Bump,
    limits: &'a Limits,
    /// What takes more than constant time to make, by where the step starts and by its path. A loop
    /// may ask for it any number of times.
    made: RefCell<HashMap<(*const Json, *const Path), Value<'a>, FixedState, &'a Bump>>,
    /// The bytes that what is remembered of strings may still take. Copies are in proportion to the
    /// record, and are free.
    memory: Cell<usize>,
    /// Why a built-in ended the evaluation.
    error: Cell<Option<EvalError>>,
}

impl Walker {
    /// Whether these paths can be looked up one by one, rather than all together beforehand.
    pub fn suits(projection: &Projection, touched: &[Touch]) -> bool {
        let needs_company = |path: &projection::Path| {
            let mut children = path.children.values().map(|&child| projection.path(child));
            // Read together, the paths below a copy share it, and those in a string share one pass.
            path.whole && (children.len() > 0 || path.elements.is_some())
                || matches!(path.position(), Position::Index(LARGEST_INDEX..))
                // A character has no address to take the next step from.
                || matches!(path.position(), Position::Index(_))
                    && children.any(|child| child.position() != Position::Nowhere)
        };
        let is_long =
            |path: &projection::Path| path.key.as_ref().is_some_and(|key| key.len() > LONGEST_KEY);
        let in_loops = touched.iter().filter(|it| projection.path(it.path).row != Projection::ROOT);
        let outside = projection.paths().skip(1).filter(|path| path.row == Projection::ROOT);
        (1..=MOST_LOOKUPS).contains(&(outside.count() + in_loops.count()))
            && !projection.paths().any(|path| needs_company(path) || is_long(path))
    }

    pub(super) fn new(projection: &Projection) -> Walker {
        let mut paths: Vec<Path> = Vec::new();
        for path in projection.paths() {
            paths.push(Path {
                key: path.key.clone(),
                position: path.position(),
                depth: path.parent.map_or(0, |parent| paths[parent.0 as usize].depth + 1),
            });
        }
        Walker { paths: paths.into() }
    }

    /// Calls `run` with the input of the program that was built on these paths. What the program
    /// reads there lives for `'a`.
    #[inline(always)]
    pub fn walk<'a, R>(
        &'a self,
        root: &'a Json,
        arena: &'a Bump,
        limits: &'a Limits,
        run: impl FnOnce(*const u8) -> Result<R, EvalError>,
    ) -> Result<R, EvalError> {
        let made = RefCell::new(HashMap::with_hasher_in(FixedState::default(), arena));
        let (memory, error) = (Cell::new(limits.memory), Cell::new(None));
        let walk = Walk { root, paths: &self.paths, arena, limits, made, memory, error };
        run(ptr::from_ref(&walk).cast()).map_err(|error| walk.error.take().unwrap_or(error))
    }
}

/// The last step of a path, from some value.
struct Step<'w, 'a> {
    walk: &'w Walk<'a>,
    from: &'a Json,
    path: &'a Path,
}

impl<'a> Step<'_, 'a> {
    /// # Safety
    ///
    /// `input` must be the address of a walk, and `from` that of a value that lives as long as its tree.
    #[inline(always)]
    unsafe fn new(input: Value<'a>, from: Value<'a>, path: i64) -> Self {
        // SAFETY: the caller's promise.
        let (walk, from): (&Walk<'a>, _) =
            unsafe { (&*input.address().cast(), &*from.address().cast()) };
        Step { walk, from, path: &walk.paths[path as usize] }
    }

    /// Where it leads, if that is in the tree. A length or a character is not.
    #[inline(always)]
    fn take(&self) -> Option<&'a Json> {
        match (self.from, &self.path.key, self.path.position) {
            (from, None, _) => Some(from),
            (Json::Object(object), Some(key), _) => Object::of(object).get(key),
            (Json::Array(items), _, Position::Index(index)) => items.get(index),
            _ => None,
        }
    }

    /// The length of a string, or one of its characters.
    #[inline(never)]
    fn in_string(&self, text: &'a [u8]) -> Result<Value<'a>, Exhausted> {
        let (position, memory) = (self.path.position, &self.walk.memory);
        if text.len() <= LONGEST_REREAD || position < Position::Index(LONGEST_REREAD) {
            return Ok(position.in_string(text));
        }
        self.once(|| {
            memory.set(memory.get().checked_sub(ENTRY_SIZE).ok_or_else(tree::rows_too_large)?);
            Ok(position.in_string(text))
        })
    }

    fn once(
        &self,
        make: impl FnOnce() -> Result<Value<'a>, EvalError>,
    ) -> Result<Value<'a>, Exhausted> {
        let (mut made, key) = (self.walk.made.borrow_mut(), (self.from as _, self.path as _));
        if let Some(&value) = made.get(&key) {
            return Ok(value);
        }
        let value = make().map_err(|error| self.fail(error))?;
        made.insert(key, value);
        Ok(value)
    }

    /// Ends the evaluation. [`Walker::walk`] puts the error in the place of the limit's.
    #[cold]
    fn fail(&self, error: EvalError) -> Exhausted {
        self.walk.error.set(Some(error));
        Exhausted::MEMORY
    }
}

#[inline(always)]
fn find<'a>(input: Value<'a>, from: Value<'a>, path: i64) -> Value<'a> {
    static NULL: Json = Json::Null;
    // SAFETY: only `InPlace` calls this, with the program's input and an address that it has found.
    Value::ptr(unsafe { Step::new(input, from, path) }.take().unwrap_or(&NULL))
}

#[inline(always)]
fn read<'a>(input: Value<'a>, from: Value<'a>, path: i64) -> Result<Value<'a>, Exhausted> {
    // SAFETY: as in `find`.
    let step = unsafe { Step::new(input, from, path) };
    match (step.take(), step.from, step.path.position) {
        (Some(found), ..) => found.shallow(step.walk.arena).map_err(|error| step.fail(error)),
        (_, _, Position::Nowhere) => Ok(Value::ABSENT),
        (_, Json::Array(items), Position::Length) => Ok(Value::num(items.len() as f64)),
        (_, Json::String(text), _) => step.in_string(text.as_bytes()),
        _ => Ok(Value::ABSENT),
    }
}

fn copy<'a>(input: Value<'a>, from: Value<'a>, path: i64) -> Result<Value<'a>, Exhausted> {
    // SAFETY: as in `find`.
    let step @ Step { walk, path, .. } = unsafe { Step::new(input, from, path) };
    let found = step.take().expect("it has been read as an array or an object");
    step.once(|| tree::copy(found, walk.arena, walk.limits, path.depth))
}

#[inline(always)]
fn elements(address: Value<'_>) -> Value<'_> {
    // SAFETY: as in `find`.
    let items = unsafe { &*address.address().cast::<Json>() }.as_array();
    items.map_or(Value::ABSENT, |items| Value::rows(items.as_ptr(), items.len()))
}
