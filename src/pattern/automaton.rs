//! Linear-time searches, by `regex-automata`.
//!
//! A short subject goes through a full transition table, which needs no set-up and no mutable
//! state. The crate's general engine takes the rest: long subjects, where it can skip to a literal
//! with vector instructions; groups; and patterns whose table would be too large. A union of such
//! patterns has a table that is filled in as its states are reached.

use std::cell::RefCell;
use std::sync::OnceLock;

use regex_automata::dfa::{Automaton as _, StartKind, dense};
use regex_automata::nfa::thompson::{self, WhichCaptures};
use regex_automata::util::primitives::{NonMaxUsize, StateID};
use regex_automata::{Anchored, Input, hybrid, meta};
use regex_syntax::hir::{Hir, HirKind, Look};
use rulejit_jit::Value;
use rulejit_jit::abi::Failure;
use thread_local::ThreadLocal;

use super::byte_set::find_any;
use super::sieve::Sieve;
use super::{PatternError, UNSET, translate};
use crate::Limits;
use crate::runtime::{Context, Exhausted};

/// The longest subject for which a table beats skipping to a literal.
const SHORT: usize = 32;
/// Bytes in a table, and in the work of building it.
const MOST_TABLE: usize = 512 << 10;
/// The same for each item of a pattern, so that a short pattern cannot take much.
const TABLE_ITEM: usize = 2 << 10;
/// Building a table larger than this takes long enough to be charged for.
const COSTLY_TABLE: usize = 128 << 10;
/// Each pattern that may start anywhere multiplies the states of a union, of which real subjects
/// reach few. Beyond this many, building them as they are reached is as fast and starts sooner.
const MOST_FLOATING: usize = 4;
/// Bytes of automaton that one item of a Unicode pattern may take, on average.
const UNICODE_ITEM: usize = 100;

const TOO_LARGE: Exhausted = Exhausted(&Failure {
    error: Value::NULL,
    message: "a pattern's automaton is too large; lower the limit `regex_size`",
});

pub(super) struct Automaton {
    hirs: Vec<Hir>,
    /// Whether every match starts at the start of the subject.
    anchored: bool,
    /// The bytes and classes in the patterns, with their repetitions written out.
    pub weight: usize,
    table: OnceLock<Option<Box<Table>>>,
    general: OnceLock<Option<Box<General>>>,
    /// Apart from that one, as the engine may keep every group's slots for every state even when
    /// none is asked for.
    with_groups: OnceLock<Option<Box<General>>>,
    /// Stands in for the general engine in a union, where that would keep two slots for every
    /// pattern in every state.
    lazy: OnceLock<Option<Box<LazyTable>>>,
}

impl Automaton {
    pub fn new(hir: Hir) -> Automaton {
        Automaton::of(is_anchored(&hir), vec![hir])
    }

    /// One automaton whose [`first`](Self::first) tells which of the members is the first to match.
    pub fn union(members: &[&Automaton]) -> Automaton {
        // With every match starting at the same place, the order of the patterns decides.
        let from_start = |hir: &Hir| match is_anchored(hir) {
            true => hir.clone(),
            false => Hir::concat(vec![Hir::look(Look::Start), translate::skip(), hir.clone()]),
        };
        let hirs = members.iter().flat_map(|member| &member.hirs).map(from_start);
        let union = Automaton::of(true, hirs.collect());
        if members.iter().filter(|member| !member.anchored).count() > MOST_FLOATING {
            union.forgo_table();
        }
        union
    }

