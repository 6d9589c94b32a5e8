//! The service behind the rule: sends a request to an origin that the command line names.

use std::collections::HashMap;
use std::convert::Infallible;
use std::path::Path;
use std::pin::{Pin, pin};
use std::str::FromStr;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::Bytes;
use http::uri::{Parts, PathAndQuery};
use http::{HeaderValue, Method, Request, Response, StatusCode, Uri, Version, header};
use http_body_util::{Either, Full};
use hyper::body::{Body, Incoming};
use hyper::ext::ReasonPhrase;
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::{TokioExecutor, TokioTimer};
use rulejit::tower::{ChosenBackend, RuleBody};
use rustls::crypto::ring;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, RootCertStore};
use tokio::time::{Instant, timeout_at};
use tracing::warn;

use super::upload::{Progress, Turn, Upload};
use super::{Proxy, hop};
use crate::failure::Failure;
use crate::server::causes;
use crate::server::stall::{Timed, is_timeout};

/// Shorter than the 5 s for which Node.js and Apache keep a connection, so that a request does not
/// cross the origin's closing of it.
const IDLE: Duration = Duration::from_secs(4);

type RequestBody = RuleBody<Timed<Incoming>>;
pub type OriginBody = Either<Timed<Incoming>, Full<Bytes>>;

/// A scheme and an authority.
#[derive(Clone, Debug)]
pub struct Origin(Uri);

impl FromStr for Origin {
    type Err = String;

    fn from_str(text: &str) -> Result<Origin, String> {
        let uri = text.parse::<Uri>().ok().filter(|uri| {
            let authority = uri.authority().map_or("", |authority| authority.as_str());
            let host = uri.host().unwrap_or_default();
            matches!(uri.scheme_str(), Some("http" | "https"))
                && !host.is_empty()
                && !authority.contains('@')
                && (authority == host || uri.port().is_some())
        });
        let uri = uri.ok_or("expected http://HOST[:PORT] or https://HOST[:PORT]")?;
        if uri.path() != "/" || uri.query().is_some() {
            return Err("an origin has no path; the rule can add a prefix to the URL".into());
        }
        Ok(Origin(uri))
    }
}

#[derive(Clone)]
pub struct Origins(Arc<Pool>);

struct Pool {
    client: Client<HttpsConnector<HttpConnector>, Upload<RequestBody>>,
    upstream: Origin,
    backends: HashMap<String, Origin>,
    timeout: Duration,
}

impl Origins {
    pub fn new(proxy: &Proxy) -> Result<Origins, Failure> {
        let mut origins = proxy.backends.iter().map(|(_, origin)| origin).chain([&proxy.upstream]);
        let roots = match &proxy.ca_file {
            Some(file) => roots_from(file)?,
            None if origins.any(|origin| origin.0.scheme_str() == Some("https")) => system_roots()?,
            None => RootCertStore::empty(),
        };
        #[expect(deprecated, reason = "ring has no post-quantum key exchange, but builds anywhere")]
        let tls = ClientConfig::builder_with_provider(ring::default_provider().into())
            .with_safe_default_protocol_versions()
            .expect("ring supports the default versions");
        let tls = tls.with_root_certificates(roots).with_no_client_auth();
        let mut tcp = HttpConnector::new();
        tcp.enforce_http(false);
        tcp.set_nodelay(true);
        tcp.set_connect_timeout(Some(proxy.connect_timeout));
        // An origin may answer and then stop reading, when nothing here waits for it any more.
        #[cfg(target_os = "linux")]
        tcp.set_tcp_user_timeout(Some(proxy.upstream_timeout));
        let connector = HttpsConnectorBuilder::new().with_tls_config(tls).https_or_http();
        let client = Client::builder(TokioExecutor::new())
            .pool_timer(TokioTimer::new())
            .pool_idle_timeout(IDLE)
            .build(connector.enable_http1().wrap_connector(tcp));
        Ok(Origins(Arc::new(Pool {
            client,
            upstream: proxy.upstream.clone(),
            backends: proxy.backends.iter().cloned().collect(),
            timeout: proxy.upstream_timeout,
        })))
    }
}

fn roots_from(file: &Path) -> Result<RootCertStore, Failure> {
    let pem = crate::input::read_text(file)?;
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(CertificateDer::pem_slice_iter(pem.as_bytes()).flatten());
    let unusable = || Failure::unreadable(file.display(), "it holds no certificate in PEM form");
    Some(roots).filter(|roots| !roots.is_empty()).ok_or_else(unusable)
}

