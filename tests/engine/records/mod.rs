//! Rules over derived records.

mod agreement;
mod serde_attributes;

use std::borrow::Cow;
use std::cell::Cell;
use std::sync::Arc;

use rulejit::{Backend, Compiler, Dialect, Emit, EvalErrorKind, Record, Target, TypedRule};
use serde_json::{Value, json};

fn compile<T: Record>(rule: &Value) -> TypedRule<T> {
    Compiler::new(Dialect::JsonLogic).compile_for(&rule.to_string()).unwrap()
}

/// The result, which must be the same on both back ends.
fn eval<T: Record>(rule: Value, record: &T) -> Result<Value, EvalErrorKind> {
    let [native, interpreted] = [Backend::Auto, Backend::Interpreter].map(|backend| {
        let compiler = Compiler::new(Dialect::JsonLogic).backend(backend);
        compiler.compile_for::<T>(&rule.to_string()).unwrap().eval(record)
    });
    assert_eq!(native, interpreted);
    native.map_err(|error| error.kind())
}

#[derive(Clone, Copy, Record)]
#[rulejit(rename_all = "kebab-case")]
enum Plan {
    Free,
    PayAsYouGo,
    #[rulejit(rename = "XL")]
    Enterprise,
}

#[derive(Record)]
#[rulejit(rename_all = "camelCase")]
struct Account<'a> {
    user_name: &'a str,
    #[rulejit(rename = "tier")]
    plan: Plan,
    r#type: Option<u8>,
    #[rulejit(skip)]
    #[expect(dead_code, reason = "it is there to be skipped")]
    visits: Cell<u32>,
}

fn account(user_name: &str, plan: Plan) -> Account<'_> {
    Account { user_name, plan, r#type: None, visits: Cell::new(0) }
}

#[test]
fn fields_and_variants_are_renamed_and_skipped() {
    let whole = eval(json!({"var": ""}), &account("ann", Plan::PayAsYouGo));
    assert_eq!(whole, Ok(json!({"userName": "ann", "tier": "pay-as-you-go", "type": null})));
    assert_eq!(eval(json!({"var": "tier"}), &account("", Plan::Enterprise)), Ok(json!("XL")));
}

