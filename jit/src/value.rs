//! The two-word value that the interpreter, the built-ins and generated code share.

use std::any::{Any, TypeId};
use std::marker::PhantomData;
use std::{fmt, ptr, slice};

use crate::{Kind, Type};

/// A tagged value that borrows whatever it points to.
///
/// The head holds the [`Kind`] in its low byte and a length above that, so that one comparison
/// tests both. The payload is a double for every [`Type::SCALAR`] kind (0 for nothing and `false`,
/// 1 for `true`), an address for strings, containers and resources, and an integer otherwise.
///
/// ```
/// use rulejit_jit::{Value, View};
/// let items = [Value::num(1.5), Value::str("two")];
/// assert!(matches!(Value::array(&items).view(), View::Array([_, _])));
/// ```
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct Value<'a> {
    head: u64,
    payload: u64,
    borrow: PhantomData<&'a [u8]>,
}

/// One entry of an object. An object keeps its members in order and has no key twice.
#[derive(Clone, Copy, Debug)]
pub struct Member<'a> {
    pub key: &'a str,
    pub value: Value<'a>,
}

/// A [`Value`] unpacked for matching.
#[derive(Clone, Copy, Debug)]
pub enum View<'a> {
    Absent,
    Null,
    Bool(bool),
    Num(f64),
    Str(&'a [u8]),
    Array(&'a [Value<'a>]),
    Object(&'a [Member<'a>]),
    Int(i64),
    Ptr(*const u8),
    Resource(&'a Resource),
    Dict(u64),
    Func(u64),
}

impl<'a> Value<'a> {
    pub const ABSENT: Self = Self::pack(Kind::Absent, 0, 0);
    pub const NULL: Self = Self::pack(Kind::Null, 0, 0);
    /// Up to this, every integer is a double of its own.
    pub const EXACT_INTEGERS: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;
    /// How far the length is shifted in the head.
    pub const LEN_SHIFT: u32 = 8;
    pub const SIZE: usize = size_of::<Self>();
    pub const PAYLOAD_OFFSET: usize = std::mem::offset_of!(Self, payload);

    #[inline]
    const fn pack(kind: Kind, len: usize, payload: u64) -> Self {
        Self { head: (len as u64) << Self::LEN_SHIFT | kind as u64, payload, borrow: PhantomData }
    }

    #[inline]
    fn pack_slice<T>(kind: Kind, items: &'a [T]) -> Self {
        Self::pack(kind, items.len(), items.as_ptr().expose_provenance() as u64)
    }

    #[inline]
    pub const fn bool(value: bool) -> Self {
        Self::pack(Kind::Bool, 0, if value { 1f64.to_bits() } else { 0 })
    }

    #[inline]
    pub const fn num(value: f64) -> Self {
        Self::pack(Kind::Num, 0, value.to_bits())
    }

    #[inline]
    pub const fn int(value: i64) -> Self {
        Self::pack(Kind::Int, 0, value as u64)
    }

    #[inline]
    pub fn bytes(bytes: &'a [u8]) -> Self {
        Self::pack_slice(Kind::Str, bytes)
    }

    #[inline]
    pub fn str(text: &'a str) -> Self {
        Self::bytes(text.as_bytes())
    }

