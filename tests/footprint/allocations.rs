//! In the steady state an evaluation calls no allocator.

#![expect(unsafe_code, reason = "an allocator is unsafe to implement")]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use rulejit::{Backend, Compiler, Dialect, Record, Step};

thread_local!(static ALLOCATIONS: Cell<u64> = const { Cell::new(0) });

struct Counting;

// SAFETY: the system's allocator does the work.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, address: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(address, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// How often the work allocates, once it has been done a few times.
fn allocations(mut work: impl FnMut()) -> u64 {
    (0..8).for_each(|_| work());
    let before = ALLOCATIONS.get();
    (0..100).for_each(|_| work());
    ALLOCATIONS.get() - before
}

fn compilers(dialect: Dialect) -> [Compiler; 2] {
    let compiler = Compiler::new(dialect).function("is_staff", |name: &str| name == "ann");
    [Backend::Auto, Backend::Interpreter].map(|backend| compiler.clone().backend(backend))
}

#[test]
fn records_json_text_and_trees() {
    #[derive(Record)]
    struct Order {
        user: &'static str,
        prices: Vec<f64>,
    }

    let _alone = crate::ALONE.lock();
    let order = Order { user: "ann", prices: vec![5.0, 50.0] };
    let text = r#"{"other": [{"a": 1}], "user": "\u0061nn", "prices": [5, 50]}"#;
    let tree: serde_json::Value = serde_json::from_str(text).unwrap();
    for compiler in compilers(Dialect::JsonLogic) {
        for source in [
            r#"{"some": [{"var": "prices"}, {">": [{"var": ""}, 10]}]}"#,
            r#"{"map": [{"var": "prices"}, {"cat": ["$", {"var": ""}]}]}"#,
            r#"{"var": {"cat": ["prices.", {"var": "user.length"}, ""]}}"#,
            r#"[{"var": "prices"}, {"var": "user.length"}]"#,
            r#"{"try": [{"+": [{"var": "user"}, 1]}, {"is_staff": "ann"}]}"#,
        ] {
            let rule = compiler.compile(source).unwrap();
            let typed = compiler.compile_for::<Order>(source).unwrap();
            let mut out = Vec::new();
            let steady = allocations(|| {
                assert_eq!(typed.matches(&order).unwrap(), rule.matches(text).unwrap());
                out.clear();
                typed.eval_to_json(&order, &mut out).unwrap();
                rule.eval_to_json(text, &mut out).unwrap();
                rule.eval_to_json(&tree, &mut out).unwrap();
            });
            assert_eq!(steady, 0, "{source} on {:?}", rule.backend());
        }
        let owned = compiler.compile(r#"{"var": "user"}"#).unwrap();
        assert!(allocations(|| drop(owned.eval(text))) > 0, "the allocator does not count");
    }
}

#[test]
fn transactions() {
    let _alone = crate::ALONE.lock();
    let request = http::Request::get("/a/b?c=1").header("user", "ann").body(()).unwrap();
    let ((request, ()), headers) = (request.into_parts(), http::HeaderMap::new());
    let vcl = r#"
        sub vcl_recv {
            if (req.url ~ "^/(\w+)/" && is_staff(req.http.User)) { set req.http.Area = "x" re.group.1; }
        }
        sub vcl_deliver { set resp.http.Area = std.toupper(req.http.Area); }"#;
    let ascript = "if and(match_re($uri, '^/a/'), is_staff($http_user)) {
        add_req_header('Area', concat('x', upper($uri)))
        add_rsp_header('Area', md5($uri))
    }";
    for (dialect, source) in [(Dialect::Vcl, vcl), (Dialect::AScript, ascript)] {
        for compiler in compilers(dialect) {
            let rule = compiler.compile(source).unwrap().http().unwrap();
            let steady = allocations(|| {
                let mut transaction = rule.begin(&request).unwrap();
                assert_eq!(transaction.step(), Step::Forward);
                assert_eq!(transaction.resume(http::StatusCode::OK, &headers), Ok(Step::Respond));
            });
            assert_eq!(steady, 0, "{dialect}");
        }
    }
}
