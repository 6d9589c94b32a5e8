//! Says what is wrong where a script stops making sense, and how AScript writes it.

use std::ops::Range;

use super::functions;

/// What the grammar needed next.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Wanted {
    Statement,
    EndOfLine,
    Value,
    Name,
    Parameters,
    LoopHeader,
    Block,
    Paren,
    Bracket,
    Brace,
}

pub(super) struct Mistake {
    pub range: Range<usize>,
    pub message: String,
    pub help: Option<String>,
}

/// Other languages' operators, the longest first, with what takes their place.
const OPERATORS: [(&str, &str); 25] = [
    ("==", "eq(a, b)"),
    ("!=", "ne(a, b)"),
    ("~=", "ne(a, b)"),
    ("<=", "le(a, b)"),
    (">=", "ge(a, b)"),
    ("&&", "and(a, b)"),
    ("||", "or(a, b)"),
    ("..", "concat(a, b)"),
    ("=~", "match_re(s, 'pattern')"),
    ("!~", "not(match_re(s, 'pattern'))"),
    ("+=", "a = add(a, b)"),
    ("-=", "a = sub(a, b)"),
    ("++", "a = add(a, 1)"),
    ("~", "match_re(s, 'pattern')"),
    ("<", "lt(a, b)"),
    (">", "gt(a, b)"),
    ("!", "not(a)"),
    ("+", "add(a, b)` for numbers or `concat(a, b)"),
    ("-", "sub(a, b)"),
    ("*", "mul(a, b)"),
    ("/", "div(a, b)"),
    ("%", "mod(a, b)"),
    ("and", "and(a, b)"),
    ("or", "or(a, b)"),
    ("not", "not(a)"),
];

const BLANKS: [char; 3] = [' ', '\t', '\u{a0}'];

const NO_ELSE_IF: (&str, &str) =
    ("AScript has no `else if`", "nest the `if`: `} else { if condition { ... } }`");

/// Explains why the text cannot go on at `offset`.
pub(super) fn explain(text: &str, offset: usize, wanted: Wanted) -> Mistake {
    let before = text[..offset].trim_end_matches(BLANKS);
    // A name alone is no statement, and the mistake is usually in what follows it.
    let name = token(&text[offset..]);
    if matches!(wanted, Wanted::Statement | Wanted::Brace) && is_name(name) {
        let after = text[offset + name.len()..].trim_start_matches(BLANKS);
        let mistake = foreign_word(name)
            .map(|advice| advise(offset..offset + name.len(), advice))
            .or_else(|| recognise(text, text.len() - after.len(), name, Wanted::EndOfLine))
            .or_else(|| {
                after_name(name, after)
                    .map(|(message, help)| advise(offset..offset + name.len(), (&message, &help)))
            });
        return mistake.unwrap_or_else(|| {
            let advice = ("expected a statement", "a statement is `name = value`, a call such as `say(x)`, or starts with `if`, `for`, `def` or `return`");
            advise(offset..offset + name.len(), advice)
        });
    }
    recognise(text, offset, before, wanted).unwrap_or_else(|| unexpected(text, offset, wanted))
}

