//! Conditions: comparisons, matches and what joins them.

use std::cell::Cell;

use rulejit_jit::ir::{Compare, Span};

use super::expression::{Typed, conversion, converts, is_shifted_time};
use super::{Checker, FORCE_TLS};
use crate::vcl::service::acl;
use crate::vcl::syntax::{Comparator, Expression, ExpressionKind as Syntax};
use crate::vcl::typed::{Expr, Kind, NotSet};
use crate::vcl::types::VclType::*;

impl Checker<'_> {
    pub(super) fn condition(&mut self, condition: &Expression) -> Option<Expr> {
        let span = condition.span;
        let all = |checker: &mut Self, terms: &[Expression]| {
            let terms: Vec<_> = terms.iter().map(|term| checker.condition(term)).collect();
            terms.into_iter().collect::<Option<Vec<_>>>()
        };
        let kind = match &condition.kind {
            Syntax::Group(inner) => return self.condition(inner),
            Syntax::Not(inner) => {
                Kind::Not(self.nested(|checker| checker.condition(inner))?.into())
            }
            Syntax::And(terms) => Kind::And(self.nested(|checker| all(checker, terms))?),
            Syntax::Or(terms) => Kind::Or(self.nested(|checker| all(checker, terms))?),
            Syntax::Compare(comparator, sides) => {
                self.nested(|checker| checker.comparison(*comparator, sides, span))?
            }
            _ => match self.operand(condition, None, NotSet::Empty)? {
                Typed { ty: Bool, expr, .. } => return Some(expr),
                Typed { ty: String, expr, is_literal: false } => Kind::IsSet(expr.into()),
                other => {
                    let found = other.describe();
                    let message =
                        format!("a condition must be a BOOL or a STRING variable, not {found}");
                    return self.fail(span, message);
                }
            },
        };
        Some(kind.at(span))
    }

    fn comparison(
        &mut self,
        comparator: Comparator,
        [left, right]: &[Expression; 2],
        span: Span,
    ) -> Option<Kind> {
        if left.is_literal() || matches!(left.kind, Syntax::Concat(_)) && !is_shifted_time(left) {
            return self
                .fail(left.span, "the left side of a comparison must be a variable or a call");
        }
        let left = self.operand(left, None, NotSet::Empty)?;
        let (kind, inverted) = match comparator {
            Comparator::Matches | Comparator::Mismatches => {
                (self.matching(left, right)?, comparator == Comparator::Mismatches)
            }
            Comparator::Order(op) => {
                let right = self.operand(right, Some(left.ty), NotSet::Empty)?;
                let kind = self.ordering(op, left, right, span)?;
                let inverted = op == Compare::Ne && !matches!(kind, Kind::Compare(..));
                (kind, inverted)
            }
        };
        Some(if inverted { Kind::Not(kind.at(span).into()) } else { kind })
    }

    /// For the types that have no order, this is equality whichever way `op` goes.
    fn ordering(&mut self, op: Compare, left: Typed, right: Typed, span: Span) -> Option<Kind> {
        let ty = if (left.ty, right.ty, right.is_literal) == (Integer, Float, false) {
            Float
        } else {
            left.ty
        };
        if !matches!(op, Compare::Eq | Compare::Ne) && !matches!(ty, Integer | Float | Rtime | Time)
        {
            let message = format!("{ty} has no order; it takes only `==` and `!=`");
            return self.advise(span, message, conversion(&left, right.ty));
        }
        if !converts(&right, ty) || right.ty == Bool && right.is_literal && ty != Bool {
            let message = format!("cannot compare {ty} with {}", right.describe());
            return self.advise(span, message, conversion(&right, ty));
        }
        self.force_tls.handled |=
            right.expr.as_constant().and_then(|it| it.as_int()) == Some(FORCE_TLS);
        let sides = Box::new([left.into_type(ty), self.coerce(right, ty)?]);
        Some(match ty {
            String | Ip | Backend => Kind::Equal(sides),
            Regex | Acl => Kind::Identical(sides),
            _ => Kind::Compare(op, sides),
        })
    }

    fn matching(&mut self, left: Typed, right: &Expression) -> Option<Kind> {
        let right = self.operand(right, Some(Acl), NotSet::Empty)?;
        match (left.ty, right.ty) {
            (Ip | String, Acl) => {
                Some(Kind::Builtin(&acl::CONTAINS, vec![left.into_type(Ip), right.expr]))
            }
            (String, _) => {
                Some(Kind::Match([left.expr, self.coerce(right, Regex)?].into(), Cell::new(0)))
            }
            (Ip, _) => {
                let message = format!("an IP matches an ACL, not {}", right.describe());
                let help = "declare one, as in `acl office { \"10.0.0.0\"/8; }`";
                self.advise(right.expr.span, message, Some(help))
            }
            (other, _) => {
                self.fail(left.expr.span, format!("`~` takes a STRING or an IP, not {other}"))
            }
        }
    }
}

pub(super) fn is_condition(value: &Expression) -> bool {
    matches!(value.kind, Syntax::Compare(..) | Syntax::Not(_) | Syntax::And(_) | Syntax::Or(_))
}
