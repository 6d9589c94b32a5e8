//! The options that supply what a VCL service declares outside its file.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};

use clap::Args;
use rulejit::Compiler;

use crate::failure::Failure;
use crate::input;

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "VCL options")]
pub struct VclOptions {
    /// Runs only this subroutine, or a snippet as this stage
    #[arg(long, value_name = "NAME")]
    pub entry: Option<String>,

    /// Supplies a table from a JSON object of strings
    #[arg(long, value_name = "NAME=FILE", value_parser = named_file)]
    pub table: Vec<(String, PathBuf)>,

    /// Supplies an ACL from a file with an address or network on each line; `!` leaves one out
    #[arg(long, value_name = "NAME=FILE", value_parser = named_file)]
    pub acl: Vec<(String, PathBuf)>,

    /// Declares a backend that the file uses without declaring it
    #[arg(long, value_name = "NAME")]
    pub vcl_backend: Vec<String>,

    /// Takes missing tables, ACLs, backends and includes as empty, with a warning
    #[arg(long)]
    pub allow_undeclared: bool,
}

impl VclOptions {
    /// Files are included from beside `rule`, or else from the current directory.
    pub fn apply(&self, compiler: Compiler, rule: Option<&Path>) -> Result<Compiler, Failure> {
        let directory = rule.and_then(Path::parent).unwrap_or(Path::new("")).to_owned();
        let mut compiler = compiler.allow_undeclared(self.allow_undeclared).includes(move |name| {
            // Either file may be what is missing now.
            for file in [name.to_owned(), format!("{name}.vcl")] {
                input::watched(&directory.join(file), drop);
            }
            input::read_text(&rulejit::__cli::include_path(&directory, name)?).map_err(|failure| {
                match failure {
                    Failure::Usage(cause) => io::Error::other(cause),
                    _ => io::ErrorKind::InvalidData.into(),
                }
            })
        });
        if let Some(entry) = &self.entry {
            compiler = compiler.entry(entry);
        }
        for (name, path) in &self.table {
            compiler = compiler.table(name, read_table(path)?);
        }
        for (name, path) in &self.acl {
            compiler = compiler.acl(name, read_acl(path)?);
        }
        Ok(self.vcl_backend.iter().fold(compiler, Compiler::vcl_backend))
    }
}

fn named_file(argument: &str) -> Result<(String, PathBuf), &'static str> {
    let parts =
        argument.split_once('=').filter(|(name, path)| !name.is_empty() && !path.is_empty());
    parts.map(|(name, path)| (name.to_owned(), path.into())).ok_or("write it as NAME=FILE")
}

fn read_table(path: &Path) -> Result<BTreeMap<String, String>, Failure> {
    input::parse_json(path, &input::read_text(path)?, "a JSON object of strings")
}

/// Takes a JSON array of entries too, and lines as they stand in a VCL `acl`.
fn read_acl(path: &Path) -> Result<Vec<String>, Failure> {
    let text = input::read_text(path)?;
    if text.trim_start().starts_with('[') {
        return input::parse_json(path, &text, "a JSON array of strings");
    }
    let lines = text.lines().map(|line| line.split('#').next().unwrap_or_default());
    let entries = lines.flat_map(|line| line.split(';')).map(|entry| entry.replace('"', ""));
    Ok(entries.map(|entry| entry.trim().to_owned()).filter(|entry| !entry.is_empty()).collect())
}
