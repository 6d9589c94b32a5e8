//! Words for what the parser expected, and advice on the usual mistakes.

use std::ops::Range;

use pest::error::{Error, ErrorVariant, InputLocation};

use super::Rule;
use crate::diagnostic::closest;
use crate::vcl::stage::State;

/// A syntax error.
pub(super) struct Complaint {
    pub range: Range<usize>,
    pub message: String,
    pub advice: Option<String>,
}

impl Complaint {
    pub fn new(range: Range<usize>, message: String) -> Complaint {
        Complaint { range, message, advice: None }
    }

    /// For an error in parsing the text as `root`.
    pub fn explain(error: &Error<Rule>, root: Rule, text: &str) -> Complaint {
        let at = position(error);
        let ErrorVariant::ParsingError { positives, .. } = &error.variant else {
            return Complaint::new(at..at, super::scan::too_deep());
        };
        let token = token(&text[at..]);
        let found = match token {
            "" => "the end of the file".to_owned(),
            "\\" | "'" => format!("`{token}`"),
            "\"" => "a string".to_owned(),
            _ => format!("`{}`", token.escape_debug()),
        };
        let expected = expected(positives, root);
        let message = match expected {
            Some(expected) => format!("expected {expected}, found {found}"),
            None => format!("{found} cannot stand here"),
        };
        let (before, after) = (&text[..at], &text[at + token.len()..]);
        let advice = match expected {
            Some(IN_FILE | IN_BLOCK | IN_CASE) => statement_advice(token, after.trim_start()),
            _ => None,
        };
        let advice =
            advice.or_else(|| token_advice(before, token, after, expected).map(Into::into));
        Complaint { range: at..at + token.len(), message, advice }
    }
}

pub(super) fn position(error: &Error<Rule>) -> usize {
    match error.location {
        InputLocation::Pos(at) | InputLocation::Span((at, _)) => at,
    }
}

fn token(rest: &str) -> &str {
    let run = |belongs: fn(char) -> bool| rest.find(|c| !belongs(c)).unwrap_or(rest.len());
    let word = match rest.starts_with('-') {
        true => 0,
        false => run(|c| c.is_ascii_alphanumeric() || "_.-".contains(c)),
    };
    let operator = run(|c| "*&|<>+-%=".contains(c));
    &rest[..rest.ceil_char_boundary(word.max(operator).clamp(1, 64))]
}

pub(super) const BACKSLASH: &str =
    "a backslash escapes nothing; write a quote as `%22`, or use `{\"...\"}`";

const IN_FILE: &str = "a declaration or a statement";
const IN_BLOCK: &str = "a statement or `}`";
const IN_CASE: &str = "a statement, `break;` or `fallthrough;`";
const VALUE: &str = "a value";
const SEMICOLON: &str = "`;`";

/// The most telling of the things that could have come next.
fn expected(rules: &[Rule], root: Rule) -> Option<&'static str> {
    const IN_BRACES: &[(&[Rule], &str)] = &[
        (&[Rule::stray_semicolon], IN_BLOCK),
        (&[Rule::comma], "`,` or `}`"),
        (&[Rule::string, Rule::table_entry], "a key in quotes or `}`"),
        (&[Rule::acl_entry], "an address in quotes or `}`"),
        (&[Rule::field], "`.name = value;` or `}`"),
        (&[Rule::case, Rule::keyword, Rule::default], "`case`, `default` or `}`"),
        (&[Rule::close_brace], "`}`"),
    ];
    const ELSEWHERE: &[(&[Rule], &str)] = &[
        (&[Rule::case_end], IN_CASE),
        (&[Rule::EOI, Rule::file], IN_FILE),
        (&[Rule::semicolon], SEMICOLON),
        (&[Rule::close_paren], "`)`"),
        (&[Rule::colon], "`:`"),
        (&[Rule::open_paren], "`(`"),
        (&[Rule::open_brace, Rule::block, Rule::fields], "`{`"),
        (&[Rule::equals], "`=`"),
        (&[Rule::assigner], "`=` or another assignment operator"),
        (&[Rule::scope], "`local` or `block`"),
        (&[Rule::group, Rule::comparison, Rule::concatenation, Rule::expression], VALUE),
        (&[Rule::string], "a string"),
        (&[Rule::number, Rule::magnitude], "a number"),
        (&[Rule::variable], "a variable"),
        (&[Rule::type_name], "a type"),
        (&[Rule::name], "a name"),
    ];
    if root == Rule::condition && rules.contains(&Rule::EOI) {
        return Some("an operator or the end of the condition");
    }
    let mut words = if rules.contains(&Rule::close_brace) { IN_BRACES } else { ELSEWHERE }.iter();
    words.find(|(any, _)| any.iter().any(|rule| rules.contains(rule))).map(|&(_, words)| words)
}

