//! Where the parts of a `serde_json::Value` lie, for generated code to load them.

#![expect(unsafe_code, reason = "reads the tags of sample values")]

use std::ptr;
use std::sync::LazyLock;

use serde_json::{Map, Number, Value as Json};

use crate::input::object::MapLayout;
use crate::input::probe::{WORD, Words, offset_in};

/// A value is a byte that tells its variant, and a payload.
pub(super) struct JsonLayout {
    pub null: u8,
    pub bool: Variant,
    pub number: Variant,
    pub string: Variant,
    pub array: u8,
    pub object: Variant,
    pub numbers: NumberTags,
    /// The layout of a `String`.
    pub text: Words,
    pub map: MapLayout,
}

#[derive(Clone, Copy)]
pub(super) struct Variant {
    pub tag: u8,
    pub payload: usize,
}

/// A number is a tag of its own, which is below [`COUNT`](Self::COUNT), and then a word.
pub(super) struct NumberTags {
    pub double: u8,
    pub unsigned: u8,
}

impl NumberTags {
    /// The third is that of a negative integer.
    pub const COUNT: u8 = 3;
}

impl JsonLayout {
    /// `None` if values are not laid out like this, as under `preserve_order` or `arbitrary_precision`.
    pub fn get() -> Option<&'static JsonLayout> {
        static LAYOUT: LazyLock<Option<JsonLayout>> = LazyLock::new(JsonLayout::probe);
        LAYOUT.as_ref()
    }

    fn probe() -> Option<JsonLayout> {
        let mut text = String::with_capacity(8);
        text.push_str("one");
        let [bool, number, string, array, object] =
            [true.into(), 1.into(), text.into(), Json::Array(Vec::new()), Map::new().into()];
        let (Json::Bool(flag), Json::String(text)) = (&bool, &string) else { return None };
        let payloads = [
            offset_in(&bool, flag),
            offset_in(&number, number.as_number()?),
            offset_in(&string, text),
            offset_in(&array, array.as_array()?),
            offset_in(&object, object.as_object()?),
        ];
        let is_tagged = payloads[0] == 1 && !payloads.contains(&0);
        if !is_tagged || WORD != size_of::<f64>() || cfg!(target_endian = "big") {
            return None;
        }
        // SAFETY: no payload covers the first byte, and the least starts after it, so it is the tag.
        let tag = |value: &Json| unsafe { ptr::from_ref(value).cast::<u8>().read() };
        let variant = |value, index: usize| Variant { tag: tag(value), payload: payloads[index] };
        let mut tags = [&Json::Null, &bool, &number, &string, &array, &object].map(tag);
        tags.sort_unstable();
        tags.is_sorted_by(|one, next| one < next).then_some(())?;
        Some(JsonLayout {
            null: tag(&Json::Null),
            bool: variant(&bool, 0),
            number: variant(&number, 1),
            string: variant(&string, 2),
            array: tag(&array),
            object: variant(&object, 4),
            numbers: NumberTags::probe()?,
            text: Words::find(text, text.as_bytes(), Some(text.capacity()))
                .filter(|words| words.header == 0)?,
            map: MapLayout::get()?,
        })
    }
}

impl NumberTags {
    fn probe() -> Option<NumberTags> {
        if size_of::<Number>() != 2 * WORD {
            return None;
        }
        let tag = |number: Number, bits: u64| {
            let start = (&raw const number).cast::<u8>();
            // SAFETY: each kind of number takes every value of a word, so the tag has the other word,
            // and each word starts with a byte in use.
            let (first, second) = unsafe { (start.read(), start.add(WORD).read()) };
            // SAFETY: the second word starts as the payload does, and as no tag does.
            let word = || unsafe { start.add(WORD).cast::<u64>().read() };
            (first < Self::COUNT && second == bits as u8 && word() == bits).then_some(first)
        };
        let double = tag(Number::from_f64(0.1)?, 0.1f64.to_bits())?;
        let unsigned = tag((u64::MAX - 5).into(), u64::MAX - 5)?;
        let negative = tag((-7).into(), -7i64 as u64)?;
        (double != unsigned && ![double, unsigned].contains(&negative))
            .then_some(NumberTags { double, unsigned })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_layout_is_found_under_the_default_features_of_serde_json() {
        let is_plain = size_of::<Json>() == 32 && size_of::<Number>() == 16;
        assert_eq!(JsonLayout::get().is_some(), is_plain);
    }
}
