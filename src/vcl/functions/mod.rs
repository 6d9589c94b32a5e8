//! The built-in functions of VCL that touch neither an HTTP message nor a declaration.
//!
//! # For the checker
//!
//! [`lookup`] gives a [`Function`]. Its [`Builtin`] holds the signature: [`Builtin::accepts`] counts
//! the arguments, [`Parameter::of`] says what each must be, and [`VclType::of`] gives the result's
//! type. A [`caveat`](Function::caveat) is to be reported as a warning. A name may have several
//! signatures, which [`overloads`] lists.
//!
//! # For the lowering
//!
//! - [`lower_call`] makes the call, or the one operation that stands for it.
//! - `fastly.error` is always [`FASTLY_ERROR`], of the IR type of a STRING: a program that calls any of
//!   these functions declares it. A function that can set it is [`writes`](crate::runtime::writes).
//! - [`convert`] has the conversions to STRING and to IP, [`subfield`] the items of a header, and
//!   [`regex`] the `~` operator.

mod accept;
mod address;
pub(crate) mod convert;
mod crypto;
mod digests;
pub(crate) mod encodings;
mod escapes;
mod inline;
mod math;
pub(crate) mod numbers;
mod query;
mod random;
pub(crate) mod regex;
mod strftime;
mod strings;
pub(crate) mod subfield;
#[cfg(test)]
mod tests;
mod time;
mod url;
mod uuid;

use rulejit_jit::Value;
use rulejit_jit::abi::{Builtin, Param};

pub(crate) use self::inline::lower_call;
use super::globals::FASTLY_ERROR;
use super::types::VclType;
use crate::runtime::Context;

/// Sets `fastly.error` to a code such as `EDOM`.
#[cold]
pub(crate) fn set_error(cx: &mut Context<'_>, code: &'static str) {
    *cx.global(FASTLY_ERROR) = Value::str(code);
}

/// The result for an argument that a function cannot use: not set, with `EINVAL`.
fn invalid<T>(cx: &mut Context<'_>) -> Option<T> {
    set_error(cx, "EINVAL");
    None
}

/// One signature of a function, with its line in the reference page.
#[cfg_attr(not(test), expect(dead_code, reason = "a test writes the reference page"))]
pub(crate) struct Function {
    pub builtin: Builtin,
    /// The parameters' names, between blanks.
    parameters: &'static str,
    summary: &'static str,
    /// Whether some of the behaviour is not in Fastly's documentation.
    inferred: bool,
    /// How the result differs from Fastly's.
    pub caveat: Option<&'static str>,
}

impl Function {
    const fn confirmed(builtin: Builtin, parameters: &'static str, summary: &'static str) -> Self {
        Function { builtin, parameters, summary, inferred: false, caveat: None }
    }

    const fn inferred(builtin: Builtin, parameters: &'static str, summary: &'static str) -> Self {
        Function { inferred: true, ..Function::confirmed(builtin, parameters, summary) }
    }

    const fn with_caveat(self, caveat: &'static str) -> Self {
        Function { caveat: Some(caveat), ..self }
    }
}

/// What an argument must be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Parameter {
    Value(VclType),
    /// One of these bare words, which stand between `|`. It is passed as a string constant.
    Word(&'static str),
}

impl Parameter {
    pub fn of(param: Param) -> Parameter {
        VclType::of(param).map_or(Parameter::Word(param.label), Parameter::Value)
    }
}

/// The functions, under the headings of the reference page.
static FAMILIES: &[(&str, &[Function])] = &[
    ("Strings", strings::FUNCTIONS),
    ("Regular expressions", regex::FUNCTIONS),
    ("Subfields", subfield::FUNCTIONS),
    ("Escapes", escapes::FUNCTIONS),
    ("URLs", url::FUNCTIONS),
    ("Query strings", query::FUNCTIONS),
    ("Content negotiation", accept::FUNCTIONS),
    ("Numbers", numbers::FUNCTIONS),
    ("Mathematics", math::FUNCTIONS),
    ("Times", time::FUNCTIONS),
    ("Addresses", address::FUNCTIONS),
    ("Base64 and hexadecimal", encodings::FUNCTIONS),
    ("Hashes and HMACs", digests::FUNCTIONS),
    ("Encryption and signatures", crypto::FUNCTIONS),
    ("Randomness", random::FUNCTIONS),
    ("UUIDs", uuid::FUNCTIONS),
];

fn all() -> impl Iterator<Item = &'static Function> {
    FAMILIES.iter().flat_map(|(_, functions)| *functions)
}

/// The function of this name, by its usual signature.
pub(crate) fn lookup(name: &str) -> Option<&'static Function> {
    overloads(name).next()
}

/// Every signature of a name, the usual one first.
pub(crate) fn overloads(name: &str) -> impl Iterator<Item = &'static Function> {
    all().filter(move |function| function.builtin.name == name)
}

pub(crate) fn names() -> impl Iterator<Item = &'static str> {
    all().map(|function| function.builtin.name)
}

/// What the functions that make a STRING return.
pub(super) type Text<'a> = Result<&'a [u8], crate::runtime::Exhausted>;
/// The same, where the STRING may be not set.
pub(super) type MaybeText<'a> = Result<Option<&'a [u8]>, crate::runtime::Exhausted>;
