//! The records of a list of files, a batch at a time.

use std::io::{self, Read};
use std::path::PathBuf;
use std::sync::Arc;

use rulejit::{EvalError, EvalErrorKind};
use serde_json::{Map, Value};

use super::encoding;
use super::frame::{Flaw, Frame, Framer, Layout};
use super::syntax::{self, Fault};
use crate::failure::Failure;

/// The most that one read asks for: a batch stays in the cache of the core that evaluates it.
const READ_SIZE: usize = 128 << 10;

pub struct Records {
    paths: std::vec::IntoIter<PathBuf>,
    layout: Layout,
    record_size: usize,
    file: Option<OpenFile>,
}

struct OpenFile {
    name: Arc<str>,
    stream: Box<dyn Read + Send>,
    framer: Framer,
    /// The start of a record that the last batch did not hold whole.
    carried: Vec<u8>,
    /// The characters before that on its line.
    column: u64,
}

/// Consecutive records of one file. It is reused, and keeps its memory.
pub struct Batch {
    pub file: Arc<str>,
    starts_file: bool,
    layout: Layout,
    record_size: usize,
    buffer: Vec<u8>,
    /// The characters that come before the buffer on its first line.
    column: u64,
    frames: Vec<Frame>,
    /// How many bytes were read for it.
    pub size: usize,
}

/// Why a record has no result.
pub struct RecordError {
    /// The file, the line and the cause.
    pub message: String,
    object: Map<String, Value>,
}

impl Records {
    /// No path at all stands for standard input.
    pub fn new(mut paths: Vec<PathBuf>, layout: Layout, record_size: usize) -> Self {
        if paths.is_empty() {
            paths.push("-".into());
        }
        Records { paths: paths.into_iter(), layout, record_size, file: None }
    }

    /// The records of a request's body.
    #[cfg(feature = "server")]
    pub fn of_body(body: bytes::Bytes) -> Result<Self, Failure> {
        let (paths, layout, record_size) = (Vec::new().into_iter(), Layout::Sequence, body.len());
        let mut records = Records { paths, layout, record_size, file: None };
        records.file = Some(records.start("body".into(), Ok(Box::new(io::Cursor::new(body))))?);
        Ok(records)
    }

    /// The size of the files that have not been opened, unless one is a stream.
    pub fn size(&self) -> Option<u64> {
        let size = |path: &PathBuf| path.metadata().ok().filter(|file| file.is_file());
        self.paths.as_slice().iter().map(|path| size(path).map(|file| file.len())).sum()
    }

    pub fn batch(&self) -> Batch {
        let (layout, record_size) = (self.layout, self.record_size);
        Batch {
            file: "".into(),
            starts_file: false,
            layout,
            record_size,
            buffer: vec![],
            column: 0,
            frames: vec![],
            size: 0,
        }
    }

    /// Fills the batch with the records that can be had without waiting for more than one, and
    /// gives `false` after the last. After an error it goes on with the next file.
    pub fn read(&mut self, batch: &mut Batch) -> Result<bool, Failure> {
        batch.frames.clear();
        batch.size = 0;
        while batch.frames.is_empty() {
            batch.starts_file = self.file.is_none();
            let file = match self.file.take() {
                Some(file) => file,
                None => match self.paths.next() {
                    Some(path) => self.open(path)?,
                    None => return Ok(false),
                },
            };
            batch.file = file.name.clone();
            self.file =
                file.fill(batch).map_err(|error| Failure::unreadable(&batch.file, error))?;
        }
        Ok(true)
    }

    fn open(&self, path: PathBuf) -> Result<OpenFile, Failure> {
        let name = super::name(&path);
        match super::open(&path) {
            Err(error) if name.starts_with(['{', '[']) => {
                let help = "a record's text goes in a file, or on standard input";
                Err(Failure::unreadable(name, format_args!("{error}\nhelp: {help}")))
            }
            stream => self.start(name, stream),
        }
    }

    fn start(
        &self,
        name: String,
        stream: io::Result<Box<dyn Read + Send>>,
    ) -> Result<OpenFile, Failure> {
        let stream = stream.and_then(encoding::to_utf8);
        Ok(OpenFile {
            stream: stream.map_err(|error| Failure::unreadable(&name, error))?,
            name: name.into(),
            framer: Framer::new(self.layout, self.record_size),
            carried: Vec::new(),
            column: 0,
        })
    }
}

impl OpenFile {
    /// Reads until a record has ended, and gives the file back unless that has ended too.
    fn fill(mut self, batch: &mut Batch) -> io::Result<Option<Self>> {
        let Batch { buffer, column, frames, size, .. } = batch;
        let mut filled = self.carried.len();
        if buffer.len() > 64 * READ_SIZE {
            *buffer = Vec::new();
        }
        buffer.resize(buffer.len().max(filled), 0);
        buffer[..filled].copy_from_slice(&self.carried);
        loop {
            buffer.resize(buffer.len().max(filled + READ_SIZE), 0);
            let count = match self.stream.read(&mut buffer[filled..][..READ_SIZE]) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                count => count?,
            };
            *column = self.column;
            if count == 0 {
                self.framer.finish(&buffer[..filled], frames);
                return Ok(None);
            }
            filled += count;
            *size += count;
            self.framer.scan(&buffer[..filled], frames);
            let unused = self.framer.release()..filled;
            self.column = syntax::column_after(self.column, &buffer[..unused.start]);
            if !frames.is_empty() {
                self.carried.clear();
                self.carried.extend(&buffer[unused]);
                return Ok(Some(self));
            }
            filled = unused.len();
            if unused.start > 0 {
                buffer.copy_within(unused, 0);
            }
        }
    }
}

