//! Resolves names, and reports what breaks the rules of scope and arity.

use foldhash::{HashMap, HashSet};
use rulejit_jit::ir::Span;

use super::functions::{self, Form, Function};
use super::script::*;
use super::syntax::{self, Literal, Name};
use super::variables::Builtin;
use crate::diagnostic::Diagnostics;
use crate::host;

/// Alibaba's limit.
const MOST_GLOBALS: usize = 200;
/// Every call passes them all, however few arguments it is written with.
const MOST_PARAMETERS: usize = 255;
/// Each `get` of a table is a switch of its own, so a large one is better hashed.
const MOST_TABLE_ENTRIES: usize = 32;
const LONGEST_TABLE_KEY: usize = 128;

/// The result means nothing if an error was reported.
pub(super) fn check<'s>(
    top_level: &'s syntax::Block<'s>,
    host: &host::Functions,
    diagnostics: &mut Diagnostics,
) -> Script<'s> {
    let script = Script { defs: vec![Def::default()], variables: Vec::new(), globals: 0, exprs: 0 };
    let mut checker = Checker {
        diagnostics,
        host,
        script,
        defs: HashMap::default(),
        globals: HashMap::default(),
        scope: Scope::default(),
        homes: Vec::new(),
        uses: Vec::new(),
        open: Vec::new(),
        unassigned: HashSet::default(),
    };
    let mut bodies = Vec::new();
    checker.declare(top_level, &mut Vec::new(), &mut bodies);
    checker.script.globals = checker.script.variables.len();

    checker.script.defs[TOP_LEVEL].name = "script";
    checker.script.defs[TOP_LEVEL].body = checker.block(top_level);
    for (id, params, body) in bodies {
        checker.def(id, params, body);
    }
    let mut script = checker.script;
    for (variable, uses) in script.variables.iter_mut().zip(checker.uses) {
        variable.table.take_if(|_| uses > 1);
    }
    let unshared = |&global: &VarId| script.variables[global].storage != Storage::Shared;
    script.defs[TOP_LEVEL].locals = (0..script.globals).filter(unshared).collect();
    script
}

struct Checker<'s, 'd> {
    diagnostics: &'d mut Diagnostics,
    host: &'d host::Functions,
    script: Script<'s>,
    defs: HashMap<&'s str, DefId>,
    /// Each global, and where the top level first assigns it.
    globals: HashMap<&'s str, (VarId, Span)>,
    scope: Scope<'s>,
    /// For each variable that has been given a value, the block where that first happened.
    homes: Vec<Option<usize>>,
    /// For each variable, how often it is given a value, or read other than by `get`.
    uses: Vec<usize>,
    /// For each block so far, whether it is still being checked.
    open: Vec<bool>,
    /// The names that have been warned of.
    unassigned: HashSet<&'s str>,
}

/// What belongs to the function being checked.
#[derive(Default)]
struct Scope<'s> {
    def: DefId,
    locals: HashMap<&'s str, VarId>,
    /// The variables of the loops around, innermost last.
    loops: Vec<(&'s str, VarId)>,
    block: usize,
}

