//! What the public types promise besides their methods.

use std::error::Error;
use std::fmt::Debug;

use rulejit::*;

const fn shared<T: Debug + Send + Sync>() {}
const fn value<T: Clone + Debug + Send + Sync + Unpin + 'static>() {}
const fn error<T: Error + Clone + Send + Sync + 'static>() {}

const _: () = {
    /// A typed rule holds no record, so it has these traits whatever the record lacks.
    type Local = std::rc::Rc<str>;

    value::<(Compiler, Schema, Limits, TimeZone, Reloadable<Rule>)>();
    value::<(Rule, RuleSet, HttpRule, TypedRule<Local>, TypedRuleSet<Local>)>();
    value::<(Diagnostic, Explanation, Report, Matches<'static>, Incoming<'static>)>();
    shared::<(Prepared, Transaction<'_>)>();
    error::<CompileError>();
    error::<EvalError>();
    error::<ParseNameError>();
    #[cfg(feature = "tower")]
    value::<(tower::RuleLayer, tower::RuleService<()>)>();
};

#[test]
fn an_unknown_name_is_an_error_that_gives_the_choices() {
    assert_eq!("json-eval".parse(), Ok(Dialect::JsonEval));
    let error = "lua".parse::<Dialect>().unwrap_err().to_string();
    assert!(error.starts_with("unknown dialect `lua`; the dialects are jsonlogic, "), "{error}");
    let error = "Mars/Olympus".parse::<TimeZone>().unwrap_err().to_string();
    assert!(error.contains("`Mars/Olympus`; write `UTC`"), "{error}");
}
