//! A Rust value as the source of a rule's data.

use std::cell::RefCell;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use rulejit_jit::ir::{Binary, Builder, Cases, Compare, Layout, NodeId, Unary};
use rulejit_jit::{Type, Value};

use super::access::{Described, WHOLE};
use super::route::{Found, Hop, Spot};
use super::shape::{Catalog, Extent, Form, Link, Number, ShapeId, Variants};
use super::{Record, single};
use crate::input::reach::Reach;
use crate::input::step::Position;
use crate::input::{Elements, Lookup, Place, Source};

/// The names of variants come from a table if their tags are below this.
const LARGEST_TABLE: i64 = 1024;

/// The input as a value of a [`Record`] type. The root's base is the address of that value, and an
/// element's base is its own.
pub(crate) struct Fields {
    catalog: Arc<Catalog>,
    paths: Vec<Path>,
    found: RefCell<Found>,
}

struct Path {
    name: String,
    /// From the base. Where one of the first `outer` hops leads nowhere the value is absent, and
    /// where a later one does it is null.
    hops: Vec<Hop>,
    outer: usize,
    target: Target,
    /// The size of the value with its wrappers.
    size: usize,
    children: HashMap<Box<str>, u32>,
    elements: Option<u32>,
    whole: bool,
}

/// What is at the end of a path's hops.
#[derive(Clone, Copy)]
enum Target {
    /// Anything but a wrapper.
    Value(ShapeId),
    /// A list, of which the path means the length.
    Length(Extent),
    Null,
}

impl Fields {
    pub fn of<T: Record>() -> Fields {
        let mut catalog = Catalog::default();
        let root = catalog.add::<T>();
        let mut fields =
            Fields { catalog: Arc::new(catalog), paths: Vec::new(), found: RefCell::default() };
        fields.add_value(String::new(), Vec::new(), root);
        fields
    }

    fn add_value(&mut self, name: String, mut hops: Vec<Hop>, shape: ShapeId) -> u32 {
        let outer = hops.len();
        let inner = self.catalog.unwrap(shape, |link| {
            hops.push(Hop::Link(link));
            Some(())
        });
        let (target, size) = (inner.map_or(Target::Null, Target::Value), self.catalog[shape].size);
        self.add(Path { outer, size, ..Path::new(name, hops, target) })
    }

    fn add(&mut self, path: Path) -> u32 {
        self.paths.push(path);
        self.paths.len() as u32 - 1
    }

    fn path(&self, path: u32) -> &Path {
        &self.paths[path as usize]
    }

    fn form(&self, path: u32) -> Option<&Form> {
        match self.path(path).target {
            Target::Value(shape) => Some(&self.catalog[shape].form),
            _ => None,
        }
    }

    fn variants(&self, path: u32) -> Option<&Variants> {
        if let Form::Enum(variants) = self.form(path)? { Some(variants) } else { None }
    }

    /// The kind of the value where it is neither absent nor `None`.
    fn kind(&self, path: u32) -> Type {
        match self.path(path).target {
            Target::Value(shape) => self.catalog[shape].form.ty(),
            Target::Length(_) => Type::NUM,
            Target::Null => Type::NULL,
        }
    }

    fn reach(&self, b: &mut Builder, place: Place) -> (Spot<'_>, Reach) {
        let path = self.path(place.path);
        let mut spot = Spot { name: &path.name, address: place.base, offset: 0 };
        let (found, mut tests) = (&mut self.found.borrow_mut(), Vec::new());
        spot.travel(b, &path.hops[..path.outer], place.base, found, &mut tests);
        let outer = tests.len();
        spot.travel(b, &path.hops[path.outer..], place.base, found, &mut tests);
        (spot, Reach { tests, outer })
    }

