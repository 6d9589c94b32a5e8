//! Finds out the layouts that Rust does not promise.
//!
//! No probe can read padding. The words of a string or a slice are read from samples that have no
//! room for any. The tag of an `Option` or an enum is read during constant evaluation, where the
//! compiler itself refuses a byte that is not initialised.

#![expect(unsafe_code, reason = "reads the words of sample values")]

use std::mem::ManuallyDrop;
use std::ptr;

use rulejit_jit::ir::Layout;

pub(super) const WORD: usize = size_of::<usize>();
/// The most that a counted pointer may put before its data.
const LONGEST_HEADER: usize = 64;

/// Where a string or a slice keeps its address and its length.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Words {
    pub data: usize,
    /// How far past that address the data starts.
    pub header: usize,
    pub len: usize,
}

/// An `Option` is `None` just when it starts with a certain integer.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Presence {
    pub(super) layout: Layout,
    pub(super) none: i64,
    /// The offset of the value in a `Some`.
    pub(super) payload: usize,
}

/// How to load so many bytes as an integer.
pub(super) const fn unsigned(size: usize) -> Option<Layout> {
    match size {
        1 => Some(Layout::U8),
        2 => Some(Layout::U16),
        4 => Some(Layout::U32),
        8 => Some(Layout::I64),
        _ => None,
    }
}

pub(super) const USIZE: Layout = unsigned(WORD).expect("a word has 2, 4 or 8 bytes");

/// The first `size` bytes of a value, as [`unsigned`] loads them; 0 for any other size.
///
/// # Safety
///
/// They must be initialised, or else this must run in constant evaluation.
pub(super) const unsafe fn leading<T>(value: T, size: usize) -> i64 {
    let value = ManuallyDrop::new(value);
    let start = (&raw const value).cast::<u8>();
    // SAFETY: the bytes are within the value, and the caller promises the rest.
    unsafe {
        match size {
            _ if size > size_of::<T>() => 0,
            1 => start.read() as i64,
            2 => start.cast::<u16>().read_unaligned() as i64,
            4 => start.cast::<u32>().read_unaligned() as i64,
            8 => start.cast::<i64>().read_unaligned(),
            _ => 0,
        }
    }
}

/// The bytes of a unit variant, or of an `Option` that is no larger than one.
///
/// # Safety
///
/// This must run in constant evaluation.
pub const unsafe fn tag_of<T, E>(value: T) -> i64 {
    let size = if size_of::<T>() == size_of::<E>() { size_of::<E>() } else { 0 };
    // SAFETY: the caller's promise.
    unsafe { leading(value, size) }
}

impl Words {
    /// The layout of a value that derefs to `items`, and that has a capacity too if it is given one.
    pub fn find<S, T>(sample: &S, items: &[T], capacity: Option<usize>) -> Option<Words> {
        let count = 2 + usize::from(capacity.is_some());
        if size_of::<S>() != count * WORD || align_of::<S>() != align_of::<usize>() {
            return None;
        }
        // SAFETY: the value has one word for each thing that it must hold, and so no padding.
        let word = |at| unsafe { ptr::from_ref(sample).byte_add(at).cast::<*const u8>().read() };
        let only = |holds: &dyn Fn(usize) -> bool| {
            let mut found =
                (0..count).map(|index| index * WORD).filter(|&at| holds(word(at).addr()));
            found.next().filter(|_| found.next().is_none())
        };
        let header = |word: usize| items.as_ptr().addr().wrapping_sub(word);
        let len = only(&|word| word == items.len())?;
        let data = only(&|word| word != items.len() && header(word) <= LONGEST_HEADER)?;
        if let Some(capacity) = capacity {
            only(&|word| word == capacity).filter(|at| ![len, data].contains(at))?;
        }
        Some(Words { data, header: header(word(data).addr()), len })
    }

    /// The layout as part of a larger value.
    pub fn within<O, S>(self, outer: &O, part: &S) -> Words {
        let offset = offset_in(outer, part);
        Words { data: self.data + offset, len: self.len + offset, ..self }
    }
}

impl Presence {
    /// For what Rust promises to be a null pointer.
    pub(super) const NULL_POINTER: Presence = Presence { layout: USIZE, none: 0, payload: 0 };

    /// For a tag before the value. `tags` has the first byte of a `None` and of a `Some`.
    pub(super) fn tagged<T>(sample: T, [none, some]: [i64; 2]) -> Option<Presence> {
        let option = Some(sample);
        let payload = offset_in(&option, option.as_ref()?);
        (payload > 0 && none != some).then_some(Presence { layout: Layout::U8, none, payload })
    }

    /// For a type that is one integer, of which `tags` are all the values.
    pub fn spare<T>(tags: &[i64], none: i64) -> Option<Presence> {
        let fits = size_of::<Option<T>>() == size_of::<T>() && !tags.contains(&none);
        Some(Presence { layout: unsigned(size_of::<T>()).filter(|_| fits)?, none, payload: 0 })
    }

    /// For a string or a slice whose first word cannot have the value that it has in a `None`.
    pub(super) fn impossible_word<S>(words: Option<Words>, item_size: usize) -> Option<Presence> {
        // SAFETY: this is constant evaluation.
        let none = const { unsafe { leading(None::<S>, WORD) } };
        // An address is never null, and no length or capacity is of more than `isize::MAX` bytes.
        let impossible = match words?.data {
            0 => none == 0,
            _ => item_size > 0 && none as usize > isize::MAX as usize,
        };
        (impossible && size_of::<Option<S>>() == size_of::<S>()).then_some(Presence {
            layout: USIZE,
            none,
            payload: 0,
        })
    }
}

pub(super) fn offset_in<O, P>(outer: &O, part: &P) -> usize {
    ptr::from_ref(part).addr() - ptr::from_ref(outer).addr()
}
