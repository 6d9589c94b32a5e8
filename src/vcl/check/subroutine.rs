//! The subroutines of a source, and which of them run as stages.

use rulejit_jit::ir::Span;

use super::{CallSite, Checker, Root, Scope, Signature, call, statement};
use crate::vcl::stage::Stage;
use crate::vcl::syntax::{self, Declared, Name};
use crate::vcl::typed::{Action, Kind, Shape, Sub};
use crate::vcl::types::VclType;

impl Checker<'_> {
    pub(super) fn lone_condition(
        &mut self,
        condition: &syntax::Expression,
    ) -> Option<(Shape, Vec<Root>)> {
        if let Some(entry) =
            self.options.vcl.entry.as_ref().filter(|it| stage_of(it) != Some(Stage::Recv))
        {
            self.error(condition.span, format!("a lone condition cannot run as `{entry}`"));
        }
        self.declare(&[]);
        self.open("condition", condition.span, Some(VclType::Bool));
        let value = self.condition(condition)?;
        self.scope.sub.body.push(Action::Return(Some(value)).at(condition.span));
        let index = self.close();
        Some((Shape::Condition(index), vec![(Stage::Recv, index)]))
    }

    pub(super) fn service(
        &mut self,
        declarations: &[syntax::Declaration],
        snippet: &[syntax::Statement],
    ) -> Option<(Shape, Vec<Root>)> {
        self.declare(declarations);
        let subs = declarations.iter().filter_map(|declaration| match &declaration.kind {
            Declared::Sub(sub) => Some((&declaration.name, sub)),
            _ => None,
        });
        let (staged, mut custom): (Vec<_>, Vec<_>) =
            subs.partition(|(name, _)| Stage::from_name(&name.text).is_some());
        let is_snippet = staged.is_empty() && custom.is_empty();
        if let Some(stray) = snippet.first().filter(|_| !is_snippet) {
            self.error(stray.span, "this statement stands outside any subroutine")
                .with_help("only a file without any `sub` is taken as the body of one");
        }
        custom.retain(|(name, sub)| self.sign(name, sub).is_some());
        custom.iter().for_each(|(name, sub)| self.custom_sub(name, sub));

        let mut stages = Stage::ALL.map(|stage| {
            let bodies = staged.iter().filter(|(name, _)| *name.text == *stage.name());
            self.stage(stage, &bodies.copied().collect::<Vec<_>>())
        });
        let entry = self.options.vcl.entry.as_deref();
        if is_snippet {
            let stage = entry.and_then(stage_of).unwrap_or(Stage::Recv);
            self.open(stage.name(), Span::default(), None);
            self.body(snippet);
            stages[stage as usize] = Some(self.close());
        } else if stages[Stage::Recv as usize].is_none() && entry.is_none() {
            // It has to exist, to hold what is done once for each request.
            self.open(Stage::Recv.name(), Span::default(), None);
            stages[Stage::Recv as usize] = Some(self.close());
        }
        let roots = Stage::ALL.into_iter().filter_map(|it| Some((it, stages[it as usize]?)));
        let mut roots: Vec<_> = roots.collect();
        let Some(entry) = entry else { return Some((Shape::Flow(stages), roots)) };
        let (stage, index) = self.entry(entry, &stages)?;
        roots.push((stage, index));
        Some((Shape::Entry(stage, index), roots))
    }

    /// Makes a custom subroutine known by its name.
    fn sign(&mut self, name: &Name, sub: &syntax::Sub) -> Option<()> {
        // The VCL that Fastly generates has a `vcl_pipe`, which never runs.
        if name.text.starts_with("vcl_") && *name.text != *"vcl_pipe" {
            let message =
                format!("`{}` is not a stage, and names with `vcl_` are reserved", name.text);
            self.error(name.span, message).suggest(&name.text, Stage::ALL.map(Stage::name));
            return None;
        }
        if self.signatures.contains_key(&name.text) {
            return self
                .fail(name.span, format!("the subroutine `{}` is declared twice", name.text));
        }
        if sub.parameters.len() > call::MOST_ARGUMENTS {
            let message = format!("a subroutine has at most {} parameters", call::MOST_ARGUMENTS);
            return self.fail(name.span, message);
        }
        let mut ty = |name| self.type_named(name).unwrap_or(VclType::String);
        let parameters = sub.parameters.iter().map(|(name, _)| ty(name)).collect();
        let result = sub.result.as_ref().map(ty);
        let signature = Signature { index: self.signatures.len(), parameters, result };
        self.signatures.insert(name.text.clone(), signature);
        Some(())
    }

    fn custom_sub(&mut self, name: &Name, sub: &syntax::Sub) {
        let Signature { parameters, result, .. } = self.signatures[&name.text].clone();
        self.open(&name.text, name.span, result);
        for ((_, name), &ty) in sub.parameters.iter().zip(&*parameters) {
            self.declare_local(name, ty, false);
        }
        self.scope.sub.parameters = parameters.len();
        self.body(&sub.body);
        // A `return` with an error in it is missing from the body.
        let is_whole = || !self.diagnostics.has_errors();
        if let Some(ty) =
            result.filter(|_| !statement::always_leaves(&self.scope.sub.body) && is_whole())
        {
            let message = format!("`{}` can end without a `return`", name.text);
            let help = format!("it then gives what a fresh {ty} local holds");
            self.diagnostics.warning(name.span, message).with_help(help);
        }
        self.close();
    }

    /// Joins the bodies of a stage. Each sees the locals of the earlier ones, or declares its own.
    fn stage(&mut self, stage: Stage, bodies: &[(&Name, &syntax::Sub)]) -> Option<usize> {
        self.open(stage.name(), bodies.first()?.0.span, None);
        for (name, sub) in bodies {
            if !sub.parameters.is_empty() || sub.result.is_some() {
                self.error(name.span, "a stage has neither parameters nor a type");
            }
            self.body(&sub.body);
        }
        Some(self.close())
    }

    /// The subroutine that `entry` names, and the stage that it runs as.
    fn entry(&mut self, name: &str, stages: &[Option<usize>; 9]) -> Option<Root> {
        let Some(Signature { index, parameters, .. }) = self.signatures.get(name).cloned() else {
            let root = stage_of(name).and_then(|stage| Some((stage, stages[stage as usize]?)));
            if root.is_none() {
                let known =
                    self.subs.iter().map(|sub| &*sub.name).chain(Stage::ALL.map(Stage::name));
                let message = format!("there is no subroutine `{name}` to run as the entry");
                self.diagnostics
                    .error(Span::default(), message)
                    .suggest(name, known.filter(|it| *it != name));
            }
            return root;
        };
        let span = self.subs[index].span;
        if !parameters.is_empty() {
            return self.fail(span, format!("`{name}` has parameters, so it cannot be the entry"));
        }
        let stage = self.first_stage_for(index, stages);
        self.open(stage.name(), span, None);
        self.scope.outline.calls.push(CallSite { callee: index, depth: 0, span });
        self.scope.sub.body.push(Action::Evaluate(Kind::Call(index, Vec::new()).at(span)).at(span));
        Some((stage, self.close()))
    }

    fn open(&mut self, name: &str, span: Span, result: Option<VclType>) {
        self.scope.sub = Sub { name: name.into(), span, result, ..Sub::default() };
    }

    /// Ends the current subroutine, and gives its index.
    fn close(&mut self) -> usize {
        let Scope { sub, outline, .. } = std::mem::take(&mut self.scope);
        self.subs.push(sub);
        self.outlines.push(outline);
        self.subs.len() - 1
    }
}

/// The stage for a name, with or without `vcl_`.
fn stage_of(name: &str) -> Option<Stage> {
    Stage::from_name(name).or_else(|| Stage::from_name(&format!("vcl_{name}")))
}
