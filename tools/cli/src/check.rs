//! `rulejit check`: compiles rules, and says how each will run.

use std::fmt::Write;
use std::path::PathBuf;

use clap::Args;
use rulejit::__cli::dialect_differences_in_set;
use rulejit::{Backend, Compiler, Site};

use crate::failure::{Failure, print, show_diagnostics};
use crate::figures::counted;
use crate::loaded::Loaded;
use crate::options::{RuleOptions, Source};

/// How many places of one kind are listed without `--all`.
const MOST_LISTED: usize = 20;

/// Compiles rules, and shows their errors or how each will run
///
/// For a rule that compiles it shows the result's type, the fields that are read, and what is
/// native (machine code), guarded (machine code after a type test, with the interpreter for other
/// types) or interpreted.
#[derive(Args)]
#[command(after_help = "Examples:\n  rulejit check --schema order.schema.json discount.json\n  \
                        rulejit check rules/*.vcl")]
pub struct Check {
    /// The rules' files
    #[arg(value_name = "RULE", required_unless_present = "text")]
    files: Vec<PathBuf>,

    /// A rule's text, in place of a file
    #[arg(short = 'e', value_name = "TEXT", allow_hyphen_values = true)]
    text: Option<String>,

    /// Lists every guarded and interpreted place, not only the first 20
    #[arg(long)]
    all: bool,

    /// Does not warn where jsonlogic and jsonlogic-js would answer differently
    #[arg(long)]
    no_dialect_warnings: bool,

    #[command(flatten)]
    options: RuleOptions,
}

impl Check {
    pub fn run(mut self) -> Result<(), Failure> {
        let inline = self.text.take().map(|text| Ok(Source { path: None, text }));
        let mut status = 0;
        for source in inline.into_iter().chain(self.files.iter().map(|path| Source::read(path))) {
            if let Err(failure) = source.and_then(|source| print(self.describe(&source)?)) {
                status = status.max(failure.show());
            }
        }
        Failure::after(status)
    }

    fn describe(&self, source: &Source) -> Result<String, Failure> {
        let compiler = self.options.compiler(source)?;
        let loaded = Loaded::new(&compiler, source, &self.options)?;
        if !self.no_dialect_warnings {
            let find = if self.options.set {
                dialect_differences_in_set
            } else {
                Compiler::dialect_differences
            };
            show_diagnostics(&find(&compiler, &source.text));
        }
        let report = loaded.report();
        let mut out = format!("{}: ok ({})\n", source.name(), self.options.dialect_of(source));
        let mut row = |name: &str, value: &str| {
            let _ = writeln!(out, "  {name:13}{value}");
        };
        let list =
            |names: &[String]| if names.is_empty() { "nothing".into() } else { names.join(", ") };
        row("result", &report.result_type);
        row("reads", &list(&report.fields));
        if loaded.backend() != Backend::Jit {
            row("native", "nothing");
            row("interpreted", "everything");
            return Ok(out);
        }
        row("native", &counted(report.native as u64, "operation"));
        if !report.calls.is_empty() {
            row("calls", &list(&report.calls));
        }
        for (name, sites) in [("guarded", &report.guarded), ("interpreted", &report.interpreted)] {
            let count = counted(sites.len() as u64, "place");
            row(name, if sites.is_empty() { "nothing" } else { &count });
            self.places(sites).iter().for_each(|place| row("", place));
        }
        Ok(out)
    }

    fn places(&self, sites: &[Site]) -> Vec<String> {
        let (listed, rest) =
            sites.split_at(if self.all { sites.len() } else { sites.len().min(MOST_LISTED) });
        let width = listed.iter().map(|site| site.location.to_string().chars().count()).max();
        let width = width.unwrap_or(0);
        let places = listed
            .iter()
            .map(|site| format!("{:width$}  {}", site.location.to_string(), site.excerpt));
        let more =
            (!rest.is_empty()).then(|| format!("and {} more, which --all lists", rest.len()));
        places.chain(more).collect()
    }
}
