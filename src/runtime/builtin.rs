//! Turns a plain Rust function into a [`Builtin`].
//!
//! The signature is read off the function, and one entry point serves the interpreter, the constant
//! folder and generated code:
//!
//! ```text
//! fn repeat<'a>(cx: &mut Context<'a>, text: &'a [u8], times: i64) -> Result<&'a [u8], Exhausted>
//! static REPEAT: Builtin = pure("repeat", repeat);
//! ```
//!
//! The context parameter is optional. The function must be generic over the evaluation's lifetime:
//! the glue instantiates it at `'static`, and that generality is what keeps borrows from escaping.

#![expect(unsafe_code, reason = "generated code calls these entry points")]

use std::any::Any;
use std::convert::Infallible;
use std::marker::PhantomData;
use std::panic::{AssertUnwindSafe, catch_unwind};

use rulejit_jit::abi::{Builtin, Failure, Param, Purity, Registers, Reply, Signal, Site};
use rulejit_jit::{Type, Value};

use super::{Context, Exhausted};

/// A built-in whose result depends on its arguments alone. It may allocate and fail.
pub(crate) const fn pure<F: Function<M>, M>(name: &'static str, function: F) -> Builtin {
    describe(name, function, Purity::Pure)
}

/// A built-in that reads the context and changes nothing.
pub(crate) const fn reads<F: Function<M>, M>(name: &'static str, function: F) -> Builtin {
    describe(name, function, Purity::Reads)
}

/// A built-in with an effect.
pub(crate) const fn writes<F: Function<M>, M>(name: &'static str, function: F) -> Builtin {
    describe(name, function, Purity::Writes)
}

const fn describe<F: Function<M>, M>(name: &'static str, _: F, purity: Purity) -> Builtin {
    assert!(
        size_of::<F>() == 0,
        "a built-in is a function item or a closure that captures nothing"
    );
    Builtin {
        name,
        params: F::PARAMS,
        variadic: F::VARIADIC,
        result: <F::Output as Returned>::PARAM,
        purity,
        raises: <F::Output as Returned>::RAISES,
        takes_context: F::TAKES_CONTEXT,
        is_rare: false,
        entry: entry::<F, M>,
    }
}

/// A type that a built-in can take.
pub(crate) trait Argument: Sized {
    const PARAM: Param;
    const VARIADIC: bool = false;

    /// Converts the first of the remaining arguments; `None` if it is of another type.
    fn take(arguments: &[Value<'static>]) -> Option<Self>;
}

/// A type that a built-in can return.
pub(crate) trait Returned {
    const PARAM: Param;
    const RAISES: bool = false;

    fn give(self) -> Result<Value<'static>, Signal<'static>>;
}

macro_rules! conversions {
    ($($rust:ty: $ty:expr, $label:literal, $take:expr, $give:expr;)*) => {$(
        impl Argument for $rust {
            const PARAM: Param = Param::new($ty, $label);

            #[inline]
            fn take(arguments: &[Value<'static>]) -> Option<Self> {
                $take(*arguments.first()?)
            }
        }

        impl Returned for $rust {
            const PARAM: Param = Param::new($ty, $label);

            #[inline]
            fn give(self) -> Result<Value<'static>, Signal<'static>> {
                Ok($give(self))
            }
        }
    )*};
}

conversions! {
    bool: Type::BOOL, "boolean", Value::as_bool, Value::bool;
    i64: Type::INT, "integer", Value::as_int, Value::int;
    f64: Type::NUM, "number", Value::as_num, Value::num;
    &'static [Value<'static>]: Type::ARRAY, "array", Value::as_array, Value::array;
    Value<'static>: Type::ANY, "any", Some, std::convert::identity;
}

/// An absent string counts as empty; take an `Option` to tell them apart.
impl Argument for &'static [u8] {
    const PARAM: Param = Param::new(Type::STR.or(Type::ABSENT), "string");

    #[inline]
    fn take(arguments: &[Value<'static>]) -> Option<Self> {
        Some(arguments.first()?.as_bytes().unwrap_or_default())
    }
}

impl Returned for &'static [u8] {
    const PARAM: Param = Param::new(Type::STR, "string");

    #[inline]
    fn give(self) -> Result<Value<'static>, Signal<'static>> {
        Ok(Value::bytes(self))
    }
}

/// The object behind a resource constant.
impl<T: Any + Send + Sync> Argument for &'static T {
    const PARAM: Param = Param::new(Type::RESOURCE, "resource");

