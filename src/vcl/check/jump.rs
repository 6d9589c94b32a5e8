//! `goto`, which becomes plain conditions.
//!
//! A `goto` only notes its label's number in a local. From there to the label each statement runs
//! only while that local is 0, and an `if` also enters the branch that holds the label.

use std::ops::Range;

use foldhash::HashMap;
use rulejit_jit::ir::{Compare, Span};

use super::Checker;
use crate::vcl::syntax::{self, Name, StatementKind as Syntax};
use crate::vcl::typed::{Action, Branch, Constant, Expr, Kind, Place, Statement};
use crate::vcl::types::VclType;

/// The labels of a body, which count from 1 in source order.
#[derive(Default)]
pub(super) struct Jumps {
    labels: HashMap<Box<str>, i64>,
    /// The local that holds the label being jumped to.
    pending: usize,
    /// The last label so far, and the furthest one that a `goto` so far names.
    passed: i64,
    furthest: i64,
}

/// A branch, with the labels inside it.
type Arm = (Branch, Range<i64>);

impl Checker<'_> {
    /// Starts the jumps of a body afresh.
    pub(super) fn find_labels(&mut self, statements: &[syntax::Statement]) {
        self.scope.jumps = Jumps::default();
        self.number_labels(statements);
        if !self.scope.jumps.labels.is_empty() {
            self.scope.jumps.pending = self.hidden_local("goto", VclType::Integer);
        }
    }

    fn number_labels(&mut self, statements: &[syntax::Statement]) {
        for statement in statements {
            match &statement.kind {
                Syntax::Label(name) => {
                    let labels = &mut self.scope.jumps.labels;
                    if labels.insert(name.text.clone(), labels.len() as i64 + 1).is_some() {
                        self.error(name.span, format!("the label `{}` is there twice", name.text));
                    }
                }
                Syntax::Block(body) => self.number_labels(body),
                Syntax::Switch { cases, .. } => {
                    cases.iter().for_each(|it| self.number_labels(&it.body))
                }
                Syntax::If { branches, otherwise } => {
                    branches.iter().for_each(|(_, body)| self.number_labels(body));
                    self.number_labels(otherwise);
                }
                _ => {}
            }
        }
    }

    pub(super) fn goto(&mut self, Name { text: label, span }: &Name) -> Option<Action> {
        let jumps = &mut self.scope.jumps;
        match jumps.labels.get(label) {
            Some(&number) if number > jumps.passed => {
                jumps.furthest = jumps.furthest.max(number);
                Some(assign(jumps.pending, Constant::Int(number), *span).action)
            }
            Some(_) => self.fail(*span, "`goto` can only jump forward"),
            None => self.unknown("label", label, *span, |checker| {
                checker.scope.jumps.labels.keys().map(|label| &**label).collect()
            }),
        }
    }

    /// Passes the next label, which ends a jump to it.
    pub(super) fn label(&mut self, span: Span) -> Statement {
        self.scope.jumps.passed += 1;
        let Jumps { pending, passed, .. } = self.scope.jumps;
        let arrived = vec![assign(pending, Constant::Int(0), span)];
        when(compare(pending, Compare::Eq, passed, span), arrived)
    }

    /// Whether a `goto` before this point can jump over it.
    pub(super) fn is_skippable(&self) -> bool {
        self.scope.jumps.furthest > self.scope.jumps.passed
    }

    fn not_jumping(&self, span: Span) -> Expr {
        compare(self.scope.jumps.pending, Compare::Eq, 0, span)
    }

    pub(super) fn emit(
        &self,
        statements: Vec<Statement>,
        skippable: bool,
        out: &mut Vec<Statement>,
    ) {
        match statements.first().filter(|_| skippable) {
            Some(first) => out.push(when(self.not_jumping(first.span), statements)),
            None => out.extend(statements),
        }
    }

    pub(super) fn arm(&mut self, test: Expr, body: &[syntax::Statement]) -> Arm {
        let first = self.scope.jumps.passed + 1;
        let body = self.block(body);
        ((test, body), first..self.scope.jumps.passed + 1)
    }

    /// Runs the first arm whose test holds. The last one's test is true.
    pub(super) fn choice(
        &mut self,
        arms: Vec<Arm>,
        skippable: bool,
        span: Span,
        out: &mut Vec<Statement>,
    ) {
        if arms.iter().all(|(_, labels)| labels.is_empty()) {
            let mut branches: Vec<_> = arms.into_iter().map(|(branch, _)| branch).collect();
            let otherwise = branches.pop().map(|(_, body)| body).unwrap_or_default();
            return self.emit(vec![Action::If(branches, otherwise).at(span)], skippable, out);
        }
        // A jump may go from one arm into a later one, so each is a statement of its own.
        let taken = self.hidden_local("taken", VclType::Integer);
        for ((test, mut body), labels) in arms {
            body.insert(0, assign(taken, Constant::Int(1), span));
            let is_next = Kind::And(vec![compare(taken, Compare::Eq, 0, span), test]).at(span);
            out.push(self.enterable(((is_next, body), labels)));
        }
    }

    /// Runs the body if the test holds, or if a jump into it is under way.
    pub(super) fn enterable(&self, ((test, body), labels): Arm) -> Statement {
        let (pending, span) = (self.scope.jumps.pending, test.span);
        if self.scope.jumps.labels.is_empty() {
            return when(test, body);
        }
        let by_test = Kind::And(vec![self.not_jumping(span), test]).at(span);
        let by_jump = Kind::And(vec![
            compare(pending, Compare::Ge, labels.start, span),
            compare(pending, Compare::Lt, labels.end, span),
        ]);
        when(Kind::Or(vec![by_test, by_jump.at(span)]).at(span), body)
    }
}

pub(super) fn assign(local: usize, value: Constant, span: Span) -> Statement {
    Action::Assign(Place::Local(local), value.at(span)).at(span)
}

pub(super) fn compare(local: usize, op: Compare, number: i64, span: Span) -> Expr {
    let sides = [Kind::Read(Place::Local(local)).at(span), Constant::Int(number).at(span)];
    Kind::Compare(op, sides.into()).at(span)
}

fn when(test: Expr, body: Vec<Statement>) -> Statement {
    let span = test.span;
    Action::If(vec![(test, body)], Vec::new()).at(span)
}
