//! What stands behind a VCL or AScript [`Rule`](crate::Rule): an exchange in, an outcome out.

use std::any::Any;

use super::bindings::Layout;
use super::condition::Condition;
use super::exchange::Exchange;
use super::outcome::outcome;
use super::{Flow, Incoming, Run, Step, Transaction};
use crate::executable::Executable;
use crate::rule::{Data, Engine};
use crate::runtime::with_scratch;
use crate::{EvalError, EvalErrorKind};

pub(super) struct HttpEngine {
    pub executable: Executable,
    pub layout: Layout,
    pub shape: Shape,
    /// Whether an outcome has VCL's `log`, `return` and `backend`.
    pub has_stages: bool,
}

pub(super) enum Shape {
    Program(Box<dyn Flow>),
    /// As a program, it forwards the requests that it holds for and refuses the others.
    Condition(Condition),
}

impl Shape {
    #[inline]
    pub fn start<'a>(&'a self, run: &mut Run<'a>) -> Result<Step, EvalError> {
        match self {
            Shape::Program(flow) => flow.start(run),
            Shape::Condition(condition) if condition.holds_in(run)? => {
                run.cx.copy_request();
                Ok(Step::Forward)
            }
            Shape::Condition(_) => {
                run.cx.synthesize(403, b"Forbidden");
                Ok(Step::Respond)
            }
        }
    }

    #[inline]
    pub fn resume<'a>(&'a self, run: &mut Run<'a>) -> Result<Step, EvalError> {
        match self {
            Shape::Program(flow) => flow.resume(run),
            Shape::Condition(_) => Ok(Step::Respond),
        }
    }
}

fn invalid(cause: impl std::fmt::Display) -> EvalError {
    EvalError::new(EvalErrorKind::Input, format!("not an HTTP exchange: {cause}"))
}

impl HttpEngine {
    pub fn is_condition(&self) -> bool {
        matches!(self.shape, Shape::Condition(_))
    }

    /// Whether a lone condition holds, or a program's first step is to forward.
    #[inline]
    pub fn admits(&self, incoming: &Incoming<'_>) -> Result<bool, EvalError> {
        if incoming.lacks_root() {
            return self.admits_with_root(incoming);
        }
        match &self.shape {
            Shape::Condition(condition) => condition.holds(self, incoming),
            Shape::Program(flow) => self.forwards(&**flow, incoming),
        }
    }

    #[cold]
    #[inline(never)]
    fn admits_with_root(&self, incoming: &Incoming<'_>) -> Result<bool, EvalError> {
        self.admits(&incoming.with_root(&bumpalo::Bump::new()))
    }

    fn forwards(&self, flow: &dyn Flow, incoming: &Incoming<'_>) -> Result<bool, EvalError> {
        with_scratch(|arena| {
            let mut run = Run::new(self, incoming, arena);
            run.cx.load_request()?;
            Ok(flow.start(&mut run)? == Step::Forward)
        })
    }

    /// Takes the exchange through the whole flow.
    fn complete<'a>(&'a self, exchange: &'a Exchange) -> Result<Transaction<'a>, EvalError> {
        let mut transaction = Transaction::begin(self, exchange.incoming())?;
        while transaction.step() == Step::Forward {
            transaction.resume(exchange.status, &exchange.response_headers)?;
        }
        Ok(transaction)
    }

    fn read(&self, data: Data<'_>) -> Result<Exchange, EvalError> {
        let most = self.executable.limits.record_size;
        let exchange = match data {
            Data::Text(text) if text.len() > most => {
                let size = text.len();
                let message =
                    format!("the exchange has {size} bytes, and the limit `record_size` is {most}");
                return Err(EvalError::new(EvalErrorKind::Limit, message));
            }
            Data::Text(text) => Exchange::read(&serde_json::from_slice(text).map_err(|error| {
                crate::json::fault_of(text, &self.executable.limits).unwrap_or_else(|| {
                    EvalError::new(EvalErrorKind::Input, format!("invalid JSON: {error}"))
                })
            })?),
            Data::Tree(json) => Exchange::read(json),
            #[cfg(feature = "__foreign")]
            Data::Foreign(_) => Err("it is neither JSON text nor a `serde_json` tree".to_owned()),
            Data::Prepared(_) => Err("it has been prepared already".to_owned()),
        };
        let exchange = exchange.map_err(invalid)?;
        if let Shape::Program(flow) = &self.shape {
            for (name, value) in &exchange.variables {
                flow.check_variable(name, value).map_err(invalid)?;
            }
        }
        Ok(exchange)
    }

    #[inline]
    fn with_exchange<R>(
        &self,
        data: Data<'_>,
        work: impl FnOnce(&Exchange) -> Result<R, EvalError>,
    ) -> Result<R, EvalError> {
        if let Data::Prepared(prepared) = data
            && let Some(exchange) = prepared.downcast_ref()
        {
            return work(exchange);
        }
        work(&self.read(data)?)
    }

    fn result(&self, data: Data<'_>) -> Result<serde_json::Value, EvalError> {
        self.with_exchange(data, |exchange| match self.shape {
            Shape::Condition(_) => Ok(self.admits(&exchange.incoming())?.into()),
            Shape::Program(_) => Ok(outcome(&self.complete(exchange)?, exchange, self.has_stages)),
        })
    }
}

impl Engine for HttpEngine {
    fn executable(&self) -> &Executable {
        &self.executable
    }

    fn matches(&self, data: Data<'_>) -> Result<bool, EvalError> {
        self.with_exchange(data, |exchange| match self.shape {
            Shape::Condition(_) => self.admits(&exchange.incoming()),
            Shape::Program(_) => Ok(self.complete(exchange)?.is_from_origin()),
        })
    }

    fn number_or(
        &self,
        data: Data<'_>,
        other: &mut Option<serde_json::Value>,
    ) -> Result<f64, EvalError> {
        *other = Some(self.result(data)?);
        Ok(f64::NAN)
    }

    fn write(&self, data: Data<'_>, out: &mut Vec<u8>) -> Result<(), EvalError> {
        serde_json::to_writer(out, &self.result(data)?)
            .map_err(|error| EvalError::new(EvalErrorKind::Internal, error.to_string()))
    }

    fn prepare(&self, data: Data<'_>) -> Result<Box<dyn Any + Send + Sync>, EvalError> {
        Ok(Box::new(self.read(data)?))
    }

    fn result_type(&self) -> String {
        if self.is_condition() { "BOOL" } else { "outcome" }.to_owned()
    }

    fn fields(&self) -> Vec<String> {
        self.layout.fields.clone()
    }
}
