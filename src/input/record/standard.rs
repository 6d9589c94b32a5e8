//! The standard library's types as records.

use std::borrow::Cow;
use std::ops::Deref;
use std::rc::Rc;
use std::sync::Arc;

use rulejit_jit::Value;
use rulejit_jit::ir::Layout;

use super::access::Accessor;
use super::shape::{Catalog, Extent, Form, Link, Number, Shape};
use super::{Record, single};
use crate::input::probe::{Presence, Words, leading};

macro_rules! numbers {
    ($($ty:ty: $load:expr $(, $convert:path)?;)*) => {$(
        // SAFETY: the load is of this type's size and signedness.
        unsafe impl Record for $ty {
            type Identity = Self;

            fn shape(_: &mut Catalog) -> Shape {
                let read = Accessor::new(|&number: &Self| Value::num($($convert)?(number) as f64));
                Shape::of::<Self>(Form::Number(read, $load))
            }

            fn presence() -> Option<Presence> {
                // SAFETY: this is constant evaluation.
                let tags = const { unsafe { [leading(None::<Self>, 1), leading(Some(0 as Self), 1)] } };
                Presence::tagged(0 as Self, tags)
            }
        }
    )*};
}

numbers! {
    u8: Some(Number::Integer(Layout::U8));
    u16: Some(Number::Integer(Layout::U16));
    u32: Some(Number::Integer(Layout::U32));
    u64: Some(Number::Unsigned64);
    u128: None;
    usize: (Self::BITS == 64).then_some(Number::Unsigned64);
    i8: Some(Number::Integer(Layout::I8));
    i16: Some(Number::Integer(Layout::I16));
    i32: Some(Number::Integer(Layout::I32));
    i64: Some(Number::Integer(Layout::I64));
    i128: None;
    isize: (Self::BITS == 64).then_some(Number::Integer(Layout::I64));
    f32: Some(Number::Single), single::widen;
    f64: Some(Number::Double);
}

// SAFETY: a `bool` is one byte, 0 or 1.
unsafe impl Record for bool {
    type Identity = Self;

    fn shape(_: &mut Catalog) -> Shape {
        Shape::of::<Self>(Form::Bool)
    }

    fn presence() -> Option<Presence> {
        // SAFETY: this is constant evaluation.
        Presence::spare::<Self>(&[0, 1], const { unsafe { leading(None::<Self>, 1) } })
    }
}

// SAFETY: nothing is read.
unsafe impl Record for () {
    type Identity = Self;

    fn shape(_: &mut Catalog) -> Shape {
        Shape::of::<Self>(Form::Null)
    }
}

fn text<S: Deref<Target = str>>(words: Option<Words>) -> Shape {
    Shape::of::<S>(Form::Text(Accessor::new(|text: &S| Value::str(text)), words))
}

