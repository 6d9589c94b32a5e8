//! The functions that are not in the table, because they take a message, a declaration or a
//! condition, or mean something only at Fastly.

use std::ops::RangeInclusive;

use rulejit_jit::abi::Builtin;
use rulejit_jit::ir::Span;

use super::Checker;
use super::call::{Called, MOST_ARGUMENTS, TEXT, apply};
use super::declaration::Category;
use super::variable::{last_entry, side_constant};
use crate::http::Side;
use crate::vcl::service::{director, message, ratelimit, table};
use crate::vcl::stage::{Stage, Stages};
use crate::vcl::syntax::{Call, Expression, ExpressionKind};
use crate::vcl::typed::{Action, Constant, Expr, Kind, NotSet, Place};
use crate::vcl::types::VclType::{self, Acl, Backend, Bool, Float, Integer, Ip, Regex, Rtime};
use crate::vcl::variables::MESSAGES;

/// How one of the functions that are not in the table is checked.
#[derive(Clone, Copy)]
pub(super) enum Form {
    If,
    Lookup(VclType),
    Contains,
    /// A message, and then strings.
    Message(&'static Builtin),
    /// The same, for a response only.
    Response(&'static Builtin),
    Collect,
    Count,
    Increment,
    CheckRates,
    /// A penalty box, and then values.
    Penalty(&'static Builtin),
    Shield,
    /// Whether a request came through another of Fastly's services, as none does.
    LastHop,
    /// It would tell Fastly's edge something about the transport, and takes values of this type.
    Hint(VclType),
}

/// Each with the least and the most arguments that it takes.
pub(super) static FORMS: &[(&str, Form, RangeInclusive<usize>)] = &[
    ("if", Form::If, 3..=3),
    ("table.contains", Form::Contains, 2..=2),
    ("table.lookup", Form::Lookup(TEXT), 2..=3),
    ("table.lookup_acl", Form::Lookup(Acl), 3..=3),
    ("table.lookup_backend", Form::Lookup(Backend), 3..=3),
    ("table.lookup_bool", Form::Lookup(Bool), 3..=3),
    ("table.lookup_float", Form::Lookup(Float), 3..=3),
    ("table.lookup_integer", Form::Lookup(Integer), 3..=3),
    ("table.lookup_ip", Form::Lookup(Ip), 3..=3),
    ("table.lookup_regex", Form::Lookup(Regex), 2..=2),
    ("table.lookup_rtime", Form::Lookup(Rtime), 3..=3),
    ("header.get", Form::Message(&message::GET), 2..=2),
    ("header.set", Form::Message(&message::SET), 3..=3),
    ("header.unset", Form::Message(&message::UNSET), 2..=2),
    ("header.filter", Form::Message(&message::FILTER), 2..=MOST_ARGUMENTS),
    ("header.filter_except", Form::Message(&message::FILTER_EXCEPT), 2..=MOST_ARGUMENTS),
    ("setcookie.get_value_by_name", Form::Response(&message::GET_COOKIE), 2..=2),
    ("setcookie.delete_by_name", Form::Response(&message::DELETE_COOKIE), 2..=2),
    ("std.collect", Form::Collect, 1..=2),
    ("std.count", Form::Count, 1..=1),
    ("ratelimit.ratecounter_increment", Form::Increment, 3..=3),
    ("ratelimit.check_rate", Form::CheckRates, 7..=7),
    ("ratelimit.check_rates", Form::CheckRates, 11..=11),
    ("ratelimit.penaltybox_add", Form::Penalty(&ratelimit::ADD), 3..=3),
    ("ratelimit.penaltybox_has", Form::Penalty(&ratelimit::HAS), 2..=2),
    ("fastly.try_select_shield", Form::Shield, 2..=2),
    ("fastly.ff.last_hop_was_serviceid", Form::LastHop, 1..=1),
    ("early_hints", Form::Hint(TEXT), 1..=MOST_ARGUMENTS),
    ("h2.disable_header_compression", Form::Hint(TEXT), 1..=MOST_ARGUMENTS),
    ("h2.push", Form::Hint(TEXT), 1..=2),
    ("h3.alt_svc", Form::Hint(TEXT), 0..=0),
    ("resp.tarpit", Form::Hint(Integer), 1..=2),
];

impl Checker<'_> {
    pub(super) fn form(&mut self, form: Form, call: &Call, span: Span) -> Option<Called> {
        let (name, arguments) = (&call.name.text, &call.arguments[..]);
        let (builtin, first, types): (_, _, &[_]) = match form {
            Form::If => {
                let (test, arms) =
                    (self.condition(&arguments[0]), self.arguments(&arguments[1..], [TEXT; 2]));
                let [then, otherwise] = <[Expr; 2]>::try_from(arms?).ok()?;
                return Some((Kind::Choose([test?, then, otherwise].into()).at(span), Some(TEXT)));
            }
            Form::Lookup(ty) => return self.lookup(ty, arguments, span),
            Form::Increment | Form::CheckRates => return self.count_entry(form, arguments, span),
            Form::Hint(ty) => {
                let stages = match &**name {
                    "resp.tarpit" => Stages::of(&[Stage::Deliver]),
                    _ => Stages::ALL.without(Stages::of(&[Stage::Log])),
                };
                self.restrict(stages, span, || format!("use `{name}`"));
                self.diagnostics.warning(span, format!("`{name}` has no effect away from Fastly"));
                return Some((self.regardless(arguments, ty, Constant::NotSet.at(span))?, None));
            }
            Form::LastHop => {
                self.diagnostics.warning(span, format!("`{name}` is false away from Fastly"));
                let never = self.regardless(arguments, TEXT, Constant::Bool(false).at(span))?;
                return Some((never, Some(Bool)));
            }
            Form::Shield => {
                let backends = self.arguments(arguments, [Backend; 2])?;
                let arguments =
                    [self.directors_constant(span)].into_iter().chain(backends).collect();
                return Some((
                    Kind::Builtin(&director::TRY_SHIELD, arguments).at(span),
                    Some(Backend),
                ));
            }
            Form::Collect => {
                let at = arguments[0].span;
                let header = self.word(&arguments[0], "a header")?;
                let Some(header) = self.header(header, at).filter(|it| it.key.is_none()) else {
                    return self.fail(at, "expected a header, such as `req.http.Cookie`");
                };
                arguments[1..].iter().for_each(|separator| self.separator(separator));
                let name = Constant::text(&*header.header.name).at(at);
                (&message::COLLECT, vec![side_constant(header.header.side, at), name], &[TEXT])
            }
            Form::Count => {
                (&message::COUNT, vec![self.message(&arguments[0], ".headers", false)?], &[])
            }
            Form::Message(builtin) => {
                (builtin, vec![self.message(&arguments[0], "", false)?], &[TEXT])
            }
            Form::Response(builtin) => {
                (builtin, vec![self.message(&arguments[0], "", true)?], &[TEXT])
            }
            Form::Contains => {
                (&table::CONTAINS, vec![self.named(Category::Table, &arguments[0])?], &[TEXT])
            }
            Form::Penalty(builtin) => {
                (builtin, vec![self.named(Category::PenaltyBox, &arguments[0])?], &[TEXT, Rtime])
            }
        };
        let rest = self.arguments(&arguments[1..], types.iter().copied().cycle())?;
        Some(apply(builtin, first.into_iter().chain(rest).collect(), span))
    }

    /// The result, after arguments of this type that count only for their effects.
    fn regardless(&mut self, arguments: &[Expression], ty: VclType, result: Expr) -> Option<Expr> {
        let (span, arguments) = (result.span, self.arguments(arguments, std::iter::repeat(ty))?);
        let effects = arguments.into_iter().map(|it| Action::Evaluate(it).at(span)).collect();
        Some(Kind::After(effects, result.into()).at(span))
    }

    fn word<'e>(&mut self, argument: &'e Expression, wanted: &str) -> Option<&'e str> {
        match &argument.kind {
            ExpressionKind::Name(name) => Some(name),
            _ => self.fail(argument.span, format!("expected the name of {wanted}, without quotes")),
        }
    }

