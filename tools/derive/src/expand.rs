//! Writes the implementation of `Record`. Every offset, size and tag in it is the compiler's own.

use std::collections::HashSet;

use proc_macro2::{TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{Data, DataEnum, DeriveInput, Error, Fields, Ident, Member, Result, Type, parse_quote};

use crate::attributes::{Options, has_repr};

pub fn record(input: &DeriveInput) -> Result<TokenStream> {
    let refuse = |message| Err(Error::new(input.ident.span(), message));
    let options = Options::of(&input.attrs, &["rename_all"], &Options::default())?;
    let mut read = Vec::new();
    let items = match &input.data {
        _ if has_repr(&input.attrs, "packed") => {
            return refuse("a record cannot be `repr(packed)`: its fields could not be borrowed");
        }
        Data::Struct(data) if matches!(&data.fields, Fields::Unnamed(it) if it.unnamed.len() != 1) =>
        {
            return refuse("a record needs named fields, or exactly one that it stands for");
        }
        Data::Struct(data) => structure(&data.fields, &options, &mut read)?,
        Data::Enum(data) if data.variants.is_empty() => return refuse("a record needs a variant"),
        Data::Enum(data) => enumeration(data, &options, has_repr(&input.attrs, "align"))?,
        Data::Union(_) => return refuse("a union cannot be a record"),
    };

    // The identity is a marker for the type, with each parameter that can affect its layout.
    let (name, marker) = (&input.ident, format_ident!("RecordOf{}", input.ident));
    let (mut generics, mut identities) = (input.generics.clone(), Vec::new());
    for parameter in input.generics.type_params().map(|parameter| &parameter.ident) {
        let bounds = &mut generics.make_where_clause().predicates;
        if read.iter().any(|ty| mentions(ty.to_token_stream(), parameter)) {
            bounds.push(parse_quote!(#parameter: ::rulejit::Record));
            identities.push(quote!(*const <#parameter as ::rulejit::Record>::Identity));
        } else {
            bounds.push(parse_quote!(#parameter: 'static));
            identities.push(quote!(*const #parameter));
        }
    }
    let (constants, types): (Vec<_>, Vec<_>) =
        input.generics.const_params().map(|constant| (&constant.ident, &constant.ty)).unzip();
    let (parameters, arguments, bounds) = generics.split_for_impl();
    Ok(quote! {
        const _: () = {
            pub struct #marker<#(const #constants: #types),*>;

            #[automatically_derived]
            unsafe impl #parameters ::rulejit::Record for #name #arguments #bounds {
                type Identity = (#marker<#(#constants),*>, #(#identities),*);
                #items
            }
        };
    })
}

/// Adds the types of the fields that rules can see to `read`.
fn structure<'f>(
    fields: &'f Fields,
    outer: &Options,
    read: &mut Vec<&'f Type>,
) -> Result<TokenStream> {
    let (mut names, mut described) = (Names::default(), Vec::new());
    let catalog = quote!(__catalog);
    for (field, member) in fields.iter().zip(fields.members()) {
        let allowed: &[&str] = if field.ident.is_some() { &["rename", "skip"] } else { &[] };
        let options = Options::of(&field.attrs, allowed, outer)?;
        if options.skip {
            continue;
        }
        let restyle = |name: &str| outer.rename_all.map(|case| case.field(name));
        let name = match &member {
            Member::Named(ident) => names.add(ident, options.rename, restyle)?,
            Member::Unnamed(_) => String::new(),
        };
        let omission = options.omits_none.then(|| quote!(.omitting_none()));
        read.push(&field.ty);
        described.push(quote_spanned! {field.ty.span()=>
            #catalog.field(#name, ::core::mem::offset_of!(Self, #member), |__record: &Self| &__record.#member)
                #omission
        });
    }
    let shape = match (fields, &described[..]) {
        (Fields::Unit, _) => quote!(newtype::<Self>(#catalog.field("", 0, |_: &Self| &()))),
        (Fields::Named(_), _) if !outer.transparent => {
            quote!(object::<Self>(::std::vec![#(#described),*]))
        }
        (_, [only]) => quote!(newtype::<Self>(#only)),
        _ => {
            let message = "a transparent record needs exactly one field that is not skipped";
            return Err(Error::new_spanned(fields, message));
        }
    };
    Ok(quote! {
        fn shape(#catalog: &mut ::rulejit::__derive::Catalog) -> ::rulejit::__derive::Shape {
            ::rulejit::__derive::Shape::#shape
        }
    })
}

/// The tags of an enum that may be `padded` are not read.
fn enumeration(data: &DataEnum, outer: &Options, padded: bool) -> Result<TokenStream> {
    let (mut seen, mut names) = (Names::default(), Vec::new());
    for variant in &data.variants {
        if !matches!(variant.fields, Fields::Unit) {
            let message = "a variant of a record cannot have fields: rules see it as its name";
            return Err(Error::new_spanned(&variant.fields, message));
        }
        let options = Options::of(&variant.attrs, &["rename"], outer)?;
        let restyle = |name: &str| outer.rename_all.map(|case| case.variant(name));
        names.push(seen.add(&variant.ident, options.rename, restyle)?);
    }
    let variants: Vec<_> = data.variants.iter().map(|variant| &variant.ident).collect();
    let positions = 0..variants.len();
    let tag = |value| quote!(const { unsafe { ::rulejit::__derive::tag_of::<_, Self>(#value) } });
    let tags = variants.iter().filter(|_| !padded).map(|variant| tag(quote!(Self::#variant)));
    let (tags, none) = (quote!(&[#(#tags),*]), tag(quote!(::core::option::Option::<Self>::None)));
    let presence = (!padded).then(|| {
        quote! {
            fn presence() -> ::core::option::Option<::rulejit::__derive::Presence> {
                ::rulejit::__derive::Presence::spare::<Self>(#tags, #none)
            }
        }
    });
    Ok(quote! {
        fn shape(_: &mut ::rulejit::__derive::Catalog) -> ::rulejit::__derive::Shape {
            ::rulejit::__derive::Shape::variants(&[#(#names),*], #tags, |__value: &Self| {
                match *__value { #(Self::#variants => #positions,)* }
            })
        }

        #presence
    })
}

/// The names given so far.
#[derive(Default)]
struct Names(HashSet<String>);

impl Names {
    fn add(
        &mut self,
        ident: &Ident,
        rename: Option<String>,
        restyle: impl FnOnce(&str) -> Option<String>,
    ) -> Result<String> {
        let written = ident.unraw().to_string();
        let name = rename.or_else(|| restyle(&written)).unwrap_or(written);
        if !self.0.insert(name.clone()) {
            return Err(Error::new(ident.span(), format!("the name `{name}` is already taken")));
        }
        Ok(name)
    }
}

fn mentions(tokens: TokenStream, wanted: &Ident) -> bool {
    tokens.into_iter().any(|token| match token {
        TokenTree::Ident(ident) => ident == *wanted,
        TokenTree::Group(group) => mentions(group.stream(), wanted),
        _ => false,
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn what_cannot_be_a_record_is_refused_with_the_cause() {
        for (item, cause) in [
            ("#[repr(C, packed(2))] struct S { a: u64 }", "`repr(packed)`"),
            ("struct S(u8, u8);", "named fields"),
            ("union U { a: u8 }", "a union"),
            ("enum E {}", "needs a variant"),
            ("enum E { A(u8) }", "cannot have fields"),
            ("enum E { #[rulejit(skip)] A }", "expected `rename`"),
            ("struct S(#[rulejit(skip)] u8);", "expected `ignore_serde`"),
            (r#"struct S { a: u8, #[rulejit(rename = "a")] b: u8 }"#, "`a` is already taken"),
            (r#"#[rulejit(rename_all = "lowercase")] enum E { Ab, AB }"#, "`ab` is already taken"),
            (r#"#[rulejit(rename_all = "camel")] struct S {}"#, "camelCase"),
            (r#"struct S { a: u8, #[serde(rename = "a")] b: u8 }"#, "`a` is already taken"),
            ("struct S { #[serde(default, flatten)] a: T }", "serde's `flatten`"),
            (r#"struct S(#[serde(with = "hex")] u8);"#, "serde's `with`"),
            (r#"#[serde(tag = "kind")] enum E { A }"#, "serde's `tag`"),
            ("enum E { #[serde(untagged)] A }", "serde's `untagged`"),
            (
                r#"struct S { #[serde(skip_serializing_if = "Vec::is_empty")] a: T }"#,
                "ignore_serde",
            ),
            ("#[serde(transparent)] struct S { a: u8, b: () }", "exactly one field"),
        ] {
            let error = super::record(&syn::parse_str(item).unwrap()).unwrap_err().to_string();
            assert!(error.contains(cause), "{item}: {error}");
        }
    }
}
