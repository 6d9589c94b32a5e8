//! JSON as text: documents with spans for rules and schemas, and values for records and results.

mod build;
mod document;
mod fault;
mod number;
mod record;
#[cfg(test)]
pub(crate) mod sample;
pub(crate) mod scan;
mod string;
#[cfg(test)]
pub(crate) mod tests;
mod write;

pub(crate) use build::Builder;
pub(crate) use document::{Document, Entry, Json, parse};
pub(crate) use record::Record;
pub(crate) use write::{serde_number, to_serde, to_serde_within, write, write_number};

use crate::{EvalError, EvalErrorKind, Limits};

/// The depth down to which a recursion does not look at how much stack is left.
const SHALLOW: usize = 16;

/// Runs one level of a recursion over nested data. The limits on nesting are the host's to raise,
/// so a deep level moves to a new stack if this one is nearly full.
#[inline]
pub(crate) fn descend<R>(depth: usize, level: impl FnOnce() -> R) -> R {
    if depth < SHALLOW { level() } else { with_room(level) }
}

#[cold]
#[inline(never)]
fn with_room<R>(level: impl FnOnce() -> R) -> R {
    stacker::maybe_grow(128 << 10, 2 << 20, level)
}

/// Names what is wrong with a record that another parser has refused.
#[cold]
pub(crate) fn fault_of(text: &[u8], limits: &Limits) -> Option<EvalError> {
    fault::check(text, limits.data_depth).err().map(|fault| fault.in_record(text, limits))
}

#[cold]
pub(crate) fn too_deep(what: &str, limits: &Limits) -> EvalError {
    let most = limits.data_depth;
    let message = format!("{what} is nested deeper than the limit `data_depth`, which is {most}");
    EvalError::new(EvalErrorKind::Limit, message)
}

/// Reads all of a record.
#[cfg(test)]
pub(crate) fn read_whole<'a>(
    text: &'a [u8],
    arena: &'a bumpalo::Bump,
    limits: &Limits,
) -> Result<rulejit_jit::Value<'a>, EvalError> {
    Record::new(text, limits)?.whole(scan::Instructions::detect(), arena)
}
