//! Reading and editing headers while a rule runs, with their slots kept in step.

use http::{HeaderMap, HeaderName};
use rulejit_jit::{Kind, Value};
use smallvec::SmallVec;

use super::{Change, Edit, Headers, Side, Values, is_header_name};
use crate::http::Reading;
use crate::http::bindings::KnownEdit;
use crate::http::literal::Literal;
use crate::http::slots::{Slot, Slots};
use crate::runtime::{Context, Exhausted};

/// Gives each slot its first line, and tells whether a line was passed over.
fn fill<'a>(globals: &mut [Value<'a>], slots: &Slots, headers: &'a HeaderMap) -> bool {
    if let Some(only) = slots.lone() {
        let Some(first) = headers.get(&only.name) else { return false };
        globals[only.global.index()] = Value::bytes(first.as_bytes());
        return headers.len() > headers.keys_len()
            && headers.get_all(&only.name).iter().nth(1).is_some();
    }
    let mut is_repeated = false;
    for (name, value) in headers {
        if let Some(slot) = slots.find(name.as_str()) {
            let held = &mut globals[slot.global.index()];
            match held.kind() {
                Kind::Absent => *held = Value::bytes(value.as_bytes()),
                _ => is_repeated = true,
            }
        }
    }
    is_repeated
}

fn separator(name: &str) -> &'static [u8] {
    if name == "cookie" { b"; " } else { b", " }
}

/// For a language that edits the response before there is one, and reads none of it by a known name.
impl<'a> Context<'a> {
    /// Keeps the edits so far from being lost when the origin answers.
    #[inline]
    pub fn set_response_edits_aside(&mut self) {
        let state = self.http();
        state.set_aside = state.headers[Side::Response as usize];
    }

    /// Makes those edits to the origin's response.
    #[inline]
    pub fn restore_response_edits(&mut self) {
        let state = self.http();
        let response = &mut state.headers[Side::Response as usize];
        *response = Headers { base: response.base, ..state.set_aside };
    }

    /// Whether any value that was written to the response passes the test.
    #[inline]
    pub fn wrote_to_response(&mut self, test: impl Fn(&[u8]) -> bool) -> bool {
        let edits = self.http().headers[Side::Response as usize].newest_first();
        edits.filter_map(|edit| edit.value).any(test)
    }

