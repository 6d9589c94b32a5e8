//! Turns the typed tree into the IR.

mod arithmetic;
mod chain;
mod concat;
mod expression;
mod groups;
mod lone;
mod trace;

use foldhash::HashMap;
use rulejit_jit::Type;
use rulejit_jit::ir::{Builder, Effects, FuncId, Global, Local, NodeId};

use self::lone::Lone;
use super::flow;
use super::globals::{self, HASH};
use super::stage::Stage;
use super::typed::{Action, Expr, Header, Kind, Place, Service, Shape, Statement, Sub};
use super::types::VclType;
use crate::diagnostic::Diagnostics;
use crate::http::{Bindings, Change, Reading, URL};
use crate::runtime::Exhausted;
use crate::{CompileError, Compiler, Rule};

const TEXT: Type = VclType::String.ir();

pub(super) fn lower(
    service: &Service,
    options: &Compiler,
    diagnostics: Diagnostics,
) -> Result<Rule, CompileError> {
    let mut lowering = Lowering::new(service, options);
    service.order.iter().for_each(|&index| lowering.sub(index));
    let Lowering { b, mut bindings, functions, lone, .. } = lowering;
    let usage = &service.usage;
    bindings.fields = usage.fields.iter().cloned().collect();
    bindings.reads_body =
        ["req.body", "req.body.base64", "req.postbody"].iter().any(|it| usage.fields.contains(*it));
    (bindings.restarts, bindings.backends) = (usage.restarts, usage.backends.clone());
    let directors = service.directors.clone();
    match service.shape {
        Shape::Condition(sub) => {
            let lone = lone.expect("the condition has been lowered");
            bindings.condition(b, diagnostics, options, functions[&sub], &lone.glancer)
        }
        Shape::Entry(stage, sub) => {
            let flow = flow::Entry { stage, function: functions[&sub], directors };
            bindings.program(b, diagnostics, options, flow)
        }
        Shape::Flow(stages) => {
            let mut stages = stages.map(|sub| functions.get(&sub?).copied());
            // Without a cache, most services' `vcl_hash` comes to nothing.
            let acts = Effects::WRITES_STATE | Effects::RAISES;
            stages[Stage::Hash as usize]
                .take_if(|hash| !b[b.program()[*hash].body].effects.any(acts));
            bindings.program(b, diagnostics, options, flow::Service { stages, directors })
        }
    }
}

struct Lowering<'s> {
    service: &'s Service,
    options: &'s Compiler,
    b: Builder,
    bindings: Bindings,
    /// By the index of the subroutine.
    functions: HashMap<usize, FuncId>,
    /// The globals for stored variables and the parts of the URL, by name.
    named: HashMap<Box<str>, Global>,
    /// `re.group.0`, with the others after it, as far as any is read.
    groups: Vec<Global>,
    /// The locals of the current subroutine.
    locals: Vec<Local>,
    /// Whether that is a stage, whose result is the code of its state.
    in_stage: bool,
    /// Its index.
    current: usize,
    lone: Option<Lone<'s>>,
}

impl<'s> Lowering<'s> {
    fn new(service: &'s Service, options: &'s Compiler) -> Self {
        let mut b = Builder::default();
        let bindings = Bindings::new(&mut b, Reading::First);
        globals::declare(&mut b);
        let read = groups::mark_live(service, options.optimize);
        let groups =
            (0..u16::BITS - read.leading_zeros()).map(|n| b.global(&format!("re.group.{n}"), TEXT));
        let groups = groups.collect();
        let (functions, named) = Default::default();
        Lowering {
            service,
            options,
            b,
            bindings,
            functions,
            named,
            groups,
            locals: Vec::new(),
            in_stage: false,
            current: 0,
            lone: None,
        }
    }

    fn sub(&mut self, index: usize) {
        let sub: &Sub = &self.service.subs[index];
        self.b.span = sub.span;
        (self.current, self.in_stage) = (index, sub.is_stage());
        let is_lone = matches!(self.service.shape, Shape::Condition(lone) if lone == index);
        let opened = self.options.tracer.open(|_| (!is_lone).then(|| trace::sub(sub)));
        let untyped = if self.in_stage { Type::INT } else { Type::NULL };
        let function = self.b.declare(&sub.name, sub.result.map_or(untyped, VclType::ir));
        self.functions.insert(index, function);
        self.lone = is_lone.then(|| Lone::new(&mut self.b, sub));
        self.locals = sub.locals.iter().map(|(name, ty)| self.b.local(name, ty.ir())).collect();

        // Nothing runs twice in one call, so every local can get its first value at the start.
        let mut statements = Vec::new();
        for (&local, (_, ty)) in self.locals.iter().zip(&sub.locals).skip(sub.parameters) {
            let initial = self.b.constant(ty.initial());
            statements.push(self.b.let_(local, initial));
        }
        // Only where calls fan out can a request outrun the limit, and only there do they pay.
        if self.service.steps.saturating_mul(flow::MOST_PASSES) > self.options.limits.steps {
            let (steps, exhausted) =
                (self.b.int(sub.size as i64 + 1), self.b.failure(Exhausted::STEPS.0));
            statements.push(self.b.charge(steps, exhausted));
        }
        statements.extend(sub.body.iter().map(|statement| self.statement(statement)));
        self.b.span = sub.span;
        statements.splice(..0, self.lone.iter().flat_map(|lone| lone.declarations(&mut self.b)));
        let end = match sub.result {
            Some(ty) => self.b.constant(ty.initial()),
            None => self.no_state(),
        };
        let body = self.b.seq(&statements, end);
        let body = self.options.tracer.close(opened, &mut self.b, body);
        self.b.define(function, sub.parameters + usize::from(is_lone), body);
    }

