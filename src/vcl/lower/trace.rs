//! Marks a program's parts for an explanation.
//!
//! The checker has turned `switch` and `goto` into tests of hidden locals, and wrapped values in
//! conversions that share their spans. Neither is in the source, so neither is marked.

use rulejit_jit::ir::Span;
use rulejit_jit::{Type, Value};

use crate::explain::{Label, Mark, Notation, Role};
use crate::vcl::service::message;
use crate::vcl::typed::{Action, Expr, Kind, Place, Statement, Sub};
use crate::vcl::types::{Ip, Rtime, VclType};

pub(super) fn sub(sub: &Sub) -> Mark {
    mark(sub.span, Role::Function, Label::Text(format!("sub {}", sub.name)))
}

pub(super) fn block(statements: &[Statement], around: Option<&Mark>) -> Option<Mark> {
    let around = around.filter(|around| around.role == Role::Branches)?;
    let first = statements.iter().map(|it| it.span).find(|&span| span != around.span);
    let span =
        first.zip(statements.last()).map_or(around.span, |(first, last)| first.to(last.span));
    Some(mark(span, Role::Block, Label::Source("")))
}

pub(super) fn statement(sub: &Sub, statement: &Statement, around: Option<&Mark>) -> Option<Mark> {
    // A lone condition is the one statement of a subroutine that has no mark.
    around?;
    let (role, label) = match &statement.action {
        Action::Assign(place, value) => match hidden(sub, place) {
            None => (Role::Assign, Label::Source("")),
            Some("switch") => (Role::Assign, Label::Text("switch".into())),
            Some("goto") if value.as_constant()?.as_int() != Some(0) => {
                (Role::Statement, Label::Source(""))
            }
            Some(_) => return None,
        },
        Action::Append(..) => (Role::Assign, Label::Source("")),
        // The `Leave` after it stands for the `error` statement.
        Action::Evaluate(Expr { kind: Kind::Builtin(it, _), .. }) if **it == message::ERROR => {
            return None;
        }
        Action::Evaluate(_) => (Role::Statement, Label::Source("")),
        Action::If(branches, _) if branches.iter().all(|(test, _)| is_hidden(sub, test)) => {
            return None;
        }
        Action::If(..) => (Role::Branches, Label::Source("")),
        Action::Return(_) if !sub.is_stage() => (Role::Return, Label::Source("")),
        Action::Return(_) | Action::Leave(_) => (Role::Exit, Label::Source("")),
    };
    Some(mark(statement.span, role, label))
}

pub(super) fn expr(sub: &Sub, expr: &Expr, around: Option<&Mark>) -> Option<Mark> {
    let is_condition = |role: Role| role.skips() && !matches!(role, Role::Block | Role::Function);
    let stands_alone = around.is_none_or(|it| is_condition(it.role) || it.role == Role::Not);
    let is_repeat = around.is_some_and(|it| it.span == expr.span || it.role.skips());
    if is_hidden(sub, expr) || is_repeat && !stands_alone {
        return None;
    }
    let role = match &expr.kind {
        // The string says more than whether it is set.
        Kind::IsSet(_) => return None,
        Kind::Constant(_) if !stands_alone => return None,
        Kind::Constant(_) => Role::Literal,
        Kind::Read(place) if hidden(sub, place).is_some() => return None,
        Kind::Equal(sides) | Kind::Match(sides, _) if reads_hidden(sub, &sides[0]) => {
            let words = if matches!(expr.kind, Kind::Equal(_)) { "case " } else { "case ~ " };
            return Some(mark(sides[1].span, Role::Value, Label::Source(words)));
        }
        Kind::And(_) => Role::Junction(false),
        Kind::Or(_) => Role::Junction(true),
        Kind::Not(inner) if inner.span != expr.span => Role::Not,
        Kind::Choose(_) if expr.operands()[0].span != expr.span => Role::Choice,
        _ => Role::Value,
    };
    Some(Mark {
        span: expr.span,
        role,
        label: Label::Source(""),
        notation: notation(type_of(sub, expr)),
    })
}

fn mark(span: Span, role: Role, label: Label) -> Mark {
    Mark { span, role, label, notation: notation(None) }
}

/// The name of a local that the checker has made.
fn hidden<'s>(sub: &'s Sub, place: &Place) -> Option<&'s str> {
    let Place::Local(index) = place else { return None };
    Some(&*sub.locals[*index].0).filter(|name| !name.contains('.'))
}

fn reads_hidden(sub: &Sub, expr: &Expr) -> bool {
    matches!(&expr.kind, Kind::Read(place) if hidden(sub, place).is_some())
}

/// Whether a condition only asks where a jump is going.
fn is_hidden(sub: &Sub, test: &Expr) -> bool {
    match &test.kind {
        Kind::Compare(_, sides) => reads_hidden(sub, &sides[0]),
        Kind::And(terms) | Kind::Or(terms) => terms.iter().all(|term| is_hidden(sub, term)),
        _ => false,
    }
}

/// The type, where the tree still tells it.
fn type_of(sub: &Sub, expr: &Expr) -> Option<VclType> {
    match &expr.kind {
        Kind::Read(Place::Local(index)) => Some(sub.locals[*index].1),
        Kind::Read(Place::Stored(_, ty)) | Kind::Convert(_, ty, _) => Some(*ty),
        Kind::Arithmetic(_, [ty, _], _) => Some(*ty),
        Kind::Builtin(builtin, _) => VclType::of(builtin.result),
        Kind::Fallback(_) | Kind::Narrow(..) | Kind::After(..) => {
            expr.operands().iter().find_map(|operand| type_of(sub, operand))
        }
        _ => None,
    }
}

fn notation(ty: Option<VclType>) -> Notation {
    fn not_set(value: Value<'_>) -> Option<String> {
        value.is(Type::ABSENT).then(|| "not set".to_owned())
    }
    let spell: fn(Value<'_>) -> Option<String> = match ty {
        Some(VclType::Ip) => |value| {
            let address = Ip(value.as_bytes()).address();
            address.map(|address| address.to_string()).or_else(|| not_set(value))
        },
        Some(VclType::Rtime) => {
            |value| Some(format!("{}s", value.as_int()? as f64 / Rtime::PER_SECOND as f64))
        }
        Some(VclType::Time) => {
            |value| Some(jiff::Timestamp::from_microsecond(value.as_int()?).ok()?.to_string())
        }
        _ => not_set,
    };
    Notation { is_truthy: |value| value.as_bool().unwrap_or(value.is(Type::STR)), spell }
}
