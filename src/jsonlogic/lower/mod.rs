//! Turns a rule into IR, with each operator specialised to the types of its operands.
//!
//! Where a type is certain there is no test. Where it is only likely, as for a field that is
//! compared with a number, there is a guard whose other arm is interpreted.

mod arithmetic;
mod compare;
mod data;
mod extensions;
mod flagd;
mod host;
mod js;
mod lists;
mod logic;
mod loops;
mod membership;
mod term;
mod trace;

use bumpalo::Bump;
use foldhash::HashMap;
use rulejit_jit::abi::Failure;
use rulejit_jit::ir::{Builder, FailureId, FuncId, NodeId, Span};
use rulejit_jit::{Type, Value};

use self::data::{Data, Scope};
pub(crate) use self::loops::Quantifier;
pub(crate) use self::term::Term;
use super::functions::Variadic;
use super::functions::errors::Fault;
use super::operators::Takes;
use super::semantics::Semantics;
use super::syntax::{Expr, ExprKind, Operation};
use crate::diagnostic::Diagnostics;
use crate::explain::Tracer;
use crate::input::{Place, Source};
use crate::pattern::Budget;
use crate::runtime::Exhausted;
use crate::runtime::metering::charge_for_scanning;
use crate::{Compiler, Limits};

/// More arguments than this go to a built-in in an array, which keeps stack frames small.
const MOST_LISTED: usize = 32;
/// So many operations may each take time in proportion to the input without counting steps.
const MOST_UNMETERED: usize = 16;

pub(crate) struct Lowering<'l> {
    pub b: &'l mut Builder,
    pub source: &'l mut dyn Source,
    pub diagnostics: &'l mut Diagnostics,
    pub semantics: Semantics,
    limits: Limits,
    patterns: Budget,
    /// The type of each expression so far, if [`Lowering::types_in`] wants them.
    types: Option<HashMap<Span, Type>>,
    /// What paths start from: the input, then each iterator or handler around this point.
    scopes: Vec<Scope>,
    /// How many loops are around this point.
    loops: usize,
    /// The nodes in the body of each loop so far.
    loop_sizes: HashMap<NodeId, usize>,
    /// How many operations so far have gone unmetered; see [`Lowering::is_metered`].
    unmetered: usize,
    failures: HashMap<(Fault, String), FailureId>,
    out_of_steps: FailureId,
    tracer: Tracer,
}

/// An operation being lowered.
#[derive(Clone, Copy)]
pub(crate) struct Call<'e> {
    pub name: &'static str,
    pub gives: Type,
    pub arguments: &'e [Expr<'e>],
    /// Whether the one argument was written without an array around it.
    pub bare: bool,
    /// Whether only the result's truthiness is used, so that a boolean may stand for it.
    pub truth: bool,
}

impl<'e> Call<'e> {
    fn new(operation: &'e Operation<'e>, truth: bool) -> Self {
        Call {
            name: operation.operator.name,
            gives: operation.operator.gives,
            arguments: &operation.arguments,
            bare: operation.bare,
            truth,
        }
    }
}

impl<'l> Lowering<'l> {
    pub fn new(
        options: &Compiler,
        b: &'l mut Builder,
        source: &'l mut dyn Source,
        diagnostics: &'l mut Diagnostics,
    ) -> Self {
        Lowering {
            out_of_steps: b.failure(Exhausted::STEPS.0),
            b,
            source,
            diagnostics,
            semantics: Semantics::of(options.dialect),
            limits: options.limits.clone(),
            patterns: Budget::default(),
            types: None,
            scopes: Vec::new(),
            loops: 0,
            loop_sizes: HashMap::default(),
            unmetered: 0,
            failures: HashMap::default(),
            tracer: options.tracer.clone(),
        }
    }

    /// Defines a function of the input that gives the rule's value or, with `truth`, its truthiness.
    pub fn function(&mut self, name: &str, rule: &Expr<'_>, truth: bool) -> (FuncId, Type) {
        self.b.span = rule.span;
        self.define(name, |l| {
            let result = if truth { l.test(rule) } else { l.value(rule) };
            l.exported(result)
        })
    }

