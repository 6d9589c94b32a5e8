//! What `#[serde(...)]` says of the JSON that an item is written as.
//!
//! Options that only bear on reading are passed over, as are unknown ones, which serde refuses.

use quote::ToTokens;
use syn::punctuated::Punctuated;
use syn::{Attribute, Error, ExprPath, LitStr, Meta, Result, Token};

use crate::attributes::{Options, case};

/// These write something other than what the value holds.
const RESHAPING: [&str; 7] =
    ["content", "flatten", "into", "serialize_with", "tag", "untagged", "with"];

pub fn options(attributes: &[Attribute]) -> Result<Options> {
    let mut options = Options::default();
    for attribute in attributes.iter().filter(|it| it.path().is_ident("serde")) {
        for option in list(&attribute.meta)? {
            let name = option.path().to_token_stream().to_string();
            match name.as_str() {
                "rename" if let Some(name) = for_writing(&option)? => {
                    options.rename = Some(name.value())
                }
                "rename_all" if let Some(name) = for_writing(&option)? => {
                    options.rename_all = Some(case(&name)?)
                }
                "skip" | "skip_serializing" => options.skip = true,
                "transparent" => options.transparent = true,
                "skip_serializing_if" if is_none(&text(&option)?) => options.omits_none = true,
                "skip_serializing_if" => options.unfollowed = Some(unfollowed(&option, &name)),
                _ if RESHAPING.contains(&name.as_str()) => {
                    options.unfollowed = Some(unfollowed(&option, &name));
                }
                _ => {}
            }
        }
    }
    Ok(options)
}

fn unfollowed(option: &Meta, name: &str) -> Error {
    let message = format!(
        "rules read a record in place, so they cannot see what serde's `{name}` makes of it; add \
         `#[rulejit(ignore_serde)]` to show them the Rust value, or `#[rulejit(skip)]` to hide a field"
    );
    Error::new_spanned(option, message)
}

/// The text of `option = "text"`, or of `option(serialize = "text")`.
fn for_writing(option: &Meta) -> Result<Option<LitStr>> {
    if let Meta::NameValue(_) = option {
        return text(option).map(Some);
    }
    list(option)?.iter().find(|side| side.path().is_ident("serialize")).map(text).transpose()
}

fn is_none(predicate: &LitStr) -> bool {
    predicate.parse::<ExprPath>().is_ok_and(|predicate| {
        let last = predicate.path.segments.iter().rev().take(2);
        last.map(|segment| segment.ident.to_string()).eq(["is_none", "Option"])
    })
}

fn list(meta: &Meta) -> Result<Punctuated<Meta, Token![,]>> {
    meta.require_list()?.parse_args_with(Punctuated::parse_terminated)
}

fn text(option: &Meta) -> Result<LitStr> {
    syn::parse2(option.require_name_value()?.value.to_token_stream())
}
