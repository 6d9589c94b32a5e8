//! Arrays as something to loop over, and building new ones.

use bumpalo::Bump;
use rulejit_jit::ir::{Binary, Layout, Local, NodeId, Unary};
use rulejit_jit::{Type, Value};

use super::{Call, Lowering, MOST_LISTED, Term};
use crate::input::Place;
use crate::json::{Entry, Json};
use crate::jsonlogic::functions::arrays::{OBJECT, RESERVE};
use crate::jsonlogic::functions::errors::Fault;
use crate::jsonlogic::functions::text::TEXT_LENGTH;
use crate::jsonlogic::syntax::{Expr, ExprKind, kind_of};

/// A loop over the input whose body has more nodes than this counts its steps.
const LARGEST_UNMETERED_BODY: usize = 256;

/// Something to loop over. Its nodes are pinned.
#[derive(Clone, Copy)]
pub(super) struct List {
    /// 0 if the value is not an array.
    pub count: NodeId,
    pub is_array: NodeId,
    pub items: Items,
}

#[derive(Clone, Copy)]
pub(super) enum Items {
    /// Values of a type, side by side.
    Values { first: NodeId, ty: Type },
    /// The elements of an array in the input.
    Input { first: NodeId, path: u32 },
    /// Some of those elements: their bases, of a type, side by side. A `filter` gives this to the
    /// loop around it, which can then read the elements' fields in place.
    Selected { first: NodeId, path: u32, base: Type },
}

/// An array being filled.
#[derive(Clone, Copy)]
pub(super) struct Growing {
    pub first: NodeId,
    pub count: Local,
}

