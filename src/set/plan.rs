//! Compiles a set: its distinct tests, and the index that selects among its rules.
//!
//! A rule is the `and` of its *tests*. For the index it is one or more *clauses*: if each has a test
//! that is false, and nothing before that test raised, the rule is falsy without an error.

use std::collections::BTreeMap;
use std::ops::Range;

use foldhash::HashMap;
use rulejit_jit::Type;
use rulejit_jit::ir::{Builder, Effects, FuncId, Span};

use super::index::FieldIndex;
use super::predicate::{Analysis, Predicate};
use crate::executable::Executable;
use crate::input::Source;
use crate::json::{self, Json};
use crate::jsonlogic::{self, Expr, Lowering, Semantics};
use crate::source::SourceFile;
use crate::{CompileError, Compiler, Dialect, Report};

/// A test that the index stands in for runs only on values of the wrong type. Past this many of
/// them the rest are not worth their time in the code generator, and are interpreted.
const MOST_NATIVE_INDEXED: usize = 500;
/// A test that may raise is made ahead of the index, even after indexed ones, if this many rules share it.
const WIDELY_SHARED: u32 = 8;

/// A compiled set, over whichever source it was lowered for.
pub(crate) struct Plan {
    pub executable: Executable,
    pub names: Vec<String>,
    pub fields: Vec<String>,
    pub semantics: Semantics,
    pub(super) rules: Vec<Member>,
    pub(super) uses: Vec<Use>,
    pub(super) tests: Vec<Test>,
    /// How many tests have a place in the memo.
    pub(super) remembered: usize,
    pub(super) clauses: Vec<Clause>,
    /// Gives the array of the subjects' values.
    pub(super) gather: FuncId,
    pub(super) indexes: Vec<FieldIndex>,
    /// The tests that indexed ones come after, with the clauses that are in doubt if one raises.
    pub(super) eager: Vec<(u32, Vec<u32>)>,
}

pub(super) struct Member {
    pub uses: Range<usize>,
    /// Whether its value is always `true` or `false`.
    pub is_boolean: bool,
}

/// One test in one rule.
pub(super) struct Use {
    pub test: u32,
    /// Where it is written in that rule.
    pub start: u32,
    /// Whether it is known to hold if the index has let the rule through without doubt.
    pub is_indexed: bool,
}

pub(super) struct Test {
    pub function: FuncId,
    /// Where it is first written.
    pub start: u32,
    /// Its place in the memo, if it can be asked for twice.
    pub memo: Option<u32>,
}

#[derive(Clone, Copy)]
pub(super) struct Clause {
    pub rule: u32,
    /// Whether the rule matches if the index lets this through without doubt.
    pub decides: bool,
}

