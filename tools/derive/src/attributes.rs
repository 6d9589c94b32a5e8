//! What `#[rulejit(...)]` and `#[repr(...)]` say.

use syn::punctuated::Punctuated;
use syn::{Attribute, Error, LitStr, Meta, Result, Token};

use crate::case::Case;
use crate::serde;

#[derive(Default)]
pub struct Options {
    pub rename: Option<String>,
    pub rename_all: Option<Case>,
    pub skip: bool,
    pub ignore_serde: bool,
    /// Whether a struct stands for its one visible field.
    pub transparent: bool,
    /// Whether a field that is `None` is absent rather than null.
    pub omits_none: bool,
    /// The complaint about an option of serde's that rules cannot follow.
    pub unfollowed: Option<Error>,
}

impl Options {
    /// An item's own options, and serde's where those say nothing. `outer` has those of the type
    /// that the item is part of.
    pub fn of(attributes: &[Attribute], allowed: &[&str], outer: &Options) -> Result<Options> {
        let own = Options::parse(attributes, &[allowed, &["ignore_serde"]].concat())?;
        if own.skip || own.ignore_serde || outer.ignore_serde {
            return Ok(own);
        }
        let mut serde = serde::options(attributes)?;
        // To give an item a name for rules is to show it to them.
        let skip = serde.skip && allowed.contains(&"skip") && own.rename.is_none();
        if let Some(error) = serde.unfollowed.take().filter(|_| !skip) {
            return Err(error);
        }
        let (rename, rename_all) =
            (own.rename.or(serde.rename), own.rename_all.or(serde.rename_all));
        Ok(Options { rename, rename_all, skip, ..serde })
    }

    /// Refuses any option that is not `allowed` in this position.
    fn parse(attributes: &[Attribute], allowed: &[&str]) -> Result<Options> {
        let mut options = Options::default();
        for attribute in attributes.iter().filter(|it| it.path().is_ident("rulejit")) {
            attribute.parse_nested_meta(|option| {
                match allowed.iter().find(|name| option.path.is_ident(name)) {
                    Some(&"skip") => options.skip = true,
                    Some(&"ignore_serde") => options.ignore_serde = true,
                    Some(&"rename") => {
                        options.rename = Some(option.value()?.parse::<LitStr>()?.value());
                    }
                    Some(_) => options.rename_all = Some(case(&option.value()?.parse()?)?),
                    None => {
                        return Err(option.error(format!("expected `{}`", allowed.join("` or `"))));
                    }
                }
                Ok(())
            })?;
        }
        Ok(options)
    }
}

pub fn case(style: &LitStr) -> Result<Case> {
    let found = Case::ALL.iter().find(|(name, _)| style.value() == *name);
    found.map(|&(_, case)| case).ok_or_else(|| {
        let names = Case::ALL.map(|(name, _)| name).join(", ");
        Error::new(style.span(), format!("unknown style; the styles are {names}"))
    })
}

/// Whether a `repr` attribute has this hint, with or without an argument.
pub fn has_repr(attributes: &[Attribute], hint: &str) -> bool {
    attributes
        .iter()
        .filter(|attribute| attribute.path().is_ident("repr"))
        .filter_map(|repr| {
            repr.parse_args_with(Punctuated::<Meta, Token![,]>::parse_terminated).ok()
        })
        .flatten()
        .any(|meta| meta.path().is_ident(hint))
}
