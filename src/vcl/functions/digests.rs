//! Hashes and HMACs.

use subtle::ConstantTimeEq;
use xxhash_rust::{xxh32, xxh64};

use super::encodings::decode_base64;
use super::{Function, MaybeText, Text};
use crate::library::base64::{self, Variant};
use crate::library::digest::{self, Algorithm};
use crate::library::{crc, hex, text};
use crate::runtime::{Context, Exhausted, pure, reads};
use crate::vcl::types::Time;

/// The built-in for one of the three kinds of function below, with one algorithm.
macro_rules! with {
    ($name:literal, hash, $hash:expr) => {{
        fn with<'a>(cx: &mut Context<'a>, message: &[u8]) -> Text<'a> {
            hash(cx, $hash, message, $name.ends_with("_from_base64"))
        }
        pure($name, with)
    }};
    ($name:literal, hmac, $algorithm:ident) => {{
        fn with<'a>(cx: &mut Context<'a>, key: &[u8], message: &[u8]) -> MaybeText<'a> {
            hmac(cx, Algorithm::$algorithm, key, message, $name.ends_with("_base64"))
        }
        pure($name, with)
    }};
    ($name:literal, time_hmac, $algorithm:ident) => {{
        fn with<'a>(cx: &mut Context<'a>, key: &[u8], interval: i64, offset: i64) -> MaybeText<'a> {
            time_hmac(cx, Algorithm::$algorithm, key, interval, offset)
        }
        reads($name, with)
    }};
}

#[rustfmt::skip]
pub(super) static FUNCTIONS: &[Function] = {
    use {Algorithm::*, Hash::*};
    &[
        Function::confirmed(with!("digest.hash_md5", hash, Secure(Md5)), "text",
            "MD5. Every hash is in lower-case hexadecimal."),
        Function::confirmed(with!("digest.hash_sha1", hash, Secure(Sha1)), "text", "SHA-1."),
        Function::confirmed(with!("digest.hash_sha224", hash, Secure(Sha224)), "text", "SHA-224."),
        Function::confirmed(with!("digest.hash_sha256", hash, Secure(Sha256)), "text", "SHA-256."),
        Function::confirmed(with!("digest.hash_sha384", hash, Secure(Sha384)), "text", "SHA-384."),
        Function::confirmed(with!("digest.hash_sha512", hash, Secure(Sha512)), "text", "SHA-512."),
        Function::inferred(with!("digest.hash_crc32", hash, Crc32), "text",
            "The CRC-32 of bzip2, lowest byte first."),
        Function::inferred(with!("digest.hash_crc32b", hash, Crc32b), "text",
            "The CRC-32 of zlib, lowest byte first."),
        Function::inferred(with!("digest.hash_xxh32", hash, Xxh32), "text",
            "XXH32 with the seed 0."),
        Function::inferred(with!("digest.hash_xxh64", hash, Xxh64), "text",
            "XXH64 with the seed 0."),
        Function::inferred(with!("digest.hash_sha1_from_base64", hash, Secure(Sha1)), "base64",
            "SHA-1 of the decoded bytes, NUL included."),
        Function::inferred(with!("digest.hash_sha256_from_base64", hash, Secure(Sha256)), "base64",
            "SHA-256 of the decoded bytes."),
        Function::inferred(with!("digest.hash_sha512_from_base64", hash, Secure(Sha512)), "base64",
            "SHA-512 of the decoded bytes."),
        Function::inferred(with!("digest.hash_xxh32_from_base64", hash, Xxh32), "base64",
            "XXH32 of the decoded bytes."),
        Function::inferred(with!("digest.hash_xxh64_from_base64", hash, Xxh64), "base64",
            "XXH64 of the decoded bytes."),
        Function::inferred(with!("digest.hmac_md5", hmac, Md5), "key text",
            "HMAC-MD5, as `0x` and hexadecimal. Every HMAC is not set for an empty key."),
        Function::inferred(with!("digest.hmac_sha1", hmac, Sha1), "key text",
            "HMAC-SHA-1, in the same form."),
        Function::inferred(with!("digest.hmac_sha256", hmac, Sha256), "key text",
            "HMAC-SHA-256, in the same form."),
        Function::inferred(with!("digest.hmac_sha512", hmac, Sha512), "key text",
            "HMAC-SHA-512, in the same form."),
        Function::inferred(with!("digest.hmac_md5_base64", hmac, Md5), "key text",
            "HMAC-MD5 in Base64."),
        Function::confirmed(with!("digest.hmac_sha1_base64", hmac, Sha1), "key text",
            "HMAC-SHA-1 in Base64."),
        Function::inferred(with!("digest.hmac_sha256_base64", hmac, Sha256), "key text",
            "HMAC-SHA-256 in Base64."),
        Function::inferred(with!("digest.hmac_sha512_base64", hmac, Sha512), "key text",
            "HMAC-SHA-512 in Base64."),
        Function::inferred(pure("digest.hmac_sha256_with_base64_key", hmac_by_base64_key), "base64_key text",
            "`digest.hmac_sha256` with the decoded key, which may hold NUL."),
        Function::inferred(with!("digest.time_hmac_md5", time_hmac, Md5), "base64_key interval offset",
            "HMAC-MD5, in Base64, of Unix seconds / interval + offset as 8 bytes, lowest first. \
             Not set unless the interval is positive."),
        Function::inferred(with!("digest.time_hmac_sha1", time_hmac, Sha1), "base64_key interval offset",
            "The same with SHA-1."),
        Function::inferred(with!("digest.time_hmac_sha256", time_hmac, Sha256), "base64_key interval offset",
            "The same with SHA-256."),
        Function::inferred(with!("digest.time_hmac_sha512", time_hmac, Sha512), "base64_key interval offset",
            "The same with SHA-512."),
        Function::inferred(pure("digest.awsv4_hmac", aws_v4), "key date region service text",
            "An AWS Signature Version 4, in hexadecimal."),
        Function::confirmed(pure("digest.secure_is_equal", secure_is_equal), "a b",
            "Equality, in a time that depends only on the lengths."),
    ]
};

