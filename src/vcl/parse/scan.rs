//! A flat pass before the parser: it bounds the nesting, and finds what was opened and never closed.

use memchr::{memchr, memchr2, memmem};

use super::complaint::{BACKSLASH, Complaint};

/// The keywords that a string can follow, so that without blanks `{log"` may open a block.
const BEFORE_STRINGS: [&str; 5] = ["case", "include", "log", "return", "synthetic"];

/// Checks that brackets nest at most `most` deep, and that every string and comment ends. Tells
/// whether there is a `;` or a block, which no lone condition has.
pub(super) fn scan(text: &str, most: usize) -> Result<bool, Complaint> {
    let bytes = text.as_bytes();
    let (mut at, mut depth, mut has_statements) = (0, 0usize, false);
    // Such a keyword starts a long string only before the last place that could end it.
    let last_ends = BEFORE_STRINGS.map(|word| {
        (word.as_bytes(), memmem::rfind(bytes, format!("\"{word}}}").as_bytes()).unwrap_or(0))
    });
    let is_keyword = |word: &[u8], at| last_ends.iter().any(|&(it, end)| it == word && end <= at);
    // After `table` or `acl`, `{"` is a brace and a key rather than a long string.
    let mut before_entries = false;
    while let Some(&byte) = bytes.get(at) {
        let rest = &bytes[at..];
        let unclosed = |length, what: &str| Complaint::new(at..at + length, format!("this {what}"));
        at += match (byte, rest.get(1)) {
            (b'#', _) | (b'/', Some(b'/')) => memchr(b'\n', rest).unwrap_or(rest.len()),
            (b'/', Some(b'*')) => {
                let end = memmem::find(&rest[2..], b"*/");
                end.ok_or_else(|| unclosed(2, "comment is never closed with `*/`"))? + 4
            }
            (b'"', _) => {
                let end = memchr2(b'"', b'\n', &rest[1..]).filter(|end| rest[1 + end] == b'"');
                let cause = "string is not closed on its line; only `{\"...\"}` can span lines";
                end.ok_or_else(|| Complaint { advice: backslash(text, at), ..unclosed(1, cause) })?
                    + 2
            }
            (b'{', _)
                if !before_entries
                    && let Some(delimiter) = long_string_delimiter(rest)
                    && !is_keyword(delimiter, at) =>
            {
                let end = format!("\"{}}}", delimiter.escape_ascii());
                let length = memmem::find(&rest[end.len()..], end.as_bytes()).ok_or_else(|| {
                    unclosed(end.len(), &format!("long string is never closed with `{end}`"))
                })?;
                length + 2 * end.len()
            }
            (b'{' | b'(', _) => {
                (depth, before_entries) = (depth + 1, false);
                if depth > most {
                    return Err(Complaint::new(at..at + 1, too_deep()));
                }
                has_statements |= byte == b'{';
                1
            }
            (b'}' | b')', _) => {
                depth = depth.saturating_sub(1);
                1
            }
            _ => {
                let in_word = |byte: &&u8| byte.is_ascii_alphanumeric() || b"_.-:".contains(byte);
                let word = &rest[..rest.iter().take_while(in_word).count()];
                before_entries |= depth == 0 && matches!(word, b"table" | b"acl");
                has_statements |= byte == b';';
                word.len().max(1)
            }
        };
    }
    Ok(has_statements)
}

/// Advice for an unclosed string, if a `\"` stands before it on its line.
fn backslash(text: &str, quote: usize) -> Option<String> {
    text[..=quote].lines().next_back()?.contains("\\\"").then(|| BACKSLASH.to_owned())
}

pub(super) fn too_deep() -> String {
    "this is nested more deeply than the limit `rule_depth` allows".to_owned()
}

/// What stands between the `{` and the `"` of a long string, if one starts here.
fn long_string_delimiter(text: &[u8]) -> Option<&[u8]> {
    let length = text[1..].iter().position(|&b| !b.is_ascii_alphanumeric() && b != b'_')?;
    (text[1 + length] == b'"').then(|| &text[1..1 + length])
}