    /// Defines a function of the input that gives the array of some expressions' shallow values.
    pub fn gather(&mut self, exprs: &[&Expr<'_>]) -> FuncId {
        let (function, _) = self.define("indexed fields", |l| {
            let shallow = |l: &mut Self, expr| {
                let term = l.term(expr);
                l.shallow(term)
            };
            let values: Vec<_> =
                exprs.iter().map(|expr| l.at(expr, |l| shallow(l, expr))).collect();
            l.array_of(&values)
        });
        function
    }

    /// The types of a rule's expressions, but for those that are used only as conditions.
    pub fn types_in(mut self, rule: &Expr<'_>) -> HashMap<Span, Type> {
        self.types = Some(HashMap::default());
        self.function("rule", rule, false);
        self.types.unwrap_or_default()
    }

    /// Counts the steps of everything, as one of many functions that run on the same input must.
    pub fn metered(self) -> Self {
        Lowering { unmetered: MOST_UNMETERED, ..self }
    }

    fn define(&mut self, name: &str, body: impl FnOnce(&mut Self) -> NodeId) -> (FuncId, Type) {
        let input = self.b.local("input", Type::PTR);
        let base = self.b.get(input);
        let root = Term::Place(Place { path: 0, base });
        self.scopes = vec![Scope { data: Data::Term(root), index: None }];
        let body = body(self);
        let body = self.source.declare(self.b, base, body);
        let result = self.b.ty(body);
        let function = self.b.declare(name, result);
        self.b.define(function, 1, body);
        (function, result)
    }

    /// An expression as a JSON value.
    pub fn value(&mut self, expr: &Expr<'_>) -> NodeId {
        self.at(expr, |l| {
            let term = l.term(expr);
            l.json(term)
        })
    }

    /// An expression as a condition.
    pub fn test(&mut self, expr: &Expr<'_>) -> NodeId {
        self.at(expr, |l| {
            let term = l.expression(expr, true);
            l.truthy(term)
        })
    }

    /// An expression in the form that leaves most open to its user.
    pub fn term(&mut self, expr: &Expr<'_>) -> Term {
        let term = self.at(expr, |l| l.expression(expr, false));
        let ty = self.ty(term);
        self.types.as_mut().map(|types| types.insert(expr.span, ty));
        term
    }

    /// Attributes the nodes and diagnostics that `lower` makes to an expression.
    fn at<R>(&mut self, expr: &Expr<'_>, lower: impl FnOnce(&mut Self) -> R) -> R {
        let outer = std::mem::replace(&mut self.b.span, expr.span);
        let result = lower(self);
        self.b.span = outer;
        result
    }

    fn expression(&mut self, expr: &Expr<'_>, truth: bool) -> Term {
        if self.tracer.is_on() { self.traced(expr) } else { self.untraced(expr, truth) }
    }

    fn untraced(&mut self, expr: &Expr<'_>, truth: bool) -> Term {
        match &expr.kind {
            _ if self.limits.is_outgrown(self.b, self.diagnostics) => self.anything(),
            ExprKind::Literal(document) => self.b.constant(document.to_value(&Bump::new())).into(),
            ExprKind::Array(items) => self.array(items).into(),
            ExprKind::Template(entries, values) => self.template(entries, values).into(),
            ExprKind::Operation(Operation { host: Some(function), arguments, .. }) => {
                self.call_host(function, arguments)
            }
            ExprKind::Operation(operation) => {
                let call = Call::new(operation, truth);
                match operation.operator.takes {
                    Takes::Lazy(_) if call.bare => {
                        self.invalid(call, "takes its arguments in an array")
                    }
                    Takes::Lazy(fewest) | Takes::AtLeast(fewest)
                        if call.arguments.len() < fewest =>
                    {
                        let plural = if fewest == 1 { "" } else { "s" };
                        self.invalid(call, &format!("needs at least {fewest} argument{plural}"))
                    }
                    _ => (operation.operator.lower)(self, call),
                }
            }
        }
    }

    /// The first argument, which is null if there is none.
    pub fn first(&mut self, call: Call<'_>) -> Term {
        match call.arguments.first() {
            Some(argument) => self.term(argument),
            None => self.b.null().into(),
        }
    }

    /// Runs every argument, then what `body` makes of their pinned terms.
    pub fn eagerly(
        &mut self,
        arguments: &[Expr<'_>],
        body: impl FnOnce(&mut Self, &[Term]) -> NodeId,
    ) -> Term {
        let mut statements = Vec::new();
        let mut evaluate = |argument| {
            let term = self.term(argument);
            self.pin(term, &mut statements)
        };
        let terms: Vec<_> = arguments.iter().map(&mut evaluate).collect();
        let result = body(self, &terms);
        self.b.seq(&statements, result).into()
    }

    /// Calls a built-in with the arguments of an operator that spreads.
    pub fn apply(&mut self, call: Call<'_>, function: &'static Variadic) -> NodeId {
        if call.bare || call.arguments.len() > MOST_LISTED {
            let arguments = self.spread(call);
            return self.b.builtin(&function.spread, &[arguments]);
        }
        let arguments: Vec<_> =
            call.arguments.iter().map(|argument| self.value(argument)).collect();
        self.b.builtin(&function.listed, &arguments)
    }

    /// The arguments as one value: an array of them, or else the only one.
    pub fn spread(&mut self, call: Call<'_>) -> NodeId {
        if call.bare { self.value(&call.arguments[0]) } else { self.array(call.arguments) }
    }

    /// An operation that is written wrongly, which is an error only when it is reached.
    pub fn invalid(&mut self, call: Call<'_>, complaint: &str) -> Term {
        let message = format!("`{}` {complaint}", call.name);
        self.must_fail(false, message.clone(), Fault::InvalidArguments);
        self.raise(Fault::InvalidArguments, &message).into()
    }

    pub fn raise(&mut self, fault: Fault, message: &str) -> NodeId {
        let failure = *self.failures.entry((fault, message.to_owned())).or_insert_with(|| {
            self.b.failure(&Failure { error: Value::object(&fault.members()), message })
        });
        self.b.raise(failure)
    }

    /// Checks the arguments of an operator that does not exist. The rule will not run.
    pub fn unknown(&mut self, call: Call<'_>) -> Term {
        call.arguments.iter().for_each(|argument| _ = self.term(argument));
        self.anything()
    }

    /// Stands for a value that an error has left unknown, and causes no further ones.
    fn anything(&mut self) -> Term {
        let local = self.b.local("", Type::JSON);
        self.b.get(local).into()
    }

    /// Whether an operation whose time grows with the input has to count its steps. The first few
    /// outside loops need not: together they take no longer than reading the input some times over,
    /// and a rule that counts nothing needs no context.
    fn is_metered(&mut self) -> bool {
        self.unmetered += usize::from(self.loops == 0);
        self.loops > 0 || self.unmetered > MOST_UNMETERED
    }

    /// `operation`, after paying for one pass over a string.
    pub fn scanning(&mut self, text: NodeId, operation: NodeId) -> NodeId {
        if !self.is_metered() {
            return operation;
        }
        let charge = charge_for_scanning(self.b, text);
        self.b.seq(&[charge], operation)
    }
}
