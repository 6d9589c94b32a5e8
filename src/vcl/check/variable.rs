//! Locals, and reads of variables.

use rulejit_jit::Type;
use rulejit_jit::abi::Builtin;
use rulejit_jit::ir::Span;

use super::declaration::Category;
use super::expression::Typed;
use super::{Checker, is_function};
use crate::diagnostic::closest;
use crate::http::{FORWARDED_URL, Side, is_header_name};
use crate::vcl::functions::subfield;
use crate::vcl::globals::REQUESTED_BACKEND;
use crate::vcl::service::{director, host, message, ratelimit};
use crate::vcl::stage::{Stages, State};
use crate::vcl::syntax::{Assign, Name};
use crate::vcl::typed::{Constant, Expr, Header, Kind, Place};
use crate::vcl::types::VclType;
use crate::vcl::variables::{self, Home, Host, Initial, MESSAGES, Variable};

/// A header or one of its subfields, as the source names it.
pub(super) struct HeaderName<'n> {
    pub header: Header,
    pub key: Option<&'n str>,
    pub stages: Stages,
}

impl<'n> HeaderName<'n> {
    pub fn parse(name: &'n str) -> Option<Self> {
        let (message, rest) = name.split_once(".http.")?;
        let &(_, side, stages) = MESSAGES.iter().find(|it| it.0 == message)?;
        let (name, key) =
            rest.split_once(':').map_or((rest, None), |(name, key)| (name, Some(key)));
        let header = Header { side, name: name.to_ascii_lowercase().into() };
        is_header_name(name.as_bytes()).then_some(HeaderName { header, key, stages })
    }

    pub fn read(&self, span: Span) -> Expr {
        match self.key {
            Some(_) => self.subfield(&subfield::READ, None, span),
            None => Kind::Read(Place::Header(self.header.clone())).at(span),
        }
    }

    /// Calls one of the subfield routines.
    pub fn subfield(&self, routine: &'static Builtin, value: Option<Expr>, span: Span) -> Expr {
        let arguments = [
            Kind::Read(Place::Header(self.header.clone())).at(span),
            Constant::text(self.key.unwrap_or_default()).at(span),
            Constant::Int(message::separator(self.header.name.as_bytes())).at(span),
        ];
        Kind::Builtin(routine, arguments.into_iter().chain(value).collect()).at(span)
    }
}

pub(super) fn side_constant(side: Side, span: Span) -> Expr {
    Constant::resource(&side.to_string(), side).at(span)
}

/// Where the entry that a rate counter was last given is kept.
pub(super) fn last_entry(counter: &str) -> Place {
    Place::Stored(format!("ratecounter.{counter}").into(), VclType::String)
}

