//! Filling rows from JSON text, in the one pass that checks it.
//!
//! The pass gives up on whatever is rare: a text that is not valid, a record that is a scalar, a
//! limit, or a repeated key with paths below it, whose earlier value would have to be forgotten.
//! The record is then read whole and projected as a tree, which also finds the words for an error.

use bumpalo::Bump;
use rulejit_jit::{Kind, Value};

use super::keys::{Keys, Target};
use super::reader::{Node, Reader};
use super::step::Position;
use super::tree::Projector;
use crate::Limits;
use crate::json::scan::{Cursor, Scanner, Start};
use crate::json::{Builder, Record};

/// With this many items, an array's length is worth forecasting.
const LONG: usize = 64;

impl Reader {
    /// The root row of a record, unless the pass gives up.
    #[inline]
    pub(super) fn scan<'a>(
        &self,
        record: &Record<'_, 'a>,
        arena: &'a Bump,
        limits: &Limits,
    ) -> Option<&'a [Value<'a>]> {
        let row = arena.alloc_slice_fill_copy(self.root().width, Value::ABSENT);
        let projector = Projector::new(self, arena, limits);
        let mut pass = Pass { nodes: &self.nodes, projector, builder: Builder::new(arena) };
        record.scan(self.instructions, arena, |scanner, cursor| {
            pass.value(scanner, cursor, self.root(), row, 0)
        })?;
        Some(row)
    }
}

struct Pass<'r, 'a> {
    nodes: &'r [Node],
    projector: Projector<'r, 'a>,
    builder: Builder<'a>,
}