    pub fn unicode(source: &str, limits: &Limits) -> Result<Automaton, PatternError> {
        if source.len() > limits.regex_size {
            return Err(PatternError::too_large());
        }
        let mut parser = regex_syntax::ParserBuilder::new().nest_limit(128).build();
        let automaton = Automaton::new(parser.parse(source).map_err(|error| match error {
            regex_syntax::Error::Parse(error) => {
                PatternError::new(error.span().start.offset, error.kind().to_string())
            }
            regex_syntax::Error::Translate(error) => {
                PatternError::new(error.span().start.offset, error.kind().to_string())
            }
            error => PatternError::new(0, error.to_string()),
        })?);
        // A class of code points may be far larger than it looks, so the size is known only now.
        let most = Some(limits.regex_size.saturating_mul(UNICODE_ITEM));
        let build = || General::new(&automaton.hirs, WhichCaptures::Implicit, most);
        let fits =
            automaton.weight <= limits.regex_size && automaton.general.get_or_init(build).is_some();
        if fits { Ok(automaton) } else { Err(PatternError::too_large()) }
    }

    fn of(anchored: bool, hirs: Vec<Hir>) -> Automaton {
        let weight = hirs.iter().map(weight).sum();
        let (table, general, with_groups) = (OnceLock::new(), OnceLock::new(), OnceLock::new());
        Automaton { hirs, anchored, weight, table, general, with_groups, lazy: OnceLock::new() }
    }

    /// The items that a Unicode pattern counts as.
    pub fn unicode_size(&self) -> usize {
        self.general().map_or(0, |general| general.regex.memory_usage() / UNICODE_ITEM)
    }

    /// The bytes in the shortest match, if there can be one.
    pub fn shortest(&self) -> Option<u32> {
        let lengths = self.hirs.iter().map(|hir| hir.properties().minimum_len());
        lengths.min()??.try_into().ok()
    }

    /// For a pattern that would not repay the building of a table.
    pub fn forgo_table(&self) {
        self.table.get_or_init(|| None);
    }

    #[inline(always)]
    pub fn is_match(&self, cx: &mut Context<'_>, subject: &[u8]) -> Result<bool, Exhausted> {
        self.first(cx, subject).map(|first| first.is_some())
    }

    /// The index of the first pattern that matches.
    #[inline(always)]
    pub fn first(&self, cx: &mut Context<'_>, subject: &[u8]) -> Result<Option<usize>, Exhausted> {
        let table = match self.table.get() {
            Some(table) => table.as_deref(),
            None => self.build_table(cx)?,
        };
        let Some(table) = table else {
            cx.charge(self.worst_case(subject.len()))?;
            return self.first_in_general(None, subject);
        };
        cx.charge(subject.len() / 4)?;
        if table.sieve.as_ref().is_some_and(|sieve| sieve.rules_out(subject)) {
            Ok(None)
        } else if self.anchored || subject.len() <= SHORT {
            Ok(table.first(subject))
        } else {
            self.first_in_general(Some(table), subject)
        }
    }

    #[inline(never)]
    fn first_in_general(
        &self,
        table: Option<&Table>,
        subject: &[u8],
    ) -> Result<Option<usize>, Exhausted> {
        if self.hirs.len() > 1 {
            return self.lazy()?.first(subject);
        }
        let general = self.general()?;
        if let Some(table) = table.filter(|_| !general.skips) {
            return Ok(table.first(subject));
        }
        let input = Input::new(subject).earliest(true);
        let found = general.regex.search_half_with(&mut general.cache().borrow_mut(), &input);
        Ok(found.map(|found| found.pattern().as_usize()))
    }

    /// Finds the first match from `from` on, and puts the bounds of its groups in `slots`.
    pub fn search(
        &self,
        cx: &mut Context<'_>,
        subject: &[u8],
        from: usize,
        slots: &mut [usize],
    ) -> Result<bool, Exhausted> {
        cx.charge(self.worst_case(subject.len() - from).saturating_mul(1 + slots.len() / 16))?;
        let count = slots.len() + 2;
        let found: &mut [Option<NonMaxUsize>] =
            cx.reserve(count * size_of::<usize>())?.alloc_slice_fill_default(count);
        // The engine keeps every slot for every state.
        cx.fits(self.weight.saturating_mul(4 * size_of_val(found)))?;
        let (general, input) = (self.with_groups()?, Input::new(subject).range(from..));
        if general
            .regex
            .search_slots_with(&mut general.cache().borrow_mut(), &input, found)
            .is_none()
        {
            return Ok(false);
        }
        // A `$` that took the final newline has noted that in the extra group.
        let end = subject.len() - usize::from(found[slots.len()].is_some());
        for (slot, found) in slots.iter_mut().zip(found) {
            *slot = found.map_or(UNSET, |at| at.get().min(end));
        }
        Ok(true)
    }

