//! Reading a `serde_json::Value` on demand: a path is looked up when the rule reaches it.
//!
//! Each object of such a tree is an allocation of its own, so a lookup is mostly cache misses, and
//! what short-circuit logic skips is worth skipping here too.

mod walk;

use rulejit_jit::abi::Builtin;
use rulejit_jit::ir::{Builder, Local, NodeId};

pub(crate) use self::walk::Walker;
pub(super) use self::walk::{ELEMENTS, READ};
use super::Place;

/// Calls [`READ`] or [`ELEMENTS`] for a place.
pub(super) fn look_up(b: &mut Builder, builtin: &'static Builtin, place: Place) -> NodeId {
    let arguments = [b.get(Local(0)), place.base, b.int(place.path.into())];
    b.builtin(builtin, &arguments)
}
