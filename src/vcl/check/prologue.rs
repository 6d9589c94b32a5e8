//! What has to be done before a stage can read its variables.

use rulejit_jit::ir::{Compare, Span};

use super::Checker;
use crate::http::Side;
use crate::vcl::globals::{REQUESTED_BACKEND, RESTARTS, START};
use crate::vcl::stage::{Stage, Stages};
use crate::vcl::typed::{Action, Constant, Header, Kind, Place, Shape, Statement};
use crate::vcl::variables::{self, Home};

impl Checker<'_> {
    /// Whether the program reads a variable whose name starts like this.
    fn reads(&self, prefix: &str) -> bool {
        let first = self.usage.fields.range(prefix.to_owned()..).next();
        first.is_some_and(|name| name.starts_with(prefix))
    }

    /// Starts the first stage with what is done once for each request, and `vcl_fetch` with what is
    /// done for each answer. Only now is it known what the program reads.
    pub(super) fn add_prologues(&mut self, shape: Shape) {
        let (first, fetch) = match shape {
            Shape::Condition(sub) => (Some(sub), None),
            Shape::Entry(stage, sub) => (Some(sub), (stage == Stage::Fetch).then_some(sub)),
            Shape::Flow(stages) => (stages[Stage::Recv as usize], stages[Stage::Fetch as usize]),
        };
        if let Some(sub) = fetch {
            let prologue = self.answer_prologue(self.subs[sub].span);
            self.subs[sub].body.splice(..0, prologue);
        }
        let Some(sub) = first else { return };
        let span = self.subs[sub].span;
        let mut prologue = self.request_prologue(span);
        if self.usage.restarts && !prologue.is_empty() {
            let sides = [Kind::Read(Place::Global(RESTARTS)).at(span), Constant::Int(0).at(span)];
            let is_first = Kind::Compare(Compare::Eq, sides.into()).at(span);
            prologue = vec![Action::If(vec![(is_first, prologue)], Vec::new()).at(span)];
        }
        self.subs[sub].body.splice(..0, prologue);
        self.usage.hashes = self.reads("req.digest") || self.declared.directors.hashes_requests();
    }

    fn answer_prologue(&self, span: Span) -> Vec<Statement> {
        let reset = |name: &String| {
            let variable = variables::lookup(name).filter(|_| name.starts_with("beresp."))?;
            let is_stored = matches!(variable.home, Home::Own) && variable.writable != Stages::NONE;
            let place = Place::Stored(name.as_str().into(), variable.ty);
            is_stored.then(|| Action::Assign(place, self.initial(name, variable, span)).at(span))
        };
        self.usage.fields.iter().filter_map(reset).collect()
    }

    fn request_prologue(&self, span: Span) -> Vec<Statement> {
        let computed =
            |name| self.initial(name, variables::lookup(name).expect("it is predefined"), span);
        let header = |name: &str| Place::Header(Header { side: Side::Request, name: name.into() });
        let mut actions = Vec::new();
        if let Some(first) = &self.declared.default_backend {
            actions.push(Action::Assign(
                Place::Global(REQUESTED_BACKEND),
                Constant::text(first).at(span),
            ));
        }
        if self.reads("time.") {
            actions.push(Action::Assign(Place::Global(START), computed("now")));
        }
        // Fastly adds these headers before `vcl_recv`, and services that read them count on it.
        let over_tls =
            [computed("req.is_ssl"), Constant::text("1").at(span), Constant::NotSet.at(span)];
        for (name, value) in [
            ("fastly-ssl", Kind::Choose(over_tls.into()).at(span)),
            ("fastly-client-ip", computed("client.identity")),
            ("fastly-orig-accept-encoding", Kind::Read(header("accept-encoding")).at(span)),
        ] {
            if self.usage.fields.contains(&format!("req.http.{name}")) {
                let value = Kind::Fallback([Kind::Read(header(name)).at(span), value].into());
                actions.push(Action::Assign(header(name), value.at(span)));
            }
        }
        actions.into_iter().map(|action| action.at(span)).collect()
    }
}