    /// Steps for a search in which many states are alive at every byte.
    fn worst_case(&self, length: usize) -> usize {
        length.saturating_mul(1 + self.weight / 4)
    }

    #[cold]
    fn build_table(&self, cx: &mut Context<'_>) -> Result<Option<&Table>, Exhausted> {
        let most = MOST_TABLE.min(self.weight.saturating_add(8).saturating_mul(TABLE_ITEM));
        let table = self.table.get_or_init(|| Table::new(&self.hirs, most)).as_deref();
        if table.map_or(most, |table| table.dfa.memory_usage()) > COSTLY_TABLE {
            // A share of the limit bounds what one evaluation builds, whatever the limit is.
            cx.charge((cx.limits.steps / 1000) as usize)?;
        }
        Ok(table)
    }

    fn general(&self) -> Result<&General, Exhausted> {
        let build = || General::new(&self.hirs, WhichCaptures::Implicit, None);
        self.general.get_or_init(build).as_deref().ok_or(TOO_LARGE)
    }

    fn with_groups(&self) -> Result<&General, Exhausted> {
        let build = || General::new(&self.hirs, WhichCaptures::All, None);
        self.with_groups.get_or_init(build).as_deref().ok_or(TOO_LARGE)
    }

    fn lazy(&self) -> Result<&LazyTable, Exhausted> {
        self.lazy.get_or_init(|| LazyTable::new(&self.hirs)).as_deref().ok_or(TOO_LARGE)
    }
}

struct Table {
    dfa: dense::DFA<Vec<u32>>,
    start: StateID,
    sieve: Option<Sieve>,
}

impl Table {
    fn new(hirs: &[Hir], most_bytes: usize) -> Option<Box<Table>> {
        let nfa = without_groups(hirs, Some(most_bytes))?;
        let config = dense::Config::new()
            .start_kind(StartKind::Unanchored)
            .dfa_size_limit(Some(most_bytes))
            .determinize_size_limit(Some(most_bytes));
        let dfa = dense::Builder::new().configure(config).build_from_nfa(&nfa).ok()?;
        let start = dfa.start_state_forward(&Input::new("").anchored(Anchored::No)).ok()?;
        let sieve = match hirs {
            [hir] if !is_anchored(hir) => Sieve::new(hir),
            _ => None,
        };
        Some(Box::new(Table { dfa, start, sieve }))
    }

    #[inline]
    fn first(&self, subject: &[u8]) -> Option<usize> {
        let (dfa, mut state, mut first) = (&self.dfa, self.start, None);
        let matched =
            |state| dfa.is_match_state(state).then(|| dfa.match_pattern(state, 0).as_usize());
        let mut rest = subject;
        while let [byte, after @ ..] = rest {
            (state, rest) = (dfa.next_state(state, *byte), after);
            if dfa.is_special_state(state) {
                // After a match only the patterns before it stay alive.
                first = matched(state).or(first);
                if first == Some(0) || dfa.is_dead_state(state) {
                    return first;
                }
                // A state that only a few bytes leave, as in `.*`, skips to the next of them.
                rest = &rest[find_any(dfa.accelerator(state), rest)..];
            }
        }
        matched(dfa.next_eoi_state(state)).or(first)
    }
}

/// A table that each thread fills in as it goes. A full one is emptied, and the search goes on.
struct LazyTable {
    dfa: hybrid::dfa::DFA,
    caches: ThreadLocal<RefCell<hybrid::dfa::Cache>>,
}

