//! Reads files as people save them. Every rule, schema, case file and record comes through here.

mod encoding;
mod frame;
#[cfg(feature = "server")]
mod reads;
mod records;
mod syntax;

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use serde::Deserialize;

pub use self::frame::Layout;
#[cfg(feature = "server")]
pub use self::reads::{Reads, Stamp};
pub use self::records::{Batch, RecordError, Records, Visitor};
use self::syntax::Fault;
use crate::failure::Failure;

/// The most that is read of a file that is held whole.
const MOST_TEXT: u64 = 256 << 20;

/// The whole of a text file, as UTF-8 with `\n` at the end of its lines.
pub fn read_text(path: &Path) -> Result<String, Failure> {
    let unreadable = |cause: String| Failure::unreadable(name(path), cause);
    let mut bytes = Vec::new();
    let read = |path| encoding::to_utf8(open(path)?)?.take(MOST_TEXT + 1).read_to_end(&mut bytes);
    watched(path, read).map_err(|error| unreadable(error.to_string()))?;
    if bytes.len() as u64 > MOST_TEXT {
        return Err(unreadable("it is too large for a rule, a schema or a case file".into()));
    }
    let text = String::from_utf8(bytes).map_err(|error| {
        let (before, rest) = error.as_bytes().split_at(error.utf8_error().valid_up_to());
        unreadable(format!(
            "the byte {:#04X} on line {} is not valid UTF-8: the file may be in a legacy code \
             page, such as Windows-1252; save it as UTF-8",
            rest[0],
            syntax::newlines(before) + 1
        ))
    })?;
    // A file with no `\n` at all ends its lines as the classic Mac OS did.
    Ok(text.replace(if text.contains('\n') { "\r\n" } else { "\r" }, "\n"))
}

/// Looks at a file, so that a server reloads the rule that is being compiled when that file changes.
pub fn watched<'p, R>(path: &'p Path, look: impl FnOnce(&'p Path) -> R) -> R {
    #[cfg(feature = "server")]
    let look = |path| Reads::note(path, || look(path));
    look(path)
}

/// The value of a JSON file that has been read, which should be `what`.
pub fn parse_json<'t, T: Deserialize<'t>>(
    path: &Path,
    text: &'t str,
    what: &str,
) -> Result<T, Failure> {
    serde_json::from_str(text).map_err(|error| match Fault::find(text) {
        Some(fault) => Failure::unreadable(name(path), fault),
        None => Failure::unreadable(name(path), format!("it is not {what}: {error}")),
    })
}

/// What messages call a file.
pub fn name(path: &Path) -> String {
    if is_stdin(path) { "<stdin>".into() } else { path.display().to_string() }
}

pub fn is_stdin(path: &Path) -> bool {
    path.as_os_str() == "-"
}

fn open(path: &Path) -> io::Result<Box<dyn Read + Send>> {
    static STDIN_IS_TAKEN: AtomicBool = AtomicBool::new(false);
    if !is_stdin(path) {
        return Ok(Box::new(File::open(path)?));
    }
    // A second reader would find it empty, and take that for a file with nothing in it.
    if STDIN_IS_TAKEN.swap(true, Ordering::Relaxed) {
        return Err(io::Error::other("it has been read already; name a file instead"));
    }
    Ok(Box::new(io::stdin()))
}
