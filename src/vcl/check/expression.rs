//! Values, and their conversions.

use std::net::IpAddr;

use rulejit_jit::ir::Span;

use super::Checker;
use super::condition::is_condition;
use super::declaration::Category;
use crate::pattern::Flags;
use crate::vcl::functions::convert::parse_ip;
use crate::vcl::syntax::{Assign, Expression, ExpressionKind as Syntax, Joint};
use crate::vcl::typed::{Constant, Expr, Kind, NotSet};
use crate::vcl::types::VclType::{self, *};

/// An expression with its type.
pub(super) struct Typed {
    pub ty: VclType,
    pub expr: Expr,
    pub is_literal: bool,
}

impl Typed {
    pub fn new(ty: VclType, expr: Expr) -> Typed {
        Typed { ty, expr, is_literal: false }
    }

    /// The same value as another type, which it must have a conversion to.
    pub fn into_type(self, ty: VclType) -> Expr {
        let span = self.expr.span;
        match (self.expr.kind, ty) {
            (kind, _) if self.ty == ty => kind,
            (Kind::Constant(Constant::Int(value)), Float) if self.ty == Integer => {
                Kind::Constant(Constant::Float(value as f64))
            }
            (kind, _) => Kind::Convert(self.ty, ty, kind.at(span).into()),
        }
        .at(span)
    }

    pub fn describe(&self) -> std::string::String {
        format!("{}{}", self.ty, if self.is_literal { " literal" } else { "" })
    }
}

impl Checker<'_> {
    /// A value where one of this type is wanted, as an argument is.
    pub(super) fn value(&mut self, value: &Expression, ty: VclType) -> Option<Expr> {
        let typed = self.operand(value, Some(ty), NotSet::Empty)?;
        self.coerce(typed, ty)
    }

    /// A STRING, where a concatenation treats what is not set in this way.
    pub(super) fn text(&mut self, value: &Expression, not_set: NotSet) -> Option<Expr> {
        let typed = self.operand(value, Some(String), not_set)?;
        self.coerce(typed, String)
    }

    pub(super) fn coerce(&mut self, value: Typed, ty: VclType) -> Option<Expr> {
        let span = value.expr.span;
        if !converts(&value, ty) {
            let message = format!("expected {ty}, found {}", value.describe());
            return self.advise(span, message, conversion(&value, ty));
        }
        let text =
            value.expr.as_constant().and_then(|it| it.as_bytes()).filter(|_| value.is_literal);
        match (text.map(std::string::String::from_utf8_lossy), ty) {
            (Some(text), Regex) => self.pattern(&text, span),
            (Some(text), Ip) => match parse_ip(text.as_bytes()) {
                Some(IpAddr::V4(address)) => Some(Constant::text(address.octets()).at(span)),
                Some(IpAddr::V6(address)) => Some(Constant::text(address.octets()).at(span)),
                None => self.fail(span, format!("{text:?} is not an IP address")),
            },
            _ => Some(value.into_type(ty)),
        }
    }

    pub(super) fn pattern(&mut self, source: &str, span: Span) -> Option<Expr> {
        if !self.patterns.contains_key(source) {
            let pattern = match self.pattern_budget.compile(
                source.as_bytes(),
                Flags::default(),
                &self.options.limits,
            ) {
                Ok(pattern) => Constant::resource(&format!("regex {source}"), pattern),
                Err(error) => {
                    return self.fail(span, format!("bad regular expression: {error}"));
                }
            };
            self.patterns.insert(source.into(), pattern);
        }
        Some(self.patterns[source].clone().at(span))
    }

    /// Anything but a condition without parentheses. The hint settles what a bare name declares.
    pub(super) fn operand(
        &mut self,
        value: &Expression,
        hint: Option<VclType>,
        not_set: NotSet,
    ) -> Option<Typed> {
        let span = value.span;
        let literal = |ty, it: Constant| Some(Typed { ty, expr: it.at(span), is_literal: true });
        self.nested(|checker| match &value.kind {
            Syntax::String(text) => literal(String, Constant::text(&**text)),
            Syntax::Integer(number) => literal(Integer, Constant::Int(*number)),
            Syntax::Float(number) => literal(Float, Constant::Float(*number)),
            Syntax::Rtime(nanoseconds) => literal(Rtime, Constant::Int(*nanoseconds)),
            Syntax::Bool(flag) => literal(Bool, Constant::Bool(*flag)),
            Syntax::Name(name) => checker.name(name, span, hint),
            Syntax::Call(call) => match checker.function_call(call, span)? {
                (expr, Some(ty)) => Some(Typed::new(ty, expr)),
                _ => checker.fail(span, format!("`{}` gives no value", call.name.text)),
            },
            Syntax::Concat(parts) => checker.concatenation(parts, span, hint, not_set),
            Syntax::Group(inner) if is_condition(inner) => {
                Some(Typed::new(Bool, checker.condition(inner)?))
            }
            Syntax::Group(inner) => match checker.operand(inner, hint, not_set)? {
                inner if inner.ty == String && hint == Some(Bool) && !inner.is_literal => {
                    Some(Typed::new(Bool, Kind::IsSet(inner.expr.into()).at(span)))
                }
                inner => Some(inner),
            },
            _ => checker.fail(span, "a condition is a value only inside parentheses"),
        })
    }

    /// A variable, a backend or an ACL.
    fn name(&mut self, name: &str, span: Span, hint: Option<VclType>) -> Option<Typed> {
        let kinds = [(Backend, Category::Backend), (Acl, Category::Acl)];
        let is_plain = !name.contains('.') && name != "now";
        let wanted = kinds.into_iter().find(|&(ty, _)| is_plain && hint == Some(ty));
        let declared = || kinds.into_iter().find(|it| self.declared.get(it.1, name).is_some());
        match wanted.or_else(declared) {
            Some((ty, category)) => {
                Some(Typed::new(ty, self.resolve(category, name, span)?.at(span)))
            }
            None => self.read_variable(name, span),
        }
    }

    fn concatenation(
        &mut self,
        parts: &[(Joint, Expression)],
        span: Span,
        hint: Option<VclType>,
        not_set: NotSet,
    ) -> Option<Typed> {
        let mut values: Vec<Option<Typed>> = Vec::new();
        let mut rest = parts;
        while let [(joint, part), after @ ..] = rest {
            let mut value = self.operand(part, None, not_set);
            rest = after;
            if *joint == Joint::Minus {
                return self.arithmetic(span);
            }
            if let Some(time) = value.take_if(|value| value.ty == Time) {
                value = Some(shift_time(time, &mut rest));
            }
            values.push(value);
        }
        if values.len() == 1 {
            return values.pop()?;
        }
        // An RTIME takes a STRING, so it would take the digits of `var.a + var.b` for the sum.
        let is_numeric = |ty| matches!(ty, Integer | Float | Rtime | Time);
        if hint.is_some_and(is_numeric) && values.iter().flatten().all(|it| is_numeric(it.ty)) {
            values.into_iter().collect::<Option<Vec<_>>>()?;
            return self.arithmetic(span);
        }
        let texts: Vec<_> = values.into_iter().map(|value| self.coerce(value?, String)).collect();
        let texts = join_literals(texts.into_iter().collect::<Option<_>>()?);
        Some(Typed::new(String, Kind::Concat(not_set, texts).at(span)))
    }

    fn arithmetic<T>(&mut self, span: Span) -> Option<T> {
        let message = "expressions have no arithmetic, but for an RTIME literal after a TIME";
        self.error(span, message)
            .with_help("use an assignment operator, as in `set var.n += 1;`, or `time.add`");
        None
    }
}

