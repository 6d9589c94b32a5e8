//! The state of one evaluation.

#![expect(unsafe_code, reason = "generated code shares the globals")]

use std::fmt;
use std::ptr::NonNull;

use bumpalo::Bump;
use rulejit_jit::Value;
use rulejit_jit::abi::{Failure, Registers, Signal};
use rulejit_jit::ir::{Global, Program};

use super::Environment;
use super::dictionary::Dictionaries;
use crate::Limits;
use crate::http::State;
use crate::pattern::Paid;

/// Bytes being written in the evaluation's arena; see [`Context::buffer`].
pub(crate) type Buffer<'a> = bumpalo::collections::Vec<'a, u8>;

/// The state of one evaluation, on either back end. Whatever it allocates lives for `'a`.
#[repr(C)]
pub(crate) struct Context<'a> {
    /// First, so that generated code takes the context's address for theirs.
    registers: Registers,
    global_count: usize,
    /// The transaction of a VCL or AScript program.
    http: Option<NonNull<State<'a>>>,
    arena: &'a Bump,
    /// Bytes that the evaluation may still allocate.
    pub memory: usize,
    pub program: &'a Program,
    pub limits: &'a Limits,
    pub environment: &'a Environment,
    pub rng: Option<fastrand::Rng>,
    pub(super) dictionaries: Option<&'a mut Dictionaries<'a>>,
    pub patterns: Option<&'a mut Paid<'a>>,
    /// The interpreter's frames. Those from `stack_top` on are free.
    pub stack: bumpalo::collections::Vec<'a, Value<'a>>,
    pub stack_top: usize,
    /// How often generated code has called the interpreter.
    pub fallbacks: u64,
}

/// A limit was reached. `?` turns it into the signal that ends the evaluation.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Exhausted(pub &'static Failure<'static>);

impl Exhausted {
    pub const STEPS: Exhausted = Exhausted(&Failure {
        error: Value::NULL,
        message: "the evaluation took more steps than the limit `steps` allows",
    });
    pub const DATA_DEPTH: Exhausted = Exhausted(&Failure {
        error: Value::NULL,
        message: "a value is nested deeper than the limit `data_depth` allows",
    });
    pub const MEMORY: Exhausted = Exhausted(&Failure {
        error: Value::NULL,
        message: "the evaluation needs more memory than the limit `memory` allows",
    });
}

impl From<Exhausted> for Signal<'_> {
    fn from(exhausted: Exhausted) -> Self {
        Signal::Fatal(exhausted.0)
    }
}

impl<'a> Context<'a> {
    /// A context without globals.
    #[inline]
    pub fn new(
        program: &'a Program,
        limits: &'a Limits,
        environment: &'a Environment,
        arena: &'a Bump,
    ) -> Self {
        Context {
            registers: Registers {
                fuel: limits.steps.min(i64::MAX as u64) as i64,
                globals: std::ptr::dangling_mut(),
            },
            global_count: 0,
            http: None,
            arena,
            memory: limits.memory,
            program,
            limits,
            environment,
            rng: None,
            dictionaries: None,
            patterns: None,
            stack: bumpalo::collections::Vec::new_in(arena),
            stack_top: 0,
            fallbacks: 0,
        }
    }

