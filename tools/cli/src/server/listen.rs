//! Accepts connections until a signal says to stop, and then lets their requests finish.

use std::convert::Infallible;
use std::io;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::sync::mpsc::SyncSender;
use std::time::{Duration, Instant};

use bytes::Bytes;
use http::{Request, Response};
use hyper::body::{Body, Incoming};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::net::{TcpListener, TcpSocket};
use tokio::sync::{Semaphore, watch};
use tracing::{info, warn};

use super::stall::ClientSocket;
use super::{BoxError, ServerOptions};
use crate::failure::Failure;

/// The most that a request's line and headers may take.
const LARGEST_HEAD: usize = 128 << 10;

/// The two ends of a client's connection.
#[derive(Clone, Copy)]
pub struct Ends {
    pub peer: SocketAddr,
    pub local: SocketAddr,
}

/// What answers requests.
pub trait Handler: Send + Sync + 'static {
    type Body: Body<Data = Bytes, Error: Into<BoxError>> + Send;

    /// Whether a request is dropped when its client stops sending. That looks the same whether the
    /// client has gone, or has closed only its own half and waits for the answer.
    const CANCELS: bool;

    fn handle(
        &self,
        request: Request<Incoming>,
        ends: Ends,
    ) -> impl Future<Output = Response<Self::Body>> + Send;
}

/// Serves until SIGTERM or SIGINT, and passes each SIGHUP on to `hangups`.
pub fn run(
    options: &ServerOptions,
    handler: impl Handler,
    hangups: SyncSender<()>,
) -> Result<(), Failure> {
    let mut runtime = tokio::runtime::Builder::new_multi_thread();
    if let Some(threads) = options.threads {
        runtime.worker_threads(threads.into());
    }
    let failed = |error| Failure::Usage(format!("cannot listen on {}: {error}", options.listen));
    let runtime = runtime.enable_all().build().map_err(failed)?;
    let served = runtime.block_on(async {
        let signals = Signals::catch(hangups)?;
        accept(options, bind(options.listen)?, handler, signals).await
    });
    runtime.shutdown_background();
    served.map_err(failed)
}

fn bind(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.set_reuseaddr(cfg!(unix))?;
    socket.bind(address)?;
    socket.listen(4096)
}

async fn accept<H: Handler>(
    options: &ServerOptions,
    listener: TcpListener,
    handler: H,
    mut signals: Signals,
) -> io::Result<()> {
    let local = listener.local_addr()?;
    info!(url = format!("http://{local}"), "listening");
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new())
        .header_read_timeout(options.client_timeout)
        .half_close(!H::CANCELS)
        .max_header_size(LARGEST_HEAD)
        .max_buf_size(LARGEST_HEAD);
    // Each connection holds the handler, so that a request counts no reference of its own.
    let (handler, access_log) = (Arc::new(handler), options.access_log);
    let places = Arc::new(Semaphore::new(options.max_connections as usize));
    let (stop, _) = watch::channel(());
    loop {
        let next = async {
            let place = places.clone().acquire_owned().await.map_err(io::Error::other)?;
            io::Result::Ok((listener.accept().await?, place))
        };
        let ((stream, peer), place) = tokio::select! {
            () = signals.stop() => break,
            next = next => match next {
                Ok(accepted) => accepted,
                Err(error) => {
                    // Usually the process is out of descriptors, until some connection ends.
                    warn!(%error, "cannot accept a connection");
                    tokio::time::sleep(Duration::from_millis(100)).await;
                    continue;
                }
            },
        };
        let ends = Ends { peer, local: stream.local_addr().unwrap_or(local) };
        let socket = TokioIo::new(ClientSocket::new(stream, place, options.client_timeout));
        let (http, handler, mut stopping) = (http.clone(), handler.clone(), stop.subscribe());
        tokio::spawn(async move {
            let service = service_fn(|request| answer(&*handler, request, ends, access_log));
            let mut connection = pin!(http.serve_connection(socket, service).with_upgrades());
            // A connection's errors are its client's: hanging up, stalling, not speaking HTTP.
            tokio::select! {
                biased;
                _ = connection.as_mut() => {}
                _ = stopping.changed() => {
                    connection.as_mut().graceful_shutdown();
                    let _ = connection.await;
                }
            }
        });
    }
    drop(listener);
    info!(connections = stop.receiver_count(), "shutting down");
    stop.send_replace(());
    tokio::select! {
        () = stop.closed() => return Ok(()),
        () = tokio::time::sleep(options.shutdown_timeout) => {}
        () = signals.stop() => {}
    }
    warn!(connections = stop.receiver_count(), "cutting off the requests that are left");
    Ok(())
}

async fn answer<H: Handler>(
    handler: &H,
    request: Request<Incoming>,
    ends: Ends,
    access_log: bool,
) -> Result<Response<H::Body>, Infallible> {
    // The query stays out of the log, because it so often holds a secret.
    let logged = access_log
        .then(|| (request.method().clone(), request.uri().path().to_owned(), Instant::now()));
    let response = handler.handle(request, ends).await;
    if let Some((method, path, start)) = logged {
        let (status, micros) = (response.status().as_u16(), start.elapsed().as_micros() as u64);
        info!(peer = %ends.peer, %method, path, status, micros, "request");
    }
    Ok(response)
}

#[cfg(unix)]
struct Signals([tokio::signal::unix::Signal; 2]);

#[cfg(unix)]
impl Signals {
    fn catch(hangups: SyncSender<()>) -> io::Result<Signals> {
        use tokio::signal::unix::{SignalKind, signal};
        let mut hangup = signal(SignalKind::hangup())?;
        tokio::spawn(async move {
            while hangup.recv().await.is_some() {
                // A full channel holds a request to reload already.
                let _ = hangups.try_send(());
            }
        });
        Ok(Signals([signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?]))
    }

    async fn stop(&mut self) {
        let [terminate, interrupt] = &mut self.0;
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    }
}

#[cfg(windows)]
struct Signals {
    interrupt: tokio::signal::windows::CtrlC,
    /// The watcher runs for as long as this lives.
    _hangups: SyncSender<()>,
}

#[cfg(windows)]
impl Signals {
    fn catch(_hangups: SyncSender<()>) -> io::Result<Signals> {
        Ok(Signals { interrupt: tokio::signal::windows::ctrl_c()?, _hangups })
    }

    async fn stop(&mut self) {
        self.interrupt.recv().await;
    }
}