/// Whether the value can stand where this type is wanted.
pub(super) fn converts(value: &Typed, ty: VclType) -> bool {
    match (value.ty, ty) {
        (Integer | Float | Rtime, String) => !value.is_literal,
        (Bool | Time | Ip | Backend, String) | (String, Ip) | (Integer, Float) => true,
        (String, Regex) => value.is_literal,
        (from, to) => from == to,
    }
}

/// How to write a value that does not convert to this type.
pub(super) fn conversion(value: &Typed, ty: VclType) -> Option<&'static str> {
    Some(match (value.ty, ty, value.is_literal) {
        (Integer | Float | Rtime, String, _) => "put the number in quotes",
        (Integer | Float, Rtime, true) => "a duration has a unit, as in `60s`",
        (Integer, Time, _) => "`std.integer2time` makes a TIME of Unix seconds",
        (Integer, Bool, true) => "a BOOL is `true` or `false`",
        (String, Integer | Float | Rtime | Bool | Backend | Acl, true) => {
            "only a STRING, an IP or a pattern is written in quotes"
        }
        (String, Integer, false) => "`std.atoi` reads a number from a string",
        (String, Float, false) => "`std.atof` reads a number from a string",
        (String, Time, _) => "`std.time` reads a time from a string",
        (String, Regex, _) => "a pattern must be one string literal",
        _ => return None,
    })
}

/// What a part adds to the TIME before it, if it is a signed RTIME literal.
fn offset((joint, part): &(Joint, Expression)) -> Option<i64> {
    match (joint, &part.kind) {
        (Joint::Plus, &Syntax::Rtime(offset)) | (Joint::Adjacent, &Syntax::Rtime(offset @ ..0)) => {
            Some(offset)
        }
        (Joint::Minus, Syntax::Rtime(offset)) => Some(offset.saturating_neg()),
        _ => None,
    }
}

pub(super) fn is_shifted_time(value: &Expression) -> bool {
    matches!(&value.kind, Syntax::Concat(parts) if parts[1..].iter().all(|part| offset(part).is_some()))
}

/// Takes the offsets that follow a TIME, as in `now + 5m`.
fn shift_time(time: Typed, rest: &mut &[(Joint, Expression)]) -> Typed {
    let offsets: Vec<_> = rest.iter().map_while(offset).collect();
    let Some((_, last)) = rest.split_off(..offsets.len()).and_then(<[_]>::last) else {
        return time;
    };
    let span = time.expr.span.to(last.span);
    let total = Constant::Int(offsets.into_iter().fold(0, i64::saturating_add)).at(last.span);
    let operands = [time.expr, Typed::new(Rtime, total).into_type(Time)];
    Typed::new(Time, Kind::Arithmetic(Assign::Add, [Time, Time], operands.into()).at(span))
}

fn join_literals(parts: Vec<Expr>) -> Vec<Expr> {
    let mut joined = Vec::new();
    let mut parts = parts.into_iter().peekable();
    let bytes = |part: &Expr| part.as_constant()?.as_bytes().map(<[u8]>::to_vec);
    while let Some(part) = parts.next() {
        let Some(mut text) = bytes(&part) else {
            joined.push(part);
            continue;
        };
        let mut span = part.span;
        while let Some(more) = parts.peek().and_then(bytes) {
            text.extend(more);
            span = parts.next().map_or(span, |next| span.to(next.span));
        }
        joined.push(Constant::Bytes(text.into()).at(span));
    }
    joined
}
