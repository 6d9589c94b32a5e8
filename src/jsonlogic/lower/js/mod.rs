//! The operators that `jsonlogic-js` does not share with the other dialects.
//!
//! In json-logic-js an operator that is not a conditional or an iterator is a JavaScript function:
//! all its arguments run first, even those that it has no use for, and only then is any converted.

mod arithmetic;
mod compare;

use rulejit_jit::ir::{NodeId, Op};
use rulejit_jit::{Type, Value};

use super::{Call, Lowering, Term};
use crate::json::Json;
use crate::jsonlogic::check::CONTAINER;
use crate::jsonlogic::functions::errors::Fault;
use crate::jsonlogic::functions::js;
use crate::jsonlogic::syntax::{Expr, ExprKind};

impl Lowering<'_> {
    pub fn undefined(&mut self) -> Term {
        self.b.builtin(&js::UNDEFINED, &[]).into()
    }

    /// Of a pinned term. No field of the input is `undefined`.
    fn is_undefined(&mut self, term: Term) -> NodeId {
        let Term::Node(node) = term else { return self.b.bool(false) };
        let tests = [self.is(term, Type::ARRAY), self.b.builtin(&js::IS_UNDEFINED, &[node])];
        self.all(&tests)
    }

    /// Turns a rule's value into JSON, if there can be anything else in it.
    pub(super) fn exported(&mut self, value: NodeId) -> NodeId {
        let (program, ty) = (self.b.program(), self.b.ty(value));
        let leaves_json = |node: NodeId| matches!(program[node].op, Op::Builtin(builtin) if [&js::UNDEFINED, &js::STEP, &js::VAR].contains(&builtin));
        if !(self.semantics.is_javascript
            && ty.overlaps(CONTAINER)
            && program.walk(value).any(leaves_json))
        {
            return value;
        }
        let json = self.b.builtin(&js::TO_JSON, &[value]);
        self.b.narrow(json, ty | Type::NULL)
    }

    /// The field `own` that the first of the keys finds in `parent`, or else a function that
    /// `parent` inherits. The other keys could find nothing in a function but its name.
    pub(super) fn or_inherited(
        &mut self,
        own: Term,
        parent: Term,
        keys: &[impl AsRef<str>],
    ) -> Term {
        let key = keys[0].as_ref();
        if !self.semantics.is_javascript
            || keys.get(1).is_some_and(|key| key.as_ref() != "name")
            || !self.ty(parent).overlaps(js::heirs(key))
        {
            return own;
        }
        let (inherits, found) = (self.is(parent, js::heirs(key)), self.is_found(own));
        if self.as_bool(found) == Some(true) {
            return own;
        }
        let arguments = [self.shallow(parent), self.b.str(key)];
        let function = self.b.builtin(&js::STEP, &arguments);
        let function = self.b.narrow(function, Type::OBJECT);
        let tests = [inherits, self.b.not(found)];
        let (inherited, own) = (self.all(&tests), self.whole(own));
        self.choose(&[(inherited, function)], own).into()
    }

    /// What a key finds in an object that an iterator makes, given the member of that name.
    pub(super) fn scope_field(&mut self, member: Option<Term>, key: &str) -> Term {
        if member.is_none()
            && !(self.semantics.is_javascript && js::heirs(key).overlaps(Type::OBJECT))
        {
            self.diagnostics
                .warning(self.b.span, format!("there is never a field `{key}` here"))
                .with_help("a `reduce` body sees only `current` and `accumulator`, so a field of the element is `current.NAME`; level 1 has only `index`");
        }
        let absent = self.b.absent();
        match member {
            _ if !self.semantics.is_javascript => member.unwrap_or(absent.into()),
            Some(member @ Term::Node(value)) => {
                let is_undefined = self.is_undefined(member);
                self.choose(&[(is_undefined, absent)], value).into()
            }
            Some(place) => place,
            None => {
                let arguments = [self.b.constant(Value::object(&[])), self.b.str(key)];
                let inherited = self.b.builtin(&js::STEP, &arguments);
                self.b.narrow(inherited, Type::OBJECT | Type::ABSENT).into()
            }
        }
    }

    /// The default runs whether it is needed or not.
    pub fn js_var(&mut self, call: Call<'_>) -> Term {
        let is_plain = |argument: &Expr<'_>| argument.literal().is_some();
        let (path, others) = call.arguments.split_at(call.arguments.len().min(1));
        if others.iter().all(is_plain) {
            return self.var(call);
        }
        let is_written = matches!(path[0].literal(), Some(Json::String(_) | Json::Number(_)));
        self.eagerly(call.arguments, |l, terms| {
            let target = if is_written {
                l.var_target(path)
            } else {
                let (data, path) = (l.whole_level(0), l.json(terms[0]));
                l.computed(&js::VAR, data, path)
            };
            l.with([target], |l, [target]| {
                let (found, value) = (l.is_found(target), l.whole(target));
                let (value, null) = (l.b.narrow(value, Type::JSON), l.b.null());
                let (is_undefined, default) = (l.is_undefined(terms[1]), l.json(terms[1]));
                l.choose(&[(found, value), (is_undefined, null)], default)
            })
        })
    }

    pub fn js_missing(&mut self, call: Call<'_>) -> Term {
        let is_written = match call.arguments {
            [only] => only.literal().is_some_and(|it| is_path(it) || are_paths(it)),
            paths => paths.iter().all(|path| path.literal().is_some_and(is_path)),
        };
        if is_written {
            return self.missing(call);
        }
        let (arguments, data) = (self.array(call.arguments), self.whole_level(0));
        let arguments = [data, arguments];
        self.b.builtin(&js::MISSING, &arguments).into()
    }

    pub fn js_missing_some(&mut self, call: Call<'_>) -> Term {
        if let [needed, paths] = call.arguments
            && matches!(needed.literal(), Some(Json::Number(_)))
            && paths.literal().is_some_and(are_paths)
        {
            return self.missing_some(call);
        }
        self.eagerly(call.arguments, |l, terms| {
            let arguments = [l.whole_level(0), l.json(terms[0]), l.json(terms[1])];
            l.b.builtin(&js::MISSING_SOME, &arguments)
        })
    }

    /// `!!`, or `!` if not `wanted`.
    pub fn js_truth(&mut self, call: Call<'_>, wanted: bool) -> Term {
        let truth = match call.arguments {
            [] | [_] => self.truth(call).into(),
            arguments => self.eagerly(arguments, |l, terms| l.truthy(terms[0])),
        };
        let truth = self.whole(truth);
        if wanted { truth } else { self.b.not(truth) }.into()
    }

    pub fn js_membership(&mut self, call: Call<'_>) -> Term {
        if let [_, haystack] = call.arguments
            && (matches!(haystack.kind, ExprKind::Array(_))
                || matches!(haystack.literal(), Some(Json::Array(_))))
        {
            return self.membership(call);
        }
        self.eagerly(call.arguments, |l, terms| {
            let (is_object, found) =
                (l.is(terms[1], Type::OBJECT), l.within_value(terms[0], terms[1]));
            if l.as_bool(is_object) == Some(false) {
                return found;
            }
            let (is_other, object) = (l.b.not(is_object), l.whole(terms[1]));
            let in_object = l.b.builtin(&js::IN_OBJECT, &[object]);
            l.likely(&[(is_other, found)], in_object)
        })
    }

    pub fn js_substr(&mut self, call: Call<'_>) -> Term {
        self.eagerly(call.arguments, |l, terms| {
            let arguments = [0, 1, 2].map(|index| match terms.get(index) {
                Some(&term) => l.json(term),
                None => l.b.absent(),
            });
            l.b.builtin(&js::SUBSTR, &arguments)
        })
    }

    pub fn log(&mut self, call: Call<'_>) -> Term {
        self.eagerly(call.arguments, |l, terms| {
            let value = l.json(terms[0]);
            let logged = l.b.builtin(&js::LOG, &[value]);
            l.b.seq(&[logged], value)
        })
    }

    /// An operator that does not exist. Its last argument is the operation as it was written.
    pub fn unrecognized(&mut self, call: Call<'_>) -> Term {
        let (written, arguments) = call.arguments.split_last().expect("the parser adds one");
        let Some(Json::Object(entries)) = written.literal() else { unreachable!("an operation") };
        let message = format!("unknown operator `{}`", entries[0].key);
        self.eagerly(arguments, |l, _| l.raise(Fault::UnknownOperator, &message))
    }
}

/// Whether every dialect follows this path at compile time, to the same place.
fn is_path(path: &Json) -> bool {
    matches!(path, Json::String(path) if path.split('.').count() <= super::data::LONGEST_PATH)
}

fn are_paths(paths: &Json) -> bool {
    matches!(paths, Json::Array(paths) if paths.iter().all(|path| is_path(&path.kind)))
}