    /// The shallow value, where the tests hold.
    fn read(&self, b: &mut Builder, path: u32, spot: Spot<'_>, reach: &Reach) -> NodeId {
        if let Target::Length(extent) = self.path(path).target {
            let (_, count) = spot.items(b, extent);
            return b.unary(Unary::IntToNum, count);
        }
        match self.form(path) {
            None | Some(Form::Null | Form::Wrapper(..)) => b.null(),
            Some(Form::Bool) if reach.tests.is_empty() => spot.load(b, Layout::Bool, 0),
            Some(Form::Bool) => {
                // The load may run ahead of the tests, on a byte that is neither 0 nor 1.
                let (byte, zero) = (spot.load(b, Layout::U8, 0), b.int(0));
                b.compare(Compare::Ne, byte, zero)
            }
            Some(&Form::Number(accessor, number)) => {
                let (layout, conversion) = match number {
                    Some(Number::Double) => return spot.load(b, Layout::F64, 0),
                    Some(Number::Single) | None => return spot.call(b, accessor, Type::NUM),
                    Some(Number::Integer(layout)) => (layout, Unary::IntToNum),
                    Some(Number::Unsigned64) => (Layout::I64, Unary::UintToNum),
                };
                let integer = spot.load(b, layout, 0);
                b.unary(conversion, integer)
            }
            Some(&Form::Text(accessor, None)) => spot.call(b, accessor, Type::STR),
            Some(&Form::Text(_, Some(words))) => {
                let (data, len) = spot.words(b, words);
                b.binary(Binary::MakeStr, data, len)
            }
            Some(Form::Enum(variants)) => variants.name(b, spot),
            Some(Form::List(..)) => b.constant(Value::array(&[])),
            Some(Form::Struct(_)) => b.constant(Value::object(&[])),
        }
    }
}

impl Path {
    fn new(name: String, hops: Vec<Hop>, target: Target) -> Path {
        let (outer, children) = (hops.len(), HashMap::default());
        Path { name, hops, outer, target, size: 0, children, elements: None, whole: false }
    }

    /// Makes the value absent where its outermost `Option` is `None`.
    fn omit_none(&mut self) {
        let option = self.hops[self.outer..].iter().position(|hop| hop.is_conditional());
        self.outer += option.map_or(0, |position| position + 1);
    }
}

impl Variants {
    /// An integer that tells the variant of a value.
    fn tag(&self, b: &mut Builder, spot: Spot<'_>) -> NodeId {
        match self.tags {
            Some((layout, _)) => spot.load(b, layout, 0),
            None => spot.call(b, self.position, Type::INT),
        }
    }

    /// Each variant's [`tag`](Self::tag) and name.
    fn entries(&self) -> impl Iterator<Item = (i64, Value<'static>)> + Clone {
        let tag = |position| self.tags.as_ref().map_or(position as i64, |(_, tags)| tags[position]);
        self.names.iter().enumerate().map(move |(position, &name)| (tag(position), name))
    }

    fn name(&self, b: &mut Builder, spot: Spot<'_>) -> NodeId {
        let (tag, entries) = (self.tag(b, spot), self.entries());
        if !entries.clone().all(|(tag, _)| (0..LARGEST_TABLE).contains(&tag)) {
            let names: Vec<_> = self.names.iter().map(|&name| b.constant(name)).collect();
            let cases = Cases::ints(entries.map(|(tag, _)| tag).zip(0..));
            return b.switch(tag, cases, &names, names[0]);
        }
        let mut table = Vec::new();
        for (tag, name) in entries {
            table.resize(table.len().max(tag as usize + 1), Value::NULL);
            table[tag as usize] = name;
        }
        let (table, size) = (b.constant(Value::array(&table)), b.int(Value::SIZE as i64));
        let first = b.unary(Unary::Data, table);
        let address = b.item_address(first, tag, size);
        b.load(spot.name, Layout::Value(Type::STR), address, 0)
    }

    fn is_one_of(&self, b: &mut Builder, spot: Spot<'_>, strings: &[&[u8]]) -> NodeId {
        let strings: HashSet<_> = strings.iter().copied().map(Some).collect();
        let wanted = self.entries().filter(|(_, name)| strings.contains(&name.as_bytes()));
        let (tag, wanted) = (self.tag(b, spot), wanted.map(|(tag, _)| tag).collect::<Vec<_>>());
        match wanted[..] {
            [] => b.bool(false),
            [only] => {
                let only = b.int(only);
                b.compare(Compare::Eq, tag, only)
            }
            // No tag is out of range, so one shift decides, without a branch.
            _ if self.entries().all(|(tag, _)| (0..64).contains(&tag)) => {
                let bits = b.int(wanted.iter().fold(0, |bits, tag| bits | 1 << tag));
                let (shifted, one, zero) = (b.binary(Binary::Shr, bits, tag), b.int(1), b.int(0));
                let bit = b.binary(Binary::BitAnd, shifted, one);
                b.compare(Compare::Ne, bit, zero)
            }
            _ => {
                let (yes, no) = (b.bool(true), b.bool(false));
                b.switch(tag, Cases::ints(wanted.iter().map(|&tag| (tag, 0))), &[yes], no)
            }
        }
    }
}

