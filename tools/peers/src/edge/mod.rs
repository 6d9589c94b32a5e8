//! The HTTP workloads. Every engine starts from a borrowed `http` request and the client's address.

mod conditions;
mod exchange;
mod luajit;
mod signed_url;
mod storefront;

use std::path::Path;

use anyhow::{Context, Result, bail};
use http::Response;
use rulejit::{Backend, Compiler, Dialect, EvalError, HttpRule, Step};

use crate::contender::{Contender, with_state};
use crate::{read, read_lines};
pub use conditions::condition;
use exchange::{Exchange, Origin, Outcome};

pub fn storefront(data: &Path, engine: &str) -> Result<Box<dyn Contender>> {
    let exchanges = read_lines(&data.join("storefront.jsonl"), Exchange::parse)?;
    if engine == "hand" {
        let service = storefront::Storefront::new()?;
        return Ok(serving(exchanges, move |exchange| service.handle(exchange)));
    }
    program(Dialect::Vcl, &data.join("storefront.vcl"), exchanges, engine)
}

pub fn signed_url(data: &Path, engine: &str) -> Result<Box<dyn Contender>> {
    let exchanges = read_lines(&data.join("signed-url.jsonl"), Exchange::parse)?;
    match engine {
        "hand" => {
            let gate = signed_url::Gate::new()?;
            Ok(serving(exchanges, move |exchange| gate.handle(exchange)))
        }
        "luajit" => {
            let script = luajit::Script::load()?;
            Ok(serving(exchanges, move |exchange| {
                script.handle(exchange).expect("the script succeeds")
            }))
        }
        _ => program(Dialect::AScript, &data.join("signed-url.ascript"), exchanges, engine),
    }
}

fn program(
    dialect: Dialect,
    file: &Path,
    exchanges: &'static [Exchange],
    engine: &str,
) -> Result<Box<dyn Contender>> {
    let rule = compile(
        Compiler::new(dialect),
        read(file)?,
        if engine == "copy" { "jit" } else { engine },
    )?;
    let handle = move |exchange: &Exchange| transact(&rule, exchange).expect("the rule succeeds");
    Ok(if engine == "copy" { copying(exchanges, handle) } else { serving(exchanges, handle) })
}

fn compile(compiler: Compiler, source: &str, engine: &str) -> Result<HttpRule> {
    let backend = match engine {
        "jit" => Backend::Jit,
        "interp" => Backend::Interpreter,
        _ => bail!("no such engine"),
    };
    compiler.backend(backend).compile(source)?.http().context("not an HTTP language")
}

fn serving(
    exchanges: &'static [Exchange],
    handle: impl Fn(&Exchange) -> Outcome + 'static,
) -> Box<dyn Contender> {
    with_state(
        exchanges,
        (),
        move |_, exchange| handle(exchange),
        |_, outcome| Some(outcome.to_json()),
    )
}

/// The floor under every engine: it decides nothing, and only copies the messages that are forwarded.
fn copying(
    exchanges: &'static [Exchange],
    handle: impl Fn(&Exchange) -> Outcome,
) -> Box<dyn Contender> {
    let plan = |exchange| (exchange, handle(exchange).forwarded.is_some());
    let plans = exchanges.iter().map(plan).collect::<Vec<_>>().leak();
    let copy = |_: &mut (), &(exchange, forwards): &(&Exchange, bool)| {
        forwards.then(|| (exchange.request.clone(), exchange.ask(Origin::Web)))
    };
    with_state(plans, (), copy, |_, _| None)
}

#[inline(never)]
fn transact(rule: &HttpRule, exchange: &Exchange) -> Result<Outcome, EvalError> {
    let mut transaction = rule.begin(exchange.incoming())?;
    let (mut forwarded, mut response) = (None, None);
    while transaction.step() == Step::Forward {
        let origin = Origin::named(transaction.backend());
        transaction
            .apply_to_request(&mut forwarded.insert((origin, exchange.request.clone())).1)?;
        let response = response.insert(exchange.ask(origin));
        transaction.resume(response.status, &response.headers)?;
    }
    let mut response = response.unwrap_or_else(|| Response::new(()).into_parts().0);
    transaction.apply_to_response(&mut response)?;
    let body = transaction.body().unwrap_or_default().to_vec();
    Ok(Outcome { forwarded, cacheable: transaction.returned() == Some("lookup"), response, body })
}
