//! Looking into `serde_json`'s objects.
//!
//! A small object is one node of a B-tree, with its keys in one array and its values in another.
//! Going through those by the keys' lengths takes a third of the time of the map's own search, which
//! reads the text of each key from an allocation of its own. Rust does not promise that layout, so it
//! is probed, and if the probe fails, as it does under `preserve_order`, the map is asked instead.

#![expect(unsafe_code, reason = "reads a B-tree's node in place")]

use std::iter::Zip;
use std::sync::LazyLock;
use std::{ptr, slice};

use serde_json::{Map, Value, map};

use super::name::Name;
use super::probe::WORD;

/// The most members of an object that is searched one key after another: those of a full node.
pub(super) const MOST_SCANNED: usize = 11;

static LAYOUT: LazyLock<MapLayout> = LazyLock::new(|| MapLayout::probe().unwrap_or_default());

/// An object, made ready for any number of lookups.
#[derive(Clone, Copy)]
pub(super) enum Object<'a> {
    Node(&'a [String], &'a [Value]),
    Map(&'a Map<String, Value>),
}

impl<'a> Object<'a> {
    #[inline(always)]
    pub fn of(map: &'a Map<String, Value>) -> Self {
        let Some((keys, values)) = LAYOUT.arrays(map) else { return Object::Map(map) };
        // SAFETY: the probe has shown that these arrays hold the members of a tree without height.
        unsafe {
            Object::Node(
                slice::from_raw_parts(keys, map.len()),
                slice::from_raw_parts(values, map.len()),
            )
        }
    }

    #[inline(always)]
    pub fn get(self, key: &str) -> Option<&'a Value> {
        match self {
            Object::Node(keys, values) => find(keys.iter().zip(values), key),
            Object::Map(map) => search(map, key),
        }
    }

    /// The index of a key in the node's arrays.
    pub fn position(self, key: &str) -> Option<usize> {
        let Object::Node(keys, _) = self else { return None };
        keys.iter().position(|name| name == key)
    }

    #[inline(always)]
    pub fn members(self) -> Members<'a> {
        match self {
            Object::Node(keys, values) => Members::Node(keys.iter().zip(values)),
            Object::Map(map) => Members::Map(map.iter()),
        }
    }
}

#[inline(always)]
fn find<'a>(
    mut members: impl Iterator<Item = (&'a String, &'a Value)>,
    key: &str,
) -> Option<&'a Value> {
    loop {
        let (name, value) = members.next()?;
        if Name::new(name) == Name::new(key) {
            return Some(value);
        }
    }
}

#[inline(never)]
fn search<'a>(map: &'a Map<String, Value>, key: &str) -> Option<&'a Value> {
    if map.len() <= MOST_SCANNED { find(map.iter(), key) } else { map.get(Name::new(key)) }
}

pub(super) enum Members<'a> {
    Node(Zip<slice::Iter<'a, String>, slice::Iter<'a, Value>>),
    Map(map::Iter<'a>),
}

impl<'a> Iterator for Members<'a> {
    type Item = (&'a str, &'a Value);

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        let (key, value) = match self {
            Members::Node(members) => members.next(),
            Members::Map(members) => members.next(),
        }?;
        Some((key, value))
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        match self {
            Members::Node(members) => members.size_hint(),
            Members::Map(members) => members.size_hint(),
        }
    }
}

impl ExactSizeIterator for Members<'_> {}

/// Where a map keeps its members while they are all in the root. The default fits no map.
#[derive(Clone, Copy, Default)]
pub(super) struct MapLayout {
    is_known: bool,
    /// Offsets in the map, which is these three words. While the length is 0 the others mean nothing.
    pub len: usize,
    pub root: usize,
    pub height: usize,
    /// Offsets in the root.
    pub keys: usize,
    pub values: usize,
}

impl MapLayout {
    pub fn get() -> Option<MapLayout> {
        LAYOUT.is_known.then_some(*LAYOUT)
    }

