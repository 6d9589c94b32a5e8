//! Gives a value the type that an operation needs.
//!
//! Where inference has proved the type this is free. Otherwise it is a test of the tag, with a call
//! on the other side that converts the value or refuses it.

use rulejit_jit::Type;
use rulejit_jit::abi::{Builtin, Param};
use rulejit_jit::ir::{Compare, NodeId, Unary};

use super::Lowering;
use super::expressions::Call;
use crate::ascript::value::{self, kind_name};

/// Strings and numbers stand for one another.
pub(super) const CONVERTIBLE: Type = Type::STR.or(Type::NUM);

impl<'s> Lowering<'_, 's> {
    /// `matching` where the value is of that type and `other` elsewhere, each given it narrowed.
    pub(super) fn by_type(
        &mut self,
        value: NodeId,
        ty: Type,
        matching: impl FnOnce(&mut Self, NodeId) -> NodeId,
        other: impl FnOnce(&mut Self, NodeId) -> NodeId,
    ) -> NodeId {
        let possible = self.b.ty(value);
        if possible.is_within(ty) {
            return matching(self, value);
        }
        if !possible.overlaps(ty) {
            return other(self, value);
        }
        self.with_values(&[value], |this, value| {
            let test = this.b.is(value[0], ty);
            let [yes, no] = [ty, possible - ty].map(|ty| this.b.narrow(value[0], ty));
            let (yes, no) = (matching(this, yes), other(this, no));
            this.b.if_(test, yes, no)
        })
    }

    /// An argument as the parameter of a built-in takes it. An optional one may stay `undef`.
    pub(super) fn argument(&mut self, call: Call<'_, 's>, index: usize, param: Param) -> NodeId {
        let wanted = param.ty - Type::ABSENT;
        let Some(kind) = wanted.only() else { return call.nodes[index] };
        let convert = |this: &mut Self, value| match wanted {
            _ if this.b.ty(value).is_within(wanted) => value,
            Type::STR => this.convert(
                value,
                Type::STR,
                CONVERTIBLE,
                &value::TO_TEXT,
                &need(call, index, "a string"),
            ),
            Type::NUM => this.number(value, &need(call, index, "a number")),
            Type::INT => this.integer(value, &need(call, index, "a number")),
            _ => this.expect(value, wanted, &need(call, index, kind_name(kind))),
        };
        let left_out = if param.optional { Type::ABSENT } else { Type::NEVER };
        self.at(call.exprs[index].span, |this| match call.nodes[index] {
            value if this.b.ty(value).is_within(wanted | left_out) => value,
            value => this.by_type(value, left_out, |_, undef| undef, convert),
        })
    }

    /// The first argument, as the subject of a match: a string, or absent for `undef` and `false`.
    pub(super) fn subject(&mut self, call: Call<'_, 's>) -> NodeId {
        let (direct, need) = (Type::STR | Type::ABSENT, need(call, 0, "a string"));
        self.at(call.exprs[0].span, |this| {
            this.convert(
                call.nodes[0],
                direct,
                direct | Type::NUM | Type::BOOL,
                &value::TO_SUBJECT,
                &need,
            )
        })
    }

    pub(super) fn number(&mut self, value: NodeId, need: &str) -> NodeId {
        self.convert(value, Type::NUM, CONVERTIBLE, &value::TO_NUMBER, need)
    }

    /// A number cut toward zero. NaN is refused.
    fn integer(&mut self, value: NodeId, need: &str) -> NodeId {
        let number = self.number(value, need);
        self.with_values(&[number], |this, number| {
            let arguments = [number[0], this.b.str(need)];
            let is_number = this.b.compare(Compare::Eq, number[0], number[0]);
            let integer = this.b.unary(Unary::NumToInt, number[0]);
            let refusal = this.b.builtin(&value::REFUSE, &arguments);
            this.b.if_(is_number, integer, refusal)
        })
    }

    /// The value, which nothing converts to that type.
    pub(super) fn expect(&mut self, value: NodeId, ty: Type, need: &str) -> NodeId {
        self.convert(value, ty, ty, &value::REFUSE, need)
    }

    fn convert(
        &mut self,
        value: NodeId,
        direct: Type,
        usable: Type,
        conversion: &'static Builtin,
        need: &str,
    ) -> NodeId {
        let ty = self.b.ty(value);
        if !ty.overlaps(usable) && !ty.is_never() {
            let kinds: Vec<_> = ty.kinds().map(kind_name).collect();
            self.fails(format_args!("{need}, and gets {}", kinds.join(" or ")));
        }
        let call = |this: &mut Self, value| {
            let need = this.b.str(need);
            this.b.builtin(conversion, &[value, need])
        };
        self.by_type(value, direct, |_, value| value, call)
    }

    /// Warns of an operation that is a run-time error whatever the request.
    pub(super) fn fails(&mut self, cause: std::fmt::Arguments<'_>) {
        self.diagnostics.warning(self.b.span, format!("this fails whenever it runs: {cause}"));
    }
}

/// How an error about an argument starts.
pub(super) fn need(call: Call<'_, '_>, index: usize, what: &str) -> String {
    format!("`{}` needs {what} for `{}`", call.function.name(), call.function.parameter(index))
}