impl Source for Fields {
    fn ty(&self, path: u32) -> Type {
        let Path { hops, outer, .. } = self.path(path);
        let nothing = |hops: &[Hop], ty| {
            if hops.iter().any(|hop| hop.is_conditional()) { ty } else { Type::NEVER }
        };
        let (outer, own) = hops.split_at(*outer);
        self.kind(path) | nothing(outer, Type::ABSENT) | nothing(own, Type::NULL)
    }

    fn name(&self, path: u32) -> String {
        self.path(path).name.clone()
    }

    fn fields(&self) -> Vec<String> {
        let is_leaf = |path: &Path| path.children.is_empty() && path.elements.is_none();
        let named = self.paths[1..].iter().filter(|path| path.whole || is_leaf(path));
        let root = self.paths[0].whole.then(|| ".".to_owned());
        let mut names: Vec<_> = named.map(|path| path.name.clone()).chain(root).collect();
        names.sort_unstable();
        names
    }

    fn lookup(&self, parent: u32, key: &str) -> Lookup<'_> {
        let known = match (self.form(parent), Position::of(key)) {
            (Some(Form::Struct(fields)), _) if fields.iter().any(|field| field.name == key) => None,
            (Some(Form::Struct(fields)), _) => Some(fields.iter().map(|it| it.name).collect()),
            (Some(&Form::List(_, Extent::Fixed(len))), Position::Index(index)) if index >= len => {
                Some(Vec::new())
            }
            (_, Position::Index(_) | Position::Length)
                if self.kind(parent).overlaps(Type::ARRAY | Type::STR) =>
            {
                None
            }
            _ => Some(Vec::new()),
        };
        known.map_or(Lookup::Listed, |known| Lookup::Impossible { known })
    }

    fn allowed_values(&self, path: u32) -> Option<&[Value<'_>]> {
        Some(&self.variants(path)?.names)
    }

    fn child(&mut self, _: &mut Builder, parent: Place, key: &str) -> Option<Place> {
        let Path { name, hops, children, .. } = self.path(parent.path);
        if let Some(&path) = children.get(key) {
            return Some(Place { path, ..parent });
        }
        let name = if name.is_empty() { key.to_owned() } else { format!("{name}.{key}") };
        let further = |hop| [&hops[..], &[hop]].concat();
        let path = match (self.form(parent.path)?, Position::of(key)) {
            (Form::Struct(fields), _) => {
                let field = fields.iter().find(|field| field.name == key)?;
                let (hop, omits_none) = (Hop::Link(Link::Offset(field.offset)), field.omits_none);
                let path = self.add_value(name, further(hop), field.shape);
                if omits_none {
                    self.paths[path as usize].omit_none();
                }
                path
            }
            (&Form::List(_, Extent::Fixed(len)), Position::Index(index)) if index >= len => {
                return None;
            }
            (&Form::List(element, extent), Position::Index(index)) => {
                let hop = Hop::Element { extent, index, size: self.catalog[element].size };
                self.add_value(name, further(hop), element)
            }
            (&Form::List(_, extent), Position::Length) => {
                self.add(Path::new(name, hops.clone(), Target::Length(extent)))
            }
            _ => return None,
        };
        self.paths[parent.path as usize].children.insert(key.into(), path);
        Some(Place { path, ..parent })
    }

    fn shallow(&mut self, b: &mut Builder, place: Place) -> NodeId {
        let (spot, reach) = self.reach(b, place);
        let value = self.read(b, place.path, spot, &reach);
        reach.or_nothing(b, value)
    }

    fn whole(&mut self, b: &mut Builder, place: Place) -> NodeId {
        self.paths[place.path as usize].whole = true;
        let (path, kind) = (self.path(place.path), self.kind(place.path));
        let (Target::Value(shape), Type::ARRAY | Type::OBJECT) = (path.target, kind) else {
            return self.shallow(b, place);
        };
        let ((spot, reach), described) =
            (self.reach(b, place), Described(self.catalog.clone(), shape));
        let arguments = [b.resource(&path.name, described), spot.pointer(b)];
        let value = b.builtin(&WHOLE, &arguments);
        let value = b.narrow(value, kind);
        reach.or_nothing(b, value)
    }

    fn elements(&mut self, b: &mut Builder, array: Place) -> Elements {
        let Some(&Form::List(element, extent)) = self.form(array.path) else {
            unreachable!("only a list can be an array")
        };
        let path = self.path(array.path).elements.unwrap_or_else(|| {
            self.add_value(format!("{}[]", self.path(array.path).name), Vec::new(), element)
        });
        self.paths[array.path as usize].elements = Some(path);
        let (spot, reach) = self.reach(b, array);
        let ((first, count), zero) = (spot.items(b, extent), b.int(0));
        Elements { count: reach.or(b, count, zero), first: reach.or(b, first, array.base), path }
    }

    fn element_base(&mut self, b: &mut Builder, path: u32, first: NodeId, index: NodeId) -> NodeId {
        let size = b.int(self.path(path).size as i64);
        b.item_address(first, index, size)
    }

    fn declare(&mut self, b: &mut Builder, base: NodeId, body: NodeId) -> NodeId {
        b.seq(&self.found.get_mut().take(base), body)
    }

    fn is(&mut self, b: &mut Builder, place: Place, ty: Type) -> NodeId {
        self.reach(b, place).1.is(b, self.kind(place.path), ty)
    }

    fn narrowed(&mut self, b: &mut Builder, place: Place, ty: Type) -> NodeId {
        let value = if (ty & self.ty(place.path)).overlaps(Type::NOTHING) {
            self.shallow(b, place)
        } else {
            let (spot, reach) = self.reach(b, place);
            self.read(b, place.path, spot, &reach)
        };
        b.narrow(value, ty)
    }

    fn is_one_of(&mut self, b: &mut Builder, place: Place, strings: &[&[u8]]) -> Option<NodeId> {
        let (spot, reach) = self.reach(b, place);
        let found = match (self.form(place.path)?, strings) {
            (Form::Enum(variants), _) => variants.is_one_of(b, spot, strings),
            (Form::Text(..), [only]) if !reach.tests.is_empty() => {
                let (text, only) = (self.read(b, place.path, spot, &reach), b.str(only));
                b.binary(Binary::StrEq, text, only)
            }
            _ => return None,
        };
        Some(reach.and(b, found))
    }

    fn same_text(&mut self, b: &mut Builder, left: Place, right: Place) -> Option<NodeId> {
        let variants = self.variants(left.path)?;
        if !std::ptr::eq(variants, self.variants(right.path)?) {
            return None;
        }
        let ((one, left), (other, right)) = (self.reach(b, left), self.reach(b, right));
        let tags = [one, other].map(|spot| variants.tag(b, spot));
        let same = b.compare(Compare::Eq, tags[0], tags[1]);
        let same = right.and(b, same);
        Some(left.and(b, same))
    }

    fn compare(&mut self, b: &mut Builder, op: Compare, place: Place, to: f64) -> Option<NodeId> {
        let &Form::Number(_, Some(number)) = self.form(place.path)? else { return None };
        let (spot, reach) = self.reach(b, place);
        let (value, bound) = match number {
            Number::Single => (spot.load(b, Layout::F32, 0), single::exact_bound(to)),
            _ if reach.tests.is_empty() => return None,
            _ => (self.read(b, place.path, spot, &reach), to),
        };
        let (bound, for_nothing) = (b.num(bound), b.bool(op.holds(0.0, to)));
        let holds = b.compare(op, value, bound);
        Some(reach.or(b, holds, for_nothing))
    }
}