/// For a token that stands where a statement should start.
fn statement_advice(token: &str, after: &str) -> Option<String> {
    const DECLARING: &str = "sub acl table backend director penaltybox ratecounter";
    const STARTING: &str =
        "set unset add declare call return error restart synthetic log if switch goto include";
    let advice = match token {
        "vcl" => "this is for Varnish 4 or later, whose language differs from Fastly's",
        "else" | "elseif" | "elsif" => "this must come straight after the `}` of an `if`",
        "break" | "fallthrough" => "this ends a `case`, and cannot stand in a block within it",
        "case" | "default" => "cases stand in a `switch`, and each has its own ending",
        _ if DECLARING.split(' ').any(|it| it == token) => {
            "a declaration stands only at the top level; is a `}` missing before it?"
        }
        _ if State::from_name(token).is_some() => return Some(format!("write `return({token});`")),
        _ if !token.starts_with(|c: char| c.is_ascii_alphabetic()) => return None,
        _ if after.starts_with("==") || after.starts_with(['!', '~', '<', '>']) => {
            "a condition stands in an `if`, or alone and without a `;`"
        }
        _ if token.contains('.') => "an assignment starts with `set`",
        _ => {
            let guess = closest(token, STARTING.split(' ').chain(DECLARING.split(' ')))?;
            return Some(format!("did you mean `{guess}`?"));
        }
    };
    Some(advice.to_owned())
}

fn token_advice(
    before: &str,
    token: &str,
    after: &str,
    expected: Option<&str>,
) -> Option<&'static str> {
    let follows_digit = before.ends_with(|c: char| c.is_ascii_digit());
    Some(match (token, expected) {
        ("“" | "”" | "‘" | "’", _) => {
            "this is a curly quote; strings take the straight `\"`"
        }
        ("\\", _) => BACKSLASH,
        ("'", _) => "strings take double quotes",
        ("\u{a0}", _) => "this is a no-break space; replace it with a plain one",
        ("=", _) if before.ends_with("==") => "VCL has no `===`; write `==`",
        ("=", _) if before.ends_with('~') || after.starts_with('~') => "a match is written `~`",
        ("=", Some(VALUE)) if before.ends_with('=') => "an assignment takes one `=`",
        ("=", Some(IN_FILE | IN_BLOCK | IN_CASE | SEMICOLON | VALUE | "`:`")) => return None,
        ("=", _) => "a comparison is written `==`",
        ("{", Some(SEMICOLON)) => {
            "only `if`, `else if` and `switch` take a block; if this is one, a `;` is missing before it"
        }
        ("?", _) => "a choice between strings is written `if(condition, a, b)`",
        ("/", Some(VALUE)) => "a pattern is written as a string",
        ("&" | "|", _) => {
            "conditions are joined with `&&` and `||`; bits change with `&=` and `|=`"
        }
        ("*", _) if before.rsplit(' ').next()?.contains(".http.") => {
            "a `*` can end only the name of a whole header, after `unset`"
        }
        ("*" | "/" | "%" | "<<" | ">>" | "++" | "--", _) => {
            "expressions have no arithmetic; use an assignment operator, as in `set var.n *= 2;`"
        }
        ("-", Some(VALUE)) => "`-` belongs to a number; negate a variable with `set var.n *= -1;`",
        (_, None) if follows_digit && token.starts_with(char::is_alphabetic) => {
            "a duration has one unit, of ms, s, m, h, d, w and y"
        }
        (".", None) if follows_digit => "a FLOAT has digits on both sides of its point",
        (_, Some(VALUE)) if token.starts_with('.') => {
            "a FLOAT has digits on both sides of its point"
        }
        _ => return None,
    })
}