    fn named(&mut self, category: Category, argument: &Expression) -> Option<Expr> {
        let name = self.word(argument, &format!("a {}", category.word()))?;
        Some(self.resolve(category, name, argument.span)?.at(argument.span))
    }

    /// The side that `req`, `beresp` and so on stand for, written with this suffix.
    fn message(&mut self, argument: &Expression, suffix: &str, response: bool) -> Option<Expr> {
        let word = self.word(argument, "a message")?;
        let messages = MESSAGES.iter().filter(|(_, side, _)| !response || *side == Side::Response);
        let Some(&(name, side, stages)) =
            messages.clone().find(|it| word.strip_suffix(suffix) == Some(it.0))
        else {
            let names: Vec<_> = messages.map(|(name, ..)| format!("{name}{suffix}")).collect();
            return self.fail(argument.span, format!("expected one of {}", names.join(", ")));
        };
        self.restrict(stages, argument.span, || format!("use `{name}`"));
        Some(side_constant(side, argument.span))
    }

    fn lookup(&mut self, ty: VclType, arguments: &[Expression], span: Span) -> Option<Called> {
        let name = self.word(&arguments[0], "a table")?;
        let mut values = vec![self.named(Category::Table, &arguments[0])?];
        if let Some(held) = self.declared.table_types.get(name).copied().filter(|&held| held != ty)
        {
            return self.fail(span, format!("the table `{name}` holds {held}, not {ty}"));
        }
        values.extend(self.arguments(&arguments[1..], [TEXT, ty])?);
        values.resize_with(3, || Constant::NotSet.at(span));
        let found = Kind::Builtin(&table::LOOKUP, values).at(span);
        Some((Kind::Narrow(ty.ir(), found.into()).at(span), Some(ty)))
    }

