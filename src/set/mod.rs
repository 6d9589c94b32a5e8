//! Rule sets: many JSON Logic rules over one record, compiled as a whole.
//!
//! [`plan`] splits the rules into their distinct tests, and describes those that compare one field
//! with literals as [`predicate`]s. The [`index`] of these rules out most rules, and decides many,
//! by one lookup for each field. [`run`] makes the remaining tests, each at most once.

mod budget;
mod index;
mod json;
mod matches;
mod plan;
mod predicate;
mod run;
mod traced;
mod typed;

pub use self::json::RuleSet;
pub use self::matches::Matches;
pub use self::typed::TypedRuleSet;
#[cfg(feature = "__arrow")]
pub(crate) use self::{plan::Plan, run::Run};
