//! A running `rulejit serve` or `rulejit proxy`, and a client for it.

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use bytes::Bytes;
use http::{HeaderMap, Request};
use http_body_util::{BodyExt, Full};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::TokioExecutor;
use serde_json::Value;
use tempfile::TempDir;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

/// Only a test that is failing waits this long.
const PATIENCE: Duration = Duration::from_secs(60);

pub async fn soon<T>(what: &str, work: impl Future<Output = T>) -> T {
    tokio::time::timeout(PATIENCE, work)
        .await
        .unwrap_or_else(|_| panic!("waited in vain for {what}"))
}

pub async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    let poll = async {
        while !holds().await {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    };
    soon(what, poll).await;
}

pub fn folder(files: &[(&str, &str)]) -> TempDir {
    let folder = TempDir::new().unwrap();
    files.iter().for_each(|(name, text)| write(&folder.path().join(name), text));
    folder
}

pub fn write(path: &Path, text: &str) {
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(path, text).unwrap();
}

pub struct Server {
    child: Child,
    folder: TempDir,
    log: Arc<Mutex<Vec<Value>>>,
    address: String,
    client: Client<HttpConnector, Full<Bytes>>,
}

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub text: String,
}

impl Reply {
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.text).unwrap_or_else(|_| panic!("not JSON: {self:?}"))
    }

    pub fn is(&self) -> (u16, &str) {
        (self.status, self.text.trim_end())
    }
}

impl Server {
    /// Runs the command in the folder, on a free port.
    pub async fn start(folder: TempDir, arguments: &[&str]) -> Server {
        let mut child = Command::new(env!("CARGO_BIN_EXE_rulejit"))
            .args(arguments)
            .args(["--listen", "127.0.0.1:0"])
            .current_dir(&folder)
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let lines = BufReader::new(child.stderr.take().unwrap()).lines().map_while(Result::ok);
        let log = Arc::new(Mutex::new(Vec::new()));
        let events = log.clone();
        std::thread::spawn(move || {
            for line in lines {
                eprintln!("{line}");
                events.lock().unwrap().extend(serde_json::from_str::<Value>(&line));
            }
        });
        let client = Client::builder(TokioExecutor::new()).build_http();
        let mut server = Server { child, folder, log, address: String::new(), client };
        let listening = server.logged("listening").await;
        server.address = listening["url"].as_str().unwrap().replace("http://", "");
        server
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Saves a file as editors do: beside its place, and then renamed.
    pub fn replace(&self, name: &str, text: &str) {
        write(&self.path(".saving"), text);
        fs::rename(self.path(".saving"), self.path(name)).unwrap();
    }

    /// Waits for an event whose message holds the text, and takes it out of the log.
    pub async fn logged(&self, text: &str) -> Value {
        let mut found = None;
        eventually(text, async || {
            let mut log = self.log.lock().unwrap();
            let fits = |event: &Value| event["message"].as_str().unwrap().contains(text);
            found = log.iter().position(fits).map(|index| log.remove(index));
            found.is_some()
        })
        .await;
        found.unwrap()
    }

    pub fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.child.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    pub async fn exit(&mut self) -> ExitStatus {
        eventually("the exit", async || self.child.try_wait().unwrap().is_some()).await;
        self.child.wait().unwrap()
    }

    /// `line` is a method and a path.
    pub async fn send(&self, line: &str, headers: &[(&str, &str)], body: &str) -> Reply {
        let (method, path) = line.split_once(' ').unwrap();
        let request =
            Request::builder().method(method).uri(format!("http://{}{path}", self.address));
        let request =
            headers.iter().fold(request, |request, &(name, value)| request.header(name, value));
        let response = self.client.request(request.body(body.to_owned().into()).unwrap());
        let (head, body) = soon(line, response).await.unwrap().into_parts();
        let text = String::from_utf8(body.collect().await.unwrap().to_bytes().into()).unwrap();
        Reply { status: head.status.as_u16(), headers: head.headers, text }
    }

    pub async fn get(&self, path: &str) -> Reply {
        self.send(&format!("GET {path}"), &[], "").await
    }

    pub async fn post(&self, path: &str, body: &str) -> Reply {
        self.send(&format!("POST {path}"), &[], body).await
    }

    /// A connection for what a well-behaved client cannot send, on which `text` has been sent.
    pub async fn raw(&self, text: &str) -> Raw {
        let mut raw = Raw(TcpStream::connect(&self.address).await.unwrap());
        raw.send(text).await;
        raw
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

pub struct Raw(TcpStream);

impl Raw {
    pub async fn send(&mut self, text: &str) {
        assert!(self.try_send(text).await, "the connection has ended");
    }

    pub async fn try_send(&mut self, text: &str) -> bool {
        soon("a write", self.0.write_all(text.as_bytes())).await.is_ok()
    }

    /// Closes this half of the connection.
    pub async fn finish(&mut self) {
        self.0.shutdown().await.unwrap();
    }

    /// What arrives up to and including `end`.
    pub async fn until(&mut self, end: &str) -> String {
        let mut text = String::new();
        while !text.ends_with(end) {
            let byte = soon(end, self.0.read_u8()).await;
            text.push(byte.unwrap_or_else(|_| panic!("no {end:?} in {text:?}")).into());
        }
        text
    }

    /// What arrives until the server closes the connection.
    pub async fn rest(&mut self) -> String {
        let mut text = String::new();
        soon("the connection's end", self.0.read_to_string(&mut text)).await.unwrap();
        text
    }
}