type Body<'s> = (DefId, &'s [Name<'s>], &'s syntax::Block<'s>);

/// Declarations.
impl<'s> Checker<'s, '_> {
    /// Declares the variables that the current function assigns, and the script's functions.
    fn declare(
        &mut self,
        block: &'s syntax::Block<'s>,
        loops: &mut Vec<&'s str>,
        bodies: &mut Vec<Body<'s>>,
    ) {
        use syntax::StatementKind::*;
        for statement in block {
            match &statement.kind {
                Assign { name, .. } if !loops.contains(&name.text) => self.declare_variable(*name),
                Assign { .. } | Call(_) | Return(_) => {}
                If { then, otherwise, .. } => {
                    self.declare(then, loops, bodies);
                    self.declare(otherwise, loops, bodies);
                }
                For { key, value, body, .. } => {
                    loops.extend([key.text, value.text]);
                    self.declare(body, loops, bodies);
                    loops.truncate(loops.len() - 2);
                }
                Def { name, params, body } => {
                    let id = self.declare_def(*name, !loops.is_empty());
                    bodies.push((id, params, body));
                }
            }
        }
    }

    fn declare_variable(&mut self, name: Name<'s>) {
        let global = self.globals.get(name.text);
        if self.scope.def != TOP_LEVEL {
            let start = self.script.defs[self.scope.def].span.start;
            let is_global = global.is_some_and(|(_, first)| first.start < start);
            if !is_global && !self.scope.locals.contains_key(name.text) {
                let local = self.variable(name);
                self.scope.locals.insert(name.text, local);
                self.script.defs[self.scope.def].locals.push(local);
            }
        } else if global.is_none() {
            if self.globals.len() == MOST_GLOBALS {
                self.diagnostics
                    .error(name.span, format!("a script has at most {MOST_GLOBALS} globals"))
                    .with_help("keep values in a dictionary, or in the locals of a `def`");
            }
            let global = self.variable(name);
            self.globals.insert(name.text, (global, name.span));
        }
    }

    fn declare_def(&mut self, name: Name<'s>, in_loop: bool) -> DefId {
        let id = self.script.defs.len();
        self.script.defs.push(Def { name: name.text, span: name.span, ..Def::default() });
        if in_loop || self.scope.def != TOP_LEVEL {
            self.diagnostics
                .error(name.span, "a `def` cannot stand inside another `def` or a loop")
                .with_help("move it to the top level");
        }
        if functions::find(name.text).is_some_and(|it| !matches!(it.form, Form::LuaPattern(_))) {
            self.diagnostics
                .error(name.span, format!("`{}` is a built-in function", name.text))
                .with_help("choose another name");
        } else if *self.defs.entry(name.text).or_insert(id) != id {
            self.diagnostics.error(name.span, format!("`{}` is defined twice", name.text));
        }
        id
    }

    fn variable(&mut self, name: Name<'s>) -> VarId {
        if Builtin::named(name.text).is_some() {
            let message = format!("`{}` is a built-in variable, and cannot be assigned", name.text);
            self.diagnostics.error(name.span, message).with_help(
                "choose another name, not starting with `arg_`, `http_` or `cookie_`; \
                 `rewrite` and `add_req_header` change the request",
            );
        } else if name.text.starts_with('$') {
            self.not_built_in(name);
        }
        self.script.variables.push(Variable {
            name: name.text,
            storage: Storage::Scoped,
            table: None,
        });
        self.uses.push(0);
        self.homes.push(None);
        self.script.variables.len() - 1
    }

    /// A parameter or a loop's variable, which has a value wherever it can be named.
    fn bound(&mut self, name: Name<'s>) -> VarId {
        let variable = self.variable(name);
        (self.homes[variable], self.uses[variable]) = (Some(self.open.len()), 1);
        variable
    }

    fn def(&mut self, id: DefId, params: &'s [Name<'s>], body: &'s syntax::Block<'s>) {
        self.scope = Scope { def: id, ..Scope::default() };
        if let Some(extra) = params.get(MOST_PARAMETERS) {
            let message = format!("a function can have at most {MOST_PARAMETERS} parameters");
            self.diagnostics.error(extra.span, message);
        }
        for &name in params {
            let param = self.bound(name);
            self.scope.locals.insert(name.text, param);
            self.script.defs[id].params.push(param);
        }
        self.declare(body, &mut Vec::new(), &mut Vec::new());
        self.script.defs[id].body = self.block(body);
    }
}

