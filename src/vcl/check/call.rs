//! Calls: of subroutines, of the host's functions, and of those in the table.

use std::ops::RangeInclusive;
use std::sync::Arc;

use rulejit_jit::abi::Builtin;
use rulejit_jit::ir::Span;

use super::expression::{Typed, converts};
use super::form::FORMS;
use super::{CallSite, Checker, Signature};
use crate::host;
use crate::vcl::functions::{self, Function, Parameter};
use crate::vcl::stage::Stage;
use crate::vcl::syntax::{Call, Expression, ExpressionKind};
use crate::vcl::typed::{Constant, Expr, Kind, NotSet};
use crate::vcl::types::VclType::{self, Bool, Float, Integer};

pub(super) const TEXT: VclType = VclType::String;
/// Arguments lie on the stack.
pub(super) const MOST_ARGUMENTS: usize = 256;

pub(crate) fn is_function(name: &str) -> bool {
    FORMS.iter().any(|(known, ..)| *known == name) || functions::lookup(name).is_some()
}

/// A call, and the type of its value if it has one.
pub(super) type Called = (Expr, Option<VclType>);

impl Checker<'_> {
    /// `call f(...);`
    pub(super) fn call_statement(&mut self, call: &Call, span: Span) -> Option<Expr> {
        let (name, at) = (&call.name.text, call.name.span);
        match self.signatures.get(name).cloned() {
            Some(signature) if signature.result.is_none() => self.call_sub(call, &signature, span),
            Some(_) => self.fail(
                at,
                format!("`{name}` has a type, so it is used as `{name}()`, without `call`"),
            ),
            None if Stage::from_name(name).is_some() => self.fail(at, "a stage cannot be called"),
            None => self.unknown("subroutine", name, at, |checker| {
                checker.signatures.keys().map(|name| &**name).collect()
            }),
        }
    }

    /// `f(...)`
    pub(super) fn function_call(&mut self, call: &Call, span: Span) -> Option<Called> {
        let (name, at) = (&call.name.text, call.name.span);
        let signature = self.signatures.get(name).cloned();
        if let Some(signature) = signature.as_ref().filter(|it| it.result.is_some()) {
            return Some((self.call_sub(call, signature, span)?, signature.result));
        }
        if let Some((_, form, arity)) = FORMS.iter().find(|(known, ..)| **known == **name) {
            self.arity(call, arity.clone(), span)?;
            return self.form(*form, call, span);
        }
        if let Some(function) = functions::lookup(name) {
            return self.call_function(call, function, span);
        }
        if let Some(function) = self.options.functions.find(name) {
            return self.call_host(call, function, span);
        }
        if signature.is_some() {
            return self
                .fail(at, format!("`{name}` has no type, so it is run with `call {name};`"));
        }
        self.unknown("function", name, at, |checker| {
            let subs = checker.signatures.keys().map(|name| &**name);
            subs.chain(FORMS.iter().map(|form| form.0))
                .chain(functions::names().map(|it| it as &str))
                .chain(checker.options.functions.names())
                .collect()
        })
    }

    fn arity(&mut self, call: &Call, arity: RangeInclusive<usize>, span: Span) -> Option<()> {
        let wanted = match (*arity.start(), *arity.end()) {
            _ if arity.contains(&call.arguments.len()) => return Some(()),
            (1, 1) => "1 argument".to_owned(),
            (least, most) if least == most => format!("{least} arguments"),
            (least, most) => format!("{least} to {most} arguments"),
        };
        self.fail(
            span,
            format!("`{}` takes {wanted}, not {}", call.name.text, call.arguments.len()),
        )
    }

    /// Checks every argument, even after an error.
    pub(super) fn arguments(
        &mut self,
        arguments: &[Expression],
        types: impl IntoIterator<Item = VclType>,
    ) -> Option<Vec<Expr>> {
        let values: Vec<_> =
            arguments.iter().zip(types).map(|(it, ty)| self.value(it, ty)).collect();
        values.into_iter().collect()
    }

    fn call_sub(&mut self, call: &Call, signature: &Signature, span: Span) -> Option<Expr> {
        let site = CallSite { callee: signature.index, depth: self.scope.depth, span };
        self.scope.outline.calls.push(site);
        self.arity(call, signature.parameters.len()..=signature.parameters.len(), span)?;
        let arguments = self.arguments(&call.arguments, signature.parameters.iter().copied())?;
        Some(Kind::Call(signature.index, arguments).at(span))
    }

    fn call_host(
        &mut self,
        call: &Call,
        function: Arc<host::Function>,
        span: Span,
    ) -> Option<Called> {
        let vcl_type = |slot: &host::Slot| {
            [TEXT, Integer, Float, Bool].into_iter().find(|ty| ty.ir().overlaps(slot.ty))
        };
        function.check_count(call.arguments.len(), span, self.diagnostics).then_some(())?;
        let result = vcl_type(&function.result);
        if function.result.optional && result.is_some_and(|ty| ty != TEXT) {
            let name = &function.name;
            return self
                .fail(span, format!("`{name}` can give `None`, and only a STRING can be not set"));
        }
        let arguments =
            self.arguments(&call.arguments, function.parameters.iter().filter_map(vcl_type))?;
        Some((Kind::Host(function, arguments).at(span), result))
    }

    fn call_function(
        &mut self,
        call: &Call,
        usual: &'static Function,
        span: Span,
    ) -> Option<Called> {
        let count = call.arguments.len();
        let mut fitting =
            functions::overloads(&call.name.text).filter(|it| it.builtin.accepts(count));
        let Some(first) = fitting.next() else {
            let builtin = &usual.builtin;
            let least = (0..).find(|&count| builtin.accepts(count)).unwrap_or_default();
            let most = if builtin.variadic { MOST_ARGUMENTS } else { builtin.params.len() };
            return self.arity(call, least..=most, span).and(None);
        };
        let parameters = |function: &'static Function| {
            (0..).map_while(|index| function.builtin.param(index)).map(Parameter::of)
        };
        let values: Vec<_> = call
            .arguments
            .iter()
            .zip(parameters(first))
            .map(|(it, to)| self.argument(it, to))
            .collect();
        let values: Vec<_> = values.into_iter().collect::<Option<_>>()?;
        let fits = |function: &&'static Function| {
            values
                .iter()
                .zip(parameters(function))
                .all(|(value, parameter)| converts(value, type_of(parameter)))
        };
        let function = [first].into_iter().chain(fitting).find(fits).unwrap_or(first);
        if let Some(caveat) = function.caveat {
            self.diagnostics.warning(call.name.span, caveat);
        }
        if let ("subfield", [_, _, separator]) = (&*call.name.text, &call.arguments[..]) {
            self.separator(separator);
        }
        let values: Vec<_> = values
            .into_iter()
            .zip(parameters(function))
            .map(|(it, to)| self.coerce(it, type_of(to)))
            .collect();
        Some(apply(&function.builtin, values.into_iter().collect::<Option<_>>()?, span))
    }

    pub(super) fn separator(&mut self, separator: &Expression) {
        if !matches!(&separator.kind, ExpressionKind::String(text) if text.len() == 1) {
            let message = "Fastly takes a literal of one byte here; only the first byte counts";
            self.diagnostics.warning(separator.span, message);
        }
    }

    fn argument(&mut self, argument: &Expression, parameter: Parameter) -> Option<Typed> {
        match (parameter, &argument.kind) {
            (Parameter::Value(ty), _) => self.operand(argument, Some(ty), NotSet::Empty),
            (Parameter::Word(words), ExpressionKind::Name(word))
                if words.split('|').any(|it| *it == **word) =>
            {
                Some(Typed::new(TEXT, Constant::text(&**word).at(argument.span)))
            }
            (Parameter::Word(words), _) => {
                let words = words.replace('|', ", ");
                self.fail(
                    argument.span,
                    format!("expected one of these words, without quotes: {words}"),
                )
            }
        }
    }
}

fn type_of(parameter: Parameter) -> VclType {
    match parameter {
        Parameter::Value(ty) => ty,
        Parameter::Word(_) => TEXT,
    }
}

pub(super) fn apply(builtin: &'static Builtin, arguments: Vec<Expr>, span: Span) -> Called {
    (Kind::Builtin(builtin, arguments).at(span), VclType::of(builtin.result))
}
