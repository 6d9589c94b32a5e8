//! The length of the random tests. The library's unit tests use this file too.

/// How many rounds a random test makes: `usual` times the factor `RULEJIT_ROUNDS`, rounded up.
pub(crate) fn rounds(usual: u64) -> u64 {
    let Ok(text) = std::env::var("RULEJIT_ROUNDS") else { return usual };
    match text.parse::<f64>() {
        Ok(factor) if factor.is_finite() && factor > 0.0 => (usual as f64 * factor).ceil() as u64,
        _ => panic!("RULEJIT_ROUNDS is a positive factor such as 0.1 or 20, not `{text}`"),
    }
}
