use crate::sandbox::{Sandbox, assert_has};

#[test]
fn a_case_passes_only_on_what_it_expects() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "cases/good.json",
        r#"["A heading",
        {"rule": {"+": [1, 0]}, "result": 1.0},
        {"rule": {"throw": "no"}, "error": {"type": "no"}},
        {"rule": {"throw": "no"}, "error": {"type": "runtime"}},
        {"rule": {"var": "b"}, "schema": {"type": "object", "additionalProperties": false}, "error": {"type": "compile"}},
        {"dialect": "vcl", "rule": "unset req.http.A;", "data": {"headers": {"A": "1", "B": "2"}},
         "result": {"request_headers": {"a": null}}},
        {"dialect": "vcl", "rule": "include \"say\";\nsub vcl_recv { error 500; }", "entry": "say",
         "includes": {"say": "sub say { if (client.ip ~ all) { log table.lookup(words, \"k\"); } }"},
         "tables": {"words": {"k": "v"}}, "acls": {"all": ["0.0.0.0/0"]}, "result": {"log": ["v"]}}]"#,
    );
    assert_eq!(sandbox.run(&["test", "cases"]).succeeds(), "6 passed, 0 failed\n");

    sandbox.write(
        "cases/more/bad.json",
        r#"[{"description": "not loose", "rule": 0, "result": false},
        {"rule": {"var": ""}, "data": {"a": 1}, "result": {}},
        {"rule": {"throw": "no"}, "error": {"type": "other"}},
        {"rule": {"throw": "no"}, "error": {"type": "compile"}},
        {"rule": {"nonesuch": []}, "error": {"type": "runtime"}},
        {"rule": 1},
        {"dialect": "vcl", "rule": "set req.http.A = \"1\";", "result": {"request_headers": {"a": null}}}]"#,
    );
    let out = sandbox.run(&["test", "cases"]).fails(1, &[]);
    assert_has(&out, &["bad.json:1: not loose\n  expected false\n", "got 0", "--no-optimize"]);
    assert!(out.ends_with("\n6 passed, 7 failed\n"), "{out}");
}

#[test]
fn a_slip_in_a_case_does_not_make_it_pass() {
    let cases = r#"[
        {"dialect": "ascript", "rule": "say(1)", "result": {"bdoy": null}},
        {"dialect": "ascript", "rule": "say(1)", "data": {"uri": "/"}, "error": {"type": "runtime"}},
        {"dialect": "ascript", "rule": "add_rsp_header('A', 1)", "result": {"response_headers": {"A": null}}},
        {"dialect": "ascript", "rule": "add_rsp_header('A', 1)", "result": {"response_headers": {"A": "1"}}},
        {"rule": {"now": []}, "now": 5000000000, "result": "2128-06-11T08:53:20Z"}]"#;
    let out = Sandbox::new().pipe(&["test", "-"], cases).fails(1, &[]);
    assert_has(&out, &["no key `bdoy`", "unknown key `uri`", "<stdin>:4:", "2 passed, 3 failed"]);
}

#[test]
fn having_nothing_to_run_is_not_a_pass() {
    let sandbox = Sandbox::new();
    sandbox.write("none.json", "[]").run(&["test", "none.json"]).fails(2, &["no case"]);
    sandbox.run(&["test", "missing"]).fails(2, &["cannot read missing"]);
    sandbox.run(&["test", "discount.json"]).fails(2, &["not a JSON array of cases"]);
}