    #[inline]
    fn take(arguments: &[Value<'static>]) -> Option<Self> {
        arguments.first()?.as_resource()
    }
}

/// `None` for an argument that is absent or left out.
impl<T: Argument> Argument for Option<T> {
    const PARAM: Param = Param { ty: T::PARAM.ty.or(Type::ABSENT), optional: true, ..T::PARAM };

    #[inline]
    fn take(arguments: &[Value<'static>]) -> Option<Self> {
        match arguments.first() {
            Some(value) if !value.is(Type::ABSENT) => T::take(arguments).map(Some),
            _ => Some(None),
        }
    }
}

impl<T: Returned> Returned for Option<T> {
    const PARAM: Param = Param::new(T::PARAM.ty.or(Type::ABSENT), T::PARAM.label);

    #[inline]
    fn give(self) -> Result<Value<'static>, Signal<'static>> {
        self.map_or(Ok(Value::ABSENT), T::give)
    }
}

impl Returned for () {
    const PARAM: Param = Param::new(Type::NULL, "nothing");

    #[inline]
    fn give(self) -> Result<Value<'static>, Signal<'static>> {
        Ok(Value::NULL)
    }
}

impl Returned for Infallible {
    const PARAM: Param = Param::new(Type::NEVER, "never");

    fn give(self) -> Result<Value<'static>, Signal<'static>> {
        match self {}
    }
}

/// A built-in that can raise an error or exit.
impl<T: Returned> Returned for Result<T, Signal<'static>> {
    const PARAM: Param = T::PARAM;
    const RAISES: bool = true;

    #[inline]
    fn give(self) -> Result<Value<'static>, Signal<'static>> {
        self?.give()
    }
}

/// A built-in that only a limit can stop. The optimiser may drop a call of it.
impl<T: Returned> Returned for Result<T, Exhausted> {
    const PARAM: Param = T::PARAM;

    #[inline]
    fn give(self) -> Result<Value<'static>, Signal<'static>> {
        self?.give()
    }
}

/// The remaining arguments, as a built-in's last parameter. They lie in the caller's frame, so
/// they can be copied out but not borrowed for `'a`.
#[derive(Clone, Copy)]
pub(crate) struct Rest<'a>(*const [Value<'a>], PhantomData<Value<'a>>);

impl<'a> std::ops::Deref for Rest<'a> {
    type Target = [Value<'a>];

    #[inline]
    fn deref(&self) -> &[Value<'a>] {
        // SAFETY: a `Rest` exists only during the call whose arguments it points to.
        unsafe { &*self.0 }
    }
}

impl Argument for Rest<'static> {
    const PARAM: Param = Param::new(Type::ANY, "any");
    const VARIADIC: bool = true;

    #[inline]
    fn take(arguments: &[Value<'static>]) -> Option<Self> {
        Some(Rest(arguments, PhantomData))
    }
}

/// A Rust function that can be a built-in. `Marker` only keeps the implementations apart.
pub(crate) trait Function<Marker>: Copy {
    const PARAMS: &'static [Param];
    const VARIADIC: bool;
    const TAKES_CONTEXT: bool;
    type Output: Returned;

