//! Regular expressions: PCRE over bytes for VCL and AScript, and Unicode ones for JSON Logic.
//!
//! A pattern is parsed to a tree ([`syntax`]), which then runs in the cheapest way that is exact:
//!
//! | the pattern, or the question | what runs |
//! | --- | --- |
//! | only literals and anchors | plain IR comparisons ([`shape`]) |
//! | whether it matches | a finite automaton ([`automaton`]), behind a [`sieve`] |
//! | where it matches, and its groups | the backtracker for a linear number of steps, then an automaton |
//! | look-around, back-references, atomic groups | the [`backtrack`]er, up to a limit |
//!
//! Automata are built on first use. After that a search takes no lock and calls no allocator, and
//! pays for its work in the context's steps.

mod automaton;
mod backtrack;
mod budget;
mod byte_set;
mod cache;
mod class;
mod parser;
mod program;
mod replace;
mod set;
mod shape;
mod sieve;
mod syntax;
#[cfg(test)]
mod tests;
mod translate;

use std::fmt;
use std::sync::Arc;

use rulejit_jit::abi::Builtin;
use rulejit_jit::ir::{Builder, Compare, NodeId, Unary};

use self::automaton::Automaton;
pub(crate) use self::backtrack::gave_up;
pub(crate) use self::budget::Budget;
pub(crate) use self::cache::{Paid, Syntax, cached};
use self::program::Program;
pub(crate) use self::replace::{Replace, Template};
pub(crate) use self::set::PatternSet;
pub(crate) use self::shape::{Literal, Position};
use crate::Limits;
use crate::runtime::{Context, Exhausted, pure};

/// PCRE's options.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Flags {
    /// `i`
    pub caseless: bool,
    /// `m`
    pub multi_line: bool,
    /// `s`
    pub dot_all: bool,
    /// `x`
    pub extended: bool,
}

impl Flags {
    /// The option that a letter stands for.
    pub fn by_letter(&mut self, letter: u8) -> Option<&mut bool> {
        match letter {
            b'i' => Some(&mut self.caseless),
            b'm' => Some(&mut self.multi_line),
            b's' => Some(&mut self.dot_all),
            b'x' => Some(&mut self.extended),
            _ => None,
        }
    }
}

/// Why a pattern was refused.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct PatternError {
    pub message: String,
    /// The place in the pattern, in bytes.
    pub offset: usize,
}

impl PatternError {
    fn new(offset: usize, message: impl Into<String>) -> Self {
        PatternError { message: message.into(), offset }
    }

    fn too_large() -> Self {
        PatternError::new(0, "the pattern is larger than the limit `regex_size` allows")
    }
}

impl fmt::Display for PatternError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} (at offset {} of the pattern)", self.message, self.offset)
    }
}

/// A compiled pattern. It is cheap to clone, and built-ins take it as a resource.
#[derive(Clone)]
pub(crate) struct Pattern(Arc<Compiled>);

struct Compiled {
    source: Box<[u8]>,
    literals: Option<Vec<Literal>>,
    /// Every pattern has one or both of these.
    program: Option<Program>,
    automaton: Option<Automaton>,
    /// Whether the automaton is wrong on a subject that ends in a newline.
    minds_final_newline: bool,
    /// Whether the automaton's groups are PCRE's. They differ where a loop can match nothing.
    same_groups: bool,
}

/// Marks the bounds of a group that took no part.
const UNSET: usize = usize::MAX;

impl Pattern {
    /// Compiles a PCRE pattern over bytes.
    pub fn new(source: &[u8], flags: Flags, limits: &Limits) -> Result<Pattern, PatternError> {
        let tree = parser::parse(source, flags, limits)?;
        let program = Program::new(&tree, limits)?;
        let translation = translate::translate(&tree);
        Ok(Pattern(Arc::new(Compiled {
            source: source.into(),
            literals: shape::literals(&tree.root),
            minds_final_newline: translation.as_ref().is_some_and(|it| it.minds_final_newline),
            same_groups: !program.has_empty_loop,
            automaton: translation.map(|it| Automaton::new(it.hir)),
            program: Some(program),
        })))
    }

    /// Compiles a pattern over UTF-8, in the syntax of the `regex` crate. It runs in linear time,
    /// and answers only [`is_match`](Self::is_match).
    pub fn unicode(source: &str, limits: &Limits) -> Result<Pattern, PatternError> {
        Ok(Pattern(Arc::new(Compiled {
            source: source.as_bytes().into(),
            literals: None,
            program: None,
            automaton: Some(Automaton::unicode(source, limits)?),
            minds_final_newline: false,
            same_groups: false,
        })))
    }

    /// The number of groups, the whole match included.
    pub fn groups(&self) -> usize {
        self.0.program.as_ref().map_or(1, |program| program.groups)
    }

    /// The plain tests of which one holds just when the pattern matches, if there are a few such.
    pub fn literals(&self) -> Option<&[Literal]> {
        self.0.literals.as_deref()
    }

    /// Whether [`is_match`](Self::is_match) can fail in the way that [`gave_up`] recognises.
    pub fn may_give_up(&self) -> bool {
        self.0.literals.is_none() && (self.0.automaton.is_none() || self.0.minds_final_newline)
    }

    /// The pattern as a constant, which a built-in takes as `&Pattern`.
    pub fn constant(&self, b: &mut Builder) -> NodeId {
        let shown = String::from_utf8_lossy(&self.0.source[..self.0.source.len().min(80)]);
        b.resource(&format!("regex {shown}"), self.clone())
    }

