//! Values and conditions.

use std::sync::Arc;

use rulejit_jit::Type;
use rulejit_jit::ir::{Binary, Builder, Compare, NodeId, Unary};

use super::concat::{concat, fallback};
use super::{Lowering, arithmetic, chain, trace};
use crate::host;
use crate::runtime::metering::compare_text;
use crate::vcl::functions::{lower_call, regex};
use crate::vcl::service::text;
use crate::vcl::typed::{Constant, Expr, Kind};

impl Lowering<'_> {
    pub(super) fn expr(&mut self, expr: &Expr) -> NodeId {
        let outer = std::mem::replace(&mut self.b.span, expr.span);
        let opened = self
            .options
            .tracer
            .open(|around| trace::expr(&self.service.subs[self.current], expr, around));
        let node = match &expr.kind {
            Kind::Constant(Constant::Resource(resource)) => {
                self.b.shared_resource(resource.clone())
            }
            Kind::Constant(constant) => self.b.constant(constant.value()),
            Kind::Read(place) => self.read(place),
            Kind::And(terms) => self.terms(terms, false),
            Kind::Or(terms) => self.terms(terms, true),
            Kind::Match(sides, live) => {
                let subject = self.expr(&sides[0]);
                self.matching(subject, &sides[1], live.get())
            }
            Kind::After(statements, value) => {
                let (statements, value) = (self.block(statements), self.expr(value));
                self.b.seq(&[statements], value)
            }
            kind => {
                let operands: Vec<_> = expr.operands().iter().map(|it| self.expr(it)).collect();
                self.operation(kind, &operands)
            }
        };
        self.b.span = outer;
        self.options.tracer.close(opened, &mut self.b, node)
    }

    fn operation(&mut self, kind: &Kind, operands: &[NodeId]) -> NodeId {
        let b = &mut self.b;
        match (kind, operands) {
            (Kind::Fallback(_), &[value, otherwise]) => fallback(b, value, otherwise),
            (Kind::Narrow(ty, _), &[value]) => b.narrow(value, *ty),
            (Kind::Concat(not_set, _), parts) => concat(b, *not_set, parts),
            (Kind::Convert(from, to, _), &[value]) => arithmetic::convert(b, *from, *to, value),
            (Kind::Arithmetic(op, types, _), &[left, right]) => {
                arithmetic::apply(b, *op, *types, left, right)
            }
            (Kind::Builtin(builtin, _), arguments) => {
                let direct = self.lone.as_mut().and_then(|lone| lone.call(b, builtin));
                direct.unwrap_or_else(|| lower_call(b, builtin, arguments))
            }
            (Kind::Call(sub, _), arguments) => b.call(self.functions[sub], arguments),
            (Kind::Host(function, _), arguments) => call_host(b, function, arguments),
            (Kind::Choose(_), &[test, then, otherwise]) => b.if_(test, then, otherwise),
            (Kind::IsSet(_), &[value]) => b.is(value, Type::STR),
            (Kind::Not(_), &[test]) => b.not(test),
            (Kind::Equal(_), &[left, right]) => compare_text(b, Binary::StrEq, left, right),
            (Kind::Compare(op, _), &[left, right]) => b.compare(*op, left, right),
            (Kind::Identical(_), &[left, right]) => {
                let (left, right) = (b.unary(Unary::Bits, left), b.unary(Unary::Bits, right));
                b.compare(Compare::Eq, left, right)
            }
            _ => unreachable!("`expr` lowers the other kinds"),
        }
    }

    /// `subject ~ regex`, which fills the groups that have a bit in `live`.
    pub(super) fn matching(&mut self, subject: NodeId, regex: &Expr, live: u16) -> NodeId {
        let pattern = chain::pattern_of(regex);
        if let Some(pattern) = pattern.filter(|_| live == 0) {
            return regex::lower_match(&mut self.b, pattern, subject);
        }
        let mut statements = Vec::new();
        let subject = self.b.pin(subject, &mut statements);
        let mut tests = Vec::new();
        // Where it is cheap, a plain test spares most subjects the search for groups.
        if let Some(pattern) = pattern.filter(|it| it.literals().is_some()) {
            tests.push(regex::lower_match(&mut self.b, pattern, subject));
        }
        tests.push(self.capture(subject, regex, live));
        let matches = self.b.and(&tests);
        self.b.seq(&statements, matches)
    }

    pub(super) fn capture(&mut self, subject: NodeId, regex: &Expr, live: u16) -> NodeId {
        let regex = self.expr(regex);
        let Some(first) = self.groups.first().filter(|_| live != 0) else {
            return self.b.builtin(&regex::MATCHES, &[regex, subject]);
        };
        let (first, live) = (self.b.int(first.0.into()), self.b.int(live.into()));
        self.b.builtin(&text::CAPTURE, &[regex, subject, first, live])
    }
}

/// A string that is not set is empty, as for a built-in, unless the parameter is an `Option`.
fn call_host(b: &mut Builder, function: &Arc<host::Function>, arguments: &[NodeId]) -> NodeId {
    let empty = b.str("");
    let argument = |(&value, slot): (&NodeId, &host::Slot)| match slot {
        host::Slot { ty: Type::STR, optional: false } => fallback(b, value, empty),
        _ => value,
    };
    let arguments: Vec<_> = arguments.iter().zip(function.parameters).map(argument).collect();
    function.call(b, &arguments)
}
