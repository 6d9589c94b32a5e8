//! Errors and warnings about a rule's source.

use std::fmt;
use std::ops::Range;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
use rulejit_jit::ir::Span;

use crate::source::{Location, SourceFile, Sources};

/// Past this many errors, or this many warnings, the rest are not listed.
const MOST_DIAGNOSTICS: usize = 200;
/// Bytes of a message, and of the source that is shown on either side of where a diagnostic starts.
const MOST_SHOWN: usize = 4096;
/// The names that are compared with a misspelt one.
pub(crate) const MOST_CANDIDATES: usize = 2000;

/// Whether a diagnostic stops a rule from compiling.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Severity {
    /// The rule is refused.
    Error,
    /// The rule compiles, but probably does not do what was meant.
    Warning,
}

/// One error or warning. `Display` shows it as rustc would, with the source underlined.
#[derive(Clone)]
pub struct Diagnostic {
    severity: Severity,
    message: String,
    help: Option<String>,
    location: Location,
    file: SourceFile,
    range: Range<usize>,
    /// False for one that is repeated or surplus, which nobody will see.
    is_listed: bool,
}

impl Diagnostic {
    /// Whether this is an error or a warning.
    pub fn severity(&self) -> Severity {
        self.severity
    }

    /// What is wrong.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// What to do about it.
    pub fn help(&self) -> Option<&str> {
        self.help.as_deref()
    }

    /// Where it starts.
    pub fn location(&self) -> &Location {
        &self.location
    }

    /// The text of `Display`, with a terminal's colours if `colour` is set.
    pub fn render(&self, colour: bool) -> String {
        let level = if self.severity == Severity::Error { Level::ERROR } else { Level::WARNING };
        let (text, Range { start, end }) = (&*self.file.text, self.range.clone());
        let first = text.ceil_char_boundary(start.saturating_sub(MOST_SHOWN));
        let last = text.floor_char_boundary(start + MOST_SHOWN);
        let lines_before = text[first..start].matches('\n').count();
        let snippet = Snippet::source(&text[first..last])
            .line_start(self.location.line - lines_before)
            .annotation(AnnotationKind::Primary.span(start - first..end.min(last) - first));
        let report = level.primary_title(&self.message).element(snippet.path(&*self.file.name));
        let report = report.elements(self.help.iter().map(|help| Level::HELP.message(help)));
        let shown = if colour { Renderer::styled() } else { Renderer::plain() }.render(&[report]);
        if first == 0 || lines_before > 0 {
            return shown;
        }
        // The snippet has counted columns from the start of its text, which is within the line.
        let column = text[first..start].chars().count() + 1;
        let counted = Location { column, ..self.location.clone() };
        shown.replacen(&counted.to_string(), &self.location.to_string(), 1)
    }

    pub(crate) fn with_help(&mut self, help: impl Into<String>) -> &mut Self {
        self.help = Some(help.into());
        self
    }

    /// Adds "did you mean", if one of the candidates is close to the unknown name.
    pub(crate) fn suggest<'c>(
        &mut self,
        name: &str,
        candidates: impl IntoIterator<Item = &'c str>,
    ) -> &mut Self {
        match self.is_listed.then(|| closest(name, candidates)).flatten() {
            Some(candidate) => self.with_help(format!("did you mean `{candidate}`?")),
            None => self,
        }
    }
}

/// The candidate that a misspelt name most likely stands for.
pub(crate) fn closest<'c>(
    name: &str,
    candidates: impl IntoIterator<Item = &'c str>,
) -> Option<&'c str> {
    let name = name.to_lowercase();
    let tolerance = (name.len() / 3).max(1);
    candidates
        .into_iter()
        .filter(|candidate| name.len() <= 64 && candidate.len().abs_diff(name.len()) <= tolerance)
        .take(MOST_CANDIDATES)
        .map(|candidate| (strsim::osa_distance(&name, &candidate.to_lowercase()), candidate))
        .filter(|&(distance, _)| distance <= tolerance)
        .min_by_key(|&(distance, _)| distance)
        .map(|(_, candidate)| candidate)
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.render(false))
    }
}

