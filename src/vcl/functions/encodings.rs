//! Base64 and hexadecimal.

use super::{Function, MaybeText, Text, invalid};
use crate::library::base64::{self, Variant};
use crate::library::{hex, text};
use crate::runtime::{Context, pure, writes};

/// A built-in that applies a function to one variant.
macro_rules! of {
    ($name:literal, $function:path, $variant:ident) => {{
        fn of<'a>(cx: &mut Context<'a>, text: &[u8]) -> Text<'a> {
            $function(cx, Variant::$variant, text)
        }
        pure($name, of)
    }};
}

#[rustfmt::skip]
pub(super) static FUNCTIONS: &[Function] = &[
    Function::confirmed(of!("digest.base64", base64::encode, Standard), "text",
        "Standard Base64, padded."),
    Function::confirmed(of!("digest.base64url", base64::encode, Url), "text",
        "The same with `-` and `_` for `+` and `/`."),
    Function::confirmed(of!("digest.base64url_nopad", base64::encode, UrlUnpadded), "text",
        "That without padding."),
    Function::inferred(of!("digest.base64_decode", decode_string, Standard), "base64",
        "Decodes up to the first `=`, and skips bytes outside the alphabet. A decoded NUL ends \
         the result."),
    Function::inferred(of!("digest.base64url_decode", decode_string, Url), "base64",
        "The same for either alphabet."),
    Function::inferred(of!("digest.base64url_nopad_decode", decode_string, UrlUnpadded), "base64",
        "That, with `=` skipped too."),
    Function::confirmed(writes("bin.base64_to_hex", base64_to_hex), "base64",
        "The same bytes in upper-case hexadecimal; not set, with `EINVAL`, for bad input."),
    Function::confirmed(writes("bin.hex_to_base64", hex_to_base64), "hex",
        "The same bytes in Base64; not set, with `EINVAL`, for bad input."),
];

/// Decodes as Fastly does, which never fails. The result may hold NUL.
pub(crate) fn decode_base64<'a>(cx: &mut Context<'a>, variant: Variant, text: &[u8]) -> Text<'a> {
    if let Some(bytes) = base64::decode(cx, variant, text)? {
        return Ok(bytes);
    }
    cx.charge(text.len() / 4)?;
    let text = if variant == Variant::UrlUnpadded { text } else { text::before(text, b'=') };
    let for_urls = matches!(variant, Variant::Url | Variant::UrlUnpadded);
    let mut digits = cx.buffer(text.len())?;
    digits.extend(text.iter().filter_map(|&byte| match byte {
        b'-' if for_urls => Some(b'+'),
        b'_' if for_urls => Some(b'/'),
        _ => (byte.is_ascii_alphanumeric() || matches!(byte, b'+' | b'/')).then_some(byte),
    }));
    // One digit alone is less than a byte.
    digits.truncate(digits.len() - usize::from(digits.len() % 4 == 1));
    let digits = cx.keep(digits)?;
    Ok(base64::decode(cx, Variant::Standard, digits)?.unwrap_or_default())
}

fn decode_string<'a>(cx: &mut Context<'a>, variant: Variant, text: &[u8]) -> Text<'a> {
    Ok(text::before(decode_base64(cx, variant, text)?, 0))
}

fn base64_to_hex<'a>(cx: &mut Context<'a>, text: &[u8]) -> MaybeText<'a> {
    let Some(bytes) = base64::decode(cx, Variant::Standard, text)? else { return Ok(invalid(cx)) };
    upper_hex(cx, bytes).map(Some)
}

pub(crate) fn upper_hex<'a>(cx: &mut Context<'a>, bytes: &[u8]) -> Text<'a> {
    let out = text::blank(cx, 2 * bytes.len())?;
    hex::encode_into(bytes, out);
    out.make_ascii_uppercase();
    Ok(out)
}

fn hex_to_base64<'a>(cx: &mut Context<'a>, text: &[u8]) -> MaybeText<'a> {
    let Some(bytes) = hex::decode(cx, text)? else { return Ok(invalid(cx)) };
    base64::encode(cx, Variant::Standard, bytes).map(Some)
}