#[test]
fn the_struct_is_the_schema() {
    let compiler = Compiler::new(Dialect::JsonLogic);
    let error = |source| compiler.compile_for::<Account>(source).unwrap_err().to_string();
    assert!(error(r#"{"var": "username"}"#).contains("`userName`"));
    assert!(error(r#"{"var": "visits"}"#).contains("has no field `visits`"));
    let misspelt = compile::<Account>(&json!({"==": [{"var": "tier"}, "fre"]}));
    assert!(misspelt.warnings()[0].to_string().contains("`free`"));
    let error = Compiler::new(Dialect::Vcl).compile_for::<Account>("true").unwrap_err();
    assert!(error.to_string().contains("reads HTTP requests"), "{error}");
}

#[test]
fn a_rule_outlives_its_records_and_crosses_threads() {
    let rule: TypedRule<Account<'static>> = compile(&json!({"==": [{"var": "userName"}, "7"]}));
    let matching = move || {
        let names = (0..10).map(|number| number.to_string());
        names.filter(|name| rule.clone().matches(&account(name, Plan::Free)).unwrap()).count()
    };
    assert_eq!(std::thread::spawn(matching).join().unwrap(), 1);
}

#[test]
fn results_come_in_every_form() {
    let (rule, mut record) = (compile::<Account>(&json!({"var": "type"})), account("", Plan::Free));
    let error = rule.eval_number(&record).unwrap_err();
    assert_eq!(error.message(), "the result is null, not a number");
    record.r#type = Some(3);
    let mut text = Vec::new();
    rule.eval_to_json(&record, &mut text).unwrap();
    assert_eq!((rule.eval_number(&record), rule.matches(&record)), (Ok(3.0), Ok(true)));
    assert_eq!(text, b"3");
    assert!(rule.eval_bool(&record).is_err());
    assert_eq!(compile::<Account>(&json!({"!": {"var": "type"}})).eval_bool(&record), Ok(false));
    let failing = compile::<Account>(&json!({"/": [{"var": "type"}, 0]}));
    assert_eq!(failing.matches(&record).unwrap_err().to_json()["type"], "NaN");
    assert_eq!(rule.report().fields, ["type"]);
}

#[test]
fn a_dump_has_the_options_of_the_compiler() {
    let compiler = Compiler::new(Dialect::JsonLogic).function("twice", |n: f64| 2.0 * n);
    let dump = |emit| {
        let dump =
            compiler.dump_for::<Account>(r#"{"twice": {"var": "type"}}"#, emit, Target::default());
        String::from_utf8(dump.unwrap()).unwrap()
    };
    assert!(dump(Emit::Ast).contains("twice") && dump(Emit::Ir).contains("type"));
}

#[test]
fn none_is_null_and_what_it_would_hold_is_absent() {
    let record = [None::<Account>];
    assert_eq!(eval(json!({"var": ["0", 5]}), &record), Ok(Value::Null));
    assert_eq!(eval(json!({"var": ["0.tier", 5]}), &record), Ok(json!(5)));
    let far = json!({"var": [format!("{}", usize::MAX), 5]});
    assert_eq!(eval(far, &vec![1u64]), Ok(json!(5)));
}

#[test]
fn floats_keep_their_decimals_and_may_be_nan() {
    assert_eq!(eval(json!({"==": [{"var": ""}, 0.1]}), &0.1f32), Ok(json!(true)));
    assert_eq!(eval(json!({"+": [{"var": ""}, 0]}), &0.1f32), Ok(json!(0.1)));
    assert_eq!(eval(json!({"<=": [{"var": ""}, 0]}), &f64::NAN), Ok(json!(false)));
    assert_eq!(eval(json!({"!!": {"var": ""}}), &f32::NAN), Ok(json!(false)));
    assert_eq!(eval(json!({"+": [{"var": ""}, 1]}), &f64::NAN), Err(EvalErrorKind::Runtime));
    assert_eq!(eval(json!({"var": ""}), &f64::INFINITY), Ok(Value::Null));
}

#[test]
fn records_may_contain_themselves() {
    #[derive(Record)]
    struct Node {
        id: u8,
        next: Option<&'static Node>,
        children: Vec<Node>,
    }
    #[derive(Record)]
    struct Hollow(Option<Box<Hollow>>);

    static CYCLE: Node = Node { id: 1, next: Some(&CYCLE), children: Vec::new() };
    let tree = Node {
        id: 0,
        next: None,
        children: vec![Node { id: 2, next: Some(&CYCLE), children: Vec::new() }],
    };
    let ids = json!({"map": [{"var": "children"}, {"var": "next.next.next.id"}]});
    assert_eq!(eval(ids, &tree), Ok(json!([1])));
    assert_eq!(eval(json!({"var": ""}), &tree), Err(EvalErrorKind::Limit));
    assert_eq!(eval(json!({"var": ""}), &Hollow(Some(Box::new(Hollow(None))))), Ok(Value::Null));
}

#[test]
fn parameters_need_not_be_records_if_they_are_skipped() {
    #[derive(Record)]
    struct Window<T: Copy, Extra, const N: usize> {
        #[rulejit(skip)]
        #[expect(dead_code, reason = "it is there to be skipped")]
        extra: Extra,
        last: [T; N],
        nothings: Vec<()>,
    }
    let window = Window { extra: Cell::new(0u128), last: [1u16, 2, 3], nothings: vec![(); 2] };
    assert_eq!(
        eval(json!({"var": ""}), &window),
        Ok(json!({"last": [1, 2, 3], "nothings": [null, null]}))
    );
    assert_eq!(eval(json!({"var": "nothings.length"}), &window), Ok(json!(2)));
}

/// Fails if a compiler changes a layout so that the probes give up, which would only cost speed.
#[test]
fn common_types_are_read_without_a_call() {
    fn calls<T: Record>(rule: Value) -> Vec<String> {
        let mut calls = compile::<T>(&rule).report().calls;
        calls.retain(|name| name == "access" || name == "whole");
        calls
    }
    macro_rules! inline {
        ($rule:tt: $($ty:ty),*) => {$(
            assert!(calls::<$ty>(json!($rule)).is_empty(), stringify!($ty));
            assert!(calls::<Option<$ty>>(json!($rule)).is_empty(), stringify!(Option<$ty>));
        )*};
    }
    inline!({">": [{"var": ""}, 0.1]}: bool, u8, i16, u32, u64, isize, f32, f64, Box<u8>, &u8);
    inline!({"==": [{"var": ""}, "free"]}: String, &str, Box<str>, Arc<str>, Plan);
    inline!({"some": [{"var": ""}, {"var": ""}]}: Vec<u8>, &[u64], Box<[String]>);
    assert!(calls::<Cow<str>>(json!({"var": ""})).is_empty());
    assert_eq!(calls::<u128>(json!({"var": ""})), ["access"]);
}
