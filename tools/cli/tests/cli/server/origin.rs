//! An origin for the proxy's tests.

use std::sync::Arc;

use bytes::Bytes;
use http::{Request, Response};
use http_body_util::{BodyExt, Either, Full};
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use rustls::ServerConfig;
use rustls::pki_types::PrivateKeyDer;
use serde_json::{Map, Value, json};
use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncWrite, AsyncWriteExt, BufReader};
use tokio::net::TcpListener;
use tokio_rustls::TlsAcceptor;

/// Starts an origin, and gives its URL. It answers with a JSON account of the request, except:
///
/// | path | answer |
/// | --- | --- |
/// | `/stream` | the request's body, as it arrives |
/// | `/silent` | none |
/// | `/socket` | a switch of protocols, and then an echo |
/// | `/fail` | a 500, after the whole body |
pub async fn plain(name: &'static str) -> String {
    format!("http://127.0.0.1:{}", listen(name, None).await)
}

/// The same over TLS: its URL, and its certificate as PEM.
pub async fn secure(name: &'static str) -> (String, String) {
    let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    let key = PrivateKeyDer::Pkcs8(made.signing_key.serialize_der().into());
    #[expect(deprecated, reason = "the proxy uses ring too")]
    let tls = ServerConfig::builder_with_provider(rustls::crypto::ring::default_provider().into());
    let tls = tls.with_safe_default_protocol_versions().unwrap().with_no_client_auth();
    let tls = tls.with_single_cert(vec![made.cert.der().clone()], key).unwrap();
    let port = listen(name, Some(Arc::new(tls).into())).await;
    (format!("https://127.0.0.1:{port}"), made.cert.pem())
}

/// An origin that answers a request for `/N` with the text at that index, and hangs up.
pub async fn scripted(answers: Vec<String>) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(async move {
        loop {
            let mut stream = BufReader::new(listener.accept().await.unwrap().0);
            let mut head = String::new();
            while !head.ends_with("\r\n\r\n") && stream.read_line(&mut head).await.unwrap() > 0 {}
            let index: usize = head.split([' ', '/']).nth(2).unwrap().parse().unwrap();
            stream.write_all(answers[index].as_bytes()).await.unwrap();
        }
    });
    url
}

/// An origin that answers its first request at once, and then neither reads nor hangs up.
pub async fn deaf() -> String {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(async move {
        let mut stream = BufReader::new(listener.accept().await.unwrap().0);
        stream.read_line(&mut String::new()).await.unwrap();
        stream.write_all(b"HTTP/1.1 200 OK\r\ncontent-length: 5\r\n\r\nearly").await.unwrap();
        std::future::pending::<()>().await;
    });
    url
}

/// A URL that refuses connections for as long as the socket is kept.
pub fn dead() -> (String, tokio::net::TcpSocket) {
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    (format!("http://{}", socket.local_addr().unwrap()), socket)
}

async fn listen(name: &'static str, tls: Option<TlsAcceptor>) -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let port = listener.local_addr().unwrap().port();
    tokio::spawn(async move {
        for connection in 0.. {
            let (stream, tls) = (listener.accept().await.unwrap().0, tls.clone());
            tokio::spawn(async move {
                let Some(tls) = tls else { return serve(stream, name, connection).await };
                if let Ok(stream) = tls.accept(stream).await {
                    serve(stream, name, connection).await;
                }
            });
        }
    });
    port
}

async fn serve(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    name: &'static str,
    connection: u32,
) {
    let service = service_fn(move |request| answer(request, name, connection));
    let _ =
        http1::Builder::new().serve_connection(TokioIo::new(stream), service).with_upgrades().await;
}

async fn answer(
    request: Request<Incoming>,
    name: &str,
    connection: u32,
) -> hyper::Result<Response<Either<Incoming, Full<Bytes>>>> {
    let whole = |response: http::response::Builder, text: String| {
        Ok(response.body(Either::Right(text.into())).unwrap())
    };
    match request.uri().path() {
        "/stream" => Ok(Response::new(Either::Left(request.into_body()))),
        "/silent" => std::future::pending().await,
        "/socket" => {
            tokio::spawn(async {
                let socket = TokioIo::new(hyper::upgrade::on(request).await.unwrap());
                let (mut from, mut to) = tokio::io::split(socket);
                tokio::io::copy(&mut from, &mut to).await
            });
            let response = Response::builder().status(101).header("connection", "upgrade");
            whole(response.header("upgrade", "websocket"), String::new())
        }
        path => {
            let status = if path == "/fail" { 500 } else { 200 };
            let (head, body) = request.into_parts();
            let text = |bytes: &[u8]| Value::from(String::from_utf8_lossy(bytes));
            let headers =
                head.headers.iter().map(|(name, value)| (name.to_string(), text(value.as_bytes())));
            let account = json!({
                "origin": name,
                "connection": connection,
                "method": head.method.as_str(),
                "url": head.uri.to_string(),
                "headers": headers.collect::<Map<_, _>>(),
                "body": text(&body.collect().await?.to_bytes()),
            });
            let response = Response::builder().status(status).header("server", "origin");
            let response = response.header("connection", "x-private").header("x-private", "1");
            whole(response.header("keep-alive", "timeout=9"), account.to_string())
        }
    }
}