impl Plan {
    /// `lowered` is called after each test has been lowered, in order, and `finish` at the end.
    pub(crate) fn compile<S: Source, R>(
        options: &Compiler,
        text: &str,
        mut source: S,
        mut lowered: impl FnMut(&mut S),
        finish: impl FnOnce(S, &mut Builder) -> R,
    ) -> Result<(Plan, R), CompileError> {
        let (mut diagnostics, file) = options.open(text);
        if options.dialect.is_http() {
            diagnostics.error(
                Span::default(),
                format!("a set holds JSON Logic rules, not {}", options.dialect),
            );
        }
        let document = (!diagnostics.has_errors())
            .then(|| json::parse(&file, &options.limits, &mut diagnostics));
        let Some(document) = document.flatten() else { return Err(diagnostics.fail()) };
        let Json::Object(entries) = &document.kind else {
            diagnostics
                .error(document.span, "a set is an object of named rules")
                .with_help(r#"write {"name": RULE, ...}"#);
            return Err(diagnostics.fail());
        };
        if let [only] = &entries[..]
            && let Json::Array(_) = only.value.kind
        {
            let message = format!(
                "the rule `{}` is an array, so the record does not decide whether it matches",
                only.key
            );
            diagnostics
                .warning(only.value.span, message)
                .with_help("this may be one rule, not a set");
        }
        let rules: Vec<_> = entries
            .iter()
            .map(|entry| jsonlogic::parse(&entry.value, options, &mut diagnostics))
            .collect();
        let mut b = Builder::default();
        let mut planner = Planner::new(options.dialect, &file);
        for (entry, rule) in entries.iter().zip(&rules) {
            planner.add(rule, &mut |test| {
                let mut lowering =
                    Lowering::new(options, &mut b, &mut source, &mut diagnostics).metered();
                let (function, ty) = lowering.function(&entry.key, test, false);
                lowered(&mut source);
                (function, ty, b[b.program()[function].body].effects)
            });
        }
        for (number, rule) in (0..).zip(&rules) {
            planner.index(number, rule);
        }
        let gather =
            Lowering::new(options, &mut b, &mut source, &mut diagnostics).gather(&planner.subjects);
        planner
            .facts
            .iter()
            .zip(&planner.tests)
            .filter(|(facts, _)| facts.only_indexed)
            .skip(MOST_NATIVE_INDEXED)
            .for_each(|(_, test)| b.leave_to_interpreter(test.function));
        let remembered = planner.place_in_memo();
        let words = planner.clauses.len().div_ceil(64);
        let (fields, kept) = (source.fields(), finish(source, &mut b));
        let plan = Plan {
            executable: Executable::new(b, diagnostics, options)?,
            names: entries.iter().map(|entry| entry.key.clone()).collect(),
            fields,
            semantics: Semantics::of(options.dialect),
            rules: planner.rules,
            uses: planner.uses,
            tests: planner.tests,
            remembered,
            clauses: planner.clauses,
            gather,
            indexes: planner
                .predicates
                .iter()
                .map(|predicates| FieldIndex::new(predicates, words))
                .collect(),
            eager: planner.eager.into_iter().collect(),
        };
        Ok((plan, kept))
    }

    pub(crate) fn report(&self) -> Report {
        let indexed = self.uses.iter().filter(|used| used.is_indexed).count();
        let (rules, tests, uses) = (self.rules.len(), self.tests.len(), self.uses.len());
        let [rules, uses] = [(rules, "rule"), (uses, "test")]
            .map(|(count, noun)| format!("{count} {noun}{}", if count == 1 { "" } else { "s" }));
        let result =
            format!("names of {rules}; {uses}, {tests} distinct, {indexed} answered by the index");
        Report::new(&self.executable, result, self.fields.clone())
    }
}

/// What planning needs to know of a test.
struct Facts {
    is_boolean: bool,
    effects: Effects,
    uses: u32,
    /// Whether it gives a boolean, and the index stands in for it wherever it is used.
    only_indexed: bool,
}

struct Planner<'e> {
    dialect: Dialect,
    file: &'e SourceFile,
    rules: Vec<Member>,
    uses: Vec<Use>,
    tests: Vec<Test>,
    facts: Vec<Facts>,
    /// Tests and subjects are the same if they are written the same.
    known_tests: HashMap<&'e str, u32>,
    known_subjects: HashMap<&'e str, u32>,
    subjects: Vec<&'e Expr<'e>>,
    /// For each subject, its predicate in each clause that has one.
    predicates: Vec<Vec<(u32, Predicate)>>,
    clauses: Vec<Clause>,
    eager: BTreeMap<u32, Vec<u32>>,
}

impl<'e> Planner<'e> {
    fn new(dialect: Dialect, file: &'e SourceFile) -> Self {
        Planner {
            dialect,
            file,
            rules: Vec::new(),
            uses: Vec::new(),
            tests: Vec::new(),
            facts: Vec::new(),
            known_tests: HashMap::default(),
            known_subjects: HashMap::default(),
            subjects: Vec::new(),
            predicates: Vec::new(),
            clauses: Vec::new(),
            eager: BTreeMap::new(),
        }
    }

