//! Statements.

use pest::iterators::Pair;
use rulejit_jit::ir::Span;

use super::{Children, Parser, Rule};
use crate::vcl::syntax::{Assign, Call, Case, Statement, StatementKind};

impl Parser<'_> {
    pub(super) fn block(&mut self, pair: Pair<'_, Rule>) -> Vec<Statement> {
        let mut statements = Vec::new();
        self.nested(self.span(&pair), |parser| parser.items(pair, &mut None, &mut statements));
        statements
    }

    pub(super) fn statement(&mut self, pair: Pair<'_, Rule>) -> Statement {
        use StatementKind as Kind;
        let (rule, mut span) = (pair.as_rule(), self.span(&pair));
        if rule == Rule::block {
            return Statement { kind: Kind::Block(self.block(pair)), span };
        }
        let mut parts = Children::of(pair);
        let kind = match rule {
            Rule::declare => Kind::Declare {
                block_scoped: parts.required().as_str() == "block",
                name: self.name(parts.required()),
                ty: self.name(parts.required()),
                value: parts.next().map(|value| self.expression(value)),
            },
            Rule::set => {
                let (target, token) = (self.name(parts.required()), parts.required());
                let operator = Assign::ALL.into_iter().find(|op| op.token() == token.as_str());
                let operator = operator.expect("the grammar has the same operators");
                Kind::Set { target, operator, value: self.expression(parts.required()) }
            }
            Rule::add => Kind::Add {
                target: self.name(parts.required()),
                value: self.expression(parts.required()),
            },
            Rule::unset => Kind::Unset(self.name(parts.required())),
            Rule::if_statement => {
                let (mut branches, mut otherwise) = (Vec::new(), Vec::new());
                for part in parts {
                    span.end = self.span(&part).end;
                    if part.as_rule() == Rule::block {
                        otherwise = self.block(part);
                    } else {
                        let mut branch = Children::of(part);
                        let condition = self.expression(branch.required());
                        branches.push((condition, self.block(branch.required())));
                    }
                }
                Kind::If { branches, otherwise }
            }
            Rule::switch => Kind::Switch {
                subject: self.expression(parts.required()),
                cases: parts.map(|case| self.case(case)).collect(),
            },
            Rule::call => Kind::Call(self.call(parts)),
            Rule::invocation => Kind::Invoke(self.call(parts)),
            Rule::return_statement => {
                Kind::Return(parts.next().map(|value| self.expression(value)))
            }
            Rule::error => Kind::Error {
                status: parts.next().map(|status| self.expression(status)),
                text: parts.next().map(|text| self.expression(text)),
            },
            Rule::restart => Kind::Restart,
            Rule::synthetic | Rule::synthetic_base64 => Kind::Synthetic {
                base64: rule == Rule::synthetic_base64,
                body: self.expression(parts.required()),
            },
            Rule::log => Kind::Log(self.expression(parts.required())),
            Rule::esi => Kind::Esi,
            Rule::goto => Kind::Goto(self.name(parts.required())),
            Rule::label => Kind::Label(self.name(parts.required())),
            _ => unreachable!("{rule:?} is no statement"),
        };
        Statement { kind, span }
    }

    fn case(&mut self, pair: Pair<'_, Rule>) -> Case {
        let whole = self.span(&pair);
        let mut parts = Children::of(pair);
        let is_pattern = parts.optional(Rule::tilde).is_some();
        let label = parts.required();
        let span = Span { start: whole.start, end: self.span(&label).end };
        let label = (label.as_rule() == Rule::string).then(|| self.text(label));
        let (mut body, mut falls_through) = (Vec::new(), false);
        self.nested(span, |parser| {
            for part in parts {
                match part.as_rule() {
                    Rule::case_end => falls_through = part.as_str() == "fallthrough",
                    _ => parser.item(part, &mut None, &mut body),
                }
            }
        });
        Case { label, is_pattern, body, falls_through, span }
    }

    pub(super) fn call(&mut self, mut parts: Children<'_>) -> Call {
        let name = self.name(parts.required());
        let arguments = parts.flat_map(Children::of);
        let arguments = self.nested(name.span, |parser| {
            arguments.map(|argument| parser.expression(argument)).collect()
        });
        Call { name, arguments: arguments.unwrap_or_default() }
    }
}
