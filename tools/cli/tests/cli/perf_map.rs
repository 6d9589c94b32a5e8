use std::fs;

use crate::sandbox::{Run, Sandbox};

fn map_of(request: &str) -> Option<String> {
    let sandbox = Sandbox::new();
    sandbox.write("edge.vcl", "sub tag { log req.url; } sub vcl_recv { call tag; call tag; }");
    let mut command = sandbox.command(&["eval", "edge.vcl"]);
    let child = command.env("RULEJIT_PERF_MAP", request).spawn().unwrap();
    let path = format!("/tmp/perf-{}.map", child.id());
    Run::of(child).succeeds();
    fs::read_to_string(&path).inspect(|_| fs::remove_file(&path).unwrap()).ok()
}

#[test]
fn each_function_is_named_on_request() {
    let map = map_of("1").unwrap();
    let mut end = 0;
    for line in map.lines() {
        let [start, size] =
            [0, 1].map(|at| u64::from_str_radix(line.split(' ').nth(at).unwrap(), 16).unwrap());
        assert!(start >= end && size > 0, "{map}");
        end = start + size;
    }
    assert!(map.contains(" edge.vcl:vcl_recv") && map.contains(" edge.vcl:tag"), "{map}");
    assert!(!map_of("0").unwrap_or_default().contains("edge.vcl"));
}