/// The layout that two samples agree on.
fn text_words<S>(capacity: fn(&S) -> Option<usize>, sample: fn(&'static str) -> S) -> Option<Words>
where
    S: Deref<Target = str>,
{
    let [first, second] = ["one", "another"]
        .map(sample)
        .map(|sample| Words::find(&sample, sample.as_bytes(), capacity(&sample)));
    first.filter(|_| first == second)
}

fn str_words() -> Option<Words> {
    text_words::<&str>(|_| None, |text| text)
}

fn string_words() -> Option<Words> {
    text_words(|text: &String| Some(text.capacity()), |text| String::with_capacity(16) + text)
}

macro_rules! texts {
    ($($ty:ty as $identity:ty: $words:expr;)*) => {$(
        // SAFETY: the layout is probed on this type.
        unsafe impl Record for $ty {
            type Identity = $identity;

            fn shape(_: &mut Catalog) -> Shape {
                text::<Self>($words)
            }

            fn presence() -> Option<Presence> {
                Presence::impossible_word::<Self>($words, 1)
            }
        }
    )*};
}

texts! {
    &str as &'static str: str_words();
    String as Self: string_words();
    Box<str> as Self: text_words(|_| None, Self::from);
    Rc<str> as Self: text_words(|_| None, Self::from);
    Arc<str> as Self: text_words(|_| None, Self::from);
}

// SAFETY: the layout is used only if it is the same for both variants.
unsafe impl Record for Cow<'_, str> {
    type Identity = Cow<'static, str>;

    fn shape(_: &mut Catalog) -> Shape {
        let words = |sample: &Self| match sample {
            Cow::Borrowed(text) => Some(str_words()?.within(sample, text)),
            Cow::Owned(text) => Some(string_words()?.within(sample, text)),
        };
        let (borrowed, owned) = (words(&Cow::Borrowed("")), words(&Cow::Owned(String::new())));
        text::<Self>(borrowed.filter(|_| borrowed == owned))
    }
}

/// A slice of any type can only be sampled empty, so its address must be exactly that of its items.
fn slice_words<S: Deref<Target = [T]>, T>(sample: S, capacity: Option<usize>) -> Option<Words> {
    Words::find(&sample, &sample, capacity).filter(|words| words.header == 0)
}

fn vec_words<T>() -> Option<Words> {
    let sample = Vec::<T>::with_capacity(1);
    let capacity = sample.capacity();
    slice_words(sample, Some(capacity))
}

macro_rules! slices {
    ($($ty:ty as $identity:ty: $words:expr;)*) => {$(
        // SAFETY: the layout is probed on this type.
        unsafe impl<T: Record> Record for $ty {
            type Identity = $identity;

            fn shape(catalog: &mut Catalog) -> Shape {
                let read = Accessor::new(|items: &Self| Value::rows(items.as_ptr(), items.len()));
                Shape::of::<Self>(Form::List(catalog.add::<T>(), Extent::Slice(read, $words)))
            }

            fn presence() -> Option<Presence> {
                Presence::impossible_word::<Self>($words, size_of::<T>())
            }
        }
    )*};
}

slices! {
    &[T] as &'static [T::Identity]: slice_words::<Self, T>(&[], None);
    Vec<T> as Vec<T::Identity>: vec_words::<T>();
    Box<[T]> as Box<[T::Identity]>: slice_words(Self::default(), None);
    Rc<[T]> as Rc<[T::Identity]>: None;
    Arc<[T]> as Arc<[T::Identity]>: None;
}

// SAFETY: an array is its elements, side by side.
unsafe impl<T: Record, const N: usize> Record for [T; N] {
    type Identity = [T::Identity; N];

    fn shape(catalog: &mut Catalog) -> Shape {
        Shape::of::<Self>(Form::List(catalog.add::<T>(), Extent::Fixed(N)))
    }
}

fn shared<P: Deref<Target: Sized>>() -> Link {
    Link::Shared(Accessor::new(|pointer: &P| Value::ptr(&raw const **pointer)))
}

macro_rules! pointers {
    ($($ty:ty as $identity:ty: $link:expr, $presence:expr;)*) => {$(
        // SAFETY: Rust promises that a reference or a box of a sized type is its address, and that
        // `None` of one is null. Nothing is assumed of the others.
        unsafe impl<T: Record> Record for $ty {
            type Identity = $identity;

            fn shape(catalog: &mut Catalog) -> Shape {
                Shape::of::<Self>(Form::Wrapper(catalog.add::<T>(), $link))
            }

            fn presence() -> Option<Presence> {
                $presence
            }
        }
    )*};
}

pointers! {
    &T as &'static T::Identity: Link::Pointer, Some(Presence::NULL_POINTER);
    Box<T> as Box<T::Identity>: Link::Pointer, Some(Presence::NULL_POINTER);
    Rc<T> as Rc<T::Identity>: shared::<Self>(), None;
    Arc<T> as Arc<T::Identity>: shared::<Self>(), None;
}

// SAFETY: `T` vouches for the presence.
unsafe impl<T: Record> Record for Option<T> {
    type Identity = Option<T::Identity>;

    fn shape(catalog: &mut Catalog) -> Shape {
        let read = Accessor::new(|option: &Self| match option {
            Some(value) => Value::ptr(value),
            None => Value::ABSENT,
        });
        Shape::of::<Self>(Form::Wrapper(catalog.add::<T>(), Link::Optional(read, T::presence())))
    }
}