    /// Gives the program its globals, each holding a value of its declared type.
    #[inline]
    pub fn attach_globals(&mut self, globals: &'a mut [Value<'a>]) {
        assert!(globals.len() >= self.program.globals().len(), "every global needs a value");
        (self.global_count, self.registers.globals) = (globals.len(), globals.as_mut_ptr().cast());
    }

    #[inline]
    pub fn globals(&mut self) -> &mut [Value<'a>] {
        // SAFETY: this is the slice that `attach_globals` borrowed for `'a`, or an empty one.
        unsafe { std::slice::from_raw_parts_mut(self.registers.globals.cast(), self.global_count) }
    }

    #[inline]
    pub fn global(&mut self, global: Global) -> &mut Value<'a> {
        &mut self.globals()[global.index()]
    }

    #[inline]
    pub fn attach_http(&mut self, state: &'a mut State<'a>) {
        self.http = Some(NonNull::from(state));
    }

    /// The transaction. A pure built-in has none: it may run at compile time.
    #[inline]
    pub fn http(&mut self) -> &mut State<'a> {
        // SAFETY: `attach_http` borrowed the state for `'a`.
        unsafe { self.http.expect("only HTTP programs have a transaction").as_mut() }
    }

    /// The globals and the transaction, to read.
    #[inline]
    pub fn inspect_http(&self) -> (&[Value<'a>], &State<'a>) {
        let state = self.http.expect("only HTTP programs have a transaction");
        // SAFETY: as for `globals` and `http`.
        unsafe {
            (
                std::slice::from_raw_parts(self.registers.globals.cast(), self.global_count),
                state.as_ref(),
            )
        }
    }

    /// The steps that are left.
    #[inline]
    pub fn fuel(&mut self) -> &mut i64 {
        &mut self.registers.fuel
    }

    /// Pays for work. A built-in whose time grows with its arguments calls this, at about one step
    /// for each element or 16 bytes.
    #[inline]
    pub fn charge(&mut self, steps: usize) -> Result<(), Exhausted> {
        self.registers.fuel = self.registers.fuel.saturating_sub_unsigned(steps as u64);
        if self.registers.fuel < 0 { Err(Exhausted::STEPS) } else { Ok(()) }
    }

    /// Pays for `bytes` of memory, and returns the arena to take them from.
    #[inline]
    pub fn reserve(&mut self, bytes: usize) -> Result<&'a Bump, Exhausted> {
        self.memory = self.memory.checked_sub(bytes).ok_or(Exhausted::MEMORY)?;
        Ok(self.arena)
    }

    #[inline]
    pub fn copy<T: Copy>(&mut self, items: &[T]) -> Result<&'a [T], Exhausted> {
        Ok(self.reserve(size_of_val(items))?.alloc_slice_copy(items))
    }

    /// Pays for so many elements, in steps and memory, and makes room for them.
    pub fn list<T>(&mut self, count: usize) -> Result<bumpalo::collections::Vec<'a, T>, Exhausted> {
        self.charge(count)?;
        let arena = self.reserve(count.saturating_mul(size_of::<T>()))?;
        Ok(bumpalo::collections::Vec::with_capacity_in(count, arena))
    }

    /// Starts a string. [`keep`](Self::keep) pays for it when it is finished, so a
    /// writer that can outgrow its input many times over calls [`fits`](Self::fits) as it goes.
    #[inline]
    pub fn buffer(&mut self, capacity: usize) -> Result<Buffer<'a>, Exhausted> {
        self.fits(capacity)?;
        Ok(Buffer::with_capacity_in(capacity, self.arena))
    }

    /// Whether there is memory left for `bytes`.
    #[inline]
    pub fn fits(&self, bytes: usize) -> Result<(), Exhausted> {
        if bytes <= self.memory { Ok(()) } else { Err(Exhausted::MEMORY) }
    }

    #[inline]
    pub fn keep(&mut self, buffer: Buffer<'a>) -> Result<&'a [u8], Exhausted> {
        self.reserve(buffer.capacity())?;
        Ok(buffer.into_bump_slice())
    }

    /// A run-time error that `try` can catch, as `error`.
    #[cold]
    pub fn raise(&mut self, error: Value<'a>, message: fmt::Arguments<'_>) -> Signal<'a> {
        self.failure(error, message).map_or_else(Signal::from, Signal::Raise)
    }

    /// A run-time error in a language whose errors are not values.
    #[cold]
    pub fn error(&mut self, message: fmt::Arguments<'_>) -> Signal<'a> {
        self.raise(Value::NULL, message)
    }

    #[cold]
    pub fn failure(
        &mut self,
        error: Value<'a>,
        message: fmt::Arguments<'_>,
    ) -> Result<&'a Failure<'a>, Exhausted> {
        let message = message
            .as_str()
            .unwrap_or_else(|| bumpalo::format!(in self.arena, "{}", message).into_bump_str());
        Ok(self
            .reserve(size_of::<Failure<'_>>() + message.len())?
            .alloc(Failure { error, message }))
    }

    pub fn rng(&mut self) -> &mut fastrand::Rng {
        self.rng.get_or_insert_with(|| self.environment.rng())
    }

    /// The context as run-time functions and generated code take it.
    #[inline]
    pub fn as_registers(&mut self) -> *mut Registers {
        std::ptr::from_mut(self).cast()
    }
}
