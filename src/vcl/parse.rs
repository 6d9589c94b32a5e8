//! Turns source text into the syntax tree, following `include`s.

mod complaint;
mod declaration;
mod expression;
mod include;
mod literal;
mod scan;
mod statement;

use pest::Parser as _;
use pest::iterators::{Pair, Pairs};
use rulejit_jit::ir::Span;

use self::complaint::{Complaint, position};
use super::syntax::{Declaration, Name, Source, Statement, Text};
use crate::Compiler;
use crate::diagnostic::Diagnostics;
use crate::source::SourceFile;

use grammar::{Grammar, Rule};

mod grammar {
    #[derive(pest_derive::Parser)]
    #[grammar = "vcl/grammar.pest"]
    pub(super) struct Grammar;
}

/// `None` after an error.
pub(crate) fn parse(
    file: SourceFile,
    options: &Compiler,
    diagnostics: &mut Diagnostics,
) -> Option<Source> {
    let size = file.text.len();
    let mut parser = Parser { options, diagnostics, file, including: Vec::new(), depth: 0, size };
    let source = parser.source();
    source.filter(|_| !diagnostics.has_errors())
}

struct Parser<'c> {
    options: &'c Compiler,
    diagnostics: &'c mut Diagnostics,
    file: SourceFile,
    /// The names of the includes under way.
    including: Vec<Box<str>>,
    depth: usize,
    /// The size of all files so far.
    size: usize,
}

/// The children of a pair, less its punctuation.
struct Children<'i>(Pairs<'i, Rule>);

impl<'i> Iterator for Children<'i> {
    type Item = Pair<'i, Rule>;

    fn next(&mut self) -> Option<Pair<'i, Rule>> {
        use Rule::*;
        self.0.find(|pair| {
            let rule = pair.as_rule();
            !matches!(rule, semicolon | colon | comma | equals | EOI)
                && !matches!(rule, open_paren | close_paren | open_brace | close_brace)
        })
    }
}

impl<'i> Children<'i> {
    fn of(pair: Pair<'i, Rule>) -> Self {
        Children(pair.into_inner())
    }

    fn required(&mut self) -> Pair<'i, Rule> {
        self.next().expect("the grammar requires this child")
    }

    fn optional(&mut self, rule: Rule) -> Option<Pair<'i, Rule>> {
        let next = Children(self.0.clone()).next();
        next.filter(|next| next.as_rule() == rule).and_then(|_| self.next())
    }
}

impl Parser<'_> {
    fn source(&mut self) -> Option<Source> {
        let text = self.file.text.clone();
        let root = self.read(&text)?;
        if root.as_rule() == Rule::condition {
            return Some(Source::Condition(self.expression(Children::of(root).required())));
        }
        let (mut declarations, mut snippet) = (Vec::new(), Vec::new());
        self.items(root, &mut Some(&mut declarations), &mut snippet);
        Some(Source::Service { declarations, snippet })
    }

    /// Parses the current file, and reports what is wrong with it.
    fn read<'i>(&mut self, text: &'i str) -> Option<Pair<'i, Rule>> {
        let room = self.options.limits.rule_depth.saturating_sub(self.depth);
        let parsed = scan::scan(text, room).and_then(|has_statements| {
            let may_be_condition = !has_statements && self.including.is_empty();
            Grammar::parse(Rule::file, text).or_else(|as_file| {
                match may_be_condition.then(|| Grammar::parse(Rule::condition, text)) {
                    Some(Ok(condition)) => Ok(condition),
                    Some(Err(error)) if position(&error) > position(&as_file) => {
                        Err(Complaint::explain(&error, Rule::condition, text))
                    }
                    _ => Err(Complaint::explain(&as_file, Rule::file, text)),
                }
            })
        });
        match parsed {
            Ok(mut root) => root.next(),
            Err(Complaint { range, message, advice }) => {
                let diagnostic = self.diagnostics.error(self.file.span(range), message);
                if let Some(advice) = advice {
                    diagnostic.with_help(advice);
                }
                None
            }
        }
    }

    /// The contents of a file or a block. Declarations are refused where there is no list for them.
    fn items(
        &mut self,
        parent: Pair<'_, Rule>,
        declarations: &mut Option<&mut Vec<Declaration>>,
        statements: &mut Vec<Statement>,
    ) {
        Children::of(parent).for_each(|pair| self.item(pair, declarations, statements));
    }

    fn item(
        &mut self,
        pair: Pair<'_, Rule>,
        declarations: &mut Option<&mut Vec<Declaration>>,
        statements: &mut Vec<Statement>,
    ) {
        use Rule::*;
        match pair.as_rule() {
            ignored | marker | stray_semicolon => {}
            include => {
                let path = self.text(Children::of(pair).required());
                self.include(path, declarations, statements);
            }
            sub | acl | table | backend | director | counter => {
                let declared = self.declaration(pair);
                match declarations {
                    Some(declarations) => declarations.push(declared),
                    None => {
                        let message =
                            "a file included inside a subroutine can hold only statements";
                        self.diagnostics.error(declared.name.span, message);
                    }
                }
            }
            _ => statements.push(self.statement(pair)),
        }
    }

    /// Runs `inner` one level deeper, unless that is too deep. The scan has counted brackets only.
    fn nested<T>(&mut self, span: Span, inner: impl FnOnce(&mut Self) -> T) -> Option<T> {
        if self.depth >= self.options.limits.rule_depth {
            self.diagnostics.error(span, scan::too_deep());
            return None;
        }
        self.depth += 1;
        let result = inner(self);
        self.depth -= 1;
        Some(result)
    }

    /// The span of a pair that ends with a token; any other may take in blanks and comments.
    fn span(&self, pair: &Pair<'_, Rule>) -> Span {
        self.file.span(pair.as_span().start()..pair.as_span().end())
    }

    fn name(&self, pair: Pair<'_, Rule>) -> Name {
        Name { text: pair.as_str().into(), span: self.span(&pair) }
    }

    fn text(&mut self, pair: Pair<'_, Rule>) -> Text {
        let span = self.span(&pair);
        let value = literal::string(pair.as_str()).unwrap_or_else(|message| {
            self.diagnostics.error(span, message);
            Box::default()
        });
        Text { value, span }
    }
}
