//! Keeps the patterns that rules compute at run time, for each thread, up to a bound.

use std::cell::RefCell;
use std::hash::BuildHasher;
use std::sync::LazyLock;

use foldhash::quality::RandomState;

use super::{Flags, Pattern, PatternError};
use crate::Limits;
use crate::library::text;
use crate::runtime::{Context, Exhausted};

const MOST_PATTERNS: usize = 128;
/// Items in all the patterns together.
const MOST_SIZE: usize = 100_000;
/// Steps for compiling any pattern and its automaton, and for each of its items.
const COMPILE_STEPS: usize = 2_000;
const ITEM_STEPS: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Syntax {
    /// That of [`Pattern::new`].
    Pcre(Flags),
    /// That of [`Pattern::unicode`].
    Unicode,
}

/// A pattern's syntax, the limit on its size, and the hash of its source.
type Key = (Syntax, usize, u64);

/// Its seed is random, so that no rule can make two patterns take turns under one key.
static HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::default);

#[derive(Default)]
struct Cache {
    patterns: foldhash::HashMap<Key, Pattern>,
    size: usize,
}

thread_local! {
    static CACHE: RefCell<Cache> = RefCell::default();
}

/// The patterns that one evaluation has paid for: what a cache would hold that was empty when it
/// began. So its steps do not depend on what the thread did before.
pub(crate) struct Paid<'a> {
    keys: bumpalo::collections::Vec<'a, Key>,
    size: usize,
}

/// Compiles a pattern, unless this thread has lately done so.
pub(crate) fn cached(
    cx: &mut Context<'_>,
    source: &[u8],
    syntax: Syntax,
) -> Result<Result<Pattern, PatternError>, Exhausted> {
    text::scan(cx, source)?;
    let key = (syntax, cx.limits.regex_size, HASHER.hash_one(source));
    let known = CACHE.try_with(|cache| cache.borrow().patterns.get(&key).cloned());
    let known = known.ok().flatten().filter(|pattern| *pattern.0.source == *source);
    let is_new = known.is_none();
    let compiled = known.map_or_else(|| compile(source, syntax, cx.limits), Ok);
    let size = Pattern::effort(&compiled, source, cx.limits.regex_size);
    if let Ok(pattern) = &compiled {
        if is_new {
            pattern.0.automaton.iter().for_each(|automaton| automaton.forgo_table());
            // A thread that is ending has no use for it.
            let _ = CACHE.try_with(|cache| cache.borrow_mut().insert(key, pattern.clone(), size));
        }
        let arena = cx.reserve(0)?;
        let fresh =
            || arena.alloc(Paid { keys: bumpalo::collections::Vec::new_in(arena), size: 0 });
        if !cx.patterns.get_or_insert_with(fresh).insert(key, size) {
            return Ok(compiled);
        }
    }
    cx.charge(size.saturating_mul(ITEM_STEPS).saturating_add(COMPILE_STEPS))?;
    Ok(compiled)
}

fn compile(source: &[u8], syntax: Syntax, limits: &Limits) -> Result<Pattern, PatternError> {
    match (syntax, str::from_utf8(source)) {
        (Syntax::Pcre(flags), _) => Pattern::new(source, flags, limits),
        (Syntax::Unicode, Ok(source)) => Pattern::unicode(source, limits),
        (Syntax::Unicode, Err(error)) => {
            Err(PatternError::new(error.valid_up_to(), "the pattern is not UTF-8"))
        }
    }
}

/// A cache that would overflow starts afresh: the patterns that are in use soon come back.
fn overflows(count: usize, size: usize) -> bool {
    count > MOST_PATTERNS || size > MOST_SIZE
}

impl Cache {
    fn insert(&mut self, key: Key, pattern: Pattern, size: usize) {
        if overflows(self.patterns.len() + 1, self.size + size) {
            self.patterns.clear();
            self.size = 0;
        }
        self.size += size;
        self.patterns.insert(key, pattern);
    }
}

impl Paid<'_> {
    /// Whether the pattern was not there.
    fn insert(&mut self, key: Key, size: usize) -> bool {
        if self.keys.contains(&key) {
            return false;
        }
        if overflows(self.keys.len() + 1, self.size + size) {
            self.keys.clear();
            self.size = 0;
        }
        self.size += size;
        self.keys.push(key);
        true
    }
}