/// The habits of other languages, by the token at `offset`.
fn recognise(text: &str, offset: usize, before: &str, wanted: Wanted) -> Option<Mistake> {
    let rest = &text[offset..];
    let token = token(rest);
    let previous = &before[before.trim_end_matches(is_letter).len()..];
    let follows_value = before.ends_with(|c| is_letter(c) || ")]'".contains(c));
    let advice = match token {
        _ if rest.starts_with("//") || rest.starts_with("/*") || rest.starts_with("-- ") => {
            let message = format!("`{}` does not start a comment", &rest[..2]);
            return Some(advise(offset..offset + 2, (&message, "comments start with `#`")));
        }
        "\"" => (
            "AScript has no double-quoted strings",
            "use single quotes, as in `'text'`; `tochar(34)` is a double quote",
        ),
        "‘" | "’" | "“" | "”" => {
            ("this is a curly quote", "strings stand between straight single quotes: `'text'`")
        }
        "（" | "）" | "，" | "［" | "］" | "｛" | "｝" | "＝" | "\u{3000}" => {
            ("this is a full-width character", "outside strings and comments, write its ASCII form")
        }
        "'" if !is_closed(rest) => (
            "this string has no closing `'`",
            "a string ends on its own line; `\\n` is a line break",
        ),
        ";" => ("AScript has no `;`", "put each statement on a line of its own"),
        "?" => {
            ("AScript has no `?:` operator", "assign in each arm of `if c { ... } else { ... }`")
        }
        "$" if rest.starts_with("${") => (
            "`${...}` stands only in a value for `add_rsp_header`",
            "a built-in variable has no braces, as in `$uri`",
        ),
        ")" | "]" if matches!(wanted, Wanted::EndOfLine | Wanted::Statement | Wanted::Brace) => {
            ("this bracket closes nothing", "remove it, or add the one that opens it")
        }
        "." if !rest.starts_with("..")
            && (is_number(previous) || is_number(self::token(&rest[1..])) && !follows_value) =>
        {
            ("this is not a number", "a point has digits on both sides, as in `0.5`")
        }
        "if" if previous == "else" => NO_ELSE_IF,
        "elseif" | "elif" | "elsif" => NO_ELSE_IF,
        "[" | "." if follows_value && !rest.starts_with("..") && !is_number(previous) => (
            "AScript has no indexing",
            "read an entry with `get(d, key)`, and store one with `set(d, key, value)`",
        ),
        "{" if wanted == Wanted::Value => {
            ("a dictionary stands between `[` and `]`", "write `['key' = value]`")
        }
        "{" if wanted == Wanted::EndOfLine => foreign_word(first_word(before))?,
        "=" | ":" if wanted == Wanted::Bracket && !rest.starts_with("==") => (
            "an entry is a literal key, `=` and a value",
            "write `['key' = value]`; `set(d, key, value)` takes a computed key",
        ),
        "=" if matches!(wanted, Wanted::Block | Wanted::Paren)
            && !rest.starts_with("=~")
            && !rest.starts_with("==") =>
        {
            ("`=` assigns, and cannot stand in an expression", "compare with `eq(a, b)`")
        }
        _ if token.starts_with(|c: char| c.is_ascii_digit()) && !is_number(token) => (
            "this is neither a number nor a name",
            "numbers are plain decimals, such as `7` or `0.25`, and a name cannot start with a digit",
        ),
        _ => {
            // The word `not` reads as a variable, so the grammar stops after it.
            let (start, rest) = match previous {
                "not" => (before.len() - previous.len(), previous),
                _ => (offset, if is_name(token) { token } else { rest }),
            };
            let is_it = |operator: &str| {
                if is_name(operator) { rest == operator } else { rest.starts_with(operator) }
            };
            let (operator, call) = OPERATORS.into_iter().find(|(operator, _)| is_it(operator))?;
            let message = format!("AScript has no `{operator}` operator");
            let advice = (&*message, &*format!("write `{call}`"));
            return Some(advise(start..start + operator.len(), advice));
        }
    };
    Some(advise(offset..offset + token.len(), advice))
}

/// Why a name and the text after it are no statement, if it is for a common reason.
fn after_name(name: &str, after: &str) -> Option<(String, String)> {
    // An assignment to any other name would have been read.
    if after.starts_with('=') {
        return Some((format!("`{name}` is a keyword"), "choose another name".to_owned()));
    }
    let function = functions::find(name)?;
    Some(("a call needs parentheses".to_owned(), format!("write `{}`", function.signature)))
}

fn foreign_word(word: &str) -> Option<(&'static str, &'static str)> {
    Some(match word {
        "elseif" | "elif" | "elsif" => NO_ELSE_IF,
        "else" => ("this `else` belongs to no `if`", "an `else` follows the `}` of its `if`"),
        "while" => {
            ("AScript has no `while`", "loop over a dictionary: `for key, value in d { ... }`")
        }
        "break" | "continue" => (
            "AScript has no `break` or `continue`",
            "put the loop in a `def`, and leave it with `return`",
        ),
        "function" | "func" | "fn" => {
            ("functions are defined with `def`", "write `def name(a, b) { ... }`")
        }
        "local" | "var" | "let" | "const" => {
            ("variables are not declared", "assigning defines one: `name = value`")
        }
        _ => return None,
    })
}