    #[inline]
    pub fn array(items: &'a [Value<'a>]) -> Self {
        Self::pack_slice(Kind::Array, items)
    }

    #[inline]
    pub fn object(members: &'a [Member<'a>]) -> Self {
        Self::pack_slice(Kind::Object, members)
    }

    #[inline]
    pub fn ptr<T>(address: *const T) -> Self {
        Self::rows(address, 0)
    }

    /// A pointer to the first of `count` rows, whose size only the reader knows.
    #[inline]
    pub fn rows<T>(first: *const T, count: usize) -> Self {
        Self::pack(Kind::Ptr, count, first.expose_provenance() as u64)
    }

    #[inline]
    pub fn resource(resource: &'a Resource) -> Self {
        Self::pack(Kind::Resource, 0, ptr::from_ref(resource).expose_provenance() as u64)
    }

    #[inline]
    pub const fn dict(index: u64) -> Self {
        Self::pack(Kind::Dict, 0, index)
    }

    #[inline]
    pub const fn func(index: u64) -> Self {
        Self::pack(Kind::Func, 0, index)
    }

    /// # Safety
    ///
    /// The words must be those of a value that lives for `'a`.
    #[inline]
    pub const unsafe fn from_words(head: u64, payload: u64) -> Self {
        Self { head, payload, borrow: PhantomData }
    }

    #[inline]
    pub const fn head(self) -> u64 {
        self.head
    }

    #[inline]
    pub const fn payload(self) -> u64 {
        self.payload
    }

    #[inline]
    pub fn kind(self) -> Kind {
        // SAFETY: every constructor puts a `Kind` in the low byte.
        unsafe { std::mem::transmute::<u8, Kind>(self.head as u8) }
    }

    #[inline]
    pub fn is(self, ty: Type) -> bool {
        ty.has(self.kind())
    }

    /// Bytes, elements, members or rows; 0 for a value without a length.
    #[inline]
    #[expect(clippy::len_without_is_empty, reason = "each language has its own idea of empty")]
    pub const fn len(self) -> usize {
        (self.head >> Self::LEN_SHIFT) as usize
    }

    /// The payload as a double. Meaningful for the [`Type::SCALAR`] kinds.
    #[inline]
    pub const fn scalar(self) -> f64 {
        f64::from_bits(self.payload)
    }

    /// The payload as an address.
    #[inline]
    pub fn address(self) -> *const u8 {
        ptr::with_exposed_provenance(self.payload as usize)
    }

    #[inline]
    pub fn as_bool(self) -> Option<bool> {
        (self.kind() == Kind::Bool).then_some(self.payload != 0)
    }

    #[inline]
    pub fn as_num(self) -> Option<f64> {
        (self.kind() == Kind::Num).then_some(self.scalar())
    }

    #[inline]
    pub fn as_int(self) -> Option<i64> {
        (self.kind() == Kind::Int).then_some(self.payload as i64)
    }

    #[inline]
    pub fn as_bytes(self) -> Option<&'a [u8]> {
        // SAFETY: a string is made from a `&'a [u8]`.
        (self.kind() == Kind::Str).then(|| unsafe { self.slice() })
    }

    #[inline]
    pub fn as_array(self) -> Option<&'a [Value<'a>]> {
        // SAFETY: an array is made from a `&'a [Value]`.
        (self.kind() == Kind::Array).then(|| unsafe { self.slice() })
    }

    #[inline]
    pub fn as_object(self) -> Option<&'a [Member<'a>]> {
        // SAFETY: an object is made from a `&'a [Member]`.
        (self.kind() == Kind::Object).then(|| unsafe { self.slice() })
    }

    /// The Rust object behind a resource, if it is a `T`.
    #[inline]
    pub fn as_resource<T: Any>(self) -> Option<&'a T> {
        match self.view() {
            View::Resource(resource) => resource.get(),
            _ => None,
        }
    }

    #[inline]
    pub fn view(self) -> View<'a> {
        // SAFETY: each kind is read back as the type that its constructor took.
        unsafe {
            match self.kind() {
                Kind::Absent => View::Absent,
                Kind::Null => View::Null,
                Kind::Bool => View::Bool(self.payload != 0),
                Kind::Num => View::Num(self.scalar()),
                Kind::Str => View::Str(self.slice()),
                Kind::Array => View::Array(self.slice()),
                Kind::Object => View::Object(self.slice()),
                Kind::Int => View::Int(self.payload as i64),
                Kind::Ptr => View::Ptr(self.address()),
                Kind::Resource => View::Resource(&*self.address().cast()),
                Kind::Dict => View::Dict(self.payload),
                Kind::Func => View::Func(self.payload),
            }
        }
    }

    /// # Safety
    ///
    /// The value must have been made from a slice of `T`.
    #[inline]
    unsafe fn slice<T>(self) -> &'a [T] {
        // SAFETY: the caller's promise.
        unsafe { slice::from_raw_parts(self.address().cast(), self.len()) }
    }
}

impl fmt::Debug for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.view() {
            View::Absent | View::Null | View::Ptr(_) => f.write_str(self.kind().name()),
            View::Bool(value) => value.fmt(f),
            View::Num(value) => value.fmt(f),
            View::Int(value) => value.fmt(f),
            View::Str(bytes) => match str::from_utf8(bytes) {
                Ok(text) => text.fmt(f),
                Err(_) => write!(f, "b\"{}\"", bytes.escape_ascii()),
            },
            View::Array(items) => f.debug_list().entries(items).finish(),
            View::Object(members) => {
                f.debug_map().entries(members.iter().map(|m| (m.key, m.value))).finish()
            }
            View::Resource(resource) => resource.fmt(f),
            View::Dict(index) | View::Func(index) => write!(f, "<{} {index}>", self.kind().name()),
        }
    }
}

/// A Rust object that a program builds once and its built-ins borrow: a regex, a table, a closure.
pub struct Resource {
    /// Kept beside the object, so that a downcast makes no virtual call.
    type_id: TypeId,
    object: Box<dyn Any + Send + Sync>,
    label: Box<str>,
}

impl Resource {
    /// `label` stands for the object in dumps.
    pub fn new<T: Any + Send + Sync>(label: &str, object: T) -> Self {
        Self { type_id: TypeId::of::<T>(), object: Box::new(object), label: label.into() }
    }

    #[inline]
    pub fn get<T: Any>(&self) -> Option<&T> {
        // SAFETY: `type_id` is that of the boxed object.
        (self.type_id == TypeId::of::<T>())
            .then(|| unsafe { &*ptr::from_ref(&*self.object).cast::<T>() })
    }
}

impl fmt::Debug for Resource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "<{}>", self.label)
    }
}
