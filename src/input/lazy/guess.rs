//! Reading a tree in line, on a guess at its shape.

use rulejit_jit::Value;
use rulejit_jit::ir::{Binary, Builder, Compare, Layout, NodeId, Unary};
use serde_json::Value as Json;

use super::layout::{JsonLayout, NumberTags};
use crate::input::probe::USIZE;

/// Where a value is, if the tests hold. They run in order, and each makes the next one's loads valid.
pub(super) struct Guess {
    layout: &'static JsonLayout,
    tests: Vec<NodeId>,
    address: NodeId,
    offset: usize,
}

impl Guess {
    /// The value at an address, which takes no guessing.
    pub fn at(layout: &'static JsonLayout, address: NodeId) -> Guess {
        Guess { layout, tests: Vec::new(), address, offset: 0 }
    }

    /// How many members can be read in place: none, unless the value is an object of one node.
    pub fn width(mut self, b: &mut Builder) -> NodeId {
        let JsonLayout { object, map, .. } = self.layout;
        let len = self.load(b, USIZE, object.payload + map.len);
        let zero = b.int(0);
        self.expect(b, Layout::U8, 0, Compare::Eq, object.tag);
        self.expect(b, USIZE, object.payload + map.len, Compare::Ne, 0);
        self.expect(b, USIZE, object.payload + map.height, Compare::Eq, 0);
        self.choose(b, len, zero)
    }

    /// Guesses that a key is at this position in an object of that [`width`](Self::width).
    pub fn member(mut self, b: &mut Builder, width: NodeId, key: &str, position: usize) -> Guess {
        let JsonLayout { object, map, .. } = self.layout;
        let index = b.int(position as i64);
        self.tests.push(b.compare(Compare::Gt, width, index));
        self.address = self.load(b, Layout::Ptr, object.payload + map.root);
        self.offset = map.keys + position * size_of::<String>();
        let (found, wanted) = (self.text(b, 0), b.str(key));
        self.tests.push(b.binary(Binary::StrEq, found, wanted));
        Guess { offset: map.values + position * size_of::<Json>(), ..self }
    }

    /// The value's address, or `otherwise` if the guess is wrong.
    pub fn address(self, b: &mut Builder, otherwise: NodeId) -> NodeId {
        let offset = b.int(self.offset as i64);
        let address = b.binary(Binary::Offset, self.address, offset);
        self.choose(b, address, otherwise)
    }

    /// The shallow value, if it is of the sample's kind too; or else `otherwise`.
    pub fn value(mut self, b: &mut Builder, sample: &Json, otherwise: NodeId) -> NodeId {
        let layout = self.layout;
        let (tag, value) = match sample {
            Json::Null => (layout.null, b.null()),
            Json::Bool(_) => (layout.bool.tag, self.load(b, Layout::Bool, layout.bool.payload)),
            Json::Number(_) => (layout.number.tag, self.number(b)),
            Json::String(_) => (layout.string.tag, self.text(b, layout.string.payload)),
            Json::Array(_) => (layout.array, b.constant(Value::array(&[]))),
            Json::Object(_) => (layout.object.tag, b.constant(Value::object(&[]))),
        };
        self.expect(b, Layout::U8, 0, Compare::Eq, tag);
        if sample.is_number() {
            self.expect(b, Layout::U8, layout.number.payload, Compare::Lt, NumberTags::COUNT);
        }
        self.choose(b, value, otherwise)
    }

    fn number(&self, b: &mut Builder) -> NodeId {
        let JsonLayout { number, numbers, .. } = self.layout;
        let word = number.payload + size_of::<f64>();
        let [is_double, is_unsigned] = [numbers.double, numbers.unsigned]
            .map(|tag| self.test(b, Layout::U8, number.payload, Compare::Eq, tag));
        let (double, integer) = (self.load(b, Layout::F64, word), self.load(b, Layout::I64, word));
        let [unsigned, negative] =
            [Unary::UintToNum, Unary::IntToNum].map(|to| b.unary(to, integer));
        b.if_chain(&[(is_double, double), (is_unsigned, unsigned)], negative)
    }

    fn text(&self, b: &mut Builder, offset: usize) -> NodeId {
        let words = self.layout.text;
        let data = self.load(b, Layout::Ptr, offset + words.data);
        let len = self.load(b, USIZE, offset + words.len);
        b.binary(Binary::MakeStr, data, len)
    }

    fn load(&self, b: &mut Builder, layout: Layout, offset: usize) -> NodeId {
        b.load("tree", layout, self.address, self.offset + offset)
    }

    fn test(&self, b: &mut Builder, layout: Layout, offset: usize, op: Compare, to: u8) -> NodeId {
        let (found, to) = (self.load(b, layout, offset), b.int(to.into()));
        b.compare(op, found, to)
    }

    fn expect(&mut self, b: &mut Builder, layout: Layout, offset: usize, op: Compare, to: u8) {
        self.tests.push(self.test(b, layout, offset, op, to));
    }

    fn choose(self, b: &mut Builder, right: NodeId, wrong: NodeId) -> NodeId {
        let holds = b.and(&self.tests);
        b.if_(holds, right, wrong)
    }
}
