//! Telling quickly whether a key of a record is one that the rule reads.

use foldhash::HashMap;

use super::name::Name;
use super::reader::Node;
use crate::json::scan::{Raw, Scanner, sketch};

/// Past this many keys the chains of [`Keys::buckets`] could grow long.
const MOST_CHAINED: usize = 32;

/// The keys that are read of one object.
///
/// Most keys of a record are not read, and an empty bucket turns one away on its length and its two
/// ends alone. Nothing depends on the order of the keys.
pub(super) struct Keys {
    /// One more than the index of a chain's first candidate, or 0. With many keys there are no
    /// candidates, and a bucket says only whether `all` is worth asking.
    buckets: [u8; 64],
    /// The same, by length alone, for a tree: there the text of a key is a cache miss away.
    by_length: [u8; 32],
    candidates: Box<[Candidate]>,
    all: HashMap<Box<str>, Target>,
}

/// Where a key's value goes.
#[derive(Clone, Copy)]
pub(super) enum Target {
    /// Into this slot, and nothing more is to be done.
    Slot(u32),
    Node(u32),
}

struct Candidate {
    /// The key's first 16 bytes, and ones for those that it has.
    head: [u64; 2],
    mask: [u64; 2],
    key: Box<str>,
    target: Target,
    /// The rest of the chain, as in a bucket.
    next: u8,
    next_by_length: u8,
}

impl Keys {
    /// `first` is the index of the first of the nodes.
    pub fn new(nodes: &[Node], first: usize) -> Keys {
        let (mut buckets, mut candidates, mut all) = ([0; 64], Vec::new(), HashMap::default());
        let mut by_length = [0; 32];
        for (index, node) in (first as u32..).zip(nodes) {
            let plain = node.is_leaf && !node.whole;
            let target = if plain { Target::Slot(node.slot as u32) } else { Target::Node(index) };
            let (key, bytes) = (node.key.clone(), node.key.as_bytes());

            let (bucket, as_long) = (&mut buckets[sketch(&key)], &mut by_length[key.len() % 32]);
            if nodes.len() > MOST_CHAINED {
                all.insert(key, target);
                (*bucket, *as_long) = (u8::MAX, u8::MAX);
                continue;
            }
            let (mut head, mut mask, length) = ([0; 16], [0; 16], key.len().min(16));
            head[..length].copy_from_slice(&bytes[..length]);
            mask[..length].fill(0xFF);
            let (head, mask) = (words(&head), words(&mask));
            candidates.push(Candidate {
                head,
                mask,
                key,
                target,
                next: *bucket,
                next_by_length: *as_long,
            });
            (*bucket, *as_long) = (candidates.len() as u8, candidates.len() as u8);
        }
        Keys { buckets, by_length, candidates: candidates.into(), all }
    }

    #[inline(always)]
    pub fn find<'a>(&self, scanner: &Scanner<'a>, raw: Raw<'a>) -> Option<Target> {
        let key = raw.as_str();
        if scanner.has_escape(raw) {
            return self.find_slowly(scanner.unescaped(raw));
        }
        let mut link = self.buckets[raw.sketch()];
        while link != 0 {
            let Some(candidate @ Candidate { head, mask, .. }) =
                self.candidates.get(usize::from(link) - 1)
            else {
                return self.find_slowly(key);
            };
            if candidate.key.len() == key.len() {
                let [low, high] = words(scanner.head(raw));
                if low & mask[0] == head[0]
                    && (key.len() <= 8
                        || high & mask[1] == head[1] && (key.len() <= 16 || *candidate.key == *key))
                {
                    return Some(candidate.target);
                }
            }
            link = candidate.next;
        }
        None
    }

    #[inline(always)]
    pub fn find_by_length(&self, key: &str) -> Option<Target> {
        let mut link = self.by_length[key.len() % 32];
        while link != 0 {
            let Some(candidate) = self.candidates.get(usize::from(link) - 1) else {
                return self.find_slowly(key);
            };
            if Name::new(&candidate.key) == Name::new(key) {
                return Some(candidate.target);
            }
            link = candidate.next_by_length;
        }
        None
    }

    #[cold]
    fn find_slowly(&self, key: &str) -> Option<Target> {
        let chained = self.candidates.iter().find(|candidate| *candidate.key == *key);
        chained.map(|candidate| candidate.target).or_else(|| self.all.get(key).copied())
    }
}

/// The first 16 bytes.
#[inline(always)]
fn words(bytes: &[u8]) -> [u64; 2] {
    let words = bytes.as_chunks().0;
    [u64::from_ne_bytes(words[0]), u64::from_ne_bytes(words[1])]
}
