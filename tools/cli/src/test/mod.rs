//! `rulejit test`: runs case files.

mod case;
mod expected;

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use serde_json::value::RawValue;

use self::case::Case;
use crate::failure::Failure;
use crate::input;

/// Runs case files on both back ends, with and without the optimiser
#[derive(Args)]
#[command(after_help = "Example:\n  rulejit test tests/cases")]
pub struct Test {
    /// Case files, or folders to search for *.json
    #[arg(value_name = "FILE|DIR", required = true)]
    paths: Vec<PathBuf>,

    /// Runs only the cases whose description contains this
    #[arg(long, value_name = "TEXT")]
    filter: Option<String>,
}

#[derive(Default)]
struct Tally {
    passed: usize,
    failed: usize,
    /// The worst exit status so far.
    status: u8,
}

impl Test {
    pub fn run(self) -> Result<(), Failure> {
        Failure::after(self.tally(&mut io::stdout().lock())?.status)
    }

    fn tally(&self, out: &mut impl Write) -> Result<Tally, Failure> {
        let mut files = Vec::new();
        for path in &self.paths {
            find_files(path, &mut files)?;
        }
        let mut tally = Tally::default();
        for file in &files {
            match self.run_file(file, &mut tally, out) {
                Ok(()) => {}
                Err(Failure::ClosedPipe) => return Ok(tally),
                Err(failure) => tally.status = tally.status.max(failure.show()),
            }
        }
        if tally.passed + tally.failed == 0 && tally.status == 0 {
            return Err(Failure::Usage("found no case to run".into()));
        }
        match writeln!(out, "{} passed, {} failed", tally.passed, tally.failed) {
            Err(error) if tally.status == 0 => Err(Failure::unwritable(error)),
            _ => Ok(tally),
        }
    }

    fn run_file(
        &self,
        path: &Path,
        tally: &mut Tally,
        out: &mut impl Write,
    ) -> Result<(), Failure> {
        let text = input::read_text(path)?;
        let entries: Vec<&RawValue> = input::parse_json(path, &text, "a JSON array of cases")?;
        for entry in entries.iter().map(|entry| entry.get()).filter(|text| !text.starts_with('"')) {
            let case = Case::parse(entry);
            let description = case.as_ref().map_or("", |case| &case.description).to_owned();
            if self.filter.as_ref().is_some_and(|filter| !description.contains(filter)) {
                continue;
            }
            let Err(why) = case.and_then(|case| case.run()) else {
                tally.passed += 1;
                continue;
            };
            tally.failed += 1;
            tally.status = tally.status.max(1);
            let before = &text[..entry.as_ptr().addr() - text.as_ptr().addr()];
            let line = before.matches('\n').count() + 1;
            let why = why.replace('\n', "\n  ");
            writeln!(out, "FAILED {}:{line}: {description}\n  {why}\n", input::name(path))
                .map_err(Failure::unwritable)?;
        }
        Ok(())
    }
}

/// Adds a file, or the `*.json` files under a folder in order of name.
fn find_files(path: &Path, files: &mut Vec<PathBuf>) -> Result<(), Failure> {
    if !path.is_dir() {
        files.push(path.to_owned());
        return Ok(());
    }
    let entries = path.read_dir().and_then(Iterator::collect::<io::Result<Vec<_>>>);
    let mut entries = entries.map_err(|error| Failure::unreadable(path.display(), error))?;
    entries.sort_by_key(|entry| entry.file_name());
    for entry in entries {
        // Links to folders are not followed, because they can form a cycle.
        let is_folder = entry.file_type().is_ok_and(|kind| kind.is_dir());
        let path = entry.path();
        let is_json = path.extension().is_some_and(|end| end.eq_ignore_ascii_case("json"));
        let is_hidden = entry.file_name().as_encoded_bytes().starts_with(b".");
        if !is_hidden && (is_folder || is_json && !path.is_dir()) {
            find_files(&path, files)?;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// In process, so that it also runs under an emulator.
    #[test]
    fn the_projects_cases_pass() {
        let cases = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/cases");
        let mut out = Vec::new();
        let tally = Test { paths: vec![cases], filter: None }.tally(&mut out).unwrap();
        assert_eq!(tally.status, 0, "{}", String::from_utf8_lossy(&out));
    }
}