impl Lowering<'_> {
    /// Evaluates an iterator's first argument, in `statements`.
    pub(super) fn list(&mut self, expr: &Expr<'_>, statements: &mut Vec<NodeId>) -> List {
        // An explanation shows the `filter` or the `var` that these two shortcuts would absorb.
        let may_fuse = !self.tracer.is_on();
        if may_fuse && let Some(selection) = self.selection(expr, statements) {
            return selection;
        }
        // A default of `[]` changes only whether an absent field counts as an array.
        if may_fuse
            && let Some(arguments @ [_, default]) =
                expr.operation("var").map(|var| &var.arguments[..])
            && matches!(default.literal(), Some(Json::Array(items)) if items.is_empty())
        {
            let target = self.at(expr, |l| l.var_target(arguments));
            let target = self.pin(target, statements);
            self.at(expr, |l| l.check_list(target));
            let (list, found) = (self.elements(target, statements), self.is_found(target));
            let absent = self.b.not(found);
            return List { is_array: self.b.or(&[list.is_array, absent]), ..list };
        }
        let term = self.term(expr);
        let term = self.pin(term, statements);
        self.at(expr, |l| l.check_list(term));
        let mut list = self.elements(term, statements);
        if let (Items::Values { ty, .. }, Some(Json::Array(items))) =
            (&mut list.items, expr.literal())
        {
            *ty =
                items.iter().map(|item| kind_of(&item.kind)).reduce(Type::or).unwrap_or(Type::JSON);
        }
        list
    }

    /// The elements of a pinned term.
    pub(super) fn elements(&mut self, term: Term, statements: &mut Vec<NodeId>) -> List {
        let is_array = self.is(term, Type::ARRAY);
        let (count, items) = match term {
            Term::Place(place) if self.ty(term).overlaps(Type::ARRAY) => {
                let elements = self.source.elements(self.b, place);
                (
                    elements.count,
                    Items::Input {
                        first: self.b.pin(elements.first, statements),
                        path: elements.path,
                    },
                )
            }
            _ => {
                let (value, zero) = (self.shallow(term), self.b.int(0));
                let (len, first) =
                    (self.b.unary(Unary::Len, value), self.b.unary(Unary::Data, value));
                (
                    self.choose(&[(is_array, len)], zero),
                    Items::Values { first: self.b.pin(first, statements), ty: Type::JSON },
                )
            }
        };
        List { count: self.b.pin(count, statements), is_array, items }
    }

    /// A loop that runs what `body` makes of each element and its index.
    pub(super) fn for_each(
        &mut self,
        list: List,
        body: impl FnOnce(&mut Self, Term, NodeId) -> NodeId,
    ) -> NodeId {
        let (index, mut statements) = (self.b.local("index", Type::INT), Vec::new());
        let round = self.b.get(index);
        let element = match list.items {
            Items::Values { first, ty } => {
                let element = self.load_item(first, round, ty);
                self.pin(element.into(), &mut statements)
            }
            Items::Input { first, path } => {
                let base = self.source.element_base(self.b, path, first, round);
                Term::Place(Place { path, base: self.b.pin(base, &mut statements) })
            }
            Items::Selected { first, path, base } => {
                let base = self.load_item(first, round, base);
                Term::Place(Place { path, base: self.b.pin(base, &mut statements) })
            }
        };
        let metered = self.is_metered() || matches!(list.items, Items::Values { .. });
        self.loops += 1;
        let mut body = body(self, element, round);
        self.loops -= 1;
        let mut size: usize =
            statements.iter().chain([&body]).map(|&node| self.size_of(node)).sum();
        if let Term::Place(Place { base, .. }) = element {
            size += self.source.weight(base);
            body = self.source.declare(self.b, base, body);
        }
        let body = self.b.seq(&statements, body);
        let repeat = self.b.for_(index, list.count, body);
        self.loop_sizes.insert(repeat, size);
        if !metered && size <= LARGEST_UNMETERED_BODY {
            return repeat;
        }
        // All rounds are paid for beforehand, which keeps the loop itself free of the count.
        let weight = self.b.int(size.div_ceil(4) as i64);
        let steps = self.b.binary(Binary::Mul, list.count, weight);
        let charge = self.b.charge(steps, self.out_of_steps);
        self.b.seq(&[charge], repeat)
    }

    /// The nodes in a tree. The loops in it are not walked again, for each loop around them.
    fn size_of(&self, root: NodeId) -> usize {
        let (mut size, mut pending) = (0, vec![root]);
        while let Some(node) = pending.pop() {
            size += 1;
            match self.loop_sizes.get(&node) {
                Some(body) => size += body,
                None => pending.extend(self.b.program().operands(node)),
            }
        }
        size
    }

    fn item_address(&mut self, first: NodeId, index: NodeId) -> NodeId {
        let size = self.b.int(Value::SIZE as i64);
        self.b.item_address(first, index, size)
    }

    fn load_item(&mut self, first: NodeId, index: NodeId, ty: Type) -> NodeId {
        let address = self.item_address(first, index);
        self.b.load("element", Layout::Value(ty), address, 0)
    }

    pub(super) fn store_item(&mut self, first: NodeId, index: NodeId, value: NodeId) -> NodeId {
        let address = self.item_address(first, index);
        self.b.store(address, value)
    }

    /// The address of room for so many values.
    pub(super) fn reserve(&mut self, count: NodeId, statements: &mut Vec<NodeId>) -> NodeId {
        let room = self.b.builtin(&RESERVE, &[count]);
        self.b.pin(room, statements)
    }

    pub(super) fn grow(&mut self, most: NodeId, statements: &mut Vec<NodeId>) -> Growing {
        let (first, count, zero) =
            (self.reserve(most, statements), self.b.local("count", Type::INT), self.b.int(0));
        statements.push(self.b.let_(count, zero));
        Growing { first, count }
    }

    pub(super) fn push_if(&mut self, array: Growing, condition: NodeId, value: NodeId) -> NodeId {
        let (count, one) = (self.b.get(array.count), self.b.int(1));
        let next = self.b.binary(Binary::Add, count, one);
        let push = [self.store_item(array.first, count, value), self.b.set(array.count, next)];
        let push = self.b.statements(&push);
        self.b.when(condition, push)
    }

    /// An array of the values whose conditions hold.
    pub(super) fn collect_where(&mut self, items: &[(NodeId, NodeId)]) -> NodeId {
        let (most, mut statements) = (self.b.int(items.len() as i64), Vec::new());
        let array = self.grow(most, &mut statements);
        statements
            .extend(items.iter().map(|&(condition, value)| self.push_if(array, condition, value)));
        let count = self.b.get(array.count);
        let array = self.b.binary(Binary::MakeArray, array.first, count);
        self.b.seq(&statements, array)
    }

    pub fn array(&mut self, items: &[Expr<'_>]) -> NodeId {
        let arena = Bump::new();
        let literal = |item: &Expr<'_>| match item.kind {
            ExprKind::Literal(document) => Some(document.to_value(&arena)),
            _ => None,
        };
        if let Some(literals) = items.iter().map(literal).collect::<Option<Vec<_>>>() {
            return self.b.constant(Value::array(&literals));
        }
        let values: Vec<_> = items.iter().map(|item| self.value(item)).collect();
        self.array_of(&values)
    }

    pub fn template(&mut self, entries: &[Entry], values: &[Expr<'_>]) -> NodeId {
        let member = |(entry, value): (&Entry, _)| [self.b.str(&entry.key), self.value(value)];
        let parts: Vec<_> = entries.iter().zip(values).flat_map(member).collect();
        self.object(&parts)
    }

    /// An object of keys, which are distinct, and values by turns.
    pub fn object(&mut self, parts: &[NodeId]) -> NodeId {
        let object = if parts.len() > MOST_LISTED {
            let parts = self.array_of(parts);
            self.b.builtin(&OBJECT.spread, &[parts])
        } else {
            self.b.builtin(&OBJECT.listed, parts)
        };
        self.b.narrow(object, Type::OBJECT)
    }

    pub fn array_of(&mut self, values: &[NodeId]) -> NodeId {
        let (count, mut statements) = (self.b.int(values.len() as i64), Vec::new());
        let first = self.reserve(count, &mut statements);
        for (index, &value) in (0..).zip(values) {
            let index = self.b.int(index);
            statements.push(self.store_item(first, index, value));
        }
        let array = self.b.binary(Binary::MakeArray, first, count);
        self.b.seq(&statements, array)
    }

    pub fn length(&mut self, call: Call<'_>) -> Term {
        let Some(argument) = call.arguments.first() else {
            return self.invalid(call, "needs an argument");
        };
        let mut statements = Vec::new();
        let count = match self.selection(argument, &mut statements) {
            Some(selection) => selection.count,
            None => {
                let term = self.term(argument);
                let term = self.pin(term, &mut statements);
                self.measure(term, &mut statements)
            }
        };
        let length = self.b.unary(Unary::IntToNum, count);
        self.b.seq(&statements, length).into()
    }

    fn measure(&mut self, term: Term, statements: &mut Vec<NodeId>) -> NodeId {
        let mut arms = Vec::new();
        if self.ty(term).overlaps(Type::OBJECT) {
            let (is_container, whole) =
                (self.is(term, Type::ARRAY | Type::OBJECT), self.whole(term));
            arms.push((is_container, self.b.unary(Unary::Len, whole)));
        } else if self.ty(term).overlaps(Type::ARRAY) {
            let list = self.elements(term, statements);
            arms.push((list.is_array, list.count));
        }
        let (is_string, string) = (self.is(term, Type::STR), self.narrowed(term, Type::STR));
        arms.push((is_string, self.b.builtin(&TEXT_LENGTH, &[string])));
        let otherwise = if self.semantics.scalars_have_length {
            self.b.int(0)
        } else {
            self.check_operand(
                term,
                Type::SIZED,
                "an array, a string or an object",
                Fault::InvalidArguments,
            );
            self.raise(Fault::InvalidArguments, "`length` takes an array, a string or an object")
        };
        self.choose(&arms, otherwise)
    }
}