fn system_roots() -> Result<RootCertStore, Failure> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    let missing =
        || Failure::Usage("the system has no certificates to trust; use --ca-file".into());
    Some(roots).filter(|roots| !roots.is_empty()).ok_or_else(missing)
}

/// An origin that fails gives a response all the same, which the rule sees and may restart on.
impl tower_service::Service<Request<RequestBody>> for Origins {
    type Response = Response<OriginBody>;
    type Error = Infallible;
    type Future = Pin<Box<dyn Future<Output = Result<Self::Response, Infallible>> + Send>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<RequestBody>) -> Self::Future {
        let pool = self.0.clone();
        Box::pin(async move {
            let chosen = request.extensions().get::<ChosenBackend>();
            let origin = chosen.and_then(|chosen| pool.backends.get(chosen.name()));
            let origin = origin.unwrap_or(&pool.upstream);
            Ok(pool.ask(origin, request).await.unwrap_or_else(|(status, cause)| {
                warn!(origin = %origin.0, status = status.as_u16(), cause, "no answer from the origin");
                plain(status).map(Either::Right)
            }))
        })
    }
}

impl Pool {
    async fn ask(
        &self,
        origin: &Origin,
        request: Request<RequestBody>,
    ) -> Result<Response<OriginBody>, (StatusCode, String)> {
        let bad_gateway = |cause: String| (StatusCode::BAD_GATEWAY, cause);
        let (mut head, body) = request.into_parts();
        if head.method == Method::CONNECT {
            return Err(bad_gateway("the rule made the method CONNECT".into()));
        }
        // Of the request's URI only the path is used, so neither client nor rule picks the host.
        let mut uri = Parts::from(origin.0.clone());
        uri.path_and_query =
            head.uri.path_and_query().cloned().or(Some(PathAndQuery::from_static("/")));
        head.uri = Uri::from_parts(uri).map_err(|error| bad_gateway(error.to_string()))?;
        head.version = Version::HTTP_11;
        hop::strip(&mut head.headers, true);
        let wants_websocket = hop::is_websocket(&head.headers);
        if !body.is_end_stream() && body.size_hint().exact().is_none() {
            // hyper would take a GET of unknown length to have no body.
            head.headers.insert(header::TRANSFER_ENCODING, HeaderValue::from_static("chunked"));
        }

        let progress = Progress::start();
        let upload = Upload { body, progress: progress.clone() };
        let mut pending = pin!(self.client.request(Request::from_parts(head, upload)));
        let answered = loop {
            let since =
                if let Turn::Origin(since) = progress.turn() { since } else { Instant::now() };
            if since.elapsed() >= self.timeout {
                return Err((
                    StatusCode::GATEWAY_TIMEOUT,
                    format!("silent for {:?}", self.timeout),
                ));
            }
            if let Ok(answered) = timeout_at(since + self.timeout, &mut pending).await {
                break answered;
            }
        };
        let mut response = answered.map_err(|error| match progress.turn() {
            Turn::Broken(status) => (status, causes(&error)),
            _ if is_timeout(&error) => (StatusCode::GATEWAY_TIMEOUT, causes(&error)),
            _ => bad_gateway(causes(&error)),
        })?;

        let switches = response.status() == StatusCode::SWITCHING_PROTOCOLS;
        if switches && !(wants_websocket && hop::is_websocket(response.headers())) {
            return Err(bad_gateway("it switched to a protocol that was not asked for".into()));
        }
        if hop::has_unknown_coding(response.headers()) {
            return Err(bad_gateway("it used a transfer coding other than chunked".into()));
        }
        hop::strip(response.headers_mut(), switches);
        hop::settle_length(response.headers_mut());
        // The rule may change the status, and the client has its own version.
        response.extensions_mut().remove::<ReasonPhrase>();
        *response.version_mut() = Version::HTTP_11;
        Ok(response.map(|body| Either::Left(Timed::new(body, self.timeout))))
    }
}

/// A response that tells the client its status, and nothing about the origins.
pub fn plain(status: StatusCode) -> Response<Full<Bytes>> {
    let mut response = Response::new(Full::from(format!("{status}\n")));
    *response.status_mut() = status;
    response.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static("text/plain"));
    response
}
