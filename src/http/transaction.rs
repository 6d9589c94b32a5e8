//! One request on its way through a rule.

#![expect(unsafe_code, reason = "a transaction owns the arena that its context borrows")]

use std::fmt;
use std::ptr::{self, NonNull};

use bumpalo::Bump;
use http::{HeaderMap, StatusCode, request, response};
use rulejit_jit::Value;
use rulejit_jit::ir::Global;

use super::engine::HttpEngine;
use super::headers::Headers;
use super::{
    BACKEND, FORWARDED_METHOD, FORWARDED_URL, Incoming, REASON, Run, STATUS, Side, State, Step,
    URL, pool, wire,
};
use crate::{EvalError, EvalErrorKind};

/// One request on its way through an [`HttpRule`](crate::HttpRule), which has an example.
///
/// It borrows the rule and the request, records what the rule changes, and can be held across an
/// `await`. The limits on steps and memory apply to it as a whole.
pub struct Transaction<'a> {
    engine: &'a HttpEngine,
    /// Lies in the arena.
    run: NonNull<Run<'a>>,
    arena: NonNull<Bump>,
    step: Step,
}

// SAFETY: the run and the arena are this transaction's alone and move with it, and all else that
// they refer to (the engine and the request) is `Sync`.
unsafe impl Send for Transaction<'_> {}

// SAFETY: the methods that take `&self` only read, and never allocate in the arena.
unsafe impl Sync for Transaction<'_> {}

impl<'a> Transaction<'a> {
    #[inline]
    pub(super) fn begin(engine: &'a HttpEngine, incoming: Incoming<'a>) -> Result<Self, EvalError> {
        let arena = NonNull::from(Box::leak(pool::take()));
        // SAFETY: the arena lives until `drop`, and no borrow of it outlives one of the transaction.
        let lent: &'a Bump = unsafe { arena.as_ref() };
        let incoming =
            lent.alloc(if incoming.lacks_root() { incoming.with_root(lent) } else { incoming });
        let run = NonNull::from(lent.alloc_with(|| Run::new(engine, incoming, lent)));
        let mut transaction = Transaction { engine, run, arena, step: Step::Respond };
        transaction.run().cx.load_request()?;
        transaction.step = engine.shape.start(transaction.run())?;
        Ok(transaction)
    }

    /// What the host is to do now.
    #[inline]
    pub fn step(&self) -> Step {
        self.step
    }

    /// Goes on after [`Step::Forward`], with the origin's answer. The next step is `Forward` again
    /// if the rule restarts. After an error the transaction is over.
    #[inline]
    pub fn resume(&mut self, status: StatusCode, headers: &HeaderMap) -> Result<Step, EvalError> {
        /// Takes the origin's headers away again, also if the host's clock panics.
        struct Loan<'r, 'a>(&'r mut Run<'a>);

        impl Drop for Loan<'_, '_> {
            #[inline]
            fn drop(&mut self) {
                self.0.cx.http().headers[Side::Response as usize].base = None;
            }
        }

        if std::mem::replace(&mut self.step, Step::Respond) != Step::Forward {
            let message = "the transaction is not waiting for the origin";
            return Err(EvalError::new(EvalErrorKind::Input, message));
        }
        let engine = self.engine;
        let loan = Loan(self.run());
        // SAFETY: the loan ends in this call, and whatever is read from a response is copied.
        loan.0.cx.load_response(status, unsafe { &*ptr::from_ref(headers) })?;
        let step = engine.shape.resume(loan.0)?;
        drop(loan);
        self.step = step;
        Ok(step)
    }

    /// The name of the backend that a VCL program has chosen.
    pub fn backend(&self) -> Option<&str> {
        str::from_utf8(self.global(BACKEND).as_bytes()?).ok()
    }

    /// What `vcl_recv`, or the entry, returned: `lookup`, `pass` and so on.
    pub fn returned(&self) -> Option<&str> {
        self.state().returned
    }

    /// The text of each `log` statement so far.
    pub fn log(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        self.state().log.iter().copied()
    }

    /// The request's path and query, as the rule has left them.
    #[inline]
    pub fn url(&self) -> &[u8] {
        self.text(URL)
    }

    /// Whether the client's response is the origin's latest, rather than the rule's own.
    #[inline]
    pub fn is_from_origin(&self) -> bool {
        self.state().from_origin
    }

    /// The status for the client. One that HTTP cannot carry becomes 500.
    #[inline]
    pub fn status(&self) -> StatusCode {
        let status = self.global(STATUS).as_int().and_then(|status| status.try_into().ok());
        status
            .and_then(|status| StatusCode::from_u16(status).ok())
            .unwrap_or(StatusCode::INTERNAL_SERVER_ERROR)
    }

    /// The status phrase, as the rule has left it.
    pub fn reason(&self) -> &[u8] {
        self.text(REASON)
    }

    /// The body, if the rule has written one.
    #[inline]
    pub fn body(&self) -> Option<&[u8]> {
        self.state().body()
    }

    /// Turns a copy of the client's request into the one for the origin.
    ///
    /// Nothing that a rule wrote can split the message or change its framing: control characters
    /// become spaces in a header and are percent-encoded in the URL, and changes to
    /// `Content-Length` and `Transfer-Encoding` are left out. It fails for a method that is not
    /// one, a URL longer than the `http` crate holds, or headers of more than 4,096 names.
    pub fn apply_to_request(&self, request: &mut request::Parts) -> Result<(), EvalError> {
        let (method, url) = (self.text(FORWARDED_METHOD), self.text(FORWARDED_URL));
        if method != request.method.as_str().as_bytes() {
            request.method = wire::method(method)?;
        }
        if url != self.state().incoming.url() {
            request.uri = wire::uri(&request.uri, url)?;
        }
        wire::apply(self.headers(Side::Forwarded), &mut request.headers)
    }

    /// Turns the origin's latest response into the one for the client, with the same care as
    /// [`apply_to_request`](Self::apply_to_request). If the rule answered by itself, no header of
    /// `response` is kept, and the client is to get [`body`](Self::body).
    pub fn apply_to_response(&self, response: &mut response::Parts) -> Result<(), EvalError> {
        if !self.is_from_origin() {
            response.headers.clear();
        }
        response.status = self.status();
        wire::apply(self.headers(Side::Response), &mut response.headers)
    }

    #[inline]
    fn run(&mut self) -> &mut Run<'a> {
        // SAFETY: the run lives until `drop`, and only this transaction points to it.
        unsafe { self.run.as_mut() }
    }

    #[inline]
    fn shared(&self) -> (&[Value<'_>], &State<'_>) {
        // SAFETY: as for `run`.
        unsafe { self.run.as_ref() }.cx.inspect_http()
    }

    #[inline]
    fn state(&self) -> &State<'_> {
        self.shared().1
    }

    #[inline]
    pub(super) fn global(&self, global: Global) -> Value<'_> {
        self.shared().0[global.index()]
    }

    #[inline]
    pub(super) fn text(&self, global: Global) -> &[u8] {
        self.global(global).as_bytes().unwrap_or_default()
    }

    #[inline]
    pub(super) fn headers(&self, side: Side) -> Headers<'_> {
        self.state().headers[side as usize]
    }
}

impl Drop for Transaction<'_> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: `begin` made both, and the run, which borrows the arena, goes first.
        pool::give_back(unsafe {
            self.run.drop_in_place();
            Box::from_raw(self.arena.as_ptr())
        });
    }
}

impl fmt::Debug for Transaction<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Transaction").field("step", &self.step).finish_non_exhaustive()
    }
}
