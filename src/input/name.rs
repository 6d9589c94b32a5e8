//! A key that is compared in line.

#![expect(unsafe_code, reason = "a cast to a transparent wrapper")]

use std::borrow::Borrow;
use std::cmp::Ordering;
use std::hash::{Hash, Hasher};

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