    /// The functions that add to rate counters. Each counter remembers the entry, for its variables.
    fn count_entry(&mut self, form: Form, arguments: &[Expression], span: Span) -> Option<Called> {
        let is_increment = matches!(form, Form::Increment);
        let held = Place::Local(self.hidden_local("entry", TEXT));
        let entry = || Kind::Read(held.clone()).at(span);
        let text = self.value(&arguments[usize::from(is_increment)], TEXT)?;
        let mut notes = vec![Action::Assign(held.clone(), text).at(span)];
        let mut count = |checker: &mut Self, builtin, counter, numbers: &[Expression]| {
            let mut values = vec![checker.named(Category::RateCounter, counter)?, entry()];
            values.extend(checker.arguments(numbers, [Integer; 3])?);
            let noted = Kind::Concat(NotSet::Empty, vec![entry()]).at(span);
            notes.push(
                Action::Assign(last_entry(checker.word(counter, "a counter")?), noted).at(span),
            );
            Some(apply(builtin, values, span))
        };
        let (result, ty) = match arguments {
            [_, counters @ .., penalty_box, ttl] if !is_increment => {
                let mut values = vec![
                    self.named(Category::PenaltyBox, penalty_box)?,
                    entry(),
                    self.value(ttl, Rtime)?,
                ];
                for group in counters.chunks(4) {
                    values.push(count(self, &ratelimit::EXCEEDS, &group[0], &group[1..])?.0);
                }
                apply(&ratelimit::JUDGE, values, span)
            }
            _ => count(self, &ratelimit::INCREMENT, &arguments[0], &arguments[2..])?,
        };
        Some((Kind::After(notes, result.into()).at(span), ty))
    }
}