impl fmt::Debug for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {:?}: {}", self.location, self.severity, self.message)
    }
}

/// Why a rule or a schema was refused: all of its errors, and its warnings, in source order.
///
/// `Display` shows each with its line of source.
///
/// ```
/// use rulejit::{Dialect, Rule};
///
/// let error = Rule::compile(Dialect::JsonLogic, r#"{"fliter": [[1, 2], true]}"#).unwrap_err();
/// let first = &error.diagnostics()[0];
/// assert_eq!(first.location().line, 1);
/// assert_eq!(first.help(), Some("did you mean `filter`?"));
/// ```
#[derive(Clone)]
pub struct CompileError {
    diagnostics: Vec<Diagnostic>,
}

impl CompileError {
    /// The errors, of which there is at least one, and the warnings.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.diagnostics
    }
}

impl fmt::Display for CompileError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rendered: Vec<_> = self.diagnostics.iter().map(Diagnostic::to_string).collect();
        f.write_str(&rendered.join("\n\n"))
    }
}

/// The same as `Display`, so that `unwrap` and `main` show the source.
impl fmt::Debug for CompileError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\n{self}")
    }
}

impl std::error::Error for CompileError {}

/// The files of one compilation, and what has been said about them so far.
#[derive(Default)]
pub(crate) struct Diagnostics {
    pub sources: Sources,
    reported: Vec<Diagnostic>,
    errors: usize,
    /// Takes the place of a repeated or surplus diagnostic, for its reporter to add help to.
    dropped: Option<Diagnostic>,
}

impl Diagnostics {
    pub fn error(&mut self, span: Span, message: impl Into<String>) -> &mut Diagnostic {
        self.report(Severity::Error, span, message.into())
    }

    pub fn warning(&mut self, span: Span, message: impl Into<String>) -> &mut Diagnostic {
        self.report(Severity::Warning, span, message.into())
    }

    pub fn has_errors(&self) -> bool {
        self.errors > 0
    }

    /// Whether more errors would go unlisted, so that finding suggestions for them is wasted.
    pub fn is_full(&self) -> bool {
        self.errors >= MOST_DIAGNOSTICS
    }

    /// The sources and the warnings, if there was no error.
    pub fn finish(self) -> Result<(Sources, Vec<Diagnostic>), CompileError> {
        let Diagnostics { sources, mut reported, errors, .. } = self;
        reported.sort_by_key(|diagnostic| diagnostic.file.start + diagnostic.range.start);
        if errors == 0 {
            Ok((sources, reported))
        } else {
            Err(CompileError { diagnostics: reported })
        }
    }

    /// Ends a compilation that has reported an error.
    pub fn fail(self) -> CompileError {
        self.finish().expect_err("an error was reported")
    }

    fn report(&mut self, severity: Severity, span: Span, mut message: String) -> &mut Diagnostic {
        if message.len() > MOST_SHOWN {
            message = format!("{}…", &message[..message.floor_char_boundary(MOST_SHOWN)]);
        }
        let file = self.sources.file(span).clone();
        let range = file.range(span);
        let listed = if severity == Severity::Error {
            self.errors
        } else {
            self.reported.len() - self.errors
        };
        let same = |other: &Diagnostic| {
            other.range == range && other.file.start == file.start && other.message == message
        };
        let drop = listed >= MOST_DIAGNOSTICS || self.reported.iter().any(same);
        let location = self.sources.locate(if drop { Span::default() } else { span });
        let diagnostic =
            Diagnostic { severity, message, help: None, location, file, range, is_listed: !drop };
        if drop {
            return self.dropped.insert(diagnostic);
        }
        self.errors += usize::from(severity == Severity::Error);
        self.reported.push_mut(diagnostic)
    }
}
