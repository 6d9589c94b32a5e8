use std::fs;

use serde_json::json;

use super::process::{Server, eventually, folder, write};

const ADULT: &str = r#"{">=": [{"var": "age"}, 18]}"#;
const CHECKED: &str = r#"{"if": [{"var": "ok"}, "fine", {"throw": "Refused"}]}"#;

async fn serve(files: &[(&str, &str)], options: &[&str]) -> Server {
    Server::start(folder(files), &[&["serve", "."], options].concat()).await
}

async fn comes_to_answer(server: &Server, name: &str, expected: (u16, &str)) {
    eventually(&format!("{name} to give {expected:?}"), async || {
        let reply = server.post(&format!("/v1/rules/{name}"), "{}").await;
        reply.status == expected.0 && reply.text.contains(expected.1)
    })
    .await;
}

#[tokio::test]
async fn a_record_gets_its_result() {
    let files = [("adult.json", ADULT), ("team/größe 2.json", "7"), ("edge.vcl", "error 418;")];
    let server = serve(&files, &[]).await;
    let reply = server.post("/v1/rules/adult", "\u{feff}{\r\n  \"age\": 30\r\n}\r\n").await;
    assert_eq!(reply.is(), (200, "true"));
    assert_eq!(reply.headers["content-type"], "application/json");
    assert_eq!(server.post("/v1/rules/team/gr%C3%B6%C3%9Fe%202", "{}").await.is(), (200, "7"));
    assert_eq!(server.post("/v1/rules/edge", r#"{"url": "/"}"#).await.json()["status"], 418);
}

#[tokio::test]
async fn json_lines_get_a_line_each_and_a_bad_one_costs_only_itself() {
    let server = serve(&[("adult.json", ADULT)], &[]).await;
    let reply =
        server.post("/v1/rules/adult", "{\"age\": 30}\r\n\n{\"age\": }\n{\"age\": 3}").await;
    assert_eq!(reply.headers["content-type"], "application/x-ndjson");
    let lines: Vec<_> = reply.text.lines().collect();
    assert!(
        matches!(lines[..], ["true", error, "false"] if error.contains("Invalid Input")),
        "{lines:?}"
    );

    let declared = [("content-type", "application/x-ndjson")];
    let reply =
        server.send("POST /v1/rules/adult", &declared, "{\"age\": }\n{\"age\": 30}\n").await;
    assert_eq!((reply.status, reply.text.lines().nth(1)), (200, Some("true")));
    let reply = server.post("/v1/rules/adult", &"{\"age\": 30}\n".repeat(30_000)).await;
    assert_eq!(reply.text, "true\n".repeat(30_000));
}

#[tokio::test]
async fn sets_and_schemas_go_by_their_file_names() {
    let schema = r#"{"type": "object", "properties": {"age": {"type": "number"}}}"#;
    let set = format!(r#"{{"adult": {ADULT}, "anyone": true}}"#);
    let files = [("age.json", ADULT), ("age.set.json", &set), ("age.schema.json", schema)];
    let server = serve(&files, &[]).await;
    assert_eq!(
        server.post("/v1/sets/age", r#"{"age": 30}"#).await.json(),
        json!(["adult", "anyone"])
    );
    assert_eq!(
        server.post("/v1/sets/age", "{\"age\": 3}\n{\"age\": 4}").await.text,
        "[\"anyone\"]\n".repeat(2)
    );
    let reply = server.post("/v1/rules/age", r#"{"age": "30"}"#).await;
    assert_eq!((reply.status, &reply.json()["error"]["type"]), (422, &json!("Schema Violation")));
    let reply = server.post("/v1/sets/age?errors", r#"{"age": "30"}"#).await;
    assert_eq!(reply.json()["errors"]["adult"]["type"], "Schema Violation");
    let entry = json!([{"name": "age", "dialect": "jsonlogic", "generation": 1, "error": null}]);
    assert_eq!(server.get("/v1/rules").await.json(), json!({"rules": entry, "sets": entry}));

    fs::remove_file(server.path("age.schema.json")).unwrap();
    let is_lax = async || server.post("/v1/rules/age", r#"{"age": "30"}"#).await.status == 200;
    eventually("the schema to go", is_lax).await;
}

#[tokio::test]
async fn a_failing_rule_of_a_set_is_reported_beside_the_matches() {
    let set = format!(r#"{{"checked": {CHECKED}, "anyone": true}}"#);
    let server = serve(&[("all.set.json", &set)], &[]).await;
    let reply = server.post("/v1/sets/all", "{}").await;
    assert_eq!(reply.json(), json!(["anyone"]));
    assert_eq!(reply.headers["rulejit-failed-rules"], "1");
    let detailed = server.post("/v1/sets/all?errors", "{}").await.json();
    assert_eq!(detailed["matches"], json!(["anyone"]));
    assert_eq!(detailed["errors"]["checked"]["type"], "Refused");
    let reply = server.post("/v1/sets/all?errors", r#"{"ok": true}"#).await;
    assert_eq!(reply.json(), json!({"matches": ["checked", "anyone"], "errors": {}}));
    assert!(!reply.headers.contains_key("rulejit-failed-rules"));
}

#[tokio::test]
async fn errors_are_json_with_a_fitting_status() {
    let files = [("checked.json", CHECKED), ("broken.json", "{"), (".hidden.json", "1")];
    let server = serve(&files, &["--max-body", "100"]).await;
    let long = format!("{:?}", "x".repeat(100));
    for (line, body, status, kind) in [
        ("POST /v1/rules/checked", "{}", 422, "Refused"),
        ("POST /v1/rules/checked", "{\n\"ok\": ", 400, "Invalid Input"),
        ("POST /v1/rules/checked", "", 400, "Invalid Input"),
        ("POST /v1/rules/checked", &long, 413, "Payload Too Large"),
        ("POST /v1/rules/broken", "{}", 503, "Service Unavailable"),
        ("POST /v1/rules/.hidden", "{}", 404, "Not Found"),
        ("POST /v1/rules/../checked", "{}", 404, "Not Found"),
        ("POST /v1/sets/checked", "{}", 404, "Not Found"),
        ("PUT /v1/rules/checked", "1", 405, "Method Not Allowed"),
        ("POST /v1/rules", "1", 405, "Method Not Allowed"),
        ("GET /", "", 404, "Not Found"),
    ] {
        let reply = server.send(line, &[], body).await;
        assert_eq!(
            (reply.status, &reply.json()["error"]["type"]),
            (status, &json!(kind)),
            "{line}"
        );
    }
    let head = "POST /v1/rules/checked HTTP/1.1\r\nhost: a\r\n";
    let chunked = format!("{head}transfer-encoding: chunked\r\n\r\n66\r\n{long}\r\n0\r\n\r\n");
    let huge = format!("{head}content-length: 8000000\r\n\r\n{}", " ".repeat(8_000_000));
    for request in [chunked, huge] {
        assert!(server.raw(&request).await.until("\r\n").await.contains(" 413 "));
    }
}

#[tokio::test]
async fn slow_clients_are_cut_off() {
    let server = serve(&[("adult.json", ADULT)], &["--client-timeout", "0.2"]).await;
    assert_eq!(server.raw("").await.rest().await, "");
    assert_eq!(server.raw("POST /v1/rules/adult HTTP/1.1\r\n").await.rest().await, "");
    let stalled = "POST /v1/rules/adult HTTP/1.1\r\nhost: a\r\ncontent-length: 9\r\n\r\n{";
    assert!(server.raw(stalled).await.rest().await.starts_with("HTTP/1.1 408 "));
}

#[tokio::test]
async fn metrics_count_across_reloads() {
    let server = serve(&[("checked.json", CHECKED)], &["--access-log"]).await;
    assert_eq!(server.get("/healthz?secret").await.json(), json!({"status": "ok"}));
    assert_eq!(server.logged("request").await["path"], "/healthz");
    server.post("/v1/rules/checked", "{\"ok\": 1}\n{}\n").await;
    server.replace("checked.json", "1");
    eventually("the reload", async || {
        server.get("/v1/rules").await.json()["rules"][0]["generation"] == 2
    })
    .await;
    server.post("/v1/rules/checked", "{}").await;
    let metrics = server.get("/metrics").await.text;
    for line in [
        r#"rulejit_evaluations_total{kind="rule",name="checked"} 3"#,
        r#"rulejit_errors_total{kind="rule",name="checked"} 1"#,
        r#"rulejit_reloads_total{result="ok"} 1"#,
        r#"rulejit_latency_seconds_bucket{le="+Inf"} 2"#,
        "# TYPE rulejit_fallbacks_total counter",
    ] {
        assert!(metrics.lines().any(|other| other == line), "no {line} in {metrics}");
    }
}

#[tokio::test]
async fn files_are_followed_as_they_change_come_and_go() {
    let server = serve(&[("a.json", "1")], &[]).await;
    write(&server.path("a.json"), "2");
    comes_to_answer(&server, "a", (200, "2")).await;
    server.replace("a.json", "3");
    comes_to_answer(&server, "a", (200, "3")).await;
    write(&server.path("new/b.json"), "4");
    comes_to_answer(&server, "new/b", (200, "4")).await;
    fs::remove_file(server.path("a.json")).unwrap();
    comes_to_answer(&server, "a", (404, "no rule named")).await;
}

#[tokio::test]
async fn a_broken_edit_leaves_the_last_good_version() {
    let server = serve(&[("a.json", "1")], &[]).await;
    for (file, text, cause) in [
        ("a.json", "", "it is empty"),
        ("a.json", r#"{"plus": [1]}"#, "a.json:1"),
        ("a.vcl", "error 400;", "have the same name"),
    ] {
        server.replace(file, text);
        let event = server.logged("the last good version stays").await;
        assert!(event["diagnostic"].as_str().unwrap().contains(cause), "{event}");
        let is_listed = async || {
            server.get("/v1/rules").await.json()["rules"][0]["error"] == event["diagnostic"]
        };
        eventually("the error to be listed", is_listed).await;
        assert_eq!(server.post("/v1/rules/a", "{}").await.is(), (200, "1"));
    }
    fs::remove_file(server.path("a.vcl")).unwrap();
    server.replace("a.json", "2");
    comes_to_answer(&server, "a", (200, "2")).await;
}

#[tokio::test]
async fn a_kubernetes_volume_is_followed_through_its_links() {
    use std::os::unix::fs::symlink;
    let volume = folder(&[("..1/a.json", "1"), ("..2/a.json", "2")]);
    symlink("..1", volume.path().join("..data")).unwrap();
    symlink("..data/a.json", volume.path().join("a.json")).unwrap();
    let server = Server::start(volume, &["serve", "."]).await;
    assert_eq!(server.get("/v1/rules").await.json()["rules"].as_array().unwrap().len(), 1);
    assert_eq!(server.post("/v1/rules/a", "{}").await.is(), (200, "1"));
    symlink("..2", server.path("..data_tmp")).unwrap();
    fs::rename(server.path("..data_tmp"), server.path("..data")).unwrap();
    fs::remove_dir_all(server.path("..1")).unwrap();
    comes_to_answer(&server, "a", (200, "2")).await;
}

#[tokio::test]
async fn sighup_reloads_and_sigterm_lets_requests_finish() {
    let mut server = serve(&[("adult.json", ADULT)], &[]).await;
    server.signal("HUP");
    assert_eq!(server.logged("reloaded").await["name"], "adult");

    let head = "POST /v1/rules/adult HTTP/1.1\r\nhost: a\r\nexpect: 100-continue\r\n";
    let mut pending = server.raw(&format!("{head}content-length: 11\r\n\r\n")).await;
    pending.until("100 Continue\r\n\r\n").await;
    server.signal("TERM");
    server.logged("shutting down").await;
    pending.send(r#"{"age": 30}"#).await;
    assert!(pending.rest().await.ends_with("\r\n\r\ntrue\n"));
    assert!(server.exit().await.success());
}

#[tokio::test]
async fn nothing_is_explained_without_the_flag() {
    let set = format!(r#"{{"adult": {ADULT}}}"#);
    let server = serve(&[("adult.json", ADULT), ("all.set.json", &set)], &[]).await;
    for path in ["/v1/rules/adult?explain", "/v1/rules/adult?explain=text", "/v1/sets/all?explain"]
    {
        let reply = server.post(path, r#"{"age": 17}"#).await;
        assert!(reply.status == 403 && reply.text.contains("--explain"), "{reply:?}");
        assert_eq!(reply.json()["error"]["type"], "Forbidden");
    }
    let reply = server.post("/v1/rules/adult?explain=false", r#"{"age": 17}"#).await;
    assert_eq!(reply.is(), (200, "false"));
}

#[tokio::test]
async fn an_answer_is_explained_on_request() {
    let server = serve(&[("adult.json", ADULT), ("checked.json", CHECKED)], &["--explain"]).await;
    let why = server.post("/v1/rules/adult?explain", r#"{"age": 17}"#).await.json();
    assert_eq!((&why["result"], &why["because"][0]["text"]), (&json!(false), &json!("age >= 18")));
    let reply = server.post("/v1/rules/checked?explain=text", "{}").await;
    assert_eq!(reply.headers["content-type"], "text/plain; charset=utf-8");
    assert!(reply.status == 422 && reply.text.contains("failed here"), "{reply:?}");
    assert_eq!(server.post("/v1/rules/adult?explain=xml", "{}").await.status, 400);
}

#[tokio::test]
async fn a_client_that_has_closed_its_half_is_answered() {
    let server = Server::start(folder(&[("yes.json", "true")]), &["serve", "."]).await;
    let request = "POST /v1/rules/yes HTTP/1.1\r\nhost: a\r\ncontent-length: 2\r\n\r\n{}";
    for _ in 0..20 {
        let mut client = server.raw(request).await;
        client.finish().await;
        assert!(client.rest().await.ends_with("\r\n\r\ntrue\n"));
    }
}
