use crate::sandbox::{Sandbox, assert_has};

#[test]
fn it_goes_through_all_the_files() {
    let sandbox = Sandbox::new();
    sandbox.write("typo.json", "{\"and\": [\n  {\"var\": \"prize\"},\n  {\"nonne\": []}\n]}");
    let run =
        sandbox.run(&["check", "--schema", "order.schema.json", "typo.json", "discount.json"]);
    let out = run
        .fails(1, &["typo.json:2:", "did you mean `price`", "typo.json:3:", "did you mean `none`"]);
    assert_has(
        &out,
        &["discount.json: ok", "result       number\n", "customer.country", "quantity"],
    );
}

#[cfg(feature = "jit")]
#[test]
fn it_shows_what_is_not_native() {
    let sandbox = Sandbox::new();
    let typed =
        sandbox.run(&["check", "--schema", "order.schema.json", "discount.json"]).succeeds();
    assert_has(&typed, &["guarded      nothing\n", "interpreted  nothing\n"]);

    let untyped = sandbox.run(&["check", "--no-dialect-warnings", "discount.json"]).succeeds();
    assert_has(
        &untyped,
        &["discount.json:2:3  {\">\": [{\"var\": \"quantity\"}, 100]}\n", "interpreted  nothing\n"],
    );

    let computed = sandbox.run(&["check", "-e", r#"{"!": {"var": {"var": "key"}}}"#]).succeeds();
    assert_has(
        &computed,
        &["interpreted  1 place\n", "<rule>:1:7  {\"var\": {\"var\": \"key\"}}\n"],
    );
}

#[test]
fn on_the_interpreter_nothing_is_native() {
    let out = Sandbox::new().run(&["check", "--backend", "interp", "-e", "1"]).succeeds();
    assert_has(&out, &["native       nothing\n"]);
}

#[test]
fn only_it_warns_where_the_dialects_differ() {
    let (sandbox, rule) = (Sandbox::new(), r#"{"==": [{"var": "debt"}, 0]}"#);
    let warned = |run: crate::sandbox::Run| run.stderr.contains("`debt` is absent or null");
    assert!(warned(sandbox.run(&["check", "-e", rule])));
    assert!(warned(sandbox.run(&["check", "--set", "-e", &format!(r#"{{"a": {rule}}}"#)])));
    assert!(!warned(sandbox.run(&["check", "--no-dialect-warnings", "-e", rule])));
    assert!(!warned(sandbox.pipe(&["eval", "-e", rule], "{}")));
}

#[test]
fn a_rule_of_a_set_may_have_the_name_of_an_operator() {
    let sandbox = Sandbox::new();
    let out = sandbox.run(&["check", "--set", "-e", r#"{"type": {"var": "a"}}"#]).succeeds();
    assert_has(&out, &["names of 1 rule; 1 test,"]);
    let run = sandbox.run(&["check", "--set", "discount.json"]);
    run.fails(0, &["the rule `if` is an array", "not a set"]);
}

#[test]
fn a_schema_from_a_pipe_serves_every_rule() {
    let sandbox = Sandbox::new();
    let schema = std::fs::read(sandbox.path("order.schema.json")).unwrap();
    let arguments = ["check", "--schema", "-", "discount.json", "discount.json"];
    let out = sandbox.pipe(&arguments, schema).succeeds();
    assert_eq!(out.matches("guarded      nothing\n").count(), 2, "{out}");
}
