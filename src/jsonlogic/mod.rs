//! JSON Logic, in all its dialects.
//!
//! A rule is JSON, so its grammar is that of [`crate::json`]. [`parse`] finds the operations in it,
//! and [`lower`] gives each expression a type as it turns it into IR, asking [`check`] what those
//! types prove wrong.

mod check;
mod engine;
mod functions;
mod lower;
#[cfg(test)]
mod manual;
mod operators;
mod parse;
mod portability;
mod semantics;
mod syntax;

pub(crate) use check::describe;
#[cfg(feature = "__foreign")]
pub(crate) use engine::JsonRule;
pub(crate) use engine::error;
pub(crate) use engine::{Logic, compile};
pub(crate) use lower::Lowering;
pub(crate) use parse::parse;
pub use portability::dialect_differences_in_set;
pub(crate) use semantics::Semantics;
pub(crate) use syntax::{Expr, Operation};
