//! The client's side of the proxy: what happens to a request before the rule, and after it.

use std::time::Duration;

use bytes::Bytes;
use http::{HeaderValue, Method, Request, Response, StatusCode, Version, header};
use http_body_util::{Either, Full};
use hyper::body::Incoming;
use hyper::ext::ReasonPhrase;
use hyper::upgrade::OnUpgrade;
use hyper_util::rt::TokioIo;
use ipnet::IpNet;
use rulejit::tower::{RuleBody, RuleLayer, RuleService, StatusPhrase};
use rulejit::{Reloadable, Rule};
use tower_layer::Layer;
use tower_service::Service;
use tracing::{error, info};

use super::origin::{OriginBody, Origins, plain};
use super::trust::{self, Client};
use super::{Proxy, hop};
use crate::server::listen::{Ends, Handler};
use crate::server::stall::Timed;

pub struct Front {
    service: RuleService<Origins>,
    trusted: Vec<IpNet>,
    client_timeout: Duration,
}

impl Front {
    pub fn new(proxy: &Proxy, rule: Reloadable<Rule>, origins: Origins) -> Front {
        let layer = RuleLayer::new(rule)
            .body_buffer(proxy.body_buffer)
            .on_log(|line| info!(line = &*String::from_utf8_lossy(line), "log"))
            .on_error(|error| error!(%error, "the request failed"))
            .incoming(|parts| {
                let incoming = rulejit::Incoming::from(parts);
                parts.extensions.get().map_or(incoming, |client: &Client| {
                    incoming.client(client.address).server(client.server).https(client.https)
                })
            });
        Front {
            service: layer.layer(origins),
            trusted: proxy.trusted.clone(),
            client_timeout: proxy.server.client_timeout,
        }
    }
}

impl Handler for Front {
    type Body = Either<RuleBody<OriginBody>, Full<Bytes>>;

    const CANCELS: bool = true;

    async fn handle(&self, mut request: Request<Incoming>, ends: Ends) -> Response<Self::Body> {
        if let Err(status) = settle_target(&mut request) {
            return plain(status).map(Either::Right);
        }
        // Before the rule, so that a client's `Connection` cannot remove what the rule adds.
        hop::strip(request.headers_mut(), true);
        let client = trust::identify(request.headers_mut(), ends, &self.trusted);
        let upgrade = request.extensions_mut().remove::<OnUpgrade>();
        request.extensions_mut().insert(client);

        // `Origins` is always ready.
        let request = request.map(|body| Timed::new(body, self.client_timeout));
        let Ok(mut response) = self.service.clone().call(request).await;

        let switches = response.status() == StatusCode::SWITCHING_PROTOCOLS;
        match upgrade.zip(response.extensions_mut().remove::<OnUpgrade>()) {
            Some((client, origin)) if switches => drop(tokio::spawn(tunnel(client, origin))),
            _ if response.status().is_informational() => {
                error!(
                    status = response.status().as_u16(),
                    "the rule's status cannot end a request"
                );
                return plain(StatusCode::INTERNAL_SERVER_ERROR).map(Either::Right);
            }
            _ => {}
        }
        hop::strip(response.headers_mut(), switches);
        let phrase = response.extensions().get::<StatusPhrase>();
        if let Some(Ok(phrase)) = phrase.map(|phrase| ReasonPhrase::try_from(phrase.as_bytes())) {
            response.extensions_mut().insert(phrase);
        }
        response.map(Either::Left)
    }
}

/// Leaves the request with one path and at most one `Host`, so that the rule and the origin agree
/// on what is asked for.
fn settle_target(request: &mut Request<Incoming>) -> Result<(), StatusCode> {
    if request.method() == Method::CONNECT || hop::has_unknown_coding(request.headers()) {
        return Err(StatusCode::NOT_IMPLEMENTED);
    }
    let hosts = request.headers().get_all(header::HOST).iter().count();
    if hosts > 1 || hosts == 0 && request.version() == Version::HTTP_11 {
        return Err(StatusCode::BAD_REQUEST);
    }
    if let Some(authority) = request.uri().authority() {
        let host = authority.as_str().rsplit('@').next().unwrap_or_default();
        let host = HeaderValue::from_str(host).map_err(|_| StatusCode::BAD_REQUEST)?;
        let target = request.uri().path_and_query().ok_or(StatusCode::BAD_REQUEST)?.to_string();
        *request.uri_mut() = target.parse().map_err(|_| StatusCode::BAD_REQUEST)?;
        request.headers_mut().insert(header::HOST, host);
    }
    Ok(())
}

/// Carries a WebSocket until either end closes it or fails.
async fn tunnel(client: OnUpgrade, origin: OnUpgrade) {
    if let Ok((client, origin)) = tokio::try_join!(client, origin) {
        let (mut client, mut origin) = (TokioIo::new(client), TokioIo::new(origin));
        let _ = tokio::io::copy_bidirectional(&mut client, &mut origin).await;
    }
}