    /// Undoes the response's edits and makes each again, with the value that `revise` then gives.
    pub fn redo_response_edits(
        &mut self,
        revise: impl Fn(&mut Self, &'a [u8]) -> Result<&'a [u8], Exhausted>,
    ) -> Result<(), Exhausted> {
        let response = &mut self.http().headers[Side::Response as usize];
        let edited = std::mem::replace(response, Headers { last: None, count: 0, ..*response });
        edited.edits().try_for_each(|edit| {
            let value = edit.value.map(|value| revise(self, value)).transpose()?;
            self.record(Side::Response, edit.name, edit.literal, edit.change, value)
        })
    }
}

/// Headers, for built-ins. Names may be in any case.
impl<'a> Context<'a> {
    /// A header under a computed name, read in the language's way.
    pub fn header(&mut self, side: Side, name: &'a [u8]) -> Result<Option<&'a [u8]>, Exhausted> {
        let Some(name) = self.header_name(name)? else { return Ok(None) };
        self.look_up(side, name)
    }

    /// Every line of exactly this name.
    pub fn header_values(&mut self, side: Side, name: &'a [u8]) -> Result<Values<'a>, Exhausted> {
        let Some(name) = self.header_name(name)? else { return Ok(Values::new()) };
        let values = self.values(side, name, Reading::First)?;
        values.into_iter().map(|value| self.lasting(side, value)).collect()
    }

    /// Every line, sorted by its name, which is in lower case.
    pub fn header_lines(&mut self, side: Side) -> Result<Vec<(&'a str, &'a [u8])>, Exhausted> {
        let mut lines = Vec::new();
        for (name, values) in self.scan(side)?.current(|_| true) {
            let name = &*self.reserve(name.len())?.alloc_str(name);
            for value in values {
                lines.push((name, self.lasting(side, value)?));
            }
        }
        Ok(lines)
    }

    /// Changes a header under a computed name; false if no header can have that name.
    pub fn edit_header(
        &mut self,
        side: Side,
        name: &'a [u8],
        change: Change,
        value: Option<&'a [u8]>,
    ) -> Result<bool, Exhausted> {
        let Some(name) = self.header_name(name)? else { return Ok(false) };
        self.record(side, name, None, change, value)?;
        if let Some(slot) = self.slots(side).find(name) {
            self.update(side, slot, change, value)?;
        }
        Ok(true)
    }

    /// Removes the headers whose lower-case names pass the test.
    pub fn remove_headers(
        &mut self,
        side: Side,
        unwanted: impl Fn(&str) -> bool,
    ) -> Result<(), Exhausted> {
        let headers = self.scan(side)?;
        let written = headers.newest_first().filter(|edit| edit.value.is_some());
        let names = headers.base.into_iter().flat_map(HeaderMap::keys).map(HeaderName::as_str);
        for name in names.chain(written.map(|edit| edit.name)).filter(|name| unwanted(name)) {
            let name = self.lasting(side, name.as_bytes())?;
            self.edit_header(side, name, Change::Set, None)?;
        }
        Ok(())
    }

    #[inline(always)]
    pub(in crate::http) fn edit_known_header(
        &mut self,
        edit: &'a KnownEdit,
        value: Option<&'a [u8]>,
    ) -> Result<(), Exhausted> {
        self.record(edit.side, &edit.name, Some(&edit.literal), edit.change, value)?;
        self.update(edit.side, &edit.slot, edit.change, value)
    }

    /// Fills the slots, which must be absent, from a message that has no edits yet.
    #[inline]
    pub(in crate::http) fn load_headers(
        &mut self,
        side: Side,
        base: &'a HeaderMap,
    ) -> Result<(), Exhausted> {
        let slots = self.slots(side);
        if slots.all().is_empty() {
            return Ok(());
        }
        let is_repeated = fill(self.globals(), slots, base);
        if side == Side::Response {
            self.copy_slots(side)?;
        }
        if is_repeated && slots.reading() == Reading::Joined {
            slots.all().iter().try_for_each(|slot| self.reload(side, slot))?;
        }
        Ok(())
    }

    /// Makes the slots last. If that fails they are left absent, never borrowed.
    fn copy_slots(&mut self, side: Side) -> Result<(), Exhausted> {
        let mut outcome = Ok(());
        for slot in self.slots(side).all() {
            if let Some(value) = self.global(slot.global).as_bytes() {
                let copy = self.copy(value).inspect_err(|&error| outcome = Err(error));
                *self.global(slot.global) = copy.map_or(Value::ABSENT, Value::bytes);
            }
        }
        outcome
    }

    #[inline]
    pub(in crate::http) fn slots(&mut self, side: Side) -> &'a Slots {
        &self.http().layout.slots[side as usize]
    }

    #[inline(always)]
    pub(in crate::http) fn record(
        &mut self,
        side: Side,
        name: &'a str,
        literal: Option<&'a Literal>,
        change: Change,
        value: Option<&'a [u8]>,
    ) -> Result<(), Exhausted> {
        // The line is paid for here because it is copied when the edit is applied.
        let arena =
            self.reserve(size_of::<Edit<'_>>() + name.len() + value.map_or(0, <[u8]>::len))?;
        let headers = &mut self.http().headers[side as usize];
        headers.last =
            Some(arena.alloc(Edit { previous: headers.last, name, literal, change, value }));
        headers.count += 1;
        Ok(())
    }

    #[inline(always)]
    fn update(
        &mut self,
        side: Side,
        slot: &Slot,
        change: Change,
        value: Option<&'a [u8]>,
    ) -> Result<(), Exhausted> {
        let slots = self.slots(side);
        if slots.reading() == Reading::Joined {
            return self.reload_if_read(side, slot.name.as_str());
        }
        let held = self.global(slot.global);
        if change == Change::Set || held.as_bytes().is_none() {
            *held = value.map_or(Value::ABSENT, Value::bytes);
        }
        Ok(())
    }

    #[inline(never)]
    fn reload_if_read(&mut self, side: Side, name: &str) -> Result<(), Exhausted> {
        self.slots(side).find(name).map_or(Ok(()), |slot| self.reload(side, slot))
    }

    fn reload(&mut self, side: Side, slot: &Slot) -> Result<(), Exhausted> {
        let value = self.look_up(side, slot.name.as_str())?;
        *self.global(slot.global) = value.map_or(Value::ABSENT, Value::bytes);
        Ok(())
    }

    fn look_up(&mut self, side: Side, name: &str) -> Result<Option<&'a [u8]>, Exhausted> {
        let reading = self.slots(side).reading();
        let values = self.values(side, name, reading)?;
        let [first, rest @ ..] = &values[..] else { return Ok(None) };
        if rest.is_empty() || reading == Reading::First {
            return self.lasting(side, first).map(Some);
        }
        let mut joined = self.buffer(values.iter().map(|value| value.len() + 2).sum())?;
        joined.extend_from_slice_copy(first);
        for value in rest {
            joined.extend_from_slices_copy(&[separator(name), value]);
        }
        self.keep(joined).map(Some)
    }

    /// The lines whose names are read as `name`, as they are now.
    fn values(
        &mut self,
        side: Side,
        name: &str,
        reading: Reading,
    ) -> Result<Values<'a>, Exhausted> {
        let (headers, comparison) = (self.http().headers[side as usize], 1 + name.len() / 16);
        self.charge(headers.steps().saturating_mul(comparison))?;
        let mut lines: SmallVec<[_; 4]> =
            headers.base_lines().filter(|(line, _)| reading.same(line, name)).collect();
        for edit in headers.edits().filter(|edit| reading.same(edit.name, name)) {
            if edit.change == Change::Set {
                // The lines of another spelling stay, to be looked at by each such edit.
                self.charge(lines.len().saturating_mul(comparison))?;
                lines.retain(|(line, _)| *line != edit.name);
            }
            lines.extend(edit.value.map(|value| (edit.name, value)));
        }
        Ok(lines.into_iter().map(|(_, value)| value).collect())
    }

    /// A message's headers, paid for.
    fn scan(&mut self, side: Side) -> Result<Headers<'a>, Exhausted> {
        let headers = self.http().headers[side as usize];
        self.charge(headers.steps())?;
        Ok(headers)
    }

    /// Makes text from a message's headers last as long as the transaction.
    #[inline]
    fn lasting(&mut self, side: Side, text: &'a [u8]) -> Result<&'a [u8], Exhausted> {
        if side == Side::Response { self.copy(text) } else { Ok(text) }
    }

    /// The name in lower case, if it is one.
    fn header_name(&mut self, name: &'a [u8]) -> Result<Option<&'a str>, Exhausted> {
        if !is_header_name(name) {
            return Ok(None);
        }
        self.charge(name.len() / 16)?;
        let mut name = name;
        if name.iter().any(u8::is_ascii_uppercase) {
            let lower = self.reserve(name.len())?.alloc_slice_copy(name);
            lower.make_ascii_lowercase();
            name = lower;
        }
        Ok(str::from_utf8(name).ok())
    }
}