/// The plain complaint, for a mistake that is no known habit.
fn unexpected(text: &str, offset: usize, wanted: Wanted) -> Mistake {
    let token = token(&text[offset..]);
    let closes = matches!(wanted, Wanted::Paren | Wanted::Bracket | Wanted::Brace);
    if let Some(open) = unclosed(text).filter(|_| closes && token.is_empty()) {
        let message = format!("this `{}` is never closed", &text[open..=open]);
        return Mistake { range: open..open + 1, message, help: None };
    }
    let (expected, help) = match wanted {
        Wanted::Statement | Wanted::Brace => ("a statement", None),
        Wanted::EndOfLine => {
            ("the end of the line", Some("put each statement on a line of its own"))
        }
        Wanted::Value => ("a value", None),
        Wanted::Name => ("a name", None),
        Wanted::Parameters => ("`(`", Some("write `def name(a, b) { ... }`")),
        Wanted::LoopHeader => ("two names and `in`", Some("write `for key, value in d { ... }`")),
        Wanted::Block => {
            ("`{`", Some("a block's `{` stands on the line of its `if`, `else`, `def` or `for`"))
        }
        Wanted::Paren | Wanted::Bracket
            if token == "," && text[..offset].trim_end().ends_with(['(', '[', ',']) =>
        {
            ("a value", None)
        }
        Wanted::Paren => ("`,` or `)`", None),
        Wanted::Bracket => ("`,` or `]`", None),
    };
    let found = match token.chars().next() {
        None => "the end of the script".to_owned(),
        Some('\r' | '\n') => "the end of the line".to_owned(),
        Some(c) if !c.is_ascii_graphic() => format!("the character U+{:04X}", u32::from(c)),
        Some(_) => format!("`{}`", &token[..token.len().min(40)]),
    };
    Mistake {
        range: offset..offset + token.trim_end_matches(['\r', '\n']).len(),
        message: format!("expected {expected}, found {found}"),
        help: help.map(str::to_owned),
    }
}

fn advise(range: Range<usize>, (message, help): (&str, &str)) -> Mistake {
    Mistake { range, message: message.to_owned(), help: Some(help.to_owned()) }
}

/// The offset of each bracket outside strings and comments, and whether it opens.
pub(super) fn brackets(text: &str) -> impl Iterator<Item = (usize, bool)> {
    let mut offset = 0;
    std::iter::from_fn(move || {
        loop {
            let rest = text.as_bytes().get(offset..)?;
            offset += 1;
            match rest.first()? {
                b'(' | b'[' | b'{' => return Some((offset - 1, true)),
                b')' | b']' | b'}' => return Some((offset - 1, false)),
                b'#' => offset += memchr::memchr2(b'\n', b'\r', rest)?,
                // The grammar goes no further than a string that is not closed.
                b'\'' => offset += closing_quote(rest)?,
                _ => {}
            }
        }
    })
}

/// Where the string that starts `text` ends.
fn closing_quote(text: &[u8]) -> Option<usize> {
    let mut escaped = true;
    let mut line = text.iter().take_while(|byte| !matches!(byte, b'\n' | b'\r'));
    line.position(|&byte| {
        let closes = byte == b'\'' && !escaped;
        escaped = byte == b'\\' && !escaped;
        closes
    })
}

fn is_closed(string: &str) -> bool {
    closing_quote(string.as_bytes()).is_some()
}

/// The innermost bracket that is open at the end of the text.
fn unclosed(text: &str) -> Option<usize> {
    let mut open = Vec::new();
    for (offset, opens) in brackets(text) {
        if opens {
            open.push(offset);
        } else {
            open.pop();
        }
    }
    open.pop()
}

/// The word or the character that starts the text.
fn token(text: &str) -> &str {
    let word =
        text.len() - text.strip_prefix('$').unwrap_or(text).trim_start_matches(is_letter).len();
    &text[..text.ceil_char_boundary(word.max(1))]
}

/// The word that starts the last line of the text.
fn first_word(text: &str) -> &str {
    token(text.rsplit('\n').next().unwrap_or(text).trim_start_matches(|c| !is_letter(c)))
}

fn is_letter(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_'
}

fn is_name(token: &str) -> bool {
    token.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_' || c == '$')
}

fn is_number(token: &str) -> bool {
    !token.is_empty() && token.bytes().all(|byte| byte.is_ascii_digit())
}
