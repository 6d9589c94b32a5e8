//! The order of the stages, without a cache.

use std::sync::Arc;

use rulejit_jit::Value;
use rulejit_jit::ir::FuncId;

use super::globals::{HASH, PROGRESS, REQUESTED_BACKEND, RESTARTS};
use super::service::{Directors, host, message};
use super::stage::{Stage, State};
use crate::EvalError;
use crate::http::{BACKEND, Change, Flow, REASON, Run, STATUS, Side, Step, Stop};
use crate::runtime::{Context, Exhausted};

const MOST_RESTARTS: i64 = 3;
/// How often one request can pass through a stage: `vcl_error` runs for a restart too many.
pub(super) const MOST_PASSES: u64 = MOST_RESTARTS as u64 + 2;
const UPGRADED: &str = "UPGRADE";

/// The whole request flow.
pub(super) struct Service {
    /// By [`Stage`].
    pub stages: [Option<FuncId>; 9],
    pub directors: Arc<Directors>,
}

/// One subroutine, run as a stage.
pub(super) struct Entry {
    pub stage: Stage,
    pub function: FuncId,
    pub directors: Arc<Directors>,
}

impl Flow for Service {
    fn start<'a>(&'a self, run: &mut Run<'a>) -> Result<Step, EvalError> {
        self.run_from(run, Stage::Recv)
    }

    fn resume<'a>(&'a self, run: &mut Run<'a>) -> Result<Step, EvalError> {
        if run.cx.global(PROGRESS).as_bytes() == Some(UPGRADED.as_bytes()) {
            return Ok(Step::Respond);
        }
        self.run_from(run, Stage::Fetch)
    }

    fn check_variable(&self, name: &str, value: &serde_json::Value) -> Result<(), String> {
        host::check(name, value)
    }
}

impl Service {
    fn run_from<'a>(&'a self, run: &mut Run<'a>, mut stage: Stage) -> Result<Step, EvalError> {
        let mut may_restart = true;
        loop {
            enter(&mut run.cx, stage);
            let state = self.call(run, stage)?;
            if stage == Stage::Recv {
                run.cx.http().returned = state.map(State::name);
                *run.cx.global(BACKEND) = *run.cx.global(REQUESTED_BACKEND);
                if !matches!(state, Some(State::Restart | State::Upgrade)) {
                    self.call(run, Stage::Hash)?;
                }
            }
            stage = match (stage, state) {
                (_, Some(State::Restart)) if may_restart => {
                    may_restart = restart(&mut run.cx);
                    if may_restart { Stage::Recv } else { Stage::Error }
                }
                (_, Some(State::Error)) => Stage::Error,
                (Stage::Recv | Stage::Miss, Some(State::Pass | State::Pipe)) => Stage::Pass,
                (Stage::Recv, Some(State::Upgrade)) | (Stage::Miss | Stage::Pass, _) => {
                    if stage == Stage::Recv {
                        run.cx.copy_request();
                        *run.cx.global(PROGRESS) = Value::str(UPGRADED);
                    }
                    if choose_backend(&mut run.cx, &self.directors)? {
                        return Ok(Step::Forward);
                    }
                    Stage::Error
                }
                (Stage::Recv | Stage::Hash, _) => Stage::Miss,
                (Stage::Hit | Stage::Fetch | Stage::Error, _) => Stage::Deliver,
                (Stage::Deliver, _) => Stage::Log,
                (Stage::Log, _) => return Ok(Step::Respond),
            };
        }
    }

    #[inline(always)]
    fn call(&self, run: &mut Run<'_>, stage: Stage) -> Result<Option<State>, EvalError> {
        self.stages[stage as usize].map_or(Ok(None), |function| call(run, function))
    }
}