    /// Where the first key and the first value are, if the root holds them all. It reads only the
    /// map's own words, so it is safe to ask of a layout that is wrong.
    #[inline(always)]
    fn arrays(&self, map: &Map<String, Value>) -> Option<(*const String, *const Value)> {
        let at = |offset| Some(self.word(map, self.root)?.wrapping_add(offset));
        self.word(map, self.height).filter(|height| height.is_null())?;
        Some((at(self.keys)?.cast(), at(self.values)?.cast()))
    }

    #[inline(always)]
    fn word(&self, map: &Map<String, Value>, offset: usize) -> Option<*const u8> {
        // SAFETY: if a layout is known a map has these words, and they are all in use unless it is empty.
        (self.is_known && !map.is_empty())
            .then(|| unsafe { ptr::from_ref(map).byte_add(offset).cast::<*const u8>().read() })
    }

    /// The layout that gives the addresses that the map's iterator does, at every size of a map that
    /// grows to several nodes and shrinks again. It only compares addresses, and follows none.
    #[cold]
    fn probe() -> Option<MapLayout> {
        if size_of::<Map<String, Value>>() != 3 * WORD {
            return None;
        }
        let sample = Map::from_iter([(String::new(), Value::Null)]);
        let (key, value) = sample.iter().next()?;
        let orders = [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]];
        orders.into_iter().find_map(|order| {
            let [len, root, height] = order.map(|index| index * WORD);
            let layout = MapLayout { is_known: true, len, root, height, keys: 0, values: 0 };
            let node = layout.arrays(&sample)?.0.addr();
            let keys = ptr::from_ref(key).addr().checked_sub(node)?;
            let values = ptr::from_ref(value).addr().checked_sub(node)?;
            Some(MapLayout { keys, values, ..layout }).filter(MapLayout::holds)
        })
    }

    fn holds(&self) -> bool {
        let mut map = Map::new();
        let keys = ('A'..).take(3 * MOST_SCANNED).map(String::from);
        keys.clone().chain(keys).all(|key| {
            if map.remove(&key).is_none() {
                map.insert(key, Value::Null);
            }
            let lies_at = |(keys, values): (*const String, *const Value)| {
                let addresses = (0..).map(|n| (keys.wrapping_add(n), values.wrapping_add(n)));
                let actual = map.iter().map(|(key, value)| (&raw const *key, &raw const *value));
                actual.eq(addresses.take(MOST_SCANNED.min(map.len())))
            };
            self.word(&map, self.len).is_none_or(|len| len.addr() == map.len())
                && self.arrays(&map).is_none_or(lies_at)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_small_object_is_read_in_place_unless_it_keeps_its_order() {
        let map = Map::from_iter(["b", "a"].map(|key| (key.to_owned(), Value::Null)));
        let is_sorted = map.keys().is_sorted();
        assert_eq!(matches!(Object::of(&map), Object::Node(..)), is_sorted);
    }

    #[test]
    fn the_probe_refuses_a_wrong_layout() {
        let Some(right) = MapLayout::probe() else { return };
        assert!(!MapLayout { keys: right.keys + size_of::<String>(), ..right }.holds());
        assert!(!MapLayout { values: right.keys, ..right }.holds());
        assert!(!MapLayout { root: right.height, ..right }.holds());
    }

    #[test]
    fn an_object_has_the_members_of_its_map_however_that_was_made() {
        let rng = &mut fastrand::Rng::with_seed(1);
        let key = |number: usize| format!("{}{number}", "k".repeat(number % 19));
        let mut map = Map::new();
        for step in 0..4000 {
            match rng.u8(..40) {
                0 => map.retain(|_, _| rng.bool()),
                1 => map = map.clone(),
                2 => map = std::mem::take(&mut map).into_iter().collect(),
                3 => map.append(&mut (0..rng.usize(..9)).map(|n| (key(n), step.into())).collect()),
                4 if rng.bool() => map.clear(),
                4..20 => drop(map.insert(key(rng.usize(..30)), step.into())),
                _ => drop(map.remove(&key(rng.usize(..30)))),
            }
            let object = Object::of(&map);
            assert_eq!(object.members().len(), map.len());
            assert!(object.members().eq(map.iter().map(|(key, value)| (key.as_str(), value))));
            for key in (0..30).map(key) {
                assert_eq!(object.get(&key), map.get(&key));
            }
        }
    }
}
