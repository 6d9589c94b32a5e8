//! Values and conditions.

use pest::iterators::Pair;
use rulejit_jit::ir::Compare;

use super::{Children, Parser, Rule, literal};
use crate::vcl::syntax::{Comparator, Expression, ExpressionKind, Joint};

impl Parser<'_> {
    pub(super) fn expression(&mut self, pair: Pair<'_, Rule>) -> Expression {
        use ExpressionKind as Kind;
        let (rule, span) = (pair.as_rule(), self.span(&pair));
        let kind = match rule {
            Rule::expression | Rule::conjunction => {
                let mut terms: Vec<_> = pair.into_inner().map(|t| self.expression(t)).collect();
                if terms.len() == 1 {
                    return terms.remove(0);
                }
                let span = terms[0].span.to(terms[terms.len() - 1].span);
                let kind =
                    if rule == Rule::expression { Kind::Or(terms) } else { Kind::And(terms) };
                return Expression { kind, span };
            }
            Rule::comparison => return self.comparison(Children::of(pair)),
            Rule::concatenation => return self.concatenation(pair),
            Rule::reference => {
                let mut parts = Children::of(pair.clone());
                let (name, arguments) = (parts.required(), parts.next());
                let Some(arguments) = arguments else { return self.expression(name) };
                let span = self.span(&name).to(self.span(&arguments));
                return Expression { kind: Kind::Call(self.call(Children::of(pair)).into()), span };
            }
            Rule::group => self
                .nested(span, |parser| parser.expression(Children::of(pair).required()))
                .map_or(Kind::Bool(false), |inner| Kind::Group(inner.into())),
            Rule::string => Kind::String(self.text(pair).value),
            Rule::number => {
                let mut parts = Children::of(pair);
                let (magnitude, unit) = (parts.required(), parts.next());
                let number = literal::number(magnitude.as_str(), unit.map(|unit| unit.as_str()));
                number.unwrap_or_else(|message| {
                    self.diagnostics.error(span, message);
                    Kind::Integer(0)
                })
            }
            _ => match pair.as_str() {
                word @ ("true" | "false") => Kind::Bool(word == "true"),
                "LF" => Kind::String("\n".into()),
                name => Kind::Name(name.into()),
            },
        };
        Expression { kind, span }
    }

    /// A comparison or a lone operand, under any number of `!`.
    fn comparison(&mut self, mut parts: Children<'_>) -> Expression {
        let first = parts.required();
        if first.as_rule() == Rule::not {
            let span = self.span(&first);
            return match self.nested(span, |parser| parser.comparison(parts)) {
                Some(inner) => Expression {
                    span: span.to(inner.span),
                    kind: ExpressionKind::Not(inner.into()),
                },
                None => Expression { span, kind: ExpressionKind::Bool(false) },
            };
        }
        let left = self.expression(first);
        let Some(comparator) = parts.next() else { return left };
        let comparator = match comparator.as_str() {
            "==" => Comparator::Order(Compare::Eq),
            "!=" => Comparator::Order(Compare::Ne),
            "<" => Comparator::Order(Compare::Lt),
            "<=" => Comparator::Order(Compare::Le),
            ">" => Comparator::Order(Compare::Gt),
            ">=" => Comparator::Order(Compare::Ge),
            "~" => Comparator::Matches,
            _ => Comparator::Mismatches,
        };
        let right = self.expression(parts.required());
        let span = left.span.to(right.span);
        Expression { kind: ExpressionKind::Compare(comparator, Box::new([left, right])), span }
    }

    fn concatenation(&mut self, pair: Pair<'_, Rule>) -> Expression {
        let (mut parts, mut joint) = (Vec::new(), Joint::Adjacent);
        for part in pair.into_inner() {
            match (part.as_rule(), part.as_str()) {
                (Rule::sign, "+") => joint = Joint::Plus,
                (Rule::sign, _) => joint = Joint::Minus,
                _ => parts
                    .push((std::mem::replace(&mut joint, Joint::Adjacent), self.expression(part))),
            }
        }
        if parts.len() == 1 {
            return parts.remove(0).1;
        }
        let span = parts[0].1.span.to(parts[parts.len() - 1].1.span);
        Expression { kind: ExpressionKind::Concat(parts), span }
    }
}
