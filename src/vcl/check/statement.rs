//! Blocks, `if`, and the statements that hold no other.

use rulejit_jit::abi::Builtin;
use rulejit_jit::ir::Span;

use super::assignment::concat;
use super::condition::is_condition;
use super::{Checker, FORCE_TLS};
use crate::vcl::service::message;
use crate::vcl::stage::{Stage, Stages, State};
use crate::vcl::syntax::{self, Expression, ExpressionKind, StatementKind as Syntax};
use crate::vcl::typed::{Action, Constant, Expr, Kind, NotSet, Place, Statement};
use crate::vcl::types::VclType;

impl Checker<'_> {
    /// Adds to the body of the current subroutine.
    pub(super) fn body(&mut self, statements: &[syntax::Statement]) {
        self.find_labels(statements);
        let body = self.block(statements);
        self.scope.sub.body.extend(body);
        self.scope.first_own_local = self.scope.sub.locals.len();
    }

    pub(super) fn block(&mut self, statements: &[syntax::Statement]) -> Vec<Statement> {
        let (mut out, outer) = (Vec::new(), self.scope.block_locals.len());
        for statement in statements {
            self.nested(|checker| checker.statement(statement, &mut out));
        }
        for name in self.scope.block_locals.drain(outer..) {
            self.scope.locals.remove(&name);
        }
        out
    }

    fn statement(&mut self, statement: &syntax::Statement, out: &mut Vec<Statement>) {
        let (span, skippable) = (statement.span, self.is_skippable());
        let actions = match &statement.kind {
            Syntax::Block(body) => return out.extend(self.block(body)),
            Syntax::Label(_) => return out.push(self.label(span)),
            Syntax::If { branches, otherwise } => {
                let arm = |checker: &mut Self, (condition, body): &(Expression, Vec<_>)| {
                    let test = checker.condition(condition);
                    checker.arm(test.unwrap_or(Constant::Bool(false).at(condition.span)), body)
                };
                let mut arms: Vec<_> = branches.iter().map(|branch| arm(self, branch)).collect();
                arms.push(self.arm(Constant::Bool(true).at(span), otherwise));
                return self.choice(arms, skippable, span, out);
            }
            Syntax::Switch { subject, cases } => return self.switch(subject, cases, span, out),
            simple => self.simple(simple, span).unwrap_or_default(),
        };
        self.emit(actions.into_iter().map(|action| action.at(span)).collect(), skippable, out);
    }

    /// A statement that holds no other.
    fn simple(&mut self, statement: &Syntax, span: Span) -> Option<Vec<Action>> {
        let run = |builtin: &'static Builtin, arguments| {
            Action::Evaluate(Kind::Builtin(builtin, arguments).at(span))
        };
        let action = match statement {
            Syntax::Declare { block_scoped, name, ty, value } => {
                let ty = self.type_named(ty).unwrap_or(VclType::String);
                // The first value cannot see the local that it is for.
                let place = Place::Local(self.scope.sub.locals.len());
                let value =
                    value.as_ref().map(|value| self.assigned(&place, ty, None, value, span));
                let place = Place::Local(self.declare_local(name, ty, *block_scoped));
                return value
                    .map_or(Some(Vec::new()), |value| Some(vec![Action::Assign(place, value?)]));
            }
            Syntax::Set { target, operator, value } => self.set(target, *operator, value, span)?,
            Syntax::Add { target, value } => self.add(target, value)?,
            Syntax::Unset(target) => self.unset(target)?,
            Syntax::Call(call) => Action::Evaluate(self.call_statement(call, span)?),
            Syntax::Invoke(call) => match self.function_call(call, span)? {
                (call, None) => Action::Evaluate(call),
                (expr, Some(_)) if call.name.text.starts_with("setcookie.delete") => {
                    Action::Evaluate(expr)
                }
                _ => {
                    return self
                        .fail(span, format!("the result of `{}` must be used", call.name.text));
                }
            },
            Syntax::Return(value) => return self.return_(value.as_ref(), span),
            Syntax::Error { status, text } => {
                let status = status.as_ref().map(|status| self.value(status, VclType::Integer));
                let text = text.as_ref().map(|text| self.text(text, NotSet::NullUnlessAll));
                let given = status.into_iter().chain(text).collect::<Option<_>>();
                return Some(self.raise(given?, span));
            }
            Syntax::Restart => self.leave(State::Restart, span),
            Syntax::Synthetic { base64, body } => {
                self.restrict(Stages::of(&[Stage::Error]), span, || "use `synthetic`".to_owned());
                let builtin =
                    if *base64 { &message::SYNTHETIC_BASE64 } else { &message::SYNTHETIC };
                run(
                    builtin,
                    vec![concat(NotSet::Null, [self.text(body, NotSet::Null)?], body.span)],
                )
            }
            Syntax::Log(line) => run(
                &message::LOG,
                vec![concat(NotSet::Null, [self.text(line, NotSet::Null)?], line.span)],
            ),
            Syntax::Esi => {
                self.diagnostics.warning(span, "ESI is not processed: the body passes as it is");
                return Some(Vec::new());
            }
            Syntax::Goto(label) => self.goto(label)?,
            Syntax::If { .. } | Syntax::Switch { .. } | Syntax::Block(_) | Syntax::Label(_) => {
                unreachable!("`statement` checks these")
            }
        };
        Some(vec![action])
    }

    fn return_(&mut self, value: Option<&Expression>, span: Span) -> Option<Vec<Action>> {
        let value = match (value, self.scope.sub.result) {
            (None, None) => None,
            (None, Some(ty)) => {
                return self
                    .fail(span, format!("this subroutine must return a value of type {ty}"));
            }
            (Some(value), Some(VclType::Bool)) if is_condition(value) => {
                Some(self.condition(value)?)
            }
            (Some(value), Some(ty)) => Some(self.value(value, ty)?),
            (Some(state), None) => {
                return Some(match self.state(state)? {
                    State::Error => self.raise(Vec::new(), span),
                    state => vec![self.leave(state, span)],
                });
            }
        };
        Some(vec![Action::Return(value)])
    }

    fn state(&mut self, state: &Expression) -> Option<State> {
        match &state.kind {
            ExpressionKind::Group(inner) => self.state(inner),
            ExpressionKind::Name(name) if !name.contains('.') => State::from_name(name)
                .or_else(|| self.unknown("state", name, state.span, |_| State::names().collect())),
            _ => self.fail(state.span, "only a subroutine that has a type can return a value"),
        }
    }

    /// `error`, with its status and its text if they are given.
    fn raise(&mut self, mut arguments: Vec<Expr>, span: Span) -> Vec<Action> {
        if arguments.is_empty() {
            arguments.push(Constant::Int(503).at(span));
        }
        if arguments[0].as_constant().and_then(|status| status.as_int()) == Some(FORCE_TLS) {
            self.force_tls.raised.get_or_insert(span);
        }
        let synthesize = Kind::Builtin(&message::ERROR, arguments).at(span);
        vec![Action::Evaluate(synthesize), self.leave(State::Error, span)]
    }

    fn leave(&mut self, state: State, span: Span) -> Action {
        self.usage.restarts |= state == State::Restart;
        self.restrict(state.stages(), span, || match state {
            State::Error | State::Restart => format!("use `{}`", state.name()),
            _ => format!("return `{}`", state.name()),
        });
        Action::Leave(state)
    }
}

/// Whether no path reaches the end of the statements.
pub(super) fn always_leaves(statements: &[Statement]) -> bool {
    statements.iter().any(|statement| match &statement.action {
        Action::Return(_) | Action::Leave(_) => true,
        Action::If(branches, otherwise) => {
            always_leaves(otherwise) && branches.iter().all(|(_, body)| always_leaves(body))
        }
        _ => false,
    })
}
