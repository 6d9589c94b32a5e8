//! Getting at a record's data. A [`Projection`] gathers the paths that a rule reads, and the
//! [`Reader`] made from it fills one slot for each path, from JSON text or from a tree.

#[cfg(feature = "__arrow")]
pub(crate) mod arrow;
#[cfg(feature = "__foreign")]
mod foreign;
mod keys;
mod lazy;
mod name;
mod object;
mod owned;
mod probe;
mod projection;
mod reach;
mod reader;
pub(crate) mod record;
mod schema;
mod source;
mod step;
#[cfg(test)]
mod tests;
mod text;
mod tree;
mod validate;

#[cfg(feature = "__foreign")]
pub use {
    foreign::{Document, Foreign},
    tree::Tree,
};

pub(crate) use lazy::{InPlace, Walker};
pub(crate) use owned::OwnedRow;
pub(crate) use projection::{Lookup, PathId, Projection, Touch};
pub(crate) use reader::Reader;
pub(crate) use record::Fields;
pub use record::Record;
pub use schema::Schema;
pub(crate) use source::{Elements, Place, Rows, Source};
pub(crate) use step::{step, units};
