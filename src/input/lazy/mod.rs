//! Reading a `serde_json::Value` in place and on demand.
//!
//! A rule gets a variant for such trees when it meets the first. There a path is a `let` that is
//! [sunk](sink) to where it is needed, so a branch that is not taken looks nothing up.
//!
//! Records resemble one another, so machine code [guesses](guess) that a member has the position and
//! the kind that it had in that first tree. Checking that takes a few loads. Where the guess is wrong
//! or there is none, a [built-in](walk) searches for the member.

mod guess;
mod layout;
mod sink;
mod source;
mod walk;

pub(crate) use self::source::InPlace;
pub(crate) use self::walk::Walker;
