//! A backtracking matcher with PCRE's order of choices and a limit on its steps.
//!
//! It is written here because the crates that backtrack allocate for each match and cannot be
//! charged to an evaluation's steps.

use std::cell::Cell;

use rulejit_jit::Value;
use rulejit_jit::abi::Failure;

use super::UNSET;
use super::byte_set::find_any;
use super::program::{Instruction, Program};
use super::syntax::{Assertion, is_word};
use crate::runtime::{Context, Exhausted};

static GAVE_UP: Failure<'static> = Failure {
    error: Value::NULL,
    message: "a pattern backtracked more than the limit `regex_backtracking` allows",
};

static OUT_OF_ROOM: Failure<'static> = Failure {
    error: Value::NULL,
    message: "a pattern keeps more choices open than the limit `memory` allows",
};

/// Whether a search failed for too much backtracking, rather than for a limit of the evaluation.
pub(crate) fn gave_up(limit: Exhausted) -> bool {
    std::ptr::eq(limit.0, &GAVE_UP)
}

/// Whether a search failed for a cost that only backtracking has.
pub(super) fn was_too_costly(limit: Exhausted) -> bool {
    gave_up(limit) || std::ptr::eq(limit.0, &OUT_OF_ROOM)
}

/// A stack that one search has grown past this many frames is given back rather than kept.
const MOST_KEPT: usize = 1 << 15;

thread_local! {
    static STACK: Cell<Vec<Frame>> = const { Cell::new(Vec::new()) };
}

/// Finds the first match from `from` on, and puts its groups in `slots`.
pub(super) fn search(
    cx: &mut Context<'_>,
    program: &Program,
    subject: &[u8],
    from: usize,
    slots: &mut [usize],
    limit: usize,
) -> Result<bool, Exhausted> {
    let budget = isize::try_from(limit).unwrap_or(isize::MAX).min(*cx.fuel() as isize);
    let stack = STACK.try_with(Cell::take).unwrap_or_default();
    let most_frames = cx.memory / (2 * size_of::<Frame>());
    slots.fill(UNSET);
    let steps = budget - (slots.len() / 8) as isize;
    let mut matcher = Matcher { program, subject, from, slots, stack, most_frames, steps };
    let found = matcher.search();
    let Matcher { mut stack, steps, .. } = matcher;
    let failure = if stack.len() > most_frames { &OUT_OF_ROOM } else { &GAVE_UP };
    if stack.capacity() <= MOST_KEPT {
        stack.clear();
        // A thread that is ending has no use for it.
        let _ = STACK.try_with(|kept| kept.set(stack));
    }
    cx.charge(budget.abs_diff(steps))?;
    found.map_err(|GaveUp| Exhausted(failure))
}

struct GaveUp;

/// What to do when everything after it has failed.
enum Frame {
    /// Go on at an instruction, from each position from `at` down to `lowest`.
    Retry {
        instruction: u32,
        at: usize,
        lowest: usize,
    },
    Restore {
        slot: u32,
        value: usize,
    },
}

struct Matcher<'m> {
    program: &'m Program,
    subject: &'m [u8],
    from: usize,
    slots: &'m mut [usize],
    stack: Vec<Frame>,
    most_frames: usize,
    /// Steps left.
    steps: isize,
}

