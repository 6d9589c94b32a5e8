//! `#[derive(Record)]`. Use it through the crate `rulejit`: this one promises nothing by itself.

mod attributes;
mod case;
mod expand;
mod serde;

/// Lets JSON Logic rules read a struct, a newtype or an enum of unit variants in place.
///
/// Rules see the JSON that serde would write. So `#[serde(...)]` is followed for `rename`,
/// `rename_all`, `skip`, `skip_serializing`, `transparent` and
/// `skip_serializing_if = "Option::is_none"`. Any other option that changes what is written, such as
/// `flatten` or `with`, is a compile error. These attributes come before serde's, and need no serde:
///
/// | attribute | on | effect |
/// | --- | --- | --- |
/// | `#[rulejit(rename = "name")]` | a field or a variant | rules know it by this name |
/// | `#[rulejit(rename_all = "camelCase")]` | a struct or an enum | renames all of them, as serde does |
/// | `#[rulejit(skip)]` | a field | rules cannot see it, and its type need not be a record |
/// | `#[rulejit(ignore_serde)]` | a field, a variant or the whole type | its `#[serde(...)]` attributes are not read |
#[proc_macro_derive(Record, attributes(rulejit))]
pub fn derive_record(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
    let input = syn::parse_macro_input!(input);
    expand::record(&input).unwrap_or_else(syn::Error::into_compile_error).into()
}
