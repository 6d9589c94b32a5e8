//! The table of a switch.

use foldhash::fast::RandomState;
use indexmap::IndexMap;

use crate::Value;

/// Maps keys to the arms of a switch, which count from 0. Of a repeated key the first counts.
#[derive(Clone, Debug)]
pub enum Cases {
    /// The subject is an integer.
    Ints(IndexMap<i64, u32, RandomState>),
    /// The subject is any value, and only a string can match. One that is longer than every key
    /// is not hashed, so the keys bound the work.
    Strings { keys: IndexMap<Box<[u8]>, u32, RandomState>, longest: usize },
}

impl Cases {
    pub fn ints(cases: impl IntoIterator<Item = (i64, u32)>) -> Cases {
        Cases::Ints(first_wins(cases))
    }

    pub fn strings<K: AsRef<[u8]>>(cases: impl IntoIterator<Item = (K, u32)>) -> Cases {
        let keys =
            first_wins(cases.into_iter().map(|(key, arm)| (Box::<[u8]>::from(key.as_ref()), arm)));
        Cases::Strings { longest: keys.keys().map(|key| key.len()).max().unwrap_or(0), keys }
    }

    /// The integer key that stands for a number other than NaN. Adding zero turns -0 into 0, after
    /// which equal numbers have equal bits.
    pub fn number_key(number: f64) -> i64 {
        (number + 0.0).to_bits() as i64
    }

    #[inline]
    pub fn arm(&self, subject: Value<'_>) -> Option<u32> {
        match self {
            Cases::Ints(cases) => cases.get(&subject.as_int()?).copied(),
            Cases::Strings { keys, longest } => {
                keys.get(subject.as_bytes().filter(|text| text.len() <= *longest)?).copied()
            }
        }
    }

    /// How many keys there are.
    pub fn count(&self) -> usize {
        match self {
            Cases::Ints(keys) => keys.len(),
            Cases::Strings { keys, .. } => keys.len(),
        }
    }

    /// The keys with their arms, in the order given.
    pub fn entries(&self) -> Vec<(Value<'_>, u32)> {
        match self {
            Cases::Ints(cases) => cases.iter().map(|(&key, &arm)| (Value::int(key), arm)).collect(),
            Cases::Strings { keys, .. } => {
                keys.iter().map(|(key, &arm)| (Value::bytes(key), arm)).collect()
            }
        }
    }
}

fn first_wins<K: std::hash::Hash + Eq>(
    cases: impl IntoIterator<Item = (K, u32)>,
) -> IndexMap<K, u32, RandomState> {
    let mut map = IndexMap::default();
    for (key, arm) in cases {
        map.entry(key).or_insert(arm);
    }
    map
}
