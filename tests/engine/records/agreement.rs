//! Random rules give the same on a struct as on its JSON, whichever Rust types hold the data.

use std::borrow::Cow;
use std::rc::Rc;
use std::sync::Arc;

use fastrand::Rng;
use rulejit::{Backend, Compiler, Dialect, Record};
use serde::Serialize;

use crate::generate::jsonlogic::{number, pick, rule, string};
use crate::jsonlogic_agreement::outcome;

trait Random: Record + Serialize {
    fn random(rng: &mut Rng) -> Self;
}

fn random<T: Random>(rng: &mut Rng) -> T {
    T::random(rng)
}

fn several<T: Random>(rng: &mut Rng) -> Vec<T> {
    (0..rng.usize(..4)).map(|_| random(rng)).collect()
}

macro_rules! random {
    ($([$($generics:tt)*] $ty:ty: $make:expr;)*) => {$(
        impl<$($generics)*> Random for $ty {
            fn random(rng: &mut Rng) -> Self {
                let make: fn(&mut Rng) -> Self = $make;
                make(rng)
            }
        }
    )*};
    (integers $($ty:ty)*) => {
        random!($([] $ty: |rng| match rng.u8(..8) {
            0 => pick(rng, &[Self::MIN, Self::MAX]),
            1 => rng.u128(..) as Self,
            _ => f64::random(rng) as Self,
        };)*);
    };
    (strings $($ty:ty),*) => {
        random!($([] $ty: |rng| String::random(rng).into();)*);
    };
}

random!(integers u8 u16 u32 u64 u128 usize i8 i16 i32 i64 i128 isize);
random!(strings Box<str>, Rc<str>, Arc<str>);
random! {
    [] bool: Rng::bool;
    [] f64: |rng| number(rng).as_f64().unwrap();
    [] f32: |rng| (f64::random(rng) as f32).min(f32::MAX) * pick(rng, &[1.0, 1.0, 0.1]);
    [] String: |rng| string(rng).as_str().unwrap().to_owned();
    [] &'static str: |rng| String::random(rng).leak();
    [] Cow<'static, str>: |rng| if rng.bool() { Cow::Owned(random(rng)) } else { Cow::Borrowed(random(rng)) };
    [] Small: |rng| pick(rng, &[Small::A, Small::Abc, Small::Abcde]);
    [] Sparse: |rng| pick(rng, &[Sparse::A, Sparse::Abc, Sparse::Abcde]);
    [] Aligned: |rng| pick(rng, &[Aligned::A, Aligned::Abc]);
    [] Single: |_| Single::Abc;
    [T: Random] Wrapped<T>: |rng| Wrapped(random(rng));
    [T: Random] Option<T>: |rng| (rng.u8(..3) > 0).then(|| random(rng));
    [T: Random] Box<T>: |rng| Box::new(random(rng));
    [T: Random] Arc<T>: |rng| Arc::new(random(rng));
    [T: Random] &'static T: |rng| Box::leak(random(rng));
    [T: Random] Vec<T>: several;
    [T: Random] Box<[T]>: |rng| several(rng).into();
    [T: Random] Arc<[T]>: |rng| several(rng).into();
    [T: Random] &'static [T]: |rng| several(rng).leak();
    [T: Random] [T; 2]: |rng| [random(rng), random(rng)];
}

