//! `in`: a switch over literals, a loop over an array, or a search in a string.

use rulejit_jit::Type;
use rulejit_jit::ir::{Binary, Cases, Compare, NodeId, Unary};

use super::{Call, Lowering, Term};
use crate::json::{Document, Json};
use crate::jsonlogic::check::CONTAINER;
use crate::jsonlogic::functions::compare::IN;
use crate::jsonlogic::syntax::{Expr, ExprKind, kind_of};
use crate::runtime::metering::SHORT_LITERAL;

/// Up to this many numbers are compared one by one.
const MOST_COMPARED: usize = 3;
/// Up to this many computed elements are compared without building their array.
const MOST_UNROLLED: usize = 16;

impl Lowering<'_> {
    pub fn membership(&mut self, call: Call<'_>) -> Term {
        let [needle, haystack] = call.arguments else { return self.apply(call, &IN).into() };
        let (needle, mut statements) = (self.term(needle), Vec::new());
        let needle = self.pin(needle, &mut statements);
        let found = match &haystack.kind {
            ExprKind::Literal(Document { kind: Json::Array(items), .. })
                if !items.iter().any(|item| kind_of(&item.kind).overlaps(CONTAINER)) =>
            {
                self.among_literals(needle, items)
            }
            ExprKind::Array(items) if items.len() <= MOST_UNROLLED => {
                let mut evaluate = |item| {
                    let item = self.term(item);
                    self.pin(item, &mut statements)
                };
                let items: Vec<_> = items.iter().map(&mut evaluate).collect();
                let tests: Vec<_> =
                    items.into_iter().map(|item| self.strict(needle, item)).collect();
                self.any(&tests)
            }
            _ => {
                let haystack = self.term(haystack);
                self.with([haystack], |l, [haystack]| l.within_value(needle, haystack))
            }
        };
        self.b.seq(&statements, found).into()
    }

    fn among_literals(&mut self, needle: Term, items: &[Document]) -> NodeId {
        let (mut strings, mut numbers, mut ways) = (Vec::new(), Vec::new(), Vec::new());
        let mut others: Vec<&Document> = Vec::new();
        for item in items {
            match &item.kind {
                Json::String(text) => strings.push(text.as_bytes()),
                Json::Number(number) => numbers.push(*number),
                Json::Bool(value)
                    if others
                        .iter()
                        .any(|it| matches!(it.kind, Json::Bool(seen) if seen == *value)) => {}
                Json::Null if others.iter().any(|it| matches!(it.kind, Json::Null)) => {}
                _ => others.push(item),
            }
            if let (Term::Place(field), Json::String(text)) = (needle, &item.kind) {
                self.at(&Expr::of_literal(item), |l| l.check_listed(field, text));
            }
        }
        if !strings.is_empty() && self.ty(needle).overlaps(Type::STR) {
            ways.push(self.among_strings(needle, &strings));
        }
        if !numbers.is_empty() && self.ty(needle).overlaps(Type::NUM) {
            let tests = [self.is(needle, Type::NUM), self.among_numbers(needle, &numbers)];
            ways.push(self.all(&tests));
        }
        for item in others {
            let item = self.term(&Expr::of_literal(item));
            ways.push(self.strict(needle, item));
        }
        self.any(&ways)
    }

    fn among_strings(&mut self, needle: Term, strings: &[&[u8]]) -> NodeId {
        let are_short = strings.iter().all(|string| string.len() <= SHORT_LITERAL);
        if let (Term::Place(place), true) = (needle, are_short)
            && let Some(found) = self.source.is_one_of(self.b, place, strings)
        {
            return found;
        }
        let subject = self.shallow(needle);
        let found = self.is_case(subject, Cases::strings(strings.iter().map(|string| (string, 0))));
        if are_short { found } else { self.scanning(subject, found) }
    }

    fn among_numbers(&mut self, needle: Term, numbers: &[f64]) -> NodeId {
        let number = self.narrowed(needle, Type::NUM);
        if numbers.len() <= MOST_COMPARED {
            let equals = |&item: &f64| {
                let item = self.b.num(item);
                self.b.compare(Compare::Eq, number, item)
            };
            let tests: Vec<_> = numbers.iter().map(equals).collect();
            return self.any(&tests);
        }
        if numbers.iter().any(|&item| f64::from(item as i32) != item) {
            let key = self.b.number_key(number);
            let cases = Cases::ints(numbers.iter().map(|&item| (Cases::number_key(item), 0)));
            return self.is_case(key, cases);
        }
        let integer = self.b.unary(Unary::NumToInt, number);
        self.with([integer.into()], |l, [integer]| {
            let integer = l.whole(integer);
            let back = l.b.unary(Unary::IntToNum, integer);
            let cases = Cases::ints(numbers.iter().map(|&item| (item as i64, 0)));
            let tests = [l.b.compare(Compare::Eq, back, number), l.is_case(integer, cases)];
            l.b.and(&tests)
        })
    }

    fn is_case(&mut self, subject: NodeId, cases: Cases) -> NodeId {
        let (yes, no) = (self.b.bool(true), self.b.bool(false));
        self.b.switch(subject, cases, &[yes], no)
    }

    /// Whether one pinned term is in another.
    pub(super) fn within_value(&mut self, needle: Term, haystack: Term) -> NodeId {
        let mut arms = Vec::new();
        if self.ty(haystack).overlaps(Type::STR) {
            arms.push((self.is(haystack, Type::STR), self.within_text(needle, haystack)));
        }
        let mut statements = Vec::new();
        let otherwise = if self.ty(haystack).overlaps(Type::ARRAY) {
            // A field that may as well be a string is read as one value, and not as rows.
            let array = if arms.is_empty() { haystack } else { self.whole(haystack).into() };
            let list = self.elements(array, &mut statements);
            self.search(list, |l, element, _| l.strict(needle, element))
        } else {
            self.b.bool(false)
        };
        let otherwise = self.b.seq(&statements, otherwise);
        self.choose(&arms, otherwise)
    }

    /// Here null is the word `null`, and nothing is in the empty string.
    fn within_text(&mut self, needle: Term, haystack: Term) -> NodeId {
        let (is_null, word, text) =
            (self.is(needle, Type::NULL), self.b.str("null"), self.text(needle));
        let (needle, haystack) =
            (self.choose(&[(is_null, word)], text), self.narrowed(haystack, Type::STR));
        let contains = self.b.binary(Binary::Contains, haystack, needle);
        let contains = self.scanning(haystack, contains);
        if self.b.program().as_constant(needle).is_some_and(|needle| needle.len() > 0) {
            return contains;
        }
        let tests = [self.has_length(haystack), contains];
        self.b.and(&tests)
    }
}