#[derive(Clone, Copy)]
enum Hash {
    Secure(Algorithm),
    Crc32,
    Crc32b,
    Xxh32,
    Xxh64,
}

#[inline]
fn hash<'a>(cx: &mut Context<'a>, hash: Hash, message: &[u8], from_base64: bool) -> Text<'a> {
    let message =
        if from_base64 { decode_base64(cx, Variant::Standard, message)? } else { message };
    text::scan(cx, message)?;
    let bytes: &[u8] = match hash {
        Hash::Secure(algorithm) => &digest::hash(cx, algorithm, message)?,
        Hash::Crc32 => &crc::crc32_bzip2(cx, message)?.to_le_bytes(),
        Hash::Crc32b => &crc::crc32(cx, message)?.to_le_bytes(),
        Hash::Xxh32 => &xxh32::xxh32(message, 0).to_be_bytes(),
        Hash::Xxh64 => &xxh64::xxh64(message, 0).to_be_bytes(),
    };
    hex::encode(cx, bytes)
}

#[inline]
fn hmac<'a>(
    cx: &mut Context<'a>,
    algorithm: Algorithm,
    key: &[u8],
    message: &[u8],
    in_base64: bool,
) -> MaybeText<'a> {
    if key.is_empty() {
        return Ok(None);
    }
    let mac = digest::hmac(cx, algorithm, key, message)?;
    if in_base64 {
        return base64::encode(cx, Variant::Standard, &mac).map(Some);
    }
    let out = text::blank(cx, 2 + 2 * mac.len())?;
    out[..2].copy_from_slice(b"0x");
    hex::encode_into(&mac, &mut out[2..]);
    Ok(Some(out))
}

fn hmac_by_base64_key<'a>(cx: &mut Context<'a>, key: &[u8], message: &[u8]) -> MaybeText<'a> {
    let key = decode_base64(cx, Variant::Standard, key)?;
    hmac(cx, Algorithm::Sha256, key, message, false)
}

fn time_hmac<'a>(
    cx: &mut Context<'a>,
    algorithm: Algorithm,
    key: &[u8],
    interval: i64,
    offset: i64,
) -> MaybeText<'a> {
    if interval <= 0 {
        return Ok(None);
    }
    let period = (Time::from(cx.now()).seconds() / interval).wrapping_add(offset);
    let key = decode_base64(cx, Variant::Standard, key)?;
    hmac(cx, algorithm, key, &period.to_le_bytes(), true)
}

fn aws_v4<'a>(
    cx: &mut Context<'a>,
    secret: &[u8],
    date: &[u8],
    region: &[u8],
    service: &[u8],
    message: &[u8],
) -> Text<'a> {
    let secret = text::concat(cx, &[b"AWS4", secret])?;
    let mut key = digest::hmac(cx, Algorithm::Sha256, secret, date)?;
    for part in [region, service, b"aws4_request", message] {
        key = digest::hmac(cx, Algorithm::Sha256, &key, part)?;
    }
    hex::encode(cx, &key)
}

fn secure_is_equal(cx: &mut Context<'_>, a: &[u8], b: &[u8]) -> Result<bool, Exhausted> {
    cx.charge(a.len() / 4)?;
    // `subtle` pays for a barrier on each element, so the elements are words.
    let ((a_words, a_rest), (b_words, b_rest)) = (a.as_chunks(), b.as_chunks());
    let words = a_words
        .iter()
        .zip(b_words)
        .map(|(a, b)| u64::from_ne_bytes(*a).ct_eq(&u64::from_ne_bytes(*b)));
    Ok(a.len() == b.len() && words.fold(a_rest.ct_eq(b_rest), |all, same| all & same).into())
}
