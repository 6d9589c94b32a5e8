//! Concatenation, and what stands in for a value that is not set.

use rulejit_jit::Type;
use rulejit_jit::abi::Builtin;
use rulejit_jit::ir::{Builder, NodeId};

use crate::vcl::service::text;
use crate::vcl::typed::NotSet;

/// The parts of a concatenation lie on the stack, so a longer one is made in pieces.
const MOST_PARTS: usize = 128;

/// The value, or `otherwise` if it is absent.
pub(super) fn fallback(b: &mut Builder, value: NodeId, otherwise: NodeId) -> NodeId {
    let present = b.ty(value) - Type::ABSENT;
    if present == b.ty(value) {
        return value;
    } else if present.is_never() {
        return b.seq(&[value], otherwise);
    }
    let mut statements = Vec::new();
    let value = b.pin(value, &mut statements);
    let (is_absent, value) = (b.is(value, Type::ABSENT), b.narrow(value, present));
    let either = b.if_(is_absent, otherwise, value);
    b.seq(&statements, either)
}

pub(super) fn concat(b: &mut Builder, not_set: NotSet, parts: &[NodeId]) -> NodeId {
    let stand_in = b.str(if not_set == NotSet::Empty { b"" } else { text::NULL });
    let may_be_absent =
        not_set == NotSet::NullUnlessAll && parts.iter().all(|&it| b.ty(it) != Type::STR);
    let builtin: &Builtin = match *parts {
        [part] if may_be_absent => return part,
        [part] => return fallback(b, part, stand_in),
        _ if parts.len() > MOST_PARTS => return concat_in_pieces(b, not_set, parts),
        _ if may_be_absent => &text::CONCAT_IF_ANY,
        _ => &text::CONCAT,
    };
    b.builtin(builtin, &[&[stand_in], parts].concat())
}

fn concat_in_pieces(b: &mut Builder, not_set: NotSet, parts: &[NodeId]) -> NodeId {
    if not_set != NotSet::NullUnlessAll {
        let pieces: Vec<_> = parts.chunks(MOST_PARTS).map(|it| concat(b, not_set, it)).collect();
        return concat(b, not_set, &pieces);
    }
    let (any_set, no, yes) = (b.local("any set", Type::BOOL), b.bool(false), b.bool(true));
    let noted = |&part: &NodeId| {
        let mut statements = Vec::new();
        let part = b.pin(part, &mut statements);
        let (is_set, note) = (b.is(part, Type::STR), b.set(any_set, yes));
        statements.push(b.when(is_set, note));
        b.seq(&statements, part)
    };
    let parts: Vec<_> = parts.iter().map(noted).collect();
    let (mut statements, whole) = (vec![b.let_(any_set, no)], concat(b, NotSet::Null, &parts));
    let (whole, any_set, absent) = (b.pin(whole, &mut statements), b.get(any_set), b.absent());
    let result = b.if_(any_set, whole, absent);
    b.seq(&statements, result)
}