/// What is done with each record of a batch.
pub trait Visitor {
    /// Takes the text of a record. If that is not one JSON value, it must fail and do nothing else.
    fn record(&mut self, text: &[u8], line: u64) -> Result<(), EvalError>;
    fn failed(&mut self, error: RecordError);
}

impl Batch {
    pub fn file(&self) -> &Arc<str> {
        &self.file
    }

    /// Whether it starts a file with a record that looks like an array of records.
    pub fn starts_with_array(&self) -> bool {
        let Some(Frame { content: Ok(range), .. }) = self.frames.first() else { return false };
        let elements = self.buffer[range.clone()].strip_prefix(b"[");
        self.starts_file
            && self.layout == Layout::Sequence
            && elements.is_some_and(|elements| elements.trim_ascii_start().starts_with(b"{"))
    }

    pub fn visit(&self, visitor: &mut impl Visitor) {
        // Columns are counted only for errors, each time from where the last count ended.
        let (mut counted, mut column) = (0, self.column);
        let mut column_of = |text: &[u8]| {
            let start = text.as_ptr().addr() - self.buffer.as_ptr().addr();
            column = syntax::column_after(column, &self.buffer[counted..start]);
            counted = start;
            column
        };
        for Frame { line, content } in &self.frames {
            match content {
                Ok(range) => {
                    let text = &self.buffer[range.clone()];
                    if let Err(error) = visitor.record(text, *line) {
                        self.look_again(text, *line, error, &mut column_of, visitor);
                    }
                }
                Err(flaw) => visitor.failed(self.flawed(*flaw, *line)),
            }
        }
    }

    /// Only text that has failed is searched for several records.
    #[cold]
    fn look_again(
        &self,
        text: &[u8],
        line: u64,
        error: EvalError,
        mut column_of: impl FnMut(&[u8]) -> u64,
        to: &mut impl Visitor,
    ) {
        let split = self.layout == Layout::Sequence && error.kind() != EvalErrorKind::Runtime;
        let Some(records) = split.then(|| syntax::split(text)).flatten() else {
            return to.failed(self.explain(line, column_of(text), &error));
        };
        for (text, lines_before) in records {
            if let Err(error) = to.record(text, line + lines_before) {
                to.failed(self.explain(line + lines_before, column_of(text), &error));
            }
        }
    }

    /// The error of a record that starts on this line, after so many characters.
    fn explain(&self, line: u64, column: u64, error: &EvalError) -> RecordError {
        let fault = Fault::of(error).filter(|_| error.kind() == EvalErrorKind::Input);
        if let Some(mut fault) = fault {
            fault.column += if fault.line == 1 { column } else { 0 };
            fault.line += line - 1;
            return self.error(fault.line, "Invalid Input", fault.to_string());
        }
        let message = format!("{}:{line}: {error}", self.file);
        let object = error.to_json().as_object_mut().map(std::mem::take).unwrap_or_default();
        RecordError { message, object }
    }

    fn flawed(&self, flaw: Flaw, line: u64) -> RecordError {
        let cause = match flaw {
            Flaw::TooLarge => {
                let cause = format!(
                    "the record has more than {} bytes, which is the limit `record_size`{}",
                    self.record_size,
                    if self.layout == Layout::Sequence {
                        "; an array of records needs --each"
                    } else {
                        ""
                    }
                );
                return self.error(line, "Limit Exceeded", cause);
            }
            Flaw::NotAnArray => "--each takes the elements of an array, and this is not one",
            Flaw::MissingElement => "the array has a comma with no element before it",
            Flaw::TrailingComma => "JSON does not allow a trailing comma",
            Flaw::UnclosedArray => "the input is truncated: it ends before the array's `]`",
        };
        self.error(line, "Invalid Input", cause.into())
    }

    fn error(&self, line: u64, kind: &str, cause: String) -> RecordError {
        let message = format!("{}:{line}: {cause}", self.file);
        let object = [("type".into(), kind.into()), ("message".into(), cause.into())];
        RecordError { message, object: object.into_iter().collect() }
    }
}

impl RecordError {
    /// The line that stands in for the record's result, with `type` and `message` first.
    pub fn to_json(&self) -> String {
        let mut members: Vec<_> = self.object.iter().collect();
        members.sort_by_key(|&(key, _)| (key != "type", key != "message"));
        let members: Vec<_> = members
            .iter()
            .map(|&(key, value)| format!("{}:{value}", Value::from(&**key)))
            .collect();
        format!(r#"{{"error":{{{}}}}}"#, members.join(","))
    }
}
