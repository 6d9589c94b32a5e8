//! `switch`, which becomes plain conditions.

use std::cell::Cell;

use foldhash::HashSet;
use rulejit_jit::ir::{Compare, Span};

use super::Checker;
use super::jump::{assign, compare};
use crate::vcl::syntax::{Case, Expression};
use crate::vcl::typed::{Action, Constant, Expr, Kind, NotSet, Place, Statement};
use crate::vcl::types::VclType;

impl Checker<'_> {
    pub(super) fn switch(
        &mut self,
        subject: &Expression,
        cases: &[Case],
        span: Span,
        out: &mut Vec<Statement>,
    ) {
        let skippable = self.is_skippable();
        let held = self.hidden_local("switch", VclType::String);
        if let Some(subject) = self.text(subject, NotSet::Empty) {
            self.emit(vec![Action::Assign(Place::Local(held), subject).at(span)], skippable, out);
        }
        self.check_cases(cases);
        let is_plain = cases.iter().all(|case| !case.falls_through)
            && cases.iter().rev().skip(1).all(|case| case.label.is_some());
        if is_plain {
            let arm = |case: &Case| {
                let test = self.case_test(held, case);
                self.arm(test, &case.body)
            };
            let mut arms: Vec<_> = cases.iter().map(arm).collect();
            if cases.last().is_none_or(|last| last.label.is_some()) {
                arms.push(self.arm(Constant::Bool(true).at(span), &[]));
            }
            return self.choice(arms, skippable, span, out);
        }
        // The number of the case to run is found first. One that falls through passes it on.
        let chosen = self.hidden_local("case", VclType::Integer);
        let (mut branches, mut otherwise) = (Vec::new(), Vec::new());
        for (number, case) in (1..).zip(cases) {
            let choose = vec![assign(chosen, Constant::Int(number), case.span)];
            match case.label {
                Some(_) => branches.push((self.case_test(held, case), choose)),
                None => otherwise = choose,
            }
        }
        self.emit(vec![Action::If(branches, otherwise).at(span)], skippable, out);
        for (number, case) in (1..).zip(cases) {
            let mut arm = self.arm(compare(chosen, Compare::Eq, number, case.span), &case.body);
            let next = if case.falls_through { number + 1 } else { 0 };
            arm.0.1.insert(0, assign(chosen, Constant::Int(next), case.span));
            out.push(self.enterable(arm));
        }
    }

    fn check_cases(&mut self, cases: &[Case]) {
        let mut seen = HashSet::default();
        for case in cases {
            if !seen.insert((case.is_pattern, case.label.as_ref().map(|label| &label.value))) {
                self.error(case.span, "an earlier case has the same label");
            }
        }
        if let Some(last) = cases.last().filter(|last| last.falls_through) {
            self.error(last.span, "the last case has nothing to fall through to");
        }
    }

    fn case_test(&mut self, held: usize, case: &Case) -> Expr {
        let subject = Kind::Read(Place::Local(held)).at(case.span);
        let test = match &case.label {
            None => Kind::Constant(Constant::Bool(true)),
            Some(label) if case.is_pattern => {
                let pattern = self.pattern(&label.value, label.span);
                let pattern = pattern.unwrap_or(Constant::NotSet.at(label.span));
                Kind::Match([subject, pattern].into(), Cell::new(0))
            }
            Some(label) => {
                Kind::Equal([subject, Constant::text(&*label.value).at(label.span)].into())
            }
        };
        test.at(case.span)
    }
}
