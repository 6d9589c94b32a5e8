//! The headers of a message: the host's, and a list of changes to them.

mod access;

use std::collections::BTreeMap;
use std::{fmt, iter};

use http::HeaderMap;
use smallvec::SmallVec;

use super::literal::Literal;

/// One of a transaction's messages.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Side {
    /// The client's request.
    Request,
    /// The request that goes to the origin.
    Forwarded,
    /// The origin's response or the rule's own, on its way to the client.
    Response,
}

impl fmt::Display for Side {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(["request", "forwarded", "response"][*self as usize])
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Change {
    /// Replaces every line of the header; without a value, removes them.
    Set,
    /// Adds a line.
    Append,
}

/// Edits are linked backwards and never altered, so a copy of a message shares them.
pub(super) struct Edit<'a> {
    previous: Option<&'a Edit<'a>>,
    /// In lower case.
    pub name: &'a str,
    /// If the name was known when the rule was compiled.
    pub literal: Option<&'a Literal>,
    pub change: Change,
    pub value: Option<&'a [u8]>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Headers<'a> {
    /// A response's is lent for one step only, so whatever is read from that one is copied.
    pub base: Option<&'a HeaderMap>,
    last: Option<&'a Edit<'a>>,
    count: usize,
}

pub(crate) type Values<'a> = SmallVec<[&'a [u8]; 2]>;

impl<'a> Headers<'a> {
    #[inline]
    pub fn over(base: &'a HeaderMap) -> Self {
        Headers { base: Some(base), ..Headers::default() }
    }

    #[inline]
    pub fn newest_first(self) -> impl Iterator<Item = &'a Edit<'a>> {
        iter::successors(self.last, |edit| edit.previous)
    }

    /// The edits, in the order in which they were made.
    fn edits(self) -> impl Iterator<Item = &'a Edit<'a>> {
        self.newest_first().collect::<SmallVec<[_; 32]>>().into_iter().rev()
    }

    fn base_lines(self) -> impl Iterator<Item = (&'a str, &'a [u8])> {
        self.base.into_iter().flatten().map(|(name, value)| (name.as_str(), value.as_bytes()))
    }

    /// The cost of looking at everything once.
    fn steps(self) -> usize {
        self.count + self.base.map_or(0, HeaderMap::len)
    }

    /// The headers that have a name which passes the test, as they are now.
    pub fn current(self, wanted: impl Fn(&str) -> bool) -> BTreeMap<&'a str, Values<'a>> {
        let mut headers = BTreeMap::<_, Values<'a>>::new();
        for (name, value) in self.base_lines().filter(|(name, _)| wanted(name)) {
            headers.entry(name).or_default().push(value);
        }
        for edit in self.edits().filter(|edit| wanted(edit.name)) {
            if edit.change == Change::Set {
                headers.remove(edit.name);
            }
            if let Some(value) = edit.value {
                headers.entry(edit.name).or_default().push(value);
            }
        }
        headers
    }
}

/// Whether a header can have this name.
pub(crate) fn is_header_name(name: &[u8]) -> bool {
    let is_token = |byte: &u8| byte.is_ascii_alphanumeric() || b"!#$%&'*+-.^_`|~".contains(byte);
    (1..1 << 16).contains(&name.len()) && name.iter().all(is_token)
}
