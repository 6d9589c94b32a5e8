//! Finds the operations in a JSON document.

use super::operators::{self, Operator, Takes};
use super::semantics::Semantics;
use super::syntax::{Expr, ExprKind, Operation};
use crate::diagnostic::Diagnostics;
use crate::json::{Document, Entry, Json};
use crate::{Compiler, Dialect};

/// How other languages write some operators, where the nearest spelling would be a wrong guess.
const FOREIGN: [(&str, &str); 13] = [
    ("=", "=="),
    ("eq", "=="),
    ("<>", "!="),
    ("ne", "!="),
    ("lt", "<"),
    ("=<", "<="),
    ("lte", "<="),
    ("gt", ">"),
    ("=>", ">="),
    ("gte", ">="),
    ("&&", "and"),
    ("||", "or"),
    ("?", "if"),
];

/// An unknown operator is reported, and stands as an operation on unknown values.
pub(crate) fn parse<'d>(
    document: &'d Document,
    options: &Compiler,
    diagnostics: &mut Diagnostics,
) -> Expr<'d> {
    Parser { options, semantics: Semantics::of(options.dialect), diagnostics }.expr(document)
}

struct Parser<'p> {
    options: &'p Compiler,
    semantics: Semantics,
    diagnostics: &'p mut Diagnostics,
}

impl Parser<'_> {
    fn expr<'d>(&mut self, document: &'d Document) -> Expr<'d> {
        let kind = match &document.kind {
            Json::Object(entries) if entries.len() == 1 => self.operation(document, entries),
            Json::Object(entries) if self.options.templates => self.template(document, entries),
            Json::Object(_) if reads_data(document) => {
                self.diagnostics
                    .warning(document.span, "this object has several keys, so nothing in it is evaluated")
                    .with_help("an operation has one key: join conditions with `and`, turn on templates to build an object, or compile named rules as a set");
                ExprKind::Literal(document)
            }
            Json::Array(items) => {
                self.parts(items.iter()).map_or(ExprKind::Literal(document), ExprKind::Array)
            }
            _ => ExprKind::Literal(document),
        };
        Expr { span: document.span, kind }
    }

    /// The parts of an array or an object; `None` if there is no operation in any.
    fn parts<'d>(
        &mut self,
        parts: impl Iterator<Item = &'d Document> + Clone,
    ) -> Option<Vec<Expr<'d>>> {
        let exprs: Vec<_> = parts.clone().map(|part| self.expr(part)).collect();
        let unchanged = |(expr, part): (&Expr<'_>, &Document)| matches!(expr.kind, ExprKind::Literal(it) if std::ptr::eq(it, part));
        (!exprs.iter().zip(parts).all(unchanged)).then_some(exprs)
    }

    fn template<'d>(&mut self, document: &'d Document, entries: &'d [Entry]) -> ExprKind<'d> {
        self.parts(entries.iter().map(|entry| &entry.value))
            .map_or(ExprKind::Literal(document), |values| ExprKind::Template(entries, values))
    }

    fn operation<'d>(&mut self, document: &'d Document, entries: &'d [Entry]) -> ExprKind<'d> {
        let entry @ Entry { key, value, .. } = &entries[0];
        if key == "preserve" && !self.semantics.is_javascript {
            return ExprKind::Literal(value);
        }
        let host = self.options.functions.find(key);
        let operator = match self.semantics.operator(key) {
            Some(operator) => operator,
            None if host.is_some() => &operators::HOST,
            None if self.options.templates => return self.template(document, entries),
            None => self.unknown(entry),
        };
        let (mut arguments, mut bare) = match &value.kind {
            Json::Array(items) => (items.iter().map(|item| self.expr(item)).collect(), false),
            _ => (vec![self.expr(value)], true),
        };
        let span = document.span;
        if let Takes::Padded(fewest) = operator.takes {
            let undefined = || Operation {
                operator: &operators::UNDEFINED,
                host: None,
                arguments: Vec::new(),
                bare: false,
            };
            let padding = (arguments.len()..fewest).map(|_| ExprKind::Operation(undefined()));
            arguments.extend(padding.map(|kind| Expr { span, kind }));
            bare = false;
        }
        if std::ptr::eq(operator, &operators::UNRECOGNIZED) {
            arguments.push(Expr { span, kind: ExprKind::Literal(document) });
        }
        ExprKind::Operation(Operation {
            operator: operator.specialised(&arguments),
            host,
            arguments,
            bare,
        })
    }

    fn unknown(&mut self, Entry { key, key_span, .. }: &Entry) -> &'static Operator {
        let is_javascript = self.semantics.is_javascript;
        let message = format!("unknown operator `{key}`");
        let (diagnostic, help, operator) = if is_javascript {
            let help = "this fails whenever it is reached";
            (self.diagnostics.warning(*key_span, message), help, &operators::UNRECOGNIZED)
        } else {
            let help = "an object with one key is an operation; to mean the object itself, write `{\"preserve\": ...}`, or turn on templates";
            (self.diagnostics.error(*key_span, message), help, &operators::UNKNOWN)
        };
        let is_in = |dialect| Semantics::of(dialect).operator(key).is_some();
        if key == "preserve" || is_in(Dialect::JsonLogic) {
            diagnostic.with_help(
                "json-logic-js lacks it, so it fails when reached; the dialect `jsonlogic` has it",
            );
        } else if is_in(Dialect::JsonLogicJs) {
            diagnostic.with_help("only the dialect `jsonlogic-js` has it");
        } else if let Some((_, ours)) = FOREIGN.iter().find(|(theirs, _)| theirs == key) {
            diagnostic.with_help(format!("did you mean `{ours}`?"));
        } else {
            let names = self.semantics.operators().map(|operator| -> &str { operator.name });
            let names = names.chain(self.options.functions.names());
            diagnostic
                .with_help(help)
                .suggest(key, names.chain((!is_javascript).then_some("preserve")));
        }
        operator
    }
}

/// Whether a literal holds what looks like a `var` or a `val`, and so was hardly meant as data.
fn reads_data(literal: &Document) -> bool {
    match &literal.kind {
        Json::Array(items) => items.iter().any(reads_data),
        Json::Object(entries) => entries.iter().any(|Entry { key, value, .. }| {
            key == "var" || key == "val" && entries.len() == 1 || reads_data(value)
        }),
        _ => false,
    }
}