impl LazyTable {
    fn new(hirs: &[Hir]) -> Option<Box<LazyTable>> {
        // Where even a few states would not fit, it gets room for those few.
        let config = hybrid::dfa::Config::new().skip_cache_capacity_check(true);
        let nfa = without_groups(hirs, None)?;
        let dfa = hybrid::dfa::Builder::new().configure(config).build_from_nfa(nfa).ok()?;
        Some(Box::new(LazyTable { dfa, caches: ThreadLocal::new() }))
    }

    fn first(&self, subject: &[u8]) -> Result<Option<usize>, Exhausted> {
        let found = self.dfa.try_search_fwd(&mut self.cache().borrow_mut(), &Input::new(subject));
        Ok(found.map_err(|_| TOO_LARGE)?.map(|found| found.pattern().as_usize()))
    }

    fn cache(&self) -> &RefCell<hybrid::dfa::Cache> {
        self.caches.get_or(|| RefCell::new(self.dfa.create_cache()))
    }
}

struct General {
    regex: meta::Regex,
    /// Whether it can skip most of a subject.
    skips: bool,
    /// The crate's own pool takes a lock on every thread but one.
    caches: ThreadLocal<RefCell<meta::Cache>>,
}

impl General {
    fn new(hirs: &[Hir], groups: WhichCaptures, most_bytes: Option<usize>) -> Option<Box<General>> {
        let config = meta::Config::new()
            .utf8_empty(false)
            .nfa_size_limit(most_bytes)
            .which_captures(groups)
            .dfa(false)
            .onepass(false);
        let regex = meta::Builder::new().configure(config).build_many_from_hir(hirs).ok()?;
        let ends_anchored = |hir: &Hir| hir.properties().look_set_suffix().contains(Look::End);
        let skips = regex.is_accelerated() || hirs.iter().all(ends_anchored);
        Some(Box::new(General { regex, skips, caches: ThreadLocal::new() }))
    }

    fn cache(&self) -> &RefCell<meta::Cache> {
        self.caches.get_or(|| RefCell::new(self.regex.create_cache()))
    }
}

fn without_groups(hirs: &[Hir], most_bytes: Option<usize>) -> Option<thompson::NFA> {
    let config = thompson::Config::new()
        .utf8(false)
        .which_captures(WhichCaptures::None)
        .nfa_size_limit(most_bytes);
    thompson::Compiler::new().configure(config).build_many_from_hir(hirs).ok()
}

fn is_anchored(hir: &Hir) -> bool {
    hir.properties().look_set_prefix().contains(Look::Start)
}

fn weight(hir: &Hir) -> usize {
    match hir.kind() {
        HirKind::Literal(literal) => literal.0.len(),
        HirKind::Repetition(repetition) => {
            let rounds = repetition.max.unwrap_or(repetition.min).max(1);
            weight(&repetition.sub).saturating_mul(rounds as usize)
        }
        kind => kind.subs().iter().map(weight).fold(1, usize::saturating_add),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_search_for_groups_has_slots_for_them() {
        let automaton = Automaton::new(regex_syntax::parse(&"(a)?".repeat(100)).unwrap());
        let engines = [automaton.general().unwrap(), automaton.with_groups().unwrap()];
        assert_eq!(engines.map(|engine| engine.regex.group_info().slot_len()), [2, 202]);
    }

    #[test]
    fn a_union_with_endless_states_stays_in_its_cache() {
        let member = |n| Automaton::new(regex_syntax::parse(&format!("a[ab]{{12}}{n};")).unwrap());
        let members: Vec<_> = (0..400).map(member).collect();
        let union = Automaton::union(&Vec::from_iter(&members));
        let mut rng = fastrand::Rng::with_seed(1);
        let noise: String = (0..4000).map(|_| if rng.bool() { 'a' } else { 'b' }).collect();
        let hit = |n| format!("{}{n};", "a".repeat(13));
        let subject = [hit(399), noise, hit(7), hit(250)].concat();
        assert_eq!(union.first_in_general(None, subject.as_bytes()).unwrap(), Some(7));
        let cache = union.lazy().unwrap().cache().borrow();
        assert!(cache.clear_count() > 0 && cache.memory_usage() <= 2 << 20);
        assert!(union.general.get().is_none());
    }
}
