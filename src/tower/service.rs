//! Takes each request through the rule and the inner service.

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use bytes::Bytes;
use http::request::Parts;
use http::{HeaderValue, Method, Request, Response, StatusCode, Uri, header};
use http_body::Body;
use tower_service::Service;

use super::body::Kind;
use super::tape::Tape;
use super::view::View;
use super::{BoxError, ChosenBackend, RuleBody, RuleLayer, StatusPhrase};
use crate::{EvalError, EvalErrorKind, HttpRule, Rule, Step, Transaction};

/// A service behind a [`RuleLayer`].
#[derive(Clone, Debug)]
pub struct RuleService<S> {
    inner: S,
    layer: Arc<RuleLayer>,
}

impl<S> RuleService<S> {
    pub(super) fn new(inner: S, layer: RuleLayer) -> Self {
        RuleService { inner, layer: Arc::new(layer) }
    }
}

/// Why a request has no response from the rule or the origin.
enum Abort<E> {
    Origin(E),
    Refused(StatusCode, EvalError),
}

impl<E> From<EvalError> for Abort<E> {
    fn from(error: EvalError) -> Self {
        Abort::Refused(StatusCode::INTERNAL_SERVER_ERROR, error)
    }
}

impl<S, B, R> Service<Request<B>> for RuleService<S>
where
    S: Service<Request<RuleBody<B>>, Response = Response<R>> + Clone + Send + 'static,
    S::Future: Send,
    B: Body<Data = Bytes, Error: Into<BoxError>> + Unpin + Send + 'static,
    R: Send + 'static,
{
    type Response = Response<RuleBody<R>>;
    type Error = S::Error;
    type Future = Pin<Box<dyn Future<Output = Result<Self::Response, S::Error>> + Send>>;

    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(cx)
    }

    fn call(&mut self, request: Request<B>) -> Self::Future {
        // The service that is ready goes with the request, and its clone stays.
        let fresh = self.inner.clone();
        let mut inner = std::mem::replace(&mut self.inner, fresh);
        let layer = self.layer.clone();
        let rule = layer.rule.with(|rule| rule.http().ok_or_else(|| rule.clone()));
        Box::pin(async move {
            let (mut parts, body) = request.into_parts();
            root_empty_path(&mut parts.uri);
            let answer = match rule {
                Ok(program) => layer.run(&program, &parts, body, &mut inner).await,
                Err(condition) => layer.guard(&condition, parts, body, &mut inner).await,
            };
            match answer {
                Ok(response) => Ok(response),
                Err(Abort::Origin(error)) => Err(error),
                Err(Abort::Refused(status, error)) => {
                    layer.on_error.iter().for_each(|listener| listener(&error));
                    Ok(plain(status))
                }
            }
        })
    }
}

/// `http` keeps the target of `http://host?a` as `?a`, yet tells a router that the path is `/`.
/// The rule must see the path that the router will.
fn root_empty_path(uri: &mut Uri) {
    let Some(target) = uri.path_and_query().filter(|it| it.as_str().starts_with('?')) else {
        return;
    };
    let mut parts = uri.clone().into_parts();
    parts.path_and_query = format!("/{}", target.as_str()).parse().ok();
    if let Ok(rooted) = Uri::from_parts(parts) {
        *uri = rooted;
    }
}

impl RuleLayer {
    async fn guard<S, B, R>(
        &self,
        rule: &Rule,
        parts: Parts,
        body: B,
        inner: &mut S,
    ) -> Result<Response<RuleBody<R>>, Abort<S::Error>>
    where
        S: Service<Request<RuleBody<B>>, Response = Response<R>>,
    {
        let mut view = Vec::with_capacity(1024);
        serde_json::to_writer(&mut view, &View((self.describe)(&parts)))
            .map_err(|error| EvalError::new(EvalErrorKind::Internal, error.to_string()))?;
        if !rule.matches(view)? {
            return Ok(plain(StatusCode::FORBIDDEN));
        }
        let request = Request::from_parts(parts, RuleBody(Kind::Streamed(body)));
        let response = inner.call(request).await.map_err(Abort::Origin)?;
        Ok(response.map(|body| RuleBody(Kind::Streamed(body))))
    }

    async fn run<S, B, R>(
        &self,
        rule: &HttpRule,
        parts: &Parts,
        body: B,
        inner: &mut S,
    ) -> Result<Response<RuleBody<R>>, Abort<S::Error>>
    where
        S: Service<Request<RuleBody<B>>, Response = Response<R>>,
        B: Body<Data = Bytes, Error: Into<BoxError>> + Unpin,
    {
        let mut upload = Upload::new(body, rule, self.body_buffer);
        let whole = match &mut upload {
            Upload::Empty => Some(Vec::new()),
            Upload::Taped(tape) if rule.reads_body() => {
                poll_fn(|cx| tape.poll_whole(cx)).await.map_err(unreadable)?
            }
            _ => None,
        };
        let incoming = (self.describe)(parts);
        let mut transaction =
            rule.begin(whole.as_ref().map_or(incoming, |body| incoming.body(body)))?;
        let response = exchange(&mut transaction, parts, upload, inner).await;
        if let Some(listener) = &self.on_log {
            transaction.log().for_each(&**listener);
        }
        response
    }
}

