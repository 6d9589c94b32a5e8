//! How generated code, the interpreter and the built-ins call one another.
//!
//! Every function returns a [`Reply`] in two registers: a value, or a signal that unwinds to the
//! nearest `try` or out of the program. Nothing unwinds the machine stack, and nothing traps.

use std::marker::PhantomData;
use std::{fmt, ptr};

use crate::ir::NodeId;
use crate::{Type, Value};

/// The part of an evaluation's context that generated code touches. The context starts with it.
#[repr(C)]
pub struct Registers {
    /// Steps left; negative once they have run out.
    pub fuel: i64,
    /// The program's globals, an array of [`Value`].
    pub globals: *mut Value<'static>,
}

/// Why an operation failed.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Failure<'a> {
    /// What a `try` handler receives. It is the first field: generated code reads it there.
    pub error: Value<'a>,
    /// The cause, for people.
    pub message: &'a str,
}

/// An early end of evaluation.
#[derive(Clone, Copy, Debug)]
pub enum Signal<'a> {
    /// An error that `try` catches.
    Raise(&'a Failure<'a>),
    /// An error that nothing catches, such as a limit.
    Fatal(&'a Failure<'a>),
    /// An orderly end from any depth of calls, with a code that the language chooses.
    Exit(i64),
}

/// A [`Value`], or a [`Signal`] with the node that it came from, packed like a value.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Reply<'a> {
    head: u64,
    payload: u64,
    borrow: PhantomData<Value<'a>>,
}

impl<'a> Reply<'a> {
    /// The tags of the signals. They alone have the top bit of the tag set.
    pub const RAISE: u8 = 0x80;
    pub const FATAL: u8 = 0x81;
    pub const EXIT: u8 = 0x82;

    #[inline]
    pub fn value(value: Value<'a>) -> Self {
        Self { head: value.head(), payload: value.payload(), borrow: PhantomData }
    }

    #[inline]
    pub fn signal(signal: Signal<'a>, site: NodeId) -> Self {
        let (tag, payload) = match signal {
            Signal::Raise(failure) => {
                (Self::RAISE, ptr::from_ref(failure).expose_provenance() as u64)
            }
            Signal::Fatal(failure) => {
                (Self::FATAL, ptr::from_ref(failure).expose_provenance() as u64)
            }
            Signal::Exit(code) => (Self::EXIT, code as u64),
        };
        Self {
            head: u64::from(site.0) << Value::LEN_SHIFT | u64::from(tag),
            payload,
            borrow: PhantomData,
        }
    }

    #[inline]
    pub fn as_value(self) -> Option<Value<'a>> {
        // SAFETY: a reply without a signal's tag was made from a value.
        ((self.head as u8) < Self::RAISE)
            .then(|| unsafe { Value::from_words(self.head, self.payload) })
    }

    #[inline]
    pub fn unpack(self) -> Result<Value<'a>, (Signal<'a>, NodeId)> {
        self.as_value().ok_or_else(|| {
            // SAFETY: called only for the two tags whose payload is a `&'a Failure`.
            let failure = || unsafe { &*ptr::with_exposed_provenance(self.payload as usize) };
            let signal = match self.head as u8 {
                Self::RAISE => Signal::Raise(failure()),
                Self::FATAL => Signal::Fatal(failure()),
                _ => Signal::Exit(self.payload as i64),
            };
            (signal, NodeId((self.head >> Value::LEN_SHIFT) as u32))
        })
    }

    /// # Safety
    ///
    /// The words must be those of a reply that lives for `'a`.
    pub unsafe fn from_words(head: u64, payload: u64) -> Self {
        Self { head, payload, borrow: PhantomData }
    }

    /// The head and the payload.
    pub fn words(self) -> (u64, u64) {
        (self.head, self.payload)
    }
}

/// The node that makes a call, and how many arguments it passes, in one register.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Site(u64);

impl Site {
    #[inline]
    pub fn new(node: NodeId, arguments: usize) -> Self {
        Self((arguments as u64) << 32 | u64::from(node.0))
    }

    #[inline]
    pub fn node(self) -> NodeId {
        NodeId(self.0 as u32)
    }

    #[inline]
    pub fn arguments(self) -> usize {
        (self.0 >> 32) as usize
    }

    pub fn bits(self) -> u64 {
        self.0
    }
}

/// A run-time function. It takes the context and an array of arguments, and never unwinds.
pub type Entry =
    unsafe extern "C" fn(*mut Registers, *const Value<'static>, Site) -> Reply<'static>;

/// A generated function that takes the context and at most one pointer. If its body has no
/// [`Effects::CONTEXT`](crate::ir::Effects::CONTEXT), the [`Registers`] alone will do, and only their fuel.
pub type NativeFunction = unsafe extern "C" fn(*mut Registers, *const u8) -> Reply<'static>;

/// What the optimiser may assume of a built-in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purity {
    /// The result depends on the arguments alone.
    Pure,
    /// The result depends on the context too, which the call leaves as it is.
    Reads,
    /// The call has an effect.
    Writes,
}

/// The type of a built-in's parameter or result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Param {
    pub ty: Type,
    /// Tells a language's checker apart types that the IR represents alike, such as an integer
    /// and a time.
    pub label: &'static str,
    /// Whether the argument may be left out.
    pub optional: bool,
}

impl Param {
    pub const fn new(ty: Type, label: &'static str) -> Param {
        Param { ty, label, optional: false }
    }
}

/// A run-time function as data: all that a checker, the optimiser and both back ends know of it.
#[derive(Clone, Copy)]
pub struct Builtin {
    pub name: &'static str,
    pub params: &'static [Param],
    /// Whether the last parameter takes any number of arguments, or none.
    pub variadic: bool,
    pub result: Param,
    pub purity: Purity,
    /// Whether it can raise an error or exit. Any built-in can hit a limit.
    pub raises: bool,
    /// Whether it looks at the context. One that does not may be passed the [`Registers`] alone.
    pub takes_context: bool,
    /// Whether an arm that only calls it is unlikely to be taken.
    pub is_rare: bool,
    pub entry: Entry,
}

impl Builtin {
    pub const fn rarely_called(self) -> Builtin {
        Builtin { is_rare: true, ..self }
    }

    /// The parameter that takes argument `index`.
    pub fn param(&self, index: usize) -> Option<Param> {
        self.params.get(index).or(self.params.last().filter(|_| self.variadic)).copied()
    }

    /// Whether it can be called with `count` arguments.
    pub fn accepts(&self, count: usize) -> bool {
        let fixed = &self.params[..self.params.len() - usize::from(self.variadic)];
        match fixed.get(count..) {
            Some(omitted) => omitted.iter().all(|param| param.optional),
            None => self.variadic,
        }
    }
}

impl PartialEq for Builtin {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name && ptr::fn_addr_eq(self.entry, other.entry)
    }
}

impl fmt::Debug for Builtin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}
