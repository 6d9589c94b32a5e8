//! The globals that every VCL program has, after those of the messages.

use rulejit_jit::Type;
use rulejit_jit::ir::{Builder, Global};

use crate::http::BACKEND;

const fn after_messages(index: u32) -> Global {
    Global(BACKEND.0 + 1 + index)
}

pub(super) const FASTLY_ERROR: Global = after_messages(0);
pub(super) const RESTARTS: Global = after_messages(1);
/// `req.backend`, which may name a director; [`BACKEND`] is the member that the request goes to.
pub(super) const REQUESTED_BACKEND: Global = after_messages(2);
/// `fastly_info.state`.
pub(super) const PROGRESS: Global = after_messages(3);
/// All that has been added to `req.hash`, if anything depends on it.
pub(super) const HASH: Global = after_messages(4);
/// `client.identity`, once it has been set.
pub(super) const IDENTITY: Global = after_messages(5);
/// `time.start`, if anything depends on it.
pub(super) const START: Global = after_messages(6);

pub(super) fn declare(b: &mut Builder) {
    const TEXT: Type = Type::STR.or(Type::ABSENT);
    for (global, name, ty) in [
        (FASTLY_ERROR, "fastly.error", TEXT),
        (RESTARTS, "req.restarts", Type::INT),
        (REQUESTED_BACKEND, "req.backend", TEXT),
        (PROGRESS, "fastly_info.state", TEXT),
        (HASH, "req.hash", TEXT),
        (IDENTITY, "client.identity", TEXT),
        (START, "time.start", Type::INT),
    ] {
        assert_eq!(b.global(name, ty), global, "VCL's globals follow those of the messages");
    }
}
