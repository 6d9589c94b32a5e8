//! Rust values as records, read in place.
//!
//! A [`Record`] enters its [`Shape`] in a [`Catalog`], and [`Fields`] turns the paths of a rule
//! into loads at the offsets that the shapes give. Every shape also has an accessor, an ordinary
//! Rust function, which is called wherever [`probe`] could not establish a layout.

#![expect(unsafe_code, reason = "generated code reads Rust values through these descriptions")]

mod access;
mod fields;
mod route;
mod shape;
mod single;
mod standard;

pub use super::probe::{Presence, tag_of};
pub(crate) use fields::Fields;
pub use shape::{Catalog, Field, Shape};
#[cfg(feature = "__arrow")]
pub(super) use single::{exact_bound, widen};

/// A Rust type that JSON Logic rules read in place; see [`Compiler::compile_for`](crate::Compiler::compile_for).
///
/// Derive it for structs and for enums of unit variants. It is implemented for integers, floats,
/// `bool`, strings, `Option`, `Vec`, slices, arrays, references, `Box`, `Rc` and `Arc`.
///
/// ```
/// use rulejit::{Compiler, Dialect, Record};
///
/// #[derive(Record, serde::Serialize)]
/// #[serde(rename_all = "camelCase")]
/// struct Order {
///     unit_price: f64,
///     #[rulejit(skip)]
///     age: std::time::Duration,
/// }
///
/// let rule = Compiler::new(Dialect::JsonLogic).compile_for::<Order>(r#"{"var": "unitPrice"}"#)?;
/// assert_eq!(rule.eval_number(&Order { unit_price: 2.5, age: Default::default() })?, 2.5);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Safety
///
/// Generated code trusts what an implementation says of the type's memory. Its items are not part
/// of the public interface, so the only way to implement it is `#[derive(Record)]`.
#[diagnostic::on_unimplemented(
    message = "rules cannot read a `{Self}`",
    note = "derive `rulejit::Record` for it, or mark the field `#[rulejit(skip)]`"
)]
pub unsafe trait Record: Sized {
    /// The same for two types only if they differ in nothing but lifetimes.
    #[doc(hidden)]
    type Identity: 'static;

    #[doc(hidden)]
    fn shape(catalog: &mut Catalog) -> Shape;

    /// How an `Option<Self>` shows that it is `None`, if that is known.
    #[doc(hidden)]
    fn presence() -> Option<Presence> {
        None
    }
}
