use crate::sandbox::{Sandbox, assert_has};

#[test]
fn every_command_has_an_example() {
    let sandbox = Sandbox::new();
    let help = sandbox.run(&["--help"]).succeeds();
    let listed = help.lines().skip_while(|&line| line != "Commands:").skip(1);
    let commands: Vec<_> = listed.map_while(|line| line.split_whitespace().next()).collect();
    assert!(commands.len() > 5, "{help}");
    for command in commands.into_iter().filter(|&command| command != "help") {
        let help = sandbox.run(&[command, "--help"]).succeeds();
        let (_, examples) = help.split_once("\nExample").expect(command);
        assert_has(examples, &[&format!("rulejit {command} ")]);
    }
}

#[test]
fn completions_know_the_options() {
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        assert_has(&Sandbox::new().run(&["completions", shell]).succeeds(), &["no-optimize"]);
    }
}

#[test]
fn wrong_usage_is_status_2() {
    let sandbox = Sandbox::new();
    for (arguments, complaint) in [
        (&["eval"][..], "no rule"),
        (&["eval", "missing.json"], "cannot read missing.json"),
        (&["eval", r#"{"var": "a"}"#], "goes after -e"),
        (&["eval", "-"], "standard input"),
        (&["eval", "-e", "1", r#"{"a": 1}"#], "in a file, or on standard input"),
        (&["eval", "-e", "1", "--explain", "json"], "--explain=json"),
        (&["eval", "-e", "1", "--now", "1738324800000"], "Unix seconds"),
        (&["eval", "-e", "1", "--dialect", "lua"], "jsonlogic"),
        (&["eval", "-e", "1", "--threads", "0"], "--threads"),
        (&["eval", "-e", "1", "--limit", "speed=1"], "steps"),
        (&["eval", "-e", "1", "--limit", "steps=many"], "expected a value"),
        (&["eval", "-e", "1", "--now", "today"], "Unix seconds"),
        (&["check", "-e", "", "--dialect", "vcl", "--schema", "order.schema.json"], "--schema"),
        (&["bench", "discount.json"], "no records"),
    ] {
        assert_eq!(sandbox.run(arguments).fails(2, &[complaint]), "");
    }
}

#[test]
fn standard_input_is_read_only_once() {
    let sandbox = Sandbox::new();
    for arguments in [&["eval", "-", "-"][..], &["eval", "--schema", "-", "discount.json"]] {
        sandbox.pipe(arguments, "{}").fails(2, &["<stdin>: it has been read already"]);
    }
    sandbox.pipe(&["check", "--schema", "-", "-e", "1"], "{}").succeeds();
}

#[test]
fn a_rule_that_was_given_wrongly_gets_advice() {
    let sandbox = Sandbox::new();
    for (arguments, advice) in [
        (&["eval", "orders.jsonl", "discount.json"][..], "the rule's file comes first"),
        (&["check", "-e", "discount.json"], "without -e"),
        (&["dump", "-e", "say('a')"], "--dialect ascript"),
        (&["bench", "-e", "error 403;", "orders.jsonl"], "--dialect vcl"),
    ] {
        sandbox.run(arguments).fails(1, &[":1\n", advice]);
    }
    assert!(!sandbox.run(&["check", "-e", "{"]).stderr.contains("--dialect"));
}

#[cfg(not(feature = "jit"))]
#[test]
fn a_build_without_the_jit_does_not_pretend() {
    let sandbox = Sandbox::new();
    sandbox.run(&["eval", "--backend", "jit", "discount.json"]).fails(1, &["`jit` feature"]);
    sandbox.run(&["dump", "discount.json"]).fails(1, &["`jit` feature"]);
}