/// The stages before the origin run at the start. The others run on the origin's answer, which
/// stands in for `obj` too.
impl Flow for Entry {
    fn start<'a>(&'a self, run: &mut Run<'a>) -> Result<Step, EvalError> {
        if !self.precedes_origin() {
            run.cx.copy_request();
            return Ok(Step::Forward);
        }
        if self.run(run)? == Some(State::Error) {
            return Ok(Step::Respond);
        }
        if matches!(self.stage, Stage::Recv | Stage::Hash) {
            run.cx.copy_request();
        }
        let chosen = choose_backend(&mut run.cx, &self.directors)?;
        Ok(if chosen { Step::Forward } else { Step::Respond })
    }

    fn resume<'a>(&'a self, run: &mut Run<'a>) -> Result<Step, EvalError> {
        if self.stage == Stage::Error {
            adopt_response(&mut run.cx)?;
        }
        if !self.precedes_origin() {
            self.run(run)?;
        }
        Ok(Step::Respond)
    }

    fn check_variable(&self, name: &str, value: &serde_json::Value) -> Result<(), String> {
        host::check(name, value)
    }
}

impl Entry {
    fn precedes_origin(&self) -> bool {
        matches!(self.stage, Stage::Recv | Stage::Hash | Stage::Miss | Stage::Pass)
    }

    fn run(&self, run: &mut Run<'_>) -> Result<Option<State>, EvalError> {
        enter(&mut run.cx, self.stage);
        let state = call(run, self.function)?;
        run.cx.http().returned = state.map(State::name);
        *run.cx.global(BACKEND) = *run.cx.global(REQUESTED_BACKEND);
        Ok(state)
    }
}

/// `None` if the stage ran off its end.
#[inline(always)]
fn call(run: &mut Run<'_>, function: FuncId) -> Result<Option<State>, EvalError> {
    Ok(match run.call(function)? {
        Stop::Returned(value) => value.as_int().and_then(State::from_code),
        Stop::Exited(code) => State::from_code(code),
    })
}

#[inline(always)]
fn enter(cx: &mut Context<'_>, stage: Stage) {
    let progress = match stage {
        Stage::Miss => "MISS",
        Stage::Pass => "PASS",
        Stage::Error => "ERROR",
        _ => return,
    };
    *cx.global(PROGRESS) = Value::str(progress);
    if stage != Stage::Error {
        cx.copy_request();
    }
}

/// Counts a restart, or raises the error that takes the place of one too many.
fn restart(cx: &mut Context<'_>) -> bool {
    let restarts = cx.global(RESTARTS).as_int().unwrap_or_default();
    if restarts == MOST_RESTARTS {
        message::error(cx, 503, None);
        return false;
    }
    *cx.global(RESTARTS) = Value::int(restarts + 1);
    (*cx.global(HASH), *cx.global(PROGRESS)) = (Value::ABSENT, Value::ABSENT);
    true
}

/// Settles where the request goes, or raises the error for there being nowhere.
#[inline]
fn choose_backend<'a>(cx: &mut Context<'a>, directors: &'a Directors) -> Result<bool, Exhausted> {
    let Some(requested) = cx.global(REQUESTED_BACKEND).as_bytes() else { return Ok(true) };
    let chosen = directors.choose(cx, requested)?;
    *cx.global(BACKEND) = Value::bytes(chosen.unwrap_or(requested));
    if chosen.is_none() {
        message::error(cx, 503, Some(b"No healthy backends"));
    }
    Ok(chosen.is_some())
}

/// Makes the origin's answer the rule's own.
fn adopt_response(cx: &mut Context<'_>) -> Result<(), Exhausted> {
    let lines = cx.header_lines(Side::Response)?;
    let status = cx.global(STATUS).as_int().unwrap_or_default();
    let reason = cx.global(REASON).as_bytes().filter(|reason| !reason.is_empty());
    message::error(cx, status, reason);
    for (name, value) in lines {
        cx.edit_header(Side::Response, name.as_bytes(), Change::Append, Some(value))?;
    }
    Ok(())
}
