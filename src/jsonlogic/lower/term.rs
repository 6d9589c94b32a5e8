//! Operands, and the questions that operators ask of them.

use rulejit_jit::ir::{Compare, NodeId, Op, Unary};
use rulejit_jit::{Kind, Type};

use super::Lowering;
use crate::input::Place;
use crate::jsonlogic::check::CONTAINER;
use crate::jsonlogic::functions::errors::Fault;
use crate::jsonlogic::functions::numbers;

/// A lowered expression. It may be absent, which counts as null everywhere but in [`Lowering::is_found`].
///
/// A term is *pinned* if it can be mentioned any number of times; see [`Lowering::pin`].
#[derive(Clone, Copy)]
pub(crate) enum Term {
    /// A field that has not been read yet, so that only as much of it is read as is used.
    Place(Place),
    Node(NodeId),
}

impl From<NodeId> for Term {
    fn from(node: NodeId) -> Term {
        Term::Node(node)
    }
}

impl Lowering<'_> {
    /// The JSON kinds that a term can have.
    pub fn ty(&self, term: Term) -> Type {
        let ty = self.exact_ty(term);
        if ty.overlaps(Type::ABSENT) { (ty - Type::ABSENT) | Type::NULL } else { ty }
    }

    fn exact_ty(&self, term: Term) -> Type {
        match term {
            Term::Place(place) => self.source.ty(place.path),
            Term::Node(node) => self.b.ty(node),
        }
    }

    /// Evaluates a term now, in `statements`, unless mentioning it again is free.
    pub fn pin(&mut self, term: Term, statements: &mut Vec<NodeId>) -> Term {
        match term {
            Term::Node(node) if !self.is_pinned(term) => self.b.pin(node, statements).into(),
            _ => term,
        }
    }

    /// The only local that is ever set here is an accumulator, and not while its body runs.
    pub fn is_pinned(&self, term: Term) -> bool {
        match term {
            Term::Place(_) => true,
            Term::Node(node) => matches!(self.b[node].op, Op::Const(_) | Op::Get(_)),
        }
    }

    /// Evaluates the terms in order, then what `body` makes of them.
    pub fn with<const N: usize>(
        &mut self,
        terms: [Term; N],
        body: impl FnOnce(&mut Self, [Term; N]) -> NodeId,
    ) -> NodeId {
        let mut statements = Vec::new();
        let terms = terms.map(|term| self.pin(term, &mut statements));
        let result = body(self, terms);
        self.b.seq(&statements, result)
    }

    /// The whole value, with null for absent.
    pub fn json(&mut self, term: Term) -> NodeId {
        if !self.exact_ty(term).overlaps(Type::ABSENT) {
            return self.whole(term);
        }
        self.with([term], |l, [term]| {
            let (found, value, null) = (l.is_found(term), l.whole(term), l.b.null());
            let value = l.b.narrow(value, Type::JSON);
            l.choose(&[(found, value)], null)
        })
    }

    pub fn whole(&mut self, term: Term) -> NodeId {
        match term {
            Term::Place(place) => self.source.whole(self.b, place),
            Term::Node(node) => node,
        }
    }

    /// The value, except that an array or an object may be an empty one.
    pub fn shallow(&mut self, term: Term) -> NodeId {
        match term {
            Term::Place(place) => self.source.shallow(self.b, place),
            Term::Node(node) => node,
        }
    }

    /// The shallow value of a term that a test has shown to be of this type.
    pub fn narrowed(&mut self, term: Term, ty: Type) -> NodeId {
        match term {
            Term::Place(place) => self.source.narrowed(self.b, place, ty),
            Term::Node(node) => self.b.narrow(node, ty),
        }
    }

    /// Whether a pinned term is of a JSON type. If its type decides that, the result is a constant.
    pub fn is(&mut self, term: Term, ty: Type) -> NodeId {
        self.is_exactly(term, if ty.overlaps(Type::NULL) { ty | Type::ABSENT } else { ty })
    }

    /// Whether a pinned term is anything but absent.
    pub fn is_found(&mut self, term: Term) -> NodeId {
        self.is_exactly(term, Type::JSON)
    }

    fn is_exactly(&mut self, term: Term, wanted: Type) -> NodeId {
        let ty = self.exact_ty(term);
        match term {
            _ if ty.is_within(wanted) || !ty.overlaps(wanted) => self.b.bool(ty.overlaps(wanted)),
            Term::Place(place) => self.source.is(self.b, place, wanted),
            Term::Node(node) => self.b.is(node, wanted),
        }
    }

    /// The double in a term that is known to be a number, a boolean or null.
    pub fn scalar(&mut self, term: Term) -> NodeId {
        let value = self.narrowed(term, Type::SCALAR);
        if self.b.ty(value) == Type::NUM { value } else { self.b.unary(Unary::Scalar, value) }
    }

    /// Whether a pinned term is null or the empty string.
    pub fn is_blank(&mut self, term: Term) -> NodeId {
        let (is_null, empty) = (self.is(term, Type::NULL), self.b.str(""));
        let is_empty = self.same_text(term, empty.into());
        self.any(&[is_null, is_empty])
    }

    pub fn truthy(&mut self, term: Term) -> NodeId {
        if self.exact_ty(term) == Type::BOOL {
            return self.shallow(term);
        }
        self.with([term], |l, [term]| {
            let ty = l.ty(term);
            if let Some(kind @ (Kind::Bool | Kind::Str)) = (ty - Type::NULL).only() {
                let (is, value) = (l.is(term, Type::of(kind)), l.narrowed(term, Type::of(kind)));
                let holds = if kind == Kind::Bool { value } else { l.has_length(value) };
                return l.all(&[is, holds]);
            }
            let always = if l.semantics.empty_array_is_truthy { CONTAINER } else { Type::OBJECT };
            let mut ways = vec![l.is(term, always)];
            if ty.overlaps(Type::SIZED - always) {
                let len = match term {
                    Term::Place(place) if ty - Type::NULL == Type::ARRAY => {
                        l.source.elements(l.b, place).count
                    }
                    _ => {
                        let value = if ty.overlaps(Type::ARRAY - always) {
                            l.whole(term)
                        } else {
                            l.shallow(term)
                        };
                        l.b.unary(Unary::Len, value)
                    }
                };
                let zero = l.b.int(0);
                ways.insert(0, l.b.compare(Compare::Ne, len, zero));
            }
            let sized = l.any(&ways);
            if !ty.overlaps(Type::BOOL | Type::NUM) {
                return sized;
            }
            let (is_scalar, scalar, zero) =
                (l.is(term, Type::SCALAR), l.scalar(term), l.b.num(0.0));
            let magnitude = l.b.unary(Unary::Abs, scalar);
            let nonzero = l.b.compare(Compare::Gt, magnitude, zero);
            l.choose(&[(is_scalar, nonzero)], sized)
        })
    }

    pub fn has_length(&mut self, value: NodeId) -> NodeId {
        let (len, zero) = (self.b.unary(Unary::Len, value), self.b.int(0));
        self.b.compare(Compare::Ne, len, zero)
    }

    pub fn number(&mut self, term: Term) -> NodeId {
        self.check_operand(term, Type::SCALAR | Type::STR, "a number", Fault::NotANumber);
        if self.ty(term).is_within(Type::SCALAR) {
            return self.scalar(term);
        }
        self.with([term], |l, [term]| {
            let (is_scalar, scalar, value) =
                (l.is(term, Type::SCALAR), l.scalar(term), l.shallow(term));
            let converted = l.b.builtin(&numbers::TO_NUMBER, &[value]);
            l.likely(&[(is_scalar, scalar)], converted)
        })
    }

    pub fn text(&mut self, term: Term) -> NodeId {
        self.with([term], |l, [term]| {
            let (is_string, string, value) =
                (l.is(term, Type::STR), l.narrowed(term, Type::STR), l.whole(term));
            let converted = l.b.builtin(l.semantics.to_text, &[value]);
            l.choose(&[(is_string, string)], converted)
        })
    }
}