/// Asks the origin as often as the rule wants, and gives the client's response.
async fn exchange<S, B, R>(
    transaction: &mut Transaction<'_>,
    parts: &Parts,
    mut upload: Upload<B>,
    inner: &mut S,
) -> Result<Response<RuleBody<R>>, Abort<S::Error>>
where
    S: Service<Request<RuleBody<B>>, Response = Response<R>>,
    B: Body<Data = Bytes, Error: Into<BoxError>> + Unpin,
{
    let (mut delivered, mut asked_for_head) = (None, false);
    while transaction.step() == Step::Forward {
        let mut forwarded = parts.clone();
        transaction.apply_to_request(&mut forwarded)?;
        if let Some(name) = transaction.backend() {
            forwarded.extensions.insert(ChosenBackend(name.to_owned()));
        }
        asked_for_head = forwarded.method == Method::HEAD;
        let request = Request::from_parts(forwarded, upload.take()?);
        let response = inner.call(request).await.map_err(Abort::Origin)?;
        if transaction.resume(response.status(), response.headers())? == Step::Forward {
            drop(response);
            poll_fn(|cx| inner.poll_ready(cx)).await.map_err(Abort::Origin)?;
        } else if transaction.is_from_origin() {
            delivered = Some(response.map(|body| RuleBody(Kind::Streamed(body))));
        }
    }
    let written = || Bytes::copy_from_slice(transaction.body().unwrap_or_default());
    let response = delivered.unwrap_or_else(|| Response::new(RuleBody(Kind::Whole(written()))));
    let (mut head, body) = response.into_parts();
    let usual = [head.status, transaction.status()].map(|status| status.canonical_reason());
    if !usual.iter().any(|usual| usual.unwrap_or_default().as_bytes() == transaction.reason())
        && let Ok(phrase) = HeaderValue::from_bytes(transaction.reason())
    {
        head.extensions.insert(StatusPhrase(phrase));
    }
    let had_no_body = asked_for_head || head.status == StatusCode::NOT_MODIFIED;
    transaction.apply_to_response(&mut head)?;
    // The rule may have changed the method or the status, so that the origin's length is untrue.
    let wants_no_body = parts.method == Method::HEAD || head.status == StatusCode::NOT_MODIFIED;
    if head.status == StatusCode::NO_CONTENT || had_no_body && !wants_no_body {
        head.headers.remove(header::CONTENT_LENGTH);
    }
    Ok(Response::from_parts(head, body))
}

/// A request's body, kept no more than the rule makes necessary.
enum Upload<B> {
    Empty,
    Once(Option<B>),
    Taped(Tape<B>),
}

impl<B: Body<Data = Bytes, Error: Into<BoxError>> + Unpin> Upload<B> {
    fn new(body: B, rule: &HttpRule, capacity: usize) -> Self {
        if body.is_end_stream() {
            Upload::Empty
        } else if rule.reads_body() || rule.restarts() {
            Upload::Taped(Tape::new(body, capacity))
        } else {
            Upload::Once(Some(body))
        }
    }

    /// The body for one request to the origin.
    fn take<E>(&mut self) -> Result<RuleBody<B>, Abort<E>> {
        let body = match self {
            Upload::Empty => Some(Kind::Whole(Bytes::new())),
            Upload::Once(body) => body.take().map(Kind::Streamed),
            Upload::Taped(tape) => tape.play().map(Kind::Taped),
        };
        body.map(RuleBody).ok_or_else(|| {
            let message =
                "the rule restarted, but the request's body was too long to keep, or broke off";
            let error = EvalError::new(EvalErrorKind::Limit, message);
            Abort::Refused(StatusCode::SERVICE_UNAVAILABLE, error)
        })
    }
}

fn unreadable<E>(cause: BoxError) -> Abort<E> {
    let message = format!("cannot read the request's body: {cause}");
    Abort::Refused(StatusCode::BAD_REQUEST, EvalError::new(EvalErrorKind::Input, message))
}

/// A response that tells the client its status, and nothing of the rule.
fn plain<R>(status: StatusCode) -> Response<RuleBody<R>> {
    let mut response = Response::new(RuleBody(Kind::Whole(format!("{status}\n").into())));
    *response.status_mut() = status;
    response.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static("text/plain"));
    response
}