/// Statements and expressions.
impl<'s> Checker<'s, '_> {
    fn block(&mut self, block: &'s syntax::Block<'s>) -> Block<'s> {
        let (id, first_expr) = (self.open.len(), self.script.exprs);
        self.open.push(true);
        let outer = std::mem::replace(&mut self.scope.block, id);
        let statements = block.iter().filter_map(|statement| self.statement(statement)).collect();
        (self.open[id], self.scope.block) = (false, outer);
        Block { statements, size: self.script.exprs - first_expr }
    }

    fn statement(&mut self, statement: &'s syntax::Statement<'s>) -> Option<Statement<'s>> {
        use syntax::StatementKind as Written;
        let kind = match &statement.kind {
            Written::Def { .. } => return None,
            Written::Assign { name, value } => {
                let value = self.expr(value);
                let variable = self.lookup(name.text).expect("assigned names have been declared");
                self.homes[variable].get_or_insert(self.scope.block);
                self.mention(variable);
                self.script.variables[variable].table = table(&value);
                StatementKind::Assign(variable, value)
            }
            Written::Call(call) => StatementKind::Call(self.expr(call)),
            Written::Return(Some(value)) => StatementKind::Return(self.expr(value)),
            Written::Return(None) => StatementKind::Return(
                self.number(ExprKind::Literal(&Literal::Undef), statement.span),
            ),
            Written::If { condition, then, otherwise } => StatementKind::If {
                condition: self.expr(condition),
                then: self.block(then),
                otherwise: self.block(otherwise),
            },
            Written::For { key, value, dictionary, body } => {
                let dictionary = self.expr(dictionary);
                let bound = [key, value].map(|&name| (name.text, self.bound(name)));
                self.scope.loops.extend(bound);
                let body = self.block(body);
                self.scope.loops.truncate(self.scope.loops.len() - 2);
                StatementKind::For { key: bound[0].1, value: bound[1].1, dictionary, body }
            }
        };
        Some(Statement { kind, span: statement.span })
    }

    fn expr(&mut self, expr: &'s syntax::Expr<'s>) -> Expr<'s> {
        use syntax::ExprKind as Written;
        let kind = match &expr.kind {
            Written::Literal(literal) => ExprKind::Literal(literal),
            Written::Name(name) => self.name(*name),
            Written::Negate(operand) => ExprKind::Negate(Box::new(self.expr(operand))),
            Written::Dictionary(items) => {
                let (keys, values) =
                    items.iter().map(|(key, value)| (key, self.expr(value))).unzip();
                ExprKind::Dictionary { keys, values }
            }
            Written::Call { name, arguments } => {
                let arguments = arguments.iter().map(|argument| self.expr(argument)).collect();
                self.call(*name, arguments, expr.span)
            }
        };
        self.number(kind, expr.span)
    }

    fn number(&mut self, kind: ExprKind<'s>, span: Span) -> Expr<'s> {
        self.script.exprs += 1;
        Expr { id: self.script.exprs - 1, kind, span }
    }

    fn name(&mut self, name: Name<'s>) -> ExprKind<'s> {
        if let Some(builtin) = Builtin::named(name.text) {
            return ExprKind::Builtin(builtin);
        }
        if name.text.starts_with('$') {
            self.not_built_in(name);
        } else if let Some(variable) = self.lookup(name.text) {
            self.mention(variable);
            return ExprKind::Variable(variable);
        } else if let Some(&def) = self.defs.get(name.text) {
            self.script.defs[def].is_value = true;
            return ExprKind::Def(def);
        } else if self.unassigned.len() < MOST_GLOBALS && self.unassigned.insert(name.text) {
            self.never_assigned(name);
        }
        ExprKind::Literal(&Literal::Undef)
    }

    fn never_assigned(&mut self, name: Name<'s>) {
        let message = format!("`{}` is never assigned, so it is `undef`", name.text);
        let warning = self.diagnostics.warning(name.span, message);
        if matches!(name.text, "nil" | "null" | "None") {
            warning.with_help("write `undef`");
        } else if functions::find(name.text).is_some() {
            warning.with_help("a built-in function is no value: call it, or wrap it in a `def`");
        } else {
            let mut known: Vec<_> = self.scope.locals.keys().chain(self.globals.keys()).collect();
            known.sort_unstable();
            warning
                .suggest(name.text, known.into_iter().copied().chain(["true", "false", "undef"]));
        }
    }

    fn not_built_in(&mut self, name: Name<'s>) {
        let error = self
            .diagnostics
            .error(name.span, format!("`{}` is not a built-in variable", name.text));
        error.with_help(format!("a variable of your own has no `$`: write `{}`", &name.text[1..]));
        error.suggest(name.text, Builtin::names());
    }

    fn lookup(&self, name: &str) -> Option<VarId> {
        let Scope { loops, locals, .. } = &self.scope;
        let bound = loops.iter().rfind(|(bound, _)| *bound == name).map(|&(_, variable)| variable);
        bound.or_else(|| locals.get(name).copied()).or_else(|| Some(self.globals.get(name)?.0))
    }

    /// Widens a variable's storage so that it can be reached from here.
    fn mention(&mut self, variable: VarId) {
        self.uses[variable] += 1;
        let storage = &mut self.script.variables[variable].storage;
        if variable < self.script.globals && self.scope.def != TOP_LEVEL {
            *storage = Storage::Shared;
        } else if !self.homes[variable].is_some_and(|block| self.open[block]) {
            *storage = Storage::Hoisted;
        }
    }

    fn call(&mut self, name: Name<'s>, arguments: Vec<Expr<'s>>, span: Span) -> ExprKind<'s> {
        if let Some(&def) = self.defs.get(name.text) {
            return ExprKind::CallDef(def, arguments);
        }
        if let Some(function) = functions::find(name.text) {
            self.arity(function, arguments.len(), span);
            if let (Form::Get, [Expr { kind: ExprKind::Variable(d), .. }, _]) =
                (&function.form, &arguments[..])
            {
                self.uses[*d] -= 1;
            }
            return ExprKind::Call(function, arguments);
        }
        if let Some(function) = self.host.find(name.text) {
            function.check_count(arguments.len(), span, self.diagnostics);
            return ExprKind::CallHost(function, arguments);
        }
        if !self.diagnostics.is_full() {
            let defs = self.script.defs[1..].iter().map(|def| def.name).chain(self.host.names());
            self.diagnostics
                .error(name.span, format!("there is no function `{}`", name.text))
                .suggest(
                    name.text,
                    functions::all().map(|function| -> &str { function.name() }).chain(defs),
                );
        }
        ExprKind::Literal(&Literal::Undef)
    }

    fn arity(&mut self, function: &Function, given: usize, span: Span) {
        let (least, most) = function.arity();
        let takes = match most {
            _ if given >= least && most.is_none_or(|most| given <= most) => return,
            None => format!("at least {least}"),
            Some(most) if most == least => least.to_string(),
            Some(most) => format!("{least} to {most}"),
        };
        let plural = if most.unwrap_or(least) == 1 { "" } else { "s" };
        let message = format!("`{}` takes {takes} argument{plural}, not {given}", function.name());
        self.diagnostics.error(span, message).with_help(format!("write `{}`", function.signature));
    }
}

fn table<'s>(expr: &Expr<'s>) -> Option<Table<'s>> {
    let ExprKind::Dictionary { keys, values } = &expr.kind else { return None };
    let entry = |(&key, value): (&&'s Literal, &Expr<'s>)| match (key, &value.kind) {
        (Literal::String(key), &ExprKind::Literal(value))
            if *value != Literal::Undef && key.len() <= LONGEST_TABLE_KEY =>
        {
            Some((&**key, value))
        }
        _ => None,
    };
    (keys.len() <= MOST_TABLE_ENTRIES).then(|| keys.iter().zip(values).map(entry).collect())?
}