    /// Adds a rule, and has those of its tests lowered that are new.
    fn add(
        &mut self,
        rule: &'e Expr<'e>,
        lower: &mut dyn FnMut(&Expr<'_>) -> (FuncId, Type, Effects),
    ) {
        let (first, mut is_boolean) = (self.uses.len(), true);
        for expr in rule.operands_of("and") {
            let text = &self.file.text[self.file.range(expr.span)];
            let test = self.known_tests.get(text).copied().unwrap_or_else(|| {
                let ((function, ty, effects), test) = (lower(expr), self.tests.len() as u32);
                let is_boolean = ty.is_within(Type::BOOL);
                self.tests.push(Test { function, start: expr.span.start, memo: None });
                self.facts.push(Facts { is_boolean, effects, uses: 0, only_indexed: is_boolean });
                if !effects.any(Effects::WRITES_STATE) {
                    self.known_tests.insert(text, test);
                }
                test
            });
            self.facts[test as usize].uses += 1;
            is_boolean &= self.facts[test as usize].is_boolean;
            self.uses.push(Use { test, start: expr.span.start, is_indexed: false });
        }
        self.rules.push(Member { uses: first..self.uses.len(), is_boolean });
    }

    /// Gives a rule its clauses.
    fn index(&mut self, number: u32, rule: &'e Expr<'e>) {
        let (tests, uses) = (rule.operands_of("and"), self.rules[number as usize].uses.clone());
        let predicates: Vec<_> = tests.iter().map(|test| self.predicate(test)).collect();
        if let ([test], [None]) = (&tests[..], &predicates[..]) {
            self.facts[self.uses[uses.start].test as usize].only_indexed = false;
            return self.index_alternatives(number, test);
        }
        let (clause, last_indexable) =
            (self.clauses.len() as u32, predicates.iter().rposition(Option::is_some));
        let (mut indexed, mut open) = (Vec::new(), true);
        for (position, (used, predicate)) in self.uses[uses].iter_mut().zip(predicates).enumerate()
        {
            let facts = &mut self.facts[used.test as usize];
            used.is_indexed = open && predicate.is_some();
            facts.only_indexed &= used.is_indexed;
            if used.is_indexed {
                indexed.extend(predicate);
            } else if facts.effects.any(Effects::WRITES_STATE) {
                open = false;
            } else if open && Some(position) < last_indexable && facts.effects.any(Effects::RAISES)
            {
                open = indexed.is_empty() || facts.uses >= WIDELY_SHARED;
                if open {
                    self.eager.entry(used.test).or_default().push(clause);
                }
            }
        }
        self.add_clause(Clause { rule: number, decides: indexed.len() == tests.len() }, indexed);
    }

    /// A clause for each way in which an `or` or an `if` can be truthy, if each starts with an
    /// indexed test. Any other rule is one clause that nothing rejects.
    fn index_alternatives(&mut self, rule: u32, expr: &'e Expr<'e>) {
        let conditional =
            expr.operation("if").filter(|it| !it.bare).map(|it| it.arguments.as_chunks::<2>());
        let (alternatives, may_decide) = match conditional {
            Some((arms, otherwise))
                if !arms.is_empty() && otherwise.iter().all(is_falsy_literal) =>
            {
                (arms.iter().map(|[condition, _]| condition).collect(), false)
            }
            _ => (expr.operands_of("or"), true),
        };
        let leading = |alternative: &'e Expr<'e>| {
            let tests = alternative.operands_of("and");
            let indexed: Vec<_> = tests.iter().map_while(|test| self.predicate(test)).collect();
            (!indexed.is_empty()).then_some((may_decide && indexed.len() == tests.len(), indexed))
        };
        let clauses = alternatives.into_iter().map(leading).collect::<Option<Vec<_>>>();
        for (decides, indexed) in clauses.unwrap_or(vec![(false, Vec::new())]) {
            self.add_clause(Clause { rule, decides }, indexed);
        }
    }

    fn add_clause(&mut self, clause: Clause, mut indexed: Vec<(u32, Predicate)>) {
        indexed.sort_by_key(|&(subject, _)| subject);
        let mut indexed = indexed.into_iter().peekable();
        while let Some((subject, first)) = indexed.next() {
            let more = std::iter::from_fn(|| indexed.next_if(|&(other, _)| other == subject));
            let all = Predicate::all(
                [first].into_iter().chain(more.map(|(_, predicate)| predicate)).collect(),
            );
            self.predicates[subject as usize].push((self.clauses.len() as u32, all));
        }
        self.clauses.push(clause);
    }

    fn predicate(&mut self, expr: &'e Expr<'e>) -> Option<(u32, Predicate)> {
        let mut subject = |expr: &'e Expr<'e>| {
            let read = expr.operation("var").or(expr.operation("val"))?;
            read.arguments.iter().all(|argument| argument.literal().is_some()).then(|| {
                *self
                    .known_subjects
                    .entry(&self.file.text[self.file.range(expr.span)])
                    .or_insert_with(|| {
                        self.subjects.push(expr);
                        self.predicates.push(Vec::new());
                        self.subjects.len() as u32 - 1
                    })
            })
        };
        Analysis { dialect: self.dialect, subject: &mut subject }.predicate(expr)
    }

    /// Gives a place to each test that can be asked for twice, and returns how many there are.
    fn place_in_memo(&mut self) -> usize {
        let mut places = 0;
        for (number, (test, facts)) in (0..).zip(self.tests.iter_mut().zip(&self.facts)) {
            if facts.uses > 1 || self.eager.contains_key(&number) {
                test.memo = Some(places);
                places += 1;
            }
        }
        places as usize
    }
}

fn is_falsy_literal(expr: &Expr<'_>) -> bool {
    match expr.literal() {
        Some(Json::Null | Json::Bool(false)) => true,
        Some(Json::Number(number)) => *number == 0.0,
        Some(Json::String(text)) => text.is_empty(),
        _ => false,
    }
}
