//! A rule engine that compiles JSON Logic, Fastly VCL and Alibaba AScript to machine code.
//!
//! ```
//! use rulejit::{Dialect, Rule};
//!
//! let rule = Rule::compile(Dialect::JsonLogic, r#"{">=": [{"var": "age"}, 18]}"#)?;
//! assert!(rule.matches(br#"{"age": 25}"#)?);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! | to | use |
//! | --- | --- |
//! | set options, such as a [`Schema`] or [`Limits`] | [`Compiler`] |
//! | read your own struct in place | [`Record`] and [`TypedRule`] |
//! | run thousands of rules on one record | [`RuleSet`] and [`TypedRuleSet`] |
//! | run VCL or AScript on real requests | [`HttpRule`] |
//! | call your own code from a rule | [`Compiler::function`] |
//! | learn why a rule gave its answer | [`Rule::explain`] |
//! | change rules under load | [`Reloadable`] |
//!
//! | feature | default | gives |
//! | --- | --- | --- |
//! | `jit` | on | machine code; without it every rule runs on the interpreter |
//! | `derive` | on | `#[derive(Record)]` |
//! | `tower` | off | the module `tower`, with a layer for axum and hyper services |
//! | `disassemble` | off | [`Emit::Asm`] |
//!
//! Items and features whose names start with `__` are no part of the public interface.

#![deny(missing_docs)]

mod ascript;
mod backend;
#[cfg(feature = "__arrow")]
mod batch;
mod compiler;
mod diagnostic;
mod dump;
mod error;
mod executable;
mod explain;
mod host;
mod http;
mod input;
mod interpreter;
mod json;
mod jsonlogic;
mod library;
mod limits;
mod optimizer;
mod pattern;
mod reload;
mod report;
#[cfg(test)]
#[path = "../tests/engine/rounds.rs"]
mod rounds;
mod rule;
mod runtime;
mod set;
mod source;
#[cfg(feature = "tower")]
pub mod tower;
mod typed;
mod vcl;

pub use compiler::{Backend, Compiler, Dialect};
pub use diagnostic::{CompileError, Diagnostic, Severity};
pub use dump::{Emit, Target};
pub use error::{EvalError, EvalErrorKind, ParseNameError};
pub use explain::Explanation;
pub use host::{HostArgument, HostFunction, HostResult};
pub use http::{HttpRule, Incoming, Step, Transaction};
pub use input::{Record, Schema};
pub use limits::Limits;
pub use reload::Reloadable;
pub use report::{Report, Site};
pub use rule::{Input, Prepared, Rule};
#[cfg(feature = "derive")]
pub use rulejit_derive::Record;
pub use runtime::{AddressField, TimeZone};
pub use set::{Matches, RuleSet, TypedRuleSet};
pub use source::Location;
pub use typed::TypedRule;

/// For the command. It is not part of the public interface: the command depends on one exact
/// version of this crate.
#[doc(hidden)]
pub mod __cli {
    pub use crate::jsonlogic::dialect_differences_in_set;
    pub use crate::vcl::include_path;
}

/// What `#[derive(Record)]` expands to. It is not part of the public interface.
#[doc(hidden)]
pub mod __derive {
    pub use crate::input::record::{Catalog, Field, Presence, Shape, tag_of};
}

/// Arrow batches, for the Python package. It is not part of the public interface: the package
/// depends on one exact version of this crate.
#[cfg(feature = "__arrow")]
#[doc(hidden)]
pub mod __arrow {
    pub use crate::batch::{Answers, BatchRule, Output, Request, RowError};
    pub use crate::input::arrow::{ArrowArray, ArrowSchema, BatchSchema};
}

#[cfg(feature = "__foreign")]
#[doc(hidden)]
#[path = "foreign.rs"]
pub mod __foreign;