impl<'a> Pass<'_, 'a> {
    /// Fills the slots of a path and of those below it. `depth` containers are around the value.
    #[inline(always)]
    fn value(
        &mut self,
        scanner: &mut Scanner<'a>,
        cursor: Cursor,
        node: &Node,
        row: &mut [Value<'a>],
        depth: usize,
    ) -> Option<Cursor> {
        let slot = &mut row[node.slot];
        if slot.kind() != Kind::Absent && !node.is_leaf {
            return None;
        }
        if node.whole {
            return self.whole(scanner, cursor, node, row, depth);
        }
        match scanner.open(cursor)? {
            (Start::Scalar, cursor) => self.whole(scanner, cursor, node, row, depth),
            (Start::Object, cursor) => {
                *slot = Value::object(&[]);
                scanner.nested(depth, move |scanner| match &node.keys {
                    Some(keys) => self.members(scanner, cursor, keys, row, depth + 1),
                    None => scanner.skip_members(cursor, depth + 1),
                })
            }
            (Start::Array, cursor) => {
                *slot = Value::array(&[]);
                scanner
                    .nested(depth, move |scanner| self.items(scanner, cursor, node, row, depth + 1))
            }
        }
    }

    #[inline(never)]
    fn members(
        &mut self,
        scanner: &mut Scanner<'a>,
        cursor: Cursor,
        keys: &Keys,
        row: &mut [Value<'a>],
        depth: usize,
    ) -> Option<Cursor> {
        scanner.members(cursor, |scanner, key, mut cursor| match keys.find(scanner, key) {
            None => scanner.skip(cursor, depth),
            Some(Target::Slot(slot)) => {
                (row[slot as usize], cursor) = scanner.shallow(cursor, depth)?;
                Some(cursor)
            }
            Some(Target::Node(node)) => {
                self.value(scanner, cursor, &self.nodes[node as usize], row, depth)
            }
        })
    }

    #[inline(never)]
    fn items(
        &mut self,
        scanner: &mut Scanner<'a>,
        cursor: Cursor,
        node: &Node,
        row: &mut [Value<'a>],
        depth: usize,
    ) -> Option<Cursor> {
        let children = &self.nodes[node.children.clone()];
        let (indexed, others) =
            children.split_at(children.partition_point(|child| child.position < Position::Length));
        let (count, cursor) = match node.elements {
            Some((element, slot)) if indexed.is_empty() => {
                let (rows, cursor) =
                    self.rows(scanner, cursor, &self.nodes[element], node.row == 0, depth)?;
                row[slot] = rows;
                (rows.len(), cursor)
            }
            // Two paths lead to some of the items.
            Some(_) => {
                let (array, cursor) = self.builder.array(scanner, cursor, depth)?;
                return self.projector.fill(node, array, row, depth - 1).ok().map(|()| cursor);
            }
            None => self.pick(scanner, cursor, indexed, row, depth)?,
        };
        if let Some(length) = others.first().filter(|child| child.position == Position::Length) {
            row[length.slot] = Value::num(count as f64);
        }
        Some(cursor)
    }

    /// Fills a row for each item of an array. `only` says that the array is not itself in an element.
    #[inline(always)]
    fn rows(
        &mut self,
        scanner: &mut Scanner<'a>,
        cursor: Cursor,
        element: &Node,
        only: bool,
        depth: usize,
    ) -> Option<(Value<'a>, Cursor)> {
        let (width, plain) = (element.width, element.is_leaf && !element.whole);
        let (mut rows, mut filled, mut count): (&mut [Value<'a>], _, _) = (&mut [], 0, 0);
        let start = scanner.rest(&cursor);
        let cursor = scanner.items(cursor, |scanner, mut cursor| {
            self.projector.charge_rows(element, 1).ok()?;
            if filled == rows.len() {
                let room = match count {
                    // An array inside another's elements cannot afford room to spare.
                    0 => {
                        if only && width <= 8 {
                            12
                        } else {
                            2
                        }
                    }
                    LONG.. if only => {
                        let most = count.max(self.projector.slots / width);
                        forecast(count, start, scanner.rest(&cursor)).min(count + most)
                    }
                    _ => 2 * count,
                };
                rows = grow(rows, room * width, scanner.arena);
            }
            let row = &mut rows[filled..];
            (filled, count) = (filled + width, count + 1);
            if !plain {
                return self.value(scanner, cursor, element, row, depth);
            }
            (row[0], cursor) = scanner.shallow(cursor, depth)?;
            Some(cursor)
        })?;

        Some((Value::rows(rows.as_ptr(), count), cursor))
    }

    /// Reads the items at the indices of `wanted`, which are in order, and counts all.
    #[inline(never)]
    fn pick(
        &mut self,
        scanner: &mut Scanner<'a>,
        cursor: Cursor,
        wanted: &[Node],
        row: &mut [Value<'a>],
        depth: usize,
    ) -> Option<(usize, Cursor)> {
        let (mut wanted, mut count) = (wanted.iter().peekable(), 0);
        let cursor = scanner.items(cursor, |scanner, cursor| {
            count += 1;
            match wanted.next_if(|child| child.position == Position::Index(count - 1)) {
                Some(child) => self.value(scanner, cursor, child, row, depth),
                None => scanner.skip(cursor, depth),
            }
        })?;
        Some((count, cursor))
    }

    /// Builds a value, and follows the paths below it there.
    #[inline(never)]
    fn whole(
        &mut self,
        scanner: &mut Scanner<'a>,
        cursor: Cursor,
        node: &Node,
        row: &mut [Value<'a>],
        depth: usize,
    ) -> Option<Cursor> {
        let (value, cursor) = self.builder.value(scanner, cursor, depth)?;
        if node.is_leaf {
            row[node.slot] = value;
        } else {
            self.projector.fill(node, value, row, depth).ok()?;
        }
        Some(cursor)
    }
}

/// How many rows to make room for, when `count` items took the text from `start` bytes before its
/// end to `rest`. Doubling would waste up to three quarters of the arena, which takes nothing back.
/// So the items are taken to go on like this to the end, which is approached in eightfold steps.
#[cold]
fn forecast(count: usize, start: usize, rest: usize) -> usize {
    let all = count as f64 * start as f64 / start.saturating_sub(rest).max(1) as f64;
    let mut room = ((all * 1.125) as usize).max(count + count / 2);
    while room > 8 * count {
        room = room.div_ceil(8);
    }
    room
}

fn grow<'a>(rows: &[Value<'a>], slots: usize, arena: &'a Bump) -> &'a mut [Value<'a>] {
    let grown = arena.alloc_slice_fill_copy(slots, Value::ABSENT);
    if !rows.is_empty() {
        grown[..rows.len()].copy_from_slice(rows);
    }
    grown
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_room_made_for_a_long_array_is_in_proportion_to_it() {
        for items in [3000, 5000, 50_000, 70_000, 1_000_000] {
            let (mut room, mut total) = (super::LONG, 0);
            while room < items {
                room = super::forecast(room, 20 * items, 20 * (items - room));
                total += room;
            }
            assert!(total < items * 4 / 3, "{total} rows for {items} items");
        }
    }
}