impl Checker<'_> {
    pub(super) fn declare_local(&mut self, name: &Name, ty: VclType, in_block: bool) -> usize {
        if name.text.strip_prefix("var.").is_none_or(|rest| rest.is_empty() || rest.contains(':')) {
            self.error(
                name.span,
                "a local's name is `var.` and then letters, digits, `.`, `_` or `-`",
            );
        }
        let index = self.hidden_local(&name.text, ty);
        let earlier = self.scope.locals.insert(name.text.clone(), index);
        if earlier.is_some_and(|earlier| earlier >= self.scope.first_own_local) {
            self.error(name.span, format!("`{}` is declared twice", name.text));
        }
        if in_block {
            self.scope.block_locals.push(name.text.clone());
        }
        index
    }

    /// A local that the source cannot name.
    pub(super) fn hidden_local(&mut self, name: &str, ty: VclType) -> usize {
        self.scope.sub.locals.push((name.into(), ty));
        self.scope.sub.locals.len() - 1
    }

    pub(super) fn local(&self, name: &str) -> Option<(Place, VclType)> {
        let index = *self.scope.locals.get(name)?;
        Some((Place::Local(index), self.scope.sub.locals[index].1))
    }

    pub(super) fn read_variable(&mut self, name: &str, span: Span) -> Option<Typed> {
        if let Some((place, ty)) = self.local(name) {
            return Some(Typed::new(ty, Kind::Read(place).at(span)));
        }
        if let Some(header) = self.header(name, span) {
            let key = header.key.map(|key| format!(":{key}")).unwrap_or_default();
            let message = name.split('.').next().unwrap_or_default();
            self.usage.fields.insert(format!("{message}.http.{}{key}", header.header.name));
            return Some(Typed::new(VclType::String, header.read(span)));
        }
        if let Some(&[digit @ b'0'..=b'9']) = name.strip_prefix("re.group.").map(str::as_bytes) {
            let group = Kind::Read(Place::Group((digit - b'0').into()));
            return Some(Typed::new(VclType::String, group.at(span)));
        }
        match variables::lookup(name) {
            Some(variable) => self.read_predefined(name, variable, span),
            None => self.read_declared(name, span),
        }
    }

    /// Recognises a header, and notes the stages that have its message.
    pub(super) fn header<'n>(&mut self, name: &'n str, span: Span) -> Option<HeaderName<'n>> {
        let header = HeaderName::parse(name)?;
        self.restrict(header.stages, span, || format!("use `{name}`"));
        if header.key.is_some() && *header.header.name == *"set-cookie" {
            self.diagnostics
                .warning(span, "subfields do not work on `Set-Cookie`")
                .with_help("use `setcookie.get_value_by_name`");
        }
        Some(header)
    }

    fn read_predefined(
        &mut self,
        name: &str,
        variable: &'static Variable,
        span: Span,
    ) -> Option<Typed> {
        if variable.readable == Stages::NONE {
            return self.fail(span, format!("`{name}` can be set, but not read"));
        }
        self.restrict(variable.readable, span, || format!("read `{name}`"));
        let is_new = !name.starts_with("math.") && self.usage.fields.insert(name.to_owned());
        if is_new && variable.host == Host::Should {
            let stand_in = match (&variable.initial, variable.ty) {
                (Initial::Text(text), _) => format!("{text:?}"),
                (Initial::Int(number), _) => number.to_string(),
                (Initial::Yes, _) => "true".to_owned(),
                (_, VclType::String | VclType::Ip) => "not set".to_owned(),
                (_, VclType::Bool) => "false".to_owned(),
                _ => "0".to_owned(),
            };
            let help = format!("unless the host gives it in `variables`, it is {stand_in}");
            self.diagnostics.warning(span, format!("only Fastly knows `{name}`")).with_help(help);
        }
        if is_new && name.starts_with("req.digest") {
            self.diagnostics
                .warning(span, "the digest of the cache key is not the one that Fastly makes");
        }
        Some(Typed::new(variable.ty, self.predefined(name, variable, span)))
    }

    fn predefined(&mut self, name: &str, variable: &'static Variable, span: Span) -> Expr {
        let place = match variable.home {
            Home::Url(Side::Request, part) => {
                if !self.usage.url_parts.contains(&part) {
                    self.usage.url_parts.push(part);
                }
                return Kind::Read(Place::UrlPart(part)).at(span);
            }
            Home::Url(_, part) => {
                let url = Kind::Read(Place::Global(FORWARDED_URL)).at(span);
                return Kind::Builtin(part, vec![url]).at(span);
            }
            Home::Global(global) if matches!(variable.initial, Initial::Blank) => {
                return Kind::Read(Place::Global(global)).at(span);
            }
            Home::Global(global) => Place::Global(global),
            Home::Own if variable.writable == Stages::NONE => {
                return self.initial(name, variable, span);
            }
            Home::Own => Place::Stored(name.into(), variable.ty),
        };
        Kind::Fallback([Kind::Read(place).at(span), self.initial(name, variable, span)].into())
            .at(span)
    }

    pub(super) fn initial(&self, name: &str, variable: &'static Variable, span: Span) -> Expr {
        let initial = match &variable.initial {
            Initial::Blank => Constant::initial(variable.ty).at(span),
            Initial::Yes => Constant::Bool(true).at(span),
            Initial::Int(number) => Constant::Int(*number).at(span),
            Initial::Num(number) => Constant::Float(*number).at(span),
            Initial::Text(text) => Constant::text(text).at(span),
            Initial::Computed(builtin) => Kind::Builtin(builtin, Vec::new()).at(span),
            Initial::Headers(side) => {
                Kind::Builtin(&message::HEADERS, vec![side_constant(*side, span)]).at(span)
            }
            Initial::Health => self.health(Kind::Read(Place::Global(REQUESTED_BACKEND)).at(span)),
        };
        if variable.host == Host::Never {
            return initial;
        }
        let hosted = [Constant::text(name), Constant::Int(variable.ty as i64)];
        let given = Kind::Builtin(&host::READ, hosted.map(|it| it.at(span)).into()).at(span);
        let given = Kind::Narrow(variable.ty.ir() | Type::ABSENT, given.into()).at(span);
        Kind::Fallback([given, initial].into()).at(span)
    }

    pub(super) fn directors_constant(&self, span: Span) -> Expr {
        Constant::resource("directors", self.declared.directors.clone()).at(span)
    }

    fn health(&self, backend: Expr) -> Expr {
        let span = backend.span;
        Kind::Builtin(&director::HEALTHY, vec![self.directors_constant(span), backend]).at(span)
    }

    /// A variable that has a declaration's name in its own.
    fn read_declared(&mut self, name: &str, span: Span) -> Option<Typed> {
        let seconds = |text: &str| text.strip_suffix('s')?.parse::<i64>().ok();
        let (counter, measure, seconds) = match name.split('.').collect::<Vec<_>>()[..] {
            ["backend" | "director", backend, "healthy"] => {
                let backend = self.resolve(Category::Backend, backend, span)?.at(span);
                return Some(Typed::new(VclType::Bool, self.health(backend)));
            }
            ["backend", backend, "connections_open" | "connections_used"] => {
                self.resolve(Category::Backend, backend, span)?;
                return self.read_predefined(name, &variables::CONNECTIONS, span);
            }
            ["ratecounter", counter, "rate", window]
                if let Some(n @ (1 | 10 | 60)) = seconds(window) =>
            {
                (counter, VclType::Float, n)
            }
            ["ratecounter", counter, "bucket", window]
                if let Some(n @ (10 | 20 | 30 | 40 | 50 | 60)) = seconds(window) =>
            {
                (counter, VclType::Integer, n)
            }
            _ => return self.unknown_variable(name, span),
        };
        let arguments = vec![
            self.resolve(Category::RateCounter, counter, span)?.at(span),
            Kind::Read(last_entry(counter)).at(span),
            Constant::Int(seconds).at(span),
        ];
        let count =
            Typed::new(VclType::Integer, Kind::Builtin(&ratelimit::COUNT, arguments).at(span));
        if measure == VclType::Integer {
            return Some(count);
        }
        let operands = [count.into_type(measure), Constant::Float(seconds as f64).at(span)];
        Some(Typed::new(
            measure,
            Kind::Arithmetic(Assign::Div, [measure; 2], operands.into()).at(span),
        ))
    }

    fn unknown_variable<T>(&mut self, name: &str, span: Span) -> Option<T> {
        if !self.diagnostics.is_full()
            && let Some(help) = self.mistake(name)
        {
            return self.advise(span, format!("unknown variable `{name}`"), Some(help));
        }
        self.unknown("variable", name, span, |checker| {
            let locals = checker.scope.locals.keys().map(|name| &**name);
            locals.chain(variables::names()).collect()
        })
    }

    /// What was meant by a name that is no variable, where spelling alone does not tell.
    fn mistake(&self, name: &str) -> Option<String> {
        let is_variable = |name| self.local(name).is_some() || variables::lookup(name).is_some();
        Some(match name {
            "and" | "or" | "not" => "the operators are `&&`, `||` and `!`".to_owned(),
            _ if self.signatures.contains_key(name) || is_function(name) => {
                format!("a call is written `{name}(...)`")
            }
            _ if self.declared.get(Category::Table, name).is_some() => {
                format!("a table is read with `table.lookup({name}, key)`")
            }
            _ if State::from_name(name).is_some() && self.scope.sub.result.is_some() => {
                "a subroutine that has a type returns a value, never a state".to_owned()
            }
            _ if name.split_once('-').is_some_and(|(before, _)| is_variable(before)) => {
                "a `-` without a blank before it is part of the name".to_owned()
            }
            _ if name.starts_with("re.group.") => "the groups are 0 to 9".to_owned(),
            _ if name.starts_with("var.") => {
                let mut locals: Vec<_> = self.scope.locals.keys().map(|name| &**name).collect();
                locals.sort_unstable();
                match closest(name, locals) {
                    Some(guess) => format!("did you mean `{guess}`?"),
                    None => format!("declare it first, as in `declare local {name} STRING;`"),
                }
            }
            _ => {
                let [message, infix, header] = name.splitn(3, '.').collect::<Vec<_>>()[..] else {
                    return None;
                };
                closest(infix, ["http", "header"]).filter(|_| !header.is_empty())?;
                let message = closest(message, MESSAGES.map(|it| it.0))?;
                format!("did you mean `{message}.http.{header}`?")
            }
        })
    }
}
