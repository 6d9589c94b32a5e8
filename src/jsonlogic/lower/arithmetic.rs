//! Arithmetic, `min` and `max`.

use rulejit_jit::Type;
use rulejit_jit::ir::{Binary, Compare, NodeId, Unary};

use super::{Call, Lowering, Term};
use crate::jsonlogic::check::CONTAINER;
use crate::jsonlogic::functions::errors::Fault;
use crate::jsonlogic::functions::numbers::{Arithmetic, EXTREME, FOLD, FOLDED};

/// A fold is cut into statements of this many operands, so that a long one is not a deep tree.
const LONGEST_EXPRESSION: usize = 16;

impl Lowering<'_> {
    pub fn arithmetic(&mut self, call: Call<'_>, op: Binary) -> Term {
        let Arithmetic { symbol, fewest, unit } = Arithmetic::of(op);
        if !call.bare && call.arguments.len() < fewest {
            return self.invalid(call, &format!("needs at least {fewest} operands"));
        }
        let index =
            FOLDED.iter().position(|&listed| listed == op).expect("the operator is arithmetic");
        let spread = |l: &mut Self, operands| {
            let arguments = [l.b.int(index as i64), operands];
            l.b.builtin(&FOLD, &arguments)
        };
        let result = self.numeric(call, spread, |l, operands| {
            if operands.len() < fewest {
                return l
                    .raise(Fault::InvalidArguments, &format!("`{symbol}` has too few operands"));
            }
            let mut statements = Vec::new();
            let number = |l: &mut Self, term| {
                // A bare array is spread, so what else the operand may be proves nothing wrong.
                if call.bare && l.ty(term) == CONTAINER {
                    return l.with([term], |l, _| {
                        l.raise(Fault::NotANumber, "an object is not a number")
                    });
                }
                l.number(term)
            };
            let mut numbers = l.convert_all(operands, Type::SCALAR, number, &mut statements);
            if numbers.len() < 2 {
                numbers.insert(0, l.b.num(unit));
            }
            let mut result = numbers[0];
            for (count, &number) in (1..).zip(&numbers[1..]) {
                result = l.b.binary(op, result, number);
                if count % LONGEST_EXPRESSION == 0 {
                    result = l.b.pin(result, &mut statements);
                }
            }
            l.b.seq(&statements, result)
        });
        // A left operand that is not finite never gives a finite result, so one test covers the fold.
        let cause = if matches!(op, Binary::Div | Binary::Rem) {
            ", as after a division by zero"
        } else {
            ""
        };
        self.finite(result, &format!("the result of `{symbol}` is not a finite number{cause}"))
            .into()
    }

    pub fn finite(&mut self, number: NodeId, complaint: &str) -> NodeId {
        let mut statements = Vec::new();
        let number = self.b.pin(number, &mut statements);
        let (is_finite, error) =
            (self.b.unary(Unary::IsFinite, number), self.raise(Fault::NotANumber, complaint));
        let checked = self.b.if_(is_finite, number, error);
        self.b.seq(&statements, checked)
    }

    /// `min` or `max`: the operand that `beats` the others.
    pub fn extreme(&mut self, call: Call<'_>, beats: Compare) -> Term {
        if call.arguments.is_empty() {
            return self.invalid(call, "needs at least 1 operand");
        }
        let spread = |l: &mut Self, operands| {
            let arguments = [l.b.bool(beats == Compare::Gt), operands];
            l.b.builtin(&EXTREME, &arguments)
        };
        let number = |l: &mut Self, term| {
            let usable = if call.bare { Type::NUM | Type::ARRAY } else { Type::NUM };
            l.check_operand(term, usable, "a number", Fault::InvalidArguments);
            l.with([term], |l, [term]| {
                let (is_number, number) = (l.is(term, Type::NUM), l.narrowed(term, Type::NUM));
                let error = l.raise(
                    Fault::InvalidArguments,
                    &format!("an operand of `{}` is not a number", call.name),
                );
                l.choose(&[(is_number, number)], error)
            })
        };
        self.numeric(call, spread, |l, operands| {
            let mut statements = Vec::new();
            let numbers = l.convert_all(operands, Type::NUM, number, &mut statements);
            let best = numbers.into_iter().reduce(|best, number| {
                let (best, number) =
                    (l.b.pin(best, &mut statements), l.b.pin(number, &mut statements));
                let better = l.b.compare(beats, number, best);
                l.b.if_(better, number, best)
            });
            l.b.seq(&statements, best.expect("there is an operand"))
        })
        .into()
    }

    /// Lowers an operator by `listed`, or by `spread` where its bare argument is an array.
    fn numeric(
        &mut self,
        call: Call<'_>,
        spread: impl FnOnce(&mut Self, NodeId) -> NodeId,
        listed: impl FnOnce(&mut Self, &[Term]) -> NodeId,
    ) -> NodeId {
        let operands: Vec<_> = call.arguments.iter().map(|argument| self.term(argument)).collect();
        if !call.bare || !self.ty(operands[0]).overlaps(Type::ARRAY) {
            return listed(self, &operands);
        }
        self.with([operands[0]], |l, [operand]| {
            let (is_array, whole) = (l.is(operand, Type::ARRAY), l.whole(operand));
            let spread = spread(l, whole);
            if l.ty(operand) == Type::ARRAY {
                return spread;
            }
            let single = listed(l, &[operand]);
            l.choose(&[(is_array, spread)], single)
        })
    }

    /// Converts operands that run before any conversion can fail. Where nothing could tell the
    /// difference each is converted as it comes, which keeps few values alive.
    pub(super) fn convert_all(
        &mut self,
        operands: &[Term],
        safe: Type,
        convert: impl Fn(&mut Self, Term) -> NodeId,
        statements: &mut Vec<NodeId>,
    ) -> Vec<NodeId> {
        let has_effects =
            |term: &Term| matches!(*term, Term::Node(node) if !self.b[node].effects.is_removable());
        let mut after_unsafe =
            operands.iter().skip_while(|&&operand| self.ty(operand).is_within(safe)).skip(1);
        let run_first = after_unsafe.any(has_effects);
        let operands: Vec<_> = operands
            .iter()
            .map(|&term| if run_first { self.pin(term, statements) } else { term })
            .collect();
        operands.into_iter().map(|operand| convert(self, operand)).collect()
    }
}
