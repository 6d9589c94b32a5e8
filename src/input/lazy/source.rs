//! A tree as the source of a rule's data.

use foldhash::HashMap;
use rulejit_jit::abi::Builtin;
use rulejit_jit::ir::{Builder, Layout, Local, NodeId, Unary};
use rulejit_jit::{Type, Value};
use serde_json::Value as Json;

use super::guess::Guess;
use super::layout::JsonLayout;
use super::sink::sink;
use super::walk::{COPY, ELEMENTS, FIND, READ, ROOT_OFFSET, Walker};
use crate::input::object::Object;
use crate::input::{Elements, Lookup, PathId, Place, Projection, Source};

/// The most elements of the first tree's arrays that are kept as samples for one path.
const MOST_SAMPLES: usize = 16;
/// The nodes that one lookup counts for.
const LOOKUP_WEIGHT: usize = 8;

/// The input as a tree without a schema. An element's base is the address of its `serde_json::Value`.
pub(crate) struct InPlace<'s> {
    projection: Projection,
    /// What the first tree has at each path.
    samples: Vec<Vec<&'s Json>>,
    /// `None` if nothing is to be guessed.
    layout: Option<&'static JsonLayout>,
    /// By base.
    scopes: HashMap<NodeId, Scope>,
}

/// What is worked out for the places of one base, each thing once.
#[derive(Default)]
struct Scope {
    lets: Vec<NodeId>,
    known: HashMap<(u32, Fact), NodeId>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Fact {
    /// Of the `serde_json::Value`; that of a null if there is none.
    Address,
    /// See [`Guess::width`].
    Width,
    Shallow,
    Elements,
}

impl<'s> InPlace<'s> {
    /// With a sample, the program guesses that trees are like it.
    pub fn new(sample: Option<&'s Json>) -> Self {
        InPlace {
            projection: Projection::new(None),
            samples: vec![Vec::from_iter(sample)],
            layout: sample.and_then(|_| JsonLayout::get()),
            scopes: HashMap::default(),
        }
    }

    pub fn finish(self) -> Walker {
        Walker::new(&self.projection)
    }