macro_rules! enums {
    ($($(#[$repr:meta])* $name:ident $variants:tt)*) => {$(
        #[derive(Clone, Copy, Record, Serialize)]
        #[serde(rename_all = "lowercase")]
        $(#[$repr])*
        enum $name $variants
    )*};
}

enums! {
    Small { A, Abc, Abcde }
    #[repr(i32)] Sparse { A = -1, Abc = 70_000, Abcde = 0 }
    #[repr(align(8))] Aligned { A = 9, Abc = 4 }
    Single { Abc }
}

#[derive(Record, Serialize)]
struct Wrapped<T>(T);

macro_rules! structs {
    ($($name:ident<$($parameter:ident),*> { $($(#$option:tt)? $field:ident: $ty:ty),* })*) => {$(
        #[derive(Record, Serialize)]
        struct $name<$($parameter),*> { $($(#$option)? $field: $ty),* }

        random!([$($parameter: Random),*] $name<$($parameter),*>: |rng| $name { $($field: random(rng)),* };);
    )*};
}

// These have the fields that the generated rules read.
structs! {
    Inner<N, S> { b: Option<bool>, n: N, ns: Vec<N>, s: S }
    Sample<N, I, S, T, O, L> {
        #[serde(skip_serializing_if = "Option::is_none")] any: Option<Option<Box<O>>>,
        #[serde(skip_serializing_if = "Option::is_none")] gone: Option<T>,
        b: bool, i: I, items: L, kind: T,
        maybe_b: Option<bool>, maybe_items: Option<L>, maybe_n: Option<N>, maybe_o: Option<O>,
        maybe_s: Option<S>, n: N, ns: Vec<I>, o: O, s: S, ss: Box<[S]>, t: T
    }
}

fn agrees<T: Random>(first_seed: u64) {
    let (rounds, mut compiled) = (crate::rounds(100), 0);
    for seed in (0..rounds).map(|round| first_seed << 32 | round) {
        let rng = &mut Rng::with_seed(seed);
        let dialect = if seed % 4 == 0 { Dialect::JsonEval } else { Dialect::JsonLogic };
        let (compiler, source) = (Compiler::new(dialect), rule(rng).to_string());
        let reference = compiler.clone().backend(Backend::Interpreter).compile(&source).unwrap();
        let records: Vec<T> = (0..12).map(|_| random(rng)).collect();
        for (backend, optimize) in [Backend::Interpreter, Backend::Auto]
            .into_iter()
            .flat_map(|it| [(it, false), (it, true)])
        {
            let compiler = compiler.clone().backend(backend).optimize(optimize);
            let typed = match compiler.compile_for::<T>(&source) {
                Ok(typed) => typed,
                Err(error) => {
                    assert!(!error.to_string().contains("internal error"), "{source}\n{error}");
                    continue;
                }
            };
            assert_eq!(
                typed.backend() == Backend::Jit,
                backend == Backend::Auto && cfg!(feature = "jit")
            );
            compiled += 1;
            for record in &records {
                let text = serde_json::to_string(record).unwrap();
                let context = format!("{source} on {text}, {backend:?}, optimize: {optimize}");
                assert_eq!(
                    outcome(typed.eval(record)),
                    outcome(reference.eval(&text)),
                    "{context}"
                );
                assert_eq!(typed.matches(record).ok(), reference.matches(&text).ok(), "{context}");
            }
        }
    }
    assert!(compiled > rounds, "only {compiled} compilations succeeded");
}

macro_rules! layouts {
    ($($test:ident $seed:literal: $n:ty, $i:ty, $s:ty, $t:ty, $o:ty, $l:ty;)*) => {$(
        #[test]
        fn $test() {
            agrees::<Sample<$n, $i, $s, $t, $o, $l>>($seed);
        }
    )*};
}

type Str = &'static str;

layouts! {
    owned 0: f64, i64, String, Small, Inner<f64, String>, Vec<Inner<u8, Small>>;
    borrowed 1: f32, u64, Str, Sparse, &'static Inner<i8, Str>, &'static [Inner<f32, Str>];
    boxed 2: u32, i16, Box<str>, Aligned, Box<Inner<u16, Rc<str>>>, Box<[Box<Inner<i32, Sparse>>]>;
    shared 3: u128, usize, Arc<str>, Single, Arc<Inner<i128, Aligned>>, Arc<[Inner<isize, Str>]>;
    wrapped 4: Wrapped<u8>, Option<i32>, Cow<'static, str>, Option<Small>, Wrapped<Inner<f32, Small>>,
        [Option<Inner<Option<f64>, Option<String>>>; 2];
    enums_everywhere 5: Option<f32>, Wrapped<Option<u16>>, Small, Small, Inner<bool, Small>, Vec<Option<Box<Inner<u64, Str>>>>;
}