impl Matcher<'_> {
    fn search(&mut self) -> Result<bool, GaveUp> {
        let last = if self.program.anchored { 0 } else { self.subject.len() };
        let first = &self.program.next[0];
        let mut start = self.from;
        while start <= last {
            let skipped = find_any(&self.program.first_bytes, &self.subject[start..]);
            let found = (start + skipped..last + 1).find(|&at| first.admits(self.subject, at));
            let Some(at) = found else { break };
            self.steps -= ((at - start) / 4) as isize;
            self.slots[0] = at;
            if let Some(end) = self.run(0, at)? {
                self.slots[1] = end;
                return Ok(true);
            }
            let in_run =
                |byte: &&u8| self.program.leading_run.is_some_and(|set| set.contains(**byte));
            start = at + 1 + self.subject[at..].iter().take_while(in_run).count();
        }
        self.steps -= (last.saturating_sub(start) / 4) as isize;
        Ok(false)
    }

    /// Runs up to a `Match`, and gives the position there. Failure leaves the slots and the stack
    /// as they were.
    fn run(&mut self, mut pc: usize, origin: usize) -> Result<Option<usize>, GaveUp> {
        let Matcher { program, subject, .. } = *self;
        let (base, mut at) = (self.stack.len(), origin);
        loop {
            self.steps -= 1;
            if self.steps < 0 || self.stack.len() > self.most_frames {
                return Err(GaveUp);
            }
            let instruction = &program.instructions[pc];
            pc += 1;
            let reached = match *instruction {
                Instruction::Match => return Ok(Some(at)),
                Instruction::Literal(ref bytes) => self.literal(at, bytes, |a, b| a == b),
                Instruction::Set(ref set) => {
                    subject.get(at).filter(|&&byte| set.contains(byte)).map(|_| at + 1)
                }
                Instruction::Run { ref set, min, max, gives_back, stop } => {
                    let rest = &subject[at..][..max.min(subject.len() - at)];
                    let length = match stop {
                        Some(stop) => memchr::memchr(stop, rest),
                        None => rest.iter().position(|&byte| !set.contains(byte)),
                    };
                    let length = length.unwrap_or(rest.len());
                    self.steps -= (length / 4) as isize;
                    if gives_back && length > min {
                        self.retry(pc, at + length - 1, at + min);
                    }
                    (length >= min).then_some(at + length)
                }
                Instruction::Assert(assertion) => self.holds(assertion, at, origin).then_some(at),
                Instruction::Split(first, second) => {
                    pc = if program.next[first].admits(subject, at) { first } else { second };
                    if pc == first && program.next[second].admits(subject, at) {
                        self.retry(second, at, at);
                    }
                    Some(at)
                }
                Instruction::Jump(to) => {
                    pc = to;
                    Some(at)
                }
                Instruction::Save(slot) => {
                    self.save(slot, at);
                    Some(at)
                }
                Instruction::Close { group, register } => {
                    self.save(2 * group, self.slots[register]);
                    self.save(2 * group + 1, at);
                    Some(at)
                }
                Instruction::LeaveIfEmpty { register, exit } => {
                    pc = if self.slots[register] == at { exit } else { pc };
                    Some(at)
                }
                Instruction::Atomic { then } => self.once(std::mem::replace(&mut pc, then), at)?,
                Instruction::Look { negated, then } => {
                    let found = self.once(std::mem::replace(&mut pc, then), at)?;
                    (found.is_some() != negated).then_some(at)
                }
                Instruction::Back(min, max) => {
                    // The longest look back is tried first.
                    for length in min..=max.min(at) {
                        self.retry(pc, at - length, at - length);
                    }
                    None
                }
                Instruction::Backreference { group, caseless } => {
                    subject.get(self.slots[2 * group]..self.slots[2 * group + 1]).and_then(|text| {
                        self.literal(at, text, |a, b| {
                            a == b || caseless && a.eq_ignore_ascii_case(b)
                        })
                    })
                }
            };
            (pc, at) = match reached.map(|at| (pc, at)).or_else(|| self.backtrack(base)) {
                Some(state) => state,
                None => return Ok(None),
            };
        }
    }

    /// Runs up to a `Match`, and forgets the choices made on the way.
    fn once(&mut self, pc: usize, at: usize) -> Result<Option<usize>, GaveUp> {
        let base = self.stack.len();
        let end = self.run(pc, at)?;
        self.stack.extract_if(base.., |frame| matches!(frame, Frame::Retry { .. })).for_each(drop);
        Ok(end)
    }

    /// The instruction and the position of the latest choice that is still open.
    #[inline]
    fn backtrack(&mut self, base: usize) -> Option<(usize, usize)> {
        while self.stack.len() > base {
            match self.stack.pop()? {
                Frame::Restore { slot, value } => self.slots[slot as usize] = value,
                Frame::Retry { instruction, at, lowest } => {
                    let (pc, next) =
                        (instruction as usize, &self.program.next[instruction as usize]);
                    let found = (lowest..at + 1).rev().find(|&at| next.admits(self.subject, at));
                    self.steps -= 1 + ((at - found.unwrap_or(lowest)) / 4) as isize;
                    let Some(at) = found else { continue };
                    if at > lowest {
                        self.retry(pc, at - 1, lowest);
                    }
                    return Some((pc, at));
                }
            }
        }
        None
    }

    #[inline]
    fn retry(&mut self, instruction: usize, at: usize, lowest: usize) {
        self.stack.push(Frame::Retry { instruction: instruction as u32, at, lowest });
    }

    #[inline]
    fn save(&mut self, slot: usize, value: usize) {
        let value = std::mem::replace(&mut self.slots[slot], value);
        self.stack.push(Frame::Restore { slot: slot as u32, value });
    }

    /// The position after `text`, if it stands at `at`.
    #[inline]
    fn literal(
        &mut self,
        at: usize,
        text: &[u8],
        same: impl Fn(&u8, &u8) -> bool,
    ) -> Option<usize> {
        let equal = self.subject[at..].iter().zip(text).take_while(|(a, b)| same(a, b)).count();
        self.steps -= (equal / 8) as isize;
        (equal == text.len()).then_some(at + equal)
    }

    #[inline]
    fn holds(&self, assertion: Assertion, at: usize, origin: usize) -> bool {
        let (before, after) = self.subject.split_at(at);
        match assertion {
            Assertion::Start => before.is_empty(),
            Assertion::End => after.is_empty(),
            Assertion::EndOfText => matches!(after, [] | [b'\n']),
            Assertion::LineStart => matches!((before, after), ([], _) | ([.., b'\n'], [_, ..])),
            Assertion::LineEnd => matches!(after, [] | [b'\n', ..]),
            Assertion::WordBoundary(wanted) => {
                (before.last().is_some_and(is_word) != after.first().is_some_and(is_word)) == wanted
            }
            Assertion::SearchStart => at == self.from,
            Assertion::Origin => at == origin,
            Assertion::GroupSet(group, wanted) => (self.slots[2 * group + 1] != UNSET) == wanted,
        }
    }
}
