//! Faster keys for looking into `serde_json`'s maps.

#![expect(unsafe_code, reason = "casts to transparent wrappers")]

use std::borrow::Borrow;
use std::cmp::Ordering;
use std::hash::{Hash, Hasher};

use serde_json::{Map, Value};

/// The most members that one node of a B-tree holds.
const NODE_SIZE: usize = 11;

/// A member of an object.
#[inline(always)]
pub(super) fn member<'a>(object: &'a Map<String, Value>, key: &str) -> Option<&'a Value> {
    let found = if object.len() <= NODE_SIZE { object.get(Unordered::new(key)) } else { None };
    found.or_else(|| search(object, key))
}

#[inline(never)]
fn search<'a>(object: &'a Map<String, Value>, key: &str) -> Option<&'a Value> {
    object.get(Name::new(key))
}

/// A key that claims to come after every other, so that a B-tree compares it with each key of a node
/// in turn. That dismisses most by their length, where ordering them reads the text of each from an
/// allocation of its own. What it finds is right, but it may miss a key that is there.
#[derive(PartialEq, Eq, Hash)]
#[repr(transparent)]
struct Unordered(Name);

impl Unordered {
    #[inline(always)]
    fn new(name: &str) -> &Unordered {
        // SAFETY: an `Unordered` is laid out as a `str`.
        unsafe { &*(std::ptr::from_ref(name) as *const Unordered) }
    }
}

impl Borrow<Unordered> for String {
    #[inline(always)]
    fn borrow(&self) -> &Unordered {
        Unordered::new(self)
    }
}

impl Ord for Unordered {
    #[inline(always)]
    fn cmp(&self, other: &Unordered) -> Ordering {
        if self.0 == other.0 { Ordering::Equal } else { Ordering::Greater }
    }
}

impl PartialOrd for Unordered {
    fn partial_cmp(&self, other: &Unordered) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// A `str` that orders and hashes the same, but is compared in line. A B-tree compares a key with
/// several others, nearly all of which differ in the first byte, and `str` calls `memcmp` for each.
#[derive(Eq)]
#[repr(transparent)]
pub(super) struct Name(str);

impl Name {
    #[inline(always)]
    pub fn new(name: &str) -> &Name {
        // SAFETY: a `Name` is laid out as a `str`.
        unsafe { &*(std::ptr::from_ref(name) as *const Name) }
    }
}

impl Borrow<Name> for String {
    #[inline(always)]
    fn borrow(&self) -> &Name {
        Name::new(self)
    }
}

impl PartialEq for Name {
    #[inline(always)]
    fn eq(&self, other: &Name) -> bool {
        self.0.len() == other.0.len() && same(self.0.as_bytes(), other.0.as_bytes())
    }
}

impl Hash for Name {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.hash(state);
    }
}

impl Ord for Name {
    #[inline(always)]
    fn cmp(&self, other: &Name) -> Ordering {
        let (left, right) = (self.0.as_bytes(), other.0.as_bytes());
        if let (Some(left), Some(right)) = (left.first(), right.first())
            && left != right
        {
            return left.cmp(right);
        }
        if left.len() == right.len() && same(left, right) {
            return Ordering::Equal;
        }
        let difference = left.iter().zip(right).find(|(left, right)| left != right);
        difference.map_or(left.len().cmp(&right.len()), |(left, right)| left.cmp(right))
    }
}

impl PartialOrd for Name {
    fn partial_cmp(&self, other: &Name) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// Compares slices of one length. The two ends of a short one cover it.
#[inline(always)]
fn same(left: &[u8], right: &[u8]) -> bool {
    fn ends<const N: usize>(bytes: &[u8]) -> Option<(&[u8; N], &[u8; N])> {
        bytes.first_chunk().zip(bytes.last_chunk())
    }
    match left.len() {
        2..4 => ends::<2>(left) == ends(right),
        4..8 => ends::<4>(left) == ends(right),
        8..=16 => ends::<8>(left) == ends(right),
        _ => left == right,
    }
}
