//! The text of a program's files, and places in it.

use std::fmt;
use std::sync::{Arc, OnceLock};

use rulejit_jit::ir::Span;

/// Finding a line and a column reads at most this many bytes, once a file has been marked.
const STRETCH: usize = 512;

/// A line and a column.
type Mark = (usize, usize);

/// A place in a rule's source. Lines and columns count from 1, and columns in characters.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Location {
    /// The name that the file was compiled under.
    pub file: Arc<str>,
    /// The line.
    pub line: usize,
    /// The column.
    pub column: usize,
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}:{}", self.file, self.line, self.column)
    }
}

/// The files of one program, laid end to end in one space of offsets, so that a [`Span`] needs no
/// file number.
#[derive(Clone, Debug, Default)]
pub(crate) struct Sources {
    files: Vec<SourceFile>,
    /// For each file, the mark at the end of each stretch. Made when first needed.
    marks: Vec<OnceLock<Box<[Mark]>>>,
}

#[derive(Clone, Debug)]
pub(crate) struct SourceFile {
    pub name: Arc<str>,
    pub text: Arc<str>,
    /// What to add to an offset in `text` to get one for a span.
    pub start: usize,
}

impl Sources {
    /// Adds a file, less any byte-order mark.
    pub fn add(&mut self, name: &str, text: &str) -> SourceFile {
        let text = text.strip_prefix('\u{feff}').unwrap_or(text);
        let file = SourceFile { name: name.into(), text: text.into(), start: self.len() };
        self.files.push(file.clone());
        self.marks.push(OnceLock::new());
        file
    }

    /// In the order in which they were read, the main one first.
    pub fn files(&self) -> &[SourceFile] {
        &self.files
    }

    /// The size of all files. Each takes one more offset than it has bytes, for its end.
    pub fn len(&self) -> usize {
        self.files.last().map_or(0, |file| file.start + file.text.len() + 1)
    }

    /// The file that a span starts in. There must be at least one.
    pub fn file(&self, span: Span) -> &SourceFile {
        &self.files[self.number(span)]
    }

    fn number(&self, span: Span) -> usize {
        self.files.partition_point(|file| file.start <= span.start as usize) - 1
    }

    pub fn text(&self, span: Span) -> &str {
        let file = self.file(span);
        &file.text[file.range(span)]
    }

    pub fn locate(&self, span: Span) -> Location {
        let file = self.file(span);
        let (text, offset) = (file.text.as_bytes(), file.range(span).start);
        let mark = match (offset / STRETCH).checked_sub(1) {
            None => (1, 1),
            Some(stretch) => self.marks[self.number(span)].get_or_init(|| {
                let mut place = (1, 1);
                let ends = text.chunks_exact(STRETCH).map(|stretch| {
                    place = advance(place, stretch);
                    place
                });
                ends.collect()
            })[stretch],
        };
        let (line, column) = advance(mark, &text[offset - offset % STRETCH..offset]);
        Location { file: file.name.clone(), line, column }
    }
}

/// The line and the column after some UTF-8, which may start or end within a character.
pub(crate) fn advance((line, column): Mark, text: &[u8]) -> Mark {
    let characters = |text: &[u8]| text.iter().filter(|&byte| byte & 0xC0 != 0x80).count();
    match memchr::memrchr(b'\n', text) {
        Some(last) => (line + memchr::memchr_iter(b'\n', text).count(), characters(&text[last..])),
        None => (line, column + characters(text)),
    }
}

impl SourceFile {
    pub fn span(&self, range: std::ops::Range<usize>) -> Span {
        Span::new(self.start + range.start..self.start + range.end)
    }

    /// The part of `text` that a span covers, widened to whole characters.
    pub fn range(&self, span: Span) -> std::ops::Range<usize> {
        let offset = |offset: u32| (offset as usize).saturating_sub(self.start);
        let start = self.text.floor_char_boundary(offset(span.start));
        start..self.text.ceil_char_boundary(offset(span.end)).max(start)
    }
}