/// Conditions that leave out the tests that types have decided. This is typing and not optimisation:
/// an arm that cannot run must not widen the result.
impl Lowering<'_> {
    pub fn as_bool(&self, node: NodeId) -> Option<bool> {
        self.b.program().as_constant(node)?.as_bool()
    }

    /// The value of the first arm whose test holds.
    pub fn choose(&mut self, arms: &[(NodeId, NodeId)], otherwise: NodeId) -> NodeId {
        let (arms, certain) = self.possible(arms);
        let otherwise = certain.unwrap_or(otherwise);
        if arms.is_empty() { otherwise } else { self.b.if_chain(&arms, otherwise) }
    }

    /// The same, where the arms are the likely types and the interpreter takes any other. If the
    /// types rule out every arm they are not in doubt, and `general` is native code.
    pub fn likely(&mut self, arms: &[(NodeId, NodeId)], general: NodeId) -> NodeId {
        match self.possible(arms) {
            (mut open, None) if !open.is_empty() => {
                let (test, value) = open.remove(open.len() - 1);
                let guarded = self.b.guard(test, value, general);
                self.choose(&open, guarded)
            }
            _ => self.choose(arms, general),
        }
    }

    /// The arms that are in doubt, and the value of the first that is certain.
    fn possible(&self, arms: &[(NodeId, NodeId)]) -> (Vec<(NodeId, NodeId)>, Option<NodeId>) {
        let certain = arms.iter().position(|&(test, _)| self.as_bool(test) == Some(true));
        let open = arms[..certain.unwrap_or(arms.len())]
            .iter()
            .filter(|&&(test, _)| self.as_bool(test).is_none());
        (open.copied().collect(), certain.map(|index| arms[index].1))
    }

    /// `and` of tests whose effects do not matter.
    pub fn all(&mut self, tests: &[NodeId]) -> NodeId {
        self.junction(Op::And, tests)
    }

    /// `or` of tests whose effects do not matter.
    pub fn any(&mut self, tests: &[NodeId]) -> NodeId {
        self.junction(Op::Or, tests)
    }

    fn junction(&mut self, op: Op, tests: &[NodeId]) -> NodeId {
        let decisive = op == Op::Or;
        let open: Vec<_> =
            tests.iter().copied().filter(|&test| self.as_bool(test) != Some(!decisive)).collect();
        match open[..] {
            _ if open.iter().any(|&test| self.as_bool(test).is_some()) => self.b.bool(decisive),
            [] => self.b.bool(!decisive),
            [only] => only,
            _ => self.b.node(op, &open),
        }
    }
}
