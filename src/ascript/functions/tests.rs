use std::fmt::Write;

use serde_json::json;

use super::*;
use crate::{Backend, Compiler, Dialect, EvalErrorKind, Limits};

#[test]
fn signatures_match_the_built_ins() {
    for function in all() {
        assert!(std::ptr::eq(find(function.name()).unwrap(), function), "{}", function.name());
        let builtin = match &function.form {
            Form::Call(builtin) | Form::Header(_, builtin) | Form::Rewrite(builtin) => builtin,
            Form::Regex(operation) => operation.computed(),
            _ => continue,
        };
        let (least, most) = function.arity();
        assert!(builtin.accepts(least) && builtin.accepts(most.unwrap_or(99)), "{builtin:?}");
        assert!(most.is_none_or(|most| !builtin.accepts(most + 1)), "{builtin:?}");
    }
    let only_cdn = all().filter(|function| function.summary.starts_with("CDN only")).count();
    // Besides ALB's and the address database's: a second spelling, and the two for Lua patterns.
    assert_eq!((all().count() - only_cdn - request::ADDRESSES.len() - 3, only_cdn), (104, 8));
}

/// `RULEJIT_BLESS=1` rewrites it.
#[test]
fn the_reference_is_current() {
    const START: &str = "<!-- generated from the function table -->\n";
    const END: &str = "<!-- end of the generated part -->\n";
    let mut reference = String::new();
    for (heading, functions) in FAMILIES {
        writeln!(reference, "\n### {heading}\n\n| function | result |\n| --- | --- |").unwrap();
        for Function { signature, summary, .. } in functions {
            writeln!(reference, "| `{signature}` | {summary} |").unwrap();
        }
    }
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ascript.md");
    let page = std::fs::read_to_string(path).unwrap();
    let (before, after) = (page.split_once(START).unwrap().0, page.split_once(END).unwrap().1);
    let current = format!("{before}{START}{reference}\n{END}{after}");
    if std::env::var_os("RULEJIT_BLESS").is_some() {
        std::fs::write(path, &current).unwrap();
    } else {
        assert!(page == current, "docs/ascript.md is stale; run this test with RULEJIT_BLESS=1");
    }
}

const PRELUDE: &str = "
def yes(a, b) { return true }
def meddle(k, v, u) { arr_remove(list) }
list = ['b', 'a', 3, [], 'c']
holes = ['a', undef, 'c', 0 = 'z', 'k' = meddle]
cycle = [1]
set(cycle, 2, cycle)
set(cycle, 3, cycle)
long = format('%9999s', '{%s$')
aes = aes_new(['key' = 'k', 'cipher_len' = 128, 'cipher_mode' = 'cbc'])
";

const NUMBERS: &str = "0 -0 1 -1 2 3 16 0.5 -2.5 255 256 302 99999 4294967296 253402300800 \
    9223372036854775807 -9223372036854775808 div(1,0) div(-1,0) div(0,0)";
const STRINGS: &str = r#"'' 'a' 'a,b,,c' ',' '12' '-0x1f' '1e999' '%' '%s%d' '%9999.9999f' '%#-+05.0x' '%c' '(' '(a*)*\1b'
    '(?<x>.)|()' '$1${2}$$' '${uri}@{a}${' 're:[' 're:.' 'left' 'break' 'redirect' 'enhance_break' 'sha256' 'i' 'code' 'a\r\nb'
    '{"a":[1,null,{}]}' '[[[[' 'a=1&a=2&a&=&%zz' '::1' 'Cookie' '[%a-]%f[^]]' tochar(0,255,128) long $arg_a"#;
const OTHERS: &str = "undef true false [] [2,div(0,0),1] ['x','y'] list holes cycle aes yes meddle";

#[test]
fn no_argument_breaks_a_function() {
    let rounds = crate::rounds::rounds(30);
    let limits = Limits { steps: 1_000_000, memory: 4 << 20, ..Limits::default() };
    let compiler = Compiler::new(Dialect::AScript).backend(Backend::Interpreter).limits(limits);
    let pools = [NUMBERS, STRINGS, STRINGS, OTHERS].map(|it| Vec::from_iter(it.split_whitespace()));
    let exchange = json!({"url": "/a//b.c.d?a=%&b", "headers": {"cookie": "=;a=1;;b"}});
    let rng = &mut fastrand::Rng::with_seed(7);
    for function in all() {
        let (least, most) = function.arity();
        let calls = (0..if most == Some(0) { 1 } else { 4 * rounds }).map(|_| {
            let count = rng.usize(least..=most.unwrap_or(least + 2));
            let argument = |_| {
                let pool = &pools[rng.usize(..pools.len())];
                pool[rng.usize(..pool.len())]
            };
            format!("{}({})", function.name(), Vec::from_iter((0..count).map(argument)).join(", "))
        });
        // One compilation serves many calls, of which the request picks one.
        let calls = Vec::from_iter(calls);
        let mut script = PRELUDE.to_owned();
        for (index, call) in calls.iter().enumerate() {
            writeln!(script, "if eq($http_call, '{index}') {{ print(tostring({call})) }}").unwrap();
        }
        let rule = compiler.compile(&script).unwrap();
        for (index, call) in calls.iter().enumerate() {
            let mut exchange = exchange.clone();
            exchange["headers"]["call"] = index.to_string().into();
            match rule.eval(&exchange) {
                Ok(outcome) => assert_eq!(outcome["action"], "respond", "{call}"),
                Err(error) => assert!(
                    matches!(error.kind(), EvalErrorKind::Runtime | EvalErrorKind::Limit),
                    "{call}: {error}"
                ),
            }
        }
    }
}
