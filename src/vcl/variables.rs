//! The predefined variables: their types, their stages, and where each gets its value.
//!
//! Headers, `re.group.N` and the variables of a declaration have no fixed names; the checker
//! knows those.

mod table;

use std::collections::BTreeMap;
use std::sync::LazyLock;

use rulejit_jit::abi::Builtin;
use rulejit_jit::ir::Global;

use self::table::VARIABLES;
pub(super) use self::table::{CONNECTIONS, MESSAGES};
use super::stage::Stages;
use super::types::VclType;
use crate::http::Side;

/// Variables that differ in nothing but their names.
pub(super) struct Variable {
    /// What each name starts with, and the rest of each, between blanks.
    names: (&'static str, &'static str),
    pub ty: VclType,
    pub readable: Stages,
    pub writable: Stages,
    /// Where an assigned value is kept.
    pub home: Home,
    /// The value until one is assigned.
    pub initial: Initial,
    pub host: Host,
}

pub(super) enum Home {
    /// A global of its own, if it is writable.
    Own,
    Global(Global),
    /// It is this function of the message's URL.
    Url(Side, &'static Builtin),
}

pub(super) enum Initial {
    /// Zero, false or not set.
    Blank,
    Yes,
    Int(i64),
    Num(f64),
    Text(&'static str),
    Computed(Builtin),
    /// The lines of a message.
    Headers(Side),
    /// Whether `req.backend` is healthy.
    Health,
}

/// Whether the host's `variables` can give the value.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Host {
    Never,
    /// They can, but the initial value is true of a lone server without a cache.
    May,
    /// Only Fastly knows the value, so the initial one is a stand-in.
    Should,
}

static BY_NAME: LazyLock<BTreeMap<Box<str>, &Variable>> = LazyLock::new(|| {
    let named = |variable: &'static Variable| {
        let (prefix, names) = variable.names;
        names.split_whitespace().map(move |name| (format!("{prefix}{name}").into(), variable))
    };
    VARIABLES.iter().flat_map(named).collect()
});

pub(super) fn lookup(name: &str) -> Option<&'static Variable> {
    BY_NAME.get(name).copied()
}

/// In order, so that a suggestion does not depend on a hash.
pub(super) fn names() -> Vec<&'static str> {
    BY_NAME.keys().map(|name| &**name).collect()
}

/// The type that a host has to give this variable, if it can give it.
pub(super) fn host_type(name: &str) -> Option<VclType> {
    match (lookup(name), name.strip_prefix("backend.").and_then(|rest| rest.rsplit_once('.'))) {
        (Some(variable), _) => (variable.host != Host::Never).then_some(variable.ty),
        (None, Some((_, "healthy"))) => Some(VclType::Bool),
        (None, Some((_, "connections_open" | "connections_used"))) => Some(CONNECTIONS.ty),
        _ => None,
    }
}
