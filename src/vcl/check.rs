//! Resolves names, checks types and stages, and makes the typed tree.
//!
//! A method that returns `None` has reported an error.

mod assignment;
mod call;
mod condition;
mod declaration;
mod director;
mod expression;
mod form;
mod graph;
mod jump;
mod prologue;
mod statement;
mod subroutine;
mod switch;
mod variable;

use std::sync::Arc;

use foldhash::HashMap;
use rulejit_jit::ir::Span;

pub(crate) use self::call::is_function;
use self::declaration::Declarations;
use super::stage::{Stage, Stages};
use super::syntax::{Name, Source};
use super::typed::{Constant, Service, Shape, Sub, Usage};
use super::types::VclType;
use crate::Compiler;
use crate::diagnostic::{Diagnostic, Diagnostics, closest};
use crate::pattern::Budget;

pub(super) fn check(
    source: &Source,
    options: &Compiler,
    diagnostics: &mut Diagnostics,
) -> Option<Service> {
    let mut checker = Checker {
        options,
        diagnostics,
        declared: Declarations::default(),
        signatures: HashMap::default(),
        patterns: HashMap::default(),
        pattern_budget: Budget::default(),
        usage: Usage::default(),
        force_tls: ForceTls::default(),
        subs: Vec::new(),
        outlines: Vec::new(),
        scope: Scope::default(),
    };
    let (shape, roots) = match source {
        Source::Condition(condition) => checker.lone_condition(condition)?,
        Source::Service { declarations, snippet } => checker.service(declarations, snippet)?,
    };
    checker.finish(shape, &roots)
}

struct Checker<'c> {
    options: &'c Compiler,
    diagnostics: &'c mut Diagnostics,
    declared: Declarations,
    /// Of the custom subroutines.
    signatures: HashMap<Box<str>, Signature>,
    /// By source, so that each is compiled once.
    patterns: HashMap<Box<str>, Constant>,
    pattern_budget: Budget,
    usage: Usage,
    force_tls: ForceTls,
    /// Those checked so far, and the outline of each.
    subs: Vec<Sub>,
    outlines: Vec<Outline>,
    scope: Scope,
}

#[derive(Clone)]
struct Signature {
    index: usize,
    parameters: Arc<[VclType]>,
    result: Option<VclType>,
}

/// The subroutine being checked.
#[derive(Default)]
struct Scope {
    sub: Sub,
    outline: Outline,
    /// The locals that are visible.
    locals: HashMap<Box<str>, usize>,
    /// The locals before this one belong to earlier bodies of the same stage.
    first_own_local: usize,
    /// The names that go at the end of their blocks.
    block_locals: Vec<Box<str>>,
    jumps: jump::Jumps,
    depth: usize,
}

/// What the checks of the whole program need to know of a subroutine.
#[derive(Default)]
struct Outline {
    calls: Vec<CallSite>,
    restrictions: Vec<Restriction>,
    /// Its deepest nesting of blocks and expressions.
    depth: usize,
}

struct CallSite {
    callee: usize,
    depth: usize,
    span: Span,
}

/// Something that only some stages may do.
struct Restriction {
    stages: Stages,
    what: String,
    span: Span,
}

/// The status that Fastly's generated code turns into a redirect to HTTPS.
const FORCE_TLS: i64 = 801;

#[derive(Default)]
struct ForceTls {
    raised: Option<Span>,
    /// Whether anything is compared with that status.
    handled: bool,
}

/// A subroutine that runs as a stage.
type Root = (Stage, usize);

impl Checker<'_> {
    fn finish(mut self, shape: Shape, roots: &[Root]) -> Option<Service> {
        let (order, steps) = self.check_calls(shape, roots)?;
        self.add_prologues(shape);
        if let ForceTls { raised: Some(span), handled: false } = self.force_tls {
            self.diagnostics
                .warning(
                    span,
                    "Fastly makes this a redirect to HTTPS, but here the client gets status 801",
                )
                .with_help(
                    "in `vcl_error`, set `obj.status` to 301 and `obj.http.Location` for it",
                );
        }
        let Checker { diagnostics, declared, mut usage, subs, .. } = self;
        usage.backends = declared.plain_backends;
        let service = Service { subs, order, shape, steps, usage, directors: declared.directors };
        Some(service).filter(|_| !diagnostics.has_errors())
    }

    /// Counts a statement or an expression, and checks its parts one level deeper.
    fn nested<T>(&mut self, parts: impl FnOnce(&mut Self) -> T) -> T {
        self.scope.sub.size += 1;
        self.scope.depth += 1;
        self.scope.outline.depth = self.scope.outline.depth.max(self.scope.depth);
        let result = parts(self);
        self.scope.depth -= 1;
        result
    }

    fn restrict(&mut self, stages: Stages, span: Span, what: impl FnOnce() -> String) {
        if stages != Stages::ALL {
            self.scope.outline.restrictions.push(Restriction { stages, what: what(), span });
        }
    }

    fn type_named(&mut self, name: &Name) -> Option<VclType> {
        let ty = VclType::from_name(&name.text);
        if ty.is_none() {
            self.error(name.span, format!("`{}` is not a type", name.text))
                .with_help(format!("the types are {}", VclType::ALL.map(VclType::name).join(", ")));
        }
        ty
    }

    fn error(&mut self, span: Span, message: impl Into<String>) -> &mut Diagnostic {
        self.diagnostics.error(span, message)
    }

    fn fail<T>(&mut self, span: Span, message: impl Into<String>) -> Option<T> {
        self.error(span, message);
        None
    }

    /// Reports that nothing has this name, with the closest of the names that `known` lists.
    fn unknown<T>(
        &mut self,
        what: &str,
        name: &str,
        span: Span,
        known: impl FnOnce(&Self) -> Vec<&str>,
    ) -> Option<T> {
        let mut known = if self.diagnostics.is_full() { Vec::new() } else { known(self) };
        known.sort_unstable();
        // A name without its prefix is a likelier slip than its length makes it look.
        let prefixed = known.iter().find(|it| it.split_once('.').is_some_and(|it| it.1 == name));
        let guess = prefixed.copied().or_else(|| closest(name, known.iter().copied()));
        let help = guess.map(|guess| format!("did you mean `{guess}`?"));
        self.advise(span, format!("unknown {what} `{name}`"), help)
    }

    /// Fails, with advice if there is any.
    fn advise<T>(
        &mut self,
        span: Span,
        message: String,
        help: Option<impl Into<String>>,
    ) -> Option<T> {
        let error = self.error(span, message);
        if let Some(help) = help {
            error.with_help(help);
        }
        None
    }
}