    /// What a subroutine without a type gives when it returns no state.
    fn no_state(&mut self) -> NodeId {
        if self.in_stage { self.b.int(-1) } else { self.b.null() }
    }

    fn block(&mut self, statements: &[Statement]) -> NodeId {
        let opened = self.options.tracer.open(|around| trace::block(statements, around));
        let statements: Vec<_> = statements.iter().map(|it| self.statement(it)).collect();
        let node = self.b.statements(&statements);
        self.options.tracer.close(opened, &mut self.b, node)
    }

    fn statement(&mut self, statement: &Statement) -> NodeId {
        let outer = std::mem::replace(&mut self.b.span, statement.span);
        let opened = self
            .options
            .tracer
            .open(|around| trace::statement(&self.service.subs[self.current], statement, around));
        let node = match &statement.action {
            Action::Assign(Place::Global(HASH), value) if !self.service.usage.hashes => {
                self.effects(value)
            }
            Action::Assign(place, value) => {
                let value = self.expr(value);
                self.assign(place, value)
            }
            Action::Append(header, value) => {
                let value = self.expr(value);
                self.edit(header, Change::Append, value)
            }
            Action::Evaluate(value) => self.expr(value),
            Action::If(branches, otherwise) => self.branches(branches, otherwise),
            Action::Return(value) => {
                let value = match value {
                    Some(value) => self.expr(value),
                    None => self.no_state(),
                };
                self.b.return_(value)
            }
            Action::Leave(state) => {
                let code = self.b.int(state.code());
                if self.in_stage { self.b.return_(code) } else { self.b.exit(code) }
            }
        };
        self.b.span = outer;
        self.options.tracer.close(opened, &mut self.b, node)
    }

    /// What is left of a value that nothing reads.
    fn effects(&mut self, value: &Expr) -> NodeId {
        match &value.kind {
            Kind::Read(_) | Kind::Constant(_) | Kind::Concat(..) => {
                let parts: Vec<_> =
                    value.operands().iter().map(|part| self.effects(part)).collect();
                self.b.statements(&parts)
            }
            _ => self.expr(value),
        }
    }

    fn assign(&mut self, place: &Place, value: NodeId) -> NodeId {
        let global = match place {
            Place::Local(index) => return self.b.set(self.locals[*index], value),
            Place::Header(header) => return self.edit(header, Change::Set, value),
            other => self.global(other),
        };
        let mut statements = vec![self.b.set_global(global, value)];
        for part in self.service.usage.url_parts.iter().filter(|_| global == URL) {
            let (part, unknown) = (self.global(&Place::UrlPart(part)), self.b.absent());
            statements.push(self.b.set_global(part, unknown));
        }
        self.b.statements(&statements)
    }

    fn edit(&mut self, Header { side, name }: &Header, change: Change, value: NodeId) -> NodeId {
        self.bindings
            .edit_header(&mut self.b, *side, name, change, value)
            .expect("the name was checked")
    }

    fn global(&mut self, place: &Place) -> Global {
        let (name, ty) = match place {
            Place::Global(global) => return *global,
            Place::Group(number) => return self.groups[*number],
            Place::Stored(name, ty) => (&**name, ty.ir() | Type::ABSENT),
            Place::UrlPart(part) => (part.name, TEXT),
            Place::Local(_) | Place::Header(_) => unreachable!("these are not plain globals"),
        };
        *self.named.entry(name.into()).or_insert_with(|| self.b.global(name, ty))
    }

    fn read(&mut self, place: &Place) -> NodeId {
        if let Some(value) = self.lone.as_mut().and_then(|lone| lone.read(&mut self.b, place)) {
            return value;
        }
        match place {
            Place::Local(index) => self.b.get(self.locals[*index]),
            Place::Header(Header { side, name }) => {
                self.bindings.header(&mut self.b, *side, name).expect("the name was checked")
            }
            Place::UrlPart(part) => {
                let (global, b) = (self.global(place), &mut self.b);
                let (held, url) = (b.get_global(global), b.get_global(URL));
                let (unknown, found) = (b.is(held, Type::ABSENT), b.builtin(part, &[url]));
                let keep = b.set_global(global, found);
                let (fill, known) = (b.when(unknown, keep), b.narrow(held, Type::STR));
                b.seq(&[fill], known)
            }
            other => {
                let global = self.global(other);
                self.b.get_global(global)
            }
        }
    }
}