    /// Asks `cx` for the context only if it takes one.
    fn call<'c>(
        self,
        cx: impl FnOnce() -> &'c mut Context<'static>,
        arguments: &[Value<'static>],
    ) -> Option<Self::Output>;
}

pub(crate) struct WithContext;
pub(crate) struct WithoutContext;

macro_rules! functions {
    ($($argument:ident $index:tt)*) => {
        functions!(@one WithContext true [&mut Context<'static>,] cx [cx(),] $($argument $index)*);
        functions!(@one WithoutContext false [] _cx [] $($argument $index)*);
    };
    (@one $marker:ident $takes:literal [$($context:tt)*] $cx:ident [$($pass:tt)*] $($argument:ident $index:tt)*) => {
        impl<F, R: Returned, $($argument: Argument),*> Function<($marker, $($argument),*)> for F
        where
            F: Copy + Fn($($context)* $($argument),*) -> R,
        {
            const PARAMS: &'static [Param] = &[$($argument::PARAM),*];
            const VARIADIC: bool = false $(|| $argument::VARIADIC)*;
            const TAKES_CONTEXT: bool = $takes;
            type Output = R;

            #[inline]
            fn call<'c>(
                self,
                $cx: impl FnOnce() -> &'c mut Context<'static>,
                _arguments: &[Value<'static>],
            ) -> Option<R> {
                Some(self($($pass)* $($argument::take(_arguments.get($index..).unwrap_or_default())?),*))
            }
        }
    };
}

functions!();
functions!(A 0);
functions!(A 0 B 1);
functions!(A 0 B 1 C 2);
functions!(A 0 B 1 C 2 D 3);
functions!(A 0 B 1 C 2 D 3 E 4);
functions!(A 0 B 1 C 2 D 3 E 4 G 5);
functions!(A 0 B 1 C 2 D 3 E 4 G 5 H 6);
functions!(A 0 B 1 C 2 D 3 E 4 G 5 H 6 I 7);
functions!(A 0 B 1 C 2 D 3 E 4 G 5 H 6 I 7 J 8);
functions!(A 0 B 1 C 2 D 3 E 4 G 5 H 6 I 7 J 8 K 9);

static MISMATCH: Failure<'static> = Failure {
    error: Value::ABSENT,
    message: "internal error: a built-in was passed an argument of the wrong type",
};
static PANICKED: Failure<'static> =
    Failure { error: Value::ABSENT, message: "internal error: a built-in panicked" };

/// # Safety
///
/// `registers` must be those of a [`Context`] if the function takes one, and `arguments` must hold
/// as many values as `site` says.
unsafe extern "C" fn entry<F: Function<M>, M>(
    registers: *mut Registers,
    arguments: *const Value<'static>,
    site: Site,
) -> Reply<'static> {
    // SAFETY: the caller's promise; and `describe` has seen a value of `F`, which has no bytes.
    let (function, arguments) = unsafe {
        (std::mem::zeroed::<F>(), std::slice::from_raw_parts(arguments, site.arguments()))
    };
    // SAFETY: the caller's promise.
    let cx = || unsafe { &mut *registers.cast() };
    let call =
        || function.call(cx, arguments).map_or(Err(Signal::Fatal(&MISMATCH)), Returned::give);
    match catch_unwind(AssertUnwindSafe(call)).unwrap_or(Err(Signal::Fatal(&PANICKED))) {
        Ok(value) => Reply::value(value),
        Err(signal) => Reply::signal(signal, site.node()),
    }
}

#[cfg(test)]
mod tests {
    use rulejit_jit::ir::Builder;

    use super::*;
    use crate::executable::Executable;
    use crate::{Compiler, Dialect, EvalErrorKind};

    fn join<'a>(
        cx: &mut Context<'a>,
        glue: &Vec<u8>,
        parts: Rest<'a>,
    ) -> Result<&'a [u8], Exhausted> {
        let parts: Vec<_> = parts.iter().filter_map(|part| part.as_bytes()).collect();
        cx.copy(&parts.join(glue.as_slice()))
    }

    fn first(text: &[u8], count: Option<i64>) -> &[u8] {
        &text[..count.unwrap_or(1) as usize]
    }

    static JOIN: Builtin = pure("join", join);
    static FIRST: Builtin = pure("first", first);

    fn first_of_joined(count: i64) -> Result<Vec<u8>, EvalErrorKind> {
        let mut b = Builder::default();
        let main = b.declare("main", Type::STR);
        let arguments = [b.resource("glue", b"-".to_vec()), b.str("a"), b.str("b")];
        let arguments = [b.builtin(&JOIN, &arguments), b.int(count)];
        let body = b.builtin(&FIRST, &arguments);
        b.define(main, 0, body);
        let compiler = Compiler::new(Dialect::JsonLogic);
        let executable = Executable::new(b, compiler.open("").0, &compiler).unwrap();
        let arena = bumpalo::Bump::new();
        // SAFETY: the function reads no input.
        match unsafe { executable.run(&mut executable.context(&arena), main, std::ptr::null()) }
            .unpack()
        {
            Ok(value) => Ok(value.as_bytes().unwrap().to_vec()),
            Err((signal, site)) => Err(executable.error(signal, site).kind()),
        }
    }

    #[test]
    fn the_signature_comes_from_the_function() {
        assert!(JOIN.variadic && JOIN.accepts(1) && JOIN.accepts(5) && !JOIN.accepts(0));
        assert!(FIRST.accepts(1) && FIRST.accepts(2) && !FIRST.accepts(3));
        assert_eq!(first_of_joined(2), Ok(b"a-".to_vec()));
    }

    #[test]
    fn a_panic_becomes_an_error() {
        assert_eq!(first_of_joined(99), Err(EvalErrorKind::Internal));
    }
}