    /// Finds the samples of a path that may be new, from each of its parent's.
    fn sample<I>(&mut self, parent: u32, path: PathId, below: impl Fn(&'s Json) -> I) -> u32
    where
        I: IntoIterator<Item = &'s Json>,
    {
        if path.0 as usize == self.samples.len() {
            let found = self.samples[parent as usize].iter().copied().flat_map(below);
            self.samples.push(found.take(MOST_SAMPLES).collect());
        }
        path.0
    }

    /// The place one step back and the key from there, unless this is the place of the base itself.
    fn step_back(&self, place: Place) -> Option<(Place, &str)> {
        let path = self.projection.path(PathId(place.path));
        Some((Place { path: path.parent?.0, ..place }, path.key.as_deref()?))
    }

    fn fact(&mut self, b: &mut Builder, place: Place, fact: Fact) -> NodeId {
        let scope = self.scopes.entry(place.base).or_default();
        if let Some(&known) = scope.known.get(&(place.path, fact)) {
            return known;
        }
        let value = self.work_out(b, place, fact);
        let scope = self.scopes.entry(place.base).or_default();
        let value = b.pin(value, &mut scope.lets);
        scope.known.insert((place.path, fact), value);
        value
    }

    fn work_out(&mut self, b: &mut Builder, place: Place, fact: Fact) -> NodeId {
        match fact {
            Fact::Address if place.path == Projection::ROOT.0 => {
                b.load("root", Layout::Ptr, place.base, ROOT_OFFSET)
            }
            Fact::Address if self.step_back(place).is_none() => place.base,
            Fact::Address => {
                let found = self.call(b, &FIND, place, Type::PTR);
                self.guess(b, place).map_or(found, |guess| guess.address(b, found))
            }
            Fact::Width => {
                let layout = self.layout.expect("only a guess asks");
                Guess::at(layout, self.fact(b, place, Fact::Address)).width(b)
            }
            Fact::Shallow => {
                let read = self.call(b, &READ, place, self.ty(place.path));
                let samples = self.samples[place.path as usize].iter().copied();
                let Some(sample) = samples.min_by_key(|it| it.is_null()) else { return read };
                self.guess(b, place).map_or(read, |guess| guess.value(b, sample, read))
            }
            Fact::Elements => {
                let address = self.fact(b, place, Fact::Address);
                let rows = b.builtin(&ELEMENTS, &[address]);
                b.narrow(rows, Type::PTR | Type::ABSENT)
            }
        }
    }

    fn guess(&mut self, b: &mut Builder, place: Place) -> Option<Guess> {
        let layout = self.layout?;
        let Some((parent, key)) = self.step_back(place) else {
            return Some(Guess::at(layout, self.fact(b, place, Fact::Address)));
        };
        let mut objects = self.samples[parent.path as usize].iter().filter_map(|it| it.as_object());
        let (position, key) =
            (objects.find_map(|it| Object::of(it).position(key))?, key.to_owned());
        let [address, width] = [Fact::Address, Fact::Width].map(|fact| self.fact(b, parent, fact));
        Some(Guess::at(layout, address).member(b, width, &key, position))
    }

    /// Calls a built-in that takes the last step to a place.
    fn call(&mut self, b: &mut Builder, to: &'static Builtin, place: Place, ty: Type) -> NodeId {
        let from = self.step_back(place).map_or(place, |(parent, _)| parent);
        let from = self.fact(b, from, Fact::Address);
        let arguments = [b.get(Local(0)), from, b.int(place.path.into())];
        let result = b.builtin(to, &arguments);
        b.narrow(result, ty)
    }
}

impl Source for InPlace<'_> {
    fn ty(&self, path: u32) -> Type {
        self.projection.ty(PathId(path))
    }

    fn name(&self, path: u32) -> String {
        self.projection.name(PathId(path))
    }

    fn fields(&self) -> Vec<String> {
        self.projection.fields()
    }

    fn lookup(&self, parent: u32, key: &str) -> Lookup<'_> {
        self.projection.lookup(PathId(parent), key)
    }

    fn allowed_values(&self, _: u32) -> Option<&[Value<'_>]> {
        None
    }

    fn child(&mut self, _: &mut Builder, parent: Place, key: &str) -> Option<Place> {
        let child = self.projection.child(PathId(parent.path), key);
        let path = self.sample(parent.path, child, |sample| match sample {
            Json::Array(items) => items.get(key.parse::<usize>().ok()?),
            _ => sample.get(key),
        });
        Some(Place { path, ..parent })
    }

    fn shallow(&mut self, b: &mut Builder, place: Place) -> NodeId {
        self.fact(b, place, Fact::Shallow)
    }

    fn whole(&mut self, b: &mut Builder, place: Place) -> NodeId {
        let shallow = self.shallow(b, place);
        let is_container = b.is(shallow, Type::ARRAY | Type::OBJECT);
        let copy = self.call(b, &COPY, place, Type::ARRAY | Type::OBJECT);
        b.if_(is_container, copy, shallow)
    }

    fn elements(&mut self, b: &mut Builder, array: Place) -> Elements {
        let element = self.projection.elements(PathId(array.path));
        let path = self.sample(array.path, element, |it| it.as_array().into_iter().flatten());
        let rows = self.fact(b, array, Fact::Elements);
        Elements { count: b.unary(Unary::Len, rows), first: b.unary(Unary::Data, rows), path }
    }

    fn element_base(&mut self, b: &mut Builder, _: u32, first: NodeId, index: NodeId) -> NodeId {
        let size = b.int(size_of::<Json>() as i64);
        b.item_address(first, index, size)
    }

    fn weight(&self, base: NodeId) -> usize {
        let facts = self.scopes.get(&base).into_iter().flat_map(|scope| scope.known.keys());
        // Only a guess asks for a width.
        facts.filter(|(_, fact)| *fact != Fact::Width).count() * LOOKUP_WEIGHT
    }

    fn declare(&mut self, b: &mut Builder, base: NodeId, body: NodeId) -> NodeId {
        sink(b, self.scopes.remove(&base).unwrap_or_default().lets, body)
    }
}