    /// Lowers the test of whether the pattern matches, to plain comparisons where it can. The
    /// subject is a string or absent; absent never matches.
    pub fn lower_test(&self, b: &mut Builder, subject: NodeId) -> NodeId {
        if let Some(literals) = self.literals() {
            return shape::lower(b, literals, subject);
        }
        let pattern = self.constant(b);
        let exact = self.0.automaton.as_ref().filter(|_| !self.may_give_up());
        let Some(shortest @ 1..) = exact.and_then(Automaton::shortest) else {
            return b.builtin(&IS_MATCH, &[pattern, subject]);
        };
        // Many a subject is empty or absent, and is spared the call.
        let mut statements = Vec::new();
        let subject = b.pin(subject, &mut statements);
        let (length, shortest) = (b.unary(Unary::Len, subject), b.int(shortest.into()));
        let tests =
            [b.compare(Compare::Ge, length, shortest), b.builtin(&IS_MATCH, &[pattern, subject])];
        let matches = b.and(&tests);
        b.seq(&statements, matches)
    }

    #[inline(always)]
    pub fn is_match(&self, cx: &mut Context<'_>, subject: &[u8]) -> Result<bool, Exhausted> {
        match self.automaton_for(subject) {
            Some(automaton) => automaton.is_match(cx, subject),
            None => self.backtracks_to_match(cx, subject),
        }
    }

    #[inline(never)]
    fn backtracks_to_match(&self, cx: &mut Context<'_>, subject: &[u8]) -> Result<bool, Exhausted> {
        let slots = self.slots(cx)?;
        self.search(cx, subject, 0, slots)
    }

    /// The first match that starts at `from` or later. Anchors and look-behind see all the subject.
    pub fn captures<'a>(
        &self,
        cx: &mut Context<'a>,
        subject: &'a [u8],
        from: usize,
    ) -> Result<Option<Captures<'a>>, Exhausted> {
        let slots = self.slots(cx)?;
        let found = from <= subject.len() && self.search(cx, subject, from, slots)?;
        Ok(found.then(|| Captures { subject, slots: &slots[..2 * self.groups()] }))
    }

    /// What an attempt to compile took, in the items that the limit `regex_size` counts.
    fn effort(compiled: &Result<Pattern, PatternError>, source: &[u8], limit: usize) -> usize {
        match compiled.as_ref().map(|pattern| (&pattern.0.program, &pattern.0.automaton)) {
            Ok((Some(program), _)) => program.size,
            Ok((None, automaton)) => automaton.as_ref().map_or(0, Automaton::unicode_size),
            Err(error) if *error == PatternError::too_large() => limit,
            Err(_) => source.len(),
        }
    }

    #[inline]
    fn automaton_for(&self, subject: &[u8]) -> Option<&Automaton> {
        self.0
            .automaton
            .as_ref()
            .filter(|_| !(self.0.minds_final_newline && subject.ends_with(b"\n")))
    }

    /// Room for the bounds of the groups, and for the backtracker's registers after them.
    #[inline]
    fn slots<'a>(&self, cx: &mut Context<'a>) -> Result<&'a mut [usize], Exhausted> {
        let count = self.0.program.as_ref().map_or(2, |program| program.slots);
        Ok(cx.reserve(count * size_of::<usize>())?.alloc_slice_fill_copy(count, UNSET))
    }

    fn search(
        &self,
        cx: &mut Context<'_>,
        subject: &[u8],
        from: usize,
        slots: &mut [usize],
    ) -> Result<bool, Exhausted> {
        let program = self.0.program.as_ref().expect("only `is_match` takes a Unicode pattern");
        let automaton = self.automaton_for(subject);
        // Finding groups by backtracking is several times faster than by an automaton, as long as
        // there is little to undo.
        let linear = 256 + 4 * (subject.len() - from);
        let limit = linear.saturating_add(cx.limits.regex_backtracking);
        let Some(automaton) = automaton else {
            return backtrack::search(cx, program, subject, from, slots, limit);
        };
        match backtrack::search(cx, program, subject, from, slots, linear) {
            Err(limit) if backtrack::was_too_costly(limit) => {}
            result => return result,
        }
        let found = automaton.search(cx, subject, from, &mut slots[..2 * program.groups])?;
        if !found || self.0.same_groups {
            return Ok(found);
        }
        backtrack::search(cx, program, subject, slots[0], slots, limit)
    }
}

/// `(pattern, string or absent) -> boolean`. Backtracking past the limit ends the evaluation.
static IS_MATCH: Builtin = pure("is_match", is_match);

#[inline(always)]
fn is_match(
    cx: &mut Context<'_>,
    pattern: &Pattern,
    subject: Option<&[u8]>,
) -> Result<bool, Exhausted> {
    subject.map_or(Ok(false), |subject| pattern.is_match(cx, subject))
}

/// The groups of one match. Group 0 is all of it.
#[derive(Clone, Copy)]
pub(crate) struct Captures<'a> {
    subject: &'a [u8],
    slots: &'a [usize],
}

impl<'a> Captures<'a> {
    /// `None` for a group that the pattern lacks, or that took no part.
    #[inline]
    pub fn get(&self, group: usize) -> Option<&'a [u8]> {
        let &[start, end] = self.slots.as_chunks().0.get(group)?;
        self.subject.get(start..end)
    }

    /// Each group in turn, from 0.
    pub fn iter(self) -> impl ExactSizeIterator<Item = Option<&'a [u8]>> {
        (0..self.slots.len() / 2).map(move |group| self.get(group))
    }
}
